"""Fits on a real cluster of worker processes."""

import os
from contextlib import contextmanager
from pathlib import Path

import dask
import dask.array as da
import dask.dataframe as dd
import numpy as np
import pandas as pd
import pytest
import scipy.sparse
from distributed import Client, LocalCluster
from numpy.testing import assert_allclose, assert_array_equal
from scipy.special import expit
from sklearn.model_selection import KFold

import aladmm
from aladmm._dask.chunks import Chunks

WORKER_BYTES = 500_000_000
#: On a busy machine a process may not answer for a long time, which is no failure of the fit.
PATIENCE = {
    "distributed.comm.timeouts.connect": "10m",
    "distributed.comm.timeouts.tcp": "10m",
    "distributed.deploy.lost-worker-timeout": "10m",
    "distributed.scheduler.worker-ttl": None,
}


@contextmanager
def two_workers(memory_limit):
    options = {"host": "127.0.0.1", "dashboard_address": None, "memory_limit": memory_limit}
    # Even without a dashboard, a scheduler would take port 8787 for its health checks.
    options["scheduler_kwargs"] = {"dashboard_address": "127.0.0.1:0"}
    with (
        dask.config.set(PATIENCE),
        LocalCluster(n_workers=2, threads_per_worker=1, processes=True, **options) as cluster,
        Client(cluster) as client,
    ):
        yield client


@pytest.fixture(scope="module", autouse=True)
def client():
    with two_workers(memory_limit=None) as client:
        yield client


@pytest.fixture
def limited_client():
    """New workers, since what other tests made them import would count against the limit."""
    with two_workers(WORKER_BYTES) as client:
        yield client


def assert_same_fit(model, chunked, in_memory):
    wanted = type(model)(**model.get_params()).fit(*in_memory)
    model.fit(*chunked)
    assert np.max(model.gap_) <= model.tol
    assert_allclose(model.coef_, wanted.coef_, rtol=1e-6, atol=1e-9)
    assert_array_equal(model.coef_ == 0, wanted.coef_ == 0)
    assert_allclose(model.intercept_, wanted.intercept_, rtol=1e-6)
    assert_allclose(model.dual_gap_, wanted.dual_gap_, atol=1e-8)


def targets(family, y):
    return {"gaussian": y, "binomial": y > np.median(y), "poisson": np.round(abs(y) / 4)}[family] * 1.0


def assert_near_fit(model, chunked, in_memory):
    """Newton's method stops at a gap, so its coefficients agree only to about the root of that."""
    wanted = type(model)(**model.get_params()).fit(*in_memory)
    assert model.fit(*chunked).gap_ <= model.tol
    assert_allclose(model.coef_, wanted.coef_, atol=1e-4)
    assert_array_equal(model.coef_ == 0, wanted.coef_ == 0)
    assert_allclose(model.intercept_, wanted.intercept_, atol=1e-4)
    assert model.score(*chunked) == pytest.approx(wanted.score(*in_memory), abs=1e-5)
    return wanted


CUTS = [(60, 12), (3, 12), ((0, 1, 0, 45, 14, 0), 12), ((7, 53), (5, 7))]


@pytest.mark.parametrize("chunks", CUTS)
@pytest.mark.parametrize("family", ["binomial", "poisson"])
def test_the_chunks_do_not_change_a_fit_of_classes_or_counts(family, chunks, data, random):
    in_memory = data[0], targets(family, data[1]), random.integers(0, 3, 60), random.normal(size=60) / 4
    chunked = da.from_array(data[0], chunks), *(da.from_array(part, 25) for part in in_memory[1:])
    model = aladmm.SparseGLM(0.1, family=family, tol=1e-10)
    assert_near_fit(model, chunked, in_memory)
    assert_allclose(model.predict(chunked[0], chunked[3]).compute(), model.predict(data[0], in_memory[3]))


@pytest.mark.parametrize(
    "options",
    [
        {"family": "gaussian", "groups": np.arange(12) // 3},
        {"family": "binomial", "groups": np.arange(12) // 3, "standardize": True},
        {"family": "poisson", "lower": -0.01, "upper": 0.02, "fit_intercept": False, "l1_ratio": 0.5},
    ],
)
def test_groups_and_bounds_on_sparse_single_precision(options, data):
    X, y = scipy.sparse.csr_matrix(data[0].astype(np.float32)), targets(options["family"], data[1])
    chunked = da.from_array(X, (25, 12), asarray=False), y
    assert_near_fit(aladmm.SparseGLM(0.05, tol=1e-10, **options), chunked, (X, y))


@pytest.mark.parametrize("family", ["gaussian", "binomial", "poisson"])
def test_paths_and_cross_validation(family, data):
    X, y, weights = data[0], targets(family, data[1]), 1 + np.arange(60) % 3
    chunks, options = (
        da.from_array(X, ((0, 23, 37), 12)),
        {"family": family, "alphas": 3, "eps": 0.1, "tol": 1e-10},
    )
    for own, wanted in zip(*(aladmm.glm_path(part, y, **options) for part in (chunks, X)), strict=True):
        assert_allclose(own, wanted, atol=1e-4)
    model = aladmm.SparseGLMCV(cv=3, **options)
    wanted = assert_near_fit(model, (chunks, y, weights), (X, y, weights))
    assert_allclose(model.deviance_path_, wanted.deviance_path_, rtol=1e-4)


@pytest.mark.parametrize("rows", [60, 3])
@pytest.mark.parametrize("family", ["gaussian", "binomial"])
def test_persisted_chunks_give_the_same_bits(family, rows, data):
    lazy = da.from_array(data[0], (rows, 12)), da.from_array(targets(family, data[1]), rows)
    kept = dask.persist(*lazy)
    assert Chunks(*kept)._futures and not Chunks(*lazy)._futures
    fits = [aladmm.SparseGLMCV(family=family, alphas=[0.1], cv=2).fit(*own) for own in (lazy, kept)]
    assert_array_equal(fits[0].coef_, fits[1].coef_)
    assert_array_equal(fits[0].deviance_path_, fits[1].deviance_path_)
    with pytest.raises(ValueError, match=r"in a chunk.*finite"):
        aladmm.Lasso().fit((kept[0] * np.nan).persist(), kept[1])


def test_logistic_regression_on_a_frame_with_words(data):
    table = pd.DataFrame(data[0][:, :3], columns=list("abc"))
    table["y"] = np.where(data[1] > np.quantile(data[1], 0.7), "high", "low")
    frame = dd.from_pandas(table, npartitions=3)
    chunked, in_memory = ((own[list("abc")], own.y) for own in (frame, table))
    model = aladmm.LogisticRegression(l1_ratio=1, class_weight="balanced", tol=1e-10)
    wanted = assert_near_fit(model, chunked, in_memory)
    assert_array_equal(model.predict(chunked[0]).compute(), wanted.predict(in_memory[0]))
    for name in ("predict_proba", "decision_function"):
        assert_allclose(getattr(model, name)(chunked[0]).compute(), getattr(model, name)(in_memory[0]))
    model = aladmm.LogisticRegressionCV(Cs=[0.01, 0.1], cv=2, scoring="neg_log_loss", tol=1e-10)
    wanted = assert_near_fit(model, chunked, in_memory)
    assert_allclose(model.scores_["low"], wanted.scores_["low"], atol=1e-5)


@pytest.mark.parametrize("chunks", CUTS)
def test_the_chunks_do_not_change_the_answer(chunks, data):
    X, y = da.from_array(data[0], chunks), da.from_array(data[1], 25)
    assert_same_fit(aladmm.Lasso(0.3, tol=1e-10), (X, y), data)


@pytest.mark.parametrize(
    "options",
    [
        {"positive": True},
        {"fit_intercept": False},
        {"alpha": 0.0},
        {"alpha": 1e6},
        {"l1_ratio": 0.0},
        {"penalty_weights": [0, np.inf, *range(10)]},
    ],
)
def test_options_and_weights(options, data, random):
    weights = np.where(np.arange(60) < 20, 0, random.random(60))
    chunked = da.from_array(data[0], (20, 12)), data[1], da.from_array(weights, 17)
    assert_same_fit(aladmm.ElasticNet(tol=1e-10, **options), chunked, (*data, weights))


def test_wide_sparse_data_and_several_targets(random):
    X = scipy.sparse.random(150, 2000, density=0.05, format="csr", random_state=1)
    Y = X[:, :20] @ random.normal(size=(20, 2)) + 0.1 * random.normal(size=(150, 2))
    chunked, model = da.from_array(X, (40, 2000), asarray=False), aladmm.Lasso(0.002, tol=1e-10)
    assert_same_fit(model, (chunked, da.from_array(Y, (50, 1))), (X, Y))
    assert_allclose(model.predict(chunked).compute(), model.predict(X))


def test_frames_with_an_emptied_partition_and_a_timestamp(data):
    frame = pd.DataFrame(data[0].astype(int)).add_prefix("x").assign(time=1.7e9 + np.arange(60), y=data[1])
    parts = dd.from_pandas(frame, npartitions=4)
    frame, parts = frame[frame.time >= 1.7e9 + 20], parts[parts.time >= 1.7e9 + 20]
    X, model = frame.drop(columns="y"), aladmm.Lasso(0.01, tol=1e-9)
    for y in (parts.y, frame.y, parts.y.repartition(npartitions=2)):
        assert_same_fit(model, (parts.drop(columns="y"), y), (X, frame.y))
    assert list(model.feature_names_in_) == list(X.columns)
    assert_allclose(model.predict(parts.drop(columns="y")).compute(), model.predict(X))
    assert model.score(parts.drop(columns="y"), parts.y) == pytest.approx(model.score(X, frame.y))
    with pytest.raises(ValueError, match="feature names"):
        model.predict(parts)


def test_a_frame_that_the_cluster_shuffles_is_computed_once(random):
    table = pd.DataFrame({"a": random.normal(size=2000), "store": random.integers(0, 40, 2000)})
    table["y"] = 3 * table.a + 0.1 * random.normal(size=2000)
    frame, model = dd.from_pandas(table, npartitions=4).sort_values("store"), aladmm.Lasso(0.01, tol=1e-10)
    assert_same_fit(model, (frame[["a"]], frame.y), (table[["a"]], table.y))
    assert model.score(frame[["a"]], frame.y) == pytest.approx(model.score(table[["a"]], table.y))
    validated = aladmm.LassoCV(alphas=[1e-3], cv=3).fit(frame[["a"]], frame.y)
    assert_allclose(validated.mse_path_, 0.01, rtol=0.2)
    with pytest.raises(ValueError, match="persist the frame"):
        model.fit(frame[["a"]].to_dask_array(), frame.y.to_dask_array())
    kept = frame.persist()
    assert_same_fit(model, (kept[["a"]].to_dask_array(), kept.y.to_dask_array()), (table[["a"]], table.y))


def test_data_larger_than_the_workers_memory(limited_client, monkeypatch):
    rows, truth = 4_000_000, np.concatenate([[2.0, -1.0, 0.5], np.zeros(47)])
    X = da.random.default_rng(1).random((rows, 50), chunks=(50_000, 50))
    assert X.nbytes > 1.5 * 2 * WORKER_BYTES
    y = X.map_blocks(lambda chunk: chunk @ truth + 3, drop_axis=1, dtype=float)
    answers, total = [], Chunks.total
    monkeypatch.setattr(Chunks, "total", lambda *args: answers.append(total(*args)) or answers[-1])
    workers = limited_client.run(os.getpid)
    model = aladmm.Lasso(0.01, tol=1e-9).fit(X, y)
    # The columns are independent with variance 1/12, so each coefficient shrinks by 12α.
    assert_allclose(model.coef_, truth - 0.12 * np.sign(truth), atol=1e-3)
    assert limited_client.run(os.getpid) == workers
    assert all(limited_client.run(lambda dask_worker: dask_worker.state.executed_count).values())
    assert len(answers) <= 5
    assert max(answer.size for answer in answers) <= 50 * 50


@pytest.mark.parametrize("family", ["binomial", "poisson"])
def test_classes_and_counts_larger_than_the_workers_memory(family, limited_client):
    def draw(chunk, block_id=None):
        random, eta = np.random.default_rng(block_id), chunk[:, :2] @ [1.0, -0.5]
        return 1.0 * (random.binomial(1, expit(eta)) if family == "binomial" else random.poisson(np.exp(eta)))

    X = da.random.default_rng(1).random((3_200_000, 50), chunks=(50_000, 50))
    assert X.nbytes > 1.25 * 2 * WORKER_BYTES
    workers, y = limited_client.run(os.getpid), X.map_blocks(draw, drop_axis=1, dtype=float)
    model = aladmm.SparseGLM(5e-4, family=family).fit(X, y)
    assert_allclose(model.coef_, [1, -0.5] + [0] * 48, atol=0.05)
    assert limited_client.run(os.getpid) == workers


@pytest.mark.parametrize("family", ["gaussian", "binomial", "poisson"])
def test_a_worker_that_dies_mid_fit_changes_nothing(family, client, data, tmp_path):
    def die_on_second_read(chunk, block_id=None):
        if block_id == (2, 0):
            log = Path(tmp_path, "reads")
            with log.open("a") as reads:
                reads.write("x")
            if log.read_text() == "xx":
                os._exit(1)
        return chunk

    X, workers = da.from_array(data[0], (7, 12)), set(client.run(os.getpid).values())
    wanted, model = (
        aladmm.SparseGLM(0.3, family=family).fit(own, targets(family, data[1]))
        for own in (X, X.map_blocks(die_on_second_read, meta=X._meta))
    )
    client.wait_for_workers(2, timeout=600)
    assert len(workers - set(client.run(os.getpid).values())) == 1
    assert_array_equal(model.coef_, wanted.coef_)
    assert (model.intercept_, model.dual_gap_) == (wanted.intercept_, wanted.dual_gap_)


def test_bad_data_is_refused_with_the_cause(data):
    X, y = da.from_array(data[0], (20, 12)), da.from_array(data[1], 20)
    words = dd.from_pandas(pd.DataFrame({"word": ["a"] * 60}), npartitions=2)
    for arguments, cause in [
        ((da.where(X == 3, np.nan, X), y), "in a chunk.*finite"),
        ((X, y[:59]), "y has 59"),
        ((X, None), "y must"),
        ((X[:, 0], y), "X cannot"),
        ((X[:0], y[:0]), "rows"),
        ((X, y, -da.ones(60)), "weight"),
        ((words, y), "real numbers"),
    ]:
        with pytest.raises(ValueError, match=cause):
            aladmm.Lasso().fit(*arguments)
    for model, target, cause in [
        (aladmm.MultiTaskLasso(), da.stack([y, y], axis=1), "Dask"),
        (aladmm.LassoCV(cv=KFold(shuffle=True)), y, "on Dask, cv"),
        (aladmm.LassoCV(cv=61), y, "61 folds"),
        (aladmm.LogisticRegression(), y, "continuous"),
        (aladmm.LogisticRegression(), da.arange(60) % 3, "only two"),
        (aladmm.LogisticRegression(), da.where(y > 0, 1, np.nan), "NaN"),
        (aladmm.LogisticRegressionCV(scoring="roc_auc"), y > 0, "on Dask, scoring"),
        (aladmm.SparseGLM(family="poisson"), y, "negative"),
        (aladmm.SparseGLM(family="binomial"), 0 * y, "class"),
    ]:
        with pytest.raises(ValueError, match=cause):
            model.fit(X, target)
