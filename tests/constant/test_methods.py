"""A named method runs that algorithm, and a guard on memory refuses before the work starts."""

import warnings

import numpy as np
import pytest

import polysys as ps
from polysys import resources
from polysys.constant.floating import bartels_stewart


@pytest.mark.parametrize("solver", [ps.lyap, ps.dlyap])
@pytest.mark.parametrize(
    ("method", "unused"), [("schur", "Vectorised"), ("kronecker", "BartelsStewart")]
)
def test_a_float_method_does_not_run_the_other(monkeypatch, solver, method, unused):
    monkeypatch.setattr(getattr(bartels_stewart, unused), "__init__", lambda *_: pytest.fail())
    expected = {ps.lyap: 3, ps.dlyap: 4}[solver]
    assert solver(-np.eye(2) / 2, 3 * np.eye(2), method=method) == pytest.approx(
        expected * np.eye(2)
    )


@pytest.mark.parametrize(("n", "unused"), [(8, "Transformed"), (9, "Vectorised")])
def test_only_a_tiny_discrete_equation_is_vectorised(monkeypatch, n, unused):
    monkeypatch.setattr(getattr(bartels_stewart, unused), "__init__", lambda *_: pytest.fail())
    assert ps.dlyap(np.eye(n) / 2, 3 * np.eye(n)) == pytest.approx(4 * np.eye(n))


def jordan(n):
    return np.eye(n, k=1)


@pytest.mark.parametrize(
    ("call", "entries"),
    [
        (lambda: ps.lyap(-np.eye(12), np.eye(12), method="kronecker"), 144**2),
        (lambda: ps.sylvester_solutions(jordan(12), jordan(9), np.zeros((12, 9))), 108**2),
        (lambda: ps.sylvester_solutions(np.zeros((12, 12)), 0.0, np.zeros((12, 1))).basis, 12**2),
        (lambda: ps.solve_ax_by("s^20", "(s + 1)^20", "s^39"), 40**2),
        (lambda: ps.solve_polynomial_lyapunov("(s + 1)^20", 1, method="coefficients"), 20**2),
    ],
)
def test_a_guard_on_memory_counts_the_largest_matrix(monkeypatch, call, entries):
    """Work is refused if that matrix alone would not fit, and done if fifty of them would."""

    def machine(size):
        sizes = {"SC_PAGE_SIZE": 2, "SC_PHYS_PAGES": size}
        monkeypatch.setattr(resources.os, "sysconf", sizes.get, raising=False)

    machine(8 * entries)
    with pytest.raises(ps.TooLargeError):
        call()
    machine(50 * 8 * entries)
    call()


def test_a_limit_on_the_process_refuses_only_what_cannot_fit(monkeypatch):
    monkeypatch.setattr(resources, "_container_limit", lambda: 2**30)
    monkeypatch.setattr(resources, "_bytes_in_use", lambda: (0, 0, 2**28))
    resources.require_memory(0.7 * 2**30, "this", "do less")
    with pytest.raises(ps.TooLargeError, match=r"0\.8 GiB, more than the 0\.75 GiB"):
        resources.require_memory(0.8 * 2**30, "this", "do less")


def test_long_work_draws_a_warning_and_hopeless_work_is_refused():
    with warnings.catch_warnings(action="error"), pytest.raises(ps.PolysysWarning, match="minutes"):
        ps.time_weighted_cost("1/(s + 1)", 40_000)
    with pytest.raises(ps.TooLargeError, match="an hour"):
        ps.time_weighted_cost("1/(s + 1)", 10**6)
    with pytest.raises(ps.TooLargeError, match="smaller exponent"):
        ps.PolyMatrix("s + 1") ** 10**9
