"""Whatever is done in whatever order, the store stays sound and what a person said stands."""

import tempfile
from collections import defaultdict

from hypothesis import settings
from hypothesis import strategies as st
from hypothesis.stateful import RuleBasedStateMachine, initialize, invariant, precondition, rule

from sparseface import Gallery
from tests.models.sightings.seen import assert_sound, ids_of, see

NAMES = st.sampled_from(["Ada", "Ben", "Cy"])
PHOTOS = st.lists(st.sampled_from([0, 0, 0.7, 1, 2, (0, 1), (0.7, 2)]), min_size=1, max_size=4)
PICKS = st.lists(st.integers(0, 99), min_size=1, max_size=3)


class Reviewing(RuleBasedStateMachine):
    """`said` has each sighting's name, "" if it is ignored, or None. `is_not` has who it is not."""

    def __init__(self):
        super().__init__()
        self.folder = tempfile.TemporaryDirectory()
        self.gallery = Gallery.create(self.folder.name + "/gallery")
        self.said, self.is_not = {}, defaultdict(set)

    def teardown(self):
        self.gallery.close()
        self.folder.cleanup()

    def picked(self, picks):
        return sorted({list(self.said)[pick % len(self.said)] for pick in picks})

    def subject(self, pick):
        subjects = self.gallery.subjects()
        return subjects[pick % len(subjects)].name

    def confirm(self, ids, name):
        for id in ids:
            self.said[id] = name
            self.is_not[id].discard(name)

    def reject(self, ids, name):
        for id in ids:
            self.is_not[id].add(name)
            self.said[id] = None if self.said[id] == name else self.said[id]

    @initialize()
    def begin(self):
        self.arrive([0, 0, 0.7, (0, 1), 1, 1], None)
        self.name([0], "Ada")

    @rule(photos=PHOTOS, time=st.sampled_from([None, "2019-01-01", "2021-06-01"]))
    def arrive(self, photos, time):
        self.said |= dict.fromkeys(see(self.gallery, *photos, time=time, settle=False))

    @precondition(lambda self: self.said)
    @rule(picks=PICKS, name=NAMES)
    def name(self, picks, name):
        self.gallery.review(ids := self.picked(picks), subject=name)
        self.confirm(ids, name)

    @precondition(lambda self: self.gallery.strangers())
    @rule(name=NAMES, leave_out=st.integers(0, 1))
    def name_a_stranger(self, name, leave_out):
        ids = ids_of(self.gallery.sightings(stranger=(group := self.gallery.strangers()[0].id)))
        self.gallery.review(stranger=group, subject=name, leave_out=ids[:leave_out])
        self.confirm([id for id in ids[leave_out:] if name not in self.is_not[id]], name)
        self.reject(ids[:leave_out], name)

    @precondition(lambda self: self.said and self.gallery.subjects())
    @rule(picks=PICKS, undo=st.booleans())
    def say_is_not(self, picks, undo):
        ids, name = self.picked(picks), self.subject(sum(picks))
        self.gallery.review(ids, is_not=name, undo=undo)
        if undo:
            for id in ids:
                self.is_not[id].discard(name)
        else:
            self.reject(ids, name)

    @precondition(lambda self: self.said)
    @rule(picks=PICKS)
    def ignore_or_undo(self, picks):
        if (said := self.said[id := self.picked(picks)[0]]) is None:
            self.gallery.review([id], ignore=True)
        else:
            self.gallery.review([id], subject=said or None, ignore=not said, undo=True)
        self.said[id] = "" if said is None else None

    @precondition(lambda self: self.said)
    @rule(picks=PICKS)
    def forget(self, picks):
        ids = self.picked(picks)
        assert self.gallery.forget(ids) == len(ids)
        self.said = {id: name for id, name in self.said.items() if id not in ids}

    @precondition(lambda self: len(self.gallery.subjects()) > 1)
    @rule(pick=st.integers(0, 2))
    def merge(self, pick):
        self.gallery.merge(old := self.subject(pick), heir := self.subject(pick + 1))
        for id, name in self.said.items():
            if old in self.is_not[id]:
                self.is_not[id].add(heir)
            if name in {old, heir}:
                self.confirm([id], heir)

    @precondition(lambda self: self.gallery.subjects())
    @rule(pick=st.integers(0, 2))
    def remove(self, pick):
        gone = ids_of(self.gallery.sightings(name := self.subject(pick)))
        self.gallery.remove(name)
        self.said = {id: name for id, name in self.said.items() if id not in gone}

    @invariant()
    def all_is_as_it_was_said(self):
        everything, names = self.gallery.sightings(), {s.name for s in self.gallery.subjects()}
        assert_sound(self.gallery)
        words = {"ignored": "", "suggested": None, "unknown": None}
        assert {each.id: words.get(each.state, each.subject) for each in everything} == self.said
        for each in everything:
            self.is_not[each.id] &= names
            assert each.subject not in self.is_not[each.id]
        confirmed = {(s.name, s.subject) for s in everything if s.state == "confirmed"}
        assert {(face.name, face.subject) for face in self.gallery.faces()} <= confirmed


TestReviewing = Reviewing.TestCase
TestReviewing.settings = settings(max_examples=5, stateful_step_count=15)
