//! Systems (S + diagonal) u = b with a sparse, positive semidefinite S, and which solver of `aladmm-linalg` takes them.

use std::sync::OnceLock;

use aladmm_linalg::{Convergence, Ordering, SparseLdl, cholesky, conjugate_gradients};
use aladmm_linop::{Operator, Sparse, Threads, with_scratch};

use crate::error::{Error, Result};

/// The bytes that a factor may take, until a solver says otherwise.
pub(crate) const DEFAULT_FACTOR_MEMORY: u64 = 2 << 30;
/// Rounding can leave S slightly indefinite. The least of these floors on the shift that covers it is taken.
const FLOORS: [f64; 8] = [0.0, 1e-13, 1e-11, 1e-9, 1e-7, 1e-5, 1e-3, 1e-1];
/// Conjugate gradients stand in for a factor, so they run to near rounding.
const TOLERANCE: f64 = 1e-14;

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
        if let Some(mut factor) = self.factor_if(|ordering| ordering.fill() <= most_fill as f64) {
            return factor.factorize(&diagonal, n, Threads::ONE);
        }
        // A fixed vector that no structure of S is likely to share.
        let mut probe: Vec<f64> = (1..=n).map(|i| (1e4 * (i as f64).sin()).fract()).collect();
        self.iterate(shift, &mut probe, steps, Threads::ONE) != Convergence::NotPositive
    }

    fn shifted(&self, shift: &[f64], floor: f64) -> Vec<f64> {
        self.diagonal.iter().zip(shift).map(|(entry, shift)| entry + shift.max(floor)).collect()
    }

    fn factor_if(&self, fits: impl FnOnce(&Ordering) -> bool) -> Option<SparseLdl> {
        let ordering = self.ordering.get_or_init(|| Ordering::new(&self.upper)).as_ref()?;
        if fits(ordering) { SparseLdl::new(&self.upper, ordering) } else { None }
    }

    /// Conjugate gradients, with the diagonal as preconditioner.
    fn iterate(&self, shift: &[f64], b: &mut [f64], steps: usize, threads: Threads) -> Convergence {
        let apply = |v: &[f64], out: &mut [f64]| {
            self.apply(v, out, threads);
            (0..v.len()).for_each(|i| out[i] += shift[i] * v[i]);
        };
        let precondition = |v: &[f64], out: &mut [f64]| {
            (0..v.len()).for_each(|i| out[i] = v[i] / (self.diagonal[i] + shift[i]))
        };
        conjugate_gradients(apply, precondition, b, TOLERANCE, steps)
    }
}

/// Solves with one [`Symmetric`] matrix, by a factor that is kept until the shift changes if there is room for one.
pub(crate) struct ShiftedSolver {
    memory: u64,
    shift: Vec<f64>,
    factor: Option<SparseLdl>,
    is_factorized: bool,
}

impl ShiftedSolver {
    /// `memory` bounds the bytes by which the factor exceeds one with the pattern of S, which is held anyway.
    pub(crate) fn new(memory: u64) -> Self {
        Self { memory, shift: Vec::new(), factor: None, is_factorized: false }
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
        if self.shift.len() != n {
            let fill_in = |ordering: &Ordering| 1.0 - matrix.entry_count() as f64 / ordering.fill();
            self.factor =
                matrix.factor_if(|ordering| ordering.bytes() * fill_in(ordering) <= self.memory as f64);
        }
        if !self.shift.iter().copied().eq((0..n).map(&shift)) {
            self.shift = (0..n).map(shift).collect();
            self.is_factorized = self.factor.as_mut().is_some_and(|factor| {
                FLOORS.iter().any(|&floor| factor.factorize(&matrix.shifted(&self.shift, floor), n, threads))
            });
        }
        match &mut self.factor {
            Some(factor) if self.is_factorized => factor.solve(b),
            Some(_) => b.fill(f64::NAN),
            // n steps suffice without rounding. With it, they can be several times as many.
            None => return matrix.iterate(&self.shift, b, 10 * n + 1, threads) == Convergence::Reached,
        }
        self.is_factorized
    }
}

#[cfg(test)]
mod tests {
    use super::*;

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
