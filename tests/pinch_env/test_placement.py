import itertools

import cvxpy as cp
import numpy as np
import oracle
import pytest
from hypothesis import given
from hypothesis import strategies as st

from pinch_env import Scenario, project

POSITIONS = st.lists(st.floats(-5, 35) | st.sampled_from([0.0, 30.0, 7.1]), min_size=1, max_size=20)
GEOMETRY = [(None, None), (0.1, None), (1.5, None), (0.0, None), (0.1, 0.1), (None, 1), (0.7, 0.3)]


@given(POSITIONS, st.sampled_from(GEOMETRY))
def test_projection_is_exactly_feasible_and_then_stays_put(positions, geometry):
    scenario = Scenario(1, len(positions), min_spacing=geometry[0], position_step=geometry[1])
    projected = project(scenario, positions)
    oracle.assert_feasible(scenario, projected)
    np.testing.assert_array_equal(project(scenario, projected), projected)


@pytest.mark.parametrize("seed", range(5))
def test_projection_is_the_nearest_placement(seed):
    wanted = np.random.default_rng(seed).uniform(-3, 33, 8)
    x = cp.Variable(8)
    constraints = [x >= 0, x <= 30, cp.diff(x[np.argsort(wanted)]) >= 3]
    cp.Problem(cp.Minimize(cp.sum_squares(x - wanted)), constraints).solve("CLARABEL")
    np.testing.assert_allclose(project(Scenario(8, min_spacing=3), wanted), x.value, atol=1e-4)


def test_projection_onto_a_step_is_the_nearest_by_enumeration():
    scenario = Scenario(3, area_length=7, position_step=1, min_spacing=1.5)
    allowed = np.array([p for p in itertools.combinations(range(8), 3) if min(np.diff(p)) >= 2])
    for wanted in np.sort(np.random.default_rng(0).uniform(-1, 8, (200, 3))):
        nearest = np.linalg.norm(allowed - wanted, axis=1).min()
        assert np.linalg.norm(project(scenario, wanted) - wanted) == pytest.approx(nearest)


def test_a_full_waveguide():
    assert project(Scenario(31, min_spacing=1), np.full(31, 9.0)).tolist() == list(range(31))
