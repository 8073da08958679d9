//! Paths and cross-validation against separate fits.

use aladmm_regression::{Alpha, Family, Folds, Grid, Rule, Score, area_under_curve};
use aladmm_solver::Status;
use proptest::prelude::*;

use crate::general::General;
use crate::properties::{cases, config};
use crate::reference::{Case, assert_near};

proptest! {
    #![proptest_config(config(60))]

    #[test]
    fn every_point_of_a_path_is_solved((case, _) in cases(), storage in 0..4usize) {
        let alphas = vec![0.01, 1.0, 0.3, 0.0, 0.29, 0.28, 1e-4, 0.1, 0.1];
        let fits = case.model().path(&case.data(&case.storages()[storage]), &Grid::Values(alphas.clone())).unwrap();
        prop_assert_eq!(fits.iter().map(|fit| fit.alpha).collect::<Vec<_>>(), alphas);
        fits.iter().for_each(|fit| case.assert_solved(fit, case.fit(Alpha::Value(fit.alpha)).objective));
    }
}

#[test]
fn a_grid_is_geometric_from_alpha_max() {
    let case = Case::random(30, 6, 1);
    let x = &case.storages()[0];
    let top = case.model().alpha_max(&case.data(x)).unwrap();
    let fits = case.model().path(&case.data(x), &Grid::Geometric { count: 3, min_ratio: 0.01 }).unwrap();
    assert_near(&fits.iter().map(|fit| fit.alpha / top).collect::<Vec<_>>(), &[1.0, 0.1, 0.01], 1e-15);
}

fn check_folds(case: &Case, folds: &Folds, splits: &[(Vec<usize>, Vec<usize>)]) {
    let grid = Grid::Geometric { count: 8, min_ratio: 0.01 };
    for (x, rule) in case.storages().iter().zip([Rule::Minimum, Rule::OneStandardError].repeat(2)) {
        let found = case.model().cross_validate(&case.data(x), &grid, folds, rule).unwrap();
        assert_eq!((found.status, found.alphas.len()), (Status::Solved, 8));
        let count = splits.len() as f64;
        for (k, &alpha) in found.alphas.iter().enumerate() {
            let error = |(train, test): &(Vec<usize>, Vec<usize>)| {
                let fit = case.with_rows(train).fit(Alpha::Value(alpha));
                case.with_rows(test).mse(&fit.coef(), fit.intercept)
            };
            let errors: Vec<f64> = splits.iter().map(error).collect();
            let mean = errors.iter().sum::<f64>() / count;
            let se = (errors.iter().map(|e| (e - mean).powi(2)).sum::<f64>() / (count - 1.0) / count).sqrt();
            assert_near(&found.fold_mse.iter().map(|fold| fold[k]).collect::<Vec<_>>(), &errors, 1e-4 * mean);
            assert_near(&[found.mse[k], found.se[k]], &[mean, se], 1e-4 * mean);
        }
        let least = (0..8).min_by(|&a, &b| found.mse[a].total_cmp(&found.mse[b])).unwrap();
        let simplest = found.mse.iter().position(|mse| *mse <= found.mse[least] + found.se[least]).unwrap();
        assert_eq!((found.alpha_min, found.alpha_1se), (found.alphas[least], found.alphas[simplest]));
        assert_eq!(found.fit.alpha, if rule == Rule::Minimum { found.alpha_min } else { found.alpha_1se });
        case.assert_solved(&found.fit, case.optimum(found.fit.alpha));
    }
}

fn holding_out(rows: usize, tests: impl Iterator<Item = Vec<usize>>) -> Vec<(Vec<usize>, Vec<usize>)> {
    tests.map(|test| ((0..rows).filter(|i| !test.contains(i)).collect(), test)).collect()
}

#[test]
fn contiguous_folds_match_separate_fits() {
    // The tall data shares its Gram matrices between the folds, and the wide data does not.
    for (rows, cols, ends) in [(200, 5, [0, 67, 134, 200]), (31, 40, [0, 11, 21, 31])] {
        let weights = (0..rows).map(|i| (i % 3) as f64).collect();
        let case = Case { weights, standardize: true, ..Case::random(rows, cols, 7) }
            .with_column(|i| f64::from(i < 5))
            .with_column(|i| 1.7e9 + i as f64)
            .with_column(|i| if i < ends[1] { 1e6 } else { (i as f64).cos() });
        let splits = holding_out(rows, ends.windows(2).map(|ends| (ends[0]..ends[1]).collect()));
        check_folds(&case, &Folds::Contiguous(3), &splits);
    }
}

#[test]
fn given_folds_may_interleave_overlap_repeat_and_skip() {
    let case = Case::random(120, 5, 8);
    let interleaved = holding_out(120, (0..4).map(|fold| (fold..120).step_by(4).collect()));
    let uneven =
        vec![((0..40).collect(), (40..60).collect()), ((0..90).chain(0..9).collect(), vec![119, 50, 50, 95])];
    for splits in [interleaved, uneven] {
        check_folds(&case, &Folds::Given(splits.clone()), &splits);
    }
}

#[test]
fn a_group_of_rows_stays_in_one_fold() {
    let (case, labels) =
        (Case::random(60, 5, 9), Vec::from_iter((0..60).map(|i| [7, 7, 7, 2, 2, 90][i % 6])));
    let of = |wanted: &[usize]| (0..60).filter(|&i| wanted.contains(&labels[i])).collect();
    let splits = holding_out(60, [of(&[7]), of(&[2, 90])].into_iter());
    check_folds(&case, &Folds::Grouped { count: 2, labels }, &splits);
}

#[test]
fn folds_are_scored_by_the_share_of_pairs_in_order() {
    assert_eq!(
        area_under_curve(&[0.0, 1.0, 0.0, 1.0], &[1.0, 1.0, 2.0, 3.0], Some(&[1.0, 2.0, 1.0, 2.0])),
        0.625
    );
    let model = General::new(Case::random(90, 8, 3), Family::Binomial, 1);
    let splits = holding_out(90, (0..3).map(|fold| (fold..90).step_by(3).collect()));
    let (x, grid) = (&model.case.storages()[0], Grid::Values(vec![10.0, 0.02]));
    let validate = |splits| {
        model.model().score(Score::Auc).cross_validate(
            &model.data(x),
            &grid,
            &Folds::Given(splits),
            Rule::Minimum,
        )
    };
    let found = validate(splits.clone()).unwrap();
    for ((train, test), errors) in splits.iter().zip(&found.fold_mse) {
        let coef = model.with_rows(train).fit(0, Alpha::Value(0.02)).coef();
        let at = |i: usize| model.case.columns.iter().zip(&coef).map(|(x, w)| x[i] * w).sum::<f64>();
        let pairs = test.iter().flat_map(|&i| test.iter().map(move |&k| (i, k)));
        let wrong: Vec<f64> =
            pairs.filter(|&(i, k)| model.y[i] > model.y[k]).map(|(i, k)| f64::from(at(i) < at(k))).collect();
        assert_near(errors, &[0.5, wrong.iter().sum::<f64>() / wrong.len() as f64], 1e-12);
    }
    assert!(validate(vec![((0..90).collect(), vec![0])]).unwrap_err().to_string().contains("no AUC"));
}

#[test]
fn the_grid_of_ridge_runs_from_almost_nothing_to_almost_no_penalty() {
    for (family, standardize) in
        [(Family::Gaussian, false), (Family::Poisson, true), (Family::Binomial, false)]
    {
        let mut model =
            General::new(Case { l1_ratio: 0.0, standardize, ..Case::random(200, 6, 3) }, family, 1);
        model.case.columns.iter_mut().flatten().for_each(|x| *x *= 1e4);
        let fits = model.model().path(&model.data(&model.case.storages()[0]), &Grid::default()).unwrap();
        let share = |at: usize| fits[at].coef()[0] / model.fit(0, Alpha::Value(0.0)).coef()[0];
        assert!(share(0) < 0.1 && share(99) > 0.99, "{family}: {} to {}", share(0), share(99));
    }
}
