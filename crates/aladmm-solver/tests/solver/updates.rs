//! Set up once, solve many times.

use aladmm_generators::{LassoRecipe, PlantedRecipe};
use aladmm_prox::{L1, L2, SquaredL2};
use aladmm_solver::{Method, Settings, Solver};

use crate::support::{assert_optimal, optimum, products_only, solve};

fn all_settings() -> [Settings; 4] {
    let named = |method| Settings::default().with_method(method);
    [Settings::default(), products_only(), named(Method::Relaxed), named(Method::Adaptive)]
}

#[test]
fn a_start_at_the_solution_is_solved_at_once() {
    for recipe in [PlantedRecipe::new(15, 20), PlantedRecipe::new(15, 20).dense_a(8)] {
        let planted = recipe.generate(1).unwrap();
        for settings in all_settings() {
            let mut solver = Solver::new(planted.problem.clone(), settings).unwrap();
            solver.warm_start(&planted.solution).unwrap();
            let solution = solver.solve();
            assert_optimal(&planted.problem, &solution, optimum(&planted));
            assert_eq!(solution.iterations, 1);
        }
    }
}

#[test]
fn small_changes_are_solved_as_from_scratch_in_fewer_steps() {
    let data = LassoRecipe::table(40, 60).nonzeros(8).correlation(0.7).dense(2).unwrap();
    let weight = 0.05 * data.max_weight();
    for settings in all_settings() {
        let mut solver = Solver::new(data.problem(weight).unwrap(), settings).unwrap();
        solver.solve();
        let (mut warm_steps, mut cold_steps) = (0, 0);
        for change in 0..3 {
            match change {
                0 => solver.set_g(L1::new(0.999 * weight).unwrap()),
                1 => solver.set_rhs(vec![1e-4; 40]),
                _ => solver.set_f(SquaredL2::new(1.001).unwrap().with_center(data.target.clone()).unwrap()),
            }
            .unwrap();
            let (warm, cold) = (solver.solve(), solve(solver.problem(), settings));
            assert_optimal(solver.problem(), &warm, cold.objective);
            (warm_steps, cold_steps) = (warm_steps + warm.iterations, cold_steps + cold.iterations);
        }
        assert!(warm_steps < cold_steps, "{warm_steps} against {cold_steps} with {settings:?}");
    }
}

#[test]
fn a_function_can_be_replaced_by_another_kind() {
    let problem = PlantedRecipe::new(12, 8).generate(3).unwrap().problem;
    for settings in all_settings() {
        let mut solver = Solver::new(problem.clone(), settings).unwrap();
        for change in 0..3 {
            match change {
                0 => solver.set_g(SquaredL2::new(2.0).unwrap()),
                1 => solver.set_g(L2::new(0.5).unwrap()),
                _ => solver.set_f(L2::new(1.0).unwrap()),
            }
            .unwrap();
            let solution = solver.solve();
            assert_optimal(
                solver.problem(),
                &solution,
                solve(solver.problem(), Settings::default()).objective,
            );
        }
    }
}

#[test]
fn a_refused_change_leaves_the_solver_as_it_was() {
    let planted = PlantedRecipe::new(6, 9).generate(4).unwrap();
    let mut solver = Solver::new(planted.problem.clone(), Settings::default()).unwrap();
    assert!(solver.set_rhs(vec![0.0; 5]).unwrap_err().to_string().contains("rhs has 5 entries"));
    assert!(solver.set_g(L1::new(vec![1.0; 4]).unwrap()).unwrap_err().to_string().contains("g takes 4"));
    let mut start = planted.solution.clone();
    start.y[2] = f64::NAN;
    assert!(solver.warm_start(&start).unwrap_err().to_string().contains("entry 3 of y"));
    assert_optimal(&planted.problem, &solver.solve(), optimum(&planted));
}
