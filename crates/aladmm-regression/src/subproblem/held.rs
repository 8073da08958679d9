//! The columns of a working set at unit length, in each form, with the solver that suits it.

use aladmm_linop::{Dense, Threads};
use aladmm_solver::Limits;

use super::classes::{ClassProducts, Classes};
use super::form::{Form, Sweeps};
use super::gram::Gram;
use super::problem::Subproblem;
use super::products::CompactProducts;
use super::sweeps::sweep_to_goal;
use super::wide_ridge;
use crate::design::{Compact, Totals};
use crate::error::Error;

/// It holds the first few members, or all.
pub(crate) enum Held {
    Gram(Gram),
    /// The columns end to end.
    Copy(Vec<f64>),
    Compact(Compact),
    Classes(Classes),
}

impl Default for Held {
    fn default() -> Self {
        Self::Gram(Gram::default())
    }
}

impl Held {
    pub(crate) fn new(form: Form) -> Self {
        match form {
            Form::Gram { is_rough } => Self::Gram(Gram::new(is_rough)),
            Form::Copy => Self::Copy(Vec::new()),
            Form::Compact => Self::Compact(Compact::default()),
        }
    }

    pub(crate) fn form(&self) -> Form {
        match self {
            Self::Gram(gram) => Form::Gram { is_rough: gram.is_rough },
            Self::Copy(_) => Form::Copy,
            Self::Compact(_) | Self::Classes(_) => Form::Compact,
        }
    }

    /// How many members a Gram matrix of this kind holds.
    pub(crate) fn in_gram(&self, is_rough: bool) -> usize {
        match self {
            Self::Gram(gram) if gram.is_rough == is_rough => gram.len(),
            _ => 0,
        }
    }

    /// Keeps the marked members. Returns false if it has let go of all instead.
    pub(crate) fn retain(&mut self, keep: &[bool]) -> bool {
        match self {
            Self::Gram(gram) => gram.retain(&keep[..gram.len()]),
            Self::Compact(copy) => copy.retain(&keep[..copy.len()]),
            Self::Copy(_) | Self::Classes(_) => {
                *self = Self::default();
                return false;
            }
        }
        true
    }

    /// Moves `problem` until no violation is above `goal`, or rounding or `limits` stops it. Sweeps over a compact copy
    /// give up if it would take more than they are `worth`.
    pub(crate) fn solve(
        &mut self,
        problem: &mut Subproblem,
        [goal, worth]: [f64; 2],
        (totals, classes): (&Totals, usize),
        threads: Threads,
        limits: &Limits<'_>,
    ) -> Result<Sweeps, Error> {
        match self {
            Self::Gram(gram) => gram.solve(problem, goal, totals.live_rows * classes, threads, limits),
            Self::Copy(entries) => {
                let columns = Dense::column_major(totals.rows * classes, problem.values.len(), &entries[..])?;
                wide_ridge::solve(&columns, problem, goal, threads, limits)
            }
            Self::Compact(copy) => {
                let products = CompactProducts::new(copy, totals.rows, 1, 1.0);
                return Ok(sweep_to_goal(products, totals.rows, problem, [goal, worth], limits));
            }
            Self::Classes(copies) => {
                let products = ClassProducts::new(copies, 1.0);
                return Ok(sweep_to_goal(products, totals.rows, problem, [goal, worth], limits));
            }
        }
        Ok(Sweeps::default())
    }
}
