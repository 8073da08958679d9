//! Functions of the eigenvalues of a symmetric matrix, which is stored whole: n² entries.

use aladmm_linop::vector::norm;
use aladmm_linop::{Entries, Threads};
use faer::{Mat, MatMut};

use crate::Function;
use crate::error::Result;
use crate::sets::{AsFunction, Cone};
use crate::spectral::{eigenvalues, recompose};
use crate::values::{POSITIVE, ROUNDING};

fn is_square(length: usize) -> bool {
    length.isqrt().pow(2) == length
}

fn symmetric_part(v: &[f64]) -> Mat<f64> {
    let n = v.len().isqrt();
    Mat::from_fn(n, n, |i, j| 0.5 * v[i + n * j] + 0.5 * v[j + n * i])
}

fn spectrum(v: &[f64]) -> Vec<f64> {
    eigenvalues(symmetric_part(v).as_ref(), None, Threads::ONE).unwrap_or_else(|| vec![f64::NAN])
}

fn is_symmetric(v: &[f64]) -> bool {
    let (n, slack) = (v.len().isqrt(), ROUNDING * norm(v));
    (0..n).all(|j| (0..j).all(|i| (v[i + n * j] - v[j + n * i]).abs() <= slack))
}

/// Replaces v by its symmetric part with the eigenvalues, smallest first, changed by `change`.
fn map_spectrum(v: &mut [f64], threads: Threads, change: impl FnOnce(&mut [f64])) {
    let n = v.len().isqrt();
    let mut vectors = Mat::zeros(n, n);
    let Some(mut values) = eigenvalues(symmetric_part(v).as_ref(), Some(vectors.as_mut()), threads) else {
        return v.fill(f64::NAN);
    };
    change(&mut values);
    let zeros = values.iter().take_while(|&&value| value == 0.0).count();
    let kept = vectors.subcols(zeros, n - zeros);
    recompose(kept, &values[zeros..], kept, MatMut::from_column_major_slice_mut(v, n, n), threads);
    (0..n).for_each(|j| (0..j).for_each(|i| v[i + n * j] = v[j + n * i]));
}

/// Raises eigenvalues that rounding in the recomposed matrix could turn negative.
fn keep_positive(values: &mut [f64]) {
    let floor = values.last().map_or(0.0, |top| 8.0 * f64::EPSILON * values.len() as f64 * top);
    values.iter_mut().for_each(|value| *value = value.max(floor).max(f64::MIN_POSITIVE));
}

/// The cone of symmetric, positive semidefinite n × n matrices, on vectors of n² entries.
#[derive(Clone, Copy, Debug, Default)]
pub struct SemidefiniteCone;

impl Cone for SemidefiniteCone {
    fn accepts(&self, length: usize) -> bool {
        is_square(length)
    }

    fn contains(&self, v: &[f64]) -> bool {
        let values = spectrum(v);
        is_symmetric(v) && values.iter().all(|&value| value >= -ROUNDING * values[values.len() - 1])
    }

    fn polar_contains(&self, u: &[f64]) -> bool {
        let slack = ROUNDING * norm(u);
        spectrum(u).iter().all(|&value| value <= slack)
    }

    fn project(&self, v: &mut [f64], threads: Threads) {
        map_spectrum(v, threads, |values| values.iter_mut().for_each(|value| *value = value.max(0.0)));
    }
}

static SEMIDEFINITE: AsFunction<SemidefiniteCone> = AsFunction(SemidefiniteCone);

crate::function::forward_function!([] SemidefiniteCone, |_this| SEMIDEFINITE);

/// −w log det V, for symmetric, positive definite n × n matrices V, on vectors of n² entries.
#[derive(Clone, Copy, Debug)]
pub struct NegLogDet {
    weight: f64,
}

impl NegLogDet {
    /// The function with a positive `weight` w.
    pub fn new(weight: f64) -> Result<Self> {
        Ok(Self { weight: POSITIVE.number("weight", weight)? })
    }

    fn of_values(&self, values: impl Iterator<Item = f64>) -> f64 {
        values.map(|value| if value <= 0.0 { f64::INFINITY } else { -self.weight * value.ln() }).sum()
    }
}

impl Function for NegLogDet {
    fn value(&self, v: &[f64]) -> f64 {
        if is_symmetric(v) { self.of_values(spectrum(v).into_iter()) } else { f64::INFINITY }
    }

    fn prox(&self, v: &[f64], step: Entries<'_>, out: &mut [f64], threads: Threads) {
        out.copy_from_slice(v);
        map_spectrum(out, threads, |values| {
            for value in values.iter_mut() {
                // The positive root of u² − value × u − step × w, in the form that does not cancel.
                let reach = step.at(0) * self.weight;
                let larger = 0.5 * (value.abs() + value.hypot(2.0 * reach.sqrt()));
                *value = if *value >= 0.0 { larger } else { reach / larger };
            }
            keep_positive(values);
        });
    }

    fn accepts(&self, length: usize) -> bool {
        is_square(length)
    }

    fn conjugate(&self, u: &[f64]) -> Option<f64> {
        let values = spectrum(u);
        Some(
            self.of_values(values.iter().map(|value| -value / self.weight))
                - self.weight * values.len() as f64,
        )
    }

    fn clamp_slope(&self, u: &mut [f64]) {
        // Only the symmetric part is restricted, and it must outweigh the rounding of the other part.
        let (n, margin) = (u.len().isqrt(), 8.0 * f64::EPSILON * norm(u));
        let excess = spectrum(u).last().map_or(0.0, |top| top + n as f64 * margin);
        if excess > 0.0 {
            (0..n).for_each(|i| u[i + n * i] -= excess);
        }
    }

    fn domain_support(&self, direction: &mut [f64]) -> Option<f64> {
        SemidefiniteCone.domain_support(direction)
    }

    fn recession(&self, direction: &mut [f64]) -> Option<f64> {
        SemidefiniteCone.recession(direction)
    }
}
