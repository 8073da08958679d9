//! Tuning exact steps: a penalty for each row, and one level for all.
//!
//! A row whose multiplier moves while its x stands still is an active constraint and wants a high penalty. One whose
//! x moves under a still multiplier wants a low one.

use super::Referee;
use super::anderson::Anderson;
use super::barrier::{self, Attempt};
use super::polish::Polish;
use crate::block::Block;
use crate::engine::{Engine, YStep};

/// After this many changes the penalties stay, and the relaxed method's convergence theorem applies.
const MOST_CHANGES: usize = 200;
const MOST_BARRIERS: i32 = 5;
/// A dual residual this many times the primal one shows that the level is too high, whatever the steps say.
const LOPSIDED: f64 = 1e6;
/// The least steps between changes.
pub(super) const FIRST_WINDOW: usize = 10;
const WARM_WINDOW: usize = 5;
const WINDOW: usize = 15;

pub(crate) struct Balance {
    /// The equilibration of the rows.
    units: Vec<f64>,
    /// Each penalty over the level, at the start.
    shape: Vec<f64>,
    weights: Vec<f64>,
    last_ax: Vec<f64>,
    last_multiplier: Vec<f64>,
    /// Summed squared changes over the window.
    ax_motion: Vec<f64>,
    multiplier_motion: Vec<f64>,
    next: Vec<f64>,
    /// The steps at which this solve and this window began, and at which the window ends.
    start: usize,
    window_start: usize,
    window_end: usize,
    shortest_window: usize,
    changes: usize,
    /// What a factorisation costs, if the y-step has one.
    factor_in_steps: Option<f64>,
    barriers: i32,
    polish: Option<Polish>,
    /// Acceleration takes fifty vectors, so it is made only once the first window has not sufficed.
    accelerates: bool,
    anderson: Option<Anderson>,
}

impl Balance {
    pub(super) fn new(engine: &Engine<'_>, units: Vec<f64>, accelerates: bool) -> Self {
        let zeros = || vec![0.0; units.len()];
        let factor_in_steps = match &engine.y_step {
            YStep::Exact(Block::System(system)) => {
                Some(system.cost().factor / (system.cost().solve + 10.0 * units.len() as f64))
            }
            _ => None,
        };
        // A window lasts as long as the factorisation that ends it takes.
        let window = |least: usize| least.max(factor_in_steps.unwrap_or(0.0) as usize).min(100);
        Self {
            shape: engine.penalty.numbers().iter().map(|beta| beta / engine.penalty.level()).collect(),
            weights: vec![1.0; units.len()],
            last_ax: zeros(),
            last_multiplier: zeros(),
            ax_motion: zeros(),
            multiplier_motion: zeros(),
            next: zeros(),
            start: 0,
            window_start: 0,
            window_end: window(FIRST_WINDOW),
            shortest_window: window(WINDOW),
            changes: 0,
            factor_in_steps,
            barriers: 0,
            polish: factor_in_steps.map(|_| Polish::new(engine)),
            accelerates,
            anderson: None,
            units,
        }
    }

    pub(super) fn is_due(&self, engine: &Engine<'_>) -> bool {
        engine.iteration >= self.window_end
    }

    pub(super) fn is_calm(&self, engine: &Engine<'_>) -> bool {
        engine.iteration + 1 == self.window_end
    }

    pub(super) fn reset(&mut self, engine: &Engine<'_>) {
        (self.start, self.changes, self.barriers) = (engine.iteration, 0, 0);
        self.open_window(engine);
        // After a small change the pieces are often the same, and polishing finishes at once.
        self.window_end = engine.iteration + WARM_WINDOW;
        if let Some(polish) = &mut self.polish {
            polish.reset();
        }
    }

    fn open_window(&mut self, engine: &Engine<'_>) {
        self.window_start = engine.iteration;
        self.window_end = engine.iteration + self.shortest_window.max((engine.iteration - self.start) / 10);
        self.ax_motion.fill(0.0);
        self.multiplier_motion.fill(0.0);
        if let Some(anderson) = &mut self.anderson {
            anderson.restart(engine);
        }
    }

    pub(super) fn after_step(&mut self, engine: &mut Engine<'_>, mut referee: Option<Referee<'_>>) -> bool {
        self.watch(engine);
        if let Some(polish) = self.polish.as_mut().filter(|_| engine.iteration + 4 == self.window_end) {
            polish.read_pieces(engine);
        }
        if !self.is_due(engine) {
            if let Some(anderson) = &mut self.anderson {
                anderson.extrapolate(engine);
            }
            return false;
        }
        if self.changes < MOST_CHANGES {
            self.changes += 1;
            let mut factor = self.level_factor(engine);
            // The steps show no dual residual where y moves in the null space of B, or where rounding has frozen it.
            if referee.as_ref().is_some_and(|Referee { latest, tol, .. }| {
                latest.dual_residual > tol.max(LOPSIDED * latest.primal_residual)
            }) {
                factor = factor.min(0.1);
            }
            if let Some((polish, referee)) = self.polish.as_mut().zip(referee.as_mut())
                && polish.attempt(engine, &self.units, referee)
            {
                return true;
            }
            if let Some(referee) = referee.as_mut()
                && self.try_barrier(engine, referee)
            {
                engine.penalty_changed = true;
                return true;
            }
            self.reweigh(engine);
            engine.penalty.set(&self.next);
            engine.penalty.scale(factor);
            engine.penalty_changed = true;
        }
        if self.anderson.is_none() && self.accelerates {
            self.anderson = Some(Anderson::new(engine));
        }
        self.open_window(engine);
        false
    }

    /// Tries the barrier once the steps have cost a good share of what it will, and again, from deeper inside, each
    /// time that they have cost several times as much.
    fn try_barrier(&mut self, engine: &mut Engine<'_>, referee: &mut Referee<'_>) -> bool {
        let Some(factor_in_steps) = self.factor_in_steps.filter(|_| self.barriers < MOST_BARRIERS) else {
            return false;
        };
        let spent = (engine.iteration - self.start) as f64 + self.changes as f64 * factor_in_steps;
        let expected = 12.0 * (factor_in_steps + 6.0);
        if spent < 0.1 * 4f64.powi(self.barriers) * expected {
            return false;
        }
        let attempt = barrier::attempt(engine, &self.units, 0.3 * 30f64.powi(self.barriers), referee);
        self.barriers = if attempt == Attempt::Unsuited { i32::MAX } else { self.barriers + 1 };
        attempt == Attempt::Settled
    }

    fn watch(&mut self, engine: &Engine<'_>) {
        let counts = if engine.iteration > self.window_start + 1 { 1.0 } else { 0.0 };
        let pairs = [
            (&mut self.ax_motion, &mut self.last_ax, &engine.ax),
            (&mut self.multiplier_motion, &mut self.last_multiplier, &engine.point.multiplier),
        ];
        for (motion, last, now) in pairs {
            for ((motion, last), now) in motion.iter_mut().zip(last).zip(now) {
                *motion += counts * (now - *last).powi(2);
                *last = *now;
            }
        }
    }

    /// Sets `next` to the new penalties, at the old level.
    fn reweigh(&mut self, engine: &Engine<'_>) {
        let (beta, level) = (engine.penalty.numbers(), engine.penalty.level());
        for i in 0..beta.len() {
            let (pull, push) = (self.multiplier_motion[i] / beta[i], self.ax_motion[i] * beta[i]);
            let factor = if pull + push > 0.0 { (pull / push).sqrt().sqrt() } else { 1.0 };
            self.next[i] =
                level * self.shape[i] * (self.weights[i] * factor.clamp(0.1, 10.0)).clamp(1e-3, 1e3);
        }
        engine.tie_rows(&mut self.next);
        for i in 0..beta.len() {
            self.weights[i] = self.next[i] / (level * self.shape[i]);
        }
    }

    /// The change of level that would bring the relative primal and dual residuals together.
    fn level_factor(&self, engine: &Engine<'_>) -> f64 {
        let (beta, rhs) = (engine.penalty.numbers(), engine.problem.rhs());
        let [mut primal, mut lengths, mut dual, mut slopes] = [0.0; 4];
        for (i, unit) in self.units.iter().enumerate() {
            let (ax, by) = (engine.ax[i], engine.by[i]);
            primal += (unit * (ax + by - rhs[i])).powi(2);
            lengths += unit * unit * (ax * ax).max(by * by);
            dual += (beta[i] * (by - engine.before.by[i]) / unit).powi(2);
            slopes += (engine.point.multiplier[i] / unit).powi(2);
        }
        let factor = ((primal / lengths) / (dual / slopes)).sqrt().sqrt();
        let most = if self.changes <= 4 { 100.0 } else { 10.0 };
        if factor.is_nan() || (1.0 / 3.0..3.0).contains(&factor) {
            1.0
        } else {
            factor.clamp(1.0 / most, most)
        }
    }
}
