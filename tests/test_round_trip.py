"""For every way to make a value, each public property is the same after `save` and `load`."""

import inspect
import json
import math
import re
import warnings

import control
import numpy as np
import pytest
import scipy.signal
import sympy as sp

import polysys as ps
from polysys import BDF, QDF, Behavior, PolyMatrix, PolySystem, TwoVarPolyMatrix
from polysys.notation import files
from polysys.storage.saved_behaviors import OPERATIONS
from tests.test_package import members


class Maker:
    """Seeded values over one domain."""

    def __init__(self, domain, seed):
        self.domain = "exact" if domain == "parameters" else domain
        self.gain = "k" if domain == "parameters" else "3/7"
        self.rng = np.random.default_rng(seed)

    def n(self):
        return f"({self.rng.integers(8, 40)}/7)"

    def matrix(self):
        text = f"[s^2 + {self.n()}*s + {self.gain}, {self.n()}; 1, s + {self.n()}]"
        return PolyMatrix(text, domain=self.domain)

    def plant(self):
        R, P = f"s^2 + {self.n()}*s + {self.gain}", f"s + {self.n()}"
        return PolySystem(R, P=P, domain=self.domain, name="p.1", inputs="u", outputs="y")

    def states(self, direct=0):
        A = f"[-{self.n()}, 1; -{self.gain}, -{self.n()}]"
        return PolySystem.from_state_space(A, "[0; 1]", "[1, 0]", direct, domain=self.domain)

    def behaviour(self):
        text = f"x'' + {self.n()}*x' + {self.gain}*x = F; v = x' + {self.n()}*x"
        return Behavior.from_equations(text, "F, x, v", domain=self.domain)

    def port(self):
        return Behavior.from_system(self.plant())

    def free(self):
        return Behavior(
            f"s^2 + {self.n()}*s + {self.gain}", domain=self.domain, variables=["x - y"]
        )

    def hidden(self):
        text = f"[(s + {self.gain})*(s + {self.n()}), -(s + {self.gain})]"
        return Behavior(text, domain=self.domain)

    def from_data(self, noise=0, direct=2, **options):
        """The output comes first, so the default partition of R is not the data's."""
        law = f"y[k+2] = 1.2*y[k+1] - 0.52*y[k] + {direct}*u[k+2] + {self.n()}*u[k]"
        u = self.rng.integers(-9, 10, 60).tolist()
        w = Behavior.from_equations(law, "y, u", dt=True).simulate(60, 0, {"u": u})
        if self.domain != "exact" or noise:
            w = np.array(w, float) + noise * self.rng.standard_normal((60, 2))
        return Behavior.from_data(w, variables=["y [m]", "u"], dt=1e-3, **options)

    def form(self):
        return QDF(f"{self.n()}*zeta*eta + {self.gain}", domain=self.domain)

    def generalised(self):
        blocks = {"P": "[1, 0, 1]", "Q": "[1; 0; 1]", "W": "[0, 0, 0; 0, 0, 1; 0, 1, 0]"}
        return PolySystem(f"s + {self.n()}", **blocks, domain=self.domain)


WAYS = {
    "PolyMatrix": Maker.matrix,
    "PolyMatrix.from_coeffs": lambda m: PolyMatrix.from_coeffs([m.gain, m.n()], "q^-1"),
    "PolyMatrix.block": lambda m: PolyMatrix.block([[m.matrix(), m.matrix()]]),
    "PolyMatrix.hstack": lambda m: PolyMatrix.hstack(m.matrix(), m.matrix().T),
    "PolyMatrix.vstack": lambda m: PolyMatrix.vstack(m.matrix(), m.matrix()),
    "PolyMatrix.diag": lambda m: PolyMatrix.diag(m.matrix(), 1),
    "left_kernel": lambda m: ps.left_kernel(m.matrix()[:, :1]),
    "hermite_form": lambda m: ps.hermite_form(m.matrix()).form,
    "TwoVarPolyMatrix": lambda m: m.form().Phi,
    "TwoVarPolyMatrix.from_factors": lambda m: TwoVarPolyMatrix.from_factors(*[m.matrix()] * 2),
    "PolySystem": Maker.plant,
    "PolySystem.from_state_space": Maker.states,
    "PolySystem.from_equations": lambda m: PolySystem.from_equations(
        f"x'' = F - {m.gain}*(x - y) - x'; y' = x - 2*y", "F", ["x - y", "x'"], domain=m.domain
    ),
    "PolySystem.from_transfer_matrix": lambda m: PolySystem.from_transfer_matrix(
        f"[1/(s + {m.gain}), s/(s + {m.n()})]", domain=m.domain
    ),
    "PolySystem.from_zpk": lambda m: PolySystem.from_zpk([-3], [-1, -2], m.gain, domain=m.domain),
    "PolySystem.from_sos": lambda m: PolySystem.from_sos(scipy.signal.butter(4, 0.1, output="sos")),
    "PolySystem.from_control": lambda m: PolySystem.from_control(control.tf(1, [1, -0.3], 1e-3)),
    "PolySystem.feedback": lambda m: m.states().feedback(m.states(direct=0.7)),
    "PolySystem.minimal": lambda m: ((G := m.states()) + G).minimal(),
    "PolySystem.__getitem__": lambda m: ((G := m.states()) * "[1, 2]" + G).minimal()[0, 1],
    "PolySystem.inverse": lambda m: m.plant().inverse(),
    "PolySystem.para_conjugate": lambda m: m.plant().para_conjugate(),
    "PolySystem.named": lambda m: m.states().named("loop", inputs=["r"]),
    "PolySystem.subs": lambda m: Maker("parameters", 0).plant().subs(k=0.3),
    "PolySystem arithmetic": lambda m: (-m.plant() * m.states() - 2) ** 2 / 3,
    "balanced_reduction": lambda m: ps.balanced_reduction(m.states() * m.plant(), 2).system,
    "h2_controller": lambda m: ps.h2_controller(m.generalised(), 1, 1).controller,
    "spectral_factor": lambda m: ps.spectral_factor((G := m.plant()).para_conjugate() * G),
    "Behavior": Maker.hidden,
    "Behavior with tol": lambda m: Behavior("[s + 1.0000001, s + 1]", domain="float", tol=1e-5),
    "Behavior.from_equations": Maker.behaviour,
    "Behavior.from_system": Maker.port,
    "Behavior.from_system of a loop": lambda m: Behavior.from_system(m.states().feedback(2)),
    "Behavior.from_image": lambda m: Behavior.from_image(m.matrix()[:, :1], dt=None),
    "Behavior.from_data": Maker.from_data,
    "Behavior.from_data with inputs": lambda m: m.from_data(inputs="u"),
    "Behavior.from_data with an order": lambda m: m.from_data(noise=0.01, order=2, inputs="u"),
    "Behavior.from_data with tol": lambda m: m.from_data(noise=0.01, tol=0.003),
    "Behavior.from_data, eliminated": lambda m: m.from_data(inputs="u").eliminate([]),
    "Behavior.eliminate": lambda m: m.behaviour().eliminate("x"),
    "Behavior.controllable_part": lambda m: m.hidden().controllable_part(),
    "Behavior.autonomous_part": lambda m: m.hidden().autonomous_part(),
    "Behavior.interconnect": lambda m: m.port().interconnect(m.behaviour(), [("y", "F")]),
    "Behavior.__and__": lambda m: (B := m.port()) & B & Behavior("[1, 2]"),
    "Behavior.__add__": lambda m: m.free() + m.free(),
    "Behavior.place": lambda m: m.port().place([-1, -2, -3]),
    "Behavior.place of a polynomial": lambda m: m.port().place("s^3 + 2s^2 + 3s + 1"),
    "Behavior.controller": lambda m: (B := m.port()).controller(B & B.place([-1, -2, -3])),
    "Behavior.controller through": lambda m: (B := m.behaviour()).controller(
        B & B.place([-1, -2]), "F, v"
    ),
    "Behavior.observer": lambda m: m.behaviour().observer("x", [-1, -2]),
    "Behavior.observer without poles": lambda m: m.port().observer("u"),
    "Behavior.optimal": lambda m: m.port().optimal([[1, 0], [0, 4]]),
    "Behavior.subs": lambda m: Maker("parameters", 0).behaviour().eliminate("x").subs(k=0.3),
    "Behavior.to_system": lambda m: m.from_data(direct=0).to_system(),
    "Behavior.to_system of a controller": lambda m: m.port().place([-1, -2, -3]).to_system(),
    "Behavior.lyapunov_function": lambda m: m.free().lyapunov_function(),
    "QDF": Maker.form,
    "QDF.from_expression": lambda m: QDF.from_expression(f"{m.gain}*x'^2 + x*y", "x, y"),
    "QDF.antiderivative": lambda m: m.form().antiderivative(m.free()),
    "QDF.subs": lambda m: QDF.gain("k").subs(k=0.3),
    "QDF.passivity": lambda m: QDF.passivity(2),
    "QDF.gain": lambda m: QDF.gain(m.gain),
    "QDF.reduce": lambda m: m.form().derivative().reduce(m.free()),
    "BDF": lambda m: BDF(f"[zeta, {m.gain}*eta]", dt=0.5, domain=m.domain),
    "cost_form": lambda m: ps.cost_form(m.plant().R, "s + 2"),
    "storage": lambda m: m.port().dissipativity(QDF.gain(90)).smallest_storage,
}
FOR_NUMBERS = {
    "balanced_reduction",
    "h2_controller",
    "spectral_factor",
    "Behavior.optimal",
    "storage",
}


def questions(value):
    """Each public property, each method that needs no argument, and some that do."""
    for name, member in members(type(value)):
        if isinstance(member, property):
            yield name, lambda x, name=name: getattr(x, name)
        elif inspect.isfunction(member) and not name.startswith("_"):
            _, *others = inspect.signature(member).parameters.values()
            if all(x.default is not x.empty for x in others):
                yield name, member
    yield from {"str": str, "repr": repr, "latex": sp.latex}.items()
    if isinstance(value, Behavior):
        yield "simulate", lambda B: B.simulate(4 if B.dt else [0, 0.5, 1], 0, B.n_inputs or None)
        yield "to_control", lambda B: B.to_system().to_control()
        yield "zeros", lambda B: B.to_system().zeros()
    if isinstance(value, PolySystem):
        yield from {"h2_norm": ps.h2_norm_squared, "at a point": lambda G: G(3)}.items()
    if isinstance(value, QDF):
        yield "value", lambda V: V([[1.5] * V.shape[0]] * 4)
    if "k" in repr(value) and hasattr(value, "subs"):
        yield "subs", lambda x: x.subs(k=0)


def plain(x):
    if isinstance(x, tuple | list):
        return list(map(plain, x))
    if isinstance(x, control.LTI):
        return plain([x(3), x.dt, x.input_labels, x.output_labels])
    return x.tolist() if isinstance(x, np.ndarray) else x


def answer(question, value):
    """With its warnings, or its error."""
    with warnings.catch_warnings(record=True) as given:
        warnings.simplefilter("always", ps.PolysysWarning)
        try:
            result = plain(question(value))
        except ps.PolysysError as error:
            result = type(error)
    return result, {x.category for x in given if issubclass(x.category, ps.PolysysWarning)}


def pieces(value):
    """Its text, cut at each number."""
    parts = re.split(r"([0-9]+(?:\.[0-9]+)?(?:e[+-][0-9]+)?)", repr(value))
    return [float(x) if k % 2 else x for k, x in enumerate(parts)]


def agree(x, y):
    """Floats may differ in their last digits."""
    if isinstance(x, list):
        return isinstance(y, list) and len(x) == len(y) and all(map(agree, x, y))
    if isinstance(x, float | complex):
        return x == y or abs(x - y) < 1e-11 * abs(x) + 1e-14
    if isinstance(x, ps.values.Value):
        return type(x) is type(y) and agree(pieces(x), pieces(y))
    return x == y


def reloaded(value, folder):
    ps.save(folder / "value.json", value)
    return ps.load(folder / "value.json")


@pytest.mark.parametrize(
    ("way", "domain"),
    [
        (way, domain)
        for way in WAYS
        for domain in ("exact", "float", "parameters", "float(30)")
        if not (domain == "parameters" and (way in FOR_NUMBERS or "data" in way))
        and (domain != "float(30)" or way.endswith(("place", "minimal", "controller", "optimal")))
    ],
)
def test_every_property_is_the_same_after_the_round_trip(way, domain, tmp_path):
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", ".*subspace estimate")
        value = WAYS[way](Maker(domain, list(WAYS).index(way)))
    loaded = reloaded(value, tmp_path)
    assert type(loaded) is type(value) and loaded == value
    for name, question in questions(value):
        (ours, doubts), (theirs, more) = answer(question, value), answer(question, loaded)
        assert agree(ours, theirs) and doubts == more, (name, ours, theirs, doubts, more)


def test_no_way_to_make_a_value_is_left_out():
    for kind in PolyMatrix, TwoVarPolyMatrix, PolySystem, Behavior, QDF:
        for name, member in members(kind):
            returns = getattr(member, "__annotations__", {}).get("return")
            is_derived = returns == kind.__name__ and kind in (PolySystem, Behavior)
            if (inspect.ismethod(member) or is_derived) and not name.startswith("_"):
                assert f"{kind.__name__}.{name}" in WAYS
    assert all(f"Behavior.{method}" in WAYS for method, _ in OPERATIONS.values())


def test_a_behaviour_from_data_keeps_its_inputs_and_its_poles(tmp_path):
    for domain in "exact", "float":
        B = reloaded(Maker(domain, 0).from_data(inputs="u"), tmp_path)
        assert B.partition() == ((1,), (0,))
        assert np.allclose(np.sort_complex(np.array(B.poles(), complex)), [0.6 - 0.4j, 0.6 + 0.4j])


def test_special_values_get_their_own_structure_after_loading(tmp_path):
    B = reloaded(Behavior("[s + a, -1, 0; s + 1, 0, -1]").eliminate(0), tmp_path)
    assert B.subs(a=2).mcmillan_degree == 1 and B.subs(a=1) == Behavior("[1, -1]")


def test_a_controller_is_still_judged_by_its_loop(tmp_path):
    n = 12
    plant = Behavior(PolyMatrix.hstack(-1, math.prod(sp.Symbol("s") - k for k in range(1, n + 1))))
    C = plant.place([-sp.Rational(k, 7) for k in range(1, 2 * n)])
    for G in reloaded(C, tmp_path).to_system(1), reloaded(C.to_system(1).named("C"), tmp_path):
        with pytest.warns(ps.IllConditionedWarning, match="loop with this controller"):
            G.to_tf()


def test_a_filter_that_rounded_rows_would_spoil_comes_back(tmp_path, monkeypatch):
    zeros, poles, gain = scipy.signal.butter(12, 0.005, output="zpk")
    B = Behavior.from_system(PolySystem.from_zpk(zeros, poles, gain, dt=True)).eliminate([])
    loaded = reloaded(B, tmp_path)
    assert np.allclose(np.sort_complex(loaded.poles()), np.sort_complex(poles), rtol=1e-12)
    # Where the sources are too much for a file, R takes their place, and is checked.
    monkeypatch.setattr(files, "MAX_FILE_BYTES", 1000)
    with pytest.warns(ps.IllConditionedWarning, match="the R that is saved"):
        ps.save(tmp_path / "value.json", B)


def test_a_source_that_is_used_many_times_is_stored_once(tmp_path):
    B = Behavior("[s + k, -1]")
    for _ in range(30):
        B = B & B
    assert reloaded(B, tmp_path) == B
    assert len(json.loads((tmp_path / "value.json").read_text())["sources"]) == 30


def test_the_saved_controller_wins_over_another_that_place_would_choose(tmp_path):
    C = Behavior("[1, -s]", domain="float").place([-2, -3])
    ps.save(file := tmp_path / "C.json", C)
    file.write_text(file.read_text().replace("[-2, -3]", "[-2, -4]"))
    with pytest.warns(ps.PolysysWarning, match="the saved R is used"):
        assert ps.load(file) == C


def test_another_controller_is_noticed_in_its_small_coefficients_too(tmp_path):
    C = Behavior("[1, -s^2]", domain="float").place([-2e4, -3e4, -4e4])
    ps.save(file := tmp_path / "C.json", C)
    assert "s + 90000" in file.read_text()
    file.write_text(file.read_text().replace("s + 90000", "s + 80000"))
    with pytest.warns(ps.PolysysWarning, match="the saved R is used"):
        assert "s + 80000" in str(ps.load(file).R)
