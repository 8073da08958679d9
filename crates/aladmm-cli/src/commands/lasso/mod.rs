//! `aladmm lasso`.

mod advice;
mod charts;
pub(super) mod classes;
mod fitted;
pub(super) mod model;

use std::path::PathBuf;
use std::process::ExitCode;
use std::time::Instant;

use aladmm_io::{Data, Design, Model, Selection};
use aladmm_models::lasso::{self, Alpha, Family, Folds, Grid, Lasso, Rule, Score};
use aladmm_solver::{Settings, Status};
use anyhow::{Context, Result, ensure};

use self::fitted::Fitted;
use self::model::ModelFlags;
use crate::flags::{Common, Solving, at_least, for_side_file, with_flag};
use crate::outputs::{Format, Outputs};
use crate::plot;
use crate::report::{Input, Report, counted};
use crate::watch::watch;

const AFTER_HELP: &str = "\
Examples:
  aladmm lasso houses.csv -o model.json
  aladmm lasso houses.csv --alpha-ratio 0.05 --standardize
  aladmm lasso houses.csv --path 50 --plot path.svg
  aladmm lasso flats.csv --target rent --one-hot --drop-missing --ignore listed
  aladmm lasso claims.csv --family binomial --target renewed --one-hot --groups levels
  aladmm lasso design.csv --rhs observed.csv --alpha 0.1 --no-intercept";

const FOLDS: usize = 5;
const COLUMNS: &str = "Columns (by name or 1-based number)";
const ALPHA: &str = "Choosing alpha";

/// Fit a sparse model of numbers, classes, counts or amounts: one alpha, a path, or cross-validation
#[derive(clap::Args)]
#[command(after_help = AFTER_HELP, allow_negative_numbers = true)]
pub(crate) struct Args {
    /// A table, .xlsx, .npy, LIBSVM or Matrix Market file, compressed or not, or - for standard input
    data: PathBuf,

    /// The column to predict [default: the last]
    #[arg(long, value_name = "COLUMN", help_heading = COLUMNS)]
    target: Option<String>,
    /// The target as a separate vector
    #[arg(long, value_name = "FILE", conflicts_with = "target", help_heading = COLUMNS)]
    rhs: Option<PathBuf>,
    /// The column of sample weights
    #[arg(long, value_name = "COLUMN", help_heading = COLUMNS)]
    weights: Option<String>,
    /// The column that is added to the linear predictor
    #[arg(long, value_name = "COLUMN", help_heading = COLUMNS)]
    offset: Option<String>,
    /// The column that a count or amount is proportional to, such as years; its logarithm is the offset
    #[arg(long, value_name = "COLUMN", conflicts_with = "offset", help_heading = COLUMNS)]
    exposure: Option<String>,
    /// Columns to leave out
    #[arg(long, value_name = "A,B", help_heading = COLUMNS)]
    ignore: Vec<String>,
    /// Turn every text column into one 0/1 column for each level
    #[arg(long, help_heading = COLUMNS)]
    one_hot: bool,
    /// Do so for these columns, even if they hold numbers or dates
    #[arg(long, value_name = "A,B", help_heading = COLUMNS)]
    categorical: Vec<String>,
    /// Make the first level of each coded column the reference, without a coefficient
    #[arg(long, help_heading = COLUMNS)]
    drop_first: bool,
    /// Fill a gap in a feature with its column's mean, or in a coded column with a level of its own
    #[arg(long, help_heading = COLUMNS)]
    impute: bool,
    /// Leave out rows with a missing value in a column that is used
    #[arg(long, help_heading = COLUMNS)]
    drop_missing: bool,

    /// The weight of the penalty; 0 is least squares
    #[arg(long, value_name = "A", help_heading = ALPHA)]
    #[arg(conflicts_with_all = ["alpha_ratio", "path", "min_ratio", "cv", "one_se"])]
    alpha: Option<f64>,
    /// Alpha as a share of alpha_max, the least at which all coefficients are zero
    #[arg(long, value_name = "R", conflicts_with_all = ["path", "min_ratio", "cv", "one_se"], help_heading = ALPHA)]
    alpha_ratio: Option<f64>,
    /// Fit this many alphas, from alpha_max down; with --cv, the size of its grid [default: 100]
    #[arg(long, value_name = "N", value_parser = clap::value_parser!(u32).range(1..=100_000), help_heading = ALPHA)]
    path: Option<u32>,
    /// The last alpha of the path or grid, as a share of alpha_max
    #[arg(long, value_name = "R", default_value_t = 1e-3, help_heading = ALPHA)]
    min_ratio: f64,
    /// Choose alpha by K contiguous folds [default: 5, without --alpha, --alpha-ratio and --path]
    #[arg(long, value_name = "K", value_parser = at_least::<2>, help_heading = ALPHA)]
    cv: Option<usize>,
    /// Draw the folds at random, from this seed [default: 0]
    #[arg(long, value_name = "SEED", num_args = 0..=1, default_missing_value = "0", help_heading = ALPHA)]
    #[arg(conflicts_with_all = ["alpha", "alpha_ratio"])]
    shuffle: Option<u64>,
    /// Keep the rows that have the same value in this column in one fold
    #[arg(long, value_name = "COLUMN", conflicts_with_all = ["alpha", "alpha_ratio", "shuffle"], help_heading = ALPHA)]
    folds: Option<String>,
    /// What cross-validation optimises: deviance, or for two classes auc [default: deviance]
    #[arg(long, value_name = "S", value_parser = ["deviance", "auc"], hide_possible_values = true, help_heading = ALPHA)]
    #[arg(conflicts_with_all = ["alpha", "alpha_ratio"])]
    score: Option<String>,
    /// Take the largest alpha within one standard error of the best
    #[arg(long, help_heading = ALPHA)]
    one_se: bool,
    #[command(flatten)]
    model: ModelFlags,

    /// Store the model as .json, or the coefficients or the path as .csv or .npy,
    /// or - for CSV on standard output; may be repeated
    #[arg(short, long, value_name = "FILE", verbatim_doc_comment, help_heading = "Output")]
    output: Vec<PathBuf>,
    #[command(flatten)]
    solving: Solving,
    #[command(flatten)]
    common: Common,
}

impl Args {
    /// The number of folds, if α is chosen by cross-validation.
    fn fold_count(&self) -> Option<usize> {
        let is_default = self.alpha.or(self.alpha_ratio).is_none() && self.path.is_none();
        self.cv.or(is_default.then_some(FOLDS))
    }

    fn score(&self) -> Score {
        if self.score.as_deref() == Some("auc") { Score::Auc } else { Score::Deviance }
    }

    /// What cross-validation measures.
    fn error_name(&self) -> &'static str {
        match self.model.family {
            _ if self.score() == Score::Auc => "1 − AUC",
            Family::Gaussian => "mean squared error",
            _ => "mean deviance",
        }
    }

    /// Refuses flags that do not go together.
    fn check(&self) -> Result<()> {
        for (flag, is_given) in [
            ("--one-se", self.one_se),
            ("--shuffle", self.shuffle.is_some()),
            ("--folds", self.folds.is_some()),
            ("--score", self.score.is_some()),
        ] {
            ensure!(
                !is_given || self.fold_count().is_some(),
                "{flag} belongs to cross-validation, so with --path it needs --cv"
            );
        }
        ensure!(
            self.score() != Score::Auc || self.model.family == Family::Binomial,
            "--score auc needs --family binomial"
        );
        ensure!(
            self.exposure.is_none() || self.model.has_log_link(),
            "--exposure needs --family poisson, gamma or tweedie, whose mean it multiplies"
        );
        Ok(())
    }

    fn selection(&self, rhs: Option<Data>) -> Selection {
        let mut selection = Selection::default();
        (selection.target, selection.rhs) = (self.target.clone(), rhs);
        (selection.weights, selection.folds) = (self.weights.clone(), self.folds.clone());
        (selection.offset, selection.exposure) = (self.offset.clone(), self.exposure.clone());
        (selection.ignore, selection.categorical) = (self.ignore.clone(), self.categorical.clone());
        (selection.one_hot, selection.drop_first) = (self.one_hot, self.drop_first);
        (selection.impute, selection.drop_missing) = (self.impute, self.drop_missing);
        selection.classes = self.model.has_classes();
        selection.proportions = self.model.family == Family::Binomial;
        selection
    }

    /// What the user should know about these flags on this data.
    fn advice(&self, design: &Design, settings: &Settings) -> impl Iterator<Item = String> {
        let follows_units = self.alpha.is_none() && self.model.follows_units();
        let least_ratio = follows_units.then(|| self.alpha_ratio.unwrap_or(self.min_ratio));
        let are_runs = self.shuffle.is_none() && self.folds.is_none() && design.columns.classes().is_empty();
        let units = least_ratio.and_then(|ratio| advice::on_units(design, ratio, settings.threads));
        let order =
            self.fold_count().filter(|_| are_runs).and_then(|folds| advice::on_order(&design.y, folds));
        units.into_iter().chain(order)
    }
}

pub(crate) fn run(args: &Args) -> Result<ExitCode> {
    let options = args.common.start()?;
    let (settings, parameter) =
        (args.solving.settings(Settings::default(), &args.common)?, args.model.parameter()?);
    args.check()?;
    let mut outputs = Outputs::beside([&args.data].into_iter().chain(&args.rhs), args.common.json)?;
    let files = outputs.claim_all("-o", &args.output, &[Format::Json, Format::Csv, Format::Npy])?;
    let picture = outputs.claim_plot(args.solving.plot.as_deref())?;

    let data = Data::read(&args.data, &options)?;
    let mut input = Input::of(&data);
    let rhs = args.rhs.as_ref().map(|path| Data::read(path, &for_side_file(&options))).transpose()?;
    rhs.iter().for_each(|rhs| input.add_notes_of(rhs));
    let start = Instant::now();
    let mut design = data.into_design(args.selection(rhs))?;
    let preparing = start.elapsed();
    input.notes.append(&mut design.notes);
    args.model.check_target(&design).with_context(|| input.file.clone())?;

    ensure!(
        args.cv.is_some() || args.fold_count().is_none() || design.y.len() >= FOLDS,
        "{}: {} cannot fill the {FOLDS} folds of the default --cv; pass fewer, or --alpha",
        input.file,
        counted(design.y.len(), "row")
    );
    let lasso = args.model.lasso(&design.columns)?.settings(settings).score(args.score());
    let offset = design.offset.as_deref().filter(|_| args.offset.is_some() && args.model.has_log_link());
    let on_offset = offset.and_then(|offset| advice::on_offset(offset, &design.y));
    let (fitted, history) = watch(&args.solving, settings.tol, |control| {
        let start = Instant::now();
        fit(args, &design, lasso.clone().control(control)).map(|fitted| (fitted, preparing + start.elapsed()))
    });
    let (fitted, elapsed) = fitted.map_err(|error| match (with_flag(error, &input.file), &on_offset) {
        (error, Some(note)) => anyhow::anyhow!("{error}; {note}"),
        (error, None) => error,
    })?;
    input.notes.extend(on_offset.into_iter().chain(args.advice(&design, &settings)));
    if let Some(stalled) = fitted.fits().iter().rfind(|fit| fit.status == Status::Stalled) {
        let dependent = lasso.dependent_columns(&rows_of(&design)?, stalled)?;
        input.notes.extend(advice::on_dependence(&design.columns, &dependent));
    }
    let spreads =
        (args.model.standardize && picture.is_some()).then(|| advice::spreads(&design, settings.threads));
    let Design { columns, dropped_rows, x, y, .. } = design;
    drop(x);
    let (chosen, outcome) = (fitted.chosen(), fitted.outcome(elapsed));
    if outcome.status == Status::Unbounded {
        let separated = if args.model.has_classes() { "the classes" } else { "zero counts from the others" };
        input.notes.push(format!(
            "unpenalised features separate {separated}, so no finite coefficients are best; penalise them"
        ));
    }
    let (family, features) = (args.model.family, columns.feature_count());
    let target = columns.target_name().or(args.rhs.as_ref().map(|path| path.display().to_string()));
    let target = target.unwrap_or_else(|| "the label of each row".into());

    let mut report = Report::new(input);
    report.field(
        "target",
        format!("{target}, from {} in {}", counted(features, "feature"), counted(y.len(), "row")),
    );
    match columns.classes() {
        _ if family == Family::Gaussian => {}
        [first, second] if family == Family::Binomial => {
            report.field("family", format!("{family}, for the odds of \"{second}\" against \"{first}\""))
        }
        [] if let Some(parameter) = parameter => report.field("family", format!("{family} {parameter}")),
        [] => report.field("family", family.name()),
        classes => report.field("family", format!("{family}, with {} classes", classes.len())),
    }
    report.outcome(outcome);
    fitted.describe(&mut report, &columns, args.error_name());
    for output in &files {
        match output.format {
            Format::Csv => report.write(output, |out| fitted.write_csv(out, &columns))?,
            Format::Npy => report.write(output, |out| fitted.write_npy(out, features))?,
            _ => {
                let (coef, intercepts) = (chosen.coef(), chosen.intercepts().to_vec());
                let (alpha, l1_ratio) = (chosen.alpha, args.model.l1_ratio);
                let model =
                    Model::of_family(family.name(), columns.clone(), coef, intercepts, alpha, l1_ratio);
                let model = model
                    .and_then(|model| parameter.into_iter().try_fold(model, Model::with_family_parameter));
                let model =
                    model.with_context(|| format!("the fit is {}, and cannot be stored", outcome.status))?;
                report.write(output, |out| model.write(out))?;
            }
        }
    }
    report.plot(picture, || match &fitted {
        Fitted::One(_) => plot::convergence(&history, outcome.error, settings.tol),
        Fitted::Path(fits) => vec![charts::path(fits, &columns, spreads.as_deref())],
        Fitted::Validated(validation) => vec![charts::cross_validation(validation, args.error_name())],
    })?;
    report.finish(args.common.json, &fitted.details(&columns, family, &target, y.len(), dropped_rows))
}

fn rows_of(design: &Design) -> Result<lasso::Data<'_>, aladmm_models::Error> {
    let mut data = lasso::Data::new(&design.x, &design.y)?;
    if let Some(weights) = &design.weights {
        data = data.weights(weights)?;
    }
    if let Some(offset) = &design.offset {
        data = data.offsets(offset)?;
    }
    Ok(data)
}

fn fit(args: &Args, design: &Design, lasso: Lasso<'_>) -> Result<Fitted, aladmm_models::Error> {
    let data = rows_of(design)?;
    let grid = Grid::Geometric { count: args.path.unwrap_or(100) as usize, min_ratio: args.min_ratio };
    match (args.alpha.map(Alpha::Value).or(args.alpha_ratio.map(Alpha::Ratio)), args.fold_count()) {
        (Some(alpha), _) => lasso.fit(&data, alpha).map(Fitted::One),
        (None, None) => lasso.path(&data, &grid).map(Fitted::Path),
        (None, Some(count)) => {
            let rule = if args.one_se { Rule::OneStandardError } else { Rule::Minimum };
            let folds = match (design.folds.clone(), args.shuffle) {
                // By default, fewer groups than folds are each held out alone.
                (Some(labels), _) => {
                    let groups = labels.iter().max().map_or(0, |last| last + 1);
                    Folds::Grouped { count: args.cv.unwrap_or(count.min(groups).max(2)), labels }
                }
                (None, Some(seed)) => Folds::Shuffled { count, seed },
                (None, None) => Folds::Contiguous(count),
            };
            lasso.cross_validate(&data, &grid, &folds, rule).map(Fitted::Validated)
        }
    }
}
