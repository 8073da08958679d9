//! The working set through its Gram matrix: coordinate descent with covariance updates (Friedman, Hastie and
//! Tibshirani, 2010) while that is cheaper, then the active-set method (Osborne, Presnell and Turlach, 2000).

use aladmm_linalg::UpdatedCholesky;
use aladmm_linop::Threads;
use aladmm_linop::vector::axpy;
use aladmm_solver::{Limits, Settings};

use super::form::factor_price;
use super::problem::Subproblem;
use crate::marks::retain_marked;

/// The least that is added to the factor's diagonal. Where columns depend on each other, the step then runs far along the flat
/// direction until a variable reaches zero, which is just the exchange that is needed.
pub(crate) const LEAST_SHIFT: f64 = 1e-13;
/// Below this rank a factor is cheap, and descent crawls once the members nearly span the rows. A path on
/// 100 × 5000 is 1.1 times as fast for taking the factor at once.
const SMALL_RANK: usize = 256;
/// What it costs to look at a variable, and to move it beside its column, in multiply-adds.
const LOOK: f64 = 20.0;
const MOVE: f64 = 50.0;
/// The bytes for each entry: the matrix, its factor's triangle, and a copy in the making.
const BYTES: f64 = 20.0;

/// How many variables can join or leave a factor of this size before a new one is cheaper.
fn few_updates(size: usize) -> usize {
    16 + size / 16
}

/// The Gram matrix of the working set and a factor of its part on the support, both kept from solve to solve.
#[derive(Default)]
pub(crate) struct Gram {
    columns: Vec<Vec<f64>>,
    factor: UpdatedCholesky,
    /// The variables of the factor, in its order, each with the ℓ2 weight that it went in with.
    factored: Vec<(usize, f64)>,
    /// Multiply-adds spent on coordinate descent since the factor was last used.
    spent: f64,
    /// Whether it is of columns that were rounded to 16 bits.
    pub(crate) is_rough: bool,
}

impl Gram {
    pub(crate) fn new(is_rough: bool) -> Self {
        Self { is_rough, ..Self::default() }
    }

    /// Whether a matrix of `count` columns and its factor, with their copies in the making, fit in the memory allowed.
    pub(crate) fn fits(count: usize, settings: &Settings) -> bool {
        BYTES * (count as f64).powi(2) <= settings.factor_memory as f64
    }

    pub(crate) fn len(&self) -> usize {
        self.columns.len()
    }

    pub(crate) fn entry(&self, row: usize, column: usize) -> f64 {
        self.columns[column][row]
    }

    #[inline(always)]
    pub(super) fn column(&self, column: usize) -> &[f64] {
        &self.columns[column]
    }

    /// Takes the matrix times `v` from `out`.
    pub(crate) fn subtract(&self, v: &[f64], out: &mut [f64]) {
        self.columns
            .iter()
            .zip(v)
            .filter(|pair| *pair.1 != 0.0)
            .for_each(|(column, v)| axpy(-v, column, out));
    }

    /// Adds the columns of `block`, which are inner products with all `norms.len()` columns before scaling.
    pub(crate) fn extend(&mut self, block: &[f64], norms: &[f64]) {
        let (old, count) = (self.len(), norms.len());
        let scales: Vec<f64> = norms.iter().map(|norm| 1.0 / norm).collect();
        for (column, own) in block.chunks(count).zip(&scales[old..]) {
            self.columns.push(column.iter().zip(&scales).map(|(entry, scale)| entry * scale * own).collect());
        }
        let (before, after) = self.columns.split_at_mut(old);
        for (k, column) in before.iter_mut().enumerate() {
            if column.capacity() < count {
                column.reserve_exact(count - old + 16 + count / 16);
            }
            column.extend(after.iter().map(|new| new[k]));
        }
    }

    pub(crate) fn retain(&mut self, keep: &[bool]) {
        self.drop_from_factor(|k| !keep[k]);
        let kept: Vec<usize> = (0..keep.len()).filter(|&k| keep[k]).collect();
        self.factored.iter_mut().for_each(|entry| entry.0 = kept.partition_point(|&k| k < entry.0));
        retain_marked(&mut self.columns, keep);
        for column in &mut self.columns {
            kept.iter().enumerate().for_each(|(place, &k)| column[place] = column[k]);
            column.truncate(kept.len());
        }
    }

    /// Moves `problem` until no violation is above `goal`, or rounding or `limits` stops it. `rank` bounds the rank.
    pub(crate) fn solve(
        &mut self,
        problem: &mut Subproblem,
        goal: f64,
        rank: usize,
        threads: Threads,
        limits: &Limits,
    ) {
        // Descent goes on until it has cost as much as the factor would.
        while problem.largest_violation() > goal && limits.halted().is_none() {
            let crowded =
                problem.l2.iter().all(|l2| *l2 == 0.0) && 4 * self.len() > 3 * rank && rank < SMALL_RANK;
            if crowded || self.spent >= self.factor_cost(problem) {
                self.spent = 0.0;
                return self.finish(problem, goal, threads, limits);
            }
            self.sweep(problem, goal);
        }
    }

    fn sweep(&mut self, problem: &mut Subproblem, goal: f64) {
        let count = self.len() as f64;
        self.spent += LOOK * count;
        for (k, column) in self.columns.iter().enumerate() {
            let (old, new) =
                (problem.values[k], problem.best_value(k, problem.values[k], problem.correlations[k]));
            if new != old && (new == 0.0 || problem.violation(k) > 0.5 * goal) {
                problem.values[k] = new;
                axpy(old - new, column, &mut problem.correlations);
                self.spent += count + MOVE;
            }
        }
    }

    /// Multiply-adds to bring the factor up to the support and its violators, at the speed of coordinate descent.
    fn factor_cost(&self, problem: &Subproblem) -> f64 {
        let wanted = |k: usize| problem.values[k] != 0.0 || problem.violation(k) > 0.0;
        let size = (0..self.len()).filter(|&k| wanted(k)).count();
        let kept = self.factored.iter().filter(|&&(k, l2)| wanted(k) && l2 == problem.l2[k]).count();
        let (is_near, size) = (size + self.factored.len() - 2 * kept <= few_updates(size), size as f64);
        if is_near { 0.0 } else { 3.0 * size * size + factor_price(size) }
    }

    /// The active-set method: solves on the support, then lets the worst violators in, until there are none.
    fn finish(&mut self, problem: &mut Subproblem, goal: f64, threads: Threads, limits: &Limits) {
        if self.factored.iter().any(|&(k, l2)| l2 != problem.l2[k]) {
            (self.factor, self.factored) = Default::default();
        }
        self.drop_from_factor(|k| problem.values[k] == 0.0);
        let mut signs: Vec<f64> = problem.values.iter().map(|value| value.signum()).collect();
        let mut entering: Vec<usize> = (0..self.len()).filter(|&k| problem.values[k] != 0.0).collect();
        // The batch grows while most of those that enter stay, and is halved when they do not.
        let (mut batch, mut settled) = (4 + entering.len() / 16, false);
        // Each step lowers the objective, so only rounding could use up this many.
        for _ in 0..10 * self.len() + 100 {
            if !self.add_to_factor(&entering, problem, threads, limits) {
                return;
            }
            let (dropped, moved) = self.step(problem, &signs, settled, limits);
            if settled && !moved && batch == 1 || limits.halted().is_some() {
                return;
            }
            if settled {
                batch =
                    if 2 * dropped > batch || !moved { batch.div_ceil(2) } else { batch + batch.div_ceil(2) };
            }
            settled = true;
            let violators =
                (0..self.len()).filter(|&k| problem.values[k] == 0.0 && problem.violation(k) > goal);
            entering = violators.collect();
            if entering.is_empty() {
                return;
            }
            batch = batch.min(entering.len());
            entering.select_nth_unstable_by(batch - 1, |&a, &b| {
                problem.violation(b).total_cmp(&problem.violation(a))
            });
            entering.truncate(batch);
            entering.iter().for_each(|&k| signs[k] = problem.correlations[k].signum());
        }
    }

    /// Moves to the least point with the factor's variables and these signs, dropping each that reaches zero on the
    /// way. Returns how many were dropped and whether anything moved. If `settled`, the support is at its best.
    fn step(
        &mut self,
        problem: &mut Subproblem,
        signs: &[f64],
        settled: bool,
        limits: &Limits,
    ) -> (usize, bool) {
        let start: Vec<(usize, f64)> = self.factored.iter().map(|&(k, _)| (k, problem.values[k])).collect();
        let Subproblem { values, correlations, l1, l2, positive } = problem;
        let slope = |k: usize| correlations[k] - l1[k] * signs[k] - l2[k] * values[k];
        let mut slopes: Vec<f64> =
            start.iter().map(|&(k, value)| if settled && value != 0.0 { 0.0 } else { slope(k) }).collect();
        let mut direction = Vec::new();
        while !slopes.is_empty() {
            direction.clone_from(&slopes);
            self.factor.solve(&mut direction);
            let reach = |place: usize| {
                let (k, toward) = (self.factored[place].0, direction[place]);
                let blocks = toward * signs[k] < 0.0 && (*positive || l1[k] > 0.0);
                if blocks { -values[k] / toward } else { f64::INFINITY }
            };
            let reaches: Vec<f64> = (0..slopes.len()).map(reach).collect();
            let length = reaches.iter().fold(1.0, |least: f64, reach| least.min(*reach));
            if !direction.iter().all(|toward| toward.is_finite()) {
                break;
            }
            for place in (0..slopes.len()).rev() {
                let k = self.factored[place].0;
                values[k] += length * direction[place];
                slopes[place] *= 1.0 - length;
                if reaches[place] <= length * (1.0 + 1e-14) {
                    values[k] = 0.0;
                    self.factor.remove(place);
                    self.factored.remove(place);
                    slopes.remove(place);
                }
            }
            if length == 1.0 || (slopes.len() > 64 && limits.halted().is_some()) {
                break;
            }
        }
        let mut moved = false;
        for &(k, old) in start.iter().filter(|&&(k, old)| values[k] != old) {
            axpy(old - values[k], &self.columns[k], correlations);
            moved = true;
        }
        (start.len() - self.factored.len(), moved)
    }

    fn drop_from_factor(&mut self, unwanted: impl Fn(usize) -> bool) {
        if self.factored.iter().filter(|entry| unwanted(entry.0)).count() > few_updates(self.factored.len()) {
            (self.factor, self.factored) = Default::default();
        }
        for place in (0..self.factored.len()).rev() {
            if unwanted(self.factored[place].0) {
                self.factor.remove(place);
                self.factored.remove(place);
            }
        }
    }

    /// Adds those of `variables` that the factor lacks. Returns false if `limits` stopped it.
    fn add_to_factor(
        &mut self,
        variables: &[usize],
        problem: &Subproblem,
        threads: Threads,
        limits: &Limits,
    ) -> bool {
        let (old, mut present) = (self.factored.len(), vec![false; self.len()]);
        self.factored.iter().for_each(|entry| present[entry.0] = true);
        self.factored.extend(variables.iter().filter(|&&k| !present[k]).map(|&k| (k, problem.l2[k])));
        let (factored, size) = (&self.factored, self.factored.len());
        let entry = |i: usize, j: usize| {
            self.columns[factored[j].0][factored[i].0] + if i == j { factored[i].1 } else { 0.0 }
        };
        let stop = || limits.halted().is_some();
        // Bordering costs less than removing, so more variables may join than leave.
        let is_grown = old > 0 && size - old <= 24 + size / 8 && self.factor.grow(size, &entry, &stop);
        let is_done = is_grown || {
            self.factor = UpdatedCholesky::default();
            UpdatedCholesky::new(size, &entry, LEAST_SHIFT, threads, &stop)
                .map(|factor| self.factor = factor)
                .is_some()
        };
        if !is_done {
            (self.factor, self.factored) = Default::default();
        }
        is_done
    }
}
