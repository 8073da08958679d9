//! Least squares by conjugate gradients on the normal equations (CGLS; Hestenes and Stiefel, 1952), run to find what a
//! residual holds that is hard to remove. Unlike the conjugate gradients of `aladmm-linalg` it never forms a product with
//! the squared system, in which singular values below 1e-8 would be lost.

use aladmm_linop::vector::{axpy, dot, largest};

/// Below this a residual or a singular value is the rounding of the products, in a system whose entries are about 1.
pub(super) const EXHAUSTED: f64 = 8.0 * f64::EPSILON;
/// The steps that every solve gets, and those that it earns for each digit that it gains. A small singular value
/// shows only after the others have converged, and then takes as long again, while an ill-conditioned system that
/// gains nothing is given up soon.
const FIRST_STEPS: f64 = 4.0;
const STEPS_PER_DIGIT: f64 = 5.0;
/// The weights of a matrix-free operator are only estimates, so it converges more slowly.
const MATRIX_FREE_STEPS_PER_DIGIT: f64 = 15.0;

pub(super) trait System {
    fn unknowns(&self) -> usize;
    /// The equations that have a weight.
    fn equations(&self) -> usize;
    fn is_matrix_free(&self) -> bool;
    fn apply(&self, unknowns: &[f64], out: &mut [f64]);
    fn apply_adjoint(&self, residuals: &[f64], out: &mut [f64]);
}

pub(super) struct Found {
    /// The least solution, as far as it was found.
    pub(super) solution: Vec<f64>,
    /// The residual that called for the largest change.
    pub(super) stubborn: Vec<f64>,
    /// The share of that residual's length that was left in the end.
    pub(super) left: f64,
}

/// Steps until the residuals are below `least_residual`, or meet a singular value below `least_singular_value`. A system
/// converges all at once after a step for each equation, and gets those besides if they are within the `budget`.
pub(super) fn solve(
    system: &impl System,
    mut residuals: Vec<f64>,
    least_residual: f64,
    least_singular_value: f64,
    budget: usize,
) -> Found {
    let [mut solution, mut gradient, mut direction] = [(); 3].map(|()| vec![0.0; system.unknowns()]);
    let (mut image, mut stubborn) = (residuals.clone(), residuals.clone());
    let (mut first, mut least, mut last) = (dot(&residuals, &residuals), f64::INFINITY, f64::INFINITY);
    let mut largest_change = 0.0;
    let first_steps = FIRST_STEPS + Some(system.equations()).filter(|&n| n <= budget).unwrap_or(0) as f64;
    let steps_per_digit = if system.is_matrix_free() { MATRIX_FREE_STEPS_PER_DIGIT } else { STEPS_PER_DIGIT };
    for step in 0.. {
        system.apply_adjoint(&residuals, &mut gradient);
        let (squares, length) = (dot(&gradient, &gradient), dot(&residuals, &residuals).sqrt());
        let singular_value = squares.sqrt() / length;
        if length / singular_value > largest_change {
            largest_change = length / singular_value;
            stubborn.copy_from_slice(&residuals);
        }
        (first, least) = (if step == 0 { first.max(squares) } else { first }, least.min(squares));
        let digits = 0.5 * (first / least).log10();
        if !(singular_value > least_singular_value)
            || f64::from(step) >= first_steps + steps_per_digit * digits
        {
            break;
        }
        let momentum = squares / std::mem::replace(&mut last, squares);
        direction.iter_mut().zip(&gradient).for_each(|(own, gradient)| *own = gradient + momentum * *own);
        system.apply(&direction, &mut image);
        let length = squares / dot(&image, &image);
        axpy(length, &direction, &mut solution);
        axpy(-length, &image, &mut residuals);
        if largest(&residuals) <= least_residual {
            break;
        }
    }
    let left = (dot(&residuals, &residuals) / dot(&stubborn, &stubborn)).sqrt();
    Found { solution, stubborn, left }
}
