"""Supplies that vanish at zero or at infinite frequency, and so have no Riccati equation."""

import warnings

import numpy as np
import pytest
import scipy.linalg

import polysys as ps
from benchmarks import structures

S = ps.PolySystem.from_state_space


def storages(system, supply):
    answer = ps.Behavior.from_system(system).dissipativity(supply)
    return [np.array(answer.storage_matrix(largest=x), complex) for x in (False, True)]


MASSES = [[0, 0, 1, 0], [0, 0, 0, 1], [-3, 1, -0.5, 0.25], [1, -2, 0.25, -0.75]]
FORCES = np.eye(4)[:, 2:]
PASSIVE = ps.QDF.passivity


@pytest.mark.parametrize(
    ("A", "B", "C", "D", "dt", "supply"),
    [
        (MASSES, FORCES[:, :1], FORCES.T[:1], 0, 0, PASSIVE()),
        (MASSES, FORCES, FORCES.T, 0, 0, PASSIVE(2)),
        (MASSES, FORCES, FORCES.T, [[1, 0], [0, 0]], 0, PASSIVE(2)),
        ([[-1, 0], [0, -3]], [[1], [1]], [[1, 2]], 0, 0, PASSIVE()),
        ([[-1 + 2j, 0], [0, -3]], [[1], [1j]], [[1, -2j]], 0, 0, PASSIVE()),
        ([[-1, 0], [1, -2]], [[1], [0]], [[0, 2]], 0, 0, ps.QDF.gain(1)),
        ([[-1, 0], [1, -2]], [[1], [0]], [[0, 2]], 0, 0, np.diag([0, 1])),
        ([[0.5, 0], [1, 0.25]], [[1], [0]], [[0, 0.375]], 0, True, np.diag([1, -1])),
        ([[0.5, 0], [1, 0]], [[1], [0]], [[0.25, 0.125]], 0, True, np.diag([1, -1])),
    ],
)
def test_the_state_form_agrees_with_the_factors_of_exact_data(A, B, C, D, dt, supply):
    floats, exact = (S(A, B, C, D, dt=dt, domain=x) for x in ("float", "exact"))
    assert ps.Behavior.from_system(floats).dissipativity(supply)._storage
    for ours, true in zip(storages(floats, supply), storages(exact, supply), strict=True):
        assert ours == pytest.approx(true, abs=1e-9 * abs(true).max() + 1e-12)


def test_the_energy_of_a_beam_lies_between_its_extreme_storages(no_balls):
    M, D, K = structures.beam(12)
    tip = np.eye(24)[:, [-2]]
    A, B, C = structures.state_space(M, D, K, tip, tip.T)
    smallest, largest = (X.real for X in storages(S(A, B, C @ A), PASSIVE()))
    energy = scipy.linalg.block_diag(K, M) / 2
    assert scipy.linalg.eigvalsh(smallest, energy).max() == pytest.approx(1, abs=1e-6)
    assert scipy.linalg.eigvalsh(largest, energy).min() == pytest.approx(1, abs=1e-4)
    # The rate of dissipation is one square, and holds no input.
    assert smallest @ B == pytest.approx((C @ A).T / 2, abs=1e-6)
    rates = scipy.linalg.eigvalsh(-A.T @ smallest - smallest @ A, energy)
    assert abs(rates[:-1]).max() < 1e-6 * rates[-1]


def test_two_ports_are_reciprocal_within_rounding(no_balls):
    """Dividing by the masses breaks the symmetry of the static flexibility in its last digit."""
    _, D, K = structures.chain(12)
    M, ports = np.diag(np.random.default_rng(0).uniform(0.5, 2, 12)), np.eye(12)[:, [0, 6]]
    A, B, C = structures.state_space(M, D, K, ports, ports.T)
    smallest, largest = (X.real for X in storages(S(A, B, C @ A), PASSIVE(2)))
    energy = scipy.linalg.block_diag(K, M) / 2
    assert scipy.linalg.eigvalsh(smallest, energy).max() == pytest.approx(1, abs=1e-6)
    assert scipy.linalg.eigvalsh(largest, energy).min() == pytest.approx(1, abs=1e-6)
    assert smallest @ B == pytest.approx((C @ A).T / 2, abs=1e-9)


def test_an_overflow_at_a_high_frequency_leaks_no_warning():
    A = scipy.linalg.block_diag(-np.diag(np.arange(1, 22.0)) / 3, -1e16)
    A[:-1, -1] = 1
    system = S(A, 1e16 * np.eye(22)[:, -1:], 1 - np.eye(22)[-1:])
    with warnings.catch_warnings(action="error", category=RuntimeWarning):
        assert ps.Behavior.from_system(system).controllable_part().n_inputs == 1


def test_a_sensor_away_from_the_force_is_not_passive():
    system = S(MASSES, FORCES[:, :1], FORCES.T[1:])
    assert not ps.Behavior.from_system(system).dissipativity(PASSIVE())
