//! Problems large enough for threads, compact copies and skipped columns.

use aladmm_generators::LassoRecipe;
use aladmm_linop::{Operator, Threads};
use aladmm_models::lasso::{Alpha, Data, Grid, Lasso};
use aladmm_solver::{Settings, Status};
use aladmm_vi::LassoGap;

use crate::reference::{Case, TOL};

#[test]
fn gaps_hold_when_recomputed_and_take_few_rounds() {
    let dense = |recipe: LassoRecipe| recipe.dense(1).map(|data| (data.design.into(), data.target)).unwrap();
    let sparse = LassoRecipe::table(1000, 10_000).sparse(8, 1).unwrap();
    let problems: [(aladmm_linop::Matrix<'_>, Vec<f64>); 4] = [
        dense(LassoRecipe::table(401, 903).nonzeros(30)),
        dense(LassoRecipe::table(50, 3000).nonzeros(8).correlation(0.95).column_spread(100.0)),
        dense(LassoRecipe::table(3000, 150).correlation(0.9)),
        (sparse.design.into(), sparse.target),
    ];
    for (x, y) in &problems {
        let (data, model) = (Data::new(x, y).unwrap(), Lasso::new().fit_intercept(false));
        let mut fits = model.path(&data, &Grid::Geometric { count: 40, min_ratio: 0.01 }).unwrap();
        fits.extend([0.1, 0.01, 0.001].map(|ratio| model.fit(&data, Alpha::Ratio(ratio)).unwrap()));
        for fit in fits {
            let gap = LassoGap::new(y, fit.alpha * x.rows() as f64)
                .unwrap()
                .at(x, &fit.coef(), Threads::ONE)
                .unwrap();
            assert!(fit.status == Status::Solved && fit.iterations < 60, "{fit:?}");
            assert!(gap <= fit.gap + 1e-11, "{gap} is above {}", fit.gap);
        }
    }
}

#[test]
fn the_compact_copy_serves_every_storage_and_option() {
    let plain = Case::random(333, 500, 1).with_column(|i| 1.7e9 + (i * i % 23) as f64);
    let weights = (0..333).map(|i| f64::from(i % 3)).collect();
    let mixed = Case { weights, l1_ratio: 0.5, positive: true, standardize: true, ..plain.clone() };
    // Without memory for a Gram matrix, sweeps must do it all.
    let mut settings = Settings::default().with_tol(TOL);
    settings.factor_memory = 0;
    for case in [plain, mixed] {
        let optimum = case.solved(Alpha::Ratio(0.01))[0].objective;
        for x in case.storages() {
            case.assert_solved(
                &case.model().settings(settings).fit(&case.data(&x), Alpha::Ratio(0.01)).unwrap(),
                optimum,
            );
        }
    }
}

#[test]
fn the_same_input_gives_the_same_bits() {
    let data = LassoRecipe::table(500, 900).dense(2).unwrap();
    let model = Lasso::new().settings(Settings::default().with_threads(Threads::new(3)));
    let fit = || model.fit(&Data::new(&data.design, &data.target).unwrap(), Alpha::Ratio(0.01)).unwrap();
    assert_eq!(fit(), fit());
}
