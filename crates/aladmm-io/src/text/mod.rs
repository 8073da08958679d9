//! Tables as text. The start of the file decides the layout, and the rest streams through in blocks.

mod block;
mod finish;
mod footer;
mod header;
mod kinds;
mod layout;
mod quick;
mod sample;
pub(crate) mod spelling;
mod split;

use rayon::prelude::*;

use self::block::{Block, Marks, Misfit};
use self::layout::Layout;
use crate::cell::Texts;
use crate::error::{Error, Result, counted, refuse};
use crate::source::{Source, line_end, lines};
use crate::table::Table;
use crate::{Delimiter, ReadOptions, limits};

/// How the error for a table without data ends.
pub(crate) const NO_ROWS: &str = "no rows of data";

/// Where the text comes from, which decides how far its spelling can be trusted.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Origin {
    File,
    /// A sheet that this crate wrote out, one line for each row. Only what is in quotes is the author's spelling.
    Sheet,
}

pub(crate) fn read(mut source: Source, origin: Origin, options: &ReadOptions) -> Result<Table> {
    let (head, first_line, declared) = read_head(&mut source, options)?;
    let delimiter = match origin {
        Origin::File => {
            options.delimiter.or(declared).unwrap_or_else(|| sample::find_delimiter(&head, options))
        }
        Origin::Sheet => Delimiter::Tab,
    };
    let mut layout = layout::find(&head, origin, delimiter, first_line, options)?;
    let mut notes = std::mem::take(&mut layout.notes);
    let mut body = Body::new(&layout, options);
    let first = (head[layout.start..].to_vec(), Block::default());
    drop(head);
    let threads = options.threads.count();
    let (mut parsed, mut unparsed) = (Vec::new(), vec![first]);
    while !(parsed.is_empty() && unparsed.is_empty()) {
        // While one batch is parsed, this thread joins the one before it, and reads the next into that one's memory.
        let known = body.marks.clone();
        let parse = |(bytes, block): &mut (Vec<u8>, Block)| block.parse(bytes, &layout, &known, options);
        rayon::in_place_scope(|scope| {
            if threads > 1 && unparsed.len() > 1 {
                scope.spawn(|_| unparsed.par_iter_mut().for_each(parse));
            } else {
                unparsed.iter_mut().for_each(parse);
            }
            parsed.iter_mut().try_for_each(|(bytes, block)| body.append(bytes, block))?;
            parsed.resize_with(4 * threads.min(4), Default::default);
            for (bytes, _) in &mut parsed {
                *bytes = source.next_block(std::mem::take(bytes))?;
            }
            parsed.retain(|(bytes, _)| !bytes.is_empty());
            Ok::<_, Error>(())
        })?;
        std::mem::swap(&mut parsed, &mut unparsed);
    }
    if !body.open_record.is_empty() {
        refuse!("line {}: a quote is opened and never closed", body.line + 1);
    }
    if options.skip_rows > 0 {
        notes.insert(0, format!("skipped the first {}", counted(options.skip_rows, "line")));
    }
    finish::table(body, notes)
}

/// The first lines after those that are skipped, the number skipped, and the delimiter that a line `sep=;` declares.
fn read_head(source: &mut Source, options: &ReadOptions) -> Result<(Vec<u8>, usize, Option<Delimiter>)> {
    const LINES: usize = 24;
    const BYTES: usize = 16 << 20;
    let (mut head, mut skipped) = (Vec::new(), 0);
    let mut filled_lines = 0;
    while filled_lines < 2 || (filled_lines < LINES && head.len() < BYTES) {
        let block = source.next_block(Vec::new())?;
        if block.is_empty() {
            break;
        }
        let mut start = 0;
        while skipped < options.skip_rows && start < block.len() {
            start = line_end(&block, start).1;
            skipped += 1;
        }
        let is_filled = |line: &&[u8]| line.trim_ascii().first().is_some_and(|&byte| byte != b'#');
        filled_lines += lines(&block[start..]).filter(is_filled).take(LINES).count();
        head.extend_from_slice(&block[start..]);
        if filled_lines < 2 && head.len() > 2 * limits::LINE_BYTES {
            refuse!("no data starts within the limit of {} MiB", limits::LINE_BYTES >> 19);
        }
    }
    let (end, next) = line_end(&head, 0);
    let declared = match &head[..end] {
        b"sep=," => Some(Delimiter::Comma),
        b"sep=;" => Some(Delimiter::Semicolon),
        b"sep=\t" => Some(Delimiter::Tab),
        b"sep=|" => Some(Delimiter::Pipe),
        _ => None,
    };
    if declared.is_some() {
        head.drain(..next);
        skipped += 1;
    }
    Ok((head, skipped, declared))
}

/// The blocks so far, joined.
struct Body<'a> {
    layout: &'a Layout,
    options: &'a ReadOptions,
    values: Vec<f64>,
    texts: Texts,
    jumps: Vec<(usize, usize)>,
    marks: Vec<Marks>,
    misfits: Vec<Misfit>,
    comments: usize,
    /// Empty rows between rows of data, and those after the last so far.
    empty_rows: (usize, usize),
    /// Line ends so far.
    line: usize,
    /// The start of a record whose quotes are still open.
    open_record: Vec<u8>,
    legacy_text: bool,
    all_finite: bool,
    has_either: bool,
}

impl<'a> Body<'a> {
    fn new(layout: &'a Layout, options: &'a ReadOptions) -> Self {
        Self {
            layout,
            options,
            values: Vec::new(),
            texts: Texts::default(),
            jumps: Vec::new(),
            marks: vec![Marks::default(); layout.width],
            misfits: Vec::new(),
            comments: 0,
            empty_rows: (0, 0),
            line: layout.line,
            open_record: Vec::new(),
            legacy_text: false,
            all_finite: true,
            has_either: false,
        }
    }

    fn rows(&self) -> usize {
        self.values.len() / self.layout.width
    }

    fn append(&mut self, bytes: &mut Vec<u8>, block: &mut Block) -> Result<()> {
        if !self.open_record.is_empty() {
            // The block was parsed on the guess that it starts a record, and it does not.
            if self.open_record.len() > limits::CELL_BYTES + 32 * self.layout.width {
                let (line, limit) = (self.line + 1, limits::CELL_BYTES >> 20);
                refuse!("line {line}: a quote is opened and not closed within the limit of {limit} MiB");
            }
            bytes.splice(..0, std::mem::take(&mut self.open_record));
            block.parse(bytes, self.layout, &self.marks, self.options);
        }
        let (rows, line) = (self.rows(), self.line + 1);
        self.texts.append(&block.texts, &mut block.values);
        limits::reserve(&mut self.values, block.values.len())?;
        self.values.extend_from_slice(&block.values);
        self.jumps.extend(block.jumps.iter().map(|jump| (rows + jump.0, line + jump.1)));
        for (all, new) in self.marks.iter_mut().zip(&block.marks) {
            all.point = all.point.or(new.point.map(|offset| line + offset));
            all.comma = all.comma.or(new.comma.map(|offset| line + offset));
            all.percent |= new.percent;
        }
        let moved = |misfit: Misfit| Misfit { row: rows + misfit.row, line: line + misfit.line, ..misfit };
        self.misfits.extend(block.misfits.drain(..).map(moved));
        if !block.values.is_empty() {
            self.empty_rows.0 += std::mem::take(&mut self.empty_rows.1) + block.empty_rows.0;
        }
        self.empty_rows.1 += block.empty_rows.1;
        self.comments += block.comments;
        self.legacy_text |= block.legacy_text;
        self.all_finite &= block.all_finite;
        self.has_either |= block.has_either;
        self.line += block.lines;
        self.open_record = bytes[block.used..].to_vec();
        self.check_misfits()
    }

    /// Records of the wrong length may stand only in the footer.
    fn check_misfits(&self) -> Result<()> {
        const NOTES: usize = 50;
        let Some(first) = self.misfits.first() else { return Ok(()) };
        let from_here = self.rows() - first.row + self.misfits.len();
        let in_footer = match self.options.skip_footer {
            Some(footer) => from_here <= footer,
            None => {
                from_here == self.misfits.len()
                    && from_here <= NOTES
                    && self.misfits.iter().all(|m| m.is_note)
            }
        };
        if in_footer {
            return Ok(());
        }
        let advice = if first.cells > self.layout.width {
            "a cell that holds the delimiter needs quotes, and --delimiter sets another"
        } else {
            "mend the line, or leave out lines at the top or bottom with --skip-rows or --skip-footer"
        };
        let (line, cells, width) = (first.line, counted(first.cells, "cell"), self.layout.width);
        Err(Error::new(format!(
            "line {line} has {cells}, but the table has {}; {advice}",
            counted(width, "column")
        )))
    }
}
