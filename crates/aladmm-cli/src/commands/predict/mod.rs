//! `aladmm predict`.

mod errors;

use std::collections::BTreeMap;
use std::io::{self, Write};
use std::path::PathBuf;
use std::process::ExitCode;

use aladmm_io::{CsvWriter, Data, Labels, Model, Unseen, write_npy};
use aladmm_models::lasso::Family;
use anyhow::Result;
use clap::builder::{PossibleValuesParser, TypedValueParser};
use serde::Serialize;
use serde_json::Value;

use self::errors::Errors;
use super::lasso::classes;
use crate::flags::{Common, for_side_file};
use crate::outputs::{Format, Outputs};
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
    /// For a level that the model has not seen: zero gives it no effect, and skip makes no prediction
    #[arg(long, value_name = "RULE", value_parser = unseen_rules(), hide_possible_values = true)]
    unseen: Option<Unseen>,
    /// Copy these columns, such as an ID, into the output
    #[arg(long, value_name = "A,B")]
    keep: Vec<String>,
    /// Write the predictions to this .csv, .npy or .json file,
    /// or - for CSV on standard output; may be repeated
    #[arg(short, long, value_name = "FILE", verbatim_doc_comment, help_heading = "Output")]
    output: Vec<PathBuf>,
    #[command(flatten)]
    common: Common,
}

fn unseen_rules() -> impl TypedValueParser<Value = Unseen> {
    PossibleValuesParser::new(["zero", "skip"])
        .map(|rule| if rule == "zero" { Unseen::Zero } else { Unseen::Skip })
}

#[derive(Serialize)]
struct Details<'a> {
    /// Nothing is solved here, but a script can treat every command's object alike.
    status: &'static str,
    rows: usize,
    #[serde(flatten)]
    errors: Option<Errors>,
    #[serde(flatten)]
    guesses: Json<'a>,
    #[serde(skip_serializing_if = "BTreeMap::is_empty")]
    kept: BTreeMap<&'a str, &'a [String]>,
}

#[derive(Serialize)]
#[serde(untagged)]
enum Json<'a> {
    Numbers { predictions: &'a [f64] },
    Classes { classes: &'a [Value], predictions: Vec<Option<&'a Value>>, probabilities: Vec<&'a [f64]> },
}

/// What a model expects of each row. A row without a prediction has NaN.
struct Guesses<'a> {
    classes: &'a [String],
    /// The expected value, or the number of the likeliest class.
    values: Vec<f64>,
    /// Those of the classes, row after row.
    probabilities: Vec<f64>,
}

impl<'a> Guesses<'a> {
    fn new(model: &'a Model, family: Family, predictors: &[f64]) -> Self {
        let (classes, outputs, mut means) =
            (model.columns().classes(), model.intercepts().len(), predictors.to_vec());
        family.means(&mut means, outputs);
        let rows = means.len() / outputs;
        means
            .iter_mut()
            .zip(predictors)
            .filter(|(_, value)| value.is_nan())
            .for_each(|(mean, _)| *mean = f64::NAN);
        let probabilities: Vec<f64> = match (classes.len(), outputs) {
            (0, _) => return Self { classes, values: means, probabilities: Vec::new() },
            (_, 1) => means.iter().flat_map(|&second| [1.0 - second, second]).collect(),
            _ => (0..rows).flat_map(|row| means[row..].iter().step_by(rows).copied()).collect(),
        };
        let likeliest = |own: &[f64]| {
            let largest = own.iter().copied().fold(0.0, f64::max);
            own.iter().position(|chance| *chance == largest).map_or(f64::NAN, |class| class as f64)
        };
        Self { classes, values: probabilities.chunks(classes.len()).map(likeliest).collect(), probabilities }
    }

    /// A prediction or a true value, for people.
    fn show(&self, value: f64) -> String {
        let class = self.classes.get(value as usize).filter(|_| !value.is_nan());
        class.cloned().unwrap_or_else(|| digits(value, 6))
    }

    fn of_row(&self, row: usize) -> &[f64] {
        &self.probabilities[row * self.classes.len()..][..self.classes.len()]
    }

    fn json(&'a self, classes: &'a [Value]) -> Json<'a> {
        if classes.is_empty() {
            return Json::Numbers { predictions: &self.values };
        }
        let predictions =
            self.values.iter().map(|&class| (!class.is_nan()).then(|| &classes[class as usize]));
        let probabilities = self.probabilities.chunks(classes.len()).collect();
        Json::Classes { classes, predictions: predictions.collect(), probabilities }
    }

    fn write_csv(&self, out: &mut dyn Write, labels: &[&Labels]) -> io::Result<()> {
        let mut csv = CsvWriter::new(out);
        labels.iter().try_for_each(|labels| csv.text(&labels.name))?;
        csv.text("prediction")?;
        self.classes.iter().try_for_each(|class| csv.text(&format!("p({class})")))?;
        csv.end_row()?;
        for (row, &value) in self.values.iter().enumerate() {
            labels.iter().try_for_each(|labels| csv.text(&labels.values[row]))?;
            if self.classes.is_empty() { csv.number(value) } else { csv.text(&self.show(value)) }?;
            self.of_row(row).iter().try_for_each(|&chance| csv.number(chance))?;
            csv.end_row()?;
        }
        Ok(())
    }

    fn write_npy(&self, out: &mut dyn Write) -> io::Result<()> {
        match self.classes.len() {
            0 => write_npy(out, &[self.values.len()], self.values.iter().copied()),
            classes => write_npy(out, &[self.values.len(), classes], self.probabilities.iter().copied()),
        }
    }
}

pub(crate) fn run(args: &Args) -> Result<ExitCode> {
    let mut options = args.common.start()?;
    options.keep.clone_from(&args.keep);
    let mut outputs =
        Outputs::beside([&args.model, &args.data].into_iter().chain(&args.rhs), args.common.json)?;
    let files = outputs.claim_all("-o", &args.output, &[Format::Csv, Format::Npy, Format::Json])?;
    let model = Model::read(&args.model)?;
    let data = Data::read(&args.data, &options)?;
    let rhs = args.rhs.as_ref().map(|path| Data::read(path, &for_side_file(&options))).transpose()?;
    let (mut input, labels, kept) = (Input::of(&data), data.labels(), data.kept().to_vec());
    let labels = labels.filter(|labels| kept.iter().all(|column| column.name != labels.name));
    let labels: Vec<&Labels> = labels.iter().chain(&kept).collect();
    rhs.iter().for_each(|rhs| input.add_notes_of(rhs));
    let mut predictions =
        model.predict_with(data, rhs, args.drop_missing, args.unseen.unwrap_or_default())?;
    input.notes.append(&mut predictions.notes);

    let family: Family = model.family().parse()?;
    let (guesses, target) =
        (Guesses::new(&model, family, &predictions.values), predictions.target.as_deref());
    let errors =
        target.and_then(|target| Errors::of((&model, family), &predictions.values, &guesses.values, target));
    let target_name = model.columns().target_name().unwrap_or_else(|| "target".into());
    let mut report = Report::new(input);
    if let Some(errors) = &errors {
        report.field("target", format!("{target_name}, in {}", counted(errors.compared_rows, "row")));
        report.field("error", errors.describe());
    }
    let (rows, truth) = (guesses.values.len(), if target.is_some() { &target_name[..] } else { "" });
    let shown = (0..rows.min(20)).map(|row| {
        let truth = target.map_or(String::new(), |target| guesses.show(target[row]));
        let chance = guesses.of_row(row).iter().copied().fold(f64::NAN, f64::max);
        [row_label(labels.first().copied(), row), guesses.show(guesses.values[row]), digits(chance, 3), truth]
    });
    if guesses.classes.is_empty() {
        let shown = shown.map(|[row, guess, _, truth]| [row, guess, truth]).collect();
        report.table(["row", "prediction", truth], shown, rows, "-o FILE");
    } else {
        report.table(["row", "prediction", "probability", truth], shown.collect(), rows, "-o FILE");
    }

    let classes = classes::labels(guesses.classes);
    let kept = kept.iter().map(|column| (&*column.name, &*column.values)).collect();
    let details = Details { status: "solved", rows, errors, guesses: guesses.json(&classes), kept };
    for output in &files {
        report.write(output, |out| match output.format {
            Format::Json => report.json(out, &details),
            Format::Npy => guesses.write_npy(out),
            _ => guesses.write_csv(out, &labels),
        })?;
    }
    report.finish(args.common.json, &details)
}
