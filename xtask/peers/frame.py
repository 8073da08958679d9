"""The Python end of `cargo xtask compare`: it serves a suite's functions and times them."""

import json
import math
import os
import sys
import time
from collections.abc import Callable
from typing import Any, TypeVar

import numpy as np
import scipy.sparse
from numpy.typing import NDArray

Array = NDArray[np.float64]
T = TypeVar("T")


def best_time(work: Callable[[], T]) -> tuple[float, T]:
    """Return the least seconds that `work` takes, and its last result, by the rule of `measure.rs`."""
    times: list[float] = []
    total = 0.0
    while True:
        start = time.perf_counter()
        result = work()
        times.append(time.perf_counter() - start)
        total += times[-1]
        if total >= 2 or (len(times) >= 3 and total >= 0.2):
            return min(times), result


def _decode(described: dict[str, Any], payload: bytes) -> Any:
    if "value" in described:
        return described["value"]
    if "sparse" in described:
        rows, columns, values = _decode(described["entries"], payload)
        places = (rows.astype(np.int32), columns.astype(np.int32))
        return scipy.sparse.csc_matrix((values, places), shape=described["sparse"])
    shape = described["shape"]
    flat = np.frombuffer(payload, np.float64, math.prod(shape), described["offset"])
    # The copy is writable and lies in memory as a user's own array would.
    return flat.copy().reshape(shape, order="F")


def _plain(value: Any) -> Any:
    """Turn NumPy's types into JSON's. What is not finite becomes null."""
    if isinstance(value, np.ndarray | np.generic):
        return _plain(value.tolist())
    if isinstance(value, dict):
        return {key: _plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value


def serve(*functions: Callable[..., Any]) -> None:
    """Answer calls to these functions, by name, until the input ends."""
    by_name = {function.__name__: function for function in functions}
    # Solvers print, some of them from C, so the answers get the real output to themselves.
    with os.fdopen(os.dup(1), "w") as answers:
        os.dup2(2, 1)
        while line := sys.stdin.buffer.readline():
            request = json.loads(line)
            payload = sys.stdin.buffer.read(request["bytes"])
            arguments = {name: _decode(item, payload) for name, item in request["arguments"].items()}
            del payload
            answer = by_name[request["function"]](**arguments)
            # A BLAS spins after its last call, which would take a core from whoever is timed next.
            time.sleep(0.15)
            print(json.dumps(_plain(answer)), file=answers, flush=True)
