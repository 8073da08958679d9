"""Coefficients that hardly move the objective, or that many nearly equal columns share."""

import dask.array as da
import numpy as np
import pytest
import scipy.sparse
from numpy.testing import assert_allclose
from sklearn import linear_model

import aladmm


def rare_level(family, rows, random):
    """Five ordinary columns, and a level that only 50 rows have."""
    X = np.c_[random.normal(size=rows), random.random((rows, 4)) < 0.3, np.arange(rows) < 50].astype(float)
    offset = np.log(random.uniform(0.1, 1, rows))
    eta = offset - 1 + X @ [0.05, 0.15, -0.1, 0, 0.1, 1.1]
    y = {
        "gaussian": lambda: eta + random.normal(size=rows),
        "binomial": lambda: eta + random.logistic(size=rows) > 0,
        "poisson": lambda: random.poisson(np.exp(eta)),
        "gamma": lambda: random.gamma(2, np.exp(eta) / 2),
        "tweedie": lambda: random.gamma(random.poisson(np.exp(eta / 2)), np.exp(eta / 2)),
    }[family]()
    return X, y.astype(float), offset


@pytest.mark.parametrize("family", ["gaussian", "binomial", "poisson", "gamma", "tweedie"])
def test_a_rare_level_is_accurate_at_the_default_tolerance(family, random):
    X, y, offset = rare_level(family, 60_000, random)
    model = {"family": family, "standardize": True}
    alphas, exact, *_ = aladmm.glm_path(X, y, offset=offset, eps=0.01, alphas=40, tol=1e-11, **model)
    assert_allclose(aladmm.glm_path(X, y, offset=offset, alphas=alphas, **model)[1], exact, atol=0.01)
    for at in range(1, 40, 6):
        assert_allclose(
            aladmm.SparseGLM(alphas[at], **model).fit(X, y, offset=offset).coef_, exact[:, at], atol=0.01
        )
    X, y, offset = (da.from_array(part, chunks=20_000) for part in (X, y, offset))
    assert_allclose(
        aladmm.glm_path(X, y, offset=offset, alphas=alphas[::13], **model)[1], exact[:, ::13], atol=0.01
    )


@pytest.mark.parametrize("size", [10, 4, 1])
@pytest.mark.filterwarnings("error")
def test_groups_of_spectra_are_solved_from_a_cold_start(size, random):
    shapes, scores = (
        np.cos(np.pi * np.outer(np.arange(20), np.linspace(0, 1, 100))),
        random.normal(size=(215, 20)),
    )
    X = (scores * np.r_[1, 0.1 * 0.55 ** np.arange(19)]) @ shapes + 1e-5 * random.normal(size=(215, 100))
    X, y = (X - X.mean(0)) / X.std(0), scores[:, :8] @ [5, 2, 7, 8, 3, 1, 1, 1] + 2 * random.normal(size=215)
    groups = np.arange(100) // size
    alphas, path, *_ = aladmm.glm_path(X, y, groups=groups, eps=1e-4)

    def cost(alpha, w):
        return np.var(y - X @ w) / 2 + alpha * size**0.5 * np.linalg.norm(w.reshape(-1, size), axis=1).sum()

    for at in (50, 75, 87, 99):
        cold = aladmm.SparseGLM(alphas[at], groups=groups).fit(X, y)
        assert cost(alphas[at], cold.coef_) <= cost(alphas[at], path[:, at]) * (1 + 1e-4)
        assert cold.n_iter_ <= 25


@pytest.mark.parametrize("form", ["csr", "csc"])
def test_many_classes_on_sparse_text_are_scikit_learns(form, random):
    y = random.integers(11, size=400)
    X = random.poisson(0.02 + 0.5 * (np.arange(600) % 40 == y[:, None])).astype(float)
    X[:, 0], weights = 3 + random.random(400), random.integers(0, 3, 400)
    X = scipy.sparse.coo_array(X).asformat(form)
    theirs = linear_model.LogisticRegression(solver="newton-cg", tol=1e-9).fit(X, y, weights)
    ours = aladmm.LogisticRegression(tol=1e-9).fit(X, y, weights)
    assert_allclose(ours.coef_, theirs.coef_, atol=1e-3)
    assert ours.gap_ <= 1e-9 and ours.n_iter_[0] <= 12
