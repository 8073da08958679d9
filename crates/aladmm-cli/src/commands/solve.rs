//! `aladmm solve`.

use std::io::{self, Write};
use std::path::PathBuf;
use std::process::ExitCode;
use std::time::Instant;

use aladmm_io::{CsvWriter, ProblemFile};
use aladmm_solver::{Certificate, Settings, Solver};
use anyhow::Result;
use serde::Serialize;

use crate::flags::{Common, Solving, with_flag};
use crate::outputs::{Format, Outputs};
use crate::plot;
use crate::report::{Input, Outcome, Report, digits};
use crate::watch::watch;

const AFTER_HELP: &str = "\
Example: min |x - observed|²/2 + |y|₁/2 with x = design·y is this problem.toml:

  A = -1            # a number is that multiple of the identity
  B = \"design.csv\"  # a file beside this one, or rows such as [[1, 2], [3, 4]]
  rhs = 0           # a number is a constant vector

  [f]
  kind = \"squared_l2\"
  center = \"observed.csv\"

  [g]
  kind = \"l1\"
  weight = 0.5

  aladmm solve problem.toml -o solution.csv

An unknown kind or key is refused with the list of those that exist.";

/// Minimise f(x) + g(y) subject to Ax + By = rhs, as a problem file states it
#[derive(clap::Args)]
#[command(after_help = AFTER_HELP, allow_negative_numbers = true)]
pub(crate) struct Args {
    /// The TOML file, or - for standard input
    problem: PathBuf,
    /// Write x, y and the multiplier to this .json or .csv file,
    /// or - for CSV on standard output; may be repeated
    #[arg(short, long, value_name = "FILE", verbatim_doc_comment, help_heading = "Output")]
    output: Vec<PathBuf>,
    #[command(flatten)]
    solving: Solving,
    #[command(flatten)]
    common: Common,
}

#[derive(Serialize)]
struct Details<'a> {
    x: &'a [f64],
    y: &'a [f64],
    multiplier: &'a [f64],
    certificate: Option<&'a Certificate>,
}

pub(crate) fn run(args: &Args) -> Result<ExitCode> {
    let options = args.common.start()?;
    let settings = args.solving.settings(Settings::default(), &args.common)?;
    let ProblemFile { problem, inputs, notes, build_time, .. } = ProblemFile::read(&args.problem, &options)?;
    let mut outputs = Outputs::beside(&inputs, args.common.json)?;
    let files = outputs.claim_all("-o", &args.output, &[Format::Json, Format::Csv])?;
    let picture = outputs.claim_plot(args.solving.plot.as_deref())?;
    let (rows, sizes) = (problem.rhs().len(), [problem.a().cols(), problem.b().cols()]);
    let input = Input::of_path(&args.problem, "problem", rows, sizes[0] + sizes[1], notes);

    let (solved, history) = watch(&args.solving, settings.tol, |control| {
        let start = Instant::now();
        Solver::new(problem, settings).map(|mut solver| (solver.solve_with(control), start.elapsed()))
    });
    let (solution, elapsed) = solved.map_err(|error| with_flag(error, &input.file))?;
    let mut report = Report::new(input);
    report.field("sizes", format!("x has {}, y has {}, the constraint has {rows}", sizes[0], sizes[1]));
    report.outcome(Outcome {
        status: solution.status,
        objective: solution.objective,
        iterations: solution.iterations,
        primal_residual: solution.primal_residual,
        dual_residual: solution.dual_residual,
        gap: solution.gap,
        solve_seconds: (build_time + elapsed).as_secs_f64(),
        error: solution.error,
    });
    let certificate = solution.certificate.as_ref();
    let details = Details { x: &solution.x, y: &solution.y, multiplier: &solution.multiplier, certificate };
    if certificate.is_none() {
        let longest = rows.max(sizes[0]).max(sizes[1]);
        let cell =
            |values: &[f64], index: usize| values.get(index).map_or(String::new(), |&value| digits(value, 6));
        let row = |i: usize| {
            [(i + 1).to_string(), cell(details.x, i), cell(details.y, i), cell(details.multiplier, i)]
        };
        report.table(
            ["entry", "x", "y", "multiplier"],
            (0..longest.min(12)).map(row).collect(),
            longest,
            "-o FILE",
        );
    }
    for output in &files {
        match output.format {
            Format::Csv => report.write(output, |out| write_csv(out, &details))?,
            _ => report.write(output, |out| report.json(out, &details))?,
        }
    }
    report.plot(picture, || plot::convergence(&history, solution.error, settings.tol))?;
    report.finish(args.common.json, &details)
}

/// The three vectors differ in length, so each value has a row of its own.
fn write_csv(out: &mut dyn Write, details: &Details<'_>) -> io::Result<()> {
    let mut csv = CsvWriter::new(out);
    ["variable", "entry", "value"].into_iter().try_for_each(|name| csv.text(name))?;
    csv.end_row()?;
    for (name, values) in [("x", details.x), ("y", details.y), ("multiplier", details.multiplier)] {
        for (&value, entry) in values.iter().zip(1usize..) {
            csv.text(name)?;
            csv.text(&entry.to_string())?;
            csv.number(value)?;
            csv.end_row()?;
        }
    }
    Ok(())
}
