//! A step size for each variable and a penalty for each row, from how far each has moved.
//!
//! Equilibration sees only B, and treats a variable that has far to go like one at rest on its bound. For any lengths u
//! of the variables and w of the multipliers, the steps uⱼ / ‖(Bᵢⱼwᵢ)ᵢ‖ and the penalties wᵢ / ‖(Bᵢⱼuⱼ)ⱼ‖ are a
//! diagonal preconditioner in the manner of Pock and Chambolle (2011), who have u = w = 1. Here u and w follow the
//! distances travelled in each epoch. That is PDLP's primal weight, entry by entry.

use aladmm_linop::passes::{totals, update};
use aladmm_linop::{Operator, Threads, Transpose};

use super::engine::{Engine, YStep};
use crate::Iterate;

/// An entry at rest counts as having moved a share of the typical distance, so that it can start again. A short epoch
/// says little about which entries rest, so the share is these steps over its length, within this range.
const REST_STEPS: f64 = 2.0;
const LEAST_REST: f64 = 0.01;
const MOST_REST: f64 = 0.3;
/// The least share where the norms are only estimated, since their noise grows with the spread of the lengths.
const PROBED_REST: f64 = 0.1;
/// An entry counts as having moved this share of its size. A huge multiplier then gets a high penalty, without which its
/// rounding would shake the variables.
const SIZE_SHARE: f64 = 1e-6;
/// The random products that estimate the norms of an operator without entries, for each factor e in their number. One
/// norm that is much too small shortens the steps of all, and the worst of many estimates is far off.
const PROBES: f64 = 2.5;
/// They are made only after an epoch of this many times as many steps.
const STEPS_PER_PROBE: usize = 3;

pub(super) struct Metric {
    y: Lengths,
    multiplier: Lengths,
    /// The state of the probes' generator.
    seed: u64,
}

struct Lengths {
    /// The equilibration.
    units: Vec<f64>,
    /// u or w. In those units they stay between `LEAST_REST` squared and the number of entries.
    lengths: Vec<f64>,
}

impl Metric {
    /// Starts from the units that the engine has now.
    pub(super) fn new(engine: &Engine<'_>) -> Self {
        let of = |squares: &[f64], overall: f64| {
            let units: Vec<f64> = squares.iter().map(|square| (square / overall).sqrt()).collect();
            Lengths { lengths: units.clone(), units }
        };
        let metric = engine.linearized().map_or(&[][..], |step| step.metric());
        Self {
            y: of(metric, 1.0),
            multiplier: of(engine.penalty.numbers(), engine.penalty.overall()),
            seed: 0,
        }
    }

    /// Gives the engine the steps and penalties that suit its `steps` from `anchor`, unless they were too few to pay for
    /// that. The overall penalty stays.
    pub(super) fn follow(&mut self, engine: &mut Engine<'_>, anchor: &Iterate, steps: usize) {
        let probes = (PROBES * ((anchor.y.len() + anchor.by.len()) as f64).ln()).ceil() as usize;
        let least_rest = match engine.problem.b().entry_count() {
            Some(_) => LEAST_REST,
            None if steps >= STEPS_PER_PROBE * probes => PROBED_REST,
            None => return,
        };
        let rest = (REST_STEPS / steps as f64).clamp(least_rest, MOST_REST);
        self.y.follow(&engine.after.y, &anchor.y, rest, engine.threads);
        self.multiplier.follow(&engine.after.multiplier, &anchor.multiplier, rest, engine.threads);
        let (b, u, w) = (&**engine.problem.b(), &self.y.lengths, &self.multiplier.lengths);

        let mut penalties = engine.penalty.numbers().to_vec();
        let rows = row_norms(b, u, probes, &mut self.seed, engine.threads);
        set_quotients(&mut penalties, engine.penalty.overall(), w, &rows);
        engine.tie_rows(&mut penalties);
        engine.penalty.set(&penalties);

        let YStep::Linearized(step) = &mut engine.y_step else { return };
        let columns = row_norms(&Transpose::new(b), w, probes, &mut self.seed, engine.threads);
        set_quotients(step.metric_mut(), 1.0, u, &columns);
        engine.problem.g().tie_steps(step.metric_mut());
    }
}

impl Lengths {
    /// Moves each length halfway, in logarithms, to the distance between `now` and `then`.
    fn follow(&mut self, now: &[f64], then: &[f64], rest: f64, threads: Threads) {
        // Halfway between the unit and the length: an entry at rest then sinks, but not without end.
        let scale = |unit: f64, length: f64| (unit * length).sqrt();
        let moved = |now: f64, then: f64| (now - then).abs() + SIZE_SHARE * now.abs();
        let [squares] =
            totals(threads, [now, then, &self.units, &self.lengths], |[now, then, unit, length]| {
                [(moved(now, then) / scale(unit, length)).powi(2)]
            });
        let typical = (squares / now.len() as f64).sqrt();
        if typical.is_normal() {
            update(threads, &mut self.lengths, [now, then, &self.units], move |length, [now, then, unit]| {
                (length * (moved(now, then) / typical + rest * scale(unit, length))).sqrt()
            });
        }
    }
}

/// An empty row or column has no quotient, and keeps its number.
fn set_quotients(out: &mut [f64], factor: f64, lengths: &[f64], norms: &[f64]) {
    for (out, quotient) in
        out.iter_mut().zip(lengths.iter().zip(norms).map(|(length, norm)| factor * length / norm))
    {
        *out = if quotient.is_normal() { quotient } else { *out };
    }
}

/// ‖(Mᵢⱼ `lengths[j]`)ⱼ‖ for each row i: exactly if M knows its entries, and else from products with random factors.
fn row_norms(
    operator: &dyn Operator,
    lengths: &[f64],
    probes: usize,
    seed: &mut u64,
    threads: Threads,
) -> Vec<f64> {
    let mut v: Vec<f64> = lengths.iter().map(|length| length * length).collect();
    let mut squares = vec![0.0; operator.rows()];
    if !operator.row_squares(&v, &mut squares, threads) {
        let mut image = squares.clone();
        squares.fill(0.0);
        for _ in 0..probes {
            for (v, length) in v.iter_mut().zip(lengths) {
                // Uniform with variance 1. Signs alone would often cancel in a row such as (1, −1).
                *seed = seed.wrapping_mul(6_364_136_223_846_793_005).wrapping_add(1_442_695_040_888_963_407);
                *v = length * 3f64.sqrt() * (*seed as i64 as f64 / i64::MAX as f64);
            }
            operator.apply(&v, &mut image, threads);
            squares.iter_mut().zip(&image).for_each(|(sum, entry)| *sum += entry * entry / probes as f64);
        }
    }
    squares.into_iter().map(f64::sqrt).collect()
}
