//! The paper's methods by name, on min loss(x) + penalty(y) subject to x − Zy = 0, stopped by the model's duality gap.
//!
//! Z has the weighted, centred columns at unit length, which is what the paper's β = 1 suits.

use aladmm_linop::vector::{dot, norm, sum};
use aladmm_linop::{Identity, MatrixFree};
use aladmm_prox::Function;
use aladmm_solver::{Assessment, Criterion, Limits, Point, Problem, Settings, Solver, Status, Step};

use crate::design::{Rows, Term};
use crate::error::Error;
use crate::fit::Fit;

/// A check costs about a step. So the steps between two grow to this share of all so far, and up to this many.
const CHECK_SHARE: usize = 8;
const LONGEST_WAIT: usize = 20;

/// −Z. An entry of y is a coefficient over its scale, and those past `indices` are changes of the intercepts.
pub(crate) struct Design<'a> {
    pub(crate) rows: &'a Rows<'a>,
    pub(crate) cols: usize,
    pub(crate) indices: &'a [usize],
    pub(crate) scales: &'a [f64],
    /// The factor on each row, output after output.
    pub(crate) roots: &'a [f64],
}

/// The fit at some y, with its gap. The flag says that the steps will gain no more.
pub(crate) type Certify<'a> = &'a mut dyn FnMut(&[f64], bool) -> Result<Fit, Error>;

impl Design<'_> {
    fn apply(&self, y: &[f64], out: &mut [f64]) {
        let (moved, count) = ((0..y.len()).filter(|&k| y[k] != 0.0), self.rows.weights.len());
        let mut terms: Vec<Term> = Vec::new();
        out.fill(0.0);
        for k in moved {
            match self.indices.get(k) {
                Some(&index) => terms.push((index, y[k] * self.scales[k])),
                None => out[(k - self.indices.len()) * count..][..count].fill(y[k] * self.scales[k]),
            }
        }
        self.rows.add_by_output(&terms, self.cols, out);
        out.iter_mut().zip(self.roots).for_each(|(out, root)| *out *= -root);
    }

    fn adjoint(&self, v: &[f64], out: &mut [f64]) {
        let weighted: Vec<f64> = v.iter().zip(self.roots).map(|(v, root)| -v * root).collect();
        let outputs = weighted.chunks(self.rows.weights.len());
        let mut all = vec![0.0; self.cols * outputs.len()];
        self.rows.correlate_by_output(&weighted, None, &mut all);
        let products = self.indices.iter().map(|&index| all[index]).chain(outputs.map(sum));
        out.iter_mut()
            .zip(products.zip(self.scales))
            .for_each(|(out, (product, scale))| *out = product * scale);
    }

    /// The point that meets the constraint at y, without a multiplier.
    pub(crate) fn point(&self, y: Vec<f64>) -> Point {
        let mut x = vec![0.0; self.roots.len()];
        self.apply(&y, &mut x);
        x.iter_mut().for_each(|x| *x = -*x);
        Point { x, y, ..Point::default() }
    }

    /// Runs the method of the settings, from `start` or else from zero.
    pub(crate) fn solve(
        &self,
        (loss, penalty): (impl Function, impl Function),
        start: Option<Point>,
        (settings, limits): (Settings, &Limits<'_>),
        certify: Certify<'_>,
    ) -> Result<Fit, Error> {
        let (rows, cols) = (self.roots.len(), self.scales.len());
        let design = MatrixFree::new(rows, cols, |y, out| self.apply(y, out), |v, out| self.adjoint(v, out));
        let problem = Problem::new(loss, penalty, Identity::new(rows), design, vec![0.0; rows]);
        let mut solver = Solver::new(problem.map_err(aladmm_solver::Error::from)?, settings)?;
        start.iter().try_for_each(|start| solver.warm_start(start))?;
        let mut check = GapCheck { certify, next_check: 1 };
        let solution = solver.solve_within(settings.paper_stop.is_none().then_some(&mut check), limits, 0);
        let (is_stalled, start) =
            (solution.status == Status::Stalled, start.map_or(vec![0.0; cols], |start| start.y));
        let fit = (check.certify)(
            if solution.status == Status::Diverged { &start } else { &solution.y },
            is_stalled,
        )?;
        let status = if is_stalled && fit.gap <= settings.tol { Status::Solved } else { solution.status };
        Ok(Fit { status, iterations: solution.iterations, primal_residual: solution.primal_residual, ..fit })
    }
}

struct GapCheck<'a> {
    certify: Certify<'a>,
    next_check: usize,
}

impl Criterion for GapCheck<'_> {
    fn assess(&mut self, step: &Step<'_>, last: bool) -> Option<Assessment> {
        if step.iteration < self.next_check && !last {
            return None;
        }
        self.next_check = step.iteration + 1 + (step.iteration / CHECK_SHARE).min(LONGEST_WAIT);
        let Fit { objective, gap, .. } = (self.certify)(&step.point.y, false).ok()?;
        let mut assessment = Assessment::from_gap(objective, gap);
        let violation: Vec<f64> = step.ax.iter().zip(step.by).map(|(ax, by)| ax + by).collect();
        assessment.primal_residual = norm(&violation) / (dot(step.ax, step.ax) + 2.0 * objective).sqrt();
        Some(assessment)
    }
}
