"""Trend filtering, denoising and robust PCA, each against its own statement in NumPy."""

import numpy as np
import pytest
import scipy.ndimage
from numpy.testing import assert_allclose, assert_array_equal

import aladmm
from aladmm import prox


@pytest.mark.parametrize("order", range(4))
def test_the_trend_is_the_general_solvers(order, random):
    series = np.cumsum(random.normal(size=40))
    series[[5, 20]] = np.nan
    loss = prox.SquaredL2(np.isfinite(series), center=np.nan_to_num(series))
    wanted = aladmm.solve(prox.L1(2), loss, -1, np.diff(np.eye(40), order + 1, axis=0), tol=1e-9)
    trend = aladmm.trend_filter(series, 2, order=order, tol=1e-8)
    assert trend.status == "solved"
    assert trend.objective == pytest.approx(wanted.objective)
    assert_allclose(trend.signal[np.isfinite(series)], wanted.y[np.isfinite(series)], atol=1e-3)


def test_knots_and_lambda_as_a_share():
    trend = aladmm.trend_filter(np.repeat([0, 4], 10), lambda_ratio=0.25, order=0)
    assert (trend.lambda_max, trend.lambda_) == pytest.approx((20, 5))
    assert_array_equal(trend.knots, [10])
    assert aladmm.trend_filter(np.repeat([0, 4], 10), order=0).lambda_ == pytest.approx(0.2)


@pytest.mark.parametrize("anisotropic", [False, True])
@pytest.mark.parametrize("kernel", [None, [[0.1, 0.2, 0.0], [0.1, 0.5, 0.1]]])
def test_the_objective_of_a_denoised_image(anisotropic, kernel, random):
    image = random.random((9, 14))
    result = aladmm.denoise_tv(image, 0.1, anisotropic=anisotropic, kernel=kernel)

    def objective(u):
        down, right = np.diff(u, axis=0, append=u[-1:]), np.diff(u, axis=1, append=u[:, -1:])
        variation = np.abs(down) + np.abs(right) if anisotropic else np.hypot(down, right)
        blurred = u if kernel is None else scipy.ndimage.convolve(u, kernel, mode="reflect")
        return np.sum((blurred - image) ** 2) / 2 + 0.1 * variation.sum()

    assert result.status == "solved"
    assert result.objective == pytest.approx(objective(result.image))
    assert result.objective < min(objective(image), objective(np.full_like(image, image.mean())))


@pytest.mark.parametrize("axis", [0, -1])
def test_channels_are_denoised_each_on_its_own(axis, random):
    planes = random.random((3, 6, 8))
    wanted = np.stack([aladmm.denoise_tv(plane, 0.1, tol=1e-9).image for plane in planes], axis)
    assert_allclose(
        aladmm.denoise_tv(np.stack(planes, axis), 0.1, channel_axis=axis, tol=1e-9).image, wanted, atol=1e-4
    )


def test_robust_pca_recovers_both_parts(random):
    low_rank = random.normal(size=(120, 2)) @ random.normal(size=(2, 60))
    outliers = np.where(random.random(low_rank.shape) < 0.04, 10.0, 0)
    missing = random.random(low_rank.shape) < 0.04
    parts = aladmm.rpca(np.ma.masked_array(low_rank + outliers, missing))
    assert (parts.status, parts.rank, parts.weight) == ("solved", 2, pytest.approx(120**-0.5))
    assert_allclose(parts.low_rank, low_rank, atol=1e-3)
    assert_allclose(parts.sparse, outliers * ~missing, atol=1e-3)


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        (lambda: aladmm.trend_filter([1, 2, 3], 1, lambda_ratio=0.1), "lambda_"),
        (lambda: aladmm.trend_filter([1, 2, 3], -1), "lambda"),
        (lambda: aladmm.trend_filter([1, 2, 3], 1, order=-1), "order"),
        (lambda: aladmm.trend_filter([1, 2], 1, order=3), "series"),
        (lambda: aladmm.trend_filter(np.eye(3), 1), "series"),
        (lambda: aladmm.denoise_tv([1, 2], 1), "image"),
        (lambda: aladmm.denoise_tv([[1, np.nan]], 1), "column 2 .* NaN"),
        (lambda: aladmm.denoise_tv(np.ones((2, 2, 2)), 1, channel_axis=3), "channel_axis"),
        (lambda: aladmm.denoise_tv(np.eye(3), -1), "weight"),
        (lambda: aladmm.denoise_tv(np.eye(3), 1, kernel=np.eye(5)), "kernel"),
        (lambda: aladmm.rpca(np.full((2, 2), np.nan)), "matrix"),
        (lambda: aladmm.rpca(np.eye(2), "heavy"), "weight"),
    ],
)
def test_bad_input_is_refused_with_the_cause(call, cause):
    with pytest.raises(ValueError, match=cause):
        call()
