//! What a chunk is asked, and how it answers.

use aladmm_linop::Threads;
use aladmm_linop::vector::{axpy, dot, sum};
use aladmm_solver::Limits;
use serde::{Deserialize, Serialize};

use crate::data::Data;
use crate::design::{Moments, Rows, Term, subtract_outer};
use crate::error::{Error, require};
use crate::family::Likelihood;
use crate::held_out::{HeldOut, Score};
use crate::newton::{Local, Observed, Source};
use crate::penalty::Shape;

/// One round of [`Lasso::fit_chunks`](crate::Lasso::fit_chunks): sums over rows that every chunk is to compute.
///
/// It can be serialised and sent to where the chunks are.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Request {
    /// What to take off each column, and last off the target.
    pub(super) centres: Vec<f64>,
    pub(super) sums: Sums,
    #[serde(flatten)]
    pub(super) likelihood: Likelihood,
    #[serde(default)]
    pub(super) part: Part,
}

/// The rows that count.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
pub(super) enum Part {
    #[default]
    All,
    Fitted(usize),
    HeldOut(usize),
}

/// Coefficients, and the intercept of the centred columns.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub(super) struct Point {
    pub(super) terms: Vec<Term>,
    pub(super) intercept: f64,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(super) enum Sums {
    /// The rows, those with weight, and the sums of 1, y, y², the target as given and the offset. Then the
    /// sums of x, x² and xy for each column.
    Moments,
    /// The sums of r and r², then of xr for each column.
    Residual(Vec<Term>),
    /// The same for a target of zero.
    Image(Vec<Term>),
    /// The sums of the products of `columns` with `columns[first..]`.
    Gram { columns: Vec<usize>, first: usize },
    /// The same weighted by the curvature at `curved_at`, and then the sums of `columns[first..]`.
    Hessian { curved_at: Point, columns: Vec<usize>, first: usize },
    /// A `Report` on the point `to`, and the correlations of its residual. With the origin and the direction of a `step`,
    /// those of its dual point follow. Last comes the `Hessian` of `columns` at `to`, which may save a round.
    Newton { curved_at: Point, step: Option<[Point; 2]>, to: Point, slack: f64, columns: Vec<usize> },
    /// The weight, and that times each point's deviance.
    Deviances(Vec<Point>),
}

/// The sums that Newton's method wants beside the correlations.
#[derive(Clone, Copy, Default)]
pub(super) struct Report {
    pub(super) loss: f64,
    pub(super) residual: f64,
    pub(super) residual_square: f64,
    pub(super) curvature: f64,
    pub(super) staleness: f64,
    /// It is zero if every row has its own class as more likely than not.
    pub(super) misses: f64,
    pub(super) dual: f64,
    pub(super) dual_square: f64,
    pub(super) step_square: f64,
    pub(super) divergence: f64,
}

impl Report {
    const LENGTH: usize = 10;

    fn fields(&mut self) -> impl Iterator<Item = &mut f64> {
        let Self { loss, residual, residual_square, curvature, staleness, misses, .. } = self;
        let of_step = [&mut self.dual, &mut self.dual_square, &mut self.step_square, &mut self.divergence];
        [loss, residual, residual_square, curvature, staleness, misses].into_iter().chain(of_step)
    }

    /// The report at the start of `sums`, and the rest.
    pub(super) fn split(sums: &[f64]) -> (Self, &[f64]) {
        let mut report = Self::default();
        report.fields().zip(sums).for_each(|(field, sum)| *field = *sum);
        (report, &sums[Self::LENGTH..])
    }
}

/// What stands for an infinite sum, which could not be told from bad data.
const HUGE: f64 = 1e200;

/// The start of the answer to `Sums::Moments`.
pub(super) struct Head {
    pub(super) rows: usize,
    pub(super) live_rows: usize,
    pub(super) weight: f64,
    pub(super) target: f64,
    pub(super) squares: f64,
    pub(super) given: [f64; 2],
}

const TOTALS: usize = 7;

impl Head {
    pub(super) fn split(mut sums: Vec<f64>) -> (Self, Vec<f64>) {
        let rest = sums.split_off(TOTALS);
        let [rows, live, weight, target, squares, y, offset] =
            std::array::from_fn::<_, TOTALS, _>(|k| sums[k]);
        (
            Self {
                rows: rows as usize,
                live_rows: live as usize,
                weight,
                target,
                squares,
                given: [y, offset],
            },
            rest,
        )
    }
}

impl Request {
    /// One chunk's share of the sums. A chunk may have no rows, or no weight.
    pub fn answer(&self, chunk: &Data<'_>, threads: Threads) -> Result<Vec<f64>, Error> {
        let cols = chunk.x.cols();
        let is_within = |point: &Point| point.terms.iter().all(|term| term.0 < cols);
        let are_listed =
            |columns: &[usize], first: usize| first < columns.len() && columns.iter().all(|&j| j < cols);
        let fits = match &self.sums {
            Sums::Moments => true,
            Sums::Residual(terms) | Sums::Image(terms) => terms.iter().all(|term| term.0 < cols),
            Sums::Gram { columns, first } => are_listed(columns, *first),
            Sums::Hessian { curved_at, columns, first } => {
                is_within(curved_at) && are_listed(columns, *first)
            }
            Sums::Newton { curved_at, step, to, columns, .. } => {
                step.iter().flatten().chain([curved_at, to]).all(is_within)
                    && columns.iter().all(|&j| j < cols)
            }
            Sums::Deviances(points) => points.iter().all(is_within),
        };
        require(fits && self.centres.len() == cols + 1, || {
            format!("a chunk has {cols} columns, but the fit has {}", self.centres.len().saturating_sub(1))
        })?;
        let has_one_output =
            chunk.targets == 1 && chunk.offsets.is_none_or(|offsets| offsets.len() == chunk.y.len());
        require(has_one_output && !self.likelihood.loss().is_coupled(), || {
            "a chunk takes one target, with one offset for each row".into()
        })?;
        if chunk.y.is_empty() || cols == 0 {
            return Ok(vec![0.0; self.length()]);
        }
        let rows = self.centred(chunk, self.weights(chunk)?, threads);
        match &self.sums {
            Sums::Moments => self.likelihood.loss().check(chunk.y).and_then(|()| moments(&rows, chunk)),
            Sums::Residual(terms) | Sums::Image(terms) => {
                let (mut residual, mut sums) = (rows.target.clone(), vec![0.0; self.length()]);
                if let Sums::Image(_) = self.sums {
                    residual.fill(0.0);
                }
                rows.subtract(terms, &mut residual);
                let weighted = rows.weighted(&residual);
                (sums[0], sums[1]) = (weighted.iter().sum(), dot(&weighted, &residual));
                rows.correlate(&weighted, None, &mut sums[2..]);
                Ok(sums)
            }
            Sums::Gram { columns, first } => Ok(gram(&rows, &rows.weights, columns, *first)),
            Sums::Hessian { curved_at, columns, first } => {
                Ok(hessian(&self.model_at(&rows, chunk, curved_at)?, &rows, columns, *first))
            }
            Sums::Newton { curved_at, step, to, slack, columns } => {
                let mut local = self.model_at(&rows, chunk, curved_at)?;
                let sums = newton(&mut local, &rows, [curved_at, to], step.as_ref(), *slack, cols)?;
                Ok([sums, hessian(&local, &rows, columns, 0)].concat())
            }
            Sums::Deviances(points) => {
                let (held_out, weight) = (
                    HeldOut::new(&self.likelihood, Score::Deviance, chunk, &rows.weights),
                    sum(&rows.weights),
                );
                let share = |point: &Point| {
                    if weight > 0.0 {
                        weight * held_out.of_terms(&rows, &point.terms, &[point.intercept])
                    } else {
                        0.0
                    }
                };
                Ok([weight].into_iter().chain(points.iter().map(share)).collect())
            }
        }
    }

    fn weights(&self, chunk: &Data<'_>) -> Result<Vec<f64>, Error> {
        let mut weights = chunk.all_weights();
        let (Part::Fitted(fold) | Part::HeldOut(fold)) = self.part else { return Ok(weights) };
        let folds =
            chunk.folds.ok_or_else(|| Error::Invalid("cross-validation needs each chunk's folds".into()))?;
        let is_left_out = |own: usize| (own == fold) == (self.part == Part::Fitted(fold));
        weights.iter_mut().zip(folds).filter(|pair| is_left_out(*pair.1)).for_each(|pair| *pair.0 = 0.0);
        Ok(weights)
    }

    /// The chunk at `curved_at`, with the curvature there as that of its model.
    fn model_at<'a>(
        &'a self,
        rows: &'a Rows<'a>,
        chunk: &'a Data<'_>,
        curved_at: &Point,
    ) -> Result<Local<'a>, Error> {
        let shape = Shape { cols: chunk.x.cols(), classes: 1, targets: 1 };
        let observed = Observed { loss: self.likelihood.loss(), y: chunk.y, offsets: chunk.offsets, shape };
        let mut local = Local::new(rows, observed, Some(vec![curved_at.intercept]));
        local.move_to(&curved_at.terms, &[curved_at.intercept])?;
        local.reweigh();
        Ok(local)
    }

    pub(super) fn length(&self) -> usize {
        let cols = self.centres.len() - 1;
        match &self.sums {
            Sums::Moments => TOTALS + 3 * cols,
            Sums::Residual(_) | Sums::Image(_) => 2 + cols,
            Sums::Gram { columns, first } => columns.len() * (columns.len() - first),
            Sums::Hessian { columns, first, .. } => (columns.len() + 1) * (columns.len() - first),
            Sums::Newton { step, columns, .. } => {
                Report::LENGTH
                    + cols * (1 + usize::from(step.is_some()))
                    + (columns.len() + 1) * columns.len()
            }
            Sums::Deviances(points) => 1 + points.len(),
        }
    }

    fn centred<'a>(&self, chunk: &'a Data<'_>, weights: Vec<f64>, threads: Threads) -> Rows<'a> {
        let (centres, target_centre) = self.centres.split_at(chunk.x.cols());
        let mut rows = Rows::plain(&chunk.x, &chunk.net_target(), weights, threads);
        rows.target.iter_mut().for_each(|value| *value -= target_centre[0]);
        if chunk.x.is_dense() {
            rows.shift = centres.to_vec();
            return rows;
        }
        // Only a column that is stored in every row can be centred entry by entry.
        let live_row = rows.weights.iter().position(|weight| *weight > 0.0).unwrap_or(0);
        (rows.shift, rows.offset) = (rows.storage.anchors(live_row, &rows.weights), centres.to_vec());
        for (shift, offset) in rows.shift.iter_mut().zip(&mut rows.offset).filter(|pair| *pair.0 != 0.0) {
            *shift = std::mem::take(offset);
        }
        rows
    }
}

fn moments(rows: &Rows<'_>, chunk: &Data<'_>) -> Result<Vec<f64>, Error> {
    let weighted = rows.weighted(&rows.target);
    let Moments { mut sums, mut squares, mut dots } =
        rows.storage.moments(&rows.shift, &rows.weights, &weighted, None);
    chunk.x.check_sums(&squares)?;
    let (weight, target_sum): (f64, f64) = (rows.weights.iter().sum(), weighted.iter().sum());
    for (j, offset) in rows.offset.iter().enumerate() {
        squares[j] -= offset * (2.0 * sums[j] - offset * weight);
        sums[j] -= offset * weight;
        dots[j] -= offset * target_sum;
    }
    let live = rows.weights.iter().filter(|weight| **weight > 0.0).count();
    let totals = vec![weighted.len() as f64, live as f64, weight, target_sum, dot(&weighted, &rows.target)];
    let given = vec![
        chunk.y.iter().zip(&rows.weights).map(|(y, weight)| y * weight).sum(),
        chunk.offsets.map_or(0.0, |offsets| dot(offsets, &rows.weights)),
    ];
    Ok([totals, given, sums, squares, dots].concat())
}

/// Each point is computed afresh, so that its residual has the same bits when the next step starts from it. The model
/// ends with the curvature at `to`.
fn newton(
    local: &mut Local<'_>,
    rows: &Rows<'_>,
    [curved_at, to]: [&Point; 2],
    step: Option<&[Point; 2]>,
    slack: f64,
    cols: usize,
) -> Result<Vec<f64>, Error> {
    let move_to = |local: &mut Local<'_>, point: &Point| local.move_to(&point.terms, &[point.intercept]);
    if let Some([origin, step]) = step {
        if origin != curved_at {
            move_to(local, origin)?;
        }
        local.begin_step_with(&step.terms, Some(&[step.intercept]));
    }
    let (mut report, mut sums) = (
        Report { loss: move_to(local, to)?, ..Report::default() },
        vec![0.0; Report::LENGTH + cols * (1 + usize::from(step.is_some()))],
    );
    let (own, rest) = sums.split_at_mut(Report::LENGTH);
    let (gradient, correlations) = rest.split_at_mut(cols);
    let (residual, weight) = (&local.derivatives().residual, sum(&rows.weights));
    rows.correlate(residual, None, gradient);
    (report.residual, report.residual_square) = (sum(residual), local.inner(residual, residual));
    if step.is_some() {
        rows.correlate(local.dual_point(), None, correlations);
        (report.dual, report.dual_square) = (sum(local.dual_point()), local.dual().length.powi(2));
        (report.step_square, report.divergence) = (local.dual().step_square, local.divergence(1.0, slack));
    }
    report.staleness = if weight > 0.0 { weight * local.staleness() } else { 0.0 };
    report.misses = if local.separates() { 0.0 } else { weight };
    local.reweigh();
    report.curvature = sum(&local.row_curvatures());
    own.iter_mut().zip(report.fields()).for_each(|(sum, field)| *sum = field.min(HUGE));
    Ok(sums)
}

fn hessian(local: &Local<'_>, rows: &Rows<'_>, columns: &[usize], first: usize) -> Vec<f64> {
    if columns.is_empty() {
        return Vec::new();
    }
    let (weights, mut sums) = (local.row_curvatures(), vec![0.0; columns.len() - first]);
    rows.correlate(&weights, Some(&columns[first..]), &mut sums);
    [gram(rows, &weights, columns, first), sums].concat()
}

fn gram(rows: &Rows<'_>, weights: &[f64], columns: &[usize], first: usize) -> Vec<f64> {
    let mut block =
        rows.storage.gram(&rows.shift, weights, columns, first, &Limits::default()).unwrap_or_default();
    if !rows.offset.is_empty() {
        let offsets: Vec<f64> = columns.iter().map(|&j| rows.offset[j]).collect();
        let mut sums = vec![0.0; columns.len()];
        rows.storage.dots(&rows.shift, weights, Some(columns), &mut sums);
        subtract_outer(&mut block, &sums, &offsets[first..]);
        axpy(-weights.iter().sum::<f64>(), &offsets, &mut sums);
        subtract_outer(&mut block, &offsets, &sums[first..]);
    }
    block
}
