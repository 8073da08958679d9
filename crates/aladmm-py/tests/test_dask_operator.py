"""A Dask array as the operator of a term, on a cluster of worker processes."""

import os

import dask.array as da
import numpy as np
import pytest
from test_dask import two_workers

from aladmm import minimize, prox


def away_from(process, block):
    assert os.getpid() != process
    return block


def test_the_chunks_stay_on_their_workers(random, monkeypatch):
    X, b = random.normal(size=(600, 10)), random.normal(size=600)
    monkeypatch.setattr(da.Array, "__array__", lambda *_, **__: pytest.fail("the matrix was gathered"))
    with two_workers(memory_limit=None):
        for matrix, loss in [(X, prox.Huber(1.0, center=b)), (X + 1j * X[::-1], prox.SquaredL2(center=b))]:
            chunks = da.from_array(matrix, (300, 6))
            chunks = da.map_blocks(away_from, os.getpid(), chunks, meta=np.empty((0, 0), matrix.dtype))
            found, best = (minimize([(loss, K)], prox.L1(5.0), tol=1e-4) for K in (chunks, matrix))
            assert found.status == "solved" and found.objective == pytest.approx(best.objective, rel=1e-4)
