"""Counts, groups, bounds and offsets, against scikit-learn and the conditions of optimality."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from sklearn import linear_model, metrics
from sklearn.exceptions import ConvergenceWarning
from sklearn.model_selection import KFold, StratifiedKFold, cross_val_score

import aladmm

TIGHT = {"tol": 1e-11, "max_iter": 10_000}
FAMILIES = ["gaussian", "binomial", "poisson"]


def draw(family, random):
    X, offset = random.normal(size=(120, 6)) + 0.2, random.normal(size=120) / 3
    eta = X @ [0.8, -0.6, 0, 0, 0.3, 0] + offset
    y = {
        "gaussian": eta + random.normal(size=120),
        "binomial": eta + random.logistic(size=120) > 0,
        "poisson": random.poisson(np.exp(eta)),
    }
    return X, y[family].astype(float), random.uniform(0.5, 2, 120), offset


def gradient(model, X, y, weights, offset):
    errors = weights * (model.predict(X, offset) - y) / weights.sum()
    assert errors.sum() == pytest.approx(0, abs=1e-5)
    return errors @ X


def test_a_poisson_ridge_and_its_score_are_scikit_learns(random):
    X, y, weights, _ = draw("poisson", random)
    ours = aladmm.SparseGLM(0.1, family="poisson", l1_ratio=0, **TIGHT).fit(X, y, weights)
    theirs = linear_model.PoissonRegressor(alpha=0.1, **TIGHT).fit(X, y, weights)
    assert_allclose(ours.predict(X), theirs.predict(X), rtol=1e-4)
    assert ours.score(X, y, weights) == pytest.approx(theirs.score(X, y, weights), abs=1e-5)


@pytest.mark.parametrize(
    ("family", "power"), [("gamma", 2), ("tweedie", 1.5), ("tweedie", 1.1), ("tweedie", 1)]
)
def test_amounts_and_their_score_are_scikit_learns(family, power, random):
    X = random.normal(size=(300, 5))
    y = random.gamma(2, np.exp(5 + X @ [0.5, -0.3, 0, 0, 0.1]) / 2) * (
        random.random(300) < (1 if power == 2 else 0.4)
    )
    theirs = linear_model.TweedieRegressor(
        power=power, link="log", alpha=0.05, solver="newton-cholesky", tol=1e-10
    ).fit(X, y)
    ours = aladmm.SparseGLM(0.05, l1_ratio=0, family=family, power=power).fit(X, y)
    assert_allclose(ours.predict(X), theirs.predict(X), rtol=1e-3)
    assert ours.score(X, y) == pytest.approx(theirs.score(X, y), abs=1e-4)


def test_proportions_are_their_trials(random):
    X, trials = random.normal(size=(60, 3)), random.integers(1, 9, 60)
    wins = random.binomial(trials, 1 / (1 + np.exp(-X[:, 0])))
    options = {"family": "binomial", **TIGHT}
    shares = aladmm.SparseGLMCV(alphas=[0.02], **options).fit(X, wins / trials, trials)
    rows = aladmm.SparseGLM(0.02, **options).fit(
        np.r_[X, X], np.repeat([1, 0], 60), np.r_[wins, trials - wins]
    )
    assert_allclose(shares.coef_, rows.coef_, atol=1e-5)
    assert 0.3 < shares.score(X, wins / trials, trials) < 1


def test_a_binomial_model_serves_the_scorers_of_classes(random):
    X, y, *_ = draw("binomial", random)
    model = aladmm.SparseGLM(0.01, family="binomial", **TIGHT)
    areas = cross_val_score(model, X, y, scoring="roc_auc", cv=StratifiedKFold(3))
    chosen = aladmm.SparseGLMCV(family="binomial", alphas=[0.01], cv=3, scoring="roc_auc", **TIGHT).fit(X, y)
    assert_allclose(1 - chosen.deviance_path_, areas)
    assert_allclose(chosen.predict_proba(X), np.c_[1 - chosen.predict(X), chosen.predict(X)])
    assert not hasattr(aladmm.SparseGLM(), "predict_proba")


def test_bounds_and_weights_may_name_columns(random):
    X, y, *_ = draw("gaussian", random)
    named = aladmm.SparseGLM(0.1, lower={"b": 0}, penalty_weights={"c": 0}).fit(
        pd.DataFrame(X, columns=list("abcdef")), y
    )
    listed = aladmm.SparseGLM(0.1, lower=[-9, 0, -9, -9, -9, -9], penalty_weights=[1, 1, 0, 1, 1, 1]).fit(
        X, y
    )
    assert_allclose(named.coef_, listed.coef_, atol=1e-3)
    with pytest.raises(ValueError, match=r"\['z'\]"):
        aladmm.SparseGLM(upper={"z": 1}).fit(pd.DataFrame(X, columns=list("abcdef")), y)


def test_the_binomial_score_is_the_share_of_the_log_loss(random):
    X, y, weights, offset = draw("binomial", random)
    model = aladmm.SparseGLM(0.01, family="binomial").fit(X, y, weights, offset)
    wanted = metrics.d2_log_loss_score(y, model.predict(X, offset), sample_weight=weights)
    assert model.score(X, y, weights, offset) == pytest.approx(wanted)


@pytest.mark.parametrize("family", FAMILIES)
def test_bounds_hold_and_are_optimal(family, random):
    data, upper = draw(family, random), np.array([0.3, 1, 1, 1, np.inf, 1])
    model = aladmm.SparseGLM(0.03, family=family, lower=-0.2, upper=upper, **TIGHT).fit(*data)
    assert_allclose(model.coef_[:2], [0.3, -0.2], rtol=1e-12)
    moved = model.coef_ - gradient(model, *data)
    assert_allclose(model.coef_, np.clip(moved - np.clip(moved, -0.03, 0.03), -0.2, upper), atol=1e-5)


@pytest.mark.parametrize("family", FAMILIES)
def test_groups_enter_together_and_are_optimal(family, random):
    data, alpha = draw(family, random), 0.1 if family == "binomial" else 0.3
    model = aladmm.SparseGLM(alpha, family=family, groups=list("bbaacc"), **TIGHT).fit(*data)
    assert model.coef_[:2].all() and not model.coef_[2:4].any()
    moved = (model.coef_ - gradient(model, *data)).reshape(3, 2)
    kept = np.maximum(1 - alpha * np.sqrt(2) / np.linalg.norm(moved, axis=1, keepdims=True), 0)
    assert_allclose(model.coef_, (kept * moved).ravel(), atol=1e-5)


@pytest.mark.parametrize("family", FAMILIES)
def test_paths_and_folds_are_separate_fits(family, random):
    X, y, weights, offset = data = draw(family, random)
    options = {"family": family, "standardize": True, **TIGHT}
    model = aladmm.SparseGLMCV(alphas=4, eps=0.03, cv=3, **options).fit(*data)
    path = aladmm.glm_path(X, y, sample_weight=weights, offset=offset, alphas=4, eps=0.03, **options)
    assert_allclose(path[0], model.alphas_)
    assert_allclose(path[1][:, list(model.alphas_).index(model.alpha_)], model.coef_, atol=1e-4)
    single = aladmm.SparseGLM(model.alphas_[2], **options)
    assert single.fit(*data).intercept_ == pytest.approx(path[3][2], abs=1e-4)
    error = {
        "gaussian": metrics.mean_squared_error,
        "binomial": lambda *pair, **weights: 2 * metrics.log_loss(*pair, **weights),
        "poisson": metrics.mean_poisson_deviance,
    }[family]
    for fold, (train, test) in enumerate((StratifiedKFold if family == "binomial" else KFold)(3).split(X, y)):
        predicted = single.fit(*(part[train] for part in data)).predict(X[test], offset[test])
        wanted = error(y[test], predicted, sample_weight=weights[test])
        assert model.deviance_path_[2, fold] == pytest.approx(wanted, rel=1e-4)


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"family": "cox"}, "family"),
        ({"family": "gamma"}, "above zero"),
        ({"family": "tweedie", "power": 3}, "power"),
        ({"lower": {"age": 0}}, "frame"),
        ({"family": "poisson"}, "negative"),
        ({"family": "binomial"}, "binomial"),
        ({"groups": [0, 1]}, "groups"),
        ({"groups": [[0, 1, 2], [3, 4, 5]]}, "groups"),
        ({"groups": [0] * 6, "lower": 1}, "groups"),
        ({"lower": [0, 1]}, "lower"),
        ({"lower": 2, "upper": 1}, "lower"),
        ({"upper": np.nan}, "upper"),
    ],
)
def test_what_does_not_suit_the_data_is_refused_by_name(options, cause, random):
    with pytest.raises(ValueError, match=cause):
        aladmm.SparseGLM(**options).fit(*draw("gaussian", random))


def test_a_stalled_fit_names_the_powers_of_a_year(random):
    year = 2000.0 + random.integers(0, 21, 300)
    X = np.column_stack([random.normal(size=(300, 2)), *(year**k for k in range(1, 6))])
    with pytest.warns(ConvergenceWarning, match=r"stalled.*columns \[([2-6], )+[2-6]\] of X.*centre"):
        aladmm.SparseGLM(0, family="binomial").fit(X, random.integers(0, 2, 300))


@pytest.mark.parametrize("offset", [np.zeros(3), np.full(120, np.nan)])
def test_a_bad_offset_is_refused_by_name(offset, random):
    X, y, *_ = draw("gaussian", random)
    with pytest.raises(ValueError, match="offset"):
        aladmm.SparseGLM().fit(X, y, offset=offset)
    with pytest.raises(ValueError, match="offset"):
        aladmm.SparseGLM().fit(X, y).predict(X, offset)
