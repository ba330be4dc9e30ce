"""The scheduler's order, on a machine of one core whose slices end after every item."""

import threading
import time
from concurrent.futures import ThreadPoolExecutor
from functools import partial

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from mplasso.machine import cores
from sparseface import UnavailableError
from sparseface.runtime import parallel, slices
from sparseface.runtime.slices import Group, Job, Priority
from tests.processes import eventually


@pytest.fixture(autouse=True)
def scheduler(monkeypatch):
    monkeypatch.setattr(slices, "cores", lambda: 1)
    monkeypatch.setattr(slices, "_scheduler", slices._Scheduler())
    monkeypatch.setattr(slices, "SLICE", 0)
    monkeypatch.setattr(slices, "_PATIENCE", 60)
    monkeypatch.setattr(slices, "_STALLED", 60)
    return slices._scheduler


def order_of(scheduler, **jobs):
    """Queue jobs named by letters behind a person, and spell out their items as they are done."""
    done = []

    def run(name, job):
        job.run(partial(parallel.each, done.append, name * job.size, 1))

    def hold(pool):
        with slices.turn(1):
            for count, (name, job) in enumerate(jobs.items(), 1):
                pool.submit(run, name, job)
                assert eventually(lambda count=count: len(scheduler._waiting) == count)

    with ThreadPoolExecutor(len(jobs)) as pool:
        Job(Priority.PERSON).run(partial(hold, pool))
    return "".join(done)


def test_a_person_goes_first_and_background_work_last(scheduler):
    jobs = {"s": Priority.BACKGROUND, "b": Priority.BATCH, "p": Priority.PERSON}
    order = order_of(scheduler, **{name: Job(level, 1) for name, level in jobs.items()})
    assert order == "pbs"


def test_groups_take_turns_however_many_jobs_one_has(scheduler):
    flooded = Group()
    jobs = {name: Job(Priority.BATCH, 1, flooded) for name in "abcd"}
    assert order_of(scheduler, **jobs, q=Job(Priority.BATCH, 1)) == "aqbcd"


def test_within_a_group_the_smallest_job_goes_first(scheduler):
    group = Group()
    jobs = {"l": Job(Priority.BATCH, 3, group), "s": Job(Priority.BATCH, 1, group)}
    assert order_of(scheduler, **jobs) == "slll"


def test_a_person_does_not_wait_for_the_item_of_a_batch_and_the_batch_gives_way():
    is_running, was_served = threading.Event(), threading.Event()

    def batch():
        with slices.turn(1) as turn:
            is_running.set()
            was_served.wait(60)
            return turn.is_over()

    def person():
        with slices.turn(1):
            was_served.set()
            return gave_way.result(60)

    with ThreadPoolExecutor() as pool:
        gave_way = pool.submit(Job(Priority.BATCH).run, batch)
        is_running.wait()
        assert Job(Priority.PERSON).run(person)


@pytest.mark.parametrize("limit", ["_PATIENCE", "_STALLED"])
def test_neither_a_stream_of_people_nor_a_stuck_one_starves_the_background(limit, monkeypatch):
    monkeypatch.setattr(slices, "SLICE", 0.05)
    monkeypatch.setattr(slices, "_PATIENCE", 0.05)
    if limit == "_STALLED":
        monkeypatch.setattr(slices, "_STALLED", 0.05)
        monkeypatch.setattr(Job, "favoured_until", property(lambda _: 0, lambda *_: None))

    def person(pool):
        with slices.turn(1):
            work = partial(parallel.each, abs, [-1], 1)
            return pool.submit(Job(Priority.BACKGROUND).run, work).result(30)

    with ThreadPoolExecutor() as pool:
        assert Job(Priority.PERSON).run(partial(person, pool)) == [1]


def test_a_cancelled_job_ends_with_the_item_in_hand(scheduler):
    job, done = Job(Priority.BATCH), []

    def work(item):
        done.append(item)
        if item == 2:
            job.cancel()

    with pytest.raises(UnavailableError, match="stopped"):
        job.run(partial(parallel.each, work, range(100), 1))
    assert (done, scheduler._running, scheduler._waiting) == ([0, 1, 2], [], [])


def test_a_job_that_is_cancelled_in_the_queue_leaves_it_at_once(scheduler):
    def hold(pool):
        with slices.turn(1):
            job = Job(Priority.BATCH)
            queued = pool.submit(job.run, partial(parallel.each, pytest.fail, ["it ran"], 1))
            assert eventually(lambda: scheduler._waiting)
            job.cancel()
            return queued.exception(30)

    with ThreadPoolExecutor() as pool:
        assert Job(Priority.PERSON).run(partial(hold, pool)).code == "cancelled"


@settings(max_examples=25)
@given(st.lists(st.tuples(st.sampled_from(Priority), st.integers(0, 40)), min_size=1, max_size=6))
def test_however_work_is_sliced_each_item_is_done_once_and_in_its_place(scheduler, jobs):
    scheduler._cores, calls = 2, []

    def run(job):
        def square(item):
            calls.append(item)
            return item**2

        return Job(*job).run(partial(parallel.each, square, range(job[1]), 2))

    with ThreadPoolExecutor(len(jobs)) as pool:
        results = list(pool.map(run, jobs))
    assert results == [[item**2 for item in range(size)] for _, size in jobs]
    assert (len(calls), scheduler._running) == (sum(size for _, size in jobs), [])


def test_a_person_with_two_items_goes_before_single_ones_that_came_well_after(scheduler):
    group = Group()
    jobs = {name: Job(Priority.PERSON, 1, group, began=time.monotonic() + 9) for name in "ab"}
    assert order_of(scheduler, **jobs, t=Job(Priority.PERSON, 2, group)) == "ttab"


def test_a_person_does_not_wait_for_the_places_that_a_batch_holds(scheduler):
    scheduler._cores, is_held, was_served = (
        cores(),
        threading.Barrier(cores() + 1),
        threading.Event(),
    )

    def large_photo(_):
        with parallel.one_to_a_core("photos"):
            is_held.wait(30)
            return was_served.wait(30)

    def small_photo():
        with parallel.one_to_a_core("photos"):
            was_served.set()

    with ThreadPoolExecutor() as pool:
        work = partial(parallel.each, large_photo, range(cores()), None)
        batch = pool.submit(Job(Priority.BATCH).run, work)
        is_held.wait(30)
        Job(Priority.PERSON).run(small_photo)
        assert all(batch.result())


def test_no_thread_waits_for_a_turn_while_it_holds_a_place(scheduler):
    def read():
        with parallel.one_to_a_core("photos"):
            return len(scheduler._running), slices.is_sliced()

    assert Job(Priority.PERSON).run(read) == (1, False)
