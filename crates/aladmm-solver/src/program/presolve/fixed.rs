//! A variable whose value is known: its bounds meet, or neither its cost nor any row keeps it from one of them.

use super::log::{Line, Log, Reduction, Restored};
use super::reduced::Reduced;

pub(super) struct Fixing {
    column: usize,
    value: f64,
    cost: f64,
    entries: Line,
    curvatures: Line,
}

pub(super) fn reduce(program: &mut Reduced, column: usize) {
    let (own, cost) = (&program.columns[column], program.costs[column]);
    if own.lower == own.upper {
        return fix(program, column, own.lower);
    }
    // Without a cost the variable may go either way, and takes the value nearest to zero if it can.
    let nearest = own.lower.max(0.0).min(own.upper);
    let value = if cost == 0.0 {
        nearest
    } else if cost > 0.0 {
        own.lower
    } else {
        own.upper
    };
    // Each row must let the variable come to that value from wherever it may be.
    let lets_it = |(row, entry): (usize, f64)| {
        let row = &program.rows[row];
        let (stops_fall, stops_rise) =
            if entry > 0.0 { (row.lower, row.upper) } else { (row.upper, row.lower) };
        (value == own.upper || stops_fall.is_infinite()) && (value == own.lower || stops_rise.is_infinite())
    };
    if value.is_finite() && !program.is_curved(column) && program.matrix.column(column).all(lets_it) {
        fix(program, column, value);
    }
}

pub(super) fn fix(program: &mut Reduced, column: usize, value: f64) {
    let (cost, entries) = (program.costs[column], program.log.keep(program.matrix.column(column)));
    let curvatures =
        program.log.keep(program.p.line(column).filter(|&(other, _)| !program.columns[other].is_gone));
    if value != 0.0 {
        program.constant += cost * value;
        for k in 0..entries.len() {
            let (row, entry) = program.log.line(&entries)[k];
            program.shift_row(row, entry * value);
        }
        for k in 0..curvatures.len() {
            match program.log.line(&curvatures)[k] {
                (other, curvature) if other == column => program.constant += 0.5 * curvature * value * value,
                (other, curvature) => program.add_cost(other, curvature * value),
            }
        }
    }
    program.remove_column(column);
    program.log.reductions.push(Reduction::Fixing(Fixing { column, value, cost, entries, curvatures }));
}

impl Fixing {
    pub(super) fn undo(&self, restored: &mut Restored, log: &Log) {
        restored.variables[self.column] = restored.offset(self.value);
        let slope = restored.offset(self.cost + log.dot(&self.curvatures, &restored.variables));
        restored.reduced_costs[self.column] = slope - log.dot(&self.entries, &restored.multipliers);
    }
}
