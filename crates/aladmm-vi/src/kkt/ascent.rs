//! The way up that a small primal residual can hide, which is the dual of `descent`.
//!
//! Where active rows are nearly dependent, the feasible set is a thin wedge, and a point can miss it by little and yet
//! lie far from it. The part of the residual that is hardest to remove is then a direction in which the dual function
//! rises, and a ratio test, as in the dual simplex method, finds how far that leads.

use aladmm_linop::simd::larger;
use aladmm_linop::vector::{axpy, dot};
use aladmm_linop::{Entries, Threads};

use super::cgls::{self, EXHAUSTED, System};
use super::side::Side;
use super::sizes::{OVERSHOOT, ROUNDING, farthest, largest, ratio};
use super::trial::{Trial, parts};
use crate::Point;

/// An entry counts as on its bound within this many times the largest residual.
const NEAR_BOUND: f64 = 10.0;
/// The residual and the singular value at which the first search ends. It is nearly always the last.
const ROUGH_RESIDUAL: f64 = 1e-12;
const ROUGH_SINGULAR_VALUE: f64 = 1e-4;
/// In the second, an entry may leave its bound if it had less than this share in the first one's direction.
const NEGLIGIBLE: f64 = 1e-2;
/// A residual counts as removed if at most this share of it is left.
const REMOVED: f64 = 0.1;

/// The equations weight × MΔv = weight × residual, for the rows that no variable with a diagonal operator can meet alone.
struct Restoration<'s, 'a> {
    /// Each other side, with the unit of each entry of Δv, which is zero on a bound or a kink.
    blocks: Vec<(&'s Side<'a>, Vec<f64>)>,
    weights: Vec<f64>,
    threads: Threads,
}

impl System for Restoration<'_, '_> {
    fn unknowns(&self) -> usize {
        self.blocks.iter().map(|(_, lengths)| lengths.len()).sum()
    }

    fn equations(&self) -> usize {
        self.weights.iter().filter(|&&weight| weight > 0.0).count()
    }

    fn is_matrix_free(&self) -> bool {
        self.blocks.iter().any(|(side, _)| side.operator.entry_count().is_none())
    }

    fn apply(&self, unknowns: &[f64], out: &mut [f64]) {
        let (mut unknowns, mut image) = (unknowns.iter(), vec![0.0; out.len()]);
        out.fill(0.0);
        for (side, lengths) in &self.blocks {
            let change: Vec<f64> =
                lengths.iter().zip(&mut unknowns).map(|(length, own)| length * own).collect();
            side.operator.apply(&change, &mut image, self.threads);
            (0..out.len()).for_each(|i| out[i] += self.weights[i] * image[i]);
        }
    }

    fn apply_adjoint(&self, residuals: &[f64], mut out: &mut [f64]) {
        let weighted = self.weighted(residuals);
        for (side, lengths) in &self.blocks {
            let own;
            (own, out) = out.split_at_mut(lengths.len());
            side.operator.apply_adjoint(&weighted, own, self.threads);
            own.iter_mut().zip(lengths).for_each(|(own, length)| *own *= length);
        }
    }
}

impl Restoration<'_, '_> {
    fn weighted(&self, rows: &[f64]) -> Vec<f64> {
        rows.iter().zip(&self.weights).map(|(row, weight)| row * weight).collect()
    }
}

/// The point with the entries that are near a bound moved onto it, those that rest on a bound or a kink, and its residual.
struct Face {
    point: [Vec<f64>; 2],
    is_held: [Vec<bool>; 2],
    residual: Vec<f64>,
}

impl Trial<'_> {
    /// By how much of itself the objective can lie below the optimum, beyond the reach of the estimate.
    pub(super) fn distant_cost(&mut self, point: &Point, threshold: f64) -> f64 {
        let mut face = self.face(point);
        // The search's steps are few, and need not find again what they found at an earlier point.
        if let Some(cost) = self.way_up.as_ref().map(|way| self.rise(&face, way))
            && cost > threshold
        {
            return cost;
        }
        for (least_residual, least_singular_value) in
            [(ROUGH_RESIDUAL, ROUGH_SINGULAR_VALUE), (EXHAUSTED, EXHAUSTED)]
        {
            let system = self.restoration(&face);
            let found = cgls::solve(
                &system,
                system.weighted(&face.residual),
                least_residual,
                least_singular_value,
                self.search_steps,
            );
            let way = system.weighted(&found.stubborn);
            let cost = self.rise(&face, &way);
            // Only a change that removes the residual tells a wedge from rows that contradict each other by rounding.
            if cost == 0.0 || found.left <= REMOVED {
                self.way_up = (cost > threshold).then_some(way);
                return cost;
            }
            let (changes, size) = self.changes(&way);
            for ((side, change), is_held) in self.sides.iter().zip(changes).zip(&mut face.is_held) {
                let mut is_pinned = vec![false; change.len()];
                side.function.mark_pinned(&mut is_pinned);
                let matters = |j: usize| is_pinned[j] || change[j].abs() * side.units[j] > NEGLIGIBLE * size;
                (0..change.len()).for_each(|j| is_held[j] &= matters(j));
            }
        }
        0.0
    }

    /// Aᵀ and Bᵀ times `way`, and its largest entry in equilibrated units.
    fn changes(&self, way: &[f64]) -> ([Vec<f64>; 2], f64) {
        let changes = self.sides.each_ref().map(|side| {
            let mut change = vec![0.0; side.units.len()];
            side.operator.apply_adjoint(way, &mut change, self.threads);
            change
        });
        (changes, largest(way.iter().zip(&self.row_units).map(|(way, unit)| way / unit)))
    }

    /// By how much of the objective the dual function can rise as the multiplier moves against `way`.
    fn rise(&self, face: &Face, way: &[f64]) -> f64 {
        let rounding: f64 = way.iter().zip(&self.rounding).map(|(way, own)| way.abs() * own).sum();
        let (rate, (changes, size)) = (dot(way, &face.residual) - rounding, self.changes(way));
        let slope = larger(self.typical_multiplier, self.least_slope(self.typical_length, true));
        let is_open = |step: &f64| {
            rate * step > 0.0
                && self.sides.iter().zip(&face.point).zip(&changes).all(|((side, v), change)| {
                    let mut slopes = side.adjoint.clone();
                    axpy(-step, change, &mut slopes);
                    let errors = side.slope_errors(v, &slopes, self.threads);
                    (0..v.len())
                        .all(|j| errors[j].abs() <= OVERSHOOT * (side.terms[j] + slope / side.units[j]))
                })
        };
        farthest(slope / size, is_open).map_or(0.0, |step| ratio(rate * step, self.objective().abs()))
    }

    fn face(&self, point: &Point) -> Face {
        let near = NEAR_BOUND * largest(self.residual.iter().zip(&self.row_units).map(|(r, unit)| r * unit));
        let (mut residual, mut image) = (self.residual.clone(), self.residual.clone());
        let [(x, x_is_held), (y, y_is_held)] = [0, 1].map(|k| {
            let (side, v) = (&self.sides[k], parts(point)[k]);
            let (moved, is_held) = onto_bounds(side, v, near, self.threads);
            if moved != v {
                let change: Vec<f64> = moved.iter().zip(v).map(|(moved, v)| moved - v).collect();
                side.operator.apply(&change, &mut image, self.threads);
                axpy(1.0, &image, &mut residual);
            }
            (moved, is_held)
        });
        Face { point: [x, y], is_held: [x_is_held, y_is_held], residual }
    }

    fn restoration(&self, face: &Face) -> Restoration<'_, '_> {
        let sizes = self.terms.iter().zip(&self.rounding).map(|(terms, own)| larger(*terms, own / ROUNDING));
        let mut weights: Vec<f64> =
            sizes.map(|size| if size.is_normal() { 1.0 / size } else { 0.0 }).collect();
        let mut blocks = Vec::new();
        for ((side, v), is_held) in self.sides.iter().zip(&face.point).zip(&face.is_held) {
            if let Some(diagonal) = side.operator.as_diagonal() {
                (0..v.len()).filter(|&i| !is_held[i] && diagonal.at(i) != 0.0).for_each(|i| weights[i] = 0.0);
            } else {
                let length = |j: usize| v[j].abs() + self.typical_length * side.units[j];
                blocks.push((side, (0..v.len()).map(|j| if is_held[j] { 0.0 } else { length(j) }).collect()));
            }
        }
        Restoration { blocks, weights, threads: self.threads }
    }
}

/// `v` with each entry that is `near` a bound moved onto it, and which entries then rest on a bound or a kink. None do
/// unless the function is a sum over its entries.
fn onto_bounds(side: &Side<'_>, v: &[f64], near: f64, threads: Threads) -> (Vec<f64>, Vec<bool>) {
    let (mut moved, mut curvature) = (v.to_vec(), vec![0.0; v.len()]);
    if side.quadratic.is_none() && side.curvature.is_some() {
        for sign in [-1.0, 1.0].into_iter().filter(|_| side.is_set) {
            let pushed: Vec<f64> =
                v.iter().zip(&side.units).map(|(v, unit)| v + sign * near * unit).collect();
            side.function.prox(&pushed, Entries::Uniform(1.0), &mut curvature, threads);
            (0..v.len()).filter(|&j| curvature[j] != pushed[j]).for_each(|j| moved[j] = curvature[j]);
        }
        side.function.curvature(&moved, &mut curvature);
    }
    (moved, curvature.into_iter().map(f64::is_infinite).collect())
}
