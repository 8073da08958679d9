//! What least squares needs of the data: sums over its rows, wherever they lie.

use aladmm_linop::vector::{axpy, dot};
use aladmm_solver::Limits;

use crate::design::{Compact, Costs, Rows, Term, or_zero};
use crate::error::Error;

pub(crate) trait Source {
    /// Moves to the residual at `terms`. Returns its square, and at least its distance from the last one.
    fn move_to(&mut self, terms: &[Term]) -> Result<(f64, f64), Error>;

    /// Sets `out` to the inner products of that residual with the columns `which`, or with all.
    fn correlate(&self, which: Option<&[usize]>, out: &mut [f64]);

    /// The square of the sum of `terms`, and its inner products with their columns.
    fn normal_product(&mut self, terms: &[Term]) -> Result<(f64, Vec<f64>), Error>;

    /// The inner products of `columns` with `columns[first..]`, column-major, unless `limits` stops it.
    fn gram(&mut self, columns: &[usize], first: usize, limits: &Limits) -> Result<Option<Vec<f64>>, Error>;

    /// The same from 16 bits of each entry. It is asked only where that has a finite cost.
    fn rough_gram(&self, _columns: &[usize], _norms: &[f64], _first: usize, _: &Limits) -> Option<Vec<f64>> {
        None
    }

    /// Appends columns to a compact copy. It is never asked of a source whose sweeps cost infinitely much.
    fn compact(&self, _columns: &[usize], _norms: &[f64], _copy: &mut Compact) {}

    /// Writes columns at unit length over zeros. It is never asked of such a source either.
    fn copy(&self, _columns: &[usize], _norms: &[f64], _out: &mut [f64]) {}

    /// The costs of these columns, or of all.
    fn costs(&self, which: Option<&[usize]>) -> Costs;

    fn intercept(&self, terms: &[Term]) -> f64;
}

/// The rows as a source, with the residual that it last moved to.
pub(crate) struct Residual<'a> {
    rows: &'a Rows<'a>,
    values: Vec<f64>,
    /// The Gram matrix of all columns, if it came from elsewhere.
    gram: Option<Vec<Vec<f64>>>,
}

impl<'a> Residual<'a> {
    pub(crate) fn at_zero(rows: &'a Rows<'a>, gram: Option<Vec<Vec<f64>>>) -> Self {
        Self { rows, values: rows.target.clone(), gram }
    }
}

impl Source for Residual<'_> {
    fn move_to(&mut self, terms: &[Term]) -> Result<(f64, f64), Error> {
        let (rows, mut values) = (self.rows, self.rows.target.clone());
        rows.storage.subtract(&rows.shift, terms, 0, &mut values);
        if rows.target_mean.is_some() {
            // This takes care of the offsets too.
            let mean = dot(&values, &rows.weights);
            values.iter_mut().for_each(|value| *value -= mean);
        }
        let mut step = std::mem::replace(&mut self.values, values);
        axpy(-1.0, &self.values, &mut step);
        let square = |values: &[f64]| dot(&rows.weighted(values), values);
        Ok((square(&self.values), square(&step).sqrt()))
    }

    fn correlate(&self, which: Option<&[usize]>, out: &mut [f64]) {
        self.rows.correlate(&self.rows.weighted(&self.values), which, out)
    }

    fn normal_product(&mut self, terms: &[Term]) -> Result<(f64, Vec<f64>), Error> {
        let (mut image, mut products) = (vec![0.0; self.values.len()], vec![0.0; terms.len()]);
        self.rows.subtract(terms, &mut image);
        let weighted: Vec<f64> = self.rows.weighted(&image).iter().map(|entry| -entry).collect();
        self.rows.correlate(&weighted, Some(&Vec::from_iter(terms.iter().map(|term| term.0))), &mut products);
        Ok((-dot(&weighted, &image), products))
    }

    fn gram(&mut self, columns: &[usize], first: usize, limits: &Limits) -> Result<Option<Vec<f64>>, Error> {
        if let Some(known) = &self.gram {
            return Ok(Some(
                columns[first..].iter().flat_map(|&j| columns.iter().map(move |&i| known[j][i])).collect(),
            ));
        }
        Ok(self.rows.gram(columns, first, limits))
    }

    fn rough_gram(
        &self,
        columns: &[usize],
        norms: &[f64],
        first: usize,
        limits: &Limits,
    ) -> Option<Vec<f64>> {
        self.rows.storage.rough_gram(
            &self.rows.unit_columns(columns, norms),
            &self.rows.weights,
            first,
            limits,
        )
    }

    fn compact(&self, columns: &[usize], norms: &[f64], copy: &mut Compact) {
        self.rows.storage.compact(&self.rows.unit_columns(columns, norms), &self.rows.weights, copy)
    }

    fn copy(&self, columns: &[usize], norms: &[f64], out: &mut [f64]) {
        let Rows { shift, offset, weights, .. } = self.rows;
        self.rows.storage.copy(shift, columns, out);
        let roots: Vec<f64> = weights.iter().map(|weight| weight.sqrt()).collect();
        for (column, &j) in out.chunks_mut(roots.len()).zip(columns) {
            let (offset, scale) = (or_zero(offset, j), 1.0 / norms[j]);
            column.iter_mut().zip(&roots).for_each(|(entry, root)| *entry = (*entry - offset) * root * scale);
        }
    }

    fn costs(&self, which: Option<&[usize]>) -> Costs {
        let costs = self.rows.storage.costs(which);
        if self.gram.is_some() { Costs { gram: 0.0, ..costs } } else { costs }
    }

    fn intercept(&self, terms: &[Term]) -> f64 {
        let part = |&(j, coef): &Term| self.rows.mean(j) * coef;
        self.rows.target_mean.map_or(0.0, |mean| mean - terms.iter().map(part).sum::<f64>())
    }
}
