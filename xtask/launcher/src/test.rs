//! `cargo xtask test`.

use std::process::Command;

use anyhow::Result;
use launcher::python;
use launcher::shell::{self, Venv};

pub(crate) fn run() -> Result<()> {
    let installing = std::thread::spawn(|| Venv::TESTS.python());
    // The same targets and profile as the tests, so that everything is built once.
    let package = python::package(&["--bins", "--tests"])?;
    let rust =
        shell::run(Command::new(env!("CARGO")).args(["test", "--release", "--workspace", "--no-fail-fast"]));
    let mut pytest = Command::new(installing.join().expect("installing returns its errors")?);
    rust.and(shell::run(
        pytest.args(["-m", "pytest", "--quiet", "crates/aladmm-py"]).env("PYTHONPATH", package),
    ))
}
