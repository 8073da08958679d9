"""The Lasso family with scikit-learn's interface."""

from .estimators import ElasticNet, Lasso
from .paths import enet_path, lasso_path
from .validated import ElasticNetCV, LassoCV

__all__ = ["ElasticNet", "ElasticNetCV", "Lasso", "LassoCV", "enet_path", "lasso_path"]

# A pickle names the module of its class, and must still open after a private one has moved.
for _estimator in (ElasticNet, ElasticNetCV, Lasso, LassoCV):
    _estimator.__module__ = "aladmm"
