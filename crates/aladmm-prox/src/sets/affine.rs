//! Linear equations.

use std::sync::Mutex;

use aladmm_linop::vector::{axpy, dot, norm};
use aladmm_linop::{Entries, Operator, Sparse, Threads, with_scratch};

use super::indicator;
use crate::Function;
use crate::error::{Error, Result};
use crate::system::{DEFAULT_FACTOR_MEMORY, ShiftedSolver, Symmetric, refusal, transposed, visit_entries};
use crate::values::{FINITE, Values, lock};

/// Added to the unit diagonal of CCᵀ, so that dependent rows factorise. Refinement removes its effect.
const SHIFT: f64 = 1e-13;
const REFINEMENTS: usize = 50;
/// The most entries that one triangle of CCᵀ may have.
const MAX_GRAM: usize = 100_000_000;
/// A residual up to this share of the point's length counts as none.
const MEMBERSHIP: f64 = 1e-8;

/// The solutions of Cv = rhs. Rows may depend on each other. CCᵀ is factorised once.
pub struct AffineSet {
    /// The rows of C, scaled to unit length, as columns.
    rows: Sparse<'static>,
    rhs: Vec<f64>,
    gram: Symmetric,
    solver: Mutex<ShiftedSolver>,
    /// The solution of least length.
    nearest: Vec<f64>,
}

impl AffineSet {
    /// The set for a matrix C that lists its entries. Equations that contradict each other are refused.
    pub fn new(c: impl Operator, rhs: impl Into<Values>) -> Result<Self> {
        Self::from_dyn(&c, rhs.into())
    }

    fn from_dyn(c: &dyn Operator, rhs: Values) -> Result<Self> {
        let given = FINITE.values("rhs", rhs)?.sized("rhs", Some(c.rows()))?;
        let mut entries = Vec::new();
        visit_entries("C", c, |i, j, value| entries.push((i, j, value)))?;
        let by_columns = Sparse::from_triplets(c.rows(), c.cols(), &entries).map_err(refusal("C"))?;
        let (starts, indices, mut values) = transposed("C", &by_columns)?.into_parts();
        let mut rhs = Vec::with_capacity(c.rows());
        for i in 0..c.rows() {
            let row = &mut values.to_mut()[starts.at(i)..starts.at(i + 1)];
            let length = if row.is_empty() { 1.0 } else { norm(row) };
            row.iter_mut().for_each(|value| *value /= length);
            rhs.push(given.at(i) / length);
        }
        let rows = Sparse::csc(c.cols(), c.rows(), starts, indices, values).map_err(refusal("C"))?;
        let (gram, solver) = (gram(&rows)?, Mutex::new(ShiftedSolver::new(DEFAULT_FACTOR_MEMORY)));
        let mut set = Self { rows, rhs, gram, solver, nearest: Vec::new() };
        let mut nearest = vec![0.0; c.cols()];
        set.project(&mut nearest, Entries::Each(&set.rhs), Threads::ONE);
        if set.value(&nearest) > 0.0 {
            return Err(Error::invalid("rhs", "is out of reach of `C`: the equations contradict each other"));
        }
        set.nearest = nearest;
        Ok(set)
    }

    fn residual(&self, v: &[f64], rhs: Entries<'_>, out: &mut [f64]) -> f64 {
        self.rows.apply_adjoint(v, out, Threads::ONE);
        out.iter_mut().enumerate().for_each(|(i, out)| *out -= rhs.at(i));
        norm(out)
    }

    /// Moves v to the nearest point with Cv = `rhs`.
    fn project(&self, v: &mut [f64], rhs: Entries<'_>, threads: Threads) {
        let mut solver = lock(&self.solver);
        with_scratch(self.rhs.len() + v.len(), |scratch| {
            let (multiplier, change) = scratch.split_at_mut(self.rhs.len());
            let mut previous = f64::INFINITY;
            for _ in 0..REFINEMENTS {
                let error = self.residual(v, rhs, multiplier);
                if !(error < 0.99 * previous && error > 1e-15 * norm(v)) {
                    break;
                }
                previous = error;
                solver.solve(&self.gram, |_| SHIFT, multiplier, threads);
                self.rows.apply(multiplier, change, threads);
                axpy(-1.0, change, v);
            }
        });
    }

    /// Projects on the null space of C.
    fn keep_free_part(&self, v: &mut [f64]) {
        let before = norm(v);
        self.project(v, Entries::Uniform(0.0), Threads::ONE);
        if norm(v) <= 1e-13 * before {
            v.fill(0.0);
        }
    }
}

/// CCᵀ for these `rows` of C, a column at a time (Gustavson, 1978).
fn gram(rows: &Sparse<'_>) -> Result<Symmetric> {
    let (n, columns) = (rows.cols(), transposed("C", rows)?);
    let (mut starts, mut indices, mut values) = (vec![0], Vec::new(), Vec::new());
    let (mut sums, mut seen) = (vec![0.0; n], vec![usize::MAX; n]);
    for j in 0..n {
        for (k, factor) in rows.line(j) {
            for (i, value) in columns.line(k).take_while(|&(i, _)| i < j) {
                if std::mem::replace(&mut seen[i], j) != j {
                    indices.push(i);
                }
                sums[i] += factor * value;
            }
        }
        if indices.len() > MAX_GRAM {
            let reason =
                format!("is past the limit of {MAX_GRAM} entries in CCᵀ; state its rows as constraints");
            return Err(Error::invalid("C", reason));
        }
        indices[starts[j]..].sort_unstable();
        values.extend(indices[starts[j]..].iter().map(|&i| std::mem::take(&mut sums[i])));
        starts.push(indices.len());
    }
    let diagonal = (0..n).map(|j| rows.line(j).map(|(_, value)| value * value).sum()).collect();
    Ok(Symmetric::new(Sparse::csc(n, n, starts, indices, values).map_err(refusal("C"))?, diagonal))
}

impl Function for AffineSet {
    fn value(&self, v: &[f64]) -> f64 {
        let error = with_scratch(self.rhs.len(), |out| self.residual(v, Entries::Each(&self.rhs), out));
        indicator(error <= MEMBERSHIP * norm(v))
    }

    fn prox(&self, v: &[f64], _: Entries<'_>, out: &mut [f64], threads: Threads) {
        out.copy_from_slice(v);
        self.project(out, Entries::Each(&self.rhs), threads);
        // If all that is left of v is its rounding, that has no direction to keep.
        if norm(out) <= 1e-14 * norm(v) {
            out.copy_from_slice(&self.nearest);
        }
    }

    fn size(&self) -> Option<usize> {
        Some(self.rows.rows())
    }

    fn conjugate(&self, u: &[f64]) -> Option<f64> {
        let mut free = u.to_vec();
        self.keep_free_part(&mut free);
        Some(dot(u, &self.nearest) + indicator(norm(&free) <= MEMBERSHIP * norm(u)))
    }

    fn clamp_slope(&self, u: &mut [f64]) {
        let before = norm(u);
        with_scratch(u.len(), |free| {
            free.copy_from_slice(u);
            self.keep_free_part(free);
            axpy(-1.0, free, u);
        });
        if norm(u) <= 1e-7 * before {
            u.fill(0.0);
        }
    }

    fn is_indicator(&self) -> bool {
        true
    }

    fn mark_pinned(&self, pinned: &mut [bool]) {
        for i in (0..self.rhs.len()).filter(|&i| self.rows.line(i).count() == 1) {
            self.rows.line(i).for_each(|(j, _)| pinned[j] = true);
        }
    }

    fn magnitudes(&self, point: &mut [f64], _slope: &mut [f64]) {
        point.iter_mut().zip(&self.nearest).for_each(|(point, nearest)| *point = nearest.abs());
    }

    fn domain_support(&self, direction: &mut [f64]) -> Option<f64> {
        self.clamp_slope(direction);
        Some(dot(direction, &self.nearest))
    }

    fn recession(&self, direction: &mut [f64]) -> Option<f64> {
        self.keep_free_part(direction);
        Some(0.0)
    }
}
