//! Cutting text into records and cells, as RFC 4180 does and with the liberties that real files take.

use std::borrow::Cow;

use super::quick::{self, Mark};
use crate::Delimiter;
use crate::source::{decode, line_end, lines};

/// After a number of this many bytes, the next is likely too long for [`quick::short`].
const LONG_NUMBER: usize = 12;

/// One cell as it stands in the file, less its quotes.
#[derive(Clone, Copy)]
pub(super) struct Field<'a> {
    pub(super) bytes: &'a [u8],
    pub(super) quoted: bool,
}

impl<'a> Field<'a> {
    /// The text, if it is ASCII with nothing to trim or unquote.
    #[inline(always)]
    pub(super) fn bare(self) -> Option<&'a str> {
        let is_trimmed = self.bytes.first()?.is_ascii_graphic() && self.bytes.last()?.is_ascii_graphic();
        let is_plain = self.bytes.is_ascii() && !(self.quoted && self.bytes.contains(&b'"'));
        std::str::from_utf8(self.bytes).ok().filter(|_| is_trimmed && is_plain)
    }

    pub(super) fn text(self) -> Cow<'a, str> {
        fn trim(text: &str) -> &str {
            // DOS ends a file with 0x1a, and joined files keep their byte-order marks.
            text.trim_matches(|c: char| c.is_whitespace() || matches!(c, '\u{feff}' | '\u{200b}' | '\u{1a}'))
        }
        match decode(self.bytes) {
            text if self.quoted && text.contains('"') => {
                trim(&text).replace("\"\"", "\"").replace("\\\"", "\"").into()
            }
            Cow::Borrowed(text) => trim(text).into(),
            Cow::Owned(text) => trim(&text).to_owned().into(),
        }
    }
}

/// A place in a chunk of text.
#[derive(Clone)]
pub(super) struct Cursor<'a> {
    bytes: &'a [u8],
    pub(super) at: usize,
    /// Line ends passed so far.
    pub(super) line: usize,
    /// The separator, which for runs of blanks is a space.
    separator: u8,
}

impl<'a> Cursor<'a> {
    pub(super) fn new(bytes: &'a [u8], delimiter: Delimiter) -> Self {
        Self { bytes, at: 0, line: 0, separator: delimiter.byte() }
    }

    pub(super) fn rest(&self) -> &'a [u8] {
        &self.bytes[self.at..]
    }

    /// Moves to the next line, and returns what was left of this one.
    pub(super) fn skip_line(&mut self) -> &'a [u8] {
        let (end, next) = line_end(self.bytes, self.at);
        self.line += 1;
        &self.bytes[std::mem::replace(&mut self.at, next)..end]
    }

    #[inline(always)]
    fn after_padding(&self, mut at: usize) -> usize {
        while self
            .bytes
            .get(at)
            .is_some_and(|&byte| byte == b' ' || (byte == b'\t' && self.separator != b'\t'))
        {
            at += 1;
        }
        at
    }

    #[inline(always)]
    pub(super) fn skip_padding(&mut self) {
        self.at = self.after_padding(self.at);
    }

    /// If a cell can end at `end`, moves past it and tells whether its record has another.
    #[inline(always)]
    fn end_cell(&mut self, end: usize) -> Option<bool> {
        if self.separator != b' ' && self.bytes.get(end) == Some(&self.separator) {
            self.at = end + 1;
            return Some(true);
        }
        let next = self.after_padding(end);
        match self.bytes.get(next) {
            Some(&byte) if byte == self.separator => self.at = next + 1,
            Some(b'\n' | b'\r') | None => {
                self.at =
                    (next + 1 + usize::from(self.bytes[next..].starts_with(b"\r\n"))).min(self.bytes.len());
                self.line += 1;
                return Some(false);
            }
            Some(_) if self.separator == b' ' && next > end => self.at = next,
            Some(_) => return None,
        }
        Some(true)
    }

    /// The fast path: appends cells for as long as they are plain numbers, and tells whether the record has more.
    ///
    /// `marks` has an entry for each remaining column.
    pub(super) fn numbers(&mut self, marks: &[Mark], out: &mut Vec<f64>) -> bool {
        // A copy stays in registers.
        let mut cursor = self.clone();
        // Long numbers come in company, and trying the short way first would be wasted on them.
        let (mut more, mut short) = (true, true);
        for &mark in marks {
            let mut cell =
                if short { cursor.number(|bytes, comma| quick::short(bytes, mark, comma)) } else { None };
            if cell.is_none() {
                cursor.skip_padding();
                let start = cursor.at;
                cell = cursor.number(|bytes, comma| quick::long(bytes, mark, comma));
                short = cursor.at - start < LONG_NUMBER;
            }
            let Some((value, has_more)) = cell else { break };
            out.push(value);
            more = has_more;
            if !more {
                break;
            }
        }
        *self = cursor;
        more
    }

    /// Takes the next cell if `parse` reads all of it, inside any quotes. It is told whether the cell can hold a comma.
    #[inline(always)]
    fn number(&mut self, parse: impl FnOnce(&[u8], bool) -> Option<(f64, usize)>) -> Option<(f64, bool)> {
        let (bytes, quoted) = match self.rest() {
            [b'"', inside @ ..] => (inside, true),
            bytes => (bytes, false),
        };
        let (value, length) = parse(bytes, quoted || self.separator != b',')?;
        if quoted && bytes.get(length) != Some(&b'"') {
            return None;
        }
        Some((value, self.end_cell(self.at + length + 2 * usize::from(quoted))?))
    }

    /// The next cell and whether its record has another, or `None` if the text ends inside its quotes.
    pub(super) fn field(&mut self) -> Option<(Field<'a>, bool)> {
        self.skip_padding();
        let start = self.at;
        if self.bytes.get(start) == Some(&b'"') {
            let mut from = start + 1;
            loop {
                let quote = from + memchr::memchr(b'"', &self.bytes[from..])?;
                let doubled = self.bytes.get(quote + 1) == Some(&b'"');
                let escaped = self.bytes[quote - 1] == b'\\';
                if !doubled && let Some(more) = self.end_cell(quote + 1) {
                    let inside = &self.bytes[start..=quote];
                    self.line += lines(inside).count() - 1;
                    return Some((Field { bytes: &inside[1..inside.len() - 1], quoted: true }, more));
                }
                // R escapes a quote with a backslash. Any other lone quote shows that the first opened nothing,
                // and reading on to a later one could swallow rows.
                match (doubled, escaped) {
                    (true, true) if self.clone().end_cell(quote + 2).is_some() => from = quote + 1,
                    (true, _) => from = quote + 2,
                    (false, true) => from = quote + 1,
                    (false, false) => break,
                }
            }
        }
        let length = match self.separator {
            b' ' => self.rest().iter().position(|byte| matches!(byte, b' ' | b'\t' | b'\n' | b'\r')),
            separator => memchr::memchr3(separator, b'\n', b'\r', self.rest()),
        };
        let end = length.map_or(self.bytes.len(), |length| start + length);
        Some((Field { bytes: &self.bytes[start..end], quoted: false }, self.end_cell(end)?))
    }
}

/// Whether a line that starts so is a comment or a Markdown fence, unless it turns out to be a row.
pub(super) fn starts_comment(line: &[u8]) -> bool {
    match line {
        [b'#', ..] | [b'/', b'/', ..] | [b'`', b'`', b'`', ..] => true,
        [b'%', rest @ ..] => rest.first().is_none_or(|byte| matches!(byte, b'%' | b' ' | b'\r' | b'\n')),
        _ => false,
    }
}

/// Whether the first cell of such a line may be a label, as `#7` may and `# 7` may not.
pub(super) fn is_label(cell: &str) -> bool {
    cell.strip_prefix('#').is_some_and(|rest| rest.starts_with(char::is_alphanumeric))
}
