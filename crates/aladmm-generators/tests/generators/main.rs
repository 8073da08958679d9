//! Each recipe gives what it says.

use aladmm_generators::{LassoRecipe, PlantedKind, PlantedRecipe};
use aladmm_linop::vector::{dot, norm};
use aladmm_linop::{Operator, Threads};
use aladmm_vi::Point;

#[test]
fn the_seed_alone_decides_the_data() {
    let recipe = LassoRecipe::table(30, 40);
    assert_eq!(recipe.dense(1).unwrap().target, recipe.dense(1).unwrap().target);
    assert_ne!(recipe.dense(1).unwrap().target, recipe.dense(2).unwrap().target);
    assert_eq!(recipe.sparse(5, 1).unwrap().target, recipe.sparse(5, 1).unwrap().target);
}

#[test]
fn the_table_recipe_has_unit_columns_and_the_stated_noise() {
    let data = LassoRecipe::table(4000, 120).dense(3).unwrap();
    assert!((0..120).all(|j| (norm(data.design.line(j)) - 1.0).abs() < 1e-12));
    assert_eq!(data.coef.iter().filter(|&&value| value != 0.0).count(), 100);
    let mut fitted = vec![0.0; 4000];
    data.design.apply(&data.coef, &mut fitted, Threads::ONE);
    let variance = fitted.iter().zip(&data.target).map(|(a, b)| (a - b).powi(2)).sum::<f64>() / 4000.0;
    assert!((variance / 1e-3 - 1.0).abs() < 0.1, "{variance}");
}

#[test]
fn the_printed_recipe_has_raw_columns_and_one_nonzero() {
    let data = LassoRecipe::printed(900, 20).dense(3).unwrap();
    assert!((norm(data.design.line(7)) - 30.0).abs() < 3.0);
    assert_eq!(data.coef.iter().filter(|&&value| value != 0.0).count(), 1);
}

#[test]
fn columns_have_the_stated_correlation_and_spread() {
    let design = LassoRecipe::table(20_000, 5).correlation(0.8).column_spread(1e4).dense(4).unwrap().design;
    let cosine = |i, j| dot(design.line(i), design.line(j)) / (norm(design.line(i)) * norm(design.line(j)));
    assert!((cosine(0, 1) - 0.8).abs() < 0.02 && (cosine(1, 4) - 0.512).abs() < 0.02);
    assert!((norm(design.line(0)) / norm(design.line(4)) - 1e4).abs() < 1e-6);

    let design = LassoRecipe::table(5000, 10).correlation(0.8).sparse(2000, 4).unwrap().design;
    assert_eq!(design.values().len(), 20_000);
    let mut columns = vec![vec![0.0; 5000]; 10];
    design.for_each_entry(&mut |row, column, value| columns[column][row] = value);
    assert!((dot(&columns[5], &columns[6]) - 0.8).abs() < 0.03);
}

#[test]
fn zero_solves_the_lasso_from_the_largest_weight_up() {
    let data = LassoRecipe::table(20, 30).dense(5).unwrap();
    let multiplier = data.target.iter().map(|value| -value).collect();
    let zero = Point { x: vec![0.0; 20], y: vec![0.0; 30], multiplier };
    let residual =
        |share: f64| data.problem(share * data.max_weight()).unwrap().vi_residual(&zero, Threads::ONE);
    assert!(residual(1.0).unwrap() < 1e-12);
    assert!(residual(0.99).unwrap() > 1e-3);
}

#[test]
fn planted_points_are_saddle_points() {
    let kinds = [PlantedKind::SquaredL2, PlantedKind::L1, PlantedKind::BoundedLinear];
    for (seed, (f, g)) in (0..).zip(kinds.into_iter().flat_map(|f| kinds.map(|g| (f, g)))) {
        let plain = PlantedRecipe::new(9, 14).functions(f, g);
        for recipe in [plain, plain.dense_a(4), plain.sparse_b(3), plain.correlation(0.9).column_spread(1e3)]
        {
            let mut planted = recipe.generate(seed).unwrap();
            assert!(planted.problem.vi_residual(&planted.solution, Threads::ONE).unwrap() < 1e-12);
            planted.solution.y[0] += 0.1;
            assert!(planted.problem.vi_residual(&planted.solution, Threads::ONE).unwrap() > 1e-2);
        }
    }
}

#[test]
fn impossible_recipes_are_refused_by_name() {
    let recipe = LassoRecipe::table(10, 20);
    let refusals = [
        (LassoRecipe::table(0, 3).dense(0).err(), "rows"),
        (LassoRecipe::table(usize::MAX / 2, 3).dense(0).err(), "memory"),
        (recipe.nonzeros(21).dense(0).err(), "nonzeros"),
        (recipe.correlation(1.0).dense(0).err(), "correlation"),
        (recipe.column_spread(f64::NAN).dense(0).err(), "column_spread"),
        (recipe.noise_variance(-1.0).dense(0).err(), "noise_variance"),
        (recipe.sparse(11, 0).err(), "entries"),
        (PlantedRecipe::new(3, 3).dense_a(0).generate(0).err(), "columns"),
    ];
    for (error, word) in refusals {
        assert!(error.unwrap().to_string().contains(word), "{word}");
    }
}
