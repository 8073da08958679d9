//! `cargo xtask test`.

use std::process::Command;

use anyhow::Result;

use crate::python;
use crate::shell::{self, Venv};

pub(crate) fn run() -> Result<()> {
    // The same targets and profile as the tests, so that everything is built once.
    let package = python::package(&["--bins", "--tests"])?;
    let rust =
        shell::run(Command::new(env!("CARGO")).args(["test", "--release", "--workspace", "--no-fail-fast"]));
    let mut pytest = Command::new(Venv::TESTS.python()?);
    rust.and(shell::run(
        pytest.args(["-m", "pytest", "--quiet", "crates/aladmm-py"]).env("PYTHONPATH", package),
    ))
}
