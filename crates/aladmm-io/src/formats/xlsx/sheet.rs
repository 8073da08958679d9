//! The cells of one sheet, on their way to text with a line for each row and a tab between cells.

use std::fmt::Write;
use std::ops::Range;

use calamine::{DataRef, Dimensions};

use crate::error::{Result, counted, refuse};
use crate::{limits, text};

/// A row and a column, from 0.
type Position = (u32, u32);

/// How many cells are of one kind, and the first of them.
#[derive(Default)]
struct Count(Option<(usize, Position)>);

impl Count {
    fn add(&mut self, position: Position) {
        self.0 = Some(self.0.map_or((1, position), |(count, first)| (count + 1, first.min(position))));
    }

    /// Such as "3 formulas, from AB7 on,".
    fn describe(&self, noun: &str) -> Option<String> {
        let (count, (row, column)) = self.0?;
        let places = std::iter::successors(Some(column), |column| (column / 26).checked_sub(1));
        let letters = places
            .fold(String::new(), |rest, place| format!("{}{rest}", char::from(b'A' + (place % 26) as u8)));
        Some(format!("{}, from {letters}{} on,", counted(count, noun), u64::from(row) + 1))
    }
}

#[derive(Default)]
pub(super) struct Sheet {
    /// The text of all cells, and for each its place in that text.
    texts: String,
    cells: Vec<(Position, Range<usize>)>,
    /// The length that the cells have together, with those that share a text.
    bytes: u64,
    durations: Count,
    times_without_date: Count,
    formulas_without_value: Count,
    merged_down: Count,
    merged_across: Count,
}

impl Sheet {
    pub(super) fn push(&mut self, position: Position, value: &DataRef<'_>, is_formula: bool) -> Result<()> {
        match value {
            DataRef::Empty if is_formula => self.formulas_without_value.add(position),
            DataRef::DateTime(time) if time.is_duration() => self.durations.add(position),
            DataRef::DateTime(time) if (0.0..1.0).contains(&time.as_f64()) => {
                self.times_without_date.add(position)
            }
            _ => {}
        }
        let start = self.texts.len();
        write_cell(&mut self.texts, value);
        if self.texts.len() > start { self.add(position, start..self.texts.len()) } else { Ok(()) }
    }

    fn add(&mut self, position: Position, text: Range<usize>) -> Result<()> {
        // One shared string can fill any number of cells.
        self.bytes += text.len() as u64;
        if self.bytes > limits::UNPACKED_BYTES.max(200 * self.cells.len() as u64) {
            refuse!("its text is past the limit of {} MiB", limits::UNPACKED_BYTES >> 20);
        }
        limits::push(&mut self.cells, (position, text))
    }

    fn sort(&mut self) {
        self.cells.sort_by_key(|(position, _)| *position);
        self.cells.dedup_by_key(|(position, _)| *position);
    }

    /// Repeats the value of a merged cell in each of its rows that has other cells. Across columns it stands once, since
    /// that is how titles are written.
    pub(super) fn merge(&mut self, regions: &[Dimensions]) -> Result<()> {
        self.sort();
        let given = self.cells.len();
        let rows: Vec<u32> = self.cells.chunk_by(|a, b| a.0.0 == b.0.0).map(|row| row[0].0.0).collect();
        for &Dimensions { start, end } in regions {
            let Ok(first) = self.cells[..given].binary_search_by_key(&start, |cell| cell.0) else { continue };
            let ((top, left), (bottom, right)) = (start, end);
            if right > left {
                self.merged_across.add(start);
            }
            for &row in
                rows[rows.partition_point(|&row| row <= top)..].iter().take_while(|&&row| row <= bottom)
            {
                self.merged_down.add((row, left));
                self.add((row, left), self.cells[first].1.clone())?;
            }
            limits::check_filling(self.cells.len() as u64, given as u64)?;
        }
        self.sort();
        Ok(())
    }

    pub(super) fn notes(&self) -> Vec<String> {
        let notes = [
            (&self.durations, "read", "duration", "as days, so that an hour is 1/24"),
            (&self.merged_down, "filled", "cell", "from the merged cell above"),
            (&self.merged_across, "read", "cell", "merged across columns, in the first column only"),
        ];
        notes
            .iter()
            .filter_map(|(count, verb, noun, how)| Some(format!("{verb} {} {how}", count.describe(noun)?)))
            .collect()
    }

    /// Why some cells hold no number.
    pub(super) fn hints(&self) -> Vec<String> {
        let formulas = self.formulas_without_value.describe("formula").map(|formulas| {
            format!("found no stored value for {formulas} so open and save the workbook in a spreadsheet to compute them")
        });
        let times = self.times_without_date.describe("cell").map(|cells| {
            format!(
                "read {cells} as times of day; in the format [h]:mm:ss they are durations, which are numbers"
            )
        });
        formulas.into_iter().chain(times).collect()
    }

    pub(super) fn into_text(self) -> Result<Vec<u8>> {
        let Self { texts, cells, .. } = self;
        let columns = || cells.iter().map(|((_, column), _)| *column as usize);
        let (Some(left), Some(right), Some(((bottom, _), _))) =
            (columns().min(), columns().max(), cells.last())
        else {
            refuse!("it has {}", text::NO_ROWS);
        };
        limits::check_filling(
            (u64::from(*bottom) + 1).saturating_mul((right - left + 1) as u64),
            cells.len() as u64,
        )?;
        let (mut sheet, mut line) = (Vec::with_capacity(texts.len() + cells.len()), 0);
        for row in cells.chunk_by(|a, b| a.0.0 == b.0.0) {
            sheet.resize(sheet.len() + (row[0].0.0 - line) as usize, b'\n');
            line = row[0].0.0;
            let mut at = left;
            for ((_, column), range) in row {
                sheet.resize(sheet.len() + *column as usize - at, b'\t');
                sheet.extend_from_slice(texts[range.clone()].as_bytes());
                at = *column as usize;
            }
            sheet.resize(sheet.len() + right - at, b'\t');
        }
        Ok(sheet)
    }
}

fn write_cell(out: &mut String, value: &DataRef<'_>) {
    let mut quoted = |text: &str| match text.trim() {
        "" => Ok(()),
        text => write!(out, "\"{}\"", text.replace('"', "\"\"").replace(['\n', '\r'], " ")),
    };
    // Writing to a string cannot fail.
    let _ = match value {
        DataRef::Empty => Ok(()),
        DataRef::String(text) | DataRef::DateTimeIso(text) | DataRef::DurationIso(text) => quoted(text),
        DataRef::SharedString(text) => quoted(text),
        DataRef::Error(_) => quoted("#N/A"),
        DataRef::Bool(truth) => write!(out, "{truth}"),
        DataRef::Int(number) => write!(out, "{number}"),
        DataRef::Float(number) => write!(out, "{number}"),
        DataRef::DateTime(time) if time.is_duration() || !(0.0..3e6).contains(&time.as_f64()) => {
            write!(out, "{}", time.as_f64())
        }
        DataRef::DateTime(time) => match time.to_ymd_hms_milli() {
            (year, month, day, 0, 0, 0, 0) if time.as_f64() >= 1.0 => {
                write!(out, "{year}-{month:02}-{day:02}")
            }
            (year, month, day, hour, minute, second, milli) => {
                let date =
                    if time.as_f64() < 1.0 { String::new() } else { format!("{year}-{month:02}-{day:02} ") };
                let fraction = if milli == 0 { String::new() } else { format!(".{milli:03}") };
                write!(out, "{date}{hour:02}:{minute:02}:{second:02}{fraction}")
            }
        },
    };
}
