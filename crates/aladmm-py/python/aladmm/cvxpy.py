"""A solver for CVXPY: `problem.solve(solver=ALADMM())`. Install it as the extra `aladmm[cvxpy]`."""

from __future__ import annotations

import time
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np

try:
    import cvxpy.settings as keys
    from cvxpy.constraints import SOC, ExpCone, NonNeg, PowCone3D, SvecPSD, Zero
    from cvxpy.reductions.solution import Solution, failure_solution
    from cvxpy.reductions.solvers.conic_solvers.conic_solver import ConicSolver
    from cvxpy.reductions.solvers.utilities import extract_dual_value, get_dual_values
    from cvxpy.utilities.psd_utils import TriangleKind
except ImportError as error:
    raise ImportError("aladmm.cvxpy needs CVXPY 1.9 or later: pip install 'aladmm[cvxpy]'") from error

from . import _arrays, _native
from ._arrays import Array
from ._conic import ConicSolution, Program

__all__ = ["ALADMM"]

_STATUSES = {
    "solved": keys.OPTIMAL,
    "infeasible": keys.INFEASIBLE,
    "unbounded": keys.UNBOUNDED,
    "max_iterations": keys.USER_LIMIT,
    "time_limit": keys.USER_LIMIT,
}
#: A solve that stalled within this error is "optimal_inaccurate", and beyond it has failed.
_INACCURATE = 1e-3


@dataclass
class _Run:
    """One solve, which CVXPY keeps for the next."""

    program: Program
    settings: str
    solver: _native.Solver
    solution: ConicSolution
    setup_seconds: float


class ALADMM(ConicSolver):
    """Solves CVXPY's continuous problems. The keys of `aladmm.Settings` are options of `problem.solve`.

    `problem.solver_stats.extra_stats` is the `aladmm.ConicSolution`. With `warm_start`, which is CVXPY's
    default, a solve starts from the last one, and keeps its set-up unless a parameter has changed a matrix.
    """

    SUPPORTED_CONSTRAINTS: ClassVar = [Zero, NonNeg, SOC, SvecPSD, ExpCone, PowCone3D]
    EXP_CONE_ORDER: ClassVar = [0, 1, 2]
    PSD_TRIANGLE_KIND = TriangleKind.LOWER
    PSD_SQRT2_SCALING = True

    # CVXPY compiles a problem anew, and forgets the last solve, unless the solver equals the last one.
    def __eq__(self, other: object) -> bool:
        return type(other) is type(self)

    def __hash__(self) -> int:
        return hash(type(self))

    def name(self) -> str:
        return "ALADMM"

    def import_solver(self) -> None:
        """Do nothing, since this module has imported it."""

    def supports_quad_obj(self) -> bool:
        return True

    def cite(self, data: dict[str, Any]) -> str:
        return f"@misc{{aladmm,\n  title = {{aladmm, version {_native.VERSION}}}\n}}"

    def apply(self, problem: Any) -> tuple[dict[str, Any], dict[str, Any]]:
        data, inverse_data = super().apply(problem)
        # The tolerance is relative to the whole objective. The counts are those of CVXPY's QP solvers.
        data[keys.OFFSET] = inverse_data[keys.OFFSET]
        data["n_eq"], data["n_ineq"] = data[self.DIMS].zero, data[self.DIMS].nonneg
        return data, inverse_data

    def solve_via_data(
        self,
        data: dict[str, Any],
        warm_start: bool,
        verbose: bool,
        solver_opts: dict[str, Any],
        solver_cache: dict[str, Any] | None = None,
    ) -> _Run:
        started, cache = time.perf_counter(), {} if solver_cache is None else solver_cache
        settings = _arrays.settings_json({key: v for key, v in solver_opts.items() if key != "use_quad_obj"})
        program = _program(data)
        last: _Run | None = cache.get(self.name()) if warm_start else None
        with program.own_names():
            if last is not None and last.settings == settings and _same_matrices(program, last.program):
                solver = last.solver
                solver.update(None, program.objective(), None, program.b)
            else:
                fits = last is not None and last.solution.status == "solved"
                start = program.point(last.solution) if last is not None and fits else None
                solver = _native.Solver(program.problem(), start, settings)
        setup_seconds = time.perf_counter() - started
        if verbose:
            print(f"aladmm {_native.VERSION}: {len(program.q)} variables, {program.rows} rows")
            print(f"{'step':>8} {'objective':>16} {'error':>9}")
        solution = program.solution(solver.solve(_Printer() if verbose else None))
        if verbose:
            print(f"{solution.status} after {solution.iterations} steps and {solution.solve_seconds:.3g} s")
        cache[self.name()] = run = _Run(program, settings, solver, solution, setup_seconds)
        return run

    def invert(self, solution: _Run, inverse_data: Any) -> Any:
        result = solution.solution
        is_near = result.status == "stalled" and result.error <= _INACCURATE
        status = _STATUSES.get(result.status, keys.OPTIMAL_INACCURATE if is_near else keys.SOLVER_ERROR)
        statistics = {
            keys.SOLVE_TIME: result.solve_seconds,
            keys.SETUP_TIME: solution.setup_seconds,
            keys.NUM_ITERS: result.iterations,
            keys.EXTRA_STATS: result,
        }
        constraints = inverse_data[self.EQ_CONSTR] + inverse_data[self.NEQ_CONSTR]

        def by_constraint(dual: Array) -> Any:
            return get_dual_values(dual, extract_dual_value, constraints)

        if status in keys.SOLUTION_PRESENT:
            variables = {inverse_data[self.VAR_ID]: result.x.copy()}
            return Solution(status, result.objective, variables, by_constraint(result.dual), statistics)
        proof = result.certificate if status == keys.INFEASIBLE else None
        return failure_solution(status, statistics, None if proof is None else by_constraint(proof))


class _Printer:
    """Prints a line whenever the error has been measured anew, and the steps have grown by a tenth."""

    def __init__(self) -> None:
        self.step = 0
        self.error: float | None = None

    def __call__(self, step: int, error: float | None, objective: float | None, *_: object) -> None:
        if error is not None and error != self.error and step >= 1.1 * self.step:
            self.step, self.error = step, error
            print(f"{step:8} {objective:16.8e} {error:9.2e}", flush=True)


def _program(data: dict[str, Any]) -> Program:
    A, b, dims = data[keys.A], data[keys.B], data[ConicSolver.DIMS]
    # x ≤ ∞ always holds, and so does 0 ≤ 1.
    idle = dims.zero + np.flatnonzero(b[dims.zero : dims.zero + dims.nonneg] == np.inf)
    if len(idle):
        A, b = A.tocsc(copy=True), b.copy()
        A.data[np.isin(A.indices, idle)], b[idle] = 0.0, 1.0
    cone = {
        "z": dims.zero,
        "l": dims.nonneg,
        "q": dims.soc,
        "s": dims.psd,
        "ep": dims.exp,
        "p": dims.p3d,
    }
    return Program(data.get(keys.P), data[keys.C], A, b, cone, float(data[keys.OFFSET]))


def _same_matrices(new: Program, old: Program) -> bool:
    def parts(matrix: object) -> list[Any]:
        return list(vars(matrix).values()) if isinstance(matrix, _arrays.Sparse) else [matrix]

    pairs = zip(parts(new.A) + parts(new.P), parts(old.A) + parts(old.P), strict=False)
    return all(np.array_equal(own, other) for own, other in pairs)
