//! `auto` with products only, against other first-order solvers: on two matrix-free problems, and on a large program.

use aladmm_generators::LinearProgram;
use aladmm_linop::vector::{dot, norm};
use aladmm_linop::{Operator, Threads};
use aladmm_solver::{Assessment, Control, Criterion, Settings, Solver, Status, Step};
use anyhow::{Context, Result, ensure};
use serde::Deserialize;

use super::Options;
use super::measure::{Ratios, peak_memory};
use super::peer::{Arguments, Peer};
use crate::shell::Venv;
use crate::table::{Table, duration, megabytes};

const PROGRAM_TOL: f64 = 1e-4;
/// The steps between two tests of PDLP's stop. PDLP itself takes 64.
const PDLP_INTERVAL: usize = 16;

pub(super) fn run(options: &Options) -> Result<()> {
    let races: Vec<_> = ["sensing", "tomography"].into_iter().filter(|name| options.wants(name)).collect();
    if !races.is_empty() {
        matrix_free(&races, !options.ours_only)?;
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

fn matrix_free(names: &[&str], with_peers: bool) -> Result<()> {
    let mut peer = Peer::with_package("matrix_free_peers.py")?;
    let mut ratios = Ratios::new("Matrix-free problems, from Python", &["PyProximal", "SCICO", "spgl1"]);
    for name in names {
        let race: Race =
            peer.call(name, &Arguments::default().value("with_peers", with_peers))?.context("no answer")?;
        ratios.row(name, race.ours, &race.peers);
        if let Some(seconds) = race.with_stop {
            ratios.row(&format!("{name}, with aladmm's own stop"), seconds, &race.peers);
        }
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
