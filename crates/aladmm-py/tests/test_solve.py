"""The general problem, quadratic programs and the catalogue."""

import dataclasses
import pickle
import typing

import numpy as np
import pytest
import scipy.optimize
import scipy.sparse
from numpy.testing import assert_allclose
from scipy.sparse.linalg import LinearOperator, aslinearoperator
from sklearn import linear_model

import aladmm
from aladmm import prox
from aladmm._solve import Method


def soft_threshold(v, step):
    return np.sign(v) * np.maximum(np.abs(v) - 30 * step, 0)


@pytest.fixture
def lasso(data):
    """The loss, the design and the solution of a Lasso whose penalty has the weight 30."""
    X, y = data
    coef = linear_model.Lasso(0.5, fit_intercept=False, tol=1e-13, max_iter=10**5).fit(X, y).coef_
    return prox.SquaredL2(center=y), X, coef


@pytest.mark.parametrize("method", typing.get_args(Method))
def test_every_method_solves(method, lasso):
    loss, X, coef = lasso
    solution = aladmm.solve(loss, prox.L1(30), -1, X, method=method, tol=1e-8)
    assert solution.status == "solved"
    assert solution.error <= 1e-8
    assert_allclose(solution.y, coef, atol=1e-5)
    assert solution.objective == pytest.approx(loss.value(X @ coef) + 30 * np.abs(coef).sum())


@pytest.mark.parametrize("separable", [False, True])
def test_an_operator_and_a_function_written_in_python(separable, lasso):
    loss, X, coef = lasso
    penalty = prox.Custom(lambda v: 30 * np.abs(v).sum(), soft_threshold, separable=separable)
    solution = aladmm.solve(penalty, loss, aslinearoperator(X), -1, tol=1e-8)
    assert solution.status == "solved"
    assert_allclose(solution.x, coef, atol=1e-5)


class Failure(Exception):
    pass


@pytest.mark.parametrize("failing", ["value", "prox", "matvec", "rmatvec"])
@pytest.mark.parametrize("after", [0, 2])
def test_an_exception_in_a_callback_comes_back_as_itself(failing, after, lasso):
    (loss, X, _), failure, calls = lasso, Failure(), []
    parts = {
        "value": lambda v: 30 * np.abs(v).sum(),
        "prox": soft_threshold,
        "matvec": X.dot,
        "rmatvec": X.T.dot,
    }
    working = parts[failing]

    def fail(*arguments):
        calls.append(None)
        if len(calls) > after:
            raise failure
        return working(*arguments)

    parts[failing] = fail
    operator = LinearOperator(X.shape, parts["matvec"], parts["rmatvec"], dtype=float)
    with pytest.raises(Failure) as caught:
        aladmm.solve(loss, prox.Custom(parts["value"], parts["prox"]), -1, operator)
    assert caught.value is failure
    assert len(calls) == after + 1


def test_a_callback_may_call_the_package_again(lasso):
    loss, X, coef = lasso
    norm = prox.L1(30)
    solution = aladmm.solve(loss, prox.Custom(norm.value, norm.prox), -1, X, threads=1)
    assert_allclose(solution.y, coef, atol=1e-4)


def test_a_prox_that_returns_nan_is_never_solved(lasso):
    broken = prox.Custom(lambda v: 0.0, lambda v, step: v * np.nan)
    assert aladmm.solve(lasso[0], broken, -1, lasso[1]).status == "diverged"


def test_limits_warm_starts_and_the_papers_stop(lasso):
    problem = lasso[0], prox.L1(30), -1, lasso[1]
    assert aladmm.solve(*problem, max_iter=np.int64(2)).status == "max_iterations"
    assert aladmm.solve(*problem, time_limit=0).status == "time_limit"
    assert (
        aladmm.solve(*problem, method="adaptive", adaptive={"gamma": 2}, paper_stop={}).status == "paper_stop"
    )
    cold = aladmm.solve(*problem, method="adaptive", time_limit=np.inf)
    warm = aladmm.solve(*problem, method="adaptive", start=pickle.loads(pickle.dumps(cold)))
    assert warm.iterations < cold.iterations / 3


@pytest.mark.parametrize("form", [np.asarray, scipy.sparse.csc_matrix])
def test_a_quadratic_program_meets_its_optimality_conditions(form, random):
    root, q, A = random.normal(size=(6, 6)), 9 * random.normal(size=6), random.normal(size=(8, 6))
    P, lower, upper = root @ root.T, np.array([0.5, -np.inf, *[-1] * 6]), np.array([0.5, *[1] * 7])
    solution = aladmm.solve_qp(form(P), q, form(A), lower, upper, tol=1e-9)
    x, y, multiplier = solution.x, solution.y, solution.multiplier
    assert solution.status == "solved"
    assert_allclose(A @ x, y, atol=1e-7)
    assert_allclose(P @ x + q, A.T @ multiplier, atol=1e-6)
    assert_allclose(np.clip(y - multiplier, lower, upper), y, atol=1e-6)
    assert_allclose(aladmm.solve_qp(P, q, A, lower, upper, start=solution).x, x, atol=1e-5)


def test_a_linear_program(random):
    q, A = random.normal(size=4), random.normal(size=(30, 4))
    wanted = scipy.optimize.linprog(q, A, np.ones(30), bounds=(None, None))
    assert_allclose(aladmm.solve_qp(None, q, A, None, 1, tol=1e-9).x, wanted.x, atol=1e-6)


@pytest.mark.parametrize("constraints", [(None, None, None), (np.zeros((0, 2)), [], [])])
def test_a_program_without_constraints(constraints):
    assert_allclose(aladmm.solve_qp(np.diag([1, 2]), [1, 1], *constraints).x, [-1, -0.5], atol=1e-5)


def test_certificates():
    A = np.array([[1.0, 1.0], [1.0, 1.0]])
    infeasible = aladmm.solve_qp(np.eye(2), [0, 0], A, [2, -np.inf], [np.inf, 1])
    assert infeasible.status == "infeasible"
    weights = infeasible.certificate["multiplier"]
    assert_allclose(weights / weights[0], [1, -1])
    unbounded = aladmm.solve_qp(np.zeros((2, 2)), [1, 0], A[:1], [0], [1])
    assert unbounded.status == "unbounded"
    assert_allclose(unbounded.certificate["x"] / unbounded.certificate["x"][1], [-1, 1])


def test_the_catalogue_has_every_kind_with_its_keys():
    classes = [getattr(prox, name) for name in prox.__all__ if name not in ("Function", "Custom")]
    ours = {cls.kind: {field.name for field in dataclasses.fields(cls)} for cls in classes}
    assert ours == {kind: {*keys, "size"} for kind, keys in aladmm._native.function_kinds()}


@pytest.mark.parametrize(
    ("function", "value"),
    [
        (prox.L1([1, 2, 3, 4], center=1), 0 + 6 + 6 + 4),
        (prox.Huber(2, weight=3), 3 * (0.5 + 2 + 4 + 0)),
        (prox.GroupL2([0, 1, 1, 0], 2), 2 * (1 + 13**0.5)),
        (prox.Nuclear((2, 2), center=[[0, 3], [-2, 5]]), 6),
        (prox.Quadratic(scipy.sparse.eye(4), q=1, constant=5), 7 + 2 + 5),
        (prox.AffineSet([[1, 1, 1, 1]], 2), 0),
        (prox.Simplex(), np.inf),
        (prox.Blocks([prox.LInf(size=3), prox.Custom(lambda v: v[0] + 1, lambda v, t: v - t, size=1)]), 4),
        (prox.Transformed(prox.SquaredL2(), scale=2, shift=1, q=1), 14 + 2),
        (prox.Conjugate(prox.SquaredL2(2)), 3.5),
    ],
)
def test_parameters_reach_the_function(function, value, random):
    v = np.array([1.0, -2, 3, 0])
    assert function.value(v) == pytest.approx(value)
    nearest = function.prox(v, 0.5)
    others = [function.prox(v + random.normal(size=4), 0.5) for _ in range(5)]
    costs = [function.value(u) + np.sum((u - v) ** 2) for u in (nearest, *others)]
    assert np.isfinite(costs[0])
    assert costs[0] <= min(costs) + 1e-12


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        (lambda: prox.L1(-1), "weight"),
        (lambda: prox.Bounds(1, 0), "lower"),
        (lambda: prox.Quadratic(-np.eye(2)), "P"),
        (lambda: prox.Blocks([prox.L1()]), "size"),
        (lambda: prox.L2().prox([1, 2], [1, 2]), "step"),
        (lambda: prox.L1().prox([1, 2], 0), "step"),
        (lambda: prox.L1([1, 2]).value([1]), "size"),
        (lambda: aladmm.solve(abs, prox.L1(), 1, np.eye(2)), "f must"),
        (lambda: aladmm.solve(prox.L1(), prox.L1(), 1, 1), "size"),
        (lambda: aladmm.solve(prox.L1(size=10**15), prox.L1(), 1, 1), "limit"),
        (lambda: aladmm.solve(prox.L1(), prox.L1(), np.eye(3), np.eye(2)), "rows"),
        (lambda: aladmm.solve(prox.L1(), prox.L1(), np.nan, 1, [1]), "of A"),
        (lambda: aladmm.solve(prox.L1(), prox.L1(), 1, 1, [np.inf]), "rhs"),
        (lambda: aladmm.solve(prox.L1(), prox.L1(), 1, 1, [1], method="newton"), "method"),
        (lambda: aladmm.solve(prox.L1(), prox.L1(), 1, 1, [1], sigma=2), "sigma"),
        (lambda: aladmm.solve(prox.L1(), prox.L1(), 1, 1, [1], tol=np.nan), "tol"),
        (lambda: aladmm.solve(prox.L1(), prox.L1(), 1, 1, [1], max_iter=-1), "max_iter"),
        (lambda: aladmm.solve(prox.L1(), prox.L1(), 1, 1, [1], tolerance=1), "tolerance"),
        (
            lambda: aladmm.solve(prox.L1(), prox.Custom(sum, lambda v, t: [0]), 1, 1, [1, 2]),
            "prox returned 1",
        ),
        (lambda: aladmm.solve_qp(np.eye(2), [1, 2, 3], np.eye(2), 0, 1), "q has"),
        (lambda: aladmm.solve_qp(np.eye(2), [1, 2], np.eye(2), 1, 0), "l and u"),
        (lambda: aladmm.solve_qp([[1, 1], [0, 1]], [1, 2], np.eye(2), 0, 1), "symmetric"),
    ],
)
def test_bad_input_is_refused_with_the_cause(call, cause):
    with pytest.raises(ValueError, match=cause):
        call()
