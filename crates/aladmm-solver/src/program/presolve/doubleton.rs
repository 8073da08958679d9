//! An equality of two variables states one of them by the other. Subtracting it from the other rows of that one leaves a
//! slack, and then a row with one entry, which the other reductions remove.

use super::log::{Line, Log, Reduction};
use super::reduced::{Entry, Reduced, added};
use super::{singleton, slack};

/// The most by which the substitution may magnify an error of the variable that stays.
const MOST_RATIO: f64 = 1e3;
/// Each row that the variable is in is searched for the other one, so none may be longer than this.
const LONGEST_ROW: usize = 1000;

pub(super) struct Substitution {
    pub(super) row: usize,
    /// The multiple of that row that was taken off each of the others.
    multiples: Line,
}

pub(super) fn reduce(program: &mut Reduced, row: usize) {
    let own = &program.rows[row];
    if own.count != 2 || own.lower != own.upper {
        return;
    }
    let (rhs, mut entries) = (own.lower, program.matrix.row(row));
    let Some((first, second)) = entries.next().zip(entries.next()) else { return };
    drop(entries);
    let can_go = |&((column, value), (_, other)): &((usize, f64), (usize, f64))| {
        !program.is_curved(column)
            && other.abs() <= MOST_RATIO * value.abs()
            && program.matrix.column(column).all(|(row, _)| program.matrix.span(row).len() <= LONGEST_ROW)
    };
    let length = |(column, _): (usize, f64)| program.columns[column].count;
    let pair = if length(first) <= length(second) { (first, second) } else { (second, first) };
    let Some(((gone, pivot), (stays, other))) = Some(pair).filter(can_go) else { return };

    let others = program.matrix.column(gone).filter(|&(own, _)| own != row);
    let multiples = program.log.keep(others.map(|(row, value)| (row, value / pivot)));
    program.log.reductions.push(Reduction::Substitution(Substitution { row, multiples }));
    let mut own_place = 0;
    while let Some(place) = program.matrix.pop(gone) {
        let Entry { row: target, value, .. } = program.matrix.entries[place];
        let (target, multiple) = (target as usize, value / pivot);
        if value != 0.0 && target == row {
            own_place = place;
        } else if value != 0.0 {
            program.shift_row(target, multiple * rhs);
            replace(program, place, stays, -multiple * other);
        }
    }
    program.matrix.push(gone, own_place);
    slack::reduce(program, gone);
    // A contradiction leaves the row as it is, to be found again at its next turn.
    _ = singleton::reduce(program, row);
}

/// Takes out the entry at `place`, which is in no column's list, and adds `value` to that of `column` in its row.
fn replace(program: &mut Reduced, place: usize, column: usize, value: f64) {
    program.remove_entry(place);
    let (row, entries) = (program.matrix.entries[place].row as usize, &program.matrix.entries);
    match program
        .matrix
        .span(row)
        .find(|&own| entries[own].column as usize == column && entries[own].value != 0.0)
    {
        Some(own) => match added(entries[own].value, value, 0.0) {
            0.0 => program.remove_entry(own),
            sum => program.matrix.entries[own].value = sum,
        },
        None if value != 0.0 => {
            program.matrix.entries[place].value = value;
            program.matrix.push(column, place);
            program.rows[row].count += 1;
            program.columns[column].count += 1;
        }
        None => {}
    }
}

impl Substitution {
    /// What the other rows' multipliers put on this row.
    pub(super) fn share(&self, multipliers: &[f64], log: &Log) -> f64 {
        log.dot(&self.multiples, multipliers)
    }
}
