//! The other losses and penalties: every storage, paths, folds, chunks, named methods, hard cases and refusals.

use std::cell::Cell;

use aladmm_linop::{Sparse, Threads};
use aladmm_regression::Alpha::{Ratio, Value};
use aladmm_regression::Family::{Binomial, Gamma, Gaussian, Multinomial, Poisson, Tweedie};
use aladmm_regression::{Data, Error, Family, Folds, Grid, Lasso, Request, Rule, Score};
use aladmm_solver::{Method, Settings, Status};

use crate::general::{General, TOL};
use crate::reference::{Case, assert_near};

/// Checks every seed, and names all that fail.
fn for_seeds(seeds: std::ops::Range<u64>, check: impl Fn(u64, General) + std::panic::RefUnwindSafe) {
    let fails = |seed: &u64| std::panic::catch_unwind(|| check(*seed, General::random(*seed))).is_err();
    assert_eq!(seeds.filter(fails).take(6).collect::<Vec<_>>(), [0; 0], "these seeds fail");
}

#[test]
fn every_storage_reaches_the_optimum() {
    for_seeds(0..200, |seed, model| {
        let alpha = Value([0.1, 0.01, 1e-4][seed as usize % 3]);
        let fits = [0, 1, 2, 3].map(|storage| model.fit(storage, alpha));
        let reached = fits.iter().map(|fit| fit.objective).fold(model.improved(&fits[0], 60), f64::min);
        fits.iter().for_each(|fit| model.assert_solved(fit, reached));
        assert!(fits.iter().all(|fit| fit.iterations < 80), "{fits:?}");
    });
}

#[test]
fn groups_between_bounds_reach_the_optimum_and_bound_their_error_on_the_way() {
    for_seeds(2000..2200, |seed, model| {
        let (alpha, x) =
            (Value([0.1, 0.01, 1e-4][seed as usize % 3]), &model.case.storages()[seed as usize % 4]);
        let best = model.fit(0, alpha);
        model.assert_solved(&best, model.improved(&best, 60));
        for (steps, tol) in [(1, TOL), (3, TOL), (99, 0.03)] {
            let settings = Settings::default().with_max_iter(steps).with_tol(tol);
            model.assert_honest(
                &model.model().settings(settings).fit(&model.data(x), alpha).unwrap(),
                best.objective,
            );
        }
        let path = model
            .model()
            .path(&model.data(x), &Grid::Values((0..25).map(|k| 0.8f64.powi(k)).collect()))
            .unwrap();
        path.iter().for_each(|fit| model.assert_solved(fit, model.improved(fit, 3)));
    });
}

#[test]
fn a_stalled_fit_names_the_columns_that_depend_on_each_other() {
    let plain = (0..3).fold(Case::random(300, 5, 1), |case, k| case.with_column(|i| f64::from(i % 3 == k)));
    let powers = |centre: f64| {
        (1..6).fold(plain.clone(), |case, k| {
            case.with_column(|i| (2000.0 + (i * 8 % 21) as f64 - centre).powi(k))
        })
    };
    let fit = |case: Case| {
        let model = General::new(case, Binomial, 1);
        let (x, lasso) = (&model.case.storages()[0], model.model().settings(Settings::default()));
        let fit = lasso.fit(&model.data(x), Value(0.0)).unwrap();
        (fit.status, lasso.dependent_columns(&model.data(x), &fit).unwrap())
    };
    let (status, columns) = fit(powers(0.0));
    assert!(status == Status::Stalled && columns.len() >= 3 && columns[0] >= 8, "{status}: {columns:?}");
    assert_eq!(fit(powers(2010.0)).0, Status::Solved);
}

#[test]
fn sweeps_alone_reach_the_optimum() {
    for_seeds(300..400, |seed, model| {
        let mut settings = Settings::default().with_tol(TOL);
        settings.factor_memory = 0;
        let x = &model.case.storages()[seed as usize % 3];
        let fit = model.model().settings(settings).fit(&model.data(x), Value(0.03)).unwrap();
        model.assert_solved(&fit, model.fit(0, Value(0.03)).objective);
    });
}

#[test]
fn the_gap_of_an_unfinished_fit_bounds_its_error() {
    for_seeds(400..560, |seed, model| {
        let (best, x) = (model.fit(0, Value(0.01)), &model.case.storages()[seed as usize % 3]);
        for (method, steps, tol) in [
            (Method::Auto, 1, TOL),
            (Method::Auto, 3, TOL),
            (Method::Auto, 99, 0.03),
            (Method::Adaptive, 25, TOL),
        ] {
            let settings = Settings::default().with_method(method).with_max_iter(steps).with_tol(tol);
            let fit = model.model().settings(settings).fit(&model.data(x), Value(0.01)).unwrap();
            model.assert_honest(&fit, best.objective);
            assert_eq!(fit.status == Status::Solved, fit.gap <= tol, "{fit:?}");
        }
    });
}

#[test]
fn paths_and_warm_starts_match_separate_fits() {
    for_seeds(560..620, |seed, model| {
        let (x, alphas) =
            (&model.case.storages()[seed as usize % 3], (0..70).map(|k| 2.0 * 0.9f64.powi(k)).collect());
        let fits = model.model().path(&model.data(x), &Grid::Values(alphas)).unwrap();
        assert!(fits.iter().all(|fit| fit.status == Status::Solved), "{fits:?}");
        for fit in fits.iter().step_by(23) {
            let cold = model.fit(0, Value(fit.alpha));
            model.assert_solved(fit, cold.objective);
            for start in [fits[50].coef(), vec![1e200; fit.coef().len()]] {
                let warm = model.model().warm_start(start).fit(&model.data(x), Value(fit.alpha)).unwrap();
                model.assert_solved(&warm, cold.objective);
            }
        }
    });
}

#[test]
fn alpha_max_is_the_least_alpha_with_nothing_penalised() {
    for_seeds(620..680, |_, mut model| {
        (model.case.l1_ratio, model.bounds, model.case.positive) = (0.5, None, false);
        model.case.penalties.iter_mut().for_each(|weight| *weight = weight.max(0.1));
        let counts = [1.0, 0.99].map(|ratio| model.fit(0, Ratio(ratio)).nonzeros().len());
        assert!(counts[0] == 0 && counts[1] > 0, "{counts:?}");
    });
}

#[test]
fn the_named_methods_solve_every_family() {
    for_seeds(0..15, |seed, model| {
        let (best, x) = (model.fit(0, Value(0.1)), &model.case.storages()[seed as usize % 4]);
        for &method in Method::ALL {
            let settings = Settings::default().with_method(method).with_max_iter(100_000);
            let fit = model.model().settings(settings).fit(&model.data(x), Value(0.1)).unwrap();
            assert!(fit.status == Status::Solved && fit.gap <= 1e-6, "{method}: {fit:?}");
            model.assert_honest(&fit, best.objective);
        }
    });
}

fn splits(rows: usize) -> Vec<(Vec<usize>, Vec<usize>)> {
    (0..3).map(|fold| (0..rows).partition(|row| *row < 3 || row % 3 != fold)).collect()
}

#[test]
fn folds_match_separate_fits() {
    for_seeds(680..720, |seed, model| {
        let (x, splits) = (&model.case.storages()[seed as usize % 4], splits(model.rows()));
        let (grid, folds) = (Grid::Values(vec![0.3, 0.1, 0.03]), Folds::Given(splits.clone()));
        let found = model.model().cross_validate(&model.data(x), &grid, &folds, Rule::Minimum).unwrap();
        for ((train, test), errors) in splits.iter().zip(&found.fold_mse) {
            let (fit, test) = (model.with_rows(train).fit(0, Value(0.1)), model.with_rows(test));
            let targets = (model.y.len() / model.rows()) as f64;
            let deviance = 2.0 * test.loss(&fit.coef(), fit.intercepts()).0 / targets;
            let mut predictors = fit.predict(&test.case.storages()[0], Threads::ONE).unwrap();
            predictors.iter_mut().zip(&test.offsets).for_each(|(value, offset)| *value += offset);
            let public = model.model().deviance(&test.y, &predictors, Some(&test.case.weights)).unwrap();
            assert_near(&[errors[1], public], &[deviance; 2], 2e-3 * deviance);
        }
        model.assert_solved(&found.fit, model.fit(0, Value(found.fit.alpha)).objective);
    });
}

#[test]
fn chunks_give_the_answers_in_memory() {
    for_seeds(720..820, |seed, model| {
        if model.outputs > 1 {
            return;
        }
        let (rows, cols) = (model.rows(), model.case.columns.len());
        let spans = [0, 1, 1, rows / 3, rows / 2, rows]
            .windows(2)
            .map(|ends| Vec::from_iter(ends[0]..ends[1]))
            .collect::<Vec<_>>();
        let chunks: Vec<General> = spans.iter().map(|span| model.with_rows(span)).collect();
        let folds: Vec<Vec<usize>> =
            spans.iter().map(|span| span.iter().map(|&i| if i < 3 { 9 } else { i % 3 }).collect()).collect();
        let matrices: Vec<_> =
            (0..5).map(|k| chunks[k].case.storages()[(k + seed as usize) % 4].clone()).collect();
        let mut sum = |request: &Request| {
            let answer =
                |k: usize| request.answer(&chunks[k].data(&matrices[k]).folds(&folds[k])?, Threads::ONE);
            (1..5).try_fold(answer(0)?, |sum, k| Ok(sum.iter().zip(answer(k)?).map(|(a, b)| a + b).collect()))
        };
        let (grid, x) = (Grid::Values(vec![0.3, 0.1, 0.05, 0.03]), &model.case.storages()[0]);
        let mut fits = model.model().path_chunks(cols, &mut sum, &grid).unwrap();
        fits.push(model.model().fit_chunks(cols, &mut sum, Value(1e-3)).unwrap());
        fits.iter().for_each(|fit| model.assert_solved(fit, model.fit(0, Value(fit.alpha)).objective));
        let found = model.model().cross_validate_chunks(cols, &mut sum, &grid, 3, Rule::Minimum).unwrap();
        let wanted = model
            .model()
            .cross_validate(&model.data(x), &grid, &Folds::Given(splits(rows)), Rule::Minimum)
            .unwrap();
        assert_eq!(found.status, Status::Solved);
        assert_near(&found.mse, &wanted.mse, 2e-3 * wanted.mse.iter().sum::<f64>());
    });
}

#[test]
fn a_newton_step_on_chunks_takes_one_round() {
    for family in [Binomial, Poisson] {
        let model = General::new(Case::random(2000, 40, 9), family, 1);
        let (x, lasso, rounds) =
            (&model.case.storages()[1], model.model().settings(Settings::default()), Cell::new(0));
        let mut sum = |request: &Request| {
            rounds.set(rounds.get() + 1);
            request.answer(&model.data(x), Threads::ONE)
        };
        let fit = lasso.fit_chunks(40, &mut sum, Ratio(0.05)).unwrap();
        // The others find the means, the lengths, the first gradient, and the Hessian of each batch of columns.
        let own = rounds.take();
        assert!(fit.status == Status::Solved && own <= fit.iterations + 5, "{own} rounds: {fit:?}");
        lasso.path_chunks(40, &mut sum, &Grid::Geometric { count: 50, min_ratio: 0.01 }).unwrap();
        assert!(rounds.get() <= 125, "{family}: {rounds:?}");
    }
}

#[test]
fn units_offsets_and_weights_of_any_size_give_the_same_optimum_or_no_claim() {
    for_seeds(820..1020, |seed, mut model| {
        (model.groups, model.bounds, model.case.standardize, model.case.intercept) = (None, None, true, true);
        let size = |k: usize| 10f64.powi((k * 5 + seed as usize) as i32 % 13 - 6);
        if seed % 3 == 0 {
            model.case.weights.iter_mut().enumerate().for_each(|(i, weight)| *weight *= size(i));
        }
        let (best, mut other) = (model.fit(0, Value(0.01)), model.clone());
        for (j, column) in other.case.columns.iter_mut().enumerate() {
            column.iter_mut().for_each(|x| *x = (*x + size(j + 4)) * size(j));
        }
        match model.family {
            Gaussian => other.y.iter_mut().for_each(|y| *y += 1e3 * size(1)),
            _ => other.offsets.iter_mut().for_each(|offset| *offset += size(1)),
        }
        let fit = other.fit(seed as usize, Value(0.01));
        assert!(fit.status == Status::Solved || (seed % 3 == 0 && fit.iterations < 300), "{fit:?}");
        let is_claimed = fit.status == Status::Solved && best.status == Status::Solved;
        assert!(!is_claimed || (fit.objective / best.objective - 1.0).abs() < 1e-5, "{best:?} {fit:?}");
    });
}

#[test]
fn no_penalty_is_certified_where_there_is_an_optimum() {
    for (family, outputs) in [(Binomial, 1), (Poisson, 1), (Multinomial, 3), (Gaussian, 2)] {
        let year = |i: usize| 2000.0 + (i * 7 % 21) as f64;
        let plain = Case::random(300, 5, 1);
        let twins = (0..3).fold(plain.clone().with_column(|i| plain.columns[0][i]), |case, k| {
            case.with_column(|i| f64::from(i % 3 == k))
        });
        let years = (1..4).fold(plain.clone(), |case, k| case.with_column(|i| year(i).powi(k)));
        for case in [plain, twins, years] {
            let model = General::new(case, family, outputs);
            let fit = model
                .model()
                .settings(Settings::default())
                .fit(&model.data(&model.case.storages()[0]), Value(0.0))
                .unwrap();
            assert!(
                fit.status == Status::Solved && model.improved(&fit, 100) > fit.objective * (1.0 - 1e-6),
                "{family}: {fit:?}"
            );
        }
    }
}

#[test]
fn separable_classes_are_solved_with_a_penalty_and_unbounded_without() {
    for (family, outputs) in [(Binomial, 1), (Multinomial, 2)] {
        let mut model = General::new(Case::random(60, 4, 2), family, outputs);
        model.y = model.case.columns[0].iter().map(|x| f64::from(*x > 0.5)).collect();
        for alpha in [1e-2, 1e-6, 1e-12] {
            let fit = model.fit(0, Value(alpha));
            model.assert_solved(&fit, model.improved(&fit, 100));
        }
        assert_eq!(model.fit(0, Value(0.0)).status, Status::Unbounded);
        model.case.penalties[0] = 0.0;
        let fit = model.fit(2, Value(0.1));
        assert!(fit.status == Status::Unbounded && fit.objective < 1e-6, "{fit:?}");
    }
}

#[test]
fn offsets_that_classify_every_row_leave_an_optimum() {
    for (size, rows) in [(5.0, 60), (30.0, 60), (30.0, 6000)] {
        let mut model = General::new(Case::random(rows, 4, 2), Binomial, 1);
        model.y = (0..rows).map(|i| f64::from(i % 9 == 0)).collect();
        model.offsets = model.y.iter().map(|y| size * (2.0 * y - 1.0) + size * y).collect();
        for alpha in [Ratio(0.1), Value(0.0)] {
            let fit = model.fit(0, alpha);
            model.assert_solved(&fit, model.improved(&fit, 20));
        }
        model.case.columns[0].clone_from(&model.y);
        assert_eq!(model.fit(0, Value(0.0)).status, Status::Unbounded);
    }
}

/// The coefficient has no finite optimum, but the objective has a least value that is not zero.
#[test]
fn a_level_with_one_class_or_no_counts_is_solved() {
    for (family, outputs) in [(Binomial, 1), (Poisson, 1), (Multinomial, 3)] {
        let mut model =
            General::new(Case::random(200, 4, 3).with_column(|i| f64::from(i >= 190)), family, outputs);
        model.y[190..].fill(0.0);
        model.case.penalties[4] = 0.0;
        for alpha in [0.0, 0.01] {
            let fit = model.fit(0, Value(alpha));
            model.assert_solved(&fit, model.improved(&fit, 100));
        }
    }
}

#[test]
fn one_rare_positive_and_huge_counts_do_not_overflow() {
    let mut rare = General::new(Case::random(3000, 5, 4), Binomial, 1);
    rare.y = (0..3000).map(|i| f64::from(i == 17)).collect();
    let counts = [1e3, 1e9, 1e15, 1e-9].map(|scale| {
        let mut model = General::new(Case::random(80, 5, 5), Poisson, 1);
        model.y.iter_mut().for_each(|y| *y = y.powi(4) * scale);
        model
    });
    for (model, ratio) in counts.iter().chain([&rare]).flat_map(|model| [(model, 0.3), (model, 1e-3)]) {
        let fit = model.fit(0, Ratio(ratio));
        model.assert_solved(&fit, model.improved(&fit, 100));
    }
}

#[test]
fn several_targets_on_wide_data_are_certified_at_a_small_alpha() {
    let model = General::new(Case::random(40, 80, 6), Gaussian, 2);
    let fit = model.fit(0, Ratio(1e-6));
    model.assert_solved(&fit, model.improved(&fit, 100));
    assert_eq!(
        fit.coef()[..80].iter().map(|w| *w == 0.0).collect::<Vec<_>>(),
        fit.coef()[80..].iter().map(|w| *w == 0.0).collect::<Vec<_>>()
    );
}

#[test]
fn empty_columns_change_nothing() {
    let narrow = General::new(Case::random(12, 3, 7), Multinomial, 3);
    let places = [5, 77_777, 999_999];
    let entries: Vec<_> =
        (0..36).map(|at| (at / 3, places[at % 3], narrow.case.columns[at % 3][at / 3])).collect();
    let x = Sparse::from_triplets(12, 1_000_000, &entries).unwrap();
    let model = Lasso::new().family(Multinomial).settings(Settings::default().with_tol(TOL));
    let (fit, wanted) =
        (model.fit(&Data::new(&x, &narrow.y).unwrap(), Ratio(0.1)).unwrap(), narrow.fit(2, Ratio(0.1)));
    let moved: Vec<usize> =
        wanted.nonzeros().iter().map(|term| term.0 / 3 * 1_000_000 + places[term.0 % 3]).collect();
    assert_eq!(fit.nonzeros().iter().map(|term| term.0).collect::<Vec<_>>(), moved);
    assert_near(&[fit.objective], &[wanted.objective], 1e-8);
}

#[test]
fn what_does_not_suit_is_refused_by_name() {
    let x = &Case::random(6, 3, 1).storages()[0];
    let refused = |result: Result<(), Error>, words: &str| {
        let message = result.expect_err(words).to_string();
        assert!(message.contains(words), "{message}");
    };
    let fit = |model: Lasso<'_>, data: Result<Data<'_>, Error>| model.fit(&data?, Value(0.1)).map(drop);
    let (classes, of) = ([0.0, 1.0, 2.0, 0.0, 1.0, 0.0], |family| Lasso::new().family(family));
    for (family, y, words) in [
        (Binomial, classes, "multinomial"),
        (Binomial, [1.0; 6], "no row of class 0"),
        (Multinomial, [0.0; 6], "one class"),
        (Multinomial, [0.0, 2.0, 0.0, 2.0, 0.0, 2.0], "no row of class 1"),
        (Multinomial, [0.0, 1e18, 0.0, 1.0, 0.0, 1.0], "without a gap"),
        (Multinomial, [0.5; 6], "row 0 has 0.5"),
        (Poisson, [-1.0; 6], "negative"),
        (Poisson, [0.0; 6], "no count above zero"),
        (Gamma, classes, "use tweedie"),
        (Tweedie, [0.0; 6], "no amount above zero"),
    ] {
        refused(fit(of(family), Data::new(x, &y)), words);
    }
    for (model, words) in [
        (of(Tweedie).power(2.5), "power must lie between 1 and 2"),
        (of(Poisson).score(Score::Auc), "needs the binomial"),
        (of(Gaussian).groups(vec![0; 2]), "groups has 2 entries"),
        (of(Gaussian).groups(vec![0; 3]).bounds(vec![1.0], vec![2.0]), "must allow 0"),
        (of(Gaussian).bounds(vec![], vec![1.0]), "lower has 0 entries"),
        (of(Gaussian).bounds(vec![2.0], vec![1.0]), "no number lies between"),
        (of(Gaussian).bounds(vec![f64::NAN], vec![1.0]), "no number lies between"),
        (of(Multinomial).warm_start(vec![0.0; 3]), "for each of 3 outputs"),
    ] {
        refused(fit(model, Data::new(x, &classes)), words);
    }
    refused(fit(of(Poisson), Data::with_targets(x, &[1.0; 12], 2)), "gaussian");
    refused(
        fit(of(Multinomial), Data::new(x, &classes).and_then(|data| data.offsets(&[0.0; 6]))),
        "3 outputs",
    );
    refused(
        fit(of(Poisson), Data::new(x, &classes).and_then(|data| data.offsets(&[f64::NAN; 6]))),
        "offset must be finite",
    );
    let found = of(Multinomial).cross_validate(
        &Data::new(x, &classes).unwrap(),
        &Grid::default(),
        &Folds::Contiguous(2),
        Rule::Minimum,
    );
    refused(found.map(drop), "fits have no row of class 2");
    refused("logit".parse::<Family>().map(drop), "binomial");
}

#[test]
fn an_outlier_of_any_size_gives_the_optimum_or_no_claim() {
    let mut model = General::new(Case::random(100, 4, 8), Binomial, 1);
    (model.y[50], model.case.columns[0][50]) = (1.0, 1e3);
    let best = model.fit(0, Value(0.01));
    for power in 4..13 {
        model.case.columns[0][50] = 10f64.powi(power);
        let fit = model
            .model()
            .settings(Settings::default())
            .fit(&model.data(&model.case.storages()[power as usize % 4]), Value(0.01))
            .unwrap();
        assert!(fit.status == Status::Solved || (power > 6 && fit.iterations < 300), "1e{power}: {fit:?}");
        assert!(fit.objective - best.objective <= fit.duality_gap + 1e-8, "1e{power}: {best:?} {fit:?}");
    }
}

/// At these sizes the models are solved on compact copies, and most columns are not read.
#[test]
fn larger_paths_take_about_one_round_for_each_alpha() {
    for (seed, (family, outputs)) in
        [(Binomial, 1), (Poisson, 1), (Multinomial, 3), (Gaussian, 1), (Gaussian, 3)].into_iter().enumerate()
    {
        let mut model = General::new(Case::random(200, 600, seed as u64), family, outputs);
        model.groups = (seed % 2 == 1).then(|| (0..600).map(|j| j / 4).collect());
        let (x, grid) = (&model.case.storages()[seed % 4], Grid::Geometric { count: 60, min_ratio: 0.05 });
        let fits = model.model().settings(Settings::default()).path(&model.data(x), &grid).unwrap();
        assert!(fits.iter().all(|fit| fit.status == Status::Solved), "{family}");
        assert!(fits.iter().map(|fit| fit.iterations).sum::<usize>() <= 110, "{family}");
        fits.iter()
            .skip(19)
            .step_by(20)
            .for_each(|fit| model.assert_honest(fit, model.fit(0, Value(fit.alpha)).objective));
    }
}

#[test]
fn a_long_path_gives_each_fit_in_its_place_on_any_threads() {
    for (family, outputs, storage) in [(Gaussian, 2, 0), (Binomial, 1, 2), (Multinomial, 3, 3)] {
        let model = General::new(Case::random(40, 60, 8), family, outputs);
        let (x, alphas) =
            (&model.case.storages()[storage], Vec::from_iter((0..41).map(|k| 0.9f64.powi(k * 7 % 41))));
        let [one, three] = [1, 3].map(|threads| {
            let settings = Settings::default().with_tol(TOL).with_threads(Threads::new(threads));
            model.model().settings(settings).path(&model.data(x), &Grid::Values(alphas.clone())).unwrap()
        });
        assert_eq!(Vec::from_iter(three.iter().map(|fit| fit.alpha)), alphas);
        one.iter().zip(&three).for_each(|(one, three)| model.assert_solved(three, one.objective));
    }
}

/// Such data is reduced to a few rows, unless its columns are dependent or fit the target too closely.
#[test]
fn long_paths_and_folds_on_tall_gaussian_data_match_separate_fits() {
    for_seeds(0..24, |seed, _| {
        let plain =
            Case::random(600, 9, seed).with_column(|i| [3.0, 1e6 + (i % 7) as f64][seed as usize % 2]);
        let mut case = plain.clone().with_column(|i| match seed % 6 {
            4 => plain.columns[0][i] + plain.columns[1][i],
            5 => plain.y[i] + 1e-7 * (i % 5) as f64,
            _ => (i % 11) as f64,
        });
        (case.intercept, case.standardize) = (seed % 8 != 2, seed % 3 == 0);
        case.weights = (0..600).map(|i| [1.0, 0.0, 2.5][i % 3]).collect();
        (case.penalties[1], case.penalties[2]) = (0.0, f64::INFINITY);
        let mut model = General::new(case, Gaussian, 1 + seed as usize / 12);
        model.y[..600].copy_from_slice(&plain.y);
        model
            .offsets
            .iter_mut()
            .enumerate()
            .for_each(|(at, offset)| *offset = (at % 4 * (seed as usize % 5)) as f64);
        model.groups = Some((0..11).map(|j| j / 2).collect());
        let (x, lasso) =
            (&model.case.storages()[seed as usize / 3 % 4], model.model().settings(Settings::default()));
        let grid = Grid::Values((0..40).map(|k| 0.8f64.powi(k)).collect());
        for fit in lasso.path(&model.data(x), &grid).unwrap().iter().step_by(13) {
            assert!(fit.status == Status::Solved && fit.gap <= 1e-6, "{fit:?}");
            model.assert_honest(fit, model.fit(0, Value(fit.alpha)).objective);
        }
        let errors = |grid: &Grid| {
            lasso.cross_validate(&model.data(x), grid, &Folds::Contiguous(3), Rule::Minimum).unwrap().mse
        };
        let (short, long) = (errors(&Grid::Values(vec![0.8f64.powi(9)])), errors(&grid));
        assert_near(&long[9..10], &short, 2e-3 * short[0]);
    });
}

#[test]
fn no_time_gives_the_start_and_no_claim() {
    for_seeds(0..20, |_, model| {
        let (x, settings) = (&model.case.storages()[0], Settings::default().with_time_limit(0.0));
        let fit = model.model().settings(settings).fit(&model.data(x), Value(1e-3)).unwrap();
        assert_eq!(fit.status, Status::TimeLimit);
        model.assert_honest(&fit, model.fit(0, Value(1e-3)).objective);
    });
}

#[test]
fn constant_targets_and_columns_and_single_rows_are_solved() {
    for_seeds(0..80, |seed, mut model| {
        model.offsets.fill(0.0);
        (model.case.intercept, model.bounds) = (true, None);
        let has_classes = matches!(model.family, Binomial | Multinomial);
        if has_classes || seed >= 60 {
            model.case.columns.iter_mut().for_each(|column| column.fill((seed % 2) as f64));
        } else {
            model.y.fill([1.0, 0.3, 7e9][seed as usize % 3]);
            model = if seed < 20 { model.with_rows(&[0]) } else { model };
        }
        for alpha in [0.1, 0.0] {
            let fit = model.fit(seed as usize / 5, Value(alpha));
            assert!(fit.status == Status::Solved && fit.dual_residual.is_finite(), "{fit:?}");
            assert!(fit.coef().iter().all(|w| w.abs() < 1e-3), "{fit:?}");
        }
    });
}
