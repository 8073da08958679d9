//! Convolution of an image with a kernel.

use pulp::{Arch, Simd, WithSimd};

use super::{check_shape, fill_rows, squares_from_entries};
use crate::error::{check_finite, check_size};
use crate::scratch::with_scratch;
use crate::{Error, Operator, Threads};

/// The convolution of an image that is mirrored at its edges (c b a | a b c), as `scipy.ndimage.convolve` with
/// `mode="reflect"` computes it. The kernel's centre is the entry (height / 2, width / 2), rounded down.
#[derive(Clone, Debug)]
pub struct Convolution {
    height: usize,
    width: usize,
    /// The kernel's rows, in order, as (offset into a padded row, coefficient). Zeros are left out.
    taps: Vec<Vec<(usize, f64)>>,
    /// The same for the adjoint.
    mirrored_taps: Vec<Vec<(usize, f64)>>,
    kernel_width: usize,
}

impl Convolution {
    /// The operator on images of `shape`, for a `kernel` of `kernel_shape`. Shapes are (height, width), and both are
    /// stored row after row.
    pub fn new(shape: (usize, usize), kernel_shape: (usize, usize), kernel: &[f64]) -> Result<Self, Error> {
        let ((height, width), (kernel_height, kernel_width)) = (shape, kernel_shape);
        check_shape("image", height, width)?;
        check_shape("kernel", kernel_height, kernel_width)?;
        check_size("the kernel's length", kernel_height * kernel_width, kernel.len())?;
        check_finite("the kernel", kernel)?;
        if kernel_height > height || kernel_width > width {
            let sizes = format!("{kernel_height} × {kernel_width}, larger than the {height} × {width} image");
            return Err(Error::Invalid(format!("the kernel is {sizes}")));
        }
        let taps = |offset: &dyn Fn(usize) -> usize| {
            let row = |row: &[f64]| {
                (0..row.len()).filter(|&b| row[b] != 0.0).map(|b| (offset(b), row[b])).collect()
            };
            kernel.chunks(kernel_width).map(row).collect()
        };
        Ok(Self {
            height,
            width,
            taps: taps(&|b| kernel_width - 1 - b),
            mirrored_taps: taps(&|b| b),
            kernel_width,
        })
    }

    /// The image row that kernel row `a` reads for output row `i`.
    fn source_row(&self, i: usize, a: usize) -> usize {
        reflect(i + self.taps.len() / 2, a, self.height)
    }

    /// The image column at place `j` of a padded row.
    fn source_column(&self, j: usize) -> usize {
        reflect(j + self.kernel_width / 2, self.kernel_width - 1, self.width)
    }

    /// The padding before a row; the rest of `kernel_width` − 1 comes after it.
    fn margin(&self) -> usize {
        self.kernel_width - 1 - self.kernel_width / 2
    }

    fn edges(&self) -> impl Iterator<Item = usize> {
        (0..self.margin()).chain(self.margin() + self.width..self.width + self.kernel_width - 1)
    }

    fn cost(&self) -> usize {
        self.taps.iter().map(Vec::len).sum::<usize>() / 8 + self.taps.len()
    }
}

/// The index `plus` − `minus`, mirrored into 0..`length`.
fn reflect(plus: usize, minus: usize, length: usize) -> usize {
    let index = if plus >= minus { plus - minus } else { minus - plus - 1 };
    index.min(2 * length - 1 - index)
}

/// Adds Σ coefficient × `source[j + offset]` to each `out[j]`.
struct Filter<'a> {
    taps: &'a [(usize, f64)],
    source: &'a [f64],
    out: &'a mut [f64],
}

impl WithSimd for Filter<'_> {
    type Output = ();

    #[inline(always)]
    fn with_simd<S: Simd>(self, simd: S) {
        let run = 4 * S::F64_LANES;
        let (blocks, _) = S::as_mut_simd_f64s(self.out).0.as_chunks_mut::<4>();
        let done = blocks.len() * run;
        for (k, block) in blocks.iter_mut().enumerate() {
            let mut sums = *block;
            for &(offset, coefficient) in self.taps {
                let source = S::as_simd_f64s(&self.source[k * run + offset..][..run]).0;
                for lane in 0..4 {
                    sums[lane] = simd.mul_add_e_f64s(simd.splat_f64s(coefficient), source[lane], sums[lane]);
                }
            }
            *block = sums;
        }
        for &(offset, coefficient) in self.taps {
            let rest = self.out[done..].iter_mut().zip(&self.source[done + offset..]);
            rest.for_each(|(out, source)| *out += coefficient * source);
        }
    }
}

impl Operator for Convolution {
    fn rows(&self) -> usize {
        self.height * self.width
    }

    fn cols(&self) -> usize {
        self.rows()
    }

    fn apply(&self, v: &[f64], out: &mut [f64], threads: Threads) {
        let width = self.width;
        fill_rows(out, width, self.cost(), threads, &|first, rows| {
            with_scratch(width + self.kernel_width - 1, |padded| {
                for (out, i) in rows.chunks_mut(width).zip(first..) {
                    out.fill(0.0);
                    for (a, taps) in self.taps.iter().enumerate().filter(|(_, taps)| !taps.is_empty()) {
                        let row = &v[self.source_row(i, a) * width..][..width];
                        padded[self.margin()..][..width].copy_from_slice(row);
                        self.edges().for_each(|j| padded[j] = row[self.source_column(j)]);
                        Arch::new().dispatch(Filter { taps, source: padded, out });
                    }
                }
            });
        });
    }

    fn apply_adjoint(&self, v: &[f64], out: &mut [f64], threads: Threads) {
        let (height, width, spill) = (self.height as isize, self.width, self.kernel_width - 1);
        let center = (self.taps.len() / 2) as isize;
        fill_rows(out, width, self.cost(), threads, &|first, rows| {
            with_scratch(2 * width + 3 * spill, |scratch| {
                let (padded, source) = scratch.split_at_mut(width + spill);
                source.fill(0.0);
                for (out, row) in rows.chunks_mut(width).zip(first as isize..) {
                    padded.fill(0.0);
                    // This row was read in its own place, and in its two mirror images.
                    for place in [row, -1 - row, 2 * height - 1 - row] {
                        for (taps, i) in self.mirrored_taps.iter().zip(place - center..) {
                            if (0..height).contains(&i) && !taps.is_empty() {
                                source[spill..][..width].copy_from_slice(&v[i as usize * width..][..width]);
                                Arch::new().dispatch(Filter { taps, source, out: padded });
                            }
                        }
                    }
                    out.copy_from_slice(&padded[self.margin()..][..width]);
                    self.edges().for_each(|j| out[self.source_column(j)] += padded[j]);
                }
            });
        });
    }

    squares_from_entries!();

    fn entry_count(&self) -> Option<usize> {
        self.rows().checked_mul(self.taps.iter().map(Vec::len).sum())
    }

    fn for_each_entry(&self, visit: &mut dyn FnMut(usize, usize, f64)) {
        let mut entries = Vec::new();
        for pixel in 0..self.rows() {
            let (i, j) = (pixel / self.width, pixel % self.width);
            entries.clear();
            for (a, taps) in self.taps.iter().enumerate() {
                let start = self.source_row(i, a) * self.width;
                entries.extend(
                    taps.iter().map(|&(offset, value)| (start + self.source_column(j + offset), value)),
                );
            }
            // Near an edge several taps read one pixel, and the sums of squares need them added up first.
            entries.sort_by_key(|&(source, _)| source);
            for same in entries.chunk_by(|a, b| a.0 == b.0) {
                visit(pixel, same[0].0, same.iter().map(|&(_, value)| value).sum());
            }
        }
    }
}
