//! The gradient of an array.

use super::{MOST_AXES, checked_size, fill_rows};
use crate::simd::vectorized;
use crate::{Error, Operator, Threads};

/// Forward differences along each axis in turn, each in the array's own shape and zero at the axis's far end. For an
/// image that is first all those down, then all those to the right.
#[derive(Clone, Copy, Debug)]
pub struct Gradient {
    lengths: [usize; MOST_AXES],
    axes: usize,
    size: usize,
}

impl Gradient {
    /// The operator on images of this shape, stored row after row.
    pub fn new(height: usize, width: usize) -> Result<Self, Error> {
        Self::of_shape(&[height, width])
    }

    /// The operator on arrays of this shape, in C order.
    pub fn of_shape(shape: &[usize]) -> Result<Self, Error> {
        let (size, mut lengths) = (checked_size("image", shape)?, [1; MOST_AXES]);
        lengths[..shape.len()].copy_from_slice(shape);
        Ok(Self { lengths, axes: shape.len(), size })
    }

    /// The length of each axis, and the distance between neighbours along it.
    fn strides(&self) -> impl Iterator<Item = (usize, usize)> {
        self.lengths[..self.axes].iter().scan(self.size, |stride, &length| {
            *stride /= length;
            Some((length, *stride))
        })
    }

    /// The product with the matrix whose entries are `own` and 1, so that `own` = 1 squares them.
    fn forward(&self, own: f64, v: &[f64], out: &mut [f64], threads: Threads) {
        let width = self.lengths[self.axes - 1];
        for ((length, stride), out) in self.strides().zip(out.chunks_mut(self.size)) {
            fill_rows(out, width, 1, threads, &|first, rows| {
                let (start, period) = (first * width, length * stride);
                vectorized(
                    #[inline(always)]
                    || {
                        let pairs = v[(start + stride).min(v.len())..].iter().zip(&v[start..]);
                        rows.iter_mut().zip(pairs).for_each(|(out, (next, v))| *out = next + own * v);
                    },
                );
                for end in (start / period * period + period..start + rows.len() + stride).step_by(period) {
                    let far = (end - stride).saturating_sub(start)..rows.len().min(end - start);
                    rows[far].fill(0.0);
                }
            });
        }
    }

    fn backward(&self, own: f64, v: &[f64], out: &mut [f64], threads: Threads) {
        let width = self.lengths[self.axes - 1];
        fill_rows(out, width, self.axes, threads, &|first, rows| {
            vectorized(
                #[inline(always)]
                || {
                    for (out, start) in rows.chunks_mut(width).zip((first * width..).step_by(width)) {
                        let along = &v[(self.axes - 1) * self.size + start..][..width - 1];
                        for (out, pair) in out[1..].iter_mut().zip(along.windows(2)) {
                            *out = pair[0] + own * pair[1];
                        }
                        out[0] = along.first().map_or(0.0, |first| own * first);
                        out[width - 1] = along.last().copied().unwrap_or(0.0);
                        for ((length, stride), v) in
                            self.strides().zip(v.chunks(self.size)).take(self.axes - 1)
                        {
                            let index = start / stride % length;
                            if index > 0 {
                                out.iter_mut().zip(&v[start - stride..]).for_each(|(out, v)| *out += v);
                            }
                            if index + 1 < length {
                                out.iter_mut().zip(&v[start..]).for_each(|(out, v)| *out += own * v);
                            }
                        }
                    }
                },
            )
        });
    }
}

impl Operator for Gradient {
    fn rows(&self) -> usize {
        self.axes * self.size
    }

    fn cols(&self) -> usize {
        self.size
    }

    fn apply(&self, v: &[f64], out: &mut [f64], threads: Threads) {
        self.forward(-1.0, v, out, threads);
    }

    fn apply_adjoint(&self, v: &[f64], out: &mut [f64], threads: Threads) {
        self.backward(-1.0, v, out, threads);
    }

    fn row_squares(&self, weights: &[f64], out: &mut [f64], threads: Threads) -> bool {
        self.forward(1.0, weights, out, threads);
        true
    }

    fn column_squares(&self, weights: &[f64], out: &mut [f64], threads: Threads) -> bool {
        self.backward(1.0, weights, out, threads);
        true
    }

    fn entry_count(&self) -> Option<usize> {
        Some(2 * self.rows())
    }

    fn for_each_entry(&self, visit: &mut dyn FnMut(usize, usize, f64)) {
        for (axis, (length, stride)) in self.strides().enumerate() {
            for pixel in (0..self.size).filter(|pixel| pixel / stride % length + 1 < length) {
                visit(axis * self.size + pixel, pixel, -1.0);
                visit(axis * self.size + pixel, pixel + stride, 1.0);
            }
        }
    }

    fn known_norm(&self) -> Option<f64> {
        Some(2.0 * (self.lengths.iter().filter(|&&length| length > 1).count() as f64).sqrt())
    }
}
