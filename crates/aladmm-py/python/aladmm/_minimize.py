"""Sums of terms."""

from __future__ import annotations

import time
from collections.abc import Callable, Iterable
from types import SimpleNamespace
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from . import _arrays, _complex, _native, linop, prox
from ._arrays import Array, MatrixLike
from ._solve import Progress, Settings, Solution, _json, _relay, _solution, _start

if TYPE_CHECKING:
    from typing_extensions import Unpack

_SECONDS_BETWEEN_LINES = 0.5


def minimize(
    terms: Iterable[tuple[prox.Function, MatrixLike]],
    g: prox.Function | None = None,
    *,
    start: Solution | ArrayLike | None = None,
    callback: Callable[[Progress], object] | None = None,
    history: bool = False,
    verbose: bool = False,
    **settings: Unpack[Settings],
) -> Solution:
    """Minimise Σ hᵢ(Kᵢy) + g(y) over y, for `terms` that are pairs (h, K).

    K is an array, a sparse matrix, a Dask array, a number, anything with `matvec` and `rmatvec`, or one of
    `aladmm.linop`. If an operator or a centre is complex, so is y, and the functions see its moduli.

    `start` is an earlier solution or an array for y. `callback` sees each step, and ends the solve as
    "interrupted" by returning true. `history` fills `Solution.history`, and `verbose` prints the progress.
    The result's `objective` is the sum at its `y`, and its `x` holds the Kᵢy one after another.
    """
    functions, operators = _read(terms)
    functions["g"] = prox.Zero() if g is None else g
    is_complex = any(isinstance(K, linop.Operator) and K._is_complex for K in operators) or any(
        np.iscomplexobj(getattr(h, "center", 0)) for h in functions.values()
    )
    if is_complex:
        _check_sizes(functions, operators)
    *described, last = (
        (prox._describe_complex if is_complex else prox._describe)(*named) for named in functions.items()
    )
    forms = [K if isinstance(K, float) else K._as(is_complex) for K in operators]
    point = _complex_start(start, operators) if is_complex else _start(start)
    watchers = SimpleNamespace(
        callback=_relay(callback, _complex.join if is_complex else None),
        printer=_Printer() if verbose else None,
        wants_history=bool(history),
    )
    fields = _native.minimize(
        list(zip(described, forms, strict=True)), last, point, _json(settings), watchers
    )
    if is_complex:
        cuts = 2 * _cuts(operators, len(fields["y"]) // 2)
        for vectors in (fields, fields["certificate"] or {}):
            for name in {"x", "y", "multiplier"} & vectors.keys():
                parts = [vectors[name]] if name == "y" else np.split(vectors[name], cuts)
                vectors[name] = np.concatenate([_complex.join(part) for part in parts])
    if verbose:
        print(
            "{status} after {iterations} steps and {solve_seconds:.3g} s: objective {objective:.9g}".format(
                **fields
            )
        )
    return _solution(fields)


def _read(terms: Iterable[Any]) -> tuple[dict[str, Any], list[float | linop.Operator]]:
    functions, operators = {}, list[float | linop.Operator]()
    for number, term in enumerate([terms] if isinstance(terms, prox.Function) else terms, 1):
        if not (isinstance(term, tuple | list) and len(term) == 2):
            raise ValueError(
                f"terms must be a list of pairs (function, operator), but term {number} is no pair"
            )
        functions[f"the function of term {number}"], K = term
        is_number = np.isscalar(K) and np.isrealobj(K)
        name = f"the operator of term {number}"
        operators.append(_arrays.number(name, K) if is_number else linop._new(*linop._form(name, K)))
    if not operators:
        raise ValueError("a sum needs at least one term")
    return functions, operators


def _check_sizes(functions: dict[str, Any], operators: list[float | linop.Operator]) -> None:
    """The native module would count each complex number twice in its message."""
    shapes = {number: K.shape for number, K in enumerate(operators, 1) if not isinstance(K, float)}
    for number, (rows, cols) in shapes.items():
        first = min(shapes)
        if cols != shapes[first][1]:
            raise ValueError(
                f"the operator of term {number} has {cols} columns, "
                f"but that of term {first} has {shapes[first][1]}"
            )
        for name, length in ((f"the function of term {number}", rows), ("g", cols)):
            center: Any = getattr(functions[name], "center", None)
            if np.ndim(center) and np.size(center) != length:
                raise ValueError(f"{name} takes {np.size(center)} entries, but gets {length}")


def _cuts(operators: list[float | linop.Operator], size: int) -> Any:
    """Return where each term but the first begins in x."""
    return np.cumsum([size if isinstance(K, float) else K.shape[0] for K in operators])[:-1]


def _complex_start(start: Any, operators: list[float | linop.Operator]) -> list[Array] | None:
    if not isinstance(start, Solution):
        return _start(None if start is None else _complex.split("start", start))
    cuts = _cuts(operators, len(start.y))
    x, multiplier = (
        np.concatenate([_complex.split("start", part) for part in np.split(vector, cuts)])
        for vector in (start.x, start.multiplier)
    )
    return [x, _complex.split("start", start.y), multiplier]


class _Printer:
    def __init__(self) -> None:
        self.due = 0.0
        print(f"{'step':>8} {'objective':>16} {'error':>9}")

    def __call__(self, step: int, objective: float | None, error: float | None) -> None:
        if objective is not None and time.monotonic() >= self.due:
            print(f"{step:8} {objective:16.9g}", "" if error is None else f"{error:9.2e}", flush=True)
            self.due = time.monotonic() + _SECONDS_BETWEEN_LINES
