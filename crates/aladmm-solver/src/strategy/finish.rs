//! When a method that needs the factor takes over from ADMM. Each gets its turn just before the penalties change,
//! since the system must then be factorised anyway.

use super::cost::FACTORS_IN_A_SOLVE;
use crate::admm::{Engine, ExactStep, YStep};
use crate::handover::Handover;
use crate::polish::Polish;
use crate::reformulation::Reformulation;
use crate::termination::{Ending, Termination};
use crate::{Limits, interior_point};

/// After this many turns ADMM is left alone, and its convergence theorem applies.
const MOST_TURNS: usize = 200;
/// Polishing looks at x this many steps before its turn, to see whether x has settled.
const SETTLING_STEPS: usize = 4;
const MOST_INTERIOR_POINT_ATTEMPTS: i32 = 5;
/// The steps that an interior-point round costs besides its factorisation.
const ROUND_IN_STEPS: f64 = 6.0;
/// The first attempt comes once ADMM has cost this share of one, and each later one at this many times the last.
const ATTEMPT_SHARES: (f64, f64) = (0.03, 6.0);
/// How far inside the first attempt starts, against the iterate's size, and how many times deeper each later one.
const DEPTHS: (f64, f64) = (0.3, 30.0);

pub(super) struct Finishers {
    row_units: Vec<f64>,
    factor_in_steps: f64,
    polish: Polish,
    steps: usize,
    turns: usize,
    interior_point_attempts: i32,
}

impl Finishers {
    /// `None` unless the y-step has a factor.
    pub(super) fn new(engine: &Engine<'_>, row_units: &[f64]) -> Option<Self> {
        let (factor_in_steps, polish) = (engine.factor_in_steps()?, Polish::new(row_units.len()));
        Some(Self {
            row_units: row_units.to_vec(),
            factor_in_steps,
            polish,
            steps: 0,
            turns: 0,
            interior_point_attempts: 0,
        })
    }

    pub(super) fn reset(&mut self) {
        (self.steps, self.turns, self.interior_point_attempts) = (0, 0, 0);
        self.polish.reset();
    }

    pub(super) fn after_step<'a>(
        &mut self,
        engine: &mut Engine<'a>,
        form: Reformulation,
        steps_to_update: usize,
        termination: &mut Termination<'a>,
        limits: &Limits<'_>,
    ) -> Option<Ending> {
        self.steps += 1;
        if steps_to_update == SETTLING_STEPS {
            self.polish.read_pieces(&engine.problem, &engine.point.x);
        }
        if steps_to_update > 0 || self.turns >= MOST_TURNS {
            return None;
        }
        self.turns += 1;
        let depth = self.interior_point_depth();
        let mut from = lend(engine, form, &self.row_units, termination, limits)?;
        let ending = self.polish.attempt(&mut from).or_else(|| {
            let depth = depth.or(from.doubted.is_some().then_some(DEPTHS.0))?;
            interior_point::attempt(&mut from, depth)
        });
        ending.or_else(|| from.settle())
    }

    /// Before the first step on a changed problem, tries the active set of the last solution.
    pub(super) fn resume<'a>(
        &mut self,
        engine: &mut Engine<'a>,
        form: Reformulation,
        termination: &mut Termination<'a>,
        limits: &Limits<'_>,
    ) -> Option<Ending> {
        // Nothing is known of the iterate's error, so only a solved point may replace it.
        let mut from = Handover { error: 0.0, ..lend(engine, form, &self.row_units, termination, limits)? };
        self.polish.resume(&mut from).or_else(|| from.settle())
    }

    /// How deep inside the interior-point method starts, if it is its turn.
    fn interior_point_depth(&mut self) -> Option<f64> {
        let attempts = self.interior_point_attempts;
        let spent = self.steps as f64 + self.turns as f64 * self.factor_in_steps;
        let expected = FACTORS_IN_A_SOLVE * (self.factor_in_steps + ROUND_IN_STEPS);
        let is_due = spent >= ATTEMPT_SHARES.0 * ATTEMPT_SHARES.1.powi(attempts) * expected;
        (is_due && attempts < MOST_INTERIOR_POINT_ATTEMPTS).then(|| {
            self.interior_point_attempts += 1;
            DEPTHS.0 * DEPTHS.1.powi(attempts)
        })
    }
}

fn lend<'h, 'a>(
    engine: &'h mut Engine<'a>,
    form: Reformulation,
    row_units: &'h [f64],
    termination: &'h mut Termination<'a>,
    limits: &'h Limits<'h>,
) -> Option<Handover<'h, 'a>> {
    engine.penalty_changed = true;
    let Engine { problem, penalty, y_step, after: iterate, point, by, threads, .. } = engine;
    let YStep::Exact(ExactStep::System(system)) = y_step else { return None };
    let (threads, error) = (*threads, termination.normwise);
    Some(Handover {
        problem,
        form,
        row_units,
        system,
        penalty,
        iterate,
        point,
        by,
        error,
        termination,
        limits,
        threads,
        doubted: None,
    })
}
