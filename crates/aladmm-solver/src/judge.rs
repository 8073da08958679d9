//! Which points get the KKT check, and what is remembered of them.

use aladmm_linop::Threads;
use aladmm_vi::{Assessment, Certificate, Kkt, Point, Problem};

use crate::Settings;
use crate::auto::Form;
use crate::engine::Engine;

/// The KKT check on the problem as the user stated it.
pub(crate) struct Judge<'a> {
    problem: Problem<'a>,
    threads: Threads,
    tol: f64,
    /// Made on first use, since a caller's own stop needs no equilibration.
    kkt: Option<Kkt<'a>>,
    /// The point that was last judged.
    pub(crate) point: Point,
    pub(crate) latest: Assessment,
    /// The largest variable and the largest multiplier so far.
    peaks: (f64, f64),
}

impl<'a> Judge<'a> {
    pub(crate) fn new(problem: &Problem<'a>, settings: &Settings) -> Self {
        let (threads, tol) = (settings.threads, settings.tol);
        Self {
            problem: problem.clone(),
            threads,
            tol,
            kkt: None,
            point: Point::default(),
            latest: unknown(),
            peaks: (0.0, 0.0),
        }
    }

    pub(crate) fn kkt(&mut self) -> &mut Kkt<'a> {
        self.kkt.get_or_insert_with(|| Kkt::new(&self.problem, self.threads))
    }

    pub(crate) fn update(&mut self, problem: &Problem<'a>) {
        self.problem = problem.clone();
        if let Some(kkt) = &mut self.kkt {
            kkt.update(problem);
        }
    }

    /// Judges the engine's point, which is left in `point` in the user's terms.
    pub(crate) fn assess(&mut self, engine: &Engine<'_>, form: &Form) -> Assessment {
        form.recover(&self.problem, &engine.point, &mut self.point);
        let kkt = self.kkt.get_or_insert_with(|| Kkt::new(&self.problem, self.threads));
        let verdict = match engine.linearized().filter(|_| *form == Form::default()) {
            Some(step) => kkt.assess_given(&self.point, &engine.by, &step.adjoint),
            None => kkt.assess(&self.point),
        };
        self.latest = match verdict {
            Ok(assessment) if assessment.error > self.tol => self.snap().unwrap_or(assessment),
            Ok(assessment) => assessment,
            Err(_) => unknown(),
        };
        self.latest
    }

    /// A verified certificate from a direction of the engine's point, if it gives one.
    pub(crate) fn refute(&mut self, drift: &Point, form: &Form) -> Option<Certificate> {
        let mut ray = Point::default();
        form.recover(&self.problem, drift, &mut ray);
        let kkt = self.kkt.get_or_insert_with(|| Kkt::new(&self.problem, self.threads));
        crate::rays::find(&self.problem, kkt.scaling(), &ray, self.threads)
    }

    /// Iterates that shrink toward zero never have a small relative error, so zero itself is tried.
    fn snap(&mut self) -> Option<Assessment> {
        let largest = |values: &[f64]| {
            values.iter().fold(0.0, |most: f64, value| if value.abs() > most { value.abs() } else { most })
        };
        let (variables, multipliers) =
            (largest(&self.point.x).max(largest(&self.point.y)), largest(&self.point.multiplier));
        self.peaks = (self.peaks.0.max(variables), self.peaks.1.max(multipliers));
        let feasibility_only = self.problem.f().is_indicator() && self.problem.g().is_indicator();
        let drop_variables = variables <= self.tol * self.peaks.0;
        let drop_multipliers = feasibility_only || multipliers <= self.tol * self.peaks.1;
        for (variables, multipliers) in [(false, true), (true, false), (true, true)] {
            if (variables && !drop_variables) || (multipliers && !drop_multipliers) {
                continue;
            }
            let mut candidate = self.point.clone();
            if variables {
                candidate.x.fill(0.0);
                candidate.y.fill(0.0);
            }
            if multipliers {
                candidate.multiplier.fill(0.0);
            }
            let tol = self.tol;
            if let Some(assessment) = self.kkt().assess(&candidate).ok().filter(|found| found.error <= tol) {
                self.point = candidate;
                return Some(assessment);
            }
        }
        None
    }
}

/// The assessment of a point that cannot be judged.
pub(crate) fn unknown() -> Assessment {
    let mut assessment = Assessment::default();
    let Assessment { objective, primal_residual, dual_residual, error, .. } = &mut assessment;
    [objective, primal_residual, dual_residual, error].into_iter().for_each(|value| *value = f64::NAN);
    assessment
}
