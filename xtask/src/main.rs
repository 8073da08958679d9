//! The project's automation: `cargo xtask --help`.

mod compare;
mod pictures;
mod python;
mod reproduce;
mod scenes;
mod shell;
mod table;
mod test;

use clap::Parser;

/// Tests, reproduces and measures aladmm.
#[derive(Parser)]
#[command(bin_name = "cargo xtask")]
enum Task {
    /// Run every test: Rust, the examples in the docs, and Python in a virtual environment of its own.
    Test,
    /// Compute the paper's Table 1 and its sweep of σ, and draw them.
    Reproduce(reproduce::Options),
    /// Time aladmm beside other solvers and print the ratios.
    Compare(compare::Options),
    /// Draw the before-and-after pictures of docs/signals.md.
    Pictures,
}

fn main() -> anyhow::Result<()> {
    match Task::parse() {
        Task::Test => test::run(),
        Task::Reproduce(options) => reproduce::run(&options),
        Task::Compare(options) => compare::run(&options),
        Task::Pictures => pictures::run(),
    }
}
