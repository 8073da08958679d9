//! Linear equations.

use std::sync::Mutex;

use aladmm_linop::vector::{axpy, dot, norm};
use aladmm_linop::{Entries, Operator, Threads, with_scratch};

use super::indicator;
use crate::Function;
use crate::error::{Error, Result};
use crate::system::{Columns, Factor, MAX_FACTOR, System};
use crate::values::{FINITE, Values, lock};

/// Added to the unit diagonal of CCᵀ, so that dependent rows factorise. Refinement removes its effect.
const SHIFT: f64 = 1e-13;
const REFINEMENTS: usize = 50;
/// A residual up to this share of the point's length counts as none.
const MEMBERSHIP: f64 = 1e-8;

/// The solutions of Cv = rhs. Rows may depend on each other. CCᵀ is factorised once.
pub struct AffineSet {
    /// The rows of C, scaled to unit length, as columns.
    rows: Columns,
    rhs: Vec<f64>,
    gram: System,
    factor: Mutex<Factor>,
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
        let mut rows = Columns::of("C", c)?.transposed();
        let mut rhs = Vec::with_capacity(c.rows());
        for i in 0..c.rows() {
            let row = rows.values_mut(i);
            let length = if row.is_empty() { 1.0 } else { norm(row) };
            row.iter_mut().for_each(|value| *value /= length);
            rhs.push(given.at(i) / length);
        }
        let too_large =
            format!("is past the limit of {MAX_FACTOR} entries in CCᵀ; state its rows as constraints");
        let gram = System::new(rows.upper_gram().ok_or_else(|| Error::invalid("C", too_large))?);
        let mut set = Self { rows, rhs, gram, factor: Mutex::default(), nearest: Vec::new() };
        let mut nearest = vec![0.0; c.cols()];
        set.project(&mut nearest, Entries::Each(&set.rhs), Threads::ONE);
        if set.value(&nearest) > 0.0 {
            return Err(Error::invalid("rhs", "is out of reach of `C`: the equations contradict each other"));
        }
        set.nearest = nearest;
        Ok(set)
    }

    fn residual(&self, v: &[f64], rhs: Entries<'_>, out: &mut [f64]) -> f64 {
        for (i, out) in out.iter_mut().enumerate() {
            *out = self.rows.column(i).map(|(j, value)| value * v[j]).sum::<f64>() - rhs.at(i);
        }
        norm(out)
    }

    /// Moves v to the nearest point with Cv = `rhs`.
    fn project(&self, v: &mut [f64], rhs: Entries<'_>, threads: Threads) {
        let mut factor = lock(&self.factor);
        with_scratch(self.rhs.len(), |multiplier| {
            let mut previous = f64::INFINITY;
            for _ in 0..REFINEMENTS {
                let error = self.residual(v, rhs, multiplier);
                if !(error < 0.99 * previous && error > 1e-15 * norm(v)) {
                    break;
                }
                previous = error;
                factor.solve(&self.gram, |_| SHIFT, multiplier, threads);
                for (i, multiplier) in multiplier.iter().enumerate() {
                    self.rows.column(i).for_each(|(j, value)| v[j] -= multiplier * value);
                }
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
        Some(self.rows.height())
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
        for i in (0..self.rhs.len()).filter(|&i| self.rows.column(i).len() == 1) {
            self.rows.column(i).for_each(|(j, _)| pinned[j] = true);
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
