//! The termination check. Every method's points pass through it, and nothing else can call one solved.

mod history;

use aladmm_linop::Threads;
use aladmm_vi::{Assessment, Certificate, Kkt, Point, Problem, Scaling, Screening};
pub(crate) use history::{Ending, History};

use self::history::unknown;
use crate::infeasibility::{self, largest};
use crate::reformulation::Reformulation;
use crate::{Settings, Solution, Status, Step};

/// After a refusal, steps are examined again once their normwise error has fallen to this share, or should pass.
const RETRY_AT: f64 = 0.3;
/// The most checks that repeat a refusal unexamined. An examination can cost as much as some tens of steps.
const MOST_SKIPS: usize = 20;
/// Nor does a refusal stand for more than these steps, or this share of the solve if that is more.
const LONGEST_REFUSAL: (usize, f64) = (100, 0.2);
/// Beside entries that stay, those below this share of `tol` of the largest count as vanished.
const VANISHED: f64 = 1e-3;

/// The KKT check on the problem as the user stated it.
pub(crate) struct Termination<'a> {
    problem: Problem<'a>,
    threads: Threads,
    pub(crate) tol: f64,
    /// Made on first use, since a caller's own stop needs no equilibration.
    kkt: Option<Kkt<'a>>,
    /// The point that was last checked, and its assessment.
    pub(crate) point: Point,
    pub(crate) latest: Assessment,
    /// Its normwise error. Every point has one, so this is what compares points and shows progress.
    pub(crate) normwise: f64,
    /// The last refusal of a step's point, and of one with its vanishing entries set to zero.
    refusals: [Option<Refusal>; 2],
    /// The largest variable and the largest multiplier so far, in equilibrated units.
    peaks: (f64, f64),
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
    fn or_examine(last: &mut Option<Self>, screening: Screening<'_, '_>, tol: f64) -> Assessment {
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
        let (assessment, dependent) = screening.examine(tol);
        let refusal = Self { normwise, assessment, has_dependent_columns: !dependent.is_empty(), skips: 0 };
        *last = (assessment.error > tol).then_some(refusal);
        assessment
    }
}

impl<'a> Termination<'a> {
    pub(crate) fn new(problem: &Problem<'a>, settings: &Settings) -> Self {
        let (threads, tol) = (settings.threads, settings.tol);
        Self {
            problem: problem.clone(),
            threads,
            tol,
            kkt: None,
            point: Point::default(),
            latest: unknown(),
            normwise: f64::NAN,
            refusals: [None, None],
            peaks: (0.0, 0.0),
            refused_until: 0,
            row_refusals: 0,
        }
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
        (self.refusals, self.peaks, self.row_refusals) = ([None, None], (0.0, 0.0), 0);
    }

    /// Tells the check that the solve has taken this many steps.
    pub(crate) fn advance(&mut self, steps: usize) {
        if steps > self.refused_until || self.refusals.iter().all(Option::is_none) {
            self.refusals.iter_mut().flatten().for_each(|refusal| refusal.skips = MOST_SKIPS);
            self.refused_until = steps + LONGEST_REFUSAL.0.max((LONGEST_REFUSAL.1 * steps as f64) as usize);
        }
    }

    /// Checks a point of the problem restated by `form`, and leaves it in `point` in the user's terms. `products` are
    /// the user's By and Bᵀλ, if the method holds them.
    pub(crate) fn assess(
        &mut self,
        form: Reformulation,
        restated: &Point,
        products: Option<(&[f64], &[f64])>,
    ) -> Assessment {
        let of_steps = std::mem::take(&mut self.refusals);
        let assessment = self.assess_step(form, restated, products);
        self.refusals = of_steps;
        assessment
    }

    /// The same for a point that is much like the last one.
    pub(crate) fn assess_step(
        &mut self,
        form: Reformulation,
        restated: &Point,
        products: Option<(&[f64], &[f64])>,
    ) -> Assessment {
        form.recover(&self.problem, restated, &mut self.point);
        let kkt = self.kkt.get_or_insert_with(|| Kkt::new(&self.problem, self.threads));
        (self.latest, self.normwise) = (unknown(), f64::NAN);
        if let Ok(screening) = kkt.screen(&self.point, products) {
            self.normwise = screening.normwise().error;
            self.latest = Refusal::or_examine(&mut self.refusals[0], screening, self.tol);
            self.row_refusals +=
                usize::from(self.normwise <= self.tol && self.latest.primal_residual > self.tol);
        }
        if self.latest.error > self.tol
            && let Some(snapped) = self.snap()
        {
            self.latest = snapped;
        }
        self.latest
    }

    /// Whether [`Termination::assess_step`] may go beyond the normwise test, which is when it reads B again.
    pub(crate) fn passes_screen(&mut self, point: &Point, products: (&[f64], &[f64])) -> bool {
        let tol = self.tol;
        self.kkt().screen(point, Some(products)).is_ok_and(|screening| screening.normwise().error <= tol)
    }

    /// Whether nearly dependent columns hid the error of the last step that was examined.
    pub(crate) fn is_ill_conditioned(&self) -> bool {
        self.refusals[0].as_ref().is_some_and(|refusal| refusal.has_dependent_columns)
    }

    /// Gives a result that is not solved the whole check, of which its point may have had only the first half.
    pub(crate) fn examine(&mut self, solution: &mut Solution) {
        let (point, tol) = (solution.point(), self.tol);
        let Ok(screening) = self.kkt().screen(&point, None) else { return };
        let (assessment, dependent) = screening.examine(tol);
        solution.set_assessment(assessment);
        match (&solution.certificate, assessment.error <= tol) {
            (None, true) => solution.status = Status::Solved,
            (None, false) => solution.dependent_columns = dependent,
            (Some(_), _) => {}
        }
    }

    /// The status with which this assessment ends a solve, if it does.
    pub(crate) fn verdict(&self, assessment: &Assessment) -> Option<Status> {
        (assessment.error <= self.tol)
            .then_some(Status::Solved)
            .or(assessment.error.is_nan().then_some(Status::Diverged))
    }

    /// A verified certificate from a direction in the problem restated by `form`, if it gives one.
    pub(crate) fn refute(&mut self, form: Reformulation, direction: &Point) -> Option<Certificate> {
        let mut ray = Point::default();
        form.recover(&self.problem, direction, &mut ray);
        let kkt = self.kkt.get_or_insert_with(|| Kkt::new(&self.problem, self.threads));
        infeasibility::find(&self.problem, kkt.scaling(), &ray, self.threads)
    }

    /// Iterates that shrink toward zero never have a small relative error, so zero itself is tried.
    fn snap(&mut self) -> Option<Assessment> {
        let Self { problem, kkt: Some(kkt), point, latest: plain, refusals, peaks, tol, .. } = self else {
            return None;
        };
        let (tol, scaling) = (*tol, kkt.scaling());
        let variables = largest(&point.x, scaling.x()).max(largest(&point.y, scaling.y()));
        let multipliers = largest(&point.multiplier, scaling.rows());
        *peaks = (peaks.0.max(variables), peaks.1.max(multipliers));
        let all_vanish = variables <= tol * peaks.0;
        let vanished = if all_vanish { variables } else { VANISHED * tol * variables };
        // Multipliers may have vanished before the first check. Their residual is then as large as they are.
        let multipliers_vanish = (problem.f().is_indicator() && problem.g().is_indicator())
            || multipliers <= tol * peaks.1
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
            let assessment = Refusal::or_examine(&mut refusals[1], kkt.screen(&candidate, None).ok()?, tol);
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
