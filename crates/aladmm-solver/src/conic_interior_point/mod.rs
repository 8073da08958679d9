//! A primal-dual interior-point method for conic programs, which finishes those on which ADMM is slow.
//!
//! Its rounds are steps of the driver's loop like any other, and only the termination check can accept their points.

mod cones;
mod elimination;
mod newton;
mod path;
mod program;
mod schur;
mod system;

use aladmm_linalg::{DENSE_PRICE, Ordering};
use aladmm_linop::{Sparse, Threads};
use aladmm_prox::Cone;
use aladmm_vi::{Assessment, Point, Problem, Scaling};
pub(crate) use program::cones_of;
pub(crate) use system::BYTES_PER_ENTRY;

use self::cones::ScaledCone;
use self::path::{Aim, Errors, Path};
use self::program::Program;
use self::system::{Layout, System};

const MOST_ROUNDS: usize = 200;
/// The rounds without a gain after which the method gives up. A gain is an error below this share of the least so far.
const PATIENCE: usize = 6;
const GAIN: f64 = 0.9;
/// The solves with the factor in a round, with those that refine.
const SOLVES_IN_A_ROUND: f64 = 5.0;
/// The dense matrices that a semidefinite cone holds at once.
const MATRICES_IN_A_CONE: f64 = 16.0;
/// With larger errors the point is still finding the solution's size, and a step of this length counts as a gain.
const FAR: (f64, f64) = (1e-4, 0.05);
/// Residuals this many times the tolerance, where the gap meets it, get rounds of their own.
const LAGGING: f64 = 3.0;
/// A point is offered within these multiples of the tolerance if its round gained this much. While the rounds gain a
/// lot one more is worth its cost, and once they gain little, rounding may soon end them.
const ALLOWANCES: [(f64, f64); 3] = [(5.0, 0.1), (2.0, 1.0), (0.0, 10.0)];
/// Where a round costs less than this, about a millisecond, so many of them centre the first point that is offered.
const CENTERING: (f64, usize) = (2e6, 2);

/// What a projection onto a cone costs, and what the cone costs in a round, in the prices of `strategy::cost`.
pub(crate) fn cone_costs(cone: Cone) -> (f64, f64) {
    let size = cone.size() as f64;
    match cone {
        Cone::Zero(_) | Cone::Nonnegative(_) => (size, 20.0 * size),
        Cone::SecondOrder(_) => (20.0 + size, 200.0 + 40.0 * size),
        Cone::Semidefinite(order) => {
            let projection = 1e3 + size * (200.0 + 0.7 * order as f64);
            (projection, 6.0 * projection)
        }
        _ => (200.0, 1e3),
    }
}

/// The method before its factor is made. It learns its cost in two stages, since ordering a dense block is dear too.
pub(crate) struct Plan {
    program: Program,
    cones: Vec<Box<dyn ScaledCone>>,
    layout: Layout,
    ordered: Option<(Sparse<'static>, Ordering)>,
    threads: Threads,
}

impl Plan {
    pub(crate) fn new(problem: &Problem<'_>, scaling: &Scaling, threads: Threads) -> Option<Self> {
        let program = Program::new(problem, scaling)?;
        let cones: Vec<_> =
            program.cones.iter().map(|own| cones::scaled(own.0, threads)).collect::<Option<_>>()?;
        let layout = Layout::new(&program, &cones, elimination::choose(&program));
        Some(Self { program, cones, layout, ordered: None, threads })
    }

    /// The cost of a round and the bytes that the method needs: at least these until [`Plan::order`] has run.
    pub(crate) fn demands(&self) -> (f64, f64) {
        let entries = (self.program.a.values().len() + self.program.p.values().len()) as f64;
        let (mut work, mut bytes, mut factor) =
            (3.0 * SOLVES_IN_A_ROUND * entries, BYTES_PER_ENTRY * entries, 0.0);
        for (size, forming) in self.layout.dense_blocks(&self.program, &self.cones) {
            work += forming + size * size;
            bytes += BYTES_PER_ENTRY * size * size / 2.0;
            factor = (DENSE_PRICE * size.powi(3) / 3.0).max(factor);
        }
        for &(cone, _) in &self.program.cones {
            work += cone_costs(cone).1;
            bytes += if let Cone::Semidefinite(_) = cone {
                16.0 * MATRICES_IN_A_CONE * cone.size() as f64
            } else {
                0.0
            };
        }
        match &self.ordered {
            Some((_, ordering)) => {
                let cost = ordering.cost();
                (work + cost.factor + SOLVES_IN_A_ROUND * cost.solve, bytes + ordering.bytes())
            }
            None => (work + factor, bytes),
        }
    }

    /// Finds the order of the pivots, if that is still to do.
    pub(crate) fn order(&mut self) -> Option<()> {
        if self.ordered.is_none() {
            let triangle = self.layout.triangle(&self.program, &self.cones)?;
            let ordering = Ordering::new(&triangle)?;
            self.ordered = Some((triangle, ordering));
        }
        Some(())
    }

    /// Starts from the centre of the cones. ADMM's point lies on their boundary, and saved no rounds when measured.
    pub(crate) fn start(self) -> Option<InteriorPoint> {
        let centering_rounds = if self.demands().0 < CENTERING.0 { CENTERING.1 } else { 0 };
        let Self { program, cones, layout, ordered, threads } = self;
        let system = System::new(&program, &cones, layout, ordered?, threads)?;
        let path = Path::new(program, cones, system, threads)?;
        let (best, least) = (path.point(), path.errors);
        let aim = Aim::Optimality;
        Some(InteriorPoint {
            path,
            least,
            best,
            rounds: 0,
            idle_rounds: 0,
            aim,
            centering_rounds,
            is_ready: false,
        })
    }
}

pub(crate) struct InteriorPoint {
    path: Path,
    /// The least errors so far, and the point that came nearest to a solution.
    least: Errors,
    best: Point,
    rounds: usize,
    idle_rounds: usize,
    /// The aim of the next round, and the rounds that are still to centre.
    aim: Aim,
    centering_rounds: usize,
    /// Whether the point is worth a check.
    is_ready: bool,
}

impl InteriorPoint {
    pub(crate) fn step(&mut self, tol: f64) {
        self.rounds += 1;
        let (before, least) = (self.path.errors, self.least);
        let Some(step) = self.path.advance(self.aim) else {
            return self.idle_rounds = PATIENCE;
        };
        let errors = self.path.errors;
        let has_gained = errors.optimal < GAIN * least.optimal
            || errors.certificate < GAIN * least.certificate
            || (least.optimal.min(least.certificate) > FAR.0 && step > FAR.1);
        self.idle_rounds = if has_gained { 0 } else { self.idle_rounds + 1 };
        let allowance =
            ALLOWANCES.iter().find(|own| before.optimal >= own.0 * errors.optimal).map_or(0.0, |own| own.1);
        let is_near = errors.optimal <= allowance * tol;
        let centers = is_near && self.centering_rounds > 0;
        self.centering_rounds -= usize::from(centers);
        (self.aim, self.is_ready) =
            (if centers { Aim::Centrality } else { Aim::Optimality }, is_near && !centers);
        self.least.certificate = least.certificate.min(errors.certificate);
        if errors.optimal < least.optimal {
            (self.least.optimal, self.best) = (errors.optimal, self.path.point());
        }
    }

    /// Learns what the check made of the candidate.
    pub(crate) fn note(&mut self, assessment: &Assessment, tol: f64) {
        let residual = assessment.primal_residual.max(assessment.dual_residual);
        if self.path.errors.optimal <= tol && residual > LAGGING * tol {
            self.aim = Aim::Feasibility;
        }
    }

    pub(crate) fn has_given_up(&self) -> bool {
        self.idle_rounds >= PATIENCE || self.rounds >= MOST_ROUNDS
    }

    /// The last round's point if it may meet the tolerance, or the best one if no round follows.
    pub(crate) fn candidate(&self, is_last: bool) -> Option<Point> {
        if is_last || self.has_given_up() {
            return Some(self.best.clone());
        }
        self.is_ready.then(|| self.path.point())
    }

    /// The directions that may be certificates.
    pub(crate) fn rays(&self) -> impl Iterator<Item = Point> {
        self.path.ray.iter().flat_map(|ray| [ray.clone(), self.path.point()])
    }
}
