"""Decide which clusters of faces are groups, and what each group and its folder are called."""

import re
from collections.abc import Iterator, Sequence
from itertools import count
from typing import NamedTuple

import numpy as np

from sparseface.checks import folded
from sparseface.grouping import shots
from sparseface.grouping.collection import FaceInPhoto
from sparseface.live.reading.recogniser import Recogniser
from sparseface.results import is_poor
from sparseface.runtime import Array
from sparseface.runtime.sequences import chunks
from sparseface.sightings import clustering
from sparseface.sources.files import is_clutter
from sparseface.vision import Space

TABLE, PAGE = "faces.csv", "index.html"

# A photo collection has thousands of passers-by, and one in a hundred would pass the usual threshold.
_USUAL_THRESHOLD, _THRESHOLD_FOR_FEW = 0.5, 0.9
_NAMED_AT_ONCE = 4096
_UNSAFE = re.compile(r'[\x00-\x1f\x7f/\\:*?"<>|]|[. ]$')
_WINDOWS_DEVICE = re.compile(r"(con|prn|aux|nul|com\d|lpt\d)(\.|$)", re.IGNORECASE)
_LONGEST_FOLDER = 200  # bytes


class Group(NamedTuple):
    """One person. `faces` are places in the photo collection, the most typical first.

    `name` is a subject's if the person `is_known`, and otherwise that of the `folder`.
    """

    name: str
    folder: str
    faces: list[int]
    is_known: bool


def among(
    faces: Sequence[FaceInPhoto],
    space: Space,
    min_faces: int,
    known: Recogniser | None,
    threads: int | None,
) -> list[Group]:
    """Find the people who recur or are known, and list them with the largest group first."""
    if not faces:
        return []
    embeddings = np.array([face.stored.vector for face in faces])
    vectors, scale = space.directions(embeddings), space.likeness(clustering.FALSE_MATCH)
    photos = np.unique(np.array([face.photo for face in faces], object), return_inverse=True)[1]
    poor = np.array([is_poor(face.stored.quality) for face in faces])
    labels = clustering.cluster(vectors, photos, poor, scale, threads)
    means = clustering.means_of(vectors, labels)
    order = np.lexsort((-(vectors * means[labels]).sum(axis=1), labels))
    clusters = [each.tolist() for each in np.split(order, np.cumsum(np.bincount(labels))[:-1])]
    recurs = [
        shots.has_shots([faces[place].stored for place in each], vectors[each], min_faces, scale)
        for each in clusters
    ]

    subjects = {}
    if known:
        probes = clustering.means_of(space.probes(embeddings), labels)
        subjects = _subjects(clusters, probes, recurs, photos, known)
    named = dict[str, list[int]]()
    for label, subject in subjects.items():
        named.setdefault(subject, []).extend(clusters[label])
    people: list[tuple[str | None, list[int]]] = list(named.items())
    people += [(None, clusters[i]) for i in range(len(clusters)) if recurs[i] and i not in subjects]
    people.sort(key=lambda person: (-len(person[1]), min(person[1])))
    return list(_with_folders(people))


def _subjects(
    clusters: list[list[int]], means: Array, recurs: list[bool], photos: Array, known: Recogniser
) -> dict[int, str]:
    """Name the clusters that a gallery knows, surest first. A name is given only once in a photo."""
    parts = chunks(means, _NAMED_AT_ONCE)
    answers = [each for part in parts for each in known.identify(np.array(part), _USUAL_THRESHOLD)]
    subjects, shown = dict[int, str](), set[tuple[str, int]]()
    for label, answer in sorted(enumerate(answers), key=lambda each: -each[1].confidence):
        if answer.subject and (recurs[label] or answer.confidence >= _THRESHOLD_FOR_FEW):
            places = {(answer.subject, photo) for photo in photos[clusters[label]].tolist()}
            if shown.isdisjoint(places):
                subjects[label] = answer.subject
                shown |= places
    return subjects


def _with_folders(people: Sequence[tuple[str | None, list[int]]]) -> Iterator[Group]:
    """Give each person a folder of their own, even on a disk that ignores case and accents."""
    taken, numbered = {TABLE, PAGE}, (f"person-{number:03}" for number in count(1))

    def first_free(names: Iterator[str]) -> str:
        name = next(each for each in names if folded(each) not in taken)
        taken.add(folded(name))
        return name

    folders = {subject: first_free(_spellings(subject)) for subject, _ in people if subject}
    for subject, places in people:
        folder = folders[subject] if subject else first_free(numbered)
        yield Group(subject or folder, folder, places, subject is not None)


def _spellings(subject: str) -> Iterator[str]:
    """Yield folder names for a subject, which any system allows and `build` does not pass over."""
    name = _UNSAFE.sub("_", subject.encode()[:_LONGEST_FOLDER].decode(errors="ignore"))
    yield (name := f"_{name}" if is_clutter(name) or _WINDOWS_DEVICE.match(name) else name)
    yield from (f"{name} ({number})" for number in count(2))
