//! Proofs that a problem has no solution.

use aladmm_linop::Threads;
use aladmm_linop::vector::{axpy, dot, norm};
use serde::{Deserialize, Serialize};

use crate::Problem;
use crate::terms::term_sizes;

/// Each sum that should vanish may be off by this share of its own terms.
const EXACTNESS: f64 = 1e-9;
/// The decisive inequality must hold by a share of its own terms that is this many times as large as that, and at least
/// this. So the proof covers every point whose terms are up to so many times the data's.
const SAFETY: f64 = 100.0;
const LEAST_MARGIN: f64 = 1e-11;
/// A curvature above this share of its terms is no rounding, and ends a ray.
const FLAT: f64 = 8.0 * f64::EPSILON;

/// A proof that a problem has no solution.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(tag = "kind", rename_all = "snake_case")]
#[non_exhaustive]
pub enum Certificate {
    /// No point is feasible: with these weights d, dᵀ(Ax + By) < dᵀrhs for all x and y in the domains.
    Infeasible {
        /// The weight of each constraint.
        multiplier: Vec<f64>,
    },
    /// From any feasible point the objective falls without end along this direction, which has Ax + By = 0.
    Unbounded {
        /// The direction of x.
        x: Vec<f64>,
        /// The direction of y.
        y: Vec<f64>,
    },
}

impl Certificate {
    /// Whether this proves its claim about `problem`.
    ///
    /// The weights or the direction are first projected onto their cone, and judged there.
    /// Each sum that must vanish is compared with its own terms, and may be off by 1e-9 of them. So the proof is exact
    /// for matrices whose entries agree with the given ones to about nine digits, whatever the units of each row and
    /// column. Where an operator does not know its entries, the terms are estimated by products.
    pub fn verify(&self, problem: &Problem<'_>, threads: Threads) -> bool {
        self.verify_to(EXACTNESS, problem, threads)
    }

    /// [`Certificate::verify`] with this `exactness` in place of 1e-9. A problem whose solutions are all 1 / `exactness`
    /// times the size of its data can have such a proof.
    pub fn verify_to(&self, exactness: f64, problem: &Problem<'_>, threads: Threads) -> bool {
        match self {
            Self::Infeasible { multiplier } => separates(problem, multiplier, exactness, threads),
            Self::Unbounded { x, y } => descends(problem, x, y, exactness, threads),
        }
        .unwrap_or(false)
    }
}

fn separates(problem: &Problem<'_>, weights: &[f64], allowed: f64, threads: Threads) -> Option<bool> {
    if weights.len() != problem.rhs().len() {
        return None;
    }
    let (given, mut exactness) = (weights, 0.0f64);
    let weights = &projected(problem, given)?;
    if !is_near(weights, given) {
        return Some(false);
    }
    let mut excess = dot(weights, problem.rhs());
    let mut terms: f64 = weights.iter().zip(problem.rhs()).map(|(weight, rhs)| (weight * rhs).abs()).sum();
    for (function, operator) in [(problem.f(), problem.a()), (problem.g(), problem.b())] {
        let mut pull = vec![0.0; operator.cols()];
        operator.apply_adjoint(weights, &mut pull, threads);
        let sizes = term_sizes(&**operator, weights, true, threads);
        // What is left of a sum that vanishes must not meet a bound such as 1e20.
        let vanished =
            pull.iter().zip(&sizes).map(|(&sum, size)| if sum.abs() <= allowed * size { 0.0 } else { sum });
        let mut bounded: Vec<f64> = vanished.collect();
        let support = function.domain_support(&mut bounded)?;
        axpy(-1.0, &bounded, &mut pull);
        if !vanishes(&pull, &sizes, allowed) {
            return Some(false);
        }
        exactness = pull.iter().zip(&sizes).fold(exactness, |most, (sum, size)| most.max(sum.abs() / size));
        excess -= support;
        // A bound on the parts of the support, which may cancel each other.
        terms += support.abs() + nearest_point_terms(&**function, &bounded, threads);
    }
    Some(excess > LEAST_MARGIN.max(SAFETY * exactness) * terms && excess.is_finite())
}

/// The nearest weights under which a block with a diagonal operator is bounded.
fn projected(problem: &Problem<'_>, weights: &[f64]) -> Option<Vec<f64>> {
    let mut weights = weights.to_vec();
    for (function, operator) in [(problem.f(), problem.a()), (problem.g(), problem.b())] {
        if let Some(diagonal) =
            operator.as_diagonal().filter(|own| (0..weights.len()).all(|i| own.at(i) != 0.0))
        {
            weights.iter_mut().enumerate().for_each(|(i, weight)| *weight *= diagonal.at(i));
            function.domain_support(&mut weights)?;
            weights.iter_mut().enumerate().for_each(|(i, weight)| *weight /= diagonal.at(i));
        }
    }
    Some(weights)
}

fn is_near(moved: &[f64], given: &[f64]) -> bool {
    norm(&moved.iter().zip(given).map(|(new, old)| new - old).collect::<Vec<_>>()) <= EXACTNESS * norm(given)
}

/// Σ|dⱼ vⱼ| for the point v of the domain that is nearest to zero.
fn nearest_point_terms(function: &dyn aladmm_prox::Function, direction: &[f64], threads: Threads) -> f64 {
    let mut nearest = vec![0.0; direction.len()];
    function.prox(&vec![0.0; direction.len()], aladmm_linop::Entries::Uniform(1e-100), &mut nearest, threads);
    direction.iter().zip(&nearest).map(|(d, v)| (d * v).abs()).sum()
}

fn descends(problem: &Problem<'_>, x: &[f64], y: &[f64], allowed: f64, threads: Threads) -> Option<bool> {
    if x.len() != problem.a().cols() || y.len() != problem.b().cols() {
        return None;
    }
    let rows = problem.rhs().len();
    let (mut sum, mut sizes, mut image) = (vec![0.0; rows], vec![0.0; rows], vec![0.0; rows]);
    let (mut slope, mut terms) = (0.0, 0.0);
    for (function, operator, direction) in [(problem.f(), problem.a(), x), (problem.g(), problem.b(), y)] {
        let mut ray = direction.to_vec();
        if let Some(form) = function.as_quadratic(ray.len()) {
            let (mut turn, sizes) = (vec![0.0; ray.len()], term_sizes(&*form.hessian, &ray, false, threads));
            form.hessian.apply(&ray, &mut turn, threads);
            let curvature_terms: f64 = ray.iter().zip(&sizes).map(|(d, size)| d.abs() * size).sum();
            if !vanishes(&turn, &sizes, EXACTNESS) || dot(&ray, &turn) > FLAT * curvature_terms {
                return Some(false);
            }
            slope += dot(&form.linear, &ray);
            terms += form.linear.iter().zip(&ray).map(|(q, d)| (q * d).abs()).sum::<f64>();
        } else {
            // The ray is judged as the function moved it, so nothing is lost by the move.
            let rate = function.recession(&mut ray)?;
            let (mut points, mut slopes) = (vec![0.0; ray.len()], vec![0.0; ray.len()]);
            function.magnitudes(&mut points, &mut slopes);
            slope += rate;
            terms += rate.abs().max(slopes.iter().zip(&ray).map(|(size, d)| size * d.abs()).sum());
            if !is_near(&ray, direction) {
                return Some(false);
            }
        }
        operator.apply(&ray, &mut image, threads);
        for (i, size) in term_sizes(&**operator, &ray, false, threads).into_iter().enumerate() {
            sum[i] += image[i];
            sizes[i] += size;
        }
    }
    Some(slope < -SAFETY * EXACTNESS * terms && slope.is_finite() && vanishes(&sum, &sizes, allowed))
}

fn vanishes(sums: &[f64], sizes: &[f64], allowed: f64) -> bool {
    sums.iter().zip(sizes).all(|(sum, size)| sum.abs() <= allowed * size)
}
