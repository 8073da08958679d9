//! The binary, run as a user runs it, in a scratch folder that holds the example files.

mod docs;
mod families;
mod lasso;
mod process;
mod signals;
mod solve;
mod tables;

use std::fs;
use std::io::Write;
use std::path::{Path, PathBuf};
use std::process::{Command, Output, Stdio};

use serde_json::Value;

struct Folder(tempfile::TempDir);

struct Run {
    code: Option<i32>,
    stdout: String,
    stderr: String,
}

impl From<Output> for Run {
    fn from(output: Output) -> Self {
        let text = |bytes| String::from_utf8(bytes).unwrap();
        Self { code: output.status.code(), stdout: text(output.stdout), stderr: text(output.stderr) }
    }
}

/// Splits at spaces, except inside quotes.
fn words(line: &str) -> Vec<String> {
    let pieces = line.split(['"', '\'']).enumerate();
    let marked: String =
        pieces.map(|(index, piece)| piece.replace(' ', if index % 2 == 0 { "\0" } else { " " })).collect();
    marked.split('\0').filter(|word| !word.is_empty()).map(String::from).collect()
}

impl Folder {
    fn new() -> Self {
        let folder = Self(tempfile::tempdir().unwrap());
        folder.copy_examples("");
        folder
    }

    fn copy_examples(&self, to: &str) {
        fs::create_dir_all(self.path(to)).unwrap();
        for entry in fs::read_dir(Path::new(env!("CARGO_MANIFEST_DIR")).join("examples")).unwrap() {
            let entry = entry.unwrap();
            fs::copy(entry.path(), self.path(to).join(entry.file_name())).unwrap();
        }
    }

    fn path(&self, name: &str) -> PathBuf {
        self.0.path().join(name)
    }

    fn write(&self, name: &str, content: impl AsRef<[u8]>) {
        fs::write(self.path(name), content).unwrap();
    }

    fn read(&self, name: &str) -> String {
        fs::read_to_string(self.path(name)).unwrap()
    }

    fn command(&self, line: &str) -> Command {
        let mut command = Command::new(env!("CARGO_BIN_EXE_aladmm"));
        command.args(words(line)).current_dir(self.0.path());
        command.stdin(Stdio::piped()).stdout(Stdio::piped()).stderr(Stdio::piped());
        command
    }

    fn run_with_input(&self, line: &str, input: &[u8]) -> Run {
        let mut child = self.command(line).spawn().unwrap();
        child.stdin.take().unwrap().write_all(input).unwrap();
        child.wait_with_output().unwrap().into()
    }

    fn run(&self, line: &str) -> Run {
        self.run_with_input(line, b"")
    }

    /// The standard output of a command that must succeed.
    #[track_caller]
    fn succeed(&self, line: &str) -> String {
        let run = self.run(line);
        assert_eq!(run.code, Some(0), "{line}: {}", run.stderr);
        run.stdout
    }

    #[track_caller]
    fn json(&self, line: &str) -> Value {
        serde_json::from_str(&self.succeed(&format!("{line} --json"))).unwrap()
    }

    /// The object of a command that must end unsolved, with this status.
    #[track_caller]
    fn unsolved(&self, line: &str, status: &str) -> Value {
        let run = self.run(&format!("{line} --json"));
        assert_eq!(run.code, Some(3), "{line}: {}", run.stderr);
        assert!(run.stderr.contains("not solved: "), "{}", run.stderr);
        let answer: Value = serde_json::from_str(&run.stdout).unwrap();
        assert_eq!(answer["status"], status);
        answer
    }

    #[track_caller]
    fn refuse(&self, line: &str, words: &[&str]) {
        let run = self.run(line);
        assert_eq!((run.code, &*run.stdout), (Some(2), ""), "{line}: {}", run.stderr);
        assert!(
            words.iter().all(|word| run.stderr.contains(word)),
            "{line}: {:?} lacks one of {words:?}",
            run.stderr
        );
    }

    /// The numbers of a file that a command wrote.
    fn grid(&self, name: &str) -> aladmm_io::Grid {
        aladmm_io::Data::read(self.path(name), &Default::default()).unwrap().into_grid(&[]).unwrap()
    }
}

fn numbers(list: &Value) -> Vec<f64> {
    list.as_array().unwrap().iter().map(|value| value.as_f64().unwrap()).collect()
}

#[track_caller]
fn assert_close(got: &[f64], wanted: &[f64], within: f64) {
    let is_close = got.len() == wanted.len() && got.iter().zip(wanted).all(|(a, b)| (a - b).abs() <= within);
    assert!(is_close, "{got:?} is not within {within} of {wanted:?}");
}

/// Checks the keys that every solve reports, and `own`.
#[track_caller]
fn assert_keys(answer: &Value, own: &str) {
    let shared = "status objective iterations primal_residual dual_residual gap solve_seconds input";
    let mut wanted: Vec<&str> = shared.split(' ').chain(own.split(' ')).collect();
    let mut keys: Vec<&str> = answer.as_object().unwrap().keys().map(String::as_str).collect();
    wanted.sort_unstable();
    keys.sort_unstable();
    assert_eq!(keys, wanted);
}
