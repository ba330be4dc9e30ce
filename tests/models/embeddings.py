"""Synthetic embeddings, in a cluster for each subject."""

import numpy as np

CENTRES = np.random.default_rng(0).standard_normal((1500, 64))


def near(subjects, seed, noise=0.5):
    return CENTRES[subjects] + noise * np.random.default_rng(seed).standard_normal(
        (len(subjects), 64)
    )


def source(path, subjects, noise=0.5):
    owners = np.tile(np.arange(subjects), 5)
    np.savez(path, vectors=near(owners, 1, noise), subjects=owners)
    return path


def names(results):
    return [each.error.code if each.error else each.faces[0].subject for each in results]
