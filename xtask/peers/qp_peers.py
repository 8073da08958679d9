"""OSQP and SCS on the programs of the suite `qp`, each by its own clock, and Clarabel for unknown optima."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import clarabel
import frame
import numpy as np
import osqp
import scipy.sparse as sp
import scs
from frame import Array

TOLERANCE = 1e-6
TIME_LIMIT = 10.0
NO_LIMIT = 10**9

Answer = tuple[float, float | None]


@dataclass
class Program:
    """Minimise y'Py / 2 + q'y + constant subject to lower <= Cy <= upper."""

    p: Any
    q: Array
    constant: float
    c: Any
    lower: Array
    upper: Array

    def triangle(self) -> Any:
        """Return the upper triangle of P."""
        return sp.triu(self.p, format="csc")

    def conic(self) -> tuple[Any, Array, int]:
        """Return A, b and a count, such that b - Ay is 0 in that many rows and at least 0 in the rest."""
        equal = self.lower == self.upper
        below, above = np.isfinite(self.lower) & ~equal, np.isfinite(self.upper) & ~equal
        rows = self.c.tocsr()
        matrix = sp.vstack([rows[equal], rows[above], -rows[below]], format="csc")
        return matrix, np.r_[self.upper[equal], self.upper[above], -self.lower[below]], int(equal.sum())


def fastest(solve: Callable[[], Answer]) -> Answer:
    """Repeat a solve as `frame.best_time` does, and return the run that its own clock found fastest."""
    answers: list[Answer] = []
    frame.best_time(lambda: answers.append(solve()))
    return min(answers, key=lambda answer: answer[0])


def by_osqp(**parts: Any) -> Answer:
    """Return OSQP's seconds, and its objective if it claims to have solved the program."""
    program = Program(**parts)
    data = (program.triangle(), program.q, program.c, program.lower, program.upper)
    limits = {"time_limit": TIME_LIMIT, "max_iter": NO_LIMIT}

    def solve() -> Answer:
        solver = osqp.OSQP()
        solver.setup(*data, eps_abs=TOLERANCE, eps_rel=TOLERANCE, verbose=False, **limits)
        info = solver.solve(raise_error=False).info
        return info.run_time, info.obj_val + program.constant if info.status == "solved" else None

    return fastest(solve)


def by_scs(**parts: Any) -> Answer:
    """Return SCS's seconds, and its objective if it claims to have solved the program."""
    program = Program(**parts)
    matrix, right, equalities = program.conic()
    data = {"P": program.triangle(), "A": matrix, "b": right, "c": program.q}
    cone = {"z": equalities, "l": len(right) - equalities}
    limits = {"time_limit_secs": TIME_LIMIT, "max_iters": NO_LIMIT}

    def solve() -> Answer:
        solver = scs.SCS(data, cone, eps_abs=TOLERANCE, eps_rel=TOLERANCE, verbose=False, **limits)
        info = solver.solve()["info"]
        seconds = (info["setup_time"] + info["solve_time"]) / 1e3
        return seconds, info["pobj"] + program.constant if info["status"] == "solved" else None

    return fastest(solve)


def optimum(**parts: Any) -> float:
    """Return the optimum that Clarabel finds at its default tolerance of 1e-8."""
    program = Program(**parts)
    matrix, right, equalities = program.conic()
    cones = [clarabel.ZeroConeT(equalities), clarabel.NonnegativeConeT(len(right) - equalities)]
    settings = clarabel.DefaultSettings()
    settings.verbose = False
    solution = clarabel.DefaultSolver(program.triangle(), program.q, matrix, right, cones, settings).solve()
    if str(solution.status) != "Solved":
        raise RuntimeError(f"Clarabel found no optimum to compare with: {solution.status}")
    return float(solution.obj_val + program.constant)


if __name__ == "__main__":
    frame.serve(by_osqp, by_scs, optimum)
