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
    /// Adds to `bounds` what corrections of the multiplier reveal, and returns the columns of B that are nearly
    /// dependent. It ends early once the error is known to be below `enough` or above `threshold`.
    pub(super) fn look_farther(
        &mut self,
        point: &Point,
        bounds: &mut ObjectiveError,
        enough: f64,
        threshold: f64,
    ) -> Vec<usize> {
        // The correction's steps are few, and need not find again what they found at an earlier point.
        if let Some(known) = &self.way_down {
            let gain = self.distant_gain(point, known);
            bounds.estimate = bounds.estimate.max(gain);
            if gain > threshold {
                return known.dependent.clone();
            }
        }
        // In a linear program an inactive row may block one way down and leave another open. So there a second
        // correction lets every row take a multiplier, of either sign.
        let is_linear = self.sides.iter().all(|side| side.is_set || side.is_linear());
        let mut idle_multipliers =
            [0.0, self.typical_multiplier].into_iter().take(1 + usize::from(is_linear));
        while let Some((multiplier, direction)) =
            idle_multipliers.next().and_then(|idle| self.correct_multiplier(point, idle))
        {
            let found = self.objective_error(point, &multiplier, enough);
            bounds.gap = [bounds.gap, found.gap].into_iter().flatten().reduce(f64::min);
            if found.gap.is_some_and(|gap| gap <= enough) {
                break;
            }
            let gain = self.distant_gain(point, &direction);
            bounds.estimate = bounds.estimate.max(gain);
            if gain > threshold || idle_multipliers.len() == 0 {
                bounds.estimate = bounds.estimate.max(CORRECTED_SHARE * found.estimate);
                let dependent = direction.dependent.clone();
                if gain.max(CORRECTED_SHARE * found.estimate) > threshold {
                    self.way_down = Some(direction);
                }
                return dependent;
            }
        }
        Vec::new()
    }

    /// By how much of itself the objective can fall along `direction`, beyond the reach of the estimate.
    fn distant_gain(&self, point: &Point, direction: &Direction) -> f64 {
        let (changes, drift) = self.complete(direction);
        let (mut fall, mut bend, mut speed) = (0.0, 0.0, 0.0f64);
        for (side, change) in self.sides.iter().zip(&changes) {
            let mut bent = vec![0.0; change.len()];
            side.bend(side.coupling().as_deref(), change, &mut bent, self.threads);
            bend += dot(change, &bent);
            let rounding: f64 =
                side.rounding.iter().zip(change).map(|(own, change)| own * change.abs()).sum();
            fall -= dot(&side.residual, change) + rounding;
            speed = speed.max(largest(change.iter().zip(&side.units).map(|(change, unit)| change / unit)));
        }
        let room = OVERSHOOT * self.typical_length;
        let is_open = |step: &f64| {
            step * bend < fall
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
