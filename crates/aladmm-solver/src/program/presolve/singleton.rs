//! A row with one entry is a bound on its variable.

use super::log::{Reduction, Restored};
use super::reduced::{ROUNDING, Reduced};

pub(super) struct Singleton {
    row: u32,
    column: u32,
    value: f64,
    gives_lower: bool,
    gives_upper: bool,
}

/// `None` if the bounds cross.
pub(super) fn reduce(program: &mut Reduced, row: usize) -> Option<()> {
    let own = &program.rows[row];
    let Some((column, value)) = program.matrix.row(row).next().filter(|_| own.count == 1) else {
        return Some(());
    };
    let (lower, upper) = if value > 0.0 { (own.lower, own.upper) } else { (own.upper, own.lower) };
    let (lower, upper, terms) = (lower / value + 0.0, upper / value + 0.0, own.terms / value.abs());
    let old = &mut program.columns[column];
    let (gives_lower, gives_upper) = (lower > old.lower, upper < old.upper);
    let (lower, upper) = (lower.max(old.lower), upper.min(old.upper));
    let (width, rounding) = (upper - lower, ROUNDING * (terms + lower.abs().min(upper.abs())));
    if width.is_finite() && width.abs() <= rounding {
        // The bounds meet but for rounding, and the older one is the more exact.
        let at = if gives_lower { upper } else { lower };
        (old.lower, old.upper) = (at, at);
    } else {
        (width > 0.0).then(|| (old.lower, old.upper) = (lower, upper))?;
    }
    program.remove_row(row);
    if gives_lower || gives_upper {
        program.touch_column(column);
        let (row, column) = (row as u32, column as u32);
        program.log.reductions.push(Reduction::Singleton(Singleton {
            row,
            column,
            value,
            gives_lower,
            gives_upper,
        }));
    }
    Some(())
}

impl Singleton {
    /// The row bears the reduced cost if the bound on that side is its own.
    pub(super) fn undo(&self, restored: &mut Restored) {
        let reduced_cost = &mut restored.reduced_costs[self.column as usize];
        if if *reduced_cost > 0.0 { self.gives_lower } else { self.gives_upper } {
            restored.multipliers[self.row as usize] = std::mem::take(reduced_cost) / self.value;
        }
    }
}
