//! Complex matrices, as real operators.

use crate::error::check_size;
use crate::scratch::with_scratch;
use crate::vector::axpy;
use crate::{Error, Operator, Threads};

/// The matrix R + iJ, on vectors that hold all their real parts and then all their imaginary parts.
///
/// Its adjoint is the conjugate transpose.
#[derive(Clone, Debug)]
pub struct Complex<M> {
    real: M,
    imaginary: Option<M>,
}

type Product<'p> = &'p dyn Fn(&dyn Operator, &[f64], &mut [f64]) -> bool;

impl<M: Operator> Complex<M> {
    /// The operator with these parts. Without an `imaginary` one it applies `real` to both halves of a vector.
    pub fn new(real: M, imaginary: Option<M>) -> Result<Self, Error> {
        if let Some(imaginary) = &imaginary {
            check_size("the number of rows of the imaginary part", real.rows(), imaginary.rows())?;
            check_size("the number of columns of the imaginary part", real.cols(), imaginary.cols())?;
        }
        Ok(Self { real, imaginary })
    }

    /// `signs` are those with which J enters the first half of `out` and the second.
    fn run(&self, signs: [f64; 2], v: &[f64], out: &mut [f64], product: Product<'_>) -> bool {
        let ((first, second), (top, bottom)) = (v.split_at(v.len() / 2), out.split_at_mut(out.len() / 2));
        [(first, second, top), (second, first, bottom)].into_iter().zip(signs).all(
            |((own, other, out), sign)| {
                product(&self.real, own, out)
                    && self.imaginary.as_ref().is_none_or(|imaginary| {
                        with_scratch(out.len(), |term| {
                            let is_known = product(imaginary, other, term);
                            axpy(sign, term, out);
                            is_known
                        })
                    })
            },
        )
    }
}

impl<M: Operator> Operator for Complex<M> {
    fn rows(&self) -> usize {
        2 * self.real.rows()
    }
    fn cols(&self) -> usize {
        2 * self.real.cols()
    }
    fn apply(&self, v: &[f64], out: &mut [f64], threads: Threads) {
        self.run([-1.0, 1.0], v, out, &|part, v, out| {
            part.apply(v, out, threads);
            true
        });
    }
    fn apply_adjoint(&self, v: &[f64], out: &mut [f64], threads: Threads) {
        self.run([1.0, -1.0], v, out, &|part, v, out| {
            part.apply_adjoint(v, out, threads);
            true
        });
    }
    fn row_squares(&self, weights: &[f64], out: &mut [f64], threads: Threads) -> bool {
        self.run([1.0; 2], weights, out, &|part, v, out| part.row_squares(v, out, threads))
    }
    fn column_squares(&self, weights: &[f64], out: &mut [f64], threads: Threads) -> bool {
        self.run([1.0; 2], weights, out, &|part, v, out| part.column_squares(v, out, threads))
    }
    fn entry_count(&self) -> Option<usize> {
        let imaginary = self.imaginary.as_ref().map_or(Some(0), M::entry_count)?;
        self.real.entry_count()?.checked_add(imaginary)?.checked_mul(2)
    }
    fn for_each_entry(&self, visit: &mut dyn FnMut(usize, usize, f64)) {
        let (rows, cols) = (self.real.rows(), self.real.cols());
        self.real.for_each_entry(&mut |i, j, value| {
            visit(i, j, value);
            visit(rows + i, cols + j, value);
        });
        let Some(imaginary) = &self.imaginary else { return };
        imaginary.for_each_entry(&mut |i, j, value| {
            visit(i, cols + j, -value);
            visit(rows + i, j, value);
        });
    }
    fn known_norm(&self) -> Option<f64> {
        self.real.known_norm().filter(|_| self.imaginary.is_none())
    }
}
