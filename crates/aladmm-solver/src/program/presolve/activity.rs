//! The least and the most that a row can be within the bounds of its variables. A side beyond them says nothing, and a
//! side that only one of them reaches forces every variable to a bound.

use super::fixed;
use super::log::{Line, Log, Reduction, Restored};
use super::reduced::{ROUNDING, Reduced, scaled};

pub(super) struct Forcing {
    row: usize,
    entries: Line,
    /// The sign of the row's multiplier: 1 if it is forced by its lower bound.
    sign: f64,
}

/// `None` if the row cannot hold.
pub(super) fn reduce(program: &mut Reduced, row: usize) -> Option<()> {
    let own = &mut program.rows[row];
    if own.is_gone {
        return Some(());
    }
    let (mut least, mut most, mut least_terms, mut most_terms) = (0.0, 0.0, own.terms, own.terms);
    for (column, value) in program.matrix.row(row) {
        let (low, high) = scaled(value, program.columns[column].lower, program.columns[column].upper);
        (least, most) = (least + low, most + high);
        (least_terms, most_terms) = (least_terms + low.abs(), most_terms + high.abs());
    }
    let rounding = |terms: f64| if terms.is_finite() { ROUNDING * terms } else { 0.0 };
    let (below, above) = (rounding(least_terms), rounding(most_terms));
    (least - below <= own.upper && most + above >= own.lower).then_some(())?;
    let (is_lower_implied, is_upper_implied) = (least + below >= own.lower, most - above <= own.upper);
    if is_lower_implied && is_upper_implied {
        program.remove_row(row);
    } else if most - above <= own.lower {
        force(program, row, 1.0);
    } else if least + below >= own.upper {
        force(program, row, -1.0);
    } else if is_lower_implied && own.lower.is_finite() {
        own.lower = f64::NEG_INFINITY;
        program.touch_row(row);
    } else if is_upper_implied && own.upper.is_finite() {
        own.upper = f64::INFINITY;
        program.touch_row(row);
    }
    Some(())
}

fn force(program: &mut Reduced, row: usize, sign: f64) {
    let entries = program.log.keep(program.matrix.row(row));
    program.log.reductions.push(Reduction::Forcing(Forcing { row, entries: entries.clone(), sign }));
    program.remove_row(row);
    for k in 0..entries.len() {
        let (column, value) = program.log.line(&entries)[k];
        let own = &program.columns[column];
        fixed::fix(program, column, if sign * value > 0.0 { own.upper } else { own.lower });
    }
}

impl Forcing {
    /// The row takes the least multiplier that leaves each variable's reduced cost with the sign of its bound.
    pub(super) fn undo(&self, restored: &mut Restored, log: &Log) {
        let (entries, reduced_costs) = (log.line(&self.entries), &mut restored.reduced_costs);
        let wanted = |&(column, value): &(usize, f64)| self.sign * reduced_costs[column] / value;
        let multiplier = self.sign * entries.iter().map(wanted).fold(0.0, f64::max);
        for &(column, value) in entries {
            let left = reduced_costs[column] - value * multiplier;
            reduced_costs[column] = if self.sign * value * left < 0.0 { left } else { 0.0 };
        }
        restored.multipliers[self.row] = multiplier;
    }
}
