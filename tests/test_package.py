"""Promises about the package as a whole."""

import inspect
import pickle
import re
import subprocess
import sys
from pathlib import Path

import flint
import numpy as np
import pytest
import sympy as sp

import polysys as ps

PUBLIC = {name: getattr(ps, name) for name in ps.__all__}
PRIVATE_OR_PYTHONS = (
    "_[^_]|__(doc|dict|module|annotations|weakref|slots|firstlineno|static_attributes|orig_bases"
    "|parameters|match_args|new|getnewargs|replace|annotate_func|annotations_cache)__"
)


def members(cls):
    for name in dir(cls):
        owner = next(base for base in cls.__mro__ if name in vars(base))
        if owner.__module__.startswith("polysys") and not re.match(PRIVATE_OR_PYTHONS, name):
            yield name, getattr(cls, name)


def signature(value):
    if not inspect.isroutine(value):
        return ""
    parameters = [
        p.replace(annotation=p.empty) for p in inspect.signature(value).parameters.values()
    ]
    return str(inspect.Signature(parameters))


def surface():
    for name, value in PUBLIC.items():
        if inspect.isclass(value):
            bases = [
                base.__name__ for base in value.__mro__[1:-1] if issubclass(base, BaseException)
            ]
            yield f"class {name}" + (f": {', '.join(bases)}" if bases else "")
            yield from (f"{name}.{key}{signature(member)}" for key, member in members(value))
        else:
            yield name + signature(value)


def test_every_public_name_and_signature_is_pinned():
    """A line may be added to the file, or gain an optional argument. None may go."""
    assert sorted(surface()) == (Path(__file__).parent / "public_api.txt").read_text().splitlines()


@pytest.mark.parametrize(
    "name",
    [n for n, v in PUBLIC.items() if not (inspect.isclass(v) and issubclass(v, BaseException))],
)
def test_documentation_has_an_example_and_names_every_argument(name):
    value = PUBLIC[name]
    assert ">>>" in value.__doc__
    routines = (
        [(value, value)]
        if inspect.isroutine(value)
        else [
            (m, value if k == "__init__" else m)
            for k, m in members(value)
            if k == "__init__" or not k.startswith("_")
        ]
    )
    for routine, documented in routines:
        assert inspect.getdoc(documented)
        for argument in (
            set(inspect.signature(routine).parameters) - {"self"}
            if inspect.isroutine(routine)
            else ()
        ):
            assert re.search(rf"\b{argument}\b", inspect.getdoc(documented)), (routine, argument)


def test_importing_is_light_and_changes_nothing():
    code = """
import sys, warnings, flint, mpmath, numpy, scipy.linalg, sympy
def state():
    return (list(warnings.filters), numpy.geterr(), mpmath.mp.prec, flint.ctx.prec,
            sys.getrecursionlimit(), sys.get_int_max_str_digits())
before = state()
import polysys
assert state() == before
assert not {"control", "matplotlib", "tqdm"} & set(sys.modules)
"""
    assert subprocess.run([sys.executable, "-c", code]).returncode == 0


def values(domain):
    R = ps.PolyMatrix("[s^2 + 2, s^3; 0, s + 1]", domain=domain)
    regular, system = R + sp.eye(2) * sp.Symbol("s"), ps.PolySystem(R)
    A = ps.PolyMatrix("[1, 1; 0, 1]", domain=domain)
    yield from (R, ps.TwoVarPolyMatrix.from_factors(R, R), system, system.left_fraction())
    yield from (ps.ShiftOperator(R), ps.LyapunovOperator(R), ps.SylvesterOperator(R, regular))
    yield from (
        ps.solve_polynomial_lyapunov(regular, Q=R),
        ps.solve_polynomial_sylvester(R, "s + 2", "[1; s]"),
    )
    yield from (ps.polynomial_lyapunov_solutions(R, 0 * R), ps.sylvester_solutions(A, -A, 0 * A))
    yield from (
        ps.hermite_form(R),
        ps.column_reduce(R),
        ps.smith_form(R),
        ps.smith_mcmillan_form(R),
    )
    yield from (
        ps.gcrd(R, A),
        ps.lclm(R, A),
        ps.solve_ax_by(R, A, A),
        ps.Behavior(R),
        ps.QDF(A),
        ps.BDF(A),
    )
    if domain in ("exact", "float"):
        yield ps.Behavior("[1, -(s + 1)]", domain=domain).dissipativity(ps.QDF.passivity())
        yield ps.solve_polynomial_lyapunov("s^2 + sqrt(k)*s + sqrt(2)", "sin(k)")
        yield ps.hermite_form("[s + k, 1; 1, s]")


def content(value):
    names = [name for name, member in members(type(value)) if isinstance(member, property)]
    names = [name for name in names if "stab" not in name or value.R.domain in ("exact", "float")]
    return repr(value), [repr(getattr(value, name)) for name in names]


@pytest.mark.parametrize(
    "domain", ["exact", "float", "float(30)", "GF(101)", "GF(2^89 - 1)", "GF(101^2)"]
)
def test_every_value_survives_pickling(domain):
    for value in values(domain):
        fresh = pickle.loads(pickle.dumps(value))
        assert content(fresh) == content(value) == content(pickle.loads(pickle.dumps(value)))


def test_errors_and_foreign_types_survive_pickling():
    A = flint.nmod_mat([[1, 1], [0, 1]], 7)
    assert pickle.loads(pickle.dumps(ps.sylvester_solutions(A, -A, 0 * A))).basis[0].modulus() == 7
    assert str(pickle.loads(pickle.dumps(ps.ShapeError("why")))) == "why"


@pytest.mark.parametrize("tol", [-1, 5, "small"])
def test_a_tolerance_is_checked(tol):
    G = ps.PolySystem("s + 1", domain="float")
    for method in (G.R.rank, G.minimal, G.left_fraction, G.right_fraction):
        with pytest.raises(ps.InputError, match="tol is a relative tolerance"):
            method(tol=tol)


@pytest.mark.parametrize("make", [ps.Behavior, ps.PolySystem, ps.QDF, ps.LyapunovOperator])
def test_a_time_base_is_checked(make):
    with pytest.raises(ps.InputError, match="dt must be"):
        make(1, dt=-1)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("kind", [np.float16, np.float32, np.float64])
def test_a_period_may_be_any_numpy_float(kind):
    assert ps.is_stable("z - 1/2", dt=kind(1e-3))
    with pytest.raises(ps.InputError, match="dt must be"):
        ps.is_stable("z - 1/2", dt=kind("inf"))
