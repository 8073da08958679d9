//! The least change of the multiplier that removes the dual residual.
//!
//! Entries on a kink need nothing, and a curved entry may move instead, so this is the dual half of a Newton step. If
//! the change is small, the new multiplier is often feasible, and gives a duality gap. If it is large, nearly dependent
//! columns have hidden a long way down from the residual, as a constant column and one of Unix times do.

use aladmm_linop::simd::larger;
use aladmm_linop::vector::{axpy, dot, norm};
use aladmm_linop::{Operator, Threads, with_scratch};

use super::cgls::{self, EXHAUSTED, Found, System};
use super::side::Side;
use super::sizes::{ROUNDING, largest, ratio};
use super::trial::{Direction, Trial, parts};
use crate::Point;

/// A kink holds its entry only if the slope is more than this share of its terms from the end of its range.
const BARELY_HELD: f64 = 1e-6;
/// A change this many times the residual that it removes comes from nearly dependent columns: those that hold this
/// share of the largest part of the residual that was slowest to go.
const NEARLY_DEPENDENT: f64 = 1e4;
const DEPENDENT_SHARE: f64 = 0.1;

/// The equations of one side: weight × (MᵀΔλ − PΔv) = weight × residual.
struct Equations<'s, 'a> {
    side: &'s Side<'a>,
    hessian: Option<Box<dyn Operator + 's>>,
    is_curved: bool,
    weights: Vec<f64>,
    /// The unit of each entry of Δv.
    lengths: Vec<f64>,
    /// Where the equations start among all, and Δv among the unknowns after Δλ.
    start: usize,
}

/// The map from (Δλ, Δv), each in its unit, to the weighted residuals.
struct Correction<'s, 'a> {
    blocks: Vec<Equations<'s, 'a>>,
    multiplier_units: Vec<f64>,
    threads: Threads,
}

fn times(a: &[f64], b: &[f64]) -> Vec<f64> {
    a.iter().zip(b).map(|(a, b)| a * b).collect()
}

/// Lends the entrywise product of `a` and `b` to `work`, with room for `length` more numbers.
fn with_product(a: &[f64], b: &[f64], length: usize, work: impl FnOnce(&[f64], &mut [f64])) {
    with_scratch(b.len() + length, |scratch| {
        let (product, room) = scratch.split_at_mut(b.len());
        product.iter_mut().zip(a).zip(b).for_each(|((product, a), b)| *product = a * b);
        work(product, room)
    })
}

impl System for Correction<'_, '_> {
    fn unknowns(&self) -> usize {
        self.multiplier_units.len() + self.blocks.iter().map(|block| block.weights.len()).sum::<usize>()
    }

    fn equations(&self) -> usize {
        self.blocks.iter().flat_map(|block| &block.weights).filter(|&&weight| weight > 0.0).count()
    }

    fn is_matrix_free(&self) -> bool {
        self.blocks.iter().any(|block| block.side.operator.entry_count().is_none())
    }

    fn apply(&self, unknowns: &[f64], out: &mut [f64]) {
        let (change, moves) = unknowns.split_at(self.multiplier_units.len());
        for block in &self.blocks {
            let out = &mut out[block.start..][..block.weights.len()];
            with_product(change, &self.multiplier_units, 0, |change, _| {
                block.side.operator.apply_adjoint(change, out, self.threads)
            });
            if block.is_curved {
                with_product(&moves[block.start..], &block.lengths, out.len(), |moves, curved| {
                    block.side.apply_hessian(block.hessian.as_deref(), moves, curved, self.threads);
                    axpy(-1.0, curved, out);
                });
            }
            out.iter_mut().zip(&block.weights).for_each(|(out, weight)| *out *= weight);
        }
    }

    fn apply_adjoint(&self, residuals: &[f64], out: &mut [f64]) {
        let (change, moves) = out.split_at_mut(self.multiplier_units.len());
        change.fill(0.0);
        for block in &self.blocks {
            with_product(&residuals[block.start..], &block.weights, change.len(), |weighted, image| {
                block.side.operator.apply(weighted, image, self.threads);
                let terms = image.iter().zip(&self.multiplier_units);
                change.iter_mut().zip(terms).for_each(|(change, (image, unit))| *change += unit * image);
                if block.is_curved {
                    let moves = &mut moves[block.start..][..weighted.len()];
                    block.side.apply_hessian(block.hessian.as_deref(), weighted, moves, self.threads);
                    moves.iter_mut().zip(&block.lengths).for_each(|(own, length)| *own *= -length);
                }
            });
        }
    }
}

impl Trial<'_> {
    /// Corrects the multiplier, probes the sides at the new one, and returns it with the direction in which the
    /// residual was hardest to remove. Each entry changes in proportion to its size, so that the signs mostly stay, which
    /// a gap needs.
    pub(super) fn correct_multiplier(&mut self, point: &Point) -> Option<(Vec<f64>, Direction)> {
        let mut multiplier = self.with_right_signs(&point.multiplier);
        if multiplier != point.multiplier {
            self.probe_at(point, &multiplier);
        }
        let system = self.system(point, &multiplier);
        let residuals: Vec<f64> =
            system.blocks.iter().flat_map(|block| times(&block.weights, &block.side.residual)).collect();
        let Found { solution, stubborn, .. } =
            cgls::solve(&system, residuals.clone(), EXHAUSTED, EXHAUSTED, self.search_steps);
        let amplification = Some(norm(&solution) / norm(&residuals)).filter(|ratio| ratio.is_finite())?;
        let (change, moves) = solution.split_at(point.multiplier.len());
        axpy(1.0, &times(change, &system.multiplier_units), &mut multiplier);

        // A coupled quadratic's gradient at v + Δv is a subgradient at v, up to ΔvᵀPΔv / 2.
        let (mut curved, mut direction) = ([None, None], Direction::default());
        for block in &system.blocks {
            let is_y = std::ptr::eq(block.side, &self.sides[1]);
            let down = stubborn[block.start..].iter().zip(&block.weights).map(|(own, weight)| -own * weight);
            direction.changes[usize::from(is_y)] = Some(down.collect());
            if let Some(hessian) = &block.hessian {
                let change = times(&moves[block.start..], &block.lengths);
                let mut image = vec![0.0; change.len()];
                hessian.apply(&change, &mut image, self.threads);
                curved[usize::from(is_y)] = Some((0.5 * dot(&change, &image), image));
            }
            if is_y && amplification > NEARLY_DEPENDENT {
                let (own, most) = (&stubborn[block.start..], largest(stubborn.iter().copied()));
                direction.dependent =
                    (0..own.len()).filter(|&j| own[j].abs() >= DEPENDENT_SHARE * most).collect();
            }
        }
        drop(system);
        for (side, curved) in self.sides.iter_mut().zip(&curved) {
            if let Some(((_, image), quadratic)) = curved.as_ref().zip(side.quadratic.as_mut()) {
                axpy(1.0, image, &mut quadratic.gradient);
            }
        }
        self.probe_at(point, &multiplier);
        for (side, curved) in self.sides.iter_mut().zip(curved) {
            side.slack += curved.map_or(0.0, |(slack, _)| slack.abs());
        }
        Some((multiplier, direction))
    }

    /// The multiplier with the signs that a set with a diagonal operator asks for, so that the other side shows the error.
    fn with_right_signs(&self, multiplier: &[f64]) -> Vec<f64> {
        let mut multiplier = multiplier.to_vec();
        for side in self.sides.iter().filter(|side| side.is_set) {
            let Some(diagonal) = side.operator.as_diagonal() else { continue };
            for i in (0..multiplier.len()).filter(|&i| side.residual[i].abs() > side.rounding[i]) {
                multiplier[i] = ratio(side.adjoint[i] + side.residual[i], diagonal.at(i));
            }
        }
        multiplier
    }

    fn probe_at(&mut self, point: &Point, multiplier: &[f64]) {
        for (side, v) in self.sides.iter_mut().zip(parts(point)) {
            side.operator.apply_adjoint(multiplier, &mut side.adjoint, self.threads);
            side.probe(v, self.typical_length, self.threads);
        }
    }

    fn system(&self, point: &Point, multiplier: &[f64]) -> Correction<'_, '_> {
        let multiplier_units = multiplier.iter().map(|v| v.abs());
        let (mut blocks, mut start) = (Vec::new(), 0);
        for (side, v) in self.sides.iter().zip(parts(point)) {
            let hessian = side.coupling();
            if side.operator.as_diagonal().is_some() && hessian.is_none() {
                continue;
            }
            let lengths: Vec<f64> =
                v.iter().zip(&side.units).map(|(v, unit)| v.abs() + self.typical_length * unit).collect();
            let weights = (0..v.len()).map(|j| {
                let is_on_kink = match &side.curvature {
                    Some(curvature) => curvature[j] == f64::INFINITY,
                    None => v[j] == 0.0 && side.residual[j] == 0.0,
                };
                let margin = (side.adjoint[j].abs() - side.data_slopes[j]).abs();
                let size = larger(side.rounding[j] / ROUNDING, side.terms[j])
                    + side.finite_curvature_at(j) * lengths[j];
                let is_held = is_on_kink && margin >= BARELY_HELD * side.terms[j];
                if is_held || !size.is_normal() { 0.0 } else { 1.0 / size }
            });
            let is_curved = !side.is_linear();
            blocks.push(Equations { side, hessian, is_curved, weights: weights.collect(), lengths, start });
            start += v.len();
        }
        Correction { blocks, multiplier_units: multiplier_units.collect(), threads: self.threads }
    }
}
