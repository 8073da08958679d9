//! `aladmm solve`.

mod answer;

use std::path::PathBuf;
use std::process::ExitCode;
use std::time::Instant;

use aladmm_io::{ProblemFile, Program};
use aladmm_solver::{Settings, Solver};
use anyhow::Result;

use self::answer::Answer;
use crate::flags::{Common, Solving, with_flag};
use crate::outputs::{Format, Outputs};
use crate::report::{Input, Outcome, Report};
use crate::watch::watch;
use crate::{memory, plot};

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

An unknown kind or key is refused with the list of those that exist.
MPS, QPS, SDPA and CBF files are read too. The content tells the format.";

/// Minimise f(x) + g(y) subject to Ax + By = rhs, as a problem file states it
#[derive(clap::Args)]
#[command(after_help = AFTER_HELP, allow_negative_numbers = true)]
pub(crate) struct Args {
    /// A TOML, MPS, QPS, SDPA or CBF file, or - for standard input
    problem: PathBuf,
    /// Let integer variables take any value between their bounds
    #[arg(long)]
    relax: bool,
    /// Write x, y and the multiplier to this .json or .csv file,
    /// or - for CSV on standard output; may be repeated
    #[arg(short, long, value_name = "FILE", verbatim_doc_comment, help_heading = "Output")]
    output: Vec<PathBuf>,
    #[command(flatten)]
    solving: Solving,
    #[command(flatten)]
    common: Common,
}

pub(crate) fn run(args: &Args) -> Result<ExitCode> {
    let mut options = args.common.start()?;
    options.relax = args.relax;
    let mut settings = args.solving.settings(Settings::default(), &args.common)?;
    let ProblemFile { problem, inputs, notes, build_time, format, program, .. } =
        ProblemFile::read(&args.problem, &options)?;
    let mut outputs = Outputs::beside(&inputs, args.common.json)?;
    let files = outputs.claim_all("-o", &args.output, &[Format::Json, Format::Csv])?;
    let picture = outputs.claim_plot(args.solving.plot.as_deref())?;
    let stated = (problem.rhs().len(), problem.a().cols() + problem.b().cols());
    let (rows, columns) = program.as_ref().map_or(stated, Program::shape);
    let mut input = Input::of_path(&args.problem, format, rows, columns, notes);
    settings.factor_memory = memory::available(settings.factor_memory);

    let (solved, history) = watch(&args.solving, settings.tol, |control| {
        let start = Instant::now();
        Solver::new(problem, settings).map(|mut solver| (solver.solve_with(control), start.elapsed()))
    });
    let (solution, elapsed) = solved.map_err(|error| with_flag(error, &input.file))?;
    input.notes.extend(solution.notes.iter().cloned());
    input.notes.extend(dependence(&solution.dependent_columns));
    let answer = Answer::new(&solution, program.as_ref());
    let mut report = Report::new(input);
    answer.describe_problem(&mut report);
    report.outcome(Outcome {
        status: solution.status,
        objective: program
            .as_ref()
            .map_or(solution.objective, |program| program.objective(solution.objective)),
        iterations: solution.iterations,
        primal_residual: solution.primal_residual,
        dual_residual: solution.dual_residual,
        gap: solution.gap,
        solve_seconds: (build_time + elapsed).as_secs_f64(),
        error: solution.error,
    });
    answer.tabulate(&mut report);
    for output in &files {
        match output.format {
            Format::Csv => report.write(output, |out| answer.write_csv(out))?,
            _ => report.write(output, |out| report.json(out, &answer))?,
        }
    }
    report.plot(picture, || plot::convergence(&history, solution.error, settings.tol))?;
    report.finish(args.common.json, &answer)
}

/// What to do about nearly dependent columns, if there are any.
fn dependence(columns: &[usize]) -> Option<String> {
    const MOST_NAMED: usize = 10;
    let named: Vec<String> = columns.iter().take(MOST_NAMED).map(|column| (column + 1).to_string()).collect();
    let more = if columns.len() > MOST_NAMED { " and more" } else { "" };
    (!columns.is_empty()).then(|| {
        format!(
            "columns {}{more} of the matrix are nearly dependent; subtract a column's mean from it, or drop one",
            named.join(", ")
        )
    })
}
