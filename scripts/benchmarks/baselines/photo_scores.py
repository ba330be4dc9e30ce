"""Other ways to score embeddings against a gallery. Each gives a score for each probe and subject."""

from collections.abc import Callable
from typing import TypeAlias

import numpy as np

from mplasso import bmpl
from sparseface.kinds.one_to_one import mean_of
from sparseface.vision import Space
from synthetic import Array

Scorer: TypeAlias = Callable[[Space, Array, Array, Array], Array]
"""Takes the space, the enrolled embeddings, a (subjects, faces) mask of whose they are, and probes."""


def _unit(rows: Array) -> Array:
    return np.asarray(rows / np.linalg.norm(rows, axis=1, keepdims=True).clip(1e-9))


def plain_mean(space: Space, enrolled: Array, own: Array, probes: Array) -> Array:
    """The cosine to each subject's mean, in the network's own space."""
    return np.asarray(_unit(probes) @ _unit(own @ _unit(enrolled)).T)


def normalised_mean(space: Space, enrolled: Array, own: Array, probes: Array) -> Array:
    """The product's atoms and probes, with each subject's mean in place of a sparse code."""
    atoms = space.atoms(enrolled)
    return np.asarray(space.probes(probes) @ np.array([mean_of(atoms[each]) for each in own]).T)


def less_typicality(space: Space, enrolled: Array, own: Array, probes: Array) -> Array:
    """The normalised cosine to each mean, less 0.6 of the lesser of the two's nearness to a centre."""
    assert space.background is not None
    of_faces, of_probes = (
        (_unit(each) @ space.background.centres.T).max(axis=1) for each in (enrolled, probes)
    )
    cosines = space.directions(probes) @ _unit(own @ space.directions(enrolled)).T
    return np.asarray(cosines - 0.6 * np.minimum.outer(of_probes, own @ of_faces / own.sum(axis=1)))


def extended_src(space: Space, enrolled: Array, own: Array, probes: Array) -> Array:
    """Code on the faces beside atoms of background and variation (Deng, Hu and Guo 2012).

    A subject's score is the cosine between its part of the code and what those atoms leave of the
    probe. The settings were the best of seven on the people whom the background is learned from.
    """
    assert space.background is not None
    shrinking, axes = np.linalg.eigh(space.background.whitening)
    variations = (axes[:, :48] * np.sqrt(shrinking[:48] ** -2.0 - 1)).T
    shared, probes = np.r_[2 * _unit(space.background.centres), variations], _unit(probes)
    codes = (
        bmpl(np.r_[enrolled, shared].T, probes.T, max_atoms=80, ridge=10, rho=10).coef.toarray().T
    )
    of_faces, rest = codes[:, : len(enrolled)], _unit(probes - codes[:, len(enrolled) :] @ shared)
    cosines = np.array([(rest * _unit((of_faces * each) @ enrolled)).sum(axis=1) for each in own]).T
    return np.asarray(cosines * (of_faces @ own.T > 0))


SCORERS: dict[str, Scorer] = {
    "nearest mean": normalised_mean,
    "nearest mean, less typicality": less_typicality,
    "extended SRC": extended_src,
    "no background": plain_mean,
}
