//! The current point, with its working set and its model, which carry over from one α to the next.

use std::rc::Rc;

use aladmm_linop::vector::{largest, sum};
use aladmm_solver::{Limits, Settings};

use super::members::Members;
use super::outside::Outside;
use super::quadratic::{QuadraticModel, Step};
use super::source::Source;
use crate::design::{Term, Totals};
use crate::error::Error;
use crate::family::Likelihood;
use crate::fit::{Fit, Optimality};
use crate::penalty::{Penalty, Shape, Strength};
use crate::rounding::Rounding;
use crate::subproblem::{Block, carry_on};

/// The share of the model's promise that a step must keep (Armijo's rule), and the most times that it is shortened.
const SUFFICIENT: f64 = 0.05;
const MOST_CUTS: usize = 60;
/// A step that multiplies the objective by this has run far up an exponential, and is cut by as much. Others are halved.
const OVERSHOOT: f64 = 10.0;
/// A start on the line through the last two solutions may be worse than the last by this share, and still be nearer.
const EXTRAPOLATION_SLACK: f64 = 1e-3;
/// Separated classes are followed until this share of the first loss is left, or the tolerance if that is more.
const SEPARATED: f64 = 1e-8;

/// Everything but the rows.
pub(crate) struct Problem<'a> {
    pub(crate) likelihood: Likelihood,
    pub(crate) penalty: Box<dyn Penalty + 'a>,
    pub(crate) l1_ratio: f64,
    pub(crate) shape: Shape,
    /// The length of each column.
    pub(crate) norms: Rc<Vec<f64>>,
    pub(crate) totals: Totals,
    /// That of the Gram matrix, as ridge weighs it.
    pub(crate) trace: f64,
    /// Whether the models are solved by conjugate gradients.
    pub(crate) is_by_products: bool,
}

pub(crate) struct Iterate<'a, S> {
    pub(super) source: S,
    pub(super) members: Members,
    pub(super) outside: Outside<'a>,
    pub(super) model: QuadraticModel<'a>,
    likelihood: Likelihood,
    pub(super) l1_ratio: f64,
    pub(super) norms: Rc<Vec<f64>>,
    pub(super) totals: Totals,
    pub(super) trace: f64,
    /// The loss here, and at the start.
    pub(super) loss: f64,
    pub(super) first_loss: f64,
    pub(super) alpha: f64,
    /// The intercepts at the last extrapolation.
    earlier_intercepts: Vec<f64>,
}

impl<'a, S: Source> Iterate<'a, S> {
    /// The point that is nearest to zero, at an infinite α.
    pub(crate) fn new(
        mut source: S,
        problem: Problem<'a>,
        settings: Settings,
        limits: &'a Limits<'a>,
    ) -> Result<Self, Error> {
        let Problem { likelihood, penalty, l1_ratio, shape, norms, totals, trace, is_by_products } = problem;
        let (mut members, mut outside) = (Members::new(shape), Outside::new(penalty, shape));
        outside.admit(&mut members, outside.penalty.permanent());
        let earlier_intercepts = source.centred_intercepts();
        let loss = source.move_to(&members.nonzeros(), &earlier_intercepts)?;
        source.reweigh();
        let model = QuadraticModel::new(
            settings,
            limits,
            totals,
            likelihood.loss().is_quadratic(),
            is_by_products.then(|| norms.clone()),
        );
        Ok(Self {
            source,
            members,
            outside,
            model,
            likelihood,
            l1_ratio,
            norms,
            totals,
            trace,
            loss,
            first_loss: loss,
            alpha: f64::INFINITY,
            earlier_intercepts,
        })
    }

    pub(super) fn is_quadratic(&self) -> bool {
        self.likelihood.loss().is_quadratic()
    }

    /// At an infinite α only the unpenalised part is in the working set, and nothing is looked at outside it.
    pub(super) fn strength(&self) -> Strength {
        let alpha = if self.alpha.is_finite() { self.alpha } else { 0.0 };
        Strength { l1: alpha * self.l1_ratio, l2: alpha * (1.0 - self.l1_ratio) }
    }

    pub(super) fn objective(&self) -> f64 {
        self.loss + self.members.penalty(self.strength(), &self.members.values)
    }

    pub(super) fn rounding(&self) -> Rounding {
        let slots = self.members.values.chunks(self.members.shape.targets).zip(&self.model.norms);
        let terms: f64 =
            slots.map(|(values, norm)| norm * values.iter().map(|value| value.abs()).sum::<f64>()).sum();
        let (unit, level) =
            (self.source.total_curvature().sqrt(), largest(&self.source.centred_intercepts()));
        let spread = if self.is_quadratic() { (2.0 * self.first_loss).sqrt() } else { unit };
        Rounding {
            target: spread + level * unit,
            terms: terms * self.totals.cancellation.sqrt(),
            is_penalised: self.alpha > 0.0,
        }
    }

    /// Brings the source to the members' values, with these intercepts of the centred columns.
    pub(super) fn move_to(&mut self, intercepts: &[f64]) -> Result<(), Error> {
        self.loss = self.source.move_to(&self.members.nonzeros(), intercepts)?;
        Ok(())
    }

    /// Moves to these coefficients, unless they are worse than `objective`. Returns whether it did.
    pub(super) fn try_terms(&mut self, mut terms: Vec<Term>, objective: f64) -> Result<bool, Error> {
        terms.retain(|term| term.1 != 0.0);
        terms.sort_unstable_by_key(|term| term.0);
        let Shape { cols, classes, .. } = self.members.shape;
        let mut is_used = vec![false; cols * classes];
        terms.iter().for_each(|term| is_used[term.0 % (cols * classes)] = true);
        self.outside.admit_where(&mut self.members, |slots| slots.iter().any(|&slot| is_used[slot]));
        let (old, intercepts) = (self.members.values.clone(), self.source.centred_intercepts());
        let value =
            |index: usize| terms.binary_search_by_key(&index, |term| term.0).map_or(0.0, |at| terms[at].1);
        self.members.set_values(self.members.indices().map(value).collect());
        self.move_to(&intercepts)?;
        if self.objective() < objective {
            return Ok(true);
        }
        self.members.values = old;
        self.move_to(&intercepts).map(|()| false)
    }

    /// Carries on by `factor` times the change since the last call, unless that is worse than staying.
    pub(super) fn extrapolate(&mut self, factor: f64) -> Result<(), Error> {
        let (objective, mut intercepts) = (self.objective(), self.source.centred_intercepts());
        self.members.extrapolate(factor, self.strength());
        carry_on(&mut intercepts, &mut self.earlier_intercepts, factor);
        if factor > 0.0 {
            self.move_to(&intercepts)?;
            if !(self.objective() <= objective * (1.0 + EXTRAPOLATION_SLACK)) {
                self.members.go_back();
                self.move_to(&self.earlier_intercepts.clone())?;
            }
        }
        Ok(())
    }

    /// Moves along the step until the objective falls by a share of what was promised. Returns the length.
    pub(super) fn search(&mut self, step: &Step) -> Result<f64, Error> {
        let (before, rounding, mut length) = (self.objective(), self.rounding().length(), 1.0);
        let noise = self.totals.rounding() * before + 4.0 * rounding * (rounding + self.loss.sqrt());
        let start = std::mem::replace(&mut self.members.values, step.values.clone());
        self.source.begin_step(self.members.terms(&step.changes));
        for cuts in 1.. {
            self.loss = self.source.advance(length, &|| self.members.nonzeros())?;
            let after = self.objective();
            if after <= before - SUFFICIENT * length * step.promise.max(0.0) + noise || length == 0.0 {
                break;
            }
            length /= if after < OVERSHOOT * before { 2.0 } else { OVERSHOOT };
            length = if cuts < MOST_CUTS { length } else { 0.0 };
            let moved =
                |(old, new): (&f64, &f64)| if length > 0.0 { old + length * (new - old) } else { *old };
            self.members.values = start.iter().zip(&step.values).map(moved).collect();
        }
        Ok(length)
    }

    /// Whether the unpenalised coefficients separate the classes, so that the loss has no least value.
    pub(super) fn is_separable(&self, tol: f64) -> bool {
        let has_room = |block: &Block| {
            let values = self.members.values[block.entries.clone()].iter();
            let mut far: Vec<f64> = values.map(|w| if *w == 0.0 { 0.0 } else { w * f64::INFINITY }).collect();
            let before = far.clone();
            block.penalty.confine(&mut far);
            far == before
        };
        self.likelihood.family.has_classes()
            && self.loss <= tol.max(SEPARATED) * self.first_loss
            && self.objective() == self.loss
            && self.members.blocks.iter().all(has_room)
            && self.source.separates()
    }

    /// That of the members at unit length, if they have these correlations.
    pub(super) fn largest_violation(&self, correlations: &[f64]) -> f64 {
        let norms = self.model.norms_by_entries(&self.members);
        largest(
            &self
                .members
                .problem(self.strength(), &norms, correlations)
                .violations(&self.members.values, correlations),
        )
    }

    /// From a gap before rounding, and the largest violation.
    pub(super) fn optimality(&self, gap: f64, violation: f64) -> Optimality {
        let objective = self.objective();
        let (duality_gap, gap) = self.rounding().widen(gap, objective);
        let dual_residual =
            if gap > 0.0 && violation > 0.0 { violation / (2.0 * self.first_loss).sqrt() } else { 0.0 };
        Optimality { objective, duality_gap, gap, dual_residual, violation }
    }

    pub(super) fn fit(&self, at: &Optimality) -> Fit {
        let mut nonzeros = self.members.nonzeros();
        nonzeros.sort_unstable_by_key(|term| term.0);
        let (Shape { cols, classes, .. }, mut intercepts) =
            (self.members.shape, self.source.centred_intercepts());
        nonzeros.iter().for_each(|&(at, coef)| intercepts[at / cols] -= self.source.mean(at % cols) * coef);
        let common = if classes > 1 { sum(&intercepts) / classes as f64 } else { 0.0 };
        intercepts.iter_mut().for_each(|intercept| *intercept -= common);
        Fit::new(self.alpha, at, nonzeros, intercepts, cols)
    }
}
