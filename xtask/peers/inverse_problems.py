"""Generated inverse problems on square images, each as the terms and the g of `aladmm.minimize`."""

import math
from typing import Any

import numpy as np
import scipy.sparse as sp
from frame import Array

from aladmm import linop, prox

Problem = tuple[list[tuple[prox.Function, Any]], prox.Function]
PHOTON_BLUR = 1.5


def phantom(side: int) -> Any:
    """Ellipses within an ellipse, flattened, with values between 0 and 1."""
    across, down = np.meshgrid(*[np.linspace(-1, 1, side)] * 2)
    image = 0.5 * (across**2 / 0.6 + down**2 / 0.8 < 1)
    ellipses = np.random.default_rng(1).uniform(
        [-0.4, -0.5, 0.05, 0.05, -0.15], [0.4, 0.5, 0.3, 0.3, 0.3], (9, 5)
    )
    for x, y, width, height, level in ellipses:
        image += level * (((across - x) / width) ** 2 + ((down - y) / height) ** 2 < 1)
    return np.clip(image, 0, 1).ravel()


def projections(side: int, angles: int) -> Any:
    """Parallel beams through a square image. Each pixel is shared between the two nearest detectors."""
    across, down = (axis.ravel() for axis in np.meshgrid(*[np.arange(side) - (side - 1) / 2] * 2))
    detectors, pixels, views = math.ceil(1.5 * side), np.tile(np.arange(side * side), 2), []
    for angle in np.linspace(0, np.pi, angles, endpoint=False):
        share, left = np.modf(across * np.cos(angle) + down * np.sin(angle) + detectors / 2)
        places = (np.r_[left, left + 1].astype(int), pixels)
        views.append(sp.csr_matrix((np.r_[1 - share, share], places), shape=(detectors, side * side)))
    return sp.vstack(views, format="csr")


def gaussian(width: float) -> Any:
    bell = np.exp(-0.5 * (np.arange(-round(3 * width), round(3 * width) + 1) / width) ** 2)
    return np.outer(bell, bell) / bell.sum() ** 2


def variation(weight: float, side: int) -> tuple[prox.Function, Any]:
    return prox.L21(weight), linop.Gradient((side, side))


def noise(size: int) -> Array:
    return np.random.default_rng(2).normal(size=size)


def tomography(side: int) -> Problem:
    radon = projections(side, side // 3)
    b = radon @ phantom(side) + 0.3 * noise(radon.shape[0])
    return [(prox.SquaredL2(center=b), radon), variation(2.0, side)], prox.Bounds(0.0)


def emission(side: int) -> Problem:
    radon = projections(side, side // 2)
    counts = np.random.default_rng(2).poisson(radon @ (5 * phantom(side)) + 1)
    return [(prox.KullbackLeibler(counts, background=1.0), radon), variation(0.5, side)], prox.Bounds(0.0)


def impulse_noise(side: int) -> Problem:
    random, blur = np.random.default_rng(2), linop.Convolution(gaussian(1.0), (side, side))
    b = np.where(random.random(side**2) < 0.2, random.integers(0, 2, side**2), blur @ phantom(side))
    return [(prox.L1(center=b), blur), variation(0.3, side)], prox.Bounds(0.0, 1.0)


def inpainting(side: int) -> Problem:
    known = np.random.default_rng(3).random(side**2) < 0.4
    b = (phantom(side) + 0.03 * noise(side**2))[known]
    return [(prox.SquaredL2(center=b), linop.Mask(known)), variation(0.03, side)], prox.Bounds(0.0, 1.0)


def enlarging(side: int) -> Problem:
    pairs = sp.kron(sp.eye(side // 2), np.full((1, 2), 0.5))
    average = sp.kron(pairs, pairs, format="csr")
    b = average @ phantom(side) + 0.02 * noise(side**2 // 4)
    return [(prox.SquaredL2(center=b), average), variation(0.005, side)], prox.Zero()


def generalised_variation(side: int) -> Problem:
    """Denoising as by Bredies, Kunisch and Pock (2010). y holds the image and a field of slopes."""
    size, gradient = side**2, linop.Gradient((side, side))
    image, down, across = (linop.Mask(np.arange(3 * size) // size == k) for k in range(3))
    top, bottom = (linop.Mask(np.arange(4 * size) // (2 * size) == k).T for k in range(2))
    first = gradient @ image - linop.Mask(np.arange(3 * size) >= size)
    second = top @ gradient @ down + bottom @ gradient @ across
    b = phantom(side) * np.tile(np.linspace(0.3, 1.5, side), side) + 0.08 * noise(size)
    fit = prox.SquaredL2(np.arange(3 * size) < size, center=np.r_[b, np.zeros(2 * size)])
    return [(prox.L21(0.08), first), (prox.L21(0.16, parts=4), second)], fit


def photon_counts(side: int) -> Problem:
    blur = linop.Convolution(gaussian(PHOTON_BLUR), (side, side))
    counts = np.random.default_rng(2).poisson(blur @ (100 * phantom(side)) + 2)
    return [(prox.KullbackLeibler(counts, background=2.0), blur), variation(0.1, side)], prox.Bounds(0.0)


def frequencies(side: int) -> Any:
    """A third of the spectrum, with the low frequencies the most likely."""
    radius = np.hypot(*np.meshgrid(*[np.fft.fftfreq(side)] * 2))
    return np.random.default_rng(3).random((side, side)) < 0.1 + np.exp(-((radius / 0.27) ** 2))


def mri(side: int) -> Problem:
    fourier = linop.Fourier((side, side), frequencies(side))
    image = phantom(side) * np.exp(1j * np.linspace(0, 2, side**2))
    b = fourier @ image + 0.01 * noise(2 * fourier.shape[0]).view(complex)
    return [(prox.SquaredL2(center=b), fourier @ linop.Wavelet((side, side)).T)], prox.L1(0.01)
