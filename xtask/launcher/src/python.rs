//! The Python package, put together from the workspace's own build.
//!
//! maturin would compile the dependencies a second time, with the features that the package alone needs.

use std::env::consts::{DLL_PREFIX, DLL_SUFFIX};
use std::fs;
use std::path::{Path, PathBuf};
use std::process::Command;

use anyhow::{Context, Result};

use crate::shell;

/// Builds these targets of the workspace and its libraries, and returns a folder for `PYTHONPATH`.
pub fn package(targets: &[&str]) -> Result<PathBuf> {
    shell::run(
        Command::new(env!("CARGO")).args(["build", "--release", "--workspace", "--lib"]).args(targets),
    )?;
    let folder = shell::target().join("python");
    if folder.exists() {
        fs::remove_dir_all(&folder)?;
    }
    copy_folder(&shell::root().join("crates/aladmm-py/python"), &folder)?;
    let library = shell::target().join(format!("release/{DLL_PREFIX}aladmm_py{DLL_SUFFIX}"));
    let module = if cfg!(windows) { "aladmm/_native.pyd" } else { "aladmm/_native.abi3.so" };
    fs::copy(&library, folder.join(module)).with_context(|| format!("cannot copy {}", library.display()))?;
    Ok(folder)
}

fn copy_folder(from: &Path, to: &Path) -> Result<()> {
    fs::create_dir_all(to)?;
    for entry in fs::read_dir(from)? {
        let entry = entry?;
        if entry.file_type()?.is_dir() {
            copy_folder(&entry.path(), &to.join(entry.file_name()))?;
        } else {
            fs::copy(entry.path(), to.join(entry.file_name()))?;
        }
    }
    Ok(())
}
