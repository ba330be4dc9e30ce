"""Whether strangers pass at the rate that was asked for, in each group of real people."""

from collections.abc import Callable, Sequence
from functools import partial
from pathlib import Path
from typing import NamedTuple

import numpy as np

import harness
import plots
from baselines.photo_scores import SCORERS, Scorer
from real_people import Groups, Pictures, Trial, with_interval
from sparseface import kinds
from sparseface.kinds.interface import Evidence
from sparseface.kinds.one_to_one import OneToOne
from sparseface.runtime.resources import Resources
from sparseface.search.coding import code
from sparseface.vision import Finder, Space
from synthetic import Array

_PRODUCT = "sparseface"
_RATES = 1e-1, 1e-2, 1e-3, 1e-4

Judge = Callable[[Trial, Array], tuple[Array, Array]]


class Scores(NamedTuple):
    """The best score of each probe and of each stranger, and who they are. A probe's is -inf if wrong."""

    own: Array
    probed: Array
    strangers: Array
    strangers_persons: Array

    def threshold(self, rate: float) -> float:
        """The score that this share of the strangers exceed."""
        return float(np.quantile(self.strangers, 1 - rate, method="lower"))

    def found(self, rate: float) -> float:
        """The share found when this share of the strangers pass."""
        return float(np.mean(self.own > self.threshold(rate)))


def _scores(pictures: Pictures, trials: Sequence[Trial], judge: Judge) -> Scores:
    owners, parts = pictures.faces.owners, []
    for trial in trials:
        both = np.r_[trial.probes, trial.strangers]
        winners, scores = np.full(len(both), -1), np.full(len(both), -np.inf)
        seen = pictures.detected[both]
        winners[seen], scores[seen] = judge(trial, both[seen])
        count, truth = len(trial.probes), owners[trial.probes]
        own = np.where(winners[:count] == truth, scores[:count], -np.inf)
        parts.append((own, truth, scores[count:], owners[trial.strangers]))
    return Scores(*map(np.concatenate, zip(*parts, strict=True)))


def _by_product(pictures: Pictures, trial: Trial, probes: Array) -> tuple[Array, Array]:
    return pictures.gallery(trial).judge(pictures.faces.pick(probes))


def _by_peer(
    pictures: Pictures, space: Space, scorer: Scorer, trial: Trial, probes: Array
) -> tuple[Array, Array]:
    vectors, owners = np.array(pictures.faces.vectors), pictures.faces.owners[trial.enrolled]
    subjects = np.unique(owners)
    scores = scorer(space, vectors[trial.enrolled], subjects[:, None] == owners, vectors[probes])
    return subjects[scores.argmax(axis=1)], scores.max(axis=1)


def _by_code(pictures: Pictures, trial: Trial, probes: Array) -> tuple[Array, Array]:
    """Give the product's scores before each gallery's calibration, as the peers' are."""
    gallery = pictures.gallery(trial)
    settings = gallery.calibration.feature_settings
    codes = code(gallery.dictionary, settings, settings.vectors(pictures.faces.pick(probes)), None)
    return codes.winner, codes.best


def _one_to_one(pictures: Pictures, among: Array, rate: float) -> tuple[float, float]:
    """Return the shares of impostors who pass `verify`, with half the faces enrolled, and `compare`."""
    faces, owners = np.flatnonzero(among & pictures.detected), pictures.faces.owners
    has_more = np.bincount(owners[faces])[owners[faces]] > 1
    gallery = pictures.gallery(Trial(faces[has_more][::2], faces[:0], faces[:0]))
    rows, known = np.array(pictures.faces.pick(faces)), (gallery.calibration, gallery.dictionary)
    evidence = Evidence(pictures.faces.embedding, pictures.faces.resources, *known, rate)

    def passed(alone: OneToOne, person: int) -> Array:
        return np.array(alone.confidences(rows[owners[faces] != person])) >= 0.5

    verified = [
        passed(kinds.PHOTOS.against_subject(each, *known, rate), each)
        for each in gallery.dictionary.subjects
    ]
    compared = [
        passed(kinds.PHOTOS.against_face(row.copy, evidence, rate), person)
        for row, person in zip(rows, owners[faces], strict=True)
    ]
    return float(np.concatenate(verified).mean()), float(np.concatenate(compared).mean())


def _race(scores: dict[str, dict[str, Scores]]) -> None:
    """Print, for each score, what one threshold does in every group, and what each's own would find."""
    first = next(iter(scores.values()))

    def cell(name: str, own: Scores) -> str:
        least = first[name].threshold(0.01)
        found, named = np.mean(own.own > least), np.mean(own.strangers > least)
        return f"{found:.0%} / {named:.1%} [{own.found(0.01):.0%}]"

    rows = ([title, *(cell(*each) for each in group.items())] for title, group in scores.items())
    harness.table(["gallery", *first], rows)


def _panel(title: str, scores: dict[str, Scores]) -> plots.Panel:
    rates = np.geomspace(0.003, 0.3, 30).tolist()
    curves = {
        name: [(100 * rate, 100 * each.found(rate)) for rate in rates]
        for name, each in scores.items()
    }
    return plots.Panel("strangers named, %", "found, %", curves, title, log_x=True)


def measure(data: Path, network: str | None, plot_folder: Path | None, *, quick: bool) -> None:
    """Print the figures of each group, of the race between scores, and of one-to-one decisions."""
    resources = Resources()
    record = kinds.checked_preferences("photo", None, 0.01, network, resources).embedding
    finder = Finder(record, resources)
    pictures = Pictures.read(data, finder, resources, quick=quick)
    groups = Groups(pictures, 1 if quick else 20)
    trials = {
        title: each for title, each in groups if len(each[0].probes) and len(each[0].strangers)
    }

    rows = []
    for title, each in trials.items():
        own, probed, strangers, who = _scores(pictures, each, partial(_by_product, pictures))
        rows.append(
            [title, with_interval(own >= 0.5, probed), with_interval(strangers >= 0.5, who)]
        )
    harness.table(["gallery", "found", "strangers named"], rows)

    sets = {"LFW": groups.lfw, "CFP, from the front": groups.frontal, "children": groups.children}
    sets["East Asian, in poor crops"] = groups.bare
    harness.table(
        ["impostors who pass `verify` / `compare`", *(f"{rate:.2%}" for rate in _RATES)],
        (
            [
                title,
                *("{:.3%} / {:.3%}".format(*_one_to_one(pictures, among, rate)) for rate in _RATES),
            ]
            for title, among in sets.items()
        ),
    )

    if finder.space.background:
        judges: dict[str, Judge] = {_PRODUCT: partial(_by_code, pictures)}
        judges |= {
            name: partial(_by_peer, pictures, finder.space, each) for name, each in SCORERS.items()
        }
        scores = {
            title: {name: _scores(pictures, each, judge) for name, judge in judges.items()}
            for title, each in trials.items()
        }
        _race(scores)
        if plot_folder:
            plots.save(
                plot_folder / "photo-groups.png",
                [_panel(*each) for each in list(scores.items())[1:]],
            )
