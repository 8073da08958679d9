//! Parsing one chunk of rows. Chunks know nothing of each other, so they are parsed in parallel.

use unicode_normalization::UnicodeNormalization;

use super::layout::{Layout, Origin};
use super::quick::Mark;
use super::spelling::{self, Spelling};
use super::split::{Cursor, Field, is_label, starts_comment};
use crate::cell::{Cell, Texts};
use crate::names::is_listed;
use crate::{Decimal, ReadOptions};

/// What the spellings in one column have shown. Lines count from the start of the chunk, then of the file.
#[derive(Clone, Copy, Default)]
pub(super) struct Marks {
    /// The first line with a number that needs a decimal point, and with one that needs a decimal comma.
    pub(super) point: Option<usize>,
    pub(super) comma: Option<usize>,
    pub(super) percent: bool,
}

/// A record with the wrong number of cells.
pub(super) struct RaggedRow {
    /// Rows of data before it.
    pub(super) row: usize,
    pub(super) line: usize,
    pub(super) cells: usize,
    /// Whether it is text without numbers, or text where rows start with a number, like a note below a table.
    pub(super) is_note: bool,
}

#[derive(Default)]
pub(super) struct Chunk {
    pub(super) values: Vec<f64>,
    pub(super) texts: Texts,
    /// The row and the line of each row that is not on the line after the row before it.
    pub(super) jumps: Vec<(usize, usize)>,
    /// Empty if the chunk adds nothing to what was known, as most do.
    pub(super) marks: Vec<Marks>,
    pub(super) ragged_rows: Vec<RaggedRow>,
    pub(super) comments: usize,
    /// Line ends inside quotes.
    pub(super) inner_lines: usize,
    /// Empty rows that stand before a row of this chunk.
    pub(super) empty_rows: usize,
    /// Those after its last.
    pub(super) trailing_empty_rows: usize,
    /// Each row as the file has it, if any column is to be kept.
    pub(super) records: Vec<Box<[u8]>>,
    pub(super) lines: usize,
    /// Bytes parsed. Any that are left start a record whose quotes close in a later chunk.
    pub(super) used: usize,
    pub(super) legacy_text: bool,
    pub(super) all_finite: bool,
    pub(super) has_either: bool,
}

impl Chunk {
    /// Becomes the rows in `bytes`. `known` holds the marks of earlier chunks, which spare it the search for them.
    pub(super) fn parse(&mut self, bytes: &[u8], layout: &Layout, known: &[Marks], options: &ReadOptions) {
        self.values.clear();
        let chunk = Self { values: std::mem::take(&mut self.values), ..Self::default() };
        let plain_marks = known.iter().map(|marks| plain_mark(marks, layout, options)).collect();
        let mut parser = Parser { chunk, known, layout, options, plain_marks, scratch: Vec::new() };
        let mut cursor = Cursor::new(bytes, layout.delimiter);
        let mut next_line = usize::MAX;
        while !cursor.rest().is_empty() {
            let (line, start) = (cursor.line, parser.chunk.values.len());
            cursor.skip_padding();
            if starts_comment(cursor.rest()) && parser.is_comment(cursor.clone()) {
                cursor.skip_line();
                parser.chunk.comments += 1;
            } else {
                let Some((cells, filled)) = parser.record(&mut cursor) else {
                    parser.chunk.values.truncate(start);
                    break;
                };
                let chunk = &mut parser.chunk;
                chunk.inner_lines += cursor.line - line - 1;
                let row = start / layout.width;
                let is_text = |value: &f64| matches!(Cell::unpack(*value), Cell::Text(_));
                let is_foreign = || layout.starts_with_numbers && is_text(&chunk.values[start]);
                let padded_note = filled > 0 && 2 * filled <= layout.width && is_foreign();
                if filled == 0 {
                    chunk.values.truncate(start);
                    chunk.trailing_empty_rows += 1;
                } else if cells < layout.width || filled > layout.width || padded_note {
                    let has_no_number = chunk.values[start..].iter().all(|value| value.is_nan());
                    let is_note = is_foreign() || (is_text(&chunk.values[start]) && has_no_number);
                    let cells = if cells < layout.width { cells } else { filled };
                    chunk.ragged_rows.push(RaggedRow { row, line, cells, is_note });
                    chunk.values.truncate(start);
                } else {
                    if line != next_line {
                        chunk.jumps.push((row, line));
                        chunk.empty_rows += std::mem::take(&mut chunk.trailing_empty_rows);
                    }
                    next_line = line + 1;
                    if !options.keep.is_empty() {
                        chunk.records.push(bytes[chunk.used..cursor.at].into());
                    }
                }
            }
            (parser.chunk.used, parser.chunk.lines) = (cursor.at, cursor.line);
        }
        let mut chunk = parser.chunk;
        for code in options.missing_codes() {
            chunk.values.iter_mut().filter(|value| **value == code).for_each(|value| *value = f64::NAN);
        }
        chunk.all_finite = chunk.values.iter().fold(true, |all, value| all & value.is_finite());
        chunk.has_either =
            !chunk.all_finite && chunk.values.iter().fold(false, |any, &value| any | Cell::is_either(value));
        *self = chunk;
    }
}

fn plain_mark(marks: &Marks, layout: &Layout, options: &ReadOptions) -> Mark {
    let shown = marks.point.map(|_| Decimal::Point).or(marks.comma.map(|_| Decimal::Comma));
    match options.decimal.or(shown) {
        // In a sheet, only the cells in quotes have the author's mark.
        _ if layout.origin == Origin::Sheet => Mark::Absent,
        Some(Decimal::Point) => Mark::Known(b'.'),
        Some(Decimal::Comma) => Mark::Known(b','),
        // A code for a missing value must be compared as it is spelt.
        None if options.missing.is_empty() => Mark::Either,
        None => Mark::Absent,
    }
}

struct Parser<'a> {
    chunk: Chunk,
    known: &'a [Marks],
    layout: &'a Layout,
    options: &'a ReadOptions,
    /// The decimal mark that each column is known to have.
    plain_marks: Vec<Mark>,
    scratch: Vec<u8>,
}

impl Parser<'_> {
    /// `#N/A` starts a row, and so does a label such as `#7` when the right number of cells follows.
    fn is_comment(&self, mut cursor: Cursor<'_>) -> bool {
        let record =
            super::sample::read_record(&mut Cursor::new(cursor.skip_line(), self.layout.delimiter), &[]);
        let is_row = record.cells.len() >= self.layout.width
            && record.filled <= self.layout.width
            && record.numbers().next().is_some();
        let first = record.text(0);
        !(spelling::is_spreadsheet_error(first)
            || (self.layout.starts_with_text && is_row && is_label(first)))
    }

    /// Appends a record's cells, up to the table's width. Returns their number, and that up to the last that is not
    /// empty, or `None` if the chunk ends inside quotes.
    fn record(&mut self, cursor: &mut Cursor<'_>) -> Option<(usize, usize)> {
        let (width, line) = (self.layout.width, cursor.line);
        let (mut column, mut filled) = (0, 0);
        loop {
            let start = self.chunk.values.len();
            let marks = self.plain_marks.get(column..).unwrap_or_default();
            let more = marks.first() == Some(&Mark::Text) || cursor.numbers(marks, &mut self.chunk.values);
            if self.chunk.values.len() > start {
                column += self.chunk.values.len() - start;
                filled = column;
            }
            if !more {
                return Some((column, filled));
            }
            let (field, more) = cursor.field()?;
            let (value, empty) = self.cell(field, column.min(width - 1), line);
            if column < width {
                self.chunk.values.push(value);
            }
            column += 1;
            // In a single column, pandas writes a missing value as a pair of quotes.
            let is_gap = || field.quoted || self.options.missing.iter().any(String::is_empty);
            if !empty || (width == 1 && column == 1 && is_gap()) {
                filled = column;
            }
            if !more {
                return Some((column, filled));
            }
        }
    }

    fn is_surely_text(&self, word: &str) -> bool {
        spelling::is_word_or_time(word)
            && !spelling::is_missing(word)
            && !spelling::is_blank(word)
            && self.options.missing.is_empty()
            && self.layout.origin == Origin::File
    }

    /// The packed cell, and whether it is empty.
    #[inline(never)]
    fn cell(&mut self, field: Field<'_>, column: usize, line: usize) -> (f64, bool) {
        if let Some(word) = field.bare().filter(|word| self.is_surely_text(word)) {
            self.plain_marks[column] = Mark::Text;
            return (Cell::Text(self.chunk.texts.push(word)).pack(), false);
        }
        let text = field.text();
        let chunk = &mut self.chunk;
        chunk.legacy_text |= !field.bytes.is_ascii() && std::str::from_utf8(field.bytes).is_err();
        let ours =
            (self.layout.origin == Origin::Sheet && !field.quoted).then(|| text.parse().ok()).flatten();
        let number = ours.map(Spelling::Plain).or_else(|| spelling::number(&text, &mut self.scratch));
        if chunk.marks.is_empty() {
            chunk.marks = self.known.to_vec();
        }
        let marks = &mut chunk.marks[column];
        marks.percent |= number.is_some() && text.ends_with('%');
        let cell = match (number, self.options.decimal) {
            _ if self.options.missing.iter().any(|word| *word == text) => Some(Cell::Missing),
            (None, _) => None,
            (Some(number), Some(decimal)) => number.under(decimal).map(Cell::Number),
            (Some(Spelling::Plain(value)), None) => Some(Cell::Number(value)),
            (Some(Spelling::Either(digits, mark)), None) => Some(Cell::Either(digits, mark)),
            (Some(Spelling::Only(value, mark)), None) => {
                if mark == Decimal::Point { &mut marks.point } else { &mut marks.comma }.get_or_insert(line);
                Some(Cell::Number(value))
            }
        };
        self.plain_marks[column] = plain_mark(marks, self.layout, self.options);
        let cell = match cell {
            Some(cell) => cell,
            None if spelling::is_missing(&text) && !is_listed(&text, &self.options.not_missing) => {
                return (Cell::pack_missing(&text), text.is_empty());
            }
            None if spelling::is_missing(&text) || spelling::is_blank(&text) => {
                Cell::Blank(chunk.texts.push(&text))
            }
            None if text.is_ascii() => Cell::Text(chunk.texts.push(&text)),
            // An accent as a character of its own makes no other level.
            None => Cell::Text(chunk.texts.push(&text.nfc().collect::<String>())),
        };
        (cell.pack(), text.is_empty())
    }
}
