"""Quantile and Huber regression, against scikit-learn and CVXPY."""

import cvxpy as cp
import numpy as np
import pytest
import scipy.sparse
import sklearn.linear_model
from numpy.testing import assert_allclose
from sklearn.utils.estimator_checks import parametrize_with_checks

import aladmm


def heavy_tails(rows=400, cols=8, seed=0):
    random = np.random.default_rng(seed)
    X = random.normal(size=(rows, cols)) * (random.random((rows, cols)) < 0.6)
    return X, 5 + X[:, :2] @ [2, -1] + random.standard_t(2, rows)


@pytest.mark.parametrize(
    "store", [np.asarray, np.asfortranarray, scipy.sparse.csr_array, scipy.sparse.csc_array]
)
@pytest.mark.parametrize(
    "options", [{"quantile": 0.8, "alpha": 0.02}, {"alpha": 0}, {"alpha": 0.01, "fit_intercept": False}]
)
def test_quantiles_are_those_of_scikit_learn(store, options):
    (X, y), weights = heavy_tails(), np.random.default_rng(1).random(400) * (np.arange(400) % 7 > 0)
    ours = aladmm.QuantileRegressor(**options).fit(store(X), y, weights)
    peer = sklearn.linear_model.QuantileRegressor(**options).fit(X, y, weights)
    assert_allclose([*ours.coef_, ours.intercept_], [*peer.coef_, peer.intercept_], atol=1e-4)
    assert np.array_equal(ours.coef_ == 0, peer.coef_ == 0)


def test_a_quantile_does_not_depend_on_units():
    X, y = heavy_tails(4000)
    units = np.logspace(-6, 6, 8)
    model = aladmm.QuantileRegressor(quantile=0.3, alpha=0.02, standardize=True)
    plain, scaled = model.fit(X, y).coef_, model.fit((X + 100) * units, 1e7 * y + 1e9).coef_
    assert_allclose(scaled * units / 1e7, plain, atol=1e-4)
    assert np.array_equal(scaled == 0, plain == 0) and 2 <= np.count_nonzero(plain) < 8


@pytest.mark.parametrize("family", ["huber", "quantile"])
def test_penalties_and_bounds_reach_the_fit(family):
    (X, y), offset = heavy_tails(), np.linspace(0, 1, 400)
    weights, lower = np.r_[0, np.ones(7)], np.r_[-np.inf, -0.5, 0.25, np.full(5, -np.inf)]
    ours = aladmm.SparseGLM(0.05, family=family, l1_ratio=0.7, penalty_weights=weights, lower=lower)
    w, c = cp.Variable(8), cp.Variable()
    errors = y - X @ w - c - offset
    loss = cp.sum(cp.huber(errors, 1) if family == "huber" else cp.abs(errors)) / 800
    penalty = 0.05 * weights @ (0.7 * cp.abs(w) + 0.15 * w**2)
    cp.Problem(cp.Minimize(loss + penalty), [w[1:3] >= lower[1:3]]).solve(solver="CLARABEL")
    assert_allclose(ours.fit(X, y, offset=offset).coef_, w.value, atol=1e-4)


@pytest.mark.parametrize("family", ["huber", "quantile"])
def test_a_path_starts_where_the_first_feature_enters(family):
    X, y = heavy_tails(401)
    alphas, coefs, *_ = aladmm.glm_path(X, y, family=family, alphas=3, eps=0.9)
    assert not coefs[:, 0].any() and coefs[:, 1].any()
    assert not aladmm.SparseGLM(1.001 * alphas[0], family=family).fit(X, y).coef_.any()
    validated = aladmm.SparseGLMCV(family=family, alphas=10, cv=3).fit(X, y)
    assert_allclose(validated.coef_[:2], [2, -1], atol=0.35)


@parametrize_with_checks([aladmm.QuantileRegressor(alpha=0.01)])
def test_the_checks_of_scikit_learn(estimator, check):
    check(estimator)
