//! Watching and cancelling a solve.

use std::sync::atomic::{AtomicBool, Ordering};
use std::time::Instant;

use crate::Status;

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

/// A cancel flag and an observer for one solve. The default has neither.
#[derive(Clone, Copy, Default)]
pub struct Control<'a> {
    cancel: Option<&'a AtomicBool>,
    observer: Option<&'a (dyn Fn(&Progress) + Sync)>,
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

    /// Whether the cancel flag is set.
    pub fn is_cancelled(&self) -> bool {
        self.cancel.is_some_and(|flag| flag.load(Ordering::Relaxed))
    }

    /// Passes `progress` to the observer, if there is one.
    pub fn report(&self, progress: &Progress) {
        if let Some(observer) = self.observer {
            observer(progress);
        }
    }
}

/// The reasons to stop that come from outside the iteration. Inner loops ask it too.
#[derive(Clone, Copy, Default)]
pub(crate) struct Halt<'a> {
    pub(crate) control: Control<'a>,
    pub(crate) deadline: Option<Instant>,
}

impl Halt<'_> {
    pub(crate) fn reason(&self) -> Option<Status> {
        if self.control.is_cancelled() {
            Some(Status::Interrupted)
        } else if self.deadline.is_some_and(|deadline| Instant::now() >= deadline) {
            Some(Status::TimeLimit)
        } else {
            None
        }
    }
}
