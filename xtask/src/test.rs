//! `cargo xtask test`.

use std::process::Command;

use anyhow::Result;

use crate::shell;

pub(crate) fn run() -> Result<()> {
    // One invocation in xtask's own profile, so that the dependencies are built once.
    shell::run(Command::new(env!("CARGO")).args(["test", "--release", "--workspace", "--no-fail-fast"]))
}
