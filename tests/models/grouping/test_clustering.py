"""Embeddings are clustered by person, whatever the size of the photo collection."""

import tracemalloc

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.cluster.hierarchy import fcluster, linkage

from sparseface.kinds.embeddings import unit_rows
from sparseface.sightings import clustering
from sparseface.vision.spaces import Likeness

SCALE = Likeness(boundary=0.3, origin=0.18)
AXES = np.eye(128)


def faces_of(people, seed=0, noise=0.05):
    """A face for each of these vectors. Two of one person have a cosine of about 0.75."""
    people = np.asarray(people)
    return unit_rows(people + np.random.default_rng(seed).normal(0, noise, people.shape), 128)


def clusters(vectors, photos=None, poor=()):
    photos = np.arange(len(vectors)) if photos is None else np.asarray(photos)
    is_poor = np.isin(np.arange(len(vectors)), poor)
    return partition(clustering.cluster(vectors, photos, is_poor, SCALE, 1))


def partition(labels):
    return sorted(np.flatnonzero(labels == each).tolist() for each in set(labels))


@settings(max_examples=25)
@given(seed=st.integers(0, 999), block=st.sampled_from([7, 30, 3000]))
def test_blocks_give_what_one_linkage_would(seed, block):
    owners = np.random.default_rng(seed).zipf(1.4, 120) % 100
    vectors = faces_of(AXES[owners], seed)
    whole = fcluster(linkage(vectors, "average", "cosine"), 1 - SCALE.cosine(0.3), "distance")
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(clustering, "_BLOCK", block)
        assert clusters(vectors) == partition(whole)


@given(seed=st.integers(0, 999), count=st.integers(1, 40), photos=st.integers(1, 30))
def test_no_cluster_has_two_faces_of_one_photo(seed, count, photos):
    random = np.random.default_rng(seed)
    vectors, within = faces_of(AXES[random.integers(3, size=count)]), random.choice(photos, count)
    found = clusters(vectors, within, np.flatnonzero(random.random(count) < seed % 4 / 3))
    assert all(len(set(within[each])) == len(each) for each in found)


@pytest.mark.parametrize(("likeness", "together"), [(0.5, 1), (0.99, 10)])
def test_relatives_who_meet_in_photos_stay_two(likeness, together):
    sister = likeness * AXES[0] + (1 - likeness**2) ** 0.5 * AXES[1]
    vectors = faces_of([AXES[0]] * 10 + [sister] * 10, noise=0.005)
    assert clusters(vectors) == [list(range(20))]
    photos = [*range(10), *range(10 - together, 20 - together)]
    assert clusters(vectors, photos) == [list(range(10)), list(range(10, 20))]


@pytest.mark.parametrize("seed", range(5))
def test_one_mirror_does_not_split_a_person(seed):
    found = clusters(faces_of([AXES[0]] * 30, seed), [0, *range(29)])
    assert sorted(map(len, found))[-1] >= 27


def test_poor_faces_join_but_neither_bridge_nor_gather():
    one, other, blur = AXES[:3]
    between = [(1.1 * one + other) / 1.49] * 12
    vectors = faces_of([one] * 3 + [other] * 3 + between + [blur] * 3, noise=0.01)
    assert len(clusters(vectors)) == 2  # Taken as good ones, they would do both.
    found = clusters(vectors, poor=range(6, 21))
    assert found == [[0, 1, 2, *range(6, 18)], [3, 4, 5], [18], [19], [20]]


@pytest.mark.parametrize("seed", range(5))
def test_a_collage_of_ones_own_photos_does_not_split_a_person(seed):
    own = faces_of([AXES[0]] * 8, seed)
    found = clusters(np.r_[own, faces_of(own[:4], seed, 0.01)], [*range(8), 8, 8, 8, 8])
    assert found[0][:8] == list(range(8))
    assert len(found[0]) == 9


def test_memory_does_not_grow_with_the_faces_in_a_photo(monkeypatch):
    monkeypatch.setattr(clustering, "_BLOCK", 500)
    people = unit_rows(np.random.default_rng(0).normal(size=(300, 128)), 128)
    vectors, peaks = faces_of(np.tile(people, (10, 1))), []
    for faces_in_a_photo in 3, 300:
        tracemalloc.start()
        assert len(clusters(vectors, np.arange(3000) // faces_in_a_photo)) == 300
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    assert peaks[1] < 1.2 * peaks[0]
