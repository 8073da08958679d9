//! What the method would cost, learnt before any of that is spent.

use aladmm_linalg::{DENSE_PRICE, Ordering};
use aladmm_linop::{Sparse, Threads};
use aladmm_prox::Cone;
use aladmm_vi::{Problem, Scaling};

use super::cones::{self, ScaledCone};
use super::elimination;
use super::path::Path;
use super::program::Program;
use super::rounds::InteriorPoint;
use super::system::{BYTES_PER_ENTRY, Layout, System};

/// The solves with the factor in a round, with those that refine.
const SOLVES_IN_A_ROUND: f64 = 5.0;
/// The bytes that tell where an entry of a dense block goes.
const BYTES_PER_SLOT: f64 = 4.0;
/// The dense matrices that a semidefinite cone holds at once.
const MATRICES_IN_A_CONE: f64 = 16.0;

/// What a projection onto a cone costs, and what the cone costs in a round, in the prices of `stages::cost`.
pub(crate) fn cone_costs(cone: Cone) -> (f64, f64) {
    let size = cone.size() as f64;
    match cone {
        Cone::Zero(_) | Cone::Nonnegative(_) => (size, 20.0 * size),
        Cone::SecondOrder(_) => (20.0 + size, 200.0 + 40.0 * size),
        Cone::Semidefinite(order) => {
            let order = order as f64;
            (1e3 + size * (200.0 + 0.7 * order), 1e4 + size * (300.0 + 0.8 * order))
        }
        _ => (200.0, 1e3),
    }
}

/// What a semidefinite cone adds to a round, if it leaves a dense block of this many unknowns.
pub(crate) fn semidefinite_round_cost(order: usize, unknowns: usize) -> f64 {
    let ((_, own), unknowns) = (cone_costs(Cone::Semidefinite(order)), unknowns as f64);
    own + unknowns * unknowns * (15.0 + DENSE_PRICE * unknowns / 3.0)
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
        let eliminations = elimination::choose(&program);
        let mut eliminated = eliminations.iter().peekable();
        let cones = program.cones.iter().enumerate().map(|(index, &(cone, _))| {
            let form = eliminated.next_if(|own| own.cone == index).map(|own| own.form.clone());
            cones::scaled(cone, form.unwrap_or_default(), threads)
        });
        let cones: Vec<_> = cones.collect::<Option<_>>()?;
        let layout = Layout::new(&program, &cones, eliminations);
        Some(Self { program, cones, layout, ordered: None, threads })
    }

    pub(crate) fn is_linear(&self) -> bool {
        self.program.p.values().is_empty()
    }

    /// The cost of a round and the bytes that the method needs: at least these until [`Plan::order`] has run.
    pub(crate) fn demands(&self) -> (f64, f64) {
        let entries = (self.program.a.values().len() + self.program.p.values().len()) as f64;
        let (mut work, mut bytes, mut factor) =
            (3.0 * SOLVES_IN_A_ROUND * entries, BYTES_PER_ENTRY * entries, 0.0);
        let mut pairs = 0.0;
        for (size, forming) in self.layout.dense_blocks(&self.program, &self.cones) {
            work += forming + size * size;
            pairs += size * size / 2.0;
            factor = (DENSE_PRICE * size.powi(3) / 3.0).max(factor);
        }
        // Blocks may overlap, and then share their entries.
        bytes +=
            BYTES_PER_SLOT * pairs + BYTES_PER_ENTRY * pairs.min((self.layout.size() as f64).powi(2) / 2.0);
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
        let round_cost = self.demands().0;
        let Self { program, cones, layout, ordered, threads } = self;
        let system = System::new(&program, &cones, layout, ordered?, threads)?;
        let cones_cost =
            program.cones.iter().map(|&(cone, _)| cone_costs(cone)).map(|(_, round)| round).sum();
        Some(InteriorPoint::new(Path::new(program, cones, system, threads), round_cost, cones_cost))
    }
}
