//! The quadratic model on the working set: the form in which its Hessian is held, and the solver that suits it.

use std::rc::Rc;

use aladmm_linop::vector::{axpy, dot, norm};
use aladmm_solver::{Limits, Settings};

use super::conjugate;
use super::members::Members;
use super::source::{Hessian, Source};
use crate::design::{Compact, Costs, Totals};
use crate::error::Error;
use crate::marks::retain_marked;
use crate::penalty::{Shape, Strength};
use crate::subproblem::{
    Block, BlockProblem, Budget, ClassProducts, Classes, CompactProducts, Form, Goal, Gram, GramProducts,
    Held, Products, Subproblem, Sweeps, copy_offer, factor_price,
};

/// The sweeps that an easy model takes, and the most before the gap is looked at.
const USUAL_SWEEPS: f64 = 20.0;
const MOST_SWEEPS: f64 = 2000.0;
/// How far the violations can fall before the rounding of the compact copy shows.
const COMPACT_DEPTH: f64 = 1e-5;
/// A coefficient enters the model as at most this many times the largest violation, lest its rounding swallow the step.
const LARGEST_VALUE: f64 = 1e9;
/// The nanoseconds for each entry of a Gram matrix in a sweep, and what Newton's steps on blocks cost in factors of it,
/// with one target and with several.
const GRAM_SWEEP: f64 = 0.2;
const BLOCK_FACTORS: f64 = 4.0;
const BLOCK_FACTORS_OF_TARGETS: f64 = 30.0;
/// What eliminating the intercepts may take from a diagonal entry by rounding. It is put back, lest that be negative.
const ELIMINATION_ROUNDING: f64 = 8.0 * f64::EPSILON;
/// The share of past sweeps that still counts after a round, where the curvature changes.
const MEMORY: f64 = 0.7;
/// The most solves over which the price of a Gram matrix of blocks is spread.
const MOST_USES: usize = 6;

pub(super) struct QuadraticModel<'a> {
    settings: Settings,
    limits: &'a Limits<'a>,
    totals: Totals,
    is_quadratic: bool,
    held: Held,
    /// For each slot that is held, the root of the Hessian's diagonal.
    pub(super) norms: Vec<f64>,
    /// The most by which eliminating the intercepts magnifies the rounding of the Hessian.
    pub(super) cancellation: f64,
    budget: Budget,
    /// The lengths of the columns, if nothing is held and the model is solved by conjugate gradients.
    by_products: Option<Rc<Vec<f64>>>,
}

/// A solution of the model.
pub(super) struct Step {
    pub(super) values: Vec<f64>,
    /// Their change, which may have more digits than they do.
    pub(super) changes: Vec<f64>,
    /// The model's correlations there, if a Gram matrix gave them.
    pub(super) correlations: Option<Vec<f64>>,
    /// The largest violation before it, at unit length, and the decrease that its linear part promises.
    pub(super) violation: f64,
    pub(super) promise: f64,
    /// Whether it gave up on sweeps that were too slow.
    pub(super) is_cut_short: bool,
}

/// Whether each member is one coefficient, and all are unbounded (false) or all are kept positive (true).
fn common_sign(members: &Members) -> Option<bool> {
    let intervals = || members.blocks.iter().map(|block| block.penalty.interval());
    [false, true].into_iter().find(|&positive| {
        intervals()
            .all(|interval| interval == Some([if positive { 0.0 } else { f64::NEG_INFINITY }, f64::INFINITY]))
    })
}

impl<'a> QuadraticModel<'a> {
    pub(super) fn new(
        settings: Settings,
        limits: &'a Limits<'a>,
        totals: Totals,
        is_quadratic: bool,
        by_products: Option<Rc<Vec<f64>>>,
    ) -> Self {
        let (held, norms, budget) = Default::default();
        Self { settings, limits, totals, is_quadratic, held, norms, cancellation: 1.0, budget, by_products }
    }

    /// Forgets the Hessian.
    pub(super) fn clear(&mut self) {
        (self.held, self.norms, self.cancellation) = (Held::default(), Vec::new(), 1.0);
    }

    pub(super) fn retain(&mut self, keep: &[bool]) {
        match self.held.retain(keep) {
            true => retain_marked(&mut self.norms, keep),
            false => self.clear(),
        }
    }

    /// The norm of its slot for each coefficient of the members.
    pub(super) fn norms_by_entries(&self, members: &Members) -> Vec<f64> {
        self.norms.iter().flat_map(|norm| std::iter::repeat_n(*norm, members.shape.targets)).collect()
    }

    /// Sweeps on a compact copy, unless an exact method costs less than they are expected to.
    fn choose(
        &mut self,
        members: &Members,
        costs: &Costs,
        strength: Strength,
        uses: usize,
    ) -> Result<Form, Error> {
        let (Shape { classes, targets, .. }, count) = (members.shape, members.slots.len() as f64);
        let (rows, sign, budget) =
            ((self.totals.rows * classes) as f64, common_sign(members), &mut self.budget);
        let missing = 1.0 - (self.held.in_gram(false) as f64 / count.max(1.0)).powi(2);
        // Each class is loaded and read back in a sweep.
        budget.sweep = costs.sweep * targets as f64 + if classes > 1 { 2.0 * rows } else { 0.0 };
        let usual = USUAL_SWEEPS * budget.sweep;
        // Blocks keep no factor from one solve to the next, so a Gram matrix serves them by its sweeps or by new factors.
        let (solves, expected, shares) = if sign.is_some() {
            (missing * factor_price(count), budget.sweeps_per_solve() + usual * uses as f64, 1.0)
        } else {
            let (swept, shares) = (usual.max(budget.sweeps_per_solve()), uses.min(MOST_USES) as f64);
            let by_sweeps = GRAM_SWEEP * count * count * targets as f64 / budget.sweep * swept;
            let by_factors =
                if targets > 1 { BLOCK_FACTORS_OF_TARGETS } else { BLOCK_FACTORS } * factor_price(count);
            (by_sweeps.min(by_factors) * shares, swept * uses as f64, shares)
        };
        let gram = (
            Form::Gram { is_rough: false },
            missing * costs.gram + if costs.is_remote() { 0.0 } else { solves },
        );
        let is_ridge = sign == Some(false) && strength.l1 == 0.0 && strength.l2 > 0.0;
        let offer = copy_offer([rows, count], costs, &self.settings).filter(|_| is_ridge);
        let offer = offer.or(Gram::fits(members.slots.len(), &self.settings).then_some(gram));
        budget.choose(
            offer.map(|(form, price)| (form, price / shares)),
            expected / shares,
            members.slots.len(),
        )
    }

    /// Holds all members, for about `uses` solves. Returns false if the limits stopped it.
    pub(super) fn hold(
        &mut self,
        source: &mut dyn Source,
        members: &mut Members,
        (costs, strength): (&Costs, Strength),
        uses: usize,
    ) -> Result<bool, Error> {
        let (Shape { cols, classes, .. }, rows) = (members.shape, self.totals.rows);
        if let Some(lengths) = &self.by_products {
            // The mean curvature gives the diagonal well enough to precondition.
            let root = (source.total_curvature() / classes as f64).sqrt();
            self.norms = members.slots.iter().map(|slot| root * lengths[slot % cols]).collect();
            return Ok(true);
        }
        let form = self.choose(members, costs, strength, uses)?;
        if form != self.held.form() {
            self.clear();
            let copies = (0..classes).map(|_| Compact::default()).collect();
            self.held = match (form == Form::Compact).then(|| source.coupling()).flatten() {
                Some(coupling) => Held::Classes(Classes { copies, homes: Vec::new(), coupling }),
                None => Held::new(form),
            };
        }
        let (slots, first) = (&members.slots, self.norms.len());
        tracing::trace!(?form, first, members = slots.len());
        match &mut self.held {
            _ if first == slots.len() => {}
            Held::Gram(gram) => {
                let Some(Hessian { mut block, squares }) = source.hessian(slots, first, self.limits)? else {
                    return Ok(false);
                };
                self.norms.extend(squares.iter().map(|squares| Hessian::norm(*squares)));
                let ratios =
                    squares.iter().zip(&self.norms[first..]).map(|([raw, _], norm)| raw / (norm * norm));
                self.cancellation = ratios.fold(self.cancellation, f64::max);
                for ((column, at), [raw, _]) in block.chunks_mut(slots.len()).zip(first..).zip(squares) {
                    column[at] += ELIMINATION_ROUNDING * raw;
                }
                gram.extend(&block, &self.norms);
            }
            Held::Copy(entries) => {
                source.copy(&slots[first..], entries);
                for column in entries.chunks_mut(rows * classes).skip(first) {
                    let length = Hessian::norm([norm(column).powi(2); 2]);
                    column.iter_mut().for_each(|entry| *entry /= length);
                    self.norms.push(length);
                }
            }
            Held::Compact(copy) => self.norms.extend(source.compact(&slots[first..], copy)),
            Held::Classes(Classes { copies, homes, .. }) => {
                self.norms.resize(slots.len(), 0.0);
                homes.resize(slots.len(), (0, 0));
                for (class, copy) in copies.iter_mut().enumerate() {
                    let is_own = |at: &usize| (class * cols..(class + 1) * cols).contains(&slots[*at]);
                    let (places, own): (Vec<usize>, Vec<usize>) =
                        (first..slots.len()).filter(is_own).map(|at| (at, slots[at])).unzip();
                    let (old, norms) =
                        (copy.len(), if own.is_empty() { Vec::new() } else { source.compact(&own, copy) });
                    for (number, (at, norm)) in places.into_iter().zip(norms).enumerate() {
                        (self.norms[at], homes[at]) = (norm, (class, old + number));
                    }
                }
            }
        }
        let is_unknown = |block: &&mut Block| block.slots.len() > 1 && block.eigenvalue.is_none();
        let mut unknown = members.blocks.iter_mut().filter(is_unknown).peekable();
        if unknown.peek().is_some() {
            self.with_products(1, 1.0, |products| unknown.for_each(|block| block.measure(products)));
        }
        Ok(true)
    }

    /// Runs `task` on the products of the Hessian that is held, from zero.
    fn with_products<T>(
        &self,
        targets: usize,
        unit: f64,
        task: impl FnOnce(&mut dyn Products) -> T,
    ) -> Option<T> {
        Some(match &self.held {
            Held::Gram(gram) => task(&mut GramProducts::new(gram, targets)),
            Held::Compact(copy) => task(&mut CompactProducts::new(copy, self.totals.rows, targets, unit)),
            Held::Classes(classes) => task(&mut ClassProducts::new(classes, unit)),
            Held::Copy(_) => return None,
        })
    }

    /// Solves the model from its largest `violation` down to `goal`, as far as the form allows.
    pub(super) fn solve(
        &mut self,
        source: &dyn Source,
        members: &Members,
        model: &BlockProblem<'_>,
        violation: f64,
        mut goal: Goal,
    ) -> Result<Step, Error> {
        let (mut values, targets, threads) =
            (model.start.to_vec(), members.shape.targets, self.settings.threads);
        let (mut correlations, mut swept) = (None, Sweeps::default());
        if self.held.form() == Form::Compact {
            goal.violation = goal.violation.max(COMPACT_DEPTH * violation);
        }
        let (worth, sign, mut changes) = (self.budget.worth(), common_sign(members), None);
        if violation <= goal.violation {
            correlations = Some(model.gradient.to_vec());
        } else if self.by_products.is_some() {
            let gap = if model.strength.l2 > 0.0 { goal.gap } else { 0.0 };
            let own = conjugate::solve(source, members, model, gap, self.limits);
            axpy(1.0, changes.insert(own), &mut values);
        } else if let Some(positive) = sign {
            let mut problem = at_unit_length(model, positive, LARGEST_VALUE * violation);
            let (start, sizes) = (problem.values.clone(), (&self.totals, members.shape.classes));
            swept = self.held.solve(&mut problem, [goal.violation, worth], sizes, threads, self.limits)?;
            let own = changes.insert(vec![0.0; start.len()]);
            for (k, norm) in model.norms.iter().enumerate() {
                let hidden = values[k] * norm - start[k];
                own[k] = (problem.values[k] - start[k]) / norm;
                values[k] = if hidden == 0.0 { problem.values[k] / norm } else { values[k] + own[k] };
                problem.correlations[k] = (problem.correlations[k] + problem.l2[k] * hidden) * norm;
            }
            correlations = matches!(self.held, Held::Gram(_)).then_some(problem.correlations);
        } else if let Held::Gram(gram) = &self.held {
            let mut products = GramProducts::new(gram, targets);
            model.solve_by_gram(&mut values, &mut products, goal, threads, self.limits);
            correlations = Some(model.correlations(&products));
        } else {
            let most = worth.clamp(USUAL_SWEEPS, MOST_SWEEPS) as usize;
            let descend =
                |products: &mut dyn Products| model.descend(&mut values, products, goal, most, self.limits);
            swept = self.with_products(targets, violation, descend).unwrap_or_default();
        }
        if swept.count > 0 && !(self.is_quadratic && sign.is_some()) {
            self.budget.spent *= MEMORY;
        }
        self.budget.charge(swept);
        let changes: Vec<f64> =
            changes.unwrap_or_else(|| values.iter().zip(model.start).map(|(new, old)| new - old).collect());
        let promise = dot(model.gradient, &changes) + model.penalty(model.start) - model.penalty(&values);
        Ok(Step { values, changes, correlations, violation, promise, is_cut_short: swept.gave_up })
    }
}

/// The model with columns of unit length, and with values above `largest` moved down to it.
fn at_unit_length(model: &BlockProblem<'_>, positive: bool, largest: f64) -> Subproblem {
    let mut problem = Subproblem { positive, ..Subproblem::default() };
    for (k, (block, norm)) in model.blocks.iter().zip(model.norms).enumerate() {
        let (Strength { l1, l2 }, value) = (block.penalty.weights(model.strength, 0), model.start[k] * norm);
        let (l2, shown) = (l2 / norm / norm, value.clamp(-largest, largest));
        problem.values.push(shown);
        problem.correlations.push(model.gradient[k] / norm - l2 * (value - shown));
        problem.l1.push(l1 / norm);
        problem.l2.push(l2);
    }
    problem
}
