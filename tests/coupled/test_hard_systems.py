"""Coupled fields that start from zero, stay at zero, or have no capacity."""

import math

import numpy as np
import pytest
import thetastep as ts
from laws import BOTH_WAYS, METHODS
from numpy.testing import assert_allclose
from systems import held, insulated, last, linear, system


def still(initial=0, **given):
    return ts.Equation(initial=initial, **given)


@pytest.mark.parametrize("guess", [0, 2, 10])
def test_a_guess_is_not_stored(guess):
    c = insulated(diffusion=1, storage=lambda c, s: c + s, initial=1)
    problem = system(4, c=c, s=still(guess, capacity=0, source=lambda c, s: 2 * c - s))
    assert_allclose(last(ts.solve(problem, 1))[:, 0], [1, 2])


@pytest.mark.parametrize("guess", [100, 160, 200, 240, 900])
def test_a_guess_leads_to_the_root_on_its_side(guess):
    T = still(guess, capacity=0, source=lambda T, q: q - 5.67e-8 * T**4)
    sol = ts.solve(system(4, q=still(1000, decay=1), T=T), 1)
    assert_allclose(sol["T"].u[:, 0], (1000 * np.exp(-sol.t) / 5.67e-8) ** 0.25, rtol=1e-5)


@pytest.mark.parametrize(
    ("rate", "dose"),
    [
        (ts.Table([0, 500, 550, 1000], [0, 1, 0, 0], kind="step", over="T"), 5),
        (lambda T: 1.0 * (T > 500) * (T < 510), 1),
        (lambda T: np.exp(-(((T - 500) / 3) ** 2)), 0.3 * np.pi**0.5),
        (lambda T: math.exp(-(((T - 500) / 3) ** 2)), 0.3 * np.pi**0.5),
        (lambda T: 1.0 * (T < 350), 25),
        (lambda T: np.maximum(350 - T, 0) ** 3, 250**4 / 40),
    ],
)
def test_a_window_or_a_threshold_in_another_field(rate, dose):
    sol = ts.solve(system(4, T=still(900, source=-10), y=still(source=rate)), 80)
    assert sol["y"].at(0) == pytest.approx(dose, rel=1e-4)


@pytest.mark.parametrize("method", ["auto", *METHODS])
@pytest.mark.parametrize("fields", [3, 8])
def test_a_decay_chain_from_nothing(fields, method):
    rates = np.eye(fields, k=-1) - np.eye(fields)
    chain = system(
        4, **{f"u{j}": still(float(j == 0), source=linear(rates[j])) for j in range(fields)}
    )
    sol = ts.solve(chain, 5, method=method, rtol=1e-5)
    expected = [np.exp(-5) * 5**j / math.factorial(j) for j in range(fields)]
    assert_allclose(last(sol)[:, 0], expected, atol=1e-5)
    assert method != "auto" or sol.stats.steps < 1000


@pytest.mark.parametrize("way", BOTH_WAYS)
def test_robertson(way):
    a = still(1, source=way(lambda a, b, c: 1e4 * b * c - 0.04 * a))
    b = still(source=way(lambda a, b, c: 0.04 * a - 1e4 * b * c - 3e7 * b * b))
    sol = ts.solve(system(4, a=a, b=b, c=still(source=way(lambda b: 3e7 * b * b))), 40)
    assert_allclose(last(sol)[:, 0], [0.7158270687, 9.185534765e-6, 0.2841637457], rtol=1e-5)


def test_a_melt_fraction_that_starts_late():
    T = still(storage=lambda T, f: T + 2 * f, source=1)
    f = still(capacity=0, source=lambda T, f: np.clip((T - 1) / 0.2, 0, 1) - f)
    assert_allclose(last(ts.solve(system(4, T=T, f=f), 4))[:, 0], [2, 1], rtol=1e-6)


@pytest.mark.parametrize("how", ["adaptive", "fixed", "steady"])
def test_a_potential_that_is_only_rounding(how):
    ends = {"left": ts.TotalFlux(), "right": ts.TotalFlux(), "diffusion": 1}
    salt = system(
        p=ts.Equation(
            advective_flux=lambda p, phi_x: -p * phi_x,
            initial=lambda x: 2 + np.cos(np.pi * x),
            **ends,
        ),
        n=ts.Equation(
            advective_flux=lambda n, phi_x: n * phi_x,
            initial=lambda x: 2 + np.cos(np.pi * x),
            **ends,
        ),
        phi=held(0, 0, diffusion=0.01, capacity=0, source=lambda p, n: p - n),
    )
    if how == "steady":
        p, _, phi = ts.steady_state(salt).values()
    else:
        p, _, phi = last(ts.solve(salt, 0.1, dt=1e-3 if how == "fixed" else None))
    assert_allclose(
        p, 2 + (how != "steady") * np.exp(-(np.pi**2) / 10) * np.cos(np.pi * salt.x), atol=5e-4
    )
    assert abs(phi).max() < 1e-10


def test_a_field_that_does_not_move_follows_both_sides_of_a_partition():
    a = held(1, 0, diffusion=1, contacts=[ts.Contact(0.5, partition=3)])
    steady = ts.steady_state(system(10, a=a, q=still(capacity=0, source=lambda a, q: a - q)))
    assert_allclose(steady["q"][5:7], [0.25, 0.75], rtol=1e-7)


def test_a_flux_that_follows_a_slope_needs_ends():
    with pytest.raises(ValueError, match=r'"u": left needs a boundary condition.*TotalFlux'):
        system(u=still(advective_flux=lambda w_x: -w_x), w=still(1))


def test_a_leak_that_is_over_by_the_output_is_told():
    T = insulated(
        diffusion=1, left=ts.Dirichlet(lambda t: np.exp(-4 * (t - 2) ** 2)), right=ts.Dirichlet(0)
    )
    c = insulated(diffusion=1, advective_flux=lambda T_x: -T_x, initial=1)
    with pytest.warns(UserWarning, match="sets only the diffusive flux"):
        ts.solve(system(T=T, c=c), 20)


def test_a_default_that_hides_a_field_is_told():
    with pytest.warns(UserWarning, match='source of "u" has a default for `v`'):
        system(u=still(source=lambda u, v=0: v), v=still(1))
