//! The orthogonal wavelet transforms of Daubechies (1988).

use std::array::from_fn;
use std::f64::consts::FRAC_1_SQRT_2;

use super::{checked_size, fill_rows};
use crate::scratch::with_scratch;
use crate::simd::vectorized;
use crate::{Error, Operator, Threads};

/// The low-pass filters with 1 to 4 vanishing moments.
#[rustfmt::skip]
const FILTERS: [&[f64]; 4] = [
    &[FRAC_1_SQRT_2, FRAC_1_SQRT_2],
    &[0.48296291314453416, 0.8365163037378079, 0.2241438680420134, -0.12940952255126037],
    &[0.33267055295008263, 0.8068915093110925, 0.45987750211849154, -0.13501102001025458, -0.08544127388202666,
      0.03522629188570953],
    &[0.2303778133088965, 0.7148465705529157, 0.6308807679298589, -0.027983769416859854, -0.18703481171909309,
      0.030841381835560764, 0.0328830116668852, -0.010597401785069032],
];
/// The pairs of taps in the longest filter. Shorter ones are padded with zeros.
const PAIRS: usize = 4;

/// The weights of two series in one result.
type Taps = [[f64; PAIRS]; 2];

/// The wavelet transform of a periodic array in C order. It is orthogonal for every shape, so its adjoint is its inverse.
///
/// A level splits each axis into averages and then details, and the next level splits the corner that holds only
/// averages. The last entry of an odd length stays as it is.
#[derive(Clone, Debug)]
pub struct Wavelet {
    shape: Vec<usize>,
    levels: usize,
    /// Averages and details from the even and the odd entries, and those back from averages and details.
    analysis: [Taps; 2],
    synthesis: [Taps; 2],
}

impl Wavelet {
    /// The transform with `order` vanishing moments, from 1 (Haar's) to 4, and at most this many `levels`.
    pub fn new(shape: &[usize], order: usize, levels: usize) -> Result<Self, Error> {
        let size = checked_size("image", shape)?;
        let Some(low) = FILTERS.get(order.wrapping_sub(1)) else {
            return Err(Error::Invalid(format!("the wavelet's order is {order}, but must be 1 to {PAIRS}")));
        };
        let high: Vec<f64> =
            low.iter().rev().zip([1.0, -1.0].iter().cycle()).map(|(tap, sign)| sign * tap).collect();
        let tap = |band: usize, t: usize| [*low, &high][band].get(t).copied().unwrap_or(0.0);
        Ok(Self {
            shape: shape.to_vec(),
            levels: levels.min(size.ilog2() as usize),
            analysis: from_fn(|band| from_fn(|parity| from_fn(|k| tap(band, 2 * k + parity)))),
            synthesis: from_fn(|parity| from_fn(|band| from_fn(|k| tap(band, 2 * (PAIRS - 1 - k) + parity)))),
        })
    }

    /// Takes or undoes one level, in place.
    fn level(&self, level: usize, inverse: bool, array: &mut [f64], threads: Threads) {
        let corner: Vec<usize> = self.shape.iter().map(|length| (length >> level).max(1)).collect();
        let (size, width) = (corner.iter().product::<usize>(), corner[corner.len() - 1]);
        let start_of = |mut line: usize| {
            let (mut start, mut stride) = (0, 1);
            for axis in (1..corner.len()).rev() {
                stride *= self.shape[axis];
                start += line % corner[axis - 1] * stride;
                line /= corner[axis - 1];
            }
            start
        };
        let split_axes = |block: &mut [f64]| {
            let mut inner = size;
            for &length in corner.iter().filter(|&&length| length > 1) {
                inner /= length;
                fill_rows(block, length * inner, PAIRS, threads, &|_, slabs| {
                    self.split(inverse, length, inner, slabs)
                });
            }
        };
        if level == 0 {
            return split_axes(array);
        }
        with_scratch(size, |block| {
            (block.chunks_mut(width).zip(0..))
                .for_each(|(line, k)| line.copy_from_slice(&array[start_of(k)..][..width]));
            split_axes(block);
            (block.chunks(width).zip(0..))
                .for_each(|(line, k)| array[start_of(k)..][..width].copy_from_slice(line));
        });
    }

    /// Splits or joins slabs along their first axis, which has `length` items of `inner` numbers.
    fn split(&self, inverse: bool, length: usize, inner: usize, slabs: &mut [f64]) {
        let (half, padding) = (length / 2 * inner, (PAIRS - 1) * inner);
        with_scratch(4 * half + 2 * padding, |scratch| {
            let (results, sources) = scratch.split_at_mut(2 * half);
            let (a, b) = sources.split_at_mut(half + padding);
            for slab in slabs.chunks_mut(length * inner).map(|slab| &mut slab[..2 * half]) {
                if inverse {
                    for (padded, band) in [&mut *a, &mut *b].into_iter().zip(slab.chunks(half)) {
                        padded[padding..].copy_from_slice(band);
                        (0..padding).rev().for_each(|i| padded[i] = padded[i + half]);
                    }
                    filter(&self.synthesis, a, b, inner, results);
                    interleave(results, inner, slab);
                } else {
                    deinterleave(slab, inner, a, b);
                    (0..padding).for_each(|i| (a[half + i], b[half + i]) = (a[i], b[i]));
                    filter(&self.analysis, a, b, inner, slab);
                }
            }
        });
    }
}

/// Fills each half of `out` by its taps, which are `inner` apart in `a` and in `b`.
fn filter(taps: &[Taps; 2], a: &[f64], b: &[f64], inner: usize, out: &mut [f64]) {
    let half = out.len() / 2;
    vectorized(
        #[inline(always)]
        || {
            let a: [&[f64]; PAIRS] = from_fn(|k| &a[k * inner..][..half]);
            let b: [&[f64]; PAIRS] = from_fn(|k| &b[k * inner..][..half]);
            for (out, &[of_a, of_b]) in out.chunks_exact_mut(half).zip(taps) {
                for i in 0..half {
                    let term = |k: usize| of_a[k] * a[k][i] + of_b[k] * b[k][i];
                    out[i] = (term(0) + term(1)) + (term(2) + term(3));
                }
            }
        },
    );
}

fn deinterleave(items: &[f64], inner: usize, even: &mut [f64], odd: &mut [f64]) {
    if inner == 1 {
        return (even.iter_mut().zip(odd).zip(items.as_chunks().0))
            .for_each(|((even, odd), pair)| [*even, *odd] = *pair);
    }
    for ((even, odd), pair) in even.chunks_mut(inner).zip(odd.chunks_mut(inner)).zip(items.chunks(2 * inner))
    {
        even.copy_from_slice(&pair[..inner]);
        odd.copy_from_slice(&pair[inner..]);
    }
}

fn interleave(halves: &[f64], inner: usize, items: &mut [f64]) {
    let (even, odd) = halves.split_at(halves.len() / 2);
    if inner == 1 {
        return (even.iter().zip(odd).zip(items.as_chunks_mut().0))
            .for_each(|((even, odd), pair)| *pair = [*even, *odd]);
    }
    for ((even, odd), pair) in even.chunks(inner).zip(odd.chunks(inner)).zip(items.chunks_mut(2 * inner)) {
        pair[..inner].copy_from_slice(even);
        pair[inner..].copy_from_slice(odd);
    }
}

impl Operator for Wavelet {
    fn rows(&self) -> usize {
        self.shape.iter().product()
    }

    fn cols(&self) -> usize {
        self.rows()
    }

    fn apply(&self, v: &[f64], out: &mut [f64], threads: Threads) {
        out.copy_from_slice(v);
        (0..self.levels).for_each(|level| self.level(level, false, out, threads));
    }

    fn apply_adjoint(&self, v: &[f64], out: &mut [f64], threads: Threads) {
        out.copy_from_slice(v);
        (0..self.levels).rev().for_each(|level| self.level(level, true, out, threads));
    }

    fn known_norm(&self) -> Option<f64> {
        Some(1.0)
    }
}
