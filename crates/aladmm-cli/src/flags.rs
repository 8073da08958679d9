//! Flags that several commands share.

use std::path::PathBuf;

use aladmm_io::{Decimal, Delimiter, ReadOptions};
use aladmm_solver::{Method, Settings, Threads};
use anyhow::{Result, anyhow, bail};
use clap::builder::{PossibleValuesParser, TypedValueParser};

/// What every command takes.
#[derive(clap::Args)]
#[command(next_help_heading = "Running")]
pub(crate) struct Common {
    /// Print one JSON object in place of the report
    #[arg(long)]
    pub(crate) json: bool,
    /// The most threads to use [default: one for each core]
    #[arg(long, value_name = "N", value_parser = clap::value_parser!(u16).range(1..=1024))]
    threads: Option<u16>,

    /// What separates cells: comma, semicolon, tab, pipe or space
    #[arg(long, value_name = "NAME", value_parser = delimiter, help_heading = READING)]
    delimiter: Option<Delimiter>,
    /// The decimal mark: point or comma
    #[arg(long, value_name = "MARK", value_parser = decimal, help_heading = READING)]
    decimal: Option<Decimal>,
    /// The first row names the columns, even if it holds numbers
    #[arg(long, help_heading = READING)]
    header: bool,
    /// The first row is data
    #[arg(long, conflicts_with = "header", help_heading = READING)]
    no_header: bool,
    /// Pass over this many lines at the top
    #[arg(long, value_name = "N", help_heading = READING)]
    skip_rows: Option<usize>,
    /// Leave out this many rows at the bottom
    #[arg(long, value_name = "N", help_heading = READING)]
    skip_footer: Option<usize>,
    /// One more spelling of a missing value, such as -999; may be repeated
    #[arg(long, value_name = "WORD", allow_hyphen_values = true, help_heading = READING)]
    missing: Vec<String>,
    /// A word such as none or NA is a level in a coded column; may be repeated
    #[arg(long, value_name = "WORD", allow_hyphen_values = true, help_heading = READING)]
    not_missing: Vec<String>,
    /// A dash among numbers means 0, not a missing value
    #[arg(long, help_heading = READING)]
    dash_is_zero: bool,
    /// The sheet of a workbook, by name or number
    #[arg(long, value_name = "NAME", help_heading = READING)]
    sheet: Option<String>,
    /// The encoding, if it is not UTF-8, UTF-16 or Windows-1252
    #[arg(long, value_name = "NAME", help_heading = READING)]
    encoding: Option<String>,
}

const READING: &str = "Reading tables (found from the content unless given)";

fn delimiter(name: &str) -> Result<Delimiter> {
    Ok(match name {
        "comma" | "," => Delimiter::Comma,
        "semicolon" | ";" => Delimiter::Semicolon,
        "tab" | "\t" | "\\t" => Delimiter::Tab,
        "pipe" | "|" => Delimiter::Pipe,
        "space" | " " => Delimiter::Space,
        _ => bail!("it may be comma, semicolon, tab, pipe or space"),
    })
}

fn decimal(name: &str) -> Result<Decimal> {
    Ok(match name {
        "point" | "." => Decimal::Point,
        "comma" | "," => Decimal::Comma,
        _ => bail!("it may be point or comma"),
    })
}

/// A count, which may be spelt like 1e6.
pub(crate) fn at_least<const LEAST: usize>(text: &str) -> Result<usize> {
    match text.parse::<f64>() {
        Ok(count) if count >= LEAST as f64 && count.fract() == 0.0 => Ok(count as usize),
        _ => bail!("it must be a whole number, at least {LEAST}"),
    }
}

impl Common {
    fn threads(&self) -> Threads {
        Threads::new(self.threads.unwrap_or(0).into())
    }

    /// Sizes the thread pool, and returns how to read files.
    pub(crate) fn start(&self) -> Result<ReadOptions> {
        rayon::ThreadPoolBuilder::new().num_threads(self.threads().count()).build_global()?;
        let mut options = ReadOptions::default();
        options.delimiter = self.delimiter;
        options.decimal = self.decimal;
        options.header = (self.header || self.no_header).then_some(self.header);
        options.skip_rows = self.skip_rows.unwrap_or(0);
        options.skip_footer = self.skip_footer;
        options.missing.clone_from(&self.missing);
        options.not_missing.clone_from(&self.not_missing);
        options.dash_is_zero = self.dash_is_zero;
        options.sheet.clone_from(&self.sheet);
        options.encoding.clone_from(&self.encoding);
        options.threads = self.threads();
        Ok(options)
    }
}

/// How to read a second, small file, such as a target or a kernel. The layout flags are for the main one.
pub(crate) fn for_side_file(main: &ReadOptions) -> ReadOptions {
    let mut options = ReadOptions::default();
    (options.decimal, options.dash_is_zero) = (main.decimal, main.dash_is_zero);
    options.missing.clone_from(&main.missing);
    options.not_missing.clone_from(&main.not_missing);
    options.encoding.clone_from(&main.encoding);
    options.threads = main.threads;
    options
}

/// What every command that solves takes.
#[derive(clap::Args)]
#[command(next_help_heading = "Solving")]
pub(crate) struct Solving {
    /// The relative duality gap or KKT error to reach [default: 1e-6; 1e-4 for denoise]
    #[arg(long, value_name = "T")]
    tol: Option<f64>,
    /// The most iterations
    #[arg(long, value_name = "N", value_parser = at_least::<1>)]
    max_iter: Option<usize>,
    /// The most seconds
    #[arg(long, value_name = "S")]
    time_limit: Option<f64>,
    /// auto, or the paper's classic, relaxed, linearized, indefinite, oladmm or adaptive
    #[arg(long, value_name = "M", default_value = "auto", value_parser = methods(), hide_possible_values = true)]
    method: Method,
    /// The penalty β (under auto, only where it starts)
    #[arg(long, value_name = "B")]
    beta: Option<f64>,
    /// The relaxation σ, between 0 and 2
    #[arg(long, value_name = "S")]
    sigma: Option<f64>,
    /// Draw the result to this .svg or .png file
    #[arg(long, value_name = "FILE", help_heading = "Output")]
    pub(crate) plot: Option<PathBuf>,
    /// Show the iterations on standard error; twice for more
    #[arg(short, long, action = clap::ArgAction::Count, help_heading = "Running")]
    pub(crate) verbose: u8,
}

fn methods() -> impl TypedValueParser<Value = Method> {
    PossibleValuesParser::new(Method::ALL.iter().map(|method| method.name()))
        .try_map(|name| name.parse::<Method>())
}

impl Solving {
    /// `settings` with what the flags change, checked.
    pub(crate) fn settings(&self, mut settings: Settings, common: &Common) -> Result<Settings> {
        settings.tol = self.tol.unwrap_or(settings.tol);
        settings.max_iter = self.max_iter.unwrap_or(settings.max_iter);
        settings.time_limit = self.time_limit;
        settings.method = self.method;
        settings.beta = self.beta;
        settings.sigma = self.sigma;
        settings.threads = common.threads();
        settings.validate().map_err(|error| with_flag(error, "the settings"))?;
        Ok(settings)
    }
}

/// A library's error, with the parameter that it starts with spelt as its flag. Any other is about `file`.
pub(crate) fn with_flag(error: impl std::fmt::Display, file: &str) -> anyhow::Error {
    const PARAMETERS: &str = "tol cv time_limit method beta sigma alpha alpha_ratio l1_ratio min_ratio penalty_weights \
                              weights order lambda lambda_ratio weight kernel noise family offset groups lower upper \
                              power quantile delta";
    let message = error.to_string();
    let (first, rest) = message.split_once(' ').unwrap_or_default();
    match PARAMETERS.split(' ').find(|&name| name == first.trim_matches('`')) {
        Some(name) => anyhow!("--{} {rest}", name.replace('_', "-")),
        None => anyhow!("{file}: {message}"),
    }
}
