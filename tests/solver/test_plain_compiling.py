"""With a numba that the patches of `quick_compiler.py` do not fit, everything is compiled plainly."""

import os
import subprocess
import sys

import pytest

SOLVE = """
import logging, numpy as np, mplasso
from sparseface.runtime.compiling import compiled
logging.basicConfig()

@compiled
def double(number): return 2 * number

@compiled
def checked(number):
    if number < 0: raise ValueError("negative")
    return double(number)

{misfit}
assert (checked(2), checked(0.25)) == (4, 0.5)
try: checked(-1)
except ValueError: print("raised")
if {solves}:
    A = np.random.default_rng(0).normal(size=(40, 90))
    print(np.flatnonzero(abs(mplasso.mpl(A, A[:, 3] + A[:, 7]).coef) > 0.1))
"""
GONE = "import sys; sys.modules['mplasso.quick_compiler'] = None"
CHANGED = "from mplasso import quick_compiler; quick_compiler._Whole._optimize_final_module = None"


@pytest.mark.parametrize(
    ("before", "misfit", "solves"),
    [("", "", False), (GONE, "", False), ("", CHANGED, True)],
    ids=["it fits", "it cannot be imported", "it fails while compiling"],
)
@pytest.mark.slow
def test_the_results_are_right(before, misfit, solves, tmp_path):
    (script := tmp_path / "solve.py").write_text(
        before + SOLVE.format(misfit=misfit, solves=solves)
    )
    settings = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path)}
    ended = subprocess.run([sys.executable, script], capture_output=True, text=True, env=settings)
    assert ended.stdout == "raised\n" + "[3 7]\n" * solves, ended.stderr
    assert ("the quick way does not fit numba" in ended.stderr) == bool(before or misfit)
