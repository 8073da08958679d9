//! The files that a command will write, checked before it starts its work.

use std::io::{self, Write};
use std::path::{Path, PathBuf};

use aladmm_io::{CsvWriter, Labels, OutputFile};
use anyhow::{Result, bail};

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

pub(crate) struct Output {
    pub(crate) file: OutputFile,
    pub(crate) format: Format,
}

/// The paths that are taken: the inputs, and the outputs so far.
pub(crate) struct Outputs(Vec<PathBuf>);

impl Outputs {
    pub(crate) fn beside<'a>(inputs: impl IntoIterator<Item = &'a PathBuf>) -> Result<Self> {
        let inputs: Vec<PathBuf> = inputs.into_iter().cloned().collect();
        if inputs.iter().filter(|path| *path == Path::new("-")).count() > 1 {
            bail!("only one file can come from standard input");
        }
        Ok(Self(inputs))
    }

    pub(crate) fn claim_file(&mut self, path: &Path) -> Result<OutputFile> {
        if path == Path::new("-") {
            bail!("an output needs the name of a file; --json prints the result to standard output");
        }
        let file = OutputFile::new(path, &self.0)?;
        self.0.push(path.into());
        Ok(file)
    }

    /// An output in the one of `formats` that its extension names. Without an extension it has the first.
    pub(crate) fn claim(&mut self, flag: &str, path: &Path, formats: &[Format]) -> Result<Output> {
        let extension = path.extension().map(|extension| extension.to_string_lossy().to_lowercase());
        let matches =
            |format: &&Format| extension.as_deref().is_none_or(|own| format.extensions().contains(&own));
        let file = self.claim_file(path)?;
        let Some(&format) = formats.iter().find(matches) else {
            let known: Vec<_> = formats.iter().map(|format| format.extensions()[0]).collect();
            bail!("{flag} {}: the name must end in .{}", path.display(), known.join(" or ."));
        };
        Ok(Output { file, format })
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

/// Writes named columns of one length as CSV, after the labels that their file had.
pub(crate) fn write_columns(
    out: &mut dyn Write,
    labels: Option<&Labels>,
    columns: &[(&str, &[f64])],
) -> io::Result<()> {
    let names: Vec<&str> = columns.iter().map(|column| column.0).collect();
    let rows = (0..columns[0].1.len()).map(|row| columns.iter().map(move |column| column.1[row]));
    write_rows(out, labels.map(|labels| (&*labels.name, &*labels.values)), Some(&names), rows)
}
