//! The penalty update for exact steps: a penalty for each row, times a common factor that balances the residuals as
//! in He, Yang and Wang (2000).
//!
//! A row whose multiplier moves while its x stands still is an active constraint and wants a high penalty. One whose
//! x moves under a still multiplier wants a low one. On generated problems of every class, these penalties save 9% of
//! the steps, a third on deblurring, and acceleration saves 21%.

use aladmm_vi::Assessment;

use super::anderson::{Anderson, MEMORY};
use super::engine::Engine;

/// After this many changes the penalties stay, and the relaxed method's convergence theorem applies.
const MOST_CHANGES: usize = 200;
/// A dual residual this many times the primal one shows that the penalty is too high, whatever the steps say.
const LOPSIDED: f64 = 1e6;
/// The least steps between changes: at first, after a warm start, and later. And the most that a dear factor asks for.
pub(super) const FIRST_WINDOW: usize = 10;
const WARM_WINDOW: usize = 5;
const WINDOW: usize = 15;
const LONGEST_WINDOW: usize = 100;
/// The first window of a linear or quadratic program. It only finds the sizes that the interior-point method starts from.
const PROGRAM_WINDOW: usize = 3;
/// The most by which a window changes a penalty, and by which a row strays from the others.
const MOST_FACTOR: f64 = 10.0;
const MOST_WEIGHT: f64 = 1e3;
/// A smaller imbalance than this is noise.
const LEAST_FACTOR: f64 = 3.0;

pub(crate) struct PenaltyUpdate {
    /// The equilibration of the rows.
    pub(super) units: Vec<f64>,
    /// Each penalty over the common factor, at the start.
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
    pub(super) window_end: usize,
    shortest_window: usize,
    changes: usize,
    /// Acceleration takes fifty vectors, so it is made only once the first window has not sufficed.
    accelerates: bool,
    anderson: Option<Anderson>,
}

impl PenaltyUpdate {
    pub(crate) fn new(engine: &Engine<'_>, units: Vec<f64>, accelerates: bool, is_program: bool) -> Self {
        let first_window = if is_program { PROGRAM_WINDOW } else { FIRST_WINDOW };
        let zeros = || vec![0.0; units.len()];
        // A window lasts as long as the factorisation that ends it takes.
        let window =
            |least: usize| least.max(engine.factor_in_steps().unwrap_or(0.0) as usize).min(LONGEST_WINDOW);
        Self {
            shape: engine.penalty.numbers().iter().map(|beta| beta / engine.penalty.overall()).collect(),
            weights: vec![1.0; units.len()],
            last_ax: zeros(),
            last_multiplier: zeros(),
            ax_motion: zeros(),
            multiplier_motion: zeros(),
            next: zeros(),
            start: 0,
            window_start: 0,
            window_end: window(first_window),
            shortest_window: window(WINDOW),
            changes: 0,
            accelerates,
            anderson: None,
            units,
        }
    }

    pub(super) fn reset(&mut self, engine: &Engine<'_>) {
        (self.start, self.changes) = (engine.iteration, 0);
        self.open_window(engine);
        // After a small change the pieces are often the same, and polishing finishes at once.
        self.window_end = engine.iteration + WARM_WINDOW;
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

    pub(super) fn after_step(&mut self, engine: &mut Engine<'_>, latest: Option<Assessment>) {
        self.watch(engine);
        if engine.iteration < self.window_end {
            self.anderson.as_mut().map(|anderson| anderson.extrapolate(engine));
            return;
        }
        if self.changes < MOST_CHANGES {
            self.changes += 1;
            let mut factor = self.common_factor(engine);
            // The steps show no dual residual where y moves in the null space of B, or where rounding has frozen it.
            if latest.is_some_and(|latest| latest.dual_residual > LOPSIDED * latest.primal_residual) {
                factor = factor.min(1.0 / MOST_FACTOR);
            }
            self.reweigh(engine);
            engine.penalty.set(&self.next);
            engine.penalty.scale(factor);
            engine.penalty_changed = true;
        }
        if self.anderson.is_none() && self.accelerates {
            self.anderson = Some(Anderson::new(engine, MEMORY));
        }
        self.open_window(engine);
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

    /// Sets `next` to the new penalties, with the old common factor.
    fn reweigh(&mut self, engine: &Engine<'_>) {
        let (beta, overall) = (engine.penalty.numbers(), engine.penalty.overall());
        for i in 0..beta.len() {
            let (dual, primal) = (self.multiplier_motion[i] / beta[i], self.ax_motion[i] * beta[i]);
            let factor = if dual + primal > 0.0 { (dual / primal).sqrt().sqrt() } else { 1.0 };
            let weight = self.weights[i] * factor.clamp(1.0 / MOST_FACTOR, MOST_FACTOR);
            self.next[i] = overall * self.shape[i] * weight.clamp(1.0 / MOST_WEIGHT, MOST_WEIGHT);
        }
        engine.tie_rows(&mut self.next);
        for i in 0..beta.len() {
            self.weights[i] = self.next[i] / (overall * self.shape[i]);
        }
    }

    /// The change of the common factor that would bring the relative primal and dual residuals together.
    fn common_factor(&self, engine: &Engine<'_>) -> f64 {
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
        if factor.is_nan() || (1.0 / LEAST_FACTOR..LEAST_FACTOR).contains(&factor) {
            1.0
        } else {
            factor.clamp(1.0 / MOST_FACTOR, MOST_FACTOR)
        }
    }
}
