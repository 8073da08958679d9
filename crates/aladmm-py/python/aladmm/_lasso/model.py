"""From scikit-learn's arguments to the native module's, and from its fits back."""

import inspect
import numbers
import warnings
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray
from sklearn.exceptions import ConvergenceWarning

from .. import _arrays
from .._arrays import Array

_FAMILIES = ("gaussian", "binomial", "poisson", "gamma", "tweedie", "quantile", "huber")


@dataclass(frozen=True)
class Model:
    l1_ratio: float
    positive: bool
    fit_intercept: bool
    standardize: bool
    penalty_weights: Array | None
    family: str
    groups: NDArray[np.uintp] | None
    bounds: tuple[Array, Array] | None
    settings: str
    power: float
    quantile: float
    delta: float
    auc: bool = False
    start: Array | None = None

    @classmethod
    def of(cls, options: Mapping[str, Any], l1_ratio: Any, X: Any = None) -> "Model":
        """Check the options that the estimators and the paths share. Some may name the columns of X."""
        for name in ("positive", "fit_intercept", "standardize", "copy_X", "warm_start", "one_se", "refit"):
            if not isinstance(options.get(name, False), bool | np.bool_):
                raise ValueError(f"{name} must be True or False, not {options[name]!r}")
        if options.get("selection", "cyclic") not in ("cyclic", "random"):
            raise ValueError(f"selection must be 'cyclic' or 'random', not {options['selection']!r}")
        family = options.get("family", "gaussian")
        if family not in _FAMILIES:
            raise ValueError(f"family must be one of {_FAMILIES}, not {family!r}")
        tol, max_iter = options["tol"], options["max_iter"]
        weights, lower, upper = (
            _by_position(name, options.get(name), default, X)
            for name, default in (("penalty_weights", 1.0), ("lower", -np.inf), ("upper", np.inf))
        )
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
            bool(options.get("positive")),
            bool(options["fit_intercept"]),
            bool(options.get("standardize")),
            None if weights is None else _arrays.vector("penalty_weights", weights),
            family,
            _group_numbers(options.get("groups")),
            _bounds(lower, upper),
            _arrays.settings_json(settings),
            _arrays.number("power", options.get("power", 1.5)),
            _arrays.number("quantile", options.get("quantile", 0.5)),
            _arrays.number("delta", options.get("delta", 1.0)),
            "family" in options and options.get("scoring") == "roc_auc",
        )


def _by_position(name: str, values: Any, default: float, X: Any) -> Any:
    """Turn a dictionary from the names of columns into a list with an entry for each column."""
    if not isinstance(values, Mapping):
        return values
    if not hasattr(X, "columns"):
        raise ValueError(f"{name} can be a dictionary only if X is a frame, whose columns have names")
    if unknown := [key for key in values if key not in list(X.columns)]:
        raise ValueError(f"{name} has the keys {unknown}, which are not columns of X")
    return [values.get(column, default) for column in X.columns]


def _group_numbers(labels: Any) -> NDArray[np.uintp] | None:
    if labels is None:
        return None
    if np.isscalar(labels) or not all(np.isscalar(label) and label == label for label in labels):
        raise ValueError(f"groups must hold one label for each feature, such as [0, 0, 1], not {labels!r}")
    return np.unique(np.asarray(labels), return_inverse=True)[1].astype(np.uintp)


def _bounds(lower: Any, upper: Any) -> tuple[Array, Array] | None:
    def side(name: str, values: Any, default: float) -> Array:
        return np.atleast_1d(_arrays.number_or_vector(name, default if values is None else values))

    if lower is None and upper is None:
        return None
    return side("lower", lower, -np.inf), side("upper", upper, np.inf)


@dataclass(frozen=True)
class Fits:
    """The first axis is the fit. In `intercept` and `coef` the second is the target or the class."""

    alpha: Array
    objective: Array
    gap: Array
    #: The gaps in the objective's own units, as scikit-learn reports them.
    dual_gap: Array
    intercept: Array
    status: list[str]
    iterations: list[int]
    coef: Array
    #: The columns that nearly depend on each other, if a fit in memory has stalled.
    dependent: list[int]

    def passes(self, max_iter: int | None) -> list[int]:
        """Return scikit-learn's `n_iter_`, which is at least 1 and at most `max_iter`."""
        return [min(rounds + 1, max_iter or rounds + 1) for rounds in self.iterations]

    def worst_gap(self) -> float:
        """Return the largest gap of a fit that is not solved, or −1."""
        return max(
            (gap for gap, own in zip(self.gap, self.status, strict=True) if own != "solved"), default=-1
        )

    def warn_unless_solved(self, tol: float) -> None:
        unsolved = [k for k, status in enumerate(self.status) if status != "solved"]
        if unsolved:
            k = max(unsolved, key=lambda k: self.gap[k])
            finding = f"At alpha={self.alpha[k]:.6g} the gap is {self.gap[k]:.3g}, above tol={tol:g}"
            if self.dependent:
                finding += (
                    f". The columns {self.dependent} of X nearly depend on each other: centre a column "
                    "before taking its powers or products, or leave some out"
                )
            warn(self.status[k], finding)


def warn(status: str, finding: str) -> None:
    advice = {
        "max_iterations": "Raise max_iter.",
        "unbounded": "Unpenalised features separate the classes, or the zero counts from the others, so no "
        "finite coefficients are best. Penalise them.",
    }.get(status, "Raise tol, or rescale the data.")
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
