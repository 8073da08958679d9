//! `cargo xtask`.

mod test;

use std::process::{Command, ExitCode};

use anyhow::Result;
use launcher::shell;

const USAGE: &str = "\
Usage: cargo xtask TASK

  test       Run every test: Rust, the examples in the docs, and Python in a virtual environment of its own
  reproduce  Compute the paper's Table 1 and its sweep of σ, and draw them
  compare    Time aladmm beside other solvers and print the ratios
  pictures   Draw the before-and-after pictures of docs/signals.md

`cargo xtask TASK --help` lists a task's options.";

fn main() -> Result<ExitCode> {
    let arguments: Vec<String> = std::env::args().skip(1).collect();
    let features = match arguments.iter().map(String::as_str).collect::<Vec<_>>()[..] {
        ["test"] => return test::run().map(|()| ExitCode::SUCCESS),
        ["reproduce", ..] => Some("--no-default-features"),
        ["compare" | "pictures", ..] => None,
        [] | ["test", "--help" | "-h"] | ["--help" | "-h" | "help"] => {
            println!("{USAGE}");
            return Ok(ExitCode::SUCCESS);
        }
        _ => anyhow::bail!("there is no task `{}`\n\n{USAGE}", arguments.join(" ")),
    };
    let mut cargo = Command::new(env!("CARGO"));
    cargo.args(["run", "--release", "--manifest-path"]).arg(shell::root().join("xtask/Cargo.toml"));
    let status = cargo.args(features).arg("--").args(&arguments).status()?;
    Ok(status.code().map_or(ExitCode::FAILURE, |code| ExitCode::from(code as u8)))
}
