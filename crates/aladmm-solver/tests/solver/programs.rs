//! Linear and quadratic programs of the kinds that defeat plain ADMM, or fool its stop.

use aladmm_linop::{Dense, Identity, Operator, Sparse};
use aladmm_prox::{Bounds, L1, Linear, Quadratic, SquaredL2, Zero};
use aladmm_solver::{Problem, Settings, Status};

use crate::support::{INFINITY, assert_optimal, distance, products_only, program, solve};

#[test]
fn a_degenerate_transport_plan_takes_few_steps() {
    // Each of n places sends one unit to one of n others, shifted by a half, and any match to a neighbour is optimal.
    let n = 20;
    let cost: Vec<f64> = (0..n * n).map(|k| ((k / n) as f64 - (k % n) as f64 + 0.5).abs()).collect();
    let sums: Vec<_> = (0..n * n).flat_map(|k| [(k / n, k, 1.0), (n + k % n, k, 1.0)]).collect();
    let g = Linear::new(cost).unwrap().with_bounds(0.0, INFINITY).unwrap();
    let b = Sparse::from_triplets(2 * n, n * n, &sums).unwrap();
    let problem =
        Problem::new(Bounds::new(1.0, 1.0).unwrap(), g, Identity::scaled(2 * n, -1.0), b, vec![0.0; 2 * n])
            .unwrap();
    assert_optimal(&problem, &solve(&problem, Settings::default().with_max_iter(100)), 0.5 * n as f64);
}

/// The nearest convex sequence to a concave one is its least-squares line. Tiny violations of the constraints lower
/// the objective a lot, so small residuals prove nothing here.
#[test]
fn an_ill_conditioned_program_is_never_called_solved_too_early() {
    for n in [50, 500, 3000] {
        let times: Vec<f64> = (0..n).map(|i| 2.0 * i as f64 / (n - 1) as f64 - 1.0).collect();
        let concave: Vec<f64> = times.iter().map(|t| 1.0 - t * t).collect();
        let mean = concave.iter().sum::<f64>() / n as f64;
        let optimum = 0.5 * concave.iter().map(|value| (value - mean).powi(2)).sum::<f64>();
        let bends: Vec<_> =
            (0..n - 2).flat_map(|i| [(i, i, 1.0), (i, i + 1, -2.0), (i, i + 2, 1.0)]).collect();
        let b = Sparse::from_triplets(n - 2, n, &bends).unwrap();
        let (f, g) =
            (Bounds::new(0.0, INFINITY).unwrap(), SquaredL2::new(1.0).unwrap().with_center(concave).unwrap());
        let problem = Problem::new(f, g, Identity::scaled(n - 2, -1.0), b, vec![0.0; n - 2]).unwrap();
        assert_optimal(&problem, &solve(&problem, Settings::default().with_max_iter(2000)), optimum);
        let by_products = solve(&problem, products_only().with_max_iter(300));
        if by_products.status == Status::Solved {
            assert_optimal(&problem, &by_products, optimum);
        }
    }
}

#[test]
fn a_solution_far_from_the_origin_is_found() {
    // Each stage may double the last, up to a bound that only the final one meets.
    let n = 20;
    let growth: Vec<_> = (1..n).flat_map(|i| [(i - 1, i, 1.0), (i - 1, i - 1, -2.0)]).collect();
    let mut gain = vec![1e-3; n];
    gain[n - 1] = -1.0;
    let g = Linear::new(gain).unwrap().with_bounds(0.0, 1e9).unwrap();
    let (f, b) = (Bounds::new(-INFINITY, 0.0).unwrap(), Sparse::from_triplets(n - 1, n, &growth).unwrap());
    let problem = Problem::new(f, g, Identity::scaled(n - 1, -1.0), b, vec![0.0; n - 1]).unwrap();
    let optimum = -1e9 + 1e6 * (1.0 - 0.5f64.powi(n as i32 - 1));
    assert_optimal(&problem, &solve(&problem, Settings::default().with_max_iter(1000)), optimum);
}

#[test]
fn least_absolute_deviations_find_the_median() {
    let values: Vec<f64> = (0..101).map(|i| f64::from(i * 37 % 101).powi(3)).collect();
    let optimum = values.iter().map(|value| (value - 125_000.0).abs()).sum();
    let (f, ones) = (
        L1::new(1.0).unwrap().with_center(values).unwrap(),
        Dense::row_major(101, 1, vec![1.0; 101]).unwrap(),
    );
    let problem = Problem::new(f, Zero, Identity::scaled(101, -1.0), ones, vec![0.0; 101]).unwrap();
    let solution = solve(&problem, Settings::default().with_tol(1e-9).with_max_iter(200));
    assert_optimal(&problem, &solution, optimum);
    assert!(distance(&solution.y, &[125_000.0]) < 1e-2);
}

#[test]
fn an_optimum_of_zero_with_multipliers_of_zero_is_solved() {
    let g = Quadratic::new(Dense::row_major(2, 2, vec![2.0, -2.0, -2.0, 2.0]).unwrap()).unwrap();
    let problem =
        program(g, &[(1.0, [1.0, 1.0], 1.0), (0.0, [1.0, 0.0], INFINITY), (0.0, [0.0, 1.0], INFINITY)]);
    let solution = solve(&problem, Settings::default().with_max_iter(200));
    assert_eq!(solution.status, Status::Solved);
    assert!(distance(&solution.y, &[0.5, 0.5]) < 1e-6);
}

#[test]
fn a_perfect_fit_is_solved_though_nothing_gives_its_slopes_a_size() {
    let b = Dense::row_major(2, 3, vec![2.1, -0.3, 0.7, 0.4, 1.3, -0.9]).unwrap();
    let (f, g) = (SquaredL2::new(vec![0.6, 1.4]).unwrap(), Bounds::new(-5.0, 5.0).unwrap());
    let problem = Problem::new(f, g, Identity::scaled(2, -1.0), b, vec![0.3, -1.1]).unwrap();
    assert_optimal(&problem, &solve(&problem, Settings::default().with_max_iter(200)), 0.0);
}

#[test]
fn bounds_of_1e20_stand_for_none() {
    let rows = [
        (-1e20, [1.0, 2.0], 4.0),
        (-1e20, [3.0, 1.0], 7.0),
        (0.0, [1.0, 0.0], 1e20),
        (0.0, [0.0, 1.0], 1e20),
    ];
    let problem = program(Linear::new(vec![-1.0, -1.0]).unwrap(), &rows);
    assert_optimal(&problem, &solve(&problem, Settings::default().with_max_iter(200)), -3.0);
}

#[test]
fn a_problem_with_no_objective_is_solved_by_any_feasible_point() {
    let problem = program(Zero, &[(1.0, [1.0, 1.0], 2.0), (0.5, [1.0, -1.0], INFINITY)]);
    let solution = solve(&problem, Settings::default().with_max_iter(200));
    assert_optimal(&problem, &solution, 0.0);
    assert!(solution.y[0] - solution.y[1] >= 0.5 - 1e-6);
}

#[test]
fn a_singular_covariance_in_single_precision_does_not_diverge() {
    // Least squares with 8 rows and 30 columns, through a Gram matrix whose rounding has negative eigenvalues.
    for seed in 0..5 {
        let data = aladmm_generators::LassoRecipe::table(8, 30).dense(seed).unwrap();
        let mut rows = [[0.0; 30]; 8];
        data.design.for_each_entry(&mut |i, j, value| rows[i][j] = value);
        let gram =
            (0..900).map(|k| f64::from(rows.iter().map(|row| row[k / 30] * row[k % 30]).sum::<f64>() as f32));
        let slopes: Vec<f64> = (0..30).map(|j| rows.iter().map(|row| -row[j]).sum()).collect();
        let g = Quadratic::new(Dense::row_major(30, 30, gram.collect::<Vec<_>>()).unwrap()).unwrap();
        let problem = program(g.with_linear(slopes).unwrap(), &[(1.0, [1.0; 30], 1.0)]);
        let solution = solve(&problem, Settings::default().with_max_iter(20_000));
        assert!(matches!(solution.status, Status::Solved | Status::Stalled), "{}", solution.status);
        assert!((solution.objective + 4.0).abs() < 4e-4, "{}", solution.objective);
    }
}

#[test]
fn a_cut_just_below_the_optimum_is_proved_infeasible() {
    for seed in 0..10 {
        let kind = aladmm_generators::PlantedKind::BoundedLinear;
        let recipe = aladmm_generators::PlantedRecipe::new(60, 90).functions(kind, kind).sparse_b(3);
        let data = recipe.generate(seed).unwrap();
        // Minimise c·y over y ≥ 0 with By as in the planted point, where c and the columns span many sizes.
        let unit = |j: usize| 10f64.powi((j * 7 % 9) as i32 - 4);
        let (mut entries, mut sums) = (Vec::new(), vec![0.0; 60]);
        data.problem.b().for_each_entry(&mut |i, j, value| entries.push((i, j, value * unit(i + 2 * j))));
        entries.iter().for_each(|&(i, _, value)| sums[i] += value);
        let cost: Vec<f64> = (0..90).map(unit).collect();
        let solve_with_cut = |most: f64| {
            let cut = cost.iter().enumerate().map(|(j, &cost)| (60, j, cost));
            let b = Sparse::from_triplets(61, 90, &entries.iter().copied().chain(cut).collect::<Vec<_>>())
                .unwrap();
            let f = Bounds::new([&sums[..], &[-INFINITY]].concat(), [&sums[..], &[most]].concat()).unwrap();
            let g = Linear::new(cost.clone()).unwrap().with_bounds(0.0, INFINITY).unwrap();
            let problem = Problem::new(f, g, Identity::scaled(61, -1.0), b, vec![0.0; 61]).unwrap();
            solve(&problem, Settings::default().with_max_iter(300))
        };
        let free = solve_with_cut(INFINITY);
        assert_eq!(
            (free.status, solve_with_cut(0.99 * free.objective).status),
            (Status::Solved, Status::Infeasible),
            "{seed}"
        );
    }
}

#[test]
fn a_huge_cost_on_an_idle_variable_changes_nothing() {
    // Twice the same equality, so that the multipliers are free to drift.
    for cost in [1e4, 1e7, 1e10, 1e13] {
        let rows = [
            (4.0, [1.0, 2.0, 1.0, 0.0], 4.0),
            (8.0, [2.0, 4.0, 2.0, 0.0], 8.0),
            (0.0, [1.0, 0.0, 0.0, 0.0], 1.0),
            (0.0, [0.0, 1.0, 0.0, 0.0], INFINITY),
            (0.0, [0.0, 0.0, 1.0, 0.0], INFINITY),
            (0.0, [0.0, 0.0, 0.0, 1.0], INFINITY),
        ];
        let problem = program(Linear::new(vec![1.0, 3.0, 2.0, cost]).unwrap(), &rows);
        assert_optimal(&problem, &solve(&problem, Settings::default().with_max_iter(11)), 5.5);
    }
}

#[test]
fn a_changed_program_is_solved_from_the_last_active_set_in_a_round_or_two() {
    let rows = |most: f64| [(-INFINITY, [1.0, 1.0], most), (0.0, [1.0, 0.0], INFINITY)];
    let nearest =
        |most: f64| program(SquaredL2::new(1.0).unwrap().with_center(vec![1.0, 3.0]).unwrap(), &rows(most));
    let mut solver = aladmm_solver::Solver::new(nearest(3.0), Settings::default()).unwrap();
    solver.solve();
    // The second bound becomes active at 1, and neither is at 5.
    for (most, optimum) in [(2.5, 0.5625), (1.0, 2.5), (3.0, 0.25), (5.0, 0.0)] {
        solver.set_f(nearest(most).f().clone()).unwrap();
        let solution = solver.solve();
        assert!(solution.status == Status::Solved && solution.iterations <= 2, "{most}: {solution:?}");
        assert!((solution.objective - optimum).abs() < 1e-7, "{most}");
    }
}

#[test]
fn a_slight_gain_over_a_long_way_is_followed_to_its_end() {
    // Along y₁ = y₂ the cost falls by e for each unit, until the second row stops that at −1.
    for e in [1e-4, 1e-6, 1e-7] {
        let rows = [
            (0.0, [1.0, -1.0, 0.0], INFINITY),
            (-1.0, [1.0, -1.0 - e, 0.0], INFINITY),
            (0.0, [0.0, 1.0, 0.0], INFINITY),
            (3.0, [0.0, 0.0, 1.0], INFINITY),
        ];
        let problem = program(Linear::new(vec![1.0, -1.0 - e, 1.0]).unwrap(), &rows);
        assert_optimal(&problem, &solve(&problem, Settings::default().with_max_iter(2000)), 2.0);
    }
}
