//! What a command prints: a short report for people, or one JSON object.

use std::cell::{Cell, RefCell};
use std::io::{self, BufWriter, Write};
use std::path::Path;
use std::process::ExitCode;

use aladmm_io::{Data, Labels, printable};
use aladmm_models::signal::Summary;
use aladmm_solver::Status;
use anyhow::{Context, Result};
use serde::Serialize;

use crate::outputs::Output;
use crate::shutdown::lock_drafts;

/// A relative error below this may be all that rounding allows.
const NEAR_ROUNDING: f64 = 1e-9;

/// What was read.
#[derive(Serialize)]
pub(crate) struct Input {
    pub(crate) file: String,
    pub(crate) format: &'static str,
    pub(crate) rows: usize,
    pub(crate) columns: usize,
    /// Whatever was skipped, dropped, recoded or taken for granted.
    pub(crate) notes: Vec<String>,
}

impl Input {
    pub(crate) fn of(data: &Data) -> Self {
        let (file, format) = (data.name().into(), data.format());
        Self { file, format, rows: data.rows(), columns: data.cols(), notes: data.notes().to_vec() }
    }

    pub(crate) fn of_path(
        path: &Path,
        format: &'static str,
        rows: usize,
        columns: usize,
        notes: Vec<String>,
    ) -> Self {
        let file = if path == Path::new("-") { "standard input".into() } else { path.display().to_string() };
        Self { file, format, rows, columns, notes }
    }

    pub(crate) fn add_notes_of(&mut self, other: &Data) {
        self.notes.extend(other.notes().iter().map(|note| format!("{}: {note}", other.name())));
    }
}

/// How a solve ended. Every command's JSON starts with these keys.
#[derive(Clone, Copy, Serialize)]
pub(crate) struct Outcome {
    pub(crate) status: Status,
    pub(crate) objective: f64,
    pub(crate) iterations: usize,
    pub(crate) primal_residual: f64,
    pub(crate) dual_residual: f64,
    pub(crate) gap: Option<f64>,
    pub(crate) solve_seconds: f64,
    /// What the tolerance was compared with.
    #[serde(skip)]
    pub(crate) error: f64,
}

impl From<Summary> for Outcome {
    fn from(summary: Summary) -> Self {
        let Summary { status, objective, iterations, primal_residual, dual_residual, gap, error, .. } =
            summary;
        let solve_seconds = summary.solve_seconds;
        Self { status, objective, iterations, primal_residual, dual_residual, gap, solve_seconds, error }
    }
}

impl Outcome {
    /// Why it is not solved, and what may help.
    fn reason(&self) -> Option<&'static str> {
        Some(match self.status {
            Status::Solved => return None,
            Status::MaxIterations => "the limit on iterations was reached; raise --max-iter, or loosen --tol",
            Status::TimeLimit => "the time limit was reached; raise --time-limit, or loosen --tol",
            Status::Interrupted => "it was interrupted, and the result is the best point so far",
            Status::Infeasible => "no point meets the constraints; --json gives the certificate",
            Status::Unbounded => "the objective improves without end; --json gives the certificate",
            Status::Stalled if self.error < NEAR_ROUNDING => {
                "rounding keeps the error above the tolerance; loosen --tol"
            }
            Status::Stalled => "the error stopped falling, and the result may be far from the optimum",
            Status::Diverged => "the iterates stopped being finite; try --method auto, or other units",
            _ => "the method stopped before the tolerance was met",
        })
    }
}

#[derive(Serialize)]
struct Json<'a, T> {
    #[serde(flatten)]
    outcome: Option<Outcome>,
    input: &'a Input,
    #[serde(flatten)]
    details: &'a T,
}

pub(crate) struct Report {
    input: Input,
    outcome: Option<Outcome>,
    lines: Vec<String>,
    written: RefCell<Vec<String>>,
    stdout_is_taken: Cell<bool>,
}

impl Report {
    pub(crate) fn new(input: Input) -> Self {
        let Input { file, format, rows, columns, .. } = &input;
        let read = format!("{file} ({format}): {}, {}", counted(*rows, "row"), counted(*columns, "column"));
        let notes = input.notes.clone();
        let mut report = Self {
            input,
            outcome: None,
            lines: Vec::new(),
            written: RefCell::default(),
            stdout_is_taken: Cell::new(false),
        };
        report.field("read", read);
        notes.into_iter().for_each(|note| report.field("", note));
        report
    }

    pub(crate) fn field(&mut self, label: &str, value: impl AsRef<str>) {
        self.lines.push(format!("{label:<11}{}", value.as_ref()));
    }

    pub(crate) fn outcome(&mut self, outcome: Outcome) {
        let steps = counted(outcome.iterations, "iteration");
        self.field("status", format!("{} after {steps}, {}", outcome.status, seconds(outcome.solve_seconds)));
        self.field("objective", digits(outcome.objective, 9));
        match outcome.gap {
            Some(gap) => self.field("gap", error_digits(gap)),
            None => self.field("KKT error", error_digits(outcome.error)),
        }
        self.outcome = Some(outcome);
    }

    /// Adds aligned rows below an empty line, and says how many of `total` were left out and where to get them.
    pub(crate) fn table<const N: usize>(
        &mut self,
        header: [&str; N],
        rows: Vec<[String; N]>,
        total: usize,
        source: &str,
    ) {
        let left_out = total - rows.len();
        let rows: Vec<[String; N]> = [header.map(String::from)]
            .into_iter()
            .chain(rows)
            .map(|row| row.map(|cell| shorten(&cell)))
            .collect();
        let width = |column: usize| rows.iter().map(|row| row[column].chars().count()).max().unwrap_or(0);
        let widths: [usize; N] = std::array::from_fn(width);
        self.lines.push(String::new());
        for row in &rows {
            let rest = row.iter().zip(widths).skip(1).map(|(cell, width)| format!("  {cell:>width$}"));
            self.lines.push(format!("{:<1$}", row[0], widths[0]) + &rest.collect::<String>());
        }
        if left_out > 0 {
            self.lines.push(format!("and {left_out} more; {source} gives all"));
        }
    }

    /// Writes one output: a file whole or not at all, or standard output in place of the report.
    pub(crate) fn write<F>(
        &self,
        output: &Output<F>,
        fill: impl FnOnce(&mut dyn Write) -> io::Result<()>,
    ) -> Result<()> {
        let Some(file) = &output.file else {
            self.stdout_is_taken.set(true);
            return to_stdout(fill);
        };
        let _draft = file.is_replaced().then(lock_drafts);
        file.write(fill)?;
        self.written.borrow_mut().push(format!("wrote {}", file.path().display()));
        Ok(())
    }

    /// Writes the object that `--json` prints.
    pub(crate) fn json(&self, out: &mut dyn Write, details: &impl Serialize) -> io::Result<()> {
        let json = Json { outcome: self.outcome, input: &self.input, details };
        json.serialize(&mut serde_json::Serializer::with_formatter(&mut *out, Harmless))?;
        writeln!(out)
    }

    /// Prints the report, or with `json` the object that has `details` in it, and returns the exit status.
    pub(crate) fn finish(self, json: bool, details: &impl Serialize) -> Result<ExitCode> {
        let is_shown = !json && !self.stdout_is_taken.get();
        if is_shown {
            to_stdout(|out| {
                self.lines.iter().try_for_each(|line| writeln!(out, "{}", printable(line.trim_end())))
            })?;
        } else if json {
            to_stdout(|out| self.json(out, details))?;
        }
        let notes = self.input.notes.iter().filter(|_| !is_shown).map(|note| format!("note: {note}"));
        let written = self.written.take();
        let reason = self.outcome.and_then(|outcome| outcome.reason());
        for line in notes.chain(written).chain(reason.map(|reason| format!("not solved: {reason}"))) {
            let _ = writeln!(io::stderr(), "{}", printable(&line));
        }
        Ok(if reason.is_some() { ExitCode::from(3) } else { ExitCode::SUCCESS })
    }
}

/// Escapes the characters that JSON allows in a string but a terminal acts on.
struct Harmless;

impl serde_json::ser::Formatter for Harmless {
    fn write_string_fragment<W: ?Sized + Write>(&mut self, out: &mut W, fragment: &str) -> io::Result<()> {
        if printable(fragment) == fragment {
            return out.write_all(fragment.as_bytes());
        }
        fragment.encode_utf16().try_for_each(|unit| write!(out, "\\u{unit:04x}"))
    }
}

/// Writes to standard output. A reader that has left, as `head` does, is no error.
pub(crate) fn to_stdout(fill: impl FnOnce(&mut dyn Write) -> io::Result<()>) -> Result<()> {
    let mut out = BufWriter::with_capacity(1 << 16, io::stdout().lock());
    match fill(&mut out).and_then(|()| out.flush()) {
        Err(error) if error.kind() == io::ErrorKind::BrokenPipe => Ok(()),
        outcome => outcome.context("cannot write to standard output"),
    }
}

/// A name made printable, and short enough for a table or a legend.
pub(crate) fn shorten(name: &str) -> String {
    let name = printable(name);
    match name.char_indices().nth(40) {
        Some((end, _)) => format!("{}…", &name[..end]),
        None => name.into(),
    }
}

/// The first few of `names`, in quotes.
pub(crate) fn quote_some(names: &[String]) -> String {
    const SHOWN: usize = 8;
    let shown: Vec<String> = names.iter().take(SHOWN).map(|name| format!("\"{}\"", shorten(name))).collect();
    match names.len() - shown.len() {
        0 => shown.join(", "),
        more => format!("{} and {more} more", shown.join(", ")),
    }
}

/// The label of a row, or else its 1-based number.
pub(crate) fn row_label(labels: Option<&Labels>, row: usize) -> String {
    labels.map_or_else(|| (row + 1).to_string(), |labels| labels.values[row].clone())
}

/// A penalty, and its share of the largest that is of use.
pub(crate) fn with_share(value: f64, largest: f64, name: &str) -> String {
    match value / largest {
        share if share > 0.0 && share.is_finite() => {
            format!("{}, {} of {name}", digits(value, 6), digits(share, 3))
        }
        _ => digits(value, 6),
    }
}

pub(crate) fn counted(count: usize, noun: &str) -> String {
    format!("{count} {noun}{}", if count == 1 { "" } else { "s" })
}

/// `value` rounded to `count` significant digits, with an exponent only if it is very large or small.
pub(crate) fn digits(value: f64, count: usize) -> String {
    let rounded: f64 = format!("{value:.0$e}", count - 1).parse().unwrap_or(value);
    if rounded == 0.0 || (1e-4..1e9).contains(&rounded.abs()) {
        (rounded + 0.0).to_string()
    } else {
        format!("{rounded:e}")
    }
}

/// A gap or KKT error, of which only the size matters.
pub(crate) fn error_digits(error: f64) -> String {
    if error == 0.0 { "0".into() } else { format!("{error:.1e}") }
}

fn seconds(seconds: f64) -> String {
    if seconds < 1.0 {
        format!("{} ms", digits(1e3 * seconds, 3))
    } else {
        format!("{} s", digits(seconds, 3))
    }
}
