//! From a multiplier that has run away to an exact proof of infeasibility.
//!
//! Such a multiplier is a ray d with Bᵀd = 0, plus a bounded part that answers the costs. That part spoils every column
//! whose terms are small. Projections onto Bᵀd = 0 remove it, in a metric like that of affine scaling, in which small
//! entries change little and so keep their signs. An entry that they mostly take away was no part of the ray.

use aladmm_vi::{Point, Problem};

use crate::Limits;
use crate::infeasibility::largest;
use crate::method::Factored;
use crate::penalty::Penalty;

/// Each round takes a factorisation, and drops more entries.
const ROUNDS: usize = 6;
const REFINEMENTS: usize = 3;
/// The penalty of the largest entry against the natural one, so that neither P nor the regularisation is felt.
const STIFF: f64 = 1e6;
/// The factors on the regularisation with which the factorisation is tried.
const BOOSTS: [f64; 2] = [1.0, 1e3];
/// An entry stays if the projection leaves this share of it.
const KEPT: f64 = 0.01;
/// Entries below this share of the largest are dropped first, so that the projection can make up for them.
const NEGLIGIBLE: f64 = 1e-9;

pub(super) struct Purifier {
    ray: Point,
    rounds: usize,
}

impl Purifier {
    pub(super) fn new(problem: &Problem<'_>, multiplier: &[f64]) -> Self {
        Self { ray: Point { multiplier: multiplier.to_vec(), ..problem.origin() }, rounds: 0 }
    }

    /// The ray that the last round has left.
    pub(super) fn ray(&self) -> Option<Point> {
        (self.rounds > 0).then(|| self.ray.clone())
    }

    /// Takes a round, unless there have been enough.
    pub(super) fn round(&mut self, from: &mut Factored<'_, '_>, limits: &Limits<'_>) -> Option<()> {
        (self.rounds < ROUNDS).then(|| self.rounds += 1)?;
        let (ray, overall, threads) = (&mut self.ray, from.penalty.overall(), from.threads);
        let [zeros, mut image] = [(); 2].map(|()| vec![0.0; ray.multiplier.len()]);
        let [mut excess, mut step] = [(); 2].map(|()| vec![0.0; ray.y.len()]);
        let size = largest(&ray.multiplier, from.row_units);
        ray.multiplier
            .iter_mut()
            .zip(from.row_units)
            .filter(|(d, unit)| d.abs() < NEGLIGIBLE * size * **unit)
            .for_each(|(d, _)| *d = 0.0);
        let before = ray.multiplier.clone();
        let weights = before
            .iter()
            .zip(from.row_units)
            .map(|(d, unit)| STIFF * overall * unit * unit * (d / unit / size).abs().sqrt());
        let penalty = Penalty::by_row(overall, weights.collect());
        BOOSTS.iter().any(|&boost| from.system.try_prepare(&penalty, boost, threads, limits)).then_some(())?;
        for _ in 0..REFINEMENTS {
            from.problem.b().apply_adjoint(&ray.multiplier, &mut excess, threads);
            from.system.solve_step(&excess, &zeros, false, &mut step, &mut image, threads);
            ray.multiplier
                .iter_mut()
                .zip(penalty.numbers())
                .zip(&image)
                .for_each(|((d, beta), image)| *d += beta * image);
        }
        for (new, old) in ray.multiplier.iter_mut().zip(before) {
            *new = if old != 0.0 && *new / old >= KEPT { *new } else { 0.0 };
        }
        Some(())
    }
}
