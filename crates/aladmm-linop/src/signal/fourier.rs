//! The discrete Fourier transform.

use std::sync::Arc;

use pulp::bytemuck::{cast_slice, cast_slice_mut};
use rustfft::num_complex::Complex64;
use rustfft::{Fft, FftPlanner};

use super::{checked_size, fill_rows};
use crate::error::check_size;
use crate::scratch::with_scratch;
use crate::{Error, Mask, Operator, Threads};

/// The lines that are gathered together, so that each cache line of the source is read once.
const LINES: usize = 4;

/// The unitary Fourier transform of a complex array in C order, as `numpy.fft.fftn` with `norm="ortho"` computes it.
///
/// Vectors hold all their real parts and then all their imaginary parts, as for [`Complex`](crate::Complex).
#[derive(Clone)]
pub struct Fourier {
    /// One for each axis.
    forward: Vec<Arc<dyn Fft<f64>>>,
    backward: Vec<Arc<dyn Fft<f64>>>,
    mask: Mask,
}

impl Fourier {
    /// The transform of arrays of this shape. With a `mask` of that shape, only the frequencies it marks are kept.
    pub fn new(shape: &[usize], mask: Option<&[bool]>) -> Result<Self, Error> {
        let (size, mut planner) = (checked_size("image", shape)?, FftPlanner::new());
        check_size("the mask's length", size, mask.map_or(size, <[bool]>::len))?;
        Ok(Self {
            forward: shape.iter().map(|&length| planner.plan_fft_forward(length)).collect(),
            backward: shape.iter().map(|&length| planner.plan_fft_inverse(length)).collect(),
            mask: mask.map_or_else(|| Mask::new(&vec![true; size]), Mask::new),
        })
    }

    fn transform(&self, adjoint: bool, v: &[f64], out: &mut [f64], threads: Threads) {
        let (size, kept) = (self.mask.cols(), &self.mask.kept);
        let (real, imaginary) = v.split_at(v.len() / 2);
        let unit = (size as f64).sqrt().recip();
        let numbers = real.iter().zip(imaginary).map(|(re, im)| Complex64::new(unit * re, unit * im));
        with_scratch(4 * size, |scratch| {
            let (mut now, mut next) = scratch.split_at_mut(2 * size);
            let entries: &mut [Complex64] = cast_slice_mut(now);
            if adjoint {
                entries.fill(Complex64::ZERO);
                numbers.zip(kept).for_each(|(number, &j)| entries[j] = number);
            } else {
                numbers.zip(entries).for_each(|(number, entry)| *entry = number);
            }
            for fft in if adjoint { &self.backward } else { &self.forward } {
                first_axis_to_last(&**fft, cast_slice(now), next, threads);
                std::mem::swap(&mut now, &mut next);
            }
            let (entries, (real, imaginary)): (&[Complex64], _) =
                (cast_slice(now), out.split_at_mut(out.len() / 2));
            let pairs = real.iter_mut().zip(imaginary);
            if adjoint {
                pairs.zip(entries).for_each(|((re, im), entry)| (*re, *im) = (entry.re, entry.im));
            } else {
                pairs.zip(kept).for_each(|((re, im), &j)| (*re, *im) = (entries[j].re, entries[j].im));
            }
        });
    }
}

/// Transforms along the first axis, and makes that the last. Once for each axis, this restores their order.
fn first_axis_to_last(fft: &dyn Fft<f64>, source: &[Complex64], out: &mut [f64], threads: Threads) {
    let (length, lines) = (fft.len(), source.len() / fft.len());
    fill_rows(out, 2 * length, 4, threads, &|first, out| {
        let mut scratch = vec![Complex64::ZERO; fft.get_inplace_scratch_len()];
        for (tile, line) in
            cast_slice_mut::<_, Complex64>(out).chunks_mut(LINES * length).zip((first..).step_by(LINES))
        {
            let count = tile.len() / length;
            for i in 0..length {
                source[i * lines + line..][..count]
                    .iter()
                    .enumerate()
                    .for_each(|(k, z)| tile[k * length + i] = *z);
            }
            fft.process_with_scratch(tile, &mut scratch);
        }
    });
}

impl Operator for Fourier {
    fn rows(&self) -> usize {
        2 * self.mask.rows()
    }

    fn cols(&self) -> usize {
        2 * self.mask.cols()
    }

    fn apply(&self, v: &[f64], out: &mut [f64], threads: Threads) {
        self.transform(false, v, out, threads);
    }

    fn apply_adjoint(&self, v: &[f64], out: &mut [f64], threads: Threads) {
        self.transform(true, v, out, threads);
    }

    fn known_norm(&self) -> Option<f64> {
        Some(1.0)
    }
}
