//! `aladmm trend`.

mod times;

use std::path::PathBuf;
use std::process::ExitCode;

use aladmm_io::{Data, Times, write_npy};
use aladmm_models::signal::{Trend, TrendFilter};
use aladmm_solver::{Settings, Status};
use anyhow::{Result, bail};
use serde::Serialize;

use crate::flags::{Common, Solving, with_flag};
use crate::outputs::{Format, Outputs, write_rows};
use crate::plot::{COLORS, Chart, GREY, Mark, Series};
use crate::report::{Input, Report, counted, digits, with_share};
use crate::watch::watch;

const AFTER_HELP: &str = "\
Examples:
  aladmm trend sales.csv --lambda-ratio 0.01 --plot trend.svg
  aladmm trend sales.csv --order 0 --lambda 50 -o steps.csv
  aladmm trend sales.csv --time 1
  aladmm trend houses.csv --column price --order 2";

/// So many dates fit side by side below a plot.
const NAMED_TICKS: f64 = 5.0;

/// Fit steps, a broken line or a spline to a series, by trend filtering
#[derive(clap::Args)]
#[command(after_help = AFTER_HELP, allow_negative_numbers = true)]
pub(crate) struct Args {
    /// A table, .xlsx or .npy, or - for standard input; a missing value is a gap
    series: PathBuf,
    /// The column, by name or 1-based number [default: the only one of numbers]
    #[arg(long, value_name = "COLUMN", alias = "target")]
    column: Option<String>,
    /// The dates or numbers that place the rows, in any order and at any spacing [default: evenly spaced rows]
    #[arg(long, value_name = "COLUMN")]
    time: Option<String>,
    /// The degree of the pieces: 0 steps, 1 lines, 2 parabolas, 3 cubics
    #[arg(long, value_name = "K", default_value_t = 1, value_parser = clap::value_parser!(u8).range(0..=3))]
    order: u8,
    /// The weight of the penalty; more gives fewer knots
    #[arg(long, value_name = "L", conflicts_with = "lambda_ratio")]
    lambda: Option<f64>,
    /// Lambda as a share of lambda_max, the least at which there is no knot
    #[arg(long, value_name = "R", default_value_t = 0.01)]
    lambda_ratio: f64,
    /// Write the trend to this .csv, .npy or .json file,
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
    order: u8,
    lambda: f64,
    lambda_max: f64,
    rows: usize,
    missing: usize,
    knots: &'a [usize],
    signal: &'a [f64],
}

pub(crate) fn run(args: &Args) -> Result<ExitCode> {
    let options = args.common.start()?;
    let settings = args.solving.settings(Settings::default(), &args.common)?;
    let mut outputs = Outputs::beside([&args.series], args.common.json)?;
    let files = outputs.claim_all("-o", &args.output, &[Format::Csv, Format::Npy, Format::Json])?;
    let picture = outputs.claim_plot(args.solving.plot.as_deref())?;
    let data = Data::read(&args.series, &options)?;
    let (mut input, labels) = (Input::of(&data), data.labels());
    let (series, times) = data.into_timed_series(args.column.as_deref(), args.time.as_deref())?;
    let (name, values) = (series.name.as_deref().unwrap_or("value"), &series.values[..]);
    let times = times.filter(|times| times.values.len() == values.len());
    let placed = times.as_ref().filter(|_| args.time.is_some());
    if let Some(repetition) = placed.and_then(times::repetition) {
        bail!("{}: --time: {repetition}; keep one row for each time", input.file);
    }
    input.notes.extend(times.iter().filter(|_| placed.is_none()).flat_map(times::notes));
    let labels = labels.as_ref().filter(|labels| labels.values.len() == values.len() && placed.is_none());
    let labels = labels
        .map(|labels| (&*labels.name, &*labels.values))
        .or(times.as_ref().map(|times| (&*times.name, &*times.texts)));

    let filter = match args.lambda {
        Some(lambda) => TrendFilter::new(args.order.into(), lambda),
        None => TrendFilter::from_lambda_ratio(args.order.into(), args.lambda_ratio),
    };
    let filter = filter.with_settings(settings);
    let (trend, _) = watch(&args.solving, settings.tol, |control| match placed {
        Some(times) => filter.fit_at_with(&times.values, values, control),
        None => filter.fit_with(values, control),
    });
    let trend = trend.map_err(|error| with_flag(error, &input.file))?;
    if trend.summary.status == Status::Stalled && args.order > 1 {
        input.notes.push(
            "the curve may be accurate, though rounding its values adds bends that lambda magnifies; a lower --order or \
             a smaller lambda avoids that".into(),
        );
    }
    let Trend { lambda, lambda_max, ref knots, ref signal, .. } = trend;
    let missing = values.iter().filter(|value| value.is_nan()).count();

    let mut report = Report::new(input);
    report.field("series", format!("{name}, {}, {missing} missing", counted(values.len(), "point")));
    report.outcome(trend.summary.into());
    report.field("lambda", with_share(lambda, lambda_max, "lambda_max"));
    report.field("knots", format!("{}, of order {}", knots.len(), args.order));
    if !knots.is_empty() {
        let label = |at: usize| labels.map_or_else(|| (at + 1).to_string(), |(_, labels)| labels[at].clone());
        let row = |&at: &usize| [label(at), digits(signal[at], 6)];
        report.table(["knot", "trend"], knots.iter().take(20).map(row).collect(), knots.len(), "--json");
    }
    let details =
        Details { order: args.order, lambda, lambda_max, rows: values.len(), missing, knots, signal };
    for output in &files {
        report.write(output, |out| match output.format {
            Format::Json => report.json(out, &details),
            Format::Npy => write_npy(out, &[signal.len()], signal.iter().copied()),
            _ => write_rows(
                out,
                labels,
                Some(&[name, "trend"]),
                values.iter().zip(signal).map(|(&v, &x)| [v, x]),
            ),
        })?;
    }
    report.plot(picture, || vec![chart(name, values, &trend, labels, placed)])?;
    report.finish(args.common.json, &details)
}

fn chart(
    name: &str,
    values: &[f64],
    trend: &Trend,
    labels: Option<(&str, &[String])>,
    placed: Option<&Times>,
) -> Chart {
    let (x_label, names) = labels.unwrap_or(("row", &[]));
    let rows = || (1..=values.len()).map(|row| row as f64).collect();
    let places: Vec<f64> = placed.map_or_else(rows, |times| times.values.clone());
    let names = if placed.is_some_and(times::are_numbers) { &[] } else { names };
    let mut ticks: Vec<(f64, &String)> = places.iter().copied().zip(names).collect();
    ticks.sort_by(|a, b| a.0.total_cmp(&b.0));
    let span = ticks.first().zip(ticks.last()).map_or(0.0, |(first, last)| last.0 - first.0);
    ticks.dedup_by(|next, kept| next.0 - kept.0 < span / NAMED_TICKS);
    let x_names = ticks.into_iter().map(|(place, name)| (place, name.clone())).collect();
    let points = |values: &[f64]| {
        let mut points: Vec<(f64, f64)> = places.iter().copied().zip(values.iter().copied()).collect();
        points.sort_by(|a, b| a.0.total_cmp(&b.0));
        points
    };
    let mut series = vec![
        Series::named(name, GREY, Mark::Dots(points(values))),
        Series::named("trend", COLORS[0], Mark::Line(points(&trend.signal))),
    ];
    // Many knots would hide the line.
    if (1..=60).contains(&trend.knots.len()) {
        let knots = trend.knots.iter().map(|&at| (places[at], trend.signal[at])).collect();
        series.push(Series::named("knots", COLORS[1], Mark::Dots(knots)));
    }
    let whole_x = places.iter().all(|place| place.fract() == 0.0);
    let title = format!("Trend at lambda {}", digits(trend.lambda, 4));
    Chart {
        title,
        x_label: x_label.into(),
        x_names,
        whole_x,
        y_label: name.into(),
        series,
        ..Chart::default()
    }
}
