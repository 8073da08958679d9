//! An upper bound on the norm of an operator.

use std::f64::consts::{FRAC_PI_2, TAU};

use crate::diagonal::largest;
use crate::vector::{axpy, dot, norm};
use crate::{Operator, Threads, Transpose};

/// The share of start vectors for which the bound may fail.
const RISK: f64 = 1e-6;
/// How far the bound may lie above the norm.
const SLACK: f64 = 1.03;
/// Far more steps than the worst spectrum needs to reach that slack.
const MAX_STEPS: usize = 200;

/// An upper bound on ‖M‖₂, at most 3% above it. It is NaN or infinite if M holds such a number.
///
/// Where the structure gives a bound ([`Operator::known_norm`], a diagonal), that is returned. Otherwise it runs
/// Lanczos on MᵀM from a fixed pseudo-random vector, in O(rows + cols) memory and with at most about 80 products.
/// Lanczos approaches the norm from below, so its estimate is not returned. What is returned is the largest value
/// that the Lanczos polynomial allows, unless the start is all but orthogonal to the leading singular vector. For any
/// operator that was not built against this very vector, the chance of that is below one in a million.
pub fn norm_bound(operator: &dyn Operator, threads: Threads) -> f64 {
    if operator.rows() == 0 || operator.cols() == 0 {
        return 0.0;
    }
    if let Some(bound) = operator.known_norm().or_else(|| operator.as_diagonal().map(largest)) {
        return bound;
    }
    if operator.rows() < operator.cols() {
        lanczos_bound(&Transpose::new(operator), threads)
    } else {
        lanczos_bound(operator, threads)
    }
}

fn lanczos_bound(operator: &dyn Operator, threads: Threads) -> f64 {
    let size = operator.cols();
    let mut current = unit_gaussian(size);
    let (mut previous, mut next) = (vec![0.0; size], vec![0.0; size]);
    let mut image = vec![0.0; operator.rows()];
    // The start has at least this much of any given direction, but for the risk.
    let least_share = RISK * (FRAC_PI_2 / size as f64).sqrt();
    let mut recurrence = Recurrence::default();
    // Everything is relative to the first product, so that squares neither overflow nor underflow.
    let mut unit = 0.0;
    loop {
        operator.apply(&current, &mut image, threads);
        if recurrence.0.is_empty() {
            unit = norm(&image);
            if unit == 0.0 || !unit.is_finite() {
                return unit;
            }
        }
        image.iter_mut().for_each(|value| *value /= unit);
        operator.apply_adjoint(&image, &mut next, threads);
        next.iter_mut().for_each(|value| *value /= unit);
        axpy(-recurrence.0.last().map_or(0.0, |step| step.1), &previous, &mut next);
        let alpha = dot(&next, &current);
        axpy(-alpha, &current, &mut next);
        let beta = norm(&next);
        if !beta.is_finite() {
            return beta;
        }
        recurrence.0.push((alpha, beta));
        let (lower, upper) = (recurrence.reaches(0.0), recurrence.reaches(1.0 / least_share));
        if upper <= SLACK * SLACK * lower || recurrence.0.len() == MAX_STEPS {
            // The margin covers the rounding of the products.
            return unit * upper.sqrt() * (1.0 + 1e-10);
        }
        next.iter_mut().for_each(|value| *value /= beta);
        std::mem::swap(&mut previous, &mut current);
        std::mem::swap(&mut current, &mut next);
    }
}

/// The (α, β) of each Lanczos step. They define the polynomial p with p(MᵀM) start = the newest unit vector, so
/// |p(λ)| times the start's share of λ's eigenvector is at most 1.
#[derive(Default)]
struct Recurrence(Vec<(f64, f64)>);

impl Recurrence {
    /// Whether `t` lies beyond every root of p, with p(t) above `level`.
    fn exceeds(&self, t: f64, level: f64) -> bool {
        let (mut value, mut carried) = (1.0, 0.0);
        for &(alpha, beta) in &self.0 {
            let pivot = t - alpha - carried;
            if !(pivot > 0.0) {
                return false;
            }
            value *= pivot / beta;
            carried = beta * beta / pivot;
        }
        level == 0.0 || value > level
    }

    /// The point past p's largest root where p reaches `level`.
    fn reaches(&self, level: f64) -> f64 {
        let (mut low, mut high) = (0.0, 2.0);
        while !self.exceeds(high, level) && high.is_finite() {
            (low, high) = (high, 2.0 * high);
        }
        for _ in 0..36 {
            let middle = 0.5 * (low + high);
            if self.exceeds(middle, level) { high = middle } else { low = middle }
        }
        high
    }
}

/// A fixed vector that is as good as uniform on the sphere: SplitMix64 through Box–Muller.
fn unit_gaussian(size: usize) -> Vec<f64> {
    let mut state = 0u64;
    let mut uniform = || {
        state = state.wrapping_add(0x9e37_79b9_7f4a_7c15);
        let mixed = (state ^ (state >> 30)).wrapping_mul(0xbf58_476d_1ce4_e5b9);
        let mixed = (mixed ^ (mixed >> 27)).wrapping_mul(0x94d0_49bb_1331_11eb);
        (((mixed ^ (mixed >> 31)) >> 12) as f64 + 0.5) / (1u64 << 52) as f64
    };
    let mut vector: Vec<f64> =
        (0..size).map(|_| (-uniform().ln()).sqrt() * (TAU * uniform()).cos()).collect();
    let length = norm(&vector);
    vector.iter_mut().for_each(|value| *value /= length);
    vector
}
