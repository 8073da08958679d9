//! How `auto` begins on a large sum of terms, such as an image under total variation.
//!
//! There the objective arrives long before the multiplier does: y gains from a high penalty, and Bᵀλ ∈ ∂g(y) from a low
//! one. So once the objective has settled, the best y is put aside, and the steps go on under a falling penalty. That
//! gives up their y, and finds within dozens of steps a multiplier that vouches for the one put aside.

use std::ops::ControlFlow::{self, Break, Continue};

use aladmm_linop::Operator;
use aladmm_prox::Function;
use aladmm_vi::Assessment;

use super::Sum;
use super::gap::{self, Verdict};
use super::steps::Steps;
use crate::termination::{Ending, History};
use crate::{Limits, Point, Progress, Settings, Solution, Status};

/// With fewer unknowns, or a finer tolerance, the general solver's acceleration and searches are worth their passes.
const LEAST_UNKNOWNS: usize = 1000;
const FINEST_TOLERANCE: f64 = 1e-9;
/// Where every term is a square they halve the steps, and are worth it until their vectors have left the cache.
const LEAST_UNKNOWNS_OF_SQUARES: usize = 100_000;
/// The general solver takes over after these steps, or after the second if it may well have a factor, as with up to
/// this many entries. It also does after this many searches for a multiplier.
const MOST_STEPS: usize = 20_000;
const STEPS_BEFORE_A_FACTOR: usize = 1500;
const FEW_ENTRIES: usize = 100_000;
const MOST_SEARCHES: usize = 8;
/// A sum that is infinite for this many steps has a constraint in a term, which these steps meet only in the limit.
const INFINITE_STEPS: usize = 100;
const SIGMA: f64 = 1.7;
/// The steps between two objectives, or two checks.
const INTERVAL: usize = 5;
/// An epoch lasts these steps, or this share of those so far. The objective has settled when it has moved by less than
/// the tolerance within such a share.
const SHORTEST_EPOCH: usize = 4;
const EPOCH_SHARE: f64 = 0.2;
/// A search starts from this share of the penalties, which falls by this factor in each of at most two periods. A period
/// is these steps, or this share of those so far. Nearby values took about as many steps.
const FIRST_SHARE: f64 = 0.5;
const FALL: f64 = 1e-3;
const SHORTEST_PERIOD: usize = 40;
const PERIOD_SHARE: f64 = 0.4;
/// A search is given up when this many more intervals at its pace would not close the gap.
const HOPELESS: f64 = 10.0;
/// The next one waits until the steps have grown by this factor, which bounds the cost of those that fail.
const SEARCH_GROWTH: f64 = 1.3;

/// Whether these steps suit the sum. A dense matrix dwarfs the passes, least squares needs the general check's search,
/// and a setting that concerns the step is meant for the general one.
pub(super) fn suits(sum: &Sum<'_>, settings: &Settings) -> bool {
    let (size, Settings { method, beta, sigma, paper_stop, tol, .. }) = (sum.terms[0].1.cols(), *settings);
    let functions = || sum.terms.iter().map(|(h, k)| (h, k.rows())).chain([(&sum.g, size)]);
    let has_corners = |h: &dyn Function, length| !h.is_indicator() && h.as_quadratic(length).is_none();
    let is_dense = |k: &dyn Operator| k.entry_count().is_some_and(|count| 2 * count / size >= k.rows());
    (method, beta, sigma, paper_stop) == (crate::Method::Auto, None, None, None)
        && tol >= FINEST_TOLERANCE
        && size >= LEAST_UNKNOWNS
        && sum.terms.iter().all(|(h, k)| !h.is_indicator() && !is_dense(k))
        && functions().all(|(h, length)| h.has_value() && h.conjugate(&vec![0.0; length]).is_some())
        && (sum.terms.iter().any(|(h, k)| has_corners(h, k.rows()))
            || (size >= LEAST_UNKNOWNS_OF_SQUARES && has_corners(&sum.g, size)))
}

/// The result, if the steps can begin. It is `stalled` if the general solver should go on from it.
pub(super) fn solve(
    sum: &Sum<'_>,
    start: Option<&Point>,
    settings: &Settings,
    limits: &Limits<'_>,
) -> Option<Solution> {
    let steps = Steps::new(sum, start, settings.threads)?;
    let entries: Option<usize> = sum.terms.iter().map(|(_, k)| k.entry_count()).sum();
    let may_factorize = settings.factor_memory > 0 && entries.is_some_and(|count| count <= FEW_ENTRIES);
    let (y, objective) =
        (steps.y_hat.clone(), start.map_or(f64::INFINITY, |start| sum.value(&[], &start.y, steps.threads)));
    let mut run = Run { steps, limits, tol: settings.tol, count: 0, y, objective, latest: None };
    let Break(status) = run.follow(if may_factorize { STEPS_BEFORE_A_FACTOR } else { MOST_STEPS });
    if !run.objective.is_finite() {
        run.y.copy_from_slice(&run.steps.y_hat);
    }
    let assessment =
        run.latest.filter(|_| status == Status::Solved).unwrap_or_else(|| run.check().assessment);
    let mut history = History::default();
    history.note(assessment, assessment.error, run.count, None);
    let ending = Ending::Status(if assessment.error <= run.tol { Status::Solved } else { status });
    Some(history.conclude(ending, run.steps.into_point(&run.y), run.count))
}

struct Run<'r> {
    steps: Steps<'r>,
    limits: &'r Limits<'r>,
    tol: f64,
    count: usize,
    /// The best y so far, its objective, and what the last check found.
    y: Vec<f64>,
    objective: f64,
    latest: Option<Assessment>,
}

impl Run<'_> {
    fn follow(&mut self, most_steps: usize) -> ControlFlow<Status, std::convert::Infallible> {
        if self.objective.is_finite() && self.check().assessment.error <= self.tol {
            return Break(Status::Solved);
        }
        let (mut objectives, mut epoch_end, mut next_search, mut searches) =
            (Vec::new(), SHORTEST_EPOCH, 0, 0);
        let mut k: usize = 0;
        loop {
            k += 1;
            let found = self.step(1.0, SIGMA, k.is_multiple_of(INTERVAL));
            self.count_step(None)?;
            objectives.extend(found);
            let share = |share: f64| (share * k as f64) as usize;
            let recent = objectives.len().checked_sub(3.max(2 + share(EPOCH_SHARE) / INTERVAL));
            let is_near = |objective: &f64| objective - self.objective <= self.tol * self.objective.abs();
            let has_settled =
                found.is_some() && recent.is_some_and(|from| objectives[from..].iter().all(is_near));
            if has_settled && k >= next_search {
                self.search(SHORTEST_PERIOD.max(share(PERIOD_SHARE)))?;
                (next_search, searches) = (share(SEARCH_GROWTH), searches + 1);
                epoch_end = k + SHORTEST_EPOCH.max(share(EPOCH_SHARE));
            } else if k >= epoch_end {
                self.steps.balance();
                self.steps.drop_anchor();
                epoch_end = k + SHORTEST_EPOCH.max(share(EPOCH_SHARE));
            }
            let is_lost =
                found.is_some_and(f64::is_nan) || (k >= INFINITE_STEPS && !self.objective.is_finite());
            if is_lost || k >= most_steps || searches == MOST_SEARCHES {
                return Break(Status::Stalled);
            }
        }
    }

    /// Looks for a multiplier that vouches for the best y, and if there is none, returns to the y at which it began.
    fn search(&mut self, period: usize) -> ControlFlow<Status> {
        self.steps.drop_anchor();
        let mut last_slack = f64::INFINITY;
        for taken in 1..=2 * period {
            // Only a step without relaxation leaves slopes inside the conjugates' domains.
            let (share, is_checked) =
                (FIRST_SHARE * FALL.powf(taken as f64 / period as f64), taken.is_multiple_of(INTERVAL));
            self.step(share, if is_checked { 1.0 } else { SIGMA }, is_checked);
            let verdict = is_checked.then(|| self.check());
            let flow = self.count_step(Some(share));
            let Some(Verdict { assessment, slack, drift }) = verdict else {
                flow?;
                continue;
            };
            if assessment.error <= self.tol {
                return Break(Status::Solved);
            }
            flow?;
            let pace = (std::mem::replace(&mut last_slack, slack) - slack).abs();
            if 2 * taken >= period && !(slack - self.tol <= drift.max(HOPELESS * pace)) {
                break;
            }
        }
        self.steps.return_to_anchor();
        self.steps.drop_anchor();
        Continue(())
    }

    /// [`Steps::step`], whose y is put aside if it is the best so far.
    fn step(&mut self, share: f64, sigma: f64, is_measured: bool) -> Option<f64> {
        self.steps.step(share, sigma, is_measured).inspect(|&objective| {
            if objective < self.objective {
                self.objective = objective;
                self.y.copy_from_slice(&self.steps.y_hat);
            }
        })
    }

    fn check(&mut self) -> Verdict {
        let verdict = gap::assess(&mut self.steps, &self.y, self.objective, self.tol);
        tracing::debug!(self.count, self.objective, verdict.slack, verdict.drift, verdict.assessment.error);
        self.latest = Some(verdict.assessment);
        verdict
    }

    /// Counts and reports a step. One of a search, which has its `share` of the penalties, shows the y put aside.
    fn count_step(&mut self, share: Option<f64>) -> ControlFlow<Status> {
        self.count += 1;
        let progress = Progress {
            iteration: self.count,
            error: self.latest.map(|latest| latest.error),
            objective: Some(self.objective).filter(|objective| objective.is_finite()),
            tau: Some(self.steps.tau),
            beta: Some(share.unwrap_or(1.0) * self.steps.beta()),
            ..Progress::default()
        };
        let y = if share.is_some() { &self.y } else { &self.steps.y_hat };
        self.limits.report_step(progress, |point| *point = self.steps.point(y));
        self.limits.reached(self.count).map_or(Continue(()), Break)
    }
}
