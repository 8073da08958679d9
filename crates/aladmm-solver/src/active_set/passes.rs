//! The passes of the method. Each starts from the true residuals, so it also refines the last, and is a proximal step
//! where P is singular.

use aladmm_linop::simd::larger;
use aladmm_linop::vector::axpy;
use aladmm_vi::{Assessment, Point};

use super::Data;
use super::check::Check;
use super::factored::Factored;
use super::working_set::WorkingSet;
use crate::program::{NO_BOUND, cleaning_notes};
use crate::stages::FACTORS_IN_A_SOLVE;
use crate::{Limits, Progress, Solution, Status};

/// One pass solves an easy program, and the later ones gain several digits each.
const MOST_PASSES: usize = 8;
/// From this pass on, entries below this share of the largest become zero. A row or a column whose terms all vanish at
/// the solution could otherwise never pass.
const FIRST_ROUNDED_PASS: usize = 2;
const NEGLIGIBLE: f64 = 1e-15;
/// What the general path costs besides its factorisations: at least, for each row or column, and in solves.
const GENERAL_WORK: f64 = 3e5;
const GENERAL_WORK_PER_LINE: f64 = 4e3;
const GENERAL_SOLVES: f64 = 200.0;
/// A row of a start is taken to be active if it is within this share of its terms of its bound.
const NEAR_BOUND: f64 = 1e-5;

/// One solve's counter of steps, its limits and its observers.
pub(crate) struct Watch<'w> {
    pub(crate) limits: &'w Limits<'w>,
    /// The steps so far, with those of the work that this solve is part of.
    pub(crate) steps: usize,
    /// From the values of the rows as x and the variables as y to the caller's terms.
    pub(crate) restate: &'w dyn Fn(Point) -> Point,
}

pub(super) struct Passes {
    pub(super) factored: Factored,
    set: WorkingSet,
    check: Check,
    x: Vec<f64>,
    dropped_bounds: usize,
}

impl Passes {
    pub(super) fn new(factored: Factored) -> Self {
        let (m, n) = (factored.a.len(), factored.p.len());
        Self {
            set: WorkingSet::new(&factored),
            check: Check::new(m, n),
            x: vec![0.0; n],
            dropped_bounds: 0,
            factored,
        }
    }

    /// Whether the rows in the factor are still equalities.
    pub(super) fn fits(&self, data: &Data<'_>) -> bool {
        self.factored.equalities.iter().all(|&row| data.lower[row as usize] == data.upper[row as usize])
    }

    /// The variables and the multipliers.
    pub(super) fn point(&self) -> (Vec<f64>, Vec<f64>) {
        (self.x.clone(), self.set.multipliers.clone())
    }

    fn read_bounds(&mut self, data: &Data<'_>) {
        self.dropped_bounds = 0;
        for (own, given, sign) in
            [(&mut self.set.lower, data.lower, -1.0), (&mut self.set.upper, data.upper, 1.0)]
        {
            for (own, &given) in own.iter_mut().zip(given) {
                *own = if sign * given >= NO_BOUND { sign * f64::INFINITY } else { given };
                self.dropped_bounds += usize::from(*own != given);
            }
        }
    }

    /// Starts from these variables, and holds the rows that have a multiplier. With `is_exact` those are not looked at.
    pub(super) fn start_from(&mut self, data: &Data<'_>, x: &[f64], multipliers: &[f64], is_exact: bool) {
        self.read_bounds(data);
        let Self { factored, set, check, .. } = self;
        set.clear();
        self.x.copy_from_slice(x);
        factored.a.multiply(x, &mut check.values, &mut check.row_terms);
        let extent =
            x.iter().zip(&factored.metric).fold(0.0, |most, (x, own)| larger(most, x.abs() * own.sqrt()));
        for (row, &multiplier) in multipliers.iter().enumerate().filter(|(_, own)| **own != 0.0) {
            let bound = if multiplier > 0.0 { set.lower[row] } else { set.upper[row] };
            let is_near = (check.values[row] - bound).abs() <= NEAR_BOUND * extent * factored.norms[row];
            let is_held = factored.equalities.binary_search(&(row as u32)).is_ok()
                || ((is_exact || is_near) && set.join(row, multiplier.signum(), factored) == Some(true));
            set.multipliers[row] = if is_held { multiplier } else { 0.0 };
        }
    }

    /// The solution, or where a limit has left the point. `None` if the method has failed, or has cost as much as the
    /// general path would. In that last case the next solve goes on from where this one has got to.
    pub(super) fn solve(&mut self, data: &Data<'_>, tol: f64, watch: &mut Watch<'_>) -> Option<Solution> {
        let cost = self.factored.cost;
        let budget = GENERAL_WORK
            + GENERAL_WORK_PER_LINE * (self.x.len() + data.lower.len()) as f64
            + FACTORS_IN_A_SOLVE * cost.factor
            + GENERAL_SOLVES * cost.solve;
        self.read_bounds(data);
        self.set.work = 0.0;
        let Some((status, assessment)) = self.run(data, tol, budget, watch) else {
            self.set.clear();
            self.x.fill(0.0);
            return None;
        };
        let (status, values, set) = (status?, &self.check.values, &self.set);
        let inside = |(row, &multiplier): (usize, &f64)| match multiplier {
            0.0 => values[row].max(set.lower[row]).min(set.upper[row]),
            _ if multiplier > 0.0 => set.lower[row],
            _ => set.upper[row],
        };
        let x = set.multipliers.iter().enumerate().map(inside).collect();
        let point = (watch.restate)(Point { x, y: self.x.clone(), multiplier: set.multipliers.clone() });
        let mut solution = Solution::new(status, assessment, point);
        cleaning_notes(0, self.dropped_bounds, 0, self.factored.was_asymmetric, &mut solution.notes);
        Some(solution)
    }

    /// The status is `None` if the `budget` has run out.
    fn run(
        &mut self,
        data: &Data<'_>,
        tol: f64,
        budget: f64,
        watch: &mut Watch<'_>,
    ) -> Option<(Option<Status>, Assessment)> {
        self.set.begin_solve(&mut self.factored)?;
        let mut limit = None;
        for pass in 0..=MOST_PASSES {
            let assessment = self.check.assess(&self.factored, data, &self.x, &self.set);
            if pass > 0 {
                limit = self.count_step(watch, Some(assessment)).or(limit);
            }
            if assessment.gap.is_some() && assessment.error <= tol {
                return Some((Some(Status::Solved), assessment));
            }
            if limit.is_some() || self.set.work > budget {
                return Some((limit, assessment));
            }
            // With both residuals at rounding, another pass would gain nothing.
            (assessment.gap.is_none() && !assessment.error.is_nan() && pass < MOST_PASSES).then_some(())?;
            self.begin_pass();
            // The check that ends the pass is a step too.
            while watch.limits.reached(watch.steps + 1).is_none()
                && self.set.work <= budget
                && self.set.step(&mut self.factored)?
            {
                self.count_step(watch, None);
            }
            self.end_pass(pass + 1 >= FIRST_ROUNDED_PASS);
        }
        None
    }

    /// Takes the Newton step that removes the gradient and restores the equalities in the factor.
    fn begin_pass(&mut self) {
        let Self { factored, set, check, x, .. } = self;
        let (top, bottom) = set.scratch.split_at_mut(x.len());
        top.iter_mut().zip(&check.gradient).for_each(|(force, gradient)| *force = -gradient);
        for (wanted, &row) in bottom.iter_mut().zip(&factored.equalities) {
            *wanted = set.lower[row as usize] - check.values[row as usize];
        }
        take_step(factored, &mut set.scratch, x, &mut set.multipliers);
        set.values.copy_from_slice(&check.values);
        factored.a.add_products(&factored.open_rows, &set.scratch, &mut set.values);
        let squares: f64 =
            set.scratch.iter().zip(&factored.metric).map(|(step, own)| own * step * step).sum();
        set.begin_pass(check, squares.sqrt(), factored);
    }

    /// Moves the variables as the multipliers have moved, and puts those that have bounds exactly on them or within.
    fn end_pass(&mut self, rounds: bool) {
        let Self { factored, set, x, .. } = self;
        if force_of_changes(factored, &set.changes, &mut set.scratch) {
            take_step(factored, &mut set.scratch, x, &mut set.multipliers);
        }
        set.end_pass();
        if rounds {
            drop_negligible(x, |j| factored.metric[j]);
            drop_negligible(&mut set.multipliers, |row| factored.norms[row].powi(2));
        }
        for (row, &multiplier) in set.multipliers.iter().enumerate() {
            let Some((j, entry)) = factored.a.single(row) else { continue };
            if multiplier > 0.0 || entry * x[j] < set.lower[row] {
                x[j] = set.lower[row] / entry;
            } else if multiplier < 0.0 || entry * x[j] > set.upper[row] {
                x[j] = set.upper[row] / entry;
            }
        }
    }

    /// Counts and reports a step, and returns the reason to take no other, if there is one.
    fn count_step(&mut self, watch: &mut Watch<'_>, assessment: Option<Assessment>) -> Option<Status> {
        watch.steps += 1;
        let (error, objective) = assessment.map(|own| (own.error, own.objective)).unzip();
        let progress = Progress { iteration: watch.steps, error, objective, ..Progress::default() };
        watch.limits.report_step(progress, |point| {
            let (factored, set) = (&mut self.factored, &mut self.set);
            let (mut y, mut multiplier) = (self.x.clone(), set.multipliers.clone());
            force_of_changes(factored, &set.changes, &mut set.scratch);
            take_step(factored, &mut set.scratch, &mut y, &mut multiplier);
            axpy(1.0, &set.changes, &mut multiplier);
            let [mut x, mut terms] = [(); 2].map(|()| vec![0.0; multiplier.len()]);
            factored.a.multiply(&y, &mut x, &mut terms);
            (0..x.len()).for_each(|row| x[row] = x[row].max(set.lower[row]).min(set.upper[row]));
            *point = (watch.restate)(Point { x, y, multiplier });
        });
        assessment.and_then(|_| watch.limits.reached(watch.steps))
    }
}

/// Sets `force` to Aᵀ`changes`, and says whether any multiplier has changed.
fn force_of_changes(factored: &Factored, changes: &[f64], force: &mut [f64]) -> bool {
    force.fill(0.0);
    let changed = changes.iter().enumerate().filter(|(_, change)| **change != 0.0);
    changed.map(|(row, &change)| factored.a.add_row(row, change, force)).count() > 0
}

/// Solves for the step, which it leaves in `force`, and takes it.
fn take_step(factored: &mut Factored, force: &mut [f64], x: &mut [f64], multipliers: &mut [f64]) {
    factored.solve(force);
    let (top, bottom) = force.split_at(x.len());
    axpy(1.0, top, x);
    factored.equalities.iter().zip(bottom).for_each(|(&row, step)| multipliers[row as usize] -= step);
}

/// `weight` makes the squares of the entries comparable.
fn drop_negligible(v: &mut [f64], weight: impl Fn(usize) -> f64) {
    let square = |(i, value): (usize, &f64)| weight(i) * value * value;
    let least = NEGLIGIBLE * NEGLIGIBLE * v.iter().enumerate().map(square).fold(0.0, larger);
    v.iter_mut()
        .enumerate()
        .filter(|(i, value)| square((*i, value)) < least)
        .for_each(|(_, value)| *value = 0.0);
}
