"""The benchmarks import each other by bare name, so their folder joins the path."""

import sys
from pathlib import Path

sys.path.insert(0, str(Path(__file__).parents[2] / "scripts/benchmarks"))
