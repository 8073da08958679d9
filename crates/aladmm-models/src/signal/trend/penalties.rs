//! A penalty for each difference, renewed after every step.
//!
//! Round the corner of λ|z| as a logarithmic barrier of weight μ would. Its curvature is then slack² / μ where the
//! multiplier is inside its bounds, and μ / z² at a knot. With that as the penalty a step of ADMM is close to one of
//! Newton's method. μ follows the complementarity, so the penalties sharpen as the knots become clear.

use aladmm_linop::Threads;
use aladmm_solver::{Schedule, Step};

use crate::signal::k;
use crate::signal::passes::{clamp, totals, update};

/// From this step on the penalties stay, so the convergence theorem of the relaxed method applies.
const LAST_STEP: usize = 500;

pub(super) struct Penalties {
    lambda: f64,
    threads: Threads,
}

impl Penalties {
    pub(super) fn new(lambda: f64, threads: Threads) -> Self {
        Self { lambda, threads }
    }
}

impl Schedule for Penalties {
    fn adapt(&mut self, step: &Step<'_>, beta: &mut [f64]) -> bool {
        let Self { lambda, threads } = *self;
        let (before, after, undo) = (&step.before.multiplier, &step.after.multiplier, 1.0 / step.sigma);
        let [mismatch] = totals(threads, [step.by, before, after], |[u, before, after]| {
            [(lambda * u.abs() + (before + undo * (after - before)) * u).abs()]
        });
        let weight = k!("TM", 1.0) * mismatch / beta.len() as f64;
        if step.iteration >= LAST_STEP || !weight.is_normal() {
            return false;
        }
        let (most, floor) = (k!("TC", 10.0), k!("TF", 1e-7));
        update(threads, beta, [&step.after.by, after], move |beta, [u, multiplier]| {
            // β|z| at a knot, and minus the slack elsewhere.
            let excess = (beta * u - multiplier).abs() - lambda;
            let rounded = 0.5 * ((excess * excess + 4.0 * weight * beta).sqrt() + excess.abs());
            let change = clamp(rounded * rounded / (weight * beta), 1.0, most);
            let lowest = clamp(excess / (floor * lambda), 1.0, most);
            if excess > 0.0 { beta / clamp(change, 1.0, lowest) } else { beta * change }
        });
        true
    }
}
