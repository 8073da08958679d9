"""Trend filtering, total-variation denoising and robust PCA."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike, NDArray

from . import _arrays, _native
from ._arrays import Array
from ._solve import Settings, Summary

if TYPE_CHECKING:
    from typing_extensions import Unpack


@dataclass(frozen=True, eq=False, kw_only=True)
class Trend(Summary):
    """The result of `trend_filter`."""

    #: The trend, which also fills the gaps.
    signal: Array
    #: The positions at which a new piece starts.
    knots: NDArray[np.int64]
    lambda_: float
    #: The least λ at which the trend is one polynomial.
    lambda_max: float


@dataclass(frozen=True, eq=False, kw_only=True)
class Denoised(Summary):
    """The result of `denoise_tv`."""

    #: It has the shape and the units of the input.
    image: Array


@dataclass(frozen=True, eq=False, kw_only=True)
class Decomposition(Summary):
    """The result of `rpca`."""

    low_rank: Array
    #: Its zeros are exact, and it is zero where the matrix is missing.
    sparse: Array
    #: Those of `low_rank`.
    singular_values: Array
    rank: int
    weight: float


def trend_filter(
    series: ArrayLike,
    lambda_: float | None = None,
    *,
    order: int = 1,
    lambda_ratio: float | None = None,
    **settings: Unpack[Settings],
) -> Trend:
    """Minimise ½‖x − series‖² + λ ‖Dx‖₁, where D takes `order` + 1 differences. NaN marks a gap.

    Order 0 gives steps, order 1 broken lines, and orders 2 and 3 smooth pieces. Give λ either as `lambda_`,
    or as `lambda_ratio`, a share of λ_max, by default 0.01.
    """
    if lambda_ is not None and lambda_ratio is not None:
        raise ValueError("give only one of lambda_ and lambda_ratio")
    is_ratio, ratio = lambda_ is None, 0.01 if lambda_ratio is None else lambda_ratio
    size = _arrays.number("lambda_ratio", ratio) if is_ratio else _arrays.number("lambda_", lambda_)
    points, order = _arrays.vector("series", series), _arrays.count("order", order, 0)
    return Trend(**_native.trend_filter(points, order, size, is_ratio, _arrays.settings_json(settings)))


def denoise_tv(
    image: ArrayLike,
    weight: float,
    *,
    anisotropic: bool = False,
    kernel: ArrayLike | None = None,
    channel_axis: int = -1,
    **settings: Unpack[Settings],
) -> Denoised:
    """Minimise ½‖k ∗ u − image‖² + `weight` TV(u), by default to a `tol` of 1e-4.

    `weight` is in the units of the pixels, which are not rescaled: 0.1 for pixels in [0, 1] is 25.5 for
    pixels up to 255. `kernel` is the blur k, a true convolution with SciPy's "reflect" boundary. An image of
    three dimensions has its channels along `channel_axis`, and each is denoised on its own.
    """
    pixels = _arrays.floats("image", image)
    if pixels.ndim not in (2, 3) or pixels.size == 0:
        raise ValueError(
            f"image must have two or three dimensions and some pixels, not the shape {pixels.shape}"
        )
    if pixels.ndim == 3 and channel_axis not in range(-3, 3):
        raise ValueError(f"channel_axis must be one of the image's three axes, not {channel_axis!r}")
    planes = pixels[np.newaxis] if pixels.ndim == 2 else np.moveaxis(pixels, channel_axis, 0)
    blur = None if kernel is None else np.ascontiguousarray(_dense("kernel", kernel))
    # The transposed problem borrows an image in Fortran order as it is.
    is_transposed = pixels.ndim == 2 and not pixels.flags.c_contiguous
    if is_transposed:
        planes, blur = pixels.T[np.newaxis], None if blur is None else blur.T.copy()
    fields = _native.denoise_tv(
        np.ascontiguousarray(planes),
        _arrays.number("weight", weight),
        bool(anisotropic),
        blur,
        _arrays.settings_json(settings if settings.get("tol") is not None else {**settings, "tol": 1e-4}),
    )
    channels = [plane.reshape(planes.shape[1:]) for plane in fields.pop("channels")]
    result = channels[0] if pixels.ndim == 2 else np.stack(channels, axis=channel_axis)
    return Denoised(image=result.T if is_transposed else result, **fields)


def rpca(matrix: ArrayLike, weight: float | None = None, **settings: Unpack[Settings]) -> Decomposition:
    """Split M = `matrix` by minimising ‖L‖∗ + `weight` ‖M − L‖₁. NaN marks a missing entry.

    By default `weight` is 1 / √max(m, n).
    """
    entries = _dense("matrix", matrix)
    weight = None if weight is None else _arrays.number("weight", weight)
    fields = _native.rpca(entries, weight, _arrays.settings_json(settings))
    for part in ("low_rank", "sparse"):
        fields[part] = fields[part].reshape(entries.shape, order="F" if entries.flags.f_contiguous else "C")
    return Decomposition(**fields)


def _dense(name: str, value: ArrayLike) -> Array:
    array = _arrays.floats(name, value)
    if array.ndim != 2:
        raise ValueError(f"{name} must have two dimensions, but its shape is {array.shape}")
    return array
