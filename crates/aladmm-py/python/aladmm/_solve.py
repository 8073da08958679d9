"""The general problem, and quadratic programs."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any, Literal, TypedDict

import numpy as np
from numpy.typing import ArrayLike

from . import _arrays, _native, prox
from ._arrays import Array, MatrixLike

if TYPE_CHECKING:
    from typing_extensions import Unpack

Method = Literal["auto", "classic", "relaxed", "linearized", "indefinite", "oladmm", "adaptive"]
Status = Literal[
    "solved", "max_iterations", "time_limit", "infeasible", "unbounded", "stalled", "diverged", "paper_stop"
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
    """How a solve ended. Unless `status` is "solved", the result is only the best point that was seen."""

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
    functions = prox._describe("f", f), prox._describe("g", g)
    constraint = _arrays.operator("A", A), _arrays.operator("B", B), _arrays.number_or_vector("rhs", rhs)
    point = None
    if start is not None:
        point = [_arrays.vector("start", part) for part in (_checked(start).x, start.y, start.multiplier)]
    return Solution(**_native.solve((*functions, *constraint), point, _arrays.settings_json(settings)))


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
    if A is None or np.shape(A)[:1] == (0,):
        if any(bound is not None and np.size(bound) > 0 for bound in (l, u)):
            raise ValueError("l and u need rows of A to bound; A=1 bounds x itself")
        A, l, u = 1.0, None, None  # noqa: E741
    objective = prox.Linear(q) if P is None else _Quadratic(P, q)
    # The linearized methods want the matrix on the second block.
    start = None if start is None else _swapped(_checked(start))
    try:
        limits = prox.Bounds(l, u)
    except ValueError as error:
        raise ValueError(f"l and u: {error}") from None
    _check_sizes(A, {"q": q, "P": P}, {"l": l, "u": u})
    return _swapped(solve(limits, objective, -1.0, A, start=start, **settings))


class _Quadratic(prox.Quadratic):
    def __post_init__(self) -> None:
        """Leave the check of convexity, which may factorise P, to the solve that follows."""


def _check_sizes(A: MatrixLike, for_columns: dict[str, Any], for_rows: dict[str, Any]) -> None:
    """Refuse sizes under the names that `solve_qp` has for its arguments."""
    shape = getattr(_arrays.operator("A", A), "shape", ())
    for size, what, arrays in zip(shape, ("rows", "columns"), (for_rows, for_columns), strict=False):
        for name, array in arrays.items():
            if np.ndim(array) > 0 and max(np.shape(array)) != size:
                raise ValueError(f"{name} has the shape {np.shape(array)}, but A has {size} {what}")


def _checked(start: object) -> Solution:
    if not isinstance(start, Solution):
        raise ValueError(f"start must be the Solution of an earlier solve, not {type(start).__name__}")
    return start


def _swapped(solution: Solution) -> Solution:
    proof = solution.certificate
    if proof is not None and "x" in proof:
        proof = {"x": proof["y"], "y": proof["x"]}
    return replace(solution, x=solution.y, y=solution.x, certificate=proof)
