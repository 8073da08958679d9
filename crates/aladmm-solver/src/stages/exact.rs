//! `auto` with exact steps: relaxed ADMM with a penalty for each row, as in OSQP (Stellato et al., 2020).

use aladmm_prox::Piecewise;
use aladmm_vi::{Problem, Scaling};

use super::first_penalty;
use super::stage::Stage;
use crate::Settings;
use crate::admm::{Adaptation, Engine, ExactStep, PenaltyUpdate, Prox, Task, YStep, tie_rows};
use crate::penalty::Penalty;
use crate::reformulation::{Reformulation, Units};
use crate::system::{Budget, Declined, KktSystem, NEVER, SparseFactor};

/// Equality rows never change their minds, so they can be enforced harder from the start.
const EQUALITY_WEIGHT: f64 = 1e3;

/// The stage with the overall penalty `beta`, unless it needs a factorisation of more than `work`.
pub(super) fn stage<'a>(
    problem: &Problem<'a>,
    settings: &Settings,
    scaling: &Scaling,
    beta: f64,
    work: f64,
    mut spare: Option<SparseFactor>,
) -> Result<Stage<'a>, Declined> {
    for factorized in [false, true] {
        let (form, by_prox) = Reformulation::exact(problem, factorized);
        if !by_prox && ((work == 0.0 && spare.is_none()) || settings.factor_memory == 0) {
            break;
        }
        let (restated, mut units, mut beta) = (form.apply(problem).ok_or(NEVER)?, form.units(scaling), beta);
        let is_program = !by_prox && is_program(&restated);
        if is_program && form.has_copies() {
            // Along the chains of a linear program the sweeps spread the units ever wider. The copies' rows damp that.
            let own = Scaling::new(&restated, settings.threads);
            beta = settings.beta.unwrap_or_else(|| first_penalty::natural(&restated, &own, settings.threads));
            units = Units { rows: own.rows().to_vec(), y: own.y().to_vec() };
        }
        let mut each: Vec<f64> = units.rows.iter().map(|unit| beta * unit * unit).collect();
        if by_prox {
            tie_rows(&**restated.g(), &**restated.b(), &mut each);
        } else {
            let mut pinned = vec![false; each.len()];
            restated.f().mark_pinned(&mut pinned);
            each.iter_mut().zip(pinned).filter(|row| row.1).for_each(|(beta, _)| *beta *= EQUALITY_WEIGHT);
        }
        tie_rows(&**restated.f(), &**restated.a(), &mut each);
        let penalty = Penalty::by_row(beta, each);
        let [x_task, y_task] = Task::both(&restated, &penalty, settings.threads);
        let y_step = if by_prox {
            // The two functions may tie the rows in ways that conflict.
            let Some(prox) = Prox::new(&y_task, None) else { continue };
            ExactStep::Prox(prox)
        } else {
            let budget = Budget { bytes: settings.factor_memory as f64, work };
            let mut system = KktSystem::new(y_task.function, y_task.operator, budget, spare.take())?;
            system.regularize_in_units(&units.y);
            ExactStep::System(Box::new(system))
        };
        let steps = (ExactStep::Prox(Prox::new(&x_task, None).ok_or(NEVER)?), YStep::Exact(y_step));
        let mut engine = Engine::new(restated, penalty, settings.relaxation(), steps, settings.threads);
        start_on_bounds(&mut engine, &units.y);
        let update = PenaltyUpdate::new(&engine, units.rows, true, is_program);
        return Ok(Stage::new(engine, form, Adaptation::PenaltyUpdate(Box::new(update))));
    }
    Err(NEVER)
}

/// Whether f is linear between bounds, and the operator knows its entries.
fn is_program(restated: &Problem<'_>) -> bool {
    let mut terms = vec![Piecewise::default(); restated.a().cols()];
    restated.b().entry_count().is_some()
        && restated.f().as_piecewise(&mut terms)
        && terms.iter().all(|term| term.curvature + term.jump == 0.0)
}

/// A huge cost would fling its variable far past its bound in the first step, and the solve would never shed the
/// rounding of that. So the bound's multiplier starts at the cost.
fn start_on_bounds(engine: &mut Engine<'_>, units: &[f64]) -> Option<()> {
    let YStep::Exact(ExactStep::System(system)) = &engine.y_step else { return None };
    let rows = Some(system.rows_of_outlying_costs(units)).filter(|rows| !rows.is_empty())?;
    let (a, mut terms) = (engine.problem.a().as_diagonal()?, vec![Piecewise::default(); engine.ax.len()]);
    engine.problem.f().as_piecewise(&mut terms).then_some(())?;
    let mut is_held = vec![false; units.len()];
    for (row, column, multiplier) in rows {
        let bound = if a.at(row) * multiplier < 0.0 { terms[row].lower } else { terms[row].upper };
        if bound.is_finite() && !std::mem::replace(&mut is_held[column], true) {
            engine.after.multiplier[row] = multiplier;
        }
    }
    Some(())
}
