//! Solves (S + diagonal) u = b for a sparse, positive semidefinite S: by Cholesky, or by conjugate gradients where the
//! factor would be too large.

use std::sync::OnceLock;

use aladmm_linop::vector::{axpy, dot};
use aladmm_linop::{Operator, Threads, with_scratch};
use faer::dyn_stack::{MemBuffer, MemStack};
use faer::sparse::linalg::cholesky::{
    LltRef, SymbolicCholesky, SymmetricOrdering, factorize_symbolic_cholesky,
};
use faer::sparse::{SparseColMatRef, SymbolicSparseColMatRef};
use faer::{Conj, MatMut, Par, Side};

use crate::error::{Error, Result};
use crate::spectral::parallelism;

/// The most entries that a factor may have: 800 MB.
pub(crate) const MAX_FACTOR: usize = 100_000_000;

/// A sparse matrix by columns, with sorted rows and no repeats.
pub(crate) struct Columns {
    height: usize,
    starts: Vec<usize>,
    rows: Vec<usize>,
    values: Vec<f64>,
}

impl Columns {
    pub(crate) fn empty(height: usize) -> Self {
        Self { height, starts: vec![0], rows: Vec::new(), values: Vec::new() }
    }

    pub(crate) fn push_column(&mut self, entries: impl Iterator<Item = (usize, f64)>) {
        for (row, value) in entries {
            self.rows.push(row);
            self.values.push(value);
        }
        self.starts.push(self.rows.len());
    }

    /// The nonzero entries of the operator that is the parameter `key`.
    pub(crate) fn of(key: &str, operator: &dyn Operator) -> Result<Self> {
        if operator.entry_count().is_none() {
            return Err(Error::invalid(
                key,
                "must be a matrix that lists its entries, not a matrix-free operator",
            ));
        }
        let by_row = Self::gather(operator.cols(), operator.rows(), &|visit| {
            operator.for_each_entry(&mut |i, j, value| visit(j, i, value));
        });
        let (sorted, mut merged) = (by_row.transposed(), Self::empty(operator.rows()));
        for j in 0..sorted.width() {
            let mut entries = sorted.column(j).peekable();
            let sums = std::iter::from_fn(|| {
                let (i, mut sum) = entries.next()?;
                while let Some((_, value)) = entries.next_if(|&(row, _)| row == i) {
                    sum += value;
                }
                Some((i, sum))
            });
            merged.push_column(sums.filter(|&(_, sum)| sum != 0.0));
            if let Some((i, value)) = merged.column(j).find(|(_, value)| !value.is_finite()) {
                let reason = format!("must be finite, but row {}, column {} is {value}", i + 1, j + 1);
                return Err(Error::invalid(key, reason));
            }
        }
        Ok(merged)
    }

    /// A counting sort of the entries by column, which keeps their order within one.
    fn gather(height: usize, width: usize, entries: &dyn Fn(&mut Visit<'_>)) -> Self {
        let mut starts = vec![0; width + 1];
        entries(&mut |_, j, value| starts[j + 1] += usize::from(value != 0.0));
        (0..width).for_each(|j| starts[j + 1] += starts[j]);
        let (mut rows, mut values, mut next) =
            (vec![0; starts[width]], vec![0.0; starts[width]], starts.clone());
        entries(&mut |i, j, value| {
            if value != 0.0 {
                (rows[next[j]], values[next[j]]) = (i, value);
                next[j] += 1;
            }
        });
        Self { height, starts, rows, values }
    }

    pub(crate) fn transposed(&self) -> Self {
        Self::gather(self.width(), self.height, &|visit| {
            (0..self.width()).for_each(|j| self.column(j).for_each(|(i, value)| visit(j, i, value)));
        })
    }

    pub(crate) fn height(&self) -> usize {
        self.height
    }

    pub(crate) fn width(&self) -> usize {
        self.starts.len() - 1
    }

    pub(crate) fn column(&self, j: usize) -> impl ExactSizeIterator<Item = (usize, f64)> {
        (self.starts[j]..self.starts[j + 1]).map(|k| (self.rows[k], self.values[k]))
    }

    pub(crate) fn values_mut(&mut self, j: usize) -> &mut [f64] {
        &mut self.values[self.starts[j]..self.starts[j + 1]]
    }

    /// The upper triangle of MᵀM with its whole diagonal, unless it is past [`MAX_FACTOR`].
    pub(crate) fn upper_gram(&self) -> Option<Self> {
        let (by_row, mut gram) = (self.transposed(), Self::empty(self.width()));
        let (mut sums, mut seen) = (vec![0.0; self.width()], vec![usize::MAX; self.width()]);
        let mut touched = Vec::new();
        for j in 0..self.width() {
            seen[j] = j;
            touched.push(j);
            for (k, factor) in self.column(j) {
                for (i, value) in by_row.column(k).take_while(|&(i, _)| i <= j) {
                    if std::mem::replace(&mut seen[i], j) != j {
                        touched.push(i);
                    }
                    sums[i] += factor * value;
                }
            }
            touched.sort_unstable();
            gram.push_column(touched.drain(..).map(|i| (i, std::mem::take(&mut sums[i]))));
            if gram.rows.len() > MAX_FACTOR {
                return None;
            }
        }
        Some(gram)
    }
}

type Visit<'a> = dyn FnMut(usize, usize, f64) + 'a;

/// A symmetric matrix S whose diagonal entries are 1 or 0.
pub(crate) struct System {
    /// The upper triangle. Each column ends with its diagonal entry.
    upper: Columns,
    symbolic: OnceLock<Option<SymbolicCholesky<usize>>>,
}

/// What conjugate gradients ran into.
#[derive(PartialEq)]
pub(crate) enum Curvature {
    Positive,
    Negative,
}

impl System {
    pub(crate) fn new(upper: Columns) -> Self {
        Self { upper, symbolic: OnceLock::new() }
    }

    pub(crate) fn entry_count(&self) -> usize {
        self.upper.rows.len()
    }

    fn pattern(&self) -> SymbolicSparseColMatRef<'_, usize> {
        let Columns { height, starts, rows, .. } = &self.upper;
        SymbolicSparseColMatRef::new_checked(*height, *height, starts, None, rows)
    }

    /// The factor's structure, if it has at most `limit` entries.
    pub(crate) fn symbolic(&self, limit: usize) -> Option<&SymbolicCholesky<usize>> {
        let analyse = || {
            factorize_symbolic_cholesky(
                self.pattern(),
                Side::Upper,
                SymmetricOrdering::Amd,
                Default::default(),
            )
            .ok()
        };
        self.symbolic.get_or_init(analyse).as_ref().filter(|symbolic| symbolic.len_val() <= limit)
    }

    /// Sets `out` to Sv.
    pub(crate) fn apply(&self, v: &[f64], out: &mut [f64]) {
        for j in 0..v.len() {
            out[j] = 0.0;
            let mut sum = 0.0;
            for (i, value) in self.upper.column(j) {
                sum += value * v[i];
                out[i] += value * v[j];
            }
            out[j] = sum;
        }
    }

    /// Whether S + diag(`shift`) is positive definite, if a dense Cholesky costs less than ordering a sparse one.
    pub(crate) fn is_definite_if_small(&self, shift: &[f64]) -> Option<bool> {
        let n = shift.len();
        if n * n > 40 * self.entry_count() || n > 128 {
            return None;
        }
        let mut factor = vec![0.0; n * n];
        Some((0..n).all(|j| {
            let (done, column) = factor.split_at_mut(j * n);
            self.upper.column(j).for_each(|(i, value)| column[i] = value);
            for (i, earlier) in done.chunks(n).enumerate() {
                column[i] = (column[i] - dot(&earlier[..i], &column[..i])) * earlier[i];
            }
            let pivot = column[j] + shift[j] - dot(&column[..j], &column[..j]);
            column[j] = pivot.sqrt().recip();
            pivot > 0.0
        }))
    }

    /// Factorises S + diag(`shift`) into `factor`, and tells whether that is positive definite.
    pub(crate) fn factorize(
        &self,
        symbolic: &SymbolicCholesky<usize>,
        shift: impl Iterator<Item = f64>,
        factor: &mut Vec<f64>,
        threads: Threads,
    ) -> bool {
        let mut values = self.upper.values.clone();
        self.upper.starts[1..].iter().zip(shift).for_each(|(end, shift)| values[end - 1] += shift);
        factor.resize(symbolic.len_val(), 0.0);
        let par = parallelism(threads, factor.len());
        let mut memory =
            MemBuffer::new(symbolic.factorize_numeric_llt_scratch::<f64>(par, Default::default()));
        let (matrix, stack) = (SparseColMatRef::new(self.pattern(), &values), MemStack::new(&mut memory));
        symbolic
            .factorize_numeric_llt(
                factor,
                matrix,
                Side::Upper,
                Default::default(),
                par,
                stack,
                Default::default(),
            )
            .is_ok()
    }

    /// Replaces b by the solution, after at most `steps` of conjugate gradients with the diagonal as preconditioner.
    pub(crate) fn iterate(&self, shift: &[f64], b: &mut [f64], steps: usize) -> Curvature {
        let n = b.len();
        let diagonal = |i: usize| self.upper.values[self.upper.starts[i + 1] - 1] + shift[i];
        with_scratch(3 * n, |scratch| {
            let (residual, rest) = scratch.split_at_mut(n);
            let (direction, image) = rest.split_at_mut(n);
            residual.copy_from_slice(b);
            b.fill(0.0);
            direction.fill(0.0);
            let (mut previous, mut first) = (f64::INFINITY, None);
            for _ in 0..steps {
                let size: f64 = (0..n).map(|i| residual[i] * residual[i] / diagonal(i)).sum();
                if !(size > 1e-28 * *first.get_or_insert(size)) {
                    break;
                }
                (0..n)
                    .for_each(|i| direction[i] = residual[i] / diagonal(i) + size / previous * direction[i]);
                self.apply(direction, image);
                (0..n).for_each(|i| image[i] += shift[i] * direction[i]);
                let curvature = dot(direction, image);
                if curvature <= 0.0 {
                    return Curvature::Negative;
                }
                axpy(size / curvature, direction, b);
                axpy(-size / curvature, image, residual);
                previous = size;
            }
            Curvature::Positive
        })
    }
}

/// A factorisation of a [`System`], kept until the shift changes.
#[derive(Default)]
pub(crate) struct Factor {
    shift: Vec<f64>,
    values: Vec<f64>,
    memory: Option<MemBuffer>,
}

impl Factor {
    /// Replaces b by the solution of (S + diag(`shift`)) u = b.
    pub(crate) fn solve(
        &mut self,
        system: &System,
        shift: impl Fn(usize) -> f64,
        b: &mut [f64],
        threads: Threads,
    ) {
        let n = b.len();
        let changed = self.shift.len() != n || (0..n).any(|i| self.shift[i] != shift(i));
        if changed {
            self.shift = (0..n).map(shift).collect();
        }
        let Some(symbolic) = system.symbolic(MAX_FACTOR).filter(|_| n > 0) else {
            system.iterate(&self.shift, b, 10 * n);
            return;
        };
        // Rounding can leave S slightly indefinite. The least floor on the shift that covers it is taken.
        let mut floors = [0.0, 1e-13, 1e-11, 1e-9, 1e-7, 1e-5, 1e-3, 1e-1].into_iter();
        let mut factorize = |floor: f64| {
            system.factorize(
                symbolic,
                self.shift.iter().map(|shift| shift.max(floor)),
                &mut self.values,
                threads,
            )
        };
        if changed && !floors.any(&mut factorize) {
            self.values.fill(f64::NAN);
        }
        let memory = self
            .memory
            .get_or_insert_with(|| MemBuffer::new(symbolic.solve_in_place_scratch::<f64>(1, Par::Seq)));
        let b = MatMut::from_column_major_slice_mut(b, n, 1);
        LltRef::new(symbolic, &self.values).solve_in_place_with_conj(
            Conj::No,
            b,
            Par::Seq,
            MemStack::new(memory),
        );
    }
}
