"""The estimators and paths against scikit-learn's own."""

import inspect
import pickle

import numpy as np
import pytest
import scipy.sparse
import sklearn
from numpy.testing import assert_allclose, assert_array_equal
from sklearn import datasets, linear_model
from sklearn.exceptions import ConvergenceWarning
from sklearn.model_selection import GridSearchCV, GroupKFold, ShuffleSplit, TimeSeriesSplit
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from sklearn.utils import estimator_checks

import aladmm

ESTIMATORS = ["Lasso", "ElasticNet", "LassoCV", "ElasticNetCV"]
MULTI_TASK = [f"MultiTask{name}" for name in ESTIMATORS]
REPLACEMENTS = [*ESTIMATORS, *MULTI_TASK, "LogisticRegression", "LogisticRegressionCV"]
TIGHT = {"tol": 1e-12, "max_iter": 100_000}


def fit_both(name, X, y, sample_weight=None, **options):
    modules = (aladmm, linear_model)
    return [getattr(module, name)(**TIGHT, **options).fit(X, y, sample_weight) for module in modules]


def assert_same_attributes(ours, theirs, atol=1e-8):
    for name in (name for name in vars(theirs) if name.endswith("_")):
        assert np.shape(getattr(ours, name)) == np.shape(getattr(theirs, name)), name
        if name != "n_iter_":
            assert_allclose(getattr(ours, name), getattr(theirs, name), rtol=1e-6, atol=atol, err_msg=name)


@pytest.mark.parametrize(
    "model",
    [
        *(getattr(aladmm, name)() for name in (*REPLACEMENTS, "SparseGLM", "SparseGLMCV")),
        aladmm.SparseGLM(family="poisson"),
    ],
    ids=repr,
)
def test_check_estimator_passes_without_exemptions(model):
    results = estimator_checks.check_estimator(model, on_skip=None)
    assert sum(result["status"] == "passed" for result in results) > 50
    estimator_checks.check_dataframe_column_names_consistency(type(model).__name__, model)


@pytest.mark.parametrize("name", REPLACEMENTS)
def test_the_arguments_and_their_defaults_are_scikit_learns(name):
    ours, theirs = getattr(aladmm, name)().get_params(), getattr(linear_model, name)().get_params()
    assert {key: ours[key] for key in theirs} == theirs


@pytest.mark.parametrize("name", ["lasso_path", "enet_path"])
def test_the_paths_take_scikit_learns_arguments(name):
    theirs = set(inspect.signature(getattr(linear_model, name)).parameters) - {"params"}
    assert theirs <= set(inspect.signature(getattr(aladmm, name)).parameters)


@pytest.mark.parametrize("name", ESTIMATORS)
@pytest.mark.parametrize("options", [{}, {"positive": True}, {"fit_intercept": False}])
@pytest.mark.parametrize("weighted", [False, True])
def test_fitted_attributes_are_scikit_learns(name, options, weighted, data, random):
    weights = random.integers(0, 4, 60) if weighted else None
    ours, theirs = fit_both(name, *data, weights, **options)
    assert_same_attributes(ours, theirs)
    assert_allclose(ours.predict(data[0]), theirs.predict(data[0]), atol=1e-6)


@pytest.mark.parametrize("targets", [1, 3])
@pytest.mark.parametrize("fit_intercept", [False, True])
def test_several_targets(targets, fit_intercept, data, random):
    X, y = data
    Y = y[:, None] + 5 * random.normal(size=(60, targets))
    ours, theirs = fit_both("ElasticNet", X, Y, alpha=0.3, fit_intercept=fit_intercept)
    assert_same_attributes(ours, theirs)
    assert_allclose(ours.predict(X), theirs.predict(X), atol=1e-6)
    assert_allclose(ours.sparse_coef_.toarray(), theirs.sparse_coef_.toarray(), atol=1e-6)


@pytest.mark.parametrize("name", MULTI_TASK)
@pytest.mark.parametrize("targets", [1, 3])
@pytest.mark.parametrize("fit_intercept", [False, True])
def test_targets_that_share_their_features(name, targets, fit_intercept, data, random):
    X, Y = data[0], data[1][:, None] + 5 * random.normal(size=(60, targets))
    options = {"fit_intercept": fit_intercept, **TIGHT} | ({"alphas": 6} if name.endswith("CV") else {})
    ours, theirs = (getattr(module, name)(**options).fit(X, Y) for module in (aladmm, linear_model))
    assert_same_attributes(ours, theirs, atol=1e-5)
    assert_allclose(ours.predict(X), theirs.predict(X), atol=1e-4)


@pytest.mark.parametrize("name", ["ElasticNet", "MultiTaskLasso"])
def test_standardizing_is_scaling_the_columns_and_back(name, data):
    X, Y = data[0] * np.arange(1, 13), np.c_[data[1], data[1][::-1]]
    wanted = getattr(linear_model, name)(**TIGHT).fit(X / X.std(axis=0), Y).coef_ / X.std(axis=0)
    assert_allclose(getattr(aladmm, name)(standardize=True, **TIGHT).fit(X, Y).coef_, wanted, atol=1e-5)


@pytest.mark.parametrize(
    "options",
    [
        {"l1_ratio": [0.2, 0.9, 1.0], "alphas": 7},
        {"l1_ratio": [0.0, 0.9], "alphas": [0.01, 1.0, 0.1]},
        {"alphas": [0.2]},
        {"cv": ShuffleSplit(4, train_size=0.5, test_size=0.2, random_state=0), "eps": 0.01},
        {"cv": TimeSeriesSplit(3)},
        {"cv": [(np.arange(60) < 40, np.arange(60) >= 40), (list(range(20, 60)), [0, 1, 1, 5])]},
    ],
)
def test_grids_and_splitters(options, data):
    assert_same_attributes(*fit_both("ElasticNetCV", *data, **options))


def test_groups_reach_the_splitter_by_routing(data):
    groups = np.arange(60) % 7
    with pytest.raises(ValueError, match="enable_metadata_routing"):
        aladmm.LassoCV(cv=GroupKFold(3)).fit(*data, groups=groups)
    with sklearn.config_context(enable_metadata_routing=True):
        fits = [
            m.LassoCV(cv=GroupKFold(3), **TIGHT).fit(*data, groups=groups) for m in (aladmm, linear_model)
        ]
    assert_same_attributes(*fits)


@pytest.mark.parametrize("routing", [False, True])
def test_a_generator_of_splits_serves_one_fit(routing, data):
    def splits():
        return GroupKFold(3).split(*data, np.arange(60) // 5)

    with sklearn.config_context(enable_metadata_routing=routing):
        ours, theirs = (m.LassoCV(cv=splits(), **TIGHT).fit(*data) for m in (aladmm, linear_model))
        assert_same_attributes(ours, theirs)
        with pytest.raises(ValueError, match="generator"):
            ours.fit(*data)


def test_the_one_standard_error_rule(data):
    model = aladmm.LassoCV(one_se=True, tol=1e-10).fit(*data)
    mean, error = model.mse_path_.mean(axis=1), model.mse_path_.std(axis=1, ddof=1) / np.sqrt(5)
    least = mean.argmin()
    assert model.alpha_ == model.alpha_1se_ == model.alphas_[mean <= mean[least] + error[least]].max()
    assert model.alpha_min_ == model.alphas_[least] < model.alpha_
    assert_allclose(model.coef_, aladmm.Lasso(model.alpha_, tol=1e-10).fit(*data).coef_, atol=1e-7)


def test_penalty_weights_act_as_column_scales(data, random):
    X, y = data
    weights = random.uniform(0.5, 3, 12)
    scaled = linear_model.Lasso(0.3, **TIGHT).fit(X / weights, y).coef_ / weights
    assert_allclose(aladmm.Lasso(0.3, penalty_weights=weights, **TIGHT).fit(X, y).coef_, scaled, atol=1e-8)
    coef = aladmm.Lasso(1e3, penalty_weights=[np.inf, 0, *[1] * 10], tol=1e-10).fit(X, y).coef_
    assert_allclose(coef, np.eye(12)[1] * np.polyfit(X[:, 1], y, 1)[0])


def test_a_warm_start_at_the_solution_needs_no_round(data):
    model = aladmm.Lasso(0.1, warm_start=True, tol=1e-8).fit(*data)
    cold, coef, before = model.n_iter_, model.coef_, model.coef_.copy()
    assert model.fit(*data).n_iter_ == 1 < cold
    model.set_params(alpha=0.5).fit(*data)
    assert_allclose(model.coef_, aladmm.Lasso(0.5, tol=1e-8).fit(*data).coef_, atol=1e-6)
    assert_array_equal(coef, before)
    with pytest.raises(ValueError, match="warm_start"):
        model.fit(data[0][:, :3], data[1])


def test_pipelines_grid_search_and_pickling(data):
    ours, theirs = (
        GridSearchCV(make_pipeline(StandardScaler(), module.Lasso(**TIGHT)), {"lasso__alpha": [0.01, 0.1, 1]})
        for module in (aladmm, linear_model)
    )
    reopened = pickle.loads(pickle.dumps(ours.fit(*data)))
    assert reopened.best_params_ == theirs.fit(*data).best_params_
    assert_allclose(reopened.predict(data[0]), theirs.predict(data[0]), atol=1e-7)


@pytest.mark.parametrize("name", ESTIMATORS)
def test_a_pickle_names_no_private_module(name, data):
    assert b"aladmm._" not in pickle.dumps(getattr(aladmm, name)().fit(*data))


@pytest.mark.parametrize("name", ["lasso_path", "enet_path"])
@pytest.mark.parametrize("options", [{}, {"alphas": [0.1, 2.0, 0.5]}, {"alphas": 5, "positive": True}])
@pytest.mark.parametrize("form", [np.asarray, scipy.sparse.csc_matrix])
def test_paths(name, options, form, data):
    ours, theirs = (
        getattr(m, name)(form(data[0]), data[1], **TIGHT, **options) for m in (aladmm, linear_model)
    )
    for own, wanted in zip(ours, theirs, strict=True):
        assert_allclose(own, wanted, atol=1e-7)


@pytest.mark.parametrize("name", ["lasso_path", "enet_path"])
def test_paths_of_several_targets_share_their_features(name, data, random):
    X, Y = data[0], data[1][:, None] + 5 * random.normal(size=(60, 2))
    ours, theirs = (getattr(m, name)(X, Y, alphas=4, tol=1e-9) for m in (aladmm, linear_model))
    for own, wanted in zip(ours, theirs, strict=True):
        assert_allclose(own, wanted, atol=1e-5)
    assert_array_equal(ours[1] == 0, np.abs(theirs[1]) < 1e-12)


def test_paths_of_several_targets_are_certified_near_least_squares():
    X, y = datasets.load_diabetes(return_X_y=True)
    least = np.linalg.lstsq(X, y, rcond=None)[0]
    for Y in (y[:, None], np.c_[y, -y]):
        coef = aladmm.lasso_path(X, Y, alphas=[0.0])[1][0, :, 0]
        assert ((y - X @ coef) ** 2).sum() == pytest.approx(((y - X @ least) ** 2).sum(), rel=1e-4)
    X, Y = datasets.make_regression(40, 80, n_targets=2, noise=1, random_state=0)
    _, coefs, gaps = aladmm.lasso_path(X, Y, alphas=[1e-3])
    W = coefs[..., 0].T
    assert gaps[0] <= 1e-4 * (((Y - X @ W) ** 2).sum() / 80 + 1e-3 * np.linalg.norm(W, axis=1).sum())


def test_a_path_with_an_intercept_is_the_estimators_fits(data):
    options = {"standardize": True, "tol": 1e-12}
    weights = np.arange(60) % 3
    alphas, coefs, _, intercepts = aladmm.lasso_path(
        *data, alphas=3, sample_weight=weights, fit_intercept=True, **options
    )
    for alpha, coef, intercept in zip(alphas, coefs.T, intercepts, strict=True):
        model = aladmm.Lasso(alpha, **options).fit(*data, weights)
        assert_allclose([*coef, intercept], [*model.coef_, model.intercept_], atol=1e-7)


def test_an_unpenalised_column_that_explains_most_of_y_leaves_the_rest_to_fit(random):
    Z = random.normal(size=(40, 100))
    y = 1e8 + Z[:, :3] @ [3, -2, 1] + random.normal(size=40)
    model = aladmm.Lasso(0.1, fit_intercept=False, penalty_weights=[0] + [1] * 100)
    wanted = linear_model.Lasso(0.1, **TIGHT).fit(Z, y - 1e8).coef_
    assert_allclose(model.fit(np.c_[np.ones(40), Z], y).coef_[1:], wanted, atol=0.05)


def test_an_unpenalised_cubic_in_calendar_years_is_certified(random):
    X, year = random.normal(size=(300, 40)), random.integers(2000, 2021, 300) * 1.0
    y = X[:, 0] + (year - 2010) ** 2 / 50 + (year - 2010) ** 3 / 500 + random.normal(size=300)
    model = aladmm.Lasso(0.05, penalty_weights=[0] * 3 + [1] * 40)
    wanted = model.fit(np.c_[(year[:, None] - 2010) ** [1, 2, 3], X], y).coef_[3:]
    assert model.fit(np.c_[year[:, None] ** [1, 2, 3], X], y).gap_ <= model.tol
    assert_allclose(model.coef_[3:], wanted, atol=0.01)


@pytest.mark.parametrize(
    "fit",
    [
        lambda X, y: aladmm.Lasso(1e-3, max_iter=1).fit(X, y),
        lambda X, y: aladmm.LassoCV(alphas=[1e-3], max_iter=1).fit(X, y),
        lambda X, y: aladmm.lasso_path(X, y, alphas=2, max_iter=1),
    ],
)
def test_a_fit_that_is_not_certified_warns(fit, random):
    with pytest.warns(ConvergenceWarning, match="^Objective did not converge.*max_iter") as caught:
        fit(random.normal(size=(100, 1000)), random.normal(size=100))
    assert [warning.filename for warning in caught] == [__file__]


def test_the_gap_bounds_the_error_of_an_early_stop(random):
    X, y = random.normal(size=(100, 1000)), random.normal(size=100)
    rough, exact = (aladmm.Lasso(0.02, tol=tol).fit(X, y) for tol in (0.3, 1e-10))
    worse, best = (
        np.mean((y - m.predict(X)) ** 2) / 2 + 0.02 * np.abs(m.coef_).sum() for m in (rough, exact)
    )
    assert 0 < worse - best <= rough.dual_gap_
    assert rough.gap_ == pytest.approx(rough.dual_gap_ / worse)
    assert rough.gap_ <= 0.3


@pytest.mark.parametrize(
    "option",
    [
        {"alpha": -1},
        {"alpha": "much"},
        {"alpha": np.nan},
        {"l1_ratio": 1.5},
        {"tol": -1},
        {"max_iter": 0},
        {"positive": "no"},
        {"selection": "best"},
        {"threads": 0},
        {"penalty_weights": [1, 2]},
        {"penalty_weights": [-1] * 12},
    ],
)
def test_a_bad_parameter_is_refused_by_name(option, data):
    with pytest.raises(ValueError, match=next(iter(option))):
        aladmm.ElasticNet(**option).fit(*data)


@pytest.mark.parametrize(
    "option", [{"eps": 0}, {"alphas": 0}, {"alphas": [-1.0]}, {"l1_ratio": -1}, {"cv": [([0, 99], [1])]}]
)
def test_a_bad_grid_or_fold_is_refused_by_name(option, data):
    with pytest.raises(ValueError, match=next(iter(option)).removesuffix("s")):
        aladmm.ElasticNetCV(**option).fit(*data)


@pytest.mark.parametrize("weights", [np.zeros(60), -np.ones(60), np.ones(59), np.full(60, np.nan), -1.0])
def test_bad_sample_weights_are_refused_by_name(weights, data):
    with pytest.raises(ValueError, match="sample_weight"):
        aladmm.Lasso().fit(*data, sample_weight=weights)
