//! The matrices of a program, and the one factor that the method needs: of P, or of P with the equalities.

use aladmm_linalg::{Cost, DENSE_PRICE, cholesky};
use aladmm_linop::{Sparse, Threads};

use super::Data;
use super::runs::{Runs, dense_rows};
use crate::program::RESIDUE;
use crate::system::{Budget, Factor as _, SparseFactor};

/// What is added to a singular P, against its diagonal. The passes of the method work it off as a proximal term.
const RIDGE: f64 = 1e-7;
/// A pivot below this share of its diagonal entry shows that P is singular.
const LEAST_PIVOT: f64 = 1e-10;
/// The same proximal term for the multipliers of equalities in a sparse factor, which lets it pivot in any order.
const DUAL_RIDGE: f64 = 1e-8;
/// A P whose triangles differ by more than this share of its diagonal is left to the general path, which may refuse it.
const ASYMMETRY: f64 = 1e-6;
/// What a multiplication costs in a loop over vectors, against one in a sparse loop.
pub(super) const VECTOR_PRICE: f64 = 0.3;

enum Factor {
    Dense(Vec<f64>),
    Sparse(Box<SparseFactor>),
}

pub(super) struct Factored {
    pub(super) p: Runs,
    pub(super) a: Runs,
    /// The curvature of each variable, or a typical one where P gives it none, and the lengths of the rows in those units.
    pub(super) metric: Vec<f64>,
    pub(super) norms: Vec<f64>,
    /// The equalities in the factor, whose unknowns follow the variables, and the other rows.
    pub(super) equalities: Vec<u32>,
    pub(super) open_rows: Vec<u32>,
    pub(super) was_asymmetric: bool,
    pub(super) cost: Cost,
    factor: Factor,
}

impl Factored {
    /// `None` unless all entries are finite and P is symmetric and semidefinite, which this therefore proves.
    pub(super) fn dense(data: &Data<'_>) -> Option<Self> {
        let (n, mut p) = (data.q.len(), dense_rows(data.p));
        let diagonal: Vec<f64> = p.iter().step_by(n + 1).copied().collect();
        let mut was_asymmetric = false;
        for (i, j) in (0..n).flat_map(|i| (0..i).map(move |j| (i, j))) {
            let (below, above) = (p[i * n + j], p[j * n + i]);
            if below != above {
                ((below - above).powi(2) <= ASYMMETRY * ASYMMETRY * diagonal[i] * diagonal[j])
                    .then_some(())?;
                [p[i * n + j], p[j * n + i]] = [0.5 * (below + above); 2];
                was_asymmetric = true;
            }
        }
        let is_plain = |j: usize| diagonal[j] > 0.0 || p[j * n..][..n].iter().all(|&value| value == 0.0);
        (0..n).all(is_plain).then_some(())?;
        let a = Runs::of_dense(dense_rows(data.a), n);
        let (metric, norms) = units(&diagonal, &a)?;
        let mut lower = p.clone();
        let mut factorize = |ridge: f64| {
            lower.copy_from_slice(&p);
            (0..n)
                .for_each(|j| lower[j * n + j] += metric[j] * if diagonal[j] > 0.0 { ridge } else { RIDGE });
            cholesky::factorize(&mut lower, n, Threads::ONE, &|| false)
                && (0..n).all(|j| lower[j * n + j].powi(2) >= LEAST_PIVOT * metric[j])
        };
        (factorize(0.0) || factorize(RIDGE)).then_some(())?;
        let (size, entries) = (n as f64, a.entry_count() as f64);
        let cost = Cost {
            factor: DENSE_PRICE * size * (entries / 2.0 + size * size / 6.0),
            solve: VECTOR_PRICE * size * size,
        };
        let (p, open_rows) = (Runs::of_dense(p, n), (0..a.len() as u32).collect());
        let (equalities, factor) = (Vec::new(), Factor::Dense(lower));
        Some(Self { p, a, metric, norms, equalities, open_rows, was_asymmetric, cost, factor })
    }

    /// For a P that is known to be semidefinite. The ordering of the `old` factor is kept if it has the same pattern.
    pub(super) fn sparse(
        data: &Data<'_>,
        budget: Budget,
        old: Option<Self>,
        stop: &dyn Fn() -> bool,
    ) -> Option<Self> {
        let (n, m) = (data.q.len(), data.lower.len());
        let [p, a] = [data.p, data.a].map(|matrix| {
            let mut mirrored = Vec::with_capacity(matrix.entry_count().unwrap_or(0));
            matrix
                .for_each_entry(&mut |i, j, value| mirrored.extend((value != 0.0).then_some((j, i, value))));
            Sparse::from_triplets(matrix.cols(), matrix.rows(), &mirrored).ok()
        });
        let (p, a) = (p?, Runs::of_lines(&a?));
        let transposed = Sparse::from_entries(n, n, p.entries().map(|(i, j, value)| (j, i, value))).ok()?;
        p.entries().eq(transposed.entries()).then_some(())?;
        let mut diagonal = vec![0.0; n];
        p.entries().filter(|(i, j, _)| i == j).for_each(|(j, _, value)| diagonal[j] = value);
        p.entries().all(|(_, j, _)| diagonal[j] > 0.0).then_some(())?;
        let (metric, norms) = units(&diagonal, &a)?;
        let (equalities, open_rows): (Vec<u32>, Vec<u32>) = (0..m as u32).partition(|&row| {
            data.lower[row as usize] == data.upper[row as usize] && norms[row as usize] > 0.0
        });

        let mut entries: Vec<(u32, u32, f64)> =
            p.entries().filter(|(i, j, _)| i < j).map(|(i, j, value)| (i as u32, j as u32, value)).collect();
        let ridge = if entries.is_empty() { 0.0 } else { RIDGE };
        (0..n).for_each(|j| diagonal[j] += metric[j] * if diagonal[j] > 0.0 { ridge } else { RIDGE });
        for (&row, unknown) in equalities.iter().zip(n as u32..) {
            entries.extend(a.entries(row as usize).map(|(j, value)| (j as u32, unknown, value)));
            diagonal.push(-DUAL_RIDGE * norms[row as usize].powi(2));
        }
        let old = old.and_then(|old| match old.factor {
            Factor::Sparse(factor) => Some(*factor),
            Factor::Dense(_) => None,
        });
        let mut factor = SparseFactor::new(diagonal.len(), entries, budget, old).ok()?;
        factor.factorize(&diagonal, n, Threads::ONE, stop).then_some(())?;
        let (p, cost, factor) = (Runs::of_lines(&p), factor.cost(), Factor::Sparse(Box::new(factor)));
        Some(Self { p, a, metric, norms, equalities, open_rows, was_asymmetric: false, cost, factor })
    }

    pub(super) fn is_dense(&self) -> bool {
        matches!(self.factor, Factor::Dense(_))
    }

    /// Replaces a force on the variables and a move of the equalities by the changes of the variables and of the
    /// negated multipliers.
    pub(super) fn solve(&mut self, v: &mut [f64]) {
        match &mut self.factor {
            Factor::Dense(lower) => cholesky::solve(lower, v),
            Factor::Sparse(factor) => factor.solve(v, Threads::ONE),
        }
    }
}

/// The metric and the rows' lengths. `None` if a number is not finite, or if a row is so tiny that cleaning must judge it.
fn units(diagonal: &[f64], a: &Runs) -> Option<(Vec<f64>, Vec<f64>)> {
    let mut metric = diagonal.to_vec();
    if diagonal.contains(&0.0) {
        // A flat variable gets the curvature that a curved one with a column of its length typically has.
        let mut squares = vec![0.0; diagonal.len()];
        for (j, value) in (0..a.len()).flat_map(|row| a.entries(row)) {
            squares[j] += value * value;
        }
        let logs = diagonal.iter().zip(&squares).map(|(own, squares)| (own / squares).ln());
        let (sum, count) =
            logs.filter(|log| log.is_finite()).fold((0.0, 0.0), |(sum, count), log| (sum + log, count + 1.0));
        let typical = (sum / f64::max(count, 1.0)).exp();
        for (own, squares) in metric.iter_mut().zip(squares).filter(|(own, _)| **own == 0.0) {
            *own = typical * if squares > 0.0 { squares } else { 1.0 };
        }
    }
    metric.iter().all(|own| own.is_normal() && *own > 0.0).then_some(())?;
    let norms = a.norms(&metric.iter().map(|own| 1.0 / own).collect::<Vec<_>>());
    let is_plain = |row: usize| match a.entries(row).any(|(_, value)| !(value.abs() <= RESIDUE)) {
        true => norms[row].is_normal(),
        false => a.entries(row).next().is_none(),
    };
    (0..a.len()).all(is_plain).then_some((metric, norms))
}
