//! What ends a solve from outside, and who watches it: time, iterations, cancellation and progress.

use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering::Relaxed};
use std::time::{Duration, Instant};

use crate::{Point, Settings, Status};

/// Where a solve stands after a step.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct Progress {
    /// The steps so far.
    pub iteration: usize,
    /// The latest duality gap or KKT error. It is not measured on every step.
    pub error: Option<f64>,
    /// The objective at which `error` was measured.
    pub objective: Option<f64>,
    /// The τ of a linearized step.
    pub tau: Option<f64>,
    /// The penalty β, or its overall level where each row has its own.
    pub beta: Option<f64>,
    /// For work in several parts, such as a path: how many are done, and how many there are.
    pub stage: Option<(usize, usize)>,
}

type PointObserver<'a> = &'a (dyn Fn(&Progress, &Point) + Sync);

/// A cancel flag and observers for one solve. The default has none of them.
#[derive(Clone, Copy, Default)]
pub struct Control<'a> {
    cancel: Option<&'a AtomicBool>,
    observer: Option<&'a (dyn Fn(&Progress) + Sync)>,
    pub(crate) point_observer: Option<PointObserver<'a>>,
}

impl<'a> Control<'a> {
    /// Ends the solve as `interrupted` soon after `flag` is set, from any thread.
    pub fn with_cancel(self, flag: &'a AtomicBool) -> Self {
        Self { cancel: Some(flag), ..self }
    }

    /// Calls `observer` after each step.
    pub fn with_observer(self, observer: &'a (dyn Fn(&Progress) + Sync)) -> Self {
        Self { observer: Some(observer), ..self }
    }

    /// Calls `observer` after each step of the general solver, with the step's point. That costs a copy of the point.
    pub fn with_point_observer(self, observer: &'a (dyn Fn(&Progress, &Point) + Sync)) -> Self {
        Self { point_observer: Some(observer), ..self }
    }

    /// Whether the cancel flag is set.
    pub fn is_cancelled(&self) -> bool {
        self.cancel.is_some_and(|flag| flag.load(Relaxed))
    }

    /// Passes `progress` to the observer, if there is one.
    pub fn report(&self, progress: &Progress) {
        if let Some(observer) = self.observer {
            observer(progress);
        }
    }
}

/// The limits and the observer of one call, which all of its solves, inner loops and threads share.
///
/// The default never ends anything.
pub struct Limits<'a> {
    control: Control<'a>,
    started: Instant,
    /// The time that was spent before `started`, and counts too.
    pub(crate) setup: Duration,
    time_limit: Option<f64>,
    max_iter: usize,
    stages_done: AtomicUsize,
    stages: AtomicUsize,
}

impl Default for Limits<'_> {
    fn default() -> Self {
        Self::start(&Settings::default().with_max_iter(usize::MAX), Control::default())
    }
}

impl<'a> Limits<'a> {
    /// Starts the clock, with the `time_limit` and `max_iter` of `settings`.
    pub fn start(settings: &Settings, control: Control<'a>) -> Self {
        let (Settings { time_limit, max_iter, .. }, started) = (*settings, Instant::now());
        let (stages_done, stages) = (AtomicUsize::new(0), AtomicUsize::new(1));
        Self { control, started, setup: Duration::ZERO, time_limit, max_iter, stages_done, stages }
    }

    /// The seconds since the start.
    pub fn seconds(&self) -> f64 {
        (self.setup + self.started.elapsed()).as_secs_f64()
    }

    /// `interrupted` or `time_limit`, once either holds. Inner loops ask this.
    pub fn halted(&self) -> Option<Status> {
        if self.control.is_cancelled() {
            return Some(Status::Interrupted);
        }
        self.time_limit.is_some_and(|limit| self.seconds() >= limit).then_some(Status::TimeLimit)
    }

    /// Whether work of this many seconds would end within the time limit.
    pub(crate) fn has_time_for(&self, seconds: f64) -> bool {
        seconds <= 0.0 || self.time_limit.is_none_or(|limit| self.seconds() + seconds <= limit)
    }

    /// The reason to take no further step after this many, if there is one.
    pub fn reached(&self, iterations: usize) -> Option<Status> {
        self.halted().or((iterations >= self.max_iter).then_some(Status::MaxIterations))
    }

    /// Says that the work has `count` parts, such as the fits of a path, for [`Progress::stage`].
    pub fn expect_stages(&self, count: usize) {
        self.stages.store(count, Relaxed);
    }

    /// Counts one of those parts as done.
    pub fn finish_stage(&self) {
        self.stages_done.fetch_add(1, Relaxed);
    }

    /// Passes `progress` to the observer, with the stage filled in.
    pub fn report(&self, mut progress: Progress) {
        let stages = self.stages.load(Relaxed);
        progress.stage = (stages > 1).then(|| (self.stages_done.load(Relaxed), stages));
        self.control.report(&progress);
    }

    /// [`Limits::report`] for a step that has a point. `recover` writes it, in the user's terms, only if it is wanted.
    pub(crate) fn report_step(&self, progress: Progress, recover: impl FnOnce(&mut Point)) {
        self.report(progress);
        if let Some(observer) = self.control.point_observer {
            let mut point = Point::default();
            recover(&mut point);
            observer(&progress, &point);
        }
    }
}
