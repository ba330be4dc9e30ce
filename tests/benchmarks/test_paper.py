"""The paper's synthetic experiments give the right figures at the quick size. Times are ignored."""

import re
import subprocess
import sys
from importlib.util import find_spec
from itertools import takewhile
from pathlib import Path
from statistics import mean

import pytest

BENCHMARKS = Path(__file__).parents[2] / "scripts/benchmarks"

pytestmark = pytest.mark.slow


@pytest.fixture
def experiment(tmp_path):
    """Runs one from its command, and requires these plots. Gives the tables that it prints."""

    def run(name, plots, needs=()):
        if missing := [
            each for each in ["threadpoolctl", "matplotlib", *needs] if not find_spec(each)
        ]:
            pytest.skip(f"needs {', '.join(missing)}, from the bench extra")
        ended = subprocess.run(
            [sys.executable, BENCHMARKS / f"paper_{name}.py", "--quick", "--plots", tmp_path],
            capture_output=True,
            encoding="utf-8",
        )
        assert ended.returncode == 0, ended.stderr
        assert "nan" not in ended.stdout
        assert sorted(path.stem for path in tmp_path.glob("*.png")) == plots
        return [columns(block) for block in ended.stdout.split("\n\n") if block.startswith("|")]

    return run


def columns(table):
    """Read a Markdown table as {column: {row: the first number in the cell}}, without empty cells."""
    header, _, *rows = (
        [cell.strip() for cell in line.strip("|").split("|")] for line in table.splitlines()
    )
    return {
        title: {row[0]: float(re.match(r"[-+\d.e]+", row[place])[0]) for row in rows if row[place]}
        for place, title in enumerate(header[1:], 1)
    }


def test_pursuit_reaches_the_objective_of_proximal_gradient_in_far_fewer_products(experiment):
    """Each signal has 10 atoms. The tables are for a large λ and a small, of two kinds of signal."""
    tables = experiment("convergence", ["convergence"])
    ours = [f"{name}({rho})" for rho in ("ρ", "2ρ", "4ρ") for name in ("MPL", "SMPL")]
    assert [list(table["atoms"]) for table in tables] == [["Active set", "FISTA", "PGH", *ours]] * 4
    for table in tables:
        full = table["full"]
        assert 10 <= full["Active set"] <= 14  # It takes one atom at a time.
        assert min(full["FISTA"], full["PGH"]) >= 30
        for name in ours:
            assert 2 <= full[name] <= 7, name
            assert 2 <= table["exact master"][name] <= 7, name
        assert full["MPL(4ρ)"] < full["MPL(ρ)"]
    for large in tables[::2]:
        assert max(large["excess"].values()) <= 0.01
        assert 10 <= min(large["atoms"].values()) <= max(large["atoms"].values()) <= 13
    for small in tables[1::2]:  # The optimum fits the noise, and the early stop does not.
        atoms, excess = small["atoms"], small["excess"]
        assert max(excess["FISTA"], excess["PGH"]) <= 0.01
        assert min(atoms["FISTA"], atoms["PGH"]) >= 100
        for name in "Active set", *ours:
            assert 10 <= atoms[name] <= 50, name
            assert 0 < excess[name] <= 2.5, name


def test_pursuit_recovers_denser_signals_than_the_stagewise_methods(experiment):
    """Each k has one signal, of k/8 atoms. Near a method's limit one may go either way."""
    plots = ["recovery-omega", "recovery-others", "recovery-stagewise"]
    omega, stagewise, atoms, others = experiment("recovery", plots, ["skglm", "celer"])

    def share(column):
        return mean(column.values())

    def recovers_up_to(column):
        return max(map(int, takewhile(lambda k: column[k] == 100, column)), default=0)

    assert list(omega)[:5] == [f"ω = {each}" for each in range(1, 6)]
    for name, column in omega.items():
        assert recovers_up_to(column) >= 300, name
        assert share(column) >= 70, name

    for name in "MPL", "MPL, λ = 0", "SMPL, λ = 0":
        assert recovers_up_to(stagewise[name]) >= 280, name
    assert recovers_up_to(stagewise["SMPL"]) >= 160
    assert share(stagewise["SMPL"]) >= 65
    for name, (least, most) in {
        "ROMP": (80, 120),
        "StOMP": (180, 260),
        "SWCGP": (160, 220),
    }.items():
        assert least <= recovers_up_to(stagewise[name]) <= most, name
        assert share(stagewise[name]) < share(stagewise["MPL"]), name

    for k in "140", "160", "180":  # Table III
        for name in "MPL", "SMPL":
            assert int(k) // 8 - 1 <= atoms[name][k] <= 1.35 * int(k) / 8, (name, k)
            assert atoms[name][k] < atoms["StOMP"][k] < atoms["ROMP"][k], (name, k)

    assert list(others)[4:] == ["OMP", "SP", "AIHT", "OMPR", "OMPRA", "PGH", "skglm", "celer"]
    for name, column in others.items():
        assert recovers_up_to(column) >= (200 if name.startswith("OMPR") else 280), name
    assert others["PGH"] == others["skglm"] == others["celer"]  # They solve the same problem.
    assert others["celer"]["360"] == 0  # 45 atoms are too many for the LASSO, with 128 rows.


def test_on_a_wide_dictionary_every_method_recovers_down_to_the_noise(experiment):
    [errors] = experiment("million", ["million"])
    assert list(errors) == ["MPL", "SMPL", "SP", "AIHT"]
    for name, column in errors.items():
        assert list(column) == ["15", "30"]
        # Least squares on the true atoms leaves about 3e-5, and an answer of zeros 6e-2.
        assert 1e-5 < min(column.values()) <= max(column.values()) < 2e-4, name
