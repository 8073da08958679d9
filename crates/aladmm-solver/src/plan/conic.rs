//! When the conic interior-point method takes over from ADMM.
//!
//! Its cost is known in advance, and that of ADMM is not. So ADMM goes on while its error falls fast enough to arrive
//! sooner, but not beyond the other's whole cost.

use crate::conic_interior_point::{BYTES_PER_ENTRY, InteriorPoint, Plan};
use crate::stages::{Admm, entries};
use crate::termination::Termination;

/// The rounds of a typical interior-point solve.
const ROUNDS: f64 = 18.0;
/// If those cost less than this many steps of ADMM, a solve without a start begins with them. That saves a
/// quarter of the time on small semidefinite programs.
const FEW_STEPS: f64 = 1000.0;
/// The shares of that cost that ADMM gets at least and at most.
const LEAST_SHARE: f64 = 0.03;
const MOST_SHARE: f64 = 0.7;
/// Between them it goes on while its rate predicts this share at most. The rate tends to fall off.
const TRUSTED_SHARE: f64 = 0.5;

pub(super) struct ConicSchedule {
    plan: Option<Plan>,
    /// What ADMM has cost in this solve.
    spent: f64,
    checks: Vec<Check>,
}

/// That cost at a check, and the least error until then.
#[derive(Clone, Copy)]
struct Check {
    spent: f64,
    error: f64,
}

impl ConicSchedule {
    /// `None` unless the problem is a conic program whose entries fit.
    pub(super) fn new(admm: &Admm<'_>) -> Option<Self> {
        let fits = || BYTES_PER_ENTRY * entries(admm.problem()) as f64 <= admm.settings.factor_memory as f64;
        (admm.is_conic() && fits()).then(|| Self {
            plan: None,
            spent: 0.0,
            checks: vec![Check { spent: 0.0, error: 1.0 }],
        })
    }

    /// Returns the method if it should run before any step of ADMM, since it costs less than those that ADMM takes on
    /// all but the easiest programs. With a quadratic objective ADMM often arrives first, and finds an optimum of zero
    /// exactly.
    pub(super) fn start_at_once<'a>(
        schedule: &mut Option<Self>,
        admm: &Admm<'a>,
        termination: &mut Termination<'a>,
    ) -> Option<InteriorPoint> {
        let (own, settings) = (schedule.as_mut()?, &admm.settings);
        let plan = own.plan.insert(Plan::new(admm.problem(), termination.scaling(), settings.threads)?);
        plan.is_linear().then_some(())?;
        let is_cheap = |plan: &Plan| {
            let (round, bytes) = plan.demands();
            (bytes <= settings.factor_memory as f64 && ROUNDS * round <= FEW_STEPS * admm.average_step_cost())
                .then_some(())
        };
        is_cheap(plan).and_then(|()| plan.order()).and_then(|()| is_cheap(plan))?;
        schedule.take()?.plan?.start()
    }

    /// Counts a step of ADMM, and returns the method if it is time. It has one turn, so that ends the `schedule`.
    pub(super) fn start_if_due<'a>(
        schedule: &mut Option<Self>,
        admm: &Admm<'a>,
        termination: &mut Termination<'a>,
    ) -> Option<InteriorPoint> {
        let own = schedule.as_mut()?;
        own.spent += admm.average_step_cost();
        admm.last_check()?;
        let error = own.checks.last()?.error.min(termination.normwise);
        own.checks.push(Check { spent: own.spent, error });
        match own.is_due(admm, termination) {
            Some(false) => None,
            is_due => {
                let method = schedule.take().filter(|_| is_due.is_some()).and_then(|own| own.plan?.start());
                termination.can_sharpen = method.is_some();
                method
            }
        }
    }

    /// `None` if the method cannot run at all.
    fn is_due<'a>(&mut self, admm: &Admm<'a>, termination: &mut Termination<'a>) -> Option<bool> {
        let (settings, now) = (&admm.settings, *self.checks.last()?);
        let then = *self.checks.iter().rfind(|check| check.spent <= 0.5 * now.spent)?;
        let remaining =
            (now.spent - then.spent) * (now.error / settings.tol).ln() / (then.error / now.error).ln();
        let plan = match &mut self.plan {
            Some(plan) => plan,
            none => none.insert(Plan::new(admm.problem(), termination.scaling(), settings.threads)?),
        };
        let pays = |plan: &Plan| {
            let (round, bytes) = plan.demands();
            let cost = ROUNDS * round;
            let is_slow = now.spent >= MOST_SHARE * cost || !(remaining < TRUSTED_SHARE * cost);
            (bytes <= settings.factor_memory as f64).then_some(now.spent >= LEAST_SHARE * cost && is_slow)
        };
        Some(pays(plan)? && plan.order().and_then(|()| pays(plan))?)
    }
}
