"""A Dask array as an operator. Its chunks stay on their workers, and only vectors travel."""

from typing import Any

import numpy as np
from numpy.typing import NDArray


class DaskMatrix:
    def __init__(self, name: str, array: Any) -> None:
        array = array.to_dask_array() if hasattr(array, "to_dask_array") else array
        if array.ndim != 2:
            raise ValueError(f"{name} must be a matrix, but its shape is {array.shape}")
        # Otherwise each product would make the chunks again.
        array = array.persist()
        if np.isnan(sum(array.shape)):
            array.compute_chunk_sizes()
        self.shape, self.dtype = array.shape, array.dtype
        self._blocks = array.to_delayed(optimize_graph=False)
        self._cuts = [np.cumsum(sizes)[:-1] for sizes in array.chunks]

    def matvec(self, v: NDArray[Any]) -> NDArray[Any]:
        return _round(_times, self._blocks, np.split(v, self._cuts[1]))

    def rmatvec(self, v: NDArray[Any]) -> NDArray[Any]:
        return _round(_adjoint_times, self._blocks.T, np.split(v, self._cuts[0]))


def _round(product: Any, blocks: NDArray[Any], pieces: list[NDArray[Any]]) -> NDArray[Any]:
    import dask

    task = dask.delayed(product)
    rows = [[task(block, piece) for block, piece in zip(row, pieces, strict=True)] for row in blocks]
    return np.concatenate([np.sum(row, axis=0) for row in dask.compute(*rows, optimize_graph=False)])


def _times(block: Any, v: NDArray[Any]) -> Any:
    return block @ v


def _adjoint_times(block: Any, v: NDArray[Any]) -> Any:
    return (block.T @ v.conj()).conj()
