//! The files that a command will write, checked before it starts its work.

use std::io::{self, Write};
use std::path::{Path, PathBuf};

use aladmm_io::{CsvWriter, OutputFile};
use anyhow::{Result, bail};

use crate::shutdown::lock_drafts;

#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Format {
    Csv,
    Json,
    Npy,
    Svg,
    Png,
}

impl Format {
    fn extensions(self) -> &'static [&'static str] {
        match self {
            Self::Csv => &["csv", "txt"],
            Self::Json => &["json"],
            Self::Npy => &["npy"],
            Self::Svg => &["svg"],
            Self::Png => &["png"],
        }
    }
}

pub(crate) struct Output<F = Format> {
    /// Without one, it is standard output.
    pub(crate) file: Option<OutputFile>,
    pub(crate) format: F,
}

/// What is taken: the inputs, and the outputs so far.
pub(crate) struct Outputs {
    paths: Vec<PathBuf>,
    stdout_is_taken: bool,
}

impl Outputs {
    pub(crate) fn beside<'a>(inputs: impl IntoIterator<Item = &'a PathBuf>, json: bool) -> Result<Self> {
        let paths: Vec<PathBuf> = inputs.into_iter().cloned().collect();
        if paths.iter().filter(|path| *path == Path::new("-")).count() > 1 {
            bail!("only one file can come from standard input");
        }
        Ok(Self { paths, stdout_is_taken: json })
    }

    pub(crate) fn claim_file<F>(&mut self, path: &Path, format: F) -> Result<Output<F>> {
        let _trial_draft = lock_drafts();
        let file = OutputFile::new(path, &self.paths)?;
        self.paths.push(path.into());
        Ok(Output { file: Some(file), format })
    }

    /// An output in the one of `formats` that its extension names. Without an extension it has the first, and `-` is
    /// CSV on standard output.
    fn claim(&mut self, flag: &str, path: &Path, formats: &[Format]) -> Result<Output> {
        let is_stdout = path == Path::new("-");
        let extension = path.extension().map(|extension| extension.to_string_lossy().to_lowercase());
        let extension = if is_stdout { Some("csv") } else { extension.as_deref() };
        let matches = |format: &&Format| extension.is_none_or(|own| format.extensions().contains(&own));
        let Some(&format) = formats.iter().find(matches) else {
            if !is_stdout {
                // Overwriting an input is the graver fault, so it is the one to name.
                self.claim_file(path, ())?;
            }
            let known: Vec<_> = formats.iter().map(|format| format.extensions()[0]).collect();
            bail!("{flag} {}: the name must end in .{}", path.display(), known.join(" or ."));
        };
        if !is_stdout {
            return self.claim_file(path, format);
        }
        if std::mem::replace(&mut self.stdout_is_taken, true) {
            bail!("{flag} -: standard output is taken, by --json or by another -");
        }
        Ok(Output { file: None, format })
    }

    pub(crate) fn claim_all<'a>(
        &mut self,
        flag: &str,
        paths: impl IntoIterator<Item = &'a PathBuf>,
        formats: &[Format],
    ) -> Result<Vec<Output>> {
        paths.into_iter().map(|path| self.claim(flag, path, formats)).collect()
    }

    pub(crate) fn claim_plot(&mut self, path: Option<&Path>) -> Result<Option<Output>> {
        path.map(|path| self.claim("--plot", path, &[Format::Svg, Format::Png])).transpose()
    }
}

/// Writes CSV with one row of names, if there are any, and then `rows` of numbers, each after its label.
pub(crate) fn write_rows<Row: IntoIterator<Item = f64>>(
    out: &mut dyn Write,
    labels: Option<(&str, &[String])>,
    names: Option<&[impl AsRef<str>]>,
    rows: impl Iterator<Item = Row>,
) -> io::Result<()> {
    let mut csv = CsvWriter::new(out);
    if let Some(names) = names {
        let corner = labels.map(|(name, _)| name);
        corner.into_iter().chain(names.iter().map(AsRef::as_ref)).try_for_each(|name| csv.text(name))?;
        csv.end_row()?;
    }
    for (index, row) in rows.enumerate() {
        labels.map_or(Ok(()), |(_, labels)| csv.text(&labels[index]))?;
        row.into_iter().try_for_each(|value| csv.number(value))?;
        csv.end_row()?;
    }
    Ok(())
}
