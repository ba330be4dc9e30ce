"""Learn a network's background from the faces of many people. See `vision/backgrounds`."""

from dataclasses import replace

import numpy as np
from scipy import sparse

from sparseface.runtime import Array
from sparseface.vision import Space
from sparseface.vision.backgrounds import Background
from sparseface.vision.tail import Tail

FEWEST_PEOPLE = 30
"""A background needs this many people who have two faces or more."""

FEWEST_IN_A_CENTRE = 5
"""Each centre is a mean over this many people or more, so that it is nobody's face."""

# These were chosen by cross-validation among the people of `scripts/learn_backgrounds.py`.
_SORTS, _PEOPLE_TO_A_SORT = 40, 6
_RUNS, _STEPS = 3, 15  # The centres of several runs of k-means are pooled, which steadies them.
_MOVED = 0.7  # Only this share of the faces may move in a step, or some would swap for ever.
_SOFTNESS = 0.018  # of the embeddings' variance
_FOLDS, _REPEATS, _MOST_COMPARED = 4, 3, 2000
_MOST_ALIKE = 0.25
_UNKNOWN = Tail(0, 1, 1)


def learn(embeddings: Array, people: Array) -> Background:
    """Learn from weighted embeddings, and the number of the person in each.

    Strangers are measured on people whom a fold's background was not learned from. Only the
    pairs who are most alike in sort count, since a gallery's people are seldom a fair mix.
    """
    cosines, pairs, count = list[Array](), list[Array](), people.max() + 1
    for seed in range(_REPEATS):
        rng = np.random.default_rng(seed)
        folds = rng.permutation(count)[people] % _FOLDS
        for fold in range(_FOLDS):
            background = _statistics(embeddings[folds != fold], people[folds != fold])
            some = rng.permutation(np.flatnonzero(folds == fold))[:_MOST_COMPARED]
            space, who = Space("", None, background), people[some]
            means = background.local_means(Space("").directions(embeddings[some]))
            kinship, differ = means @ means.T, who[:, None] < who
            counted = differ & (kinship >= np.quantile(kinship[differ], 1 - _MOST_ALIKE))
            cosines.append(
                (space.probes(embeddings[some]) @ space.atoms(embeddings[some]).T)[counted]
            )
            pairs.append((who[:, None] * count + who)[counted])
    tail = Tail.fit(np.concatenate(cosines), len(np.unique(np.concatenate(pairs))))
    return replace(_statistics(embeddings, people), tail=tail)


def _statistics(embeddings: Array, people: Array) -> Background:
    """Find the centres, and then whiten what varies within a person once those are taken away."""
    rows, people = Space("").directions(embeddings), np.unique(people, return_inverse=True)[1]
    runs = [_centres(rows, people, seed) for seed in range(_RUNS)]
    centres, behind = (np.concatenate(each) for each in zip(*runs, strict=True))
    softness = _SOFTNESS * float(rows.var(axis=0).sum())
    background = Background(centres, behind, softness, np.empty(0), _UNKNOWN)

    rows = rows - background.local_means(rows)
    sizes = np.bincount(people)
    variations = rows - (_sums(rows, people, len(sizes)) / sizes[:, None])[people]
    variances, axes = np.linalg.eigh(variations.T @ variations)
    whitening = (axes * (1 + variances / max(variances.mean(), 1e-30)) ** -0.5) @ axes.T
    return replace(background, whitening=whitening.astype(np.float32))


def _centres(rows: Array, people: Array, seed: int) -> tuple[Array, Array]:
    """Run k-means so that a cluster is a sort of people. Return its centres and their people's number.

    Left alone, a cluster would gather the many faces of a few. So a person's n faces in a cluster
    count as √n, and a face is compared with each centre as that would be without its own person.
    """
    rng, count = np.random.default_rng(seed), people.max() + 1
    sorts = min(max(count // _PEOPLE_TO_A_SORT, 1), _SORTS)
    chances = np.bincount(people)[people] ** -0.5
    firsts = rows[rng.choice(len(rows), sorts, replace=False, p=chances / chances.sum())]
    labels = (rows @ firsts.T).argmax(axis=1)
    for _ in range(_STEPS):
        centres, behind, nearness = [], [], np.full((sorts, len(rows)), -np.inf)
        for sort in np.unique(labels):
            weights = np.bincount(people[labels == sort], minlength=count) ** 0.5
            # This is the number of people who, with equal weights, would give as steady a mean.
            if (effective := weights.sum() ** 2 / (weights @ weights)) < FEWEST_IN_A_CENTRE:
                continue
            parts = _sums(rows[labels == sort], people[labels == sort], count)
            parts /= weights.clip(1)[:, None]
            without = ((parts.sum(axis=0) - parts) / (weights.sum() - weights)[:, None])[people]
            nearness[sort] = np.einsum("ij,ij->i", rows - without / 2, without)
            centres.append(parts.sum(axis=0) / weights.sum())
            behind.append(int(effective))
        if not centres:  # A few people have nearly all the faces, so take everyone's mean.
            means = _sums(rows, people, count) / np.bincount(people)[:, None]
            return means.mean(axis=0, keepdims=True).astype(np.float32), np.array([count])
        labels = np.where(rng.random(len(rows)) < _MOVED, nearness.argmax(axis=0), labels)
    return np.array(centres, np.float32), np.array(behind)


def _sums(rows: Array, labels: Array, count: int) -> Array:
    members = np.ones(len(rows), np.float32), (labels, np.arange(len(rows)))
    return np.asarray(sparse.csr_array(members, (count, len(rows))) @ rows)
