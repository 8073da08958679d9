//! `cargo xtask compare`: aladmm beside other solvers, in one run on one machine.
//!
//! A suite is a module here that times aladmm in this process, a line in [`SUITES`], and a file
//! `xtask/peers/SUITE_peers.py` that times the other solvers.

mod cones;
mod dask;
mod files;
mod first_order;
mod general;
mod glm;
mod halpern;
mod lasso;
mod measure;
mod paper;
mod peer;
mod products;
mod programs;
mod python;
mod qp;
mod signals;

use std::path::PathBuf;

use anyhow::Result;
use clap::builder::PossibleValuesParser;

type Suite = fn(&Options) -> Result<()>;

#[rustfmt::skip]
const SUITES: &[(&str, Suite)] = &[
    // Kernels and the paper's methods.
    ("paper", paper::run),
    ("products", products::run),

    // The Lasso.
    ("lasso", lasso::run),
    ("glm", glm::run),

    // General problems.
    ("qp", qp::run),
    ("general", general::run),
    ("first-order", first_order::run),
    ("cones", cones::run),

    // Signals and images.
    ("signals", signals::run),

    // Files.
    ("files", files::run),

    // Python.
    ("python", python::run),
    ("dask", dask::run),
];

#[derive(clap::Args)]
pub(crate) struct Options {
    /// The suites to run; all of them by default.
    #[arg(value_name = "SUITE", value_parser = PossibleValuesParser::new(SUITES.iter().map(|suite| suite.0)))]
    suites: Vec<String>,
    /// A folder of real data sets. Without it, only generated data is used.
    #[arg(long, value_name = "FOLDER")]
    data: Option<PathBuf>,
    /// A folder of programs: MPS, QPS, SDPA or CBF files, or subfolders with a `problem.toml`.
    #[arg(long, value_name = "FOLDER")]
    problems: Option<PathBuf>,
    /// Run only the problems whose name contains this text.
    #[arg(long, value_name = "TEXT")]
    only: Option<String>,
    /// In the suites `qp` and `glm`, run only these other solvers.
    #[arg(long, value_name = "NAMES", value_delimiter = ',')]
    against: Vec<String>,
    /// Time aladmm alone, without the other solvers.
    #[arg(long)]
    ours_only: bool,
}

impl Options {
    /// Whether `--only` lets the problem of this name run.
    fn wants(&self, name: &str) -> bool {
        self.only.as_ref().is_none_or(|text| name.to_lowercase().contains(&text.to_lowercase()))
    }

    /// Whether `--against` lets the solver of this name run.
    fn wants_peer(&self, name: &str) -> bool {
        self.against.is_empty() || self.against.iter().any(|chosen| chosen.eq_ignore_ascii_case(name))
    }
}

pub(crate) fn run(options: &Options) -> Result<()> {
    for (name, suite) in SUITES {
        if options.suites.is_empty() || options.suites.iter().any(|chosen| chosen == name) {
            println!("\n## {name}");
            suite(options)?;
        }
    }
    Ok(())
}
