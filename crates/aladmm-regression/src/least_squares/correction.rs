//! A dual point for columns whose penalty is zero, or lost in the rounding of their correlations.
//!
//! No multiple of the residual is feasible there. But if v holds the violations of such columns Z, and G is their
//! Gram matrix, then r − ZG⁻¹v meets their conditions exactly. It lies √(vᵀG⁻¹v) from r, which bounds how far the
//! other correlations move, so it need never be formed.
//!
//! A Gram matrix has lost the directions that are flatter than about 1e-7. Conjugate gradients on the rows themselves,
//! with its factor as the preconditioner, recover them down to rounding.

use aladmm_linalg::UpdatedCholesky;
use aladmm_linop::vector::{axpy, dot, norm};
use aladmm_solver::{Limits, Settings};

use super::iterate::Iterate;
use crate::error::Error;
use crate::subproblem::{Gram, LEAST_SHIFT};

/// Each step finds about one flat direction.
const MOST_STEPS: usize = 24;
/// A member at zero is corrected if its slack is within this many times the largest violation, which may use it up.
const NEAR: f64 = 100.0;
/// The share of the allowed gap that a step must gain to be worth a round.
const LEAST_GAIN: f64 = 0.01;

#[derive(Default)]
pub(crate) struct Correction {
    /// For each member of the working set, whether the corrected point meets its condition exactly.
    pub(crate) exact: Vec<bool>,
    /// A bound on the distance from the residual.
    pub(crate) length: f64,
}

/// The factor of the last correction, with the columns and ℓ2 weights that it is for.
pub(crate) struct Corrector<'a> {
    settings: Settings,
    limits: &'a Limits<'a>,
    factored: Vec<(usize, f64)>,
    factor: UpdatedCholesky,
    /// G⁻¹v by member, if it took the rows to find it. It is Newton's step, which the Gram matrix cannot take.
    pub(crate) step: Vec<(usize, f64)>,
    /// What that step takes off the objective.
    gain: f64,
}

impl<'a> Corrector<'a> {
    pub(crate) fn new(settings: Settings, limits: &'a Limits<'a>) -> Self {
        Self {
            settings,
            limits,
            factored: Vec::new(),
            factor: Default::default(),
            step: Vec::new(),
            gain: 0.0,
        }
    }

    /// Corrects the unpenalised members, or all, but for those at zero that are far from entering.
    pub(crate) fn correct(
        &mut self,
        point: &mut Iterate<'_>,
        whole_support: bool,
        violation: f64,
    ) -> Result<Option<Correction>, Error> {
        let problem = &point.set.problem;
        let margin = (NEAR * violation).max(1e-12 * point.squares.sqrt());
        let is_chosen = |k: usize| {
            (whole_support || problem.l1[k] + problem.l2[k] == 0.0)
                && (problem.values[k] != 0.0 || problem.violation(k) >= -margin)
        };
        let exact: Vec<bool> = (0..problem.values.len()).map(is_chosen).collect();
        let places: Vec<usize> = (0..exact.len()).filter(|&k| exact[k]).collect();
        if places.is_empty() {
            return Ok(None);
        }
        // A member at zero that meets its condition keeps its correlation.
        let excess = |&k: &usize| if problem.violation(k) > 0.0 { problem.slope(k) } else { 0.0 };
        let violations: Vec<f64> = places.iter().map(excess).collect();
        // A violation this small vanishes if the columns change in their last digits.
        let rounding = point.totals.rounding() * (point.squares * places.len() as f64).sqrt();
        if !Gram::fits(places.len(), &self.settings) {
            return Ok((norm(&violations) <= rounding).then_some(Correction { exact, length: 0.0 }));
        }
        if !self.factor_places(point, &places)? {
            return Ok(None);
        }
        Ok(self.solve_for(point, &places, violations, rounding)?.map(|length| Correction { exact, length }))
    }

    /// A bound on √(vᵀG⁻¹v), once no more than `rounding` is left of v.
    fn solve_for(
        &mut self,
        point: &mut Iterate<'_>,
        places: &[usize],
        mut left: Vec<f64>,
        rounding: f64,
    ) -> Result<Option<f64>, Error> {
        let (mut step, mut length, mut gain) = (vec![0.0; left.len()], 0.0, 0.0);
        let mut earlier: Vec<(Vec<f64>, Vec<f64>, f64)> = Vec::new();
        while earlier.len() < MOST_STEPS && self.limits.halted().is_none() {
            let mut direction = left.clone();
            self.factor.solve(&mut direction);
            // The shift at most halves what a direction adds, unless it is flatter than the shift itself. Along
            // such directions the step shows the violation, which must be mere rounding.
            if self.factor.shift() * norm(&direction) <= rounding {
                if gain > 0.0 {
                    (self.step, self.gain) = (places.iter().copied().zip(step).collect(), gain);
                }
                return Ok(
                    Some(length + (2.0 * dot(&direction, &left)).sqrt()).filter(|length| length.is_finite())
                );
            }
            for (other, product, square) in &earlier {
                axpy(-dot(&direction, product) / square, other, &mut direction);
            }
            let (members, norms) = (&self.factored, &point.set.pool.norms);
            let terms: Vec<_> =
                members.iter().zip(&direction).map(|(&(j, _), d)| (j, d / norms[j])).collect();
            let (mut square, mut product) = point.source.normal_product(&terms)?;
            for ((product, &(j, l2)), d) in product.iter_mut().zip(members).zip(&direction) {
                (*product, square) = (*product / norms[j] + l2 * d, square + l2 * d * d);
            }
            let multiple = dot(&direction, &left) / square;
            if !multiple.is_finite() {
                break;
            }
            axpy(multiple, &direction, &mut step);
            axpy(-multiple, &product, &mut left);
            (length, gain) =
                (length + multiple.abs() * square.sqrt(), gain + 0.5 * multiple * multiple * square);
            earlier.push((direction, product, square));
        }
        Ok(None)
    }

    /// Takes the step of the last correction until a member reaches zero, if it gains much of what is `allowed`.
    pub(crate) fn take_step(&mut self, point: &mut Iterate<'_>, allowed: f64) -> Result<bool, Error> {
        let (step, problem) = (std::mem::take(&mut self.step), &mut point.set.problem);
        let reach = |&(k, change): &(usize, f64)| {
            let side = if problem.values[k] == 0.0 { problem.correlations[k] } else { problem.values[k] };
            let is_blocked =
                (problem.positive && change < 0.0) || (problem.l1[k] > 0.0 && change * side < 0.0);
            if is_blocked { -problem.values[k] / change } else { f64::INFINITY }
        };
        let reaches: Vec<f64> = step.iter().map(reach).collect();
        let length = reaches.iter().copied().fold(1.0, f64::min);
        if step.is_empty() || !(length * self.gain > LEAST_GAIN * allowed) {
            return Ok(false);
        }
        for (&(k, change), reach) in step.iter().zip(reaches) {
            problem.values[k] = if reach <= length { 0.0 } else { problem.values[k] + length * change };
        }
        point.evaluate().map(|()| true)
    }

    /// Makes the corrector's factor that of these members, unless the solve is halted.
    fn factor_places(&mut self, point: &mut Iterate<'_>, places: &[usize]) -> Result<bool, Error> {
        let wanted: Vec<(usize, f64)> =
            places.iter().map(|&k| (point.set.columns[k], point.set.problem.l2[k])).collect();
        if wanted == self.factored {
            return Ok(true);
        }
        (self.factored, self.factor) = Default::default();
        let (count, norms) = (places.len(), &point.set.pool.norms);
        let block = match point.set.gram() {
            Some(_) => Some(Vec::new()),
            None => point.source.gram(
                &wanted.iter().map(|member| member.0).collect::<Vec<_>>(),
                0,
                self.limits,
            )?,
        };
        let Some(block) = block else { return Ok(false) };
        let entry = |i: usize, j: usize| {
            let product = match point.set.gram() {
                Some(gram) => gram.entry(places[i], places[j]),
                None => block[j * count + i] / norms[wanted[i].0] / norms[wanted[j].0],
            };
            product + if i == j { wanted[i].1 } else { 0.0 }
        };
        let Some(factor) = UpdatedCholesky::new(count, &entry, LEAST_SHIFT, self.settings.threads, &|| {
            self.limits.halted().is_some()
        }) else {
            return Ok(false);
        };
        (self.factored, self.factor) = (wanted, factor);
        Ok(true)
    }
}
