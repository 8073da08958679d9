//! Polishing: once x has settled on the pieces of f, solve the linear equations that hold on those pieces.
//!
//! That is a Newton step, and the y-step's own system takes it, with a huge penalty on each row that sits at a kink
//! and the curvature of f on every other. The result counts only if the KKT check likes it.

use super::Referee;
use crate::block::Block;
use crate::engine::{Engine, YStep};
use crate::penalty::Penalty;
use crate::step::Iterate;

pub(super) struct Polish {
    curvature: Vec<f64>,
    /// The rows at a kink, when last seen and when last tried.
    seen: Vec<bool>,
    tried: Vec<bool>,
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
            tried: Vec::new(),
            saved: engine.after.clone(),
            target: vec![0.0; rows],
            penalties: vec![0.0; rows],
            wait: 0,
            failures: 0,
        }
    }

    pub(super) fn reset(&mut self) {
        (self.wait, self.failures) = (0, 0);
        self.tried.clear();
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
        let settled = flips as f64 <= k!("FLIPS", 0.02) * self.seen.len() as f64
            || referee.latest.error < k!("PERR", 1e-3);
        self.wait = self.wait.saturating_sub(1);
        if !settled || self.wait > 0 {
            return false;
        }
        self.saved.copy_from(&engine.after);
        let (mut least, mut last) = (k!("ADOPT", 0.1) * referee.latest.error, f64::INFINITY);
        engine.after.y.copy_from_slice(&engine.point.y);
        engine.after.by.copy_from_slice(&engine.by);
        for round in 0..k!("ROUNDS", 3.0) as usize {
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
            let flips = self.read_pieces(engine);
            if k!("TRACE", 0.0) > 0.0 {
                eprintln!(
                    "   polish {round} err {error:.2e} flips {flips:?} from {:.2e}",
                    referee.latest.error
                );
            }
            if !(flips.unwrap_or(0) as f64 <= k!("SHRINK", 1.0) * last) {
                break;
            }
            last = flips.unwrap_or(0) as f64;
        }
        engine.after.copy_from(&self.saved);
        self.failures += 1;
        self.wait = (self.failures as f64 * k!("WAIT", 1.0)) as usize;
        false
    }

    /// Reads the curvature of f at the engine's x, and counts the rows that came to a kink or left one.
    fn read_pieces(&mut self, engine: &Engine<'_>) -> Option<usize> {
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
        let (stiff, soft) = (k!("STIFF", 1e6), k!("SOFT", 1e-6));
        for (i, unit) in units.iter().enumerate() {
            self.curvature[i] /= diagonal.at(i).powi(2);
            let natural = level * unit * unit;
            self.penalties[i] =
                if self.seen[i] { stiff * natural } else { self.curvature[i] + soft * natural };
        }
        if !system.try_prepare(&Penalty::by_row(level, self.penalties.clone()), k!("PDAMP", 1.0), *threads) {
            return false;
        }
        after.multiplier.copy_from_slice(&point.multiplier);
        for _ in 0..k!("REFINE", 4.0) as usize {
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
