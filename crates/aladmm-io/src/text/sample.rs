//! The first records of a table, from which its delimiter and layout are found.

use super::spelling;
use super::split::{Cursor, Field, starts_comment};
use crate::{Decimal, Delimiter, ReadOptions, limits};

/// A sample ends at this many records, or in a wide table at this many cells.
const RECORDS: usize = 400;
const CELLS: usize = 100_000;

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Class {
    Number(f64),
    Missing,
    Text,
}

pub(super) struct Sampled<'a> {
    pub(super) text: std::borrow::Cow<'a, str>,
    pub(super) quoted: bool,
    pub(super) class: Class,
}

#[derive(Default)]
pub(super) struct Record<'a> {
    pub(super) cells: Vec<Sampled<'a>>,
    /// The number of cells up to the last that is not empty.
    pub(super) filled: usize,
    pub(super) comment: bool,
    /// The offset of its first byte.
    pub(super) start: usize,
    /// Line ends before it.
    pub(super) line: usize,
    /// Line ends inside its quotes.
    pub(super) inner_lines: usize,
}

impl Record<'_> {
    pub(super) fn class(&self, column: usize) -> Class {
        self.cells.get(column).map_or(Class::Missing, |cell| cell.class)
    }

    pub(super) fn text(&self, column: usize) -> &str {
        self.cells.get(column).map_or("", |cell| &cell.text)
    }

    pub(super) fn numbers(&self) -> impl Iterator<Item = (usize, f64)> {
        self.cells.iter().enumerate().filter_map(|(column, cell)| match cell.class {
            Class::Number(value) => Some((column, value)),
            _ => None,
        })
    }

    /// Whether it starts with text, or with its own `place` counted from 0 or 1.
    pub(super) fn is_labelled(&self, place: usize) -> bool {
        match self.class(0) {
            Class::Number(value) => value == place as f64 || value == (place + 1) as f64,
            class => class == Class::Text,
        }
    }

    pub(super) fn text_count(&self) -> usize {
        self.cells.iter().filter(|cell| cell.class == Class::Text).count()
    }
}

/// The first records of `head` that are not empty.
pub(super) fn records<'a>(head: &'a [u8], delimiter: Delimiter, missing: &[String]) -> Vec<Record<'a>> {
    let mut cursor = Cursor::new(head, delimiter);
    let (mut records, mut rows, mut cells) = (Vec::new(), 0, 0);
    while !cursor.rest().is_empty()
        && rows < RECORDS
        && records.len() <= limits::COMMENT_LINES + rows
        && (rows < 12 || cells < CELLS)
        && cells <= limits::TABLE_COLUMNS
    {
        let (start, line) = (cursor.at, cursor.line);
        cursor.skip_padding();
        let mut record = if starts_comment(cursor.rest()) {
            // A comment ends with its line, whatever quotes it has.
            let mut record = read_record(&mut Cursor::new(cursor.skip_line(), delimiter), missing);
            record.comment = !spelling::is_spreadsheet_error(record.text(0));
            record
        } else {
            read_record(&mut cursor, missing)
        };
        (record.start, record.line, record.inner_lines) = (start, line, cursor.line - line - 1);
        // Zero bytes in place of a row are kept in sight too.
        if record.filled > 0 || head[start..cursor.at].contains(&0) {
            rows += usize::from(!record.comment);
            cells += record.cells.len();
            records.push(record);
        }
    }
    records
}

pub(super) fn read_record<'a>(cursor: &mut Cursor<'a>, missing: &[String]) -> Record<'a> {
    let mut record = Record::default();
    let mut scratch = Vec::new();
    loop {
        if record.cells.len() > limits::TABLE_COLUMNS {
            cursor.skip_line();
            return record;
        }
        // A quote that stays open is passed over, so that its line counts as the title or the row that it is.
        let Some((field, more)) = cursor.field() else {
            cursor.at += 1;
            continue;
        };
        // Instruments pad titles and names with zero bytes. In the data those are damage, and stay to be refused.
        let end = field.bytes.iter().rposition(|&byte| byte != 0).map_or(0, |last| last + 1);
        let text = Field { bytes: &field.bytes[..end], ..field }.text();
        let class = if spelling::is_missing(&text)
            || spelling::is_blank(&text)
            || missing.iter().any(|m| *m == text)
        {
            Class::Missing
        } else {
            spelling::number(&text, &mut scratch).map_or(Class::Text, |number| Class::Number(number.likely()))
        };
        if !text.is_empty() {
            record.filled = record.cells.len() + 1;
        }
        record.cells.push(Sampled { text, quoted: field.quoted, class });
        if !more {
            return record;
        }
    }
}

/// The most common number of cells among the records with numbers, or among all if none has any.
///
/// Long preambles exist, so later records count for more.
pub(super) fn usual_length(rows: &[&Record<'_>]) -> usize {
    let any_numbers = rows.iter().any(|row| row.numbers().next().is_some());
    let mut votes = std::collections::BTreeMap::new();
    for (index, row) in rows.iter().enumerate() {
        if !any_numbers || row.numbers().next().is_some() {
            *votes.entry(row.cells.len()).or_insert(0) += rows.len() + index;
        }
    }
    votes.into_iter().max_by_key(|&(_, votes)| votes).map_or(0, |(length, _)| length)
}

/// The delimiter under which the records are most alike in length and most made of numbers.
pub(super) fn find_delimiter(head: &[u8], options: &ReadOptions) -> Delimiter {
    use Delimiter::{Comma, Semicolon, Space};
    let stated = options.decimal == Some(Decimal::Comma);
    let present = Delimiter::SINGLE.into_iter().filter(|delimiter| head.contains(&delimiter.byte()));
    let (mut best_score, mut best) = (f64::NEG_INFINITY, Space);
    let mut commas_split = false;
    for delimiter in present.chain([Space]) {
        let records = records(head, delimiter, &options.missing);
        let rows: Vec<&Record<'_>> = records.iter().filter(|record| !record.comment).collect();
        let length = usual_length(&rows);
        if delimiter == Comma && is_one_column_of_decimal_commas(&rows, stated) {
            // No semicolon splits these rows, and a name with spaces stays whole.
            return Semicolon;
        }
        commas_split |= delimiter == Comma && length > 1;
        let usual: Vec<_> = rows.iter().filter(|row| row.cells.len() == length).collect();
        let texts: usize = usual.iter().map(|row| row.text_count()).sum();
        let numeric = 1.0 - texts as f64 / (usual.len() * length).max(1) as f64;
        let alike = usual.len() as f64 / rows.len().max(1) as f64;
        let (score, delimiter) = match (delimiter, length) {
            (Space, 1) if commas_split => continue,
            (Space, 1) if memchr::memchr(b';', head).is_none() => (3.0 * numeric * alike - 0.1, Semicolon),
            (Space, 1) => (3.0 * numeric * alike - 0.1, Space),
            (Space, _) => (numeric + 2.0 * alike - 0.1, Space),
            (_, 0 | 1) => continue,
            _ => (numeric + 2.0 * alike, delimiter),
        };
        if score > best_score {
            (best_score, best) = (score, delimiter);
        }
    }
    best
}

/// Whether rows such as `1,5`, split at the comma, are really one number each. A single name above them, a row
/// without a comma or a fraction such as `05` shows that they are.
fn is_one_column_of_decimal_commas(rows: &[&Record<'_>], stated: bool) -> bool {
    let titles = rows.iter().take_while(|row| row.text_count() > 0).count();
    let (titles, data) = rows.split_at(titles);
    let splits_a_number = |row: &&Record<'_>| {
        let parts: Vec<&str> = row.cells.iter().map(|cell| &*cell.text).collect();
        row.text_count() == 0
            && (parts.len() == 1
                || (!row.cells[0].quoted && spelling::number(&parts.join(","), &mut Vec::new()).is_some()))
    };
    let tells = |row: &&Record<'_>| match &row.cells[..] {
        [whole, fraction] => {
            whole.text == "-0" || (fraction.text.len() > 1 && fraction.text.starts_with('0'))
        }
        _ => false,
    };
    let mut alone = data.iter().filter(|row| row.cells.len() == 1);
    data.iter().all(splits_a_number)
        && data.iter().any(|row| row.cells.len() == 2)
        && match titles.last() {
            Some(name) => name.cells.len() == 1,
            None => stated || data.iter().any(tells) || alone.nth(1).is_some(),
        }
}
