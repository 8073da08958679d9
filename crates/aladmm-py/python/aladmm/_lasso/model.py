"""From scikit-learn's arguments to the native module's, and from its fits back."""

import inspect
import numbers
import warnings
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import scipy.sparse
from sklearn.exceptions import ConvergenceWarning

from .. import _arrays
from .._arrays import Array


@dataclass(frozen=True)
class Model:
    l1_ratio: float
    positive: bool
    fit_intercept: bool
    penalty_weights: Array | None
    settings: str
    start: Array | None = None

    @classmethod
    def of(cls, options: Mapping[str, Any], l1_ratio: Any) -> "Model":
        """Check the options that the estimators and the paths share."""
        for name in ("positive", "fit_intercept", "copy_X", "warm_start", "one_se"):
            if not isinstance(options.get(name, False), bool | np.bool_):
                raise ValueError(f"{name} must be True or False, not {options[name]!r}")
        if options["selection"] not in ("cyclic", "random"):
            raise ValueError(f"selection must be 'cyclic' or 'random', not {options['selection']!r}")
        tol, max_iter, weights = options["tol"], options["max_iter"], options["penalty_weights"]
        if not 0 <= _arrays.number("tol", tol) < np.inf:
            raise ValueError(f"tol must be finite and at least 0, not {tol!r}")
        settings = {
            # scikit-learn allows any tol, and a relative gap lies between rounding and 1.
            "tol": min(max(float(tol), 1e-16), 0.5),
            "max_iter": None if max_iter is None else _arrays.count("max_iter", max_iter, 1),
            "threads": None
            if options["threads"] is None
            else _arrays.count("threads", options["threads"], 1),
        }
        return cls(
            _arrays.number("l1_ratio", l1_ratio),
            bool(options["positive"]),
            bool(options["fit_intercept"]),
            None if weights is None else _arrays.vector("penalty_weights", weights),
            _arrays.settings_json(settings),
        )


@dataclass(frozen=True)
class Fits:
    """An entry, or a row of `coef`, for each fit."""

    alpha: Array
    objective: Array
    gap: Array
    intercept: Array
    status: list[str]
    iterations: list[int]
    coef: Array

    @property
    def dual_gaps(self) -> Array:
        """The gaps in the objective's own units, as scikit-learn reports them."""
        return self.gap * self.objective

    def warn_unless_solved(self, tol: float) -> None:
        unsolved = [k for k, status in enumerate(self.status) if status != "solved"]
        if unsolved:
            k = max(unsolved, key=lambda k: self.gap[k])
            warn(
                self.status[k],
                f"At alpha={self.alpha[k]:.6g} the gap is {self.gap[k]:.3g}, above tol={tol:g}",
            )


def warn(status: str, finding: str) -> None:
    advice = "Raise max_iter." if status == "max_iterations" else "Raise tol, or rescale the data."
    # It starts as scikit-learn's does, so that a filter on that message still applies.
    message = f"Objective did not converge ({status}). {finding}. {advice}"
    # The warning is about the first line outside this package.
    frame, level = inspect.currentframe(), 1
    while frame and frame.f_globals.get("__package__") == __package__:
        frame, level = frame.f_back, level + 1
    warnings.warn(message, ConvergenceWarning, stacklevel=level)


def grid(alphas: Any, eps: Any) -> tuple[int, float] | Array:
    """Return a count with the share of α_max at which the values end, or else the values, largest first."""
    if not isinstance(alphas, numbers.Integral):
        return np.sort(_arrays.vector("alphas", alphas))[::-1].copy()
    if not 0 < _arrays.number("eps", eps) <= 1:
        raise ValueError(f"eps must be above 0 and at most 1, not {eps!r}")
    return _arrays.count("alphas", alphas, 1), float(eps)


def sample_weights(weights: Any, rows: int) -> Array | None:
    if _arrays.is_uniform_weight(weights):
        return None
    array = _arrays.floats("sample_weight", weights)
    if array.shape != (rows,):
        raise ValueError(f"sample_weight must have the shape ({rows},), one for each row, not {array.shape}")
    if not (np.isfinite(array).all() and array.min() >= 0):
        raise ValueError("sample_weight must be finite and not negative")
    if not array.any():
        raise ValueError("sample_weight must contain at least one non-zero weight")
    return array


def is_plain(X: Any, y: Any) -> bool:
    """Whether X and y need none of scikit-learn's conversions, which take longer than a small fit."""
    is_matrix = type(X) is np.ndarray or (scipy.sparse.issparse(X) and X.format in ("csc", "csr"))
    if not (is_matrix and type(y) is np.ndarray and X.dtype == y.dtype == np.float64):
        return False
    return X.ndim == 2 and y.shape == X.shape[:1] and 0 not in X.shape


#: How scikit-learn is to convert X. The fit itself finds what is not finite, with no pass of its own.
CONVERSION: dict[str, Any] = {
    "accept_sparse": ["csc", "csr"],
    "dtype": np.float64,
    "ensure_all_finite": False,
}
