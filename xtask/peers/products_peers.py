"""NumPy's and SciPy's matrix-vector products, for the suite `products`."""

from typing import Any

import frame
import numpy as np


def _seconds(x: Any, repeats: int) -> float:
    v = np.cos(np.arange(x.shape[1]))

    def work() -> None:
        for _ in range(repeats):
            x @ v

    return frame.best_time(work)[0] / repeats


def products(x: Any, repeats: int) -> tuple[float, float]:
    """Return the seconds of one product with x, and of one with its transpose."""
    return _seconds(x, repeats), _seconds(x.T, repeats)


if __name__ == "__main__":
    # NumPy asks for huge pages and Rust does not. The kernels are compared on the same kind of memory.
    np._core.multiarray._set_madvise_hugepage(False)  # type: ignore[attr-defined]
    frame.serve(products)
