//! The longest step in a semidefinite cone, from the least eigenvalue of L⁻¹ΔL⁻ᵀ by Lanczos's method (Toh, 2002). It
//! takes a few products with vectors, where all eigenvalues would cost more than the rest of a round.

use std::f64::consts::FRAC_1_SQRT_2;

use aladmm_linop::vector::{axpy, dot, norm};
use aladmm_linop::with_scratch;

use super::matrix::columns;

const MOST_PRODUCTS: usize = 36;
/// The estimate is renewed after this many products, and accepted once it has fallen by less than this share.
const BETWEEN_ESTIMATES: usize = 4;
const SETTLED: f64 = 0.005;
/// A new direction that is this short against the matrix is rounding: the space holds every eigenvalue already.
const EXHAUSTED: f64 = 1e-10;
/// The halvings that find the eigenvalue of the tridiagonal matrix, in logarithms.
const BISECTIONS: usize = 14;

/// About the longest step t, up to `limit`, for which LLᵀ + tΔ is positive definite. It errs on the long side.
pub(super) fn longest_step(order: usize, factor: &[f64], change: &[f64], limit: f64) -> f64 {
    let most = MOST_PRODUCTS.min(order);
    let (mut diagonal, mut squares) = ([0.0; MOST_PRODUCTS], [0.0; MOST_PRODUCTS]);
    with_scratch(order * (most + 2), |scratch| {
        let (work, basis) = scratch.split_at_mut(order);
        // Multiples of the golden ratio follow no pattern that an eigenvector could be orthogonal to.
        (0..order).for_each(|i| basis[i] = (0.3 + i as f64 * 0.618_034).fract() - 0.45);
        let (mut length, mut size, mut estimate) = (norm(&basis[..order]), 0.0, f64::INFINITY);
        for count in 1..=most {
            let (known, next) = basis.split_at_mut(count * order);
            known[(count - 1) * order..].iter_mut().for_each(|entry| *entry /= length);
            let (last, next) = (&known[(count - 1) * order..], &mut next[..order]);
            work.copy_from_slice(last);
            multiply(factor, change, work, next);
            size += norm(next);
            diagonal[count - 1] = dot(next, last);
            known.chunks(order).rev().for_each(|old| axpy(-dot(next, old), old, next));
            length = norm(next);
            squares[count - 1] = length * length;
            let is_exact = count == most || !(length > EXHAUSTED * size);
            if is_exact || count % BETWEEN_ESTIMATES == 0 {
                // Beyond the limit too, to see whether the estimate still falls toward it.
                let next = tridiagonal_step(&diagonal[..count], &squares, 0.5 / size, 2.0 * limit);
                if next >= (1.0 - SETTLED) * std::mem::replace(&mut estimate, next) || is_exact {
                    break;
                }
            }
        }
        estimate.min(limit)
    })
}

/// Sets `out` to L⁻¹ΔL⁻ᵀv, and overwrites v.
fn multiply(factor: &[f64], change: &[f64], v: &mut [f64], out: &mut [f64]) {
    let order = v.len();
    let column = |j: usize| &factor[j * order + j..(j + 1) * order];
    for j in (0..order).rev() {
        v[j] = (v[j] - dot(&column(j)[1..], &v[j + 1..])) / column(j)[0];
    }
    out.fill(0.0);
    for (j, own) in columns(order, change).enumerate() {
        axpy(FRAC_1_SQRT_2 * v[j], &own[1..], &mut out[j + 1..]);
        out[j] = (out[j] + own[0] * v[j] + FRAC_1_SQRT_2 * dot(&own[1..], &v[j + 1..])) / column(j)[0];
        axpy(-out[j], &column(j)[1..], &mut out[j + 1..]);
    }
}

/// The step between these two at which I + tT ceases to be positive definite, by the signs of its pivots.
fn tridiagonal_step(diagonal: &[f64], squares: &[f64], mut low: f64, mut high: f64) -> f64 {
    let is_definite = |step: f64| {
        let mut taken = 0.0;
        diagonal.iter().zip(squares).all(|(entry, square)| {
            let pivot = 1.0 + step * entry - taken;
            taken = step * step * square / pivot;
            pivot > 0.0
        })
    };
    if is_definite(high) {
        return high;
    }
    for _ in 0..BISECTIONS {
        let middle = (low * high).sqrt();
        *if is_definite(middle) { &mut low } else { &mut high } = middle;
    }
    low
}
