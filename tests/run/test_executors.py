"""An ensemble split over a process pool and over a Dask cluster on this machine."""

import functools
import multiprocessing
import os
import pickle
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from concurrent.futures.process import BrokenProcessPool

import numpy as np
import pytest
import thetastep as ts
from numpy.testing import assert_array_equal

GRID = ts.Grid.uniform(0, np.pi, 60)


def rod(**changes):
    plain = {"initial": np.sin(GRID.x), "diffusion": 1, "left": ts.Dirichlet(0)}
    return ts.Problem(GRID, **plain | {"right": ts.Dirichlet(0)} | changes)


def varied(count, **changes):
    s = np.linspace(0.5, 1.5, count)
    return rod(
        initial=ts.Batch(np.outer(s, np.sin(GRID.x))),
        diffusion=ts.Layers([0, 1, 4], [1, ts.Batch(s)]),
        velocity=ts.Batch(s - 1),
        left=ts.Dirichlet(ts.Table([0, 1], ts.Batch(np.outer(s, [0, 1])))),
        right=ts.Robin(transfer=ts.Batch(s), ambient=0),
        **changes,
    )


def one_odd(usual, odd, member=53):
    return ts.Batch(np.where(np.arange(70) == member, odd, usual))


def new_pool():
    return ProcessPoolExecutor(2, multiprocessing.get_context("spawn"))


@pytest.fixture(scope="module")
def pool():
    with new_pool() as pool:
        yield pool


@pytest.fixture(scope="module")
def client(tmp_path_factory):
    distributed = pytest.importorskip("distributed")
    with (
        distributed.LocalCluster(
            host="127.0.0.1",
            dashboard_address=None,
            scheduler_kwargs={"dashboard": False, "dashboard_address": "127.0.0.1:0"},
            n_workers=2,
            threads_per_worker=1,
            local_directory=str(tmp_path_factory.mktemp("dask")),
        ) as cluster,
        distributed.Client(cluster, set_as_default=False) as client,
    ):
        yield client


@pytest.fixture(params=["pool", "client"])
def executor(request):
    return request.getfixturevalue(request.param)


@pytest.mark.parametrize(
    ("changes", "options"),
    [
        ({}, {"dt": 0.01}),
        ({}, {"dt": 0.01, "space": ts.FiniteElement(), "x_eval": [2, 1]}),
        ({}, {"method": "forward-euler"}),
        ({}, {}),
        ({"source": np.hypot}, {"dt": 0.01}),
        ({"source": np.hypot}, {"method": "forward-euler"}),
    ],
    ids=["fixed", "elements", "explicit", "adaptive", "fixed, function", "explicit, function"],
)
def test_the_same_bits_as_a_local_run(executor, changes, options):
    for count in (1, 5, 13, 49):
        problem = varied(count, **changes)
        local = ts.solve(problem, 0.2, t_eval=3, **options)
        split = ts.solve(problem, 0.2, t_eval=3, executor=executor, **options)
        assert_array_equal(split.u, local.u)
        assert_array_equal(split.t, local.t)
        assert dict(split.stats) == dict(local.stats)


def test_members_that_adapt_together_agree_to_the_tolerance(executor):
    problem = varied(13, source=np.hypot)
    local, split = (ts.solve(problem, 0.2, rtol=1e-6, executor=e).u for e in (None, executor))
    assert abs(split - local).max() <= 2e-6 * abs(local).max()


def test_a_single_problem_and_progress(executor):
    assert_array_equal(ts.solve(rod(), 1, executor=executor).u, ts.solve(rod(), 1).u)
    fractions = []
    ts.solve(varied(70), 1, dt=0.1, executor=executor, progress=fractions.append)
    assert fractions == sorted(fractions)
    assert 0 < fractions[0] < fractions[-1] == 1


def test_each_worker_is_sent_only_its_members():
    sizes = []

    class Weighing(ThreadPoolExecutor):
        def submit(self, *call):
            sizes.append(len(pickle.dumps(call)))
            return super().submit(*call)

    problem = varied(4000)
    with Weighing(1) as executor:
        ts.solve(problem, 0.1, dt=0.1, executor=executor)
    whole = len(pickle.dumps(problem))
    assert max(sizes) < whole / 4
    assert sum(sizes) < 1.5 * whole


def test_members_keep_their_numbers(executor):
    with pytest.raises(ts.StabilityError, match="member 53") as unstable:
        ts.solve(
            rod(diffusion=one_odd(1, 9)), 1, dt=1e-3, method="forward-euler", executor=executor
        )
    assert unstable.value.max_dt == pytest.approx((np.pi / 60) ** 2 / 18)
    with pytest.warns(ts.OscillationWarning, match="member 53"):
        ts.solve(rod(initial=one_odd(0, 50)), 1, dt=1, method="crank-nicolson", executor=executor)


def test_a_failure_is_that_of_a_local_run(executor):
    errors = []
    for where in (None, executor):
        with pytest.raises(ts.SolverError, match="member 53") as caught:
            ts.solve(rod(decay=one_odd(0, -600)), 2, dt=1e-3, t_eval=5, executor=where)
        errors.append(caught.value)
    local, split = errors
    assert (str(split), split.t) == (str(local), local.t)
    assert_array_equal(split.partial.u, local.partial.u)


def failing(t):
    if t > 0.5:
        raise KeyError("no data")
    return 0.0


def test_an_exception_in_a_callable_comes_back(executor):
    with pytest.raises(KeyError, match="no data"):
        ts.solve(varied(5, source=failing), 1, dt=0.1, executor=executor)


def test_a_lambda_reaches_dask_but_not_a_pool(pool, client):
    problem = varied(5, source=lambda x: x)
    assert_array_equal(ts.solve(problem, 1, executor=client).u, ts.solve(problem, 1).u)
    with pytest.raises((pickle.PicklingError, AttributeError), match="top of a module"):
        ts.solve(problem, 1, executor=pool)


def exit_once(marker, parent, t):
    """A source that ends the first worker to pass the middle of the run."""
    if t > 0.5 and os.getpid() != parent:
        try:
            marker.touch(exist_ok=False)
        except FileExistsError:
            return t
        os._exit(1)
    return t


def test_dask_recovers_from_a_lost_worker(client, tmp_path):
    problem = varied(70, source=functools.partial(exit_once, tmp_path / "lost", os.getpid()))
    split = ts.solve(problem, 1, dt=0.05, executor=client)
    assert (tmp_path / "lost").exists()
    assert_array_equal(split.u, ts.solve(problem, 1, dt=0.05).u)
    client.wait_for_workers(2, timeout=120)


def test_a_pool_that_loses_a_worker_says_what_to_do(tmp_path):
    problem = varied(70, source=functools.partial(exit_once, tmp_path / "lost", os.getpid()))
    with new_pool() as pool, pytest.raises(BrokenProcessPool, match="worker was lost"):
        ts.solve(problem, 1, dt=0.05, executor=pool)
