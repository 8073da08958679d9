//! Trend filtering (Kim, Koh, Boyd and Gorinevsky, 2009; Tibshirani, 2014).

mod gap;
mod penalties;
mod riccati;
mod rounding;
mod series;
mod spacing;
mod termination;

use aladmm_linop::passes::totals;
use aladmm_linop::{Identity, Operator, Threads};
use aladmm_prox::{Entries, Function, L1, SquaredL2, TotalVariation};
use aladmm_solver::{Assessment, Control, Problem, Settings, Solver, Status};
use serde::Serialize;

use self::gap::Gap;
use self::penalties::Penalties;
use self::riccati::Riccati;
use self::rounding::Stated;
use self::series::{Series, Spline, support_of};
use self::spacing::Spacing;
use self::termination::Termination;
use crate::Error;
use crate::input::{check_values, check_weight};
use crate::run::{Run, Summary};

const HIGHEST_ORDER: usize = 3;
/// Below this share of the size of the series, λ is lost in the rounding of a step.
const NEGLIGIBLE_LAMBDA: f64 = 1e-13;
/// Beside a gap, a step loses its digits once λ is below this share of the mean difference, or of the trend's distance
/// from where the step starts. A smaller λ is approached in stages, each of which lowers it by at most the second factor.
const LEAST_SHARE_AT_GAPS: f64 = 1e-8;
const STAGE: f64 = 1e-4;
/// `auto` needs some dozens of steps. If this many make no progress, rounding is in the way.
const PATIENCE: usize = 300;

/// Minimises ½‖x − series‖² + λ‖Dx‖₁, where D takes differences `order` + 1 times.
///
/// The result is a piecewise polynomial of that order: steps for order 0, and broken lines for order 1.
#[derive(Clone, Copy, Debug)]
pub struct TrendFilter {
    order: usize,
    strength: Strength,
    settings: Settings,
}

#[derive(Clone, Copy, Debug)]
enum Strength {
    Lambda(f64),
    Ratio(f64),
}

/// A fitted trend.
#[derive(Clone, Debug, PartialEq, Serialize)]
#[non_exhaustive]
pub struct Trend {
    /// How the fit ended.
    pub summary: Summary,
    /// The trend at every point, gaps included.
    pub signal: Vec<f64>,
    /// The middle point, from 0 and rounded up, of each difference that is not zero. For order 0 that is the first
    /// point of a new level, and for order 1 a corner.
    pub knots: Vec<usize>,
    /// The λ that was used.
    pub lambda: f64,
    /// The least λ at which the trend is one polynomial.
    pub lambda_max: f64,
}

impl TrendFilter {
    /// The filter of `order` 0 to 3 with the weight `lambda`.
    pub fn new(order: usize, lambda: f64) -> Self {
        Self { order, strength: Strength::Lambda(lambda), settings: Settings::default() }
    }

    /// The filter whose λ is `lambda_ratio` times [`Trend::lambda_max`].
    pub fn from_lambda_ratio(order: usize, lambda_ratio: f64) -> Self {
        Self { strength: Strength::Ratio(lambda_ratio), ..Self::new(order, 0.0) }
    }

    /// Sets the tolerance, the limits, the threads and the method.
    pub fn with_settings(self, settings: Settings) -> Self {
        Self { settings, ..self }
    }

    /// Fits evenly spaced values, where NaN marks a gap.
    pub fn fit(&self, series: &[f64]) -> Result<Trend, Error> {
        self.fit_with(series, Control::default())
    }

    /// [`TrendFilter::fit`] with a cancel flag or an observer.
    pub fn fit_with(&self, series: &[f64], control: Control<'_>) -> Result<Trend, Error> {
        self.fit_in_order(None, series, control)
    }

    /// Fits values at these `times`, which may come in any order and at any spacing, but must differ.
    ///
    /// With the times t scaled to a mean spacing of 1, D⁽ᵏ⁺¹⁾ = D⁽¹⁾ diag(k / (tᵢ₊ₖ − tᵢ)) D⁽ᵏ⁾. The signal comes back in
    /// the order of `series`, and the knots are positions in it, the earliest first.
    pub fn fit_at(&self, times: &[f64], series: &[f64]) -> Result<Trend, Error> {
        self.fit_at_with(times, series, Control::default())
    }

    /// [`TrendFilter::fit_at`] with a cancel flag or an observer.
    pub fn fit_at_with(&self, times: &[f64], series: &[f64], control: Control<'_>) -> Result<Trend, Error> {
        self.check(series)?;
        let order = spacing::sort(times, series.len())?;
        let [times, sorted] =
            [times, series].map(|values| order.iter().map(|&at| values[at]).collect::<Vec<_>>());
        let mut trend = self.fit_in_order(Some(&times), &sorted, control)?;
        order.iter().zip(trend.signal.clone()).for_each(|(&at, value)| trend.signal[at] = value);
        trend.knots.iter_mut().for_each(|knot| *knot = order[*knot]);
        Ok(trend)
    }

    fn fit_in_order(
        &self,
        times: Option<&[f64]>,
        given: &[f64],
        control: Control<'_>,
    ) -> Result<Trend, Error> {
        let mut run = Run::start(self.settings, control, PATIENCE)?;
        self.check(given)?;
        let spacing = Spacing::new(times, given.len(), self.order + 1);
        let mut series = Series::new(given, spacing);
        let lambda_max = series.lambda_max();
        let (user_lambda, lambda) = match self.strength {
            Strength::Lambda(lambda) => (lambda, lambda / series.unit),
            Strength::Ratio(ratio) => (ratio * lambda_max * series.unit, ratio * lambda_max),
        };
        let least = lambda.max(NEGLIGIBLE_LAMBDA).min(lambda_max);
        let (spline, reason) = if lambda >= lambda_max {
            (Spline::flat(&series, lambda_max, 0.0), Status::Solved)
        } else if lambda < least && (lambda == 0.0 || !series.has_gaps()) {
            (interpolant(&series, lambda, least), Status::Solved)
        } else if self.order == 0 && run.is_auto() {
            (steps(&series, least, &run)?, Status::Solved)
        } else if lambda < LEAST_SHARE_AT_GAPS && series.has_gaps() {
            fill_gaps(&mut series, lambda, &mut run)?
        } else {
            iterate(&series, lambda, &mut run)?
        };
        let stated = Stated { series: &series, given, spacing, lambda: lambda.min(lambda_max) };
        let (signal, assessment) = stated.round(&spline, run.settings.tol);
        let knots = spline.support.iter().map(|row| series.start + row + spacing.depth.div_ceil(2)).collect();
        let summary = run.summary(series.in_user_units(assessment), reason);
        Ok(Trend { summary, signal, knots, lambda: user_lambda, lambda_max: lambda_max * series.unit })
    }

    fn check(&self, series: &[f64]) -> Result<(), Error> {
        let order = self.order;
        if order > HIGHEST_ORDER {
            return Err(Error::Invalid(format!("order must be 0, 1, 2 or 3, but is {order}")));
        }
        match self.strength {
            Strength::Lambda(lambda) => check_weight("lambda", lambda)?,
            Strength::Ratio(ratio) => check_weight("lambda_ratio", ratio)?,
        }
        check_values(series, true, |at| format!("value {} of the series", at + 1))?;
        let (observed, needed) = (series.iter().filter(|value| !value.is_nan()).count(), order + 2);
        if observed < needed {
            return Err(Error::Invalid(format!(
                "the series is too short: order {order} needs at least {needed} observed values, and it has {observed}"
            )));
        }
        Ok(())
    }
}

/// The series itself, with straight lines across its gaps. Without gaps, the dual point λ × the signs of its
/// differences leaves the gap ½‖Dᵀν‖². The objective is that of the λ `used`.
fn interpolant(series: &Series<'_>, lambda: f64, used: f64) -> Spline {
    let values = series.bridged();
    let differences = series.spacing.differences(&values);
    let length: f64 = differences.iter().map(|difference| difference.abs()).sum();
    let signs: Vec<f64> = differences.iter().map(|&d| if d == 0.0 { 0.0 } else { d.signum() }).collect();
    let mut adjoint = vec![0.0; values.len()];
    series.spacing.subtract_adjoint(&signs, &mut adjoint);
    let [squares] = totals(Threads::ONE, [&adjoint], |[entry]| [entry * entry]);
    let assessment = Assessment::from_gap(used * length, 0.5 * lambda * squares / length);
    let support = (0..differences.len()).filter(|&i| differences[i].abs() > 32.0 * series.rounding).collect();
    Spline { lambda: used, values, differences, support, assessment }
}

/// Order 0 is one prox. A gap keeps the level before it.
fn steps(series: &Series<'_>, lambda: f64, run: &Run<'_>) -> Result<Spline, Error> {
    let observed: Vec<f64> = series.observed().map(|i| series.values[i]).collect();
    let mut levels = vec![0.0; observed.len()];
    TotalVariation::new(lambda)?.prox(&observed, Entries::Uniform(1.0), &mut levels, run.settings.threads);
    let mut values = series.values.clone();
    let mut next = 0;
    for (value, weight) in values.iter_mut().zip(&series.weights) {
        next += usize::from(*weight > 0.0);
        *value = levels[next - 1];
    }
    let jumps = series.spacing.differences(&values);
    let mut running = 0.0;
    let mut slopes: Vec<f64> = (0..jumps.len())
        .map(|i| {
            running = match jumps[i] {
                0.0 => (running + series.weights[i] * (values[i] - series.values[i])).clamp(-lambda, lambda),
                jump => lambda.copysign(jump),
            };
            running
        })
        .collect();
    // Across a gap ν must not change.
    (1..slopes.len()).rev().filter(|&i| series.weights[i] == 0.0).for_each(|i| slopes[i - 1] = slopes[i]);
    let assessment = Gap::new(series, lambda, &run.settings).assess(&values, &jumps, &mut slopes, true);
    Ok(Spline { lambda, values, support: support_of(&jumps).collect(), differences: jumps, assessment })
}

/// Fits a series with gaps under a tiny λ, or under the least one that keeps its digits. The two trends then differ by
/// that small share of a difference.
fn fill_gaps(series: &mut Series<'_>, lambda: f64, run: &mut Run<'_>) -> Result<(Spline, Status), Error> {
    let mut used = LEAST_SHARE_AT_GAPS;
    loop {
        let (spline, status) = iterate(series, used, run)?;
        let length: f64 = spline.differences.iter().map(|difference| difference.abs()).sum();
        let least = LEAST_SHARE_AT_GAPS * length / spline.differences.len() as f64;
        if status != Status::Solved || run.is_ending() || used == lambda || used < 10.0 * least {
            return Ok((spline, status));
        }
        used = (STAGE * used).max(least).max(lambda);
        series.anchor_at(spline.values);
        run.hand_over();
    }
}

/// Minimises λ‖z‖₁ + ½‖x − series‖² subject to −z + Dx = 0.
fn iterate(series: &Series<'_>, lambda: f64, run: &mut Run<'_>) -> Result<(Spline, Status), Error> {
    let rows = series.spacing.rows();
    let problem = Problem::new(
        L1::new(lambda)?,
        SquaredL2::new(&series.weights[..])?.with_center(&series.values[..])?,
        Identity::scaled(rows, -1.0),
        series.spacing,
        vec![0.0; rows],
    )
    .map_err(aladmm_solver::Error::from)?;
    // This penalty smooths over about the length of a piece.
    let natural = lambda.max(lambda * lambda);
    let beta = match run.settings.beta {
        Some(beta) => beta,
        None if run.is_auto() => natural,
        None => lambda,
    };
    // A relaxation would leave a trace of each old difference, which a rising penalty turns into a false knot.
    let mut settings = run.solver_settings(beta);
    settings.sigma = settings.sigma.or(run.is_auto().then_some(1.0));
    let mut builder = Solver::builder(problem, settings);
    if run.has_exact_steps() {
        builder = builder.y_step(Riccati::new(series));
    }
    if run.is_auto() {
        builder = builder.row_penalties(vec![beta; rows]).schedule(Penalties::new(lambda, settings.threads));
    }
    let mut termination = Termination::new(series, lambda, &settings);
    let status = run.solve(builder.build()?, |step, run| {
        termination.assess(step, run.is_ending()).map(|found| series.in_user_units(found))
    });
    Ok((termination.best, status))
}
