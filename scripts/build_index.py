#!/usr/bin/env python3
"""Build a gallery's dictionary and Gram matrix: `sparseface build`, as a script."""

import os
import sys
from importlib.util import find_spec
from pathlib import Path

if __name__ == "__main__":
    python = Path(__file__).resolve().parents[1] / ".venv/bin/python"
    if find_spec("sparseface") is None:
        if not python.exists() or Path(sys.prefix) == python.parents[1]:
            sys.exit("sparseface is not installed; run scripts/setup first")
        os.execv(python, [str(python), *sys.argv])

    from sparseface_cli import main

    main(["build", *sys.argv[1:]])
