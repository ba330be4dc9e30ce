"""Group the unknown sightings as they arrive, so that a stranger keeps their id as they grow.

New sightings are clustered together with their neighbours alone: the loose sightings that are like
them, and a sample of each group that is like them. The rest of a group follows its sample.
A member that has become unlike its group, as that grew, is clustered again too.
"""

from collections import Counter, defaultdict
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from sparseface.live.opened import OpenGallery
from sparseface.results import is_poor
from sparseface.runtime import Array, slices
from sparseface.runtime.sequences import spread
from sparseface.search.shortlist import nearest
from sparseface.sightings import clustering
from sparseface.sightings.index import Directions, Index
from sparseface.storage.records import Records
from sparseface.storage.sightings.rows import State, Step
from sparseface.storage.sightings.verdicts import Verdict
from sparseface.vision import Likeness, Space

AT_ONCE = 10_000
_SAMPLE = 24  # of a group
_LOOSE_NEIGHBOURS, _NEAR_GROUPS = 3, 2  # of each new sighting
_NEARLY = 0.8  # A group is near if a new face has this share of the cosine that would join it.
_PROBES_IN_A_SLICE = 384


class Plan(NamedTuple):
    """Some `clusters` of sightings' keys, each with the stranger that it is, or None for a new one.

    The other members of the strangers in `moves` go to the cluster at that place.
    """

    clusters: list[tuple[int | None, list[int]]]
    moves: dict[int, int]


def group_some(gallery: OpenGallery, index: Index, threads: int | None) -> int:
    """Group a lot of the sightings that wait for it, and return how many."""
    with gallery.store.reading() as records:
        head, groupings = records.head, records.sightings.totals.groupings
        if not (new := records.verdicts.waiting(Step.GROUPING, AT_ONCE)):
            return 0
        earlier = np.array(records.verdicts.unknown(), np.int64).reshape(-1, 2)
    assert head.embedding is not None
    scale = Space.of(head.embedding, gallery.resources).likeness(clustering.FALSE_MATCH)
    directions = index.latest()
    earlier = earlier[np.isin(earlier[:, 0], directions.keys)]  # Some may just have been forgotten.
    keys = np.intersect1d([each.key for each in new], directions.keys)
    near = _neighbours(directions, keys, earlier, scale, threads)
    with gallery.store.reading(head) as records:
        faces = records.verdicts.having("key", [*keys.tolist(), *near])
    faces = [each for each in faces if each.state == State.UNKNOWN]
    sizes = Counter(earlier[:, 1].tolist()) + Counter(each.stranger or 0 for each in new)
    plan = planned(faces, _labels(faces, directions, scale, threads), sizes)
    with gallery.live.writing() as records:
        records.require_same(head)
        if records.sightings.totals.groupings == groupings:  # Or another process has come first.
            records.sightings.set_totals(groupings=groupings + 1)
            _carry_out(records, plan)
    return len(new)


def _neighbours(
    directions: Directions, new: Array, earlier: Array, scale: Likeness, threads: int | None
) -> list[int]:
    """Return the keys of the `earlier` rows (key, stranger) to cluster with the new sightings."""
    probes, least = directions.of(new), scale.cosine(scale.boundary)

    def like_the_new(atoms: Array, count: int) -> Array:
        places = [np.empty(0, np.int64)]
        for first in range(0, len(probes), _PROBES_IN_A_SLICE):
            some = probes[first : first + _PROBES_IN_A_SLICE]
            with slices.turn(1):
                found = nearest(atoms, some, count, threads, None)
            cosines = np.einsum("ik,ijk->ij", some, atoms[found])
            places.append(found[(found >= 0) & (cosines >= least)])
        return np.unique(np.concatenate(places))

    loose, grouped, near = earlier[earlier[:, 1] == 0, 0], earlier[earlier[:, 1] != 0], list[int]()
    if len(loose):
        near += loose[like_the_new(directions.of(loose), _LOOSE_NEIGHBOURS)].tolist()
    if len(grouped):
        grouped = grouped[np.lexsort(grouped.T)]
        _, starts, labels = np.unique(grouped[:, 1], return_index=True, return_inverse=True)
        means = clustering.means_of(rows := directions.of(grouped[:, 0]), labels)
        bounds = [*starts, len(grouped)]
        for group in like_the_new(means / np.float32(_NEARLY), _NEAR_GROUPS):
            own = slice(bounds[group], bounds[group + 1])
            keys = grouped[own, 0]
            doubtful = keys[np.einsum("ij,j->i", rows[own], means[group]) < least]
            near += {*spread(keys.tolist(), _SAMPLE), *spread(doubtful.tolist(), _SAMPLE)}
    return near


def _labels(
    faces: Sequence[Verdict], directions: Directions, scale: Likeness, threads: int | None
) -> list[int]:
    if not faces:
        return []
    # A person is in a photo once, but may come and go in a video.
    shots = [each.picture if each.start is None else each.key for each in faces]
    vectors = directions.of(np.array([each.key for each in faces]))
    poor = np.array([is_poor(each.quality) for each in faces])
    with slices.turn(1):
        photos = np.unique(shots, return_inverse=True)[1]
        return list(clustering.cluster(vectors, photos, poor, scale, threads).tolist())


def planned(faces: Sequence[Verdict], labels: Sequence[int], sizes: Mapping[int, int]) -> Plan:
    """Say which cluster each stranger lives on as. Where several meet, the largest keeps its id."""
    members, votes = defaultdict[int, list[int]](list), defaultdict[int, Counter[int]](Counter)
    for face, label in zip(faces, labels, strict=True):
        members[label].append(face.key)
        if face.stranger:
            votes[face.stranger][label] += 1
    goes_to = {
        stranger: max(own, key=lambda label: (own[label], len(members[label])))
        for stranger, own in votes.items()
    }
    rising = sorted(goes_to, key=lambda stranger: (sizes.get(stranger, 0), -stranger))
    heirs, places = (
        {goes_to[each]: each for each in rising},
        {label: i for i, label in enumerate(members)},
    )
    moves = {each: places[label] for each, label in goes_to.items() if heirs[label] != each}
    return Plan([(heirs.get(label), keys) for label, keys in members.items()], moves)


def _carry_out(records: Records, plan: Plan) -> None:
    fresh = iter(records.sightings.new_keys(sum(len(keys) > 1 for _, keys in plan.clusters)))
    ids = [old or (next(fresh) if len(keys) > 1 else None) for old, keys in plan.clusters]
    stranger_of = {
        key: id for id, (_, keys) in zip(ids, plan.clusters, strict=True) for key in keys
    }
    changes = {
        each.key: (each, each._replace(stranger=ids[plan.moves[each.stranger or 0]]))
        for each in records.verdicts.having("stranger", plan.moves)
    }
    for each in records.verdicts.having("key", stranger_of):
        if each.state == State.UNKNOWN:
            due = None if each.due == Step.GROUPING else each.due
            changes[each.key] = each, each._replace(stranger=stranger_of[each.key], due=due)
    records.verdicts.save(changes.values())
