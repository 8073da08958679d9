//! The `aladmm` command. It reads flags and files, calls the libraries, and reports.

mod commands;
mod flags;
mod memory;
mod outputs;
mod plot;
mod report;
mod shutdown;
mod watch;

use std::io::Write;
use std::process::ExitCode;

use clap::{CommandFactory, Parser, Subcommand};

use crate::commands::{denoise, lasso, predict, rpca, solve, trend};

const ABOUT: &str = "Convex optimisation by adaptive linearized ADMM, with no tuning";
const AFTER_HELP: &str = "\
Examples:
  aladmm lasso houses.csv -o model.json
  aladmm predict model.json new-houses.csv
  aladmm solve problem.toml
  aladmm trend sales.csv --plot trend.svg
  aladmm denoise noisy.png --weight 0.1 -o clean.png
  aladmm rpca sensors.csv --low-rank clean.csv

Exit status: 0 solved, 2 bad input, 3 not solved, with the best point so far.";

#[derive(Parser)]
#[command(name = "aladmm", version, about = ABOUT, after_help = AFTER_HELP)]
struct Cli {
    #[command(subcommand)]
    command: Command,
}

#[derive(Subcommand)]
enum Command {
    Lasso(Box<lasso::Args>),
    Predict(predict::Args),
    Solve(solve::Args),
    Trend(trend::Args),
    Denoise(denoise::Args),
    Rpca(rpca::Args),
    /// Print the completions for a shell
    #[command(
        after_help = "Example:\n  aladmm completions bash > ~/.local/share/bash-completion/completions/aladmm"
    )]
    Completions {
        /// The shell
        shell: clap_complete::Shell,
    },
}

fn main() -> ExitCode {
    #[cfg(unix)]
    shutdown::defer_signals();
    let outcome = match Cli::parse().command {
        Command::Lasso(args) => lasso::run(&args),
        Command::Predict(args) => predict::run(&args),
        Command::Solve(args) => solve::run(&args),
        Command::Trend(args) => trend::run(&args),
        Command::Denoise(args) => denoise::run(&args),
        Command::Rpca(args) => rpca::run(&args),
        Command::Completions { shell } => {
            // The generator panics if it cannot write, so it gets a buffer.
            let mut script = Vec::new();
            clap_complete::generate(shell, &mut Cli::command(), "aladmm", &mut script);
            report::to_stdout(|out| out.write_all(&script)).map(|()| ExitCode::SUCCESS)
        }
    };
    outcome.unwrap_or_else(|error| {
        let _ = writeln!(std::io::stderr(), "error: {}", aladmm_io::printable(&format!("{error:#}")));
        ExitCode::from(2)
    })
}
