//! A penalty for each difference, renewed after every step, which makes ADMM follow the central path of an
//! interior-point method for trend filtering (Kim, Koh, Boyd and Gorinevsky, 2009).
//!
//! Round the corner of λ|z| as a logarithmic barrier of weight μ would. Its curvature is then slack² / μ where the
//! multiplier is inside its bounds, and μ / z² at a knot. With that as the penalty a step of ADMM is close to one of
//! Newton's method. μ follows the complementarity down, so the penalties sharpen as the knots become clear.

use aladmm_linop::Threads;
use aladmm_linop::passes::{totals, update};
use aladmm_linop::simd::clamp;
use aladmm_solver::{Schedule, Step};

/// From this step on the penalties stay, so the convergence theorem of the classic method applies.
const LAST_STEP: usize = 500;
/// The largest factor by which one step changes a penalty.
const MOST_CHANGE: f64 = 7.0;
/// μ over the mean complementarity: at the first step, and at the least.
const FIRST_SHARE: f64 = 4.0;
const LEAST_SHARE: f64 = 0.03;
/// A μ that falls faster than this in a step freezes knots that are still wrong.
const STEEPEST_FALL: f64 = 0.4;
/// The least penalty at a knot, over λ / the mean difference. A lower one lets the step lose its digits.
const LEAST_PENALTY: f64 = 1e-10;

pub(super) struct Penalties {
    lambda: f64,
    threads: Threads,
    /// μ.
    barrier: Option<f64>,
}

impl Penalties {
    pub(super) fn new(lambda: f64, threads: Threads) -> Self {
        Self { lambda, threads, barrier: None }
    }
}

impl Schedule for Penalties {
    fn adapt(&mut self, step: &Step<'_>, beta: &mut [f64]) -> bool {
        let Self { lambda, threads, .. } = *self;
        let iterate = [&step.after.by[..], &step.after.multiplier];
        let complementarity = move |u: f64, multiplier: f64| lambda * u.abs() + multiplier * u;
        let [total, length] =
            totals(threads, iterate, move |[u, multiplier]| [complementarity(u, multiplier).abs(), u.abs()]);
        let mean = total / beta.len() as f64;
        if step.iteration >= LAST_STEP || !mean.is_normal() {
            return false;
        }
        let barrier =
            self.barrier.map_or(FIRST_SHARE * mean, |last| (STEEPEST_FALL * last).max(LEAST_SHARE * mean));
        self.barrier = Some(barrier);
        let floor = LEAST_PENALTY * lambda * beta.len() as f64 / length;
        let per_mean = 1.0 / mean;
        update(threads, beta, iterate, move |beta, [u, multiplier]| {
            // β|z| at a knot, and minus the slack elsewhere.
            let excess = (beta * u - multiplier).abs() - lambda;
            let rounded = 0.5 * ((excess * excess + 4.0 * barrier * beta).sqrt() + excess.abs());
            let change = clamp(rounded * rounded / (barrier * beta), 1.0, MOST_CHANGE);
            // A difference that is no knot, and holds more than its share of the gap, is pressed harder. That saves 7% of the steps.
            let rise = clamp(per_mean * complementarity(u, multiplier), change, MOST_CHANGE);
            if excess > 0.0 { clamp(beta / change, clamp(floor, 0.0, beta), beta) } else { beta * rise }
        });
        true
    }
}
