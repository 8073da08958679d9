//! The columns that are being solved for, as in Blitz (Johnson and Guestrin, 2015).

use super::pool::Pool;
use crate::design::Term;
use crate::marks::{are_many_clear, retain_marked};
use crate::subproblem::{Gram, Held, Subproblem};

/// A column whose correlation is this share of its ℓ1 weight may soon enter.
const NEAR: f64 = 0.9;

pub(crate) struct WorkingSet<'a> {
    pub(crate) pool: Pool<'a>,
    pub(crate) columns: Vec<usize>,
    pub(crate) problem: Subproblem,
    pub(crate) held: Held,
    /// Whether every column is a member, for good.
    pub(crate) is_whole: bool,
}

impl<'a> WorkingSet<'a> {
    pub(crate) fn new(pool: Pool<'a>) -> Self {
        let problem = Subproblem { positive: pool.penalty.positive, ..Subproblem::default() };
        Self { pool, columns: Vec::new(), problem, held: Held::default(), is_whole: false }
    }

    /// The coefficients that are not zero.
    pub(crate) fn terms(&self) -> Vec<Term> {
        let members = self.columns.iter().zip(&self.problem.values).filter(|member| *member.1 != 0.0);
        let mut terms = Vec::with_capacity(self.support());
        terms.extend(members.map(|(&j, value)| (j, value / self.pool.norms[j])));
        terms
    }

    pub(crate) fn support(&self) -> usize {
        self.problem.values.iter().filter(|value| **value != 0.0).count()
    }

    /// The exact Gram matrix, if it holds all members.
    pub(crate) fn gram(&self) -> Option<&Gram> {
        match &self.held {
            Held::Gram(gram) if gram.len() == self.columns.len() && !gram.is_rough => Some(gram),
            _ => None,
        }
    }

    /// Sets the members' weights, for columns of unit length.
    pub(crate) fn reweigh(&mut self) {
        let Pool { penalty, norms, .. } = &self.pool;
        self.problem.l1 = self.columns.iter().map(|&j| penalty.l1_of(j) / norms[j]).collect();
        self.problem.l2 = self.columns.iter().map(|&j| penalty.l2_of(j) / norms[j] / norms[j]).collect();
    }

    /// Adds at zero those of these columns that can enter.
    pub(crate) fn admit(&mut self, mut fresh: Vec<usize>) {
        fresh.retain(|&j| self.pool.can_enter(j));
        let Subproblem { values, correlations, .. } = &mut self.problem;
        self.columns.reserve_exact(fresh.len());
        self.columns.extend(&fresh);
        values.reserve_exact(fresh.len());
        values.resize(self.columns.len(), 0.0);
        correlations.reserve_exact(fresh.len());
        correlations.extend(fresh.into_iter().map(|j| self.pool.take(j)));
        self.reweigh();
    }

    /// Lets go of idle members, and admits up to `batch` of the columns that are nearest to entering. A column whose
    /// correlation is within `margin` of its weight counts as near. Returns whether violators were left outside.
    pub(crate) fn renew(&mut self, batch: usize, margin: f64) -> bool {
        let (fresh, left_violators) = self.pool.candidates(batch, NEAR, margin);
        self.prune(margin);
        self.admit(fresh);
        left_violators
    }

    fn prune(&mut self, margin: f64) {
        let problem = &mut self.problem;
        let is_near = |k: usize| {
            problem.values[k] != 0.0 || problem.violation(k) + margin >= (NEAR - 1.0) * problem.l1[k]
        };
        let keep: Vec<bool> = (0..self.columns.len()).map(is_near).collect();
        if !are_many_clear(&keep) {
            return;
        }
        for (k, &j) in self.columns.iter().enumerate().filter(|member| !keep[member.0]) {
            self.pool.give_back(j, problem.correlations[k]);
        }
        retain_marked(&mut self.columns, &keep);
        retain_marked(&mut problem.values, &keep);
        retain_marked(&mut problem.correlations, &keep);
        self.held.retain(&keep);
    }
}
