//! A dual active-set method (Goldfarb and Idnani, 1983) for small quadratic programs and for re-solves.
//!
//! It factorises P once, and then lets one violated row after another join a working set, on an updated factor of their
//! Gram matrix, as Bartlett and Biegler (2006) and DAQP (Arnström, Bemporad and Axehill, 2022) do. It needs none of ADMM's
//! set-up, so it runs before that is made. It claims nothing but a solution: any other program goes on to the plan.
//!
//! | module | its job |
//! | --- | --- |
//! | `passes` | from the residuals to a Newton step, through the steps of the working set, and back to the variables |
//! | `working_set`, `gram` | those steps, and their linear algebra |
//! | `check` | the proof |
//! | `factored`, `runs` | the matrices, and the factor of P |

mod check;
mod factored;
mod gram;
mod passes;
mod runs;
mod working_set;

use aladmm_linop::Operator;

use self::factored::Factored;
use self::passes::Passes;
pub(crate) use self::passes::Watch;
use crate::system::Budget;
use crate::{Method, Settings, Solution};

/// The most variables of a program that is taken as dense whatever its entries, and of one that is as dense as this.
const FEW_VARIABLES: usize = 64;
const MOST_DENSE_VARIABLES: usize = 400;
const DENSE_SHARE: f64 = 0.2;
/// The most places in its two matrices together.
const MOST_DENSE_PLACES: usize = 1 << 19;
/// A sparse program with few inequalities is tried at once. One with more must first have had these solves, which cost
/// about as much as the columns of its Gram matrix will.
const SOLVES_BEFORE: usize = 4;
const FEW_INEQUALITIES: usize = 64;
const MOST_INEQUALITIES: usize = 5000;
/// A sparse factor may take this work, about 50 milliseconds, since nothing else gains from it.
const MOST_FACTOR_WORK: f64 = 1e8;
/// What the columns of the Gram matrix and the copies of a small program may take. A lower limit is left to ADMM.
const LEAST_MEMORY: u64 = 1 << 26;
/// The most solves that are let pass after failures.
const LONGEST_WAIT: usize = 64;
const NEVER: usize = usize::MAX;

/// Minimise xᵀPx / 2 + q·x + constant subject to lower ≤ Ax ≤ upper. The sizes agree, q is finite, and each row has a
/// value between its bounds.
#[derive(Clone, Copy)]
pub(crate) struct Data<'d> {
    pub(crate) p: &'d dyn Operator,
    pub(crate) a: &'d dyn Operator,
    pub(crate) q: &'d [f64],
    pub(crate) constant: f64,
    pub(crate) lower: &'d [f64],
    pub(crate) upper: &'d [f64],
}

impl Data<'_> {
    /// The entries of the two matrices, if the method may run on them with these settings.
    fn entries(&self, settings: &Settings) -> Option<usize> {
        let is_allowed = settings.method == Method::Auto && settings.factor_memory >= LEAST_MEMORY;
        let (curved, others) = (self.p.entry_count()?, self.a.entry_count()?);
        (is_allowed && curved > 0 && !self.q.is_empty() && !self.lower.is_empty()).then_some(curved + others)
    }

    fn is_dense(&self, entries: usize) -> bool {
        let (n, m) = (self.q.len(), self.lower.len());
        // A bound on each variable fills nothing.
        let is_filled = entries as f64 >= DENSE_SHARE * (n * m.max(n)) as f64;
        (n <= FEW_VARIABLES || (n <= MOST_DENSE_VARIABLES && is_filled)) && n * (m + n) <= MOST_DENSE_PLACES
    }
}

/// The method with its state between solves, and the rule for when it is tried.
#[derive(Default)]
pub(crate) struct ActiveSet {
    passes: Option<Passes>,
    /// Whether the matrices have changed since those were set up.
    is_stale: bool,
    solves: usize,
    /// The failures since the last success, and the solves to let pass before the next attempt.
    failures: usize,
    wait: usize,
}

impl ActiveSet {
    /// One that is never tried, for a solver whose owner has its own.
    pub(crate) fn never() -> Self {
        Self { wait: NEVER, ..Self::default() }
    }

    /// Turns to new matrices. If those are small and dense it sets up at once, and says whether that has proved them
    /// finite, and P symmetric and semidefinite. Otherwise nothing changes until [`ActiveSet::expire`].
    pub(crate) fn take_dense(&mut self, data: &Data<'_>, settings: &Settings) -> bool {
        let is_dense =
            self.wait != NEVER && data.entries(settings).is_some_and(|entries| data.is_dense(entries));
        let Some(factored) = is_dense.then(|| Factored::dense(data)).flatten() else { return false };
        let start = self.passes.as_ref().map(Passes::point);
        self.install(factored, start, data);
        true
    }

    /// Notes that the matrices have changed.
    pub(crate) fn expire(&mut self) {
        self.is_stale = true;
    }

    fn install(&mut self, factored: Factored, start: Option<(Vec<f64>, Vec<f64>)>, data: &Data<'_>) {
        let passes = self.passes.insert(Passes::new(factored));
        start.into_iter().for_each(|(x, multipliers)| passes.start_from(data, &x, &multipliers, true));
        self.is_stale = false;
    }

    fn is_ready(&self, data: &Data<'_>) -> bool {
        !self.is_stale && self.passes.as_ref().is_some_and(|passes| passes.fits(data))
    }

    /// Whether the method is set up for the next solve, or will set up a sparse factor for it.
    pub(crate) fn is_due(&self, data: &Data<'_>, settings: &Settings) -> bool {
        let most = if self.solves >= SOLVES_BEFORE { MOST_INEQUALITIES } else { FEW_INEQUALITIES };
        let is_inequality =
            |(lower, upper): &(&f64, &f64)| lower != upper && (lower.is_finite() || upper.is_finite());
        self.is_ready(data)
            || (data.entries(settings).is_some_and(|entries| !data.is_dense(entries))
                && data.lower.iter().zip(data.upper).filter(is_inequality).nth(most).is_none())
    }

    pub(crate) fn start_from(&mut self, data: &Data<'_>, x: &[f64], multipliers: &[f64]) {
        if let Some(passes) = self.passes.as_mut().filter(|_| !self.is_stale) {
            passes.start_from(data, x, multipliers, false);
        }
    }

    /// The solution, or the point at which a limit has stopped it, if the method is due and gets that far. P must be known
    /// to be semidefinite.
    pub(crate) fn solve(
        &mut self,
        data: &Data<'_>,
        settings: &Settings,
        watch: &mut Watch<'_>,
    ) -> Option<Solution> {
        if self.wait > 0 {
            self.wait -= usize::from(self.wait != NEVER);
            return None;
        }
        let is_due = self.is_due(data, settings);
        self.solves += 1;
        is_due.then_some(())?;
        if !self.is_ready(data) {
            let old = self.passes.take();
            let start = old.as_ref().map(Passes::point);
            let budget = Budget { work: MOST_FACTOR_WORK, ..Budget::of_memory(settings.factor_memory) };
            let stop = || watch.limits.halted().is_some();
            let factored = Factored::sparse(data, budget, old.map(|old| old.factored), &stop);
            factored
                .into_iter()
                .zip([start])
                .for_each(|(factored, start)| self.install(factored, start, data));
        }
        let solution = self.passes.as_mut().and_then(|passes| passes.solve(data, settings.tol, watch));
        self.failures = if solution.is_some() { 0 } else { self.failures + 1 };
        // A failure on a small program costs little, and its cause is mostly that one program is infeasible.
        let is_cheap = self.passes.as_ref().is_some_and(|passes| passes.factored.is_dense());
        self.wait = if is_cheap { self.failures / 4 } else { self.failures.saturating_sub(1).pow(2) }
            .min(LONGEST_WAIT);
        solution
    }
}
