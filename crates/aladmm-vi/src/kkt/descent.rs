//! The way down that a small dual residual can hide.
//!
//! Where the correction removes the residual, the new multiplier shows what was hidden. Where it cannot, what is left
//! points downhill along the active rows, and a ratio test, as in the simplex method, finds how far that leads.

use aladmm_linop::vector::{axpy, dot};

use super::objective::ObjectiveError;
use super::sizes::{OVERSHOOT, farthest, largest, ratio};
use super::trial::{Direction, Trial, parts};
use crate::Point;

/// The share of the error found at the corrected multiplier that counts. The correction is not the best one, so it
/// finds a little error even at a good point.
const CORRECTED_SHARE: f64 = 0.1;

impl Trial<'_> {
    /// Adds to `bounds` what a correction of the multiplier reveals, and returns the columns of B that are nearly
    /// dependent. It ends early with a gap below `enough`.
    pub(super) fn look_farther(
        &mut self,
        point: &Point,
        bounds: &mut ObjectiveError,
        enough: f64,
    ) -> Vec<usize> {
        let Some((multiplier, direction)) = self.correct_multiplier(point) else { return Vec::new() };
        let found = self.objective_error(point, &multiplier, enough);
        bounds.gap = [bounds.gap, found.gap].into_iter().flatten().reduce(f64::min);
        if found.gap.is_some_and(|gap| gap <= enough) {
            return Vec::new();
        }
        bounds.estimate =
            bounds.estimate.max(self.distant_gain(point, &direction)).max(CORRECTED_SHARE * found.estimate);
        direction.dependent
    }

    /// By how much of itself the objective can fall along `direction`, beyond the reach of the estimate.
    fn distant_gain(&self, point: &Point, direction: &Direction) -> f64 {
        let (changes, drift) = self.complete(direction);
        let (mut fall, mut curvature, mut speed) = (0.0, 0.0, 0.0f64);
        for (side, change) in self.sides.iter().zip(&changes) {
            let mut image = vec![0.0; change.len()];
            side.apply_hessian(side.coupling().as_deref(), change, &mut image, self.threads);
            curvature += dot(change, &image);
            let rounding: f64 =
                side.rounding.iter().zip(change).map(|(own, change)| own * change.abs()).sum();
            fall -= dot(&side.residual, change) + rounding;
            speed = speed.max(largest(change.iter().zip(&side.units).map(|(change, unit)| change / unit)));
        }
        let room = OVERSHOOT * self.typical_length;
        let is_open = |step: &f64| {
            step * curvature < fall
                && step * drift <= room
                && self.sides.iter().zip(parts(point)).zip(&changes).all(|((side, v), change)| {
                    let moved: Vec<f64> = v.iter().zip(change).map(|(v, change)| v + step * change).collect();
                    side.overshoot(&moved, self.threads) <= room
                })
        };
        farthest(self.typical_length / speed, is_open)
            .map_or(0.0, |step| ratio(step * fall, self.objective().abs()))
    }

    /// The changes in x and y, in which a variable with a diagonal operator keeps to the constraint, and the largest
    /// change that is left in a row.
    fn complete(&self, direction: &Direction) -> ([Vec<f64>; 2], f64) {
        let [mut drift, mut image] = [(); 2].map(|()| vec![0.0; self.residual.len()]);
        for (side, change) in self.sides.iter().zip(&direction.changes) {
            if let Some(change) = change {
                side.operator.apply(change, &mut image, self.threads);
                axpy(1.0, &image, &mut drift);
            }
        }
        let changes = [0, 1].map(|k| {
            direction.changes[k].clone().unwrap_or_else(|| {
                let diagonal = self.sides[k].operator.as_diagonal();
                let entry = |i| diagonal.map_or(0.0, |diagonal| diagonal.at(i));
                let follow =
                    |i| if entry(i) == 0.0 { 0.0 } else { -std::mem::take(&mut drift[i]) / entry(i) };
                (0..image.len()).map(follow).collect()
            })
        });
        (changes, largest(drift.iter().zip(&self.row_units).map(|(drift, unit)| drift * unit)))
    }
}
