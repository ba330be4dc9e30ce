"""Decide from their embeddings who the sightings are that nobody has spoken of."""

from collections.abc import Collection, Iterator, Mapping, Sequence

from sparseface.live.opened import OpenGallery
from sparseface.live.reading.snapshot import Snapshot
from sparseface.results import IdentifiedFace
from sparseface.storage.schema import embeddings
from sparseface.storage.sightings.records import as_rows
from sparseface.storage.sightings.rows import MILLIONTHS, UNSAID, State, Step
from sparseface.storage.sightings.verdicts import Verdict

_THRESHOLD, _CANDIDATES = 0.5, 3
_WORTH_WRITING = 2000  # millionths, by which a confidence has changed


def decide(gallery: OpenGallery, pictures: Collection[int]) -> None:
    """Decide the sightings of these pictures by the gallery as it is. No lock is held while coding."""
    while True:
        snapshot = gallery.tuner.snapshot()
        with gallery.store.reading() as records:
            if records.head.version != snapshot.head.version:
                continue
            verdicts = records.verdicts.having("picture", pictures)
            keys = [each.key for each in verdicts if each.state in UNSAID]
            stored, rejected = (
                records.sightings.contents(embeddings, keys),
                records.verdicts.rejected(keys),
            )
        answers = dict[int, IdentifiedFace]()
        if keys and (settings := snapshot.feature_settings):
            probes = settings.probes(as_rows([stored[key] for key in keys]))
            found = gallery.searcher.identify_means(snapshot, probes, _THRESHOLD, _CANDIDATES)
            answers = dict(zip(keys, found, strict=True))
        changes = [
            pair for pair in _decided(verdicts, answers, rejected, snapshot) if pair[0] != pair[1]
        ]
        if not changes:
            return
        with gallery.live.writing() as records:
            # A subject may have been removed, or a person may have spoken, meanwhile.
            if records.head.version == snapshot.head.version:
                now = records.verdicts.having("key", [old.key for old, _ in changes])
                if set(now) == {old for old, _ in changes}:
                    records.verdicts.save(changes)
                    return


def _decided(
    verdicts: Sequence[Verdict],
    answers: Mapping[int, IdentifiedFace],
    rejected: Mapping[int, set[int]],
    snapshot: Snapshot,
) -> Iterator[tuple[Verdict, Verdict]]:
    """Pair each verdict with its successor. As in `identify`, a weak match is not named twice."""
    scale, _ = snapshot.configuration.scale_at(None)
    strong, keys = scale.strong if scale else 1.0, snapshot.names.keys
    named = {(each.picture, each.subject) for each in verdicts if each.state == State.CONFIRMED}

    def best(verdict: Verdict) -> tuple[float, int | None]:
        for each in answers[verdict.key].candidates if answers else ():
            if each.confidence >= _THRESHOLD and keys[each.subject] not in rejected.get(
                verdict.key, ()
            ):
                return each.confidence, keys[each.subject]
        return 0, None

    bests = [(*best(each), each) for each in verdicts if each.state in UNSAID]
    for confidence, subject, old in sorted(bests, key=lambda each: -each[0]):
        is_repeat = old.start is None and (old.picture, subject) in named and confidence < strong
        if subject is None or is_repeat:
            due = None if (old.state, old.due) == (State.UNKNOWN, None) else Step.GROUPING
            yield old, old._replace(state=State.UNKNOWN, subject=None, confidence=None, due=due)
            continue
        named.add((old.picture, subject))
        sure = round(confidence * MILLIONTHS)
        if old.subject != subject or abs(sure - (old.confidence or 0)) >= _WORTH_WRITING:
            new = old._replace(state=State.SUGGESTED, subject=subject, confidence=sure)
            yield old, new._replace(stranger=None, due=None)
