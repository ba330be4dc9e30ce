"""Cluster embeddings by person with SciPy's average linkage, in memory that grows with their number.

The average cosine between the faces of two clusters is the product of their means. So a cluster can
stand in for its faces, and a large photo collection is linked a block at a time, in rounds.
"""

from collections.abc import Iterator

import numpy as np
from scipy import sparse
from scipy.cluster.hierarchy import fcluster, linkage
from scipy.sparse.csgraph import depth_first_order, minimum_spanning_tree
from scipy.spatial.distance import squareform

from sparseface.runtime import Array
from sparseface.runtime.sequences import chunks
from sparseface.search.shortlist import nearest
from sparseface.vision import Likeness

FALSE_MATCH = 1e-4
"""Clusters merge if, on average, their faces are as alike as this share of strangers' pairs are."""

_BLOCK = 3000  # clusters that are linked at once
_NEIGHBOURS = 8
_BARRED = 1e12  # a distance that no average brings within reach
# Two clusters that meet in a photo are still one person, seen in a mirror or a collage, if that is
# at most this share of the smaller one's faces, and their directions have at least this score.
_SELDOM, _ONE_PERSON = 1 / 3, 0.75
_REPEATED = 0.45  # Two faces of one photo with this score are one person's, or twins'.
_AT_ONCE = 128


def cluster(
    vectors: Array, photos: Array, is_poor: Array, scale: Likeness, threads: int | None
) -> Array:
    """Label each unit vector with its person, from 0. `photos` numbers the photo that each is from.

    Poor faces are not linked, and nor are those that a collage repeats. Each of them then joins
    the nearest cluster, if that is near enough. No two faces of one photo get the same number.
    """
    is_late = is_poor | _repeated(vectors, photos, scale)
    good, late = np.flatnonzero(~is_late), np.flatnonzero(is_late)
    alone = len(vectors) + np.arange(len(vectors))  # numbers that no cluster has
    labels = alone.copy()
    if not len(good):
        return _renumbered(labels)
    labels[good] = _linked(vectors[good], photos[good], scale, threads)
    means = means_of(vectors[good], labels[good])
    if len(late):
        near = nearest(means, vectors[late], 1, threads, None).ravel()
        cosines = _products(vectors[late], means[near])
        joins = (near >= 0) & (cosines >= scale.cosine(scale.boundary))
        labels[late[joins]] = near[joins]

    # Of the faces that one photo has in one cluster, only the most typical stays.
    members = np.flatnonzero(labels < len(means))
    members = members[np.argsort(-_products(vectors[members], means[labels[members]]), stable=True)]
    _, best = np.unique(labels[members] * (photos.max() + 1) + photos[members], return_index=True)
    doubles = np.delete(members, best)
    labels[doubles] = alone[doubles]
    return _renumbered(labels)


def means_of(vectors: Array, labels: Array) -> Array:
    """Average the vectors that have each label."""
    shares = (1 / np.bincount(labels)[labels]).astype(np.float32)
    return np.asarray(sparse.csr_array((shares, (labels, np.arange(len(labels))))) @ vectors)


def _repeated(vectors: Array, photos: Array, scale: Likeness) -> Array:
    """Mark the faces whose person is in their photo again, as in a collage or a mirror.

    They would keep that person's clusters apart. Twins are not marked, and so are kept apart: most
    of the faces that are like theirs have a double too.
    """
    has_double, order = np.zeros(len(vectors), bool), np.argsort(photos)
    for own in np.split(order, np.flatnonzero(np.diff(photos[order])) + 1):
        if len(own) > 1:
            alike = vectors[own] @ vectors[own].T >= scale.cosine(_REPEATED)
            has_double[own] = alike.sum(axis=1) > 1
    is_repeated = has_double.copy()
    for some in chunks(np.flatnonzero(has_double), _AT_ONCE):
        alike = vectors[some] @ vectors.T >= scale.cosine(scale.boundary)
        is_repeated[some] = 2 * (alike & has_double).sum(axis=1) <= alike.sum(axis=1)
    return is_repeated


def _linked(vectors: Array, photos: Array, scale: Likeness, threads: int | None) -> Array:
    """Merge clusters, round after round, until no two are near enough."""
    least, labels = scale.cosine(scale.boundary), np.arange(len(vectors))
    unsettled = labels
    while True:
        means = means_of(vectors, labels)
        shown = sparse.csr_array((np.ones(len(labels), np.float32), (labels, photos)))
        merged, blocks = np.arange(len(means)), list(_blocks(means, unsettled, least, threads))
        for block in blocks:
            barred = _barred(means[block], shown[block], scale)
            distances = 1 - means[block] @ means[block].T
            distances[barred] = _BARRED
            tree = linkage(squareform(distances.clip(0), checks=False), "average")
            flat = fcluster(tree, 1 - least, "distance")
            _, firsts, inverse = np.unique(flat, return_index=True, return_inverse=True)
            merged[block] = block[firsts[inverse]]
        if (merged := _renumbered(merged)).max() + 1 == len(means):
            return labels
        labels, unsettled = merged[labels], np.unique(merged[np.concatenate(blocks)])


def _barred(means: Array, shown: sparse.csr_array, scale: Likeness) -> Array:
    """Mark the pairs of a block's clusters that must stay apart, because some photo shows both.

    `shown` counts the faces of each cluster in each photo. Only one block is marked at a time,
    since the pairs of a whole photo collection grow as the square of the faces in a photo.
    """
    directions = means / np.linalg.norm(means, axis=1, keepdims=True)
    is_one = directions @ directions.T >= scale.cosine(_ONE_PERSON)
    together, seldom = (shown @ shown.T).toarray(), _SELDOM * shown.sum(axis=1)
    is_one &= (together <= seldom) & (together <= seldom[:, None])
    return np.asarray((together > 0) & ~is_one)


def _blocks(means: Array, among: Array, least: float, threads: int | None) -> Iterator[Array]:
    """Split these clusters into blocks that keep neighbours together. One with none is left out.

    The order is a walk of the minimum spanning tree, which finishes a person before it moves on.
    """
    if (count := len(among)) > _BLOCK:
        rows = means[among]
        near = nearest(rows, rows, _NEIGHBOURS, threads, None).T
        cosines = np.array([_products(rows, rows[column]) for column in near])
        is_edge = (cosines >= least) & (near >= 0) & (near != np.arange(count))
        ends = np.nonzero(is_edge)[1], near[is_edge]
        # One more node, which is far from all, joins the trees of the forest.
        leaves = np.unique(np.concatenate(ends))
        lengths = np.r_[2 - cosines[is_edge], np.full(len(leaves), 3)]
        edges = np.r_[ends[0], np.full(len(leaves), count)], np.r_[ends[1], leaves]
        graph = sparse.csr_array((lengths, np.array(edges, np.int32)), (count + 1, count + 1))
        walk, _ = depth_first_order(minimum_spanning_tree(graph), count, directed=False)
        among = among[walk[1:]]
    if len(among) > 1:
        yield from np.array_split(among, -(-len(among) // _BLOCK))


def _products(rows: Array, others: Array) -> Array:
    return np.asarray(np.einsum("ij,ij->i", rows, others))


def _renumbered(labels: Array) -> Array:
    return np.unique(labels, return_inverse=True)[1]
