//! The formats other than tables of text, and telling one from another by content.

mod libsvm;
mod market;
pub(crate) mod npy;
mod xlsx;

use crate::ReadOptions;
use crate::error::{Result, refuse};
use crate::source::{Source, lines};
use crate::table::Content;
use crate::text::{self, Origin};
use crate::word::shown;

const TABLE: &str = "table";
const WORKBOOK: &str = "workbook";
const NPY: &str = ".npy";

/// The flags that were given, and that this format does not heed.
pub(crate) fn idle_flags(format: &str, options: &ReadOptions) -> impl Iterator<Item = &'static str> {
    let is_rigid = !matches!(format, TABLE | WORKBOOK);
    let flags = [
        ("--sheet", format != WORKBOOK && options.sheet.is_some()),
        ("--header", is_rigid && options.header == Some(true)),
        ("--keep", is_rigid && !options.keep.is_empty()),
        ("--skip-rows", is_rigid && options.skip_rows > 0),
        ("--skip-footer", is_rigid && options.skip_footer.is_some_and(|rows| rows > 0)),
    ];
    flags.into_iter().filter_map(|(flag, is_idle)| is_idle.then_some(flag))
}

/// The name of the format, and what the file holds.
pub(crate) fn read(source: Source, options: &ReadOptions) -> Result<(&'static str, Content)> {
    let (format, mut content) = by_content(source, options)?;
    // Tables apply the codes for a missing value as they are parsed, before totals and kinds are found.
    for code in options.missing_codes().filter(|_| !matches!(format, TABLE | WORKBOOK)) {
        // An array of float32 holds the code rounded.
        let rounded = if format == NPY { f64::from(code as f32) } else { code };
        let blank = |value: &mut f64| {
            if *value == code || *value == rounded {
                *value = f64::NAN;
            }
        };
        match &mut content {
            Content::Table(table) => table.values.iter_mut().for_each(blank),
            Content::Sparse(_) if code == 0.0 => refuse!("--missing 0 does not apply to a sparse file"),
            Content::Sparse(entries) => entries.values_and_labels().for_each(blank),
        }
    }
    Ok((format, content))
}

fn by_content(mut source: Source, options: &ReadOptions) -> Result<(&'static str, Content)> {
    let start = source.peek(64)?;
    if start.is_empty() {
        refuse!("it is empty");
    }
    if start.starts_with(b"PK\x03\x04") {
        return Ok((WORKBOOK, Content::Table(xlsx::read(source, options)?)));
    }
    if start.starts_with(npy::MAGIC) {
        return Ok((NPY, Content::Table(npy::read(source)?.into_table()?)));
    }
    let mut source = source.into_text(options.encoding.as_deref())?;
    let start = source.peek(1 << 16)?;
    let first =
        lines(start).map(<[u8]>::trim_ascii).find(|line| !line.is_empty() && !line.starts_with(b"```"));
    let first = first.unwrap_or_default();
    let is_remark = |line: &&[u8]| matches!(line.trim_ascii().first(), None | Some(b'%' | b'#' | b'`'));
    let has = |words: &[u8]| memchr::memmem::find(first, words).is_some();
    let is_damaged_banner = match first.starts_with(b"%") {
        true => has(b"matrix coordinate") || has(b"matrix array"),
        false => !is_remark(&first) && has(b"%%MatrixMarket"),
    };
    if lines(start).take_while(is_remark).any(market::is_banner) {
        Ok(("Matrix Market", market::read(source)?))
    } else if is_damaged_banner {
        refuse!(
            "the banner of a Matrix Market file starts with %%MatrixMarket, but the first line is {}",
            shown(first)
        );
    } else if options.delimiter.is_none() && libsvm::looks_like(start) {
        Ok(("LIBSVM", Content::Sparse(libsvm::read(source)?)))
    } else if [&b"{"[..], b"[{", b"[[", b"<?xml", b"<!DOCTYPE", b"<html"]
        .iter()
        .any(|mark| first.starts_with(mark))
    {
        refuse!("it looks like JSON, XML or HTML, not like a table; export it as CSV");
    } else {
        Ok((TABLE, Content::Table(text::read(source, Origin::File, options)?)))
    }
}
