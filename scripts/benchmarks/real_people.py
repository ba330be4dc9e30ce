"""Trial galleries of children, profiles, poor crops and real masks, from people kept for measuring.

Each picture is embedded once. Its person is the face nearest its centre, and one in which no face is
detected counts as a probe that was not found.
"""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

import numpy as np
from PIL import Image

import people
from sparseface import Box, NamedImage
from sparseface.evaluation.faces import FaceSet, TrialGallery
from sparseface.kinds.preferences import Preferences
from sparseface.runtime import parallel
from sparseface.runtime.resources import Resources
from sparseface.vision import Finder
from synthetic import Array

_OLDEST_CHILD = 12

# LFW's women and men are model-labelled, from their first names. The doubtful are in neither group.
_WOMEN = """
    Alanna Alessandra Amelie Amy Ann Audrey Bonnie Brenda Britney Brooke Caroline Cassandra Catherine
    Cheryl Cindy Claudine Cristina Deepa Desiree Donna Elena Elizabeth Emelie Faye Florencia Gina Irina
    Isabela Jacqueline Janis Jeannette Jennifer Jessica Kajsa Kate Kathryn Katrin Keiko Kellie Kristin
    Kyoko Laura Leisel Lindsay Louisa Manuela Maria Mathilda Meg Mercedes Monique Naomi Natalia Nicole
    Nida Nikki Ornella Paula Princess Priyanka Rachel Renee Samantha Shae-Lynn Shannyn Stacey Sue
    Sureyya Tamara Tatiana Teresa Teri Tiffany Valorie
"""
_DOUBTFUL = "Carey Chen Chris Deece Huan Jamie Kim Marian Nicola Pa Stacy Taia Toni Wang Wei"


class Trial(NamedTuple):
    """The pictures that are `enrolled`, the `probes` of their people, and those of `strangers`."""

    enrolled: Array
    probes: Array
    strangers: Array


@dataclass(frozen=True)
class Pictures:
    """The embedded pictures. Those without a face are not `detected`, and have a vector of zeros."""

    paths: list[Path]
    faces: FaceSet
    detected: Array

    @classmethod
    def read(cls, data: Path, finder: Finder, resources: Resources, *, quick: bool) -> "Pictures":
        """Embed the people who are measured on. `quick` takes a few of each set."""
        few = slice(-4 if quick else None, None)
        folders = [
            each
            for name in ("FGNET", "CFP", "RMFRD")
            for each in people.folders(data, name, measured=True)[few]
        ]
        folders += [
            each
            for part in ("enrol", "probe")
            for each in sorted((data / "LFW" / part).iterdir())[few]
        ]
        paths = [
            path for folder in folders for path in sorted(folder.iterdir())[-8 if quick else 0 :]
        ]
        paths += sorted((data / "LFW/strangers").iterdir())[: 12 if quick else None]

        def embed(path: Path) -> Array:
            with finder.faces_in(NamedImage(path.name, path)) as faces, Image.open(path) as image:
                face = min(faces, key=lambda face: off_centre(face.box, image.size), default=None)
                return (
                    face.weighted_embedding
                    if face
                    else np.zeros(finder.record["dimensions"], np.float32)
                )

        vectors = parallel.each(embed, paths, None)
        subjects, owners = np.unique(list(map(_person, paths)), return_inverse=True)
        faces = FaceSet([], [], owners, list(subjects), [], finder.record, vectors, resources)
        return cls(paths, faces, np.any(vectors, axis=1))

    def where(self, test: Callable[[Path], object]) -> Array:
        """Mark the pictures whose path passes a test."""
        return np.array([bool(test(path)) for path in self.paths])

    def gallery(self, trial: Trial) -> TrialGallery:
        """Make the gallery that a build with no flags would."""
        return TrialGallery.of(self.faces, trial.enrolled, Preferences())


def off_centre(box: Box | None, size: tuple[int, int]) -> float:
    """Measure how far a box is from the centre of a picture of this size."""
    assert box is not None
    return math.hypot(2 * box.x + box.width - size[0], 2 * box.y + box.height - size[1])


def _person(path: Path) -> str:
    if path.parent.name == "strangers":
        return path.stem
    return f"{'LFW' if 'LFW' in path.parts[-4:] else path.parts[-3]}/{path.parent.name}"


class Groups:
    """Draws seeded trials for each group of people."""

    def __init__(self, pictures: Pictures, draws: int) -> None:
        self._pictures, self._draws, self._random = pictures, draws, np.random.default_rng(0)
        where = pictures.where
        self.children = where(
            lambda path: path.parts[-3] == "FGNET" and int(path.name[4:6]) <= _OLDEST_CHILD
        )
        self.frontal = where(lambda path: path.name.startswith("frontal"))
        self.profiles = where(lambda path: path.name.startswith("profile"))
        asian = where(lambda path: path.parts[-3] == "RMFRD")
        self.bare = asian & where(lambda path: path.parent.name in path.name)
        self.masked = asian & ~self.bare
        self.lfw = where(lambda path: "LFW" in path.parts[-4:])
        self.women = self.lfw & where(lambda path: path.name.split("_")[0] in _WOMEN.split())
        self.men = (
            self.lfw
            & ~self.women
            & where(lambda path: path.name.split("_")[0] not in _DOUBTFUL.split())
        )

    def __iter__(self) -> Iterator[tuple[str, list[Trial]]]:
        """Yield each group's title and trials. The first is the one that other groups are held to."""
        yield "LFW: 50 people", self._trials(self.lfw, 50, 5)
        yield "LFW: 100 people, one photo each", self._trials(self.lfw, 100, 1)
        yield "LFW: 40 women", self._trials(self.women, 40, 5)
        yield "LFW: 40 men", self._trials(self.men, 40, 5)
        alone = self._trials(self.children, 1, 5, 5 * self._draws)
        adults = self._trials(self.lfw, 3, 5, len(alone))
        families = zip(alone, adults, strict=True)
        yield (
            "three adults and one child",
            [
                child._replace(enrolled=np.r_[child.enrolled, rest.enrolled])
                for child, rest in families
            ],
        )
        yield "14 children", self._trials(self.children, 14, 5, 3 * self._draws)
        yield (
            "50 people, probed in profile",
            self._trials(self.frontal, 50, 5, probed=self.profiles),
        )
        yield "20 East Asian people, in poor crops", self._trials(self.bare, 20, 3)
        yield "40 of them, probed in real masks", self._trials(self.bare, 40, 5, probed=self.masked)

    def _trials(
        self, among: Array, subjects: int, each: int, draws: int = 0, probed: Array | None = None
    ) -> list[Trial]:
        """Enrol up to `each` faces of some people, first of those who have one more to be probed."""
        owners, usable, trials = self._pictures.faces.owners, among & self._pictures.detected, []
        is_held_out, probed = probed is None, among if probed is None else probed
        for _ in range(draws or self._draws):
            order = self._random.permutation(np.unique(owners[usable]))
            own = [
                self._random.permutation(np.flatnonzero(usable & (owners == one))) for one in order
            ]
            own = sorted(own, key=lambda faces: len(faces) == 1)[: min(subjects, len(own) - 1)]
            enrolled = np.concatenate(
                [faces[: min(each, max(len(faces) - is_held_out, 1))] for faces in own]
            )
            rest = np.setdiff1d(np.flatnonzero(probed), enrolled)
            is_known = np.isin(owners[rest], owners[enrolled])
            trials.append(Trial(enrolled, rest[is_known], rest[~is_known]))
        return trials


def with_interval(hits: Array, persons: Array) -> str:
    """Format the share of hits, with a 95% interval from drawing the people again."""
    _, numbers = np.unique(persons, return_inverse=True)
    totals, counts = np.bincount(numbers, hits), np.bincount(numbers)
    drawn = np.random.default_rng(0).integers(len(counts), size=(1000, len(counts)))
    low, high = np.quantile(totals[drawn].sum(axis=1) / counts[drawn].sum(axis=1), [0.025, 0.975])
    return f"{hits.mean():.1%} ({100 * low:.1f}–{100 * high:.1f})"
