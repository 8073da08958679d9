//! The duality gap between the current point and a multiple of the last step's dual point θ.
//!
//! It is the sum of a Fenchel–Young gap for the loss and one for each block. None is negative, so nothing large cancels.
//! A correlation may be off by its own rounding, which is what lets a block without a penalty be certified at all.

use super::iterate::Iterate;
use super::members::Members;
use super::source::Source;
use crate::penalty::Strength;

pub(super) struct Gap<'a> {
    source: &'a dyn Source,
    members: &'a Members,
    strength: Strength,
    correlations: &'a [f64],
    /// The rounding of a correlation for a column of unit length, and for each of the members.
    unit_slack: f64,
    slack: Vec<f64>,
}

impl<'a> Gap<'a> {
    /// `correlations` are those of θ with the members.
    pub(super) fn new(point: &'a Iterate<'_, impl Source>, correlations: &'a [f64]) -> Self {
        let Iterate { source, members, norms, totals, .. } = point;
        let unit_slack = totals.rounding() * source.dual().length;
        let slack = members.indices().map(|index| unit_slack * norms[index % members.shape.cols]).collect();
        Self { source, members, strength: point.strength(), correlations, unit_slack, slack }
    }

    /// The gap, where the blocks outside allow at most this multiple. It may stop looking once it has one within `enough`.
    pub(super) fn least(&self, most: f64, enough: f64) -> f64 {
        if !(self.source.dual().imbalance <= self.unit_slack) {
            return f64::INFINITY;
        }
        let multiples = self.members.blocks.iter().map(|block| {
            let [w, c, slack] =
                [&self.members.values, self.correlations, &self.slack].map(|all| &all[block.entries.clone()]);
            block.penalty.largest_multiple(self.strength, w, c, slack)
        });
        let multiple = multiples.fold(most, f64::min);
        // An ℓ2 term or bounds may make the conjugate finite without any scaling.
        let scaled = self.at(multiple);
        if scaled <= enough || multiple == most { scaled } else { scaled.min(self.at(most)) }
    }

    fn at(&self, multiple: f64) -> f64 {
        let scaled: Vec<f64> = self.correlations.iter().map(|c| multiple * c).collect();
        let gaps = self.members.blocks.iter().map(|block| {
            let [w, c, slack] =
                [&self.members.values, &scaled, &self.slack].map(|all| &all[block.entries.clone()]);
            block.penalty.gap(self.strength, w, c, slack)
        });
        let gap: f64 = gaps.sum();
        let gap = if gap.is_finite() { gap + self.source.divergence(multiple, self.unit_slack) } else { gap };
        if gap.is_nan() { f64::INFINITY } else { gap }
    }
}
