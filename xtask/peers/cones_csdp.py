"""CSDP through its C library, so that neither its start nor its reading of a file is timed."""

import ctypes
import ctypes.util
import os
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
import scipy.sparse as sp
from frame import Array

#: What `easy_sdp` returns for a success, and for a partial one.
CLAIMS = (0, 3)


class BlockMatrix(ctypes.Structure):
    """CSDP's `struct blockmatrix`."""

    _fields_ = (("count", ctypes.c_int), ("blocks", ctypes.c_void_p))


def _write(path: Path, q: Array, a: Any, b: Array, linear: int, orders: list[int]) -> None:
    """Write the program as an SDPA file."""
    places = [np.array([np.arange(linear)] * 2)] * (linear > 0) + [
        np.array(np.triu_indices(n)) for n in orders
    ]
    blocks = np.repeat(np.arange(len(places)), [own.shape[1] for own in places])
    (i, j), entries = np.hstack(places), sp.coo_array(sp.hstack([sp.csc_array(b[:, None]), a]))
    rows, sizes = entries.row, [-linear] * (linear > 0) + orders
    values = -entries.data / np.where(i[rows] == j[rows], 1, 2**0.5)
    header = "\n".join(" ".join(map(str, line)) for line in ([len(q)], [len(sizes)], sizes, q))
    table = np.column_stack([entries.col, blocks[rows] + 1, i[rows] + 1, j[rows] + 1, values])
    np.savetxt(path, table, fmt="%d %d %d %d %.17g", header=header, comments="")


def prepare(
    folder: Path, q: Array, a: Any, b: Array, cone: dict[str, Any], tol: float
) -> Callable[[], float | None]:
    """Return a solve, which gives the objective if it claims success. This process then works in `folder`."""
    name = ctypes.util.find_library("sdp")
    if name is None or not cone["s"] or any(cone[key] for key in cone if key not in ("l", "s")):
        return lambda: None
    os.chdir(folder)
    _write(Path("program.dat-s"), q, a, b, cone["l"], cone["s"])
    Path("param.csdp").write_text(f"axtol={tol}\natytol={tol}\nobjtol={tol}\nprintlevel=0\n")
    library, at = ctypes.CDLL(name), ctypes.byref
    problem = [ctypes.c_int(), ctypes.c_int(), BlockMatrix(), ctypes.c_void_p(), ctypes.c_void_p()]
    if library.read_prob(b"program.dat-s", *map(at, problem), 0):
        return lambda: None

    def solve() -> float | None:
        point = [at(BlockMatrix()), at(ctypes.c_void_p()), at(BlockMatrix())]
        primal, dual = ctypes.c_double(), ctypes.c_double()
        library.initsoln(*problem, *point)
        status = library.easy_sdp(*problem, ctypes.c_double(0), *point, at(primal), at(dual))
        return dual.value if status in CLAIMS else None

    return solve
