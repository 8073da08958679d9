//! The point on its way along the central path, and the Newton steps that move it.

use aladmm_linop::vector::{axpy, dot, sum_of};
use aladmm_linop::{Entries, Threads};
use aladmm_prox::QuadraticForm;
use aladmm_vi::{Point, Problem};

use super::pairs::{Pairs, Reach};
use super::rows::Rows;
use crate::method::Factored;
use crate::penalty::{Penalty, outlier_bound};
use crate::system::{KktSystem, REGULARIZATION};
use crate::{Iterate, Limits};

/// A step below this length is held up by the boundary, and its second-order term is no guide.
pub(super) const SHORT_STEP: f64 = 0.1;
/// The share of the way to the boundary that a full step goes, and how much less a blocked one does.
const BOUNDARY_SHARE: f64 = 0.9995;
const BLOCKED_MARGIN: f64 = 0.03;
/// The least that the multipliers' size, the objective's size and the overall penalty count as, against their first
/// values, and the objective's against its constant. All of them vanish where zero is the optimum.
const LEAST_SIZE: f64 = 1e-6;
const LEAST_PENALTY: f64 = 1e-3;
const CONSTANT_SHARE: f64 = 1e-4;
/// The weight of the residuals in the merit, since their errors in the objective mostly cancel.
const RESIDUAL_WEIGHT: f64 = 0.1;
/// The proximal terms on a free row and on y, against that on the multipliers. They need only keep the system definite.
const FREE_ROW_SHARE: f64 = 1e-3;
const VARIABLE_SHARE: f64 = 0.1;
/// The share of its range by which a kink's multiplier starts inside.
const KINK_MARGIN: f64 = 0.3;

/// A round gets one centrality corrector if its factor costs as much as a solve with this work on each pair, and another
/// for each doubling. They save 13% of the rounds on Netlib's programs, and greenbea needs them.
const PAIR_PRICE: f64 = 10.0;
const MOST_CORRECTORS: f64 = 4.0;
/// A step of this length needs none. Each aims at this many times the step, and this much more.
const LONG_ENOUGH: f64 = 0.9;
const ASPIRATION: f64 = 1.5;
const LEAST_ASPIRATION: f64 = 0.2;
/// One is taken if the shorter of the two lengths keeps this share, and followed by another if their sum gains this much.
const KEPT_SHARE: f64 = 0.9;
const LEAST_GAIN: f64 = 1.03;

/// How far a point is from the end of the path.
#[derive(Clone, Copy, Debug)]
pub(super) struct Errors {
    /// The relative errors in the objective that the gap and the two residuals can cause.
    pub(super) gap: f64,
    pub(super) primal: f64,
    pub(super) dual: f64,
    /// How many times its first size the point has.
    pub(super) extent: f64,
}

impl Errors {
    pub(super) fn merit(self) -> f64 {
        self.gap.max(self.primal + self.dual)
    }
}

/// The root mean squares of By and of λ, in equilibrated units.
#[derive(Clone, Copy, Default)]
struct Sizes {
    length: f64,
    slope: f64,
}

pub(super) struct Path<'p> {
    problem: &'p Problem<'p>,
    quadratic: QuadraticForm<'p>,
    threads: Threads,
    units: &'p [f64],
    rows: Rows,
    /// One for each side. After them one for each kink: its violation, and what its multiplier lacks of the price.
    pairs: Pairs,
    /// For each side, the error in the equation for its slack, and its part of the row's penalty.
    residuals: Vec<f64>,
    weights: Vec<f64>,
    equality_duals: Vec<f64>,
    /// A typical multiplier over a typical By, in equilibrated units.
    overall: f64,
    /// The two at the start. Measures that would follow a vanishing objective or a runaway point are tied to them.
    first: Sizes,
    sizes: Sizes,
    /// The unit of each row and its inverse, or zeros for an outlier, which has no say in the sizes.
    size_units: Vec<f64>,
    inverse_size_units: Vec<f64>,
    pub(super) iterate: Iterate,
    /// Py + q − Bᵀλ.
    gradient: Vec<f64>,
    beta: Vec<f64>,
    penalty: Penalty,
    target: Vec<f64>,
    y_step: Vec<f64>,
    by_step: Vec<f64>,
    other_steps: [Vec<f64>; 3],
}

impl<'p> Path<'p> {
    pub(super) fn new(rows: Rows, from: &Factored<'p, '_>, point: &Iterate, depth: f64) -> Option<Self> {
        let (problem, units, zeros) = (from.problem, from.row_units, |length| vec![0.0; length]);
        let size = |i: usize| {
            (from.penalty.overall() * point.by[i] * units[i])
                .abs()
                .max((point.multiplier[i].abs() + rows.cost[i].abs()) / units[i])
        };
        let most = outlier_bound((0..units.len()).map(size).collect());
        let (size_units, inverse_size_units) = (0..units.len())
            .map(|i| if size(i) > most { (0.0, 0.0) } else { (units[i], 1.0 / units[i]) })
            .unzip();
        let mut path = Self {
            problem,
            quadratic: problem.g().as_quadratic(point.y.len())?,
            threads: from.threads,
            units,
            pairs: Pairs::new(rows.sides.len() + rows.prices.len()),
            residuals: zeros(rows.sides.len()),
            weights: zeros(rows.sides.len()),
            equality_duals: rows.equalities.iter().map(|&(row, _)| point.multiplier[row]).collect(),
            rows,
            overall: from.penalty.overall(),
            first: Sizes::default(),
            sizes: Sizes::default(),
            size_units,
            inverse_size_units,
            iterate: point.clone(),
            gradient: zeros(point.y.len()),
            beta: zeros(units.len()),
            penalty: Penalty::by_row(1.0, vec![1.0; units.len()]),
            target: zeros(units.len()),
            y_step: zeros(point.y.len()),
            by_step: zeros(units.len()),
            other_steps: Default::default(),
        };
        path.start(depth);
        Some(path)
    }

    /// Whether g has a curvature.
    pub(super) fn is_curved(&self) -> bool {
        self.quadratic.hessian_diagonal().0.iter().any(|&entry| entry > 0.0)
    }

    fn measure_sizes(&mut self) -> Sizes {
        let rows = self.units.len();
        let (by, multiplier) = (&self.iterate.by[..rows], &self.iterate.multiplier[..rows]);
        let (units, inverse_units) = (&self.size_units[..rows], &self.inverse_size_units[..rows]);
        let length = sum_of(rows, |i| (by[i] * units[i]).powi(2)) / rows as f64;
        let slope = sum_of(rows, |i| (multiplier[i] * inverse_units[i]).powi(2)) / rows as f64;
        self.sizes = Sizes { length: length.sqrt(), slope: slope.sqrt().max(LEAST_SIZE * self.first.slope) };
        self.sizes
    }

    /// Moves the iterate's slacks and multipliers well inside.
    pub(super) fn start(&mut self, depth: f64) {
        let Sizes { mut length, mut slope } = self.measure_sizes();
        if !(length > 0.0 && slope > 0.0) {
            length = length.max(slope / self.overall);
            slope = length * self.overall;
        }
        self.first = Sizes { length, slope };
        let (length, slope) = (depth * length, depth * slope);
        let (Rows { sides, prices, cost, curvature, .. }, pairs) = (&self.rows, &mut self.pairs);
        for (k, side) in sides.iter().enumerate() {
            let (t, unit) = (self.iterate.by[side.row], self.units[side.row]);
            let slack = side.sign * t - side.offset;
            let dual =
                side.sign * (self.iterate.multiplier[side.row] + cost[side.row] + curvature[side.row] * t);
            if let Some(price) = prices.get(k) {
                let margin = (KINK_MARGIN * price).min(slope * unit);
                let dual = dual.min(price - margin).max(margin);
                let (twin, lack) = (sides.len() + k, (price - dual).max(margin));
                let least = |dual: f64| (length * slope / dual).min(length / unit);
                (pairs.slack[k], pairs.dual[k]) = (slack.max(least(dual)), dual);
                (pairs.slack[twin], pairs.dual[twin]) = ((-slack).max(least(lack)), lack);
            } else if self.size_units[side.row] == 0.0 {
                // A product far above the others would draw them all out to its size.
                pairs.slack[k] = slack.max(length * slope / dual.max(slope * unit));
                pairs.dual[k] = length * slope / pairs.slack[k];
            } else {
                pairs.slack[k] = slack.abs().max(length / unit);
                pairs.dual[k] = dual.max(slope * unit * (length / unit / pairs.slack[k]).sqrt());
            }
        }
    }

    /// Computes the residuals.
    pub(super) fn measure(&mut self) -> Errors {
        let (Rows { sides, prices, cost, curvature, equalities, constant, .. }, pairs) =
            (&self.rows, &self.pairs);
        self.problem.b().apply(&self.iterate.y, &mut self.iterate.by, self.threads);
        for (((multiplier, cost), curvature), t) in
            self.iterate.multiplier.iter_mut().zip(cost).zip(curvature).zip(&self.iterate.by)
        {
            *multiplier = -cost - curvature * t;
        }
        let (by, multiplier) = (&self.iterate.by[..], &mut self.iterate.multiplier[..]);
        let mut objective = constant + 0.5 * (dot(cost, by) - dot(multiplier, by));
        let (slacks, violations) = pairs.slack.split_at(sides.len());
        for (((side, residual), slack), dual) in
            sides.iter().zip(&mut self.residuals).zip(slacks).zip(&pairs.dual)
        {
            multiplier[side.row] += side.sign * dual;
            *residual = side.sign * by[side.row] - side.offset - slack;
        }
        self.residuals.iter_mut().zip(violations).for_each(|(residual, violation)| *residual += violation);
        objective += dot(prices, violations);
        let (residuals, duals) = (&self.residuals[..sides.len()], &pairs.dual[..sides.len()]);
        let mut violation = sum_of(sides.len(), |k| residuals[k].abs() * duals[k]);
        for (&(row, value), dual) in equalities.iter().zip(&self.equality_duals) {
            multiplier[row] += dual;
            violation += ((by[row] - value) * dual).abs();
        }
        self.quadratic.hessian.apply(&self.iterate.y, &mut self.gradient, self.threads);
        self.problem.b().apply_adjoint(&self.iterate.multiplier, &mut self.y_step, self.threads);
        let mut imbalance = 0.0;
        let inputs = self.quadratic.linear.iter().zip(&self.y_step).zip(&self.iterate.y);
        for (gradient, ((linear, adjoint), y)) in self.gradient.iter_mut().zip(inputs) {
            objective += (0.5 * *gradient + linear) * y;
            *gradient += linear - adjoint;
            imbalance += (*gradient * y).abs();
        }
        let Sizes { length, slope } = self.measure_sizes();
        if slope > 0.0 && length > 0.0 {
            self.overall = (slope / length).max(LEAST_PENALTY * self.first.slope / self.first.length);
        }
        let least = (CONSTANT_SHARE * self.rows.constant.abs())
            .max(LEAST_SIZE * (length * slope).max(self.first.length * self.first.slope));
        let (gap, size) = (self.pairs.gap(), objective.abs().max(least));
        let extent = (length / self.first.length).max(slope / self.first.slope);
        let [primal, dual] = [violation, imbalance].map(|error| RESIDUAL_WEIGHT * error / size);
        Errors { gap: gap / size, primal, dual, extent }
    }

    /// The relative error of the side that is least clearly either tight or slack.
    pub(super) fn indecision(&self) -> f64 {
        let Sizes { length, slope } = self.sizes;
        let per_slope = 1.0 / slope;
        let pairs = self.pairs.slack.iter().zip(&self.pairs.dual);
        self.rows.sides.iter().zip(pairs).fold(0.0, |most, (side, (slack, dual))| {
            let unit = self.units[side.row];
            most.max((slack * unit / length).min(dual / unit * per_slope))
        })
    }

    /// The last step and the point itself. If there is no solution, one of them tends to the proof.
    pub(super) fn rays(&self) -> [Point; 2] {
        let diagonal = self.problem.a().as_diagonal().unwrap_or(Entries::Uniform(1.0));
        let x = |by: &[f64]| by.iter().enumerate().map(|(row, t)| -t / diagonal.at(row)).collect();
        let change =
            (0..self.iterate.by.len()).map(|row| self.beta[row] * (self.target[row] - self.by_step[row]));
        [
            Point { x: x(&self.by_step), y: self.y_step.clone(), multiplier: change.collect() },
            Point {
                x: x(&self.iterate.by),
                y: self.iterate.y.clone(),
                multiplier: self.iterate.multiplier.clone(),
            },
        ]
    }

    /// `regularization` is the weight of the proximal terms on both y and the multipliers, in equilibrated units. `balance`
    /// moves weight from the second to the first.
    pub(super) fn factorize(
        &mut self,
        system: &mut KktSystem,
        regularization: f64,
        balance: f64,
        limits: &Limits<'_>,
    ) -> bool {
        let (Rows { sides, prices, curvature, equalities, .. }, pairs) = (&self.rows, &mut self.pairs);
        let overall = balance * self.overall;
        let natural = |row: usize| overall * self.units[row] * self.units[row];
        pairs.aim_at_zero();
        for (row, beta) in self.beta.iter_mut().enumerate() {
            *beta = curvature[row] + FREE_ROW_SHARE * regularization * natural(row);
        }
        for (k, side) in sides.iter().enumerate() {
            let compliance = pairs.slack_per_dual(k)
                + if k < prices.len() { pairs.slack_per_dual(sides.len() + k) } else { 0.0 };
            self.weights[k] = natural(side.row) / (compliance * natural(side.row) + regularization);
            self.beta[side.row] += self.weights[k];
        }
        equalities.iter().for_each(|&(row, _)| self.beta[row] = natural(row) / regularization);
        self.penalty.set(&self.beta);
        system.try_prepare(
            &self.penalty,
            VARIABLE_SHARE * regularization * overall / REGULARIZATION,
            self.threads,
            limits,
        )
    }

    /// Takes a predictor and a corrector, and returns the length of the step.
    pub(super) fn advance(&mut self, system: &mut KktSystem, refine: bool) -> f64 {
        let (mut reach, gap) = (self.direction(system, false), self.pairs.gap());
        if self.pairs.len() > 0 {
            let mean = gap / self.pairs.len() as f64;
            let goal = mean * (self.pairs.gap_after(reach.map(|length| length)) / gap).abs().min(1.0).powi(3);
            self.pairs.aim_at(goal, if reach.shortest() < SHORT_STEP { reach.shortest() } else { 1.0 });
            reach = self.direction(system, refine);
            reach = self.correct_centrality(system, refine, reach, goal);
        }
        // A short step is a sign of being too near the boundary already.
        let share = BOUNDARY_SHARE - BLOCKED_MARGIN * (1.0 - reach.shortest()).powi(2);
        let reach = reach.map(|length| share * length);
        axpy(reach.primal, &self.y_step, &mut self.iterate.y);
        self.pairs.take_step(reach);
        for (&(row, _), dual) in self.rows.equalities.iter().zip(&mut self.equality_duals) {
            *dual -= reach.dual * self.beta[row] * (self.by_step[row] - self.target[row]);
        }
        reach.shortest()
    }

    /// Gondzio's correctors (1996), each of which buys a longer step for one more solve.
    fn correct_centrality(
        &mut self,
        system: &mut KktSystem,
        refine: bool,
        mut reach: Reach,
        goal: f64,
    ) -> Reach {
        let cost = system.cost();
        let ratio = cost.factor / (cost.solve + PAIR_PRICE * self.pairs.len() as f64);
        let count = (ratio.log2() + 1.0).min(MOST_CORRECTORS) as usize;
        for _ in 0..count {
            let old = reach.map(|length| length);
            if old.shortest() > LONG_ENOUGH {
                break;
            }
            self.pairs.aim_at_centre(goal, old.map(|length| ASPIRATION * length + LEAST_ASPIRATION));
            self.swap_steps();
            let new = self.direction(system, refine);
            let capped = new.map(|length| length);
            let gain = (capped.primal + capped.dual) / (old.primal + old.dual);
            if !(gain >= 1.0 && capped.shortest() >= KEPT_SHARE * old.shortest()) {
                self.swap_steps();
                break;
            }
            reach = new;
            if gain < LEAST_GAIN {
                break;
            }
        }
        reach
    }

    /// Puts the step aside for another, or takes it back.
    fn swap_steps(&mut self) {
        self.pairs.swap_steps();
        for (own, other) in
            [&mut self.target, &mut self.y_step, &mut self.by_step].into_iter().zip(&mut self.other_steps)
        {
            other.resize(own.len(), 0.0);
            std::mem::swap(own, other);
        }
    }

    /// The Newton step for the pairs' present aim.
    fn direction(&mut self, system: &mut KktSystem, refine: bool) -> Reach {
        let (Rows { sides, prices, equalities, .. }, pairs) = (&self.rows, &mut self.pairs);
        let inverse = self.penalty.inverse();
        self.target.fill(0.0);
        for (k, side) in sides.iter().enumerate() {
            let wanted = pairs.slack_step_alone(k)
                - if k < prices.len() { pairs.slack_step_alone(sides.len() + k) } else { 0.0 };
            pairs.dual_step[k] = self.weights[k] * (wanted - self.residuals[k]);
            self.target[side.row] += side.sign * pairs.dual_step[k] * inverse.at(side.row);
        }
        equalities.iter().for_each(|&(row, value)| self.target[row] = value - self.iterate.by[row]);
        system.solve_step(
            &self.gradient,
            &self.target,
            refine,
            &mut self.y_step,
            &mut self.by_step,
            self.threads,
        );
        let (steps, twins) = pairs.dual_step.split_at_mut(sides.len());
        for ((step, side), weight) in steps.iter_mut().zip(sides).zip(&self.weights) {
            *step -= weight * side.sign * self.by_step[side.row];
        }
        twins.iter_mut().zip(steps).for_each(|(twin, step)| *twin = -*step);
        pairs.complete_step()
    }

    /// The iterate after one more solve with the last factor, which leaves the gap alone and takes the residuals to
    /// rounding. The termination check then finds a duality gap, rounds before they would have got there.
    pub(super) fn feasible_iterate(&self, system: &mut KktSystem) -> Iterate {
        let (mut iterate, mut target) = (self.iterate.clone(), vec![0.0; self.beta.len()]);
        let (mut y_step, mut by_step) = (self.y_step.clone(), self.by_step.clone());
        for ((side, residual), weight) in self.rows.sides.iter().zip(&self.residuals).zip(&self.weights) {
            target[side.row] -= side.sign * residual * weight / self.beta[side.row];
        }
        self.rows.equalities.iter().for_each(|&(row, value)| target[row] = value - iterate.by[row]);
        system.solve_step(&self.gradient, &target, false, &mut y_step, &mut by_step, self.threads);
        axpy(1.0, &y_step, &mut iterate.y);
        axpy(1.0, &by_step, &mut iterate.by);
        (0..target.len()).for_each(|i| iterate.multiplier[i] += self.beta[i] * (target[i] - by_step[i]));
        iterate
    }

    /// The point of `iterate`. If it `snaps`, x lies on each bound or kink whose multiplier outweighs its slack.
    pub(super) fn point(&self, iterate: &Iterate, snaps: bool) -> Point {
        let diagonal = self.problem.a().as_diagonal().unwrap_or(Entries::Uniform(1.0));
        let Rows { terms, sides, prices, .. } = &self.rows;
        let mut point =
            Point { x: vec![0.0; terms.len()], y: iterate.y.clone(), multiplier: iterate.multiplier.clone() };
        for (row, (x, term)) in point.x.iter_mut().zip(terms).enumerate() {
            *x = ((self.problem.rhs()[row] - iterate.by[row]) / diagonal.at(row))
                .max(term.lower)
                .min(term.upper);
        }
        for (k, side) in sides.iter().enumerate().filter(|_| snaps) {
            let natural = self.overall * self.units[side.row].powi(2);
            let holds = |k: usize| self.pairs.dual[k] > natural * self.pairs.slack[k];
            if holds(k) && (k >= prices.len() || holds(sides.len() + k)) {
                point.x[side.row] = side.x;
            }
        }
        point
    }
}
