//! `auto` with products only, against other first-order solvers: on inverse problems, and on a large program.

use aladmm_generators::LinearProgram;
use aladmm_linop::vector::{dot, norm};
use aladmm_linop::{Operator, Threads};
use aladmm_solver::{Assessment, Control, Criterion, Settings, Solver, Status, Step};
use anyhow::{Context, Result, ensure};
use serde::Deserialize;

use super::Options;
use super::measure::{Ratios, geometric_mean, peak_memory};
use super::peer::{Arguments, Peer};
use crate::shell::Venv;
use crate::table::{Table, duration, megabytes, three_digits};

/// The problems of `inverse_problems.py` whose products are counted, and those that are timed, with their images' sides.
const COUNTED: [&str; 6] =
    ["tomography", "emission", "impulse_noise", "inpainting", "enlarging", "generalised_variation"];
const COUNTED_SIDE: usize = 64;
const TIMED: [&str; 3] = ["mri", "photon_counts", "inpainting"];
const TIMED_SIDE: usize = 256;
const PROGRAM_TOL: f64 = 1e-4;
/// The steps between two tests of PDLP's stop. PDLP itself takes 64.
const PDLP_INTERVAL: usize = 16;

pub(super) fn run(options: &Options) -> Result<()> {
    products(options)?;
    seconds(options)?;
    if options.wants("sensing") {
        sensing(!options.ours_only)?;
    }
    if options.wants("program") {
        program(options)?;
    }
    Ok(())
}

/// Seconds to one accuracy, and for aladmm also to its own stop, if it reached that.
#[derive(Deserialize)]
struct Race {
    ours: f64,
    with_stop: Option<f64>,
    peers: [Option<f64>; 3],
}

fn sensing(with_peers: bool) -> Result<()> {
    let arguments = Arguments::default().value("with_peers", with_peers);
    let race: Race =
        Peer::with_package("matrix_free_peers.py")?.call("sensing", &arguments)?.context("no answer")?;
    let mut ratios = Ratios::new("Compressed sensing, from Python", &["PyProximal", "SCICO", "spgl1"]);
    ratios.row("until it arrives", race.ours, &race.peers);
    race.with_stop.into_iter().for_each(|seconds| ratios.row("to aladmm's own stop", seconds, &race.peers));
    Ok(())
}

/// What one solve of an inverse problem cost, in products each way or in seconds.
#[derive(Deserialize)]
struct Cost {
    name: String,
    ours: f64,
    theirs: Option<f64>,
    /// The error of aladmm's objective.
    error: f64,
}

fn costs(options: &Options, measure: &str, names: &[&str], side: usize) -> Result<Vec<Cost>> {
    let names: Vec<_> = names.iter().filter(|name| options.wants(&format!("{measure}: {name}"))).collect();
    if names.is_empty() {
        return Ok(Vec::new());
    }
    let mut peer = Peer::with_package("inverse_peers.py")?;
    let arguments = |name| {
        Arguments::default().value("name", name).value("side", side).value("with_peers", !options.ours_only)
    };
    names.into_iter().map(|name| peer.call(measure, &arguments(name))?.context("no answer")).collect()
}

fn products(options: &Options) -> Result<()> {
    let costs = costs(options, "products", &COUNTED, COUNTED_SIDE)?;
    if costs.is_empty() {
        return Ok(());
    }
    let header = ["problem", "aladmm, to its own stop", "its error", "tuned Chambolle–Pock", "ratio"];
    let table = Table::new("Products each way to 1e-4", &header);
    for Cost { name, ours, theirs, error, .. } in &costs {
        let [theirs, ratio] =
            [*theirs, theirs.map(|theirs| ours / theirs)].map(|n| n.map_or("-".into(), three_digits));
        table.row(&[name.clone(), three_digits(*ours), format!("{error:.0e}"), theirs, ratio]);
    }
    if let Some(ratios) = costs.iter().map(|cost| Some(cost.ours / cost.theirs?)).collect::<Option<Vec<_>>>()
    {
        println!("\nGeometric mean of the ratios: {}.", three_digits(geometric_mean(&ratios)));
    }
    Ok(())
}

fn seconds(options: &Options) -> Result<()> {
    let costs = costs(options, "seconds", &TIMED, TIMED_SIDE)?;
    if costs.is_empty() {
        return Ok(());
    }
    let mut ratios = Ratios::new("Inverse problems to 1e-4, from Python on one thread", &["PyProximal"]);
    for Cost { name, ours, theirs, .. } in costs {
        ratios.row(&name, ours, &[theirs]);
    }
    Ok(())
}

fn program(options: &Options) -> Result<()> {
    let program = LinearProgram::planted(500_000, 1_000_000, 10, 100.0, 1)?;
    let (matrix, problem) = (&program.matrix, program.problem()?);
    let data = 12 * matrix.values().len() + 16 * (matrix.rows() + matrix.cols());
    let title = format!("A linear program with 10 million nonzeros, {}, to 1e-4", megabytes(data));
    let table =
        Table::new(&title, &["solver", "steps", "time", "error of the objective", "memory beyond the data"]);
    let row = |name: &str, steps: usize, seconds: f64, objective: f64, memory: String| {
        let error = format!("{:.1e}", (objective / program.optimum - 1.0).abs());
        table.row(&[name.into(), steps.to_string(), duration(seconds), error, memory]);
    };
    let mut settings = Settings::default().with_tol(PROGRAM_TOL);
    settings.factor_memory = 0;
    let (peak, solution) =
        peak_memory(|| Solver::new(problem.clone(), settings).map(|mut solver| solver.solve()));
    let solution = solution?;
    ensure!(solution.status == Status::Solved, "the program ended as {}", solution.status);
    row("aladmm", solution.iterations, solution.solve_seconds, solution.objective, megabytes(peak));

    let (peak, solution) = peak_memory(|| {
        Solver::new(problem, settings)
            .map(|mut solver| solver.solve_until(&mut PdlpStop(&program), Control::default()))
    });
    let solution = solution?;
    ensure!(solution.status == Status::Solved, "the program ended as {}", solution.status);
    row(
        "aladmm, with PDLP's stop",
        solution.iterations,
        solution.solve_seconds,
        solution.objective,
        megabytes(peak),
    );

    let arguments = Arguments::default()
        .sparse("matrix", [matrix.rows(), matrix.cols()], &matrix.entries().collect::<Vec<_>>())
        .vector("cost", &program.cost)
        .vector("lower", &program.lower)
        .vector("upper", &program.upper)
        .value("tol", PROGRAM_TOL);
    if let Some((steps, seconds, objective)) =
        Peer::start(options, Venv::PEERS, "pdlp_peers.py")?.call("pdlp", &arguments)?
    {
        row("PDLP", steps, seconds, objective, "-".into());
    }
    Ok(())
}

/// The stop of PDLP (Applegate et al., 2021): the Euclidean norms of the residuals, and the gap, each against the data.
struct PdlpStop<'p>(&'p LinearProgram);

impl Criterion for PdlpStop<'_> {
    fn assess(&mut self, step: &Step<'_>, last: bool) -> Option<Assessment> {
        if !last && !step.iteration.is_multiple_of(PDLP_INTERVAL) {
            return None;
        }
        let (LinearProgram { matrix, cost, lower, upper, .. }, multiplier) = (self.0, &step.point.multiplier);
        let mut adjoint = vec![0.0; cost.len()];
        matrix.apply_adjoint(multiplier, &mut adjoint, Threads::available());
        let rows = step.by.iter().zip(lower).zip(upper);
        let primal: f64 = rows.map(|((row, lower), upper)| (row - row.clamp(*lower, *upper)).powi(2)).sum();
        let dual: f64 =
            cost.iter().zip(adjoint).map(|(cost, adjoint)| (cost - adjoint).min(0.0).powi(2)).sum();
        // Each row is an equation or has only a lower bound, and λ has the sign for that.
        let (objective, bound) = (dot(cost, &step.point.y), dot(lower, multiplier));
        let gap = (objective - bound).abs() / (1.0 + objective.abs() + bound.abs());
        let residuals = (primal.sqrt() / (1.0 + norm(lower))).max(dual.sqrt() / (1.0 + norm(cost)));
        Some(Assessment::from_gap(objective, gap.max(residuals)))
    }
}
