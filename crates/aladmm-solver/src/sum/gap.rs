//! The check of a y against slopes that need not come from the same step.
//!
//! Write P for the sum. Take slopes pᵢ at which the conjugates hᵢ* are finite, the nearest s to −Σ Kᵢᵀpᵢ at which g* is,
//! and their difference e = s + Σ Kᵢᵀpᵢ. Fenchel's inequality gives, for every u,
//!
//! ```text
//! P(y) − P(u)  ≤  ε + eᵀ(y − u),   where   ε = P(y) + Σ hᵢ*(pᵢ) + g*(s) − eᵀy.
//! ```
//!
//! If e = 0, as under bounds on both sides, or once the slopes are scaled into a norm's ball, ε is a duality gap. Otherwise
//! each entry of e must be small against its terms, and the bound must hold for every u within y's own size of y.

use aladmm_linop::passes::{totals, update};
use aladmm_linop::simd::larger;
use aladmm_linop::vector::{axpy, dot};
use aladmm_linop::with_scratch;
use aladmm_vi::Assessment;

use super::steps::{Block, Steps, median, noise};

/// A slope that moves by this share on its way into a domain was only rounded.
const ROUNDING: f64 = 8.0 * f64::EPSILON;
/// Slopes that must be scaled below this to be feasible are better judged by their residual.
const LEAST_SCALE: f64 = 0.5;

pub(super) struct Verdict {
    pub(super) assessment: Assessment,
    /// ε, and the bound on eᵀ(y − u), both against the objective.
    pub(super) slack: f64,
    pub(super) drift: f64,
}

/// Judges `y`, whose sum is `objective`, by the present slopes. The terms of e are measured only if `tol` could be met.
pub(super) fn assess(steps: &mut Steps<'_>, y: &[f64], objective: f64, tol: f64) -> Verdict {
    let Steps { blocks, g, threads, spare: [first, second], .. } = steps;
    let (threads, size) = (*threads, y.len());
    with_scratch(size, |e| {
        let s = &mut second[..size];
        e.fill(0.0);
        for Block { h, k, slope, .. } in blocks.iter_mut() {
            h.clamp_slope(slope);
            k.apply_adjoint(slope, s, threads);
            axpy(1.0, s, e);
        }
        let mut clamp = |scale: f64| {
            update(threads, s, [e], move |_, [adjoint]| -scale * adjoint);
            g.clamp_slope(s);
            let shares = s.iter().zip(&*e).map(|(s, adjoint)| (*s, -scale * adjoint));
            let moved = shares.filter(|(s, wanted)| !((s - wanted).abs() <= ROUNDING * wanted.abs()));
            moved.map(|(s, wanted)| s / wanted).reduce(f64::min)
        };
        let (scale, is_feasible) = match clamp(1.0) {
            None => (1.0, true),
            Some(scale) if !(LEAST_SCALE..1.0).contains(&scale) => (1.0, false),
            Some(scale) => (scale, clamp(scale).is_none()),
        };
        update(threads, e, [s], move |adjoint, [s]| s + scale * adjoint);
        let conjugates = blocks.iter().map(|Block { h, slope, .. }| {
            let scaled = &mut first[..slope.len()];
            update(threads, scaled, [slope], move |_, [slope]| scale * slope);
            h.conjugate(scaled)
        });
        let conjugates = conjugates.chain([g.conjugate(s)]).sum::<Option<f64>>().unwrap_or(f64::INFINITY);
        let slack = ((objective + conjugates - dot(e, y)) / objective).abs();
        let slack = if slack.is_nan() { f64::INFINITY } else { slack.max(ROUNDING) };
        let mut assessment = Assessment::from_gap(objective, slack);
        if is_feasible {
            assessment.gap = assessment.gap.filter(|gap| gap.is_finite());
            return Verdict { assessment, slack, drift: 0.0 };
        }

        let typical = (dot(y, y) / size as f64).sqrt();
        let drift =
            totals(threads, [e, y], move |[e, y]| [e.abs() * (y.abs() + typical)])[0] / objective.abs();
        (assessment.gap, assessment.dual_residual) = (None, drift);
        if slack + drift <= tol {
            // Terms with random factors do not cancel. Where they do by chance, the median stands in.
            assessment.dual_residual = with_scratch(size, |terms| {
                terms.fill(0.0);
                for Block { k, slope, .. } in blocks.iter() {
                    let shaken = &mut first[..slope.len()];
                    shaken.iter_mut().zip(slope).enumerate().for_each(|(i, (out, p))| *out = p * noise(i));
                    k.apply_adjoint(shaken, s, threads);
                    axpy(1.0, s, terms);
                }
                let least = median(terms);
                e.iter().zip(terms).map(|(e, terms)| e.abs() / larger(least, terms.abs())).fold(0.0, larger)
            });
        }
        assessment.error =
            if drift.is_nan() { f64::INFINITY } else { (slack + drift).max(assessment.dual_residual) };
        Verdict { assessment, slack, drift }
    })
}
