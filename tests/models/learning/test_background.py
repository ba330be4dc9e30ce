"""A background makes one threshold suit every sort of people, and is nobody's face."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from sparseface import SparsefaceError
from sparseface.kinds.embeddings import unit_rows
from sparseface.learning.background import FEWEST_IN_A_CENTRE, learn
from sparseface.runtime.resources import Resources
from sparseface.vision import Space, backgrounds
from sparseface.vision.backgrounds import Background
from sparseface.vision.tail import Tail

SORTS = np.random.default_rng(0).normal(size=(3, 64)) * [[0.2], [0.2], [1.0]]
SFACE = {"network": "sface", "dimensions": 128}


def sface(models):
    return Space.of(SFACE, Resources(models=models))


def crowd(seed, people, sort=None):
    """Four synthetic faces of each. The last sort are alike, and every face varies most in one way."""
    random, owners = np.random.default_rng(seed), np.arange(people).repeat(4)
    sorts = np.arange(people) % 3 if sort is None else np.full(people, sort)
    persons = SORTS[sorts] + random.normal(size=(people, 64))
    noise = random.normal(size=(len(owners), 64)) * np.r_[4, np.full(63, 0.5)]
    return unit_rows(persons[owners] + noise, 64), owners


def cosines(space, seed, sort):
    vectors, owners = crowd(seed, 150, sort)
    products = space.probes(vectors) @ space.atoms(vectors).T
    return products[owners[:, None] < owners], products[::4, 1::4].diagonal()


@pytest.fixture(scope="module")
def space():
    return Space("synthetic", None, learn(*crowd(1, 150)))


def test_one_threshold_suits_people_who_are_alike_and_people_who_are_not(space):
    plain = Space("synthetic")
    threshold = np.quantile(cosines(plain, 2, 0)[0], 0.99)
    assert np.mean(cosines(plain, 3, 2)[0] > threshold) > 0.3
    for sort in 0, 2:
        strangers, own = cosines(space, 2 + sort, sort)
        assert 0.003 < np.mean(strangers > space.background.tail.cosine(0.01)) < 0.025
        assert np.mean(own > space.background.tail.cosine(0.001)) > 0.95


def test_what_varies_within_a_person_is_discounted(space):
    shrinking = space.background.whitening.diagonal()
    assert shrinking[0] < 0.7 * shrinking[1:].min()


def test_no_centre_is_one_person_even_if_one_has_most_faces():
    vectors, owners = crowd(4, 40)
    frames = unit_rows(vectors[0] + np.random.default_rng(0).normal(0, 0.02, (900, 64)), 64)
    background = learn(np.r_[vectors, frames], np.r_[owners, np.zeros(900, int)])
    assert background.people.min() >= FEWEST_IN_A_CENTRE
    assert (unit_rows(background.centres, 64) @ vectors[0]).max() < 0.9


@given(st.integers(0, 99), st.integers(1, 40), st.floats(0.5, 1))
def test_a_face_is_normalised_alike_in_any_batch(space, seed, count, weight):
    vectors = crowd(seed, 10)[0] * np.float32(weight)
    atoms = space.atoms(vectors)
    assert np.array_equal(space.atoms(vectors[-count:]), atoms[-count:])
    assert np.linalg.norm(atoms, axis=1).max() <= 1 + 1e-6
    assert space.probes_of_atoms(atoms) == pytest.approx(space.probes(vectors), abs=1e-5)


@given(st.floats(-0.2, 0.5), st.floats(0.01, 0.1), st.sampled_from([0.1, 0.01, 1e-3]))
def test_a_tail_gives_the_rate_that_is_asked(mean, spread, rate):
    scores = np.random.default_rng(0).normal(mean, spread, (2, 50_000))
    passed = np.mean(scores[1] > Tail.fit(scores[0], 50_000).cosine(rate))
    assert rate / 1.5 < passed < rate * 1.5


def test_it_is_read_as_it_was_written_and_the_users_own_comes_first(space, tmp_path):
    assert Background.from_bytes(space.background.to_bytes()) == space.background
    before = Resources(models=tmp_path)
    shipped = Space.of(SFACE, before)
    own = replace(shipped.background, softness=1.0)
    (tmp_path / shipped.background_file).write_bytes(own.to_bytes())
    assert sface(tmp_path).background == own != shipped.background
    assert Space.of(SFACE, before) == shipped  # What is open goes on as it began.


@pytest.mark.parametrize("length", [0, 10, 5000, None])
def test_a_damaged_file_or_another_networks_is_named(space, tmp_path, length):
    (tmp_path / "sface.background.npz").write_bytes(space.background.to_bytes()[:length])
    with pytest.raises(SparsefaceError, match=r"sface\.background\.npz cannot be read.*Delete it"):
        sface(tmp_path)


def test_what_ships_is_small_and_holds_only_statistics():
    files = list(backgrounds.SHIPPED.glob("*.npz"))
    assert len(files) == 1
    assert sum(path.stat().st_size for path in files) < 300_000
    for path in files:
        with np.load(path) as arrays:
            assert set(arrays) == {"centres", "people", "softness", "whitening", "tail"}
            assert arrays["people"].min() >= 5
