"""The checks must fail for a path that is wrong."""

from dataclasses import replace

import pytest

import planner
from planner.paths.description.rows import Rows
from planner.paths.long_run.ending import ending
from planner.paths.steady.optimum import describe_rest
from planner.paths.steady.stationary import Rest
from planner.paths.verification.audit import Audit
from planner.paths.verification.checks import check_path


def failed_checks(problem, trajectory):
    ended = ending(Audit(problem, trajectory))
    return {name for name, check in check_path(ended, Rows(ended)).items() if not check.passed}


@pytest.fixture(scope="module")
def solved():
    return planner.load("halibut").path().solution.refined


def test_the_true_path_passes(solved):
    assert failed_checks(solved.problem, solved.trajectory) == set()


def test_controls_off_by_a_thousandth_fail_the_replay(solved):
    wrong = replace(solved.trajectory, controls=solved.trajectory.controls * 0.999)
    assert "step_error" in failed_checks(solved.problem, wrong)


def test_wrong_costates_fail_pontryagins_conditions(solved):
    adjoints = solved.trajectory.adjoints
    wrong = replace(
        solved.trajectory, adjoints=replace(adjoints, values=adjoints.values + 0.2 * adjoints.values.max())
    )
    assert failed_checks(solved.problem, wrong) >= {
        "costate_residual",
        "switching_residual",
        "transversality_residual",
    }


def test_a_broken_floor_is_seen(solved):
    higher = replace(solved.problem, model=solved.model.with_floors([48.0]))
    assert "floor_dip" in failed_checks(higher, solved.trajectory)


def test_a_steady_state_with_the_wrong_price_is_refused():
    right = planner.load("schaefer").optimize("present-value")
    with pytest.raises(planner.NoAnswerError, match="misses Pontryagin's conditions"):
        describe_rest(right.model, Rest(right.x, right.u, right.x * 0 + 1.29, right.x[:0]))
