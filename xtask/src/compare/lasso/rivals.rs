//! The other solvers, each in the best of its variants.

use aladmm_linop::{Matrix, Operator};
use anyhow::Result;

use super::problems::Problem;
use crate::compare::Options;
use crate::compare::peer::{Arguments, Peer};
use crate::shell::Venv;

pub(crate) const NAMES: [&str; 4] = ["scikit-learn", "celer", "skglm", "adelie"];

/// The seconds after which a run is stopped, while no peer has finished.
const LIMIT: f64 = 30.0;

/// A way to run a peer: its column in the table, and its name in Python.
type Variant = (usize, &'static str);

/// The variants that reached the accuracy, with their seconds and tolerances.
pub(crate) struct Finishers(Vec<(Variant, f64, f64)>);

pub(crate) struct Rivals {
    processes: [Peer; 2],
    /// The last winner is first, since its time sets how long the others may run.
    variants: Vec<Variant>,
}

impl Rivals {
    pub(crate) fn start(options: &Options) -> Result<Self> {
        let peers = Peer::start(options, Venv::PEERS, "lasso_peers.py")?;
        let adelie = Peer::start(options, Venv::ADELIE, "lasso_adelie_peers.py")?;
        Ok(Self { processes: [peers, adelie], variants: Vec::new() })
    }

    pub(crate) fn load(&mut self, problem: &Problem) -> Result<()> {
        let arguments = problem.arguments();
        for process in &mut self.processes {
            process.call::<()>("load", &arguments)?;
        }
        // celer is first, since it is never far behind.
        self.variants = [1, 0, 2, 3].map(|peer| (peer, NAMES[peer])).into();
        if let Matrix::Dense(x) = &problem.x {
            self.variants.splice(..0, (x.rows() > x.cols()).then_some((0, "scikit-learn, Gram")));
            self.variants.extend((x.rows() >= 3000).then_some((3, "adelie, 2 threads")));
        }
        Ok(())
    }

    /// Times one α or a path. `share` is the least optimum over the objective at zero.
    pub(crate) fn solve(&mut self, alphas: &[f64], share: f64) -> Result<Finishers> {
        let mut finishers = Finishers(Vec::new());
        for variant in self.variants.clone() {
            let arguments = finishers.arguments(variant, alphas).value("share", share);
            if let Some((seconds, tol)) = self.processes[variant.0 / 3].call("solve", &arguments)? {
                finishers.0.push((variant, seconds, tol));
            }
        }
        finishers.0.sort_by(|a, b| a.1.total_cmp(&b.1));
        self.variants.sort_by_key(|variant| finishers.0.first().is_none_or(|first| first.0 != *variant));
        Ok(finishers)
    }

    /// Times cross-validation at the tolerances that `path` needed.
    pub(crate) fn cross_validate(&mut self, alphas: &[f64], path: &Finishers) -> Result<Finishers> {
        let mut finishers = Finishers(Vec::new());
        for &(variant, _, tol) in &path.0 {
            let arguments = finishers.arguments(variant, alphas).value("tol", tol);
            if let Some(seconds) = self.processes[variant.0 / 3].call("cross_validate", &arguments)? {
                finishers.0.push((variant, seconds, tol));
            }
        }
        Ok(finishers)
    }
}

impl Finishers {
    /// The least seconds of each peer.
    pub(crate) fn seconds(&self) -> [Option<f64>; 4] {
        std::array::from_fn(|peer| {
            self.0.iter().filter(|run| run.0.0 == peer).map(|run| run.1).reduce(f64::min)
        })
    }

    /// A variant is stopped once it clearly cannot be the fastest.
    fn arguments(&self, variant: Variant, alphas: &[f64]) -> Arguments {
        let limit = self.0.iter().map(|run| 1.25 * run.1 + 0.7).fold(LIMIT, f64::min);
        Arguments::default().value("name", variant.1).vector("alphas", alphas).value("limit", limit)
    }
}
