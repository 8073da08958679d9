//! Finding proofs of infeasibility and unboundedness in iterates that diverge, after Banjac et al. (2019).
//!
//! Where no solution exists, the steps tend to a constant displacement, and that vector is the proof. It is only a
//! guess until [`Certificate::verify`] accepts it.

mod auxiliary;

use aladmm_linop::Threads;
use aladmm_vi::{Assessment, Certificate, Point, Problem, Scaling};

pub(crate) use self::auxiliary::{feasibility_problem, least_violation, steepest_ray};
use crate::Step;
use crate::reformulation::invertible_diagonal;

/// Entries below these shares of the largest are taken for what is left of a transient, and tried as zeros. The ray
/// of an interior-point method is exact as it stands.
const CUTOFFS: [f64; 3] = [1e-10, 1e-5, 0.0];
/// The share of the data's size by which the rows of a proof may be eased.
const TRACE: f64 = 1e-12;
/// An objective that grows by this factor between two checks, at an error above this, may be running away.
const LEAP: f64 = 30.0;
const LARGE_ERROR: f64 = 0.1;
/// The fewest steps between two looks at the displacement, each of which costs several.
const LOOK_INTERVAL: usize = 25;

/// Watches the steps on one reformulation for signs that they diverge.
#[derive(Default)]
pub(crate) struct Divergence {
    steps: usize,
    objective: Option<f64>,
    least_error: Option<f64>,
    /// The step of the last look, and the least error then.
    last_look: (usize, Option<f64>),
    /// The point of the step before, while a displacement is being measured.
    earlier: Option<Point>,
}

impl Divergence {
    /// The directions that are worth a test after `step`. `may_look` says that the next one could show a displacement.
    pub(crate) fn rays(
        &mut self,
        step: &Step<'_>,
        rhs: &[f64],
        assessment: Option<Assessment>,
        may_look: bool,
    ) -> Vec<Point> {
        self.steps += 1;
        let has_leapt = assessment.is_some_and(|Assessment { objective, error, .. }| {
            self.least_error = Some(self.least_error.map_or(error, |least| least.min(error)));
            self.objective
                .replace(objective)
                .is_some_and(|last| error > LARGE_ERROR && objective.abs() > LEAP * last.abs())
        });
        if let Some(earlier) = self.earlier.take() {
            // A point that has run far is a better ray than its steps, which are lost in its rounding.
            return vec![displacement(step, rhs, &earlier), step.point.clone()];
        }
        if has_leapt {
            return vec![step.point.clone()];
        }
        let (then, error_then) = self.last_look;
        if may_look && self.steps >= then + LOOK_INTERVAL.max(then / 4) {
            self.last_look = (self.steps, self.least_error);
            let has_halved =
                self.least_error.is_some_and(|now| now < 0.5 * error_then.unwrap_or(f64::INFINITY));
            self.earlier = (!has_halved).then(|| step.point.clone());
        }
        Vec::new()
    }
}

/// The change in the step just taken. `earlier` is the point of the step before.
fn displacement(step: &Step<'_>, rhs: &[f64], earlier: &Point) -> Point {
    let change = |new: &[f64], old: &[f64]| new.iter().zip(old).map(|(new, old)| new - old).collect();
    Point {
        x: change(&step.point.x, &earlier.x),
        y: change(&step.point.y, &earlier.y),
        // The same as the change in λ, without the rounding of a λ that has grown large.
        multiplier: (0..rhs.len()).map(|i| step.beta.at(i) * (rhs[i] - step.ax[i] - step.by[i])).collect(),
    }
}

/// A verified certificate from a direction in which the point diverges, if it gives one. Rows that contradict each other
/// by less than the share `met_to` of the data, to which a point has met them, are no proof.
pub(crate) fn find(
    problem: &Problem<'_>,
    scaling: &Scaling,
    ray: &Point,
    exactness: f64,
    met_to: f64,
    threads: Threads,
) -> Option<Certificate> {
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
    let unbounded = CUTOFFS.iter().map(|&cutoff| {
        let mut x: Vec<f64> = cleaned(&ray.x, scaling.x(), variables, cutoff);
        let y: Vec<f64> = cleaned(&ray.y, scaling.y(), variables, cutoff);
        // An x that is free to follow y can make up for the cleaning.
        if let Some(diagonal) = invertible_diagonal(&**problem.a()) {
            let mut image = vec![0.0; x.len()];
            problem.b().apply(&y, &mut image, threads);
            x.iter_mut()
                .enumerate()
                .filter(|(_, x)| **x != 0.0)
                .for_each(|(i, x)| *x = -image[i] / diagonal.at(i));
        }
        Certificate::Unbounded { x, y }
    });
    let mut verified =
        infeasible.chain(unbounded).filter(|certificate| certificate.verify_to(exactness, problem, threads));
    verified.find(|certificate| outlasts_easing(certificate, problem, scaling, TRACE.max(met_to), threads))
}

/// The largest entry in these units.
pub(crate) fn largest(v: &[f64], units: &[f64]) -> f64 {
    v.iter()
        .zip(units)
        .map(|(v, unit)| (v / unit).abs())
        .fold(0.0, |most, size| if size > most { size } else { most })
}

/// Redundant rows contradict each other if one has a 1e-17 where a zero was meant. Such a problem is solved to any
/// usual tolerance, so a proof must still hold when each row is eased by a trace of the data's size.
fn outlasts_easing(
    certificate: &Certificate,
    problem: &Problem<'_>,
    scaling: &Scaling,
    share: f64,
    threads: Threads,
) -> bool {
    let Certificate::Infeasible { multiplier } = certificate else { return true };
    let rows = || problem.rhs().iter().zip(scaling.rows());
    let mut size = rows().fold(0.0, |most: f64, (rhs, unit)| most.max((rhs * unit).abs()));
    for (function, units) in [(problem.f(), scaling.x()), (problem.g(), scaling.y())] {
        let (mut point, mut slope) = (vec![0.0; units.len()], vec![0.0; units.len()]);
        function.magnitudes(&mut point, &mut slope);
        size = point.iter().zip(units).fold(size, |most, (point, unit)| most.max(point / unit));
    }
    let rhs =
        rows().zip(multiplier).map(|((rhs, unit), weight)| rhs - (share * size / unit).copysign(*weight));
    let mut eased = problem.clone();
    eased.set_rhs(rhs.collect()).is_ok() && certificate.verify(&eased, threads)
}
