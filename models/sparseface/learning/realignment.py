"""Code again the probes that were not explained well as they came, once their kind has altered them."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from sparseface.learning.feature_settings import FeatureSettings, View
from sparseface.runtime import Array, parallel
from sparseface.search.coding import Codes, code
from sparseface.search.confidence import Scale
from sparseface.search.dictionary import Dictionary


class Coded(NamedTuple):
    """Codes, and the view that each is of."""

    codes: Codes
    views: Sequence[View]


def code_again(
    dictionary: Dictionary,
    settings: FeatureSettings,
    views: Sequence[View],
    threads: int | None,
    barred: Sequence[Array] | None = None,
) -> Coded:
    """Take a realignment at every one of these views."""

    def look(run: Sequence[int]) -> tuple[Sequence[View], Array]:
        own = None if barred is None else [barred[i] for i in run]
        altered = settings.realign(dictionary, [views[i] for i in run], own)
        return altered, settings.vectors(altered)

    runs = parallel.in_runs(look, range(len(views)), threads)
    codes = code(dictionary, settings, np.concatenate([rows for _, rows in runs]), threads, barred)
    marked = replace(codes, is_realigned=np.ones(len(views), bool))
    return Coded(marked, [view for altered, _ in runs for view in altered])


def better(first: Coded, rows: Array, second: Coded, scale: Scale) -> Coded:
    """Put each of the second codes in its row among the first, if it scores higher."""
    wins = np.flatnonzero(scale.scores(second.codes) > scale.scores(first.codes)[rows])
    order = np.arange(count := len(first.views))
    order[rows[wins]] = count + wins
    views = [*first.views, *second.views]
    return Coded(Codes.joined([first.codes, second.codes]).only(order), [views[i] for i in order])


def where_unsure(
    first: Coded,
    dictionary: Dictionary,
    settings: FeatureSettings,
    scale: Scale,
    threads: int | None,
    barred: Sequence[Array] | None = None,
    among: Array | None = None,
) -> Coded:
    """Take a realignment at the rows, of all or of those `among`, that score less than enough."""
    if not (settings.learns and first.views):
        return first
    rows = np.flatnonzero(scale.scores(first.codes) < scale.enough)
    if not len(rows := rows if among is None else np.intersect1d(rows, among)):
        return first
    own = None if barred is None else [barred[i] for i in rows.tolist()]
    second = code_again(dictionary, settings, [first.views[i] for i in rows.tolist()], threads, own)
    return better(first, rows, second, scale)
