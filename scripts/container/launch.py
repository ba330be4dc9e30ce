#!/opt/sparseface/bin/python
"""`sparseface` in the image: the command, on kernels that were compiled when the image was built.

numba's cache is for one exact model of processor, and an image travels. So the kernels are compiled
for a few instruction sets, and each start takes the best that its processor has.
"""

import os
import shutil
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import NamedTuple

KERNELS = Path(sys.prefix) / "kernels"


class Target(NamedTuple):
    """A processor as LLVM names it, the features that size the solver's tiles, and Linux's flags."""

    name: str
    features: str
    flags: str

    @property
    def variables(self) -> dict[str, str]:
        """What makes numba compile for it."""
        return {"NUMBA_CPU_NAME": self.name, "NUMBA_CPU_FEATURES": self.features}


_V3 = "cx16 lahf_lm popcnt pni ssse3 sse4_1 sse4_2 abm avx avx2 bmi1 bmi2 f16c fma movbe xsave"
TARGETS = [  # The best first. The last is for any other processor, ARM's too.
    Target("x86-64-v4", "+avx512f", f"{_V3} avx512f avx512bw avx512cd avx512dq avx512vl"),
    Target("x86-64-v3", "+avx2", _V3),
    Target("generic", "", ""),
]


def runnable(cpuinfo: Path = Path("/proc/cpuinfo")) -> list[Target]:
    """The targets whose code this processor can run."""
    flags = set()
    with suppress(OSError):
        flags = set(cpuinfo.read_text().split())
    return [target for target in TARGETS if flags.issuperset(target.flags.split())]


def compile_kernels() -> None:
    """The Dockerfile calls this. Warming runs the kernels, so a better processor's are left out."""
    command = [
        sys.executable,
        "-c",
        "from sparseface._internal import warm_kernels; warm_kernels()",
    ]
    jobs = [
        subprocess.Popen(
            command,
            env=os.environ | target.variables | {"NUMBA_CACHE_DIR": str(KERNELS / target.name)},
        )
        for target in runnable()
    ]
    if any([job.wait() for job in jobs]):  # noqa: C419 (Wait for all of them.)
        sys.exit("the kernels could not be compiled")


@contextmanager
def _linked(kernels: Path) -> Iterator[None]:
    """numba reads a cache only in a folder that it can write, so give it one full of links."""
    # A container's /dev/shm is writable by any user, under a read-only root too.
    parent = next((each for each in ("/dev/shm", "/tmp") if os.access(each, os.W_OK)), None)
    if parent is None:
        print("Neither /dev/shm nor /tmp is writable, so each start compiles.", file=sys.stderr)
        yield
        return
    with tempfile.TemporaryDirectory(prefix="sparseface-", dir=parent) as folder:
        os.environ["NUMBA_CACHE_DIR"] = shutil.copytree(
            str(kernels), f"{folder}/kernels", copy_function=os.symlink
        )
        yield


def main() -> None:
    """`NUMBA_CPU_NAME` may ask for a lesser target."""
    import sparseface_cli

    targets = [target for target in runnable() if (KERNELS / target.name).is_dir()]
    name = os.environ.get("NUMBA_CPU_NAME", targets[0].name)
    target = next((target for target in targets if target.name == name), None)
    if target is None:
        names = ", ".join(target.name for target in targets)
        sys.exit(f"error: NUMBA_CPU_NAME must be one of {names} here, not {name!r}")
    os.environ.update(target.variables)
    with _linked(KERNELS / target.name):
        sparseface_cli.main()


if __name__ == "__main__":
    main()
