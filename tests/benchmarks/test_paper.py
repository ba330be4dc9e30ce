"""Each of the paper's synthetic experiments runs from its command, at the quick size."""

import subprocess
import sys
from importlib.util import find_spec
from pathlib import Path

import pytest

BENCHMARKS = Path(__file__).parents[2] / "scripts/benchmarks"


@pytest.mark.parametrize(
    ("command", "needs", "columns", "pictures"),
    [
        ("convergence", [], ["exact master", "Active set", "SMPL(4ρ)"], ["convergence"]),
        (
            "recovery",
            ["skglm", "celer"],
            ["ω = 5", "SWCGP", "OMPRA"],
            ["recovery-omega", "recovery-others", "recovery-stagewise"],
        ),
        ("million", [], ["SMPL", "AIHT"], ["million"]),
    ],
)
def test_prints_its_tables_and_draws_its_plots(command, needs, columns, pictures, tmp_path):
    if missing := [name for name in ["threadpoolctl", "matplotlib", *needs] if not find_spec(name)]:
        pytest.skip(f"needs {', '.join(missing)}, from the bench extra")
    run = subprocess.run(
        [sys.executable, BENCHMARKS / f"paper_{command}.py", "--quick", "--plots", tmp_path],
        capture_output=True,
        encoding="utf-8",
    )
    assert run.returncode == 0, run.stderr
    for column in columns:
        assert f"| {column} " in run.stdout
    assert "nan" not in run.stdout
    assert sorted(path.stem for path in tmp_path.glob("*.png")) == pictures
