//! The sum of the Euclidean norms of groups of entries.

use aladmm_linop::vector::norm;
use aladmm_linop::{Entries, Threads, with_scratch};

use super::vector::larger;
use super::{Euclidean, Norm, Penalty, centered_kind};
use crate::error::Result;
use crate::function::tie_all;

centered_kind!(
    /// w Σ ‖d_group‖₂, the group Lasso's penalty. Each group may have its own step.
    GroupL2(Penalty<Groups>)
);

impl GroupL2 {
    /// `groups` holds each entry's group number. The numbers need not be consecutive, nor a group's entries adjacent.
    pub fn new(groups: &[usize], weight: f64) -> Result<Self> {
        let mut members: Vec<usize> = (0..groups.len()).collect();
        members.sort_by_key(|&i| groups[i]);
        let lengths = members.chunk_by(|&i, &j| groups[i] == groups[j]).map(<[usize]>::len).collect();
        Penalty::new(Groups { members, lengths }, weight).map(Self)
    }
}

#[derive(Clone, Debug)]
struct Groups {
    /// The entries, group after group.
    members: Vec<usize>,
    lengths: Vec<usize>,
}

impl Groups {
    /// Gathers v into group order, and calls `visit` with each group's first entry and its numbers.
    fn gathered(&self, v: &[f64], gathered: &mut [f64], mut visit: impl FnMut(usize, &mut [f64])) {
        gathered.iter_mut().zip(&self.members).for_each(|(slot, &i)| *slot = v[i]);
        let mut start = 0;
        for &length in &self.lengths {
            visit(self.members[start], &mut gathered[start..start + length]);
            start += length;
        }
    }

    fn change(&self, v: &mut [f64], change: impl FnMut(usize, &mut [f64])) {
        with_scratch(v.len(), |gathered| {
            self.gathered(v, gathered, change);
            gathered.iter().zip(&self.members).for_each(|(&value, &i)| v[i] = value);
        });
    }

    fn fold_norms(&self, v: &[f64], combine: fn(f64, f64) -> f64) -> f64 {
        let mut result = 0.0;
        with_scratch(v.len(), |all| self.gathered(v, all, |_, group| result = combine(result, norm(group))));
        result
    }
}

impl Norm for Groups {
    fn norm(&self, d: &[f64]) -> f64 {
        self.fold_norms(d, |sum, length| sum + length)
    }

    fn dual_norm(&self, u: &[f64]) -> f64 {
        self.fold_norms(u, larger)
    }

    fn shrink(&self, d: &mut [f64], weight: f64, step: Entries<'_>, threads: Threads) {
        self.change(d, |first, group| {
            Euclidean.shrink(group, weight, Entries::Uniform(step.at(first)), threads)
        });
    }

    fn size(&self) -> Option<usize> {
        Some(self.members.len())
    }

    fn tie_steps(&self, steps: &mut [f64]) {
        self.change(steps, |_, group| tie_all(group));
    }

    fn typical_slope(&self, length: usize) -> f64 {
        (self.lengths.len() as f64 / length as f64).sqrt()
    }
}
