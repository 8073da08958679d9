//! The chunks as a source for Newton's method. A step takes one round, which also brings the next Hessian if that is
//! small. A large one, or new columns, take one more.

use aladmm_solver::Limits;

use super::request::{Point, Report, Sums};
use super::rounds::Chunks;
use crate::design::{Costs, Term, Totals, subtract_outer};
use crate::error::Error;
use crate::newton::{Dual, Hessian, Source};

pub(crate) struct ChunkedLoss<'a> {
    chunks: Chunks<'a>,
    has_intercept: bool,
    rounding: f64,
    /// The current point, the sums there, and the correlations of its residual with every column.
    here: Point,
    report: Report,
    gradient: Vec<f64>,
    /// Where the model's curvature was taken, its sum there, and its sums with the columns of the Hessian.
    curved_at: Point,
    total: f64,
    borders: Vec<f64>,
    /// The last step, where it began, and the correlations of its dual point.
    step: Point,
    origin: Point,
    correlations: Vec<f64>,
    /// The columns of the last model, if they are few, and their Hessian here if a round has brought it.
    columns: Vec<usize>,
    ahead: Vec<f64>,
}

impl<'a> ChunkedLoss<'a> {
    pub(crate) fn new(chunks: Chunks<'a>, intercept: Option<f64>, totals: &Totals) -> Self {
        let point = Point { terms: Vec::new(), intercept: intercept.unwrap_or(0.0) };
        Self {
            has_intercept: intercept.is_some(),
            rounding: totals.rounding(),
            here: point.clone(),
            report: Report::default(),
            gradient: Vec::new(),
            curved_at: point,
            total: 1.0,
            borders: vec![0.0; chunks.centres.len()],
            step: Point::default(),
            origin: Point::default(),
            correlations: Vec::new(),
            columns: Vec::new(),
            ahead: Vec::new(),
            chunks,
        }
    }

    fn visit(&mut self, point: Point, with_step: bool) -> Result<f64, Error> {
        let slack = self.rounding * self.report.dual_square.max(self.report.residual_square).sqrt();
        let step = with_step.then(|| [self.origin.clone(), self.step.clone()]);
        let sums = self.chunks.means_of(Sums::Newton {
            curved_at: self.curved_at.clone(),
            step,
            to: point.clone(),
            slack,
            columns: self.columns.clone(),
        })?;
        let (report, rest) = Report::split(&sums);
        let (gradient, rest) = rest.split_at(self.chunks.centres.len() - 1);
        let (correlations, ahead) = rest.split_at(if with_step { gradient.len() } else { 0 });
        ahead.clone_into(&mut self.ahead);
        (self.here, self.report, self.gradient, self.correlations) =
            (point, report, gradient.to_vec(), correlations.to_vec());
        Ok(report.loss)
    }

    /// The answer to a request for a Hessian, if the last round has brought it.
    fn known_hessian(&self, slots: &[usize], first: usize) -> Option<Vec<f64>> {
        let count = (self.curved_at == self.here && !self.ahead.is_empty()).then_some(self.columns.len())?;
        let places: Vec<usize> =
            slots.iter().map(|j| self.columns.iter().position(|own| own == j)).collect::<Option<_>>()?;
        let block = places[first..].iter().flat_map(|k| places.iter().map(move |m| k * count + m));
        Some(
            block.chain(places[first..].iter().map(|k| count * count + k)).map(|at| self.ahead[at]).collect(),
        )
    }

    /// The model's best change of the intercept, where the columns' step has taken `taken` from the residual's sum.
    fn intercept_change(&self, taken: f64) -> f64 {
        if self.has_intercept { (self.report.residual - taken) / self.total } else { 0.0 }
    }
}

impl Source for ChunkedLoss<'_> {
    fn costs(&self, which: Option<&[usize]>) -> Costs {
        self.chunks.costs(which)
    }

    fn move_to(&mut self, terms: &[Term], intercepts: &[f64]) -> Result<f64, Error> {
        self.visit(Point { terms: terms.to_vec(), intercept: intercepts[0] }, false)
    }

    fn centred_intercepts(&self) -> Vec<f64> {
        vec![self.here.intercept]
    }

    fn reweigh(&mut self) {
        (self.curved_at, self.total) = (self.here.clone(), self.report.curvature.max(f64::MIN_POSITIVE));
    }

    fn staleness(&self) -> f64 {
        if self.curved_at == self.here { 0.0 } else { self.report.staleness }
    }

    fn hessian(&mut self, slots: &[usize], first: usize, _: &Limits<'_>) -> Result<Option<Hessian>, Error> {
        let ask = || {
            self.chunks.means_of(Sums::Hessian {
                curved_at: self.curved_at.clone(),
                columns: slots.to_vec(),
                first,
            })
        };
        let mut block = self.known_hessian(slots, first).map_or_else(ask, Ok)?;
        let sums = block.split_off(slots.len() * (slots.len() - first));
        slots[first..]
            .iter()
            .zip(sums)
            .filter(|_| self.has_intercept)
            .for_each(|(&j, sum)| self.borders[j] = sum);
        let borders: Vec<f64> = slots.iter().map(|&j| self.borders[j] / self.total.sqrt()).collect();
        let diagonal = block.chunks(slots.len()).zip(first..).map(|(column, at)| (column[at], borders[at]));
        let squares = diagonal.map(|(raw, border)| [raw, raw - border * border]).collect();
        subtract_outer(&mut block, &borders, &borders[first..]);
        Ok(Some(Hessian { block, squares }))
    }

    fn gradient(&mut self, slots: &[usize]) -> Vec<f64> {
        let is_cheap = self.costs(Some(slots)).gram <= self.costs(None).read;
        let is_wanted = is_cheap && !self.chunks.likelihood.loss().is_quadratic();
        (self.columns, self.ahead) = (if is_wanted { slots.to_vec() } else { Vec::new() }, Vec::new());
        slots.iter().map(|&j| self.gradient[j] - self.borders[j] * self.intercept_change(0.0)).collect()
    }

    fn suspect_gradient(&self, slots: &[usize], _: f64) -> Option<(Vec<f64>, f64)> {
        Some((
            slots.iter().map(|&j| self.gradient[j]).collect(),
            self.intercept_change(0.0).abs() * self.total.sqrt(),
        ))
    }

    fn begin_step(&mut self, terms: Vec<Term>) {
        let intercept =
            self.intercept_change(terms.iter().map(|&(j, change)| self.borders[j] * change).sum());
        (self.origin, self.step) = (self.here.clone(), Point { terms, intercept });
    }

    fn advance(&mut self, length: f64, terms: &dyn Fn() -> Vec<Term>) -> Result<f64, Error> {
        let Report { residual, residual_square, .. } = self.report;
        let is_balanced = !self.has_intercept || residual.abs() <= self.rounding * residual_square.sqrt();
        if self.step.terms.is_empty() && is_balanced && self.here == self.origin {
            // Without a step the dual point is the residual.
            self.report = Report {
                dual: residual,
                dual_square: residual_square,
                step_square: 0.0,
                divergence: 0.0,
                ..self.report
            };
            self.correlations.clone_from(&self.gradient);
            return Ok(self.report.loss);
        }
        self.visit(
            Point { terms: terms(), intercept: self.origin.intercept + length * self.step.intercept },
            true,
        )
    }

    fn dual(&self) -> Dual {
        let Report { dual_square, dual, step_square, .. } = self.report;
        Dual {
            length: dual_square.sqrt(),
            imbalance: if self.has_intercept { dual.abs() } else { 0.0 },
            step_square,
        }
    }

    /// It is convex in the multiple, and at zero it is the loss.
    fn divergence(&self, multiple: f64, _: f64) -> f64 {
        multiple * self.report.divergence + (1.0 - multiple) * self.report.loss
    }

    fn correlate(&self, slots: &[usize]) -> Vec<f64> {
        slots.iter().map(|&j| self.correlations[j]).collect()
    }

    fn correlate_all(&mut self, out: &mut [f64]) {
        out.copy_from_slice(&self.correlations)
    }

    fn separates(&self) -> bool {
        self.report.misses == 0.0
    }

    fn total_curvature(&self) -> f64 {
        self.total
    }

    fn mean(&self, column: usize) -> f64 {
        self.chunks.centres[column]
    }
}
