//! Conic programs from Python, beside SCS, Clarabel and CSDP, at 1e-6 and 10 s each: who solves them, and how fast.
//!
//! CSDP takes the programs that have only inequalities and semidefinite cones, if its library is installed (Debian's
//! `coinor-csdp`, with `libopenblas0`).

use std::path::{Path, PathBuf};

use aladmm_io::{ProblemFile, ReadOptions};
use aladmm_prox::Cone;
use anyhow::{Context, Result, ensure};
use serde::Deserialize;

use super::Options;
use super::measure::{Ratios, geometric_mean};
use super::peer::{Arguments, Peer};
use crate::table::three_digits;

const SOLVERS: [&str; 4] = ["aladmm", "SCS", "Clarabel", "CSDP"];
const TIME_LIMIT: f64 = 10.0;

/// One solver on one program: its seconds if it was right, and whether it called a wrong answer solved.
#[derive(Clone, Copy, Default, Deserialize)]
struct Answer {
    seconds: Option<f64>,
    is_wrong: bool,
}

pub(super) fn run(options: &Options) -> Result<()> {
    let mut python = Peer::with_package("cones_peers.py")?;
    if let Some(folder) = &options.problems {
        let listing =
            std::fs::read_dir(folder).with_context(|| format!("cannot list {}", folder.display()))?;
        let paths = listing.map(|entry| Ok(entry?.path())).collect::<Result<Vec<PathBuf>>>()?;
        let name = |path: &Path| path.file_name().unwrap_or_default().to_string_lossy().into_owned();
        let mut names: Vec<String> = paths.iter().map(|path| name(path)).collect();
        names.retain(|name| name.contains(".dat-s") || name.contains(".cbf"));
        names.sort();
        compare("Files", &names, options, &mut python, |name| Ok(("load", read(&folder.join(name))?)))?;
    }
    let names: Vec<String> = python.call("model_names", &Arguments::default())?.unwrap_or_default();
    let model = |name: &str| Ok(("load_model", Arguments::default().value("name", name)));
    compare("Models in CVXPY", &names, options, &mut python, model)
}

fn compare(
    title: &str,
    names: &[String],
    options: &Options,
    python: &mut Peer,
    load: impl Fn(&str) -> Result<(&'static str, Arguments)>,
) -> Result<()> {
    let (mut ratios, mut rows) = (Ratios::new(title, &SOLVERS[1..]), Vec::new());
    for name in names.iter().filter(|name| options.wants(name)) {
        let (function, arguments) = load(name)?;
        python.call::<()>(function, &arguments)?;
        let arguments = Arguments::default().value("ours_only", options.ours_only).value("limit", TIME_LIMIT);
        let answers: [Answer; SOLVERS.len()] =
            python.call("race", &arguments)?.context("no answers came back")?;
        let [ours, peers @ ..] = answers.map(|answer| answer.seconds);
        ratios.row(name, ours.unwrap_or(TIME_LIMIT), &peers);
        rows.push(answers);
    }
    ratios.finish();
    for (k, name) in SOLVERS.iter().enumerate().take(if options.ours_only { 1 } else { SOLVERS.len() }) {
        let right = rows.iter().filter(|row| row[k].seconds.is_some()).count();
        let wrong = rows.iter().filter(|row| row[k].is_wrong).count();
        println!("{name} solves {right} of {}, and calls {wrong} wrong answers solved.", rows.len());
        let both: Vec<f64> = rows.iter().filter_map(|row| Some(row[k].seconds? / row[0].seconds?)).collect();
        if k > 0 && !both.is_empty() {
            let mean = three_digits(geometric_mean(&both));
            println!(
                "On the {} that both solve, it takes {mean} times as long, in geometric mean.",
                both.len()
            );
        }
    }
    Ok(())
}

/// The program in a file, as min q·x subject to Ax + s = b with s in the cones, each named by SCS's key.
fn read(path: &Path) -> Result<Arguments> {
    let problem = ProblemFile::read(path, &ReadOptions::default())?.problem;
    let (a, mut cones, mut entries) = (problem.b(), Vec::new(), Vec::new());
    let objective = problem.g().as_quadratic(a.cols()).context("the objective is not linear")?;
    ensure!(problem.f().as_cones(a.rows(), &mut cones), "{} holds no conic program", path.display());
    a.for_each_entry(&mut |i, j, value| entries.push((i, j, value)));
    let keyed = cones.into_iter().map(|cone| {
        let (key, parameter) = match cone {
            Cone::Zero(size) => ("z", size as f64),
            Cone::Nonnegative(size) => ("l", size as f64),
            Cone::SecondOrder(size) => ("q", size as f64),
            Cone::Semidefinite(order) => ("s", order as f64),
            Cone::Exponential => ("ep", 1.0),
            Cone::DualExponential => ("ed", 1.0),
            Cone::Power(alpha) => ("p", alpha),
            Cone::DualPower(alpha) => ("p", -alpha),
            _ => return None,
        };
        Some((key, parameter, cone.size()))
    });
    Ok(Arguments::default()
        .vector("q", &objective.linear)
        .sparse("a", [a.rows(), a.cols()], &entries)
        .vector("b", problem.rhs())
        .value("cones", keyed.collect::<Option<Vec<_>>>().context("SCS has no such cone")?))
}
