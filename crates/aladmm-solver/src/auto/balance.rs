//! Tuning exact steps: a penalty for each row, and one level for all.
//!
//! A row whose multiplier moves while its x stands still is an active constraint and wants a high penalty. One whose
//! x moves under a still multiplier wants a low one.

use super::Referee;
use super::anderson::Anderson;
use super::polish::Polish;
use crate::block::Block;
use crate::engine::{Engine, YStep};

/// After this many changes the penalties stay, and the relaxed method's convergence theorem applies.
const MOST_CHANGES: usize = 200;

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
    polish: Option<Polish>,
    anderson: Option<Anderson>,
}

impl Balance {
    pub(super) fn new(engine: &Engine<'_>, units: Vec<f64>) -> Self {
        let zeros = || vec![0.0; units.len()];
        let factor_in_steps = match &engine.y_step {
            YStep::Exact(Block::System(system)) => {
                Some(system.cost().factor / (system.cost().solve + 10.0 * units.len() as f64))
            }
            _ => None,
        };
        let shortest_window =
            (k!("WINDOW", 25.0).max(k!("WCOST", 1.0) * factor_in_steps.unwrap_or(0.0)) as usize).min(100);
        let memory = k!("AA", 0.0) as usize;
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
            window_end: shortest_window,
            shortest_window,
            changes: 0,
            polish: factor_in_steps.filter(|_| k!("POLISH", 1.0) > 0.0).map(|_| Polish::new(engine)),
            anderson: (memory > 0).then(|| Anderson::new(engine, memory)),
            units,
        }
    }

    pub(super) fn is_due(&self, engine: &Engine<'_>) -> bool {
        engine.iteration >= self.window_end
    }

    pub(super) fn reset(&mut self, engine: &Engine<'_>) {
        (self.start, self.changes) = (engine.iteration, 0);
        self.open_window(engine);
        if let Some(polish) = &mut self.polish {
            polish.reset();
        }
    }

    fn open_window(&mut self, engine: &Engine<'_>) {
        self.window_start = engine.iteration;
        self.window_end = engine.iteration
            + self.shortest_window.max(((engine.iteration - self.start) as f64 * k!("GROW", 0.1)) as usize);
        self.ax_motion.fill(0.0);
        self.multiplier_motion.fill(0.0);
        if let Some(anderson) = &mut self.anderson {
            anderson.restart(engine);
        }
    }

    pub(super) fn after_step(&mut self, engine: &mut Engine<'_>, mut referee: Option<Referee<'_>>) -> bool {
        self.watch(engine);
        if !self.is_due(engine) {
            if let Some(anderson) = &mut self.anderson {
                anderson.extrapolate(engine);
            }
            return false;
        }
        if self.changes < MOST_CHANGES {
            self.changes += 1;
            let factor = self.level_factor(engine, referee.as_ref());
            self.reweigh(engine);
            if let Some((polish, referee)) = self.polish.as_mut().zip(referee.as_mut())
                && polish.attempt(engine, &self.units, referee)
            {
                return true;
            }
            engine.penalty.set(&self.next);
            engine.penalty.scale(factor);
            engine.penalty_changed = true;
        }
        self.open_window(engine);
        false
    }

    fn watch(&mut self, engine: &Engine<'_>) {
        let counts = if engine.iteration > self.window_start + k!("SKIP", 1.0) as usize { 1.0 } else { 0.0 };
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
        let (clip, range) = (k!("CLIP", 3.0), k!("RANGE", 1e3));
        for i in 0..beta.len() {
            let (pull, push) = (self.multiplier_motion[i] / beta[i], self.ax_motion[i] * beta[i]);
            let mut factor = if pull + push > 0.0 { (pull / push).sqrt() } else { 1.0 };
            if k!("ROOT", 1.0) > 0.0 {
                factor = factor.sqrt();
            }
            self.next[i] = level
                * self.shape[i]
                * (self.weights[i] * factor.clamp(1.0 / clip, clip)).clamp(1.0 / range, range);
        }
        engine.tie_rows(&mut self.next);
        for i in 0..beta.len() {
            self.weights[i] = self.next[i] / (level * self.shape[i]);
        }
    }

    /// The change of level that would bring the relative primal and dual residuals together.
    fn level_factor(&self, engine: &Engine<'_>, referee: Option<&Referee<'_>>) -> f64 {
        let (beta, rhs) = (engine.penalty.numbers(), engine.problem.rhs());
        let [mut primal, mut lengths, mut dual, mut slopes] = [0.0; 4];
        for (i, unit) in self.units.iter().enumerate() {
            let (ax, by) = (engine.ax[i], engine.by[i]);
            primal += (unit * (ax + by - rhs[i])).powi(2);
            lengths += unit * unit * (ax * ax).max(by * by);
            dual += (beta[i] * (by - engine.before.by[i]) / unit).powi(2);
            slopes += (engine.point.multiplier[i] / unit).powi(2);
        }
        let mut ratio = ((primal / lengths) / (dual / slopes)).sqrt();
        match (k!("GLOBAL", 0.0) as usize, referee) {
            (1, Some(referee)) => ratio = referee.latest.primal_residual / referee.latest.dual_residual,
            (2, _) => ratio = ((slopes / lengths).sqrt() / engine.penalty.level()).powi(2),
            _ => {}
        }
        let most = if self.changes <= 4 { k!("EARLY", 100.0) } else { k!("LATE", 10.0) };
        let factor = (ratio * k!("BIAS", 1.0)).powf(k!("POW", 0.5));
        if factor.is_nan() || (factor.ln().abs() < k!("DEAD", 1.0).ln()) {
            1.0
        } else {
            factor.clamp(1.0 / most, most)
        }
    }
}
