//! One round: renew the curvature and the working set, solve the model as far as is needed, step, and certify.

use aladmm_linop::vector::largest;

use super::gap::Gap;
use super::iterate::Iterate;
use super::quadratic::Step;
use super::source::Source;
use crate::design::{Term, Totals};
use crate::error::Error;
use crate::fit::{Fit, Optimality};
use crate::gains::{Gains, LEAST_CUT};
use crate::outer::{InnerStep, accuracy};
use crate::penalty::{Scalar, Strength};
use crate::subproblem::{Goal, least_batch};

/// The ratio of one stage on the way to a small α to the next.
const STAGE_RATIO: f64 = 0.25;
/// The line through two solutions is trusted for this many times their distance.
const LONGEST_REACH: f64 = 2.0;
/// A block is admitted once it scores this share of the ℓ1 strength, and let go below the second.
const ENTERING: f64 = 0.95;
const LEAVING: f64 = 0.9;
/// From chunks each admission takes a round. They wait for one block to be near, and then let in all down to this share of
/// those scores.
const REMOTE_SHARE: f64 = 0.5;
/// A batch may take one column for this many rows.
const ROWS_PER_ENTRANT: usize = 8;
/// Where the whole Hessian costs no more than this many reads, all columns enter at once and none is screened. A path on
/// 60,000 × 41 is 1.4 times as fast for it.
const NARROW_READS: f64 = 12.0;
/// The solves that a Hessian is expected to serve, if the loss is quadratic and if not.
const QUADRATIC_USES: usize = 6;
const USES: usize = 2;
/// A curvature that leaves more than this share of the gap is wrong where it matters, whatever its mean error.
const SLOW: f64 = 0.25;
/// The share of its violation that a model is solved to while violators wait outside, and after a round without gain.
const ROUGH: f64 = 0.03;
const DEEP: f64 = 1e-3;
/// The share of what the gap allows that a model's violation may take, and that of the errors of second order.
const FINE: f64 = 0.8;
const MARGIN: f64 = 0.5;
/// Where every linear predictor is within this share of the accuracy, taken as a plain number, no coefficient is far off.
const PREDICTOR_SHARE: f64 = 0.5;

/// What the rounds at one α have shown.
#[derive(Clone, Copy)]
struct Findings {
    /// The least bound on the objective's distance from the optimum, before rounding is added. The objective only falls,
    /// so an earlier one still holds.
    gap: f64,
    /// The last such bound for the working set alone.
    within: f64,
    /// The largest violation, at unit length, before the last step, and a bound on that after it.
    before: f64,
    after: f64,
}

impl Findings {
    const NONE: Self = Self { gap: f64::INFINITY, within: f64::INFINITY, before: f64::INFINITY, after: 0.0 };
}

pub(crate) struct Newton<'a, S> {
    pub(super) point: Iterate<'a, S>,
    found: Findings,
    /// The values of α still to come, with this one, and whether the next round is the first at it.
    remaining: usize,
    is_first: bool,
    /// The α of the point and of the one before it, as far as they were near their solutions.
    reached: [f64; 2],
    /// The square of the first step at the last α.
    first_step: f64,
    /// Whether the next round renews the curvature in any case.
    is_due: bool,
}

impl<S: Source> InnerStep for Newton<'_, S> {
    const STAGE_ROUNDS: usize = 3;

    fn size(&self) -> (&Totals, usize) {
        (&self.point.totals, self.point.members.shape.cols)
    }

    fn begin_null_fit(&mut self) -> bool {
        let members = &mut self.point.members;
        for block in members.blocks.iter_mut().filter(|block| block.is_penalised()) {
            block.penalty = Box::new(Scalar::fixed(members.values[block.entries.start]));
        }
        true
    }

    fn end_null_fit(&mut self) -> Result<f64, Error> {
        let Iterate { source, members, outside, loss, l1_ratio, .. } = &mut self.point;
        members.blocks.iter_mut().for_each(|block| block.penalty = outside.penalty.of_block(block.id));
        if source.dual().length == 0.0 {
            // The start was a perfect fit, or the limits came before any step.
            source.begin_step(Vec::new());
            *loss = source.advance(0.0, &|| members.nonzeros())?;
        }
        let own = source.correlate(&members.slots);
        let largest = outside.look(source, members, &own, 0.0);
        let largest = members.blocks.iter().map(|block| block.score).fold(largest, f64::max);
        let alpha_max = if largest > 0.0 { largest / *l1_ratio } else { 0.0 };
        (self.reached, self.first_step) = ([alpha_max, f64::INFINITY], f64::INFINITY);
        Ok(alpha_max)
    }

    fn total_curvature(&self) -> f64 {
        self.point.trace * self.point.source.total_curvature() / self.point.members.shape.classes as f64
    }

    fn objective_at(&mut self, alpha: f64) -> f64 {
        self.point.alpha = alpha;
        self.point.objective()
    }

    fn try_terms(&mut self, terms: Vec<Term>, objective: f64) -> Result<bool, Error> {
        let has_moved = self.point.try_terms(terms, objective)?;
        if has_moved {
            (self.reached, self.is_due) = ([self.point.alpha, f64::INFINITY], true);
        }
        Ok(has_moved)
    }

    fn next_stage(&self, reached: f64, _: f64) -> f64 {
        STAGE_RATIO * reached
    }

    /// It moves along the line through the last two solutions, over the logarithm of α.
    fn move_on(&mut self, alpha: f64, remaining: usize) -> Result<(), Error> {
        let [last, before] = self.reached;
        let factor = (alpha / last).ln() / (last / before).ln();
        (self.point.alpha, self.reached) = (alpha, [alpha, last]);
        (self.remaining, self.is_first, self.found) = (remaining, true, Findings::NONE);
        self.point.extrapolate(if (0.0..=LONGEST_REACH).contains(&factor) { factor } else { 0.0 })
    }

    fn assess(&mut self, _: &Gains) -> Result<Optimality, Error> {
        let at = self.point.optimality(self.found.gap, self.found.after);
        // Only a step brings a dual point.
        let gap = if self.is_first && at.objective != 0.0 { at.gap.max(1.0) } else { at.gap };
        Ok(Optimality { gap, violation: self.found.before, ..at })
    }

    fn is_accurate(&mut self, at: &Optimality, tol: f64) -> bool {
        let (point, share) = (&self.point, accuracy(tol, self.remaining));
        let bound = share * point.totals.standard_error(at.objective);
        let is_accurate = self.found.after <= bound
            || point.source.suspect_gradient(&point.members.slots, PREDICTOR_SHARE * share).is_none_or(
                |(gradient, intercepts)| point.largest_violation(&gradient).max(intercepts) <= bound,
            );
        self.is_due |= !is_accurate;
        is_accurate
    }

    fn step(&mut self, at: &Optimality, gains: &Gains) -> Result<bool, Error> {
        let (last, &Gains { tol, is_stuck, .. }) = (self.found, gains);
        let expected = if self.is_first {
            self.first_step
        } else {
            last.within.min(self.point.source.dual().step_square)
        };
        let spoils_step = || self.point.source.staleness() * expected > MARGIN * tol * at.objective;
        if !self.point.is_quadratic() && (self.is_due || is_stuck || spoils_step()) {
            self.renew_curvature();
        }
        let left_violators = renew_members(&mut self.point);
        let Some(step) = self.solve_model(tol, left_violators, is_stuck)? else { return Ok(true) };
        let point = &mut self.point;
        let length = point.search(&step)?;
        let (before, is_cut_short, allowed) = (step.violation, step.is_cut_short, tol * point.objective());
        let (own, step_square) = (dual_correlations(point, step), point.source.dual().step_square);
        // From chunks every correlation has come with the step.
        let must_look = left_violators || is_stuck || point.source.costs(None).is_remote();
        let wanted =
            if must_look { f64::INFINITY } else { allowed.max(4.0 * point.rounding().length().powi(2)) };
        let [gap, within] = certify(point, &own, allowed, wanted);
        // The residual lies within the step's length, and the gap's root, of the dual point.
        let after = point.largest_violation(&own) + (2.0 * within.min(step_square.abs())).sqrt();
        let is_slow = within > allowed && !(within < SLOW * last.within);
        self.is_due |= length < 1.0 || is_slow;
        if std::mem::take(&mut self.is_first) {
            self.first_step = step_square;
        }
        self.found = Findings { gap: gap.min(last.gap), within, before, after };
        tracing::trace!(length, step_square, within, gap, allowed);
        Ok(is_cut_short)
    }

    fn fit(&self, at: &Optimality) -> Fit {
        self.point.fit(at)
    }

    fn is_unbounded(&self, tol: f64) -> bool {
        self.point.is_separable(tol)
    }

    fn predictors(&self) -> Option<&[f64]> {
        self.point.source.predictors()
    }
}

impl<'a, S: Source> Newton<'a, S> {
    pub(crate) fn new(point: Iterate<'a, S>) -> Self {
        let (found, reached) = (Findings::NONE, [f64::INFINITY; 2]);
        Self { point, found, remaining: 1, is_first: true, reached, first_step: 0.0, is_due: false }
    }

    /// The fit at the current point, which stays. The model is solved only for the dual point of unpenalised members.
    pub(super) fn certify_here(&mut self, tol: f64) -> Result<Fit, Error> {
        if !self.point.is_quadratic() {
            self.renew_curvature();
        }
        let (mut changes, mut violation, strength) = (Vec::new(), 0.0, self.point.strength());
        let is_free = |weights: Strength| weights.l1 == 0.0 && weights.l2 == 0.0;
        if self.point.members.blocks.iter().any(|block| is_free(block.penalty.weights(strength, 0)))
            && let Some(step) = self.solve_model(tol, false, true)?
        {
            (changes, violation) = (step.changes, step.violation);
        }
        let point = &mut self.point;
        point.source.begin_step(point.members.terms(&changes));
        let own = point.source.correlate(&point.members.slots);
        let [gap, _] = certify(point, &own, tol * point.objective(), f64::INFINITY);
        Ok(point.fit(&point.optimality(gap, violation)))
    }

    fn renew_curvature(&mut self) {
        self.point.source.reweigh();
        self.point.model.clear();
        self.point.members.blocks.iter_mut().for_each(|block| block.eigenvalue = None);
        self.is_due = false;
    }

    /// Solves the model at the current point, unless the limits stop it.
    fn solve_model(&mut self, tol: f64, is_rough: bool, is_stuck: bool) -> Result<Option<Step>, Error> {
        let point = &mut self.point;
        let (strength, costs) = (point.strength(), point.source.costs(Some(&point.members.columns())));
        let uses = self.remaining.min(if point.is_quadratic() { QUADRATIC_USES } else { USES });
        let uses = if is_stuck { usize::MAX } else { uses };
        if !point.model.hold(&mut point.source, &mut point.members, (&costs, strength), uses)? {
            return Ok(None);
        }
        let gradient = point.source.gradient(&point.members.slots);
        let norms = point.model.norms_by_entries(&point.members);
        let problem = point.members.problem(strength, &norms, &gradient);
        let violation = largest(&problem.violations(problem.start, &gradient));
        let most = if is_stuck { DEEP } else { LEAST_CUT } * violation;
        let mut goal = fine_goal(point, &norms, tol, self.remaining, costs.is_remote());
        goal.violation = goal.violation.min(most).max(0.25 * f64::EPSILON * point.loss.sqrt());
        if is_rough {
            goal.violation = goal.violation.max(ROUGH * violation);
        }
        // A single fit is worth the digits of its coefficients, and an ℓ2 term needs them for its gap.
        if self.remaining == 1 || strength.l2 > 0.0 || is_stuck {
            goal.direction = 0.0;
        } else if !self.is_first {
            goal.direction = goal.direction.min(most);
        }
        point.model.solve(&point.source, &point.members, &problem, violation, goal).map(Some)
    }
}

/// The gap to the source's dual point, and that within the working set. The blocks outside are looked at unless the
/// second is above `wanted`.
fn certify<S: Source>(point: &mut Iterate<'_, S>, own: &[f64], allowed: f64, wanted: f64) -> [f64; 2] {
    let (within, l1) = (Gap::new(point, own).least(1.0, allowed), point.strength().l1);
    if point.alpha.is_infinite() {
        return [within; 2];
    } else if !(within <= wanted) {
        return [f64::INFINITY, within];
    }
    let score = point.outside.look(&mut point.source, &mut point.members, own, l1);
    [if score > l1 { Gap::new(point, own).least(l1 / score, allowed) } else { within }, within]
}

/// Lets idle members go and admits the best of the others. Returns whether violators were left outside.
fn renew_members<S: Source>(point: &mut Iterate<'_, S>) -> bool {
    if point.alpha.is_infinite() {
        return false;
    }
    let (Strength { l1, l2 }, costs) = (point.strength(), point.source.costs(None));
    let Iterate { members, outside, model, totals, .. } = point;
    let (cols, classes, rows) = (members.shape.cols, members.shape.classes, totals.live_rows);
    let is_narrow = classes == 1 && rows > ROWS_PER_ENTRANT * cols && costs.gram <= NARROW_READS * costs.read;
    let near = match () {
        () if costs.is_remote() => REMOTE_SHARE * l1,
        () if is_narrow => 0.0,
        () => l1,
    };
    if let Some(keep) = outside.prune(members, LEAVING * near) {
        model.retain(&keep);
    }
    if costs.is_remote() && outside.above(ENTERING * l1).is_empty() {
        return false;
    }
    let size = (cols * classes).div_ceil(outside.penalty.blocks().max(1));
    let support = members.blocks.iter().filter(|block| !members.is_zero(block)).count();
    let least = least_batch(cols, rows / ROWS_PER_ENTRANT, &costs) * classes;
    let all_enter = near == 0.0 && (l2 > 0.0 || cols <= rows);
    let batch = if all_enter { usize::MAX } else { support.max(least.div_ceil(size)) };
    outside.admit_best(members, ENTERING * near, batch) > l1
}

/// Where the model's solution should meet `tol`, and its coefficients be accurate.
fn fine_goal<S: Source>(
    point: &Iterate<'_, S>,
    norms: &[f64],
    tol: f64,
    remaining: usize,
    is_remote: bool,
) -> Goal {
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
    let accurate = MARGIN * accuracy(tol, remaining) * point.totals.standard_error(objective);
    Goal {
        violation: accurate.min(FINE * least),
        direction: accurate.min(MARGIN * least / share.sqrt()),
        gap: MARGIN * tol * objective,
    }
}

/// The correlations of the dual point with the members: the model's own, if its Gram matrix has the digits.
fn dual_correlations<S: Source>(point: &Iterate<'_, S>, step: Step) -> Vec<f64> {
    let Iterate { source, members, model, .. } = point;
    let has_digits = |_: &Vec<f64>| {
        let norms = model.norms_by_entries(members);
        let moved: f64 = step.changes.iter().zip(&norms).map(|(change, norm)| change.abs() * norm).sum();
        let stretches =
            members.columns().into_iter().zip(&model.norms).map(|(j, norm)| norm / point.norms[j]);
        model.cancellation * moved * stretches.fold(0.0, f64::max) <= source.dual().length
    };
    step.correlations.filter(has_digits).unwrap_or_else(|| source.correlate(&members.slots))
}
