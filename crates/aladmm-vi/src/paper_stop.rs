//! The stopping rule as the paper prints it.

use aladmm_linop::vector::norm;
use serde::{Deserialize, Serialize};

/// The paper's stop (Step 5, with the thresholds of its Section 4).
///
/// It measures how far a step moved, not how good the point is, so it never makes a result `solved`.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
#[non_exhaustive]
pub struct PaperStop {
    /// ε_abs; 1e-4 in the paper.
    pub absolute: f64,
    /// ε_rel; 1e-2 in the paper.
    pub relative: f64,
}

impl Default for PaperStop {
    fn default() -> Self {
        Self { absolute: 1e-4, relative: 1e-2 }
    }
}

impl PaperStop {
    /// ε_pri and ε_dual at the new iterate, given by Ax, By and y. The printed residuals must fall below them.
    pub fn thresholds(&self, ax: &[f64], by: &[f64], y: &[f64]) -> (f64, f64) {
        let floor = (y.len() as f64).sqrt() * self.absolute;
        (floor + self.relative * norm(ax).max(norm(by)), floor + self.relative * norm(y))
    }
}
