use aladmm_generators::{Planted, PlantedKind};
use aladmm_linop::{Dense, Identity, MatrixFree, Operator};
use aladmm_prox::{Bounds, Function};
use aladmm_solver::{Problem, Settings, Solution, Solver, Status, Threads};
use aladmm_vi::Kkt;
use proptest::test_runner::{Config, RngSeed};

pub(crate) const INFINITY: f64 = f64::INFINITY;
pub(crate) const KINDS: [PlantedKind; 3] =
    [PlantedKind::SquaredL2, PlantedKind::L1, PlantedKind::BoundedLinear];

pub(crate) fn seeded(cases: u32) -> Config {
    Config { cases, rng_seed: RngSeed::Fixed(1), failure_persistence: None, ..Config::default() }
}

pub(crate) fn solve(problem: &Problem<'_>, settings: Settings) -> Solution {
    Solver::new(problem.clone(), settings).unwrap().solve()
}

pub(crate) fn products_only() -> Settings {
    let mut settings = Settings::default();
    settings.factor_memory = 0;
    settings
}

/// Minimise g(y) subject to lower ≤ Cy ≤ upper.
pub(crate) fn program<const N: usize>(
    g: impl Function + 'static,
    rows: &[(f64, [f64; N], f64)],
) -> Problem<'static> {
    let c = Dense::row_major(rows.len(), N, rows.iter().flat_map(|row| row.1).collect::<Vec<_>>()).unwrap();
    let (lower, upper): (Vec<f64>, Vec<f64>) = rows.iter().map(|row| (row.0, row.2)).unzip();
    let f = Bounds::new(lower, upper).unwrap();
    Problem::new(f, g, Identity::scaled(rows.len(), -1.0), c, vec![0.0; rows.len()]).unwrap()
}

/// An operator that offers nothing but its products.
pub(crate) fn opaque(operator: &dyn Operator) -> impl Operator + '_ {
    MatrixFree::new(
        operator.rows(),
        operator.cols(),
        |v: &[f64], out: &mut [f64]| operator.apply(v, out, Threads::ONE),
        |v: &[f64], out: &mut [f64]| operator.apply_adjoint(v, out, Threads::ONE),
    )
}

/// The solution is solved, a fresh check of its point agrees, and its objective is within 1e-4 of `optimum`.
#[track_caller]
pub(crate) fn assert_optimal(problem: &Problem<'_>, solution: &Solution, optimum: f64) {
    assert_eq!(solution.status, Status::Solved, "error {:e} after {}", solution.error, solution.iterations);
    let fresh = Kkt::new(problem, Threads::ONE).assess(&solution.point()).unwrap();
    assert!(fresh.error <= 1.001e-6, "{fresh:?}");
    // Outside a bound the objective would be infinite.
    assert_eq!(problem.objective(&solution.point()).unwrap(), solution.objective);
    assert!(
        (solution.objective - optimum).abs() <= 1e-4 * optimum.abs(),
        "{} against {optimum}",
        solution.objective
    );
}

pub(crate) fn optimum(planted: &Planted) -> f64 {
    planted.problem.objective(&planted.solution).unwrap()
}

pub(crate) fn distance(a: &[f64], b: &[f64]) -> f64 {
    a.iter().zip(b).map(|(a, b)| (a - b).powi(2)).sum::<f64>().sqrt()
}
