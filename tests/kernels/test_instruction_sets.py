"""Every instruction set of this machine, forced in turn, against NumPy and SciPy."""

import functools
import pickle

import fresh_python
import numpy as np
import pytest
import thetastep as ts
from kernel_cases import GROUPS

AVAILABLE = ts.build_info()["simd_available"]


@pytest.fixture(scope="module", params=AVAILABLE)
def results(request, tmp_path_factory):
    path = tmp_path_factory.mktemp(request.param) / "results.pickle"
    code = f"""
        import pickle, thetastep, kernel_cases
        groups = kernel_cases.GROUPS
        with open({str(path)!r}, "wb") as file:
            pickle.dump({{name: [rod.solve() for rod in groups[name]] for name in groups}}, file)
        print(thetastep.build_info()["simd"])
    """
    assert fresh_python.run(code, THETASTEP_SIMD=request.param) == request.param
    results = pickle.loads(path.read_bytes())
    path.unlink()
    return results


@functools.cache
def expected(group):
    return [rod.expected() for rod in GROUPS[group]]


@pytest.mark.parametrize("group", GROUPS)
def test_steps_match_the_reference(results, group):
    wrong = {}
    for rod, u, exact in zip(GROUPS[group], results[group], expected(group), strict=True):
        # Each step rounds a few times at the size of dt A u. A coefficient's argument, up to twice
        # the length of the rod, is rounded too.
        noise = 64 + (rod.cells if rod.coefficients in ("varying", "unsteady") else 0)
        tolerance = noise * np.finfo(float).eps * rod.steps * (1 + rod.dt) * abs(exact).max()
        if not (error := abs(u - exact).max()) <= tolerance:
            wrong[rod] = error
    assert not wrong


@pytest.mark.parametrize("simd", AVAILABLE)
def test_tridiagonal_solves_meet_lapacks_standard(simd):
    code = """
        import itertools
        import numpy as np
        import thetastep as ts
        from band_systems import *

        rng = np.random.default_rng(0)
        for dtype, periodic in itertools.product(DTYPES, [False, True]):
            for n in [*range(1, 201), 513, 1025, 4099, 20_011]:
                count = 2 + n % 19 if n < 999 else 2
                lower, diag, upper, rhs = system = uniform(rng, (4, count, n), dtype)
                diag[1:] += 4
                if not periodic:
                    lower[:, 0] = upper[:, -1] = 0
                across = np.ascontiguousarray(system.transpose(0, 2, 1))
                one, shared = system[:, 1], (*system[:3, 1], rhs)
                for name, given, x in [
                    ("rows", system, ts.solve_tridiagonal(*system, periodic=periodic)),
                    ("columns", system, ts.solve_tridiagonal(*across, axis=0, periodic=periodic).T),
                    ("one", one, ts.solve_tridiagonal(*one, periodic=periodic)),
                    ("shared", shared, ts.solve_tridiagonal(*shared, periodic=periodic)),
                ]:
                    if not residual_ratio(*given, x) < PASS_MARK:
                        print(name, dtype, periodic, n)
    """
    assert fresh_python.run(code, THETASTEP_SIMD=simd) == ""


def test_the_default_is_the_widest():
    code = "import thetastep; print(thetastep.build_info()['simd'])"
    widest = max(AVAILABLE, key=["scalar", "neon", "sse2", "avx2", "avx512"].index)
    assert fresh_python.run(code, THETASTEP_SIMD="") == widest


@pytest.mark.parametrize("simd", ["mmx", "sse2" if "neon" in AVAILABLE else "neon"])
def test_a_set_that_the_machine_lacks_is_refused_on_import(simd):
    code = """
        try:
            import thetastep
        except (ImportError, ValueError) as error:
            print(error)
    """
    message = fresh_python.run(code, THETASTEP_SIMD=simd)
    assert all(word in message for word in ["THETASTEP_SIMD", simd, *AVAILABLE])
