//! The Schur complement of a semidefinite cone: Mᵢⱼ = ⟨Fᵢ, XFⱼD⁻¹⟩ for sparse symmetric matrices Fᵢ.
//!
//! Each column is formed in the cheapest of three ways, as in Fujisawa, Kojima and Nakata, "Exploiting sparsity in
//! primal-dual interior-point methods for semidefinite programming" (1997).

use aladmm_linalg::DENSE_PRICE;
use aladmm_linalg::faer::linalg::matmul::matmul;
use aladmm_linalg::faer::{Accum, MatMut, MatRef, Par};
use aladmm_linop::vector::axpy;
use aladmm_linop::{Threads, with_scratch};

use super::cones::{Place, Semidefinite, pack};

/// From this cost the columns are shared among threads.
const THREADED_COST: f64 = 2e5;
/// What each thread forms between two questions to the caller's stop: some hundredths of a second.
const BATCH_COST: f64 = 5e7;
/// An Fⱼ that fills this share of its rows and columns that are not empty is multiplied as a dense matrix.
const DENSE_SHARE: f64 = 0.1;

/// An entry of the matrix that belongs to an unknown.
#[derive(Clone, Copy)]
pub(super) struct Term {
    pub(super) unknown: usize,
    pub(super) stored: usize,
    pub(super) value: f64,
}

struct Entry {
    place: Place,
    value: f64,
}

/// How a column is formed.
#[derive(Clone, Copy, PartialEq)]
enum Way {
    /// Fⱼ has one entry, so those of XFⱼD⁻¹ come straight from two columns of each matrix.
    Single,
    /// From XFⱼ, only the entries that a later matrix needs.
    Needed,
    Whole,
}

pub(super) struct Schur {
    order: usize,
    /// The unknown that each Fᵢ belongs to, densest first, since a column's cost grows with the entries after it.
    pub(super) unknowns: Vec<usize>,
    starts: Vec<usize>,
    entries: Vec<Entry>,
    /// For each Fᵢ, its rows that are not empty.
    supports: Vec<Vec<u32>>,
    pub(super) cost: f64,
}

impl Schur {
    pub(super) fn new(order: usize, mut terms: Vec<Term>) -> Self {
        terms.sort_by_key(|term| term.unknown);
        let mut matrices: Vec<_> = terms.chunk_by(|a, b| a.unknown == b.unknown).collect();
        matrices.sort_by_key(|matrix| std::cmp::Reverse(matrix.len()));
        let (mut starts, mut entries, mut supports) = (vec![0], Vec::with_capacity(terms.len()), Vec::new());
        for matrix in &matrices {
            let start = entries.len();
            entries.extend(
                matrix.iter().map(|term| Entry { place: Place::new(order, term.stored), value: term.value }),
            );
            starts.push(entries.len());
            let mut support: Vec<u32> =
                entries[start..].iter().flat_map(|e| [e.place.row, e.place.column]).collect();
            support.sort_unstable();
            support.dedup();
            supports.push(support);
        }
        let unknowns = matrices.iter().map(|matrix| matrix[0].unknown).collect();
        let mut schur = Self { order, unknowns, starts, entries, supports, cost: 0.0 };
        schur.cost = (0..schur.unknowns.len()).map(|j| schur.cheapest(j)).map(|(_, cost)| cost).sum();
        schur
    }

    fn matrix(&self, i: usize) -> &[Entry] {
        &self.entries[self.starts[i]..self.starts[i + 1]]
    }

    /// The way to form column j, and its cost.
    fn cheapest(&self, j: usize) -> (Way, f64) {
        let (n, width) = (self.order as f64, self.supports[j].len() as f64);
        let (own, later) = (self.matrix(j).len() as f64, (self.entries.len() - self.starts[j]) as f64);
        let left = n * (0.5 * own).min(DENSE_PRICE * width * width) + n * width;
        let (whole, needed) = (
            left + n * n * (1.0 + 2.0 * DENSE_PRICE * width) + 2.0 * later,
            left + 2.0 * n * width + later * (4.0 + 2.0 * width),
        );
        match self.matrix(j) {
            [_] if 4.0 * later < whole => (Way::Single, 4.0 * later),
            _ if needed < whole => (Way::Needed, needed),
            _ => (Way::Whole, whole),
        }
    }

    fn product(&self, i: usize, v: &[f64]) -> f64 {
        self.matrix(i).iter().map(|e| e.value * v[e.place.stored as usize]).sum()
    }

    /// Adds `sign` × ⟨Fᵢ, V⟩ to each unknown's entry of `out`.
    pub(super) fn add_products(&self, sign: f64, v: &[f64], out: &mut [f64]) {
        self.unknowns.iter().enumerate().for_each(|(i, &unknown)| out[unknown] += sign * self.product(i, v));
    }

    /// Adds `sign` × Σ uᵢFᵢ to V.
    pub(super) fn add_combination(&self, sign: f64, u: &[f64], v: &mut [f64]) {
        for (i, &unknown) in self.unknowns.iter().enumerate() {
            self.matrix(i).iter().for_each(|e| v[e.place.stored as usize] += sign * u[unknown] * e.value);
        }
    }

    /// The pairs of unknowns in the order of [`Schur::form`].
    pub(super) fn pairs(&self) -> impl Iterator<Item = (usize, usize)> {
        self.unknowns.iter().enumerate().flat_map(|(j, &b)| self.unknowns[j..].iter().map(move |&a| (a, b)))
    }

    /// Sets `out` to the lower triangle of M, by columns. Once `stop` returns true it leaves out the rest.
    pub(super) fn form(
        &self,
        cone: &Semidefinite,
        out: &mut Vec<f64>,
        threads: Threads,
        stop: &dyn Fn() -> bool,
    ) {
        let size = self.unknowns.len();
        out.resize(size * (size + 1) / 2, 0.0);
        let (mut rest, mut first) = (&mut out[..], 0);
        let threads = if self.cost > THREADED_COST { threads } else { Threads::ONE };
        let batch = (threads.count() as f64 * (BATCH_COST * size as f64 / self.cost).ceil()) as usize;
        while first < size && (first == 0 || !stop()) {
            let end = size.min(first.saturating_add(batch));
            let columns = (first..end).filter_map(|j| Some((j, rest.split_off_mut(..size - j)?)));
            threads.for_each(columns, |(j, column)| self.form_column(cone, j, column));
            first = end;
        }
    }

    fn form_column(&self, cone: &Semidefinite, j: usize, out: &mut [f64]) {
        let (n, support, (way, _)) = (self.order, &self.supports[j], self.cheapest(j));
        let x = |k: u32| &cone.x[k as usize * n..][..n];
        let inverse = |k: u32| &cone.d_inverse[k as usize * n..][..n];
        if way == Way::Single {
            let Entry { place, value } = self.matrix(j)[0];
            let (xk, xl, dk, dl) = (x(place.row), x(place.column), inverse(place.row), inverse(place.column));
            let weight = value * place.share();
            return self.gather(j, out, |r, c| {
                weight * (xk[r] * dl[c] + xl[r] * dk[c] + xk[c] * dl[r] + xl[c] * dk[r])
            });
        }
        let width = support.len();
        let room = if way == Way::Whole { n * n + n * (n + 1) / 2 } else { 2 * n * width };
        with_scratch(2 * n * width + room, |scratch| {
            // The columns of XFⱼ that are not zero, and the same columns of D⁻¹.
            let (left, scratch) = scratch.split_at_mut(n * width);
            let (right, scratch) = scratch.split_at_mut(n * width);
            let local =
                |row: u32| if width == n { row as usize } else { support.partition_point(|&own| own < row) };
            let halves = self.matrix(j).iter().flat_map(|Entry { place, value }| {
                let weight = value * place.share();
                [(place.row, place.column, weight), (place.column, place.row, weight)]
            });
            if 2.0 * (self.matrix(j).len() as f64) < DENSE_SHARE * (width * width) as f64 || width <= 2 {
                left.fill(0.0);
                halves.for_each(|(from, to, weight)| axpy(weight, x(from), &mut left[local(to) * n..][..n]));
            } else {
                let own = &mut scratch[..width * width];
                own.fill(0.0);
                halves.for_each(|(from, to, weight)| own[local(from) + width * local(to)] += weight);
                right.chunks_exact_mut(n).zip(support).for_each(|(column, &k)| column.copy_from_slice(x(k)));
                multiply(
                    left,
                    MatRef::from_column_major_slice(right, n, width),
                    MatRef::from_column_major_slice(own, width, width),
                );
            }
            right
                .chunks_exact_mut(n)
                .zip(support)
                .for_each(|(column, &k)| column.copy_from_slice(inverse(k)));
            if way == Way::Whole {
                let (whole, stored) = scratch.split_at_mut(n * n);
                multiply(
                    whole,
                    MatRef::from_column_major_slice(left, n, width),
                    MatRef::from_row_major_slice(right, width, n),
                );
                pack(n, whole, stored);
                return out.iter_mut().zip(j..).for_each(|(out, i)| *out = self.product(i, stored));
            }
            let rows = scratch.as_chunks_mut::<2>().0;
            for (i, row) in rows.chunks_exact_mut(width).enumerate() {
                row.iter_mut().enumerate().for_each(|(k, pair)| *pair = [left[k * n + i], right[k * n + i]]);
            }
            self.gather(j, out, |r, c| {
                let pairs = rows[r * width..][..width].iter().zip(&rows[c * width..][..width]);
                pairs
                    .map(|([left, right], [other_left, other_right])| left * other_right + right * other_left)
                    .sum()
            });
        });
    }

    /// The inner products of Fⱼ and all later matrices with a matrix, of which `both` adds two mirrored entries.
    #[inline(always)]
    fn gather(&self, j: usize, out: &mut [f64], both: impl Fn(usize, usize) -> f64) {
        let term = |Entry { place, value }: &Entry| {
            value * place.share() * both(place.row as usize, place.column as usize)
        };
        for (out, ends) in out.iter_mut().zip(self.starts[j..].windows(2)) {
            *out = self.entries[ends[0]..ends[1]].iter().map(term).sum();
        }
    }
}

fn multiply(out: &mut [f64], left: MatRef<'_, f64>, right: MatRef<'_, f64>) {
    let out = MatMut::from_column_major_slice_mut(out, left.nrows(), right.ncols());
    matmul(out, Accum::Replace, left, right, 1.0, Par::Seq);
}
