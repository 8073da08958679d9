//! An estimate of the least eigenvalue by Lanczos's method, as Toh (2002) uses it for the length of a step. It takes a
//! few products with the matrix, where all eigenvalues would cost a quarter of a round.

use aladmm_linop::vector::{axpy, dot, norm};
use aladmm_linop::with_scratch;

/// The most products. Up to this order the result is exact.
pub(super) const STEPS: usize = 24;
/// A new direction that is this short against the matrix is rounding: the space holds every eigenvalue already.
const EXHAUSTED: f64 = 1e-10;
/// The halvings that find the eigenvalue of the tridiagonal matrix, in logarithms.
const BISECTIONS: usize = 16;

/// About the longest step t, up to `limit`, for which I + tM is positive definite. It errs on the long side. M is whole.
pub(super) fn longest_step(matrix: &[f64], order: usize, limit: f64) -> f64 {
    let (mut diagonal, mut squares, mut count) = ([0.0; STEPS], [0.0; STEPS], 0);
    let size = norm(matrix);
    with_scratch(order * (STEPS + 1), |basis| {
        // Multiples of the golden ratio follow no pattern that an eigenvector could be orthogonal to.
        (0..order).for_each(|i| basis[i] = 0.3 + (i as f64 * 0.618_034).fract());
        let mut length = norm(&basis[..order]);
        while count < STEPS.min(order) && (count == 0 || length > EXHAUSTED * size) {
            let (known, next) = basis.split_at_mut((count + 1) * order);
            known[count * order..].iter_mut().for_each(|entry| *entry /= length);
            let (last, next) = (&known[count * order..], &mut next[..order]);
            next.iter_mut().zip(matrix.chunks(order)).for_each(|(entry, column)| *entry = dot(column, last));
            diagonal[count] = dot(next, last);
            known.chunks(order).rev().for_each(|old| axpy(-dot(next, old), old, next));
            length = norm(next);
            squares[count] = length * length;
            count += 1;
        }
    });
    // Sturm's test: the pivots of I + tT.
    let is_definite = |step: f64| {
        let mut taken = 0.0;
        (0..count).all(|k| {
            let pivot = 1.0 + step * diagonal[k] - taken;
            taken = step * step * squares[k] / pivot;
            pivot > 0.0
        })
    };
    if is_definite(limit) {
        return limit;
    }
    let (mut low, mut high) = (0.5 / size, limit);
    for _ in 0..BISECTIONS {
        let middle = (low * high).sqrt();
        *if is_definite(middle) { &mut low } else { &mut high } = middle;
    }
    high
}
