"""From the arrays that users have to the few forms that the native module borrows."""

import json
import math
import numbers
import sys
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any, TypeAlias, cast

import numpy as np
import scipy.sparse
from numpy.typing import NDArray

from ._dask_matrix import DaskMatrix

Array: TypeAlias = NDArray[np.float64]
#: Anything that NumPy can read as two-dimensional, or a SciPy sparse matrix, which has no types.
MatrixLike: TypeAlias = Any

_FLOAT = np.dtype(np.float64)
#: Whether each of SciPy's compressed types is stored by rows. A small program is solved in the time of a
#: hundred calls, so these are known by their type alone.
_BY_ROWS = {
    scipy.sparse.csc_matrix: False,
    scipy.sparse.csc_array: False,
    scipy.sparse.csr_matrix: True,
    scipy.sparse.csr_array: True,
}


@dataclass
class Sparse:
    by_rows: bool
    shape: tuple[int, int]
    offsets: NDArray[np.signedinteger[Any]]
    indices: NDArray[np.signedinteger[Any]]
    values: Array


@dataclass(frozen=True)
class Products:
    shape: tuple[int, int]
    apply: Callable[[Array], Array]
    apply_adjoint: Callable[[Array], Array]


@dataclass(frozen=True)
class Structured:
    """An operator that runs in Rust."""

    kind: str
    shape: tuple[int, ...] = ()
    sizes: tuple[int, ...] = ()
    numbers: Array = field(default_factory=lambda: np.empty(0))
    mask: NDArray[np.bool_] | None = None
    parts: tuple["Form", ...] = ()


#: An operator as the native module takes it.
Form: TypeAlias = Array | Sparse | Products | Structured


def is_dask(value: object) -> bool:
    return "dask" in sys.modules and hasattr(value, "__dask_graph__")


def is_uniform_weight(weights: object) -> bool:
    return weights is None or (isinstance(weights, numbers.Real) and 0 < float(weights) < math.inf)


def refuse_dask(X: object) -> None:
    """Converting it would gather the whole matrix without a word."""
    if is_dask(X):
        raise ValueError(
            "X is a Dask collection, which a fit of targets that share their features does not take"
        )


def floats(name: str, value: Any, keep_single: bool = False) -> Array:
    """Return `value` as contiguous float64, copying only if it is not. What is masked becomes NaN."""
    if type(value) is np.ndarray and value.dtype is _FLOAT and (flags := value.flags).forc and flags.aligned:
        return value
    if value is None or scipy.sparse.issparse(value):
        raise ValueError(f"{name} must be a dense array of real numbers, not {type(value).__name__}")
    try:
        array = np.asarray(value)
        if array.dtype.kind == "O" and hasattr(value, "to_numpy") and hasattr(value, "isna"):
            array = value.to_numpy(dtype=np.float64, na_value=np.nan)
        if array.dtype.kind not in "biufO":
            raise TypeError(f"its type is {array.dtype}")
        if not (keep_single and array.dtype == np.float32):
            array = array.astype(np.float64, copy=False)
    except (TypeError, ValueError) as error:
        raise ValueError(f"{name} must hold real numbers: {error}") from None
    if np.ma.is_masked(value):
        array = np.where(value.mask, np.nan, array)
    return array if array.flags.forc and array.flags.aligned else array.copy(order="K")


def vector(name: str, value: Any) -> Array:
    """Return `value` as a vector. A single row or column counts as one."""
    array = floats(name, value)
    if array.ndim == 0 or array.ndim > 2 or (array.ndim == 2 and 1 not in array.shape):
        raise ValueError(f"{name} must be a vector, but its shape is {array.shape}")
    return array.reshape(-1)


def number_or_vector(name: str, value: Any) -> float | Array:
    array = floats(name, value)
    if array.ndim == 1:
        return array
    return float(array) if array.ndim == 0 else vector(name, array)


def matrix(name: str, value: MatrixLike, keep_single: bool = False) -> Array | Sparse:
    """With `keep_single`, float32 stays as it is."""
    by_rows = _BY_ROWS.get(type(value))
    is_sparse = by_rows is not None or scipy.sparse.issparse(value)
    array: Any = value if is_sparse else floats(name, value, keep_single)
    shape = array.shape
    if len(shape) != 2:
        raise ValueError(f"{name} must be a matrix, but its shape is {shape}")
    if by_rows is None:
        if isinstance(array, np.ndarray):
            return array
        by_rows = array.format == "csr"
        array = array if by_rows else array.tocsc()
    offsets, indices, values = array.indptr, array.indices, array.data
    stored = offsets.item(-1)
    if not stored == len(indices) == len(values):
        indices, values = indices[:stored], values[:stored]
    values = floats(name, values, keep_single)
    return Sparse(by_rows, shape, _contiguous(offsets), _contiguous(indices), values)


def _contiguous(array: NDArray[Any]) -> NDArray[Any]:
    flags = array.flags
    return array if flags.c_contiguous and flags.aligned else array.copy()


def checked(name: str, callback: Callable[..., Any], length: int | None = None) -> Callable[..., Array]:
    """Make `callback` return a vector of this length, by default that of its first argument."""

    def call(v: Array, *others: Any) -> Array:
        returned = vector(f"the result of {name}", callback(v, *others))
        wanted = len(v) if length is None else length
        if len(returned) != wanted:
            raise ValueError(f"{name} returned {len(returned)} numbers, not {wanted}")
        return returned

    return call


def operator(name: str, value: Any) -> float | Form:
    if type(value) in _BY_ROWS:
        return matrix(name, value)
    if hasattr(value, "_real_form"):
        return cast(Form, value._real_form(name))
    if is_dask(value):
        value = DaskMatrix(name, value)
    if hasattr(value, "matvec") and hasattr(value, "rmatvec"):
        rows, cols = map(int, value.shape)
        adjoint = checked(f"{name}.rmatvec", value.rmatvec, cols)
        return Products((rows, cols), checked(f"{name}.matvec", value.matvec, rows), adjoint)
    array = value if scipy.sparse.issparse(value) else floats(name, value)
    return float(array) if array.ndim == 0 else matrix(name, array)


def settings_json(settings: Mapping[str, Any]) -> str:
    """Write the settings that are not `None` as the native module reads them."""
    if not settings:
        return "{}"

    def plain(name: str, value: Any) -> Any:
        if isinstance(value, Mapping):
            return {key: plain(key, item) for key, item in value.items() if item is not None}
        value = value.item() if isinstance(value, np.generic) else value
        if isinstance(value, float) and not math.isfinite(value):
            if name == "time_limit" and value > 0:
                return None
            raise ValueError(f"{name} must be finite, not {value}")
        return int(value) if name == "max_iter" and isinstance(value, float) and value % 1 == 0 else value

    return json.dumps(plain("settings", settings), default=repr)


def number(name: str, value: Any) -> float:
    if not isinstance(value, numbers.Real):
        raise ValueError(f"{name} must be a number, not {value!r}")
    return float(value)


def count(name: str, value: Any, least: int) -> int:
    if not isinstance(value, numbers.Integral) or not least <= int(value) < 2**63:
        raise ValueError(f"{name} must be a whole number, at least {least}, not {value!r}")
    return int(value)
