//! Convolution of an image with a kernel.

use pulp::{Arch, Simd, WithSimd};

use super::{check_shape, fill_rows, squares_from_entries};
use crate::error::{check_finite, check_size};
use crate::scratch::with_scratch;
use crate::{Error, Operator, Threads};

/// The vectors of sums that are in flight at once.
const SUMS: usize = 8;
/// A row is filtered in whole runs, which overshoot it by less than this.
const LONGEST_RUN: usize = 8 * SUMS;
/// The least number of rows for which a padded copy is made at a time.
const BAND: usize = 16;

/// The convolution of an image that is mirrored at its edges (c b a | a b c), as `scipy.ndimage.convolve` with
/// `mode="reflect"` computes it. The kernel's centre is the entry (height / 2, width / 2), rounded down.
#[derive(Clone, Debug)]
pub struct Convolution {
    down: Axis,
    across: Axis,
    /// The length of a padded row.
    stride: usize,
    /// The kernel without its zeros, as (offset into padded rows, coefficient).
    taps: Vec<(usize, f64)>,
    /// The same for the adjoint.
    mirrored_taps: Vec<(usize, f64)>,
}

/// A line of the image, padded with its mirror images as far as the kernel reaches.
#[derive(Clone, Copy, Debug)]
struct Axis {
    length: usize,
    /// The padding on both sides together: one less than the kernel's length.
    spill: usize,
}

impl Axis {
    /// The padding before the line.
    fn margin(self) -> usize {
        self.spill / 2
    }

    /// The pixel at this place of the padded line.
    fn source(self, place: usize) -> usize {
        let index = place.checked_sub(self.margin()).unwrap_or_else(|| self.margin() - place - 1);
        index.min(2 * self.length - 1 - index)
    }

    /// The places of the padding.
    fn edges(self) -> impl Iterator<Item = usize> {
        (0..self.margin()).chain(self.margin() + self.length..self.length + self.spill)
    }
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
        let (down, across) = (
            Axis { length: height, spill: kernel_height - 1 },
            Axis { length: width, spill: kernel_width - 1 },
        );
        let stride = width + 2 * across.spill;
        let offset = |tap: usize| tap / kernel_width * stride + tap % kernel_width;
        let used = (0..kernel.len()).filter(|&tap| kernel[tap] != 0.0);
        let taps = used.clone().map(|tap| (offset(kernel.len() - 1 - tap), kernel[tap])).collect();
        let mirrored_taps = used.map(|tap| (offset(tap), kernel[tap])).collect();
        Ok(Self { down, across, stride, taps, mirrored_taps })
    }

    /// Shares the rows of `out` among threads, in bands. `task` gets a band's first row and its rows, and room for
    /// the padded rows that it reads and for one filtered row.
    fn in_bands(&self, out: &mut [f64], threads: Threads, task: &BandTask<'_>) {
        let (width, band) = (self.across.length, BAND.max(self.down.spill));
        let (room, line) = ((band + self.down.spill) * self.stride + LONGEST_RUN, self.stride + LONGEST_RUN);
        fill_rows(out, width, 2 + self.taps.len() / 8, threads, &|first, rows| {
            with_scratch(room + line, |scratch| {
                let (padded, line) = scratch.split_at_mut(room);
                for (index, rows) in rows.chunks_mut(band * width).enumerate() {
                    task(first + index * band, rows, padded, line);
                }
            });
        });
    }

    /// Adds to `rows` what the adjoint gives the padded image from its row `first` on, with the sides folded in.
    fn add_adjoint(&self, v: &[f64], first: usize, rows: &mut [f64], padded: &mut [f64], line: &mut [f64]) {
        let Self { down, across, stride, .. } = *self;
        let width = across.length;
        for (padded, place) in padded.chunks_mut(stride).zip(first..first + rows.len() / width + down.spill) {
            match place.checked_sub(down.spill).filter(|&i| i < down.length) {
                Some(i) => {
                    padded[..across.spill].fill(0.0);
                    padded[across.spill..][..width].copy_from_slice(&v[i * width..][..width]);
                    padded[across.spill + width..].fill(0.0);
                }
                None => padded.fill(0.0),
            }
        }
        for (i, out) in rows.chunks_mut(width).enumerate() {
            let (taps, source) = (&self.mirrored_taps[..], &padded[i * stride..]);
            Arch::new().dispatch(Filter { taps, source, count: width + across.spill, out: line });
            out.iter_mut().zip(&line[across.margin()..]).for_each(|(out, own)| *out += own);
            across.edges().for_each(|j| out[across.source(j)] += line[j]);
        }
    }
}

type BandTask<'a> = dyn Fn(usize, &mut [f64], &mut [f64], &mut [f64]) + Sync + 'a;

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
        self.down.length * self.across.length
    }

    fn cols(&self) -> usize {
        self.rows()
    }

    fn apply(&self, v: &[f64], out: &mut [f64], threads: Threads) {
        let Self { down, across, stride, .. } = *self;
        let width = across.length;
        self.in_bands(out, threads, &|first, rows, padded, line| {
            for (padded, place) in
                padded.chunks_mut(stride).zip(first..first + rows.len() / width + down.spill)
            {
                let row = &v[down.source(place) * width..][..width];
                padded[across.margin()..][..width].copy_from_slice(row);
                across.edges().for_each(|j| padded[j] = row[across.source(j)]);
            }
            for (i, out) in rows.chunks_mut(width).enumerate() {
                let (taps, source) = (&self.taps[..], &padded[i * stride..]);
                Arch::new().dispatch(Filter { taps, source, count: width, out: line });
                out.copy_from_slice(&line[..width]);
            }
        });
    }

    fn apply_adjoint(&self, v: &[f64], out: &mut [f64], threads: Threads) {
        let (down, width) = (self.down, self.across.length);
        self.in_bands(out, threads, &|first, rows, padded, line| {
            rows.fill(0.0);
            self.add_adjoint(v, first + down.margin(), rows, padded, line);
            // A row near an edge was also read as its mirror image.
            for place in down.edges() {
                let row = down.source(place).checked_sub(first).and_then(|i| rows.chunks_mut(width).nth(i));
                if let Some(row) = row {
                    self.add_adjoint(v, place, row, padded, line);
                }
            }
        });
    }

    squares_from_entries!();

    fn entry_count(&self) -> Option<usize> {
        self.rows().checked_mul(self.taps.len())
    }

    fn for_each_entry(&self, visit: &mut dyn FnMut(usize, usize, f64)) {
        let Self { down, across, stride, .. } = *self;
        let mut entries = Vec::new();
        for pixel in 0..self.rows() {
            let (i, j) = (pixel / across.length, pixel % across.length);
            let source = |offset| {
                down.source(i + offset / stride) * across.length + across.source(j + offset % stride)
            };
            entries.clear();
            entries.extend(self.taps.iter().map(|&(offset, value)| (source(offset), value)));
            // Near an edge several taps read one pixel, and the sums of squares need them added up first.
            entries.sort_by_key(|&(source, _)| source);
            for same in entries.chunk_by(|a, b| a.0 == b.0) {
                visit(pixel, same[0].0, same.iter().map(|&(_, value)| value).sum());
            }
        }
    }
}
