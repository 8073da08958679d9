//! A variable that is in one row only, and has no curvature, is the slack of that row. Its bounds widen the row's, and its
//! cost passes to the row's other variables. For that the row must be an equality, or be sure to be tight.

use super::log::{Line, Log, Reduction, Restored};
use super::reduced::{Reduced, added, scaled};

/// The cost of a slack is passed on to at most this many others. A long row may have thousands of slacks.
const LONGEST_ROW: usize = 1000;

pub(super) struct Slack {
    pub(super) row: usize,
    column: usize,
    value: f64,
    /// The slack's cost for each unit of the row.
    pub(super) price: f64,
    others: Line,
    row_lower: f64,
    row_upper: f64,
    lower: f64,
    upper: f64,
}

pub(super) fn reduce(program: &mut Reduced, column: usize) {
    let own = &program.columns[column];
    let is_slack = own.count == 1 && !own.is_gone && !program.is_curved(column);
    let Some((row, value)) = is_slack.then(|| program.matrix.column(column).next()).flatten() else { return };
    let (lower, upper, price) = (own.lower, own.upper, program.costs[column] / value);
    let (least, most) = scaled(value, lower, upper);
    let (mut row_lower, mut row_upper) = (program.rows[row].lower, program.rows[row].upper);
    // If only the row keeps the slack from getting cheaper, it is tight.
    if price > 0.0 && least.is_infinite() && row_lower.is_finite() {
        row_upper = row_lower;
    } else if price < 0.0 && most.is_infinite() && row_upper.is_finite() {
        row_lower = row_upper;
    }
    if (price != 0.0 && row_lower != row_upper) || program.matrix.span(row).len() > LONGEST_ROW {
        return;
    }
    program.remove_column(column);
    let others = program.log.keep(program.matrix.row(row));
    if price != 0.0 {
        program.constant += price * row_lower;
        for k in 0..others.len() {
            let (other, entry) = program.log.line(&others)[k];
            program.add_cost(other, -price * entry);
        }
    }
    let own = &mut program.rows[row];
    (own.lower, own.upper) = (added(row_lower, -most, own.terms), added(row_upper, -least, own.terms));
    program.touch_row(row);
    let slack = Slack { row, column, value, price, others, row_lower, row_upper, lower, upper };
    program.log.reductions.push(Reduction::Slack(slack));
}

impl Slack {
    /// The slack takes the value nearest to zero that makes the row hold.
    pub(super) fn undo(&self, restored: &mut Restored, log: &Log) {
        let rest = log.dot(&self.others, &restored.variables);
        let term =
            (restored.offset(self.row_lower) - rest).max(0.0).min(restored.offset(self.row_upper) - rest);
        restored.variables[self.column] =
            (term / self.value).max(restored.offset(self.lower)).min(restored.offset(self.upper)) + 0.0;
        restored.reduced_costs[self.column] = -self.value * restored.multipliers[self.row];
        restored.multipliers[self.row] += restored.offset(self.price);
    }
}
