"""Clear the unused space in the pages of a SQLite file.

With `secure_delete`, SQLite overwrites a row that it deletes. But when it has moved a row to another
page, a stale copy may stay in the gap between the old page's list of cells and the cells themselves.
SQLite's file format says that this gap is never read. Clearing it takes a hundredth of the time of
writing the file anew, and a crash half way does no harm.
"""

import mmap
import os
from pathlib import Path

import numpy as np

from sparseface.runtime import Array, parallel
from sparseface.runtime.compiling import compiled

MAX_PAGES = 2**25
"""In a file of fewer pages, no other kind of page can begin with the byte that marks a B-tree's."""

_INTERIOR, _LEAF = (2, 5), (10, 13)  # the first byte of a page of an index, and of a table
_FILE_HEADER = 100
_RUN_BYTES = 2**25


def clear(path: Path, pages: int, page_size: int) -> None:
    """Clear the gaps of a file that has no pointer maps. Hold SQLite's exclusive lock on it.

    Closing a file gives up all the locks that the process has on it, so do nothing more with that one.
    """
    with (
        path.open("r+b") as file,
        mmap.mmap(file.fileno(), pages * page_size, access=mmap.ACCESS_READ) as mapped,
    ):

        def stale_from(start: int) -> Array:
            size = min(_RUN_BYTES, len(mapped) - start)
            gaps = _stale_gaps(np.frombuffer(mapped, np.uint8, size, start), page_size, start == 0)
            if hasattr(mapped, "madvise"):  # The whole file would count as this process's memory.
                mapped.madvise(mmap.MADV_DONTNEED, start, size)
            return np.asarray(gaps + start)

        gaps = np.concatenate(parallel.each(stale_from, range(0, len(mapped), _RUN_BYTES), None))
        for start, stop in gaps.tolist():
            file.seek(start)
            file.write(bytes(stop - start))
        if len(gaps):
            file.flush()
            os.fsync(file.fileno())


def warm() -> None:
    """Compile or load the kernel."""
    _stale_gaps(np.frombuffer(bytes(512), np.uint8), 512, False)


@compiled
def _stale_gaps(content: Array, page_size: int, has_header: bool) -> Array:
    """Return the start and the stop of each gap in these pages that is not all zeros."""
    gaps, count = np.empty((len(content) // page_size, 2), np.int64), 0
    for page in range(0, len(content), page_size):
        head = page + (_FILE_HEADER if has_header and page == 0 else 0)
        if content[head] not in _INTERIOR + _LEAF:
            continue
        cells = 256 * np.int64(content[head + 3]) + content[head + 4]
        first_cell = 256 * np.int64(content[head + 5]) + content[head + 6]
        start = head + (8 if content[head] in _LEAF else 12) + 2 * cells
        stop = page + (first_cell if first_cell else 65536)
        gap, bits = content[start:stop], np.uint8(0)
        for i in range(len(gap)):
            bits |= gap[i]
        if bits and stop <= page + page_size:
            gaps[count, 0], gaps[count, 1] = start, stop
            count += 1
    return gaps[:count]
