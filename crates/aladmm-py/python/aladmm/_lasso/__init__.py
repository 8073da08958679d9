"""The Lasso family with scikit-learn's interface."""

from .estimators import ElasticNet, Lasso
from .generalized import SparseGLM, SparseGLMCV
from .logistic import LogisticRegression
from .logistic_validated import LogisticRegressionCV
from .multi_task import MultiTaskElasticNet, MultiTaskElasticNetCV, MultiTaskLasso, MultiTaskLassoCV
from .paths import enet_path, glm_path, lasso_path
from .quantile import QuantileRegressor
from .validated import ElasticNetCV, LassoCV

__all__ = [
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
    "QuantileRegressor",
    "SparseGLM",
    "SparseGLMCV",
    "enet_path",
    "glm_path",
    "lasso_path",
]

# A pickle names the module of its class, and must still open after a private one has moved.
for _name in __all__:
    globals()[_name].__module__ = "aladmm"
