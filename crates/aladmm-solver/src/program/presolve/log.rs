//! The record of the reductions, which undoes them from the last to the first.

use std::ops::Range;

use super::activity::Forcing;
use super::doubleton::Substitution;
use super::fixed::Fixing;
use super::singleton::Singleton;
use super::slack::Slack;
use crate::program::Kind;

/// A point or a ray on its way back. At each stage Px + q = Aᵀ`multipliers` + `reduced_costs`, in the program of that
/// stage, where a ray has no objective.
pub(super) struct Restored {
    pub(super) variables: Vec<f64>,
    pub(super) multipliers: Vec<f64>,
    /// The multipliers of the variables' bounds.
    pub(super) reduced_costs: Vec<f64>,
    pub(super) kind: Kind,
}

impl Restored {
    /// A bound or a cost as it counts here: for a ray, one that is finite counts as zero.
    pub(super) fn offset(&self, value: f64) -> f64 {
        if self.kind == Kind::Ray && value.is_finite() { 0.0 } else { value }
    }
}

pub(super) enum Reduction {
    Singleton(Singleton),
    Forcing(Forcing),
    Fixing(Fixing),
    Slack(Slack),
    Substitution(Substitution),
}

/// The place in the log of a row's or a column's entries, as they were at the time of a reduction.
pub(super) type Line = Range<u32>;

#[derive(Default)]
pub(super) struct Log {
    pub(super) reductions: Vec<Reduction>,
    entries: Vec<(usize, f64)>,
}

impl Log {
    pub(super) fn keep(&mut self, entries: impl Iterator<Item = (usize, f64)>) -> Line {
        let start = self.entries.len() as u32;
        self.entries.extend(entries);
        start..self.entries.len() as u32
    }

    pub(super) fn line(&self, line: &Line) -> &[(usize, f64)] {
        &self.entries[line.start as usize..line.end as usize]
    }

    pub(super) fn dot(&self, line: &Line, v: &[f64]) -> f64 {
        self.line(line).iter().map(|&(index, value)| value * v[index]).sum()
    }

    pub(super) fn undo(&self, restored: &mut Restored) {
        for reduction in self.reductions.iter().rev() {
            match reduction {
                Reduction::Singleton(own) => own.undo(restored),
                Reduction::Forcing(own) => own.undo(restored, self),
                Reduction::Fixing(own) => own.undo(restored, self),
                Reduction::Slack(own) => own.undo(restored, self),
                Reduction::Substitution(own) => {
                    restored.multipliers[own.row] -= own.share(&restored.multipliers, self)
                }
            }
        }
    }

    /// Turns the multipliers of the given program into those that its rows have in the new one.
    pub(super) fn replay(&self, multipliers: &mut [f64]) {
        for reduction in &self.reductions {
            match reduction {
                Reduction::Slack(own) => multipliers[own.row] -= own.price,
                Reduction::Substitution(own) => multipliers[own.row] += own.share(multipliers, self),
                _ => {}
            }
        }
    }
}
