//! Linear and quadratic programs beside other solvers, all called from Python with their set-up, at 1e-6 and 10 s
//! each: who solves them, and how fast.

use anyhow::{Context, Result, ensure};

use super::Options;
use super::measure::{Ratios, geometric_mean};
use super::peer::{Arguments, Peer};
use super::programs::Program;
use crate::table::{Table, duration, three_digits};

/// Each list of solvers begins with ours.
const SPARSE: &[&str] = &["aladmm", "PIQP", "HiGHS", "HiGHS IPM", "Clarabel", "OSQP", "SCS"];
const DENSE: &[&str] = &["dense aladmm", "DAQP", "ProxQP", "dense PIQP"];
/// The quadratic programs of at most this many variables also go to the dense solvers.
const MOST_DENSE_VARIABLES: usize = 100;
/// An answer that is called solved is wrong if its objective is off by more than this share.
const ALLOWED_ERROR: f64 = 1e-4;

/// The seconds of a solve, and its objective if the solver called it solved.
type Answer = (f64, Option<f64>);

pub(super) fn run(options: &Options) -> Result<()> {
    let mut peer = Peer::with_package("qp_peers.py")?;
    if let Some(folder) = &options.problems {
        let listing =
            std::fs::read_dir(folder).with_context(|| format!("cannot list {}", folder.display()))?;
        let mut paths = listing.map(|entry| Ok(entry?.path())).collect::<Result<Vec<_>>>()?;
        paths.sort();
        let read = |path: &std::path::PathBuf| {
            Program::read(path).inspect_err(|error| println!("Left out {}: {error}", path.display())).ok()
        };
        let (linear, quadratic): (Vec<_>, Vec<_>) =
            paths.iter().filter_map(read).partition(|program| program.p.is_empty());
        let mut small = quadratic.clone();
        small.retain(|program| program.q.len() <= MOST_DENSE_VARIABLES);
        compare("Small, as dense arrays", &small, DENSE, options, &mut peer)?;
        for (kind, programs) in [("Linear", linear), ("Quadratic", quadratic)] {
            compare(&format!("{kind}, as given"), &programs, SPARSE, options, &mut peer)?;
            let rename =
                |program: Program| Program { name: format!("{}, rescaled", program.name), ..program };
            let copies: Vec<_> = programs.iter().map(Program::disguised).map(rename).collect();
            compare(&format!("{kind}, rescaled and permuted"), &copies, SPARSE, options, &mut peer)?;
        }
    }
    let generated = [
        Program::portfolio(500, 10),
        Program::portfolio(5000, 50),
        Program::control(5, 20),
        Program::control(20, 100),
        Program::degenerate(15),
        Program::degenerate(80),
    ];
    compare("Generated", &generated, SPARSE, options, &mut peer)?;
    compare("Generated, dense", &[10, 20, 50, 100].map(Program::dense), DENSE, options, &mut peer)?;
    if options.wants("control loop") {
        control_loops(options, &mut peer)?;
    }
    Ok(())
}

fn peers<'p>(options: &Options, all: &[&'p str]) -> Vec<&'p str> {
    let is_chosen = |name: &&str| {
        options.against.is_empty() || options.against.iter().any(|chosen| chosen.eq_ignore_ascii_case(name))
    };
    all.iter().copied().filter(is_chosen).filter(|_| !options.ours_only).collect()
}

fn compare(
    title: &str,
    programs: &[Program],
    solvers: &[&str],
    options: &Options,
    peer: &mut Peer,
) -> Result<()> {
    let programs: Vec<_> = programs.iter().filter(|program| options.wants(&program.name)).collect();
    if programs.is_empty() {
        return Ok(());
    }
    let solvers = [&solvers[..1], &peers(options, &solvers[1..])].concat();
    let table = Table::new(title, &[&["problem"], &solvers[..]].concat());
    let mut tallies = vec![(0, 0, Vec::new()); solvers.len()];
    for program in &programs {
        let optimum = match program.optimum {
            Some(optimum) => Some(optimum),
            None => peer.call("optimum", &arguments(program))?,
        };
        // An optimum of zero is the difference of larger terms.
        let is_right = |objective: f64| {
            optimum.is_none_or(|optimum| {
                let size = optimum.abs().max(1e-4 * program.constant.abs());
                (objective - optimum).abs() <= ALLOWED_ERROR * if size > 0.0 { size } else { 1e-4 }
            })
        };
        let answers: Vec<Option<Answer>> =
            peer.call("race", &arguments(program).value("solvers", &solvers))?.unwrap_or_default();
        let seconds = |answer: &Option<Answer>| {
            answer.filter(|answer| answer.1.is_some_and(is_right)).map(|answer| answer.0)
        };
        let mut cells = vec![program.name.clone()];
        for (answer, (right, wrong, ratios)) in answers.iter().zip(&mut tallies) {
            let is_wrong = answer.and_then(|answer| answer.1).is_some_and(|objective| !is_right(objective));
            (*right, *wrong) =
                (*right + usize::from(seconds(answer).is_some()), *wrong + usize::from(is_wrong));
            ratios.extend(seconds(answer).zip(seconds(&answers[0])).map(|(theirs, ours)| theirs / ours));
            cells.push(seconds(answer).map_or(if is_wrong { "wrong" } else { "-" }.into(), duration));
        }
        table.row(&cells);
    }
    let header = ["solver", "solves", "wrongly solved", "both solve", "its time over ours there"];
    let table = Table::new(&format!("{title}: {} programs", programs.len()), &header);
    for (name, (right, wrong, ratios)) in solvers.iter().zip(tallies) {
        let mean = if ratios.is_empty() { "-".into() } else { three_digits(geometric_mean(&ratios)) };
        table.row(&[name.to_string(), right.to_string(), wrong.to_string(), ratios.len().to_string(), mean]);
    }
    Ok(())
}

/// Model predictive control: one set-up, then 100 times a new first state and a solve.
fn control_loops(options: &Options, peer: &mut Peer) -> Result<()> {
    let others = peers(options, &["PIQP", "OSQP"]);
    let mut ratios = Ratios::new("A control loop of 100 solves", &others);
    for states in [4, 10, 20, 40] {
        let mut run = |solver: &str| {
            let arguments =
                Arguments::default().value("solver", solver).value("states", states).value("solves", 100);
            peer.call::<(f64, f64)>("control_loop", &arguments)?.context("the loop gave no answer")
        };
        let ((ours, cost), mut times) = (run("aladmm")?, Vec::new());
        for other in &others {
            let (seconds, their_cost) = run(other)?;
            ensure!(
                (their_cost - cost).abs() <= 1e-3 * cost,
                "{other} steers at a cost of {their_cost}, and aladmm at {cost}"
            );
            times.push(Some(seconds));
        }
        ratios.row(&format!("{states} states"), ours, &times);
    }
    ratios.finish();
    let overhead = peer.call("call_overhead", &Arguments::default())?.unwrap_or(f64::NAN);
    println!("A call of `solve_qp` takes {} beyond its `solve_seconds`.", duration(overhead));
    Ok(())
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
