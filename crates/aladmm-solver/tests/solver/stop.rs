//! Whatever the units, the offsets and the spread of the costs, the answer is right or the status is not `solved`.

use aladmm_linop::{Dense, Identity, MatrixFree};
use aladmm_prox::{Bounds, Function, Huber, L1, Linear, Quadratic, SquaredL2, Transformed, Zero};
use aladmm_solver::{Method, Problem, Settings, Solution, Solver, Status};
use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;

use crate::support::{INFINITY, assert_optimal, opaque, products_only, program, solve};

/// Minimise yᵀPy / 2 + q·y subject to lower ≤ Cy ≤ upper. Small integers keep the planted optimum exact.
struct Program {
    p: Vec<Vec<f64>>,
    q: Vec<f64>,
    rows: Vec<(f64, Vec<f64>, f64)>,
    /// Infinite if there is no solution.
    optimum: f64,
}

fn dot(a: &[f64], b: &[f64]) -> f64 {
    a.iter().zip(b).map(|(a, b)| a * b).sum()
}

fn integers(random: &mut ChaCha8Rng, count: usize) -> Vec<f64> {
    (0..count).map(|_| f64::from(random.random_range(-9..10))).collect()
}

impl Program {
    fn planted(random: &mut ChaCha8Rng) -> Self {
        let (m, n) = (random.random_range(2..12), random.random_range(2..8));
        let y = integers(random, n);
        let factor: Vec<_> = (0..random.random_range(0..=n)).map(|_| integers(random, n)).collect();
        let p: Vec<Vec<f64>> = (0..n)
            .map(|i| (0..n).map(|j| factor.iter().map(|row| row[i] * row[j]).sum()).collect())
            .collect();
        let mut q: Vec<f64> = p.iter().map(|row| -dot(row, &y)).collect();
        let mut rows = Vec::new();
        for _ in 0..m {
            let (row, multiplier) = (integers(random, n), f64::from(random.random_range(-4..5)));
            q.iter_mut().zip(&row).for_each(|(q, entry)| *q += multiplier * entry);
            let at = dot(&row, &y);
            let (lower, upper) = if multiplier < 0.0 { (-INFINITY, at) } else { (at, at + 5.0) };
            rows.push((if multiplier == 0.0 { at - 3.0 } else { lower }, row, upper));
        }
        let optimum = p.iter().zip(&y).map(|(row, own)| 0.5 * own * dot(row, &y)).sum::<f64>() + dot(&q, &y);
        Self { p, q, rows, optimum }
    }

    /// One more variable, with its own cost and bounds, that appears nowhere else.
    fn with_extra(mut self, cost: f64, lower: f64, upper: f64) -> Self {
        let n = self.q.len();
        self.p.iter_mut().chain(self.rows.iter_mut().map(|row| &mut row.1)).for_each(|row| row.push(0.0));
        self.p.push(vec![0.0; n + 1]);
        self.q.push(cost);
        self.rows.push((lower, [vec![0.0; n], vec![1.0]].concat(), upper));
        self
    }

    /// Two more variables that gain `rate` for each unit that they rise together, until that adds up to `gain`.
    fn with_gentle_slope(self, rate: f64, gain: f64) -> Self {
        let zeros = vec![0.0; self.q.len()];
        let mut program = self.with_extra(1.0, -INFINITY, INFINITY).with_extra(-1.0 - rate, 0.0, INFINITY);
        program.rows.push((0.0, [&zeros[..], &[1.0, -1.0]].concat(), INFINITY));
        program.rows.push((-gain, [&zeros[..], &[1.0, -1.0 - rate]].concat(), INFINITY));
        Self { optimum: program.optimum - gain, ..program }
    }

    /// Two more variables, one at a cost of 1, in a wedge of this `angle` whose tip lies 100 beyond their bound.
    fn with_thin_wedge(self, angle: f64) -> Self {
        let zeros = vec![0.0; self.q.len()];
        let mut program = self.with_extra(0.0, -INFINITY, INFINITY).with_extra(1.0, 28.0, INFINITY);
        program.rows.push((100.0 * angle, [&zeros[..], &[1.0, -1.0]].concat(), INFINITY));
        program.rows.push((28.0 * angle, [&zeros[..], &[-1.0, 1.0 + angle]].concat(), INFINITY));
        Self { optimum: program.optimum + 128.0, ..program }
    }

    /// The first row again, required to be a little above its upper bound.
    fn infeasible(mut self) -> Self {
        let (_, row, upper) = self.rows[0].clone();
        self.rows.push((upper + 0.25, row, INFINITY));
        Self { optimum: INFINITY, ..self }
    }

    /// Rows, columns and the cost in units of powers of two, up to `spread` apart.
    fn in_other_units(mut self, random: &mut ChaCha8Rng, spread: f64) -> Self {
        let most = (spread.log2() / 2.0) as i32;
        let mut unit = || 2f64.powi(random.random_range(-most..=most));
        let (cost, columns): (f64, Vec<f64>) = (unit(), self.q.iter().map(|_| unit()).collect());
        let scale =
            |row: &mut Vec<f64>, by: f64| row.iter_mut().zip(&columns).for_each(|(v, own)| *v *= by * own);
        self.p.iter_mut().zip(&columns).for_each(|(row, own)| scale(row, cost * own));
        scale(&mut self.q, cost);
        for (lower, row, upper) in &mut self.rows {
            let by = unit();
            scale(row, by);
            (*lower, *upper) = (by * *lower, by * *upper);
        }
        Self { optimum: cost * self.optimum, ..self }
    }

    /// The problem in y + `offset`.
    fn problem(&self, offset: f64) -> Problem<'static> {
        let (m, n) = (self.rows.len(), self.q.len());
        let moved = |bound: f64, row: &[f64]| bound + offset * row.iter().sum::<f64>();
        let (lower, upper): (Vec<f64>, Vec<f64>) =
            self.rows.iter().map(|(lower, row, upper)| (moved(*lower, row), moved(*upper, row))).unzip();
        let c = Dense::row_major(m, n, self.rows.iter().flat_map(|row| row.1.clone()).collect::<Vec<_>>())
            .unwrap();
        let g = Quadratic::new(Dense::row_major(n, n, self.p.concat()).unwrap()).unwrap();
        let g = Transformed::new(g.with_linear(self.q.clone()).unwrap()).with_shift(offset).unwrap();
        Problem::new(Bounds::new(lower, upper).unwrap(), g, Identity::scaled(m, -1.0), c, vec![0.0; m])
            .unwrap()
    }
}

/// A line through times from `first_time` on, with a target `offset` from zero. Each four rows have the residuals
/// (1, −1, −1, 1) under one weight, up to `spread`, so the planted line is the best under any symmetric loss.
fn line(random: &mut ChaCha8Rng, first_time: f64, offset: f64, spread: f64) -> (Problem<'static>, f64) {
    let (blocks, slope) = (random.random_range(3..10), f64::from(random.random_range(1..5)));
    let weights: Vec<f64> = (0..blocks).flat_map(|_| [spread.powf(random.random()); 4]).collect();
    let (m, total) = (weights.len(), weights.iter().sum::<f64>());
    let target: Vec<f64> =
        (0..m).map(|i| offset + slope * i as f64 + [1.0, -1.0, -1.0, 1.0][i % 4]).collect();
    let (loss, optimum): (Box<dyn Function>, _) = match random.random_range(0..3) {
        0 => (Box::new(SquaredL2::new(weights).unwrap().with_center(target).unwrap()), 0.5 * total),
        1 => (Box::new(L1::new(weights).unwrap().with_center(target).unwrap()), total),
        _ => (
            Box::new(Huber::new(0.5).unwrap().with_weight(weights).unwrap().with_center(target).unwrap()),
            0.375 * total,
        ),
    };
    let design =
        Dense::row_major(m, 2, (0..m).flat_map(|i| [1.0, first_time + i as f64]).collect::<Vec<_>>());
    (Problem::new(loss, Zero, Identity::scaled(m, -1.0), design.unwrap(), vec![0.0; m]).unwrap(), optimum)
}

/// Solves problems whose distortion grows from 1 to 1e12. None may be wrong, and the default method must settle those
/// up to `easy`.
#[track_caller]
fn never_wrong(easy: f64, make: impl Fn(&mut ChaCha8Rng, f64) -> (Problem<'static>, f64)) {
    for seed in 0..52 {
        let size = 10f64.powi(seed % 13);
        let (problem, optimum) = make(&mut ChaCha8Rng::seed_from_u64(seed as u64), size);
        let methods =
            [Settings::default(), products_only(), Settings::default().with_method(Method::Adaptive)];
        for (k, settings) in methods.into_iter().enumerate() {
            let found = solve(&problem, settings.with_max_iter(1500));
            let is_right = match found.status {
                Status::Solved => {
                    (found.objective - optimum).abs() <= 1e-4 * optimum.abs().clamp(1e-300, 1e300)
                }
                Status::Infeasible => optimum == INFINITY,
                Status::Unbounded => false,
                _ => k > 0 || size > easy,
            };
            let is_zero = optimum == 0.0 && found.objective.abs() < 1e-9;
            assert!(is_right || is_zero, "seed {seed}, method {k}, optimum {optimum}: {found:?}");
        }
    }
}

fn stated(program: Program, offset: f64) -> (Problem<'static>, f64) {
    (program.problem(offset), program.optimum)
}

#[test]
fn in_any_units() {
    never_wrong(1e6, |random, size| stated(Program::planted(random).in_other_units(random, size), 0.0));
}

#[test]
fn beside_a_variable_of_any_cost() {
    never_wrong(1e6, |random, size| stated(Program::planted(random).with_extra(size, 0.0, INFINITY), 0.0));
}

#[test]
fn beside_an_idle_variable_of_any_size() {
    never_wrong(1e6, |random, size| stated(Program::planted(random).with_extra(0.0, size, size), 0.0));
    never_wrong(1e2, |random, size| {
        stated(Program::planted(random).infeasible().with_extra(0.0, size, INFINITY), 0.0)
    });
}

#[test]
fn with_a_tiny_contradiction_beside_a_ray() {
    never_wrong(0.0, |random, size| {
        let mut program = Program::planted(random).infeasible().with_extra(-1.0, 0.0, INFINITY);
        program.rows.iter_mut().for_each(|row| (row.0, row.2) = (1e-6 * row.0 / size, 1e-6 * row.2 / size));
        stated(program, 0.0)
    });
}

#[test]
fn beside_a_long_and_thin_wedge() {
    never_wrong(1e2, |random, size| {
        // Below an angle of 2e-9 the two rows are parallel to a certificate, which allows 1e-9 of its terms.
        stated(Program::planted(random).with_thin_wedge(2f64.powi(-3 - (size.log10() * 2.0) as i32)), 0.0)
    });
}

#[test]
fn at_the_top_of_a_long_and_gentle_slope() {
    never_wrong(1e2, |random, size| {
        let rate = 2f64.powi(-5 - (size.log10() * 2.0) as i32);
        stated(Program::planted(random).with_gentle_slope(rate, 1000.0), 0.0)
    });
}

#[test]
fn at_any_distance_from_the_origin() {
    never_wrong(1e3, |random, size| stated(Program::planted(random), size));
}

#[test]
fn with_any_offset_in_the_target() {
    never_wrong(1e8, |random, size| line(random, 0.0, size, 1.0));
}

#[test]
fn with_any_offset_in_a_column() {
    never_wrong(1e3, |random, size| line(random, size, 0.0, 1.0));
}

#[test]
fn with_any_spread_of_weights() {
    never_wrong(1e4, |random, size| line(random, 0.0, 0.0, size));
}

#[test]
fn an_exact_fit_is_solved_with_products_only() {
    for seed in 0..8 {
        let (random, (m, n)) = (&mut ChaCha8Rng::seed_from_u64(seed), (16, 22));
        let entries: Vec<f64> = (0..m * n).map(|_| random.random_range(-1.0..1.0)).collect();
        let fit = L1::new(1.0).unwrap().with_center(integers(random, m)).unwrap();
        let b = Dense::row_major(m, n, entries).unwrap();
        let problem = Problem::new(fit, Zero, Identity::scaled(m, -1.0), b, vec![0.0; m]).unwrap();
        let found = solve(&problem, products_only().with_max_iter(3000));
        assert!(found.status == Status::Solved && found.objective < 1e-9, "seed {seed}: {found:?}");
    }
}

#[test]
fn one_large_cost_does_not_hide_the_others() {
    let p = Dense::row_major(3, 3, vec![1.0, 0.0, 0.0, 0.0, 1.0, 0.0, 0.0, 0.0, 0.0]).unwrap();
    let g = Quadratic::new(p).unwrap().with_linear(vec![-15.0, 15.0, 1e7]).unwrap();
    let rows = [
        (-INFINITY, [4.0, -4.0, -1.0], 4.0),
        (-INFINITY, [0.0, -2.0, 0.0], 10.0),
        (-INFINITY, [-1.0, 2.0, 0.0], 2.0),
        (0.0, [0.0, 0.0, 1.0], INFINITY),
    ];
    let problem = program(g, &rows);
    assert_optimal(&problem, &solve(&problem, Settings::default()), -14.75);
}

#[test]
fn a_column_of_unix_times_stalls_soon_and_is_named() {
    let target: Vec<f64> = (0..100).map(|k| 3.0 + 0.5 * f64::from(k) + f64::from(3 * k).cos()).collect();
    let rows = (0..100).flat_map(|k| [f64::from(k * k % 7), 1.0, 1.7e9 + 0.01 * f64::from(k)]);
    let design = Dense::row_major(100, 3, rows.collect::<Vec<_>>()).unwrap();
    let loss = SquaredL2::new(1.0).unwrap().with_center(target).unwrap();
    let problem = Problem::new(loss, Zero, Identity::scaled(100, -1.0), design, vec![0.0; 100]).unwrap();
    for settings in [Settings::default(), products_only()] {
        let Solution { status, iterations, dependent_columns, .. } = solve(&problem, settings);
        assert_eq!((status, dependent_columns), (Status::Stalled, vec![1, 2]));
        assert!(iterations < 5000, "{iterations}");
    }
}

#[test]
fn the_gap_is_reported_and_bounds_the_error_at_every_tolerance() {
    for (seed, tol) in (0..30).zip([1e-2, 1e-4, 1e-6].into_iter().cycle()) {
        let (problem, optimum) = line(&mut ChaCha8Rng::seed_from_u64(seed), 0.0, 100.0, 1.0);
        let found = solve(&problem, products_only().with_tol(tol));
        let gap = found.gap.unwrap_or_else(|| panic!("seed {seed}: {found:?}"));
        assert!(found.status == Status::Solved && gap <= tol, "seed {seed}: {found:?}");
        assert!((found.objective - optimum).abs() <= gap * found.objective + 1e-12, "seed {seed}: {found:?}");
    }
}

#[test]
fn an_optimum_of_zero_is_solved() {
    let problem =
        program(Linear::new(vec![1.0, -1.0]).unwrap(), &[(3.0, [1.0, 0.0], 9.0), (1.0, [0.0, 1.0], 3.0)]);
    for settings in [Settings::default(), products_only()] {
        let found = solve(&problem, settings);
        assert!(found.status == Status::Solved && found.objective.abs() < 1e-11, "{found:?}");
    }
}

#[test]
fn a_wrong_adjoint_is_refused_and_single_precision_is_not() {
    let matrix = Dense::row_major(2, 3, vec![0.1, 0.7, -0.3, 1.9, 0.2, 0.4]).unwrap();
    let with = |change: fn(f64) -> f64| {
        let exact = opaque(&matrix);
        let b = MatrixFree::new(
            2,
            3,
            |v: &[f64], out: &mut [f64]| aladmm_linop::Operator::apply(&exact, v, out, Default::default()),
            |v: &[f64], out: &mut [f64]| {
                aladmm_linop::Operator::apply_adjoint(&exact, v, out, Default::default());
                out[2] = change(out[2]);
            },
        );
        let problem = Problem::new(L1::new(1.0).unwrap(), Zero, Identity::new(2), b, vec![1.0; 2]).unwrap();
        Solver::new(problem, Settings::default()).map(drop).map_err(|error| error.to_string())
    };
    assert_eq!(with(|entry| f64::from(entry as f32)), Ok(()));
    assert!(with(|entry| 1.1 * entry).unwrap_err().starts_with("the adjoint of B is not its transpose"));
}
