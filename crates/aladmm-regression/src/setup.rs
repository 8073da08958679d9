//! Choosing the solver for some rows, and setting it up.

use aladmm_linop::Threads;
use aladmm_linop::vector::dot;
use aladmm_solver::{Limits, Method, Settings};

use crate::chunks::{Ask, ChunkedLoss, ChunkedSquares, Chunks};
use crate::data::Data;
use crate::design::{Rows, Summary, Totals};
use crate::error::{Error, require};
use crate::least_squares::{self, FoldGrams, LeastSquares, Residual};
use crate::newton::{self, Local, Newton, Observed};
use crate::options::Options;
use crate::outer::Outer;
use crate::path::{Lane, PathSolver};
use crate::penalty::Shape;
use crate::reduced::{Reduced, Restored};
use crate::robust::RobustPath;

/// From this many values of α on, a path pays for reducing the rows, or for a second thread's own start.
const LONG_PATH: usize = 32;
/// Up to this many entries, a second working set costs little memory.
const SMALL: usize = 1 << 23;

/// One call's options, which suit its shape, and its limits.
#[derive(Clone, Copy)]
pub(crate) struct Setup<'a> {
    pub(crate) options: &'a Options,
    pub(crate) shape: Shape,
    pub(crate) limits: &'a Limits<'a>,
}

impl<'a> Setup<'a> {
    pub(crate) fn rows<'d>(
        &self,
        data: &'d Data<'_>,
        weights: Vec<f64>,
        threads: Threads,
    ) -> Result<(Rows<'d>, Summary), Error> {
        Rows::prepare(&data.x, &data.net_target(), weights, self.options.centring, threads)
    }

    fn least_squares(
        self,
        source: impl least_squares::Source + 'a,
        mut summary: Summary,
        settings: Settings,
    ) -> Result<Outer<'a, LeastSquares<'a>>, Error> {
        let penalty = self.options.elastic_net(&mut summary);
        let point = least_squares::Iterate::new(Box::new(source), summary, penalty);
        Outer::new(LeastSquares::new(point, settings, self.limits), settings, self.limits)
    }

    fn newton<S: newton::Source>(
        self,
        source: S,
        summary: Summary,
        is_sparse: bool,
        settings: Settings,
    ) -> Result<Outer<'a, Newton<'a, S>>, Error> {
        let problem = self.options.problem(self.shape, summary, is_sparse);
        Outer::new(
            Newton::new(newton::Iterate::new(source, problem, settings, self.limits)?),
            settings,
            self.limits,
        )
    }

    /// Whether it is a long path by Newton's method.
    fn is_long(&self, count: usize) -> bool {
        count >= LONG_PATH
            && self.options.settings.method == Method::Auto
            && !self.options.is_least_squares(self.shape)
    }

    /// The parts of a path of `count` values that each get a thread. Sweeps and the work on the rows cannot be shared, and
    /// they are most of the work unless the data is large, or tall enough to be reduced.
    pub(crate) fn lanes(&self, data: &Data<'_>, count: usize) -> &'static [Lane] {
        let is_reduced = self.options.likelihood.loss().is_quadratic() && Reduced::is_small(data);
        let is_split = self.is_long(count) && !is_reduced && data.x.entry_count().max(data.x.rows()) <= SMALL;
        if is_split && self.options.settings.threads.count() > 1 {
            &[Lane::Ends, Lane::Middle]
        } else {
            &[Lane::Whole]
        }
    }

    /// Runs `task` with the rows under these weights, and a solver for `count` values of α.
    pub(crate) fn with_solver<T>(
        self,
        data: &Data<'_>,
        (weights, count): (Vec<f64>, usize),
        fold: (Option<usize>, Option<&FoldGrams>),
        threads: Threads,
        task: impl FnOnce(&Rows<'_>, &mut dyn PathSolver) -> Result<T, Error>,
    ) -> Result<T, Error> {
        let (Self { options, shape, limits }, (rows, mut summary)) =
            (self, self.rows(data, weights, threads)?);
        let (loss, settings) = (options.likelihood.loss(), options.settings.with_threads(threads));
        let reduce = || Reduced::new(data, &rows, &summary, settings, limits);
        let Some(reduced) = &(loss.is_quadratic() && self.is_long(count)).then(reduce).flatten() else {
            return task(&rows, &mut *self.solver(data, (&rows, summary), fold, threads)?);
        };
        let size = reduced.x.rows();
        let few = Rows::plain(&reduced.x, &[], vec![1.0; size], threads);
        summary.totals = Totals { rows: size, live_rows: size, cancellation: 1.0, ..summary.totals };
        let source = Local::new(&few, Observed { loss, y: &reduced.y, offsets: None, shape }, None);
        let solver = self.newton(source, summary, false, reduced.settings)?;
        task(&rows, &mut Restored { solver, reduced, rows: &rows })
    }

    /// The solver for all the rows, or for those that `fold` fits. `grams` may hold their Gram matrix.
    pub(crate) fn solver(
        self,
        data: &'a Data<'_>,
        (rows, mut summary): (&'a Rows<'a>, Summary),
        (fold, grams): (Option<usize>, Option<&FoldGrams>),
        threads: Threads,
    ) -> Result<Box<dyn PathSolver + 'a>, Error> {
        let Self { options, shape, limits } = self;
        let (settings, is_auto) =
            (options.settings.with_threads(threads), options.settings.method == Method::Auto);
        if let Some(loss) = options.likelihood.robust() {
            return Ok(Box::new(RobustPath::new((rows, summary), loss, options, settings, limits)?));
        }
        if options.is_least_squares(shape) {
            let gram = grams.and_then(|grams| grams.lend(fold, rows, &mut summary));
            let mut solver = self.least_squares(Residual::at_zero(rows, gram), summary, settings)?;
            if !is_auto {
                solver.named = Some(Box::new(|own, alpha| least_squares::named(own, rows, alpha)));
            }
            return Ok(Box::new(solver));
        }
        let observed = Observed { loss: options.likelihood.loss(), y: data.y, offsets: data.offsets, shape };
        let intercepts = (0..shape.outputs())
            .map(|output| options.first_intercept(means(&observed, &rows.weights, output), output, fold));
        let intercepts = options.centring.intercept.then(|| intercepts.collect()).transpose()?;
        let mut solver =
            self.newton(Local::new(rows, observed, intercepts), summary, !rows.is_dense, settings)?;
        solver.named = (!is_auto).then(|| newton::named(&solver.inner, rows, observed, settings, limits));
        Ok(Box::new(solver))
    }

    /// The solver for all the chunks' rows, or for those that `fold` fits.
    pub(crate) fn chunk_solver(
        self,
        ask: Ask<'a>,
        fold: Option<usize>,
    ) -> Result<Box<dyn PathSolver + 'a>, Error> {
        let (Self { options, shape, .. }, settings) = (self, self.options.settings);
        require(settings.method == Method::Auto, || {
            format!("method {} needs the rows in memory; chunks take auto", settings.method)
        })?;
        require(!options.likelihood.loss().is_coupled() && options.likelihood.robust().is_none(), || {
            format!("the {} family needs the rows in memory", options.likelihood.family)
        })?;
        let (chunks, summary) =
            Chunks::prepare(shape.cols, ask, (options.likelihood, fold), options.centring)?;
        options.suit(shape)?;
        if options.is_least_squares(shape) {
            return Ok(Box::new(self.least_squares(ChunkedSquares::new(chunks), summary, settings)?));
        }
        let intercept =
            options.centring.intercept.then(|| options.first_intercept(chunks.means, 0, fold)).transpose()?;
        let source = ChunkedLoss::new(chunks, intercept, &summary.totals);
        Ok(Box::new(self.newton(source, summary, false, settings)?))
    }
}

/// The weighted means of an output's target and offsets.
fn means(observed: &Observed<'_>, weights: &[f64], output: usize) -> [f64; 2] {
    let (span, total) =
        (output * weights.len()..(output + 1) * weights.len(), dot(weights, &vec![1.0; weights.len()]));
    let mean = match observed.loss.is_coupled() {
        true => {
            weights.iter().zip(observed.y).filter(|pair| *pair.1 == output as f64).map(|pair| pair.0).sum()
        }
        // The same sum above and below makes the mean of ones exactly 1.
        false => dot(weights, &observed.y[span.clone()]) / total,
    };
    [mean, observed.offsets.map_or(0.0, |offsets| dot(weights, &offsets[span]))]
}
