//! Systems (S + diagonal) u = b with a sparse, positive semidefinite S, and which solver of `aladmm-linalg` takes them.

use std::sync::OnceLock;

use aladmm_linalg::{Convergence, Cost, Ordering, SparseLdl, cholesky, conjugate_gradients};
use aladmm_linop::{Operator, Sparse, Threads, with_scratch};

use crate::error::{Error, Result};

/// The bytes that a factor may take, until a solver says otherwise.
pub(crate) const DEFAULT_FACTOR_MEMORY: u64 = 2 << 30;
/// Rounding can leave S slightly indefinite. The least of these floors on the shift that covers it is taken.
const FLOORS: [f64; 8] = [0.0, 1e-13, 1e-11, 1e-9, 1e-7, 1e-5, 1e-3, 1e-1];
/// Conjugate gradients stand in for a factor, so they run to near rounding.
const TOLERANCE: f64 = 1e-14;
/// A factorisation of this many multiplications, some ten milliseconds, is never worth avoiding.
const SLIGHT_WORK: f64 = 2e7;
/// What a step of conjugate gradients costs for each unknown beside its product, in multiplications.
const UNKNOWN_PRICE: usize = 8;

/// Visits the nonzero entries of the operator that is the parameter `key`, which must be finite.
pub(crate) fn visit_entries(
    key: &str,
    operator: &dyn Operator,
    mut visit: impl FnMut(usize, usize, f64),
) -> Result<()> {
    let mut fault = operator
        .entry_count()
        .is_none()
        .then(|| "must be a matrix that lists its entries, not a matrix-free operator".to_owned());
    operator.for_each_entry(&mut |i, j, value| {
        if !value.is_finite() {
            fault.get_or_insert_with(|| {
                format!("must be finite, but row {}, column {} is {value}", i + 1, j + 1)
            });
        } else if value != 0.0 {
            visit(i, j, value);
        }
    });
    fault.map_or(Ok(()), |fault| Err(Error::invalid(key, fault)))
}

/// The transpose by columns, without entries that have cancelled.
pub(crate) fn transposed(key: &str, matrix: &Sparse<'_>) -> Result<Sparse<'static>> {
    let entries = matrix.entries().filter(|entry| entry.2 != 0.0).map(|(i, j, value)| (j, i, value));
    Sparse::from_entries(matrix.cols(), matrix.rows(), entries).map_err(refusal(key))
}

pub(crate) fn refusal(key: &str) -> impl Fn(aladmm_linop::Error) -> Error {
    move |error| Error::invalid(key, format!("is refused: {error}"))
}

/// A symmetric matrix S whose diagonal entries are 1 or 0.
pub(crate) struct Symmetric {
    /// What lies above the diagonal, by columns.
    upper: Sparse<'static>,
    diagonal: Vec<f64>,
    ordering: OnceLock<Option<Ordering>>,
}

impl Symmetric {
    pub(crate) fn new(upper: Sparse<'static>, diagonal: Vec<f64>) -> Self {
        Self { upper, diagonal, ordering: OnceLock::new() }
    }

    /// The entries of one triangle, with the diagonal.
    pub(crate) fn entry_count(&self) -> usize {
        self.upper.values().len() + self.diagonal.len()
    }

    /// Sets `out` to Sv.
    pub(crate) fn apply(&self, v: &[f64], out: &mut [f64], threads: Threads) {
        self.upper.apply(v, out, threads);
        with_scratch(v.len(), |below| {
            self.upper.apply_adjoint(v, below, threads);
            (0..v.len()).for_each(|i| out[i] += below[i] + self.diagonal[i] * v[i]);
        })
    }

    /// Whether S + diag(`shift`) is positive definite. Past `most_fill` entries in its factor, whether `steps` of
    /// conjugate gradients fail to show that it is not.
    pub(crate) fn is_definite(&self, shift: &[f64], most_fill: usize, steps: usize) -> bool {
        let (n, diagonal) = (shift.len(), self.shifted(shift, 0.0));
        // A dense factor this small costs less than ordering a sparse one.
        if n <= 128 && n * n <= 40 * self.entry_count() {
            let mut lower = vec![0.0; n * n];
            self.upper.for_each_entry(&mut |i, j, value| lower[i * n + j] = value);
            (0..n).for_each(|j| lower[j * n + j] = diagonal[j]);
            return cholesky::factorize(&mut lower, n, Threads::ONE, &|| false);
        }
        let ordering = self.ordering().filter(|ordering| ordering.fill() <= most_fill as f64);
        if let Some(mut factor) = ordering.and_then(|ordering| SparseLdl::new(&self.upper, ordering)) {
            return factor.factorize(&diagonal, n, Threads::ONE);
        }
        // A fixed vector that no structure of S is likely to share.
        let mut probe: Vec<f64> = (1..=n).map(|i| (1e4 * (i as f64).sin()).fract()).collect();
        self.iterate(shift, &mut probe, steps, Threads::ONE).0 != Convergence::NotPositive
    }

    fn shifted(&self, shift: &[f64], floor: f64) -> Vec<f64> {
        self.diagonal.iter().zip(shift).map(|(entry, shift)| entry + shift.max(floor)).collect()
    }

    fn ordering(&self) -> Option<&Ordering> {
        self.ordering.get_or_init(|| Ordering::new(&self.upper)).as_ref()
    }

    /// Conjugate gradients, with the diagonal as preconditioner. It also returns the steps taken.
    fn iterate(&self, shift: &[f64], b: &mut [f64], steps: usize, threads: Threads) -> (Convergence, usize) {
        let mut taken = 0;
        let apply = |v: &[f64], out: &mut [f64]| {
            taken += 1;
            self.apply(v, out, threads);
            (0..v.len()).for_each(|i| out[i] += shift[i] * v[i]);
        };
        let precondition = |v: &[f64], out: &mut [f64]| {
            (0..v.len()).for_each(|i| out[i] = v[i] / (self.diagonal[i] + shift[i]))
        };
        (conjugate_gradients(apply, precondition, b, TOLERANCE, steps), taken)
    }
}

/// Solves with one [`Symmetric`] matrix and a shift that changes now and then.
///
/// How many solves will share a shift is not known. So conjugate gradients run until they have lost as much time
/// against a factor as making one costs, which is within twice the time of the better choice.
pub(crate) struct ShiftedSolver {
    memory: u64,
    shift: Vec<f64>,
    factor: Option<SparseLdl>,
    /// Whether the factorisation at this shift succeeded, once it has been made.
    is_factorized: Option<bool>,
    /// The multiplications that a factor would have saved at this shift so far.
    lost_work: f64,
}

impl ShiftedSolver {
    /// `memory` bounds the bytes by which the factor exceeds one with the pattern of S, which is held anyway.
    pub(crate) fn new(memory: u64) -> Self {
        Self { memory, shift: Vec::new(), factor: None, is_factorized: None, lost_work: 0.0 }
    }

    pub(crate) fn limit_memory(&mut self, memory: u64) {
        if memory != self.memory {
            *self = Self::new(memory);
        }
    }

    /// Replaces b by the solution of (S + diag(`shift`)) u = b. Returns false if it is not accurate to rounding.
    pub(crate) fn solve(
        &mut self,
        matrix: &Symmetric,
        shift: impl Fn(usize) -> f64,
        b: &mut [f64],
        threads: Threads,
    ) -> bool {
        let n = b.len();
        if !self.shift.iter().copied().eq((0..n).map(&shift)) {
            (self.shift, self.is_factorized, self.lost_work) = ((0..n).map(shift).collect(), None, 0.0);
        }
        if self.is_factorized.is_none() {
            let fill_in = |ordering: &Ordering| 1.0 - matrix.entry_count() as f64 / ordering.fill();
            let fits = |ordering: &&Ordering| ordering.bytes() * fill_in(ordering) <= self.memory as f64;
            if let Some(ordering) = matrix.ordering().filter(fits) {
                if self.iterate_while_cheaper(matrix, ordering.cost(), b, threads) {
                    return true;
                }
                self.factor = self.factor.take().or_else(|| SparseLdl::new(&matrix.upper, ordering));
            }
            self.is_factorized = self.factor.as_mut().map(|factor| {
                FLOORS.iter().any(|&floor| factor.factorize(&matrix.shifted(&self.shift, floor), n, threads))
            });
        }
        match &mut self.factor {
            Some(factor) if self.is_factorized == Some(true) => factor.solve(b),
            Some(_) => b.fill(f64::NAN),
            None => return matrix.iterate(&self.shift, b, most_steps(n), threads).0 == Convergence::Reached,
        }
        self.is_factorized == Some(true)
    }

    /// Solves by conjugate gradients, or leaves b alone and returns false once a factor of this `cost` is due.
    fn iterate_while_cheaper(
        &mut self,
        matrix: &Symmetric,
        cost: Cost,
        b: &mut [f64],
        threads: Threads,
    ) -> bool {
        if cost.factor <= SLIGHT_WORK || self.lost_work >= cost.factor {
            return false;
        }
        let step_work = (2 * matrix.entry_count() + UNKNOWN_PRICE * b.len()) as f64;
        let steps = most_steps(b.len()).min(((cost.factor - self.lost_work) / step_work) as usize);
        let mut solution = b.to_vec();
        let (convergence, taken) = matrix.iterate(&self.shift, &mut solution, steps, threads);
        self.lost_work += (taken as f64 * step_work - cost.solve).max(0.0);
        if convergence == Convergence::Reached {
            b.copy_from_slice(&solution);
        }
        convergence == Convergence::Reached
    }
}

/// n steps of conjugate gradients suffice without rounding. With it, they can be several times as many.
fn most_steps(n: usize) -> usize {
    10 * n + 1
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_dear_factor_waits_until_iterating_has_cost_as_much() {
        // Scattered links fill the factor in, and the matrix is well conditioned.
        let n = 4000;
        let links = (0..8 * n).map(|k| (k % n, (k * k / 7 + 13 * k) % 3989)).filter(|(i, j)| i != j);
        let upper = Sparse::from_entries(n, n, links.map(|(i, j)| (i.min(j), i.max(j), 0.01)));
        let matrix = Symmetric::new(upper.unwrap(), vec![1.0; n]);
        let (v, mut b): (Vec<f64>, _) = ((0..n).map(|i| (i as f64).sin()).collect(), vec![0.0; n]);
        matrix.apply(&v, &mut b, Threads::ONE);
        let mut solver = ShiftedSolver::new(DEFAULT_FACTOR_MEMORY);
        for has_factor in [false, true] {
            let mut found = b.clone();
            assert!(solver.solve(&matrix, |_| 0.0, &mut found, Threads::ONE));
            assert_eq!(solver.factor.is_some(), has_factor);
            assert!(found.iter().zip(&v).all(|(found, v)| (found - v).abs() < 1e-11));
            solver.lost_work = matrix.ordering().unwrap().cost().factor;
        }
    }

    #[test]
    fn only_fill_in_counts_against_the_memory() {
        // A path has a factor without fill-in. Closed to a ring, it has none such.
        for (links, memory, has_factor) in [(49, 0, true), (50, 0, false), (50, 1000, true)] {
            let upper = Sparse::from_entries(50, 50, (0..links).map(|i| (i % 49, (i + 1).min(49), -0.5)));
            let matrix = Symmetric::new(upper.unwrap(), vec![1.0; 50]);
            let (v, mut b): (Vec<f64>, _) = ((0..50).map(|i| f64::from(i).sin()).collect(), vec![0.0; 50]);
            matrix.apply(&v, &mut b, Threads::ONE);
            let mut solver = ShiftedSolver::new(DEFAULT_FACTOR_MEMORY);
            assert!(solver.solve(&matrix, |_| 0.1, &mut b.clone(), Threads::ONE));
            solver.limit_memory(memory);
            (0..50).for_each(|i| b[i] += 0.1 * v[i]);
            assert!(solver.solve(&matrix, |_| 0.1, &mut b, Threads::ONE));
            assert_eq!(solver.factor.is_some(), has_factor);
            assert!(b.iter().zip(&v).all(|(b, v)| (b - v).abs() < 1e-12));
        }
    }
}
