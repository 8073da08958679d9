"""Conic programs."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

from numpy.typing import ArrayLike

from . import _arrays, _native
from ._arrays import Array, MatrixLike
from ._solve import Settings, Summary, _json

if TYPE_CHECKING:
    from typing_extensions import Unpack


@dataclass(frozen=True, eq=False, kw_only=True)
class ConicSolution(Summary):
    """The result of `solve_conic`."""

    x: Array
    #: s, inside the cone.
    slack: Array
    #: z, inside the dual cone, with Px + q + Aᵀz = 0 at a solution.
    dual: Array
    #: With "infeasible", a z in the dual cone with Aᵀz = 0 and b·z = −1. With "unbounded", an x with Px = 0
    #: and q·x = −1 for which −Ax is in the cone.
    certificate: Array | None
    #: Columns of A whose near dependence stopped the solve. Centre or drop one of them.
    dependent_columns: tuple[int, ...] = ()
    #: What cleaning did to the program.
    notes: tuple[str, ...] = ()
    #: With "infeasible", rows of "z" and "l" that cannot all hold, if those alone show it.
    conflict: tuple[int, ...] = ()


def solve_conic(
    P: MatrixLike,
    q: ArrayLike,
    A: MatrixLike,
    b: ArrayLike,
    cone: Mapping[str, Any],
    *,
    start: ConicSolution | None = None,
    **settings: Unpack[Settings],
) -> ConicSolution:
    """Minimise xᵀPx / 2 + q·x subject to Ax + s = b, with s in the cone.

    P has both its triangles, or is `None`. `start` is an earlier solution to start from. `cone` is SCS's
    dictionary, and the rows of A are in the order of its keys here:

    - "z": the number of rows that are zero.
    - "l": the number of rows that are not negative.
    - "q": the size of each second-order cone.
    - "s": the order of each semidefinite cone, as its lower triangle by columns with √2 off the diagonal.
    - "ep", "ed": the numbers of exponential cones, and of their duals.
    - "p": the α of each power cone, negated for its dual.
    """
    program = _program(_objective(P, q), A, b, cone)
    return ConicSolution(**_native.solve_conic(program, _start(start), _json(settings)))


def _objective(P: MatrixLike, q: ArrayLike, constant: float = 0.0) -> tuple[Any, Array, float]:
    return None if P is None else _arrays.matrix("P", P), _arrays.vector("q", q), constant


def _program(objective: object, A: MatrixLike, b: ArrayLike, cone: Mapping[str, Any]) -> tuple[Any, ...]:
    """The arguments in the forms that the native module reads."""
    if not isinstance(cone, Mapping):
        raise ValueError(f"cone must be a dictionary such as {{'l': 3}}, not {type(cone).__name__}")
    sizes = [(key, _arrays.number_or_vector(f"cone[{key!r}]", size)) for key, size in cone.items()]
    matrix = _arrays.operator("A", A)
    if isinstance(matrix, float):
        raise ValueError("A must be a matrix, not a number")
    return objective, matrix, _arrays.vector("b", b), ("cones", sizes)


def _start(start: object) -> list[Array] | None:
    if start is None:
        return None
    if not isinstance(start, ConicSolution):
        raise ValueError(f"start must be the ConicSolution of an earlier solve, not {type(start).__name__}")
    return [_arrays.vector("start", part) for part in (start.x, start.slack, start.dual)]
