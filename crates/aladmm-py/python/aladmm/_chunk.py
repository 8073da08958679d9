"""Rows of a regression, in memory or on a Dask worker, which need not import scikit-learn."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import scipy.sparse
from numpy.typing import NDArray

from . import _arrays
from ._arrays import Array, MatrixLike


@dataclass(frozen=True)
class Chunk:
    X: MatrixLike
    #: Numbers, perhaps with a column for each target, or the labels of classes.
    y: NDArray[Any]
    weights: Array | None = None
    offset: Array | None = None
    #: On Dask, the chunk's position, and the fold that holds out each row.
    number: int = 0
    folds: NDArray[np.uintp] | None = None

    def arguments(self) -> tuple[Any, ...]:
        """Return the data as the native module takes it, with the targets end to end."""
        y = _arrays.floats("y", self.y).ravel(order="F")
        targets = 1 if self.y.ndim == 1 else self.y.shape[1]
        return (
            _arrays.matrix("X", self.X, keep_single=True),
            y,
            targets,
            self.weights,
            self.offset,
            self.folds,
        )

    def each_weight(self) -> Array:
        if self.weights is None:
            return np.ones(len(self.y))
        if not (finite("sample_weight", self.weights) >= 0).all():
            raise ValueError("sample_weight must not be negative")
        return self.weights

    def predictors(self, coef: Array, intercept: float | Array) -> Array:
        """Return the linear predictors, with a column for each row of `coef` if that is a matrix."""
        finite("X", self.X.data if scipy.sparse.issparse(self.X) else self.X)
        values = np.asarray(self.X @ coef.T + intercept)
        return values if self.offset is None else (values.T + finite("offset", self.offset)).T


def finite(name: str, values: Array) -> Array:
    if not np.isfinite(values).all():
        raise ValueError(f"{name} must be finite, without NaN or inf")
    return values


def with_target(column: int, chunk: Chunk) -> Chunk:
    return chunk if chunk.y.ndim == 1 else replace(chunk, y=chunk.y[:, column])


def with_weights_times(factors: Any, chunk: Chunk) -> Chunk:
    return replace(chunk, weights=chunk.each_weight() * factors)


def with_classes_numbered(classes: NDArray[Any], chunk: Chunk) -> Chunk:
    """Replace each label by its position among the sorted `classes`, or by −1."""
    labels, positions = _distinct(chunk.y)
    known = {label: number for number, label in enumerate(classes.tolist())}
    return replace(chunk, y=np.array([known.get(label, -1) for label in labels], dtype=np.intp)[positions])


def with_class_weights(factors: Array, chunk: Chunk) -> Chunk:
    return with_weights_times(factors[chunk.y], chunk)


def count_proportions(chunk: Chunk) -> int:
    return int(np.count_nonzero((chunk.y != 0) & (chunk.y != 1)))


def class_totals(chunk: Chunk) -> list[tuple[Any, float]]:
    """Return each label with the weight of its rows."""
    labels, positions = _distinct(chunk.y)
    return list(zip(labels, np.bincount(positions, chunk.each_weight()), strict=True))


def _distinct(y: NDArray[Any]) -> tuple[list[Any], NDArray[np.intp]]:
    try:
        labels, positions = np.unique(y.reshape(len(y)), return_inverse=True)
        is_sound = all(label is not None and label == label for label in labels.tolist())
    except (TypeError, ValueError):
        is_sound = False
    if not is_sound:
        raise ValueError("y must hold one label for each row, all of one type, and none missing or NaN")
    if labels.dtype.kind == "f" and (labels % 1).any():
        raise ValueError("y must hold the labels of classes, but it is continuous")
    return labels.tolist(), positions
