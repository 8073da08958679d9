//! Conic programs with planted optima, and functions of a matrix whose variables have uneven scales.

mod chordal;

use aladmm_solver::linop::vector::{dot, norm};
use aladmm_solver::linop::{Dense, Identity, Operator, Sparse};
use aladmm_solver::prox::{
    Cone, ConeProduct, Entries, Function, L1, Linear, NegLogDet, Quadratic, Transformed,
};
use aladmm_solver::{ConicSolution, ConicSolver, Problem, Settings, Solver, Status, Threads, solve_conic};

const EVERY_CONE: [Cone; 10] = [
    Cone::Zero(2),
    Cone::Nonnegative(4),
    Cone::SecondOrder(3),
    Cone::SecondOrder(8),
    Cone::Semidefinite(2),
    Cone::Semidefinite(6),
    Cone::Exponential,
    Cone::DualExponential,
    Cone::Power(0.3),
    Cone::DualPower(0.8),
];
/// ADMM alone needs thousands of steps on these programs.
const FEW_STEPS: usize = 120;

/// Numbers in (−1, 1).
fn noise(seed: u64) -> impl FnMut() -> f64 {
    let mut state = seed.wrapping_mul(0x9e37_79b9_7f4a_7c15) | 1;
    move || {
        state = state.wrapping_mul(6_364_136_223_846_793_005).wrapping_add(1_442_695_040_888_963_407);
        (state >> 11) as f64 / (1u64 << 52) as f64 - 1.0
    }
}

fn times(a: &dyn Operator, v: &[f64], adjoint: bool) -> Vec<f64> {
    let mut out = vec![0.0; if adjoint { a.cols() } else { a.rows() }];
    if adjoint {
        a.apply_adjoint(v, &mut out, Threads::ONE)
    } else {
        a.apply(v, &mut out, Threads::ONE)
    }
    out
}

#[derive(Clone)]
struct Program {
    p: Vec<(usize, usize, f64)>,
    q: Vec<f64>,
    a: Vec<(usize, usize, f64)>,
    b: Vec<f64>,
    cones: Vec<Cone>,
    optimum: f64,
}

impl Program {
    /// A slack and a dual vector that split one point are complementary, and the data is made to fit them.
    fn planted(seed: u64, cones: &[Cone], a: Vec<(usize, usize, f64)>, is_quadratic: bool) -> Self {
        let (mut random, cone) = (noise(seed), ConeProduct::new(cones.to_vec()).unwrap());
        let (m, n) = (cone.size().unwrap(), a.iter().map(|entry| entry.1 + 1).max().unwrap());
        let (point, x): (Vec<f64>, Vec<f64>) =
            ((0..m).map(|_| random()).collect(), (0..n).map(|_| random()).collect());
        let mut slack = vec![0.0; m];
        cone.prox(&point, Entries::Uniform(1.0), &mut slack, Threads::ONE);
        let dual: Vec<f64> = slack.iter().zip(&point).map(|(s, v)| s - v).collect();
        let p =
            if is_quadratic { vec![(0, 0, 2.0), (0, 1, 1.0), (1, 0, 1.0), (1, 1, 1.0)] } else { Vec::new() };
        let (matrix, hessian) =
            (Sparse::from_triplets(m, n, &a).unwrap(), Sparse::from_triplets(n, n, &p).unwrap());
        let bent = times(&hessian, &x, false);
        let q: Vec<f64> = times(&matrix, &dual, true).iter().zip(&bent).map(|(a, p)| -a - p).collect();
        let b = times(&matrix, &x, false).iter().zip(&slack).map(|(a, s)| a + s).collect();
        Self { optimum: 0.5 * dot(&x, &bent) + dot(&q, &x), p, q, a, b, cones: cones.to_vec() }
    }

    /// Every cone, under a dense matrix whose columns are nearly parallel.
    fn dense(seed: u64, is_quadratic: bool) -> Self {
        let (mut random, m) = (noise(seed + 1000), EVERY_CONE.iter().map(|cone| cone.size()).sum());
        let shared: Vec<f64> = (0..m).map(|_| random()).collect();
        let a = (0..m * 18).map(|k| (k % m, k / m, shared[k % m] + 0.01 * random())).collect();
        Self::planted(seed, &EVERY_CONE, a, is_quadratic)
    }

    /// The same in other units for the objective, each variable and each cone.
    fn rescaled(mut self, seed: u64, digits: f64) -> Self {
        let mut random = noise(seed + 2000);
        let mut unit = || 10f64.powf(digits * random());
        let (cost, columns): (f64, Vec<f64>) = (unit(), self.q.iter().map(|_| unit()).collect());
        let rows: Vec<f64> = self.cones.iter().flat_map(|cone| vec![unit(); cone.size()]).collect();
        self.p.iter_mut().for_each(|(i, j, value)| *value *= cost * (columns[*i] * columns[*j]));
        self.a.iter_mut().for_each(|(i, j, value)| *value *= rows[*i] * columns[*j]);
        self.q.iter_mut().zip(&columns).for_each(|(q, unit)| *q *= cost * unit);
        self.b.iter_mut().zip(&rows).for_each(|(b, unit)| *b *= unit);
        Self { optimum: cost * self.optimum, ..self }
    }

    fn matrix(&self) -> Sparse<'static> {
        Sparse::from_triplets(self.b.len(), self.q.len(), &self.a).unwrap()
    }

    fn cone(&self) -> ConeProduct {
        ConeProduct::new(self.cones.clone()).unwrap()
    }

    fn solver(&self, settings: Settings) -> ConicSolver<'static> {
        let hessian = Sparse::from_triplets(self.q.len(), self.q.len(), &self.p).unwrap();
        let objective = Quadratic::new(hessian).unwrap().with_linear(self.q.clone()).unwrap();
        ConicSolver::new(objective, self.matrix(), self.b.clone(), self.cone(), settings).unwrap()
    }

    fn solve(&self) -> ConicSolution {
        self.solver(Settings::default().with_max_iter(FEW_STEPS)).solve()
    }

    #[track_caller]
    fn assert_solved(&self, solution: &ConicSolution) {
        assert_eq!(solution.status, Status::Solved, "{:?}", solution.assessment);
        let objective = solution.assessment.objective;
        assert!((objective / self.optimum - 1.0).abs() < 1e-5, "{objective} for {}", self.optimum);
        let negated: Vec<f64> = solution.dual.iter().map(|z| -z).collect();
        assert_eq!(self.cone().value(&solution.slack), 0.0);
        let mut inside = negated.clone();
        self.cone().clamp_slope(&mut inside);
        assert!(inside.iter().zip(&negated).all(|(a, b)| (a - b).abs() <= 1e-6 * norm(&negated)));
    }
}

#[test]
fn planted_optima_are_found_in_any_units() {
    for seed in 0..24 {
        let program = Program::dense(seed, seed % 2 == 1).rescaled(seed, (seed % 4) as f64 * 2.0);
        program.assert_solved(&program.solve());
    }
}

#[test]
fn a_matrix_of_variables_under_few_rows_is_solved() {
    for seed in 0..6 {
        let (mut random, cones) =
            (noise(seed), [Cone::Zero(12), Cone::Nonnegative(3), Cone::Semidefinite(12)]);
        let mut a: Vec<_> = (0..78).map(|k| (15 + k, 77 - k, -1.0 - (k % 3) as f64)).collect();
        a.extend(
            (0..15 * 78).map(|k| (k / 78, k % 78, random())).filter(|entry| entry.0 < 2 || entry.2 > 0.9),
        );
        let program = Program::planted(seed, &cones, a, false);
        program.assert_solved(&program.solve());
    }
}

#[test]
fn an_optimum_that_is_ruled_out_gives_a_certificate() {
    for seed in 0..8 {
        let mut program = Program::dense(seed, false);
        program.a.extend(program.q.iter().enumerate().map(|(j, &q)| (program.b.len(), j, q)));
        program.b.push(program.optimum - 0.01 * program.optimum.abs());
        program.cones.push(Cone::Nonnegative(1));
        let solution = program.solve();
        assert_eq!(solution.status, Status::Infeasible, "seed {seed}");
        let z = solution.certificate.unwrap();
        assert!((dot(&z, &program.b) + 1.0).abs() < 1e-9);
        assert!(norm(&times(&program.matrix(), &z, true)) < 1e-8 * norm(&z));
        assert_eq!(program.cone().conjugate(&z.iter().map(|z| -z).collect::<Vec<_>>()), Some(0.0));
    }
}

fn assert_unbounded(program: &Program, solution: ConicSolution, tolerance: f64, seed: u64) {
    assert_eq!(solution.status, Status::Unbounded, "seed {seed}");
    let x = solution.certificate.unwrap();
    let image: Vec<f64> = times(&program.matrix(), &x, false).iter().map(|v| -v).collect();
    let mut inside = image.clone();
    program.cone().recession(&mut inside);
    assert!((dot(&x, &program.q) + 1.0).abs() < 1e-9);
    assert!(inside.iter().zip(&image).all(|(a, b)| (a - b).abs() < tolerance * norm(&x)));
}

#[test]
fn a_direction_into_the_cone_gives_a_certificate() {
    for seed in 0..8 {
        let (mut program, mut random) = (Program::dense(seed, false), noise(seed));
        let mut ray: Vec<f64> = program.b.iter().map(|_| random()).collect();
        program.cone().recession(&mut ray);
        program.a.extend(ray.iter().enumerate().map(|(i, ray)| (i, program.q.len(), -ray)));
        program.q.push(-0.1);
        let solution = program.solver(Settings::default().with_max_iter(2 * FEW_STEPS)).solve();
        assert_unbounded(&program, solution, 1e-7, seed);
    }
}

#[test]
fn without_memory_for_its_factor_a_program_stays_with_admm() {
    let mut settings = Settings::default().with_max_iter(FEW_STEPS);
    settings.factor_memory = 0;
    assert_eq!(Program::dense(0, false).solver(settings).solve().status, Status::MaxIterations);
}

#[test]
fn rounds_count_as_steps_and_keep_the_best_point() {
    let program = Program::dense(0, false);
    let most = program.solve().iterations - 3;
    let solution = program.solver(Settings::default().with_max_iter(most)).solve();
    assert_eq!((solution.status, solution.iterations), (Status::MaxIterations, most));
    assert!((solution.assessment.objective / program.optimum - 1.0).abs() < 1e-2);
}

#[test]
fn a_solver_takes_new_data_and_a_start() {
    let first = Program::dense(3, false);
    let second = Program::planted(4, &EVERY_CONE, first.a.clone(), false);
    let mut solver = first.solver(Settings::default().with_max_iter(FEW_STEPS));
    first.assert_solved(&solver.solve());
    solver.set_b(second.b.clone()).unwrap();
    solver.set_objective(Linear::new(second.q.clone()).unwrap()).unwrap();
    let cold = solver.solve();
    second.assert_solved(&cold);
    let mut solver = second.solver(Settings::default());
    solver.warm_start(&cold.x, &cold.slack, &cold.dual).unwrap();
    assert_eq!(solver.solve().iterations, 1);
}

#[test]
fn refusals_use_the_programs_names() {
    let refusal = |q: Vec<f64>, entry: f64, b: Vec<f64>, rows: usize| {
        let (a, cone) = (Dense::row_major(2, 1, vec![1.0, entry]).unwrap(), [Cone::SecondOrder(rows)]);
        let (objective, cone) = (Linear::new(q).unwrap(), ConeProduct::new(cone).unwrap());
        solve_conic(objective, a, b, cone, Settings::default()).unwrap_err().to_string()
    };
    assert!(refusal(vec![1.0], 1.0, vec![0.0], 2).contains("b has 1 entries, but A has 2 rows"));
    assert!(refusal(vec![1.0], 1.0, vec![0.0; 2], 3).contains("the cone has 3"));
    assert!(refusal(vec![1.0; 2], 1.0, vec![0.0; 2], 2).contains("the objective has 2"));
    assert!(refusal(vec![1.0], f64::NAN, vec![0.0; 2], 2).contains("of A"));
}

#[test]
fn the_graphical_lasso_is_quick_however_the_scales_spread() {
    let n = 20;
    for (seed, spread) in [(0, 1.0), (1, 30.0), (2, 1e3), (3, 1e3), (4, 1e3f64)] {
        let (mut random, mut covariance) = (noise(seed), vec![0.0; n * n]);
        let scales: Vec<f64> =
            (0..n).map(|i| spread.powf(i as f64 / (n - 1) as f64 - 0.3 * (seed as f64 - 2.0))).collect();
        for _ in 0..100 {
            let own: Vec<f64> = (0..=n).map(|_| random()).collect();
            let sample: Vec<f64> = (0..n).map(|i| scales[i] * (own[i] + own[i + 1])).collect();
            (0..n * n).for_each(|k| covariance[k] += sample[k / n] * sample[k % n] / 100.0);
        }
        // One weight for all, the same off the diagonal only, and weights in each entry's own unit.
        let weights: [&dyn Fn(usize, usize) -> f64; 3] =
            [&|_, _| 0.1, &|i, j| 0.1 * f64::from(i != j), &|i, j| 0.1 * scales[i] * scales[j]];
        for weight in weights {
            let f = Transformed::new(NegLogDet::new(1.0).unwrap()).with_linear(covariance.clone()).unwrap();
            let g = L1::new((0..n * n).map(|k| weight(k / n, k % n)).collect::<Vec<_>>()).unwrap();
            let (a, b) = (Identity::new(n * n), Identity::scaled(n * n, -1.0));
            let problem = Problem::new(f, g, a, b, vec![0.0; n * n]).unwrap();
            let solution = Solver::new(problem, Settings::default().with_max_iter(99)).unwrap().solve();
            assert_eq!(solution.status, Status::Solved, "seed {seed}");
        }
    }
}
