"""The general problem."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from functools import lru_cache
from typing import TYPE_CHECKING, Any, Literal, TypedDict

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
    #: Keeps the rows of a program whose numbers are all so small that they look like rounding residue.
    keep_tiny_rows: bool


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
    """The result of `minimize`, `solve` and `solve_qp`."""

    x: Array
    y: Array
    #: λ, in the Lagrangian f(x) + g(y) − λᵀ(Ax + By − rhs).
    multiplier: Array
    #: The proof of "infeasible" (the key "multiplier") or of "unbounded" (a direction, in "x" and "y").
    certificate: dict[str, Array] | None
    #: Columns of B (of A in `solve_qp`) whose near dependence stopped the solve. Centre or drop one of them.
    dependent_columns: tuple[int, ...] = ()
    #: What cleaning did, if the problem is a program.
    notes: tuple[str, ...] = ()
    #: With "infeasible" in a linear or quadratic program, rows that cannot all hold. None can be left out.
    conflict: tuple[int, ...] = ()
    #: With `history=True`: each step's "objective", "primal_residual", "dual_residual", "tau" and "beta".
    history: dict[str, Array] | None = None


def solve(
    f: prox.Function,
    g: prox.Function,
    A: MatrixLike,
    B: MatrixLike,
    rhs: ArrayLike = 0.0,
    *,
    start: Solution | ArrayLike | None = None,
    **settings: Unpack[Settings],
) -> Solution:
    """Minimise f(x) + g(y) subject to Ax + By = rhs.

    A and B are each an array, a SciPy sparse matrix, a `LinearOperator`, or a number for that multiple of the
    identity. A number as `rhs` is a constant vector. `start` is an earlier solution, or an array for y.
    """
    problem = _general(f, g, A, B, rhs)
    return _solution(_native.solve(problem, _start(start), _json(settings)))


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
    #: The step's y, read-only.
    y: Array = field(default_factory=lambda: np.empty(0), compare=False)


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
        *,
        start: Solution | ArrayLike | None = None,
        **settings: Unpack[Settings],
    ) -> None:
        self._solver = _native.Solver(_general(f, g, A, B, rhs), _start(start), _json(settings))

    def update(
        self, *, f: prox.Function | None = None, g: prox.Function | None = None, rhs: ArrayLike | None = None
    ) -> None:
        """Replace the parts that are given. After an error nothing has changed."""
        self._solver.update(
            None if f is None else prox._describe("f", f),
            None if g is None else prox._describe("g", g),
            None if rhs is None else _arrays.number_or_vector("rhs", rhs),
        )

    def solve(
        self,
        callback: Callable[[Progress], object] | None = None,
        *,
        start: Solution | ArrayLike | None = None,
    ) -> Solution:
        """Solve. `callback` sees each step, and ends the solve as "interrupted" by returning true."""
        return _solution(self._solver.solve(_relay(callback), _start(start)))


def _relay(
    callback: Callable[[Progress], object] | None, convert: Callable[[Array], Any] | None = None
) -> Callable[..., object] | None:
    if callback is None:
        return None
    if not callable(callback):
        raise ValueError(f"callback must be callable, not {callback!r}")

    def relay(iteration: int, error: float, objective: float, tau: float, beta: float, y: Array) -> object:
        y = y if convert is None else convert(y)
        y.flags.writeable = False
        return callback(Progress(iteration, error, objective, tau, beta, y))

    return relay


def _start(start: object) -> list[Array] | None:
    """Return x, y and the multiplier. An array is y alone, flattened in C order."""
    if start is None or isinstance(start, Solution):
        return _point(start)
    return [np.empty(0), _arrays.floats("start", start).ravel(), np.empty(0)]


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
    return *functions, *operators, _arrays.number_or_vector("rhs", rhs)


def _solution(fields: dict[str, Any]) -> Solution:
    """Make the result without its frozen `__init__`, which takes a tenth of a small solve."""
    solution = object.__new__(Solution)
    object.__setattr__(solution, "__dict__", fields)
    return solution


def _point(start: object) -> list[Array] | None:
    if start is None:
        return None
    if not isinstance(start, Solution):
        raise ValueError(f"start must be the Solution of an earlier solve, not {type(start).__name__}")
    return [_arrays.vector("start", part) for part in (start.x, start.y, start.multiplier)]
