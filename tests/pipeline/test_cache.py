import multiprocessing
import os
import time

import numpy as np
import pytest

from dteps.mdp.solution import solve
from dteps.pipeline import cache as module
from dteps.pipeline.cache import SolveCache
from dteps.problem.instance import load


@pytest.fixture(scope="module")
def instances(cases):
    return [load(cases / "idle-first.prism", f'P{way}=? [F "goal"]') for way in ("max", "min")]


@pytest.fixture
def ask(tmp_path, instances):
    """Asks a cache, and counts the solves in a file that other processes share."""

    def ask(cache, number=0, exact=False, pause=0):
        problem = instances[number].problem

        def compute():
            with (tmp_path / "solves").open("a") as solves:
                solves.write("x")
            time.sleep(pause)
            return solve(problem.mdp, problem.objective, exact)

        return cache.solution(instances[number], exact, compute)

    ask.solves = lambda: len((tmp_path / "solves").read_text())
    return ask


@pytest.fixture
def cache(tmp_path):
    return SolveCache(tmp_path / "cache")


@pytest.mark.parametrize("exact", [False, True])
def test_a_solution_is_computed_once_and_holds_no_pickle(cache, ask, exact):
    first, second = ask(cache, exact=exact), ask(cache, exact=exact)
    assert ask.solves() == 1
    assert np.array_equal(first.value, second.value)
    assert np.array_equal(first.exact, second.exact)
    [entry] = cache.directory.glob("*.npz")
    assert all(array.dtype != object for array in np.load(entry, allow_pickle=False).values())


def test_the_key_is_problem_arithmetic_and_version(cache, ask, monkeypatch):
    ask(cache), ask(cache, 1), ask(cache, exact=True)
    monkeypatch.setattr(module, "__version__", "another")
    ask(cache)
    assert ask.solves() == 4


@pytest.mark.parametrize("damage", [lambda data: data[:-9], lambda data: data[::-1], lambda _: b""])
def test_a_damaged_entry_is_rebuilt(cache, ask, damage):
    value = ask(cache).value
    [entry] = cache.directory.glob("*.npz")
    entry.write_bytes(damage(entry.read_bytes()))
    assert np.array_equal(ask(cache).value, value)
    ask(cache)
    assert ask.solves() == 2


def test_the_least_recently_used_entry_and_the_leftovers_of_a_kill_go(cache, ask):
    ask(cache, 0), ask(cache, 1)
    entries = list(cache.directory.glob("*.npz"))
    for entry in entries:
        os.utime(entry, (0, 0))
    (cache.directory / "zz.partial.npz").write_text("half")
    small = SolveCache(cache.directory, int(1.4 * sum(entry.stat().st_size for entry in entries)))
    ask(small, 0), ask(small, 1, exact=True), ask(small, 0)
    assert ask.solves() == 3
    assert len(list(cache.directory.glob("*.npz"))) == 2


@pytest.mark.filterwarnings("ignore:.*fork")
def test_parallel_jobs_wait_for_one_solve(cache, ask):
    fork = multiprocessing.get_context("fork")
    jobs = [fork.Process(target=ask, args=(cache,), kwargs={"pause": 0.3}) for _ in range(3)]
    for job in jobs:
        job.start()
    for job in jobs:
        job.join()
    assert ([job.exitcode for job in jobs], ask.solves()) == ([0, 0, 0], 1)


def test_a_folder_that_cannot_be_written_caches_nothing(tmp_path, ask):
    (tmp_path / "file").touch()
    assert ask(SolveCache(tmp_path / "file" / "cache")).value.max() == 1
