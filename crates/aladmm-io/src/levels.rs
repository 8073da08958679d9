//! Coding columns one-hot: one feature of 0 and 1 for each level.

use std::borrow::Cow;
use std::collections::{BTreeMap, BTreeSet};

use aladmm_linop::Matrix;

use crate::columns::GAP;
use crate::error::{Result, counted, quote, quote_some};
use crate::names::fold;
use crate::table::{Table, kept_rows};
use crate::triplets::Triplets;
use crate::{Columns, data, limits};

/// A matrix with more features than this for each column of the file is sparse.
const DENSE_LEVELS: usize = 4;

/// The level of a cell in a row that is kept.
fn level(table: &Table, row: usize, place: usize) -> Cow<'_, str> {
    table.text(row, place).unwrap_or(GAP.into())
}

/// Enters the levels of a `column`, which is at `place` in the table, and returns the notes on them.
pub(crate) fn find(
    table: &Table,
    keep: &[bool],
    (column, place): (usize, usize),
    drop_first: bool,
    columns: &mut Columns,
) -> Vec<String> {
    let mut levels: BTreeSet<_> = kept_rows(keep).map(|row| level(table, row, place)).collect();
    let name = quote(&columns.name(column));
    let (mut note, twins) =
        (format!("coded {name} as {}", counted(levels.len(), "level")), twins(&levels, &name));
    if levels.len() == kept_rows(keep).count() {
        note += ", one for each row; --ignore it if it is a label";
    }
    let present = || levels.iter().filter(|level| *level != GAP);
    let numbers: Option<Vec<f64>> = present().map(|level| level.parse().ok()).collect();
    // Numbers sort by their value, so that 5 comes before 10.
    let first =
        numbers.and_then(|all| (0..all.len()).min_by(|&a, &b| all[a].total_cmp(&all[b]))).unwrap_or(0);
    if let Some(reference) = present().nth(first).cloned().filter(|_| drop_first) {
        note += &format!(", with {} as the reference", quote(&reference));
        levels.remove(&reference);
        columns.references.insert(column, reference.into());
    }
    columns.levels.insert(column, levels.into_iter().map(Into::into).collect());
    [note].into_iter().chain(twins).collect()
}

/// A note on the levels or classes of `owner` that are likely one.
pub(crate) fn twins<T: AsRef<str>>(levels: impl IntoIterator<Item = T>, owner: &str) -> Option<String> {
    let mut folded = BTreeMap::<_, Vec<_>>::new();
    levels.into_iter().for_each(|level| {
        folded.entry(fold(level.as_ref().trim_end_matches(['.', '\0']))).or_default().push(level)
    });
    let twins: Vec<T> = folded.into_values().filter(|alike| alike.len() > 1).flatten().collect();
    (!twins.is_empty()).then(|| {
        format!(
            "kept {} apart in {owner}, though they differ only in letter case or padding",
            quote_some(twins.iter())
        )
    })
}

/// The features with their levels spread out.
pub(crate) fn one_hot(
    table: &Table,
    keep: &[bool],
    places: &[usize],
    columns: &Columns,
) -> Result<Matrix<'static>> {
    let used: Vec<_> = columns.used().map(|column| (places[column], columns.levels.get(&column))).collect();
    let (rows, cols) = (kept_rows(keep).count(), columns.feature_count());
    let for_each_entry = |visit: &mut dyn FnMut(usize, usize, f64) -> Result<()>| {
        for (i, row) in kept_rows(keep).enumerate() {
            let mut j = 0;
            for &(place, levels) in &used {
                match levels.map(|levels| (levels, level(table, row, place))) {
                    None => visit(i, j, table.value(row, place))?,
                    // The reference is not among them.
                    Some((levels, own)) => levels
                        .binary_search_by(|level| (**level).cmp(&own))
                        .map_or(Ok(()), |k| visit(i, j + k, 1.0))?,
                }
                j += levels.map_or(1, Vec::len);
            }
        }
        Ok(())
    };
    if cols > DENSE_LEVELS * used.len() {
        let mut entries = Triplets::new(rows, cols);
        for_each_entry(&mut |i, j, value| entries.push(i as u64, j as u64, value))?;
        return entries.into_matrix();
    }
    let mut values = limits::zeros(rows * cols)?;
    for_each_entry(&mut |i, j, value| {
        values[i * cols + j] = value;
        Ok(())
    })?;
    data::dense(rows, cols, false, values)
}
