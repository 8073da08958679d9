"""Linear operators that run in Rust, for `aladmm.minimize` and `aladmm.solve`.

They act on arrays flattened in C order. `@`, `+`, `-`, `.T`, `.H` and a factor combine them with each
other, with matrices, and with anything that has `matvec` and `rmatvec`.
"""

from __future__ import annotations

import numbers
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from . import _arrays, _complex, _native
from ._arrays import Form, MatrixLike, Structured
from ._dask_matrix import DaskMatrix

__all__ = ["Convolution", "Diagonal", "Fourier", "Gradient", "Mask", "Operator", "Wavelet"]


class Operator:
    """A linear operator. `Operator(K)` makes one of a matrix, a Dask array, or another library's operator."""

    shape: tuple[int, int]
    dtype: np.dtype[Any]
    # So that `array @ operator` and `np.float64(2) * operator` come here.
    __array_ufunc__ = None
    __array_priority__ = 100.0

    def __init__(self, K: MatrixLike) -> None:
        self._take(*_form("K", K))

    def _take(self, form: Form, is_complex: bool = False) -> Operator:
        rows, cols = _native.operator_shape(form)
        self._form, self._is_complex = form, is_complex
        self.shape = (rows // 2, cols // 2) if is_complex else (rows, cols)
        self.dtype = np.dtype(complex if is_complex else float)
        return self

    def _real_form(self, name: str) -> Form:
        if self._is_complex:
            raise ValueError(f"{name} is complex, which only `minimize` takes")
        return self._form

    def _as(self, is_complex: bool) -> Form:
        return Structured("complex", parts=(self._form,)) if is_complex > self._is_complex else self._form

    def _product(self, v: ArrayLike, adjoint: bool) -> NDArray[Any]:
        if np.size(v) != self.shape[not adjoint]:
            raise ValueError(f"v has {np.size(v)} entries, but the operator takes {self.shape[not adjoint]}")
        if self._is_complex or np.iscomplexobj(v):
            return _complex.join(_native.operator_product(self._as(True), _complex.split("v", v), adjoint))
        return _native.operator_product(self._form, _arrays.floats("v", v).ravel(), adjoint)

    def matvec(self, v: ArrayLike) -> NDArray[Any]:
        """Return the product with `v`, which is flattened first."""
        return self._product(v, False)

    def rmatvec(self, v: ArrayLike) -> NDArray[Any]:
        """Return the product of the adjoint with `v`."""
        return self._product(v, True)

    @property
    def H(self) -> Operator:
        """The adjoint: the conjugate transpose."""
        return _new(Structured("adjoint", parts=(self._form,)), self._is_complex)

    @property
    def T(self) -> Operator:
        """The transpose. As in NumPy it does not conjugate, so the inverse of `Fourier` is its `H`."""
        if not self._is_complex:
            return self.H
        signs = (Structured("diagonal", numbers=np.repeat([1.0, -1.0], size)) for size in self.shape)
        right, left = (_new(conjugation, True) for conjugation in signs)
        return _combine("product", left, _combine("product", self.H, right))

    def __matmul__(self, other: Any) -> Any:
        """Compose with an operator or a matrix, or apply to a vector."""
        if isinstance(other, np.ndarray | list | tuple) and np.ndim(other) == 1:
            return self.matvec(other)
        return _combine("product", self, Operator(other))

    def __rmatmul__(self, other: Any) -> Any:
        if isinstance(other, np.ndarray | list | tuple) and np.ndim(other) == 1:
            return self.T.matvec(other)
        return _combine("product", Operator(other), self)

    def __mul__(self, factor: complex) -> Operator:
        if not isinstance(factor, numbers.Complex):
            return NotImplemented
        if not np.isfinite(factor):
            raise ValueError(f"an operator's factor must be finite, not {factor}")
        size = (self.shape[0],)
        scaled = _by_parts(
            factor, lambda part: Structured("identity", sizes=size, numbers=np.array([part], float))
        )
        return _combine("product", _new(*scaled), self)

    __rmul__ = __mul__

    def __truediv__(self, divisor: complex) -> Operator:
        return self * (1 / divisor)

    def __neg__(self) -> Operator:
        return self * -1.0

    def __add__(self, other: Any) -> Operator:
        return _combine("sum", self, Operator(other))

    def __sub__(self, other: Any) -> Operator:
        return self + -Operator(other)

    def __repr__(self) -> str:
        return f"<{self.shape[0]} × {self.shape[1]} {type(self).__name__} of {self.dtype}>"


class Gradient(Operator):
    """Forward differences along each axis in turn, each of the array's size and zero at the far end."""

    def __init__(self, shape: int | Sequence[int]) -> None:
        self._take(Structured("gradient", _shape(shape)))


class Convolution(Operator):
    """`scipy.ndimage.convolve(array, kernel, mode="reflect")` for arrays of this shape."""

    def __init__(self, kernel: ArrayLike, shape: int | Sequence[int]) -> None:
        def real(part: Any) -> Form:
            return Structured("convolution", _shape(shape), np.shape(part), _flat("kernel", part))

        self._take(*_by_parts(np.asanyarray(kernel), real))


class Fourier(Operator):
    """`numpy.fft.fftn(array, norm="ortho")[mask]`, which is unitary without a mask."""

    def __init__(self, shape: int | Sequence[int], mask: ArrayLike | None = None) -> None:
        if mask is not None and np.ndim(mask) != 1 and np.shape(mask) != _shape(shape):
            raise ValueError(f"mask has the shape {np.shape(mask)}, not {_shape(shape)}")
        self._take(Structured("fourier", _shape(shape), mask=None if mask is None else _mask(mask)), True)


class Wavelet(Operator):
    """Daubechies' orthogonal, periodic wavelets with `order` vanishing moments, from 1 (Haar's) to 4.

    The result has the array's shape, with the averages of the last of the `levels` in its first corner.
    """

    def __init__(self, shape: int | Sequence[int], order: int = 4, levels: int = 4) -> None:
        sizes = _arrays.count("order", order, 1), _arrays.count("levels", levels, 0)
        self._take(Structured("wavelet", _shape(shape), sizes))


class Diagonal(Operator):
    """`values * array`."""

    def __init__(self, values: ArrayLike) -> None:
        self._take(
            *_by_parts(
                np.asanyarray(values), lambda part: Structured("diagonal", numbers=_flat("values", part))
            )
        )


class Mask(Operator):
    """`array[mask]`: the entries at which `mask` is true."""

    def __init__(self, mask: ArrayLike) -> None:
        self._take(Structured("mask", mask=_mask(mask)))


def _new(form: Form, is_complex: bool) -> Operator:
    return object.__new__(Operator)._take(form, is_complex)


def _form(name: str, value: Any) -> tuple[Form, bool]:
    """Return the native form of any operator, and whether it is complex."""
    if isinstance(value, Operator):
        return value._form, value._is_complex
    value = DaskMatrix(name, value) if _arrays.is_dask(value) else value
    if (
        hasattr(value, "matvec")
        and hasattr(value, "rmatvec")
        and np.dtype(getattr(value, "dtype", float)).kind == "c"
    ):
        rows, cols = map(int, value.shape)
        forward = _complex.on_parts(f"{name}.matvec", value.matvec, rows)
        adjoint = _complex.on_parts(f"{name}.rmatvec", value.rmatvec, cols)
        return _arrays.Products((2 * rows, 2 * cols), forward, adjoint), True

    def real(part: Any) -> Form:
        form = _arrays.operator(name, part)
        if isinstance(form, float):
            raise ValueError(f"{name} cannot be the number {value}, which has no size")
        return form

    return (real(value), False) if hasattr(value, "matvec") else _by_parts(value, real)


def _by_parts(value: Any, real: Callable[[Any], Form]) -> tuple[Form, bool]:
    if not np.iscomplexobj(value):
        return real(value), False
    value = value if hasattr(value, "imag") else np.asarray(value)
    return Structured("complex", parts=(real(value.real), real(value.imag))), True


def _combine(kind: str, left: Operator, right: Operator) -> Operator:
    if left.shape != right.shape if kind == "sum" else left.shape[1] != right.shape[0]:
        raise ValueError(f"operators of the shapes {left.shape} and {right.shape} have no {kind}")
    is_complex = left._is_complex or right._is_complex
    return _new(Structured(kind, parts=(left._as(is_complex), right._as(is_complex))), is_complex)


def _shape(shape: int | Sequence[int]) -> tuple[int, ...]:
    return tuple(_arrays.count("each length of shape", length, 1) for length in np.atleast_1d(shape))


def _flat(name: str, value: Any) -> _arrays.Array:
    return _arrays.floats(name, value).flatten()


def _mask(mask: ArrayLike) -> NDArray[np.bool_]:
    marks = np.asarray(mask)
    if marks.dtype != bool and not np.isin(marks, (0, 1)).all():
        raise ValueError("mask must hold booleans, or only 0 and 1")
    return marks.astype(bool).ravel()
