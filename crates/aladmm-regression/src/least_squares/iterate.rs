//! The current point with its residual's correlations, which carry over from one α to the next.

use aladmm_linop::vector::dot;

use super::pool::Pool;
use super::source::Source;
use super::working_set::WorkingSet;
use crate::design::{Summary, Term, Totals};
use crate::error::Error;
use crate::penalty::ElasticNet;

/// The share of the tolerance that the rounding of a Gram matrix may take when it stands in for the rows.
const GRAM_SHARE: f64 = 0.01;
/// Reading some columns gives way to a whole pass at this share of its cost, since that also clears the drift.
const MOST_READ: f64 = 0.5;

pub(crate) struct Iterate<'a> {
    pub(super) source: Box<dyn Source + 'a>,
    pub(super) totals: Totals,
    pub(super) set: WorkingSet<'a>,
    /// The square of the current residual.
    pub(super) squares: f64,
    /// How far the residual has moved since all correlations were exact. It bounds their errors at unit length.
    pub(super) drift: f64,
    /// What the Gram matrix may have added to the gap, if it stood in for the rows.
    pub(super) gram_error: f64,
    /// The largest violation outside the working set, when the gap was last found.
    pub(super) outside_violation: f64,
    /// The last point that was evaluated on the rows, while the Gram matrix holds every column.
    anchor: Option<Anchor>,
}

struct Anchor {
    values: Vec<f64>,
    correlations: Vec<f64>,
    squares: f64,
}

impl<'a> Iterate<'a> {
    /// The point zero.
    pub(crate) fn new(source: Box<dyn Source + 'a>, summary: Summary, penalty: ElasticNet<'a>) -> Self {
        let Summary { norms, correlations, totals, .. } = summary;
        let set = WorkingSet::new(Pool::new(penalty, norms, correlations));
        Self {
            source,
            totals,
            set,
            squares: totals.squares,
            drift: 0.0,
            gram_error: 0.0,
            outside_violation: 0.0,
            anchor: None,
        }
    }

    pub(super) fn penalty(&self) -> &ElasticNet<'a> {
        &self.set.pool.penalty
    }

    pub(super) fn cols(&self) -> usize {
        self.set.pool.norms.len()
    }

    pub(super) fn set_alpha(&mut self, alpha: f64) {
        self.set.pool.penalty.set_alpha(alpha);
        self.set.reweigh();
        if self.drift > 0.0 && !self.refresh_suspects() {
            self.correlate_all();
        }
    }

    pub(super) fn objective(&self) -> f64 {
        0.5 * self.squares + self.set.problem.penalty()
    }

    /// Moves to these coefficients, but for those that the model does not allow.
    pub(super) fn move_to(&mut self, mut terms: Vec<Term>) -> Result<(), Error> {
        terms.retain(|&(j, coef)| self.penalty().magnitude(coef) * self.set.pool.norms[j] > 0.0);
        if terms.is_empty() && self.set.support() == 0 {
            return Ok(());
        }
        terms.sort_unstable_by_key(|term| term.0);
        self.set.admit(terms.iter().map(|term| term.0).collect());
        let norms = &self.set.pool.norms;
        for (value, &j) in self.set.problem.values.iter_mut().zip(&self.set.columns) {
            *value = terms.binary_search_by_key(&j, |term| term.0).map_or(0.0, |at| terms[at].1 * norms[j]);
        }
        self.evaluate()
    }

    /// Puts every column into the working set, for good.
    pub(crate) fn admit_all(&mut self) {
        if self.drift > 0.0 {
            self.correlate_all();
        }
        self.set.admit((0..self.cols()).collect());
        self.set.is_whole = true;
        self.drop_anchor();
    }

    fn drop_anchor(&mut self) {
        let (values, correlations) = (self.set.problem.values.clone(), self.set.problem.correlations.clone());
        self.anchor = Some(Anchor { values, correlations, squares: self.squares });
    }

    /// Brings the residual and the correlations up to the working set's values.
    pub(crate) fn evaluate(&mut self) -> Result<(), Error> {
        let (squares, distance) = self.source.move_to(&self.set.terms())?;
        (self.squares, self.drift, self.gram_error) = (squares, self.drift + distance, 0.0);
        if !self.refresh_suspects() {
            self.correlate_all();
        } else {
            let WorkingSet { pool, columns, problem, .. } = &mut self.set;
            self.source.correlate(Some(columns), &mut problem.correlations);
            problem.correlations.iter_mut().zip(columns).for_each(|(c, j)| *c /= pool.norms[*j]);
        }
        Ok(())
    }

    pub(crate) fn correlate_all(&mut self) {
        self.source.correlate(None, &mut self.set.pool.correlations);
        for (correlation, &j) in self.set.problem.correlations.iter_mut().zip(&self.set.columns) {
            *correlation = self.set.pool.take(j);
        }
        self.drift = 0.0;
        if self.set.is_whole {
            self.drop_anchor();
        }
    }

    /// Reads only those columns outside the working set that the drift could have made violators. The others are
    /// not, so their old correlations give the same gap. Returns false, and does nothing, if a pass is about as cheap.
    /// A path on 1000 × 1500 is 1.3 times as fast for it.
    fn refresh_suspects(&mut self) -> bool {
        if self.set.is_whole || !self.drift.is_finite() {
            return false;
        }
        let cost = |columns: &[usize]| self.source.costs(Some(columns)).read;
        let budget = MOST_READ * self.source.costs(None).read - cost(&self.set.columns);
        let most = budget / cost(&[0]).max(self.source.costs(None).read / self.cols() as f64);
        if !(most >= 1.0) {
            return false;
        }
        let suspects = self.set.pool.suspects(self.drift, most as usize);
        let Some(suspects) = suspects.filter(|suspects| cost(suspects) <= budget) else { return false };
        let mut fresh = vec![0.0; suspects.len()];
        self.source.correlate(Some(&suspects), &mut fresh);
        suspects
            .into_iter()
            .zip(fresh)
            .for_each(|(j, correlation)| self.set.pool.correlations[j] = correlation);
        true
    }

    /// Evaluates without reading the rows, if the Gram matrix holds every column and its rounding could not change
    /// the gap by more than its share of the tolerance. A path on 20,000 × 300 is 4 times as fast for it.
    pub(crate) fn evaluate_by_gram(&mut self, tol: f64) -> bool {
        let (Some(anchor), Some(gram)) = (&self.anchor, self.set.gram()) else { return false };
        let problem = &self.set.problem;
        let change: Vec<f64> =
            problem.values.iter().zip(&anchor.values).map(|(new, old)| new - old).collect();
        let mut correlations = anchor.correlations.clone();
        gram.subtract(&change, &mut correlations);
        let squares = anchor.squares - dot(&change, &anchor.correlations) - dot(&change, &correlations);
        let moved: f64 = change.iter().map(|change| change.abs()).sum();
        let rounding = f64::EPSILON * (8.0 + 0.25 * (self.totals.rows as f64).sqrt());
        let error = rounding * self.totals.cancellation * moved;
        let least_l1 = problem.l1.iter().copied().fold(f64::INFINITY, f64::min);
        let effect = error * (moved + anchor.squares.sqrt() + 2.0 * problem.penalty() / least_l1);
        let is_safe = effect <= GRAM_SHARE * tol * (0.5 * squares + problem.penalty());
        if is_safe {
            (self.set.problem.correlations, self.squares) = (correlations, squares.max(0.0));
            self.gram_error = effect;
        }
        is_safe
    }
}
