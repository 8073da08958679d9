//! Calls to the functions of a Python file in `xtask/peers`: arrays go in, JSON comes back.
//!
//! A request is one line of JSON followed by the bytes of its arrays. The other end is `frame.py`.

use std::io::{BufRead, BufReader, Write};
use std::process::{Child, ChildStdout, Command, Stdio};

use anyhow::{Context, Result, ensure};
use faer::MatRef;
use serde::Serialize;
use serde::de::DeserializeOwned;
use serde_json::{Map, Value, json};

use super::Options;
use crate::shell::{Venv, root};

/// The keyword arguments of a call.
#[derive(Default)]
pub(super) struct Arguments {
    described: Map<String, Value>,
    bytes: Vec<u8>,
}

impl Arguments {
    /// Anything that JSON can hold, so no infinity or NaN.
    pub(super) fn value(mut self, name: &str, value: impl Serialize) -> Self {
        self.described.insert(name.into(), json!({ "value": value }));
        self
    }

    /// A NumPy vector.
    pub(super) fn vector(mut self, name: &str, values: &[f64]) -> Self {
        let array = self.floats(&[values.len()], values.iter());
        self.described.insert(name.into(), array);
        self
    }

    /// A NumPy matrix in Fortran order.
    pub(super) fn matrix(mut self, name: &str, matrix: MatRef<'_, f64>) -> Self {
        let entries = matrix.col_iter().flat_map(|column| column.iter());
        let array = self.floats(&[matrix.nrows(), matrix.ncols()], entries);
        self.described.insert(name.into(), array);
        self
    }

    /// A SciPy `csc_matrix` with these (row, column, value) entries.
    pub(super) fn sparse(mut self, name: &str, shape: [usize; 2], entries: &[(usize, usize, f64)]) -> Self {
        let flat: Vec<f64> = entries.iter().flat_map(|&(i, j, value)| [i as f64, j as f64, value]).collect();
        let array = self.floats(&[3, entries.len()], flat.iter());
        self.described.insert(name.into(), json!({ "sparse": shape, "entries": array }));
        self
    }

    fn floats<'a>(&mut self, shape: &[usize], values: impl Iterator<Item = &'a f64>) -> Value {
        let offset = self.bytes.len();
        self.bytes.reserve(8 * shape.iter().product::<usize>());
        values.for_each(|value| self.bytes.extend(value.to_ne_bytes()));
        json!({ "shape": shape, "offset": offset })
    }
}

/// A Python process that lives for a whole suite, so that imports and compilation are paid once.
pub(super) struct Peer {
    /// `None` under `--ours-only`.
    running: Option<(Child, BufReader<ChildStdout>)>,
}

impl Peer {
    /// Starts `xtask/peers/FILE`, which ends by calling `frame.serve`.
    pub(super) fn start(options: &Options, venv: Venv, file: &str) -> Result<Self> {
        if options.ours_only {
            return Ok(Self { running: None });
        }
        Self::spawn(&mut Command::new(venv.python()?), file)
    }

    /// Starts a file that imports `aladmm`, which is built first. It times aladmm, so `--ours-only` leaves it on.
    pub(super) fn with_package(file: &str) -> Result<Self> {
        Self::spawn(Command::new(Venv::PEERS.python()?).env("PYTHONPATH", crate::python::package(&[])?), file)
    }

    fn spawn(python: &mut Command, file: &str) -> Result<Self> {
        let mut child = python
            .arg(root().join("xtask/peers").join(file))
            .stdin(Stdio::piped())
            .stdout(Stdio::piped())
            .spawn()
            .with_context(|| format!("cannot start {python:?}"))?;
        let answers = BufReader::new(child.stdout.take().expect("the output is piped"));
        Ok(Self { running: Some((child, answers)) })
    }

    /// What `function` returns. It is `None` under `--ours-only`, and where the function returns `None`.
    pub(super) fn call<T: DeserializeOwned>(
        &mut self,
        function: &str,
        arguments: &Arguments,
    ) -> Result<Option<T>> {
        let Some((child, answers)) = &mut self.running else { return Ok(None) };
        let Arguments { described, bytes } = arguments;
        let header = json!({ "function": function, "arguments": described, "bytes": bytes.len() });
        let requests = child.stdin.as_mut().expect("the input is piped");
        let sent =
            requests.write_all(format!("{header}\n").as_bytes()).and_then(|()| requests.write_all(bytes));
        let mut answer = String::new();
        ensure!(
            sent.is_ok() && answers.read_line(&mut answer)? > 0,
            "the peer `{function}` failed: see above"
        );
        serde_json::from_str(&answer)
            .with_context(|| format!("cannot read the answer of the peer `{function}`"))
    }
}

impl Drop for Peer {
    fn drop(&mut self) {
        if let Some((child, _)) = &mut self.running {
            // Waiting closes the peer's input, which ends it.
            let _ = child.wait();
        }
    }
}
