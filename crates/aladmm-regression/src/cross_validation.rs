//! Choosing α by the error on held-out rows.

use aladmm_linop::Threads;
use aladmm_solver::{Limits, Status};
use serde::Serialize;

use crate::chunks::{Ask, held_out_errors};
use crate::data::Data;
use crate::design::Term;
use crate::error::{Error, require};
use crate::fit::Fit;
use crate::folds::Folds;
use crate::grid::{Grid, descending};
use crate::held_out::{HeldOut, Score};
use crate::least_squares::FoldGrams;
use crate::path::{Lane, PathSolver, follow};
use crate::setup::Setup;

/// Which α cross-validation chooses.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Rule {
    /// The one with the least error.
    #[default]
    Minimum,
    /// The largest whose error is within one standard error of the least.
    OneStandardError,
}

/// The errors along a grid, and the fit on all rows at the α that was chosen.
///
/// If it was interrupted or ran out of time, it covers the values of α that any fold reached, and `fold_mse` is NaN
/// where a fold did not.
#[derive(Clone, Debug, PartialEq, Serialize)]
#[non_exhaustive]
pub struct CrossValidation {
    /// The grid.
    pub alphas: Vec<f64>,
    /// For each α, the mean over the folds of their weighted mean squared errors, or of their
    /// [deviances](crate::Family::deviance). Under [`Score::Auc`] the error is 1 less the AUC.
    pub mse: Vec<f64>,
    /// For each α, the folds' sample deviation over the root of their number.
    pub se: Vec<f64>,
    /// For each fold, its error at each α.
    pub fold_mse: Vec<Vec<f64>>,
    /// The α with the least error.
    pub alpha_min: f64,
    /// The largest α whose error is within one standard error of the least.
    pub alpha_1se: f64,
    /// It is `solved` only if every fit of every fold is, and the last one too.
    pub status: Status,
    /// The fit on all rows.
    pub fit: Fit,
}

/// What one fold found.
struct Scores {
    mse: Vec<f64>,
    /// The coefficients at each α. Only the first fold keeps them, as a start for the last fit.
    coefs: Vec<Vec<Term>>,
    status: Status,
}

impl Scores {
    /// Runs `fill`, unless the limits have stopped an earlier fold.
    fn of(
        fold: usize,
        count: usize,
        limits: &Limits<'_>,
        fill: impl FnOnce(&mut Self) -> Result<(), Error>,
    ) -> Result<Self, Error> {
        let (coefs, halted) =
            (vec![Vec::new(); if fold == 0 { count } else { 0 }], limits.halted().filter(|_| fold > 0));
        let mut this = Self { mse: vec![f64::NAN; count], coefs, status: halted.unwrap_or(Status::Solved) };
        if halted.is_none() { fill(&mut this).map(|()| this) } else { Ok(this) }
    }

    fn note(&mut self, index: usize, error: f64, fit: Fit) {
        self.mse[index] = error;
        if fit.status != Status::Solved {
            self.status = fit.status;
        }
        if let Some(coef) = self.coefs.get_mut(index) {
            *coef = fit.nonzeros;
        }
    }
}

pub(crate) fn in_memory(
    setup: Setup<'_>,
    data: &Data<'_>,
    grid: &Grid,
    folds: &Folds,
    rule: Rule,
) -> Result<CrossValidation, Error> {
    let Setup { options, shape, limits } = setup;
    let (folds, threads) =
        (&folds.split(data, options.likelihood.family.has_classes())?, options.settings.threads);
    let (rows, summary) = setup.rows(data, data.all_weights(), threads)?;
    let grams = match options.is_least_squares(shape) {
        true => FoldGrams::new(data, &rows, folds, &options.settings, limits)?,
        false => None,
    };
    let mut solver = setup.solver(data, (&rows, summary), (None, grams.as_ref()), threads)?;
    let (alphas, count) = (grid.values(&*solver)?, folds.count());
    limits.expect_stages(count * alphas.len() + 1);
    let fill = |fold: usize, threads: Threads, scores: &mut Scores| {
        let [train, test] = folds.weights(fold, data)?;
        let held_out = HeldOut::new(&options.likelihood, options.score, data, &test);
        require(held_out.can_score(), || {
            format!("fold {} tests on only one class, and so has no AUC; use fewer folds", fold + 1)
        })?;
        // A fit without features is the same at every α, and may be scored on very many rows.
        let mut of_nothing = None;
        setup.with_solver(
            data,
            (train, alphas.len()),
            (Some(fold), grams.as_ref()),
            threads,
            |rows, solver| {
                follow(solver, &alphas, Lane::Whole, limits, &mut |index, fit, predictors| {
                    let measure = || match predictors {
                        Some(predictors) => held_out.of_predictors(predictors),
                        None => held_out.of_terms(rows, fit.nonzeros(), fit.intercepts()),
                    };
                    let error = if fit.nonzeros().is_empty() {
                        *of_nothing.get_or_insert_with(measure)
                    } else {
                        measure()
                    };
                    scores.note(index, error, fit)
                })
            },
        )
    };
    let score = |fold, threads| Scores::of(fold, alphas.len(), limits, |scores| fill(fold, threads, scores));
    // A last fold that would run alone gets all the threads.
    let side_by_side = count - usize::from(count % threads.count() == 1);
    let mut all: Vec<Option<Result<Scores, Error>>> = (0..side_by_side).map(|_| None).collect();
    threads.for_each(all.iter_mut().enumerate(), |(fold, slot)| *slot = Some(score(fold, Threads::ONE)));
    let scores = all.into_iter().flatten().chain((side_by_side..count).map(|fold| score(fold, threads)));
    choose(&mut *solver, &alphas, &scores.collect::<Result<Vec<_>, _>>()?, rule)
}

pub(crate) fn in_chunks(
    setup: Setup<'_>,
    ask: Ask<'_>,
    grid: &Grid,
    count: usize,
    rule: Rule,
) -> Result<CrossValidation, Error> {
    require(count >= 2, || format!("cross-validation needs at least 2 folds, not {count}"))?;
    require(setup.options.score == Score::Deviance, || "the score auc needs the rows in memory".into())?;
    let mut solver = setup.chunk_solver(ask, None)?;
    let alphas = grid.values(&*solver)?;
    setup.limits.expect_stages(count.saturating_mul(alphas.len()).saturating_add(1));
    let fill = |fold: usize, scores: &mut Scores| {
        let (mut places, mut fits) = (Vec::new(), Vec::new());
        follow(
            &mut *setup.chunk_solver(ask, Some(fold))?,
            &alphas,
            Lane::Whole,
            setup.limits,
            &mut |index, fit, _| {
                places.push(index);
                fits.push(fit)
            },
        )?;
        let errors = held_out_errors(ask, setup.options.likelihood, fold, &fits)?;
        (0..).zip(fits).for_each(|(k, fit)| scores.note(places[k], errors[k], fit));
        Ok(())
    };
    let score = |fold| Scores::of(fold, alphas.len(), setup.limits, |scores| fill(fold, scores));
    choose(&mut *solver, &alphas, &(0..count).map(score).collect::<Result<Vec<_>, Error>>()?, rule)
}

/// Chooses α from the folds' scores, and fits all rows there.
fn choose(
    solver: &mut dyn PathSolver,
    grid: &[f64],
    scores: &[Scores],
    rule: Rule,
) -> Result<CrossValidation, Error> {
    let reached: Vec<usize> =
        (0..grid.len()).filter(|&k| scores.iter().any(|s| !s.mse[k].is_nan())).collect();
    require(!reached.is_empty(), || "the held-out errors are too large to be computed".into())?;
    let pick = |values: &[f64]| reached.iter().map(|&k| values[k]).collect::<Vec<f64>>();
    let (alphas, fold_mse): (_, Vec<_>) = (pick(grid), scores.iter().map(|fold| pick(&fold.mse)).collect());
    let (mse, se): (Vec<f64>, Vec<f64>) = (0..alphas.len()).map(|k| mean_and_error(&fold_mse, k)).unzip();
    let order = descending(&alphas);
    let least = order.iter().copied().min_by(|&a, &b| mse[a].total_cmp(&mse[b])).unwrap_or(0);
    let simplest = order.into_iter().find(|&k| mse[k] <= mse[least] + se[least]).unwrap_or(least);
    let chosen = if rule == Rule::Minimum { least } else { simplest };
    if alphas[chosen] < solver.alpha_max() {
        solver.start_from(scores[0].coefs[reached[chosen]].clone(), alphas[chosen])?;
    }
    let fit = solver.solve(alphas[chosen], 1)?;
    let statuses = scores.iter().map(|fold| fold.status).chain([fit.status]);
    let status = statuses.rev().find(|status| *status != Status::Solved).unwrap_or(Status::Solved);
    let (alpha_min, alpha_1se) = (alphas[least], alphas[simplest]);
    Ok(CrossValidation { alphas, mse, se, fold_mse, alpha_min, alpha_1se, status, fit })
}

/// The mean and the standard error of the folds that reached α number `index`.
fn mean_and_error(fold_mse: &[Vec<f64>], index: usize) -> (f64, f64) {
    let errors: Vec<f64> = fold_mse.iter().map(|fold| fold[index]).filter(|error| !error.is_nan()).collect();
    let count = errors.len() as f64;
    let mean = errors.iter().sum::<f64>() / count;
    let deviations: Vec<f64> = errors.iter().map(|error| error - mean).collect();
    (mean, aladmm_linop::vector::norm(&deviations) / (count * (count - 1.0).max(1.0)).sqrt())
}
