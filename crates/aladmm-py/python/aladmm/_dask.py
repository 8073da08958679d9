"""A Lasso fit on Dask: each round is one map over the chunks and a tree of sums."""

from typing import Any

import dask
import dask.array as da
import numpy as np
import scipy.sparse

from . import _arrays, _native
from ._arrays import Array

#: How many answers one task adds up.
_FAN_IN = 8


class Chunks:
    """X, y and the sample weights as Dask arrays that are cut at the same rows."""

    def __init__(self, X: Any, y: Any, sample_weight: Any) -> None:
        named = {"X": X, "y": y, "sample_weight": sample_weight}
        if _arrays.is_uniform_weight(sample_weight):
            del named["sample_weight"]
        arrays = {name: _as_array(name, value) for name, value in named.items()}
        for name, dimensions in (("X", (2,)), ("y", (1, 2)), ("sample_weight", (1,))):
            if name in arrays and arrays[name].ndim not in dimensions:
                raise ValueError(f"{name} cannot have the shape {arrays[name].shape}")
        arrays = {name: _whole_rows(array) for name, array in _aligned(arrays).items()}
        self.X, self.y, self.weights = arrays["X"], arrays["y"], arrays.get("sample_weight")
        self.features = int(self.X.shape[1])

    def targets(self) -> list[Any]:
        return [self.y] if self.y.ndim == 1 else [self.y[:, k] for k in range(self.y.shape[1])]

    def sums(self, target: Any, request: str) -> Array:
        """Run one round. The tree is fixed, so a lost worker changes no bit of the result."""
        # As a task of its own, the request goes to each worker once and not with each chunk.
        shared = dask.delayed(request, traverse=False)
        weights = (None, None) if self.weights is None else (self.weights, "i")
        inputs = (shared, None, self.X, "ij", target, "i", *weights)
        options = {"concatenate": False, "align_arrays": False, "meta": np.empty(0)}
        sums = da.blockwise(_answer, "i", *inputs, adjust_chunks={"i": 1}, **options)
        level = list(sums.to_delayed())
        while len(level) > 1:
            groups = (level[start : start + _FAN_IN] for start in range(0, len(level), _FAN_IN))
            level = [dask.delayed(_add)(*group) for group in groups]
        total: Array = level[0].compute()
        return total


def _answer(request: str, row_of_chunks: list[Any], y: Any, weights: Any) -> Array:
    (X,) = row_of_chunks
    y = _arrays.vector("y", y)
    weights = None if weights is None else _arrays.vector("sample_weight", weights)
    for name, values in (("y", y), ("sample_weight", weights)):
        if values is not None and len(values) != X.shape[0]:
            raise ValueError(
                f"a chunk of X has {X.shape[0]} rows, but that of {name} has {len(values)}: "
                "take both from one frame, or convert them with to_dask_array(lengths=True)"
            )
    try:
        return _native.answer_request(request, (_arrays.matrix("X", X), y, weights))
    except ValueError as error:
        raise ValueError(f"in a chunk, counting rows from its start: {error}") from None


def _add(first: Array, *others: Array) -> Array:
    return sum(others, start=first)


def _as_array(name: str, value: Any) -> Any:
    if not _arrays.is_dask(value):
        return da.from_array(_arrays.floats(name, value), chunks=-1, name=False)
    return value.to_dask_array() if hasattr(value, "to_dask_array") else value


def _whole_rows(array: Any) -> Any:
    return array.rechunk({1: -1}) if array.ndim == 2 and array.numblocks[1] > 1 else array


def _has_unknown_rows(array: Any) -> bool:
    return bool(np.isnan(array.shape[0]) and not np.isnan(array.shape[1:]).any())


def _aligned(arrays: dict[str, Any]) -> dict[str, Any]:
    X = arrays["X"]
    # The partitions of one frame match, and counting their rows would cost a pass over the data.
    if all(_has_unknown_rows(array) and array.numblocks[0] == X.numblocks[0] for array in arrays.values()):
        return arrays
    sized = {
        name: array.copy().compute_chunk_sizes() if np.isnan(array.shape).any() else array
        for name, array in arrays.items()
    }
    X = sized["X"]
    for name, array in sized.items():
        if array.shape[0] != X.shape[0]:
            raise ValueError(f"X has {X.shape[0]} rows, but {name} has {array.shape[0]}")
    return {name: array.rechunk({0: X.chunks[0]}) for name, array in sized.items()}


def predict(X: Any, coef: Array, intercept: float | Array) -> Any:
    """Return the predictions as a Dask array, without computing them."""
    X = _whole_rows(_as_array("X", X))
    shape = {"drop_axis": 1} if coef.ndim == 1 else {"chunks": (X.chunks[0], (len(coef),))}
    return X.map_blocks(_predict_chunk, coef, intercept, meta=np.empty((0,) * coef.ndim), **shape)


def _predict_chunk(X: Any, coef: Array, intercept: float | Array) -> Any:
    return (X if scipy.sparse.issparse(X) else _arrays.floats("X", X)) @ coef.T + intercept


def r_squared(predicted: Any, y: Any, sample_weight: Any) -> float:
    """Return scikit-learn's default score, the mean R² over the targets, from sums on the workers."""
    chunks = Chunks(predicted if predicted.ndim == 2 else predicted[:, None], y, sample_weight)
    y = chunks.y if chunks.y.ndim == 2 else chunks.y[:, None]
    weights = da.ones_like(y[:, :1]) if chunks.weights is None else chunks.weights[:, None]
    mean = (weights * y).sum(axis=0) / weights.sum()
    left, whole = dask.compute(*((weights * (y - fit) ** 2).sum(axis=0) for fit in (chunks.X, mean)))
    scores = [
        1 - part / total if total > 0 else float(part == 0) for part, total in zip(left, whole, strict=True)
    ]
    return float(np.mean(scores))
