//! What the interior-point method needs of a cone: its centre, a scaling H with Hz = s, and how far a step may go.
//!
//! Each round linearises the condition of the central path as Δs + HΔz = −target.

use super::Semidefinite;

/// One cone's part of the slack s and the dual vector z, or of their changes.
#[derive(Clone, Copy)]
pub(crate) struct Pair<'p> {
    pub(crate) s: &'p [f64],
    pub(crate) z: &'p [f64],
}

pub(crate) trait ScaledCone: Send + Sync {
    /// s·z / μ on the central path.
    fn degree(&self) -> usize;

    /// Writes a point of the central path with μ = 1 over zeros.
    fn center(&self, s: &mut [f64], z: &mut [f64]);

    /// Computes the scaling at `point`. False if it is outside, or too far from the path at `mu` to be scaled well.
    fn scale(&mut self, point: Pair<'_>, mu: f64) -> bool;

    /// Sets `out` to Hv.
    fn apply(&self, v: &[f64], out: &mut [f64]);

    /// The signs of the pivots of further unknowns, with which −H is stored sparsely.
    fn extra_signs(&self) -> &'static [i8] {
        &[]
    }

    /// Visits one triangle of −H, always in the same order. The further unknowns follow the cone's rows.
    fn entries(&self, visit: &mut dyn FnMut(usize, usize, f64));

    /// The longest step along `change`, up to `limit`, that keeps both s and z inside.
    fn longest_step(&self, point: Pair<'_>, change: Pair<'_>, limit: f64) -> f64;

    /// The target that aims at the path's point at `mu`, with `weight` times the second-order term of `predictor`.
    fn target(&self, point: Pair<'_>, predictor: Pair<'_>, weight: f64, mu: f64, out: &mut [f64]);

    /// Whether the linearised condition is Δz + H⁻¹Δs = −target instead, because only H⁻¹ is at hand.
    fn targets_dual(&self) -> bool {
        false
    }

    /// The cone, if it is one that a Schur complement can eliminate.
    fn as_semidefinite(&self) -> Option<&Semidefinite> {
        None
    }
}
