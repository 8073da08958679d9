//! The formulas of the kinds with a logarithm, whose domain ends on the left.

use super::terms::PoissonLoss;
use super::{Entry, Term};

const INFINITY: f64 = f64::INFINITY;
/// The prox stays this far from a pole, so that the value and the slope there are finite.
const NEAREST: f64 = 1e-150;

/// The positive root of m² − am = product, without cancellation.
#[inline(always)]
fn positive_root(a: f64, product: f64) -> f64 {
    let larger = 0.5 * (a.abs() + (a * a + 4.0 * product).sqrt());
    if a < 0.0 { product / larger } else { larger }
}

/// A term without weight is zero everywhere.
#[inline(always)]
fn weighted(e: Entry, m: f64, value: f64) -> f64 {
    if e.weight == 0.0 {
        0.0 * m
    } else if m < 0.0 {
        INFINITY
    } else {
        e.weight * value
    }
}

fn edge(e: Entry) -> f64 {
    if e.weight > 0.0 { e.center } else { -INFINITY }
}

fn slopes(e: Entry, most: f64) -> (f64, f64) {
    if e.weight > 0.0 { (-INFINITY, most) } else { (0.0, 0.0) }
}

/// The prox of a term that has a pole at its centre if `pull`, its logarithm's factor times the step, is positive.
#[inline(always)]
fn prox_near_pole(e: Entry, v: f64, shift: f64, pull: f64) -> f64 {
    let m = positive_root(v - e.center - shift, pull);
    let least = if pull > 0.0 { NEAREST + f64::EPSILON * e.center.abs() } else { 0.0 };
    if e.weight > 0.0 { e.center + if m < least { least } else { m } } else { v }
}

fn curvature(e: Entry, m: f64, inside: f64) -> f64 {
    if e.weight == 0.0 {
        0.0
    } else if m > 0.0 {
        e.weight * inside
    } else {
        INFINITY
    }
}

/// w (m − c + c log(c / m)) with m = v − centre, and the count c as its own parameter.
#[derive(Clone, Debug)]
pub(super) struct Divergence;

impl Term for Divergence {
    const COST: usize = 4;

    fn edge(e: Entry) -> f64 {
        edge(e)
    }
    #[inline(always)]
    fn value(e: Entry, v: f64) -> f64 {
        let m = v - e.center;
        weighted(e, m, if e.own > 0.0 { m - e.own - e.own * (m / e.own).ln() } else { m })
    }
    #[inline(always)]
    fn prox(e: Entry, v: f64, step: f64) -> f64 {
        prox_near_pole(e, v, step * e.weight, step * e.weight * e.own)
    }
    fn slopes(e: Entry) -> (f64, f64) {
        // The conjugate is infinite at w itself.
        slopes(e, e.weight * (1.0 - f64::EPSILON))
    }
    fn point_with_slope(e: Entry, u: f64) -> f64 {
        prox_near_pole(e, e.center + e.own * e.weight / (e.weight - u), 0.0, e.own * f64::MIN_POSITIVE)
    }
    fn curvature(e: Entry, v: f64) -> f64 {
        curvature(e, v - e.center, e.own / (v - e.center).powi(2))
    }
    fn magnitudes(e: Entry) -> (f64, f64) {
        (e.own.max(e.center.abs()), e.weight)
    }
}

/// −w log v.
#[derive(Clone, Debug)]
pub(super) struct Barrier;

impl Term for Barrier {
    const COST: usize = 4;

    fn edge(e: Entry) -> f64 {
        edge(e)
    }
    fn value(e: Entry, v: f64) -> f64 {
        weighted(e, v, -v.ln())
    }
    #[inline(always)]
    fn prox(e: Entry, v: f64, step: f64) -> f64 {
        prox_near_pole(e, v, 0.0, step * e.weight)
    }
    fn slopes(e: Entry) -> (f64, f64) {
        slopes(e, -NEAREST * e.weight)
    }
    fn point_with_slope(e: Entry, u: f64) -> f64 {
        -e.weight / u
    }
    fn curvature(e: Entry, v: f64) -> f64 {
        curvature(e, v, v.powi(-2))
    }
    fn magnitudes(_: Entry) -> (f64, f64) {
        (0.0, 0.0)
    }
}

/// w v log v.
#[derive(Clone, Debug)]
pub(super) struct NegativeEntropy;

impl Term for NegativeEntropy {
    const COST: usize = 64;

    fn edge(e: Entry) -> f64 {
        edge(e)
    }
    fn value(e: Entry, v: f64) -> f64 {
        weighted(e, v, if v == 0.0 { 0.0 } else { v * v.ln() })
    }
    fn prox(e: Entry, v: f64, step: f64) -> f64 {
        // The logarithm t of the result has t + eᵗ / s = v / s − 1, which is the equation of the Poisson loss's prox.
        let s = step * e.weight;
        let exponential = Entry { weight: 1.0, center: 0.0, own: 0.0 };
        if s > NEAREST {
            PoissonLoss::prox(exponential, v / s - 1.0, 1.0 / s).exp()
        } else if v < edge(e) {
            0.0
        } else {
            v
        }
    }
    fn slopes(e: Entry) -> (f64, f64) {
        slopes(e, INFINITY)
    }
    fn point_with_slope(e: Entry, u: f64) -> f64 {
        (u / e.weight - 1.0).exp().min(f64::MAX)
    }
    fn curvature(e: Entry, v: f64) -> f64 {
        curvature(e, v, v.recip())
    }
    fn magnitudes(e: Entry) -> (f64, f64) {
        (0.0, e.weight)
    }
}
