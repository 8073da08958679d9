//! The discrete cosine transform.

use std::f64::consts::PI;
use std::fmt;
use std::sync::Arc;

use rustfft::num_complex::Complex64;
use rustfft::{Fft, FftPlanner};

use super::{check_shape, fill_rows};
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
        check_shape("series", 1, length)?;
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
    pub fn transform_rows(&self, rows: &mut [f64], threads: Threads) {
        self.in_pairs(rows, threads, &*self.forward, Self::transform_pair);
    }

    /// Undoes [`Cosine::transform_rows`].
    pub fn restore_rows(&self, rows: &mut [f64], threads: Threads) {
        self.in_pairs(rows, threads, &*self.backward, Self::restore_pair);
    }

    /// Two real series share one complex FFT, as its real and imaginary parts.
    fn in_pairs(&self, rows: &mut [f64], threads: Threads, fft: &dyn Fft<f64>, task: PairTask) {
        let n = self.rows();
        fill_rows(rows, n, 4, threads, &|_, rows| {
            let mut buffer = vec![Complex64::ZERO; n + fft.get_inplace_scratch_len()];
            let (z, scratch) = buffer.split_at_mut(n);
            for pair in rows.chunks_mut(2 * n) {
                match pair.split_at_mut(n) {
                    (a, []) => task(self, a, &mut vec![0.0; n], z, scratch),
                    (a, b) => task(self, a, b, z, scratch),
                }
            }
        });
    }

    /// With the even entries first and the odd ones reversed after them, the DCT is the real part of the turned FFT.
    fn transform_pair(&self, a: &mut [f64], b: &mut [f64], z: &mut [Complex64], scratch: &mut [Complex64]) {
        let n = z.len();
        let (a, b, cos, sin) = (&mut a[..n], &mut b[..n], &self.turns[0][..n], &self.turns[1][..n]);
        z[n / 2] = Complex64::new(a[n - 1], b[n - 1]);
        let (even, odd) = z.split_at_mut(n / 2);
        let sources = a.as_chunks::<2>().0.iter().zip(b.as_chunks::<2>().0);
        for ((even, odd), (a, b)) in even.iter_mut().zip(odd.iter_mut().rev()).zip(sources) {
            (*even, *odd) = (Complex64::new(a[0], b[0]), Complex64::new(a[1], b[1]));
        }
        self.forward.process_with_scratch(z, scratch);
        let unit = (n as f64).sqrt().recip();
        (a[0], b[0]) = (unit * z[0].re, unit * z[0].im);
        for (k, mirror) in (1..n).zip(z.iter().rev()) {
            a[k] = cos[k] * (z[k].re + mirror.re) - sin[k] * (z[k].im - mirror.im);
            b[k] = cos[k] * (z[k].im + mirror.im) + sin[k] * (z[k].re - mirror.re);
        }
    }

    fn restore_pair(&self, a: &mut [f64], b: &mut [f64], z: &mut [Complex64], scratch: &mut [Complex64]) {
        let n = z.len();
        let (a, b, cos, sin) = (&mut a[..n], &mut b[..n], &self.turns[0][..n], &self.turns[1][..n]);
        z[0] = Complex64::new(a[0], b[0]) / (n as f64).sqrt();
        for (k, (a_mirror, b_mirror)) in (1..n).zip(a.iter().rev().zip(b.iter().rev())) {
            let (re, im) = (a[k] + b_mirror, b[k] - a_mirror);
            z[k] = Complex64::new(cos[k] * re + sin[k] * im, cos[k] * im - sin[k] * re);
        }
        self.backward.process_with_scratch(z, scratch);
        (a[n - 1], b[n - 1]) = (z[n / 2].re, z[n / 2].im);
        let targets = a.as_chunks_mut::<2>().0.iter_mut().zip(b.as_chunks_mut::<2>().0);
        for ((even, odd), (a, b)) in z.iter().zip(z.iter().rev()).zip(targets) {
            (*a, *b) = ([even.re, odd.re], [even.im, odd.im]);
        }
    }
}

type PairTask = fn(&Cosine, &mut [f64], &mut [f64], &mut [Complex64], &mut [Complex64]);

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
