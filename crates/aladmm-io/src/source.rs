//! Bytes from a file or standard input: unpacked, recoded, and cut into lines or chunks of lines.

use std::fs::File;
use std::io::{self, Cursor, Read};
use std::path::Path;

use encoding_rs::{Encoding, UTF_16BE, UTF_16LE};
use encoding_rs_io::DecodeReaderBytesBuilder;

use crate::error::{Error, Result, refuse};
use crate::unpack::{Compression, Unpacker};
use crate::{foreign, limits};

const CHUNK_BYTES: usize = 1 << 18;

/// A stream whose start can be looked at before it is read.
pub(crate) struct Source {
    /// Read from `rest`, and not yet handed out.
    ahead: Vec<u8>,
    rest: Box<dyn Read>,
}

impl Source {
    pub(crate) fn new(reader: impl Read + 'static) -> Self {
        Self { ahead: Vec::new(), rest: Box::new(reader) }
    }

    /// Opens `path`, or standard input for `-`, and unpacks it if it is compressed.
    pub(crate) fn open(path: &Path) -> Result<Self> {
        if path == Path::new("-") {
            Self::new(io::stdin()).unpacked()
        } else {
            Self::new(File::open(path).map_err(Error::from_io)?).unpacked()
        }
    }

    pub(crate) fn unpacked(mut self) -> Result<Self> {
        let Some(compression) = self.compression()? else { return Ok(self) };
        // A dry run on the start finds a bomb before anything is stored. Damage shows up again in the real run.
        for packed in [1 << 16, 3 << 20] {
            let start = self.peek(packed)?;
            let mut dry_run = Unpacker::new(compression, start);
            let _ = io::copy(&mut dry_run, &mut io::sink());
            dry_run.check()?;
            if dry_run.unpacked < 10 * start.len() as u64 {
                break;
            }
        }
        let mut source = Self::new(Unpacker::new(compression, self.into_reader()));
        if source.compression()?.is_some() {
            refuse!("it is compressed twice, and the limit is once; unpack it first");
        }
        Ok(source)
    }

    fn compression(&mut self) -> Result<Option<Compression>> {
        self.peek(Compression::SIGNATURE_BYTES).map(Compression::of)
    }

    /// The next `count` bytes or more, or all that are left.
    pub(crate) fn peek(&mut self, count: usize) -> Result<&[u8]> {
        let wanted = count.saturating_sub(self.ahead.len());
        self.ahead.reserve_exact(wanted.min(CHUNK_BYTES));
        if self.rest.by_ref().take(wanted as u64).read_to_end(&mut self.ahead).map_err(Error::from_io)?
            < wanted
        {
            // A terminal would wait for a second end of input.
            self.rest = Box::new(io::empty());
        }
        Ok(&self.ahead)
    }

    pub(crate) fn into_reader(self) -> impl Read {
        Cursor::new(self.ahead).chain(self.rest)
    }

    pub(crate) fn into_bytes(mut self, limit: u64) -> Result<Vec<u8>> {
        if self.peek(limit as usize + 1)?.len() as u64 > limit {
            refuse!("it is larger than the limit of {} MiB", limit >> 20);
        }
        Ok(self.ahead)
    }

    /// The stream as text. Anything else is refused, by its name if it has one.
    pub(crate) fn into_text(mut self, label: Option<&str>) -> Result<Self> {
        if let Some((name, advice)) = foreign::identify(self.peek(foreign::START_BYTES)?) {
            refuse!("it is {name}; {advice}");
        }
        let mut text = self.recoded(label)?;
        foreign::check_text(text.peek(foreign::START_BYTES)?)?;
        Ok(text)
    }

    /// Drops a byte-order mark, and recodes UTF-16 or the encoding named by `label` to UTF-8.
    ///
    /// Other text passes unchanged, since numbers are the same in UTF-8 and Windows-1252.
    fn recoded(mut self, label: Option<&str>) -> Result<Self> {
        let named = label.map(|label| {
            Encoding::for_label_no_replacement(label.as_bytes()).ok_or_else(|| {
                Error::new(format!("--encoding {label} is not known; try utf-8 or windows-1252"))
            })
        });
        let start = self.peek(256)?;
        if start.starts_with(&[0xff, 0xfe, 0, 0]) || start.starts_with(&[0, 0, 0xfe, 0xff]) {
            refuse!("it is UTF-32 text; save it as UTF-8");
        }
        if start.starts_with(b"\xef\xbb\xbf") {
            self.ahead.drain(..3);
            return Ok(self);
        }
        let marked = Encoding::for_bom(start).map(|(encoding, _)| encoding);
        let Some(encoding) = marked.or(named.transpose()?).or_else(|| unmarked_utf16(start)) else {
            return Ok(self);
        };
        let mut decoder = DecodeReaderBytesBuilder::new();
        Ok(Self::new(decoder.encoding(Some(encoding)).strip_bom(true).build(self.into_reader())))
    }

    /// The next quarter of a megabyte or so of whole lines. It is empty at the end.
    ///
    /// The memory of `spare`, an earlier chunk, is used again, since fresh pages cost as much as parsing.
    pub(crate) fn next_chunk(&mut self, mut spare: Vec<u8>) -> Result<Vec<u8>> {
        let mut wanted = CHUNK_BYTES;
        loop {
            let bytes = self.peek(wanted)?;
            if bytes.len() < wanted {
                return Ok(std::mem::take(&mut self.ahead));
            }
            // A carriage return in the last place may be the first half of a line end.
            let searched = bytes.strip_suffix(b"\r").unwrap_or(bytes);
            if let Some(end) = memchr::memrchr2(b'\n', b'\r', searched) {
                spare.clear();
                spare.extend(self.ahead.drain(end + 1..));
                return Ok(std::mem::replace(&mut self.ahead, spare));
            }
            if bytes.len() >= limits::LINE_BYTES {
                refuse!("a line is longer than the limit of {} MiB", limits::LINE_BYTES >> 20);
            }
            wanted = 2 * bytes.len();
        }
    }

    pub(crate) fn lines(self) -> Lines {
        Lines { source: self, chunk: Vec::new(), line: 0..0, next: 0, number: 0 }
    }

    /// Calls `visit` with each line, and puts the line's number in front of its errors.
    pub(crate) fn for_each_line(self, mut visit: impl FnMut(&[u8]) -> Result<()>) -> Result<()> {
        let mut lines = self.lines();
        while lines.advance()? {
            visit(lines.current()).map_err(|error| error.within(format_args!("line {}", lines.number)))?;
        }
        Ok(())
    }
}

/// A stream, one line at a time.
pub(crate) struct Lines {
    source: Source,
    chunk: Vec<u8>,
    line: std::ops::Range<usize>,
    next: usize,
    number: usize,
}

impl Lines {
    /// Moves to the next line, and tells whether there is one.
    pub(crate) fn advance(&mut self) -> Result<bool> {
        if self.next == self.chunk.len() {
            (self.line, self.next) = (0..0, 0);
            self.chunk = self.source.next_chunk(std::mem::take(&mut self.chunk))?;
        }
        let (end, next) = line_end(&self.chunk, self.next);
        self.line = std::mem::replace(&mut self.next, next)..end;
        self.number += usize::from(next > 0);
        Ok(next > 0)
    }

    pub(crate) fn current(&self) -> &[u8] {
        &self.chunk[self.line.clone()]
    }

    pub(crate) fn number(&self) -> usize {
        self.number
    }
}

/// Where the line that includes `from` ends, and where the next one starts.
pub(crate) fn line_end(bytes: &[u8], from: usize) -> (usize, usize) {
    match memchr::memchr2(b'\n', b'\r', &bytes[from..]).map(|offset| from + offset) {
        Some(end) if bytes[end..].starts_with(b"\r\n") => (end, end + 2),
        Some(end) => (end, end + 1),
        None => (bytes.len(), bytes.len()),
    }
}

pub(crate) fn lines(bytes: &[u8]) -> impl Iterator<Item = &[u8]> {
    let mut start = 0;
    std::iter::from_fn(move || {
        (start < bytes.len()).then(|| {
            let (end, next) = line_end(bytes, start);
            &bytes[std::mem::replace(&mut start, next)..end]
        })
    })
}

pub(crate) fn words(line: &[u8]) -> impl Iterator<Item = &[u8]> {
    line.split(u8::is_ascii_whitespace).filter(|word| !word.is_empty())
}

/// UTF-8 where the bytes are that, and otherwise Windows-1252.
pub(crate) fn decode(bytes: &[u8]) -> std::borrow::Cow<'_, str> {
    match std::str::from_utf8(bytes) {
        Ok(text) => text.into(),
        Err(_) => encoding_rs::WINDOWS_1252.decode_without_bom_handling(bytes).0,
    }
}

/// Digits and separators have a zero for their other byte in UTF-16.
fn unmarked_utf16(start: &[u8]) -> Option<&'static Encoding> {
    let zeros = |offset| start.iter().skip(offset).step_by(2).filter(|&&byte| byte == 0).count();
    match (zeros(0), zeros(1)) {
        (0, odd) if 4 * odd > start.len() => Some(UTF_16LE),
        (even, 0) if 4 * even > start.len() => Some(UTF_16BE),
        _ => None,
    }
}
