//! The termination check. Every method's points pass through it, and nothing else can call one solved.

mod history;
mod provisional;

use std::borrow::Cow;

use aladmm_linop::Threads;
use aladmm_vi::{Assessment, Certificate, Kkt, Point, Problem, Scaling, Screening};
pub(crate) use history::{Ending, History};

use self::history::unknown;
use self::provisional::Provisional;
use crate::infeasibility::{self, largest};
use crate::reformulation::Reformulation;
use crate::{Settings, Solution, Status, Step};

/// After a refusal, steps are examined again once their normwise error has fallen to this share, or should pass.
const RETRY_AT: f64 = 0.3;
/// The most checks that repeat a refusal unexamined. An examination can cost as much as some tens of steps.
const MOST_SKIPS: usize = 20;
/// Nor does a refusal stand for more than these steps, or this share of the solve if that is more.
const LONGEST_REFUSAL: usize = 100;
const REFUSAL_SHARE: f64 = 0.2;
/// The steps that a search of the check may take at least, and as a share of the solve's.
const LEAST_SEARCH: usize = 16;
const SEARCH_SHARE: f64 = 0.5;
/// What an interior-point method cannot be relied on to resolve: this share of the tolerance, of a typical entry.
const RESOLUTION: f64 = 1e-4;
/// The exactness that is asked of a certificate where that method can run, and elsewhere.
const SHARP: f64 = 1e-12;
const ROUGH: f64 = 1e-9;
/// Beside entries that stay, those below this share of `tol` of the largest count as vanished.
const VANISHED: f64 = 1e-3;

/// A point that a method puts forward.
pub(crate) struct Candidate<'c> {
    pub(crate) point: Cow<'c, Point>,
    /// How the problem was restated for it.
    pub(crate) form: Reformulation,
    /// The problem's own By and Bᵀλ, if the method holds them.
    pub(crate) products: Option<(&'c [f64], &'c [f64])>,
    /// Whether it differs so little from the last such point that a refusal of that one is likely to hold.
    pub(crate) is_like_the_last: bool,
    /// The point with its entries moved onto the bounds and kinks that hold them, to be returned if it passes too.
    pub(crate) snapped: Option<Point>,
}

impl<'c> Candidate<'c> {
    pub(crate) fn new(point: Cow<'c, Point>, form: Reformulation) -> Self {
        Self { point, form, products: None, is_like_the_last: false, snapped: None }
    }

    pub(crate) fn as_stated(point: &'c Point) -> Self {
        Self::new(Cow::Borrowed(point), Reformulation::NONE)
    }
}

/// The KKT check on the problem before any reformulation.
pub(crate) struct Termination<'a> {
    problem: Problem<'a>,
    threads: Threads,
    pub(crate) tol: f64,
    /// Made on first use, since a caller's own stop needs no equilibration.
    kkt: Option<Kkt<'a>>,
    /// The point that was last checked, its assessment, and whether it ends the solve.
    pub(crate) point: Point,
    latest: Assessment,
    pub(crate) is_solved: bool,
    /// Whether a method with a factor can take the residuals further. The check then searches for nothing.
    pub(crate) can_refine: bool,
    provisional: Provisional,
    /// Whether the conic interior-point method can run, whose rays are exact to rounding.
    pub(crate) can_sharpen: bool,
    /// The last certificate that was then refused only for want of that exactness.
    pub(crate) rough_certificate: Option<Certificate>,
    /// The steps that a search may take otherwise.
    search_steps: usize,
    /// Its normwise error. Every point has one, so this is what compares points and shows progress.
    pub(crate) normwise: f64,
    /// The last refusal of a step's point, and of one with its vanishing entries set to zero.
    refusals: [Option<Refusal>; 2],
    /// The largest variable and the largest multiplier so far, in equilibrated units.
    peak_variable: f64,
    peak_multiplier: f64,
    /// The step after which the refusals lapse.
    refused_until: usize,
    /// How often a step's point was refused for one row of the constraint.
    pub(crate) row_refusals: usize,
}

/// A point that passed the normwise test and failed the whole check.
struct Refusal {
    normwise: f64,
    assessment: Assessment,
    has_dependent_columns: bool,
    skips: usize,
}

impl Refusal {
    /// The assessment of a screened point. It repeats the `last` refusal while that is likely to hold.
    fn or_examine(
        last: &mut Option<Self>,
        screening: Screening<'_, '_>,
        tol: f64,
        search: usize,
    ) -> Assessment {
        let mut assessment = screening.normwise();
        let normwise = assessment.error;
        if !(normwise <= tol) {
            return assessment;
        }
        if let Some(last) = last
            && last.skips < MOST_SKIPS
            && normwise >= last.normwise * RETRY_AT.max(tol / last.assessment.error)
        {
            last.skips += 1;
            assessment.error = last.assessment.error;
            return assessment;
        }
        let (assessment, dependent) = screening.examine_within(tol, search);
        let refusal = Self { normwise, assessment, has_dependent_columns: !dependent.is_empty(), skips: 0 };
        *last = (assessment.error > tol).then_some(refusal);
        assessment
    }
}

impl<'a> Termination<'a> {
    pub(crate) fn new(problem: &Problem<'a>, settings: &Settings) -> Self {
        Self::with(problem, settings.threads, settings.tol)
    }

    fn with(problem: &Problem<'a>, threads: Threads, tol: f64) -> Self {
        Self {
            problem: problem.clone(),
            threads,
            tol,
            kkt: None,
            point: Point::default(),
            latest: unknown(),
            normwise: f64::NAN,
            refusals: [None, None],
            peak_variable: 0.0,
            peak_multiplier: 0.0,
            is_solved: false,
            can_refine: false,
            can_sharpen: false,
            rough_certificate: None,
            provisional: Provisional::default(),
            search_steps: LEAST_SEARCH,
            refused_until: 0,
            row_refusals: 0,
        }
    }

    pub(crate) fn problem(&self) -> &Problem<'a> {
        &self.problem
    }

    pub(crate) fn kkt(&mut self) -> &mut Kkt<'a> {
        self.kkt.get_or_insert_with(|| Kkt::new(&self.problem, self.threads))
    }

    pub(crate) fn scaling(&mut self) -> &Scaling {
        self.kkt().scaling()
    }

    pub(crate) fn update(&mut self, problem: &Problem<'a>) {
        self.problem = problem.clone();
        if let Some(kkt) = &mut self.kkt {
            kkt.update(problem);
        }
    }

    pub(crate) fn begin_solve(&mut self) {
        *self = Self { kkt: self.kkt.take(), ..Self::with(&self.problem, self.threads, self.tol) };
    }

    /// Tells the check that the solve has taken this many steps.
    pub(crate) fn advance(&mut self, steps: usize) {
        self.search_steps = LEAST_SEARCH.max((SEARCH_SHARE * steps as f64) as usize);
        if steps > self.refused_until || self.refusals.iter().all(Option::is_none) {
            self.refusals.iter_mut().flatten().for_each(|refusal| refusal.skips = MOST_SKIPS);
            self.refused_until = steps + LONGEST_REFUSAL.max((REFUSAL_SHARE * steps as f64) as usize);
        }
    }

    /// Checks a candidate, and leaves it in `point` in the problem's terms.
    pub(crate) fn assess(&mut self, candidate: Candidate<'_>) -> Assessment {
        let Candidate { point, form, products, is_like_the_last, snapped } = candidate;
        let is_strict = self.is_strict();
        let search = if is_strict { 0 } else { self.search_steps };
        let of_steps = (!is_like_the_last).then(|| std::mem::take(&mut self.refusals));
        form.recover(&self.problem, &point, &mut self.point);
        self.assess_point(products, search);
        of_steps.into_iter().for_each(|refusals| self.refusals = refusals);
        self.is_solved = self.latest.error <= self.tol
            && (!is_strict || provisional::is_conclusive(&self.latest, self.tol));
        if let Some(snapped) = snapped.filter(|_| self.latest.error <= self.tol) {
            let (mut point, tol) = (Point::default(), self.tol);
            form.recover(&self.problem, &snapped, &mut point);
            if let Ok((assessment, _)) =
                self.kkt().screen(&point, None).map(|screening| screening.examine_within(tol, 0))
                && assessment.error <= tol
            {
                (self.point, self.latest) = (point, assessment);
            }
        }
        if is_strict && !self.is_solved {
            self.provisional.compare(&self.point, &self.latest, self.tol);
        }
        self.latest
    }

    /// Whether only a conclusive assessment ends the solve.
    fn is_strict(&self) -> bool {
        self.can_refine || self.provisional.has_misled
    }

    fn assess_point(&mut self, products: Option<(&[f64], &[f64])>, search: usize) {
        let kkt = self.kkt.get_or_insert_with(|| Kkt::new(&self.problem, self.threads));
        (self.latest, self.normwise) = (unknown(), f64::NAN);
        if let Ok(screening) = kkt.screen(&self.point, products) {
            self.normwise = screening.normwise().error;
            self.latest = Refusal::or_examine(&mut self.refusals[0], screening, self.tol, search);
            self.row_refusals +=
                usize::from(self.normwise <= self.tol && self.latest.primal_residual > self.tol);
        }
        if self.latest.error > self.tol
            && let Some(at_zero) = self.try_zero(search)
        {
            self.latest = at_zero;
        }
    }

    /// Gives the whole check to a point that no method can improve, and forgives errors that they cannot resolve.
    pub(crate) fn assess_at_resolution(&mut self, point: &Point) -> Assessment {
        let resolution = RESOLUTION * self.tol;
        self.kkt().set_resolution(resolution);
        self.refusals = [None, None];
        self.point.clone_from(point);
        self.assess_point(None, self.search_steps);
        self.kkt().set_resolution(0.0);
        self.is_solved = self.latest.error <= self.tol && !self.provisional.has_misled;
        self.latest
    }

    pub(crate) fn has_provisional(&self) -> bool {
        self.provisional.point.is_some()
    }

    /// Gives the provisional point, if there is one, the whole check, since no method can take it further.
    pub(crate) fn confirm_provisional(&mut self) -> Option<Assessment> {
        self.point = self.provisional.point.take()?;
        self.refusals = [None, None];
        self.assess_point(None, self.search_steps);
        self.is_solved = self.latest.error <= self.tol;
        Some(self.latest)
    }

    /// Whether [`Termination::assess`] may go beyond the normwise test, which is when it reads B again.
    pub(crate) fn passes_screen(&mut self, point: &Point, products: (&[f64], &[f64])) -> bool {
        let tol = self.tol;
        self.kkt().screen(point, Some(products)).is_ok_and(|screening| screening.normwise().error <= tol)
    }

    /// Whether nearly dependent columns hid the error of the last step that was examined.
    pub(crate) fn is_ill_conditioned(&self) -> bool {
        self.refusals[0].as_ref().is_some_and(|refusal| refusal.has_dependent_columns)
    }

    /// Gives a result that is not solved the whole check, of which its point may have had only the first half. Without
    /// time to search, only a conclusive assessment makes it solved after all.
    pub(crate) fn examine(&mut self, solution: &mut Solution, has_time: bool) {
        // Without an objective zero is a multiplier, and any other would only hide how nearly feasible the point is.
        if solution.certificate.is_none()
            && self.problem.f().is_indicator()
            && self.problem.g().is_indicator()
        {
            solution.multiplier.fill(0.0);
        }
        let (point, tol, is_strict) = (solution.point(), self.tol, self.is_strict() || !has_time);
        let search = if has_time { self.search_steps } else { 0 };
        let Ok(screening) = self.kkt().screen(&point, None) else { return };
        let (assessment, dependent) = screening.examine_within(tol, search);
        solution.set_assessment(assessment);
        let passes = assessment.error <= tol && (!is_strict || provisional::is_conclusive(&assessment, tol));
        match (&solution.certificate, passes) {
            (None, true) => solution.status = Status::Solved,
            (None, false) => solution.dependent_columns = dependent,
            (Some(_), _) => {}
        }
    }

    /// A verified certificate from a direction in the problem restated by `form`, if it gives one.
    pub(crate) fn refute(&mut self, form: Reformulation, direction: &Point) -> Option<Certificate> {
        let mut ray = Point::default();
        form.recover(&self.problem, direction, &mut ray);
        let kkt = self.kkt.get_or_insert_with(|| Kkt::new(&self.problem, self.threads));
        let (problem, scaling, met_to, threads) =
            (&self.problem, kkt.scaling(), self.provisional.primal_residual, self.threads);
        let find = |exactness| infeasibility::find(problem, scaling, &ray, exactness, met_to, threads);
        let rough = find(ROUGH)?;
        if !self.can_sharpen {
            return Some(rough);
        }
        self.rough_certificate = Some(rough);
        find(SHARP)
    }

    /// Iterates that shrink toward zero never have a small relative error, so zero itself is tried.
    fn try_zero(&mut self, search: usize) -> Option<Assessment> {
        let Self {
            problem,
            kkt: Some(kkt),
            point,
            latest: plain,
            refusals,
            peak_variable,
            peak_multiplier,
            tol,
            ..
        } = self
        else {
            return None;
        };
        let (tol, scaling) = (*tol, kkt.scaling());
        let variables = largest(&point.x, scaling.x()).max(largest(&point.y, scaling.y()));
        let multipliers = largest(&point.multiplier, scaling.rows());
        (*peak_variable, *peak_multiplier) = (peak_variable.max(variables), peak_multiplier.max(multipliers));
        let all_vanish = variables <= tol * *peak_variable;
        let vanished = if all_vanish { variables } else { VANISHED * tol * variables };
        // Multipliers may have vanished before the first check. Their residual is then as large as they are.
        let multipliers_vanish = (problem.f().is_indicator() && problem.g().is_indicator())
            || multipliers <= tol * *peak_multiplier
            || (plain.primal_residual <= tol && plain.dual_residual > 0.1);
        for (variables, multipliers) in [(false, true), (true, false), (true, true)] {
            if !if multipliers { multipliers_vanish } else { all_vanish } {
                continue;
            }
            let (mut candidate, scaling) = (point.clone(), kkt.scaling());
            if variables {
                let entries =
                    candidate.x.iter_mut().zip(scaling.x()).chain(candidate.y.iter_mut().zip(scaling.y()));
                entries.filter(|(v, unit)| (**v / **unit).abs() <= vanished).for_each(|(v, _)| *v = 0.0);
            }
            if multipliers {
                candidate.multiplier.fill(0.0);
            }
            let assessment =
                Refusal::or_examine(&mut refusals[1], kkt.screen(&candidate, None).ok()?, tol, search);
            if assessment.error <= tol {
                *point = candidate;
                return Some(assessment);
            }
        }
        None
    }
}

/// The paper's printed residuals, which bound no error.
pub(crate) fn printed_assessment(problem: &Problem<'_>, step: &Step<'_>) -> Assessment {
    let mut assessment = unknown();
    (assessment.primal_residual, assessment.dual_residual) = step.paper_residuals.unwrap_or_default();
    if let Ok(objective) = problem.objective(step.point) {
        (assessment.objective, assessment.error) = (objective, f64::INFINITY);
    }
    assessment
}
