import numpy as np
import pytest


@pytest.fixture
def random():
    return np.random.default_rng(7)


@pytest.fixture
def data(random):
    """60 rows of 12 correlated columns, not centred. The entries are whole, so every type holds them."""
    X = random.integers(-5, 9, (60, 12)) + random.integers(-3, 4, (60, 1))
    X = np.where(random.random(X.shape) < 0.3, 0.0, X)
    return X, X[:, :4] @ [2.0, -1.5, 0.7, 0.2] + 3 + random.normal(size=60)
