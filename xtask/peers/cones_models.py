"""Seeded models for the suite `cones`, written as CVXPY's users write them."""

from collections.abc import Callable
from typing import Any

import cvxpy as cp
import numpy as np
import scipy.sparse as sp

Random = np.random.Generator


def portfolio(random: Random, assets: int) -> Any:
    """The best return of a long-only portfolio whose risk, in a factor model, is limited."""
    loadings = random.normal(size=(max(assets // 25, 3), assets)) * 0.1
    own, returns = random.uniform(0.05, 0.3, assets), random.normal(0.05, 0.03, assets)
    x = cp.Variable(assets, nonneg=True)
    risk = cp.norm(cp.hstack([loadings @ x, cp.multiply(own, x)]))
    return cp.Problem(cp.Maximize(returns @ x), [cp.sum(x) == 1, risk <= 0.6 / assets**0.5])


def geometric_program(random: Random, variables: int) -> Any:
    """A posynomial under limits on posynomials, in logarithms."""
    y = cp.Variable(variables)

    def posynomial(terms: int) -> Any:
        powers = random.normal(size=(terms, variables)) * (random.random((terms, variables)) < 4 / variables)
        return cp.log_sum_exp(powers @ y + np.log(random.uniform(0.1, 1, terms) / terms))

    limits = [posynomial(5) <= 0 for _ in range(variables)]
    return cp.Problem(cp.Minimize(posynomial(2 * variables)), [*limits, cp.abs(y) <= 5])


def maximum_entropy(random: Random, outcomes: int) -> Any:
    """The most uniform distribution with given moments, some of them only bounded."""
    features, truth = random.normal(size=(30, outcomes)), random.dirichlet(np.full(outcomes, 0.3))
    p, moments = cp.Variable(outcomes), features @ truth
    constraints = [cp.sum(p) == 1, features[:20] @ p == moments[:20], features[20:] @ p <= moments[20:]]
    return cp.Problem(cp.Maximize(cp.sum(cp.entr(p))), constraints)


def lyapunov(random: Random, states: int) -> Any:
    """The least common quadratic Lyapunov function of three nearby stable systems."""
    base, identity = random.normal(size=(states, states)) / states**0.5, np.eye(states)
    base -= (np.linalg.eigvals(base).real.max() + 0.3) * identity
    systems = [base + 0.03 * random.normal(size=base.shape) / states**0.5 for _ in range(3)]
    p = cp.Variable((states, states), symmetric=True)
    decays = [a.T @ p + p @ a << -identity for a in systems]
    return cp.Problem(cp.Minimize(cp.trace(p)), [p >> identity, *decays])


def maximum_cut(random: Random, nodes: int) -> Any:
    """Goemans and Williamson's relaxation on a sparse graph."""
    edges = np.triu(random.random((nodes, nodes)) < 6 / nodes, 1).astype(float)
    edges += edges.T
    x = cp.Variable((nodes, nodes), PSD=True)
    cut = cp.sum(cp.multiply(np.diag(edges.sum(axis=0)) - edges, x)) / 4
    return cp.Problem(cp.Maximize(cut), [cp.diag(x) == 1])


def _least_diagonal(random: Random, order: int, rows: Any, columns: Any) -> Any:
    """The least diagonal that makes a sparse matrix with these entries semidefinite."""
    half = sp.csc_array((random.normal(size=len(rows)), (rows, columns)), shape=(order, order))
    d = cp.Variable(order)
    return cp.Problem(cp.Minimize(cp.sum(d)), [cp.diag(d) + (half + half.T) >> 0])


def banded(random: Random, order: int) -> Any:
    """A semidefinite matrix with five diagonals on each side."""
    rows = np.concatenate([np.arange(k, order) for k in range(1, 6)])
    return _least_diagonal(random, order, rows, np.concatenate([np.arange(order - k) for k in range(1, 6)]))


def arrow(random: Random, order: int) -> Any:
    """A semidefinite matrix of small blocks, which its first six rows join."""
    rows, columns = np.tril_indices(order, -1)
    held = (columns < 6) | (rows // 4 == columns // 4)
    return _least_diagonal(random, order, rows[held], columns[held])


def network(random: Random, order: int) -> Any:
    """A semidefinite matrix with the pattern of a power grid: a tree and some loops."""
    rows = np.r_[np.arange(1, order), random.choice(np.arange(30, order), order // 3)]
    reach = np.r_[random.integers(1, 10, order - 1), random.integers(10, 30, order // 3)]
    return _least_diagonal(random, order, rows, np.maximum(rows - reach, 0))


def lattice(random: Random, order: int) -> Any:
    """A semidefinite matrix with the pattern of a lattice that is twelve nodes wide."""
    nodes = np.arange(order)
    rows = np.r_[nodes[nodes % 12 > 0], nodes[12:]]
    return _least_diagonal(random, order, rows, np.r_[nodes[nodes % 12 > 0] - 1, nodes[:-12]])


def nearest_correlation(random: Random, order: int) -> Any:
    """The correlation matrix that is nearest to a noisy one."""
    noisy, x = random.uniform(-1, 1, (order, order)), cp.Variable((order, order), PSD=True)
    return cp.Problem(cp.Minimize(cp.sum_squares(x - (noisy + noisy.T) / 2)), [cp.diag(x) == 1])


def logistic(random: Random, rows: int) -> Any:
    """Sparse logistic regression."""
    features, w = random.normal(size=(rows, 30)), cp.Variable(30)
    labels = np.sign(features[:, :5].sum(axis=1) + random.normal(size=rows))
    return cp.Problem(cp.Minimize(cp.sum(cp.logistic(-cp.multiply(labels, features @ w))) + 5 * cp.norm1(w)))


def market_impact(random: Random, assets: int) -> Any:
    """Trades whose cost grows with the power 1.5, beside a quadratic risk."""
    loadings, x, cost = random.normal(size=(10, assets)), cp.Variable(assets), cp.Variable(assets)
    objective = cp.sum_squares(loadings @ x) + cp.sum(cost) - random.normal(size=assets) @ x
    return cp.Problem(cp.Minimize(objective), [cp.PowCone3D(cost, np.ones(assets), x, 2 / 3), cp.sum(x) == 0])


#: Each model with its sizes.
MODELS: list[tuple[Callable[[Random, int], Any], tuple[int, ...]]] = [
    (portfolio, (50, 1000)),
    (geometric_program, (10, 200)),
    (maximum_entropy, (100, 3000)),
    (lyapunov, (6, 25)),
    (maximum_cut, (20, 100)),
    (banded, (600,)),
    (arrow, (600,)),
    (network, (600,)),
    (lattice, (600,)),
    (nearest_correlation, (10, 60)),
    (logistic, (100, 2000)),
    (market_impact, (30, 2000)),
]
