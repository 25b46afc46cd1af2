"""Batch in every place and every function, each member against its own single run."""

import sys

import numpy as np
import pytest
import thetastep as ts
from numpy.testing import assert_allclose, assert_array_equal
from reference import COARSE

GRID = ts.Grid.uniform(0, 1, 12)
WAVE = np.sin(np.pi * GRID.x)
ROUNDING = {"rtol": 0, "atol": 1e-12}
METHODS = ["forward-euler", "backward-euler", "crank-nicolson", "tr-bdf2", "esdirk4"]
METHODS += [ts.Theta(implicit=0.3), ts.Theta(implicit=0.5, damping_steps=2)]
SPACES = [ts.FiniteDifference(), ts.FiniteElement()]
FIELDS = ["initial", "diffusion", "velocity", "decay", "source", "capacity"]

# Each place takes `each`, which turns a function of a member's size into a value or a Batch.
FIELD_FORMS = {
    "number": lambda each: each(lambda s: s),
    "nodes": lambda each: each(lambda s: 1 + s * WAVE / 2),
    "layers": lambda each: ts.Layers([0, 0.45, 1], each(lambda s: [s, 1])),
    "one layer": lambda each: ts.Layers([0, 0.45, 1], [1, each(lambda s: s)]),
    "table": lambda each: ts.Table([0, 0.3, 1], each(lambda s: [1, s, 1])),
}
SIGNAL_FORMS = {
    "number": lambda each: each(lambda s: s),
    "table": lambda each: ts.Table([0, 0.013, 9], each(lambda s: [0.5, s, 1])),
    "steps": lambda each: ts.Table([0, 0.013, 9], each(lambda s: [0.5, s, 1]), kind="step"),
}
ENDS = {
    "value": ts.Dirichlet,
    "gradient": lambda g: ts.Neumann(gradient=g),
    "inflow": lambda q: ts.Neumann(inflow=q),
    "transfer": lambda h: ts.Robin(transfer=h, ambient=1),
    "ambient": lambda a: ts.Robin(transfer=2, ambient=a),
    "robin inflow": lambda q: ts.Robin(transfer=2, ambient=1, inflow=q),
}
PLACES = {
    f"{field} {form}": lambda each, field=field, make=make: {field: make(each)}
    for field in FIELDS
    for form, make in FIELD_FORMS.items()
} | {
    f"{side} {role} {form}": lambda each, side=side, end=end, make=make: {side: end(make(each))}
    for side in ("left", "right")
    for role, end in ENDS.items()
    for form, make in SIGNAL_FORMS.items()
}
PLACES |= {
    "periodic": lambda each: {
        "velocity": each(lambda s: 3 * s - 2),
        "left": ts.Periodic(),
        "right": ts.Periodic(),
    },
    "sphere": lambda each: {"geometry": "sphere", "left": None, "decay": each(lambda s: s)},
    "beside functions": lambda each: {
        "capacity": each(lambda s: s),
        "diffusion": lambda x, t: 1 + x * t,
        "source": lambda x, t: np.cos(x + t),
        "left": ts.Dirichlet(np.cos),
    },
}
STEADY_PLACES = [p for p in PLACES if p.split()[0] in FIELDS or p.endswith("number")]

pytestmark = pytest.mark.filterwarnings("ignore::thetastep.OscillationWarning")


def rod(**changes):
    plain = {"initial": 0.5 + WAVE, "diffusion": 0.7, "velocity": 0.4, "source": 0.3}
    return ts.Problem(GRID, **plain | {"left": ts.Dirichlet(0.5), "right": ts.Neumann()} | changes)


def ensemble(place, count):
    """Return the ensemble, and its members as single problems."""
    sizes = np.linspace(0.5, 1.5, count)
    whole = rod(**PLACES[place](lambda value: ts.Batch([value(s) for s in sizes])))
    return whole, [rod(**PLACES[place](lambda value, s=s: value(s))) for s in sizes]


@pytest.mark.parametrize("place", PLACES)
def test_fixed_steps_match_single_runs(place):
    for count, checked in [(3, [0, 2]), (19, [1, 15, 18])]:  # one by one, and one to a lane
        whole, members = ensemble(place, count)
        for method in METHODS:
            for space in SPACES:
                options = {"dt": 2e-4, "method": method, "space": space, "t_eval": 3}
                u = ts.solve(whole, 0.02, **options).u
                assert u.shape == (count, 3, 13)
                single = [ts.solve(members[m], 0.02, **options).u for m in checked]
                assert_allclose(u[checked], single, **ROUNDING, err_msg=str(options))
        assert abs(u[0] - u[-1]).max() > 1e-6


@pytest.mark.parametrize("place", PLACES)
def test_adaptive_steps_match_single_runs(place):
    whole, members = ensemble(place, 3)
    for space in SPACES:
        for method in ("esdirk4", "tr-bdf2", "crank-nicolson", "backward-euler"):
            options = {"method": method, "space": space, "rtol": 1e-4}
            single = [ts.solve(member, 0.05, **options).u for member in members]
            # Each of the two runs may be off by rtol |u| + atol, and |u| reaches 2.
            assert_allclose(ts.solve(whole, 0.05, **options).u, single, rtol=0, atol=8e-4)


@pytest.mark.parametrize("place", ["diffusion number", "beside functions"])
def test_a_safe_explicit_step_suits_every_member(place):
    whole, members = ensemble(place, 10)
    exact = [ts.solve(member, 0.2).u for member in members]
    # Forward Euler is off by about dt t |u_tt| / 2, with dt up to 0.007.
    assert_allclose(ts.solve(whole, 0.2, method="forward-euler").u, exact, rtol=0, atol=0.02)


@pytest.mark.parametrize("count", [1, 2, 8, 9, 16, 17, 33, 100])
def test_any_count_with_chosen_positions(count):
    whole, members = ensemble("diffusion number", count)
    x = [0.9, 0.0, 0.31]
    sol = ts.solve(whole, 0.1, dt=0.01, x_eval=x)
    singles = [ts.solve(member, 0.1, dt=0.01) for member in members]
    expected = [[np.interp(x, GRID.x, u) for u in single.u] for single in singles]
    assert_allclose(sol.u, expected, **ROUNDING)
    assert dict(sol.stats) == dict(singles[0].stats)


@COARSE
def test_members_may_differ_in_kind():
    k, v, r = np.array([[0, 1, 0, 1, 0, 1e-9], [1, 0, -1, 1, 0, 5], [0, 0, 1, -1, 0, 0]]).repeat(
        2, 1
    )
    ring = rod(left=ts.Periodic(), right=ts.Periodic())
    whole = ring.replace(diffusion=ts.Batch(k), velocity=ts.Batch(v), decay=ts.Batch(r))
    for method in METHODS:
        u = ts.solve(whole, 0.02, dt=1e-3, method=method).u
        for m in range(len(k)):
            member = ring.replace(diffusion=k[m], velocity=v[m], decay=r[m])
            assert_allclose(u[m], ts.solve(member, 0.02, dt=1e-3, method=method).u, **ROUNDING)


@pytest.mark.parametrize("place", STEADY_PLACES)
def test_steady_state(place):
    whole, members = ensemble(place, 3)
    if place.startswith(("left gradient", "left inflow")):
        whole, *members = (p.replace(right=ts.Dirichlet(0)) for p in (whole, *members))
    assert_allclose(ts.steady_state(whole), [ts.steady_state(m) for m in members], **ROUNDING)


@pytest.mark.parametrize("place", PLACES)
def test_stepper_flux_content_and_stability(place):
    whole, members = ensemble(place, 3)
    sol, *singles = (ts.solve(p, 0.02, dt=1e-3) for p in (whole, *members))
    pairs = list(zip(members, singles, strict=True))
    x = [0, 0.4, 1]
    assert_allclose(ts.flux(whole, sol, x), [ts.flux(*p, x) for p in pairs], **ROUNDING)
    assert_allclose(ts.content(whole, sol), [ts.content(*p) for p in pairs], **ROUNDING)

    steppers = [ts.Stepper(p, 1e-3) for p in (whole, *members)]
    for stepper in steppers:
        stepper.advance(7)
        stepper.u[..., 5] += 1
        stepper.advance(13)
    assert_allclose(steppers[0].u, [stepper.u for stepper in steppers[1:]], **ROUNDING)

    report, *reports = (ts.stability(p, "forward-euler", 3e-3) for p in (whole, *members))
    assert report.max_dt == min(r.max_dt for r in reports)
    assert report.peclet == max(r.peclet for r in reports)
    assert report.stable == all(r.stable for r in reports)
    assert_array_equal(report.gershgorin[0], [r.gershgorin[0] for r in reports])


@pytest.mark.parametrize("options", [{"dt": 0.01}, {"dt": 1e-3, "method": "forward-euler"}, {}])
@pytest.mark.parametrize(
    "changes",
    [
        {},
        {"initial": np.sin, "source": np.cos},
        {"left": ts.Dirichlet(np.cos)},
        {"source": lambda x, t: x * t},
        {"velocity": lambda t: t},
    ],
    ids=["plain", "position", "end", "source", "coefficient"],
)
def test_no_python_runs_for_each_member(changes, options):
    def calls(count):
        events = []
        sys.setprofile(lambda frame, event, argument: events.append(event))
        try:
            problem = rod(diffusion=ts.Batch(np.linspace(0.5, 1, count)), **changes)
            ts.solve(problem, 0.02, threads=1, progress=False, **options)
        finally:
            sys.setprofile(None)
        return events.count("call")

    assert calls(1000) < 2 * calls(20)


@pytest.mark.parametrize("threads", [1, 3])
def test_an_unstable_member_is_named(threads):
    k = np.where(np.arange(40) == 21, 2, 1)
    problem = rod(diffusion=ts.Batch(k), velocity=0)
    with pytest.raises(ts.StabilityError, match="member 21") as caught:
        ts.solve(problem, 30, dt=3e-3, method="forward-euler", threads=threads)
    assert caught.value.max_dt == pytest.approx(1 / 144 / 4)
    with pytest.raises(ts.StabilityError, match="member 21"):
        ts.Stepper(problem, 3e-3, method="forward-euler")


def test_the_limit_in_the_error_suits_every_member():
    problem = rod(diffusion=ts.Batch([1, 2, 4, 3]), velocity=0)
    with pytest.raises(ts.StabilityError) as caught:
        ts.solve(problem, 1, dt=3e-3, method="forward-euler")
    assert caught.value.max_dt == pytest.approx(1 / 144 / 8)


@pytest.mark.parametrize("options", [{"dt": 1e-3}, {"dt": 1e-3, "method": "forward-euler"}, {}])
@pytest.mark.parametrize(("count", "member"), [(3, 1), (40, 21)])
def test_a_member_that_overflows_is_named(count, member, options):
    growth = np.where(np.arange(count) == member, 600, 0)
    problem = rod(decay=ts.Batch(-growth))
    with pytest.raises(ts.SolverError, match=f"member {member}:") as caught:
        ts.solve(problem, 2, t_eval=[0, 0.5, 1, 2], **options)
    partial = caught.value.partial
    assert partial.t.tolist() == [0, 0.5, 1]
    assert np.isfinite(partial.u).all()
    assert_allclose(partial.u[-1], ts.solve(rod(), 1, t_eval=3, **options).u, rtol=0, atol=1e-5)


def test_a_member_with_bad_data_is_named():
    for changes in [
        {"diffusion": ts.Batch([1, 1, -1])},
        {"capacity": ts.Batch([1, 1, -1])},
        {"right": ts.Robin(transfer=ts.Batch([1, 1, -1]), ambient=0)},
        {"diffusion": ts.Batch([1, 1, 0]), "right": ts.Dirichlet(0)},
    ]:
        with pytest.raises(ValueError, match="member 2"):
            rod(**changes)
    with pytest.raises(ValueError, match="member 1"):
        ts.steady_state(rod(left=ts.Robin(transfer=ts.Batch([1, 0]), ambient=0)))


def test_a_ringing_member_is_named():
    problem = rod(initial=ts.Batch([0] * 11 + [50]), left=ts.Dirichlet(0), source=0)
    with pytest.warns(ts.OscillationWarning, match="member 11"):
        ts.solve(problem, 0.1, dt=0.1, method="crank-nicolson")


def test_unequal_batches_are_refused():
    with pytest.raises(ValueError, match=r"diffusion has 2, left.value has 3"):
        rod(diffusion=ts.Batch([1, 2]), left=ts.Dirichlet(ts.Batch([1, 2, 3])))
    with pytest.raises(ValueError, match="initial has 1, diffusion has 2"):
        rod(initial=ts.Batch([1]), diffusion=ts.Batch([1, 2]))
