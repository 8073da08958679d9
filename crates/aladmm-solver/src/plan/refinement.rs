//! When polishing and the interior-point method get their turns. Those come just before the penalties change, since the
//! system must then be factorised anyway.

use crate::polish::Pieces;
use crate::stages::{FACTORS_IN_A_SOLVE, Stage};

/// After this many turns ADMM is left alone, and its convergence theorem applies.
const MOST_TURNS: usize = 200;
/// Polishing looks at x this many steps before its turn, to see whether x has settled.
const SETTLING_STEPS: usize = 4;
/// x has settled if at most this share of the rows came to a kink or left one since, or if the error is this small.
const SETTLED_SHARE: f64 = 0.02;
const SETTLED_ERROR: f64 = 1e-3;
const MOST_ATTEMPTS: i32 = 5;
/// A first attempt of the interior-point method often fails for want of depth. After this many, the fault lies elsewhere.
const FAIR_ATTEMPTS: i32 = 2;
/// The steps that an interior-point round costs besides its factorisation.
const ROUND_IN_STEPS: f64 = 6.0;
/// The first attempt comes once ADMM has cost this share of one, and each later one at this many times the last.
const FIRST_ATTEMPT_SHARE: f64 = 0.03;
const ATTEMPT_SPACING: f64 = 6.0;
/// How far inside the first attempt starts, against the iterate's size, and how many times deeper each later one.
const FIRST_DEPTH: f64 = 1.0;
const DEEPENING: f64 = 30.0;

#[derive(Default)]
pub(super) struct Refinement {
    /// The steps of ADMM with a factor.
    steps: usize,
    turns: usize,
    pieces: Pieces,
    /// How often polishing has been tried, and the turns to let pass before the next time.
    polishings: usize,
    wait: usize,
    attempts: i32,
}

impl Refinement {
    /// Counts a step of ADMM, and says whether the other methods may have a turn after it.
    pub(super) fn is_turn(&mut self, stage: &Stage<'_>, is_urgent: bool) -> bool {
        let Some(steps_left) = stage.steps_to_next_factor() else { return false };
        self.steps += 1;
        if steps_left == SETTLING_STEPS {
            self.pieces.read(&stage.engine.problem, &stage.engine.point.x);
        }
        let is_turn = (is_urgent && self.has_attempts_left()) || (steps_left == 0 && self.turns < MOST_TURNS);
        self.turns += usize::from(is_turn);
        self.wait = if is_urgent { 0 } else { self.wait.saturating_sub(is_turn.into()) };
        is_turn
    }

    /// The pieces of f on which x lies, if polishing should try them at this `error`.
    pub(super) fn settled_pieces(&mut self, stage: &Stage<'_>, error: f64) -> Option<Pieces> {
        let (problem, x) = (&stage.engine.problem, &stage.engine.point.x);
        let flips = self.pieces.read(problem, x)?;
        let has_settled = flips as f64 <= SETTLED_SHARE * x.len() as f64 || error < SETTLED_ERROR;
        (has_settled && self.wait == 0).then(|| {
            self.polishings += 1;
            self.wait = self.polishings;
            self.pieces.clone()
        })
    }

    /// How deep inside the interior-point method starts, if it is its turn.
    pub(super) fn interior_point_depth(&mut self, stage: &Stage<'_>, is_urgent: bool) -> Option<f64> {
        let (factor, attempts) = (stage.engine.factor_in_steps()?, self.attempts);
        let spent = self.steps as f64 + self.turns as f64 * factor;
        let expected = FACTORS_IN_A_SOLVE * (factor + ROUND_IN_STEPS);
        let is_due = is_urgent || spent >= FIRST_ATTEMPT_SHARE * ATTEMPT_SPACING.powi(attempts) * expected;
        (is_due && stage.is_piecewise && self.has_attempts_left()).then(|| {
            self.attempts += 1;
            FIRST_DEPTH * DEEPENING.powi(attempts)
        })
    }

    pub(super) fn has_attempts_left(&self) -> bool {
        self.attempts < MOST_ATTEMPTS
    }

    pub(super) fn keeps_failing(&self) -> bool {
        self.attempts >= FAIR_ATTEMPTS
    }
}
