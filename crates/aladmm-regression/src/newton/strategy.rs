//! One round: renew the curvature and the working set, solve the model as far as is needed, step, and certify.

use aladmm_linop::vector::{dot, largest};

use super::gap::Gap;
use super::iterate::Iterate;
use super::metric::Step;
use super::source::Source;
use crate::error::Error;
use crate::penalty::Strength;
use crate::progress::LEAST_CUT;
use crate::subproblem::LEAST_BATCH;

/// A block is admitted once it scores this share of the ℓ1 strength, and let go below the second.
const NEAR: [f64; 2] = [0.95, 0.9];
/// The same from chunks, where each admission takes a round. They wait for one block to be near, and then let in many.
const REMOTELY_NEAR: [f64; 2] = [0.5, 0.4];
/// A batch may take one in this many columns, and of the rows. Solving on it then costs about the pass that it may save.
const BATCH_SHARE: [usize; 2] = [10, 8];
/// The rounds for which the curvature is renewed after an old one has spoilt a dual point.
const EAGER_ROUNDS: usize = 8;
/// The groups' eigenvalues change slowly and take several sweeps to find, so they outlast this many curvatures.
const EIGENVALUE_LIFE: usize = 8;
/// The solves that a Hessian is expected to serve, if the loss is quadratic and if not.
const USES: [usize; 2] = [6, 2];
/// A curvature that leaves more than this share of the gap is wrong where it matters, whatever its mean error.
const SLOW: f64 = 0.25;
/// A step whose square is this many times √tol of the objective leaves more than tol to the next, however exact it is.
const FAR: f64 = 3.0;
/// The share of its violation that a model is solved to while the point is that far, and after a round without gain.
const ROUGH: f64 = 0.03;
const DEEP: f64 = 1e-3;
/// While blocks still enter, it pays to look outside once the gap within has fallen to this share of the last gap.
const WORTH_A_LOOK: f64 = 0.3;
/// The share of what the gap allows that a model's violation may take, and that of the errors of second order.
const FINE: f64 = 0.8;
const MARGIN: f64 = 0.5;

/// What a round has shown.
#[derive(Clone, Copy)]
pub(super) struct Certificate {
    /// A bound on the objective's distance from the optimum, before rounding is added.
    pub(super) gap: f64,
    /// The same for the working set alone.
    within: f64,
    /// The largest violation, at unit length, before the step and after it.
    pub(super) violations: [f64; 2],
    pub(super) is_cut_short: bool,
}

impl Certificate {
    pub(super) const NONE: Self =
        Self { gap: f64::INFINITY, within: f64::INFINITY, violations: [0.0; 2], is_cut_short: true };
}

#[derive(Default)]
pub(super) struct Strategy {
    /// The values of α still to come, with this one, and whether the round is the first at it.
    pub(super) remaining: usize,
    pub(super) is_first: bool,
    /// The square of the first step at the last α.
    pub(super) first_step: f64,
    /// Whether violators were found outside at the last look.
    is_growing: bool,
    /// For how many more rounds the curvature is renewed in any case, and how often it has been.
    pub(super) due: usize,
    renewals: usize,
}

impl Strategy {
    /// One Newton step. `last` is what the round before it showed.
    pub(super) fn round<S: Source>(
        &mut self,
        point: &mut Iterate<'_, S>,
        tol: f64,
        last: &Certificate,
        is_stuck: bool,
    ) -> Result<Certificate, Error> {
        let objective = point.objective();
        let expected =
            if self.is_first { self.first_step } else { last.within.min(point.source.dual().step_square) };
        let spoils_step = || point.source.staleness() * expected > MARGIN * tol * objective;
        let is_renewed = !point.is_quadratic() && (self.due > 0 || is_stuck || spoils_step());
        if is_renewed {
            self.renew_curvature(point);
        }
        let left_violators = renew_members(point);
        let Some(step) = self.solve_model(point, tol, left_violators, is_stuck)? else {
            return Ok(Certificate::NONE);
        };
        let length = point.search(&step)?;
        let (violation, is_cut_short, allowed) = (step.violation, step.is_cut_short, tol * point.objective());
        let (own, step_square) = (dual_correlations(point, step), point.source.dual().step_square);
        let wanted = match () {
            // From chunks every correlation has come with the step.
            () if left_violators || is_stuck || point.source.costs(None).is_remote() => f64::INFINITY,
            () if self.is_growing => allowed.max(WORTH_A_LOOK * last.gap.min(objective)),
            () => allowed.max(4.0 * point.rounding().length().powi(2)),
        };
        let [gap, within] = self.certify(point, &own, allowed, wanted);
        if self.is_first {
            self.first_step = step_square;
        }
        if within.is_infinite() && !is_renewed && point.strength().l1 > 0.0 {
            self.due = EAGER_ROUNDS;
        } else if length < 1.0 || (!self.is_first && within > allowed && !(within < SLOW * last.within)) {
            self.due = self.due.max(1);
        }
        let norms = point.metric.norms_by_entries(&point.members);
        let violations =
            point.members.model(point.strength(), &norms, &own).violations(&point.members.values, &own);
        // The residual lies within the step's length, and the gap's root, of the dual point.
        let after = largest(&violations) + (2.0 * within.min(step_square.abs())).sqrt();
        tracing::trace!(length, step_square, within, gap, allowed);
        Ok(Certificate { gap, within, violations: [violation, after], is_cut_short })
    }

    /// The gap at the current point, which stays, and the largest violation if the model had to be solved. That is so
    /// only for the dual point of unpenalised members.
    pub(super) fn certify_here<S: Source>(
        &mut self,
        point: &mut Iterate<'_, S>,
        tol: f64,
    ) -> Result<[f64; 2], Error> {
        if !point.is_quadratic() {
            self.renew_curvature(point);
        }
        let (mut changes, mut violation, strength) = (Vec::new(), 0.0, point.strength());
        let is_free = |weights: Strength| weights.l1 == 0.0 && weights.l2 == 0.0;
        if point.members.blocks.iter().any(|block| is_free(block.penalty.weights(strength, 0))) {
            let Some(step) = self.solve_model(point, tol, false, true)? else {
                return Ok([f64::INFINITY, 0.0]);
            };
            (changes, violation) = (step.changes, step.violation);
        }
        point.source.begin_step(point.members.terms(&changes));
        let own = point.source.correlate(&point.members.slots);
        Ok([self.certify(point, &own, tol * point.objective(), f64::INFINITY)[0], violation])
    }

    fn renew_curvature<S: Source>(&mut self, point: &mut Iterate<'_, S>) {
        point.source.reweigh();
        point.metric.clear();
        (self.due, self.renewals) = (self.due.saturating_sub(1), self.renewals + 1);
        if self.renewals.is_multiple_of(EIGENVALUE_LIFE) {
            point.members.blocks.iter_mut().for_each(|block| block.eigenvalue = None);
        }
    }

    /// Solves the model at the current point, unless the limits stop it.
    fn solve_model<S: Source>(
        &self,
        point: &mut Iterate<'_, S>,
        tol: f64,
        is_rough: bool,
        is_stuck: bool,
    ) -> Result<Option<Step>, Error> {
        let (strength, costs) = (point.strength(), point.source.costs(Some(&point.members.columns())));
        let uses =
            if is_stuck { usize::MAX } else { self.remaining.min(USES[usize::from(!point.is_quadratic())]) };
        if !point.metric.hold(&mut point.source, &mut point.members, (&costs, strength), uses)? {
            return Ok(None);
        }
        let gradient = point.source.gradient(&point.members.slots);
        let norms = point.metric.norms_by_entries(&point.members);
        let model = point.members.model(strength, &norms, &gradient);
        let (violations, objective) = (model.violations(model.start, &gradient), point.objective());
        let is_far = !point.is_quadratic() && dot(&violations, &violations) > FAR * tol.sqrt() * objective;
        let violation = largest(&violations);
        let most = if is_stuck { DEEP } else { LEAST_CUT } * violation;
        let [fine, turn] = fine_goal(point, &norms, tol, costs.is_remote());
        let (fine, turn) = (fine.min(most), if self.is_first { turn } else { turn.min(most) });
        // A single fit is worth the digits of its coefficients, and an ℓ2 term needs them for its gap.
        let turn = if self.remaining > 1 && strength.l2 == 0.0 && !is_stuck { turn } else { 0.0 };
        let rounding = 0.25 * f64::EPSILON * point.loss.sqrt();
        let goal = if is_rough || is_far { fine.max(ROUGH * violation) } else { fine };
        point.metric.solve(&point.members, &model, violation, [goal.max(rounding), turn]).map(Some)
    }

    /// The gap to the source's dual point, and that within the working set. The blocks outside are looked at unless the
    /// second is above `wanted`.
    fn certify<S: Source>(
        &mut self,
        point: &mut Iterate<'_, S>,
        own: &[f64],
        allowed: f64,
        wanted: f64,
    ) -> [f64; 2] {
        let (within, l1) = (Gap::new(point, own).least(1.0, allowed), point.strength().l1);
        if point.alpha.is_infinite() {
            return [within; 2];
        } else if !(within <= wanted) {
            return [f64::INFINITY, within];
        }
        let score = point.outside.look(&mut point.source, &mut point.members, own, l1);
        self.is_growing = score > l1;
        [if self.is_growing { Gap::new(point, own).least(l1 / score, allowed) } else { within }, within]
    }
}

/// Lets idle members go and admits the best of the others. Returns whether violators were left outside.
fn renew_members<S: Source>(point: &mut Iterate<'_, S>) -> bool {
    if point.alpha.is_infinite() {
        return false;
    }
    let (Strength { l1, l2 }, is_remote) = (point.strength(), point.source.costs(None).is_remote());
    let Iterate { members, outside, metric, totals, .. } = point;
    let [enter, leave] = if is_remote { REMOTELY_NEAR } else { NEAR };
    if let Some(keep) = outside.prune(members, leave * l1) {
        metric.retain(&keep);
    }
    let (cols, classes, rows) = (members.shape.cols, members.shape.classes, totals.live_rows);
    let size = (cols * classes).div_ceil(outside.penalty.blocks().max(1));
    let support = members.blocks.iter().filter(|block| !members.is_zero(block)).count();
    let least = match is_remote {
        true if outside.above(NEAR[0] * l1).is_empty() => return false,
        true => LEAST_BATCH[1],
        false => (cols / BATCH_SHARE[0]).min(rows / BATCH_SHARE[1]).max(LEAST_BATCH[0]) * classes,
    };
    let all_enter = l1 == 0.0 && (l2 > 0.0 || cols <= rows);
    let batch = if all_enter { usize::MAX } else { support.max(least.div_ceil(size)) };
    outside.admit_best(members, enter * l1, batch) > l1
}

/// The violation at which the model's solution should meet `tol`, and the same for the directions of groups.
fn fine_goal<S: Source>(point: &Iterate<'_, S>, norms: &[f64], tol: f64, is_remote: bool) -> [f64; 2] {
    let (strength, objective, mut least) = (point.strength(), point.objective(), f64::INFINITY);
    // The gap is the penalty's share of the objective times the relative violation, and the rest times its square.
    // From chunks only the first power is known.
    let share =
        if is_remote { tol } else { (tol * objective / (objective - point.loss)).min((0.1 * tol).sqrt()) };
    for block in &point.members.blocks {
        for (entry, norm) in
            norms[block.entries.clone()].iter().enumerate().step_by(point.members.shape.targets)
        {
            let Strength { l1, l2 } = block.penalty.weights(strength, entry);
            least = least.min((l1 * share).max((l2 * tol * objective / norms.len() as f64).sqrt()) / norm);
        }
    }
    [FINE * least, MARGIN * least / share.sqrt()]
}

/// The correlations of the dual point with the members: the model's own, if its Gram matrix has the digits.
fn dual_correlations<S: Source>(point: &Iterate<'_, S>, step: Step) -> Vec<f64> {
    let Iterate { source, members, metric, .. } = point;
    let norms = metric.norms_by_entries(members);
    let moved: f64 = step.changes.iter().zip(&norms).map(|(change, norm)| change.abs() * norm).sum();
    let stretches = members.columns().into_iter().zip(&metric.norms).map(|(j, norm)| norm / point.norms[j]);
    let has_digits = metric.cancellation * moved * stretches.fold(0.0, f64::max) <= source.dual().length;
    step.correlations.filter(|_| has_digits).unwrap_or_else(|| source.correlate(&members.slots))
}
