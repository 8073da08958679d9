//! A gate for changes to a constant or a rule: the steps and rounds on generated problems of every class.
//!
//! Each bound is about a fifth above the count when it was set. A change that lowers a count lowers its bound.

use aladmm_generators::{LassoRecipe, LinearProgram, PlantedKind, PlantedRecipe};
use aladmm_prox::{Bounds, SquaredL2, Transformed};
use aladmm_solver::{Method, Problem, Settings, Solver, Status, Threads};

use crate::support::{products_only, solve};
use crate::units::Model;

const SEEDS: u64 = 4;

#[track_caller]
fn assert_steps(most: usize, steps_for: impl Fn(u64) -> usize) {
    let steps: usize = (0..SEEDS).map(steps_for).sum();
    assert!(steps <= most, "{steps} steps and rounds, where {most} are allowed");
}

#[track_caller]
fn steps(problem: &Problem<'_>, settings: Settings, status: Status) -> usize {
    let solution = solve(problem, settings.with_threads(Threads::ONE).with_max_iter(100_000));
    assert_eq!(solution.status, status);
    solution.iterations
}

fn linear_program(seed: u64) -> LinearProgram {
    LinearProgram::planted(200, 300, 4, 100.0, seed).unwrap()
}

fn with_squares(program: &LinearProgram) -> Problem<'_> {
    let (mut problem, costs) =
        (program.problem().unwrap(), program.cost.iter().map(|cost| -cost).collect::<Vec<_>>());
    problem.set_g(Transformed::new(SquaredL2::new(1.0).unwrap()).with_linear(costs).unwrap()).unwrap();
    problem
}

#[test]
fn linear_programs() {
    assert_steps(80, |seed| {
        steps(&linear_program(seed).problem().unwrap(), Settings::default(), Status::Solved)
    });
}

#[test]
fn linear_programs_with_products() {
    let program = |seed| LinearProgram::planted(60, 90, 4, 3.0, seed).unwrap();
    assert_steps(3150, |seed| steps(&program(seed).problem().unwrap(), products_only(), Status::Solved));
}

#[test]
fn infeasible_linear_programs() {
    assert_steps(76, |seed| {
        let program = linear_program(seed);
        let mut problem = program.problem().unwrap();
        problem.set_g(Bounds::new(0.0, 1.0).unwrap()).unwrap();
        steps(&problem, Settings::default(), Status::Infeasible)
    });
}

#[test]
fn quadratic_programs() {
    assert_steps(57, |seed| steps(&with_squares(&linear_program(seed)), Settings::default(), Status::Solved));
}

#[test]
fn quadratic_programs_solved_again() {
    assert_steps(9, |seed| {
        let program = linear_program(seed);
        let mut solver = Solver::new(with_squares(&program), Settings::default()).unwrap();
        solver.solve();
        let moved = |bounds: &[f64]| bounds.iter().map(|bound| 1.01 * bound).collect::<Vec<_>>();
        solver.set_f(Bounds::new(moved(&program.lower), moved(&program.upper)).unwrap()).unwrap();
        let solution = solver.solve();
        assert_eq!(solution.status, Status::Solved);
        solution.iterations
    });
}

#[test]
fn conic_programs() {
    assert_steps(100, |seed| {
        let (mut model, unit) = (Model::default(), 10f64.powi(seed as i32));
        [Model::square, Model::inverse, Model::cube, Model::exponential]
            .iter()
            .for_each(|add| add(&mut model, unit));
        model.matrix([1.0, unit, 1.0 / unit]);
        let solution = model.solve(1.0);
        assert_eq!(solution.status, Status::Solved);
        solution.iterations
    });
}

#[test]
fn general_problems() {
    let planted = |seed| {
        PlantedRecipe::new(20, 30).functions(PlantedKind::L1, PlantedKind::SquaredL2).generate(seed).unwrap()
    };
    assert_steps(53, |seed| steps(&planted(seed).problem, Settings::default(), Status::Solved));
}

fn lasso_steps(seed: u64, settings: Settings) -> usize {
    let data = LassoRecipe::table(200, 300).dense(seed).unwrap();
    steps(&data.problem(0.1 * data.max_weight()).unwrap(), settings, Status::Solved)
}

#[test]
fn the_lasso_with_products() {
    assert_steps(200, |seed| lasso_steps(seed, products_only()));
}

#[test]
fn the_lasso_by_algorithm_1() {
    assert_steps(480, |seed| lasso_steps(seed, Settings::default().with_method(Method::Adaptive)));
}
