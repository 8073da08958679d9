"""The peers of the suite `glm`. adelie needs NumPy 1, so this file also runs in an environment of its own."""

import shutil
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack
from dataclasses import replace
from typing import Any

import frame
import glm_r
import numpy as np
import scipy.sparse
from frame import Array
from glm_problem import Path, Problem
from lasso_search import GAP, Timing, loosest, timed

ERROR = 1e-5
MANY = 100_000
DATA: dict[str, Any] = {}
#: R is slow to start, so one process serves a problem's path and folds.
R_PROCESS = ExitStack()


def load(x: Any, y: Array, kind: str, width: int, alphas: Array, optima: Array) -> None:
    """Keep the problem for the calls that follow."""
    R_PROCESS.close()
    targets = y.reshape(x.shape[0], -1, order="F") if kind == "targets" else y
    DATA.update(problem=Problem(kind, x, targets, width, alphas), optima=optima)


def _adelie(problem: Problem, tol: float) -> Callable[[], Path]:
    import adelie

    x, y, options = problem.x, problem.y, {"lmda_path": problem.alphas}
    if problem.kind == "targets":
        # Its loss is a mean over the targets too.
        options = {"lmda_path": problem.alphas / y.shape[1], "penalty": np.ones(x.shape[1])}
    if problem.kind == "groups":
        options["groups"] = np.arange(0, x.shape[1], problem.width)
    family = {"groups": "gaussian", "targets": "multigaussian"}.get(problem.kind, problem.kind)
    state = adelie.grpnet(
        adelie.matrix.sparse(x) if scipy.sparse.issparse(x) else x,
        getattr(adelie.glm, family)(np.ascontiguousarray(y)),
        early_exit=False,
        progress_bar=False,
        max_iters=10**8,
        tol=tol,
        irls_tol=tol,
        **options,
    )
    return lambda: list(
        zip(
            state.betas.toarray().reshape(len(state.intercepts), x.shape[1], -1),
            state.intercepts,
            strict=True,
        )
    )


def _follow(problem: Problem, model: Any, set_alpha: Callable[[float], Any]) -> Callable[[], Path]:
    """Fit an estimator at each alpha, from the last."""
    path = []
    for alpha in problem.alphas:
        set_alpha(alpha)
        model.fit(problem.x, problem.y)
        path.append((model.coef_.T.copy(), np.array(model.intercept_)))
    return lambda: path


def _skglm(problem: Problem, tol: float) -> Callable[[], Path]:
    import skglm

    options = {"tol": tol, "max_iter": 1000, "warm_start": True}
    if problem.kind == "poisson":
        solver = skglm.solvers.ProxNewton(fit_intercept=True, **options)
        model = skglm.GeneralizedLinearEstimator(skglm.datafits.Poisson(), solver=solver)
        return _follow(problem, model, lambda alpha: setattr(model, "penalty", skglm.penalties.L1(alpha)))
    if problem.kind == "groups":
        weights = np.full(problem.x.shape[1] // problem.width, np.sqrt(problem.width))
        model = skglm.GroupLasso(problem.width, weights=weights, **options)
    else:
        model = (skglm.MultiTaskLasso if problem.kind == "targets" else skglm.SparseLogisticRegression)(
            **options
        )
    return _follow(problem, model, lambda alpha: setattr(model, "alpha", alpha))


def _scikit_learn(problem: Problem, tol: float) -> Callable[[], Path]:
    from sklearn import linear_model

    if problem.kind == "targets":
        means = problem.x.mean(axis=0), problem.y.mean(axis=0)
        centred = problem.x - means[0], problem.y - means[1]
        coefs = linear_model.lasso_path(*centred, alphas=problem.alphas, tol=tol, max_iter=MANY)[1].T
        return lambda: [(coef, means[1] - means[0] @ coef) for coef in coefs]
    # liblinear is the faster, but has two classes only, and penalises the intercept unless that is scaled.
    solver = (
        {"solver": "liblinear", "intercept_scaling": 1e4}
        if problem.kind == "binomial"
        else {"solver": "saga"}
    )
    model = linear_model.LogisticRegression(l1_ratio=1, tol=tol, max_iter=MANY, warm_start=True, **solver)
    return _follow(problem, model, lambda alpha: model.set_params(C=1 / (alpha * len(problem.y))))


#: How each peer fits a path, what it can fit, the first tolerance to try, and the `power` of the search.
SOLVERS = {
    "adelie": (_adelie, "binomial poisson groups targets", 1e-7, 1.0),
    "skglm": (_skglm, "binomial poisson groups targets", 1e-5, 0.5),
    "scikit-learn": (_scikit_learn, "binomial multinomial targets", 1e-4, 0.5),
}


def _excess(path: Path) -> float:
    """Return the largest error, on the scale on which the search wants it below `GAP`."""
    errors = DATA["problem"].objectives(path) / DATA["optima"] - 1
    assert not errors.min() < -1e-7, "a peer's objective is below aladmm's certified optimum"
    return float(errors.max()) * GAP / ERROR


def solve(name: str, limit: float) -> Timing | None:
    """Time the path at the loosest tolerance that keeps every objective within `ERROR` of the optimum."""
    problem = DATA["problem"]
    if name == "glmnet":
        if not shutil.which("Rscript") or problem.kind not in glm_r.FAMILIES:
            return None
        session = DATA["session"] = R_PROCESS.enter_context(glm_r.session(problem))
        return loosest(session.fit, lambda _: _excess(session.path()), 1e-7, limit)
    solver, kinds, tol, power = SOLVERS[name]
    if problem.kind not in kinds:
        return None
    # This imports the solver and compiles its code, outside the timing.
    few = problem.with_rows(np.arange(len(problem.y)) % (1 + len(problem.y) // 200) == 0)
    solver(replace(few, alphas=problem.alphas[[1, 5]]), 1e-3)
    return loosest(lambda tol: solver(problem, tol), lambda path: _excess(path()), tol, limit, power)


def cross_validate(name: str, tol: float, limit: float) -> float | None:
    """Time five folds and the last fit. glmnet does that itself, and the others run two folds at a time."""
    problem = DATA["problem"]
    if name == "glmnet":
        with R_PROCESS:
            return timed(lambda: DATA["session"].cross_validate(tol), limit)
    solver, folds = SOLVERS[name][0], np.arange(len(problem.y)) % 5

    def losses(fold: int) -> Array:
        held_out = problem.with_rows(folds == fold)
        return np.array([held_out.loss(*fit) for fit in solver(problem.with_rows(folds != fold), tol)()])

    def validate() -> None:
        with ThreadPoolExecutor(2) as pool:
            least = np.argmin(sum(pool.map(losses, range(5))))
        solver(replace(problem, alphas=problem.alphas[[least]]), tol)

    return timed(validate, limit)


if __name__ == "__main__":
    with R_PROCESS:
        frame.serve(load, solve, cross_validate)
