//! Random problems with a planted solution, and the steps that the solver takes on them.

use aladmm_generators::{Planted, PlantedKind, PlantedRecipe};
use aladmm_linop::Operator;
use aladmm_solver::{Iterate, Method, Point, Settings, Solver, Threads};
use aladmm_vi::StepMatrices;
use proptest::prelude::*;
use proptest::test_runner::RngSeed;

pub(crate) fn config(cases: u32) -> ProptestConfig {
    ProptestConfig { cases, rng_seed: RngSeed::Fixed(2024), failure_persistence: None, ..Default::default() }
}

/// A problem, and Algorithm 1's settings for it.
#[derive(Clone, Debug)]
pub(crate) struct Case {
    pub(crate) recipe: PlantedRecipe,
    pub(crate) seed: u64,
    pub(crate) beta: f64,
    pub(crate) sigma: f64,
    pub(crate) tau: f64,
    pub(crate) capped: bool,
}

prop_compose! {
    /// A has full column rank, β is never near 1, and a small first τ makes Step 2 retry.
    pub(crate) fn cases()(
        (rows, cols) in (3..9usize, 2..12usize),
        (sparse_b, dense_a, capped) in any::<(bool, bool, bool)>(),
        g in prop::sample::select(vec![PlantedKind::SquaredL2, PlantedKind::L1, PlantedKind::BoundedLinear]),
        seed in any::<u64>(),
        beta in prop_oneof![0.1..0.7, 1.5..10.0],
        sigma in 0.05..1.95,
        tau in prop_oneof![Just(0.75), 0.01..0.2],
    ) -> Case {
        let recipe = PlantedRecipe::new(rows, cols).functions(PlantedKind::SquaredL2, g);
        let recipe = if sparse_b { recipe.sparse_b(2) } else { recipe };
        let recipe = if dense_a { recipe.dense_a(rows - 1) } else { recipe };
        Case { recipe, seed, beta, sigma, tau, capped }
    }
}

/// Step k, with v = (y, λ) as one vector.
pub(crate) struct Record {
    /// vᵏ.
    pub(crate) before: Vec<f64>,
    /// vᵏ⁺¹.
    pub(crate) after: Vec<f64>,
    /// w̃ᵏ.
    pub(crate) tilde: Point,
    pub(crate) tau: f64,
    pub(crate) r: f64,
    pub(crate) retries: usize,
}

pub(crate) struct Run {
    pub(crate) case: Case,
    pub(crate) planted: Planted,
    solver: Solver<'static>,
}

impl Run {
    pub(crate) fn new(case: Case) -> Self {
        let planted = case.recipe.generate(case.seed).unwrap();
        let mut settings = Settings::default()
            .with_method(Method::Adaptive)
            .with_beta(case.beta)
            .with_sigma(case.sigma)
            .with_threads(Threads::ONE);
        settings.tau = Some(case.tau);
        settings.adaptive.capped = case.capped;
        let solver = Solver::new(planted.problem.clone(), settings).unwrap();
        Self { case, planted, solver }
    }

    pub(crate) fn step(&mut self) -> Record {
        let step = self.solver.step();
        let stack = |iterate: &Iterate| [&iterate.y[..], &iterate.multiplier[..]].concat();
        Record {
            before: stack(step.before),
            after: stack(step.after),
            tilde: step.point.clone(),
            tau: step.tau.unwrap(),
            r: step.r.unwrap(),
            retries: step.retries,
        }
    }

    pub(crate) fn steps(&mut self, count: usize) -> Vec<Record> {
        (0..count).map(|_| self.step()).collect()
    }

    /// Qₖ₊₁, M, Hₖ₊₁ and Gₖ₊₁.
    pub(crate) fn matrices(&self, step: &Record) -> StepMatrices<'_> {
        let b = &**self.planted.problem.b();
        StepMatrices::new(b, self.case.beta, self.case.sigma, step.tau, step.r).unwrap()
    }

    /// ε, as Section 4 sets it.
    pub(crate) fn epsilon(&self) -> f64 {
        1.0 / (1.0 / (2.0 - self.case.sigma) + 0.1)
    }
}

pub(crate) fn v(point: &Point) -> Vec<f64> {
    [&point.y[..], &point.multiplier[..]].concat()
}

pub(crate) fn w(point: &Point) -> Vec<f64> {
    [&point.x[..], &v(point)[..]].concat()
}

pub(crate) fn minus(a: &[f64], b: &[f64]) -> Vec<f64> {
    assert_eq!(a.len(), b.len());
    a.iter().zip(b).map(|(a, b)| a - b).collect()
}

pub(crate) fn times(operator: &dyn Operator, vector: &[f64]) -> Vec<f64> {
    let mut image = vec![0.0; operator.rows()];
    operator.apply(vector, &mut image, Threads::ONE);
    image
}

/// Whether two vectors differ by at most `tolerance` in each entry, relative where the entries exceed 1.
pub(crate) fn close(a: &[f64], b: &[f64], tolerance: f64) -> bool {
    let size = a.iter().fold(1.0, |size, value| value.abs().max(size));
    minus(a, b).iter().all(|difference| difference.abs() <= tolerance * size)
}
