"""Find the faces that are filed wrongly, and the subjects that are one person.

First each face is compared with the rest of its subject's. Those that are unlike them are set aside,
so that a misfiled face does not cast doubt on its person's other faces. Then each face is coded as a
stranger, on the other subjects alone.
"""

from collections import Counter
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from sparseface.kinds.interface import PLAINLY_NOT, Kind
from sparseface.learning.calibration import Calibration
from sparseface.live.reading.catching_up import compacted
from sparseface.live.reading.snapshot import Snapshot
from sparseface.results import Reason, Suspect
from sparseface.runtime import Array
from sparseface.search.coding import Codes, code
from sparseface.search.dictionary import Dictionary

_ONE_PERSON = 0.8  # the confidence with which most of a subject's faces must pass for another's
_AT_ONCE = 2048


class Finding(NamedTuple):
    """A suspect, by the place of its `atom` and the keys of its subjects."""

    reason: Reason
    atom: int | None
    subject: int
    other: int | None
    confidence: float


def suspects_in(snapshot: Snapshot, threads: int | None) -> list[Suspect]:
    """See `Gallery.suspects`."""
    now, snapshot = snapshot.configuration, compacted(snapshot)
    if not (now.kind and now.calibration and len(snapshot.dictionary)):
        return []
    names, ids = snapshot.names.of, snapshot.faces["id"]
    return [
        Suspect(
            reason,
            None if atom is None else ids[atom].decode(),
            names[subject],
            None if other is None else names[other],
            round(confidence, 6),
        )
        for reason, atom, subject, other, confidence in find(
            now.kind, now.calibration, snapshot.dictionary, threads
        )
    ]


def find(
    kind: Kind, calibration: Calibration, dictionary: Dictionary, threads: int | None
) -> list[Finding]:
    """List the suspects among a dictionary's atoms, the surest first."""
    settings, scale, owners = calibration.feature_settings, calibration.scale, dictionary.owners
    everyone = np.arange(len(dictionary))

    def coded(on: Dictionary, barred: list[Array]) -> Codes:
        runs = (slice(first, first + _AT_ONCE) for first in range(0, len(dictionary), _AT_ONCE))
        rows = ((settings.probes_of_atoms(dictionary.atoms[run]), barred[run]) for run in runs)
        return Codes.joined([code(on, settings, probes, threads, own) for probes, own in rows])

    held_out = coded(dictionary, list(everyone[:, None]))
    if (likeness := kind.against_own(calibration, dictionary, PLAINLY_NOT)) is None:
        likeness = scale.plausibility(held_out, owners)
    has_others = np.array([len(each) > 1 for each in dictionary.places_of(owners)])
    is_unlike = has_others & (likeness < 0.5)

    others, confidences = np.full(len(owners), -1), np.zeros(len(owners))
    if len(kept := everyone[~is_unlike]):
        trusted = dictionary.only(kept, owners[kept])
        as_strangers = coded(trusted, trusted.places_of(owners))
        others, confidences = as_strangers.winner, scale.confidence(scale.scores(as_strangers))

    pairs = list(_same_people(owners[kept], others[kept], confidences[kept]))
    is_paired = {frozenset((pair.subject, pair.other)) for pair in pairs}
    is_misfiled = (confidences >= 0.5) & (is_unlike | (has_others & (held_out.winner == others)))
    findings = list(pairs)
    for atom in np.flatnonzero(is_misfiled | is_unlike).tolist():
        subject, other = int(owners[atom]), int(others[atom])
        if not is_misfiled[atom]:
            findings.append(Finding("outlier", atom, subject, None, 1 - float(likeness[atom])))
        elif frozenset((subject, other)) not in is_paired:  # Merging those two mends this too.
            findings.append(Finding("misfiled", atom, subject, other, float(confidences[atom])))
    return sorted(findings, key=lambda each: -each.confidence)


def _same_people(owners: Array, others: Array, confidences: Array) -> Iterator[Finding]:
    """Yield, once, each pair of subjects where most of one's faces pass for the other's.

    Half of the other's must pass for someone else too, or one misfiled face would join the two. The
    subject with fewer faces comes first, as the one to merge into the other.
    """
    sizes, passing = Counter(owners.tolist()), Counter(owners[confidences >= 0.5].tolist())
    matches = dict[tuple[int, int], list[float]]()
    for at in np.flatnonzero(confidences >= _ONE_PERSON):
        matches.setdefault((int(owners[at]), int(others[at])), []).append(float(confidences[at]))
    pairs = {
        tuple(sorted(pair, key=lambda key: (sizes[key], -key))): float(np.median(own))
        for pair, own in matches.items()
        if 2 * len(own) > sizes[pair[0]] and 2 * passing[pair[1]] >= sizes[pair[1]]
    }
    for (subject, other), confidence in pairs.items():
        yield Finding("same_person", None, subject, other, confidence)
