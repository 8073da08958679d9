//! `aladmm predict`.

use std::path::PathBuf;
use std::process::ExitCode;

use aladmm_io::{Data, Model, write_npy};
use anyhow::Result;
use serde::Serialize;

use crate::flags::{Common, for_side_file};
use crate::outputs::{Format, Outputs, write_columns};
use crate::report::{Input, Report, counted, digits, row_label};

const AFTER_HELP: &str = "\
Example:
  aladmm lasso houses.csv -o model.json
  aladmm predict model.json new-houses.csv -o prices.csv";

/// Apply a stored model to new data
#[derive(clap::Args)]
#[command(after_help = AFTER_HELP, allow_negative_numbers = true)]
pub(crate) struct Args {
    /// The file that `aladmm lasso -o` wrote
    model: PathBuf,
    /// Data with the model's columns, in any order, or - for standard input
    data: PathBuf,
    /// The true values as a separate vector, to report the error
    #[arg(long, value_name = "FILE")]
    rhs: Option<PathBuf>,
    /// Make no prediction for rows with a missing value, in place of stopping
    #[arg(long)]
    drop_missing: bool,
    /// Write the predictions to this .csv, .npy or .json file,
    /// or - for CSV on standard output; may be repeated
    #[arg(short, long, value_name = "FILE", verbatim_doc_comment, help_heading = "Output")]
    output: Vec<PathBuf>,
    #[command(flatten)]
    common: Common,
}

#[derive(Serialize)]
struct Details<'a> {
    /// Nothing is solved here, but a script can treat every command's object alike.
    status: &'static str,
    rows: usize,
    #[serde(flatten)]
    errors: Option<Errors>,
    predictions: &'a [f64],
}

/// Over the rows that have both a prediction and a true value.
#[derive(Serialize)]
struct Errors {
    compared_rows: usize,
    mse: f64,
    rmse: f64,
    mae: f64,
    /// Not finite, and so null, if the true values are all the same.
    r2: f64,
}

impl Errors {
    fn between(predictions: &[f64], target: &[f64]) -> Option<Self> {
        let pairs =
            || predictions.iter().zip(target).filter(|(guess, truth)| !guess.is_nan() && !truth.is_nan());
        let count = pairs().count();
        let mean =
            |term: &dyn Fn(f64, f64) -> f64| pairs().map(|(&a, &b)| term(a, b)).sum::<f64>() / count as f64;
        let (mse, center) = (mean(&|guess, truth| (guess - truth).powi(2)), mean(&|_, truth| truth));
        let (mae, variance) =
            (mean(&|guess, truth| (guess - truth).abs()), mean(&|_, truth| (truth - center).powi(2)));
        (count > 0).then(|| Self {
            compared_rows: count,
            mse,
            rmse: mse.sqrt(),
            mae,
            r2: 1.0 - mse / variance,
        })
    }
}

pub(crate) fn run(args: &Args) -> Result<ExitCode> {
    let options = args.common.start()?;
    let mut outputs =
        Outputs::beside([&args.model, &args.data].into_iter().chain(&args.rhs), args.common.json)?;
    let files = outputs.claim_all("-o", &args.output, &[Format::Csv, Format::Npy, Format::Json])?;
    let model = Model::read(&args.model)?;
    let data = Data::read(&args.data, &options)?;
    let rhs = args.rhs.as_ref().map(|path| Data::read(path, &for_side_file(&options))).transpose()?;
    let (mut input, labels) = (Input::of(&data), data.labels());
    rhs.iter().for_each(|rhs| input.add_notes_of(rhs));
    let mut predictions = model.predict(data, rhs, args.drop_missing)?;
    input.notes.append(&mut predictions.notes);

    let (values, target) = (&predictions.values[..], predictions.target.as_deref());
    let errors = target.and_then(|target| Errors::between(values, target));
    let target_name = model.columns().target_name().unwrap_or_else(|| "target".into());
    let mut report = Report::new(input);
    if let Some(Errors { compared_rows, rmse, mae, r2, .. }) = errors {
        report.field("target", format!("{target_name}, in {}", counted(compared_rows, "row")));
        let r2 = if r2.is_finite() { format!(", R² {}", digits(r2, 4)) } else { String::new() };
        report.field("error", format!("RMSE {}, MAE {}{r2}", digits(rmse, 6), digits(mae, 6)));
    }
    let row = |row: usize| {
        [
            row_label(labels.as_ref(), row),
            digits(values[row], 6),
            target.map_or(String::new(), |t| digits(t[row], 6)),
        ]
    };
    let header = ["row", "prediction", if target.is_some() { &target_name } else { "" }];
    report.table(header, (0..values.len().min(20)).map(row).collect(), values.len(), "-o FILE");

    let details = Details { status: "solved", rows: values.len(), errors, predictions: values };
    for output in &files {
        report.write(output, |out| match output.format {
            Format::Json => report.json(out, &details),
            Format::Npy => write_npy(out, &[values.len()], values.iter().copied()),
            _ => write_columns(out, labels.as_ref(), &[("prediction", values)]),
        })?;
    }
    report.finish(args.common.json, &details)
}
