"""Sightings of people who do not exist, put straight into a gallery, and the rules that must hold."""

from collections import defaultdict
from datetime import datetime
from functools import cache

import numpy as np

from sparseface import Box, Stranger
from sparseface.gallery import parts_of, sightings_of
from sparseface.pictures.inputs import NamedImage, Vector
from sparseface.runtime.resources import Resources
from sparseface.storage.ids import new_id
from sparseface.storage.schema import embeddings, portraits
from sparseface.storage.sightings.rows import NewPicture, NewSighting, Origin
from sparseface.vision import Space
from tests import drawn

SFACE = {"network": "sface", "dimensions": 128}


@cache
def _spread():
    """A centre of SFace's people, and the matrix that undoes their whitening."""
    background = Space.of(SFACE, Resources()).background
    return background.centres[background.people.argmax()], np.linalg.inv(background.whitening)


def _unit(vector):
    return vector / np.linalg.norm(vector)


def _random(*seed):
    return _unit(np.random.default_rng(seed).standard_normal(128))


def embedding(person, shot):
    """Two shots of a person have a cosine of about 0.7. Person 3.6 has 0.6 of person 3's looks."""
    own, share = _random(int(person)), person % 1
    if share:
        own = share * own + np.sqrt(1 - share**2) * _random(int(person), 1, round(100 * share))
    centre, colouring = _spread()
    offset = _unit(colouring @ (own + 0.65 * _random(int(person), 2, round(100 * share), shot)))
    return _unit(centre + np.sqrt(1 - centre @ centre) * offset).astype("<f4")


def face(person, shot, place=0, quality=0.9):
    portrait = drawn.encoded(drawn.face(int(person), shot), "JPEG")
    box = Box(100 * place, 0, 64, 80)
    return NewSighting(new_id(), box, quality, embedding(person, shot).tobytes(), portrait)


def see(gallery, *photos, source="door", time=None, quality=0.9, settle=True):
    """Remember a photo of each person, or of each tuple of people. Return the sightings' ids."""
    with parts_of(gallery).writer.writing() as records:
        if records.head.embedding is None:
            records.set_embedding(SFACE)
        new = []
        for shot, people in enumerate(photos, records.sightings.totals.last_key):
            people = people if isinstance(people, tuple) else [people]
            faces = [face(each, shot, place, quality) for place, each in enumerate(people)]
            taken = time and datetime.fromisoformat(time)
            new.append(NewPicture(Origin.UPLOAD, source, f"shot-{shot}", taken, (400, 80), faces))
        records.sightings.add_pictures(new)
    if settle:
        sightings_of(gallery).upkeep.settle()
    return [each.id for picture in new for each in picture.sightings]


def probes(person, count):
    """New shots of a person, which `of_vectors` can search with."""
    return [NamedImage("", Vector(embedding(person, 10**6 + shot))) for shot in range(count)]


def ids_of(items):
    return [each.id for each in items]


def who(gallery, ids):
    """The state and the subject of each of these sightings."""
    found = {each.id: (each.state, each.subject) for each in gallery.sightings()}
    return [found[id] for id in ids]


def traces(gallery, ids):
    """Bytes that only these sightings have."""
    with parts_of(gallery).store.reading() as records:
        keys = [records.lists.row(id).key for id in ids]
        vectors, jpegs = (records.sightings.contents(t, keys) for t in (embeddings, portraits))
    middles = (each[-400:-360] for each in [*vectors.values(), *jpegs.values()])
    return [*middles, *(id.encode() for id in ids)]


def assert_sound(gallery):
    """Check all that is stored twice, and that each state has what goes with it."""
    everything, groups = gallery.sightings(), defaultdict(list)
    with parts_of(gallery).store.reading() as records:
        verdicts = {each.id: each for each in records.verdicts.where()}
        keys = records.sightings.keys()
        rejected, names = records.verdicts.rejected(keys), records.names_since(-1)
        assert records.sightings.totals.sightings == len(everything) == len(verdicts)
        assert records.verdicts.waiting() == []
        for table in embeddings, portraits:
            assert sorted(records.sightings.contents(table, keys)) == keys
    owners = {each.id: each.subject for each in gallery.faces()}
    for each in everything:
        verdict = verdicts[each.id]
        assert (each.subject is not None) == (each.state in {"confirmed", "suggested"})
        assert (each.confidence is not None) == (each.state == "suggested")
        assert verdict.subject not in rejected[verdict.key]
        assert rejected[verdict.key] <= names.keys()
        if each.state == "suggested":
            assert each.subject in owners.values()
        if verdict.face in owners:
            assert (each.state, each.subject) == ("confirmed", owners[verdict.face])
        if each.stranger:
            assert each.state == "unknown"
            groups[each.stranger].append(each)
    assert all(len(members) > 1 for members in groups.values())
    assert set(gallery.strangers()) == {_summary(*group) for group in groups.items()}


def _summary(id, newest_first):
    times = [each.time for each in newest_first if each.time] or [None]
    cover = max(newest_first, key=lambda each: (each.quality, each.id))
    return Stranger(id, len(newest_first), times[-1], times[0], cover.id)
