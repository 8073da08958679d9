//! Finding proofs of infeasibility and unboundedness in iterates that drift.
//!
//! Where no solution exists, the steps tend to a constant vector, and that vector is the proof. It is only a guess
//! until [`Certificate::verify`] accepts it.

use std::sync::Arc;

use aladmm_linop::{Entries, Threads};
use aladmm_prox::{Function, QuadraticForm, Zero};
use aladmm_vi::{Certificate, Point, Problem, Scaling};

use crate::Error;
use crate::auto::Form;
use crate::engine::Engine;

/// Entries below these shares of the largest are taken for what is left of a transient, and tried as zeros.
const CUTOFFS: [f64; 2] = [1e-10, 1e-5];

/// A verified certificate from the step just taken, if it gives one. `earlier` is the point of the step before.
pub(crate) fn find(
    problem: &Problem<'_>,
    scaling: &Scaling,
    engine: &Engine<'_>,
    form: &Form,
    earlier: &Point,
) -> Option<Certificate> {
    let (beta, rhs) = (engine.penalty.values(), engine.problem.rhs());
    let change = |new: &[f64], old: &[f64]| new.iter().zip(old).map(|(new, old)| new - old).collect();
    let drift = Point {
        x: change(&engine.point.x, &earlier.x),
        y: change(&engine.point.y, &earlier.y),
        // The same as the change in λ, without the rounding of a λ that has grown large.
        multiplier: (0..rhs.len()).map(|i| beta.at(i) * (rhs[i] - engine.ax[i] - engine.by[i])).collect(),
    };
    let mut ray = Point::default();
    form.recover(problem, &drift, &mut ray);
    let largest = |v: &[f64], units: &[f64]| {
        v.iter().zip(units).fold(0.0, |most: f64, (v, unit)| most.max((v / unit).abs()))
    };
    let cleaned = |v: &[f64], units: &[f64], size: f64, cutoff: f64| {
        v.iter()
            .zip(units)
            .map(|(v, unit)| if (v / unit).abs() > cutoff * size { v / size } else { 0.0 })
            .collect()
    };
    let multipliers = largest(&ray.multiplier, scaling.rows());
    let variables = largest(&ray.x, scaling.x()).max(largest(&ray.y, scaling.y()));
    let infeasible = CUTOFFS.iter().map(|&cutoff| Certificate::Infeasible {
        multiplier: cleaned(&ray.multiplier, scaling.rows(), multipliers, cutoff),
    });
    let unbounded = CUTOFFS.iter().map(|&cutoff| Certificate::Unbounded {
        x: cleaned(&ray.x, scaling.x(), variables, cutoff),
        y: cleaned(&ray.y, scaling.y(), variables, cutoff),
    });
    infeasible.chain(unbounded).find(|certificate| certificate.verify(problem, engine.threads))
}

/// The problem of finding any feasible point. A ray of descent proves unboundedness only if there is one.
pub(crate) fn feasibility<'a>(problem: &Problem<'a>) -> Result<Problem<'a>, Error> {
    let domain = |function: &Arc<dyn Function + 'a>, length: usize| Domain {
        is_everything: function.as_quadratic(length).is_some(),
        function: function.clone(),
    };
    let mut relaxed = problem.clone();
    relaxed.set_f(domain(problem.f(), problem.a().cols()))?;
    relaxed.set_g(domain(problem.g(), problem.b().cols()))?;
    Ok(relaxed)
}

/// The indicator of a function's domain.
struct Domain<'a> {
    function: Arc<dyn Function + 'a>,
    is_everything: bool,
}

impl Function for Domain<'_> {
    fn value(&self, v: &[f64]) -> f64 {
        if self.function.value(v).is_finite() { 0.0 } else { f64::INFINITY }
    }

    // As the step goes to zero, a prox becomes the projection onto the domain.
    fn prox(&self, v: &[f64], step: Entries<'_>, out: &mut [f64], threads: Threads) {
        if self.is_everything {
            return out.copy_from_slice(v);
        }
        let steps: Vec<f64> = (0..v.len()).map(|i| 1e-100 * (step.at(i) / step.at(0))).collect();
        self.function.prox(v, Entries::Each(&steps), out, threads);
    }

    fn tie_steps(&self, steps: &mut [f64]) {
        if !self.is_everything {
            self.function.tie_steps(steps);
        }
    }

    fn as_quadratic(&self, length: usize) -> Option<QuadraticForm<'_>> {
        Zero.as_quadratic(length).filter(|_| self.is_everything)
    }

    fn is_indicator(&self) -> bool {
        true
    }

    fn mark_pinned(&self, pinned: &mut [bool]) {
        self.function.mark_pinned(pinned);
    }

    fn domain_support(&self, direction: &mut [f64]) -> Option<f64> {
        self.function.domain_support(direction)
    }
}
