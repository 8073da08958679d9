"""The general problem, and quadratic programs."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from copy import deepcopy
from dataclasses import dataclass
from functools import lru_cache
from typing import TYPE_CHECKING, Any, Literal, NamedTuple, TypedDict

import numpy as np
from numpy.typing import ArrayLike

from . import _arrays, _native, prox
from ._arrays import Array, MatrixLike

if TYPE_CHECKING:
    from typing_extensions import Unpack

Method = Literal["auto", "classic", "relaxed", "linearized", "indefinite", "oladmm", "adaptive"]
Status = Literal[
    "solved",
    "max_iterations",
    "time_limit",
    "interrupted",
    "infeasible",
    "unbounded",
    "stalled",
    "diverged",
    "paper_stop",
]


class Settings(TypedDict, total=False):
    """The keyword arguments that say how to solve. Each may be left out."""

    #: "auto", or one of the paper's methods.
    method: Method
    #: The relative duality gap, or where there is none the relative KKT error, at which a point is solved.
    tol: float
    max_iter: int
    #: In seconds.
    time_limit: float | None
    #: By default one for each core.
    threads: int | None
    #: The penalty β. "auto" only starts from it.
    beta: float | None
    #: The relaxation σ.
    sigma: float | None
    #: The τ that a linearized method keeps or starts from.
    tau: float | None
    #: An upper bound on ‖BᵀB‖ for a linearized method.
    r: float | None
    #: The other parameters of Algorithm 1, such as `{"gamma": 1.5}`.
    adaptive: dict[str, Any]
    #: Stops by the paper's rule. `{}` takes its own `absolute` and `relative` thresholds.
    paper_stop: dict[str, float] | None
    #: The most bytes for a factorisation. At 0 only products are used.
    factor_memory: int


@dataclass(frozen=True, eq=False, kw_only=True)
class Summary:
    """How a solve ended. Unless `status` is "solved", the result is only where the solve had got to."""

    status: Status
    objective: float
    iterations: int
    primal_residual: float
    dual_residual: float
    #: The relative duality gap, where there is one.
    gap: float | None
    #: What was compared with `tol`: the gap, or else the relative KKT error.
    error: float
    solve_seconds: float


@dataclass(frozen=True, eq=False, kw_only=True)
class Solution(Summary):
    """The result of `solve` and `solve_qp`."""

    x: Array
    y: Array
    #: λ, in the Lagrangian f(x) + g(y) − λᵀ(Ax + By − rhs).
    multiplier: Array
    #: The proof of "infeasible" (the key "multiplier") or of "unbounded" (a direction, in "x" and "y").
    certificate: dict[str, Array] | None
    #: Columns of B (of A in `solve_qp`) whose near dependence stopped the solve. Centre or drop one of them.
    dependent_columns: tuple[int, ...] = ()


def solve(
    f: prox.Function,
    g: prox.Function,
    A: MatrixLike,
    B: MatrixLike,
    rhs: ArrayLike = 0.0,
    *,
    start: Solution | None = None,
    **settings: Unpack[Settings],
) -> Solution:
    """Minimise f(x) + g(y) subject to Ax + By = rhs.

    A and B are each an array, a SciPy sparse matrix, a `LinearOperator`, or a number for that multiple of the
    identity. A number as `rhs` is a constant vector. `start` is an earlier solution to start from.
    """
    problem = _general(f, g, A, B, rhs)
    return _solution(_native.solve(problem, _point(start), _json(settings)))


def solve_qp(
    P: MatrixLike,
    q: ArrayLike,
    A: MatrixLike,
    l: ArrayLike | None,  # noqa: E741
    u: ArrayLike | None,
    *,
    start: Solution | None = None,
    **settings: Unpack[Settings],
) -> Solution:
    """Minimise xᵀPx / 2 + q·x subject to l ≤ Ax ≤ u.

    P has both its triangles, and is `None` in a linear program. Bounds may be infinite or `None`. Without
    constraints A is `None`, which stands for the identity. In the result, `y` is Ax, and Px + q =
    Aᵀ`multiplier`.
    """
    program = _Program.of(P, q, A, l, u)
    try:
        return _solution(_native.solve(program.problem(), _point(start), _json(settings)))
    except ValueError:
        program.check_sizes()
        raise


@dataclass(frozen=True)
class Progress:
    """Where a solve stands after a step."""

    iteration: int
    #: The latest duality gap or KKT error, and the objective there. They are not measured on every step.
    error: float | None
    objective: float | None
    #: The τ of a linearized step.
    tau: float | None
    beta: float | None


class Solver:
    """The problem of `solve`, set up once. Each solve starts where the last one ended.

    The solver keeps its own copy of the arrays, and serves one thread at a time.
    """

    def __init__(
        self,
        f: prox.Function,
        g: prox.Function,
        A: MatrixLike,
        B: MatrixLike,
        rhs: ArrayLike = 0.0,
        **settings: Unpack[Settings],
    ) -> None:
        self._solver = _native.Solver(_general(f, g, A, B, rhs), None, _json(settings))

    def update(
        self, *, f: prox.Function | None = None, g: prox.Function | None = None, rhs: ArrayLike | None = None
    ) -> None:
        """Replace the parts that are given. After an error nothing has changed."""
        self._solver.update(
            None if f is None else prox._describe("f", f),
            None if g is None else prox._describe("g", g),
            None,
            None if rhs is None else _arrays.number_or_vector("rhs", rhs),
        )

    def solve(self, callback: Callable[[Progress], object] | None = None) -> Solution:
        """Solve. `callback` sees each step, and ends the solve as "interrupted" by returning true."""
        relay = None if callback is None else lambda *fields: callback(Progress(*fields))
        return _solution(self._solver.solve(relay))


class QpSolver:
    """The program of `solve_qp`, set up once. Each solve starts where the last one ended.

    The solver keeps its own copy of the arrays, and serves one thread at a time.
    """

    _program: _Program
    _q_is_apart: bool

    def __init__(
        self,
        P: MatrixLike,
        q: ArrayLike,
        A: MatrixLike,
        l: ArrayLike | None,  # noqa: E741
        u: ArrayLike | None,
        **settings: Unpack[Settings],
    ) -> None:
        self._settings = _json(settings)
        self._start: list[Array] | None = None
        self._set_up(_Program(*map(_own, _Program.of(P, q, A, l, u))))

    def update(
        self,
        *,
        q: ArrayLike | None = None,
        l: ArrayLike | None = None,  # noqa: E741
        u: ArrayLike | None = None,
        P: MatrixLike = None,
        A: MatrixLike = None,
    ) -> None:
        """Replace the parts that are given, at the same sizes. After an error nothing has changed.

        A new q, l or u keeps the whole set-up. A new P or A repeats it, and keeps only the starting point.
        """
        old = self._program
        new = _Program(
            old.P if P is None else _own(_hessian(P)),
            old.q if q is None else _own(_arrays.number_or_vector("q", q)),
            old.A if A is None else _own(_arrays.operator("A", A)),
            old.l if l is None else _own(_arrays.number_or_vector("l", l)),
            old.u if u is None else _own(_arrays.number_or_vector("u", u)),
        )
        if P is not None or A is not None:
            shapes = [getattr(program.A, "shape", None) for program in (new, old)]
            if shapes[0] != shapes[1]:
                raise ValueError(f"A has the shape {shapes[0]}, but the solver was set up for {shapes[1]}")
            self._set_up(new)
            return
        # Once q is apart from P, a new q needs no new check that P is convex.
        separates = q is not None and not self._q_is_apart
        limits = None if l is None and u is None else new.limits()
        try:
            self._solver.update(
                limits, new.objective(0.0) if separates else None, None if q is None else new.q, None
            )
        except ValueError:
            new.check_sizes()
            raise
        self._program, self._q_is_apart = new, self._q_is_apart or separates

    def solve(self) -> Solution:
        """Solve, and return what `solve_qp` does."""
        solution = _solution(self._solver.solve(None))
        is_solved = solution.status == "solved"
        self._start = (
            [solution.x.copy(), solution.y.copy(), solution.multiplier.copy()] if is_solved else None
        )
        return solution

    def _set_up(self, program: _Program) -> None:
        try:
            self._solver = _native.Solver(program.problem(), self._start, self._settings)
        except ValueError:
            program.check_sizes()
            raise
        self._program, self._q_is_apart = program, False


class _Program(NamedTuple):
    """The arguments of `solve_qp`, in the forms that the native module reads."""

    P: Any
    q: Any
    A: Any
    l: Any  # noqa: E741
    u: Any

    @classmethod
    def of(cls, P: MatrixLike, q: ArrayLike, A: MatrixLike, lower: Any, upper: Any) -> _Program:
        matrix = None if A is None or (isinstance(A, list | tuple) and not A) else _arrays.operator("A", A)
        if matrix is None or getattr(matrix, "shape", (1,))[0] == 0:
            if any(bound is not None and np.size(bound) > 0 for bound in (lower, upper)):
                raise ValueError("l and u need rows of A to bound; A=1 bounds x itself")
            matrix, lower, upper = 1.0, None, None
        return cls(
            None if P is None else _hessian(P),
            0.0 if q is None else _arrays.number_or_vector("q", q),
            matrix,
            -np.inf if lower is None else _arrays.number_or_vector("l", lower),
            np.inf if upper is None else _arrays.number_or_vector("u", upper),
        )

    def limits(self) -> object:
        return "box", [("lower", self.l), ("upper", self.u)]

    def objective(self, q: object) -> object:
        return ("linear", [("q", q)]) if self.P is None else ("quadratic", [("P", self.P), ("q", q)])

    def problem(self) -> object:
        return self.limits(), self.objective(self.q), -1.0, self.A, 0.0, True

    def check_sizes(self) -> None:
        """Refuse sizes under the names that `solve_qp` has for its arguments."""
        for size, what, names in zip(
            getattr(self.A, "shape", ()), ("rows", "columns"), ("lu", "qP"), strict=False
        ):
            for name in names:
                shape = getattr(getattr(self, name), "shape", ())
                if shape and max(shape) != size:
                    raise ValueError(f"{name} has the shape {shape}, but A has {size} {what}") from None


def _hessian(P: MatrixLike) -> object:
    is_matrix = (P.ndim if hasattr(P, "ndim") else np.ndim(P)) == 2
    return _arrays.matrix("P", P) if is_matrix else _arrays.number_or_vector("P", P)


def _own(part: Any) -> Any:
    """Copy an array, which its owner may change before the next update."""
    if isinstance(part, np.ndarray):
        return part.copy(order="K")
    return deepcopy(part) if isinstance(part, _arrays.Sparse) else part


def _json(settings: Mapping[str, Any]) -> str:
    try:
        return _remembered_json(**settings)
    except TypeError:  # A dictionary among them cannot be remembered.
        return _arrays.settings_json(settings)


@lru_cache(maxsize=16, typed=True)
def _remembered_json(**settings: object) -> str:
    return _arrays.settings_json(settings)


def _general(f: object, g: object, A: MatrixLike, B: MatrixLike, rhs: ArrayLike) -> object:
    functions = prox._describe("f", f), prox._describe("g", g)
    operators = _arrays.operator("A", A), _arrays.operator("B", B)
    return *functions, *operators, _arrays.number_or_vector("rhs", rhs), False


def _solution(fields: dict[str, Any]) -> Solution:
    """Make the result without its frozen `__init__`, which takes a tenth of a small solve."""
    solution = object.__new__(Solution)
    solution.__dict__.update(fields)
    return solution


def _point(start: object) -> list[Array] | None:
    if start is None:
        return None
    if not isinstance(start, Solution):
        raise ValueError(f"start must be the Solution of an earlier solve, not {type(start).__name__}")
    return [_arrays.vector("start", part) for part in (start.x, start.y, start.multiplier)]
