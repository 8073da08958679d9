//! Rows in memory, centred and weighted without a copy.

use aladmm_linop::Threads;
use aladmm_linop::vector::{axpy, dot, sum};
use aladmm_solver::Limits;

use super::features::Features;
use super::storage::{Storage, Term, UnitColumn, or_zero, subtract_outer};
use super::summary::{Centring, Summary, Totals, check_rows};
use crate::error::Error;

/// A read of a sparse matrix for several outputs costs about as much as one in this many of their own.
const SHARED_READ: usize = 4;

/// Column j is its stored entries less `shift[j]`, and then all of its entries less `offset[j]`. Either may be empty.
pub(crate) struct Rows<'a> {
    pub(crate) storage: Box<dyn Storage + 'a>,
    pub(crate) is_dense: bool,
    pub(crate) weights: Vec<f64>,
    pub(crate) target: Vec<f64>,
    pub(crate) shift: Vec<f64>,
    pub(crate) offset: Vec<f64>,
    /// What was taken off the target, if there is an intercept.
    pub(crate) target_mean: Option<f64>,
}

impl<'a> Rows<'a> {
    /// The rows as they are.
    pub(crate) fn plain(x: &'a Features<'_>, y: &[f64], weights: Vec<f64>, threads: Threads) -> Self {
        let (storage, target) = (x.storage(threads), y.to_vec());
        Self {
            storage,
            is_dense: x.is_dense(),
            weights,
            target,
            shift: Vec::new(),
            offset: Vec::new(),
            target_mean: None,
        }
    }

    /// Scales the weights to add up to 1, and centres if `form` has an intercept. It reads the matrix once.
    pub(crate) fn prepare(
        x: &'a Features<'_>,
        y: &[f64],
        mut weights: Vec<f64>,
        form: Centring,
        threads: Threads,
    ) -> Result<(Self, Summary), Error> {
        let (rows, live_rows) = (weights.len(), weights.iter().filter(|weight| **weight > 0.0).count());
        check_rows(rows, x.cols(), live_rows)?;
        // The heaviest row cannot lie many deviations from the mean, so sums about it keep their digits.
        let anchor = (0..rows).fold(0, |best, row| if weights[row] > weights[best] { row } else { best });
        let largest = weights[anchor];
        let total: f64 = weights.iter().map(|weight| weight / largest).sum();
        weights.iter_mut().for_each(|weight| *weight = *weight / largest / total);
        let mut this = Self::plain(x, y, weights, threads);
        if form.intercept {
            this.target.iter_mut().for_each(|value| *value -= y[anchor]);
            let rest = dot(&this.weights, &this.target);
            this.target.iter_mut().for_each(|value| *value -= rest);
            this.target_mean = Some(y[anchor] + rest);
        }
        let needs_means = form.intercept || form.standardize;
        let mut shift = if needs_means { this.storage.anchors(anchor, &this.weights) } else { Vec::new() };
        let weighted = this.weighted(&this.target);
        let moments = this.storage.moments(&shift, &this.weights, &weighted, None);
        x.check_sums(&moments.squares)?;
        let totals = Totals { rows, live_rows, squares: dot(&weighted, &this.target), cancellation: 1.0 };
        let (summary, mut offset) = Summary::new(moments, &shift, (weighted.iter().sum(), totals), form)?;
        if form.intercept {
            if x.is_dense() {
                for (shift, offset) in shift.iter_mut().zip(&mut offset) {
                    let mean = *shift + *offset;
                    (*shift, *offset) = (mean, (*shift - mean) + *offset);
                }
            }
            (this.shift, this.offset) = (shift, offset);
        }
        Ok((this, summary))
    }

    pub(crate) fn mean(&self, j: usize) -> f64 {
        or_zero(&self.shift, j) + or_zero(&self.offset, j)
    }

    pub(crate) fn unit_columns(&self, columns: &[usize], norms: &[f64]) -> Vec<UnitColumn> {
        let (shift, offset) = (|j| or_zero(&self.shift, j), |j| or_zero(&self.offset, j));
        columns
            .iter()
            .map(|&j| UnitColumn { index: j, shift: shift(j), offset: offset(j), norm: norms[j] })
            .collect()
    }

    pub(crate) fn weighted(&self, values: &[f64]) -> Vec<f64> {
        values.iter().zip(&self.weights).map(|(value, weight)| value * weight).collect()
    }

    /// Takes the sum of coefficient times column from `out`.
    pub(crate) fn subtract(&self, terms: &[Term], out: &mut [f64]) {
        self.storage.subtract(&self.shift, terms, 0, out);
        let constant: f64 = terms.iter().map(|&(j, coef)| or_zero(&self.offset, j) * coef).sum();
        out.iter_mut().for_each(|out| *out += constant);
    }

    /// Sets `out` to the inner products of `u` with the columns `which`, or with all.
    pub(crate) fn correlate(&self, u: &[f64], which: Option<&[usize]>, out: &mut [f64]) {
        self.storage.dots(&self.shift, u, which, out);
        if self.offset.is_empty() {
            return;
        }
        let total = sum(u);
        match which {
            None => axpy(-total, &self.offset, out),
            Some(which) => out.iter_mut().zip(which).for_each(|(out, &j)| *out -= total * self.offset[j]),
        }
    }

    /// The inner products of `columns` with `columns[first..]`, column-major, unless `limits` stops it. The offsets must
    /// be the columns' means.
    pub(crate) fn gram(&self, columns: &[usize], first: usize, limits: &Limits<'_>) -> Option<Vec<f64>> {
        let mut block = self.storage.gram(&self.shift, &self.weights, columns, first, limits)?;
        if !self.offset.is_empty() {
            let offsets: Vec<f64> = columns.iter().map(|&j| self.offset[j]).collect();
            subtract_outer(&mut block, &offsets, &offsets[first..]);
        }
        Some(block)
    }

    /// Whether this many coefficients are better multiplied along with all the others, for several outputs at a time.
    pub(crate) fn is_one_read_cheaper(&self, count: usize, cols: usize, outputs: usize) -> bool {
        !self.is_dense && outputs > 1 && SHARED_READ * count >= cols * outputs
    }

    /// Adds the sparse matrix times each output's coefficients to its run of rows.
    pub(crate) fn add_all_outputs(&self, coef: &[f64], out: &mut [f64]) {
        let outputs = out.len() / self.weights.len();
        self.storage.add_products(&self.shift, false, outputs, coef, out);
        for (out, coef) in out.chunks_mut(self.weights.len()).zip(coef.chunks(coef.len() / outputs)) {
            let constant = dot(&self.offset, &coef[..self.offset.len()]);
            out.iter_mut().for_each(|out| *out -= constant);
        }
    }

    /// Adds terms to `out`, which has a run of rows for each output. A term's index is output × `cols` + column.
    pub(crate) fn add_by_output(&self, terms: &[Term], cols: usize, out: &mut [f64]) {
        let outputs = out.len() / self.weights.len();
        if self.is_one_read_cheaper(terms.len(), cols, outputs) {
            let mut coef = vec![0.0; cols * outputs];
            terms.iter().for_each(|&(index, value)| coef[index] = value);
            return self.add_all_outputs(&coef, out);
        }
        for (first, out) in (0..).step_by(cols).zip(out.chunks_mut(self.weights.len())) {
            let own = terms.iter().filter(|term| (first..first + cols).contains(&term.0));
            let own: Vec<Term> = own.map(|&(index, coef)| (index - first, -coef)).collect();
            if !own.is_empty() {
                self.subtract(&own, out);
            }
        }
    }

    /// [`Rows::correlate`] for each run of rows in `u`, into as many runs of `out`.
    pub(crate) fn correlate_by_output(&self, u: &[f64], which: Option<&[usize]>, out: &mut [f64]) {
        let runs = u.chunks(self.weights.len());
        let length = (out.len() / runs.len()).max(1);
        if which.is_some() || !self.is_one_read_cheaper(out.len(), length, runs.len()) {
            return runs.zip(out.chunks_mut(length)).for_each(|(u, out)| self.correlate(u, which, out));
        }
        out.fill(0.0);
        self.storage.add_products(&self.shift, true, runs.len(), u, out);
        runs.zip(out.chunks_mut(length))
            .for_each(|(u, out)| axpy(-sum(u), &self.offset, &mut out[..self.offset.len()]));
    }
}
