//! The search for a certificate with products only.
//!
//! A proof must be exact to nine digits, and linearized steps that diverge seldom settle that far. So once the point
//! keeps growing, the same method is given an auxiliary problem that does converge, and whose solution is the proof.

use std::borrow::Cow;

use aladmm_linop::Threads;
use aladmm_linop::vector::norm;
use aladmm_vi::{Point, Problem, Scaling};

use super::{Admm, Stage, products};
use crate::admm::Adaptation;
use crate::infeasibility::{least_violation, steepest_ray};
use crate::method::Method;
use crate::reformulation::{Reformulation, Units};
use crate::termination::{Candidate, Termination};
use crate::{Limits, Settings};

/// The step of the first look at the point's size. Each later one comes after twice as many steps.
const FIRST_LOOK: usize = 32;
/// Where there is no solution the point grows at least in proportion to the steps, so it doubles from look to look.
const GROWTH: f64 = 1.5;
/// Faster growth soon ends in rounding. A point that has grown this much since the first steps has run away.
const RUNAWAY: f64 = 1e4;
/// If it then stalls or overflows, a last search may take this many times the steps of the solve.
const LAST_EFFORT: usize = 8;
/// The fewest steps between two tests of a candidate, each of which costs about ten.
const TEST_INTERVAL: usize = 40;

/// Watches the lengths of λ and of y.
#[derive(Default)]
pub(crate) struct Growth([Length; 2]);

#[derive(Clone, Copy, Default)]
struct Length {
    /// The first length that was not zero, and that at the last look.
    first: f64,
    last: f64,
    /// For how many looks it has grown.
    looks: usize,
}

impl Length {
    /// Notes the length at a look, and returns how many times the solve's steps a search may take.
    fn effort(&mut self, length: f64) -> usize {
        self.looks = if self.last > 0.0 && length > GROWTH * self.last { self.looks + 1 } else { 0 };
        (self.first, self.last) = (if self.first > 0.0 { self.first } else { length }, length);
        self.looks.saturating_sub(1).max(self.has_run_away().into())
    }

    fn has_run_away(&self) -> bool {
        !(self.last <= RUNAWAY * self.first)
    }
}

impl Growth {
    /// How many times the solve's steps the searches for infeasibility and for unboundedness get after ADMM's last step.
    /// That is once for each growth after the first.
    pub(crate) fn efforts(&mut self, admm: &Admm<'_>) -> [usize; 2] {
        let Adaptation::Restarts(_) = admm.stage.adaptation else { return [0, 0] };
        let (point, steps) = (&admm.stage.engine.point, admm.steps);
        let lengths = || [norm(&point.multiplier), norm(&point.y)];
        if steps == FIRST_LOOK / 4 {
            self.0 = lengths().map(|first| Length { first, ..Length::default() });
        }
        if steps < FIRST_LOOK || !steps.is_power_of_two() {
            return [0, 0];
        }
        let lengths = lengths();
        [0, 1].map(|k| self.0[k].effort(lengths[k]))
    }

    /// The same for a solve that gives up.
    pub(crate) fn last_efforts(&self) -> [usize; 2] {
        self.0.map(|length| if length.has_run_away() { LAST_EFFORT } else { 0 })
    }
}

type Pose = for<'a> fn(&Problem<'a>, &Scaling, Threads) -> Option<(Problem<'a>, Units)>;

/// ADMM on an auxiliary problem.
pub(crate) struct Search<'s, 'a> {
    admm: &'s Admm<'a>,
    stage: Stage<'a>,
    most_steps: usize,
    next_test: usize,
}

impl<'s, 'a> Search<'s, 'a> {
    /// The auxiliary problems, in the order of [`Growth::efforts`].
    pub(crate) const PROBLEMS: [Pose; 2] = [least_violation, steepest_ray];

    pub(crate) fn new(pose: Pose, effort: usize, admm: &'s Admm<'a>, scaling: &Scaling) -> Option<Self> {
        let settings = Settings { threads: admm.settings.threads, ..Settings::default() };
        let (auxiliary, units) = pose(&admm.problem, scaling, settings.threads)?;
        let stage = products::in_units(auxiliary, Reformulation::NONE, &units, &settings, 1.0)?;
        Some(Self { admm, stage, most_steps: effort * admm.steps, next_test: TEST_INTERVAL })
    }
}

impl Method for Search<'_, '_> {
    fn step(&mut self, _tol: f64, limits: &Limits<'_>) -> bool {
        let Stage { engine, adaptation, .. } = &mut self.stage;
        if engine.iteration > 0 {
            adaptation.after_step(engine, None, 0.0);
        }
        engine.step(limits);
        engine.iteration < self.most_steps
    }

    fn candidate(&mut self, _: &mut Termination<'_>, is_last: bool) -> Option<Candidate<'_>> {
        is_last.then(|| Candidate::new(self.admm.point(), self.admm.form()))
    }

    fn rays(&mut self) -> Vec<Point> {
        let (engine, problem) = (&self.stage.engine, &self.admm.problem);
        if engine.iteration < self.next_test.min(self.most_steps) {
            return Vec::new();
        }
        self.next_test += TEST_INTERVAL.max(engine.iteration / 8);
        let (x, y) = engine.point.y.split_at(problem.a().cols());
        let multiplier = engine.point.multiplier[..problem.rhs().len()].to_vec();
        vec![Point { x: x.to_vec(), y: y.to_vec(), multiplier }]
    }

    fn form(&self) -> Reformulation {
        Reformulation::NONE
    }

    fn point(&self) -> Cow<'_, Point> {
        let mut point = Point::default();
        self.admm.recover(&mut point);
        Cow::Owned(point)
    }
}
