"""Quadratic programs, and solvers that keep their set-up."""

import numpy as np
import pytest
import scipy.sparse
from numpy.testing import assert_allclose
from scipy.sparse.linalg import LinearOperator, aslinearoperator

import aladmm
from aladmm import prox


def program(random, form=np.asarray):
    root, A = random.normal(size=(6, 6)), random.normal(size=(9, 6))
    return {
        "P": form(root @ root.T),
        "q": 9 * random.normal(size=6),
        "A": form(A),
        "l": -random.random(9),
        "u": random.random(9),
    }


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"A": [[1, np.nan]]}, "row 1, column 2 of A"),
        (
            {"A": LinearOperator((1, 3), matvec=np.sum, rmatvec=np.ones(3).__mul__)},
            "q has .* A has 3 columns",
        ),
        ({"P": [[1, 0], [0, np.inf]]}, "^.?P"),
        ({"P": -np.eye(2)}, "^.?P.* semidefinite"),
        ({"P": np.eye(3), "q": 1}, "P has the shape"),
        ({"q": [1, np.nan]}, "^.?q"),
        ({"l": [0, 0]}, "l has the shape"),
        ({"u": [np.nan]}, "^l and u"),
    ],
)
@pytest.mark.parametrize("call", [aladmm.solve_qp, aladmm.QpSolver])
def test_a_program_is_refused_in_its_own_names(call, change, cause):
    with pytest.raises(ValueError, match=cause) as refusal:
        call(**{"P": np.eye(2), "q": [1, 1], "A": [[1, 1]], "l": [0], "u": [1], **change})
    assert not {"B", "f", "g", "f:", "g:"} & set(str(refusal.value).split())


@pytest.mark.parametrize("rows", [234, 288])
def test_basis_pursuit_outlives_the_change_from_products_to_a_factor(rows):
    random = np.random.default_rng(0)
    B = random.standard_normal((rows, 5000)) + 2 * random.standard_normal((rows, 1))
    b = random.standard_normal(rows)
    found = aladmm.solve(prox.Bounds(b, b), prox.L1(), -1, B, tol=1e-9, threads=1)
    assert found.status == "solved"
    assert_allclose(B @ found.y, b, atol=1e-7)


@pytest.mark.parametrize("form", [np.asarray, scipy.sparse.csc_array])
@pytest.mark.parametrize("parts", ["q", "l", "u", "lu", "qlu", "P", "A", "PqAlu"])
def test_an_update_gives_what_a_new_solve_does(random, form, parts):
    data = program(random, form)
    solver = aladmm.QpSolver(**data, tol=1e-9)
    for _ in range(4):
        found, wanted = solver.solve(), aladmm.solve_qp(**data, tol=1e-9)
        assert found.status == "solved"
        assert found.objective == pytest.approx(wanted.objective, rel=1e-7)
        assert_allclose(found.x, wanted.x, atol=1e-5)
        assert_allclose(found.multiplier, wanted.multiplier, atol=1e-4)
        change = {name: value for name, value in program(random, form).items() if name in parts}
        solver.update(**change)
        data |= change


def test_a_solver_keeps_its_own_copy_and_outlives_a_refused_update(random):
    data = program(random)
    solver, wanted = aladmm.QpSolver(**data), aladmm.solve_qp(**data)
    q, u = data["q"].copy(), data["u"].copy()
    for array in data.values():
        array[:] = np.nan
    for change in ({"q": [1, 2], "u": 5}, {"q": 0, "l": 7}, {"A": np.eye(6)}, {"P": -np.eye(6)}):
        with pytest.raises(ValueError):
            solver.update(**change)
    assert solver.solve().objective == pytest.approx(wanted.objective, rel=1e-5)
    solver.update(q=q, u=u)
    assert solver.solve().objective == pytest.approx(wanted.objective, rel=1e-5)


def test_a_program_may_turn_infeasible_and_back():
    solver = aladmm.QpSolver(None, [1, 2], [[1, 1], [1, 0], [0, 1]], [1, 0, 0], [np.inf, 2, 2])
    statuses = []
    for least in (1, 5, 3):
        solver.update(l=[least, 0, 0])
        statuses.append(solver.solve().status)
    assert statuses == ["solved", "infeasible", "solved"]
    assert_allclose(solver.solve().x, [2, 1], atol=1e-5)


@pytest.mark.parametrize("form", [np.asarray, aslinearoperator])
def test_the_general_solver_takes_new_functions_and_a_new_rhs(random, form):
    B = random.normal(size=(20, 30))
    parts = {"f": prox.SquaredL2(), "g": prox.L1(), "rhs": random.normal(size=20)}
    solver = aladmm.Solver(A=-1, B=form(B), **parts)
    for change in ({}, {"g": prox.L1(0.3)}, {"rhs": 2.0}, {"f": prox.Huber(delta=0.5), "g": prox.L2(2.0)}):
        solver.update(**change)
        parts |= change
        assert solver.solve().objective == pytest.approx(aladmm.solve(A=-1, B=B, **parts).objective, rel=1e-4)


@pytest.mark.parametrize("columns", [30, 3000])
def test_a_callback_sees_each_step_and_may_end_the_solve(random, columns):
    B = random.normal(size=(20, columns))
    solver, seen = aladmm.Solver(prox.SquaredL2(center=1), prox.L1(), -1, B, method="adaptive"), []
    stopped = solver.solve(lambda progress: seen.append(progress.iteration) or progress.iteration == 3)
    assert (stopped.status, seen[:3]) == ("interrupted", [1, 2, 3])
    with pytest.raises(ZeroDivisionError):
        solver.solve(lambda _: 1 / 0)
    with pytest.raises(RuntimeError):
        solver.solve(lambda _: solver.solve())
    assert solver.solve().status == "solved"


def test_an_infeasible_program_names_its_conflict():
    A, b = np.array([[0.0, 1], [-1, 0], [1, 1], [0, -1]]), np.array([9.0, -8, 4, 0])
    assert aladmm.solve_qp(np.eye(2), [1, 1], A, None, b).conflict == (1, 2, 3)
    assert aladmm.solve_conic(None, [1, 1], A, b, {"l": 4}).conflict == (1, 2, 3)
    # The count goes on through the bounds on y.
    assert aladmm.solve(prox.Bounds(-np.inf, b[:3]), prox.Bounds(0, 99), -1, A[:3]).conflict == (1, 2, 4)
    assert aladmm.solve_qp(None, [1, 1], A, None, b + 5).conflict == ()


def test_arrays_that_need_converting_give_the_same_solution(random):
    data = program(random)
    wanted = aladmm.solve_qp(**data).x
    for name, array in data.items():
        spread = np.repeat(array, 2, axis=-1)[..., ::2]
        for form in (
            spread,
            array.astype(">f8"),
            np.asfortranarray(array),
            np.ma.array(array),
            array.tolist(),
        ):
            assert_allclose(aladmm.solve_qp(**data | {name: form}).x, wanted, atol=1e-12)
