//! The gradient of an image.

use super::{check_shape, fill_rows, squares_from_entries};
use crate::{Error, Operator, Threads};

/// Forward differences of an image: first all those down, then all those to the right, each in the image's own
/// shape. They are zero in the last row and the last column.
#[derive(Clone, Copy, Debug)]
pub struct Gradient {
    height: usize,
    width: usize,
}

impl Gradient {
    /// The operator on images of this shape, stored row after row.
    pub fn new(height: usize, width: usize) -> Result<Self, Error> {
        check_shape("image", height, width).map(|()| Self { height, width })
    }
}

fn subtract(a: &[f64], b: &[f64], out: &mut [f64]) {
    out.iter_mut().zip(a.iter().zip(b)).for_each(|(out, (a, b))| *out = a - b);
}

impl Operator for Gradient {
    fn rows(&self) -> usize {
        2 * self.cols()
    }

    fn cols(&self) -> usize {
        self.height * self.width
    }

    fn apply(&self, v: &[f64], out: &mut [f64], threads: Threads) {
        let Self { height, width } = *self;
        let (down, right) = out.split_at_mut(self.cols());
        fill_rows(down, width, 1, threads, &|first, rows| {
            subtract(&v[(first + 1) * width..], &v[first * width..], rows);
        });
        down[(height - 1) * width..].fill(0.0);
        fill_rows(right, width, 1, threads, &|first, rows| {
            subtract(&v[first * width + 1..], &v[first * width..], rows);
            rows.chunks_mut(width).for_each(|row| row[width - 1] = 0.0);
        });
    }

    fn apply_adjoint(&self, v: &[f64], out: &mut [f64], threads: Threads) {
        let Self { height, width } = *self;
        let (down, right) = v.split_at(self.cols());
        fill_rows(out, width, 2, threads, &|first, rows| {
            for (out, i) in rows.chunks_mut(width).zip(first..) {
                let right = &right[i * width..][..width - 1];
                subtract(right, right.get(1..).unwrap_or_default(), &mut out[1..]);
                out[0] = right.first().map_or(0.0, |first| -first);
                out[width - 1] = right.last().copied().unwrap_or(0.0);
                if i > 0 {
                    out.iter_mut().zip(&down[(i - 1) * width..]).for_each(|(out, above)| *out += above);
                }
                if i + 1 < height {
                    out.iter_mut().zip(&down[i * width..]).for_each(|(out, own)| *out -= own);
                }
            }
        });
    }

    squares_from_entries!();

    fn entry_count(&self) -> Option<usize> {
        Some(4 * self.cols())
    }

    fn for_each_entry(&self, visit: &mut dyn FnMut(usize, usize, f64)) {
        let (size, width) = (self.cols(), self.width);
        for pixel in 0..size {
            if pixel + width < size {
                visit(pixel, pixel, -1.0);
                visit(pixel, pixel + width, 1.0);
            }
            if (pixel + 1) % width != 0 {
                visit(size + pixel, pixel, -1.0);
                visit(size + pixel, pixel + 1, 1.0);
            }
        }
    }

    fn known_norm(&self) -> Option<f64> {
        let along = |length: usize| if length > 1 { 4.0_f64 } else { 0.0 };
        Some((along(self.height) + along(self.width)).sqrt())
    }
}
