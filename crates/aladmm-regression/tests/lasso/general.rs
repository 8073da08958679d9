//! Small models of any family and penalty, their objective by its definition, and a plain proximal gradient method.

use aladmm_linop::Matrix;
use aladmm_regression::{Alpha, Data, Family, Fit, Lasso};
use aladmm_solver::{Settings, Status};
use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;

use crate::reference::Case;

pub(crate) const TOL: f64 = 1e-9;
const POWER: f64 = 1.7;

#[derive(Clone, Debug)]
pub(crate) struct General {
    /// Its `y` is the first target.
    pub(crate) case: Case,
    pub(crate) family: Family,
    pub(crate) outputs: usize,
    pub(crate) y: Vec<f64>,
    pub(crate) offsets: Vec<f64>,
    pub(crate) groups: Option<Vec<usize>>,
    pub(crate) bounds: Option<[Vec<f64>; 2]>,
}

impl General {
    /// The target follows that of `case`, and the first rows have every class.
    pub(crate) fn new(case: Case, family: Family, outputs: usize) -> Self {
        let (rows, mut random) = (case.y.len(), ChaCha8Rng::seed_from_u64(case.y[0].to_bits()));
        let mut draw = |at: usize| {
            let (row, noise): (_, f64) = (at % rows, random.random_range(-2.0..2.0));
            let signal = case.y[row] - 3.5 + noise;
            match family {
                Family::Gaussian => signal * (1.0 - (at / rows) as f64 * 0.7),
                Family::Poisson => (0.5 * signal).exp().floor() + f64::from(row == 0),
                Family::Gamma => (0.5 * signal).exp(),
                Family::Tweedie => {
                    if row == 0 || signal > 0.0 {
                        (0.5 * signal).exp()
                    } else {
                        0.0
                    }
                }
                _ if row < outputs.max(2) => row as f64,
                Family::Binomial => f64::from(signal > 0.0),
                _ => (0.5 * (signal + outputs as f64)).floor().clamp(0.0, outputs as f64 - 1.0),
            }
        };
        let y = (0..rows * if family == Family::Gaussian { outputs } else { 1 }).map(&mut draw).collect();
        Self { case, family, outputs, y, offsets: vec![0.0; rows * outputs], groups: None, bounds: None }
    }

    /// Every family, penalty and option, by the seed.
    pub(crate) fn random(seed: u64) -> Self {
        let mut random = ChaCha8Rng::seed_from_u64(seed);
        let (rows, cols) = (random.random_range(8..50), random.random_range(1..40));
        let mut case = Case::random(rows, cols, seed);
        (case.intercept, case.standardize) = (random.random_bool(0.7), random.random());
        case.l1_ratio = [1.0, 1.0, 0.5, 0.0][random.random_range(0..4)];
        if random.random() {
            case.weights = (0..rows).map(|i| [1.0, 0.3, 2.5, 0.01, 0.0][i % 5]).collect();
        }
        if random.random() {
            let first = if rows > 30 { 0.0 } else { 0.5 };
            case.penalties = (0..cols)
                .map(|j| if j == 1 { first } else { [1.0, 3.0, f64::INFINITY, 0.2][j % 4] })
                .collect();
        }
        let kinds = [
            (Family::Binomial, 1),
            (Family::Poisson, 1),
            (Family::Multinomial, 3),
            (Family::Gaussian, 1),
            (Family::Gaussian, 3),
        ];
        let (family, outputs) = kinds[seed as usize % 5];
        let by_turns = [Family::Poisson, Family::Gamma, Family::Tweedie][seed as usize / 20 % 3];
        let mut this = Self::new(case, if family == Family::Poisson { by_turns } else { family }, outputs);
        if family == Family::Binomial && seed / 20 % 2 == 1 {
            this.y
                .iter_mut()
                .enumerate()
                .skip(2)
                .for_each(|(i, y)| *y = (*y - [0.0, 0.3, 1e-9][i % 3]).abs());
        }
        if random.random() {
            this.offsets.iter_mut().for_each(|offset| *offset = random.random_range(-1.0..1.0));
        }
        // Seeds beyond the first 2000 have groups whatever else they have.
        if seed / 5 % 4 == 1 || seed >= 2000 {
            this.groups = Some((0..cols).map(|j| j * 7 % (1 + cols / 3)).collect());
        }
        let has_blocks = this.groups.is_some() || (family == Family::Gaussian && outputs > 1);
        match if seed >= 2000 { 2 + seed / 5 % 2 } else { seed / 5 % 4 } {
            2 => {
                let side = |values: [f64; 4]| (0..cols).map(|j| values[j % 4]).collect();
                let lower = side([-0.1, f64::NEG_INFINITY, 0.0, if has_blocks { -0.05 } else { 0.05 }]);
                this.bounds = Some([lower, side([0.3, 0.0, f64::INFINITY, 1e9])]);
            }
            3 => this.case.positive = true,
            _ => {}
        }
        this
    }

    pub(crate) fn with_rows(&self, rows: &[usize]) -> Self {
        let pick = |values: &[f64]| {
            values.chunks(self.rows()).flat_map(|run| rows.iter().map(|&i| run[i])).collect()
        };
        Self {
            case: self.case.with_rows(rows),
            y: pick(&self.y),
            offsets: pick(&self.offsets),
            ..self.clone()
        }
    }

    pub(crate) fn rows(&self) -> usize {
        self.case.y.len()
    }

    pub(crate) fn data<'a>(&'a self, x: &'a Matrix<'_>) -> Data<'a> {
        let data =
            Data::with_targets(x, &self.y, if self.family == Family::Gaussian { self.outputs } else { 1 });
        data.unwrap().weights(&self.case.weights).unwrap().offsets(&self.offsets).unwrap()
    }

    pub(crate) fn model(&self) -> Lasso<'static> {
        let mut model =
            self.case.model().family(self.family).power(POWER).settings(Settings::default().with_tol(TOL));
        if let Some(groups) = &self.groups {
            model = model.groups(groups.clone());
        }
        self.bounds.iter().fold(model, |model, [lower, upper]| model.bounds(lower.clone(), upper.clone()))
    }

    pub(crate) fn fit(&self, storage: usize, alpha: Alpha) -> Fit {
        self.model().fit(&self.data(&self.case.storages()[storage % 4]), alpha).unwrap()
    }

    /// The mean loss, and its derivative in each linear predictor.
    pub(crate) fn loss(&self, coef: &[f64], intercepts: &[f64]) -> (f64, Vec<f64>) {
        let (rows, cols, total) =
            (self.rows(), self.case.columns.len(), self.case.weights.iter().sum::<f64>());
        let (mut loss, mut slopes) = (0.0, vec![0.0; self.offsets.len()]);
        for i in (0..rows).filter(|&i| self.case.weights[i] > 0.0) {
            let fitted = |k: usize| {
                self.case.columns.iter().zip(&coef[k * cols..]).map(|(x, w)| x[i] * w).sum::<f64>()
            };
            let eta: Vec<f64> =
                (0..self.outputs).map(|k| self.offsets[k * rows + i] + intercepts[k] + fitted(k)).collect();
            for (k, &own) in eta.iter().enumerate() {
                let y = self.y[(k * rows + i) % self.y.len()];
                let (value, slope) = match self.family {
                    Family::Gaussian => (0.5 * (own - y).powi(2), own - y),
                    Family::Gamma => (y * (-own).exp() + own - y.ln() - 1.0, 1.0 - y * (-own).exp()),
                    Family::Tweedie => {
                        let (a, b) = (POWER - 1.0, 2.0 - POWER);
                        let (falling, rising) = (y * (-a * own).exp(), (b * own).exp());
                        (falling / a + rising / b - y.powf(b) / (a * b), rising - falling)
                    }
                    Family::Binomial if y.fract() > 0.0 => {
                        let (one, zero) = (1.0 / (1.0 + (-own).exp()), 1.0 / (1.0 + own.exp()));
                        (y * (y / one).ln() + (1.0 - y) * ((1.0 - y) / zero).ln(), one - y)
                    }
                    Family::Binomial => {
                        let margin = (2.0 * y - 1.0) * own;
                        ((-margin).max(0.0) + (-own.abs()).exp().ln_1p(), 1.0 / (1.0 + (-own).exp()) - y)
                    }
                    Family::Poisson if y == 0.0 => (own.exp(), own.exp()),
                    Family::Poisson => (y * ((own - y.ln()).exp_m1() - (own - y.ln())), own.exp() - y),
                    _ => {
                        let others: f64 =
                            (0..eta.len()).filter(|&m| m != k).map(|m| (eta[m] - own).exp()).sum();
                        (
                            if y == k as f64 { others.ln_1p() } else { 0.0 },
                            1.0 / (1.0 + others) - f64::from(y == k as f64),
                        )
                    }
                };
                loss += self.case.weights[i] / total * value;
                slopes[k * rows + i] = self.case.weights[i] / total * slope;
            }
        }
        (loss, slopes)
    }

    fn spreads(&self) -> Vec<f64> {
        let unit = Case { penalties: vec![1.0; self.case.columns.len()], l1_ratio: 1.0, ..self.case.clone() };
        (0..unit.columns.len()).map(|j| unit.weights_of(j, 1.0).0).collect()
    }

    /// The coefficients that share a norm, with its factor.
    fn blocks(&self) -> Vec<(Vec<usize>, f64)> {
        let (cols, penalties) = (self.case.columns.len(), &self.case.penalties);
        let runs: Vec<Vec<usize>> = match self.family {
            Family::Gaussian => vec![(0..self.outputs).collect()],
            _ => (0..self.outputs).map(|k| vec![k]).collect(),
        };
        let block = |label: usize, outputs: &Vec<usize>| {
            let is_in = |j: &usize| {
                self.groups.as_ref().map_or(*j, |groups| groups[*j]) == label && penalties[*j].is_finite()
            };
            let columns = (0..cols).filter(is_in);
            let factor = columns.clone().map(|j| penalties[j].powi(2)).sum::<f64>().sqrt();
            (columns.flat_map(|j| outputs.iter().map(move |k| k * cols + j)).collect(), factor)
        };
        (0..cols).flat_map(|label| runs.iter().map(move |outputs| block(label, outputs))).collect()
    }

    fn interval(&self, j: usize) -> [f64; 2] {
        let least = if self.case.positive { 0.0 } else { f64::NEG_INFINITY };
        self.bounds.as_ref().map_or([least, f64::INFINITY], |[lower, upper]| [lower[j], upper[j]])
    }

    pub(crate) fn objective(&self, coef: &[f64], intercepts: &[f64], alpha: f64) -> f64 {
        let (spreads, ratio) = (self.spreads(), self.case.l1_ratio);
        let term = |(entries, factor): &(Vec<usize>, f64)| {
            let square = |at: &usize| (coef[*at] * spreads[at % spreads.len()]).powi(2);
            let ridge: f64 =
                entries.iter().map(|at| self.case.penalties[at % spreads.len()] * square(at)).sum();
            ratio * factor * entries.iter().map(square).sum::<f64>().sqrt() + 0.5 * (1.0 - ratio) * ridge
        };
        self.loss(coef, intercepts).0 + alpha * self.blocks().iter().map(term).sum::<f64>()
    }

    /// The least objective that FISTA finds from the fit, which shows any point nearby that is better.
    pub(crate) fn improved(&self, fit: &Fit, steps: usize) -> f64 {
        let (cols, spreads, blocks, ratio) =
            (self.case.columns.len(), self.spreads(), self.blocks(), self.case.l1_ratio);
        let count = cols * self.outputs;
        let value = |point: &[f64]| self.objective(&point[..count], &point[count..], fit.alpha);
        let mut point = [fit.coef(), fit.intercepts().to_vec()].concat();
        let (mut last, mut least, mut step, mut streak) = (point.clone(), value(&point), 1.0, 0.0);
        for _ in 0..steps {
            let mut next: Vec<f64> = point
                .iter()
                .zip(&last)
                .map(|(now, last)| now + streak / (streak + 3.0) * (now - last))
                .collect();
            let slopes = self.loss(&next[..count], &next[count..]).1;
            let of_output = |k: usize| &slopes[k * self.rows()..][..self.rows()];
            for k in (0..self.outputs).filter(|_| self.case.intercept) {
                next[count + k] -= step * of_output(k).iter().sum::<f64>();
            }
            for (entries, factor) in &blocks {
                let moved = |at: &usize| {
                    let (j, w) = (at % cols, next[*at]);
                    let slope: f64 = of_output(at / cols)
                        .iter()
                        .zip(&self.case.columns[j])
                        .map(|(slope, x)| slope * x)
                        .sum();
                    w * spreads[j] * (1.0 - step * fit.alpha * (1.0 - ratio) * self.case.penalties[j])
                        - step * slope / spreads[j]
                };
                let moved: Vec<f64> = entries.iter().map(moved).collect();
                // The prox of a norm within a box, by bisection on its length.
                let at_length = |length: f64| {
                    let share = if length > 0.0 {
                        length / (length + step * fit.alpha * ratio * factor)
                    } else {
                        0.0
                    };
                    entries.iter().zip(&moved).map(move |(at, v)| (*at, share * v)).map(|(at, v)| {
                        let [lower, upper] = self.interval(at % cols);
                        (at, (v / spreads[at % cols]).clamp(lower, upper))
                    })
                };
                let (mut low, mut high) = (0.0, 1.0 + moved.iter().map(|v| v.abs()).sum::<f64>());
                for _ in 0..60 {
                    let middle = 0.5 * (low + high);
                    let square: f64 = at_length(middle).map(|(at, w)| (w * spreads[at % cols]).powi(2)).sum();
                    (low, high) = if square > middle * middle { (middle, high) } else { (low, middle) };
                }
                at_length(low).for_each(|(at, w)| next[at] = w);
            }
            last.clone_from(&point);
            match value(&next) {
                value if value <= least => (point, least, streak) = (next, value, streak + 1.0),
                _ => (step, streak) = (if streak == 0.0 { 0.5 * step } else { step }, 0.0),
            }
        }
        least
    }

    /// The fit is feasible, its objective is that of its coefficients, and its gap covers its distance from `reached`.
    #[track_caller]
    pub(crate) fn assert_honest(&self, fit: &Fit, reached: f64) {
        let (coef, cols) = (fit.coef(), self.case.columns.len());
        let objective = self.objective(&coef, fit.intercepts(), fit.alpha);
        assert!(
            (objective - fit.objective).abs() <= 1e-9 * objective + 1e-20,
            "the objective is {objective}: {fit:?}"
        );
        assert!(
            objective - reached <= fit.duality_gap + 1e-11 * objective + 1e-20,
            "{reached} can be reached: {fit:?}"
        );
        for (at, w) in coef.iter().enumerate() {
            let [lower, upper] = self.interval(at % cols);
            assert!(
                (lower..=upper).contains(w) && (*w == 0.0 || self.case.penalties[at % cols].is_finite()),
                "{fit:?}"
            );
        }
    }

    #[track_caller]
    pub(crate) fn assert_solved(&self, fit: &Fit, reached: f64) {
        assert!(fit.status == Status::Solved && fit.gap <= TOL, "{fit:?}");
        self.assert_honest(fit, reached);
    }
}
