//! Robust principal component analysis.

mod shrink;
mod stop;

use std::sync::Mutex;

use aladmm_linop::{Dense, Identity, Layout, Operator};
use aladmm_prox::{L1, Nuclear};
use aladmm_solver::{Assessment, Control, Problem, Settings, Solver, Status};
use faer::MatRef;
use serde::Serialize;

use self::shrink::Shrink;
use self::stop::Stop;
use super::input::{check_values, check_weight, unit_near};
use super::passes::{largest, update};
use super::run::{Advice, Run, Summary};
use crate::Error;

/// Splits a matrix M into a part L of low rank and a sparse rest, by minimising ‖L‖∗ + weight × ‖M − L‖₁.
///
/// The second term runs over the observed entries.
#[derive(Clone, Copy, Debug, Default)]
pub struct RobustPca {
    weight: Option<f64>,
    settings: Settings,
}

/// The two parts of a matrix, each stored in the layout that the matrix had.
#[derive(Clone, Debug, PartialEq, Serialize)]
#[non_exhaustive]
pub struct Decomposition {
    /// How the fit ended.
    pub summary: Summary,
    /// L, which also fills the missing entries.
    pub low_rank: Vec<f64>,
    /// M − L at the outliers, and exactly zero elsewhere.
    pub sparse: Vec<f64>,
    /// The `rank` largest singular values of L, the largest first.
    pub singular_values: Vec<f64>,
    /// How many singular values of L are above the tolerance times their sum.
    pub rank: usize,
    /// The weight that was used.
    pub weight: f64,
}

/// The shape of the stored matrix: `lines` runs of `length` numbers.
#[derive(Clone, Copy)]
struct Shape {
    length: usize,
    lines: usize,
}

impl Shape {
    /// The matrix or its transpose, whichever has no more columns than rows.
    fn tall(self, values: &[f64]) -> MatRef<'_, f64> {
        let stored = MatRef::from_column_major_slice(values, self.length, self.lines);
        if self.length >= self.lines { stored } else { stored.transpose() }
    }
}

/// The matrix in units of its largest entry.
struct Observed {
    shape: Shape,
    weight: f64,
    /// The weight of each entry, if some are missing.
    weights: Option<Vec<f64>>,
    /// The median size of the entries that are not zero.
    typical: f64,
    unit: f64,
}

impl RobustPca {
    /// The model with the weight 1 / √max(rows, columns).
    pub fn new() -> Self {
        Self::default()
    }

    /// Sets the weight on the sparse part. A larger one finds fewer outliers.
    pub fn with_weight(self, weight: f64) -> Self {
        Self { weight: Some(weight), ..self }
    }

    /// Sets the tolerance, the limits, the threads and the method.
    pub fn with_settings(self, settings: Settings) -> Self {
        Self { settings, ..self }
    }

    /// Splits `matrix`, in which NaN marks a missing entry.
    pub fn fit(&self, matrix: &Dense<'_>) -> Result<Decomposition, Error> {
        self.fit_with(matrix, Control::default())
    }

    /// [`RobustPca::fit`] with a cancel flag or an observer.
    pub fn fit_with(&self, matrix: &Dense<'_>, control: Control<'_>) -> Result<Decomposition, Error> {
        let mut run = Run::start(self.settings, control)?;
        let weight = self.weight.unwrap_or(1.0 / (matrix.rows().max(matrix.cols()).max(1) as f64).sqrt());
        check_weight("weight", weight)?;
        let (observed, mut values) = Observed::new(matrix, weight)?;
        let (mut low_rank, mut singular_values) = (vec![0.0; values.len()], Vec::new());
        let (mut assessment, mut reason) = (Assessment::from_gap(0.0, 0.0), Status::Solved);
        if weight > 0.0 && observed.typical > 0.0 {
            (Parts { low_rank, sparse: values, singular_values, assessment }, reason) =
                separate(&observed, values, &mut run)?;
        }
        let least = run.settings.tol * singular_values.iter().sum::<f64>();
        singular_values.retain(|&value| value > least);
        let unit = observed.unit;
        for part in [&mut low_rank, &mut values, &mut singular_values] {
            update(run.settings.threads, part, [], move |value, []| unit * value);
        }
        let (summary, rank) = (run.summary(assessment, reason), singular_values.len());
        Ok(Decomposition { summary, low_rank, sparse: values, singular_values, rank, weight })
    }
}

impl Observed {
    /// Also returns the scaled entries, with zeros for the missing ones.
    fn new(matrix: &Dense<'_>, weight: f64) -> Result<(Self, Vec<f64>), Error> {
        let by_rows = matrix.layout() == Layout::RowMajor;
        let (lines, length) =
            if by_rows { (matrix.rows(), matrix.cols()) } else { (matrix.cols(), matrix.rows()) };
        let mut values = Vec::with_capacity(lines * length);
        (0..lines).for_each(|line| values.extend_from_slice(matrix.line(line)));
        check_values(&values, true, |at| {
            let (row, column) = if by_rows { (at / length, at % length) } else { (at % length, at / length) };
            format!("row {}, column {} of the matrix", row + 1, column + 1)
        })?;
        let missing = values.iter().filter(|value| value.is_nan()).count();
        if missing == values.len() {
            return Err(Error::Invalid(
                "the matrix has no observed entry: it is empty, or all are missing".into(),
            ));
        }
        let weights =
            (missing > 0).then(|| values.iter().map(|v| if v.is_nan() { 0.0 } else { weight }).collect());
        let unit = unit_near(largest(&values));
        let scale = 1.0 / unit;
        values.iter_mut().for_each(|value| *value = if value.is_nan() { 0.0 } else { scale * *value });
        let typical = typical_size(&values);
        Ok((Self { shape: Shape { length, lines }, weight, weights, typical, unit }, values))
    }
}

fn typical_size(values: &[f64]) -> f64 {
    let sizes =
        |stride: usize| values.iter().step_by(stride).filter(|value| **value != 0.0).map(|value| value.abs());
    // A prime stride does not keep to one row or column.
    let mut sample: Vec<f64> = sizes(if values.len() > 100_000 { 251 } else { 1 }).collect();
    if sample.len() < 100 {
        sample = sizes(1).collect();
    }
    match sample.len() {
        0 => 0.0,
        count => sample.select_nth_unstable_by(count / 2, f64::total_cmp).1.max(1e-100),
    }
}

struct Parts {
    low_rank: Vec<f64>,
    sparse: Vec<f64>,
    singular_values: Vec<f64>,
    assessment: Assessment,
}

/// Minimises weight × ‖S‖₁ + ‖L‖∗ subject to S + L = M, where S is free at the missing entries.
fn separate(observed: &Observed, values: Vec<f64>, run: &mut Run<'_>) -> Result<(Parts, Status), Error> {
    let (Shape { length, lines }, identity) = (observed.shape, Identity::new(values.len()));
    let outliers = match &observed.weights {
        Some(weights) => L1::new(&weights[..])?,
        None => L1::new(observed.weight)?,
    };
    let problem = Problem::new(outliers, Nuclear::new(length, lines, 1.0)?, identity, identity, values)
        .map_err(aladmm_solver::Error::from)?;
    let natural = super::k!("RB", 1.0) * observed.weight.min(1.0) / observed.typical;
    let beta = run.settings.beta.map_or(natural, |beta| beta * observed.unit);
    let settings = run.solver_settings(beta, super::k!("RS", 1.3));
    let (advice, shrink) = (Advice::default(), Mutex::new(Shrink::new(observed.shape, settings.tol)));
    let mut builder = Solver::builder(problem.clone(), settings);
    if run.is_auto() {
        builder = builder.y_step(shrink::ExactStep(&shrink)).schedule(&advice);
    }
    let mut stop = Stop::new(observed, problem.rhs(), run.is_auto().then_some(&shrink), &advice, &settings);
    let solution = run.solve(builder.build()?, &mut stop);
    let (assessment, singular_values) = stop.record_of(&solution);
    let (mut sparse, low_rank) = (solution.x, solution.y);
    let rest = |found: f64, [given, low]: [f64; 2]| if found == 0.0 { 0.0 } else { given - low };
    update(settings.threads, &mut sparse, [problem.rhs(), &low_rank], rest);
    if let Some(weights) = &observed.weights {
        update(
            settings.threads,
            &mut sparse,
            [weights],
            |value, [weight]| if weight > 0.0 { value } else { 0.0 },
        );
    }
    Ok((Parts { low_rank, sparse, singular_values, assessment }, solution.status))
}
