//! The exact step for a quadratic h, by a factorisation of
//!
//! ```text
//! [ P + δ   Mᵀ   ]
//! [ M      −1/β  ]
//! ```
//!
//! A row of M with one entry, such as a bound, is folded into the diagonal instead.

mod dense;
mod factor;

use aladmm_linalg::Cost;
use aladmm_linop::vector::axpy;
use aladmm_linop::{Operator, Threads};
use aladmm_prox::Function;
pub(crate) use factor::{Budget, Declined, Factor, NEVER, SparseFactor};

use self::dense::DenseFactor;
use self::factor::{FOLDED, Pattern};
use crate::Limits;
use crate::penalty::{Penalty, outlier_bound};

/// Solves between fresh products with the matrix, which correct the rounding of the factor.
const ANCHOR_PERIOD: usize = 20;
/// δ under `auto`, against the overall penalty: enough to keep the system definite.
pub(crate) const REGULARIZATION: f64 = 1e-6;
/// δ for a named method, against the diagonal of MᵀβM: enough to factorise where M lacks rank.
const LEAST_REGULARIZATION: f64 = 1e-9;
/// The least δ against the diagonal of P. With less, rounding can make a singular P indefinite, and the steps explode.
const HESSIAN_ROUNDING: f64 = 1e-13;
/// The ridges that are tried on P, against its diagonal: from above its rounding to beyond what `Quadratic` forgives.
const LEAST_RIDGE: f64 = 1e-10;
const MOST_RIDGE: f64 = 1e-2;
/// How often a failed factorisation raises δ, and by what factor.
const MOST_BOOSTS: usize = 9;
const BOOST: f64 = 30.0;

struct Single {
    row: u32,
    column: u32,
    value: f64,
    /// β × value.
    weighted: f64,
}

pub(crate) struct KktSystem {
    factor: Box<dyn Factor>,
    curvature: Vec<f64>,
    linear: Vec<f64>,
    hessian_is_diagonal: bool,
    singles: Vec<Single>,
    /// The rows that have an unknown of their own.
    rows: Vec<u32>,
    /// δ over the overall penalty.
    regularization_shape: Vec<f64>,
    regularization: Vec<f64>,
    diagonal: Vec<f64>,
    /// The diagonal for which the factor holds; empty if there is none.
    factorized: Vec<f64>,
    /// Each solve finds only the difference from `anchor`, so its rounding shrinks with the steps.
    anchor: Vec<f64>,
    anchor_image: Vec<f64>,
    latest: Vec<f64>,
    solves_since_anchor: usize,
    /// The factor by which failed factorisations have raised δ.
    boost: f64,
    preparations: usize,
    is_convexified: bool,
}

impl KktSystem {
    /// Fails unless `function` is quadratic, the entries are known, and the factor fits the budget.
    pub(crate) fn new(
        function: &dyn Function,
        operator: &dyn Operator,
        budget: Budget,
        spare: Option<SparseFactor>,
    ) -> Result<Self, Declined> {
        let (m, n) = (operator.rows(), operator.cols());
        let form = function.as_quadratic(n).ok_or(NEVER)?;
        let entries = operator.entry_count().ok_or(NEVER)? + form.hessian.entry_count().ok_or(NEVER)?;
        if 8.0 * entries as f64 > budget.bytes || m + n + entries >= i32::MAX as usize {
            return Err(NEVER);
        }
        let (curvature, hessian_entries) = form.hessian_diagonal();
        let mut seen = vec![(0u32, 0u32, 0.0); m];
        let mut regularization_shape = vec![0.0; n];
        operator.for_each_entry(&mut |row, column, value| {
            if value != 0.0 {
                regularization_shape[column] += LEAST_REGULARIZATION * value * value;
                seen[row] = (seen[row].0 + 1, column as u32, value);
            }
        });
        let (mut singles, mut rows, mut places, mut operator_entries) =
            (Vec::new(), Vec::new(), vec![FOLDED; m], 0);
        for (row, &(count, column, value)) in seen.iter().enumerate() {
            if count <= 1 {
                singles.push(Single { row: row as u32, column, value, weighted: 0.0 });
            } else {
                places[row] = (n + rows.len()) as u32;
                rows.push(row as u32);
                operator_entries += count as usize;
            }
        }
        regularization_shape
            .iter_mut()
            .filter(|shape| **shape == 0.0)
            .for_each(|shape| *shape = LEAST_REGULARIZATION);
        let size = n + rows.len();
        let pattern = Pattern {
            hessian: &*form.hessian,
            operator,
            places: &places,
            size,
            hessian_entries,
            operator_entries,
        };
        let factor: Box<dyn Factor> = if DenseFactor::suits(&pattern) {
            Box::new(DenseFactor::new(&pattern, budget)?)
        } else {
            Box::new(SparseFactor::of(&pattern, budget, spare)?)
        };
        let zeros = || vec![0.0; size];
        Ok(Self {
            factor,
            curvature,
            linear: form.linear,
            hessian_is_diagonal: hessian_entries == 0,
            singles,
            rows,
            regularization_shape,
            regularization: vec![0.0; n],
            diagonal: zeros(),
            factorized: Vec::new(),
            anchor: zeros(),
            anchor_image: zeros(),
            latest: zeros(),
            solves_since_anchor: 0,
            boost: 1.0,
            preparations: 0,
            is_convexified: false,
        })
    }

    pub(crate) fn cost(&self) -> Cost {
        self.factor.cost()
    }

    pub(crate) fn spare_factor(&mut self) -> Option<SparseFactor> {
        self.factorized.clear();
        self.factor.pass_on()
    }

    /// Makes δ a fixed share of the overall penalty, in these units of the variables.
    pub(crate) fn regularize_in_units(&mut self, units: &[f64]) {
        self.regularization_shape
            .iter_mut()
            .zip(units)
            .for_each(|(shape, unit)| *shape = REGULARIZATION / (unit * unit));
    }

    /// For each row with one entry on a variable whose cost dwarfs the others, that variable, and the multiplier with
    /// which the row would bear the cost alone.
    pub(crate) fn rows_of_outlying_costs(&self, units: &[f64]) -> Vec<(usize, usize, f64)> {
        let size = |j: usize| (self.linear[j] * units[j]).abs();
        let most = outlier_bound((0..units.len()).map(size).collect());
        let singles =
            self.singles.iter().map(|single| (single.row as usize, single.column as usize, single.value));
        singles
            .filter(|&(_, j, value)| value != 0.0 && size(j) > most)
            .map(|(i, j, value)| (i, j, self.linear[j] / value))
            .collect()
    }

    /// Takes the linear term of `function`, if its Hessian is the one that `old` has.
    pub(crate) fn adopt(&mut self, old: &dyn Function, function: &dyn Function) -> bool {
        let length = self.linear.len();
        let Some((old, new)) = old.as_quadratic(length).zip(function.as_quadratic(length)) else {
            return false;
        };
        let list = |hessian: &dyn Operator| {
            let mut entries = Vec::new();
            hessian.for_each_entry(&mut |row, column, value| entries.push((row, column, value)));
            hessian.entry_count().map(|_| entries)
        };
        let same = list(&*old.hessian) == list(&*new.hessian);
        if same {
            self.linear = new.linear;
        }
        same
    }

    /// Factorises for this penalty, and returns false if the `limits` stopped that. If even heavy regularization does not
    /// help, the steps become NaN and the driver says so.
    pub(crate) fn prepare(&mut self, penalty: &Penalty, threads: Threads, limits: &Limits<'_>) -> bool {
        // A second penalty means that the first steps were not enough.
        self.preparations += 1;
        if self.preparations > 1 {
            self.convexify(threads, limits);
        }
        for _ in 0..MOST_BOOSTS {
            if self.try_prepare(penalty, self.boost, threads, limits) {
                return true;
            }
            if limits.halted().is_some() {
                return false;
            }
            if !self.convexify(threads, limits) {
                self.boost *= BOOST;
            }
        }
        true
    }

    /// Rounding to single precision leaves a singular P with negative eigenvalues, along which the steps would grow
    /// without end. So, once, this gives the steps' P a ridge that covers them, and says whether one was needed.
    fn convexify(&mut self, threads: Threads, limits: &Limits<'_>) -> bool {
        if self.hessian_is_diagonal || std::mem::replace(&mut self.is_convexified, true) {
            return false;
        }
        let (n, stop) = (self.linear.len(), || limits.halted().is_some());
        self.factorized.clear();
        // Rows without a penalty drop out, and leave P alone.
        self.diagonal[n..].fill(-1e150);
        let mut ridges = std::iter::successors(Some(LEAST_RIDGE), |ridge| Some(4.0 * ridge))
            .take_while(|&ridge| ridge < MOST_RIDGE);
        let least = ridges.position(|ridge| {
            let raised =
                self.curvature.iter().map(|&entry| if entry > 0.0 { (1.0 + ridge) * entry } else { 1.0 });
            self.diagonal.iter_mut().zip(raised).for_each(|(entry, raised)| *entry = raised);
            self.factor.factorize(&self.diagonal, n, threads, &stop) || stop()
        });
        self.is_convexified = !stop();
        let Some(steps @ 1..) = least.filter(|_| self.is_convexified) else { return false };
        let ridge = 2.0 * LEAST_RIDGE * 4f64.powi(steps as i32);
        self.curvature.iter_mut().for_each(|entry| *entry *= 1.0 + ridge);
        true
    }

    /// Factorises with δ multiplied by `boost`, and says whether that worked.
    pub(crate) fn try_prepare(
        &mut self,
        penalty: &Penalty,
        boost: f64,
        threads: Threads,
        limits: &Limits<'_>,
    ) -> bool {
        let (beta, inverse, n) = (penalty.values(), penalty.inverse(), self.linear.len());
        for j in 0..n {
            let wanted = boost * penalty.overall() * self.regularization_shape[j];
            self.regularization[j] = match self.hessian_is_diagonal {
                true => (wanted - self.curvature[j]).max(0.0),
                false => wanted.max(HESSIAN_ROUNDING * self.curvature[j]),
            };
            self.diagonal[j] = self.curvature[j] + self.regularization[j];
        }
        for single in &mut self.singles {
            single.weighted = beta.at(single.row as usize) * single.value;
            self.diagonal[single.column as usize] += single.weighted * single.value;
        }
        self.diagonal[n..]
            .iter_mut()
            .zip(&self.rows)
            .for_each(|(entry, &row)| *entry = -inverse.at(row as usize));
        self.solves_since_anchor = ANCHOR_PERIOD;
        if self.diagonal == self.factorized {
            return true;
        }
        self.factorized.clear();
        let is_done = self.factor.factorize(&self.diagonal, n, threads, &|| limits.halted().is_some());
        self.factorized.extend_from_slice(if is_done { &self.diagonal } else { &[] });
        is_done
    }

    /// Makes the next solve refine the last one.
    pub(crate) fn refine_next(&mut self) {
        self.solves_since_anchor = ANCHOR_PERIOD;
    }

    /// Drops the last solve, which is no guide to the next.
    pub(crate) fn forget(&mut self) {
        self.latest.fill(0.0);
        self.refine_next();
    }

    /// The exact step, from `previous`.
    pub(crate) fn solve(
        &mut self,
        target: &[f64],
        previous: &[f64],
        out: &mut [f64],
        image: &mut [f64],
        threads: Threads,
    ) {
        if self.solves_since_anchor >= ANCHOR_PERIOD {
            self.drop_anchor(threads);
        }
        self.solves_since_anchor += 1;
        for (((entry, regularization), previous), linear) in
            self.latest.iter_mut().zip(&self.regularization).zip(previous).zip(&self.linear)
        {
            *entry = regularization * previous - linear;
        }
        self.solve_for(target, true, threads);
        self.read(target, out, image);
    }

    /// The v that minimises vᵀ(P + δ)v / 2 + `gradient`·v + ½ Σᵢ βᵢ (Mv − target)ᵢ², refined once if `refine` is set.
    pub(crate) fn solve_step(
        &mut self,
        gradient: &[f64],
        target: &[f64],
        refine: bool,
        out: &mut [f64],
        image: &mut [f64],
        threads: Threads,
    ) {
        for pass in 0..=usize::from(refine) {
            if pass > 0 {
                self.drop_anchor(threads);
            }
            self.latest.iter_mut().zip(gradient).for_each(|(entry, gradient)| *entry = -gradient);
            self.solve_for(target, pass > 0, threads);
        }
        self.read(target, out, image);
        self.forget();
    }

    fn drop_anchor(&mut self, threads: Threads) {
        self.solves_since_anchor = 0;
        self.anchor.copy_from_slice(&self.latest);
        self.factor.multiply(&self.diagonal, &self.anchor, &mut self.anchor_image, threads);
    }

    /// Completes the right-hand side that `latest` begins with, and replaces it by the solution.
    fn solve_for(&mut self, target: &[f64], from_anchor: bool, threads: Threads) {
        let (top, bottom) = self.latest.split_at_mut(self.linear.len());
        for single in &self.singles {
            top[single.column as usize] += single.weighted * target[single.row as usize];
        }
        for (entry, &row) in bottom.iter_mut().zip(&self.rows) {
            *entry = target[row as usize];
        }
        if !from_anchor {
            return self.factor.solve(&mut self.latest, threads);
        }
        axpy(-1.0, &self.anchor_image, &mut self.latest);
        self.factor.solve(&mut self.latest, threads);
        axpy(1.0, &self.anchor, &mut self.latest);
    }

    fn read(&self, target: &[f64], out: &mut [f64], image: &mut [f64]) {
        let n = self.linear.len();
        out.copy_from_slice(&self.latest[..n]);
        for single in &self.singles {
            image[single.row as usize] = single.value * out[single.column as usize];
        }
        // The second block row says Mv − ν/β = target.
        for ((&row, nu), entry) in self.rows.iter().zip(&self.latest[n..]).zip(&self.diagonal[n..]) {
            image[row as usize] = target[row as usize] - entry * nu;
        }
    }
}
