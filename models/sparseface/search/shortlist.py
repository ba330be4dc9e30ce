"""Find each probe's nearest atoms, exactly, in one pass over the dictionary that all the probes share."""

from collections.abc import Iterator, Sequence

import numpy as np

from mplasso._internal import Team, correlate
from sparseface.runtime import Array
from sparseface.runtime.compiling import compiled

_PROBES_TO_A_PASS = 384
_BLOCK_BYTES = 2**19  # Products are sifted while they are still in the core's own cache.
_TASK_BLOCKS = 8
_RUN = 128
_LAST_ATOM = 2**32 - 1


def nearest(
    atoms: Array, probes: Array, count: int, threads: int | None, exclude: Sequence[Array] | None
) -> Array:
    """Find up to `count` atoms for each probe: those with the largest positive products with it.

    Each probe's row is sorted by index, with -1 for any that is lacking. `exclude` lists, sorted,
    the atoms that each probe may not use.
    """
    found = []
    for first in range(0, len(probes), _PROBES_TO_A_PASS):
        some = slice(first, first + _PROBES_TO_A_PASS)
        barred = exclude[some] if exclude else []
        found.append(_one_pass(atoms, np.array(probes[some]), count, threads, barred))
    return np.concatenate(found)


def _one_pass(
    atoms: Array, probes: Array, count: int, threads: int | None, exclude: Sequence[Array]
) -> Array:
    barred = np.concatenate([np.empty(0, np.int64), *exclude], dtype=np.int64)
    bounds = np.cumsum([0, *map(len, exclude)]) if exclude else np.zeros(len(probes) + 1, np.int64)
    width = max(min(_BLOCK_BYTES // (4 * len(probes)), 8192) // _RUN, 1) * _RUN
    heaps: list[Array] = []

    def work(tasks: Iterator[int]) -> None:
        products, alone = np.empty((len(probes), width), np.float32), Team(1)
        heaps.append(own := np.full((len(probes), count), _LAST_ATOM, np.int64))
        for task in tasks:
            for first in range(task, min(task + _TASK_BLOCKS * width, len(atoms)), width):
                block = atoms[first : first + width]
                correlate(probes, block, alone, products)
                _sift(products.view(np.int32), first, len(block), barred, bounds, own)

    Team(threads).share(work, range(0, len(atoms), _TASK_BLOCKS * width))
    best = np.sort(np.hstack(heaps), axis=1)[:, -count:]
    return np.sort(np.where(best > _LAST_ATOM, _LAST_ATOM - (best & _LAST_ATOM), -1), axis=1)


@compiled
def _sift(
    products: Array, first: int, width: int, barred: Array, bounds: Array, heaps: Array
) -> None:
    """Keep the largest keys in each probe's min-heap.

    A key's high half is the product's bits, which sort as positive floats do. Its low half is larger
    for earlier atoms, so ties fall the same way however the threads share the atoms.
    """
    for probe in range(len(heaps)):
        heap, own = heaps[probe], barred[bounds[probe] : bounds[probe + 1]]
        for start in range(0, width, _RUN):
            run = products[probe, start : min(start + _RUN, width)]
            if _largest(run) <= heap[0] >> 32:  # Nearly always.
                continue
            for i in range(len(run)):
                if run[i] > heap[0] >> 32 and not _is_among(own, first + start + i):
                    _replace_least(heap, np.int64(run[i]) << 32 | _LAST_ATOM - (first + start + i))


@compiled
def _largest(run: Array) -> np.int32:
    top = np.int32(0)
    for i in range(len(run)):
        top = max(top, run[i])
    return top


@compiled
def _is_among(atoms: Array, atom: int) -> bool:
    place = np.searchsorted(atoms, atom)
    return bool(place < len(atoms) and atoms[place] == atom)


@compiled
def _replace_least(heap: Array, key: np.int64) -> None:
    at, child = 0, 1
    while child < len(heap):
        if child + 1 < len(heap) and heap[child + 1] < heap[child]:
            child += 1
        if heap[child] >= key:
            break
        heap[at] = heap[child]
        at, child = child, 2 * child + 1
    heap[at] = key
