//! The model's options, and the ways to fit it.

use std::cell::RefCell;

use aladmm_linop::Threads;
use aladmm_solver::{Control, Limits, Settings};

use crate::chunks::{Ask, Request};
use crate::cross_validation::{self, CrossValidation, Rule};
use crate::data::Data;
use crate::dependence;
use crate::design::Rows;
use crate::error::{Error, require};
use crate::family::Family;
use crate::fit::Fit;
use crate::folds::Folds;
use crate::grid::{Alpha, Grid};
use crate::held_out::Score;
use crate::loss::Robust;
use crate::options::Options;
use crate::path::{Lane, PathSolver, follow};
use crate::penalty::Shape;
use crate::setup::Setup;

/// Has every chunk answer a request, and returns the answers added up.
type Sum<'s> = dyn FnMut(&Request) -> Result<Vec<f64>, Error> + 's;

/// A model of the Lasso family, and how to solve it. The options are checked when it is fitted.
#[derive(Clone, Default)]
#[must_use]
pub struct Lasso<'a> {
    options: Options,
    control: Control<'a>,
}

impl<'a> Lasso<'a> {
    /// The plain Lasso with an intercept.
    pub fn new() -> Self {
        Self::default()
    }

    fn with(mut self, change: impl FnOnce(&mut Options)) -> Self {
        change(&mut self.options);
        self
    }

    /// Sets the kind of target, and so the loss.
    pub fn family(self, family: Family) -> Self {
        self.with(|options| options.likelihood.family = family)
    }

    /// Sets the power of the [Tweedie](Family::Tweedie) family, whose variance is the mean to this power. It lies between
    /// 1, which is the Poisson family, and 2, which is the gamma family. The default is 1.5.
    pub fn power(self, power: f64) -> Self {
        self.with(|options| options.likelihood.tweedie.power = power)
    }

    /// Sets the share of the targets that the [quantile](Family::Quantile) family fits to lie below. The default is 0.5.
    pub fn quantile(self, quantile: f64) -> Self {
        self.with(|options| options.likelihood.pinball = Robust::Pinball { quantile })
    }

    /// Sets the error, in the target's units, beyond which [Huber's](Family::Huber) loss is linear. The default is 1.
    pub fn delta(self, delta: f64) -> Self {
        self.with(|options| options.likelihood.huber = Robust::Huber { delta })
    }

    /// Sets what cross-validation optimises.
    pub fn score(self, score: Score) -> Self {
        self.with(|options| options.score = score)
    }

    /// Sets ρ, the share of the ℓ1 penalty: 1 is the Lasso, 0 is ridge, and between them is the elastic net.
    pub fn l1_ratio(self, l1_ratio: f64) -> Self {
        self.with(|options| options.l1_ratio = l1_ratio)
    }

    /// Keeps the coefficients at or above zero.
    pub fn positive(self, positive: bool) -> Self {
        self.with(|options| options.positive = positive)
    }

    /// Keeps the coefficients between these bounds, in the data's units. Each list has one number for all features or
    /// one for each, which may be infinite. With groups or several targets they must allow zero.
    pub fn bounds(self, lower: Vec<f64>, upper: Vec<f64>) -> Self {
        self.with(|options| options.bounds = Some([lower, upper]))
    }

    /// Labels each feature with its group, which enters the model whole. The ℓ1 term becomes Σ √(size of g) ‖w_g‖, where
    /// the size is the sum of the group's squared penalty weights.
    pub fn groups(self, labels: Vec<usize>) -> Self {
        self.with(|options| options.groups = Some(labels))
    }

    /// Whether to fit a constant term, which is never penalised.
    pub fn fit_intercept(self, intercept: bool) -> Self {
        self.with(|options| options.centring.intercept = intercept)
    }

    /// Penalises as if each column had unit weighted variance. The coefficients stay in the data's units.
    pub fn standardize(self, standardize: bool) -> Self {
        self.with(|options| options.centring.standardize = standardize)
    }

    /// A factor on each column's penalty. Zero leaves a column unpenalised, and infinity leaves it out.
    pub fn penalty_weights(self, weights: Vec<f64>) -> Self {
        self.with(|options| options.penalty_weights = Some(weights))
    }

    /// Starts a fit or a path from these coefficients, laid out as [`Fit::coef`] has them.
    pub fn warm_start(self, coef: Vec<f64>) -> Self {
        self.with(|options| options.start = Some(coef))
    }

    /// Sets the tolerance, the method, the limits and the threads. `max_iter` holds for each α, and `time_limit` for
    /// the whole call.
    pub fn settings(self, settings: Settings) -> Self {
        self.with(|options| options.settings = settings)
    }

    /// Sets a cancel flag or an observer. Cross-validation and paths may call the observer from several threads.
    pub fn control(self, control: Control<'a>) -> Self {
        Self { control, ..self }
    }

    /// The least α at which every penalised coefficient is zero. For ridge it is infinite.
    pub fn alpha_max(&self, data: &Data<'_>) -> Result<f64, Error> {
        self.with_solver(data, |_| &mut [], |_, solver| Ok(solver.alpha_max()))
    }

    /// [`Family::deviance`] with this model's family and its parameter.
    pub fn deviance(&self, y: &[f64], predictors: &[f64], weights: Option<&[f64]>) -> Result<f64, Error> {
        self.options.likelihood.deviance(y, predictors, weights)
    }

    /// Fits at one α.
    pub fn fit(&self, data: &Data<'_>, alpha: Alpha) -> Result<Fit, Error> {
        self.with_solver(data, std::slice::from_mut, |setup, solver| fit(setup, solver, alpha))
    }

    /// Fits at each α of `grid`, each from the last. If it is interrupted or runs out of time, the values that it
    /// had not begun are left out.
    pub fn path(&self, data: &Data<'_>, grid: &Grid) -> Result<Vec<Fit>, Error> {
        self.in_memory(data, Vec::as_mut_slice, |setup, data| {
            let (lanes, all) = (setup.lanes(data, grid.len()), self.options.settings.threads);
            let (threads, mut found) = (
                if lanes.len() > 1 { Threads::ONE } else { all },
                Vec::from_iter(lanes.iter().map(|_| Ok(Vec::new()))),
            );
            setup.limits.expect_stages(grid.len());
            all.for_each(lanes.iter().zip(&mut found), |(lane, found)| {
                *found = setup.with_solver(
                    data,
                    (data.all_weights(), grid.len()),
                    (None, None),
                    threads,
                    |_, solver| path(setup, solver, grid, *lane),
                )
            });
            let mut found = found.into_iter().collect::<Result<Vec<_>, _>>()?;
            Ok((0..grid.len())
                .filter_map(|index| found.iter_mut().find_map(|lane| lane[index].take()))
                .collect())
        })
    }

    /// Fits the path of `grid` on each fold, chooses α by `rule`, and fits all rows there. The folds run side by
    /// side, share the matrix, and centre and standardise by their own rows. Folds of classes are stratified.
    pub fn cross_validate(
        &self,
        data: &Data<'_>,
        grid: &Grid,
        folds: &Folds,
        rule: Rule,
    ) -> Result<CrossValidation, Error> {
        self.in_memory(
            data,
            |found: &mut CrossValidation| std::slice::from_mut(&mut found.fit),
            |setup, data| cross_validation::in_memory(setup, data, grid, folds, rule),
        )
    }

    /// The columns of `fit` that the others give to five digits or more, in order. They are the likely cause of a fit
    /// that ended `stalled`: centre such a column before taking its powers or products, or leave some of them out.
    pub fn dependent_columns(&self, data: &Data<'_>, fit: &Fit) -> Result<Vec<usize>, Error> {
        let (Options { settings, centring, .. }, cols) = (&self.options, data.x.cols());
        require(fit.features == cols, || {
            format!("the features have {cols} columns, but the fit has {}", fit.features)
        })?;
        let (rows, summary) =
            Rows::prepare(&data.x, &data.net_target(), data.all_weights(), *centring, settings.threads)?;
        let limits = Limits::start(settings, self.control);
        Ok(dependence::columns(&rows, &summary.norms, fit.nonzeros(), &limits).unwrap_or_default())
    }

    /// Fits rows that lie in chunks of `cols` columns, perhaps on other machines, to the same gap as [`Lasso::fit`].
    /// It takes one target, of any family but the multinomial, quantile and Huber ones.
    ///
    /// For each round, `sum` has every chunk [answer](Request::answer) the request, and returns the answers added
    /// up entry by entry. An error from it ends the fit.
    ///
    /// ```
    /// use aladmm_regression::{Alpha, Data, Lasso, Request};
    /// use aladmm_regression::linop::{Dense, Threads};
    ///
    /// let top = Data::new(Dense::row_major(2, 1, vec![1.0, 2.0])?, &[2.0, 4.0])?;
    /// let bottom = Data::new(Dense::row_major(1, 1, vec![3.0])?, &[6.0])?;
    /// let mut sum = |request: &Request| {
    ///     let (a, b) = (request.answer(&top, Threads::ONE)?, request.answer(&bottom, Threads::ONE)?);
    ///     Ok(a.iter().zip(b).map(|(a, b)| a + b).collect())
    /// };
    /// let fit = Lasso::new().fit_chunks(1, &mut sum, Alpha::Ratio(0.5))?;
    /// assert!((fit.coef()[0] - 1.0).abs() < 1e-9);
    /// # Ok::<(), aladmm_regression::Error>(())
    /// ```
    pub fn fit_chunks(&self, cols: usize, sum: &mut Sum<'_>, alpha: Alpha) -> Result<Fit, Error> {
        alpha.value(0.0)?;
        self.in_chunks(cols, sum, |setup, ask| fit(setup, &mut *setup.chunk_solver(ask, None)?, alpha))
    }

    /// [`Lasso::path`] on chunks, as in [`Lasso::fit_chunks`].
    pub fn path_chunks(&self, cols: usize, sum: &mut Sum<'_>, grid: &Grid) -> Result<Vec<Fit>, Error> {
        self.in_chunks(cols, sum, |setup, ask| {
            setup.limits.expect_stages(grid.len());
            Ok(path(setup, &mut *setup.chunk_solver(ask, None)?, grid, Lane::Whole)?
                .into_iter()
                .flatten()
                .collect())
        })
    }

    /// [`Lasso::cross_validate`] on chunks, as in [`Lasso::fit_chunks`], each of which places its rows among the
    /// `count` folds by [`Data::folds`].
    pub fn cross_validate_chunks(
        &self,
        cols: usize,
        sum: &mut Sum<'_>,
        grid: &Grid,
        count: usize,
        rule: Rule,
    ) -> Result<CrossValidation, Error> {
        self.in_chunks(cols, sum, |setup, ask| cross_validation::in_chunks(setup, ask, grid, count, rule))
    }

    /// Checks the options and runs `task`, perhaps without the columns that are empty. `fits` finds those of its result.
    fn in_memory<T>(
        &self,
        data: &Data<'_>,
        fits: impl FnOnce(&mut T) -> &mut [Fit],
        task: impl FnOnce(Setup<'_>, &Data<'_>) -> Result<T, Error>,
    ) -> Result<T, Error> {
        let options = &self.options;
        options.validate()?;
        let (limits, shape) = (&Limits::start(&options.settings, self.control), options.shape(data)?);
        let narrow = options.ignores_empty_columns().then(|| data.x.without_empty_columns()).flatten();
        let mut result = match &narrow {
            None => task(Setup { options, shape, limits }, data)?,
            Some((x, columns)) => {
                let (options, shape) =
                    (&options.of_columns(columns, shape.cols), Shape { cols: columns.len(), ..shape });
                task(Setup { options, shape, limits }, &Data { x: x.clone(), ..*data })?
            }
        };
        for fit in fits(&mut result) {
            narrow.iter().for_each(|(_, columns)| fit.widen(columns, shape.cols));
            if shape.classes > 1 {
                fit.centre_classes(options.free_columns(fit.alpha, shape.cols));
            }
        }
        Ok(result)
    }

    fn with_solver<T>(
        &self,
        data: &Data<'_>,
        fits: impl FnOnce(&mut T) -> &mut [Fit],
        task: impl FnOnce(Setup<'_>, &mut dyn PathSolver) -> Result<T, Error>,
    ) -> Result<T, Error> {
        let threads = self.options.settings.threads;
        self.in_memory(data, fits, |setup, data| {
            setup.with_solver(data, (data.all_weights(), 1), (None, None), threads, |_, solver| {
                task(setup, solver)
            })
        })
    }

    fn in_chunks<T>(
        &self,
        cols: usize,
        sum: &mut Sum<'_>,
        task: impl FnOnce(Setup<'_>, Ask<'_>) -> Result<T, Error>,
    ) -> Result<T, Error> {
        let (options, shape, sum) =
            (&self.options, Shape { cols, classes: 1, targets: 1 }, RefCell::new(sum));
        options.validate()?;
        task(Setup { options, shape, limits: &Limits::start(&options.settings, self.control) }, &|request| {
            sum.borrow_mut()(request)
        })
    }
}

fn fit(setup: Setup<'_>, solver: &mut dyn PathSolver, alpha: Alpha) -> Result<Fit, Error> {
    let alpha = alpha.value(solver.alpha_max())?;
    start(setup, solver, alpha)?;
    solver.solve(alpha, 1)
}

/// The fits of one lane, each in its place among those of the grid.
fn path(
    setup: Setup<'_>,
    solver: &mut dyn PathSolver,
    grid: &Grid,
    lane: Lane,
) -> Result<Vec<Option<Fit>>, Error> {
    let alphas = grid.values(solver)?;
    start(setup, solver, alphas.iter().copied().fold(0.0, f64::max))?;
    let mut fits = vec![None; alphas.len()];
    follow(solver, &alphas, lane, setup.limits, &mut |index, fit, _| fits[index] = Some(fit))?;
    Ok(fits)
}

/// Moves to the warm start, unless the solution at `alpha` is known already.
fn start(setup: Setup<'_>, solver: &mut dyn PathSolver, alpha: f64) -> Result<(), Error> {
    match &setup.options.start {
        Some(coef) if alpha < solver.alpha_max() => {
            solver.start_from(coef.iter().copied().enumerate().collect(), alpha)
        }
        _ => Ok(()),
    }
}
