//! The positive slacks and multipliers whose products the path drives to zero.

use aladmm_linop::simd::{clamp, larger};
use aladmm_linop::vector::{axpy, dot};

/// Products within this factor of their goal are central enough.
const CENTRAL_RANGE: f64 = 10.0;

/// How far along a Newton step the slacks and the multipliers stay positive.
#[derive(Clone, Copy)]
pub(super) struct Reach {
    pub(super) primal: f64,
    pub(super) dual: f64,
}

impl Reach {
    pub(super) fn shortest(self) -> f64 {
        self.primal.min(self.dual).min(1.0)
    }

    pub(super) fn map(self, change: impl Fn(f64) -> f64) -> Self {
        Self { primal: change(self.primal).min(1.0), dual: change(self.dual).min(1.0) }
    }
}

pub(super) struct Pairs {
    pub(super) slack: Vec<f64>,
    pub(super) dual: Vec<f64>,
    pub(super) dual_step: Vec<f64>,
    slack_step: Vec<f64>,
    inverse_slack: Vec<f64>,
    inverse_dual: Vec<f64>,
    /// The change wanted in slack × dual.
    wanted: Vec<f64>,
    other_steps: [Vec<f64>; 2],
}

impl Pairs {
    pub(super) fn new(count: usize) -> Self {
        let [slack, dual, dual_step, slack_step, inverse_slack, inverse_dual, wanted] =
            std::array::from_fn(|_| vec![0.0; count]);
        Self {
            slack,
            dual,
            dual_step,
            slack_step,
            inverse_slack,
            inverse_dual,
            wanted,
            other_steps: Default::default(),
        }
    }

    pub(super) fn len(&self) -> usize {
        self.slack.len()
    }

    /// Σ slack × dual.
    pub(super) fn gap(&self) -> f64 {
        dot(&self.slack, &self.dual)
    }

    /// The same after a step of this length.
    pub(super) fn gap_after(&self, Reach { primal, dual }: Reach) -> f64 {
        let with_dual = |slack: &[f64]| dot(slack, &self.dual) + dual * dot(slack, &self.dual_step);
        with_dual(&self.slack) + primal * with_dual(&self.slack_step)
    }

    /// Starts a round with the predictor's aim, which is products of zero.
    pub(super) fn aim_at_zero(&mut self) {
        let count = self.len();
        let (slack, dual, wanted) = (&self.slack[..count], &self.dual[..count], &mut self.wanted[..count]);
        let (inverse_slack, inverse_dual) =
            (&mut self.inverse_slack[..count], &mut self.inverse_dual[..count]);
        for k in 0..count {
            (inverse_slack[k], inverse_dual[k], wanted[k]) =
                (1.0 / slack[k], 1.0 / dual[k], -slack[k] * dual[k]);
        }
    }

    /// Mehrotra's corrector: aims at products of `goal`, and allows for `trust` of the predictor's error.
    pub(super) fn aim_at(&mut self, goal: f64, trust: f64) {
        for ((wanted, slack_step), dual_step) in
            self.wanted.iter_mut().zip(&self.slack_step).zip(&self.dual_step)
        {
            *wanted += goal - trust * slack_step * dual_step;
        }
    }

    /// Gondzio's corrector: aims to bring the products that a step of this length would leave within reach of `goal`.
    pub(super) fn aim_at_centre(&mut self, goal: f64, Reach { primal, dual }: Reach) {
        let count = self.len();
        let (least, most, wanted) = (goal / CENTRAL_RANGE, goal * CENTRAL_RANGE, &mut self.wanted[..count]);
        let (slack, slack_step) = (&self.slack[..count], &self.slack_step[..count]);
        let (own, own_step) = (&self.dual[..count], &self.dual_step[..count]);
        for k in 0..count {
            let product = (slack[k] + primal * slack_step[k]) * (own[k] + dual * own_step[k]);
            wanted[k] += larger(-most, clamp(product, least, most) - product);
        }
    }

    /// Puts the step aside for another, or takes it back.
    pub(super) fn swap_steps(&mut self) {
        self.other_steps.iter_mut().for_each(|other| other.resize(self.slack.len(), 0.0));
        let [slack_step, dual_step] = &mut self.other_steps;
        std::mem::swap(&mut self.slack_step, slack_step);
        std::mem::swap(&mut self.dual_step, dual_step);
    }

    /// By how much the slack of pair `k` falls for each unit that its multiplier rises.
    #[inline(always)]
    pub(super) fn slack_per_dual(&self, k: usize) -> f64 {
        self.slack[k] * self.inverse_dual[k]
    }

    /// The step in the slack of pair `k` if its multiplier stays.
    #[inline(always)]
    pub(super) fn slack_step_alone(&self, k: usize) -> f64 {
        self.wanted[k] * self.inverse_dual[k]
    }

    /// Finds the slacks' steps from the multipliers'.
    pub(super) fn complete_step(&mut self) -> Reach {
        let (count, slack_step) = (self.slack.len(), &mut self.slack_step[..self.slack.len()]);
        let (slack, wanted, dual_step) =
            (&self.slack[..count], &self.wanted[..count], &self.dual_step[..count]);
        let inverse_dual = &self.inverse_dual[..count];
        for k in 0..count {
            slack_step[k] = (wanted[k] - slack[k] * dual_step[k]) * inverse_dual[k];
        }
        Reach { primal: reach(slack_step, &self.inverse_slack), dual: reach(dual_step, inverse_dual) }
    }

    pub(super) fn take_step(&mut self, reach: Reach) {
        axpy(reach.primal, &self.slack_step, &mut self.slack);
        axpy(reach.dual, &self.dual_step, &mut self.dual);
    }
}

/// How far along `steps` the numbers with these inverses stay positive.
fn reach(steps: &[f64], inverses: &[f64]) -> f64 {
    let ((steps, last_steps), (inverses, last_inverses)) =
        (steps.as_chunks::<4>(), inverses.as_chunks::<4>());
    let mut losses = [0.0; 4];
    for (steps, inverses) in steps.iter().zip(inverses) {
        for lane in 0..4 {
            losses[lane] = larger(losses[lane], -steps[lane] * inverses[lane]);
        }
    }
    let last = last_steps.iter().zip(last_inverses).map(|(step, inverse)| -step * inverse);
    1.0 / last.chain(losses).fold(0.0, larger)
}
