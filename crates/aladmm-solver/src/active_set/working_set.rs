//! The rows that are held at a bound, and the steps of the multipliers that change which those are.
//!
//! Every step keeps the multipliers' signs and raises the dual function. It needs only the values of the rows, which it
//! moves through the Gram matrix, so the variables wait until a pass has ended.

use aladmm_linop::simd::larger;

use super::check::{Check, ROUNDING};
use super::factored::{Factored, VECTOR_PRICE};
use super::gram::{Columns, Triangle};

/// The most rows in the working set. Beyond that a step costs as much as a round of the interior-point method.
const MOST_ROWS: usize = 600;
/// A violation below this share of the pass's largest move may be rounding, and waits for the next pass.
const NOISE: f64 = 1e-11;
/// A violation above this share that no step can lessen shows that the program is infeasible.
const PLAIN_VIOLATION: f64 = 1e-4;
/// A row takes part in a dependence if it has this share in it.
const LEAST_SHARE: f64 = 1e-8;
/// The work of a step on each row, besides its products.
const ROW_PRICE: f64 = 3.0;

pub(super) struct WorkingSet {
    pub(super) lower: Vec<f64>,
    pub(super) upper: Vec<f64>,
    /// The multipliers at the start of the pass, and their change since. The sum would round a small change away.
    pub(super) multipliers: Vec<f64>,
    pub(super) changes: Vec<f64>,
    /// The value of each row as the steps have moved it, and the violation of it that is let pass.
    pub(super) values: Vec<f64>,
    allowances: Vec<f64>,
    /// One over the length of each row that may join, and zero for the others.
    weights: Vec<f64>,
    /// The largest move of this pass.
    extent: f64,
    rows: Vec<usize>,
    /// The sign that each one's multiplier must have: 1 at a lower bound, −1 at an upper one, and 0 for an equality.
    signs: Vec<f64>,
    /// Whether they are all at their bounds.
    is_settled: bool,
    columns: Columns,
    triangle: Triangle,
    direction: Vec<f64>,
    pub(super) scratch: Vec<f64>,
    /// The multiplications of this solve.
    pub(super) work: f64,
    column_work: f64,
}

impl WorkingSet {
    pub(super) fn new(factored: &Factored) -> Self {
        let (m, n) = (factored.a.len(), factored.p.len());
        let most = factored.open_rows.len().min(n).min(MOST_ROWS);
        let [lower, upper, multipliers, changes, values, allowances, weights] =
            [(); 7].map(|()| vec![0.0; m]);
        Self {
            lower,
            upper,
            multipliers,
            changes,
            values,
            allowances,
            weights,
            extent: 0.0,
            rows: Vec::with_capacity(most),
            signs: Vec::with_capacity(most),
            is_settled: true,
            columns: Columns::new(factored),
            triangle: Triangle::new(most),
            direction: Vec::with_capacity(most),
            scratch: vec![0.0; n + factored.equalities.len()],
            work: 0.0,
            column_work: factored.cost.solve + VECTOR_PRICE * factored.a.entry_count() as f64,
        }
    }

    pub(super) fn clear(&mut self) {
        self.rows.clear();
        self.signs.clear();
        self.triangle.clear();
        self.multipliers.fill(0.0);
        self.changes.fill(0.0);
    }

    /// Follows new bounds: a row whose bound has gone leaves, and the equalities join.
    pub(super) fn begin_solve(&mut self, factored: &mut Factored) -> Option<()> {
        for k in (0..self.rows.len()).rev() {
            let row = self.rows[k];
            if self.lower[row] == self.upper[row] {
                self.signs[k] = 0.0;
            } else if self.signs[k] == 0.0 {
                self.signs[k] = self.multipliers[row].signum();
            }
            if self.bound(k).is_infinite() {
                self.remove(k);
                self.multipliers[row] = 0.0;
            }
        }
        self.weights.fill(0.0);
        factored.open_rows.iter().for_each(|&row| self.weights[row as usize] = 1.0);
        self.rows.iter().for_each(|&row| self.weights[row] = 0.0);
        for row in 0..self.lower.len() {
            if self.weights[row] > 0.0 && self.lower[row] == self.upper[row] {
                self.join(row, 0.0, factored)?;
            }
        }
        Some(())
    }

    /// Starts a pass from the point that was checked, whose variables have moved by `extent` since.
    pub(super) fn begin_pass(&mut self, check: &Check, extent: f64, factored: &Factored) {
        (self.extent, self.is_settled) = (extent, self.rows.is_empty());
        for row in factored.open_rows.iter().map(|&row| row as usize) {
            self.allowances[row] = 0.25 * ROUNDING * check.row_terms[row];
            self.weights[row] = 1.0 / factored.norms[row].max(f64::MIN_POSITIVE);
        }
        for k in 0..self.rows.len() {
            let row = self.rows[k];
            let weight = std::mem::take(&mut self.weights[row]);
            self.extent = larger(self.extent, weight * (self.bound(k) - self.values[row]).abs());
        }
    }

    /// Takes a step if there is one to take. `None` if the method cannot go on.
    pub(super) fn step(&mut self, factored: &mut Factored) -> Option<bool> {
        let (m, count) = (self.values.len() as f64, self.rows.len() as f64);
        self.work += ROW_PRICE * m + VECTOR_PRICE * count * (m + 3.0 * count);
        if self.is_settled {
            let Some((row, violation)) = self.most_violated() else { return Some(false) };
            let sign = if self.values[row] < self.lower[row] { 1.0 } else { -1.0 };
            self.extent = larger(self.extent, violation);
            if !self.join(row, sign, factored)? && !self.exchange(row, sign, factored)? {
                self.weights[row] = 0.0;
                return (violation < PLAIN_VIOLATION * self.extent).then_some(true);
            }
        }
        self.direction.clear();
        for k in 0..self.rows.len() {
            self.direction.push(self.bound(k) - self.values[self.rows[k]]);
        }
        self.triangle.forward(&mut self.direction);
        self.triangle.backward(&mut self.direction);
        let blocker = self.blocker(|_| true).filter(|&(_, length)| length < 1.0);
        self.advance(blocker.map_or(1.0, |(_, length)| length));
        blocker.into_iter().for_each(|(k, _)| self.release(k, factored));
        self.is_settled = blocker.is_none();
        Some(true)
    }

    /// Adds `row` to the working set, and says whether it was independent of the others.
    pub(super) fn join(&mut self, row: usize, sign: f64, factored: &mut Factored) -> Option<bool> {
        if !self.columns.knows(row) {
            self.columns.compute(row, factored, &mut self.scratch)?;
            self.work += self.column_work;
        }
        let column = self.columns.of(row);
        self.direction.clear();
        self.direction.extend(self.rows.iter().map(|&other| column[other]));
        let has_joined = self.triangle.append(&mut self.direction, column[row]);
        if has_joined {
            self.rows.push(row);
            self.signs.push(if self.lower[row] == self.upper[row] { 0.0 } else { sign });
            self.weights[row] = 0.0;
        }
        (has_joined || self.rows.len() < MOST_ROWS).then_some(has_joined)
    }

    /// Lets a `row` that could not join take over from one of those that it depends on, and says whether one gave way.
    fn exchange(&mut self, row: usize, sign: f64, factored: &mut Factored) -> Option<bool> {
        self.triangle.backward(&mut self.direction);
        self.direction.iter_mut().for_each(|share| *share *= -sign);
        let least = LEAST_SHARE * factored.norms[row];
        let takes_part = |k: usize| self.direction[k].abs() * factored.norms[self.rows[k]] > least;
        let Some((k, length)) = self.blocker(takes_part) else { return Some(false) };
        self.advance(length);
        self.changes[row] += sign * length;
        self.columns.combine(&[row], &[sign * length], &mut self.values);
        self.release(k, factored);
        self.join(row, sign, factored)?.then_some(true)
    }

    fn bound(&self, k: usize) -> f64 {
        if self.signs[k] < 0.0 { self.upper[self.rows[k]] } else { self.lower[self.rows[k]] }
    }

    /// The row that is farthest outside its bounds, with that distance.
    fn most_violated(&self) -> Option<(usize, f64)> {
        let (m, mut worst) = (self.values.len(), (usize::MAX, NOISE * self.extent));
        let (lower, upper, allowances, weights) =
            (&self.lower[..m], &self.upper[..m], &self.allowances[..m], &self.weights[..m]);
        for (row, value) in self.values.iter().enumerate() {
            let distance = (larger(lower[row] - value, value - upper[row]) - allowances[row]) * weights[row];
            if distance > worst.1 {
                worst = (row, distance);
            }
        }
        (worst.0 < m).then_some(worst)
    }

    /// The first multiplier that reaches zero along the direction, and how far along.
    fn blocker(&self, counts: impl Fn(usize) -> bool) -> Option<(usize, f64)> {
        let falling = (0..self.rows.len()).filter(|&k| self.signs[k] * self.direction[k] < 0.0 && counts(k));
        let reach = |k: usize| {
            let row = self.rows[k];
            (k, larger(0.0, -(self.multipliers[row] + self.changes[row]) / self.direction[k]))
        };
        falling.map(reach).min_by(|(_, own), (_, other)| own.total_cmp(other))
    }

    fn advance(&mut self, length: f64) {
        for (&row, step) in self.rows.iter().zip(&mut self.direction) {
            *step *= length;
            self.changes[row] += *step;
        }
        self.columns.combine(&self.rows, &self.direction, &mut self.values);
    }

    /// Lets go of a row whose multiplier has reached zero.
    fn release(&mut self, k: usize, factored: &Factored) {
        let row = self.remove(k);
        (self.changes[row], self.weights[row]) = (-self.multipliers[row], 1.0 / factored.norms[row]);
    }

    fn remove(&mut self, k: usize) -> usize {
        self.triangle.remove(k);
        self.signs.remove(k);
        self.rows.remove(k)
    }

    /// Adds the changes to the multipliers, of which rounding must not turn the sign.
    pub(super) fn end_pass(&mut self) {
        self.multipliers.iter_mut().zip(&mut self.changes).for_each(|(own, by)| *own += std::mem::take(by));
        for (&row, sign) in self.rows.iter().zip(&self.signs) {
            if sign * self.multipliers[row] < 0.0 {
                self.multipliers[row] = 0.0;
            }
        }
    }
}
