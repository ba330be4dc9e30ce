"""Realignment: align the probes that the gallery explains poorly as they come, and code them again."""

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
    """The codes of some probes, and the view that each was made from."""

    codes: Codes
    views: Sequence[View]


class Coder(NamedTuple):
    """Codes probes on one dictionary. `barred` lists, sorted, the atoms that each may not use."""

    dictionary: Dictionary
    settings: FeatureSettings
    threads: int | None
    barred: Sequence[Array] | None = None

    def code(self, rows: Array, views: Sequence[View]) -> Coded:
        """Code the vectors that were made from these views."""
        return Coded(code(self.dictionary, self.settings, rows, self.threads, self.barred), views)

    def realigned(self, views: Sequence[View]) -> Coded:
        """Realign every one of these views, and code it."""

        def realign(run: Sequence[int]) -> tuple[Sequence[View], Array]:
            aligned = self.settings.realign(self.dictionary, [views[i] for i in run], self._of(run))
            return aligned, self.settings.vectors(aligned)

        runs = parallel.in_runs(realign, range(len(views)), self.threads)
        aligned = [view for some, _ in runs for view in some]
        codes, _ = self.code(np.concatenate([rows for _, rows in runs]), aligned)
        return Coded(replace(codes, is_realigned=np.ones(len(views), bool)), aligned)

    def where_unsure(self, first: Coded, scale: Scale, among: Array | None = None) -> Coded:
        """Realign the probes that score under `scale.enough`: all, or only those `among` these rows."""
        if not (self.settings.learns and first.views):
            return first
        rows = np.flatnonzero(scale.scores(first.codes) < scale.enough)
        if not len(rows := rows if among is None else np.intersect1d(rows, among)):
            return first
        coder = self._replace(barred=self._of(rows.tolist()))
        return better(first, rows, coder.realigned([first.views[i] for i in rows.tolist()]), scale)

    def _of(self, rows: Sequence[int]) -> list[Array] | None:
        return None if self.barred is None else [self.barred[i] for i in rows]


def better(first: Coded, rows: Array, second: Coded, scale: Scale) -> Coded:
    """Replace the `first` codes at these `rows` with the `second` ones, where those score higher."""
    wins = np.flatnonzero(scale.scores(second.codes) > scale.scores(first.codes)[rows])
    order = np.arange(count := len(first.views))
    order[rows[wins]] = count + wins
    views = [*first.views, *second.views]
    return Coded(Codes.joined([first.codes, second.codes]).only(order), [views[i] for i in order])
