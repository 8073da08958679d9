"""Convex functions for `aladmm.minimize` and `aladmm.solve`, each with its value and its proximal operator.

In the formulas, d = v − `center` and w = `weight`. A parameter inside a sum may be one number or one for each
entry. `lower` and `upper` confine v to a box, and `size` fixes the length of v where no parameter does.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, fields
from types import SimpleNamespace
from typing import Any, ClassVar, cast

import numpy as np
from numpy.typing import ArrayLike

from . import _arrays, _complex, _native
from ._arrays import Array, MatrixLike

__all__ = [
    "L1",
    "L2",
    "L21",
    "AffineSet",
    "Blocks",
    "Bounds",
    "Cones",
    "Conjugate",
    "Custom",
    "DualExponentialCone",
    "DualPowerCone",
    "ElasticNet",
    "Entropy",
    "ExponentialCone",
    "Function",
    "GroupL2",
    "HalfSpace",
    "Hinge",
    "Huber",
    "KullbackLeibler",
    "L1Ball",
    "L2Ball",
    "LInf",
    "Linear",
    "Logistic",
    "Modulus",
    "NegLog",
    "NegLogDet",
    "Nuclear",
    "Poisson",
    "PowerCone",
    "Quadratic",
    "Quantile",
    "SecondOrderCone",
    "SemidefiniteCone",
    "SemidefiniteTriangle",
    "Simplex",
    "SortedL1",
    "SquaredL2",
    "TotalVariation",
    "Transformed",
    "Zero",
]


@dataclass(eq=False, kw_only=True)
class Function:
    """A closed, proper, convex function h. For one of your own, use `Custom`."""

    #: The name of the function in a problem file.
    kind: ClassVar[str]
    size: int | None = None

    def __post_init__(self) -> None:
        is_complex = np.iscomplexobj(getattr(self, "center", 0))
        _native.check_function(_describe_complex("the function", self) if is_complex else self._describe())

    def value(self, v: ArrayLike) -> float:
        """Return h(v), which is infinite outside the domain."""
        if self._is_complex_at(v):
            return _native.function_value(
                _describe_complex("the function", self), _finite("v", _complex.split("v", v))
            )
        return _native.function_value(self._describe(), _finite("v", v))

    def prox(self, v: ArrayLike, step: ArrayLike = 1.0) -> Array:
        """Return the u that minimises h(u) + Σ (uᵢ − vᵢ)² / (2 stepᵢ)."""
        steps = _finite("step", np.atleast_1d(step))
        if len(steps) not in (1, np.size(v)) or not (steps > 0).all():
            raise ValueError("step must be one positive number, or one for each entry of v")
        if not self._is_complex_at(v):
            return _native.function_prox(self._describe(), _finite("v", v), np.resize(steps, np.size(v)))
        parts = _finite("v", _complex.split("v", v))
        nearest = _native.function_prox(
            _describe_complex("the function", self), parts, np.resize(steps, len(parts))
        )
        return cast(Array, _complex.join(nearest))

    def _is_complex_at(self, v: ArrayLike) -> bool:
        return np.iscomplexobj(v) or np.iscomplexobj(getattr(self, "center", 0))

    def _describe(self) -> object:
        given = ((key.name, getattr(self, key.name)) for key in fields(self))
        return self.kind, [(name, self._key(name, value)) for name, value in given if value is not None]

    def _key(self, name: str, value: Any) -> object:
        if name == "of":
            return [_describe(name, value)]
        if name == "blocks":
            return [_describe("each block", block) for block in value]
        is_matrix = name in ("P", "C") or (name == "center" and self.kind == "nuclear")
        if is_matrix and np.ndim(value) == 2:
            return _arrays.matrix(name, value)
        return _arrays.number_or_vector(name, value)


def _describe(name: str, function: object) -> object:
    if not isinstance(function, Function):
        raise ValueError(
            f"{name} must be a function of aladmm.prox, such as L1() or Custom(…), not {function!r}"
        )
    return function._describe()


def _describe_complex(name: str, function: Any) -> object:
    """Describe a function of complex numbers as one of their real and then imaginary parts."""
    if not isinstance(function, Function):
        return _describe(name, function)
    is_bounded = any(getattr(function, key, None) is not None for key in ("lower", "upper"))
    if is_bounded or not isinstance(
        function, (Zero, L1, SquaredL2, L2, LInf, L21, GroupL2, SortedL1, L2Ball, L1Ball)
    ):
        raise ValueError(
            f"{name} is {type(function).__name__}{' with bounds' * is_bounded}, which takes no complex "
            "numbers; L1, SquaredL2, L2, LInf, L21, GroupL2, SortedL1, L2Ball and L1Ball do"
        )
    given = {key.name: getattr(function, key.name) for key in fields(function)}
    center = given.pop("center", None)
    keys = {key: function._key(key, value) for key, value in given.items() if value is not None}
    if np.ndim(center) == 0 and np.imag(center or 0) == np.real(center or 0):
        shift: Any = float(np.real(center or 0))
    elif np.ndim(center) or function.size:
        shift = _complex.split("center", center if np.ndim(center) else np.full(function.size or 0, center))
    else:
        raise ValueError(f"{name} needs a `size`, or an array as its `center`, to take complex numbers")
    doubled = {"size": 2.0 * function.size} if function.size else {}
    if isinstance(function, Zero | SquaredL2):
        # A squared modulus is a sum of two squares, and the solver gains from seeing a quadratic.
        keys = {
            key: np.tile(cast(Array, value), 2) if np.ndim(cast(Array, value)) else value
            for key, value in keys.items()
        }
        return function.kind, [
            *(keys | doubled).items(),
            *[("center", shift)] * isinstance(function, SquaredL2),
        ]
    if isinstance(function, L21):
        return function.kind, list((keys | {"parts": 2.0 * function.parts} | doubled).items())
    modulus = "modulus", [("of", [(function.kind, list(keys.items()))])]
    return modulus if center is None else ("transformed", [("of", [modulus]), ("shift", shift)])


def _finite(name: str, value: ArrayLike) -> Array:
    vector = _arrays.vector(name, value)
    if not np.isfinite(vector).all():
        raise ValueError(f"{name} must be finite")
    return vector


@dataclass(eq=False, kw_only=True)
class _Bounded(Function):
    lower: ArrayLike | None = None
    upper: ArrayLike | None = None


@dataclass(eq=False, kw_only=True)
class _Centered(Function):
    center: ArrayLike | None = None


@dataclass(eq=False, kw_only=True)
class _Loss(_Bounded):
    weight: ArrayLike = 1.0


@dataclass(eq=False)
class Zero(_Bounded):
    """0."""

    kind = "zero"


@dataclass(eq=False)
class Bounds(Function):
    """0 where `lower` ≤ v ≤ `upper`."""

    kind = "box"
    lower: ArrayLike | None = None
    upper: ArrayLike | None = None


@dataclass(eq=False)
class Linear(_Bounded):
    """q·v."""

    kind = "linear"
    q: ArrayLike


@dataclass(eq=False)
class L1(_Centered, _Bounded):
    """Σ wᵢ |dᵢ|."""

    kind = "l1"
    weight: ArrayLike = 1.0


@dataclass(eq=False)
class SquaredL2(_Centered, _Bounded):
    """Σ wᵢ dᵢ² / 2."""

    kind = "squared_l2"
    weight: ArrayLike = 1.0


@dataclass(eq=False)
class Huber(_Centered, _Loss):
    """Σ wᵢ h(dᵢ), where h(d) is d²/2 up to δ = `delta`, and δ|d| − δ²/2 beyond."""

    kind = "huber"
    delta: ArrayLike = 1.0


@dataclass(eq=False)
class Logistic(_Loss):
    """Σ wᵢ log(1 + exp(−lᵢvᵢ)), with `labels` l of ±1."""

    kind = "logistic"
    labels: ArrayLike


@dataclass(eq=False)
class Hinge(_Loss):
    """Σ wᵢ max(0, 1 − lᵢvᵢ), with `labels` l of ±1."""

    kind = "hinge"
    labels: ArrayLike


@dataclass(eq=False)
class ElasticNet(_Centered, _Loss):
    """Σ wᵢ (ρ|dᵢ| + (1 − ρ)dᵢ²/2), with ρ = `l1_ratio`."""

    kind = "elastic_net"
    l1_ratio: ArrayLike = 0.5


@dataclass(eq=False)
class Quantile(_Centered, _Loss):
    """Σ wᵢ max(−τdᵢ, (1 − τ)dᵢ), with τ = `quantile`."""

    kind = "quantile"
    quantile: ArrayLike = 0.5


@dataclass(eq=False)
class Poisson(_Loss):
    """Σ wᵢ (exp(vᵢ) − cᵢvᵢ), with `counts` c."""

    kind = "poisson"
    counts: ArrayLike


@dataclass(eq=False)
class KullbackLeibler(_Loss):
    """Σ wᵢ (mᵢ − cᵢ + cᵢ log(cᵢ / mᵢ)), with `counts` c and rates m = v + `background` ≥ 0."""

    kind = "kullback_leibler"
    counts: ArrayLike
    background: ArrayLike = 0.0


@dataclass(eq=False)
class Entropy(_Bounded):
    """Σ wᵢ vᵢ log vᵢ, for v ≥ 0."""

    kind = "entropy"
    weight: ArrayLike = 1.0


@dataclass(eq=False)
class NegLog(_Bounded):
    """−Σ wᵢ log vᵢ, for v > 0."""

    kind = "neg_log"
    weight: ArrayLike = 1.0


@dataclass(eq=False)
class L21(Function):
    """Σ wᵢ ‖(v₁ᵢ, …, vₖᵢ)‖ over k = `parts` consecutive blocks. Of a gradient, total variation."""

    kind = "l21"
    weight: ArrayLike = 1.0
    parts: int = 2


@dataclass(eq=False)
class L2(_Centered):
    """w ‖d‖."""

    kind = "l2"
    weight: float = 1.0


@dataclass(eq=False)
class LInf(_Centered):
    """w max |dᵢ|."""

    kind = "linf"
    weight: float = 1.0


@dataclass(eq=False)
class GroupL2(_Centered):
    """w Σ ‖d_group‖, where `groups` holds each entry's group number."""

    kind = "group_l2"
    groups: ArrayLike
    weight: float = 1.0


@dataclass(eq=False)
class SortedL1(_Centered):
    """Σ wᵢ |d|₍ᵢ₎, with the magnitudes and the weights in falling order."""

    kind = "sorted_l1"
    weight: ArrayLike


@dataclass(eq=False)
class TotalVariation(_Centered):
    """w Σ |dᵢ₊₁ − dᵢ|."""

    kind = "total_variation"
    weight: float = 1.0


@dataclass(eq=False)
class Nuclear(_Centered):
    """w × the sum of the singular values of d, a matrix of this `shape` in column-major order."""

    kind = "nuclear"
    shape: tuple[int, int]
    weight: float = 1.0


@dataclass(eq=False)
class L2Ball(_Centered):
    """0 where ‖d‖ ≤ `radius`."""

    kind = "l2_ball"
    radius: float


@dataclass(eq=False)
class L1Ball(_Centered):
    """0 where Σ |dᵢ| ≤ `radius`."""

    kind = "l1_ball"
    radius: float


@dataclass(eq=False)
class Simplex(Function):
    """0 where v ≥ 0 and Σ vᵢ = `total`."""

    kind = "simplex"
    total: float = 1.0


@dataclass(eq=False)
class HalfSpace(Function):
    """0 where `normal`·v ≤ `offset`."""

    kind = "half_space"
    normal: ArrayLike
    offset: float = 0.0


@dataclass(eq=False)
class AffineSet(Function):
    """0 where Cv = `rhs`."""

    kind = "affine_set"
    C: MatrixLike
    rhs: ArrayLike = 0.0


@dataclass(eq=False)
class SecondOrderCone(Function):
    """0 where ‖(v₂, …, vₙ)‖ ≤ v₁."""

    kind = "second_order_cone"


@dataclass(eq=False)
class SemidefiniteCone(Function):
    """0 where v, a square matrix, is symmetric and positive semidefinite."""

    kind = "semidefinite_cone"


@dataclass(eq=False)
class SemidefiniteTriangle(Function):
    """0 where v is a positive semidefinite matrix's lower triangle: by columns, √2 off the diagonal."""

    kind = "semidefinite_triangle"


@dataclass(eq=False)
class ExponentialCone(Function):
    """0 where each three entries (x, y, z) are in the closure of y exp(x / y) ≤ z with y > 0."""

    kind = "exponential_cone"


@dataclass(eq=False)
class DualExponentialCone(Function):
    """0 where each three entries (u, v, w) are in the closure of −u exp(v / u − 1) ≤ w with u < 0."""

    kind = "dual_exponential_cone"


@dataclass(eq=False)
class PowerCone(Function):
    """0 where each three entries have |z| ≤ xᵅ y¹⁻ᵅ. `alpha` is one number, or one for each cone."""

    kind = "power_cone"
    alpha: ArrayLike


@dataclass(eq=False)
class DualPowerCone(Function):
    """0 where each three entries have |w| ≤ (u / α)ᵅ (v / (1 − α))¹⁻ᵅ."""

    kind = "dual_power_cone"
    alpha: ArrayLike


@dataclass(eq=False, kw_only=True)
class Cones(Function):
    """0 where v is in the product of these cones. The keys are those of `aladmm.solve_conic`."""

    kind = "cones"
    z: int = 0
    l: int = 0  # noqa: E741
    q: ArrayLike | None = None
    s: ArrayLike | None = None
    ep: int = 0
    ed: int = 0
    p: ArrayLike | None = None


@dataclass(eq=False)
class NegLogDet(Function):
    """−w log det v, where v is a symmetric, positive definite matrix."""

    kind = "neg_log_det"
    weight: float = 1.0


@dataclass(eq=False)
class Quadratic(Function):
    """vᵀPv / 2 + q·v + `constant`, for a positive semidefinite P with both its triangles."""

    kind = "quadratic"
    P: MatrixLike
    q: ArrayLike = 0.0
    constant: float = 0.0


@dataclass(eq=False)
class Blocks(Function):
    """h₁(v₁) + h₂(v₂) + … over consecutive blocks of v. Each function must have a size."""

    kind = "blocks"
    blocks: Sequence[Function]


@dataclass(eq=False)
class Transformed(Function):
    """`scale` × h(v − `shift`) + q·v, where h is `of`."""

    kind = "transformed"
    of: Function
    scale: float = 1.0
    shift: ArrayLike = 0.0
    q: ArrayLike = 0.0


@dataclass(eq=False)
class Conjugate(Function):
    """sup u·v − h(u) over u, where h is `of`."""

    kind = "conjugate"
    of: Function


@dataclass(eq=False)
class Modulus(Function):
    """h of the lengths ‖(v₁ᵢ, …, vₖᵢ)‖ over k = `parts` consecutive blocks. h is `of`, and ignores signs."""

    kind = "modulus"
    of: Function
    parts: int = 2


class Custom(Function):
    """Your own convex function h. An exception that it raises comes out of `solve` as itself.

    `value(v)` returns h(v), and `prox(v, step)` the u that minimises h(u) + ‖u − v‖² / (2 step). Declare a
    sum over entries `separable`: `step` may then be a vector, which helps on badly scaled problems.
    Without `value`, a solve's objective is NaN. `conjugate(u)` lets it prove a gap, and `Conjugate` needs it.
    """

    def __init__(
        self,
        value: Callable[[Array], float] | None = None,
        prox: Callable[[Array, Any], ArrayLike] | None = None,
        *,
        conjugate: Callable[[Array], float] | None = None,
        separable: bool = False,
        size: int | None = None,
    ) -> None:
        if not callable(prox) or not all(code is None or callable(code) for code in (value, conjugate)):
            raise ValueError(
                "value, prox and conjugate must be callable; for a prox alone, write Custom(prox=…)"
            )
        if size is not None and not (isinstance(size, int | np.integer) and size >= 0):
            raise ValueError(f"size must be a whole number, not {size!r}")
        self.size = size
        self._value, self._prox, self._conjugate, self._separable = value, prox, conjugate, bool(separable)

    def _describe(self) -> object:
        prox = _arrays.checked("prox", self._prox)
        return SimpleNamespace(
            value=self._value, prox=prox, conjugate=self._conjugate, separable=self._separable, size=self.size
        )
