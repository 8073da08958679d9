"""Linear and quadratic programs."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from . import _arrays, _native
from ._arrays import Array, MatrixLike
from ._solve import Settings, Solution, _json, _solution

if TYPE_CHECKING:
    from typing_extensions import Unpack


def solve_qp(
    P: MatrixLike,
    q: ArrayLike,
    A: MatrixLike,
    l: ArrayLike | None,  # noqa: E741
    u: ArrayLike | None,
    *,
    start: Solution | ArrayLike | None = None,
    **settings: Unpack[Settings],
) -> Solution:
    """Minimise xᵀPx / 2 + q·x subject to l ≤ Ax ≤ u.

    P has both its triangles, and is `None` in a linear program. Bounds may be infinite or `None`. Without
    constraints A is `None`, which stands for the identity. `start` is an earlier solution, or an array for x.
    In the result, `y` is Ax, and Px + q = Aᵀ`multiplier`.
    """
    return _solution(_native.solve_qp(_program(P, q, A, l, u), _start(start), _json(settings)))


class QpSolver:
    """The program of `solve_qp`, set up once. Each solve starts where the last one ended.

    The solver keeps its own copy of the arrays, and serves one thread at a time.
    """

    def __init__(
        self,
        P: MatrixLike,
        q: ArrayLike,
        A: MatrixLike,
        l: ArrayLike | None,  # noqa: E741
        u: ArrayLike | None,
        *,
        start: Solution | ArrayLike | None = None,
        **settings: Unpack[Settings],
    ) -> None:
        self._solver = _native.QpSolver(_program(P, q, A, l, u), _start(start), _json(settings))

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

        A new q, l or u keeps the whole set-up. A new P or A keeps the order of the pivots and the factor's
        memory, unless it has an entry where the old one had none.
        """
        if P is None and A is None and _native.are_plain(None, None, q, l, u):
            self._solver.update((None, q, None, l, u))
        else:
            self._solver.update(_parts(P, q, None if A is None else _arrays.operator("A", A), l, u))

    def solve(self, *, start: Solution | ArrayLike | None = None) -> Solution:
        """Solve, and return what `solve_qp` does."""
        return _solution(self._solver.solve(_start(start)))


def _program(P: MatrixLike, q: Any, A: MatrixLike, lower: Any, upper: Any) -> object:
    if A is not None and _native.are_plain(P, A, q, lower, upper):
        return P, q, A, lower, upper
    matrix = None if A is None or (isinstance(A, list | tuple) and not A) else _arrays.operator("A", A)
    if matrix is None or getattr(matrix, "shape", (1,))[0] == 0:
        if any(bound is not None and np.size(bound) > 0 for bound in (lower, upper)):
            raise ValueError("l and u need rows of A to bound; A=1 bounds x itself")
        return _parts(P, q, None, None, None)
    return _parts(P, q, matrix, lower, upper)


def _parts(P: MatrixLike, q: Any, matrix: object, lower: Any, upper: Any) -> object:
    """The arguments in the forms that the native module reads."""
    if P is not None:
        is_matrix = (P.ndim if hasattr(P, "ndim") else np.ndim(P)) == 2
        P = _arrays.matrix("P", P) if is_matrix else _arrays.number_or_vector("P", P)
    return (
        P,
        None if q is None else _arrays.number_or_vector("q", q),
        matrix,
        None if lower is None else _arrays.number_or_vector("l", lower),
        None if upper is None else _arrays.number_or_vector("u", upper),
    )


def _start(start: object) -> tuple[Array, Array | None] | None:
    if isinstance(start, Solution):
        return _arrays.vector("start", start.x), _arrays.vector("start", start.multiplier)
    return None if start is None else (_arrays.vector("start", start), None)
