//! The sorted ℓ1 norm.

use std::sync::Mutex;

use aladmm_linop::{Entries, Threads};

use super::vector::larger;
use super::{Norm, Penalty, centered_kind};
use crate::error::{Error, Result};
use crate::values::{NONNEGATIVE, lock};

centered_kind!(
    /// Σ wᵢ |d|₍ᵢ₎, where |d|₍₁₎ ≥ |d|₍₂₎ ≥ … are the sorted magnitudes: the penalty of SLOPE.
    SortedL1(Penalty<Sorted>)
);

impl SortedL1 {
    /// The norm with these weights, which must not rise.
    pub fn new(weight: impl Into<Vec<f64>>) -> Result<Self> {
        let weights = NONNEGATIVE.values("weight", weight.into())?.stored().to_vec();
        if let Some(i) = weights.windows(2).position(|pair| pair[1] > pair[0]) {
            let reason = format!("must not rise, or the function is not convex, but entry {} does", i + 2);
            return Err(Error::invalid("weight", reason));
        }
        Penalty::new(Sorted { weights, workspace: Mutex::default() }, 1.0).map(Self)
    }
}

#[derive(Debug)]
struct Sorted {
    weights: Vec<f64>,
    workspace: Mutex<Workspace>,
}

#[derive(Debug, Default)]
struct Workspace {
    /// Magnitudes and their places, largest first.
    ranked: Vec<(f64, usize)>,
    /// The sum and the length of each run of ranks that shares one magnitude.
    pools: Vec<(f64, usize)>,
}

impl Clone for Sorted {
    fn clone(&self) -> Self {
        Self { weights: self.weights.clone(), workspace: Mutex::default() }
    }
}

impl Workspace {
    fn rank(&mut self, d: &[f64]) -> impl Iterator<Item = f64> {
        self.ranked.clear();
        self.ranked.extend(d.iter().map(|d| d.abs()).zip(0..));
        self.ranked.sort_unstable_by(|a, b| b.0.total_cmp(&a.0));
        self.ranked.iter().map(|&(magnitude, _)| magnitude)
    }
}

impl Norm for Sorted {
    fn norm(&self, d: &[f64]) -> f64 {
        lock(&self.workspace).rank(d).zip(&self.weights).map(|(magnitude, weight)| weight * magnitude).sum()
    }

    fn dual_norm(&self, u: &[f64]) -> f64 {
        let (mut used, mut allowed, mut ratio) = (0.0, 0.0, 0.0);
        for (magnitude, weight) in lock(&self.workspace).rank(u).zip(&self.weights) {
            used += magnitude;
            allowed += weight;
            ratio = larger(ratio, if used == 0.0 { 0.0 } else { used / allowed });
        }
        ratio
    }

    fn shrink(&self, d: &mut [f64], weight: f64, step: Entries<'_>, _: Threads) {
        let mut workspace = lock(&self.workspace);
        drop(workspace.rank(d));
        let Workspace { ranked, pools } = &mut *workspace;
        // Soft-threshold each rank, then pool neighbours until the magnitudes fall again.
        pools.clear();
        for (&(magnitude, _), own) in ranked.iter().zip(&self.weights) {
            let (mut sum, mut length) = (magnitude - weight * step.at(0) * own, 1);
            while let Some(last) = pools.pop_if(|last| last.0 * length as f64 <= sum * last.1 as f64) {
                sum += last.0;
                length += last.1;
            }
            pools.push((sum, length));
        }
        let mut places = ranked.iter().map(|&(_, i)| i);
        for &(sum, length) in pools.iter() {
            let magnitude = if sum < 0.0 { 0.0 } else { sum / length as f64 };
            places.by_ref().take(length).for_each(|i| d[i] = magnitude.copysign(d[i]));
        }
    }

    fn size(&self) -> Option<usize> {
        Some(self.weights.len())
    }

    fn typical_slope(&self, length: usize) -> f64 {
        self.weights.iter().sum::<f64>() / length as f64
    }
}
