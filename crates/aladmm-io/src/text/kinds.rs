//! Whether each column holds numbers, text, dates or nothing.

use aladmm_linop::Threads;

use super::spelling::{self, truth};
use crate::cell::Cell;
use crate::table::{Kind, Table};

/// The fewest cells that are worth a thread.
const SHORTEST_SHARE: usize = 1 << 18;

#[derive(Clone, Copy, Default)]
struct Tally {
    /// The cells that are no number.
    others: usize,
    texts: usize,
    /// Equal to `texts` if each of them is true or false.
    truths: usize,
}

fn tally(table: &Table, threads: Threads) -> Vec<Tally> {
    let width = table.columns.len();
    let share = table.rows.div_ceil(threads.count()).max(SHORTEST_SHARE.div_ceil(width)) * width;
    let mut parts = vec![Vec::new(); table.values.len().div_ceil(share)];
    threads.for_each(table.values.chunks(share).zip(&mut parts), |(values, part)| {
        let mut tallies = vec![Tally::default(); width];
        for row in values.chunks_exact(width) {
            for (value, tally) in row.iter().zip(&mut tallies).filter(|(value, _)| value.is_nan()) {
                tally.others += 1;
                if let Cell::Text(offset) = Cell::unpack(*value) {
                    tally.truths +=
                        usize::from(tally.truths == tally.texts && truth(table.texts.get(offset)).is_some());
                    tally.texts += 1;
                }
            }
        }
        *part = tallies;
    });
    let total = |column: usize| {
        parts.iter().map(|part| part[column]).fold(Tally::default(), |sum, part| Tally {
            others: sum.others + part.others,
            texts: sum.texts + part.texts,
            truths: sum.truths + part.truths,
        })
    };
    (0..width).map(total).collect()
}

/// Sets the kind of each column, and turns true and false into numbers.
pub(super) fn find(table: &mut Table, threads: Threads) {
    let width = table.columns.len();
    for (column, tally) in tally(table, threads).into_iter().enumerate() {
        let numbers = table.rows - tally.others;
        let texts = (0..table.rows).filter_map(|row| match table.cell(row, column) {
            Cell::Text(offset) => Some((row, table.texts.get(offset))),
            _ => None,
        });
        table.columns[column].kind = if tally.texts == 0 {
            if numbers == 0 { Kind::Empty } else { Kind::Numbers }
        } else if tally.truths == tally.texts {
            let values: Vec<_> =
                texts.map(|(row, text)| (row, f64::from(truth(text) == Some(true)))).collect();
            values.into_iter().for_each(|(row, value)| table.values[row * width + column] = value);
            table.columns[column].had_truths = true;
            table.notes.push(format!("read true and false in {} as 1 and 0", table.describe(column)));
            Kind::Numbers
        } else if numbers >= tally.texts || is_one_word_among_fractions(table, column, texts.clone()) {
            Kind::Numbers
        } else if texts.take(100).all(|(_, text)| spelling::is_date(text)) {
            Kind::Dates
        } else {
            Kind::Text
        };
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
