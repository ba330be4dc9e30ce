"""What the packages declare, and the image's launcher. The scripts test-* install and run them."""

import ast
import re
import runpy
import subprocess
import sys
import tomllib
from importlib.metadata import packages_distributions

import pytest

from tests.conftest import ROOT
from tests.processes import COMMAND

PYPROJECT = tomllib.loads((ROOT / "pyproject.toml").read_text("utf-8"))
PACKAGES = [
    ROOT / path for path in PYPROJECT["tool"]["hatch"]["build"]["targets"]["wheel"]["packages"]
]
REQUIREMENTS = PYPROJECT["project"]["dependencies"] + [
    requirement
    for extra, requirements in PYPROJECT["project"]["optional-dependencies"].items()
    if extra not in {"bench", "dev"}
    for requirement in requirements
    if not requirement.startswith("sparseface[")
]


def distribution(text):
    return re.match(r"[\w-]+", text)[0].lower().replace("_", "-")


def imported(path):
    for node in ast.walk(ast.parse(path.read_bytes())):
        if isinstance(node, ast.Import):
            yield from (alias.name.partition(".")[0] for alias in node.names)
        elif isinstance(node, ast.ImportFrom) and not node.level:
            yield node.module.partition(".")[0]


@pytest.mark.parametrize("command", ["build", "serve", "identify", "evaluate"])
@pytest.mark.slow
def test_a_commands_help_imports_no_numba(command):
    ended = subprocess.run(
        [sys.executable, "-X", "importtime", *COMMAND[1:], command, "--help"],
        capture_output=True,
        text=True,
        check=True,
    )
    assert command in ended.stdout
    assert "typer" in ended.stderr
    assert "numba" not in ended.stderr


@pytest.mark.slow
def test_a_gallery_imports_nothing_that_only_grouping_or_video_needs():
    code = "import sys; from sparseface import Gallery; print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", code], text=True).split()
    assert "sparseface.gallery" in loaded
    assert not {"av", "scipy.cluster", "scipy.optimize"} & set(loaded)


def test_every_requirement_has_a_lower_bound():
    assert [each for each in REQUIREMENTS if not re.search(r"[>=]=\d", each)] == []


def test_every_import_is_declared():
    modules = {name for each in PACKAGES for path in each.rglob("*.py") for name in imported(path)}
    modules -= sys.stdlib_module_names | {package.name for package in PACKAGES}
    declared, providers = set(map(distribution, REQUIREMENTS)), packages_distributions()
    providers["dlib"] = ["dlib-bin"]  # Its metadata does not say so.
    assert "numba" in modules
    assert not {
        module
        for module in modules
        if declared.isdisjoint(map(distribution, providers.get(module, [module])))
    }


HASWELL = "cx16 lahf_lm popcnt pni ssse3 sse4_1 sse4_2 abm avx avx2 bmi1 bmi2 f16c fma movbe xsave"


@pytest.mark.parametrize(
    ("flags", "best"),
    [
        (f"{HASWELL} avx512f avx512bw avx512cd avx512dq avx512vl", "x86-64-v4"),
        (f"{HASWELL} avx512f avx512cd", "x86-64-v3"),
        (HASWELL.replace("avx2", ""), "generic"),
        ("fp asimd aes", "generic"),
    ],
    ids=["Skylake-X", "Xeon Phi", "no AVX2", "ARM"],
)
def test_the_image_takes_kernels_that_the_processor_can_run(flags, best, tmp_path):
    (tmp_path / "cpuinfo").write_text(f"processor\t: 0\nflags\t\t: {flags}\n")
    runnable = runpy.run_path(str(ROOT / "scripts/container/launch.py"))["runnable"]
    assert runnable(tmp_path / "cpuinfo")[0].name == best
