//! Convolution of an array with a kernel, one line (a run along the last axis) at a time.

use pulp::{Arch, Simd, WithSimd};

use super::{checked_size, describe, fill_rows};
use crate::error::{check_finite, check_size};
use crate::scratch::with_scratch;
use crate::vector::axpy;
use crate::{Error, Operator, Threads};

/// The vectors of sums that are in flight at once.
const SUMS: usize = 8;
/// A line is filtered in whole runs, which overshoot it by less than this.
const LONGEST_RUN: usize = 8 * SUMS;

/// The convolution of an array that is mirrored at its edges (c b a | a b c), as `scipy.ndimage.convolve` with
/// `mode="reflect"` computes it. The kernel's centre is at half its length on each axis, rounded down.
#[derive(Clone, Debug)]
pub struct Convolution {
    /// All axes but the last.
    leading: Vec<Axis>,
    last: Axis,
    size: usize,
    /// The kernel, flipped on every axis.
    taps: Vec<f64>,
}

/// One axis, padded with its mirror images as far as the kernel reaches. Entry i reads place i + t with tap t.
#[derive(Clone, Copy, Debug)]
struct Axis {
    length: usize,
    /// The padding on both sides together: one less than the kernel's length.
    spill: usize,
}

impl Axis {
    /// The padding before the first entry.
    fn margin(self) -> usize {
        self.spill / 2
    }

    /// The entry at this place of the padded axis.
    fn source(self, place: usize) -> usize {
        let index = place.checked_sub(self.margin()).unwrap_or_else(|| self.margin() - place - 1);
        index.min(2 * self.length - 1 - index)
    }

    /// The places of the padding.
    fn edges(self) -> impl Iterator<Item = usize> {
        (0..self.margin()).chain(self.margin() + self.length..self.length + self.spill)
    }

    /// Visits the entries that `index` reads, or for the `adjoint` those that read it, each with its tap.
    fn links(self, index: usize, adjoint: bool, mut visit: impl FnMut(usize, usize)) {
        if !adjoint {
            return (0..=self.spill).for_each(|tap| visit(self.source(index + tap), tap));
        }
        for place in self.edges().filter(|&place| self.source(place) == index).chain([index + self.margin()])
        {
            (place.saturating_sub(self.spill)..self.length.min(place + 1)).for_each(|i| visit(i, place - i));
        }
    }
}

impl Convolution {
    /// The operator on images of `shape`, for a `kernel` of `kernel_shape`. Shapes are (height, width), and both are
    /// stored row after row.
    pub fn new(shape: (usize, usize), kernel_shape: (usize, usize), kernel: &[f64]) -> Result<Self, Error> {
        Self::of_shape(&[shape.0, shape.1], &[kernel_shape.0, kernel_shape.1], kernel)
    }

    /// The operator on arrays of `shape`, for a `kernel` with as many axes. Both are in C order.
    pub fn of_shape(shape: &[usize], kernel_shape: &[usize], kernel: &[f64]) -> Result<Self, Error> {
        let size = checked_size("image", shape)?;
        check_size("the number of the kernel's axes", shape.len(), kernel_shape.len())?;
        check_size("the kernel's length", checked_size("kernel", kernel_shape)?, kernel.len())?;
        check_finite("the kernel", kernel)?;
        if kernel_shape.iter().zip(shape).any(|(taps, length)| taps > length) {
            let (kernel, image) = (describe(kernel_shape), describe(shape));
            return Err(Error::Invalid(format!("the kernel is {kernel}, larger than the {image} image")));
        }
        let axis = |k: usize| Axis { length: shape[k], spill: kernel_shape[k] - 1 };
        let (leading, last) = ((0..shape.len() - 1).map(axis).collect(), axis(shape.len() - 1));
        Ok(Self { leading, last, size, taps: kernel.iter().rev().copied().collect() })
    }

    /// Visits each line that `line` reads, or for the `adjoint` each that reads it, once, with the taps between them.
    fn couplings(&self, line: usize, adjoint: bool, mut visit: impl FnMut(usize, &[f64])) {
        let (width, mut lines) = (self.last.spill + 1, self.size / self.last.length);
        let mut links = vec![(0, 0)];
        for &axis in &self.leading {
            lines /= axis.length;
            let mut longer = Vec::with_capacity(2 * links.len() * (axis.spill + 1));
            for (other, row) in links {
                axis.links(line / lines % axis.length, adjoint, |i, tap| {
                    longer.push((other * axis.length + i, row * (axis.spill + 1) + tap));
                });
            }
            links = longer;
        }
        links.sort_unstable();
        let taps = |row: usize| &self.taps[row * width..][..width];
        for same in links.chunk_by(|(first, _), (second, _)| first == second) {
            let (other, row) = same[0];
            if same.len() == 1 {
                visit(other, taps(row));
            } else {
                let mut sum = vec![0.0; width];
                same.iter().for_each(|&(_, row)| axpy(1.0, taps(row), &mut sum));
                visit(other, &sum);
            }
        }
    }

    /// The product with the matrix or its `adjoint`, or with those of its `squared` entries.
    fn product(&self, adjoint: bool, squared: bool, v: &[f64], out: &mut [f64], threads: Threads) {
        let (axis @ Axis { length, spill }, margin) = (self.last, self.last.margin());
        // The adjoint reads lines padded with zeros, and folds what falls beyond their ends back in.
        let (stride, start) = if adjoint { (length + 2 * spill, spill) } else { (length + spill, margin) };
        let doubled = if squared { self.doubled_entries() } else { Vec::new() };
        with_scratch(self.size / length * stride + LONGEST_RUN, |padded| {
            for (padded, line) in padded.chunks_mut(stride).zip(v.chunks(length)) {
                padded[start..][..length].copy_from_slice(line);
                for j in (0..start).chain(start + length..stride) {
                    padded[j] = if adjoint { 0.0 } else { line[axis.source(j)] };
                }
            }
            fill_rows(out, length, 2 + self.taps.len() / 8, threads, &|first, lines| {
                let (mut taps, mut sums) = (Vec::new(), vec![0.0; stride + LONGEST_RUN]);
                for (out, line) in lines.chunks_mut(length).zip(first..) {
                    taps.clear();
                    out.fill(0.0);
                    self.couplings(line, adjoint, |other, row| {
                        taps.extend(row.iter().enumerate().filter(|(_, tap)| **tap != 0.0).map(
                            |(t, tap)| {
                                let offset = other * stride + if adjoint { spill - t } else { t };
                                (offset, if squared { tap * tap } else { *tap })
                            },
                        ));
                        for &[i, j, one, another] in &doubled {
                            let (to, from) = if adjoint { (j, i) } else { (i, j) };
                            out[to] += 2.0 * row[one] * row[another] * v[other * length + from];
                        }
                    });
                    Arch::new().dispatch(Filter {
                        taps: &taps,
                        source: padded,
                        count: stride - spill,
                        out: &mut sums,
                    });
                    axpy(1.0, &sums[if adjoint { margin } else { 0 }..][..length], out);
                    axis.edges().filter(|_| adjoint).for_each(|j| out[axis.source(j)] += sums[j]);
                }
            });
        });
    }

    /// Where entry i of a line reads entry j twice: i, j and the two taps. The square of their sum has a cross term.
    fn doubled_entries(&self) -> Vec<[usize; 4]> {
        let axis @ Axis { length, spill } = self.last;
        let mut doubled = Vec::new();
        for place in axis.edges() {
            let j = axis.source(place);
            // A pair of two edge places is listed once, from its later one.
            let others = axis.edges().filter(|&other| other < place && axis.source(other) == j);
            for other in others.chain([j + axis.margin()]) {
                let readers = place.max(other).saturating_sub(spill)..length.min(place.min(other) + 1);
                doubled.extend(readers.map(|i| [i, j, place - i, other - i]));
            }
        }
        doubled
    }
}

/// Sets `out[j]` to Σ coefficient × `source[j + offset]`, for j up to `count` and on to the end of a run.
struct Filter<'a> {
    taps: &'a [(usize, f64)],
    source: &'a [f64],
    count: usize,
    out: &'a mut [f64],
}

impl WithSimd for Filter<'_> {
    type Output = ();

    #[inline(always)]
    fn with_simd<S: Simd>(self, simd: S) {
        let run = SUMS * S::F64_LANES;
        let blocks = S::as_mut_simd_f64s(self.out).0.as_chunks_mut::<SUMS>().0;
        for (k, block) in blocks[..self.count.div_ceil(run)].iter_mut().enumerate() {
            let mut sums = [simd.splat_f64s(0.0); SUMS];
            for &(offset, coefficient) in self.taps {
                let source = S::as_simd_f64s(&self.source[k * run + offset..][..run]).0;
                for lane in 0..SUMS {
                    sums[lane] = simd.mul_add_e_f64s(simd.splat_f64s(coefficient), source[lane], sums[lane]);
                }
            }
            *block = sums;
        }
    }
}

impl Operator for Convolution {
    fn rows(&self) -> usize {
        self.size
    }

    fn cols(&self) -> usize {
        self.size
    }

    fn apply(&self, v: &[f64], out: &mut [f64], threads: Threads) {
        self.product(false, false, v, out, threads);
    }

    fn apply_adjoint(&self, v: &[f64], out: &mut [f64], threads: Threads) {
        self.product(true, false, v, out, threads);
    }

    fn row_squares(&self, weights: &[f64], out: &mut [f64], threads: Threads) -> bool {
        self.product(false, true, weights, out, threads);
        true
    }

    fn column_squares(&self, weights: &[f64], out: &mut [f64], threads: Threads) -> bool {
        self.product(true, true, weights, out, threads);
        true
    }

    fn entry_count(&self) -> Option<usize> {
        self.size.checked_mul(self.taps.iter().filter(|&&tap| tap != 0.0).count())
    }

    fn for_each_entry(&self, visit: &mut dyn FnMut(usize, usize, f64)) {
        let axis @ Axis { length, .. } = self.last;
        for line in 0..self.size / length {
            self.couplings(line, false, |other, row| {
                for (t, &tap) in row.iter().enumerate().filter(|(_, tap)| **tap != 0.0) {
                    (0..length)
                        .for_each(|i| visit(line * length + i, other * length + axis.source(i + t), tap));
                }
            });
        }
    }
}
