"""How many cores and how much memory this process may really use, in a container too."""

import math
import os
from contextlib import suppress
from functools import cache
from pathlib import Path

_CGROUP = Path("/sys/fs/cgroup")
_FALLBACK_MEMORY = 2**31


def _numbers(path: Path) -> list[int]:
    """The numbers in a control group's file; none where it is missing or says "max"."""
    try:
        return [int(word) for word in path.read_text().split()]
    except (OSError, ValueError):
        return []


def _groups() -> list[Path]:
    """This process's control group (version 2) and those above it, which limit it as well."""
    with suppress(OSError):
        for line in Path("/proc/self/cgroup").read_text().splitlines():
            if line.startswith("0::/"):
                own = Path(line.removeprefix("0::/"))
                return [_CGROUP / group for group in (own, *own.parents)]
    return [_CGROUP]


@cache
def cores() -> int:
    """The cores in the affinity mask, or fewer where a CPU quota says so."""
    count = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    quotas = [_numbers(group / "cpu.max") for group in _groups()]
    quotas.append(
        [n for name in ("quota", "period") for n in _numbers(_CGROUP / f"cpu/cpu.cfs_{name}_us")]
    )
    shares = [
        math.ceil(quota[0] / quota[1]) for quota in quotas if len(quota) == 2 and quota[0] > 0
    ]
    return min([count or 1, *shares])


def free_memory() -> int:
    """The bytes that can be allocated now without swapping or being killed."""
    free = [_system_memory()]
    for limit, statistics, used in [
        *((group / "memory.max", group / "memory.stat", "anon") for group in _groups()),
        (_CGROUP / "memory/memory.limit_in_bytes", _CGROUP / "memory/memory.stat", "total_rss"),
    ]:
        free += [most - (_entry(statistics, used) or 0) for most in _numbers(limit)]
    with suppress(ImportError):  # Windows has no such limit.
        import resource

        most = resource.getrlimit(resource.RLIMIT_AS)[0]
        if most != resource.RLIM_INFINITY:
            free.append(most - 1024 * (_entry(Path("/proc/self/status"), "VmSize:") or 0))
    return max(min(free), 0)


def _system_memory() -> int:
    if kilobytes := _entry(Path("/proc/meminfo"), "MemAvailable:"):
        return 1024 * kilobytes
    with suppress(AttributeError, OSError, ValueError):
        return os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE") // 2
    return _FALLBACK_MEMORY


def _entry(path: Path, key: str) -> int | None:
    with suppress(OSError):
        for words in map(str.split, path.read_text().splitlines()):
            if words[:1] == [key]:
                return int(words[1])
    return None
