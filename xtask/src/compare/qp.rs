//! Quadratic programs beside OSQP and SCS, at 1e-6 and 10 s each: who solves them, and how fast.

use aladmm_solver::{Settings, Solver, Status};
use anyhow::{Context, Result};

use super::Options;
use super::measure::{Ratios, best_time};
use super::peer::{Arguments, Peer};
use super::programs::Program;
use crate::shell::Venv;

const SOLVERS: [&str; 3] = ["aladmm", "OSQP", "SCS"];
const TIME_LIMIT: f64 = 10.0;
/// An answer that is called solved is wrong if its objective is off by more than this share.
const ALLOWED_ERROR: f64 = 1e-4;

/// The seconds of a solve, and its objective if the solver called it solved.
type Answer = (f64, Option<f64>);

pub(super) fn run(options: &Options) -> Result<()> {
    let mut peer = Peer::start(options, Venv::PEERS, "qp_peers.py")?;
    if let Some(folder) = &options.problems {
        let listing =
            std::fs::read_dir(folder).with_context(|| format!("cannot list {}", folder.display()))?;
        let mut folders = listing.map(|entry| Ok(entry?.path())).collect::<Result<Vec<_>>>()?;
        folders.retain(|folder| folder.is_dir());
        folders.sort();
        let programs = folders.iter().map(|folder| Program::read(folder)).collect::<Result<Vec<_>>>()?;
        compare("As given", &programs, options, &mut peer)?;
        let rename = |program: Program| Program { name: format!("{}, rescaled", program.name), ..program };
        let copies: Vec<_> = programs.iter().map(Program::disguised).map(rename).collect();
        compare("Rescaled and permuted", &copies, options, &mut peer)?;
    }
    let generated = [
        Program::portfolio(500, 10),
        Program::portfolio(5000, 50),
        Program::control(5, 20),
        Program::control(20, 100),
        Program::degenerate(15),
        Program::degenerate(80),
    ];
    compare("Generated", &generated, options, &mut peer)
}

fn compare(title: &str, programs: &[Program], options: &Options, peer: &mut Peer) -> Result<()> {
    let mut ratios = Ratios::new(title, &SOLVERS[1..]);
    let (mut right, mut wrong, mut count) = ([0; 3], [0; 3], 0);
    for program in programs.iter().filter(|program| options.wants(&program.name)) {
        let arguments = arguments(program);
        let optimum = match program.optimum {
            Some(optimum) => Some(optimum),
            None => peer.call("optimum", &arguments)?,
        };
        let answers =
            [Some(solve(program)?), peer.call("by_osqp", &arguments)?, peer.call("by_scs", &arguments)?];
        // An optimum of zero is the difference of larger terms.
        let is_right = |objective: f64| {
            optimum.is_none_or(|optimum| {
                let size = optimum.abs().max(1e-4 * program.constant.abs());
                (objective - optimum).abs() <= ALLOWED_ERROR * if size > 0.0 { size } else { 1e-4 }
            })
        };
        let mut times = [None; 3];
        for (solver, answer) in answers.into_iter().enumerate() {
            match answer {
                Some((seconds, Some(objective))) if is_right(objective) => {
                    (times[solver], right[solver]) = (Some(seconds), right[solver] + 1);
                }
                Some((_, Some(_))) => wrong[solver] += 1,
                _ => {}
            }
        }
        // A failure of ours costs the whole limit, while a peer's only takes it out of the race.
        ratios.row(&program.name, times[0].unwrap_or(TIME_LIMIT), &times[1..]);
        count += 1;
    }
    ratios.finish();
    for (solver, name) in SOLVERS.iter().enumerate().take(if options.ours_only { 1 } else { 3 }) {
        println!(
            "{name} solves {} of {count}, and calls {} wrong answers solved.",
            right[solver], wrong[solver]
        );
    }
    Ok(())
}

/// The clock starts where the peers' do, with the matrices in memory.
fn solve(program: &Program) -> Result<Answer> {
    let matrices = program.matrices()?;
    let settings = Settings::default().with_time_limit(TIME_LIMIT);
    let (seconds, solution) =
        best_time(|| anyhow::Ok(Solver::new(program.problem(&matrices)?, settings)?.solve()));
    let solution = solution?;
    Ok((seconds, (solution.status == Status::Solved).then_some(solution.objective)))
}

fn arguments(program: &Program) -> Arguments {
    let (rows, cols) = (program.lower.len(), program.q.len());
    Arguments::default()
        .sparse("p", [cols, cols], &program.p)
        .vector("q", &program.q)
        .value("constant", program.constant)
        .sparse("c", [rows, cols], &program.c)
        .vector("lower", &program.lower)
        .vector("upper", &program.upper)
}
