//! One matrix and the matrices of its cliques, and the ways between them. All are stored as a cone's rows are.

use std::f64::consts::{FRAC_1_SQRT_2, SQRT_2};
use std::ops::Range;

use aladmm_linalg::cholesky;
use aladmm_linop::Threads;
use aladmm_linop::simd::vectorized;

use super::cliques::{Clique, triangle};

/// The columns of a completion that are computed together.
const LANES: usize = 16;
/// The least shift of a clique's diagonal, against its largest entry, and the factor by which the shift grows.
const LEAST_SHIFT: f64 = 1e-15;
const SHIFT_GROWTH: f64 = 4.0;
/// Far from the pattern a completion may decay, and below this it is cut off before it slows the arithmetic.
const VANISHED: f64 = 1e-150;
/// A pivot below this share of its diagonal entry is a zero that rounding has blurred.
const LOST_PIVOT: f64 = 1e-10;

/// A row of a clique.
#[derive(Clone, Copy)]
pub(super) struct Link {
    /// The same entry in the whole matrix, and in the parent if that has it.
    pub(super) whole: usize,
    pub(super) above: Option<usize>,
}

pub(super) struct Tree {
    order: usize,
    pub(super) cliques: Vec<Clique>,
    /// The rows of each clique, which follow one another.
    pub(super) rows: Vec<Range<usize>>,
    pub(super) links: Vec<Link>,
}

/// The row and column of each stored entry.
pub(super) fn places(order: usize) -> impl Iterator<Item = (usize, usize)> + Clone {
    (0..order).flat_map(move |j| (j..order).map(move |i| (i, j)))
}

fn stored(order: usize, i: usize, j: usize) -> usize {
    triangle(order) - triangle(order - i.min(j)) + i.abs_diff(j)
}

/// Row v of a completed matrix is a combination of earlier rows, with `variance` more on its diagonal.
struct Regression {
    vertex: usize,
    weights: Vec<(usize, f64)>,
    variance: f64,
}

impl Tree {
    pub(super) fn new(order: usize, cliques: Vec<Clique>) -> Self {
        let ends = cliques.iter().scan(0, |end, clique| {
            Some(std::mem::replace(end, *end + triangle(clique.vertices.len()))..*end)
        });
        let (rows, mut links): (Vec<_>, _) = (ends.collect(), Vec::new());
        for Clique { vertices, shared, parent } in &cliques {
            let (theirs, start) =
                parent.map_or((&[][..], 0), |parent| (&cliques[parent].vertices, rows[parent].start));
            let mut rest = theirs.iter().enumerate();
            let in_parent: Vec<usize> = vertices[..*shared]
                .iter()
                .filter_map(|own| rest.find(|(_, other)| *other == own))
                .map(|(k, _)| k)
                .collect();
            links.extend(places(vertices.len()).map(|(i, j)| Link {
                whole: stored(order, vertices[i], vertices[j]),
                above: (i < *shared).then(|| start + stored(theirs.len(), in_parent[i], in_parent[j])),
            }));
        }
        Self { order, cliques, rows, links }
    }

    /// Sets `whole`, which is zero, to the sum of the cliques' matrices.
    pub(super) fn sum(&self, parts: &[f64], whole: &mut [f64]) {
        self.links.iter().zip(parts).for_each(|(link, part)| whole[link.whole] += part);
    }

    /// Splits a semidefinite matrix into those of the cliques by Cholesky's elimination. Also returns, for each row in
    /// a separator, what it has taken from the row above.
    pub(super) fn split(&self, whole: impl Fn(usize) -> f64) -> (Vec<f64>, Vec<f64>) {
        let own = |link: &Link| if link.above.is_none() { whole(link.whole) } else { 0.0 };
        let (mut parts, mut taken): (Vec<f64>, _) = (self.links.iter().map(own).collect(), Vec::new());
        for (clique, rows) in self.cliques.iter().zip(&self.rows) {
            let n = clique.vertices.len();
            let mut lower = unpack(n, &parts[rows.clone()]);
            let diagonal: Vec<f64> = lower.iter().step_by(n + 1).copied().collect();
            for k in (clique.shared..n).rev() {
                let pivot = lower[k * (n + 1)];
                if pivot > LOST_PIVOT * diagonal[k].abs() {
                    places(k)
                        .for_each(|(i, j)| lower[i + n * j] -= lower[k + n * i] * lower[k + n * j] / pivot);
                }
            }
            for ((i, j), row) in places(n).zip(rows.clone()) {
                if let Some(above) = self.links[row].above {
                    let rest = lower[i + n * j] * if i == j { 1.0 } else { SQRT_2 };
                    parts[row] -= rest;
                    parts[above] += rest;
                    taken.push(-rest);
                }
            }
        }
        (parts, taken)
    }

    /// Sets `whole` to the semidefinite matrix of the largest determinant that has the cliques' entries (Grone, Johnson,
    /// Sá and Wolkowicz, 1984). Where rounding leaves a clique indefinite, its diagonal is raised until it is not.
    pub(super) fn complete(&self, parts: &[f64], whole: &mut [f64]) {
        let owned = self.links.iter().zip(parts).filter(|(link, _)| link.above.is_none());
        owned.for_each(|(link, part)| whole[link.whole] = *part);
        let Some(regressions) = self.regressions(whole) else { return };
        let (n, mut rest) = (self.order, whole);
        let mut block = vec![[0.0f64; LANES]; n];
        for first in (0..n).step_by(LANES) {
            block.fill([0.0; LANES]);
            (first..n.min(first + LANES)).for_each(|j| block[j][j - first] = 1.0);
            vectorized(
                #[inline(always)]
                || {
                    for Regression { vertex, weights, .. } in regressions.iter().rev() {
                        let own = block[*vertex];
                        if own.iter().any(|entry| entry.abs() >= VANISHED) {
                            weights.iter().for_each(|&(other, weight)| add(weight, own, &mut block[other]));
                        }
                    }
                    for Regression { vertex, weights, variance } in &regressions {
                        let mut own = block[*vertex].map(|entry| variance * entry);
                        weights.iter().for_each(|&(other, weight)| add(weight, block[other], &mut own));
                        block[*vertex] = own.map(|entry| if entry.abs() < VANISHED { 0.0 } else { entry });
                    }
                },
            );
            for j in first..n.min(first + LANES) {
                let Some(column) = rest.split_off_mut(..n - j) else { return };
                column.iter_mut().zip(&block[j..]).for_each(|(entry, own)| *entry = SQRT_2 * own[j - first]);
                column[0] = block[j][j - first];
            }
        }
    }

    /// Each vertex from the root down, in terms of those before it in its clique. `None` if an entry is not finite.
    fn regressions(&self, whole: &mut [f64]) -> Option<Vec<Regression>> {
        let factor = |k: usize, whole: &[f64], shift: f64| {
            let part: Vec<f64> =
                self.links[self.rows[k].clone()].iter().map(|link| whole[link.whole]).collect();
            let n = self.cliques[k].vertices.len();
            let mut lower = unpack(n, &part);
            lower.iter_mut().step_by(n + 1).for_each(|entry| *entry += shift);
            cholesky::factorize(&mut lower, n, Threads::ONE, &|| false).then_some(lower)
        };
        let mut shifts = vec![0.0f64; self.order];
        for (k, clique) in self.cliques.iter().enumerate() {
            let links = &self.links[self.rows[k].clone()];
            let largest = links.iter().fold(VANISHED, |most, link| whole[link.whole].abs().max(most));
            let mut shift = 0.0;
            while factor(k, whole, shift).is_none() {
                shift = (SHIFT_GROWTH * shift).max(LEAST_SHIFT * largest);
                shift.is_finite().then_some(())?;
            }
            // The margin keeps the clique clear of being singular to rounding.
            for &vertex in &clique.vertices {
                let own = LEAST_SHIFT
                    * clique.vertices.len() as f64
                    * whole[stored(self.order, vertex, vertex)].abs();
                shifts[vertex] = shifts[vertex].max(2.0 * shift + own);
            }
        }
        shifts
            .iter()
            .enumerate()
            .for_each(|(vertex, shift)| whole[stored(self.order, vertex, vertex)] += shift);
        let mut regressions = Vec::with_capacity(self.order);
        for (k, Clique { vertices, shared, .. }) in self.cliques.iter().enumerate().rev() {
            let (n, lower) = (vertices.len(), factor(k, whole, 0.0)?);
            for i in *shared..n {
                let mut weights = vec![0.0; i];
                for j in (0..i).rev() {
                    let later: f64 =
                        lower[j * n..][j + 1..i].iter().zip(&weights[j + 1..]).map(|(a, b)| a * b).sum();
                    weights[j] = (lower[i + n * j] - later) / lower[j * (n + 1)];
                }
                let weights = vertices.iter().copied().zip(weights).collect();
                regressions.push(Regression {
                    vertex: vertices[i],
                    weights,
                    variance: lower[i * (n + 1)].powi(2),
                });
            }
        }
        Some(regressions)
    }
}

#[inline(always)]
fn add(weight: f64, from: [f64; LANES], to: &mut [f64; LANES]) {
    (0..LANES).for_each(|lane| to[lane] += weight * from[lane]);
}

/// The lower triangle of a whole matrix.
fn unpack(order: usize, v: &[f64]) -> Vec<f64> {
    let mut lower = vec![0.0; order * order];
    places(order)
        .zip(v)
        .for_each(|((i, j), v)| lower[i + order * j] = if i == j { *v } else { FRAC_1_SQRT_2 * v });
    lower
}
