"""Logistic regression against scikit-learn's own."""

import numpy as np
import pandas as pd
import pytest
import scipy.sparse
from numpy.testing import assert_allclose, assert_array_equal
from sklearn import linear_model
from sklearn.exceptions import ConvergenceWarning
from sklearn.model_selection import KFold

import aladmm

pytestmark = pytest.mark.filterwarnings("ignore::FutureWarning", "ignore:Inconsistent values")

TIGHT = {"tol": 1e-11, "max_iter": 100_000}


@pytest.fixture(params=[2, 3])
def labelled(request, random):
    X = random.normal(size=(90, 5)) + 0.3
    scores = X[:, : request.param] + random.gumbel(size=(90, request.param))
    return X, np.array(["oak", "elm", "ash"])[scores.argmax(axis=1)]


def fit_both(name, X, y, sample_weight=None, **options):
    modules = (aladmm, linear_model)
    return [getattr(module, name)(**TIGHT, **options).fit(X, y, sample_weight) for module in modules]


def assert_same(ours, theirs, name):
    if isinstance(theirs, dict):
        assert list(ours) == list(theirs)
        ours, theirs = list(ours.values()), list(theirs.values())
    assert np.shape(ours) == np.shape(theirs), name
    if np.asarray(theirs).dtype.kind == "f":
        assert_allclose(ours, theirs, atol=1e-4, err_msg=name)
    elif name != "n_iter_":
        assert_array_equal(ours, theirs, err_msg=name)


def centre_intercepts(model):
    """A constant in all intercepts changes nothing. Ours add up to zero, and those of saga do not."""
    model.intercept_ = model.intercept_ - model.intercept_.mean()
    paths = getattr(model, "coefs_paths_", {})
    by_class = list(paths.values()) if isinstance(paths, dict) else np.moveaxis(paths, 3, 0)
    mean = sum(own[..., -1] for own in by_class) / len(model.classes_)
    for own in by_class:
        own[..., -1] -= mean


def assert_same_model(ours, theirs, X):
    if theirs.solver == "saga" and len(theirs.classes_) > 2:
        centre_intercepts(theirs)
    for name in (name for name in vars(theirs) if name.endswith("_") and not name.startswith("_")):
        assert_same(getattr(ours, name), getattr(theirs, name), name)
    for name in ("decision_function", "predict", "predict_proba", "predict_log_proba"):
        assert_same(getattr(ours, name)(X), getattr(theirs, name)(X), name)


@pytest.mark.parametrize(
    "options",
    [
        {},
        {"fit_intercept": False, "C": 0.1},
        {"class_weight": "balanced"},
        {"class_weight": {"oak": 3}},
        {"l1_ratio": 1, "C": 0.2, "solver": "saga"},
        {"l1_ratio": 0.4, "C": 0.2, "solver": "saga"},
        {"penalty": "l1", "C": 0.2, "solver": "saga"},
    ],
)
@pytest.mark.parametrize("weights", [None, 2.5, np.arange(90) % 3])
def test_a_fit_is_scikit_learns(options, weights, labelled):
    ours, theirs = fit_both("LogisticRegression", *labelled, weights, **options)
    assert_same_model(ours, theirs, labelled[0])
    assert ours.score(*labelled) == theirs.score(*labelled)
    assert ours.gap_ <= ours.tol


def test_no_penalty_gives_the_likeliest_probabilities(labelled):
    ours, theirs = fit_both("LogisticRegression", *labelled, C=np.inf)
    assert_allclose(ours.predict_proba(labelled[0]), theirs.predict_proba(labelled[0]), atol=1e-4)


@pytest.mark.parametrize(
    "options",
    [
        {},
        {"scoring": "neg_log_loss", "class_weight": "balanced", "use_legacy_attributes": False},
        {"scoring": "balanced_accuracy", "cv": KFold(3), "fit_intercept": False},
        {"scoring": "neg_log_loss", "refit": False},
        {"scoring": "neg_log_loss", "l1_ratios": [0.2, 0.9], "solver": "saga", "cv": 2},
        {"l1_ratios": [0.2, 0.9], "solver": "saga", "cv": 2, "use_legacy_attributes": False},
    ],
)
def test_cross_validation_is_scikit_learns(options, labelled):
    weights = 1 + np.arange(90) % 2
    ours, theirs = fit_both("LogisticRegressionCV", *labelled, weights, Cs=[0.1, 0.3, 2.0], **options)
    assert_same_model(ours, theirs, labelled[0])
    assert ours.score(*labelled) == pytest.approx(theirs.score(*labelled), abs=1e-4)


def test_sparse_data_frames_and_a_sparse_model_agree(labelled):
    X, y = labelled
    model = aladmm.LogisticRegression(l1_ratio=1, **TIGHT)
    wanted = model.fit(X, y).predict_proba(X)
    for form in (pd.DataFrame, scipy.sparse.csr_array):
        assert_allclose(model.fit(form(X), pd.Series(y)).sparsify().predict_proba(form(X)), wanted, atol=1e-5)


def test_a_warm_start_at_the_solution_needs_fewer_rounds(labelled):
    model = aladmm.LogisticRegression(l1_ratio=0.5, warm_start=True, tol=1e-8)
    assert model.fit(*labelled).n_iter_[0] > model.fit(*labelled).n_iter_[0]


def test_a_class_without_weight_has_probability_zero(random):
    X, y = random.normal(size=(60, 3)), np.arange(60) % 4
    model = aladmm.LogisticRegression(class_weight={1: 0}, **TIGHT).fit(X, y)
    wanted = aladmm.LogisticRegression(**TIGHT).fit(X[y != 1], y[y != 1]).predict_proba(X)
    assert_allclose(model.predict_proba(X), np.insert(wanted, 1, 0, axis=1), atol=1e-5)


def test_separable_classes_need_a_penalty():
    X, y = np.arange(10.0)[:, None], np.arange(10) > 4
    assert aladmm.LogisticRegression(C=1e6).fit(X, y).score(X, y) == 1
    with pytest.warns(ConvergenceWarning, match="separate the classes"):
        assert aladmm.LogisticRegression(C=np.inf).fit(X, y).score(X, y) == 1


def test_a_fold_may_fit_a_single_class(random):
    X, y = random.normal(size=(30, 2)), ["no"] * 29 + ["yes"]
    model = aladmm.LogisticRegressionCV(cv=KFold(3), use_legacy_attributes=False).fit(X, y)
    assert_allclose(model.scores_[2], 0.9)
    with pytest.raises(ValueError, match="only the classes"):
        aladmm.LogisticRegression().fit(X, y, [1] * 29 + [0])


@pytest.mark.parametrize(
    "options", [{"cv": KFold(3), "fit_intercept": False}, {"cv": KFold(5), "scoring": "neg_brier_score"}]
)
@pytest.mark.filterwarnings("ignore::FutureWarning")
def test_a_fold_may_lack_a_class(options, random):
    y = np.repeat([0, 1, 2], 20)
    X, options = random.normal(size=(60, 3)) + 2 * np.eye(3)[y], {"Cs": [0.01, 1.0], "tol": 1e-9, **options}
    ours, theirs = (kind.LogisticRegressionCV(**options).fit(X, y) for kind in (aladmm, linear_model))
    assert_allclose(ours.coef_, theirs.coef_, atol=1e-3)


def test_one_standard_error_takes_the_least_C_that_scores_nearly_as_well(labelled):
    options = {"Cs": 20, "scoring": "neg_log_loss", "use_legacy_attributes": False}
    best, simple = (
        aladmm.LogisticRegressionCV(one_se=rule, **options).fit(*labelled) for rule in (False, True)
    )
    scores = best.scores_[:, 0]
    at = scores.mean(axis=0).argmax()
    bar = scores[:, at].mean() - scores[:, at].std(ddof=1) / np.sqrt(5)
    assert simple.C_ == best.Cs_[scores.mean(axis=0) >= bar].min() < best.C_


def test_unpenalised_coefficients_are_centred_over_the_classes(random):
    X, y = random.normal(size=(900, 3)) * [1, 5, 20], random.integers(4, size=900)
    ours, theirs = (
        kind.LogisticRegression(C=np.inf, solver="newton-cholesky", tol=1e-10).fit(X, y)
        for kind in (aladmm, linear_model)
    )
    assert_allclose(ours.coef_, theirs.coef_, atol=1e-5)
    free = aladmm.LogisticRegression(C=0.01, penalty_weights=[1, 0, 1]).fit(X, y).coef_[:, 1]
    assert free.any() and free.sum() == pytest.approx(0, abs=1e-12)


@pytest.mark.parametrize(
    "option",
    [
        {"C": 0},
        {"C": "big"},
        {"l1_ratio": 2},
        {"penalty": "l0"},
        {"solver": "best"},
        {"class_weight": {"fir": 1}},
    ],
)
def test_a_bad_parameter_is_refused_by_name(option, labelled):
    with pytest.raises(ValueError, match=next(iter(option))):
        aladmm.LogisticRegression(**option).fit(*labelled)
