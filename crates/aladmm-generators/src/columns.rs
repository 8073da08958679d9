//! Random matrices, made column by column.

use aladmm_linop::vector::norm;
use aladmm_linop::{Dense, Sparse};
use rand::seq::index::sample;
use rand_chacha::ChaCha8Rng;
use rand_distr::{Distribution, StandardNormal};

use crate::error::{Error, require};

pub(crate) fn gaussian(random: &mut ChaCha8Rng) -> f64 {
    StandardNormal.sample(random)
}

/// A matrix of Gaussian columns.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Columns {
    pub(crate) rows: usize,
    pub(crate) cols: usize,
    pub(crate) unit_length: bool,
    pub(crate) correlation: f64,
    pub(crate) spread: f64,
}

impl Columns {
    pub(crate) fn new(rows: usize, cols: usize) -> Self {
        Self { rows, cols, unit_length: true, correlation: 0.0, spread: 1.0 }
    }

    /// The factor by which the spread shortens a column.
    pub(crate) fn scale(&self, column: usize) -> f64 {
        self.spread.powf(-(column as f64) / (self.cols - 1).max(1) as f64)
    }

    pub(crate) fn dense(&self, random: &mut ChaCha8Rng) -> Result<Dense<'static>, Error> {
        self.check()?;
        Ok(Dense::column_major(self.rows, self.cols, self.values(self.rows, random)?)?)
    }

    pub(crate) fn sparse(
        &self,
        per_column: usize,
        random: &mut ChaCha8Rng,
    ) -> Result<Sparse<'static>, Error> {
        self.check()?;
        let wanted = format!("between 1 and the {} rows", self.rows);
        require((1..=self.rows).contains(&per_column), "the entries in a column", &wanted, per_column)?;
        require(u32::try_from(self.rows).is_ok(), "the rows of a sparse matrix", "below 2^32", self.rows)?;
        let values = self.values(per_column, random)?;
        // Columns can only correlate through rows that they share, so each run of neighbours has one pattern.
        let run = (1.0 / (1.0 - self.correlation)).round() as usize;
        let mut indices: Vec<u32> = Vec::with_capacity(values.len());
        for column in 0..self.cols {
            let start = indices.len();
            if column % run == 0 {
                indices.extend(sample(random, self.rows, per_column).iter().map(|row| row as u32));
                indices[start..].sort_unstable();
            } else {
                indices.extend_from_within(start - per_column..);
            }
        }
        let offsets: Vec<usize> = (0..=self.cols).map(|column| column * per_column).collect();
        Ok(Sparse::csc(self.rows, self.cols, offsets, indices, values)?)
    }

    fn check(&self) -> Result<(), Error> {
        require(self.rows > 0, "the number of rows", "positive", self.rows)?;
        require(self.cols > 0, "the number of columns", "positive", self.cols)?;
        require((0.0..1.0).contains(&self.correlation), "correlation", "in [0, 1)", self.correlation)?;
        require(
            (1.0..f64::INFINITY).contains(&self.spread),
            "column_spread",
            "finite and at least 1",
            self.spread,
        )
    }

    /// `height` numbers for each column. Along a row they are a first-order autoregression.
    fn values(&self, height: usize, random: &mut ChaCha8Rng) -> Result<Vec<f64>, Error> {
        let mut values = Vec::new();
        let fits = values.try_reserve_exact(height.saturating_mul(self.cols)).is_ok();
        require(fits, "the matrix", "small enough for memory", format!("{height} × {}", self.cols))?;
        let fresh = (1.0 - self.correlation.powi(2)).sqrt();
        let mut raw = vec![0.0; height];
        for column in 0..self.cols {
            let (kept, fresh) = if column == 0 { (0.0, 1.0) } else { (self.correlation, fresh) };
            raw.iter_mut().for_each(|value| *value = kept * *value + fresh * gaussian(random));
            let factor = self.scale(column) / if self.unit_length { norm(&raw) } else { 1.0 };
            values.extend(raw.iter().map(|value| value * factor));
        }
        Ok(values)
    }
}
