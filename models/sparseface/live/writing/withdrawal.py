"""Take back an enrolment of many faces, in one change."""

import unicodedata
from collections.abc import Sequence

from sparseface import checks
from sparseface.storage.records import Records


def withdraw(records: Records, faces: Sequence[str], subjects: Sequence[str]) -> int:
    """Remove those of these faces that exist, and return how many.

    Of the subjects, remove those that are then left with nothing.
    """
    removed = records.remove_listed([checks.face_id(id) for id in faces])
    for name in subjects:
        if (
            key := records.find_subject(unicodedata.normalize("NFC", checks.storable(name)))
        ) is not None:
            records.remove_if_bare(key)
    return len(removed)
