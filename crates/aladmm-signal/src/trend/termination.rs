//! The termination check of the iteration, and polishing on the knots that it has found, as in OSQP (Stellato and
//! others, 2020).

use aladmm_linop::Operator;
use aladmm_linop::passes::update;
use aladmm_solver::{Assessment, Method, Settings, Step};

use super::gap::Gap;
use super::riccati::Riccati;
use super::series::{Series, Spline, support_of};

/// The steps beyond the tolerance that may be spent on knots that the polish can confirm.
const POLISH_ATTEMPTS: usize = 12;
/// Above this gap, the objective tells better than the gap which of two points is the better.
const NEAR: f64 = 1e-2;

pub(super) struct Termination<'a> {
    series: &'a Series<'a>,
    lambda: f64,
    settings: Settings,
    gap: Gap<'a>,
    slopes: Vec<f64>,
    pub(super) best: Spline,
    patience: usize,
}

impl<'a> Termination<'a> {
    pub(super) fn new(series: &'a Series<'a>, lambda: f64, settings: &Settings) -> Self {
        Self {
            series,
            lambda,
            settings: *settings,
            gap: Gap::new(series, lambda, settings),
            slopes: vec![0.0; series.spacing.rows()],
            best: Spline::flat(series, lambda, 1.0),
            patience: if settings.method == Method::Auto { POLISH_ATTEMPTS } else { 0 },
        }
    }

    /// The knots are where `sparse` is not zero.
    fn keep(&mut self, values: &[f64], differences: &[f64], sparse: &[f64], assessment: Assessment) {
        self.best.values.copy_from_slice(values);
        self.best.differences.copy_from_slice(differences);
        self.best.support.clear();
        self.best.support.extend(support_of(sparse));
        self.best.assessment = assessment;
    }

    /// Repeats the y-step with the differences held at zero away from the knots, and keeps it if it is solved.
    fn polish(&mut self, step: &Step<'_>) -> bool {
        let mut riccati = Riccati::new(self.series);
        for (i, &z) in step.point.x.iter().enumerate() {
            let regularization = if z == 0.0 { 0.0 } else { 1.0 / step.beta.at(i) };
            (riccati.regularization[i], self.slopes[i]) =
                (regularization, z - regularization * self.lambda.copysign(z));
        }
        let (mut x, mut u) = (vec![0.0; self.series.values.len()], vec![0.0; self.slopes.len()]);
        riccati.fit(&mut self.slopes, &mut x, &mut u);
        drop(riccati);
        let assessment = self.gap.assess(&x, &u, &mut self.slopes, false);
        let is_solved = assessment.error <= self.settings.tol;
        if is_solved {
            self.keep(&x, &u, &u, assessment);
        }
        is_solved
    }

    pub(super) fn assess(&mut self, step: &Step<'_>, last: bool) -> Option<Assessment> {
        // The multiplier before the relaxation is the one that fits y.
        let undo = 1.0 / step.sigma;
        let multipliers = [&step.before.multiplier[..], &step.after.multiplier];
        update(self.settings.threads, &mut self.slopes, multipliers, |_, [old, new]| {
            undo * (old - new) - old
        });
        let assessment = self.gap.assess(&step.point.y, step.by, &mut self.slopes, last);
        let is_better = match assessment.error <= self.settings.tol || self.best.assessment.error < NEAR {
            true => assessment.error < self.best.assessment.error,
            false => assessment.objective < self.best.assessment.objective,
        };
        if is_better {
            self.keep(&step.point.y, step.by, &step.point.x, assessment);
        }
        if self.best.assessment.error > self.settings.tol {
            return Some(assessment);
        }
        if self.patience == 0 || last || self.polish(step) {
            return Some(self.best.assessment);
        }
        self.patience -= 1;
        None
    }
}
