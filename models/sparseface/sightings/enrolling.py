"""Enrol a few good and varied faces of those that a person has confirmed. Suggestions never are."""

import io
import math
from collections import defaultdict
from collections.abc import Sequence

import numpy as np
from PIL import Image

from sparseface.kinds.interface import NewFace
from sparseface.pictures.png import to_png
from sparseface.results import is_poor
from sparseface.runtime import Array
from sparseface.runtime.sequences import spread
from sparseface.storage.records import FaceRow, Records
from sparseface.storage.schema import embeddings, portraits
from sparseface.storage.sightings.records import as_rows
from sparseface.storage.sightings.rows import Step
from sparseface.storage.sightings.verdicts import Verdict
from sparseface.vision import Likeness, Space

_CONSIDERED, _MOST_AT_ONCE, _MOST_OF_A_SUBJECT = 500, 16, 40
# A face adds nothing if it has this score with one that is enrolled: the first limit until the
# subject has enough, and from then on the second, which only a new age or look stays under.
_A_COPY, _NOTHING_NEW, _ENOUGH = 0.85, 0.45, 10
# A face is a slip, or too unusual to trust, unless it matches this share of the others, at this rate.
_SUPPORT, _FALSE_MATCH = 0.1, 1e-3


def enroll_confirmed(records: Records, space: Space) -> list[str]:
    """Consider the sightings that have been confirmed since last time. Return the new faces' ids."""
    by_subject, enrolled = defaultdict[int, list[Verdict]](list), dict[int, str]()
    for each in (waiting := records.verdicts.waiting(Step.ENROLMENT)):
        by_subject[each.subject or 0].append(each)
    for subject, verdicts in by_subject.items():
        enrolled |= _enroll(records, space, subject, verdicts)
    records.verdicts.save(
        (each, each._replace(face=enrolled.get(each.key, each.face), due=None)) for each in waiting
    )
    return list(enrolled.values())


def _enroll(
    records: Records, space: Space, subject: int, verdicts: Sequence[Verdict]
) -> dict[int, str]:
    known = records.vectors_of(subject)
    good = spread([each for each in verdicts if not is_poor(each.quality)], _CONSIDERED)
    # One poor face is better than a subject who can never be found.
    candidates = good or ([] if known else [max(verdicts, key=lambda each: each.quality)])
    if not candidates:
        return {}
    stored = records.sightings.contents(embeddings, [each.key for each in candidates])
    directions = space.directions(as_rows([*(stored[each.key] for each in candidates), *known]))
    qualities = np.array([each.quality for each in candidates])
    keys = [
        candidates[place].key
        for place in varied(directions, qualities, space.likeness(_FALSE_MATCH))
    ]
    jpegs, rows, digests = records.sightings.contents(portraits, keys), {}, set[bytes]()
    for key, seen in zip(keys, records.lists.with_keys(keys), strict=True):
        with Image.open(io.BytesIO(jpegs[key]), formats=["JPEG"]) as image:
            digest = NewFace(None, crop := np.asarray(image), None).digest
        if not (records.same_picture(subject, digest) or digest in digests):
            digests.add(digest)
            rows[key] = subject, FaceRow(seen.name, seen.box, digest, to_png(crop), stored[key])
    return dict(zip(rows, records.add_faces(list(rows.values())), strict=True))


def varied(directions: Array, qualities: Array, scale: Likeness) -> list[int]:
    """Choose among the first rows, which have these `qualities`. The other rows are enrolled already.

    The first choice is typical. Each later one is as unlike the subject's faces as a good face can be.
    """
    count, enrolled = len(qualities), len(directions) - len(qualities)
    cosines, chosen = directions[:count] @ directions.T, list[int]()
    matches = (cosines >= scale.cosine(scale.boundary)).sum(axis=1) - 1
    is_supported = matches >= _SUPPORT * (count - 1)
    is_left = is_supported if is_supported.any() else np.ones(count, bool)
    nearest = cosines[:, count:].max(axis=1, initial=-1)
    while len(chosen) < min(3 + math.isqrt(count), _MOST_AT_ONCE, _MOST_OF_A_SUBJECT - enrolled):
        has = enrolled + len(chosen)
        is_left &= nearest < scale.cosine(_A_COPY if has < _ENOUGH else _NOTHING_NEW)
        if not is_left.any():
            break
        worth = qualities / 2 + (-nearest if has else cosines.mean(axis=1))
        chosen.append(place := int(np.where(is_left, worth, -np.inf).argmax()))
        nearest = np.maximum(nearest, cosines[:, place])
    return chosen
