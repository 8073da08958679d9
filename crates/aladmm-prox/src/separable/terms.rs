//! The formulas of each separable kind, for one entry.

use super::{Entry, Term, clamp};
use crate::Piecewise;

const INFINITY: f64 = f64::INFINITY;
/// Newton's method converges monotonically from the starts below in under ten steps; this only bounds the loop.
const NEWTON_STEPS: usize = 50;

/// The prox of a function with slope `left` up to `kink` and `right` after it, both already times the step.
#[inline(always)]
fn kinked_prox(v: f64, kink: f64, left: f64, right: f64) -> f64 {
    let (low, high) = (v - right, v - left);
    // Written so that NaN comes out as NaN, not as the kink.
    let raised = if kink > low { kink } else { low };
    if raised > high { high } else { raised }
}

fn kinked(kink: f64, (left, right): (f64, f64)) -> Piecewise {
    Piecewise { slope: left, kink, jump: right - left, ..Piecewise::default() }
}

fn kinked_curvature(entry: Entry, at_kink: bool) -> f64 {
    if at_kink && entry.weight > 0.0 { INFINITY } else { 0.0 }
}

/// The slopes of a term that grows faster than linearly unless `factor` is zero, and then has slopes ±`rest`.
fn steep_slopes(factor: f64, rest: f64) -> (f64, f64) {
    if factor > 0.0 { (-INFINITY, INFINITY) } else { (-rest, rest) }
}

/// own × v.
#[derive(Clone, Debug)]
pub(super) struct Slope;

impl Term for Slope {
    fn as_piecewise(e: Entry) -> Option<Piecewise> {
        Some(Piecewise { slope: e.own, ..Piecewise::default() })
    }
    #[inline(always)]
    fn value(e: Entry, v: f64) -> f64 {
        e.own * v
    }
    #[inline(always)]
    fn prox(e: Entry, v: f64, step: f64) -> f64 {
        v - step * e.own
    }
    fn slopes(e: Entry) -> (f64, f64) {
        (e.own, e.own)
    }
    fn point_with_slope(_: Entry, _: f64) -> f64 {
        0.0
    }
    fn curvature(_: Entry, _: f64) -> f64 {
        0.0
    }
    fn magnitudes(e: Entry) -> (f64, f64) {
        (0.0, e.own.abs())
    }
}

/// w |d|.
#[derive(Clone, Debug)]
pub(super) struct Absolute;

impl Term for Absolute {
    fn as_piecewise(e: Entry) -> Option<Piecewise> {
        Some(kinked(e.center, Self::slopes(e)))
    }
    #[inline(always)]
    fn value(e: Entry, v: f64) -> f64 {
        e.weight * (v - e.center).abs()
    }
    #[inline(always)]
    fn prox(e: Entry, v: f64, step: f64) -> f64 {
        kinked_prox(v, e.center, -step * e.weight, step * e.weight)
    }
    fn slopes(e: Entry) -> (f64, f64) {
        (-e.weight, e.weight)
    }
    fn point_with_slope(e: Entry, _: f64) -> f64 {
        e.center
    }
    fn curvature(e: Entry, v: f64) -> f64 {
        kinked_curvature(e, v == e.center)
    }
    fn magnitudes(e: Entry) -> (f64, f64) {
        (e.center.abs(), e.weight)
    }
}

/// w d² / 2.
#[derive(Clone, Debug)]
pub(super) struct Square;

impl Term for Square {
    #[inline(always)]
    fn value(e: Entry, v: f64) -> f64 {
        0.5 * e.weight * (v - e.center) * (v - e.center)
    }
    #[inline(always)]
    fn prox(e: Entry, v: f64, step: f64) -> f64 {
        // Measured from the nearer of v and the centre, so that the farther one's size costs no digits.
        let pull = step * e.weight;
        let rest = (v - e.center) / (1.0 + pull);
        if pull < 1.0 { v - pull * rest } else { e.center + rest }
    }
    fn slopes(e: Entry) -> (f64, f64) {
        steep_slopes(e.weight, 0.0)
    }
    fn point_with_slope(e: Entry, u: f64) -> f64 {
        e.center + u / e.weight
    }
    fn curvature(e: Entry, _: f64) -> f64 {
        e.weight
    }
    fn magnitudes(e: Entry) -> (f64, f64) {
        (e.center.abs(), e.weight * e.center.abs())
    }
    fn as_quadratic(e: Entry) -> Option<(f64, f64)> {
        Some((e.weight, -e.weight * e.center))
    }
}

/// w (ρ |d| + (1 − ρ) d² / 2), with ρ as its own parameter.
#[derive(Clone, Debug)]
pub(super) struct Mixed;

impl Mixed {
    #[inline(always)]
    fn parts(e: Entry) -> (Entry, Entry) {
        (Entry { weight: e.weight * e.own, ..e }, Entry { weight: e.weight * (1.0 - e.own), ..e })
    }
}

impl Term for Mixed {
    fn as_piecewise(e: Entry) -> Option<Piecewise> {
        let (absolute, square) = Self::parts(e);
        let (term, (curvature, slope)) = (Absolute::as_piecewise(absolute)?, Square::as_quadratic(square)?);
        Some(Piecewise { curvature, slope: term.slope + slope, ..term })
    }
    #[inline(always)]
    fn value(e: Entry, v: f64) -> f64 {
        let (absolute, square) = Self::parts(e);
        Absolute::value(absolute, v) + Square::value(square, v)
    }
    #[inline(always)]
    fn prox(e: Entry, v: f64, step: f64) -> f64 {
        let (absolute, square) = Self::parts(e);
        Square::prox(square, Absolute::prox(absolute, v, step), step)
    }
    fn slopes(e: Entry) -> (f64, f64) {
        let (absolute, square) = Self::parts(e);
        steep_slopes(square.weight, absolute.weight)
    }
    fn point_with_slope(e: Entry, u: f64) -> f64 {
        let (absolute, square) = Self::parts(e);
        let excess = u - clamp(u, -absolute.weight, absolute.weight);
        if excess == 0.0 { e.center } else { Square::point_with_slope(square, excess) }
    }
    fn curvature(e: Entry, v: f64) -> f64 {
        let (absolute, square) = Self::parts(e);
        Absolute::curvature(absolute, v) + square.weight
    }
    fn magnitudes(e: Entry) -> (f64, f64) {
        let (absolute, square) = Self::parts(e);
        (e.center.abs(), absolute.weight + square.weight * e.center.abs())
    }
    fn as_quadratic(e: Entry) -> Option<(f64, f64)> {
        Square::as_quadratic(e).filter(|_| e.own == 0.0)
    }
}

/// w × Huber's function of d, with δ as its own parameter.
#[derive(Clone, Debug)]
pub(super) struct HuberLoss;

impl Term for HuberLoss {
    #[inline(always)]
    fn value(e: Entry, v: f64) -> f64 {
        let distance = (v - e.center).abs();
        let inner = distance.min(e.own);
        e.weight * inner * (distance - 0.5 * inner)
    }
    #[inline(always)]
    fn prox(e: Entry, v: f64, step: f64) -> f64 {
        let reach = step * e.weight * e.own;
        clamp(Square::prox(e, v, step), v - reach, v + reach)
    }
    fn slopes(e: Entry) -> (f64, f64) {
        (-e.weight * e.own, e.weight * e.own)
    }
    fn point_with_slope(e: Entry, u: f64) -> f64 {
        Square::point_with_slope(e, u)
    }
    fn curvature(e: Entry, v: f64) -> f64 {
        if (v - e.center).abs() <= e.own { e.weight } else { 0.0 }
    }
    fn magnitudes(e: Entry) -> (f64, f64) {
        (e.center.abs(), e.weight * e.center.abs().min(e.own))
    }
}

/// w max(−τ d, (1 − τ) d), with τ as its own parameter.
#[derive(Clone, Debug)]
pub(super) struct Pinball;

impl Term for Pinball {
    fn as_piecewise(e: Entry) -> Option<Piecewise> {
        Some(kinked(e.center, Self::slopes(e)))
    }
    #[inline(always)]
    fn value(e: Entry, v: f64) -> f64 {
        let (left, right) = Self::slopes(e);
        (v - e.center) * if v < e.center { left } else { right }
    }
    #[inline(always)]
    fn prox(e: Entry, v: f64, step: f64) -> f64 {
        let (left, right) = Self::slopes(e);
        kinked_prox(v, e.center, step * left, step * right)
    }
    #[inline(always)]
    fn slopes(e: Entry) -> (f64, f64) {
        (-e.weight * e.own, e.weight * (1.0 - e.own))
    }
    fn point_with_slope(e: Entry, _: f64) -> f64 {
        e.center
    }
    fn curvature(e: Entry, v: f64) -> f64 {
        kinked_curvature(e, v == e.center)
    }
    fn magnitudes(e: Entry) -> (f64, f64) {
        (e.center.abs(), e.weight * e.own.max(1.0 - e.own))
    }
}

/// w max(0, 1 − l v), with the label l as its own parameter.
#[derive(Clone, Debug)]
pub(super) struct HingeLoss;

impl Term for HingeLoss {
    fn as_piecewise(e: Entry) -> Option<Piecewise> {
        Some(kinked(e.own, Self::slopes(e)))
    }
    #[inline(always)]
    fn value(e: Entry, v: f64) -> f64 {
        e.weight * clamp(1.0 - e.own * v, 0.0, INFINITY)
    }
    #[inline(always)]
    fn prox(e: Entry, v: f64, step: f64) -> f64 {
        e.own * kinked_prox(e.own * v, 1.0, -step * e.weight, 0.0)
    }
    fn slopes(e: Entry) -> (f64, f64) {
        if e.own > 0.0 { (-e.weight, 0.0) } else { (0.0, e.weight) }
    }
    fn point_with_slope(e: Entry, _: f64) -> f64 {
        e.own
    }
    fn curvature(e: Entry, v: f64) -> f64 {
        kinked_curvature(e, v == e.own)
    }
    fn magnitudes(e: Entry) -> (f64, f64) {
        (1.0, e.weight)
    }
}

/// w log(1 + exp(−l v)), with the label l as its own parameter.
#[derive(Clone, Debug)]
pub(super) struct LogisticLoss;

impl LogisticLoss {
    /// The root of z − a = s / (1 + eᶻ), given that it is not negative. The equation is concave there, so Newton's
    /// method rises to the root from a lower bound, here one on Lambert's W.
    fn root(a: f64, s: f64) -> f64 {
        let mut z = a.max(0.0);
        if s > 8.0 {
            let log_half = (0.5 * s).ln();
            if log_half - a > 1.0 {
                z = z.max(log_half - (log_half - a).ln());
            }
        }
        for _ in 0..NEWTON_STEPS {
            let share = 1.0 / (1.0 + z.exp());
            let change = (a - z + s * share) / (1.0 + s * share * (1.0 - share));
            z += change;
            if !(change > 1e-8) {
                break;
            }
        }
        z
    }
}

impl Term for LogisticLoss {
    const COST: usize = 64;

    fn value(e: Entry, v: f64) -> f64 {
        let margin = e.own * v;
        e.weight * ((-margin).max(0.0) + (-margin.abs()).exp().ln_1p())
    }
    fn prox(e: Entry, v: f64, step: f64) -> f64 {
        let (a, s) = (e.own * v, step * e.weight);
        e.own * if a + 0.5 * s >= 0.0 { Self::root(a, s) } else { -Self::root(-a - s, s) }
    }
    fn slopes(e: Entry) -> (f64, f64) {
        HingeLoss::slopes(e)
    }
    fn point_with_slope(e: Entry, u: f64) -> f64 {
        e.own * ((e.weight - u.abs()).ln() - u.abs().ln())
    }
    fn curvature(e: Entry, v: f64) -> f64 {
        let small = (-v.abs()).exp();
        e.weight * small / ((1.0 + small) * (1.0 + small))
    }
    fn magnitudes(e: Entry) -> (f64, f64) {
        (1.0, 0.5 * e.weight)
    }
}

/// w (eᵛ − count × v), with the count as its own parameter.
#[derive(Clone, Debug)]
pub(super) struct PoissonLoss;

impl Term for PoissonLoss {
    const COST: usize = 64;

    fn value(e: Entry, v: f64) -> f64 {
        if e.weight > 0.0 { e.weight * (v.exp() - e.own * v) } else { 0.0 }
    }
    fn prox(e: Entry, v: f64, step: f64) -> f64 {
        // u + s eᵘ = a is convex, so Newton's method falls to the root from an upper bound on Lambert's W.
        let s = step * e.weight;
        let (a, log_s) = (v + s * e.own, s.ln());
        let mut u = if a + log_s > 1.0 { (a + log_s).ln() - log_s } else { a };
        for _ in 0..NEWTON_STEPS {
            let rate = (u + log_s).exp();
            let change = (u - a + rate) / (1.0 + rate);
            u -= change;
            if !(change > 1e-8) {
                break;
            }
        }
        u
    }
    fn slopes(e: Entry) -> (f64, f64) {
        (-e.weight * e.own, if e.weight > 0.0 { INFINITY } else { 0.0 })
    }
    fn point_with_slope(e: Entry, u: f64) -> f64 {
        // At the least slope the conjugate's limit is zero.
        ((u + e.weight * e.own) / e.weight).ln()
    }
    fn curvature(e: Entry, v: f64) -> f64 {
        if e.weight > 0.0 { e.weight * v.exp() } else { 0.0 }
    }
    fn magnitudes(e: Entry) -> (f64, f64) {
        (1.0, e.weight * e.own.max(1.0))
    }
}
