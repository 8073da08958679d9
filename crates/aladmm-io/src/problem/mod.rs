//! Files that state a problem: our own TOML, and the standard formats for programs.

mod cbf;
mod conic;
mod mps;
mod program;
mod quadratic;
mod sdpa;
mod toml;

use std::path::{Path, PathBuf};
use std::time::{Duration, Instant};

use aladmm_vi::Problem;

pub use self::program::Program;
use crate::error::{Result, file_name, refuse};
use crate::options::ReadOptions;
use crate::source::{Source, lines, words};
use crate::word::whole_number;

const TOML: &str = "problem";
const MPS: &str = "MPS";
const SDPA: &str = "SDPA";

/// A problem file, with everything that it names read in.
#[derive(Debug)]
#[non_exhaustive]
pub struct ProblemFile {
    /// The problem.
    pub problem: Problem<'static>,
    /// The file itself, and each that it names.
    pub inputs: Vec<PathBuf>,
    /// What was skipped or taken for granted in those files, a sentence for each.
    pub notes: Vec<String>,
    /// The time to build and check the problem, less that to read its files.
    pub build_time: Duration,
    /// "problem" for TOML, or else the name of the standard format.
    pub format: &'static str,
    /// For a standard format, how to give results in the file's own terms.
    pub program: Option<Program>,
}

impl ProblemFile {
    /// Reads the file at `path`, or standard input if that is `-`. The content tells whether it is TOML, MPS, SDPA or CBF. The
    /// files that TOML names lie beside it, and `options` apply to each.
    pub fn read(path: impl AsRef<Path>, options: &ReadOptions) -> Result<Self> {
        Self::by_content(path.as_ref(), options).map_err(|error| error.within(file_name(path.as_ref())))
    }

    fn by_content(path: &Path, options: &ReadOptions) -> Result<Self> {
        let mut source = Source::open(path)?.into_text(None)?;
        let (mut inputs, mut notes) = (vec![path.into()], Vec::new());
        let format = format_of(source.peek(1 << 20)?)?;
        let (format, state): (_, Box<dyn FnOnce() -> _>) = match format {
            TOML => {
                let (problem, build_time) = toml::read(source, path, options, &mut inputs, &mut notes)?;
                return Ok(Self { problem, inputs, notes, build_time, format, program: None });
            }
            MPS => {
                let program = mps::read(source, options.relax, &mut notes)?;
                (if program.hessian.len() == 0 { MPS } else { "QPS" }, Box::new(|| program.state()))
            }
            _ => {
                let read = if format == SDPA { sdpa::read } else { cbf::read };
                let program = read(source, options.relax, &mut notes)?;
                (format, Box::new(|| program.state()))
            }
        };
        let start = Instant::now();
        let (problem, program) = state()?;
        Ok(Self { problem, inputs, notes, build_time: start.elapsed(), format, program: Some(program) })
    }
}

/// Each format has its own first word, after any comments.
fn format_of(start: &[u8]) -> Result<&'static str> {
    let is_comment =
        |line: &[u8]| matches!(line.trim_ascii().first(), None | Some(b'*' | b'#' | b'`' | b'"'));
    let line = lines(start).find(|line| !is_comment(line)).unwrap_or_default();
    let first = words(line).next().unwrap_or_default().to_ascii_uppercase();
    let unsupported = |name: &str| refuse!("it looks like {name}, which is not supported; export it as MPS");
    Ok(match &first[..] {
        _ if start.trim_ascii().is_empty() => refuse!("it is empty"),
        _ if sdpa::words(line).next().and_then(whole_number).is_some() => SDPA,
        _ if words(line).nth(1).is_some_and(|second| second.starts_with(b"=")) => TOML,
        b"VER" => "CBF",
        b"NAME" | b"ROWS" | b"OBJSENSE" | b"OBJSENS" | b"OBJNAME" => MPS,
        [b'\\' | b'/', ..] => unsupported("the LP format")?,
        [b'M', b'I', b'N', ..] | [b'M', b'A', b'X', ..] if !first.contains(&b'=') => {
            unsupported("the LP format")?
        }
        [b'G', b'0'..=b'9'] => unsupported("AMPL's .nl format")?,
        [b'<', ..] => unsupported("XML")?,
        [b'{', ..] => unsupported("JSON")?,
        _ => TOML,
    })
}
