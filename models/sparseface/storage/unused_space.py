"""Clear the unused space in the pages of a SQLite file.

With `secure_delete`, SQLite overwrites a row that it deletes. But when it has moved a row to another
page, a stale copy may stay in the gap between the old page's list of cells and the cells themselves.
A program that wrote without `secure_delete` may have left more, in free blocks and free pages.
SQLite's file format says that none of these is ever read. Clearing them takes a hundredth of the time
of writing the file anew, and a crash half way does no harm.
"""

import mmap
import os
import struct
from pathlib import Path

import numpy as np

from sparseface.runtime import Array, parallel
from sparseface.runtime.compiling import compiled

MAX_PAGES = 2**25
"""In a file of fewer pages, no other kind of page can begin with the byte that marks a B-tree's."""

_INTERIOR, _LEAF = (2, 5), (10, 13)  # the first byte of a page of an index, and of a table
_FILE_HEADER = 100
_IN_USE = -1
_RUN_BYTES = 2**25


def clear(path: Path, pages: int, page_size: int) -> None:
    """Clear the gaps of a file that has no pointer maps. Hold SQLite's exclusive lock on it.

    Closing a file gives up all the locks that the process has on it, so do nothing more with that one.
    """
    with (
        path.open("r+b") as file,
        mmap.mmap(file.fileno(), pages * page_size, access=mmap.ACCESS_READ) as mapped,
    ):
        free = _free_from(mapped, page_size)

        def stale_from(start: int) -> Array:
            size = min(_RUN_BYTES, len(mapped) - start)
            content = np.frombuffer(mapped, np.uint8, size, start)
            gaps = _stale_gaps(content, page_size, free[start // page_size :], start == 0)
            if hasattr(mapped, "madvise"):  # The whole file would count as this process's memory.
                mapped.madvise(mmap.MADV_DONTNEED, start, size)
            return np.asarray(gaps + np.int64(start))

        gaps = np.concatenate(parallel.each(stale_from, range(0, len(mapped), _RUN_BYTES), None))
        for start, stop in gaps.tolist():
            file.seek(start)
            file.write(bytes(stop - start))
        if len(gaps):
            file.flush()
            os.fsync(file.fileno())


def warm() -> None:
    """Compile or load the kernel, so that `clear` does not do so while the file is locked."""
    _stale_gaps(np.frombuffer(bytes(512), np.uint8), 512, np.zeros(1, np.int32), False)


def _free_from(mapped: mmap.mmap, page_size: int) -> Array:
    """Give, for each page on the free list, where its unused part begins."""
    free = np.full(len(mapped) // page_size, _IN_USE, np.int32)
    (trunk,) = struct.unpack_from(">I", mapped, 32)
    try:
        while trunk and free[trunk - 1] == _IN_USE:
            following, count = struct.unpack_from(">II", mapped, at := (trunk - 1) * page_size)
            free[np.array(struct.unpack_from(f">{count}I", mapped, at + 8), np.int64) - 1] = 0
            free[trunk - 1], trunk = 8 + 4 * count, following
    except (IndexError, struct.error):
        raise OSError("its list of free pages is damaged") from None
    return free


@compiled
def _stale_gaps(content: Array, page_size: int, free: Array, has_header: bool) -> Array:
    """Return the start and the stop of each gap in these pages that is not all zeros."""
    gaps, count = np.empty((len(content) // 4, 2), np.int32), 0
    for page in range(0, len(content), page_size):
        head, end = page + (_FILE_HEADER if has_header and page == 0 else 0), page + page_size
        if free[page // page_size] != _IN_USE:
            start, stop, block = page + free[page // page_size], end, 0
        elif content[head] in _INTERIOR + _LEAF:
            start = head + (8 if content[head] in _LEAF else 12) + 2 * _short(content, head + 3)
            stop, block = page + (_short(content, head + 5) or 65536), _short(content, head + 1)
        else:
            continue
        while start <= stop <= end:
            gap, bits = content[start:stop], np.uint8(0)
            for i in range(len(gap)):
                bits |= gap[i]
            if bits:
                gaps[count, 0], gaps[count, 1] = start, stop
                count += 1
            if not stop <= page + block <= end - 4:
                break
            # A free block begins with the place of the next one, and its own size.
            start, stop = page + block + 4, page + block + _short(content, page + block + 2)
            block = _short(content, page + block)
    return gaps[:count]


@compiled
def _short(content: Array, at: int) -> int:
    return 256 * int(content[at]) + int(content[at + 1])
