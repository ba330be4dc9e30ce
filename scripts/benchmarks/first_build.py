"""How long the first build after installing waits for the compiler.

Each build starts with an empty cache of kernels, and is then run again with that cache.
"""

import os
import statistics
import subprocess
import sys
import tempfile
from functools import partial
from pathlib import Path

import numpy as np
from PIL import Image

import harness

_PACKAGES = "solver", "models", "service", "scripts"


def sources(folder: Path) -> dict[str, Path]:
    """Make a few crops and a few vectors. Their content does not change what is compiled."""
    rng = np.random.default_rng(0)
    for person, face in enumerate(rng.integers(40, 200, (6, 14, 12))):
        (own := folder / "crops" / str(person)).mkdir(parents=True)
        for shot in range(5):
            pixels = (face + rng.integers(0, 20, face.shape)).astype(np.uint8)
            Image.fromarray(pixels).resize((48, 56)).save(own / f"{shot}.png")
    np.savez(
        folder / "few.npz", vectors=rng.standard_normal((30, 128)), subjects=np.arange(30) // 5
    )
    return {"crops": folder / "crops", "vectors": folder / "few.npz"}


def waiting(checkout: Path, source: Path) -> float:
    """Return the seconds by which a first build is slower than the second."""
    with tempfile.TemporaryDirectory() as name:
        path = os.pathsep.join(str(checkout.resolve() / each) for each in _PACKAGES)
        variables = os.environ | {"NUMBA_CACHE_DIR": f"{name}/kernels", "PYTHONPATH": path}
        command = [sys.executable, "-m", "sparseface_cli", "build", "--force", source, f"{name}/g"]
        build = partial(subprocess.run, command, env=variables, check=True, capture_output=True)
        return harness.timed(build).seconds - harness.timed(build).seconds


def main() -> None:
    """Print the figures."""
    parser = harness.parser(__doc__)
    parser.add_argument(
        "--beside", type=Path, help="another checkout, to time in turn with this one"
    )
    options = parser.parse_args()
    harness.start()
    checkouts, rows = [Path(__file__).parents[2], *filter(None, [options.beside])], []
    with tempfile.TemporaryDirectory() as name:
        for kind, source in sources(Path(name)).items():
            rounds = [
                [waiting(each, source) for each in checkouts]
                for _ in range(1 if options.quick else 3)
            ]
            seconds = list(map(statistics.median, zip(*rounds, strict=True)))
            rows.append(
                [kind, *(f"{each:.1f} s" for each in seconds), f"{seconds[0] / seconds[-1]:.2f}"]
            )
    header = ["compiling for", "this checkout", "the other", "ratio"]
    width = 4 if options.beside else 2
    harness.table(header[:width], (row[:width] for row in rows))


if __name__ == "__main__":
    main()
