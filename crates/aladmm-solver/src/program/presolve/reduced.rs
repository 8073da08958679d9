//! A program while it is being reduced. Its variables have bounds of their own, and its matrix loses entries.

use std::sync::Arc;

use aladmm_linop::{Operator, Sparse};

use super::log::Log;
use crate::program::rows::Rows;
use crate::program::{Program, Vectors};

/// A sum that is below this share of its terms is what rounding has left of a zero.
pub(super) const ROUNDING: f64 = 16.0 * f64::EPSILON;
const END: u32 = u32::MAX;

/// A row or a column.
#[derive(Clone)]
pub(super) struct Part {
    pub(super) lower: f64,
    pub(super) upper: f64,
    /// The magnitudes of what has been added to a row's bounds, or to a column's cost.
    pub(super) terms: f64,
    pub(super) count: u32,
    pub(super) is_gone: bool,
    pub(super) has_changed: bool,
}

impl Part {
    /// Whether it is still there and has changed since this was last asked.
    pub(super) fn take_turn(&mut self) -> bool {
        std::mem::take(&mut self.has_changed) && !self.is_gone
    }

    pub(super) fn is_free(&self) -> bool {
        self.lower.is_infinite() && self.upper.is_infinite()
    }
}

/// `old` + `change`, or zero if that is within the rounding of these earlier `terms` and its own.
pub(super) fn added(old: f64, change: f64, terms: f64) -> f64 {
    let sum = old + change;
    if sum.is_finite() && sum.abs() <= ROUNDING * (terms + change.abs()) { 0.0 } else { sum }
}

/// The least and the most of `factor` × v for v between these bounds.
pub(super) fn scaled(factor: f64, lower: f64, upper: f64) -> (f64, f64) {
    if factor > 0.0 { (factor * lower, factor * upper) } else { (factor * upper, factor * lower) }
}

#[derive(Clone, Copy)]
pub(super) struct Entry {
    pub(super) row: u32,
    pub(super) column: u32,
    /// Zero once the entry is gone.
    pub(super) value: f64,
}

/// The entries lie row after row, and those of a column are linked.
pub(super) struct Matrix {
    pub(super) entries: Vec<Entry>,
    starts: Vec<u32>,
    firsts: Vec<u32>,
    nexts: Vec<u32>,
}

impl Matrix {
    /// The places that a row has, with those of the entries that are gone.
    pub(super) fn span(&self, row: usize) -> std::ops::Range<usize> {
        self.starts[row] as usize..self.starts[row + 1] as usize
    }

    pub(super) fn row(&self, row: usize) -> impl Iterator<Item = (usize, f64)> + Clone {
        let entries = self.entries[self.span(row)].iter();
        entries.filter(|entry| entry.value != 0.0).map(|entry| (entry.column as usize, entry.value))
    }

    /// The places of a column's entries.
    pub(super) fn places(&self, column: usize) -> impl Iterator<Item = usize> + Clone {
        let linked = |place: u32| (place != END).then_some(place as usize);
        std::iter::successors(linked(self.firsts[column]), move |&place| linked(self.nexts[place]))
            .filter(|&place| self.entries[place].value != 0.0)
    }

    pub(super) fn column(&self, column: usize) -> impl Iterator<Item = (usize, f64)> + Clone {
        self.places(column).map(|place| (self.entries[place].row as usize, self.entries[place].value))
    }

    /// Unlinks the first entry of a column, which may be gone, and returns its place.
    pub(super) fn pop(&mut self, column: usize) -> Option<usize> {
        let place = self.firsts[column];
        (place != END).then(|| self.firsts[column] = self.nexts[place as usize])?;
        Some(place as usize)
    }

    /// Makes an entry that is in no column's list the first of this one.
    pub(super) fn push(&mut self, column: usize, place: usize) {
        self.entries[place].column = column as u32;
        self.nexts[place] = std::mem::replace(&mut self.firsts[column], place as u32);
    }
}

/// What the new program has of the given one. Its rows are the kept ones, and then one for each bounded variable.
pub(super) struct Kept {
    pub(super) rows: Vec<usize>,
    pub(super) columns: Vec<usize>,
    /// These count the new program's variables.
    pub(super) bounded: Vec<usize>,
}

pub(super) struct Reduced {
    pub(super) matrix: Matrix,
    pub(super) rows: Vec<Part>,
    pub(super) columns: Vec<Part>,
    pub(super) p: Arc<Sparse<'static>>,
    pub(super) costs: Vec<f64>,
    pub(super) constant: f64,
    pub(super) log: Log,
}

impl Reduced {
    /// `None` if the program has a cone.
    pub(super) fn new(Program { p, a, cones, vectors }: &Program) -> Option<Self> {
        cones.is_empty().then_some(())?;
        let part =
            |lower, upper, terms| Part { lower, upper, terms, count: 0, is_gone: false, has_changed: true };
        let mut rows: Vec<Part> =
            (0..a.rows()).map(|row| part(vectors.lower[row], vectors.upper[row], 0.0)).collect();
        let mut columns: Vec<Part> =
            vectors.q.iter().map(|q| part(f64::NEG_INFINITY, f64::INFINITY, q.abs())).collect();
        let (count, starts) = (a.values().len(), Vec::with_capacity(a.rows() + 1));
        let mut matrix = Matrix {
            entries: Vec::with_capacity(count),
            starts,
            firsts: vec![END; a.cols()],
            nexts: vec![END; count],
        };
        for (row, own) in rows.iter_mut().enumerate() {
            matrix.starts.push(matrix.entries.len() as u32);
            for (column, value) in a.line(row).filter(|(_, value)| *value != 0.0) {
                matrix.entries.push(Entry { row: row as u32, column: 0, value });
                matrix.push(column, matrix.entries.len() - 1);
                (own.count, columns[column].count) = (own.count + 1, columns[column].count + 1);
            }
        }
        matrix.starts.push(matrix.entries.len() as u32);
        let (costs, constant) = (vectors.q.clone(), vectors.constant);
        Some(Self { matrix, rows, columns, p: p.clone(), costs, constant, log: Log::default() })
    }

    pub(super) fn is_curved(&self, column: usize) -> bool {
        self.p.offsets().at(column) < self.p.offsets().at(column + 1)
    }

    /// Has a column and its rows looked at again.
    pub(super) fn touch_column(&mut self, column: usize) {
        self.columns[column].has_changed = true;
        self.matrix.column(column).for_each(|(row, _)| self.rows[row].has_changed = true);
    }

    /// Has a row and its columns looked at again.
    pub(super) fn touch_row(&mut self, row: usize) {
        self.rows[row].has_changed = true;
        self.matrix.row(row).for_each(|(column, _)| self.columns[column].has_changed = true);
    }

    /// Takes `amount` off both bounds of a row.
    pub(super) fn shift_row(&mut self, row: usize, amount: f64) {
        let Part { lower, upper, terms, .. } = &mut self.rows[row];
        (*lower, *upper) = (added(*lower, -amount, *terms), added(*upper, -amount, *terms));
        *terms += amount.abs();
    }

    pub(super) fn add_cost(&mut self, column: usize, amount: f64) {
        let own = &mut self.columns[column];
        self.costs[column] = added(self.costs[column], amount, own.terms);
        (own.terms, own.has_changed) = (own.terms + amount.abs(), true);
    }

    pub(super) fn remove_entry(&mut self, place: usize) {
        let Entry { row, column, value } = &mut self.matrix.entries[place];
        if std::mem::take(value) != 0.0 {
            for own in [&mut self.rows[*row as usize], &mut self.columns[*column as usize]] {
                (own.count, own.has_changed) = (own.count - 1, true);
            }
        }
    }

    pub(super) fn remove_row(&mut self, row: usize) {
        self.matrix.span(row).for_each(|place| self.remove_entry(place));
        self.rows[row].is_gone = true;
    }

    pub(super) fn remove_column(&mut self, column: usize) {
        while let Some(place) = self.matrix.pop(column) {
            self.remove_entry(place);
        }
        self.columns[column].is_gone = true;
    }

    /// The rows, columns and entries that the new program would have.
    pub(super) fn size(&self) -> usize {
        let rows = self.rows.iter().filter(|row| !row.is_gone).map(|row| 1 + row.count as usize);
        let columns =
            self.columns.iter().filter(|own| !own.is_gone).map(|own| if own.is_free() { 1 } else { 3 });
        rows.chain(columns).sum()
    }

    pub(super) fn finish(self) -> Option<(Program, Kept, Log)> {
        let left =
            |parts: &[Part]| (0..parts.len()).filter(|&index| !parts[index].is_gone).collect::<Vec<_>>();
        let (rows, columns) = (left(&self.rows), left(&self.columns));
        let bounded: Vec<usize> =
            (0..columns.len()).filter(|&j| !self.columns[columns[j]].is_free()).collect();
        let mut places = vec![usize::MAX; self.columns.len()];
        columns.iter().enumerate().for_each(|(place, &column)| places[column] = place);
        // A program needs a variable, so where all are gone it gets one that nothing concerns.
        let cols = columns.len().max(1);
        let (mut a, mut p) =
            (Rows::new(cols, self.matrix.entries.len()), Rows::new(cols, self.p.values().len()));
        let mut line = Vec::new();
        for &row in &rows {
            line.extend(self.matrix.row(row).map(|(column, value)| (places[column], value)));
            line.sort_unstable_by_key(|&(column, _)| column);
            a.push(line.drain(..));
        }
        bounded.iter().for_each(|&j| a.push([(j, 1.0)]));
        for &column in &columns {
            p.push(
                self.p
                    .line(column)
                    .map(|(other, value)| (places[other], value))
                    .filter(|entry| entry.0 < cols),
            );
        }
        columns.is_empty().then(|| p.push([]));
        let parts =
            rows.iter().map(|&row| &self.rows[row]).chain(bounded.iter().map(|&j| &self.columns[columns[j]]));
        let (mut lower, mut upper): (Vec<f64>, Vec<f64>) = parts.map(|own| (own.lower, own.upper)).unzip();
        // It needs a row too.
        if lower.is_empty() {
            a.push([]);
            (lower, upper) = (vec![f64::NEG_INFINITY], vec![f64::INFINITY]);
        }
        let mut q: Vec<f64> = columns.iter().map(|&column| self.costs[column]).collect();
        q.resize(cols, 0.0);
        let vectors = Vectors { q, constant: self.constant, lower, upper };
        let is_finite = (vectors.q.iter().sum::<f64>() + self.constant).is_finite()
            && vectors.lower.iter().zip(&vectors.upper).all(|(lower, upper)| upper - lower >= 0.0);
        let program = Program { p: p.finish()?, a: a.finish()?, cones: Vec::new(), vectors };
        is_finite.then_some((program, Kept { rows, columns, bounded }, self.log))
    }
}
