//! Choosing between products and a factorisation, and the penalty to start from.
//!
//! Products solve an easy problem before a large factor is ready, and only a factor solves a hard one, but which kind
//! a problem is cannot be told in advance. So a cheap factorisation is made at once, and a dear one only after
//! products have cost as much as it would.

use aladmm_linop::{Entries, Threads};
use aladmm_prox::Function;
use aladmm_vi::{Point, Problem, Scaling};

use super::balance::Balance;
use super::restart::Restarts;
use super::{Form, Tuning};
use crate::Settings;
use crate::block::{Block, Prox, Task, tie_rows};
use crate::engine::{Engine, YStep};
use crate::linearized::{Linearized, Rule, rough_r};
use crate::penalty::Penalty;
use crate::solver::Core;
use crate::system::{Budget, Declined, NEVER, System};

/// A solve with a factor costs about as much as this many factorisations.
const FACTORS_IN_A_SOLVE: f64 = 12.0;
/// The steps with products in which an easy problem is solved.
const EASY_STEPS: usize = 150;
/// A factorisation of this much work, some ten milliseconds, is never worth avoiding.
const SLIGHT_WORK: f64 = 2e7;
/// With more entries than this, even finding out the cost of a factor takes longer than an easy solve.
const MANY_ENTRIES: usize = 1_000_000;
/// Equality rows never change their minds, so they can be enforced harder from the start.
const EQUALITY_WEIGHT: f64 = 1e3;
/// The proximal term that keeps the system definite, against the penalty's level.
pub(super) const DAMPING: f64 = 1e-6;

pub(crate) fn plan<'a>(problem: &Problem<'a>, settings: &Settings, scaling: &Scaling) -> Option<Core<'a>> {
    let level = settings.beta.unwrap_or_else(|| natural_level(problem, scaling, settings.threads));
    let is_large = entries(problem) > MANY_ENTRIES;
    let work = if is_large { 0.0 } else { SLIGHT_WORK.max(affordable(problem, EASY_STEPS)) };
    exact(problem, settings, scaling, level, work).ok().or_else(|| {
        let mut core = with_products(problem, settings, scaling, level)?;
        core.factor_at = (settings.factor_memory > 0).then_some(EASY_STEPS);
        Some(core)
    })
}

/// Changes from products to a factorisation if it has become affordable, or notes when it will.
pub(crate) fn reconsider<'a>(
    core: &mut Core<'a>,
    problem: &Problem<'a>,
    settings: &Settings,
    scaling: &Scaling,
) {
    let steps = core.engine.iteration;
    match exact(problem, settings, scaling, core.engine.penalty.level(), affordable(problem, steps)) {
        Ok(next) => hand_over(core, next, problem),
        Err(Declined { work }) => {
            let due = (work / affordable(problem, 1)).ceil() + 1.0;
            core.factor_at = due.is_finite().then_some((due as usize).max(steps + 1));
        }
    }
}

/// Turns to a changed problem. The factor and the penalties are kept where they still apply.
pub(crate) fn update<'a>(core: &mut Core<'a>, problem: &Problem<'a>, settings: &Settings, scaling: &Scaling) {
    if adopt(core, problem, settings).is_none()
        && let Some(next) = plan(problem, settings, scaling)
    {
        hand_over(core, next, problem);
    }
}

fn adopt<'a>(core: &mut Core<'a>, problem: &Problem<'a>, settings: &Settings) -> Option<()> {
    let engine = &mut core.engine;
    let form = match &engine.y_step {
        YStep::Linearized(_) => Form::for_products(problem),
        YStep::Exact(block) => Form::exact(problem, matches!(block, Block::System(_))).0,
    };
    let restated = (form == core.form).then(|| form.apply(problem))??;
    let (penalty, threads) = (&engine.penalty, settings.threads);
    let x_task = Task { function: &**restated.f(), operator: &**restated.a(), penalty, threads };
    let y_task = Task { function: &**restated.g(), operator: &**restated.b(), ..x_task };
    engine.x_step = Block::Prox(Prox::new(&x_task, None)?);
    match &mut engine.y_step {
        YStep::Linearized(step) => y_task.function.tie_steps(&mut step.metric),
        YStep::Exact(Block::System(system)) => {
            system.adopt(&**engine.problem.g(), y_task.function).then_some(())?
        }
        YStep::Exact(block) => *block = Block::Prox(Prox::new(&y_task, None)?),
    }
    engine.problem = restated;
    Some(())
}

fn hand_over<'a>(core: &mut Core<'a>, mut next: Core<'a>, problem: &Problem<'a>) {
    let mut point = Point::default();
    core.form.recover(problem, &core.engine.point, &mut point);
    next.engine.start_from(&next.form.restate(problem, &point, next.engine.threads));
    next.tuning.reset(&mut next.engine);
    *core = next;
}

/// The steps until the next KKT check, given how many times too large the error is.
pub(crate) fn check_interval(core: &Core<'_>, iteration: usize, excess: f64) -> usize {
    let problem = &core.engine.problem;
    let vectors = problem.rhs().len() + problem.b().cols();
    let reuses_products = core.engine.linearized().is_some() && core.form == Form::default();
    if reuses_products && problem.b().entry_count().is_none_or(|count| count > 100 * vectors) {
        return 1;
    }
    let near = if excess < 30.0 { 5 } else { 25 };
    near.min(iteration * 4).max((iteration / 50).min(100))
}

fn entries(problem: &Problem<'_>) -> usize {
    problem.a().entry_count().unwrap_or(0) + problem.b().entry_count().unwrap_or(0)
}

/// The work of a factorisation with which a solve costs as much as `steps` steps with products.
fn affordable(problem: &Problem<'_>, steps: usize) -> f64 {
    let (rows, cols) = (problem.rhs().len(), problem.b().cols());
    let is_dense = entries(problem) >= rows * cols;
    let step = entries(problem) as f64 * if is_dense { 0.5 } else { 2.0 } + 30.0 * (rows + cols) as f64;
    steps as f64 * step / FACTORS_IN_A_SOLVE
}

/// Exact steps with a penalty for each row.
fn exact<'a>(
    problem: &Problem<'a>,
    settings: &Settings,
    scaling: &Scaling,
    level: f64,
    work: f64,
) -> Result<Core<'a>, Declined> {
    let threads = settings.threads;
    for factorized in [false, true] {
        let (form, by_prox) = Form::exact(problem, factorized);
        if !by_prox && (work == 0.0 || settings.factor_memory == 0) {
            break;
        }
        let (restated, units) = (form.apply(problem).ok_or(NEVER)?, form.units(scaling));
        let mut pinned = vec![false; units.rows.len()];
        restated.f().mark_pinned(&mut pinned);
        let weight = |pinned: bool| if pinned && !by_prox { EQUALITY_WEIGHT } else { 1.0 };
        let mut each: Vec<f64> = units
            .rows
            .iter()
            .zip(pinned)
            .map(|(unit, pinned)| level * unit * unit * weight(pinned))
            .collect();
        if by_prox {
            tie_rows(&**restated.g(), &**restated.b(), &mut each);
        }
        tie_rows(&**restated.f(), &**restated.a(), &mut each);
        let penalty = Penalty::by_row(level, each);
        let x_task =
            Task { function: &**restated.f(), operator: &**restated.a(), penalty: &penalty, threads };
        let y_task = Task { function: &**restated.g(), operator: &**restated.b(), ..x_task };
        let y_step = if by_prox {
            // The two functions may tie the rows in ways that conflict.
            let Some(prox) = Prox::new(&y_task, None) else { continue };
            Block::Prox(prox)
        } else {
            let mut system = System::new(
                y_task.function,
                y_task.operator,
                Budget { bytes: settings.factor_memory as f64, work },
            )?;
            system.set_damping(DAMPING, &units.y);
            Block::System(Box::new(system))
        };
        let x_step = Block::Prox(Prox::new(&x_task, None).ok_or(NEVER)?);
        let engine =
            Engine::new(restated, penalty, settings.relaxation(), (x_step, YStep::Exact(y_step)), threads);
        let tuning = Tuning::Balance(Box::new(Balance::new(&engine, units.rows, true)));
        return Ok(Core { engine, form, tuning, factor_at: None, is_planned: true });
    }
    Err(NEVER)
}

/// Algorithm 1 with τ capped and without Step 4, in equilibrated units.
fn with_products<'a>(
    problem: &Problem<'a>,
    settings: &Settings,
    scaling: &Scaling,
    level: f64,
) -> Option<Core<'a>> {
    let (form, threads) = (Form::for_products(problem), settings.threads);
    let (restated, units) = (form.apply(problem)?, form.units(scaling));
    let mut each: Vec<f64> = units.rows.iter().map(|unit| level * unit * unit).collect();
    tie_rows(&**restated.f(), &**restated.a(), &mut each);
    let mut metric: Vec<f64> = units.y.iter().map(|unit| unit * unit).collect();
    restated.g().tie_steps(&mut metric);
    let penalty = Penalty::by_row(level, each);
    let x_task = Task { function: &**restated.f(), operator: &**restated.a(), penalty: &penalty, threads };
    let y_task = Task { function: &**restated.g(), operator: &**restated.b(), ..x_task };
    let sigma = settings.sigma.unwrap_or(1.0);
    let mut adaptive = settings.adaptive;
    adaptive.capped = true;
    adaptive.epsilon = adaptive.epsilon.filter(|epsilon| *epsilon < 2.0 - sigma);
    let rule = Rule::new(adaptive, sigma, units.rows.len());
    let y_step = Linearized::new(0.75, rough_r(&y_task, &metric), Some(rule), metric, &y_task);
    let x_step = Block::Prox(Prox::new(&x_task, None)?);
    let engine =
        Engine::new(restated, penalty, sigma, (x_step, YStep::Linearized(Box::new(y_step))), threads);
    let tuning = Tuning::Restarts(Box::new(Restarts::new(&engine)));
    Some(Core { engine, form, tuning, factor_at: None, is_planned: true })
}

/// A penalty in the problem's own units: a typical slope over a typical length, or a typical curvature.
fn natural_level(problem: &Problem<'_>, scaling: &Scaling, threads: Threads) -> f64 {
    let (mut slopes, mut lengths, mut bounds, mut bends) =
        (Mean::default(), Mean::default(), Mean::default(), Mean::default());
    problem.rhs().iter().zip(scaling.rows()).for_each(|(rhs, unit)| lengths.add(rhs * unit));
    for (function, units) in [(problem.f(), scaling.x()), (problem.g(), scaling.y())] {
        let (mut point, mut slope) = (vec![0.0; units.len()], vec![0.0; units.len()]);
        function.magnitudes(&mut point, &mut slope);
        for ((point, slope), unit) in point.iter().zip(&slope).zip(units) {
            lengths.add(point / unit);
            slopes.add(slope * unit);
        }
        if let Some(form) = function.as_quadratic(units.len()) {
            form.hessian.for_each_entry(&mut |row, column, value| {
                if row == column {
                    bends.add(value * units[row] * units[row]);
                }
            });
        } else if lengths.count == 0.0 && function.curvature(&point, &mut slope) {
            // Bounds that allow zero are the only hint of a length that is left.
            for far in [-1e19, 1e19] {
                point.fill(far);
                function.prox(&point, Entries::Uniform(1e-100), &mut slope, threads);
                slope
                    .iter()
                    .zip(units)
                    .filter(|(bound, _)| bound.abs() < 1e19)
                    .for_each(|(bound, unit)| bounds.add(bound / unit));
            }
        }
    }
    let ratio = slopes.value().zip(lengths.value().or(bounds.value())).map(|(slope, length)| slope / length);
    let level = match (ratio, bends.value()) {
        (Some(ratio), Some(bend)) => ratio.sqrt() * bend.sqrt(),
        (one, other) => one.or(other).or_else(|| bend_at_zero(problem, scaling)).unwrap_or(1.0),
    };
    level.clamp(1e-100, 1e100)
}

/// The typical curvature at zero, which is all that a loss centred there says of its unit.
fn bend_at_zero(problem: &Problem<'_>, scaling: &Scaling) -> Option<f64> {
    let mut bends = Mean::default();
    for (function, units) in [(problem.f(), scaling.x()), (problem.g(), scaling.y())] {
        let mut curvature = vec![0.0; units.len()];
        if function.curvature(&vec![0.0; units.len()], &mut curvature) {
            curvature.iter().zip(units).for_each(|(bend, unit)| bends.add(bend * unit * unit));
        }
    }
    bends.value()
}

/// The root mean square of the numbers that are not zero.
#[derive(Default)]
struct Mean {
    squares: f64,
    count: f64,
}

impl Mean {
    fn add(&mut self, value: f64) {
        if value != 0.0 && value.abs() < 1e150 {
            self.squares += value * value;
            self.count += 1.0;
        }
    }

    fn value(&self) -> Option<f64> {
        (self.squares > 0.0).then(|| (self.squares / self.count).sqrt())
    }
}
