//! Presolve: the rows and variables of a linear or quadratic program that can be settled without solving it
//! (Andersen and Andersen, 1995).
//!
//! | module | what it removes |
//! | --- | --- |
//! | `singleton` | a row with one entry, which is a bound |
//! | `activity` | the sides of a row that the bounds imply, and a row that forces all its variables to a bound |
//! | `fixed` | a variable whose bounds meet, or that nothing keeps from its cheaper bound |
//! | `slack` | a variable that is in one row only |
//! | `doubleton` | one of the two variables of an equality |
//!
//! Together they save a tenth of the time on Netlib's programs. `slack` and `doubleton` each save about 5% of the rounds, and
//! greenbea is not solved without the forcing rows and the dominated variables.
//!
//! They work on a `Reduced` program, and write to one `log`, which undoes them. None of them gives a verdict: a program in
//! which they meet a contradiction is left as it was, for the methods to refute.

mod activity;
mod doubleton;
mod fixed;
mod log;
mod reduced;
mod singleton;
mod slack;
#[cfg(test)]
mod tests;

use aladmm_linop::{Operator, Threads};

use self::log::{Log, Restored};
use self::reduced::{Kept, Reduced};
use super::{Kind, Program, Transform, Values, Vectors};

/// The most sweeps over the rows and columns that have changed.
const MOST_SWEEPS: usize = 24;
/// The transform is made only if it leaves at most this share of the rows, columns and entries.
const WORTHWHILE: f64 = 0.95;
/// A row of the given program may be off by this many tolerances of its terms, or by this share of the largest row's.
const ALLOWANCE: f64 = 10.0;
const NOISE: f64 = 1e-13;

pub(super) struct Presolve {
    given: Program,
    new: Program,
    kept: Kept,
    log: Log,
    tol: f64,
}

impl Presolve {
    /// `None`, with the program unchanged, if little can be removed.
    pub(super) fn new(program: &mut Program, tol: f64) -> Option<Self> {
        let mut reduced = Reduced::new(program)?;
        for _ in 0..MOST_SWEEPS {
            if !sweep(&mut reduced)? {
                break;
            }
        }
        let size = program.a.rows() + program.a.cols() + program.a.values().len();
        (reduced.size() as f64 <= WORTHWHILE * size as f64).then_some(())?;
        let (new, kept, log) = reduced.finish()?;
        tracing::debug!(
            rows = new.a.rows(),
            columns = new.a.cols(),
            entries = new.a.values().len(),
            "presolved"
        );
        Some(Self { given: std::mem::replace(program, new.clone()), new, kept, log, tol })
    }
}

/// Tries each reduction where something has changed, and says whether anything had. `None` at a contradiction.
fn sweep(program: &mut Reduced) -> Option<bool> {
    let mut has_looked = false;
    for row in 0..program.rows.len() {
        if program.rows[row].take_turn() {
            has_looked = true;
            singleton::reduce(program, row)?;
            activity::reduce(program, row)?;
            doubleton::reduce(program, row);
        }
    }
    for column in 0..program.columns.len() {
        if program.columns[column].take_turn() {
            has_looked = true;
            fixed::reduce(program, column);
            slack::reduce(program, column);
        }
    }
    Some(has_looked)
}

impl Transform for Presolve {
    /// What can be removed depends on the bounds and the costs, so a program that changes does without.
    fn vectors(&mut self, _given: Vectors) -> Option<Vectors> {
        None
    }

    fn forward(&self, mut start: Values) -> Values {
        self.log.replay(&mut start.multipliers);
        let Self { new, kept, .. } = self;
        let mut variables: Vec<f64> = kept.columns.iter().map(|&column| start.variables[column]).collect();
        let mut multipliers: Vec<f64> = kept.rows.iter().map(|&row| start.multipliers[row]).collect();
        variables.resize(new.a.cols(), 0.0);
        multipliers.resize(new.a.rows(), 0.0);
        let [mut curved, mut borne] = [(); 2].map(|()| vec![0.0; variables.len()]);
        new.p.apply(&variables, &mut curved, Threads::ONE);
        new.a.apply_adjoint(&multipliers, &mut borne, Threads::ONE);
        for (multiplier, &j) in multipliers[kept.rows.len()..].iter_mut().zip(&kept.bounded) {
            *multiplier = curved[j] + new.vectors.q[j] - borne[j];
        }
        Values { variables, rows: Vec::new(), multipliers }
    }

    fn back(&self, found: Values, kind: Kind) -> Values {
        let (Self { given, kept, .. }, zeros) = (self, |length| vec![0.0; length]);
        let (variables, multipliers) = (zeros(given.a.cols()), zeros(given.a.rows()));
        let mut restored = Restored { reduced_costs: variables.clone(), variables, multipliers, kind };
        kept.columns.iter().zip(&found.variables).for_each(|(&j, &value)| restored.variables[j] = value);
        kept.rows.iter().zip(&found.multipliers).for_each(|(&row, &own)| restored.multipliers[row] = own);
        for (&j, &multiplier) in kept.bounded.iter().zip(&found.multipliers[kept.rows.len()..]) {
            restored.reduced_costs[kept.columns[j]] = multiplier;
        }
        self.log.undo(&mut restored);
        let Restored { variables, multipliers, .. } = restored;
        Values { rows: given.row_values(&variables), variables, multipliers }
    }

    /// The check has seen only the new program, whose rows have other terms.
    fn holds(&self, found: &Values, kind: Kind) -> bool {
        let Program { a, vectors: Vectors { lower, upper, .. }, .. } = &self.given;
        if kind == Kind::Ray {
            return self.given.is_refuted_by(&found.multipliers)
                || self.given.descends_along(&found.variables);
        }
        // A point that has drifted far along a flat direction leaves the objective no digits.
        let Vectors { q, constant, .. } = &self.given.vectors;
        let mut slopes = vec![0.0; q.len()];
        self.given.p.apply(&found.variables, &mut slopes, Threads::ONE);
        let costs = || (0..q.len()).map(|j| (0.5 * slopes[j] + q[j]) * found.variables[j]).chain([*constant]);
        if f64::EPSILON * costs().map(f64::abs).sum::<f64>() > self.tol * costs().sum::<f64>().abs() {
            return false;
        }
        let terms =
            |row: usize| a.line(row).map(|(j, value)| (value * found.variables[j]).abs()).sum::<f64>();
        let terms: Vec<f64> = (0..a.rows()).map(terms).collect();
        let noise = NOISE * aladmm_linop::vector::largest(&terms);
        found.rows.iter().enumerate().all(|(row, value)| {
            (lower[row] - value).max(value - upper[row]) <= ALLOWANCE * self.tol * terms[row] + noise
        })
    }
}
