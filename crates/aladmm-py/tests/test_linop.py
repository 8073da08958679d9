"""The operators of `aladmm.linop`, against NumPy and SciPy."""

import pickle

import numpy as np
import pytest
import scipy.ndimage
import scipy.sparse
from numpy.testing import assert_allclose
from scipy.sparse.linalg import aslinearoperator

from aladmm import linop, prox, solve


def dense(operator):
    matrix = np.column_stack([operator @ unit for unit in np.eye(operator.shape[1])])
    adjoint = np.column_stack([operator.rmatvec(unit) for unit in np.eye(operator.shape[0])])
    assert_allclose(adjoint, matrix.conj().T, atol=1e-12)
    return matrix


@pytest.mark.parametrize("shape", [(9,), (5, 6), (4, 3, 5)])
@pytest.mark.parametrize("imaginary", [0, 1j])
def test_each_operator_is_what_it_says(shape, imaginary, random):
    array, values = (random.normal(size=shape) + imaginary * random.normal(size=shape) for _ in range(2))
    kernel, mask = values[tuple(slice(length - 1) for length in shape)], random.random(shape) < 0.5
    steps = [np.diff(array, axis=k, append=array.take([-1], k)) for k in range(len(shape))]
    for operator, expected in [
        (linop.Gradient(shape), steps),
        (linop.Convolution(kernel, shape), scipy.ndimage.convolve(array, kernel, mode="reflect")),
        (linop.Fourier(shape, mask), np.fft.fftn(array, norm="ortho")[mask]),
        (linop.Wavelet(shape).T @ linop.Wavelet(shape), array),
        (linop.Diagonal(values), values * array),
        (linop.Mask(mask), array[mask]),
    ]:
        assert_allclose(operator.matvec(array), np.ravel(expected), atol=1e-12)
        assert_allclose(
            dense(pickle.loads(pickle.dumps(operator))) @ array.ravel(), np.ravel(expected), atol=1e-12
        )


def test_operators_combine_as_matrices_do(random):
    F, D, M = linop.Fourier(4), linop.Gradient(4), random.normal(size=(4, 4))
    f, d = dense(F), dense(D)
    for operator, expected in [
        (2 * D.T @ D / 4, d.T @ d / 2),
        (np.float64(3) * F.H - D, 3 * f.conj().T - d),
        ((1j * D @ F).T + M, (1j * d @ f).T + M),
        (M @ D @ scipy.sparse.csr_array(M), M @ d @ M),
        (F @ aslinearoperator(M) @ aslinearoperator(1j * M), 1j * f @ M @ M),
    ]:
        assert_allclose(dense(operator), expected, atol=1e-12)
    assert solve(prox.SquaredL2(center=[1, 1, 1, 0]), prox.L1(1e-3), -1, D).status == "solved"


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: linop.Gradient((3, 0)), "shape"),
        (lambda: linop.Gradient((2.5, 2)), "whole number"),
        (lambda: linop.Convolution(np.ones(3), (4, 4)), "axes"),
        (lambda: linop.Convolution([np.nan], 4), "finite"),
        (lambda: linop.Fourier((2, 3), np.ones((3, 2), bool)), "mask has the shape"),
        (lambda: linop.Mask([0, 2]), "booleans"),
        (lambda: linop.Wavelet(8, order=5), "1 to 4"),
        (lambda: linop.Gradient(3) @ linop.Gradient(4), r"\(3, 3\) and \(4, 4\)"),
        (lambda: linop.Fourier(3) @ np.ones(4), "4 entries.* 3"),
        (lambda: solve(prox.L1(), prox.L1(), -1, linop.Fourier(3)), "only `minimize`"),
    ],
)
def test_bad_operators_are_refused(make, message):
    with pytest.raises(ValueError, match=message):
        make()
