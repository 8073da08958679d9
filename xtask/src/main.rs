//! The tasks that need the solver. `cargo xtask` starts `launcher`, which builds and runs this.

#![cfg_attr(not(feature = "compare"), allow(dead_code))]

#[cfg(feature = "compare")]
mod compare;
#[cfg(feature = "compare")]
mod pictures;
mod reproduce;
#[cfg(feature = "compare")]
mod scenes;
mod table;

use clap::Parser;
#[cfg(feature = "compare")]
use launcher::python;
use launcher::shell;

/// Reproduces and measures aladmm.
#[derive(Parser)]
#[command(bin_name = "cargo xtask")]
enum Task {
    /// Compute the paper's Table 1 and its sweep of σ, and draw them.
    Reproduce(reproduce::Options),
    /// Time aladmm beside other solvers and print the ratios.
    #[cfg(feature = "compare")]
    Compare(compare::Options),
    /// Draw the before-and-after pictures of docs/signals.md.
    #[cfg(feature = "compare")]
    Pictures,
}

fn main() -> anyhow::Result<()> {
    match Task::parse() {
        Task::Reproduce(options) => reproduce::run(&options),
        #[cfg(feature = "compare")]
        Task::Compare(options) => compare::run(&options),
        #[cfg(feature = "compare")]
        Task::Pictures => pictures::run(),
    }
}
