import os
import subprocess
import sys

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from mplasso import machine
from mplasso.products import correlate, gram_matrix
from mplasso.threads import Team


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


def test_a_processor_without_wide_vectors_and_no_cache(tmp_path):
    program = """
import numpy as np
from mplasso import bmpl
A = np.random.default_rng(0).standard_normal((70, 50)).astype("f")
assert np.allclose(bmpl(A, A, tol=0).coef.toarray(), np.eye(50), atol=1e-4)
"""
    generic = {
        "NUMBA_CPU_NAME": "generic",
        "NUMBA_CPU_FEATURES": "",
        "NUMBA_CACHE_LOCATOR_CLASSES": "IPythonCacheLocator",
    }
    ended = subprocess.run(
        [sys.executable, "-c", program], env=os.environ | generic, capture_output=True, text=True
    )
    assert ended.returncode == 0, ended.stderr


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
