//! The named methods solve the general problem, by whichever exact step it needs.

use aladmm_generators::{PlantedKind, PlantedRecipe};
use aladmm_linop::{Dense, Diagonal, Entries, Identity, Operator};
use aladmm_solver::{
    Assessment, Control, Criterion, Method, Schedule, Settings, Solver, Status, Step, Subproblem, Threads,
};

use crate::support::{KINDS, assert_optimal, distance, optimum, solve};

fn named(method: Method) -> Settings {
    Settings::default().with_method(method).with_max_iter(100_000)
}

#[test]
fn every_method_solves_problems_with_any_a_and_b() {
    for (seed, (f, g)) in KINDS.into_iter().flat_map(|f| KINDS.map(|g| (f, g))).enumerate() {
        let recipe = PlantedRecipe::new(9, 7).functions(f, g);
        for recipe in [recipe, recipe.dense_a(5).sparse_b(4)] {
            let planted = recipe.generate(seed as u64).unwrap();
            for &method in Method::ALL {
                assert_optimal(&planted.problem, &solve(&planted.problem, named(method)), optimum(&planted));
            }
        }
    }
}

#[test]
fn the_callers_proximal_matrix_changes_the_steps_but_not_the_answer() {
    let planted = PlantedRecipe::new(6, 2).generate(1).unwrap();
    let builder = || Solver::builder(planted.problem.clone(), named(Method::Classic));
    let plain = builder().build().unwrap().solve();
    let full = builder().proximal(Dense::row_major(2, 2, vec![20.0, 5.0, 5.0, 10.0]).unwrap());
    for builder in [full, builder().proximal(Diagonal::new(vec![10.0, 30.0]).unwrap())] {
        let damped = builder.build().unwrap().solve();
        assert_optimal(&planted.problem, &damped, optimum(&planted));
        assert!(damped.iterations > plain.iterations);
    }
    let indefinite = builder().proximal(Dense::row_major(2, 2, vec![1.0, 2.0, 2.0, 1.0]).unwrap());
    assert!(indefinite.build().err().unwrap().to_string().contains("positive definite"));
}

#[test]
fn the_proximal_method_with_the_linearizing_matrix_is_the_linearized_method() {
    let planted = PlantedRecipe::new(5, 3).generate(2).unwrap();
    let (b, beta, r) = (planted.problem.b(), 0.7, 4.0);
    let (mut d, mut column) = (vec![0.0; 9], vec![0.0; 5]);
    for (j, line) in d.chunks_mut(3).enumerate() {
        b.apply(&[0, 1, 2].map(|k| f64::from(k == j)), &mut column, Threads::ONE);
        b.apply_adjoint(&column, line, Threads::ONE);
        line.iter_mut().enumerate().for_each(|(k, entry)| *entry = beta * (r * f64::from(k == j) - *entry));
    }
    let builder = Solver::builder(planted.problem.clone(), named(Method::Classic).with_beta(beta));
    let mut proximal = builder.proximal(Dense::row_major(3, 3, d).unwrap()).build().unwrap();
    let mut settings = named(Method::Linearized).with_beta(beta);
    (settings.tau, settings.r) = (Some(1.0), Some(r));
    let mut linearized = Solver::new(planted.problem.clone(), settings).unwrap();
    for _ in 0..10 {
        // The first takes its step by an inner solve, to about two digits.
        assert!(distance(&proximal.step().point.y, &linearized.step().point.y) < 1e-2);
    }
}

#[test]
fn the_papers_stop_never_says_solved() {
    let planted = PlantedRecipe::new(20, 30).generate(3).unwrap();
    assert_eq!(solve(&planted.problem, Settings::as_printed(Method::Adaptive)).status, Status::PaperStop);
}

/// The exact step for g = ½‖y‖² and B = I.
struct Shrink(f64);

impl Subproblem for Shrink {
    fn set_penalty(&mut self, beta: Entries<'_>, _: Threads) {
        self.0 = beta.at(0);
    }

    fn solve(&mut self, target: &mut [f64], _: &[f64], y: &mut [f64], image: &mut [f64], _: Threads) {
        y.iter_mut().zip(target).for_each(|(y, target)| *y = *target * self.0 / (1.0 + self.0));
        image.copy_from_slice(y);
    }
}

struct DoubleOnce;

impl Schedule for DoubleOnce {
    fn adapt(&mut self, step: &Step<'_>, beta: &mut [f64]) -> bool {
        beta[0] *= if step.iteration == 3 { 2.0 } else { 1.0 };
        step.iteration == 3
    }
}

struct Violation(Vec<f64>);

impl Criterion for Violation {
    fn assess(&mut self, step: &Step<'_>, _: bool) -> Option<Assessment> {
        self.0.push(step.beta.at(0));
        Some(Assessment::from_gap(0.0, (step.ax[0] + step.by[0] - 3.0).abs()))
    }
}

#[test]
fn a_model_can_supply_the_step_the_schedule_and_the_stop() {
    let half_square = || aladmm_prox::SquaredL2::new(1.0).unwrap();
    let (a, b) = (Identity::scaled(1, 2.0), Identity::new(1));
    let problem = aladmm_solver::Problem::new(half_square(), half_square(), a, b, vec![3.0]).unwrap();
    let builder = Solver::builder(problem, named(Method::Relaxed).with_beta(0.1));
    let mut criterion = Violation(Vec::new());
    let mut solver = builder.y_step(Shrink(0.0)).schedule(DoubleOnce).build().unwrap();
    let solution = solver.solve_until(&mut criterion, Control::default());
    assert_eq!(solution.status, Status::Solved);
    assert!(distance(&[solution.x[0], solution.y[0]], &[1.2, 0.6]) < 1e-5);
    assert_eq!(criterion.0[..5], [0.1, 0.1, 0.1, 0.2, 0.2]);
}

#[test]
fn row_penalties_reach_the_step() {
    let planted =
        PlantedRecipe::new(3, 2).functions(PlantedKind::L1, PlantedKind::SquaredL2).generate(4).unwrap();
    let builder = Solver::builder(planted.problem.clone(), named(Method::Relaxed));
    let mut solver = builder.row_penalties(vec![0.5, 1.0, 4.0]).build().unwrap();
    assert_eq!(solver.step().beta, Entries::Each(&[0.5, 1.0, 4.0]));
    assert_optimal(&planted.problem, &solver.solve(), optimum(&planted));
}
