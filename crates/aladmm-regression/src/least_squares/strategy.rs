//! Choosing the working set, the form in which it is held, and how far to solve on it, by a model of the costs.

use aladmm_linop::vector::norm;
use aladmm_solver::{Limits, Settings};

use super::gap::Certificate;
use super::iterate::Iterate;
use super::working_set::WorkingSet;
use crate::error::Error;
use crate::progress::LEAST_CUT;
use crate::subproblem::{Budget, Form, Gram, Held, LEAST_BATCH, copy_offer, factor_price};

/// The sweeps that an easy problem takes, and the most values of α that a Gram matrix is expected to serve.
const USUAL_SWEEPS: f64 = 25.0;
const USES: usize = 4;
/// How far the violations can fall before the rounding of the compact copy shows.
const COMPACT_DEPTH: f64 = 5e-5;
/// The rounds at one α after which Newton's method gives way to the Gram matrix, which resolves smaller ℓ2 weights.
const MOST_NEWTON_ROUNDS: usize = 20;
/// With this many rows for each member, rounding to 16 bits saves more on a Gram matrix than its further rounds cost.
const TALL: usize = 4;
/// With this many rows for each column, the steps on a Gram matrix cost nothing beside a read.
const VERY_TALL: usize = 8;
/// The reads that the rounds of a working set take: at one α, at each further one, and where most columns enter.
const READS: [f64; 3] = [8.0, 2.0, 24.0];
/// A batch may take one in this many columns, and of the rows. Solving on it then costs about the pass that it may save.
const BATCH_SHARE: [usize; 2] = [10, 4];
/// A correlation within this share of the residual's length from its weight may be at it but for rounding.
const TIE: f64 = 1e-9;
/// Accuracy beyond these shares of the violation outside would be thrown away by the next round: that of sweeps if all
/// violators have entered and if not, and that of an exact method if not.
const ROUGH: [f64; 3] = [0.03, 0.2, 0.01];

pub(super) struct Strategy<'a> {
    settings: Settings,
    limits: &'a Limits<'a>,
    /// The values of α still to come, with this one.
    pub(super) remaining: usize,
    budget: Budget,
    /// Whether a rough Gram matrix has proved too rough.
    pub(super) needs_digits: bool,
    /// The rounds that Newton's method has taken at this α.
    pub(super) newton_rounds: usize,
}

fn is_very_tall(point: &Iterate<'_>) -> bool {
    point.totals.live_rows >= VERY_TALL * point.cols()
}

impl<'a> Strategy<'a> {
    pub(super) fn new(settings: Settings, limits: &'a Limits<'a>) -> Self {
        Self {
            settings,
            limits,
            remaining: 1,
            budget: Budget::default(),
            needs_digits: false,
            newton_rounds: 0,
        }
    }

    /// Chooses the working set. Returns whether violators were left outside.
    fn renew(&self, point: &mut Iterate<'_>) -> bool {
        if point.set.is_whole {
            return false;
        }
        let (cols, rows, all) = (point.cols(), point.totals.live_rows, point.source.costs(None));
        let (is_tall, penalty) = (cols <= rows && Gram::fits(cols, &self.settings), point.penalty());
        let all_enter = penalty.l1 == 0.0 && !penalty.positive && (is_tall || penalty.l2 > 0.0);
        let reads =
            |gram: f64| if is_tall && penalty.alpha.is_finite() { gram / all.read } else { f64::INFINITY };
        let (support, members) = (point.set.support(), point.set.columns.len());
        // Where most columns would come in anyway, their Gram matrix is cheaper in one piece.
        let most_enter = || {
            let gram = if self.may_be_rough(point) { all.rough_gram.min(all.gram) } else { all.gram };
            let few = (2 * cols / 3).saturating_sub(members);
            is_very_tall(point) && reads(gram) <= READS[2] && point.set.pool.suspects(0.0, few).is_none()
        };
        if all_enter || reads(all.gram) <= READS[0] + READS[1] * (self.remaining - 1) as f64 || most_enter() {
            point.admit_all();
            return false;
        }
        let share = (cols / BATCH_SHARE[0]).min(rows / BATCH_SHARE[1]);
        let least = if all.is_remote() { LEAST_BATCH[1] } else { share.max(LEAST_BATCH[0]) };
        // Without an ℓ2 term there is a solution with no more nonzeros than rows.
        let room = if penalty.l2 > 0.0 { cols } else { rows.saturating_sub(support).max(support / 4) };
        point.set.renew(support.min(room).max(least), TIE * point.squares.sqrt())
    }

    /// Renews the members and moves them toward their optimum. Returns whether it gave up on sweeps that were too slow.
    pub(super) fn descend(
        &mut self,
        point: &mut Iterate<'_>,
        at: &Certificate,
        tol: f64,
        is_stuck: bool,
    ) -> Result<bool, Error> {
        let left_violators = self.renew(point);
        let (count, costs) = (point.set.columns.len(), point.source.costs(Some(&point.set.columns)));
        // A Gram matrix serves later values of α too, and on very tall data it makes the steps all but free.
        let uses = self.remaining.min(USES) + if is_very_tall(point) { 2 } else { 0 };
        let expected = self.budget.rent() + USUAL_SWEEPS * costs.sweep * uses as f64;
        self.budget.sweep = costs.sweep;
        let form =
            self.budget.choose(self.offer(point), if is_stuck { f64::INFINITY } else { expected }, count)?;
        if !self.hold(point, form)? {
            return Ok(false);
        }
        self.newton_rounds += usize::from(form == Form::Copy);
        let (fine, WorkingSet { held, problem, .. }) = (fine_goal(point, at, tol), &mut point.set);
        let exact = if left_violators { fine.max(ROUGH[2] * at.outside) } else { fine };
        let goal = match form {
            Form::Compact => fine
                .max(ROUGH[usize::from(left_violators)] * at.outside)
                .max(COMPACT_DEPTH * problem.largest_violation()),
            // Deep enough to tell afterwards whether a rough matrix serves.
            Form::Gram { is_rough: true } => exact.min(ROUGH[2] * at.violation),
            _ => exact,
        };
        let (sweeps, gave_up) = held.solve(
            problem,
            [goal, self.budget.worth()],
            (&point.totals, 1),
            self.settings.threads,
            self.limits,
        )?;
        self.budget.charge(sweeps, gave_up);
        Ok(gave_up)
    }

    /// The exact method that suits the working set, with its price, if one fits in memory.
    fn offer(&self, point: &Iterate<'_>) -> Option<(Form, f64)> {
        let (WorkingSet { columns, held, .. }, penalty) = (&point.set, point.penalty());
        let (count, costs) = (columns.len() as f64, point.source.costs(Some(columns)));
        let gram_fits = Gram::fits(columns.len(), &self.settings);
        let has_failed = self.newton_rounds >= MOST_NEWTON_ROUNDS && gram_fits;
        let copy = copy_offer(
            [point.totals.rows as f64, count],
            penalty.l1 > 0.0 || penalty.positive,
            &costs,
            &self.settings,
        );
        let price = |is_rough: bool, gram: f64| {
            (1.0 - (held.in_gram(is_rough) as f64 / count.max(1.0)).powi(2)) * (gram + factor_price(count))
        };
        // A rough matrix takes about two more rounds, of which one may read every column.
        let rounds = 3.0 * costs.read + 2.0 * point.source.costs(None).read;
        let (exact, rough) = (price(false, costs.gram), price(true, costs.rough_gram) + rounds);
        let is_rough = self.may_be_rough(point) && rough < exact;
        let gram = gram_fits.then_some((Form::Gram { is_rough }, if is_rough { rough } else { exact }));
        copy.filter(|_| penalty.l2 > 0.0 && !has_failed).or(gram)
    }

    /// An exact Gram matrix saves reads at each later α, and certifies columns that have no penalty.
    fn may_be_rough(&self, point: &Iterate<'_>) -> bool {
        let is_penalised = point.penalty().alpha > 0.0 && !point.penalty().weights.contains(&0.0);
        let is_tall = point.totals.live_rows >= TALL * point.set.columns.len();
        self.remaining == 1 && is_penalised && is_tall && !self.needs_digits
    }

    /// Holds all members in this form. Returns false if the limits stopped it.
    fn hold(&self, point: &mut Iterate<'_>, form: Form) -> Result<bool, Error> {
        let (WorkingSet { pool, columns, held, .. }, rows) = (&mut point.set, point.totals.rows);
        tracing::trace!(?form, members = columns.len());
        if held.form() != form {
            *held = Held::new(form);
        }
        match held {
            Held::Gram(gram) if gram.len() < columns.len() => {
                let block = match gram.is_rough {
                    true => point.source.rough_gram(columns, &pool.norms, gram.len(), self.limits),
                    false => point.source.gram(columns, gram.len(), self.limits)?,
                };
                let Some(block) = block else { return Ok(false) };
                gram.extend(&block, &columns.iter().map(|&j| pool.norms[j]).collect::<Vec<_>>());
            }
            Held::Copy(entries) if entries.len() < rows * columns.len() => {
                let old = entries.len();
                entries.resize(rows * columns.len(), 0.0);
                point.source.copy(&columns[old / rows..], &pool.norms, &mut entries[old..]);
            }
            Held::Compact(copy) if copy.len() < columns.len() => {
                point.source.compact(&columns[copy.len()..], &pool.norms, copy)
            }
            _ => {}
        }
        Ok(true)
    }
}

/// The violation at which the gap should meet `tol`.
fn fine_goal(point: &Iterate<'_>, at: &Certificate, tol: f64) -> f64 {
    let problem = &point.set.problem;
    let least =
        |weights: &[f64]| weights.iter().copied().filter(|w| *w > 0.0).reduce(f64::min).unwrap_or(0.0);
    let (allowed, penalty) = (tol * at.objective, problem.penalty());
    let by_l1 = least(&problem.l1) * allowed / if penalty > 0.0 { penalty } else { at.objective };
    let by_l2 = (least(&problem.l2) * allowed / problem.values.len() as f64).sqrt();
    let rounding = 0.25 * f64::EPSILON * (point.squares.sqrt() + norm(&problem.values));
    (0.5 * by_l1.max(by_l2)).min(LEAST_CUT * at.violation).max(rounding)
}
