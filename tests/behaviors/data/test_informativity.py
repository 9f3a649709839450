"""What states and inputs prove without identifying the system."""

import numpy as np
import pytest
import scipy.linalg
import sympy

import polysys as ps

HALF = sympy.Rational(1, 2)


def run(A, B, x, inputs):
    states = [x]
    for u in inputs:
        states.append(A @ states[-1] + B @ u)
    return np.array(states)


def radius(M):
    return abs(np.linalg.eigvals(np.array(M, complex))).max()


def consistent_systems(states, inputs, rng):
    states, inputs = np.array(states, float), np.array(inputs, float)
    regressors = np.c_[states[:-1], inputs]
    one = np.linalg.lstsq(regressors, states[1:], rcond=1e-10)[0]
    free = scipy.linalg.null_space(regressors, 1e-10)
    for _ in range(5):
        both = (one + free @ rng.normal(size=(free.shape[1], one.shape[1]))).T
        yield np.hsplit(both, [states.shape[1]])


def test_the_example_of_van_waarde_and_others():
    exact = ps.informativity([[1, 0], [HALF, 1], [-HALF / 2, 1]], [-1, -1])
    assert exact == (False, False, True, sympy.Matrix([[-1, -HALF]]))
    rounded = ps.informativity([[1, 0], [0.5, 1], [-0.25, 1]], [[-1], [-1], [7]])
    assert rounded[:3] == exact[:3] and np.allclose(rounded.gain, [[-1, -0.5]])


@pytest.mark.parametrize("kind", [int, float])
@pytest.mark.parametrize(
    ("states", "inputs", "expected"),
    [
        ([[0, 0], [1, 0], [0, 1]], [1, 0], (False, True, True, False)),
        ([1, 2, 4], [0, 0], (False, False, False, False)),
        ([1, 1, 1], [1, 1], (False, False, False, False)),
        ([4, 2, 1], [0, 0], (False, False, True, True)),
        ([1, 2, 5], [0, 1], (True, True, True, True)),
        ([[1, 1], [2, 2], [5, 4], [9, 8]], [0, 1, -1], (True, False, False, False)),
        ([[0, 0], [0, 0]], [0], (False, False, False, False)),
    ],
)
def test_verdicts(states, inputs, expected, kind):
    result = ps.informativity(np.array(states, kind), np.array(inputs, kind))
    assert (*result[:3], result.gain is not None) == expected


@pytest.mark.parametrize("seed", range(40))
def test_the_gain_stabilises_every_consistent_system_in_any_units(seed):
    rng = np.random.default_rng(seed)
    n, m = int(rng.integers(1, 5)), int(rng.integers(1, 4))
    A, B = rng.integers(-2, 3, (n, n)) * (rng.random((n, n)) < 0.6), rng.integers(-1, 2, (n, m))
    inputs = rng.integers(-2, 3, (n + int(rng.integers(0, m + 2)), m))
    states = run(A, B, rng.integers(-2, 3, n), inputs)
    exact, units = ps.informativity(states, inputs), 10 ** rng.uniform(-5, 5, n)
    rounded = ps.informativity(states * units, inputs * 1e-3)
    assert rounded[:3] == exact[:3] and (rounded.gain is None) == (exact.gain is None)
    for A, B in consistent_systems(states, inputs, rng):
        if exact.gain is not None:
            assert radius(A + B @ np.array(exact.gain, float)) < 1
            assert radius(A + B @ (1e3 * rounded.gain * units)) < 1
        if exact.controllable:
            krylov = np.hstack([np.linalg.matrix_power(A, k) @ B for k in range(n)])
            assert np.linalg.matrix_rank(krylov) == n


def test_several_records_of_an_unstable_plant_of_order_50():
    rng = np.random.default_rng(0)
    A, B = rng.normal(size=(50, 50)) * 1.1 / 50**0.5, rng.normal(size=(50, 4))
    inputs = [rng.normal(size=(4, 4)) * [1, 1, 1, 0] for _ in range(15)]
    result = ps.informativity([run(A, B, rng.normal(size=50), u) for u in inputs], inputs)
    assert result[:3] == (False, True, True) and radius(A) > 1 > radius(A + B @ result.gain)
    assert abs(result.gain[3]).max() < 1e-12


def test_a_run_that_grows_by_twenty_digits():
    A, B, inputs = np.array([[1.6, 1], [0, 0.5]]), np.array([[0], [1]]), np.sin(np.arange(100) ** 2)
    result = ps.informativity(run(A, B, np.ones(2), inputs[:, None]), inputs)
    assert result.identifies and radius(A + B @ result.gain) < 1


@pytest.mark.parametrize(
    ("states", "inputs", "message"),
    [
        ([1, 2, 3, 5], [0, 0, 0], "no linear system"),
        ([1, 2, 4.001, 8], [0, 0, 0], "no linear system"),
        ([1, 2, 3], [0], "they have 3 and 1"),
        ([[1, 2]], [0], "at least two"),
        ([1, np.nan], [0], "NaN"),
        ([1, "k"], [0], "numbers"),
        ([np.eye(2), np.eye(2)], [[0]], "2 records"),
    ],
)
def test_refusals(states, inputs, message):
    with pytest.raises(ps.InputError, match=message):
        ps.informativity(states, inputs)


def test_the_columns_of_frames_are_matched_by_name():
    pd = pytest.importorskip("pandas")
    A, B, inputs = np.array([[2, 1], [0, 0.5]]), np.array([[0], [1.0]]), [[[0]], [[0]], [[1]]]
    runs = [run(A, B, x, u) for x, u in zip([[1, 0], [0, 1], [1, 1]], inputs, strict=True)]
    frames = [pd.DataFrame(x, columns=["pos", "vel"]) for x in runs]
    gain = ps.informativity([*frames[:2], frames[2][["vel", "pos"]]], inputs).gain
    assert radius(A + B @ gain) < 1
    with pytest.warns(ps.PolysysWarning, match="taken in their order"):
        ps.informativity([*frames[:2], frames[2].rename(columns={"vel": "v"})], inputs)


def test_an_uncontrollable_mode_near_the_circle_leaves_the_verdict_in_doubt():
    inputs = np.c_[[1.0, -1, 2, 0, 1]]
    states = run(np.diag([1.1, 0.99]), np.c_[[1, 0]], np.ones(2), inputs)
    assert ps.informativity(states, inputs).stabilizable
    with pytest.warns(ps.IllConditionedWarning, match="near the unit circle"):
        ps.informativity(states.astype("f4"), inputs.astype("f4"))


def test_the_unused_last_input_may_be_missing():
    result = ps.informativity([[1, 0], [0.5, 1], [-0.25, 1]], [-1, -1, np.nan])
    assert result.gain == pytest.approx(np.array([[-1, -0.5]]))
