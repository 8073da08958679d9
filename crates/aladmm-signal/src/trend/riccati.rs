//! The exact step: minimise Σ (wᵢxᵢ²/2 − cᵢxᵢ) + Σ (uᵢ − tᵢ)² / 2γᵢ, where u = Dx.
//!
//! The banded matrix W + DᵀβD has a condition number near the length of a piece to the power 2 × depth, so its Cholesky
//! factor is useless for long pieces. Here the state at a point is x with its lower differences, u drives the last of
//! them, and a Riccati recursion (Rao, Wright and Rawlings, 1998) finds the cost of all that follows.
//! It takes no differences of x, and allows γ = 0.

use aladmm_linop::passes::update;
use aladmm_linop::{Entries, Operator, Threads};
use aladmm_solver::Subproblem;

use super::series::Series;
use super::spacing::with_widths;

pub(super) struct Riccati<'a> {
    series: &'a Series<'a>,
    /// γ, one for each difference.
    pub(super) regularization: Vec<f64>,
    /// For each difference, how its multiplier depends on the state.
    gains: Vec<f64>,
}

impl<'a> Riccati<'a> {
    pub(super) fn new(series: &'a Series<'a>) -> Self {
        let rows = series.spacing.rows();
        Self { series, regularization: vec![0.0; rows], gains: vec![0.0; rows * series.spacing.depth] }
    }

    /// Finds x and u for c = `linear`, and replaces `target` by the ν for which Wx + Dᵀν = c.
    pub(super) fn minimize(&mut self, linear: &[f64], target: &mut [f64], x: &mut [f64], u: &mut [f64]) {
        let spacing = self.series.spacing;
        with_widths!(spacing, sweep(self, linear, [target, x, u]))
    }

    /// [`Riccati::minimize`] with the series as c.
    pub(super) fn fit(&mut self, target: &mut [f64], x: &mut [f64], u: &mut [f64]) {
        let (series, one) = (self.series, Threads::ONE);
        let Some(anchor) = &series.anchor else { return self.minimize(&series.values, target, x, u) };
        update(one, target, [&anchor.differences], |target, [base]| target - base);
        self.minimize(&vec![0.0; x.len()], target, x, u);
        update(one, x, [&anchor.values], |change, [base]| base + change);
        update(one, u, [&anchor.differences], |change, [base]| base + change);
    }
}

fn sweep<const K: usize>(
    widths: impl Fn(usize) -> [f64; K],
    riccati: &mut Riccati<'_>,
    linear: &[f64],
    [target, x, u]: [&mut [f64]; 3],
) {
    let (weights, rows) = (&riccati.series.weights, riccati.regularization.len());
    let (gains, regularization) =
        (&mut riccati.gains.as_chunks_mut::<K>().0[..rows], &riccati.regularization[..rows]);
    let (target, u) = (&mut target[..rows], &mut u[..rows]);
    let mut cost = Cost { matrix: [[0.0; K]; K], vector: [0.0; K] };
    (rows..rows + K).rev().for_each(|i| cost.step_back(widths(i), weights[i], linear[i]));
    for i in (0..rows).rev() {
        let share;
        (gains[i], share, x[i]) = cost.choose_input(regularization[i], target[i]);
        u[i] = share * target[i];
        cost.step_back(widths(i), weights[i], linear[i]);
    }
    let mut state = cost.minimiser();
    for (i, x) in x.iter_mut().enumerate() {
        let gradient = std::mem::replace(x, state[0]);
        let widths = widths(i);
        (1..K).for_each(|j| state[j - 1] += widths[j] * state[j]);
        if i < rows {
            // This is t + γν, without the two terms that cancel where γ is large.
            let gradient = (0..K).fold(gradient, |rest, j| rest - gains[i][j] * state[j]);
            u[i] += regularization[i] * gradient;
            target[i] = gradient - gains[i][K - 1] * target[i];
            state[K - 1] += u[i];
        }
    }
}

/// The least cost from some point on, as the quadratic ξᵀ`matrix`ξ/2 − `vector`·ξ of the state ξ there.
struct Cost<const K: usize> {
    /// Only the lower triangle is kept.
    matrix: [[f64; K]; K],
    vector: [f64; K],
}

impl<const K: usize> Cost<K> {
    /// Minimises over an input u to the last entry of the state, which costs (u − `target`)² / (2 `regularization`).
    /// For the results (g, h, b), the best u is h × `target` + `regularization` × (b − g·state).
    #[inline(always)]
    fn choose_input(&mut self, regularization: f64, target: f64) -> ([f64; K], f64, f64) {
        let (row, gradient) = (self.matrix[K - 1], self.vector[K - 1]);
        let share = 1.0 / (1.0 + regularization * row[K - 1]);
        let gain = row.map(|entry| share * entry);
        for j in 0..K - 1 {
            (0..=j).for_each(|k| self.matrix[j][k] -= gain[j] * (regularization * row[k]));
            self.vector[j] -= gain[j] * (regularization * gradient + target);
        }
        self.matrix[K - 1] = gain;
        self.vector[K - 1] = share * gradient - target * gain[K - 1];
        (gain, share, share * gradient)
    }

    /// Moves one point back, where each entry of the state lacks its width times the next, and adds that point's loss.
    #[inline(always)]
    fn step_back(&mut self, widths: [f64; K], weight: f64, linear: f64) {
        let old = self.matrix;
        let at = |j: usize, k: usize| old[j.max(k)][j.min(k)];
        let pair = |j: usize, k: usize| if k > 0 { at(j, k) + widths[k] * at(j, k - 1) } else { at(j, k) };
        for j in (1..K).rev() {
            for k in 0..K {
                if k <= j {
                    self.matrix[j][k] = pair(j, k) + widths[j] * pair(j - 1, k);
                }
            }
            self.vector[j] += widths[j] * self.vector[j - 1];
        }
        self.matrix[0][0] += weight;
        self.vector[0] += linear;
    }

    fn minimiser(self) -> [f64; K] {
        let Self { mut matrix, vector: mut state } = self;
        for j in 0..K {
            for i in j + 1..K {
                let factor = matrix[i][j] / matrix[j][j];
                state[i] -= factor * state[j];
                (j + 1..=i).for_each(|k| matrix[i][k] -= factor * matrix[k][j]);
            }
        }
        for j in (0..K).rev() {
            state[j] = (j + 1..K).fold(state[j], |rest, i| rest - matrix[i][j] * state[i]) / matrix[j][j];
        }
        state
    }
}

impl Subproblem for Riccati<'_> {
    fn set_penalty(&mut self, beta: Entries<'_>, threads: Threads) {
        match beta {
            Entries::Uniform(beta) => self.regularization.fill(1.0 / beta),
            Entries::Each(beta) => update(threads, &mut self.regularization, [beta], |_, [beta]| 1.0 / beta),
        }
    }

    fn solve(&mut self, target: &mut [f64], _: &[f64], y: &mut [f64], image: &mut [f64], _: Threads) {
        self.fit(target, y, image);
    }
}
