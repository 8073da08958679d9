//! The row factors that the sweeps start from.
//!
//! Sweeps on lengths hardly move a row that has a column to itself, however far out of scale it is. So where the rows
//! differ widely, a fit to the logarithms of the entries, which every entry pulls on alike, comes first.

use aladmm_linop::Threads;

use super::block::{Block, invert};

/// Rows whose squared lengths differ by more than this may be in different units.
const WIDE_SPREAD: f64 = 1e6;
/// An entry below this, and below this share of its column, is what rounding left of a zero.
const RESIDUE: f64 = 1e-13;
const MOST_FITTED_ENTRIES: usize = 2_000_000;
/// The fit ends after this many sweeps, or once no factor changes by more than twofold.
const MOST_FITTING_SWEEPS: usize = 12;
const SETTLED_LOGARITHM: f64 = 0.7;

/// The squares of the factors.
pub(super) fn first_rows(blocks: &[&Block<'_>], threads: Threads) -> Vec<f64> {
    let general = || blocks.iter().filter(|block| block.diagonal.is_none());
    let count = blocks[0].operator.rows();
    let (mut squares, mut part, mut stored) = (vec![0.0; count], vec![0.0; count], 0);
    for block in general() {
        match block.operator.entry_count() {
            Some(entries) if block.operator.row_squares(&block.columns, &mut part, threads) => {
                stored += entries
            }
            _ => return vec![1.0; count],
        }
        squares.iter_mut().zip(&part).for_each(|(sum, part)| *sum += part);
    }
    invert(&mut squares);
    let (least, most) = squares.iter().fold((f64::INFINITY, 0.0f64), |(l, m), &s| (l.min(s), m.max(s)));
    if most <= WIDE_SPREAD * least {
        return vec![1.0; count];
    }
    // Where the entries cannot tell a row's unit from a column's, each gets half.
    let mut logs: Vec<f64> = squares.iter().map(|square| 0.25 * square.ln()).collect();
    if stored <= MOST_FITTED_ENTRIES {
        let (mut entries, mut columns) = (Vec::with_capacity(stored), 0);
        for block in general() {
            let mut lengths = vec![0.0; block.operator.cols()];
            block.operator.column_squares(&vec![1.0; count], &mut lengths, threads);
            block.operator.for_each_entry(&mut |row, column, value| {
                let counts = value.abs() > RESIDUE * lengths[column].sqrt().min(1.0);
                entries.extend(counts.then(|| (row, columns + column, value.abs().ln())));
            });
            columns += block.operator.cols();
        }
        fit_logarithms(&entries, &mut logs, columns);
    }
    logs.into_iter().map(|log| (2.0 * log).clamp(-600.0, 600.0).exp()).collect()
}

/// Moves `rows` toward the least squares of log entry + row + column, by averaging over each side in turn.
fn fit_logarithms(entries: &[(usize, usize, f64)], rows: &mut [f64], columns: usize) {
    let (mut row_sums, mut column_sums) = (vec![(0.0, 0.0); rows.len()], vec![(0.0, 0.0); columns]);
    for _ in 0..MOST_FITTING_SWEEPS {
        column_sums.fill((0.0, 0.0));
        row_sums.fill((0.0, 0.0));
        for &(row, column, log) in entries {
            column_sums[column] = (column_sums[column].0 + log + rows[row], column_sums[column].1 + 1.0);
        }
        column_sums.iter_mut().for_each(|(sum, count)| *sum /= *count);
        for &(row, column, log) in entries {
            row_sums[row] = (row_sums[row].0 + column_sums[column].0 - log, row_sums[row].1 + 1.0);
        }
        let mut change = 0.0f64;
        for (row, (sum, count)) in rows.iter_mut().zip(&row_sums).filter(|(_, (_, count))| *count > 0.0) {
            change = change.max((std::mem::replace(row, sum / count) - *row).abs());
        }
        if change < SETTLED_LOGARITHM {
            break;
        }
    }
}
