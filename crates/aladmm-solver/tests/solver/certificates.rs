//! `infeasible` and `unbounded` come with a proof, and are never said of a problem that has a solution.

use aladmm_generators::{LassoRecipe, PlantedKind, PlantedRecipe};
use aladmm_linop::{Dense, Identity, Operator};
use aladmm_prox::{L1, L2Ball, Linear, Quadratic, SquaredL2};
use aladmm_solver::{Certificate, Method, Problem, Settings, Solver, Status, Threads};
use proptest::prelude::*;

use crate::support::{INFINITY, assert_optimal, products_only, program, seeded, solve};

fn all_settings() -> [Settings; 4] {
    let named = |method| Settings::default().with_method(method);
    [Settings::default(), products_only(), named(Method::Relaxed), named(Method::Adaptive)]
        .map(|s| s.with_max_iter(20_000))
}

#[track_caller]
fn assert_proved(problem: &Problem<'_>, settings: Settings, status: Status) {
    let solution = solve(problem, settings);
    assert_eq!(solution.status, status, "{settings:?}");
    let certificate = solution.certificate.unwrap();
    assert_eq!(matches!(certificate, Certificate::Infeasible { .. }), status == Status::Infeasible);
    assert!(certificate.verify(problem, Threads::ONE));
}

#[test]
fn rows_that_contradict_each_other_are_infeasible() {
    let problem =
        program(SquaredL2::new(1.0).unwrap(), &[(1.0, [1.0, 2.0], INFINITY), (-INFINITY, [3.0, 6.0], 2.0)]);
    all_settings().into_iter().for_each(|settings| assert_proved(&problem, settings, Status::Infeasible));
}

#[test]
fn a_ray_of_descent_is_unbounded() {
    let problem = program(Linear::new(vec![-1.0, 0.5]).unwrap(), &[(0.0, [1.0, -1.0], 1.0)]);
    all_settings().into_iter().for_each(|settings| assert_proved(&problem, settings, Status::Unbounded));
}

#[test]
fn a_ray_of_descent_with_no_feasible_point_is_infeasible() {
    let problem =
        program(Linear::new(vec![-1.0, 0.0]).unwrap(), &[(1.0, [0.0, 1.0], 2.0), (3.0, [0.0, 1.0], 4.0)]);
    all_settings().into_iter().for_each(|settings| assert_proved(&problem, settings, Status::Infeasible));
}

#[test]
fn a_ball_that_the_range_misses_is_infeasible() {
    let data = LassoRecipe::table(30, 5).noise_variance(1.0).dense(1).unwrap();
    let ball = L2Ball::new(0.1).unwrap().with_center(data.target.clone()).unwrap();
    let problem =
        Problem::new(ball, L1::new(1.0).unwrap(), Identity::scaled(30, -1.0), &data.design, vec![0.0; 30])
            .unwrap();
    for settings in [Settings::default(), products_only()] {
        assert_proved(&problem, settings.with_max_iter(5000), Status::Infeasible);
    }
}

#[test]
fn bad_scaling_is_not_mistaken_for_either() {
    // The first needs y₂ = 1e9, and the second falls for a long way before a row stops it.
    let far =
        program(SquaredL2::new(1.0).unwrap(), &[(1.0, [1.0, 1e-9], INFINITY), (-INFINITY, [1.0, 0.0], 0.0)]);
    assert_optimal(&far, &solve(&far, Settings::default().with_max_iter(20_000)), 0.5e18);
    let long = program(
        Linear::new(vec![-1.0, 0.0]).unwrap(),
        &[(-INFINITY, [1e-9, 1.0], 1.0), (0.0, [0.0, 1.0], 1.0)],
    );
    assert_optimal(&long, &solve(&long, Settings::default().with_max_iter(20_000)), -1e9);
    for (problem, settings) in
        [&far, &long].into_iter().flat_map(|problem| all_settings().map(|s| (problem, s)))
    {
        assert_eq!(solve(problem, settings).certificate, None);
    }
}

#[test]
fn the_solver_recovers_when_the_problem_is_mended() {
    let problem = program(SquaredL2::new(1.0).unwrap(), &[(1.0, [1.0, 1.0], 1.0), (2.0, [1.0, 1.0], 2.0)]);
    let mut solver = Solver::new(problem, Settings::default()).unwrap();
    assert_eq!(solver.solve().status, Status::Infeasible);
    solver.set_rhs(vec![1.0, 0.0]).unwrap();
    let solution = solver.solve();
    assert_optimal(solver.problem(), &solution, 1.0);
}

proptest! {
    #![proptest_config(seeded(60))]

    /// Far down the valley, the terms of the quadratic are so large that the slope looks like their rounding.
    #[test]
    fn a_flat_valley_that_slopes_is_unbounded(a in 0.1..3.0, b in 0.1..3.0, slope in 0.1..3.0, unit in -6..=6) {
        let unit = 10f64.powi(unit);
        let hessian = Dense::row_major(2, 2, [a * a, a * b, a * b, b * b].map(|entry| unit * entry).to_vec()).unwrap();
        let g = || Quadratic::new(hessian.clone()).unwrap().with_linear(vec![0.0, -unit * slope]).unwrap();
        for row in [(-INFINITY, [1.0, 1.0], INFINITY), (1.0, [a, b], 2.0), (0.0, [0.0, 1.0], INFINITY)] {
            assert_proved(&program(g(), &[row]), Settings::default().with_max_iter(2000), Status::Unbounded);
        }
    }

    #[test]
    fn a_right_hand_side_out_of_reach_is_infeasible(rows in 3..30usize, cols in 3..30usize, seed in 0..1000u64) {
        let boxed = PlantedKind::BoundedLinear;
        let mut problem = PlantedRecipe::new(rows, cols).functions(boxed, boxed).generate(seed).unwrap().problem;
        // With x and y in [−1, 1], the rows cannot add up to more than this.
        let mut sums = vec![0.0; cols];
        problem.b().apply_adjoint(&vec![1.0; rows], &mut sums, Threads::ONE);
        let most = rows as f64 + sums.iter().map(|sum| sum.abs()).sum::<f64>();
        problem.set_rhs(vec![1.001 * most / rows as f64; rows]).unwrap();
        assert_proved(&problem, Settings::default().with_max_iter(2000), Status::Infeasible);
    }
}
