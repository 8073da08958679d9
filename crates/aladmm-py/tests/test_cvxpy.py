"""The back end for CVXPY, under CVXPY's own tests of a solver and in the ways that users call it."""

import copy

import numpy as np
import pytest
from numpy.testing import assert_allclose

cp = pytest.importorskip("cvxpy")

from cvxpy.tests import solver_test_helpers  # noqa: E402

from aladmm.cvxpy import ALADMM  # noqa: E402

# The first needs the package sdpap, and the others are for solvers that declare BOUNDED_VARIABLES.
LEFT_OUT = {"test_lp_7", "test_lp_bound_attr", "test_qp_bound_attr"}
STANDARD = [
    getattr(suite, name)
    for title, suite in vars(solver_test_helpers).items()
    if title.startswith("StandardTest")
    for name in vars(suite)
    if name.startswith("test_") and not name.startswith("test_mi_") and name not in LEFT_OUT
]


def test_every_standard_test_is_found():
    assert len(STANDARD) == 34


@pytest.mark.parametrize("standard", STANDARD, ids=lambda standard: standard.__name__)
def test_cvxpys_own(standard):
    standard(solver=ALADMM())


def portfolio():
    random = np.random.default_rng(0)
    factors, x = random.normal(size=(5, 30)), cp.Variable(30, nonneg=True)
    returns, limit = cp.Parameter(30, value=random.uniform(size=30)), cp.Parameter(value=0.5)
    risk = cp.norm(cp.hstack([factors @ x, x]))
    return cp.Problem(cp.Maximize(returns @ x), [cp.sum(x) == 1, risk <= limit]), returns, limit


def test_new_parameters_keep_the_set_up():
    problem, returns, limit = portfolio()
    problem.solve(solver=ALADMM())
    first, native = problem.solver_stats, problem._solver_cache["ALADMM"].solver
    assert (first.solver_name, first.extra_stats.status) == ("ALADMM", "solved")
    assert first.solve_time > 0 and first.setup_time > 0
    problem.solve(solver=ALADMM())
    assert problem.solver_stats.num_iters < first.num_iters
    returns.value, limit.value = returns.value[::-1], 0.6
    warm = problem.solve(solver=ALADMM())
    assert problem._solver_cache["ALADMM"].solver is native
    assert_allclose(warm, problem.solve(solver=ALADMM(), warm_start=False), rtol=1e-5)
    assert problem._solver_cache["ALADMM"].solver is not native
    assert_allclose(warm, problem.solve(solver=cp.CLARABEL), rtol=1e-5)


@pytest.mark.filterwarnings("ignore:You are solving a parameterized problem that is not DPP")
def test_parameters_in_a_matrix_and_in_bounds():
    slope, top = cp.Parameter(value=1.0), cp.Parameter(value=1.0)
    x = cp.Variable(2, bounds=[0, top])
    limit = cp.norm(cp.hstack([slope * x[0], x[1]])) <= 5
    problem = cp.Problem(cp.Maximize(cp.sum(x) + 7), [limit])
    for slope.value, top.value, value, dual in [(1, 1, 9, 0), (1, 10, 7 + 50**0.5, 2**0.5), (0, 4, 15, 0)]:
        assert_allclose(problem.solve(solver=ALADMM()), value, rtol=1e-5)
        assert_allclose([problem.solution.opt_val, limit.dual_value], [value, dual], atol=1e-4)


def test_new_values_in_the_matrices_keep_the_solver():
    random, x = np.random.default_rng(0), cp.Variable(80)
    weights, slopes = cp.Parameter(80, nonneg=True), cp.Parameter(79)
    problem = cp.Problem(cp.Minimize(weights @ cp.square(x)), [cp.multiply(slopes, x[1:]) + x[:-1] >= 1])
    solvers = []
    for _ in range(7):
        weights.value, slopes.value = random.uniform(1, 2, 80), random.uniform(0.1, 0.5, 79)
        found = problem.solve(solver=ALADMM())
        solvers.append(problem._solver_cache["ALADMM"].solver)
        assert_allclose(
            found, cp.Problem(problem.objective, problem.constraints).solve(cp.CLARABEL), rtol=1e-5
        )
    assert all(solver is solvers[0] for solver in solvers)


def test_settings_are_options(capsys):
    problem = portfolio()[0]
    with pytest.warns(UserWarning, match="inaccurate"):
        problem.solve(solver=ALADMM(), max_iter=2)
    assert (problem.status, problem.solver_stats.num_iters) == ("user_limit", 2)
    assert capsys.readouterr().out == ""
    problem.solve(solver=ALADMM(), tol=1e-9, verbose=True)
    assert problem.solver_stats.extra_stats.error <= 1e-9
    assert "solved after" in capsys.readouterr().out
    with pytest.raises(ValueError, match="eps_abs"):
        problem.solve(solver=ALADMM(), eps_abs=1e-3)


def test_the_name_serves_wherever_cvxpy_takes_one_and_is_never_the_default():
    problem = portfolio()[0]
    wanted = problem.solve()
    assert problem.solver_stats.solver_name == "CLARABEL"
    assert_allclose(problem.solve(solver_path=["ALADMM", "CLARABEL"]), wanted, rtol=1e-5)
    assert problem.solver_stats.solver_name == "ALADMM" and "ALADMM" in cp.installed_solvers()


def test_the_papers_methods_can_be_chosen():
    problem = portfolio()[0]
    wanted, steps = problem.solve(solver="ALADMM"), problem.solver_stats.num_iters
    assert_allclose(problem.solve(solver="ALADMM", method="adaptive", warm_start=False), wanted, rtol=1e-4)
    assert problem.solver_stats.num_iters > steps
    with pytest.raises(ValueError, match="classic has no relaxation"):
        problem.solve(method="classic", sigma=1.5)


def test_a_copy_of_a_solved_problem_solves():
    problem = portfolio()[0]
    wanted = problem.solve(solver="ALADMM")
    assert copy.deepcopy(problem).value == wanted
    assert_allclose(copy.copy(problem).solve(solver="ALADMM"), wanted, rtol=1e-5)


def test_an_integer_problem_is_refused():
    with pytest.raises(cp.SolverError, match="mixed-integer"):
        cp.Problem(cp.Minimize(cp.abs(cp.Variable(integer=True) - 0.3))).solve(solver=ALADMM())


def test_an_unbounded_cone_and_an_infinite_limit():
    x = cp.Variable(3)
    problem = cp.Problem(cp.Maximize(cp.sum(x)), [cp.norm(x[1:]) <= x[0]])
    assert (problem.solve(solver=ALADMM()), problem.status) == (np.inf, "unbounded")
    problem = cp.Problem(problem.objective, [*problem.constraints, x <= [1, np.inf, np.inf]])
    assert_allclose(problem.solve(solver=ALADMM()), 1 + 2**0.5, rtol=1e-5)


@pytest.mark.parametrize("loss", [cp.norm, cp.sum_squares, cp.norm1, lambda v: cp.pnorm(v, 3)])
def test_an_optimum_of_zero(loss):
    matrix, x = np.random.default_rng(1).normal(size=(8, 5)), cp.Variable(5)
    problem = cp.Problem(cp.Minimize(loss(matrix @ x - matrix.sum(axis=1))))
    problem.solve(solver=ALADMM())
    assert problem.status == "optimal"
    assert_allclose(x.value, 1, atol=1e-6)
