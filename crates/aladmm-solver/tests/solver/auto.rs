//! The default method needs no tuning, whatever the functions, the operators and the units.

use aladmm_generators::{LassoRecipe, PlantedRecipe};
use aladmm_linop::{Composition, Identity, Operator, Scaled, Sparse};
use aladmm_prox::{Bounds, Custom, L1, L2, L2Ball, Nuclear, Simplex, SquaredL2, Transformed};
use aladmm_solver::{Method, Problem, Settings, Solver, Status, Threads};
use proptest::prelude::*;

use crate::support::{KINDS, assert_optimal, distance, opaque, optimum, products_only, seeded, solve};

fn recipes() -> impl Strategy<Value = PlantedRecipe> {
    let kinds = || prop::sample::select(&KINDS[..]);
    (4..25usize, 4..25usize, kinds(), kinds(), prop::option::of(2..30usize), any::<bool>()).prop_map(
        |(rows, cols, f, g, a_cols, sparse)| {
            let recipe = PlantedRecipe::new(rows, cols).functions(f, g);
            let recipe = a_cols.map_or(recipe, |cols| recipe.dense_a(cols));
            if sparse { recipe.sparse_b(3) } else { recipe }
        },
    )
}

proptest! {
    #![proptest_config(seeded(150))]

    #[test]
    fn a_factor_solves_planted_problems_in_few_steps(recipe in recipes(), seed in 0..1000u64) {
        let planted = recipe.column_spread(1e3).correlation(0.8).generate(seed).unwrap();
        let solution = solve(&planted.problem, Settings::default().with_max_iter(300));
        assert_optimal(&planted.problem, &solution, optimum(&planted));
    }

    #[test]
    fn products_alone_solve_planted_problems(recipe in recipes(), seed in 0..1000u64) {
        let planted = recipe.generate(seed).unwrap();
        let (f, g, a, b) = (planted.problem.f(), planted.problem.g(), planted.problem.a(), planted.problem.b());
        let problem = Problem::new(f, g, a, opaque(b), planted.problem.rhs().to_vec()).unwrap();
        assert_optimal(&problem, &solve(&problem, Settings::default().with_max_iter(50_000)), optimum(&planted));
    }

    #[test]
    fn units_change_neither_status_nor_answer(
        recipe in recipes(),
        seed in 0..1000u64,
        objective_power in -12..=12i32,
        row_powers in prop::collection::vec(-6..=6i32, 25),
    ) {
        let planted = recipe.generate(seed).unwrap();
        let (plain, scale) = (&planted.problem, 10f64.powi(objective_power));
        let factors: Vec<f64> = row_powers[..plain.rhs().len()].iter().map(|&power| 10f64.powi(power)).collect();
        let [f, g] = [plain.f(), plain.g()].map(|h| Transformed::new(h).with_scale(scale).unwrap());
        let [a, b] = [plain.a(), plain.b()].map(|matrix| Scaled::by_rows(matrix, &factors[..]).unwrap());
        let rhs = plain.rhs().iter().zip(&factors).map(|(rhs, factor)| rhs * factor).collect();
        let problem = Problem::new(f, g, a, b, rhs).unwrap();
        assert_optimal(&problem, &solve(&problem, Settings::default().with_max_iter(1000)), scale * optimum(&planted));
    }

    #[test]
    fn a_wild_first_penalty_is_corrected(recipe in recipes(), seed in 0..1000u64, high: bool, factorize: bool) {
        let planted = recipe.generate(seed).unwrap();
        let settings = if factorize { Settings::default().with_max_iter(500) } else { products_only().with_max_iter(50_000) };
        let solution = solve(&planted.problem, settings.with_beta(if high { 1e6 } else { 1e-6 }));
        assert_optimal(&planted.problem, &solution, optimum(&planted));
    }

    #[test]
    fn a_tolerance_of_1e_10_is_reached(recipe in recipes(), seed in 0..1000u64) {
        let planted = recipe.generate(seed).unwrap();
        let solution = solve(&planted.problem, Settings::default().with_tol(1e-10).with_max_iter(5000));
        prop_assert_eq!(solution.status, Status::Solved);
        prop_assert!((solution.objective - optimum(&planted)).abs() <= 1e-8 * optimum(&planted).abs());
    }
}

#[test]
fn data_in_tiny_or_huge_units_gives_the_same_coefficients() {
    let data = LassoRecipe::table(40, 60).nonzeros(5).correlation(0.9).dense(1).unwrap();
    let reference =
        solve(&data.problem(0.05 * data.max_weight()).unwrap(), Settings::default().with_tol(1e-10));
    for (unit, settings) in
        [1e-6, 1e6].into_iter().flat_map(|unit| [(unit, Settings::default()), (unit, products_only())])
    {
        let mut scaled = data.clone();
        scaled.target.iter_mut().for_each(|value| *value *= unit);
        let problem = scaled.problem(0.05 * scaled.max_weight()).unwrap();
        let solution = solve(&problem, settings);
        assert_optimal(&problem, &solution, unit * unit * reference.objective);
        let coef: Vec<f64> = solution.y.iter().map(|value| value / unit).collect();
        assert!(distance(&coef, &reference.y) < 1e-3);
    }
}

#[test]
fn products_need_a_third_of_the_steps_of_the_linearized_method() {
    let data = LassoRecipe::table(60, 120).nonzeros(10).correlation(0.9).dense(2).unwrap();
    let problem = data.problem(0.05 * data.max_weight()).unwrap();
    let (auto, plain) = (
        solve(&problem, products_only()),
        solve(&problem, Settings::default().with_method(Method::Linearized)),
    );
    assert_optimal(&problem, &auto, plain.objective);
    assert!(3 * auto.iterations < plain.iterations, "{} against {}", auto.iterations, plain.iterations);
}

#[test]
fn a_factor_beyond_the_memory_limit_is_not_made() {
    let data = LassoRecipe::table(60, 80).nonzeros(5).dense(3).unwrap();
    let problem = data.problem(0.1 * data.max_weight()).unwrap();
    let linearizes = |bytes| {
        let mut settings = Settings::default();
        settings.factor_memory = bytes;
        Solver::new(problem.clone(), settings).unwrap().step().tau.is_some()
    };
    assert!(linearizes(50_000) && !linearizes(1_000_000));
}

#[test]
fn a_rank_deficient_a_is_solved() {
    // A has rank 1 and B is zero but for one entry, so min ‖x‖₁ + |y| puts all of 6 on x's largest coefficient.
    let column = Sparse::from_triplets(2, 1, &[(0, 0, 1.0), (1, 0, 2.0)]).unwrap();
    let row = Sparse::from_triplets(1, 3, &[(0, 0, 1.0), (0, 1, -3.0), (0, 2, 2.0)]).unwrap();
    let (a, b) =
        (Composition::new(column, row).unwrap(), Sparse::from_triplets(2, 1, &[(1, 0, 1.0)]).unwrap());
    let problem = Problem::new(L1::new(1.0).unwrap(), L2::new(1.0).unwrap(), a, b, vec![6.0, 17.0]).unwrap();
    assert_optimal(&problem, &solve(&problem, Settings::default()), 2.0 + 5.0);
}

#[test]
fn functions_that_couple_their_entries_are_solved() {
    let nearest = |center: [f64; 4]| SquaredL2::new(1.0).unwrap().with_center(center.to_vec()).unwrap();
    let check = |g: &dyn aladmm_prox::Function, center, optimum| {
        let identity =
            Sparse::from_triplets(4, 4, &[(0, 1, 1.0), (1, 0, 1.0), (2, 3, 1.0), (3, 2, 1.0)]).unwrap();
        let problem =
            Problem::new(nearest(center), g, Identity::scaled(4, -1.0), identity, vec![0.0; 4]).unwrap();
        for settings in [Settings::default(), products_only()] {
            assert_optimal(&problem, &solve(&problem, settings), optimum);
        }
    };
    check(&L2Ball::new(1.0).unwrap(), [3.0, 0.0, 4.0, 0.0], 8.0);
    check(&Simplex::new(1.0).unwrap(), [2.0, 2.0, 0.0, -1.0], 2.75);
    // The singular values 3 and 0.5 shrink to 2 and 0.
    check(&Nuclear::new(2, 2, 1.0).unwrap(), [3.0, 0.0, 0.0, 0.5], 2.625);
}

#[test]
fn a_users_own_function_needs_only_value_and_prox() {
    let barrier = Custom::separable(
        |_, v| if v > 0.0 { -v.ln() } else { f64::INFINITY },
        |_, v, step| (v + (v * v + 4.0 * step).sqrt()) / 2.0,
    );
    let budget = Sparse::from_triplets(1, 2, &[(0, 0, 1.0), (0, 1, 4.0)]).unwrap();
    let problem =
        Problem::new(Bounds::new(0.0, 1.0).unwrap(), barrier, Identity::scaled(1, -1.0), budget, vec![0.0])
            .unwrap();
    assert_optimal(&problem, &solve(&problem, Settings::default()), 16f64.ln());
}

#[test]
fn a_solution_of_zero_is_solved() {
    let data = LassoRecipe::table(20, 30).dense(4).unwrap();
    let (f, g) = (SquaredL2::new(1.0).unwrap(), L1::new(1.0).unwrap());
    let problem = Problem::new(f, g, Identity::new(data.design.rows()), &data.design, vec![0.0; 20]).unwrap();
    for settings in [Settings::default(), products_only()] {
        let mut solver = Solver::new(problem.clone(), settings.with_max_iter(5000)).unwrap();
        let mut start = problem.origin();
        start.y.fill(1.0);
        solver.warm_start(&start).unwrap();
        assert_optimal(&problem, &solver.solve(), 0.0);
    }
}

#[test]
fn the_same_input_gives_the_same_bits() {
    let data = LassoRecipe::table(400, 800).nonzeros(20).dense(5).unwrap();
    let problem = data.problem(0.1 * data.max_weight()).unwrap();
    let [first, second] = [(); 2].map(|()| solve(&problem, products_only().with_threads(Threads::new(2))));
    assert_eq!(first.point(), second.point());
}
