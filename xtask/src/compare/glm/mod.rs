//! Classes, counts, groups and several targets beside glmnet, adelie, skglm and scikit-learn.

mod growth;
mod problems;

use aladmm_linop::Threads;
use aladmm_models::lasso::{Fit, Folds, Grid, Rule};
use aladmm_solver::{Settings, Status};
use anyhow::{Result, ensure};

use self::problems::WIDTH;
use super::Options;
use super::measure::{Ratios, best_time};
use super::peer::{Arguments, Peer};
use crate::shell::Venv;

/// Every objective is within this of the optimum. aladmm proves it by its gap, and the peers are measured.
const ERROR: f64 = 1e-5;
const GRID: Grid = Grid::Geometric { count: 100, min_ratio: 0.01 };
/// The fastest come first, since their time sets how long the others may run.
const PEERS: [&str; 4] = ["glmnet", "adelie", "skglm", "scikit-learn"];
/// The seconds after which a run is stopped, while no peer has finished.
const LIMIT: f64 = 60.0;
/// The seconds that a run has beyond the fastest peer's, in which its objectives are recomputed.
const CHECKING: f64 = 0.5;
/// A peer whose path takes this many times the fastest one's does not make up for it by running folds side by side.
const BEHIND: f64 = 1.5;

pub(super) fn run(options: &Options) -> Result<()> {
    let start = |venv| Peer::start(options, venv, "glm_peers.py");
    let mut processes = [start(Venv::PEERS)?, start(Venv::ADELIE)?];
    let mut paths = Ratios::new("A path of 100 values to 0.01 of α_max, within 1e-5 of the optimum", &PEERS);
    let (mut single_threaded, mut validations) = (Vec::new(), Vec::new());
    for case in problems::cases(options.data.as_deref()) {
        let [wants_path, wants_folds] =
            ["path", "folds"].map(|task| options.wants(&format!("{task}, {}", case.name)));
        if !wants_path && !wants_folds {
            continue;
        }
        let problem = (case.make)()?;
        let (model, data) = (case.kind.model(&problem), case.kind.data(&problem)?);
        let optima = solved(model.clone().settings(with_tol(1e-8)).path(&data, &GRID)?)?;
        let (alphas, optima): (Vec<_>, Vec<_>) = optima.iter().map(|fit| (fit.alpha, fit.objective)).unzip();
        // This waits for the peers to start, which would take the cores from aladmm.
        let loaded = problem.arguments().value("kind", case.kind).value("width", WIDTH);
        let loaded = loaded.vector("alphas", &alphas).vector("optima", &optima);
        processes.iter_mut().try_for_each(|process| process.call::<()>("load", &loaded).map(drop))?;
        let model = model.settings(with_tol(ERROR));
        let (path_seconds, fits) = best_time(|| model.path(&data, &GRID));
        let is_near =
            solved(fits?)?.iter().zip(&optima).all(|(fit, best)| fit.objective <= best * (1.0 + ERROR));
        ensure!(is_near, "{}: aladmm is further from the optimum than its gap says", case.name);
        let single = model.clone().settings(with_tol(ERROR).with_threads(Threads::ONE));
        let (single_seconds, fits) = best_time(|| single.path(&data, &GRID));
        solved(fits?)?;

        let (mut path, mut validation, mut tols) = ([None; PEERS.len()], [None; PEERS.len()], Vec::new());
        for (index, name) in PEERS.into_iter().enumerate().filter(|peer| options.wants_peer(peer.1)) {
            let found = processes[usize::from(name == "adelie")].call("solve", &arguments(name, &path))?;
            path[index] = found.map(|(seconds, _): (f64, f64)| seconds);
            tols.extend(found.map(|(seconds, tol)| (seconds, index, tol)));
        }
        paths.row(&case.name, path_seconds, &path);
        single_threaded.push((case.name.clone(), single_seconds, path));
        if !wants_folds {
            continue;
        }
        let (validation_seconds, found) =
            best_time(|| model.cross_validate(&data, &GRID, &Folds::Contiguous(5), Rule::Minimum));
        ensure!(found?.status == Status::Solved, "{}: a fold was not solved", case.name);
        tols.sort_by(|a, b| a.0.total_cmp(&b.0));
        for &(_, index, tol) in tols.iter().filter(|run| run.0 <= BEHIND * tols[0].0) {
            let arguments = arguments(PEERS[index], &validation).value("tol", tol);
            validation[index] =
                processes[usize::from(PEERS[index] == "adelie")].call("cross_validate", &arguments)?;
        }
        validations.push((case.name.clone(), validation_seconds, validation));
    }
    paths.finish();
    for (title, rows) in
        [("The same on one thread", single_threaded), ("5-fold cross-validation on that path", validations)]
    {
        let mut table = Ratios::new(title, &PEERS);
        rows.iter().for_each(|(name, ours, theirs)| table.row(name, *ours, theirs));
        table.finish();
    }
    growth::run(options)
}

fn with_tol(tol: f64) -> Settings {
    Settings::default().with_tol(tol)
}

fn solved(fits: Vec<Fit>) -> Result<Vec<Fit>> {
    for fit in &fits {
        ensure!(fit.status == Status::Solved, "aladmm ended as {} at α = {}", fit.status, fit.alpha);
    }
    Ok(fits)
}

/// A peer is stopped once it cannot be the fastest.
fn arguments(name: &str, so_far: &[Option<f64>]) -> Arguments {
    let limit = so_far.iter().flatten().map(|seconds| seconds + CHECKING).fold(LIMIT, f64::min);
    Arguments::default().value("name", name).value("limit", limit)
}
