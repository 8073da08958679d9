//! Other programs, and the Python environments that they run in.

use std::path::{Path, PathBuf};
use std::process::Command;
use std::{env, fs, io};

use anyhow::{Context, Result, ensure};

/// The top of the repository.
pub fn root() -> &'static Path {
    Path::new(env!("CARGO_MANIFEST_DIR")).ancestors().nth(2).expect("this crate is two folders below it")
}

/// The folder for everything that is built or generated.
pub fn target() -> PathBuf {
    env::var_os("CARGO_TARGET_DIR").map_or_else(|| root().join("target"), |folder| root().join(folder))
}

/// Runs a command from the top of the repository, and fails if it does.
pub fn run(command: &mut Command) -> Result<()> {
    let status = command.current_dir(root()).status().with_context(|| format!("cannot start {command:?}"))?;
    ensure!(status.success(), "{command:?} ended with {status}");
    Ok(())
}

/// A Python virtual environment under `target/venv`, made on first use from `xtask/requirements/NAME.txt`.
///
/// The variable `ALADMM_VENV_NAME` points at a ready one instead, which is used as it is.
#[derive(Clone, Copy)]
pub struct Venv(&'static str);

impl Venv {
    /// The other solvers.
    pub const PEERS: Self = Self("peers");
    /// What the Python package and its tests need.
    pub const TESTS: Self = Self("tests");
    /// adelie, which needs NumPy 1.
    pub const ADELIE: Self = Self("adelie");

    /// The environment's interpreter, once its requirements are installed.
    pub fn python(self) -> Result<PathBuf> {
        let interpreter = if cfg!(windows) { "Scripts/python.exe" } else { "bin/python" };
        if let Some(ready) = env::var_os(format!("ALADMM_VENV_{}", self.0.to_uppercase())) {
            return Ok(std::path::absolute(ready)?.join(interpreter));
        }
        let folder = target().join("venv").join(self.0);
        let python = folder.join(interpreter);
        let requirements = root().join(format!("xtask/requirements/{}.txt", self.0));
        let wanted = fs::read(&requirements)?;
        // Written last, so that an interrupted installation is done again.
        let installed = folder.join("installed.txt");
        if !python.exists() || fs::read(&installed).ok().as_ref() != Some(&wanted) {
            eprintln!("Setting up {}", folder.display());
            let system = env::var_os("PYTHON").unwrap_or_else(|| "python3".into());
            run(Command::new(system).args(["-m", "venv", "--clear"]).arg(&folder))?;
            run(pip_install(&python).arg("--requirement").arg(requirements))?;
            fs::write(installed, wanted)?;
        }
        Ok(python)
    }
}

/// `pip install`, waiting for what to install.
fn pip_install(python: &Path) -> Command {
    let mut command = Command::new(python);
    command.args(["-m", "pip", "install", "--quiet", "--disable-pip-version-check"]).stdout(io::stderr());
    command
}
