"""Linear and quadratic programs."""

from __future__ import annotations

from copy import deepcopy
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from . import _arrays, _native
from ._arrays import Array, MatrixLike
from ._solve import Settings, Solution, _json, _point, _solution

if TYPE_CHECKING:
    from typing_extensions import Unpack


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
