"""The solvers of the suite `qp`. Each is timed with its set-up, on data that is already in its own form."""

import time
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any

import clarabel
import daqp
import frame
import highspy
import numpy as np
import osqp
import piqp
import proxsuite
import scipy.sparse as sp
import scs
from frame import Array

import aladmm

TOLERANCE = 1e-6
TIME_LIMIT = 10.0
NO_LIMIT = 10**9
#: What DAQP and ProxQP take for no bound.
FAR = 1e20

#: A solve, which returns the objective without the constant if the solver calls it optimal.
Solve = Callable[[], float | None]


@dataclass
class Program:
    """Minimise y'Py / 2 + q'y + constant subject to lower <= Cy <= upper."""

    p: Any
    q: Array
    constant: float
    c: Any
    lower: Array
    upper: Array

    def triangle(self) -> Any:
        """Return the upper triangle of P."""
        return sp.triu(self.p, format="csc")

    def conic(self) -> tuple[Any, Array, int]:
        """Return A, b and a count, such that b - Ay is 0 in that many rows and at least 0 in the rest."""
        equal = self.lower == self.upper
        below, above = np.isfinite(self.lower) & ~equal, np.isfinite(self.upper) & ~equal
        rows = self.c.tocsr()
        matrix = sp.vstack([rows[equal], rows[above], -rows[below]], format="csc")
        return matrix, np.r_[self.upper[equal], self.upper[above], -self.lower[below]], int(equal.sum())

    def with_bounds(self) -> tuple[Any, Array, Array, Array, Array]:
        """Return the rows with several entries, their bounds, and the bounds on y from the other rows."""
        rows = self.c.tocsr()
        rows.eliminate_zeros()
        single = np.diff(rows.indptr) == 1
        columns, factors = rows[single].indices, rows[single].data
        ends = np.sort([self.lower[single] / factors, self.upper[single] / factors], axis=0)
        least, most = np.full(len(self.q), -np.inf), np.full(len(self.q), np.inf)
        np.maximum.at(least, columns, ends[0])
        np.minimum.at(most, columns, ends[1])
        kept = ~single & (np.isfinite(self.lower) | np.isfinite(self.upper))
        return rows[kept].tocsc(), self.lower[kept], self.upper[kept], least, most


def by_aladmm(program: Program) -> Solve:
    """Take the program as it is."""
    data = (program.p if program.p.nnz else None, program.q, program.c, program.lower, program.upper)

    def solve() -> float | None:
        solution = aladmm.solve_qp(*data, time_limit=TIME_LIMIT)
        return solution.objective if solution.status == "solved" else None

    return solve


def by_dense_aladmm(program: Program) -> Solve:
    """Take the program as dense arrays."""
    p, q, c, lower, upper = program.p.toarray(), program.q, program.c.toarray(), program.lower, program.upper

    def solve() -> float | None:
        solution = aladmm.solve_qp(p, q, c, lower, upper)
        return solution.objective if solution.status == "solved" else None

    return solve


def by_daqp(program: Program) -> Solve:
    """Give DAQP the bounds as bounds, if there are any, and mark the equalities."""
    rows, lower, upper, least, most = program.with_bounds()
    if np.isfinite([least, most]).any():
        lower, upper = np.r_[least, lower], np.r_[most, upper]
    sense = np.where(lower == upper, 5, 0).astype(np.intc)
    data = program.p.toarray("C"), program.q, rows.toarray("C"), upper.clip(max=FAR), lower.clip(-FAR), sense

    def solve() -> float | None:
        _, objective, flag, _ = daqp.solve(*data)
        return float(objective) if flag == 1 else None

    return solve


def by_proxqp(program: Program) -> Solve:
    """Give ProxQP's dense solver the equalities apart."""
    rows, equal = program.c.toarray(), program.lower == program.upper
    bounds = program.lower[~equal].clip(-FAR), program.upper[~equal].clip(max=FAR)
    data = program.p.toarray(), program.q, rows[equal], program.lower[equal], rows[~equal], *bounds
    sizes, dense = (len(program.q), int(equal.sum()), int((~equal).sum())), proxsuite.proxqp.dense

    def solve() -> float | None:
        solver = dense.QP(*sizes)
        solver.settings.eps_abs = TOLERANCE
        solver.init(*data)
        solver.solve()
        info = solver.results.info
        return info.objValue if info.status == proxsuite.proxqp.QPSolverOutput.PROXQP_SOLVED else None

    return solve


def new_piqp(is_dense: bool = False) -> Any:
    """Return a solver of PIQP at the common tolerance. It has no time limit."""
    solver = piqp.DenseSolver() if is_dense else piqp.SparseSolver()
    settings = solver.settings
    settings.eps_abs = settings.eps_rel = settings.eps_duality_gap_abs = settings.eps_duality_gap_rel = (
        TOLERANCE
    )
    return solver


def piqp_data(program: Program) -> tuple[Any, ...]:
    """Return the arguments of PIQP's set-up, with equalities and bounds apart."""
    rows, lower, upper, least, most = program.with_bounds()
    equal = lower == upper
    equalities, others = (rows[equal], lower[equal]), (rows[~equal], lower[~equal], upper[~equal])
    return program.triangle(), program.q, *equalities, *others, least, most


def by_piqp(program: Program, is_dense: bool = False) -> Solve:
    """Give PIQP the bounds as bounds."""
    data = [part.toarray("F") if is_dense and sp.issparse(part) else part for part in piqp_data(program)]

    def solve() -> float | None:
        solver = new_piqp(is_dense)
        solver.setup(*data)
        return solver.result.info.primal_obj if solver.solve() == piqp.PIQP_SOLVED else None

    return solve


def by_highs(program: Program, method: str = "simplex") -> Solve | None:
    """Give HiGHS a linear program. The interior-point method does without crossover, as aladmm does."""
    if program.p.nnz:
        return None
    rows, lower, upper, least, most = program.with_bounds()
    model = highspy.HighsLp()
    model.num_row_, model.num_col_ = rows.shape
    model.col_cost_, model.col_lower_, model.col_upper_ = program.q, least, most
    model.row_lower_, model.row_upper_ = lower, upper
    model.a_matrix_.start_, model.a_matrix_.index_, model.a_matrix_.value_ = (
        rows.indptr,
        rows.indices,
        rows.data,
    )

    def solve() -> float | None:
        solver = highspy.Highs()
        solver.setOptionValue("output_flag", False)
        solver.setOptionValue("time_limit", TIME_LIMIT)
        solver.setOptionValue("solver", method)
        solver.setOptionValue("run_crossover", "off")
        solver.passModel(model)
        solver.run()
        is_solved = solver.getModelStatus() == highspy.HighsModelStatus.kOptimal
        return float(solver.getObjectiveValue()) if is_solved else None

    return solve


def by_clarabel(program: Program, tolerance: float = TOLERANCE) -> Solve:
    """Give Clarabel the conic form."""
    (matrix, right, equalities), triangle = program.conic(), program.triangle()
    cones = [clarabel.ZeroConeT(equalities), clarabel.NonnegativeConeT(len(right) - equalities)]
    settings = clarabel.DefaultSettings()
    settings.verbose, settings.time_limit = False, TIME_LIMIT
    settings.tol_gap_abs = settings.tol_gap_rel = settings.tol_feas = tolerance

    def solve() -> float | None:
        solution = clarabel.DefaultSolver(triangle, program.q, matrix, right, cones, settings).solve()
        return solution.obj_val if str(solution.status) == "Solved" else None

    return solve


def new_osqp(*data: Any) -> Any:
    """Return OSQP, set up at the common tolerance."""
    solver = osqp.OSQP()
    solver.setup(
        *data, eps_abs=TOLERANCE, eps_rel=TOLERANCE, verbose=False, time_limit=TIME_LIMIT, max_iter=NO_LIMIT
    )
    return solver


def by_osqp(program: Program) -> Solve:
    """Take the program as it is."""
    data = (program.triangle(), program.q, program.c, program.lower, program.upper)

    def solve() -> float | None:
        info = new_osqp(*data).solve(raise_error=False).info
        return info.obj_val if info.status == "solved" else None

    return solve


def by_scs(program: Program) -> Solve:
    """Give SCS the conic form."""
    matrix, right, equalities = program.conic()
    data = {"P": program.triangle(), "A": matrix, "b": right, "c": program.q}
    cone = {"z": equalities, "l": len(right) - equalities}
    limits = {"time_limit_secs": TIME_LIMIT, "max_iters": NO_LIMIT}

    def solve() -> float | None:
        info = scs.SCS(data, cone, eps_abs=TOLERANCE, eps_rel=TOLERANCE, verbose=False, **limits).solve()[
            "info"
        ]
        return info["pobj"] if info["status"] == "solved" else None

    return solve


SOLVERS: dict[str, Callable[[Program], Solve | None]] = {
    "aladmm": by_aladmm,
    "PIQP": by_piqp,
    "HiGHS": by_highs,
    "HiGHS IPM": partial(by_highs, method="ipm"),
    "Clarabel": by_clarabel,
    "OSQP": by_osqp,
    "SCS": by_scs,
    "dense aladmm": by_dense_aladmm,
    "DAQP": by_daqp,
    "ProxQP": by_proxqp,
    "dense PIQP": partial(by_piqp, is_dense=True),
}


def race(solvers: list[str], **parts: Any) -> list[tuple[float, float | None] | None]:
    """Return the seconds of each solver that takes the program, and the objective that it calls optimal."""
    program = Program(**parts)
    solves = [SOLVERS[name](program) for name in solvers]
    answers = [frame.best_time(solve) if solve else None for solve in solves]
    return [
        answer and (answer[0], None if answer[1] is None else answer[1] + program.constant)
        for answer in answers
    ]


def optimum(**parts: Any) -> float | None:
    """Return the optimum that HiGHS finds for a linear program, or else Clarabel at 1e-8."""
    program = Program(**parts)
    found = (by_highs(program) or by_clarabel(program, 1e-8))()
    return None if found is None else found + program.constant


def control_program(states: int, horizon: int = 10) -> tuple[Program, Any, Any]:
    """Return the predictive control of a random plant with bounded inputs and states, and its matrices.

    The variables are the states and then the inputs. The first rows fix the first state.
    """
    random, inputs = np.random.default_rng(states), states // 2
    plant = np.eye(states) + 0.1 * random.normal(size=(states, states))
    plant /= np.abs(np.linalg.eigvals(plant)).max()
    drive = random.normal(size=(states, inputs))
    shift = sp.eye(horizon + 1, k=-1).tocsc()
    dynamics = sp.hstack(
        [sp.eye(states * (horizon + 1)) - sp.kron(shift, plant), -sp.kron(shift[:, :-1], drive)]
    )
    weights = np.r_[np.ones(states * (horizon + 1)), np.full(inputs * horizon, 0.1)]
    limits = np.r_[np.zeros(dynamics.shape[0]), np.where(weights == 1, 50.0, 0.2)]
    rows = sp.csc_matrix(sp.vstack([dynamics, sp.eye(len(weights))]))
    rows.eliminate_zeros()
    return Program(sp.csc_matrix(sp.diags(weights)), 0 * weights, 0.0, rows, -limits, limits), plant, drive


def control_loop(solver: str, states: int, solves: int) -> tuple[float, float]:
    """Return the seconds of a set-up and this many solves in closed loop, and the loop's total cost."""
    program, plant, drive = control_program(states)
    lower, upper, first_input = program.lower, program.upper, len(program.q) - 10 * drive.shape[1]
    for_piqp, triangle = piqp_data(program), program.triangle()
    # The first state is a bound for PIQP.
    least, most = for_piqp[-2:]

    def set_up() -> Callable[[], Array]:
        if solver == "aladmm":
            ours = aladmm.QpSolver(program.p, program.q, program.c, lower, upper)
            return lambda: (ours.update(l=lower, u=upper), ours.solve().x)[1]  # type: ignore[func-returns-value]
        if solver == "OSQP":
            theirs = new_osqp(triangle, program.q, program.c, lower, upper)
            return lambda: (theirs.update(l=lower, u=upper), theirs.solve(raise_error=True).x)[1]
        theirs = new_piqp()
        theirs.setup(*for_piqp)
        return lambda: (theirs.update(x_l=least, x_u=most), theirs.solve(), theirs.result.x)[2]

    def run() -> tuple[float, float]:
        random, start = np.random.default_rng(0), time.perf_counter()
        solve = set_up()
        seconds, cost, state = time.perf_counter() - start, 0.0, 3 * random.normal(size=states)
        for _ in range(solves):
            lower[:states] = upper[:states] = least[:states] = most[:states] = state
            start = time.perf_counter()
            push = solve()[first_input : first_input + drive.shape[1]]
            seconds += time.perf_counter() - start
            cost += float(state @ state + 0.1 * push @ push)
            state = plant @ state + drive @ push + 0.1 * random.normal(size=states)
        return seconds, cost

    return min(run() for _ in range(3))


def call_overhead() -> float:
    """Return the seconds that `solve_qp` takes beyond its `solve_seconds`, on a tiny dense program."""
    matrix, ones = np.array([[2.0, 1.0], [1.0, 2.0]]), np.ones(2)

    def once() -> float:
        start = time.perf_counter()
        solution = aladmm.solve_qp(matrix, ones, matrix, ones, ones)
        return time.perf_counter() - start - solution.solve_seconds

    return float(np.median([once() for _ in range(1000)]))


if __name__ == "__main__":
    frame.serve(race, optimum, control_loop, call_overhead)
