//! Rows at the bottom of a table that have the shape of data and are none: notes and totals.

use super::spelling::{is_among, is_date};
use crate::cell::Cell;
use crate::error::{Result, counted, quote, refuse};
use crate::table::Table;

const TOTALS: &str = "total,totals,grand total,sum,summe,gesamt,insgesamt,totale,totaal,somme,suma,Итого,合计,合計,总计,\
                      mean,average,avg,mittelwert,moyenne";
/// These may be names, so they count only below a total.
const STATISTICS: &str =
    "min,minimum,max,maximum,median,count,n,sd,std,stdev,std dev,standard deviation,variance";

/// Leaves out notes and labelled totals, and refuses a last row that is a total without saying so.
pub(super) fn trim(table: &mut Table) -> Result<()> {
    let last_rows = |table: &Table| (1..table.rows).rev().take(50);
    let remarks = last_rows(table).take_while(|&row| is_bare_label(table, row)).last().unwrap_or(table.rows);
    if let Some(first) = (remarks..table.rows).find(|&row| is_remark(table, row, remarks)) {
        cut(table, first);
    }
    let is_in = |row: usize, words: &str| {
        let words: Vec<&str> = words.split(',').collect();
        own_label(table, row).is_some_and(|label| is_among(label.trim_end_matches([':', '.']), &words))
    };
    let summary = last_rows(table).take_while(|&row| is_in(row, TOTALS) || is_in(row, STATISTICS));
    if let Some(first) = summary.filter(|&row| is_in(row, TOTALS)).last() {
        cut(table, first);
    } else if let Some(name) = unlabelled_summary(table) {
        refuse!(
            "{} {} is the {name} of the rows above it; --skip-footer 1 leaves it out, --skip-footer 0 keeps it",
            table.row_noun,
            table.line(table.rows - 1)
        );
    }
    Ok(())
}

fn cut(table: &mut Table, first: usize) {
    table.notes.push(format!(
        "skipped {} below the data, from {} {}: {}; --skip-footer 0 keeps all",
        counted(table.rows - first, "row"),
        table.row_noun,
        table.line(first),
        quote(label(table, first).map_or("", |(_, text)| text)),
    ));
    table.rows = first;
    table.values.truncate(first * table.columns.len());
}

/// The first cell of `row` that is not empty, with its column, if that is text.
fn label(table: &Table, row: usize) -> Option<(usize, &str)> {
    let column = (0..table.columns.len()).find(|&column| table.cell(row, column) != Cell::Missing)?;
    match table.cell(row, column) {
        Cell::Text(offset) => Some((column, table.texts.get(offset))),
        _ => None,
    }
}

/// The label of `row`, unless a row above has it too, which makes it a level.
fn own_label(table: &Table, row: usize) -> Option<&str> {
    label(table, row).filter(|own| !(0..row).any(|above| label(table, above) == Some(*own))).map(|own| own.1)
}

fn is_bare_label(table: &Table, row: usize) -> bool {
    let is_empty = |column| table.cell(row, column) == Cell::Missing;
    let width = table.columns.len();
    let is_first = |column: usize| (0..column).all(|before| table.cell(0, before) == Cell::Missing);
    let is_alone = |column: usize| column + 1 < width && (column + 1..width).all(is_empty);
    label(table, row).is_some_and(|(column, _)| is_first(column) && is_alone(column))
}

/// Whether a bare label is set apart from the rows above `end`, or is unlike their labels. Otherwise it is a gap.
fn is_remark(table: &Table, row: usize, end: usize) -> bool {
    let Some((column, text)) = label(table, row).filter(|(_, text)| !is_date(text)) else { return false };
    let others =
        || (0..end).rev().take(100).filter_map(|row| label(table, row)).filter(|own| own.0 == column);
    let words = |text: &str| text.split_whitespace().count();
    table.line(row) > table.line(row - 1) + 1
        || others().all(|(_, other)| is_date(other))
        || others().all(|(_, other)| words(other) + 1 < words(text))
        || (text.contains(':') && !others().any(|(_, other)| other.contains(':')))
}

/// What the last row is of the others, if it is their sum, or their mean and set apart.
fn unlabelled_summary(table: &Table) -> Option<&'static str> {
    let last = table.rows - 1;
    let columns: Vec<usize> =
        (0..table.columns.len()).filter(|&j| table.value(last, j).is_finite()).collect();
    // Such rows come from spreadsheets, which end at 2²⁰ rows.
    if !table.named || !(4..1 << 20).contains(&last) || columns.len() < 2 {
        return None;
    }
    // Totals are often rounded, and three columns do not come that close by chance.
    let slack = if columns.len() > 2 { 0.01 } else { 1e-9 };
    let is_summary = |column: usize, is_mean: bool| {
        let above = || (0..last).map(|row| table.value(row, column)).filter(|value| value.is_finite());
        let (count, sum, size) =
            above().fold((0.0, 0.0, 0.0), |(n, sum, size), v| (n + 1.0, sum + v, size + v.abs()));
        let (wanted, spread) =
            if is_mean { (sum / count, size / count) } else { (sum, size / f64::sqrt(count)) };
        (table.value(last, column) - wanted).abs() < slack * spread && (is_mean || above().all(|v| v != sum))
    };
    let is_apart =
        table.line(last) > table.line(last - 1) + 1 && table.line(last - 1) == table.line(last - 2) + 1;
    [("sum", false), ("mean", true)]
        .into_iter()
        .find(|&(_, is_mean)| {
            (is_apart || !is_mean) && columns.iter().all(|&column| is_summary(column, is_mean))
        })
        .map(|(name, _)| name)
}
