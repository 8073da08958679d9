"""Sums over the chunks of X and what belongs to its rows."""

import functools
import operator
import uuid
from collections.abc import Callable, Iterable
from typing import Any, TypeVar

import dask
import dask.array as da
import numpy as np
import scipy.sparse
from dask.core import flatten

from .. import _arrays
from .._arrays import Array, MatrixLike
from .._chunk import Chunk
from .alignment import aligned, plain

T = TypeVar("T")

#: How many answers one task adds up.
_FAN_IN = 8


class Chunks:
    """X, y, the sample weights and the offset as Dask arrays that are cut at the same rows."""

    def __init__(self, X: Any, y: Any, sample_weight: Any = None, offset: Any = None) -> None:
        inputs = {"X": X, "y": y}
        if not _arrays.is_uniform_weight(sample_weight):
            inputs["sample_weight"] = sample_weight
        if offset is not None:
            inputs["offset"] = offset
        for name, value in inputs.items():
            dimensions = value.ndim if _arrays.is_dask(value) else np.ndim(value)
            if value is not None and dimensions not in {"X": (2,), "y": (1, 2)}.get(name, (1,)):
                raise ValueError(f"{name} cannot have {dimensions} dimension{'s' * (dimensions != 1)}")
        self._arrays = aligned(inputs)
        self.X, self.y = self._arrays["X"], self._arrays["y"]
        self._futures = _futures(self._arrays.values())

    def total(self, task: Callable[[Chunk], T]) -> T:
        """Run one round. The tree of sums is fixed, so a lost worker changes no bit of the result."""
        request = functools.partial(_run, task, list(self._arrays))
        total: T = _add(*(self._on_futures(request) if self._futures else self._on_graphs(request)))
        return total

    def _on_graphs(self, request: Callable[..., Any]) -> Any:
        """Let Dask fuse the request with the making of each chunk, which then need not be kept."""
        # As a task of its own, the request goes to each worker once and not with each chunk.
        inputs = [dask.delayed(request, traverse=False), None, da.arange(self.X.numblocks[0], chunks=1), "i"]
        for name, array in self._arrays.items():
            inputs += [array, ("i", name)[: array.ndim]]
        options = {"concatenate": False, "align_arrays": False, "meta": np.empty(0)}
        answers = da.blockwise(_call, "i", *inputs, adjust_chunks={"i": 1}, **options).to_delayed()
        return dask.compute(*_tree(list(answers), dask.delayed(_add)))

    def _on_futures(self, request: Callable[..., Any]) -> Any:
        """Write the tasks directly, since on persisted chunks Dask's planning takes longer than they do."""
        graph: dict[Any, Any] = dict(self._futures)
        name, first = f"aladmm-round-{uuid.uuid4().hex}", next(iter(graph.values()))

        def put(*task: Any) -> Any:
            key = (name, len(graph))
            graph[key] = task
            return key

        rows = zip(*map(_keys, self._arrays.values()), strict=True)
        answers = [put(request, [number], *blocks) for number, blocks in enumerate(rows)]
        return first.client.get(graph, _tree(answers, functools.partial(put, _add)))


def _keys(array: Any) -> list[Any]:
    return list(flatten(array.__dask_keys__()))


def _futures(arrays: Iterable[Any]) -> dict[Any, Any]:
    """Return the future of each chunk, if all the arrays are persisted on a cluster."""
    futures: dict[Any, Any] = {}
    for array in arrays:
        if len(array.dask) != array.npartitions or not all(
            hasattr(own, "client") for own in array.dask.values()
        ):
            return {}
        futures |= array.dask
    return futures


def _tree(level: list[Any], add: Callable[..., Any]) -> list[Any]:
    """Add up until few are left, which the caller fetches."""
    while len(level) > _FAN_IN:
        level = [add(*level[start : start + _FAN_IN]) for start in range(0, len(level), _FAN_IN)]
    return level


def predict(X: Any, offset: Any, coef: Array, intercept: Any, finish: Callable[[Array], Any]) -> Any:
    """Return what `finish` makes of the linear predictors as a Dask array, without computing it."""
    arrays = aligned({"X": X} if offset is None else {"X": X, "offset": offset})
    empty = finish(np.zeros((0, *coef.shape[:-1])))
    task = functools.partial(_predict, coef, intercept, finish)
    inputs = [argument for name, array in arrays.items() for argument in (array, ("i", name)[: array.ndim])]
    options = {"concatenate": False, "align_arrays": False, "meta": empty}
    return da.blockwise(
        task, "ik"[: empty.ndim], *inputs, new_axes=dict(zip("k", empty.shape[1:], strict=False)), **options
    )


def _predict(
    coef: Array, intercept: Any, finish: Callable[[Array], Any], row: Any, offset: Any = None
) -> Any:
    if offset is not None:
        _check_rows(row[0], "offset", offset)
        offset = _arrays.vector("offset", plain(offset))
    return finish(Chunk(_features(row[0]), np.empty(0), offset=offset).predictors(coef, intercept))


def _features(block: Any) -> MatrixLike:
    return block if scipy.sparse.issparse(block) else _arrays.floats("X", plain(block), keep_single=True)


def _call(function: Callable[..., T], *arguments: Any) -> T:
    return function(*arguments)


def _run(task: Callable[[Chunk], T], names: list[str], number: Any, *rows_of_blocks: Any) -> T:
    blocks = {
        name: row[0] if isinstance(row, list) else row
        for name, row in zip(names, rows_of_blocks, strict=True)
    }
    X = blocks.pop("X")
    for name, block in blocks.items():
        _check_rows(X, name, block)
    y = np.asanyarray(plain(blocks.pop("y")))
    try:
        vectors = {name: _arrays.vector(name, plain(block)) for name, block in blocks.items()}
        return task(
            Chunk(_features(X), y, vectors.get("sample_weight"), vectors.get("offset"), int(number[0]))
        )
    except ValueError as error:
        raise ValueError(f"in a chunk, counting rows from its start: {error}") from None


def _check_rows(X: Any, name: str, block: Any) -> None:
    if block.shape[0] != X.shape[0]:
        raise ValueError(
            f"a chunk of X has {X.shape[0]} rows, but that of {name} has {block.shape[0]}: "
            "take both from one frame, or convert them with to_dask_array(lengths=True)"
        )
    differ = hasattr(X, "index") and hasattr(block, "index") and not X.index.equals(block.index)
    if differ and X.index.sort_values().equals(block.index.sort_values()):
        raise ValueError(
            f"X and {name} have the same rows in different orders: take both from one frame, and persist "
            "that frame and not its parts"
        )


def _add(*answers: Any) -> Any:
    return functools.reduce(operator.add, answers)
