//! The default method: which form of the problem to step on, with which steps, and how to tune them.

macro_rules! k {
    ($name:literal, $default:expr) => {{
        static VALUE: std::sync::OnceLock<f64> = std::sync::OnceLock::new();
        *VALUE.get_or_init(|| std::env::var($name).ok().and_then(|v| v.parse().ok()).unwrap_or($default))
    }};
}

mod anderson;
mod balance;
mod form;
mod plan;
mod polish;
mod restart;

use aladmm_vi::Assessment;
pub(crate) use form::Form;
pub(crate) use plan::{check_interval, plan, reconsider, update};

use self::balance::Balance;
use self::restart::Restarts;
use crate::Schedule;
use crate::engine::Engine;

/// What changes the penalty, or the iterate, between steps.
pub(crate) enum Tuning<'a> {
    Fixed,
    /// The caller's rule, with a buffer for its penalties.
    Schedule(Box<dyn Schedule + 'a>, Vec<f64>),
    Balance(Box<Balance>),
    Restarts(Box<Restarts>),
}

/// The KKT check, lent to the tuning so that it can try points of its own.
pub(crate) struct Referee<'r> {
    pub(crate) latest: Assessment,
    pub(crate) tol: f64,
    /// The KKT error of the engine's point.
    pub(crate) assess: &'r mut dyn FnMut(&Engine<'_>) -> f64,
}

/// `auto`'s rule for exact steps, for an engine that the caller put together.
pub(crate) fn balance<'a>(engine: &Engine<'_>) -> Tuning<'a> {
    let units = engine.penalty.numbers().iter().map(|beta| (beta / engine.penalty.level()).sqrt()).collect();
    Tuning::Balance(Box::new(Balance::new(engine, units)))
}

impl Tuning<'_> {
    /// Acts on the step just taken. True means that the referee last saw a solved point.
    pub(crate) fn after_step(&mut self, engine: &mut Engine<'_>, referee: Option<Referee<'_>>) -> bool {
        match self {
            Self::Fixed => {}
            Self::Schedule(schedule, beta) => {
                beta.clear();
                beta.extend_from_slice(engine.penalty.numbers());
                if schedule.adapt(&engine.view(), beta) {
                    if beta.len() > 1 {
                        engine.tie_rows(beta);
                    }
                    engine.penalty.set(beta);
                    engine.penalty_changed = true;
                }
            }
            Self::Balance(balance) => return balance.after_step(engine, referee),
            Self::Restarts(restarts) => restarts.after_step(engine),
        }
        false
    }

    /// Whether the tuning is about to act, and so wants this step's point judged.
    pub(crate) fn is_due(&self, engine: &Engine<'_>) -> bool {
        matches!(self, Self::Balance(balance) if balance.is_due(engine))
    }

    /// Forgets the past steps, since the iterate or the problem has changed.
    pub(crate) fn reset(&mut self, engine: &mut Engine<'_>) {
        match self {
            Self::Balance(balance) => balance.reset(engine),
            Self::Restarts(restarts) => restarts.reset(engine),
            Self::Fixed | Self::Schedule(..) => {}
        }
    }
}
