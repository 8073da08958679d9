"""Complex vectors as the native module takes them: all the real parts, and then all the imaginary parts."""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from . import _arrays
from ._arrays import Array


def split(name: str, value: Any) -> Array:
    array = np.asanyarray(value)
    return np.concatenate([_arrays.floats(name, part).ravel() for part in (array.real, array.imag)])


def join(parts: Array) -> NDArray[np.complex128]:
    joined = np.empty(len(parts) // 2, complex)
    joined.real, joined.imag = parts.reshape(2, -1)
    return joined


def on_parts(name: str, product: Callable[[Any], Any], length: int) -> Callable[[Array], Array]:
    """Make a product of complex vectors, which returns `length` numbers, one of their parts."""

    def call(v: Array) -> Array:
        image = product(join(v))
        if np.size(image) != length:
            raise ValueError(f"{name} returned {np.size(image)} numbers, not {length}")
        return split(f"the result of {name}", image)

    return call
