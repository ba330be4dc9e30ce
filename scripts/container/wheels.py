"""Check that all that the image installs has a wheel for ARM64, in the same release as for x86-64."""

import argparse
import subprocess
import sys

from container import requirements

GLIBC = "2_36"  # Debian 12's. A wheel for it suits every later base too.


def resolve(machine: str, python: str) -> set[str]:
    """Return each `name==version`. It takes uv, since pip would read the markers for this machine."""
    ended = subprocess.run(
        [
            *(sys.executable, "-m", "uv", "pip", "compile", "-", "--only-binary=:all:"),
            *(f"--python-platform={machine}-manylinux_{GLIBC}", f"--python-version={python}"),
            *("--no-header", "--no-annotate", "--quiet"),
        ],
        input="\n".join(requirements.of_the_image()),
        capture_output=True,
        text=True,
    )
    if ended.returncode:
        sys.exit(f"FAILED: the wheels for {machine} could not be resolved\n{ended.stderr}")
    return set(ended.stdout.split())


def main() -> None:
    """An older release counts as a failure, since it may lack security fixes."""
    parser = argparse.ArgumentParser("scripts/test-arm-wheels", description=__doc__)
    parser.add_argument(
        "--python", default=requirements.python_version(), help="the base's version"
    )
    python = parser.parse_args().python
    arm, x86 = resolve("aarch64", python), resolve("x86_64", python)
    if missing := sorted(x86 - arm):
        sys.exit(
            f"FAILED: ARM64 does not get {missing}; in their place it gets {sorted(arm - x86)}"
        )
    print(f"All {len(arm)} packages have a wheel for ARM64 and Python {python}.")


if __name__ == "__main__":
    main()
