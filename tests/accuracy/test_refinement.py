"""Ordinary models whose bounds in doubles are too wide. They get their digits without balls."""

import control
import flint
import numpy as np
import pytest
import scipy.linalg
import scipy.signal
import scipy.special

import polysys as ps
from benchmarks import structures
from benchmarks.sweep.checks import results
from benchmarks.sweep.models import Plant, plants
from benchmarks.sweep.oracle import matrix, rounded, solve

pytestmark = pytest.mark.usefixtures("no_balls")
S = ps.PolySystem.from_state_space


def links(n):
    return 2 * np.eye(n) - np.eye(n, k=1) - np.eye(n, k=-1)


def pipe(n, ratio):
    """Each cell passes `ratio` times as much downstream as upstream."""
    A = ratio * np.eye(n, k=-1) + np.eye(n, k=1) - (1 + ratio) * np.eye(n)
    return A, np.eye(n, 1), np.eye(n)[-1:]


def modal(n, seed=0):
    generator = np.random.default_rng(seed)
    omega = np.sort(generator.uniform(8, 120, n // 2))
    A = scipy.linalg.block_diag(*([[0, 1], [-w * w, -0.04 * w]] for w in omega))
    B = np.kron(generator.normal(size=(n // 2, 2)), [[0], [1]])
    return A, B, np.kron(generator.normal(size=(2, n // 2)), [[1, 0]])


@pytest.mark.parametrize(("n", "ratio"), [(60, np.e), (150, np.pi)])
def test_convection_is_scaled_again(n, ratio, doubles_only):
    true = 2 * ratio**0.5 * np.cos(np.arange(n, 0, -1) * np.pi / (n + 1)) - 1 - ratio
    assert S(*pipe(n, ratio)).poles() == pytest.approx(true, rel=1e-9)


def test_a_gain_that_fades_along_a_rod_stays_in_doubles(doubles_only):
    n = 40
    G = S(-links(n) / 3 - 0.7 * np.eye(n), np.eye(n, 1), np.eye(n)[-1:])
    poles = 0.7 + (2 - 2 * np.cos(np.arange(1, n + 1) * np.pi / (n + 1))) / 3
    gain = 3.0 ** (1 - n) / poles.prod()
    assert ps.hinf_norm(G) == pytest.approx(gain, rel=1e-7) and gain < 1e-22
    # For one input and one output, the signed Hankel values add up to half the gain at zero.
    sigma = ps.hankel_singular_values(G)
    assert 2 * (sigma * (-1) ** np.arange(n)).sum() == pytest.approx(gain, rel=1e-6)
    reduced, bound = ps.balanced_reduction(G, 8)
    assert abs(reduced(0.0).item() - gain) <= 1.01 * bound < 0.02 * gain


@pytest.mark.parametrize(
    ("family", "checks"),
    [
        ("Beams", "value|h2_norm|hankel|balanced|simulate$"),
        ("Circuits", "value|^poles|hinf|h2_inner|balanced|rational"),
        ("Stiff kinetics", "care|h2_|hankel|simulate$|optimal|storage"),
        ("`rss` and `drss`", "hankel|balanced"),
    ],
)
def test_results_above_order_20_agree_with_the_oracle(family, checks):
    outcomes = results(next(plants(family, 24, seed=1)), checks)
    assert len(outcomes) > 1 and [x for x in outcomes if x.outcome != "right"] == []


def test_the_poles_of_a_regulator_for_convection():
    A, B, C = pipe(24, 10 * np.pi)
    plant = Plant("pipe", "ss", (A, B, C, np.zeros((1, 1))))
    assert [x.outcome for x in results(plant, "care|h2_controller|optimal")] == ["right"] * 3


def test_a_long_delay_keeps_its_poles_at_the_origin():
    """The other poles are those of the same regulator without the delay."""
    A = np.eye(42, k=1)
    A[:2, :3] = [[1, 0.01, 0.00005], [0, 0.99, 0.01]]
    Q = np.diag([100.0, 1] + [0] * 40)
    X, L, _ = ps.dare(A, np.eye(42)[:, -1:], Q, 0.1)
    true = np.sort_complex(control.dare(A[:2, :2], A[:2, 2:3], Q[:2, :2], [[0.1]])[1])
    assert not L[:40].any() and L[40:] == pytest.approx(true, rel=1e-6)
    assert X == pytest.approx(scipy.linalg.solve_discrete_are(A, np.eye(42)[:, -1:], Q, 0.1), 1e-6)


def test_a_chain_has_the_zeros_of_its_links():
    """From end to end, each link of stiffness k and damping c gives the zero −k/c."""
    generator, n = np.random.default_rng(0), 30
    k, c = generator.uniform(1e6, 2e6, (2, n)) * [[1], [2e-6]]
    T = np.eye(n) - np.eye(n, k=-1)
    M, ends = np.diag(generator.uniform(2, 20, n)), np.eye(n)
    G = S(*structures.state_space(M, T.T * c @ T, T.T * k @ T, ends[:, :1], ends[-1:]))
    assert G.zeros() == pytest.approx(np.sort(-k / c * (np.arange(n) > 0))[:-1], rel=1e-9)


def test_rate_sensors_put_zeros_at_the_origin():
    A, B, C = modal(40)
    zeros, true = S(A, B, C @ A).zeros(), control.ss(A, B, C, 0).zeros()
    assert len(zeros) == 38 and np.count_nonzero(zeros) == 36
    assert (abs(zeros[:, None] - true).min(axis=0) < 1e-7 * abs(true)).all()


def test_the_response_of_a_fine_beam():
    M, D, K = structures.beam(50)
    tip = np.eye(100)[:, [-2]]
    points = 1j * np.geomspace(1, 1e4, 25)
    values = ps.PolySystem(ps.PolyMatrix.from_coeffs([K, D, M]), P=tip, Q=tip.T)(points).ravel()
    with flint.ctx.workprec(200):
        for x, value in zip(map(flint.acb, points[::6]), values[::6], strict=True):
            R = matrix(K.tolist()) + matrix(D.tolist()) * x + matrix(M.tolist()) * x * x
            assert value == pytest.approx(rounded(solve(R.tolist(), tip))[-2, 0], rel=1e-7)


def test_a_cantilever_with_massless_rotations():
    """With one damper c at a node, the receptance there peaks at 1/(c·ω) in the lowest mode."""
    n, c = 40, 2.0**-16
    element = np.array([[12, 6, -12, 6], [6, 4, -6, 2], [-12, -6, 12, -6], [6, 2, -6, 4.0]])
    K = np.zeros((2 * n + 2, 2 * n + 2))
    for e in range(0, 2 * n, 2):
        K[e : e + 4, e : e + 4] += element
    b = np.eye(2 * n)[:, [6]]
    R = ps.PolyMatrix.from_coeffs([K[2:, 2:], c * b @ b.T, np.diag([1.0, 0] * n)])
    x = np.arange(1.0, n + 1)
    low, high = np.minimum.outer(x, x), np.maximum.outer(x, x)
    omega = scipy.linalg.eigvalsh(low**2 * (3 * high - low) / 6)[-1] ** -0.5
    G = ps.PolySystem(R, P=b, Q=b.T)
    assert ps.hinf_norm(G) == pytest.approx(1 / (c * omega), rel=1e-6)
    # The damper takes all the energy of an impulse, and here that is one half.
    rate = ps.PolySystem(R, P=b, Q=ps.PolyMatrix.from_coeffs([0 * b.T, b.T]))
    assert ps.h2_norm_squared(rate) == pytest.approx(1 / (2 * c), rel=1e-6)


def test_a_circuit_whose_capacitors_form_a_loop_with_its_source(request):
    generator, n = np.random.default_rng(0), 25
    E, A = np.zeros((2, 3 * n + 2, 3 * n + 2))
    pair = np.array([[1, -1], [-1, 1]])
    for k in range(n):
        left, middle, right, coil = 2 * k, 2 * k + 1, 2 * k + 2, 2 * n + 1 + k
        g, inductance, grounded, across = generator.uniform(0.5, 2, 4) * [1, 1e-9, 1e-12, 1e-13]
        A[np.ix_([left, middle], [left, middle])] -= g * pair
        A[[coil, coil, middle, right], [middle, right, coil, coil]] = 1, -1, -1, 1
        E[np.ix_([left, right], [left, right])] += across * pair
        E[coil, coil], E[right, right] = inductance, E[right, right] + grounded
    A[0, -1], A[-1, 0] = 1, -1
    B = np.eye(len(A))[:, [-1]]
    G = S(A, B, B.T, E=E)
    finite = scipy.linalg.eigvals(A, 1e10 * E)
    finite = 1e10 * finite[np.isfinite(finite)]
    assert G.order == 2 * n and not G.is_proper
    assert (abs(G.poles()[:, None] - finite).min(axis=1) < 1e-6 * abs(G.poles())).all()
    request.getfixturevalue("doubles_only")
    reduced, bound = ps.balanced_reduction(G, 20)
    for x in 1j * np.geomspace(1e8, 1e11, 7):
        assert abs(reduced(x) - B.T @ np.linalg.solve(x * E - A, B)).item() <= bound


def test_a_behaviour_answers_from_the_state_that_it_was_made_from():
    A, B, C = modal(50)
    behaviour, times = ps.Behavior.from_system(S(A, B, C)), np.arange(100) * 0.01
    true = control.forced_response(control.ss(A, B, C, 0), times, np.ones((2, 100))).outputs.T
    assert behaviour.simulate(times, 0, [[1.0, 1.0]])[:, 2:] == pytest.approx(true, abs=1e-12)
    assert (behaviour.mcmillan_degree, behaviour.is_controllable) == (50, True)
    X = scipy.linalg.solve_continuous_are(A, B, 1e4 * C.T @ C, np.eye(2))
    loop = behaviour.optimal(np.diag([1, 1, 1e4, 1e4]))
    assert loop.is_stable
    assert loop.poles() == pytest.approx(np.sort_complex(np.linalg.eigvals(A - B @ B.T @ X)))

    peak = ps.hinf_norm(S(A, B, C))
    above, below = (
        behaviour.dissipativity(np.diag([g * g] * 2 + [-1] * 2)) for g in (2 * peak, 0.99 * peak)
    )
    assert above and not below
    assert np.linalg.norm(S(A, B, C)(1j * below.frequency), 2) > 0.99 * peak
    for K, sign in (above.storage_matrix(), -1), (above.storage_matrix(largest=True), 1):
        push = B @ B.T @ K / (2 * peak) ** 2
        terms = A.T @ K, K @ A, C.T @ C, K @ push
        assert abs(sum(terms)).max() < 1e-9 * max(abs(M).max() for M in terms)
        assert (sign * np.linalg.eigvals(A + push).real > 0).all()


def test_an_output_that_has_hardly_begun_keeps_its_digits():
    """Through n equal lags, the step response is a tail of Poisson's distribution."""
    n, times = 80, np.linspace(0, 4, 30)
    G = S(np.eye(n, k=-1) - np.eye(n), np.eye(n, 1), np.eye(n)[-1:])
    y, true = (
        ps.Behavior.from_system(G).simulate(times, 0, 1.0)[:, 1],
        scipy.special.gammainc(n, times),
    )
    assert abs(y - true).max() < 1e-7 * true.max() < 1e-75


def test_an_unstable_beam_is_reduced():
    M, D, K = structures.beam(20)
    tip = np.eye(40)[:, [-2]]
    G = ps.PolySystem(ps.PolyMatrix.from_coeffs([K - 1e4 * M, D, M]), P=tip, Q=tip.T)
    reduced, bound = ps.balanced_reduction(G, 12)
    assert reduced.poles()[-1] == pytest.approx(G.poles()[-1], rel=1e-6) and G.poles()[-1].real > 0
    points = 1j * np.geomspace(1, 1e5, 30)
    assert abs(reduced(points) - G(points)).max() <= bound


def test_dense_polynomial_equations():
    generator = np.random.default_rng(1)
    A, B, C = (ps.PolyMatrix.from_coeffs(generator.normal(size=(d, 8, 8))) for d in (5, 5, 8))
    solution, divisor = ps.solve_ax_by(A, B, C), ps.gcrd(A, B)
    assert divisor.G.degree == 0
    for x in 0.3, -1.1j:
        assert A(x) @ solution.X(x) + B(x) @ solution.Y(x) == pytest.approx(C(x), abs=1e-9)
        assert divisor.X(x) @ A(x) + divisor.Y(x) @ B(x) == pytest.approx(divisor.G(x), abs=1e-9)


def test_the_sign_of_the_storage_of_a_sampled_structure():
    G = control.c2d(control.ss(*modal(30), 0), 1e-5)
    supply = ps.QDF.gain(1.5 * ps.hinf_norm(G), G.ninputs, G.noutputs)
    result = ps.Behavior.from_system(G).dissipativity(supply)
    assert result.has_nonnegative_storage and np.linalg.eigvalsh(result.storage_matrix())[0] > 0


@pytest.mark.parametrize("count", [10, 70])
def test_a_transfer_function_beyond_doubles_is_refused_with_advice_that_works(count):
    M, K = np.diag(np.linspace(1, 2, count) / 3), 1e40 / 7 * links(count)
    data = {"P": np.eye(count, 1), "Q": np.eye(1, count)}
    R = ps.PolyMatrix.from_coeffs([K, 1e-21 * K, M])
    with pytest.raises(ps.InputError, match="too large for a float; stay in state space"):
        ps.PolySystem(R, **data).to_tf()
    assert ps.PolySystem(R, **data).to_control().nstates == 2 * count
    if count == 10:
        assert ps.PolySystem(R, **data, domain="exact").transfer_matrix().shape == (1, 1)


def chebyshev(order, **options):
    """A cascade of sections in state space. Its eigenvectors are nearly dependent."""
    sos = scipy.signal.cheby1(order, 1, 0.44, output="sos", **options)
    parts = [control.ss(control.tf(x[:3] / x[:3].max(), x[3:], not options)) for x in sos]
    return control.series(*parts)


def test_a_cut_between_nearly_equal_hankel_values_is_refined():
    G = chebyshev(24)
    sigma = ps.hankel_singular_values(G)
    assert sigma[3] - sigma[4] < 1e-5 * sigma[0]
    reduced, bound = ps.balanced_reduction(G, 4)
    with flint.ctx.workprec(300):
        A, B, C = (flint.arb_mat(M.tolist()) for M in (G.A, G.B, G.C))
        Wc, Wo, power = B * B.transpose(), C.transpose() * C, A
        for _ in range(18):
            Wc, Wo = Wc + power * Wc * power.transpose(), Wo + power.transpose() * Wo * power
            Wc, Wo, power = Wc.mid(), Wo.mid(), (power * power).mid()
        values, V = flint.acb_mat(Wc * Wo).eig(right=True, algorithm="approx")
        kept = np.argsort([-float(x.real) for x in values])[:4].tolist()
        V = flint.acb_mat([[V[i, j].mid() for j in kept] for i in range(24)])
        A, B, C, Wo = map(flint.acb_mat, (A, B, C, Wo))
        W = V.transpose() * Wo
        true = [complex((C * V * (W * V * z - W * A * V).solve(W * B))[0, 0]) for z in (1, 1j, -1)]
    assert abs(reduced(np.array([1, 1j, -1])).ravel() - true).max() < 1e-7 * sigma[0]
    assert bound == pytest.approx(2 * sigma[4:].sum())


def test_hankel_values_of_a_long_chebyshev_filter_tend_to_those_of_its_ripple():
    G = chebyshev(56, analog=True)
    sigma, peak = ps.hankel_singular_values(G), ps.hinf_norm(G)
    valley = peak * 10**-0.05
    assert sigma[[0, -1]] == pytest.approx([(peak + valley) / 2, (peak - valley) / 2], rel=1e-7)


def test_a_chain_of_forty_integrators_is_solved_on_new_states():
    n = 40
    X, poles, G = ps.care(np.eye(n, k=1), np.eye(n)[:, -1:], np.diag([1.0] + [0] * (n - 1)))
    # The loop is Butterworth's, whose coefficients are products of cosines over sines.
    angles = np.pi / (2 * n) * np.arange(n)
    true = np.append(1, np.cumprod(np.cos(angles[:-1]) / np.sin(angles[1:])))
    assert G[0] == pytest.approx(true, rel=1e-7) and X[-1] == pytest.approx(true, rel=1e-7)
    assert abs(poles) == pytest.approx(np.ones(n), rel=1e-7)


def test_a_plant_far_from_normal_gets_its_regulator_on_balanced_states():
    G = chebyshev(56, analog=True)
    C = G.C / ps.hinf_norm(G)
    _, poles, _ = ps.care(G.A, G.B, C.T @ C)
    # The poles are the stable zeros of 1 + G~·G, which is 1 + 1/(1 + ε²·T²) for Chebyshev's T.
    angles = (np.arange(56) + 0.5) * np.pi + 1j * np.arcsinh(np.sqrt(2 / (10**0.1 - 1)))
    true = -0.44j * np.cos(angles / 56)
    assert max(abs(poles - x).min() for x in true) < 1e-7


def test_modes_that_an_end_of_a_long_chain_hardly_sees_are_poles_of_its_behaviour():
    plant = next(x for x in plants("Chains of masses", 120, 0) if x.form == "ss")
    behaviour = ps.Behavior.from_system(plant.system())
    true = np.linalg.eigvals(plant.data[0])
    assert behaviour.mcmillan_degree == 120 and behaviour.is_stabilizable
    assert np.sort(abs(behaviour.poles())) == pytest.approx(np.sort(abs(true)), rel=1e-9)


def test_a_behaviour_keeps_the_modes_that_are_seen_whether_or_not_they_are_excited():
    (A, B, C), (other, _, sensor) = modal(44), modal(6, seed=1)
    G, extra = S(A, B, C), np.linalg.eigvals(other)
    unseen = G + S(other, sensor.T, 0 * sensor)
    unexcited = G + S(other, 0 * sensor.T, sensor)
    for system, more in (unseen, []), (unexcited, extra), (G + G, []):
        behaviour, true = ps.Behavior.from_system(system), [*np.linalg.eigvals(A), *more]
        assert behaviour.mcmillan_degree == len(true)
        assert np.sort(behaviour.poles().imag) == pytest.approx(np.sort(np.imag(true)), rel=1e-8)
        assert behaviour.is_controllable == (not len(more)) and behaviour.is_stabilizable


def test_the_schur_form_keeps_the_sections_of_a_cascade_apart():
    order, corner = 100, 0.13
    sos = scipy.signal.butter(order, corner, output="sos")
    parts = [control.ss(control.tf(x[:3] / x[:3].sum() * x[3:].sum(), x[3:], True)) for x in sos]
    angles = np.linspace(0, np.pi, 4000, endpoint=False) + np.pi / 8000
    with np.errstate(over="ignore"):
        power = 1 / (1 + (np.tan(angles / 2) / np.tan(corner * np.pi / 2)) ** (2 * order))
    assert ps.h2_norm_squared(control.series(*parts)) == pytest.approx(power.mean(), rel=1e-7)
