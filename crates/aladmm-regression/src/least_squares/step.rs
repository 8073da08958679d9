//! One round: choose the working set, the form in which it is held, and how far to solve on it, by a model of the costs.
//! Then read the matrix at most once, which gives the gap and the columns that want to enter.

use aladmm_linop::vector::norm;
use aladmm_solver::{Limits, Settings};

use super::correction::Corrector;
use super::gap::certify;
use super::iterate::Iterate;
use super::working_set::WorkingSet;
use crate::design::{Term, Totals};
use crate::error::Error;
use crate::fit::{Fit, Optimality};
use crate::gains::{Gains, LEAST_CUT};
use crate::outer::{InnerStep, accuracy};
use crate::subproblem::{Budget, Form, Gram, Held, copy_offer, factor_price, least_batch};

/// The first stage as a share of `alpha_max`, and the ratio of each to the next. On wide data the support nears the rows in
/// number sooner, and they start one earlier.
const FIRST_STAGE: f64 = 1e-3;
const STAGE_RATIO: f64 = 0.1;
const WIDE: usize = 4;
/// The sweeps that an easy problem takes, and the most values of α that a Gram matrix is expected to serve.
const USUAL_SWEEPS: f64 = 25.0;
const USES: usize = 4;
/// How far the violations can fall before the rounding of the compact copy shows.
const COMPACT_DEPTH: f64 = 5e-5;
/// The rounds at one α after which a plain copy gives way to the Gram matrix, which resolves smaller ℓ2 weights.
const MOST_COPY_ROUNDS: usize = 20;
/// With this many rows for each member, rounding to 16 bits saves more on a Gram matrix than its further rounds cost. One
/// that leaves this share of the violation is too rough.
const TALL: usize = 4;
const TOO_ROUGH: f64 = 0.1;
/// With this many rows for each column, the steps on a Gram matrix cost nothing beside a read. Taking it early and whole
/// is then 1.3 times as fast on 20,000 × 300.
const VERY_TALL: usize = 8;
/// The reads that the rounds of a working set take: at one α, at each further one, and where most columns enter.
const FIRST_READS: f64 = 8.0;
const FURTHER_READS: f64 = 2.0;
const READS_IF_MOST_ENTER: f64 = 24.0;
/// A batch may take one column for this many rows.
const ROWS_PER_ENTRANT: usize = 4;
/// A correlation within this share of the residual's length from its weight may be at it but for rounding.
const TIE: f64 = 1e-9;
/// Accuracy beyond these shares of the violation outside would be thrown away by the next round: that of sweeps if all
/// violators have entered and if some are left, and that of an exact method if some are left.
const SWEPT_SHARE: f64 = 0.03;
const SWEPT_SHARE_IF_LEFT: f64 = 0.2;
const EXACT_SHARE_IF_LEFT: f64 = 0.01;

pub(crate) struct LeastSquares<'a> {
    pub(super) point: Iterate<'a>,
    pub(super) corrector: Corrector<'a>,
    pub(super) settings: Settings,
    pub(super) limits: &'a Limits<'a>,
    /// The values of α still to come, with this one.
    remaining: usize,
    budget: Budget,
    /// Whether a rough Gram matrix has proved too rough.
    needs_digits: bool,
    /// The rounds that a plain copy has served at this α.
    copy_rounds: usize,
}

impl InnerStep for LeastSquares<'_> {
    const STAGE_ROUNDS: usize = usize::MAX;

    fn size(&self) -> (&Totals, usize) {
        (&self.point.totals, self.point.cols())
    }

    fn begin_null_fit(&mut self) -> bool {
        self.point.set_alpha(f64::INFINITY);
        self.point.penalty().weights.contains(&0.0)
    }

    fn end_null_fit(&mut self) -> Result<f64, Error> {
        // What is left of an unpenalised column's correlation is rounding.
        let weights = self.point.penalty().weights;
        self.point.set_alpha(0.0);
        self.point.set.admit((0..weights.len()).filter(|&j| weights[j] == 0.0).collect());
        let largest = self.point.set.pool.violators(0.0).score;
        Ok(if largest > 0.0 { largest / self.point.penalty().l1_ratio } else { 0.0 })
    }

    fn total_curvature(&self) -> f64 {
        self.point.penalty().trace(&self.point.set.pool.norms)
    }

    fn objective_at(&mut self, alpha: f64) -> f64 {
        self.point.set_alpha(alpha);
        self.point.objective()
    }

    fn try_terms(&mut self, terms: Vec<Term>, objective: f64) -> Result<bool, Error> {
        let old = self.point.set.terms();
        self.point.move_to(terms)?;
        if self.point.objective() < objective { Ok(true) } else { self.point.move_to(old).map(|()| false) }
    }

    fn next_stage(&self, reached: f64, alpha_max: f64) -> f64 {
        let is_wide = self.point.cols() >= WIDE * self.point.totals.live_rows;
        (STAGE_RATIO * reached).min(FIRST_STAGE * alpha_max / if is_wide { STAGE_RATIO } else { 1.0 })
    }

    fn move_on(&mut self, alpha: f64, remaining: usize) -> Result<(), Error> {
        self.point.set_alpha(alpha);
        (self.remaining, self.copy_rounds) = (remaining, 0);
        Ok(())
    }

    fn assess(&mut self, gains: &Gains) -> Result<Optimality, Error> {
        certify(&mut self.point, &mut self.corrector, gains.tol, gains.is_at_rounding())
    }

    fn is_accurate(&mut self, at: &Optimality, tol: f64) -> bool {
        at.violation <= accuracy(tol, self.remaining) * self.point.totals.standard_error(at.objective)
    }

    fn step(&mut self, at: &Optimality, gains: &Gains) -> Result<bool, Error> {
        if self.corrector.take_step(&mut self.point, gains.tol * at.objective)? {
            return Ok(false);
        }
        let cut_short = self.descend(at, gains)?;
        if gains.is_stuck || !self.point.evaluate_by_gram(gains.tol) {
            self.point.evaluate()?;
        }
        let set = &self.point.set;
        self.needs_digits |=
            set.held.in_gram(true) > 0 && set.problem.largest_violation() > TOO_ROUGH * at.violation;
        Ok(cut_short)
    }

    fn fit(&self, at: &Optimality) -> Fit {
        let mut nonzeros = self.point.set.terms();
        nonzeros.sort_unstable_by_key(|term| term.0);
        let intercept = self.point.source.intercept(&nonzeros);
        Fit::new(self.point.penalty().alpha, at, nonzeros, vec![intercept], self.point.cols())
    }
}

impl<'a> LeastSquares<'a> {
    pub(crate) fn new(point: Iterate<'a>, settings: Settings, limits: &'a Limits<'a>) -> Self {
        let (corrector, budget) = (Corrector::new(settings, limits), Budget::default());
        Self { point, corrector, settings, limits, remaining: 1, budget, needs_digits: false, copy_rounds: 0 }
    }

    fn is_very_tall(&self) -> bool {
        self.point.totals.live_rows >= VERY_TALL * self.point.cols()
    }

    /// Chooses the working set. Returns whether violators were left outside.
    fn renew(&mut self) -> bool {
        let point = &self.point;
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
            let gram = if self.may_be_rough() { all.rough_gram.min(all.gram) } else { all.gram };
            let few = (2 * cols / 3).saturating_sub(members);
            self.is_very_tall()
                && reads(gram) <= READS_IF_MOST_ENTER
                && point.set.pool.suspects(0.0, few).is_none()
        };
        if all_enter
            || reads(all.gram) <= FIRST_READS + FURTHER_READS * (self.remaining - 1) as f64
            || most_enter()
        {
            self.point.admit_all();
            return false;
        }
        // Without an ℓ2 term there is a solution with no more nonzeros than rows.
        let room = if penalty.l2 > 0.0 { cols } else { rows.saturating_sub(support).max(support / 4) };
        let batch = support.min(room).max(least_batch(cols, rows / ROWS_PER_ENTRANT, &all));
        self.point.set.renew(batch, TIE * self.point.squares.sqrt())
    }

    /// Renews the members and moves them toward their optimum. Returns whether it gave up on sweeps that were too slow.
    fn descend(&mut self, at: &Optimality, gains: &Gains) -> Result<bool, Error> {
        let left_violators = self.renew();
        let columns = &self.point.set.columns;
        let (count, costs) = (columns.len(), self.point.source.costs(Some(columns)));
        // A Gram matrix serves later values of α too, and on very tall data it makes the steps all but free.
        let uses = self.remaining.min(USES) + if self.is_very_tall() { 2 } else { 0 };
        let expected = self.budget.sweeps_per_solve() + USUAL_SWEEPS * costs.sweep * uses as f64;
        self.budget.sweep = costs.sweep;
        let form =
            self.budget.choose(self.offer(), if gains.is_stuck { f64::INFINITY } else { expected }, count)?;
        if !self.hold(form)? {
            return Ok(false);
        }
        self.copy_rounds += usize::from(form == Form::Copy);
        let fine = fine_goal(&self.point, at, gains.tol, self.remaining);
        let Iterate { set: WorkingSet { held, problem, .. }, totals, outside_violation, .. } =
            &mut self.point;
        let exact = if left_violators { fine.max(EXACT_SHARE_IF_LEFT * *outside_violation) } else { fine };
        let swept = if left_violators { SWEPT_SHARE_IF_LEFT } else { SWEPT_SHARE } * *outside_violation;
        let goal = match form {
            Form::Compact => fine.max(swept).max(COMPACT_DEPTH * problem.largest_violation()),
            // Deep enough to tell afterwards whether a rough matrix serves.
            Form::Gram { is_rough: true } => exact.min(EXACT_SHARE_IF_LEFT * at.violation),
            _ => exact,
        };
        let sweeps = held.solve(
            problem,
            [goal, self.budget.worth()],
            (totals, 1),
            self.settings.threads,
            self.limits,
        )?;
        self.budget.charge(sweeps);
        Ok(sweeps.gave_up)
    }

    /// The exact method that suits the working set, with its price, if one fits in memory.
    fn offer(&self) -> Option<(Form, f64)> {
        let point = &self.point;
        let (WorkingSet { columns, held, .. }, penalty) = (&point.set, point.penalty());
        let (count, costs) = (columns.len() as f64, point.source.costs(Some(columns)));
        let (gram_fits, has_kinks) =
            (Gram::fits(columns.len(), &self.settings), penalty.l1 > 0.0 || penalty.positive);
        let has_failed = self.copy_rounds >= MOST_COPY_ROUNDS && gram_fits;
        let copy = copy_offer([point.totals.rows as f64, count], &costs, &self.settings);
        let price = |is_rough: bool, gram: f64| {
            (1.0 - (held.in_gram(is_rough) as f64 / count.max(1.0)).powi(2)) * (gram + factor_price(count))
        };
        // A rough matrix takes about two more rounds, of which one may read every column.
        let rounds = 3.0 * costs.read + 2.0 * point.source.costs(None).read;
        let (exact, rough) = (price(false, costs.gram), price(true, costs.rough_gram) + rounds);
        let is_rough = self.may_be_rough() && rough < exact;
        let gram = gram_fits.then_some((Form::Gram { is_rough }, if is_rough { rough } else { exact }));
        copy.filter(|_| penalty.l2 > 0.0 && !has_kinks && !has_failed).or(gram)
    }

    /// An exact Gram matrix saves reads at each later α, and certifies columns that have no penalty.
    fn may_be_rough(&self) -> bool {
        let is_penalised = self.point.penalty().alpha > 0.0 && !self.point.penalty().weights.contains(&0.0);
        let is_tall = self.point.totals.live_rows >= TALL * self.point.set.columns.len();
        self.remaining == 1 && is_penalised && is_tall && !self.needs_digits
    }

    /// Holds all members in this form. Returns false if the limits stopped it.
    fn hold(&mut self, form: Form) -> Result<bool, Error> {
        let Iterate {
            set: WorkingSet { pool, columns, held, .. }, source, totals: Totals { rows, .. }, ..
        } = &mut self.point;
        tracing::trace!(?form, members = columns.len());
        if held.form() != form {
            *held = Held::new(form);
        }
        match held {
            Held::Gram(gram) if gram.len() < columns.len() => {
                let block = match gram.is_rough {
                    true => source.rough_gram(columns, &pool.norms, gram.len(), self.limits),
                    false => source.gram(columns, gram.len(), self.limits)?,
                };
                let Some(block) = block else { return Ok(false) };
                gram.extend(&block, &columns.iter().map(|&j| pool.norms[j]).collect::<Vec<_>>());
            }
            Held::Copy(entries) if entries.len() < *rows * columns.len() => {
                let old = entries.len();
                entries.resize(*rows * columns.len(), 0.0);
                source.copy(&columns[old / *rows..], &pool.norms, &mut entries[old..]);
            }
            Held::Compact(copy) if copy.len() < columns.len() => {
                source.compact(&columns[copy.len()..], &pool.norms, copy)
            }
            _ => {}
        }
        Ok(true)
    }
}

/// The violation at which the gap should meet `tol`, and the coefficients be accurate.
fn fine_goal(point: &Iterate<'_>, at: &Optimality, tol: f64, remaining: usize) -> f64 {
    let problem = &point.set.problem;
    let least =
        |weights: &[f64]| weights.iter().copied().filter(|w| *w > 0.0).reduce(f64::min).unwrap_or(0.0);
    let (allowed, penalty) = (tol * at.objective, problem.penalty());
    let by_l1 = least(&problem.l1) * allowed / if penalty > 0.0 { penalty } else { at.objective };
    let by_l2 = (least(&problem.l2) * allowed / problem.values.len() as f64).sqrt();
    let rounding = 0.25 * f64::EPSILON * (point.squares.sqrt() + norm(&problem.values));
    let fine = by_l1.max(by_l2).min(accuracy(tol, remaining) * point.totals.standard_error(at.objective));
    (0.5 * fine).min(LEAST_CUT * at.violation).max(rounding)
}
