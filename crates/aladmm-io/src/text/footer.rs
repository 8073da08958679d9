//! Rows at the bottom of a table that have the shape of data and are none: notes and totals.

use super::spelling::{is_among, is_date};
use crate::cell::Cell;
use crate::error::{Result, counted, quote, refuse};
use crate::table::Table;

const TOTALS: &str = "total,totals,grand total,sum,summe,gesamt,insgesamt,totale,totaal,somme,suma,Итого,合计,合計,总计,\
                      mean,average,avg,mittelwert,moyenne";
/// These may be names, so they count only beside a total.
const STATISTICS: &str =
    "min,minimum,max,maximum,median,count,n,sd,std,stdev,std dev,standard deviation,variance";

/// Leaves out notes, and totals whose label and numbers both say so. Refuses a last row that is a total without a label.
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
    let summaries = last_rows(table).take_while(|&row| is_in(row, TOTALS) || is_in(row, STATISTICS));
    let summaries = summaries.last().unwrap_or(table.rows)..table.rows;
    let totals = |from: usize| (from..summaries.end).filter(|&row| is_in(row, TOTALS));
    if let Some(end) = summaries.clone().find(|&end| totals(end).any(|row| sums_up(table, row, end))) {
        cut(table, end);
    } else if let Some(row) = totals(summaries.start).next() {
        table.notes.push(format!(
            "kept {} {}, {}, whose numbers are neither the sums nor the means of those above; --skip-footer {} \
             leaves it out",
            table.row_noun,
            table.line(row),
            quote(label(table, row).map_or("", |(_, text)| text)),
            table.rows - row
        ));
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

/// Totals are rounded, so they may miss by this share of a typical entry times the root of their number.
const SUM_SLACK: f64 = 0.01;
/// The same for a mean, as a share of the column's standard deviation.
const MEAN_SLACK: f64 = 0.05;

/// A number of one row, against the numbers above it.
struct Comparison {
    is_sum: bool,
    is_mean: bool,
    is_repeated: bool,
}

/// Compares each number of `row` with its column in the rows before `end`. `slack` scales what is allowed for rounding.
fn compare(table: &Table, row: usize, end: usize, slack: f64) -> impl Iterator<Item = Comparison> {
    (0..table.columns.len()).filter(move |&column| table.value(row, column).is_finite()).map(move |column| {
        let own = table.value(row, column);
        let above = || (0..end).map(|row| table.value(row, column)).filter(|value| value.is_finite());
        let (count, sum, size) =
            above().fold((0.0, 0.0, 0.0), |(n, sum, size), v| (n + 1.0, sum + v, size + v.abs()));
        let deviation = f64::sqrt(above().map(|value| (value - sum / count).powi(2)).sum::<f64>() / count);
        Comparison {
            is_sum: (own - sum).abs() < slack * SUM_SLACK * size / count.sqrt(),
            is_mean: (own - sum / count).abs() < slack * MEAN_SLACK * deviation,
            is_repeated: above().any(|value| value == sum),
        }
    })
}

/// Whether most numbers of `row` sum up the rows before `end`. Others may be ratios. A mean is met by chance more often
/// than a sum, so half of the numbers are enough only if they are sums.
fn sums_up(table: &Table, row: usize, end: usize) -> bool {
    let all: Vec<Comparison> = compare(table, row, end, 1.0).collect();
    let count = |holds: fn(&&Comparison) -> bool| all.iter().filter(holds).count();
    2 * count(|one| one.is_sum) >= all.len().max(1) || 2 * count(|one| one.is_sum || one.is_mean) > all.len()
}

/// What the last row is of the others, if it is their sum, or their mean and set apart.
fn unlabelled_summary(table: &Table) -> Option<&'static str> {
    let last = table.rows - 1;
    let numbers = (0..table.columns.len()).filter(|&column| table.value(last, column).is_finite()).count();
    // Such rows come from spreadsheets, which end at 2²⁰ rows.
    if !table.named || !(4..1 << 20).contains(&last) || numbers < 2 {
        return None;
    }
    // Two numbers could come within rounding by chance.
    let all = || compare(table, last, last, if numbers > 2 { 1.0 } else { 1e-7 });
    let is_apart =
        table.line(last) > table.line(last - 1) + 1 && table.line(last - 1) == table.line(last - 2) + 1;
    let sum = all().all(|one| one.is_sum && !one.is_repeated).then_some("sum");
    sum.or_else(|| (is_apart && all().all(|one| one.is_mean)).then_some("mean"))
}
