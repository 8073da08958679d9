//! `auto` with products only: Algorithm 1 with τ capped and without Step 4, in equilibrated units.

use aladmm_linop::Threads;
use aladmm_vi::{Problem, Scaling};

use super::stage::Stage;
use crate::admm::{
    Adaptation, Engine, ExactStep, Linearized, Prox, Restarts, Task, TauRule, YStep, tie_rows,
};
use crate::penalty::Penalty;
use crate::reformulation::{Reformulation, Units};
use crate::{Adaptive, Method, Settings};

/// A row whose entries add up to more than this many times its length is coherent. Random signs seldom do that.
const COHERENT: f64 = 3.0;

/// The stage with the overall penalty `beta`.
pub(super) fn stage<'a>(
    problem: &Problem<'a>,
    settings: &Settings,
    scaling: &Scaling,
    beta: f64,
) -> Option<Stage<'a>> {
    let form = Reformulation::for_products(problem);
    let (restated, mut units) = (form.apply(problem)?, form.units(scaling));
    lighten_coherent_rows(&restated, &mut units, settings.threads);
    in_units(restated, form, &units, settings, beta)
}

/// Rows that sum many entries of one sign, as a blur or a projection does, add up to one large singular value, which
/// limits the step for all. Pock and Chambolle (2011) therefore weigh a row by its ℓ1 norm, and one product finds that
/// where it matters.
fn lighten_coherent_rows(problem: &Problem<'_>, units: &mut Units, threads: Threads) {
    let mut sums = vec![0.0; units.rows.len()];
    problem.b().apply(&units.y, &mut sums, threads);
    // The columns have length 1 in these units.
    let most = COHERENT * (units.y.len() as f64 / sums.len() as f64).sqrt();
    for (unit, sum) in units.rows.iter_mut().zip(sums) {
        *unit /= (sum.abs() * *unit / most).max(1.0).sqrt();
    }
}

/// The stage for a problem whose A is diagonal.
pub(super) fn in_units<'a>(
    restated: Problem<'a>,
    form: Reformulation,
    units: &Units,
    settings: &Settings,
    beta: f64,
) -> Option<Stage<'a>> {
    let mut each: Vec<f64> = units.rows.iter().map(|unit| beta * unit * unit).collect();
    tie_rows(&**restated.f(), &**restated.a(), &mut each);
    let mut metric: Vec<f64> = units.y.iter().map(|unit| unit * unit).collect();
    restated.g().tie_steps(&mut metric);
    let (penalty, sigma) = (Penalty::by_row(beta, each), settings.sigma.unwrap_or(1.0));
    let [x_task, y_task] = Task::both(&restated, &penalty, settings.threads);
    let epsilon = settings.adaptive.epsilon.filter(|epsilon| *epsilon < 2.0 - sigma);
    let rule = TauRule::new(Adaptive { capped: true, epsilon, ..settings.adaptive }, sigma, units.rows.len());
    let y_step = Linearized::new(
        Method::Adaptive.default_tau()?,
        y_task.rough_r(&metric),
        Some(rule),
        metric,
        &y_task,
    );
    let steps = (ExactStep::Prox(Prox::new(&x_task, None)?), YStep::Linearized(Box::new(y_step)));
    let mut engine = Engine::new(restated, penalty, sigma, steps, settings.threads);
    let restarts = Restarts::new(&mut engine);
    Some(Stage::new(engine, form, Adaptation::Restarts(Box::new(restarts))))
}
