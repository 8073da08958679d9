"""A solver for CVXPY: after this import, `problem.solve(solver="ALADMM")`.

Install it as the extra `aladmm[cvxpy]`.
"""

from __future__ import annotations

import time
from dataclasses import dataclass
from functools import partial
from typing import Any, ClassVar, get_args

import numpy as np

try:
    import cvxpy.settings as keys
    from cvxpy import Problem, SolverError
    from cvxpy.constraints import SOC, ExpCone, NonNeg, PowCone3D, SvecPSD, Zero
    from cvxpy.reductions.solution import Solution, failure_solution
    from cvxpy.reductions.solvers import defines
    from cvxpy.reductions.solvers.conic_solvers.conic_solver import ConicSolver
    from cvxpy.reductions.solvers.utilities import extract_dual_value, get_dual_values
    from cvxpy.utilities.psd_utils import TriangleKind
except ImportError as error:
    raise ImportError("aladmm.cvxpy needs CVXPY 1.9 or later: pip install 'aladmm[cvxpy]'") from error

from . import _arrays, _conic, _native
from ._arrays import Array
from ._conic import ConicSolution
from ._solve import Method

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
#: What stands for an infinite right-hand side.
_NO_BOUND = 1e20


@dataclass
class _Run:
    """One solve, which CVXPY keeps for the next."""

    #: The arrays of P and A.
    matrices: list[Any]
    cone: dict[str, Any]
    settings: str
    solver: _native.ConicSolver | None
    solution: ConicSolution
    setup_seconds: float

    def __getstate__(self) -> dict[str, Any]:
        """A copy starts from the same solution, with a set-up of its own."""
        return vars(self) | {"solver": None}


class ALADMM(ConicSolver):
    """Solves CVXPY's continuous problems. The keys of `aladmm.Settings` are options of `problem.solve`.

    `problem.solver_stats.extra_stats` is the `aladmm.ConicSolution`. With `warm_start`, which is CVXPY's
    default, a solve starts from the last one, and keeps as much of its set-up as the parameters allow.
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
        objective, A, b, _ = program = _program(data)
        matrices, cone = [*_arrays_of(objective[0]), *_arrays_of(A)], _cone(data)
        last: _Run | None = cache.get(self.name()) if warm_start else None
        last = last if last and (len(last.solution.dual), len(last.solution.x)) == A.shape else None
        if last and last.solver and last.settings == settings and last.cone == cone:
            solver = last.solver
            solver.update(objective, None if _are_same(matrices, last.matrices) else A, b)
        else:
            start = last.solution if last and last.solution.status == "solved" else None
            solver = _native.ConicSolver(program, _conic._start(start), settings)
        setup_seconds = time.perf_counter() - started
        if verbose:
            print(f"aladmm {_native.VERSION}: {A.shape[1]} variables, {A.shape[0]} rows")
            print(f"{'step':>8} {'objective':>16} {'error':>9}")
        solution = ConicSolution(**solver.solve(_Printer() if verbose else None))
        if verbose:
            for note in solution.notes:
                print(f"note: {note}")
            print(f"{solution.status} after {solution.iterations} steps and {solution.solve_seconds:.3g} s")
        cache[self.name()] = run = _Run(matrices, cone, settings, solver, solution, setup_seconds)
        return run

    def invert(self, solution: _Run, inverse_data: Any) -> Any:
        result = solution.solution
        is_near = result.status == "stalled" and result.error <= _INACCURATE
        status = _STATUSES.get(result.status, keys.OPTIMAL_INACCURATE if is_near else keys.SOLVER_ERROR)
        if status == keys.SOLVER_ERROR and result.dependent_columns:
            raise SolverError(
                f"ALADMM stalled, since the columns {list(result.dependent_columns)} of the compiled problem "
                "are nearly dependent. Subtract a column's mean from it in your data, or drop one."
            )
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


def _cone(data: dict[str, Any]) -> dict[str, Any]:
    dims = data[ConicSolver.DIMS]
    return {
        "z": dims.zero,
        "l": dims.nonneg,
        "q": dims.soc,
        "s": dims.psd,
        "ep": dims.exp,
        "p": dims.p3d,
    }


def _program(data: dict[str, Any]) -> tuple[Any, ...]:
    b, cone = data[keys.B].copy(), _cone(data)
    limits = b[cone["z"] : cone["z"] + cone["l"]]
    limits[limits == np.inf] = _NO_BOUND
    objective = _conic._objective(data.get(keys.P), data[keys.C], float(data[keys.OFFSET]))
    return _conic._program(objective, data[keys.A], b, cone)


def _arrays_of(matrix: object) -> list[Any]:
    return list(vars(matrix).values()) if isinstance(matrix, _arrays.Sparse) else [matrix]


def _are_same(new: list[Any], old: list[Any]) -> bool:
    return len(new) == len(old) and all(map(np.array_equal, new, old))


def _solve_by(method: str, problem: Any, *arguments: Any, **options: Any) -> Any:
    """CVXPY takes the keyword `method` for itself, and calls what is registered under its value."""
    if not arguments:
        options.setdefault("solver", "ALADMM")
    return problem._solve(*arguments, method=method, **options)


# CVXPY names the solvers of its default choice, so it never picks this one.
defines.SOLVER_MAP_CONIC["ALADMM"] = ALADMM()
for _method in get_args(Method):
    Problem.REGISTERED_SOLVE_METHODS.setdefault(_method, partial(_solve_by, _method))
