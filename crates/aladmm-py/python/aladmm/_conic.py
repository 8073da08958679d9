"""Conic programs."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
import scipy.sparse
from numpy.typing import ArrayLike

from . import _arrays, _native
from ._arrays import Array, MatrixLike
from ._solve import Settings, Summary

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
    program = Program(P, q, A, b, cone)
    point, options = program.point(start), _arrays.settings_json(settings)
    with program.own_names():
        return program.solution(_native.solve(program.problem(), point, options))


class Program:
    """A conic program as the general problem, in which x is the slack and y holds the variables."""

    def __init__(
        self,
        P: MatrixLike,
        q: ArrayLike,
        A: MatrixLike,
        b: ArrayLike,
        cone: Mapping[str, Any],
        constant: float = 0.0,
    ) -> None:
        if not isinstance(cone, Mapping):
            raise ValueError(f"cone must be a dictionary such as {{'l': 3}}, not {type(cone).__name__}")
        self.cone = [(key, _arrays.number_or_vector(f"cone[{key!r}]", size)) for key, size in cone.items()]
        self.P = None if P is None else _arrays.matrix("P", P)
        self.q, self.b, self.constant = _arrays.vector("q", q), _arrays.vector("b", b), constant
        self.A = _arrays.operator("A", A)
        self.rows, columns = shape = len(self.b), len(self.q)
        if getattr(self.A, "shape", ()) != shape:
            raise ValueError(
                f"A has the shape {np.shape(A)}, but b has {self.rows} entries and q has {columns}"
            )
        if self.P is not None and self.P.shape != (columns, columns):
            raise ValueError(f"P has the shape {self.P.shape}, but q has {columns} entries")
        if self.rows == 0 and not any(np.any(size) for _, size in self.cone):
            # The general problem needs a constraint, so it gets 0 = 0.
            self.A = _arrays.matrix("A", scipy.sparse.csc_array((1, columns)))
            self.b, self.cone = np.zeros(1), [("z", 1.0)]

    def objective(self) -> object:
        if self.P is None and self.constant == 0:
            return "linear", [("q", self.q)]
        return "quadratic", [
            ("P", 0.0 if self.P is None else self.P),
            ("q", self.q),
            ("constant", float(self.constant)),
        ]

    def problem(self) -> object:
        return (
            ("cones", [*self.cone, ("size", float(len(self.b)))]),
            self.objective(),
            1.0,
            self.A,
            self.b,
            False,
        )

    def point(self, start: object) -> list[Array] | None:
        if start is None:
            return None
        if not isinstance(start, ConicSolution):
            raise ValueError(
                f"start must be the ConicSolution of an earlier solve, not {type(start).__name__}"
            )
        x, slack, dual = (_arrays.vector("start", part) for part in (start.x, start.slack, start.dual))
        if (len(x), len(slack), len(dual)) != (len(self.q), self.rows, self.rows):
            raise ValueError(f"start has {len(x)} variables and {len(slack)} rows, which A has not")
        if not all(np.isfinite(part).all() for part in (x, slack, dual)):
            raise ValueError("start must be finite")
        return [slack, x, -dual] if self.rows else [self.b, x, self.b]

    def solution(self, fields: dict[str, Any]) -> ConicSolution:
        slack, x, multiplier, proof = (fields.pop(name) for name in ("x", "y", "multiplier", "certificate"))
        if proof is not None:
            ray, data = (proof["y"], self.q) if "y" in proof else (proof["multiplier"], self.b)
            proof = 0.0 - ray / (ray @ data)
        dual = 0.0 - multiplier[: self.rows]
        return ConicSolution(**fields, x=x, slack=slack[: self.rows], dual=dual, certificate=proof)

    @contextmanager
    def own_names(self) -> Iterator[None]:
        """Restate a refusal of the general problem in the names of `solve_conic`."""
        try:
            yield
        except ValueError as error:
            message = str(error).removeprefix("g: ")
            if message.startswith("f: "):
                message = "cone: " + message[3:].replace("`size` is", "the number of rows of A is")
            raise ValueError(message.replace(" of B", " of A").replace("rhs", "b")) from None
