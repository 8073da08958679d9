//! Regression data with a sparse truth.

use aladmm_linop::{Dense, Identity, Operator, Scaled, Sparse, Threads};
use aladmm_prox::{L1, SquaredL2};
use aladmm_vi::Problem;
use rand::SeedableRng;
use rand::seq::index::sample;
use rand_chacha::ChaCha8Rng;

use crate::columns::{Columns, gaussian};
use crate::error::{Error, require};

/// How to draw a Gaussian design X, sparse Gaussian coefficients w, and the target Xw + noise.
#[derive(Clone, Copy, Debug)]
#[must_use]
pub struct LassoRecipe {
    columns: Columns,
    nonzeros: usize,
    noise_variance: f64,
}

impl LassoRecipe {
    /// The recipe that reproduces the paper's Table 1: columns of unit length, 100 nonzero coefficients (or all, if
    /// there are fewer), and noise of variance 0.001.
    pub fn table(rows: usize, cols: usize) -> Self {
        Self { columns: Columns::new(rows, cols), nonzeros: cols.min(100), noise_variance: 1e-3 }
    }

    /// The recipe that the paper prints: standard Gaussian entries, one nonzero coefficient, and the same noise.
    pub fn printed(rows: usize, cols: usize) -> Self {
        let table = Self::table(rows, cols);
        Self { columns: Columns { unit_length: false, ..table.columns }, nonzeros: 1, ..table }
    }

    /// Sets the number of nonzero coefficients.
    pub fn nonzeros(mut self, count: usize) -> Self {
        self.nonzeros = count;
        self
    }

    /// Sets the variance of the noise in the target.
    pub fn noise_variance(mut self, variance: f64) -> Self {
        self.noise_variance = variance;
        self
    }

    /// Gives columns i and j the correlation `correlation`^|i − j|, for a value in [0, 1).
    ///
    /// In a sparse design this holds within runs of 1 / (1 − `correlation`) columns, which share their rows.
    pub fn correlation(mut self, correlation: f64) -> Self {
        self.columns.correlation = correlation;
        self
    }

    /// Shortens the columns geometrically, so that the first is `spread` times as long as the last. The coefficients
    /// grow to match, as when features come in different units.
    pub fn column_spread(mut self, spread: f64) -> Self {
        self.columns.spread = spread;
        self
    }

    /// Draws data with a column-major design.
    pub fn dense(&self, seed: u64) -> Result<LassoData<Dense<'static>>, Error> {
        let mut random = ChaCha8Rng::seed_from_u64(seed);
        self.observe(self.columns.dense(&mut random)?, &mut random)
    }

    /// Draws data whose design has compressed columns, each with this many entries in random rows.
    pub fn sparse(&self, entries_per_column: usize, seed: u64) -> Result<LassoData<Sparse<'static>>, Error> {
        let mut random = ChaCha8Rng::seed_from_u64(seed);
        self.observe(self.columns.sparse(entries_per_column, &mut random)?, &mut random)
    }

    fn observe<M: Operator>(&self, design: M, random: &mut ChaCha8Rng) -> Result<LassoData<M>, Error> {
        let Self { columns, nonzeros, noise_variance: variance } = *self;
        require(
            nonzeros <= columns.cols,
            "nonzeros",
            &format!("at most the {} columns", columns.cols),
            nonzeros,
        )?;
        require(
            (0.0..f64::INFINITY).contains(&variance),
            "noise_variance",
            "finite and not negative",
            variance,
        )?;
        let mut coef = vec![0.0; columns.cols];
        for column in sample(random, columns.cols, nonzeros) {
            coef[column] = gaussian(random) / columns.scale(column);
        }
        let mut target = vec![0.0; columns.rows];
        design.apply(&coef, &mut target, Threads::ONE);
        target.iter_mut().for_each(|value| *value += variance.sqrt() * gaussian(random));
        Ok(LassoData { design, target, coef })
    }
}

/// Regression data drawn by a [`LassoRecipe`].
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct LassoData<M> {
    /// X, with one row for each observation.
    pub design: M,
    /// Xw + noise.
    pub target: Vec<f64>,
    /// The w that made the target. The Lasso's solution is only near it.
    pub coef: Vec<f64>,
}

impl<M: Operator> LassoData<M> {
    /// ‖Xᵀ`target`‖∞, the least weight at which [`LassoData::problem`] is solved by zero. The paper uses a tenth.
    pub fn max_weight(&self) -> f64 {
        let mut correlations = vec![0.0; self.design.cols()];
        self.design.apply_adjoint(&self.target, &mut correlations, Threads::ONE);
        correlations.iter().fold(0.0, |largest, value| value.abs().max(largest))
    }

    /// The paper's form of the Lasso: minimise ½‖x − `target`‖² + `weight` ‖y‖₁ subject to x − Xy = 0.
    pub fn problem(&self, weight: f64) -> Result<Problem<'_>, Error> {
        let rows = self.design.rows();
        let loss = SquaredL2::new(1.0)?.with_center(self.target.as_slice())?;
        let negated = Scaled::by_rows(&self.design, vec![-1.0; rows])?;
        Ok(Problem::new(loss, L1::new(weight)?, Identity::new(rows), negated, vec![0.0; rows])?)
    }
}
