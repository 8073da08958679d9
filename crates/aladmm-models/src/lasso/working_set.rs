//! The columns that are being solved for, and the form in which they are held.

use aladmm_solver::Settings;

use super::inner::{Compact, Gram, Subproblem, retain_marked};
use super::penalty::Penalty;
use super::source::{Source, Summary};
use super::watch::Watch;
use crate::Error;

/// A column whose pull is this share of its ℓ1 weight may soon enter.
const NEAR: f64 = 0.85;

pub(super) struct WorkingSet {
    pub(super) columns: Vec<usize>,
    pub(super) problem: Subproblem,
    /// It holds the first few members, or all.
    pub(super) held: Held,
    /// Whether every column is a member, for good.
    pub(super) is_whole: bool,
}

pub(super) enum Held {
    Gram(Gram),
    Compact(Compact),
}

impl WorkingSet {
    pub(super) fn new(positive: bool) -> Self {
        let problem = Subproblem { positive, ..Subproblem::default() };
        Self { columns: Vec::new(), problem, held: Held::Gram(Gram::default()), is_whole: false }
    }

    pub(super) fn support(&self) -> usize {
        self.problem.values.iter().filter(|value| **value != 0.0).count()
    }

    /// The Gram matrix, if it holds all members.
    pub(super) fn gram(&self) -> Option<&Gram> {
        match &self.held {
            Held::Gram(gram) if gram.len() == self.columns.len() => Some(gram),
            _ => None,
        }
    }

    /// Whether a Gram matrix of `count` columns and its factor fit in the memory allowed.
    pub(super) fn can_factor(&self, count: usize, settings: &Settings) -> bool {
        20.0 * (count as f64).powi(2) <= settings.factor_memory as f64
    }

    /// Sets the members' weights, for columns of unit length.
    pub(super) fn reweigh(&mut self, penalty: &Penalty<'_>, norms: &[f64]) {
        self.problem.l1 = self.columns.iter().map(|&j| penalty.l1_of(j) / norms[j]).collect();
        self.problem.l2 = self.columns.iter().map(|&j| penalty.l2_of(j) / norms[j] / norms[j]).collect();
    }

    /// Adds members at zero. Their weights are left to `reweigh`.
    pub(super) fn admit(&mut self, fresh: &[usize], correlations: &mut [f64], norms: &[f64]) {
        let Subproblem { values, correlations: own, .. } = &mut self.problem;
        self.columns.reserve_exact(fresh.len());
        self.columns.extend(fresh);
        values.reserve_exact(fresh.len());
        values.resize(self.columns.len(), 0.0);
        own.reserve_exact(fresh.len());
        own.extend(fresh.iter().map(|&j| std::mem::replace(&mut correlations[j], f64::NAN) / norms[j]));
    }

    /// Lets go of idle members, and admits up to `batch` of the columns that are nearest to entering. A column whose
    /// pull is within `margin` of its weight counts as near. Returns whether any violator was left outside.
    pub(super) fn renew(
        &mut self,
        penalty: &Penalty<'_>,
        summary: &mut Summary,
        batch: usize,
        margin: f64,
    ) -> bool {
        let Summary { correlations, norms, .. } = summary;
        // The best are kept in a list that is halved whenever it fills, so that memory stays in proportion to them.
        let (mut best, mut bar) = (Vec::new(), f64::NEG_INFINITY);
        let trim = |best: &mut Vec<(f64, usize)>, bar: &mut f64| {
            *bar = best.select_nth_unstable_by(batch, |a, b| b.0.total_cmp(&a.0)).1.0;
            best.truncate(batch);
        };
        penalty.for_each_near(correlations, norms, (NEAR, margin), |j, pull| {
            let excess = pull - penalty.l1_of(j);
            if excess > bar * norms[j] {
                best.push((excess / norms[j], j));
                if best.len() > 2 * batch {
                    trim(&mut best, &mut bar);
                }
            }
        });
        if best.len() > batch {
            trim(&mut best, &mut bar);
        }
        let mut fresh: Vec<usize> = best.into_iter().map(|candidate| candidate.1).collect();
        fresh.sort_unstable();
        self.prune(correlations, norms, margin);
        self.admit(&fresh, correlations, norms);
        self.reweigh(penalty, norms);
        bar > margin
    }

    fn prune(&mut self, correlations: &mut [f64], norms: &[f64], margin: f64) {
        let problem = &mut self.problem;
        let is_near = |k: usize| {
            problem.values[k] != 0.0 || problem.violation(k) + margin >= (NEAR - 1.0) * problem.l1[k]
        };
        let keep: Vec<bool> = (0..self.columns.len()).map(is_near).collect();
        if keep.iter().filter(|keep| !**keep).count() <= 8 + keep.len() / 8 {
            return;
        }
        for (k, &j) in self.columns.iter().enumerate().filter(|member| !keep[member.0]) {
            correlations[j] = problem.correlations[k] * norms[j];
        }
        retain_marked(&mut self.columns, &keep);
        retain_marked(&mut problem.values, &keep);
        retain_marked(&mut problem.correlations, &keep);
        match &mut self.held {
            Held::Gram(gram) => gram.retain(&keep[..gram.len()]),
            Held::Compact(copy) => copy.retain(&keep[..copy.len()]),
        }
    }

    /// Holds all members as a Gram matrix or as a compact copy. Returns false if `watch` stopped it.
    pub(super) fn hold(
        &mut self,
        as_gram: bool,
        source: &mut dyn Source,
        norms: &[f64],
        watch: &Watch,
    ) -> Result<bool, Error> {
        if as_gram != matches!(self.held, Held::Gram(_)) {
            self.held = if as_gram { Held::Gram(Gram::default()) } else { Held::Compact(Compact::default()) };
        }
        match &mut self.held {
            Held::Gram(gram) if gram.len() < self.columns.len() => {
                let Some(block) = source.gram(&self.columns, gram.len(), watch)? else { return Ok(false) };
                gram.extend(&block, &self.columns.iter().map(|&j| norms[j]).collect::<Vec<_>>());
            }
            Held::Compact(copy) if copy.len() < self.columns.len() => {
                source.compact(&self.columns[copy.len()..], norms, copy)
            }
            _ => {}
        }
        Ok(true)
    }
}
