"""An answer does not depend on the batch, the threads, the layout or the memory at hand."""

import multiprocessing
import signal
import subprocess
import sys
import threading
import tracemalloc
import weakref
from concurrent.futures import ThreadPoolExecutor
from dataclasses import fields

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.sparse import csc_array

from mplasso import bmpl, by_gram, machine, planning, smpl
from mplasso.threads import Team, _pool
from tests.solver.problems import gaussian


def assert_same(first, second):
    for field in fields(first):
        a, b = getattr(first, field.name), getattr(second, field.name)
        assert np.array_equal(*((a.toarray(), b.toarray()) if field.name == "coef" else (a, b)))


def peak_bytes(function):
    function()  # Compiling is not what is measured.
    tracemalloc.start()
    try:
        return function(), tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()


@pytest.mark.parametrize("p", [3, 150], ids=["passes", "gram"])
@pytest.mark.parametrize("master", ["exact", "iterative"])
def test_a_batch_equals_its_signals_solved_singly(p, master):
    A, B, _ = gaussian(p=p, noise=0.05)
    lams, barred = np.resize([0, 0.05, 0.3], p), [[i, i + 7] if i % 2 else [] for i in range(p)]
    batch = bmpl(A, B, lam=lams, exclude=barred, omega=2, master=master)
    assert isinstance(batch.coef, csc_array)
    assert batch.coef.has_canonical_format
    for i in range(p):
        one = smpl(A, B[:, i], lam=lams[i], exclude=barred[i], omega=2, master=master)
        assert_allclose(batch.coef[:, [i]].toarray()[:, 0], one.coef, atol=1e-8)
        assert (batch.n_iter[i], batch.stop_reason[i]) == (one.n_iter, one.stop_reason)


@pytest.mark.parametrize("with_gram", [False, True])
def test_the_same_bits_on_any_threads_and_in_any_batch(with_gram):
    A, B, _ = gaussian(n=1100, m=2500, k=40, p=23, noise=0.05, dtype=np.float32)
    gram = A.T @ A if with_gram else None
    whole = bmpl(A, B, gram=gram, threads=1)
    for threads in 2, 5:
        assert_same(whole, bmpl(A, B, gram=gram, threads=threads))
    assert np.array_equal(bmpl(A, B[:, 7:8], gram=gram).coef.data, whole.coef[:, [7]].data)


def test_calls_from_many_threads_at_once():
    problems = [
        gaussian(p=p, seed=p, dtype=[np.float32, np.float64][p % 2])[:2] for p in range(1, 49)
    ]
    with ThreadPoolExecutor(12) as pool:
        together = list(pool.map(lambda problem: bmpl(*problem), problems))
    for problem, solution in zip(problems, together, strict=True):
        assert_same(solution, bmpl(*problem))


@pytest.mark.filterwarnings("ignore:This process .* is multi-threaded")
def test_work_that_is_done_is_not_kept_alive_by_a_busy_pool():
    def share(data):
        Team(2).share(lambda tasks: [data[task] for task in tasks], [0, 1])
        return weakref.ref(data)

    is_over = threading.Event()
    for _ in range(max(machine.cores(), 2)):
        _pool().submit(is_over.wait)
    try:
        data = share(np.zeros(2))
        assert data() is None
    finally:
        is_over.set()


def test_a_forked_child_has_threads_of_its_own():
    A, B, _ = gaussian(p=100, n=300, m=400)
    expected = bmpl(A, B)
    with multiprocessing.get_context("fork").Pool(1) as pool:
        assert_same(pool.apply_async(bmpl, (A, B)).get(60), expected)


@pytest.mark.parametrize("order", "CF")
@pytest.mark.parametrize("p", [1, 9])
def test_a_read_only_memory_map_is_not_copied(tmp_path, order, p):
    A, B, _ = gaussian(n=128, m=200_000, p=p, dtype=np.float32)
    np.save(tmp_path / "A.npy", np.asarray(A, order=order))
    mapped = np.load(tmp_path / "A.npy", mmap_mode="r")
    B.flags.writeable = False
    solution, peak = peak_bytes(lambda: bmpl(mapped, B, rho=2, max_atoms=8, threads=2))
    assert peak < A.nbytes / 2
    assert_allclose(
        solution.coef.toarray(), bmpl(A, B, rho=2, max_atoms=8).coef.toarray(), atol=1e-5
    )


@pytest.mark.parametrize("p", [1, 3, 100])
@pytest.mark.parametrize(
    "arrange",
    [
        np.ascontiguousarray,
        lambda a: np.repeat(a, 2, 0)[::2],
        lambda a: np.repeat(a, 2, 1)[:, ::2],
        lambda a: a[::-1, ::-1].copy()[::-1, ::-1],
        lambda a: a.astype(">f8"),
        np.ndarray.tolist,
    ],
)
def test_any_layout(arrange, p):
    A, B, _ = gaussian(p=p)
    expected = bmpl(A, B).coef.toarray()
    assert_allclose(bmpl(arrange(A), arrange(B)).coef.toarray(), expected, atol=1e-9)
    assert_allclose(bmpl(arrange(A), B, gram=arrange(A.T @ A)).coef.toarray(), expected, atol=1e-9)


def test_no_gram_matrix_is_made_that_does_not_fit(monkeypatch):
    A, B, X = gaussian(n=256, m=3000, p=2000, k=3, noise=0, dtype=np.float32)
    gram_bytes = 4 * 3000**2
    assert peak_bytes(lambda: bmpl(A, B, rho=2, max_atoms=12))[1] > gram_bytes
    monkeypatch.setattr(machine, "free_memory", lambda: gram_bytes)
    solution, peak = peak_bytes(lambda: bmpl(A, B, rho=2, max_atoms=12))
    assert peak < gram_bytes / 2
    assert_allclose(solution.coef.toarray(), X, atol=1e-4)


def test_signals_that_outgrow_the_budget_wait_their_turn(monkeypatch):
    A, B, _ = gaussian(n=400, m=3000, p=12, noise=1)
    roomy = bmpl(A, B, tol=0)
    monkeypatch.setattr(planning, "_WORKSPACE_BYTES", 12 * 2**20)
    cramped, peak = peak_bytes(lambda: bmpl(A, B, tol=0))
    assert_same(roomy, cramped)
    assert peak < 24 * 2**20
    assert np.diff(cramped.coef.indptr).min() == 400


def test_a_huge_batch_goes_through_in_chunks(monkeypatch):
    A, B, _ = gaussian(m=500, p=20_000, k=2, dtype=np.float32)
    whole = bmpl(A, B, max_atoms=2)
    monkeypatch.setattr(by_gram, "_CHUNK_BYTES", 2**20)
    chunked, peak = peak_bytes(lambda: bmpl(A, B, max_atoms=2))
    assert_same(whole, chunked)
    assert peak < 4 * 500 * 20_000 / 4


def test_an_empty_batch():
    A, B, _ = gaussian()
    for gram in None, A.T @ A:
        assert bmpl(A, B[:, :0], gram=gram).coef.shape == (200, 0)


@pytest.mark.parametrize(
    "call", ["mpl(A, B[:, 0], **slow)", "bmpl(A, B, gram=gram, threads=1, **slow)"]
)
@pytest.mark.slow
def test_ctrl_c_ends_a_solve_that_would_take_hours(call):
    program = f"""
import os, signal, threading, numpy as np
from mplasso import bmpl, mpl
rng = np.random.default_rng(0)
A, B = rng.standard_normal((3000, 1500)).T, rng.standard_normal((1500, 4))
gram, slow = A.T @ A, dict(lam=1e-9, gap_tol=0, master="iterative", inner_tol=0, rho=1)
mpl(A, B[:, 0], lam=1, max_atoms=1), bmpl(A, B, max_atoms=1)
signal.signal(signal.SIGINT, signal.default_int_handler)
threading.Timer(1, os.kill, (os.getpid(), signal.SIGINT)).start()
{call}
"""
    ended = subprocess.run(
        [sys.executable, "-c", program], capture_output=True, text=True, timeout=180
    )
    assert ended.returncode == -signal.SIGINT
    assert "KeyboardInterrupt" in ended.stderr
