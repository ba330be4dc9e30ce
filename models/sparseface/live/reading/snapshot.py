"""All that a search needs, at one revision. Searches share a snapshot, and need no lock."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass, field
from itertools import chain
from typing import Self

import numpy as np

from sparseface.kinds.interface import Evidence
from sparseface.learning.feature_settings import FeatureSettings
from sparseface.live.reading.configuration import Configuration
from sparseface.runtime import Array
from sparseface.runtime.resources import Resources
from sparseface.search.dictionary import Column, Dictionary
from sparseface.search.rejections import Rejections
from sparseface.storage.head import Head, Version
from sparseface.storage.records import FACE
from sparseface.vision import EmbeddingRecord

_UNREAD = Head("", {})
_FACE_BYTES, _SUBJECT_BYTES = 60, 300


@dataclass(frozen=True)
class Names:
    """The subjects' names by key, and their keys by name."""

    of: dict[int, str] = field(default_factory=dict)
    keys: dict[str, int] = field(default_factory=dict)

    def updated(self, changes: Mapping[int, str], removed: Collection[int] = ()) -> "Names":
        """Apply changes. New subjects are added in place, as older snapshots never look them up."""
        if self.of and not any(key in self.of for key in chain(changes, removed)):
            self.of.update(changes)
            self.keys.update(zip(changes.values(), changes, strict=True))
            return self
        names = {**self.of, **changes}
        for key in removed:
            names.pop(key, None)
        return Names(names, dict(zip(names.values(), names, strict=True)))


@dataclass(frozen=True, eq=False)
class Snapshot:
    """A gallery at one revision. Once it is tuned, `dictionary` has an atom for each of `faces`."""

    head: Head
    configuration: Configuration
    feature_settings: FeatureSettings | None
    names: Names
    face_column: Column
    dictionary: Dictionary
    unsaved: int  # how many faces the cache lacks
    # Whether the learned metric was erased with one of its training faces, and must be learned again.
    has_lost_metric: bool = False
    # Shared by the snapshots that were caught up from one another, and so have one history.
    lineage: object = field(default_factory=object)
    rejections: Rejections = field(default_factory=dict)

    @classmethod
    def empty(cls, settings: FeatureSettings | None = None) -> Self:
        """Make the snapshot used before anything is read. Its head matches no gallery."""
        sizes = (settings.dimensions, settings.extras) if settings else (1, 0)
        nobody = Dictionary.blank(np.empty(0, np.int64), *sizes)
        faces = Column.of(np.empty(0, FACE))
        return cls(_UNREAD, Configuration(), settings, Names(), faces, nobody, 0)

    @property
    def is_read(self) -> bool:
        """Whether this snapshot was read from a database."""
        return self.head is not _UNREAD

    @property
    def nbytes(self) -> int:
        """About how much memory the snapshot holds, or has mapped."""
        matrices = self.dictionary.rows, self.dictionary.products
        arrays = sum(each.nbytes for each in (*matrices, self.feature_settings) if each is not None)
        return arrays + _FACE_BYTES * len(self.faces) + _SUBJECT_BYTES * len(self.names.of)

    @property
    def blanked_at(self) -> Version:
        """The latest version whose removed faces are zeroed in the atoms.

        Another process may have zeroed them in the mapped cache. The atoms are right only for a
        gallery that descends from this version, which a restored one may not.
        """
        mark = self.dictionary.mark
        if mark is None or not mark[0]:
            return self.head.version
        return Version(self.head.uuid, *mark.tolist())

    def evidence(self, embedding: EmbeddingRecord | None, resources: Resources) -> Evidence:
        """Gather what a comparison of two faces, embedded by this network, may rest on."""
        now = self.configuration
        rate = now.preferences.false_accept
        return Evidence(embedding, resources, now.calibration, self.dictionary, rate)

    def is_at(self, version: Version) -> bool:
        """Whether this is the snapshot of that version, and lacks none of its atoms."""
        return self.head.version == version and self.blanked_at.revision <= version.revision

    @property
    def faces(self) -> Array:
        """The `FACE` record (key, subject and id) of each atom, in the order of their keys."""
        return self.face_column.values
