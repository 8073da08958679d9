//! The search for a certificate with products only.
//!
//! A proof must be exact to nine digits, and linearized steps that diverge seldom settle that far. So once the point
//! keeps growing, the same method is given an auxiliary problem that does converge, and whose solution is the proof.

use aladmm_linop::vector::norm;
use aladmm_vi::{Certificate, Point, Problem};

use super::products;
use crate::infeasibility::{least_violation, steepest_ray};
use crate::reformulation::Reformulation;
use crate::termination::Termination;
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

#[derive(Default)]
pub(super) struct Search {
    steps: usize,
    /// Of λ and of y.
    growths: [Growth; 2],
}

#[derive(Clone, Copy, Default)]
struct Growth {
    /// The first length that was not zero, and that at the last look.
    first: f64,
    last: f64,
    /// For how many looks it has grown.
    looks: usize,
}

impl Growth {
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

impl Search {
    /// How many times the solve's steps the searches for infeasibility and for unboundedness get after the step to
    /// `point`. That is once for each growth after the first.
    pub(super) fn efforts(&mut self, point: &Point) -> [usize; 2] {
        self.steps += 1;
        let lengths = || [norm(&point.multiplier), norm(&point.y)];
        if self.steps == FIRST_LOOK / 4 {
            self.growths = lengths().map(|first| Growth { first, ..Growth::default() });
        }
        if self.steps < FIRST_LOOK || !self.steps.is_power_of_two() {
            return [0, 0];
        }
        let lengths = lengths();
        [0, 1].map(|k| self.growths[k].effort(lengths[k]))
    }

    /// The same for a solve that gives up.
    pub(super) fn last_efforts(&self) -> [usize; 2] {
        self.growths.map(|growth| if growth.has_run_away() { LAST_EFFORT } else { 0 })
    }

    pub(super) fn run<'a>(
        &self,
        efforts: [usize; 2],
        problem: &Problem<'a>,
        settings: &Settings,
        termination: &mut Termination<'a>,
        limits: &Limits<'_>,
    ) -> Option<Certificate> {
        if efforts == [0, 0] {
            return None;
        }
        let settings = Settings { threads: settings.threads, ..Settings::default() };
        let mut attempts =
            [least_violation, steepest_ray].into_iter().zip(efforts).filter(|(_, effort)| *effort > 0);
        attempts.find_map(|(pose, effort)| {
            let most = self.steps * effort;
            let (auxiliary, units) = pose(problem, termination.scaling(), settings.threads)?;
            let mut stage = products::in_units(auxiliary, Reformulation::NONE, &units, &settings, 1.0)?;
            let mut next_test = TEST_INTERVAL;
            for step in (1..=most).take_while(|_| limits.halted().is_none()) {
                stage.engine.step(limits);
                if step == next_test.min(most) {
                    next_test += TEST_INTERVAL.max(step / 8);
                    let (x, y) = stage.engine.point.y.split_at(problem.a().cols());
                    let multiplier = stage.engine.point.multiplier[..problem.rhs().len()].to_vec();
                    let ray = Point { x: x.to_vec(), y: y.to_vec(), multiplier };
                    if let Some(certificate) = termination.refute(Reformulation::NONE, &ray) {
                        return Some(certificate);
                    }
                }
                stage.adaptation.after_step(&mut stage.engine, None, 0.0);
            }
            None
        })
    }
}
