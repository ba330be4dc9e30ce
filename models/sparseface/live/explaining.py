"""Add to each term of an explanation the name of the image that its face was enrolled from."""

from collections.abc import Sequence
from dataclasses import replace

from sparseface.results import Identification
from sparseface.runtime.sequences import chunks
from sparseface.storage.store import Store

_AT_ONCE = 4096


def add_names(results: Sequence[Identification], store: Store) -> None:
    """Fill in the names, which a snapshot does not hold. A face that was just removed gets none."""
    codes = [face.code for result in results for face in result.faces if face.code]
    names = dict[str, str]()
    for ids in chunks(list({term.face for code in codes for term in code}), _AT_ONCE):
        with store.reading() as records:
            names |= records.image_names(ids)
    for code in codes:
        code[:] = [replace(term, name=names.get(term.face, "")) for term in code]
