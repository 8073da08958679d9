//! The sum of the Euclidean norms of groups of entries.

use aladmm_linop::vector::norm;
use aladmm_linop::{Entries, Threads};

use super::vector::larger;
use super::{Norm, Penalty, centered_kind};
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
    /// The members of each group.
    fn each(&self) -> impl Iterator<Item = &[usize]> {
        let mut rest = &self.members[..];
        self.lengths.iter().filter_map(move |&length| rest.split_off(..length))
    }

    fn fold_norms(&self, v: &[f64], combine: impl Fn(f64, f64) -> f64) -> f64 {
        self.each().fold(0.0, |result, members| combine(result, length(v, members)))
    }
}

/// The Euclidean length of these entries. Groups are often pairs, for which a call of `norm` would be most of the work.
#[inline(always)]
fn length(v: &[f64], members: &[usize]) -> f64 {
    let squares: f64 = members.iter().map(|&i| v[i] * v[i]).sum();
    if squares.is_normal() || members.iter().all(|&i| v[i] == 0.0) {
        return squares.sqrt();
    }
    norm(&members.iter().map(|&i| v[i]).collect::<Vec<_>>())
}

impl Norm for Groups {
    fn norm(&self, d: &[f64]) -> f64 {
        self.fold_norms(d, |sum, length| sum + length)
    }

    fn dual_norm(&self, u: &[f64]) -> f64 {
        self.fold_norms(u, larger)
    }

    fn shrink(&self, d: &mut [f64], weight: f64, step: Entries<'_>, _: Threads) {
        for members in self.each() {
            let (length, reach) = (length(d, members), weight * step.at(members[0]));
            let factor = if length <= reach { 0.0 } else { 1.0 - reach / length };
            members.iter().for_each(|&i| d[i] *= factor);
        }
    }

    fn size(&self) -> Option<usize> {
        Some(self.members.len())
    }

    fn tie_steps(&self, steps: &mut [f64]) {
        let mut group = Vec::new();
        for members in self.each().filter(|members| members.len() > 1) {
            group.clear();
            group.extend(members.iter().map(|&i| steps[i]));
            tie_all(&mut group);
            members.iter().zip(&group).for_each(|(&i, &step)| steps[i] = step);
        }
    }

    fn typical_slope(&self, length: usize) -> f64 {
        (self.lengths.len() as f64 / length as f64).sqrt()
    }
}
