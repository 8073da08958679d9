"""A fast Lasso with scikit-learn's interface, and convex solvers that need no tuning."""

import importlib
from typing import TYPE_CHECKING

from . import linop, prox
from ._conic import ConicSolution, solve_conic
from ._minimize import minimize
from ._native import VERSION as __version__
from ._qp import QpSolver, solve_qp
from ._signal import Decomposition, Denoised, Trend, denoise_tv, rpca, trend_filter
from ._solve import Progress, Settings, Solution, Solver, Summary, solve

__all__ = [
    "ConicSolution",
    "Decomposition",
    "Denoised",
    "ElasticNet",
    "ElasticNetCV",
    "Lasso",
    "LassoCV",
    "LogisticRegression",
    "LogisticRegressionCV",
    "MultiTaskElasticNet",
    "MultiTaskElasticNetCV",
    "MultiTaskLasso",
    "MultiTaskLassoCV",
    "Progress",
    "QpSolver",
    "QuantileRegressor",
    "Settings",
    "Solution",
    "Solver",
    "SparseGLM",
    "SparseGLMCV",
    "Summary",
    "Trend",
    "__version__",
    "denoise_tv",
    "enet_path",
    "glm_path",
    "lasso_path",
    "linop",
    "minimize",
    "prox",
    "rpca",
    "solve",
    "solve_conic",
    "solve_qp",
    "trend_filter",
]

if TYPE_CHECKING:
    from ._lasso import (
        ElasticNet,
        ElasticNetCV,
        Lasso,
        LassoCV,
        LogisticRegression,
        LogisticRegressionCV,
        MultiTaskElasticNet,
        MultiTaskElasticNetCV,
        MultiTaskLasso,
        MultiTaskLassoCV,
        QuantileRegressor,
        SparseGLM,
        SparseGLMCV,
        enet_path,
        glm_path,
        lasso_path,
    )
else:

    def __getattr__(name: str) -> object:
        # scikit-learn takes a second and 100 MB to import, which neither `solve` nor a Dask worker needs.
        if name in __all__:
            return getattr(importlib.import_module("._lasso", __name__), name)
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")

    def __dir__() -> list[str]:
        return __all__
