//! Files that are replaced whole or not at all, and text that stays harmless.

use std::borrow::Cow;
use std::fs;
use std::io::{self, BufWriter, Seek, Write};
use std::path::{Path, PathBuf};

use crate::error::{Error, Result, file_name, refuse};

/// A place for a result, checked before the work and written after it.
#[derive(Debug)]
pub struct OutputFile {
    /// As the user gave it.
    name: PathBuf,
    /// With links resolved, so that a link's target is replaced and not the link.
    resolved: PathBuf,
    /// The descriptor that it stands for, as `/dev/stdout` does for 1.
    descriptor: Option<u32>,
}

impl OutputFile {
    /// Checks that `path` can be written and is none of the files in `keep`. Nothing is changed or left behind.
    pub fn new(path: impl AsRef<Path>, keep: &[PathBuf]) -> Result<Self> {
        let name = path.as_ref();
        let check = || {
            let resolved = resolve(name).map_err(Error::from_io)?;
            let file = Self { name: name.into(), resolved, descriptor: descriptor(name) };
            let is_same = |other: &&PathBuf| {
                resolve(other).is_ok_and(|other| other == file.resolved)
                    || is_same_file(other, &file.resolved)
            };
            match fs::metadata(&file.resolved) {
                Ok(metadata) if metadata.is_dir() => refuse!("it is a folder"),
                Ok(metadata) if !metadata.is_file() => return Ok(file),
                _ if name.as_os_str().to_string_lossy().ends_with(std::path::is_separator) => {
                    refuse!("it is a folder")
                }
                Ok(metadata) if metadata.permissions().readonly() => refuse!("it is read-only"),
                _ => {}
            }
            if let Some(other) = keep.iter().find(is_same) {
                refuse!(
                    "that would overwrite {}, which this command also uses as an input or output",
                    file_name(other)
                );
            }
            if file.is_replaced() { file.draft().map(drop) } else { file.stream().map(drop) }
                .map_err(Error::from_io)?;
            Ok(file)
        };
        check().map_err(|error: Error| error.within(format_args!("cannot write {}", name.display())))
    }

    /// The path as it was given.
    pub fn path(&self) -> &Path {
        &self.name
    }

    /// Whether it is written as a draft that then takes its place. A device, a pipe and an open descriptor are not.
    pub fn is_replaced(&self) -> bool {
        self.descriptor.is_none() && fs::metadata(&self.resolved).map_or(true, |old| old.is_file())
    }

    /// What is there already stays, so `>> log` adds to the log.
    fn stream(&self) -> io::Result<fs::File> {
        #[cfg(unix)]
        use std::os::fd::AsFd;
        match self.descriptor {
            // A copy of the descriptor shares its position with whatever else the process prints.
            #[cfg(unix)]
            Some(1) => io::stdout().as_fd().try_clone_to_owned().map(Into::into),
            #[cfg(unix)]
            Some(2) => io::stderr().as_fd().try_clone_to_owned().map(Into::into),
            _ => fs::File::options().append(true).open(&self.name),
        }
    }

    fn folder(&self) -> &Path {
        self.resolved.parent().unwrap_or(Path::new("."))
    }

    fn draft(&self) -> io::Result<tempfile::NamedTempFile> {
        // Opening it ourselves gives the draft the usual permissions, and errors without its random name.
        let create = |path: &Path| fs::File::create_new(path);
        tempfile::Builder::new().prefix(".aladmm-").make_in(self.folder(), create)
    }

    /// Lets `fill` write a draft beside the file, and moves the draft into place only if all went well.
    ///
    /// A device, a pipe or an open descriptor such as `/dev/stdout` is written as it is.
    pub fn write(&self, fill: impl FnOnce(&mut dyn Write) -> io::Result<()>) -> Result<()> {
        let fill = |file: &fs::File| {
            let mut out = BufWriter::with_capacity(1 << 16, file);
            fill(&mut out).and_then(|()| out.flush())
        };
        let old = fs::metadata(&self.resolved).ok();
        let outcome = if !self.is_replaced() {
            self.stream().and_then(|stream| fill(&stream))
        } else {
            // While `fill` runs the file has no name, so nothing is left if the program ends there.
            tempfile::tempfile_in(self.folder()).and_then(|mut nameless| {
                fill(&nameless)?;
                nameless.rewind()?;
                let mut draft = self.draft()?;
                old.map_or(Ok(()), |old| draft.as_file().set_permissions(old.permissions()))?;
                io::copy(&mut nameless, draft.as_file_mut())?;
                draft.as_file().sync_all()?;
                draft.persist(&self.resolved).map(drop).map_err(|error| error.error)
            })
        };
        outcome.map_err(|error| {
            Error::from_io(error).within(format_args!("cannot write {}", self.name.display()))
        })
    }
}

/// The number of the descriptor that `path` leads to, through any links.
fn descriptor(path: &Path) -> Option<u32> {
    /// Linux follows no more.
    const LINKS: usize = 40;
    let descriptors = Path::new("/dev/fd").canonicalize().ok()?;
    let target = |link: &PathBuf| Some(link.parent()?.join(link.read_link().ok()?));
    let is_descriptor =
        |path: &PathBuf| path.parent().and_then(|up| up.canonicalize().ok()).as_ref() == Some(&descriptors);
    let path = std::iter::successors(Some(path.to_owned()), target).take(LINKS).find(is_descriptor)?;
    path.file_name()?.to_str()?.parse().ok()
}

/// The absolute path without links of a file that need not exist.
fn resolve(path: &Path) -> io::Result<PathBuf> {
    match fs::metadata(path) {
        // A pipe such as /dev/stdout has no path of its own.
        Ok(metadata) if !metadata.is_file() => return Ok(path.into()),
        Ok(_) if descriptor(path).is_some() => return Ok(path.into()),
        Ok(_) => return path.canonicalize(),
        Err(error) if error.kind() != io::ErrorKind::NotFound => return Err(error),
        Err(_) => {}
    }
    let folder = path.parent().filter(|parent| !parent.as_os_str().is_empty()).unwrap_or(Path::new("."));
    let folder = folder
        .canonicalize()
        .map_err(|_| io::Error::other(format!("there is no folder {}", folder.display())))?;
    Ok(folder.join(path.file_name().ok_or_else(|| io::Error::other("it is no name of a file"))?))
}

/// Whether two paths are hard links to one file, or `-` is standard input that comes from the other.
#[cfg(unix)]
fn is_same_file(input: &Path, output: &Path) -> bool {
    use std::os::unix::fs::MetadataExt;
    let input = if input == Path::new("-") { Path::new("/dev/stdin") } else { input };
    matches!((fs::metadata(input), fs::metadata(output)), (Ok(a), Ok(b)) if (a.dev(), a.ino()) == (b.dev(), b.ino()))
}

#[cfg(not(unix))]
fn is_same_file(_input: &Path, _output: &Path) -> bool {
    false
}

/// `text` with its control characters, and those that turn the direction of writing, spelt as escapes.
pub fn printable(text: &str) -> Cow<'_, str> {
    let is_harmful = |c: char| {
        c.is_control()
            || matches!(c, '\u{2028}'..='\u{202e}' | '\u{2066}'..='\u{2069}' | '\u{fffe}' | '\u{ffff}')
    };
    if !text.contains(is_harmful) {
        return text.into();
    }
    text.chars()
        .map(|c| if is_harmful(c) { c.escape_default().to_string() } else { c.into() })
        .collect::<String>()
        .into()
}

/// Writes CSV whose numbers read back exactly, and whose text no spreadsheet takes for a formula.
pub struct CsvWriter<'a> {
    out: &'a mut dyn Write,
    in_row: bool,
}

impl<'a> CsvWriter<'a> {
    /// A writer at the start of a row.
    pub fn new(out: &'a mut dyn Write) -> Self {
        Self { out, in_row: false }
    }

    fn separate(&mut self) -> io::Result<()> {
        if std::mem::replace(&mut self.in_row, true) { self.out.write_all(b",") } else { Ok(()) }
    }

    /// Adds a cell of text. One that starts like a formula gets an apostrophe in front.
    pub fn text(&mut self, text: &str) -> io::Result<()> {
        self.separate()?;
        let text = printable(text);
        let is_number = text.parse::<f64>().is_ok_and(f64::is_finite);
        let guard =
            if text.trim_start().starts_with(['=', '+', '-', '@', '＝', '＋', '－', '＠']) && !is_number {
                "'"
            } else {
                ""
            };
        if text.contains([',', ';', '"']) || text.starts_with('#') || text.trim() != text {
            write!(self.out, "\"{guard}{}\"", text.replace('"', "\"\""))
        } else {
            write!(self.out, "{guard}{text}")
        }
    }

    /// Adds a number in the fewest digits that give it back. NaN becomes `nan`.
    pub fn number(&mut self, value: f64) -> io::Result<()> {
        self.separate()?;
        if value.is_nan() { self.out.write_all(b"nan") } else { write!(self.out, "{value:?}") }
    }

    /// Ends the row.
    pub fn end_row(&mut self) -> io::Result<()> {
        self.in_row = false;
        self.out.write_all(b"\n")
    }
}
