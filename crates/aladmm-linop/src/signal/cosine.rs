//! The discrete cosine transform.

use std::f64::consts::PI;
use std::fmt;
use std::sync::Arc;

use pulp::bytemuck::cast_slice_mut;
use pulp::{Arch, Simd, WithSimd};
use rustfft::num_complex::Complex64;
use rustfft::{Fft, FftPlanner};

use super::{checked_size, parts};
use crate::scratch::with_scratch;
use crate::{Error, Operator, Threads};

/// The orthonormal DCT-II of a series. Its adjoint is its inverse.
///
/// It diagonalises differences and symmetric convolutions with mirrored edges.
#[derive(Clone)]
pub struct Cosine {
    forward: Arc<dyn Fft<f64>>,
    backward: Arc<dyn Fft<f64>>,
    /// exp(−iπk / 2n) / √(2n), as cosines and sines.
    turns: [Vec<f64>; 2],
}

impl Cosine {
    /// The transform of series of any positive `length`.
    pub fn new(length: usize) -> Result<Self, Error> {
        checked_size("series", &[length])?;
        let (mut planner, n) = (FftPlanner::new(), length as f64);
        let turns = [f64::cos, f64::sin]
            .map(|part| (0..length).map(|k| part(-0.5 * PI * k as f64 / n) / (2.0 * n).sqrt()).collect());
        Ok(Self {
            forward: planner.plan_fft_forward(length),
            backward: planner.plan_fft_inverse(length),
            turns,
        })
    }

    /// Transforms in place each of the series that `rows` holds one after another.
    ///
    /// # Panics
    /// If `rows` does not hold a whole number of series.
    pub fn transform_rows(&self, rows: &mut [f64], threads: Threads) {
        self.in_pairs(rows, threads, false);
    }

    /// Undoes [`Cosine::transform_rows`].
    pub fn restore_rows(&self, rows: &mut [f64], threads: Threads) {
        self.in_pairs(rows, threads, true);
    }

    /// Two real series share one complex FFT, as its real and imaginary parts.
    fn in_pairs(&self, rows: &mut [f64], threads: Threads, is_inverse: bool) {
        let n = self.rows();
        assert!(rows.len().is_multiple_of(n), "{} values are no whole series of length {n}", rows.len());
        let fft = if is_inverse { &*self.backward } else { &*self.forward };
        // Whole pairs, so that the threads do not change which series round together.
        let share = (rows.len() / n).div_ceil(parts(rows.len(), 4, threads)).next_multiple_of(2).max(2);
        threads.for_each(rows.chunks_mut(share * n), |rows| {
            with_scratch(3 * n + 2 * fft.get_inplace_scratch_len(), |buffer| {
                let (spare, buffer) = buffer.split_at_mut(n);
                let (z, scratch) = cast_slice_mut(buffer).split_at_mut(n);
                for pair in rows.chunks_mut(2 * n) {
                    let (a, mut b) = pair.split_at_mut(n);
                    if b.is_empty() {
                        spare.fill(0.0);
                        b = spare;
                    }
                    Arch::new().dispatch(Pair { fft, is_inverse, turns: &self.turns, a, b, z, scratch });
                }
            });
        });
    }
}

/// With the even entries first and the odd ones reversed after them, the DCT is the real part of the turned FFT.
struct Pair<'a> {
    fft: &'a dyn Fft<f64>,
    is_inverse: bool,
    turns: &'a [Vec<f64>; 2],
    a: &'a mut [f64],
    b: &'a mut [f64],
    z: &'a mut [Complex64],
    scratch: &'a mut [Complex64],
}

impl WithSimd for Pair<'_> {
    type Output = ();

    #[inline(always)]
    fn with_simd<S: Simd>(self, _: S) {
        let Self { fft, is_inverse, turns: [cos, sin], a, b, z, scratch } = self;
        let unit = (z.len() as f64).sqrt().recip();
        if is_inverse {
            z[0] = unit * Complex64::new(a[0], b[0]);
            join(&a[1..], &b[1..], &cos[1..], &sin[1..], &mut z[1..]);
            fft.process_with_scratch(z, scratch);
            unshuffle(z, a, b);
        } else {
            shuffle(a, b, z);
            fft.process_with_scratch(z, scratch);
            (a[0], b[0]) = (unit * z[0].re, unit * z[0].im);
            separate(&z[1..], &cos[1..], &sin[1..], &mut a[1..], &mut b[1..]);
        }
    }
}

#[inline(always)]
fn shuffle(a: &[f64], b: &[f64], z: &mut [Complex64]) {
    let n = z.len();
    z[n / 2] = Complex64::new(a[n - 1], b[n - 1]);
    let (even, odd) = z.split_at_mut(n / 2);
    let sources = a.as_chunks::<2>().0.iter().zip(b.as_chunks::<2>().0);
    for ((even, odd), (a, b)) in even.iter_mut().zip(odd.iter_mut().rev()).zip(sources) {
        (*even, *odd) = (Complex64::new(a[0], b[0]), Complex64::new(a[1], b[1]));
    }
}

#[inline(always)]
fn unshuffle(z: &[Complex64], a: &mut [f64], b: &mut [f64]) {
    let n = z.len();
    (a[n - 1], b[n - 1]) = (z[n / 2].re, z[n / 2].im);
    let targets = a.as_chunks_mut::<2>().0.iter_mut().zip(b.as_chunks_mut::<2>().0);
    for ((even, odd), (a, b)) in z.iter().zip(z.iter().rev()).zip(targets) {
        (*a, *b) = ([even.re, odd.re], [even.im, odd.im]);
    }
}

/// The two transforms from their common FFT, all without the first entry.
#[inline(always)]
fn separate(z: &[Complex64], cos: &[f64], sin: &[f64], a: &mut [f64], b: &mut [f64]) {
    let inputs = z.iter().zip(z.iter().rev()).zip(cos.iter().zip(sin));
    for ((a, b), ((z, mirror), (cos, sin))) in a.iter_mut().zip(b).zip(inputs) {
        *a = cos * (z.re + mirror.re) - sin * (z.im - mirror.im);
        *b = cos * (z.im + mirror.im) + sin * (z.re - mirror.re);
    }
}

/// Undoes [`separate`].
#[inline(always)]
fn join(a: &[f64], b: &[f64], cos: &[f64], sin: &[f64], z: &mut [Complex64]) {
    let inputs = a.iter().zip(b).zip(a.iter().rev().zip(b.iter().rev())).zip(cos.iter().zip(sin));
    for (z, (((a, b), (a_mirror, b_mirror)), (cos, sin))) in z.iter_mut().zip(inputs) {
        let (re, im) = (a + b_mirror, b - a_mirror);
        *z = Complex64::new(cos * re + sin * im, cos * im - sin * re);
    }
}

impl fmt::Debug for Cosine {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(formatter, "Cosine({})", self.rows())
    }
}

impl Operator for Cosine {
    fn rows(&self) -> usize {
        self.turns[0].len()
    }

    fn cols(&self) -> usize {
        self.rows()
    }

    fn apply(&self, v: &[f64], out: &mut [f64], threads: Threads) {
        out.copy_from_slice(v);
        self.transform_rows(out, threads);
    }

    fn apply_adjoint(&self, v: &[f64], out: &mut [f64], threads: Threads) {
        out.copy_from_slice(v);
        self.restore_rows(out, threads);
    }

    fn known_norm(&self) -> Option<f64> {
        Some(1.0)
    }
}
