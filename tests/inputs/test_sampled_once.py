"""A function of position alone is sampled when the problem is built, and never again."""

import concurrent.futures
import pickle

import numpy as np
import pytest
import thetastep as ts


class Counter:
    """Returns 1 everywhere on the first call, 2 on the second, and so on."""

    calls = 0

    def __call__(self, x):
        self.calls += 1
        return np.full(x.shape, float(self.calls))


def insulated(**parts):
    ends = {"left": ts.Neumann(), "right": ts.Neumann()}
    return ts.Problem(ts.Grid.uniform(0, 1, 8), **{"diffusion": 1, **ends, **parts})


@pytest.mark.parametrize(
    "copy", [lambda p: p, lambda p: p.replace(diffusion=2), lambda p: pickle.loads(pickle.dumps(p))]
)
def test_copies_keep_the_values(copy):
    problem = copy(insulated(initial=Counter()))
    np.testing.assert_allclose(ts.solve(problem, 1, dt=0.5).u, 1, rtol=1e-14)


def test_every_chunk_of_an_executor_gets_the_same_values():
    problem = insulated(initial=Counter(), diffusion=ts.Batch([1] * 8))
    with concurrent.futures.ThreadPoolExecutor(1) as pool:
        np.testing.assert_allclose(ts.solve(problem, 1, dt=0.5, executor=pool).u, 1, rtol=1e-14)


def test_a_new_grid_is_sampled_anew():
    problem = insulated(initial=Counter()).replace(grid=ts.Grid.uniform(0, 2, 8))
    np.testing.assert_allclose(ts.solve(problem, 1, dt=0.5).u, 2, rtol=1e-14)


def test_a_second_parameter_called_x_is_not_given_the_time():
    with pytest.raises(TypeError, match=r"source .*\(tau, x\).*time t"):
        insulated(initial=0, source=lambda tau, x: x)
