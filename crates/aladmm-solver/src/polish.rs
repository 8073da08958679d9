//! Polishing, after OSQP (Stellato et al., 2020): once x has settled on the pieces of f, solve the linear equations
//! that hold on those pieces.
//!
//! That is a Newton step, and the y-step's own system takes it, with a huge penalty on each row that sits at a kink
//! and the curvature of f on every other. Further rounds correct the pieces, as a primal-dual active-set method does.

use aladmm_linop::Entries;
use aladmm_linop::vector::axpy;
use aladmm_vi::{Point, Problem};

use crate::Iterate;
use crate::handover::Handover;
use crate::penalty::Penalty;
use crate::termination::Ending;

/// x has settled if at most this share of the rows came to a kink or left one lately, or if the error is this small.
const SETTLED_SHARE: f64 = 0.02;
const SETTLED_ERROR: f64 = 1e-3;
/// Together these cost about as much as the interior-point method would.
const MOST_ROUNDS: usize = 6;
const MOST_RESUMED_ROUNDS: usize = 8;
/// Rounds that change more than this share of what the last one changed, and two rows, are cycling.
const CONTRACTION: f64 = 0.6;
/// The penalty at a kink against the natural one, and the solves that work off what it leaves.
const STIFF: f64 = 1e6;
const REFINEMENTS: usize = 2;

pub(crate) struct Polish {
    curvature: Vec<f64>,
    /// The rows at a kink, when last seen.
    active: Vec<bool>,
    /// Turns to let pass before the next attempt, and failures so far.
    wait: usize,
    failures: usize,
}

impl Polish {
    pub(crate) fn new(rows: usize) -> Self {
        Self { curvature: vec![0.0; rows], active: vec![false; rows], wait: 0, failures: 0 }
    }

    pub(crate) fn reset(&mut self) {
        (self.wait, self.failures) = (0, 0);
    }

    pub(crate) fn attempt(&mut self, from: &mut Handover<'_, '_>) -> Option<Ending> {
        let flips = self.read_pieces(from.problem, &from.point.x)?;
        self.wait = self.wait.saturating_sub(1);
        if self.wait > 0 || !(flips <= SETTLED_SHARE * self.active.len() as f64 || from.error < SETTLED_ERROR)
        {
            return None;
        }
        let (mut point, mut last_flips) = (from.point.clone(), f64::INFINITY);
        let mut iterate =
            Iterate { y: point.y.clone(), by: from.by.to_vec(), multiplier: point.multiplier.clone() };
        for round in 0..MOST_ROUNDS {
            let Some(flips) = self.round(from, &mut point, &mut iterate) else { break };
            let is_last = round + 1 == MOST_ROUNDS
                || (flips == 0.0 && last_flips == 0.0)
                || flips > CONTRACTION * last_flips + 2.0;
            if (flips == 0.0 || is_last)
                && let Some(ending) = from.offer(&point, &iterate)
            {
                return Some(ending);
            }
            if is_last {
                break;
            }
            last_flips = flips;
        }
        self.failures += 1;
        self.wait = self.failures;
        None
    }

    /// Solves a changed problem from the pieces of the last solution. If they still hold, so does their factor.
    pub(crate) fn resume(&mut self, from: &mut Handover<'_, '_>) -> Option<Ending> {
        let (mut point, mut iterate) = (from.point.clone(), from.iterate.clone());
        point.y.copy_from_slice(&iterate.y);
        x_step(from, &iterate, &mut point)?;
        self.read_pieces(from.problem, &point.x)?;
        for _ in 0..MOST_RESUMED_ROUNDS {
            from.limits.halted().is_none().then_some(())?;
            if self.round(from, &mut point, &mut iterate)? == 0.0
                && let Some(ending) = from.offer(&point, &iterate)
            {
                return Some(ending);
            }
        }
        None
    }

    /// Takes a Newton step, and counts the rows that it brought to a kink or away from one. Only a step that keeps its
    /// pieces is worth refining.
    fn round(
        &mut self,
        from: &mut Handover<'_, '_>,
        point: &mut Point,
        iterate: &mut Iterate,
    ) -> Option<f64> {
        self.newton(from, point, iterate, 1)?;
        let mut flips = self.read_pieces(from.problem, &point.x)?;
        if flips == 0.0 {
            self.newton(from, point, iterate, REFINEMENTS)?;
            flips = self.read_pieces(from.problem, &point.x)?;
        }
        tracing::trace!(flips, "polish");
        Some(flips)
    }

    /// Reads the curvature of f at x, and counts the rows that came to a kink or left one.
    pub(crate) fn read_pieces(&mut self, problem: &Problem<'_>, x: &[f64]) -> Option<f64> {
        problem.f().curvature(x, &mut self.curvature).then_some(())?;
        let rows = self.active.iter_mut().zip(&self.curvature);
        let flipped =
            rows.map(|(active, curvature)| std::mem::replace(active, curvature.is_infinite()) != *active);
        Some(flipped.filter(|&flipped| flipped).count() as f64)
    }

    /// Moves `iterate` to the solution on the pieces of `point`, and `point` to the x-step from there. Proximal terms
    /// keep both near where they were wherever the pieces leave a choice.
    fn newton(
        &mut self,
        from: &mut Handover<'_, '_>,
        point: &mut Point,
        iterate: &mut Iterate,
        solves: usize,
    ) -> Option<()> {
        let (a, rhs, overall) = (from.problem.a().as_diagonal()?, from.problem.rhs(), from.penalty.overall());
        let Self { curvature, active, .. } = self;
        let penalties = from.row_units.iter().enumerate().map(|(i, unit)| {
            curvature[i] /= a.at(i).powi(2);
            let natural = overall * unit * unit;
            if active[i] { STIFF * natural } else { curvature[i] + natural / STIFF }
        });
        let penalty = Penalty::by_row(overall, penalties.collect());
        from.system.try_prepare(&penalty, 1.0, from.threads).then_some(())?;
        let (Iterate { y, by, multiplier }, stiff) = (&mut *iterate, penalty.numbers());
        let (b, quadratic) = (from.problem.b(), from.problem.g().as_quadratic(y.len())?);
        // By would be `home` if x stayed where it is.
        let home = |i: usize| rhs[i] - a.at(i) * point.x[i];
        for i in 0..rhs.len() {
            multiplier[i] =
                point.multiplier[i] - if active[i] { 0.0 } else { curvature[i] * (by[i] - home(i)) };
        }
        let ([mut target, mut by_step], [mut gradient, mut y_step]) =
            ([(); 2].map(|()| vec![0.0; by.len()]), [(); 2].map(|()| vec![0.0; y.len()]));
        // Each solve finds a change from fresh residuals, so the huge penalties do not magnify the point's rounding.
        for _ in 0..solves {
            quadratic.hessian.apply(y, &mut gradient, from.threads);
            b.apply_adjoint(multiplier, &mut y_step, from.threads);
            (0..y.len()).for_each(|j| gradient[j] += quadratic.linear[j] - y_step[j]);
            (0..by.len()).for_each(|i| target[i] = if active[i] { home(i) - by[i] } else { 0.0 });
            from.system.solve_step(&gradient, &target, false, &mut y_step, &mut by_step, from.threads);
            axpy(1.0, &y_step, y);
            b.apply(y, by, from.threads);
            for i in 0..by.len() {
                multiplier[i] += if active[i] { stiff[i] } else { curvature[i] } * (target[i] - by_step[i]);
            }
        }
        point.y.copy_from_slice(y);
        x_step(from, iterate, point)
    }
}

/// Sets the x and the multiplier of `point` as ADMM's next step from `iterate` would.
fn x_step(
    from: &Handover<'_, '_>,
    Iterate { by, multiplier, .. }: &Iterate,
    point: &mut Point,
) -> Option<()> {
    let (a, rhs, beta, inverse) =
        (from.problem.a().as_diagonal()?, from.problem.rhs(), from.penalty.values(), from.penalty.inverse());
    let (mut steps, mut target) = (vec![0.0; rhs.len()], vec![0.0; rhs.len()]);
    for i in 0..rhs.len() {
        let undo = 1.0 / a.at(i);
        steps[i] = (inverse.at(i) * undo * undo).clamp(1e-300, 1e300);
        target[i] = undo * (rhs[i] - by[i] + multiplier[i] * inverse.at(i));
    }
    from.problem.f().prox(&target, Entries::Each(&steps), &mut point.x, from.threads);
    for i in 0..rhs.len() {
        let slope = multiplier[i] - beta.at(i) * (a.at(i) * point.x[i] + by[i] - rhs[i]);
        // Where f is flat, rounding would leave a multiplier of either sign, and a duality gap needs the right one.
        let rounding = f64::EPSILON * beta.at(i) * (by[i].abs() + rhs[i].abs());
        point.multiplier[i] = if point.x[i] == target[i] && slope.abs() <= rounding { 0.0 } else { slope };
    }
    Some(())
}
