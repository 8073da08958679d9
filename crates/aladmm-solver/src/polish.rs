//! Polishing, after OSQP (Stellato et al., 2020): once x has settled on the pieces of f, solve the linear equations
//! that hold on those pieces.
//!
//! That is a Newton step, and the y-step's own system takes it, with a huge penalty on each row that sits at a kink
//! and the curvature of f on every other. Further rounds correct the pieces, as a primal-dual active-set method does.

use std::borrow::Cow;

use aladmm_linop::Entries;
use aladmm_linop::vector::axpy;
use aladmm_vi::{Point, Problem};

use crate::method::{Factored, Method};
use crate::penalty::Penalty;
use crate::reformulation::Reformulation;
use crate::stages::Lent;
use crate::termination::{Candidate, Termination};
use crate::{Iterate, Limits};

/// Together these cost about as much as the interior-point method would.
const MOST_ROUNDS: usize = 6;
const MOST_RESUMED_ROUNDS: usize = 8;
/// Rounds that change more than this share of what the last one changed, and two rows, are cycling.
const CONTRACTION: f64 = 0.6;
/// The penalty at a kink against the natural one, and the solves that work off what it leaves.
const STIFF: f64 = 1e6;
const REFINEMENTS: usize = 2;

/// The pieces of f on which an x lies.
#[derive(Clone, Default)]
pub(crate) struct Pieces {
    curvature: Vec<f64>,
    /// The rows at a kink.
    active: Vec<bool>,
}

impl Pieces {
    /// Reads the curvature of f at x, and counts the rows that came to a kink or left one.
    pub(crate) fn read(&mut self, problem: &Problem<'_>, x: &[f64]) -> Option<usize> {
        self.curvature.resize(x.len(), 0.0);
        self.active.resize(x.len(), false);
        problem.f().curvature(x, &mut self.curvature).then_some(())?;
        let rows = self.active.iter_mut().zip(&self.curvature);
        let flipped =
            rows.map(|(active, curvature)| std::mem::replace(active, curvature.is_infinite()) != *active);
        Some(flipped.filter(|&flipped| flipped).count())
    }
}

pub(crate) struct Polish<'p, 'a> {
    from: Factored<'p, 'a>,
    pieces: Pieces,
    point: Point,
    iterate: Iterate,
    rounds_left: usize,
    /// The rows that the last round brought to a kink or away from one.
    flips: f64,
    /// After a change of the problem the pieces may have far to move, so rounds need not contract.
    is_resumed: bool,
    is_ready: bool,
}

impl Method for Polish<'_, '_> {
    fn step(&mut self, _tol: f64, limits: &Limits<'_>) -> bool {
        self.is_ready = false;
        let Some(flips) = self.round(limits).map(|flips| flips as f64) else { return false };
        let last_flips = std::mem::replace(&mut self.flips, flips);
        self.rounds_left -= 1;
        let is_cycling = !self.is_resumed && flips > CONTRACTION * last_flips + 2.0;
        let is_last = self.rounds_left == 0 || flips + last_flips == 0.0 || is_cycling;
        self.is_ready = flips == 0.0 || (is_last && !self.is_resumed);
        !is_last
    }

    fn candidate(&mut self, _: &mut Termination<'_>, is_last: bool) -> Option<Candidate<'_>> {
        (self.is_ready || is_last).then(|| Candidate::new(self.point(), self.form()))
    }

    fn form(&self) -> Reformulation {
        self.from.form
    }

    fn point(&self) -> Cow<'_, Point> {
        Cow::Borrowed(&self.point)
    }
}

impl<'p, 'a> Polish<'p, 'a> {
    /// Starts from ADMM's last point, which lies on these `pieces`.
    pub(crate) fn new(Lent { factored, point, by, .. }: Lent<'p, 'a>, pieces: Pieces) -> Self {
        Self {
            from: factored,
            pieces,
            iterate: Iterate { y: point.y.clone(), by: by.to_vec(), multiplier: point.multiplier.clone() },
            point: point.clone(),
            rounds_left: MOST_ROUNDS,
            flips: f64::INFINITY,
            is_resumed: false,
            is_ready: false,
        }
    }

    /// Solves a changed problem from the pieces of the last solution. If they still hold, so does their factor.
    pub(crate) fn resume(lent: Lent<'p, 'a>) -> Option<Self> {
        let iterate = lent.iterate;
        let mut polish = Self::new(lent, Pieces::default());
        (polish.rounds_left, polish.is_resumed) = (MOST_RESUMED_ROUNDS, true);
        polish.iterate.copy_from(iterate);
        polish.point.y.copy_from_slice(&iterate.y);
        x_step(&polish.from, iterate, &mut polish.point)?;
        polish.pieces.read(polish.from.problem, &polish.point.x)?;
        Some(polish)
    }

    /// Takes a Newton step, and counts the rows that it brought to a kink or away from one. Only a step that keeps its
    /// pieces is worth refining.
    fn round(&mut self, limits: &Limits<'_>) -> Option<usize> {
        self.newton(1, limits)?;
        let mut flips = self.pieces.read(self.from.problem, &self.point.x)?;
        if flips == 0 {
            self.newton(REFINEMENTS, limits)?;
            flips = self.pieces.read(self.from.problem, &self.point.x)?;
        }
        tracing::trace!(flips, "polish");
        Some(flips)
    }

    /// Moves `iterate` to the solution on the pieces of `point`, and `point` to the x-step from there. Proximal terms
    /// keep both near where they were wherever the pieces leave a choice.
    fn newton(&mut self, solves: usize, limits: &Limits<'_>) -> Option<()> {
        let Self { from, pieces: Pieces { curvature, active }, point, iterate, .. } = self;
        let (a, rhs, overall) = (from.problem.a().as_diagonal()?, from.problem.rhs(), from.penalty.overall());
        let penalties = from.row_units.iter().enumerate().map(|(i, unit)| {
            curvature[i] /= a.at(i).powi(2);
            let natural = overall * unit * unit;
            if active[i] { STIFF * natural } else { curvature[i] + natural / STIFF }
        });
        let penalty = Penalty::by_row(overall, penalties.collect());
        from.system.try_prepare(&penalty, 1.0, from.threads, limits).then_some(())?;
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
    from: &Factored<'_, '_>,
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
