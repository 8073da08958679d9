//! Polishing: once x has settled on the pieces of f, solve the linear equations that hold on those pieces.
//!
//! That is a Newton step, and the y-step's own system takes it, with a huge penalty on each row that sits at a kink
//! and the curvature of f on every other. The result counts only if the KKT check likes it.

use super::Referee;
use crate::block::Block;
use crate::engine::{Engine, YStep};
use crate::penalty::Penalty;
use crate::step::Iterate;

/// x has settled if at most this share of the rows came to a kink or left one in the last few steps.
const SETTLED_SHARE: f64 = 0.02;
/// Each round corrects the pieces by what the last one found.
const MOST_ROUNDS: usize = 6;
/// The penalty at a kink against the natural one, and the solves that work off what it leaves.
const STIFF: f64 = 1e6;
const REFINEMENTS: usize = 2;

pub(super) struct Polish {
    curvature: Vec<f64>,
    /// The rows at a kink, when last seen.
    seen: Vec<bool>,
    saved: Iterate,
    target: Vec<f64>,
    penalties: Vec<f64>,
    /// Chances to let pass before the next attempt, and failures so far.
    wait: usize,
    failures: usize,
}

impl Polish {
    pub(super) fn new(engine: &Engine<'_>) -> Self {
        let rows = engine.ax.len();
        Self {
            curvature: vec![0.0; rows],
            seen: vec![false; rows],
            saved: engine.after.clone(),
            target: vec![0.0; rows],
            penalties: vec![0.0; rows],
            wait: 0,
            failures: 0,
        }
    }

    pub(super) fn reset(&mut self) {
        (self.wait, self.failures) = (0, 0);
    }

    /// True if the referee was shown a solved point. Otherwise the iterate is the old one or a better one, and the
    /// system must be factorised again.
    pub(super) fn attempt(
        &mut self,
        engine: &mut Engine<'_>,
        units: &[f64],
        referee: &mut Referee<'_>,
    ) -> bool {
        let Some(flips) = self.read_pieces(engine) else { return false };
        let settled = flips as f64 <= SETTLED_SHARE * self.seen.len() as f64 || referee.latest.error < 1e-3;
        self.wait = self.wait.saturating_sub(1);
        if !settled || self.wait > 0 {
            return false;
        }
        self.saved.copy_from(&engine.after);
        let (mut least, mut last) = (0.1 * referee.latest.error, f64::INFINITY);
        engine.after.y.copy_from_slice(&engine.point.y);
        engine.after.by.copy_from_slice(&engine.by);
        for round in 0..MOST_ROUNDS {
            if !self.newton(engine, units) {
                break;
            }
            engine.look_ahead();
            let error = (referee.assess)(engine);
            if error <= referee.tol {
                engine.penalty_changed = true;
                return true;
            }
            if error < least {
                least = error;
                self.saved.copy_from(&engine.after);
            }
            let flips = self.read_pieces(engine).unwrap_or(0) as f64;
            tracing::trace!(round, error, flips, "polish");
            if flips == 0.0 && last == 0.0 || flips > 0.6 * last + 2.0 {
                break;
            }
            last = flips;
        }
        engine.after.copy_from(&self.saved);
        self.failures += 1;
        self.wait = self.failures;
        false
    }

    /// Reads the curvature of f at the engine's x, and counts the rows that came to a kink or left one.
    pub(super) fn read_pieces(&mut self, engine: &Engine<'_>) -> Option<usize> {
        engine.problem.f().curvature(&engine.point.x, &mut self.curvature).then_some(())?;
        let flipped = self
            .seen
            .iter_mut()
            .zip(&self.curvature)
            .map(|(seen, bend)| std::mem::replace(seen, bend.is_infinite()) != *seen);
        Some(flipped.filter(|&flipped| flipped).count())
    }

    /// Moves `engine.after` to the solution on the present pieces. Proximal terms keep it, and its multiplier, near the
    /// iterate wherever the pieces leave a choice.
    fn newton(&mut self, engine: &mut Engine<'_>, units: &[f64]) -> bool {
        let Engine {
            problem,
            penalty,
            y_step: YStep::Exact(Block::System(system)),
            before,
            after,
            point,
            ax,
            threads,
            ..
        } = engine
        else {
            return false;
        };
        let Some(diagonal) = problem.a().as_diagonal() else { return false };
        let (rhs, level) = (problem.rhs(), penalty.level());
        for (i, unit) in units.iter().enumerate() {
            self.curvature[i] /= diagonal.at(i).powi(2);
            let natural = level * unit * unit;
            self.penalties[i] =
                if self.seen[i] { STIFF * natural } else { self.curvature[i] + natural / STIFF };
        }
        if !system.try_prepare(&Penalty::by_row(level, self.penalties.clone()), 1.0, *threads) {
            return false;
        }
        after.multiplier.copy_from_slice(&point.multiplier);
        for _ in 0..REFINEMENTS {
            for i in 0..rhs.len() {
                // By would be `home` if x stayed where it is.
                let (home, beta) = (rhs[i] - ax[i], self.penalties[i]);
                self.target[i] = after.multiplier[i] / beta + if self.seen[i] { home } else { after.by[i] };
            }
            before.y.copy_from_slice(&after.y);
            system.refine_next();
            system.solve(&self.target, &before.y, &mut after.y, &mut after.by, *threads);
            for i in 0..rhs.len() {
                let offset = after.by[i] - (rhs[i] - ax[i]);
                after.multiplier[i] = match self.seen[i] {
                    true => after.multiplier[i] - self.penalties[i] * offset,
                    false => point.multiplier[i] - self.curvature[i] * offset,
                };
            }
        }
        true
    }
}
