"""Add to an explanation what a snapshot does not hold: the enrolled images' names, and pictures."""

import base64
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from sparseface.learning.feature_settings import View
from sparseface.live.reading.snapshot import Snapshot
from sparseface.pictures.decoding import Pixels
from sparseface.pictures.png import from_png, grey, to_png
from sparseface.results import Identification, IdentifiedFace
from sparseface.runtime.sequences import chunks
from sparseface.search.coding import Codes
from sparseface.storage.store import Store

_AT_ONCE = 4096
_DRAWN_TERMS = 6


class Illustrator:
    """Draws the probes of one batch as they were coded, each beside its reconstruction."""

    def __init__(
        self, store: Store, snapshot: Snapshot, codes: Codes, views: Sequence[View]
    ) -> None:
        self._store, self._snapshot, self._codes, self._views = store, snapshot, codes, views
        self._crops: dict[int, Pixels] = {}

    def add(self, face: IdentifiedFace, row: int) -> IdentifiedFace:
        """Add to a face its aligned picture, and a reconstruction from the best subject's top atoms."""
        codes, snapshot = self._codes, self._snapshot
        terms = np.arange(*codes.bounds[row : row + 2])
        terms = terms[snapshot.dictionary.owners[codes.atoms[terms]] == codes.winner[row]]
        terms = terms[np.argsort(-np.abs(codes.weights[terms]), kind="stable")[:_DRAWN_TERMS]]
        keys = snapshot.faces["key"][codes.atoms[terms]].tolist()
        for page in self._store.crops([key for key in keys if key not in self._crops]):
            self._crops |= {key: grey(from_png(png)) for key, png in page.items()}
        weights = dict(zip(keys, codes.weights[terms].tolist(), strict=True))
        keys = [key for key in keys if key in self._crops]
        if not (snapshot.feature_settings and keys):
            return face
        crops, shares = [self._crops[key] for key in keys], [weights[key] for key in keys]
        if not (pictures := snapshot.feature_settings.illustrate(self._views[row], crops, shares)):
            return face
        aligned, reconstruction = (base64.b64encode(to_png(each)).decode() for each in pictures)
        return replace(face, aligned=aligned, reconstruction=reconstruction)


def add_names(results: Sequence[Identification], store: Store) -> None:
    """Add to each term of a code its enrolled image's name. A face just removed gets none."""
    codes = [face.code for result in results for face in result.faces if face.code]
    names = dict[str, str]()
    for ids in chunks(list({term.face for code in codes for term in code}), _AT_ONCE):
        with store.reading() as records:
            names |= records.image_names(ids)
    for code in codes:
        code[:] = [replace(term, name=names.get(term.face, "")) for term in code]
