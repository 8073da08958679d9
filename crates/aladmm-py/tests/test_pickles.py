"""Estimators that a release pickled. Every later version must open them, so the files are never made again.

Each file holds X, y, the fitted estimator, its predictions and its parameters as that release gave them.
"""

import pickle
from pathlib import Path

import pytest
from numpy.testing import assert_allclose, assert_equal
from sklearn.base import clone

import aladmm

FOLDER = Path(__file__).parent / "pickles"


FIRST = ["Lasso", "ElasticNet", "LassoCV", "ElasticNetCV"]
LATER = ["LogisticRegression", "SparseGLM", "MultiTaskLasso", "MultiTaskElasticNet"]
SECOND = FIRST + LATER + [f"{name}CV" for name in LATER]


@pytest.mark.parametrize(("name", "release"), [(name, 1) for name in FIRST] + [(name, 2) for name in SECOND])
@pytest.mark.filterwarnings("ignore::sklearn.exceptions.InconsistentVersionWarning")
def test_an_estimator_of_a_release_predicts_and_fits_again(name, release):
    X, y, model, predictions, parameters = pickle.loads((FOLDER / f"{name}-{release}.pickle").read_bytes())
    assert type(model) is getattr(aladmm, name)
    assert_allclose(model.predict(X), predictions, rtol=1e-12)
    assert_equal(model.get_params(), type(model)(**parameters).get_params())
    assert name in repr(model)
    for again in (clone(model), pickle.loads(pickle.dumps(model)), model):
        assert_allclose(again.fit(X, y).predict(X), predictions, atol=1e-4)
