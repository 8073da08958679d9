//! Whether each column holds numbers, text, dates or nothing.

use aladmm_linop::Threads;

use super::spelling::{self, truth};
use crate::ReadOptions;
use crate::cell::Cell;
use crate::error::{counted, quote};
use crate::table::{Kind, Table};

/// The fewest cells that are worth a thread.
const SHORTEST_SHARE: usize = 1 << 18;

/// For each column: its cells that are no number, its texts, and its blanks.
fn tally(table: &Table, threads: Threads) -> Vec<[usize; 3]> {
    let width = table.columns.len();
    let share = table.rows.div_ceil(threads.count()).max(SHORTEST_SHARE.div_ceil(width)) * width;
    let mut parts = vec![vec![[0; 3]; width]; table.values.len().div_ceil(share)];
    threads.for_each(table.values.chunks(share).zip(&mut parts), |(values, part)| {
        for row in values.chunks_exact(width) {
            for (value, [others, texts, blanks]) in row.iter().zip(&mut *part).filter(|pair| pair.0.is_nan())
            {
                *others += 1;
                *texts += usize::from(matches!(Cell::unpack(*value), Cell::Text(_)));
                *blanks += usize::from(matches!(Cell::unpack(*value), Cell::Blank(_)));
            }
        }
    });
    (0..width).map(|column| std::array::from_fn(|k| parts.iter().map(|part| part[column][k]).sum())).collect()
}

/// Sets the kind of each column, and turns true and false into numbers.
pub(super) fn find(table: &mut Table, options: &ReadOptions) {
    let (width, mut with_blanks) = (table.columns.len(), vec![false; table.columns.len()]);
    for (column, [others, text_count, blanks]) in tally(table, options.threads).into_iter().enumerate() {
        let numbers = table.rows - others;
        let texts = (0..table.rows).filter_map(|row| match table.cell(row, column) {
            Cell::Text(offset) => Some((row, table.texts.get(offset))),
            _ => None,
        });
        table.columns[column].kind = if text_count == 0 {
            if numbers == 0 { Kind::Empty } else { Kind::Numbers }
        } else if texts.clone().all(|(_, text)| truth(text).is_some()) {
            let values: Vec<_> =
                texts.map(|(row, text)| (row, f64::from(truth(text) == Some(true)))).collect();
            values.into_iter().for_each(|(row, value)| table.values[row * width + column] = value);
            table.columns[column].had_truths = true;
            table.notes.push(format!("read true and false in {} as 1 and 0", table.describe(column)));
            Kind::Numbers
        } else if numbers >= text_count || is_one_word_among_fractions(table, column, texts.clone()) {
            Kind::Numbers
        } else if texts.take(100).all(|(_, text)| spelling::is_date(text)) {
            Kind::Dates
        } else {
            Kind::Text
        };
        with_blanks[column] = blanks > 0 && matches!(table.columns[column].kind, Kind::Numbers | Kind::Empty);
    }
    if with_blanks.contains(&true) {
        settle_dashes(table, &with_blanks, options.dash_is_zero);
    }
}

/// In accounts a dash means 0, and in measurements that there is none. Only the user knows which.
fn settle_dashes(table: &mut Table, with_blanks: &[bool], are_zero: bool) {
    let (width, mut first, mut count) = (table.columns.len(), None, 0);
    for (row, values) in table.values.chunks_exact_mut(width).enumerate() {
        for (column, value) in values.iter_mut().enumerate().filter(|(column, _)| with_blanks[*column]) {
            let Cell::Blank(offset) = Cell::unpack(*value) else { continue };
            if spelling::is_dash(table.texts.get(offset)) {
                first.get_or_insert((row, column, offset));
                count += 1;
                if are_zero {
                    (*value, table.columns[column].kind) = (0.0, Kind::Numbers);
                }
            }
        }
    }
    let Some((row, column, offset)) = first else { return };
    let (dash, place) = (quote(table.texts.get(offset)), table.place(row, column));
    let read = format!("read {dash} in {}, from {place} on,", counted(count, "cell"));
    if are_zero {
        table.notes.push(format!("{read} as 0"));
    } else {
        table.hints.push(format!("{read} as missing; if it means 0, pass --dash-is-zero"));
    }
}

/// Whether the text is all one word that stands among measurements, which makes it a spelling of a missing value.
fn is_one_word_among_fractions<'a>(
    table: &Table,
    column: usize,
    mut texts: impl Iterator<Item = (usize, &'a str)>,
) -> bool {
    let first = texts.next().map(|(_, text)| text);
    texts.all(|(_, text)| Some(text) == first)
        && (0..table.rows).any(|row| table.value(row, column).fract().abs() > 0.0)
}
