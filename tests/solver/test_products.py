import os
import subprocess
import sys

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from llvmlite.binding import get_host_cpu_features
from numpy.testing import assert_allclose

from mplasso import machine
from mplasso.products import correlate, gram_matrix
from mplasso.threads import Team
from tests.conftest import ROOT


@given(
    st.integers(1, 20),
    st.integers(1, 220),
    st.sampled_from([1, 7, 16, 33, 1024, 1100]),
    st.sampled_from("fd"),
    st.sampled_from("CF"),
)
def test_products_equal_numpys(p, m, n, dtype, order):
    rng = np.random.default_rng(p * m)
    signals, atoms = rng.random((p, n)).astype(dtype), rng.random((m, n)).astype(dtype, order=order)
    squares, close = np.empty(m, dtype), 30 * np.finfo(dtype).eps
    assert_allclose(correlate(signals, atoms, Team(), squares=squares), signals @ atoms.T, close)
    assert_allclose(squares, (atoms**2).sum(axis=1), close)
    gram = gram_matrix(atoms, Team())
    assert_allclose(gram, atoms @ atoms.T, close)
    assert np.array_equal(gram, gram.T)


def run_portable(checks, **variables):
    command = [sys.executable, "-m", "tests.solver.portable", *checks]
    ended = subprocess.run(
        command, env=os.environ | variables, cwd=ROOT, capture_output=True, text=True
    )
    assert ended.stdout.count("is right") == len(checks), ended.stderr
    return ended.stderr


@pytest.mark.slow
def test_a_processor_without_wide_vectors_and_no_cache():
    said = run_portable(
        ["products", "residual_rule", "lasso"],
        NUMBA_CPU_NAME="generic",
        NUMBA_CPU_FEATURES="",
        NUMBA_CACHE_LOCATOR_CLASSES="IPythonCacheLocator",
    )
    assert said.count("Compiling") == 1
    assert "set NUMBA_CACHE_DIR" in said


@pytest.mark.skipif(not get_host_cpu_features().get("avx2"), reason="needs a processor with AVX2")
@pytest.mark.slow
def test_avx2_without_avx512_and_that_only_the_first_run_compiles(tmp_path):
    target = {"NUMBA_CPU_NAME": "x86-64-v3", "NUMBA_CPU_FEATURES": "+avx,+avx2,+fma"}
    first, second = (
        run_portable(["products", "greedy"], **target, NUMBA_CACHE_DIR=str(tmp_path))
        for _ in range(2)
    )
    assert "It happens once" in first
    assert second == ""


@pytest.mark.parametrize(
    "files",
    [
        {"cpu.max": "50000 100000", "memory.max": "5000", "memory.stat": "file 9\nanon 1000"},
        {
            "cpu/cpu.cfs_quota_us": "50000",
            "cpu/cpu.cfs_period_us": "100000",
            "memory/memory.limit_in_bytes": "5000",
            "memory/memory.stat": "total_rss 1000",
        },
    ],
)
def test_a_containers_limits_are_kept(tmp_path, monkeypatch, files):
    for name, text in files.items():
        (tmp_path / name).parent.mkdir(exist_ok=True)
        (tmp_path / name).write_text(text)
    monkeypatch.setattr(machine, "_CGROUP", tmp_path)
    assert (machine.cores.__wrapped__(), machine.free_memory()) == (1, 4000)
