"""aladmm, SCS, Clarabel and CSDP on the suite `cones`, timed from the matrices to the result."""

import multiprocessing
import tempfile
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import clarabel
import cones_csdp
import cones_models
import cvxpy as cp
import frame
import numpy as np
import scipy.sparse as sp
import scs
from frame import Array

import aladmm

TOLERANCE = 1e-6
#: An answer that is called solved is wrong if its objective is off by more than this share.
ALLOWED_ERROR = 1e-4
SCRATCH = tempfile.TemporaryDirectory()
KEYS = ["z", "l", "q", "s", "ep", "ed", "p"]
MODELS = {f"{make.__name__} {size}": (make, size) for make, sizes in cones_models.MODELS for size in sizes}


@dataclass
class Program:
    """Minimise x'Px / 2 + q'x subject to Ax + s = b, with s in SCS's `cone`."""

    p: Any
    q: Array
    a: Any
    b: Array
    cone: dict[str, Any]

    def triangle(self) -> Any:
        """Return the upper triangle of P."""
        return sp.csc_matrix((len(self.q),) * 2) if self.p is None else sp.csc_matrix(sp.triu(self.p))


#: Prepares a solve to a tolerance within a time limit. The solve returns the objective if it claims success.
Solver = Callable[[Program, float, float], Callable[[], float | None]]
program: Program


def load(q: Array, a: Any, b: Array, cones: list[tuple[str, float, int]]) -> None:
    """Hold this program, with its rows in SCS's order."""
    global program
    rows = np.argsort(
        np.repeat([KEYS.index(key) for key, *_ in cones], [size for *_, size in cones]), stable=True
    )
    own = {
        key: [value if key == "p" else int(value) for name, value, _ in cones if name == key] for key in KEYS
    }
    cone = {key: values if key in ("q", "s", "p") else sum(values) for key, values in own.items()}
    program = Program(None, q, a.tocsr()[rows].tocsc(), b[rows], cone)


def model_names() -> list[str]:
    """Return the names of the generated models."""
    return list(MODELS)


def load_model(name: str) -> None:
    """Hold the program that CVXPY makes of this model."""
    global program
    make, size = MODELS[name]
    data = make(np.random.default_rng(0), size).get_problem_data(cp.SCS)[0]
    dims = data["dims"]
    cone = dict(zip(KEYS, [dims.zero, dims.nonneg, dims.soc, dims.psd, dims.exp, 0, dims.p3d], strict=True))
    program = Program(data.get("P"), data["c"], sp.csc_matrix(data["A"]), data["b"], cone)


def by_aladmm(own: Program, tol: float, limit: float) -> Callable[[], float | None]:
    def solve() -> float | None:
        result = aladmm.solve_conic(own.p, own.q, own.a, own.b, own.cone, tol=tol, time_limit=limit)
        return result.objective if result.status == "solved" else None

    return solve


def by_scs(own: Program, tol: float, limit: float) -> Callable[[], float | None]:
    data = {"P": None if own.p is None else own.triangle(), "A": own.a, "b": own.b, "c": own.q}
    settings = {
        "eps_abs": tol,
        "eps_rel": tol,
        "time_limit_secs": limit,
        "max_iters": 10**9,
        "verbose": False,
    }

    def solve() -> float | None:
        info = scs.SCS(data, own.cone, **settings).solve()["info"]
        return info["pobj"] if info["status"] == "solved" else None

    return solve


def by_clarabel(own: Program, tol: float, limit: float) -> Callable[[], float | None]:
    cone, rows, p = own.cone, np.arange(len(own.b)), own.triangle()
    if cone["ed"] or min(cone["p"], default=0) < 0:
        return lambda: None
    start = cone["z"] + cone["l"] + sum(cone["q"])
    for order in cone["s"]:
        # Clarabel stores the lower triangle by rows.
        by_rows = start + np.lexsort(np.triu_indices(order))
        rows[start : start + len(by_rows)], start = by_rows, start + len(by_rows)
    a, b = own.a.tocsr()[rows].tocsc(), own.b[rows]
    cones = [clarabel.ZeroConeT(cone["z"]), clarabel.NonnegativeConeT(cone["l"])]
    cones += [*map(clarabel.SecondOrderConeT, cone["q"]), *map(clarabel.PSDTriangleConeT, cone["s"])]
    cones += [*[clarabel.ExponentialConeT()] * cone["ep"], *map(clarabel.PowerConeT, cone["p"])]
    settings = clarabel.DefaultSettings()
    settings.verbose, settings.time_limit = False, limit
    settings.tol_gap_abs = settings.tol_gap_rel = settings.tol_feas = tol

    def solve() -> float | None:
        solution = clarabel.DefaultSolver(p, own.q, a, b, cones, settings).solve()
        return solution.obj_val if str(solution.status) == "Solved" else None

    return solve


def by_csdp(own: Program, tol: float, _limit: float) -> Callable[[], float | None]:
    if own.p is not None:
        return lambda: None
    return cones_csdp.prepare(Path(SCRATCH.name), own.q, own.a, own.b, own.cone, tol)


def timed(solver: Solver, tol: float, limit: float, repeats: bool = True) -> tuple[float, float | None]:
    """Return the seconds and the objective, from a process of its own: one step may outlast any limit."""
    context = multiprocessing.get_context("fork")
    reader, writer = context.Pipe(duplex=False)

    def work() -> None:
        solve = solver(program, tol, limit)
        writer.send(frame.best_time(solve) if repeats else (0.0, solve()))

    child = context.Process(target=work)
    child.start()
    writer.close()
    try:
        seconds, objective = reader.recv() if reader.poll(limit + 1) else (limit, None)
    except EOFError:
        seconds, objective = limit, None
    child.kill()
    child.join()
    return seconds, objective if seconds <= limit else None


def race(ours_only: bool, limit: float) -> list[dict[str, Any]]:
    """Return each solver's seconds if it is right, and whether it calls a wrong answer solved."""
    solvers = [by_aladmm, by_scs, by_clarabel, by_csdp]
    answers = [timed(solver, TOLERANCE, limit) for solver in solvers[: 1 if ours_only else None]]
    claims = [objective for _, objective in answers if objective is not None]

    def agree(a: float, b: float) -> bool:
        return abs(a - b) <= ALLOWED_ERROR * max(abs(b), ALLOWED_ERROR)

    if not all(agree(claim, claims[0]) for claim in claims):
        # The optimum is then the median of what the solvers find at a tighter tolerance.
        tight = [timed(solver, 1e-3 * TOLERANCE, limit, repeats=False)[1] for solver in solvers]
        claims = [objective for objective in tight if objective is not None] or claims
    optimum = float(np.median(claims)) if claims else np.nan
    answers += [(limit, None)] * (len(solvers) - len(answers))
    right = [objective is not None and agree(objective, optimum) for _, objective in answers]
    return [
        {"seconds": seconds if is_right else None, "is_wrong": objective is not None and not is_right}
        for (seconds, objective), is_right in zip(answers, right, strict=True)
    ]


if __name__ == "__main__":
    frame.serve(load, model_names, load_model, race)
