"""What every benchmark shares: a fair machine, a fair clock, and a table."""

import argparse
import os
import platform
import statistics
import sys
import time
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Generic, TypeVar

from mplasso.machine import cores

Result = TypeVar("Result")

os.environ["ORT_DISABLE_TELEMETRY"] = "1"  # Some baselines use ONNX Runtime directly.

THREADS = 2
SHARED_DATA = Path(__file__).parents[2].parent / "shared/data"


@dataclass(frozen=True)
class Timed(Generic[Result]):
    """The median time of some work, and what it last returned."""

    seconds: float
    result: Result


def parser(description: str | None) -> argparse.ArgumentParser:
    """A benchmark's command line."""
    options = argparse.ArgumentParser(
        description=description, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    options.add_argument(
        "--quick", action="store_true", help="a small size, only to show that it runs"
    )
    return options


def race(entrants: Mapping[str, Callable[[], Result]], rounds: int) -> dict[str, Timed[Result]]:
    """Time each entrant in turn, round after round, so that a drifting machine slows them alike."""
    times: dict[str, list[float]] = {name: [] for name in entrants}
    results = {}
    for _ in range(rounds):
        for name, work in entrants.items():
            if len(entrants) > 1:  # The last one's BLAS threads spin this long before they sleep.
                time.sleep(0.15)
            start = time.perf_counter()
            results[name] = work()
            times[name].append(time.perf_counter() - start)
    return {name: Timed(statistics.median(times[name]), results[name]) for name in entrants}


def timed(work: Callable[[], Result], rounds: int = 1) -> Timed[Result]:
    """Time one piece of work."""
    return race({"": work}, rounds)[""]


def table(header: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    """Print a table as Markdown, ready for the docs."""
    cells = [list(header), *([str(cell) for cell in row] for row in rows)]
    widths = [max(3, *map(len, column)) for column in zip(*cells, strict=True)]
    for row in cells[0], ["-" * width for width in widths], *cells[1:]:
        print("|", " | ".join(map(str.ljust, row, widths)), "|")
    print(flush=True)


def start() -> None:
    """Give every BLAS its best kernel, restarting the script if need be, and name the machine.

    SPAMS bundles an old OpenBLAS that does not know new processors, and falls back to a kernel
    several times slower.
    """
    description = Path("/proc/cpuinfo").read_text() if sys.platform == "linux" else ""
    best = "SkylakeX" if "avx512f" in description else "Haswell" if "avx2" in description else None
    if best and (os.environ.get("OPENBLAS_CORETYPE"), os.environ.get("OPENBLAS_L2_SIZE")) != (
        best,
        None,
    ):
        os.environ.pop("OPENBLAS_L2_SIZE", None)
        os.execve(sys.executable, sys.orig_argv, os.environ | {"OPENBLAS_CORETYPE": best})
    names = (line.partition(":")[2] for line in description.splitlines() if "model name" in line)
    print(
        f"{next(names, platform.processor()).strip()}, {cores()} cores, Python "
        f"{platform.python_version()}"
    )


def name_blas_kernels() -> None:
    """Print the kernel and the threads of each BLAS that is loaded."""
    from threadpoolctl import threadpool_info

    for library in threadpool_info():
        if library["user_api"] == "blas":
            owner = Path(library["filepath"]).parent.name.removesuffix(".libs")
            print(
                f"{owner}: {library['internal_api']} {library['version']}, "
                f"{library.get('architecture')}, {library['num_threads']} threads"
            )
    print(flush=True)
