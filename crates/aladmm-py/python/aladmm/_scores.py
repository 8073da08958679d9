"""Predictions and scores, as sums over rows that may stay on Dask's workers."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from scipy.special import expit, kl_div, log_softmax, xlogy

from . import _arrays
from ._arrays import Array
from ._chunk import Chunk, finite


def means(family: str, predictors: Array) -> Array:
    """Return the expected values of the target."""
    inverse_link = {"binomial": expit, "poisson": np.exp, "gamma": np.exp, "tweedie": np.exp}.get(
        family, np.asarray
    )
    return np.asarray(inverse_link(predictors))


def log_probabilities(predictors: Array) -> Array:
    """Return those of the classes, which run along the last axis. One predictor stands for two classes."""
    return np.asarray(log_softmax(_for_each_class(predictors), axis=-1))


def probabilities(predictors: Array) -> Array:
    return np.asarray(np.exp(log_probabilities(predictors)))


def two_probabilities(predictors: Array) -> Array:
    return probabilities(predictors[:, None])


def likeliest(classes: Any, predictors: Array) -> Any:
    return classes[_for_each_class(predictors).argmax(axis=-1)]


def _for_each_class(predictors: Array) -> Array:
    if predictors.shape[-1] > 1:
        return predictors
    return np.concatenate([np.zeros_like(predictors), predictors], axis=-1)


def explained(rows: Any, family: str, coef: Array, intercept: float | Array, power: float = 1.5) -> float:
    """Return the share of the deviance that the model explains, in the mean over the targets.

    For a family without a link that is R².
    """
    coef = np.atleast_2d(coef)
    if rows.targets != len(coef):
        raise ValueError(f"y has {rows.targets} columns, but the model predicts {len(coef)}")
    mean = _weighted_mean(rows, _targets)
    left, whole = _weighted_mean(rows, partial(_deviances, family, power, coef, intercept, mean)).reshape(
        2, -1
    )
    shares = [
        1 - part / total if total > 0 else float(part == 0) for part, total in zip(left, whole, strict=True)
    ]
    return float(np.mean(shares))


def _targets(chunk: Chunk) -> Array:
    y = finite("y", _arrays.floats("y", chunk.y))
    return y if y.ndim == 2 else y[:, None]


def _deviances(
    family: str, power: float, coef: Array, intercept: float | Array, mean: Array, chunk: Chunk
) -> Array:
    """Return each row's deviance from the model, and beside it that from the mean, both up to one factor."""
    y, eta = _targets(chunk), chunk.predictors(coef, intercept)
    if family == "binomial":
        if not ((y >= 0) & (y <= 1)).all():
            raise ValueError("y must lie between 0 and 1 for the binomial family")
        losses = np.hstack([np.logaddexp(0, eta) - y * eta, -xlogy(y, mean) - xlogy(1 - y, 1 - mean)])
        return np.asarray(losses + xlogy(y, y) + xlogy(1 - y, 1 - y))
    own_power = {"poisson": 1, "gamma": 2, "tweedie": power}.get(family)
    if own_power is None:
        return np.hstack([y - eta, y - mean]) ** 2
    if (y < 0).any() or (own_power == 2 and not y.all()):
        raise ValueError(f"y must not be negative{' or zero' * (own_power == 2)} for the {family} family")
    fitted, a, b = np.hstack([np.exp(eta), np.full_like(eta, mean)]), own_power - 1, 2 - own_power
    if own_power == 1:
        return np.asarray(kl_div(y, fitted))
    if own_power == 2:
        return np.asarray(kl_div(1, y / fitted))
    return np.asarray(y * fitted**-a / a + fitted**b / b - y**b / (a * b))


#: The scores of a classifier that are means over its rows.
SUMMED_SCORES = ("accuracy", "neg_log_loss")


def class_scores(rows: Any, scoring: str, coefs: Array, intercepts: Array) -> Array:
    """Return the score of each of several models, on rows whose classes are numbered."""
    return _weighted_mean(rows, partial(_class_terms, scoring, coefs, intercepts))


def _class_terms(scoring: str, coefs: Array, intercepts: Array, chunk: Chunk) -> Array:
    predictors = chunk.predictors(coefs.reshape(intercepts.size, -1), intercepts.ravel())
    predictors = predictors.reshape(len(chunk.y), *intercepts.shape)
    if scoring == "accuracy":
        return np.asarray(_for_each_class(predictors).argmax(axis=-1) == chunk.y[:, None], dtype=np.float64)
    if (chunk.y < 0).any():
        raise ValueError("y holds a class that the model has not seen")
    own = log_probabilities(predictors)[np.arange(len(chunk.y)), :, chunk.y]
    # scikit-learn's log loss, too, takes no probability as less than this.
    return np.asarray(np.maximum(own, np.log(np.finfo(float).eps)))


def _weighted_mean(rows: Any, terms: Callable[[Chunk], Array]) -> Array:
    """Return the mean of each column of `terms`, which has a row for each of a chunk's."""
    sums = rows.total(partial(_weighted_sums, terms))
    if not sums[0] > 0:
        raise ValueError("a score needs rows whose sample_weight is above zero")
    return np.asarray(sums[1:] / sums[0])


def _weighted_sums(terms: Callable[[Chunk], Array], chunk: Chunk) -> Array:
    weights = chunk.each_weight()
    return np.append(weights.sum(), weights @ terms(chunk))
