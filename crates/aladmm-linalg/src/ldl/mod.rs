//! Sparse LDLᵀ without pivoting. Every order of pivots works for a quasi-definite matrix (Vanderbei, 1995), so the
//! order and the pattern of the factor are found once.

mod block;
mod minimum_fill;
mod ordering;
mod simplicial;
mod supernodal;
mod triangle;

use aladmm_linop::{Operator, Sparse, Threads};

pub use self::ordering::Ordering;
use self::simplicial::Simplicial;
use self::supernodal::Supernodal;
use self::triangle::Triangle;
use crate::cost::{Cost, Stop, shared_if};

/// The cost of a factorisation from which threads gain. Most of a smaller one is in blocks too small to share.
const THREADED_COST: f64 = 2e7;

/// The factor of a sparse symmetric matrix whose diagonal may change between factorisations.
pub struct SparseLdl {
    /// One triangle of the reordered matrix: the upper for a simplicial factor, else the lower.
    matrix: Triangle,
    /// For each unknown, its place in the new order, and where its diagonal entry is stored.
    places: Vec<u32>,
    diagonal_slots: Vec<u32>,
    lower: Lower,
    inverse_pivots: Vec<f64>,
    ordered: Vec<f64>,
    scratch: Vec<f64>,
    cost: Cost,
}

enum Lower {
    Simplicial(Simplicial),
    Supernodal(Supernodal),
}

impl SparseLdl {
    /// Makes room for the factor of the matrix of which `triangle` is one half, or returns `None` if there is none.
    /// The diagonal is not read here: [`SparseLdl::factorize`] takes it.
    pub fn new(triangle: &Sparse<'_>, ordering: &Ordering) -> Option<Self> {
        let (places, size, blocked) = (&ordering.places, ordering.places.len(), ordering.is_blocked());
        if ordering.bytes().is_infinite() {
            return None;
        }
        let mut entries = Vec::new();
        entries.try_reserve_exact(triangle.values().len() + size).ok()?;
        triangle.for_each_entry(&mut |row, column, value| {
            entries.push((places[row].min(places[column]), places[row].max(places[column]), value));
        });
        entries.extend((0..size as u32).map(|index| (index, index, 0.0)));
        let entries = entries.iter().map(|&(row, column, value)| (row as usize, column as usize, value));
        let upper = Triangle::new(size, entries.clone())?;
        let (lower, matrix) = if blocked {
            let lower = Lower::Supernodal(Supernodal::new(&upper)?);
            drop(upper);
            (lower, Triangle::new(size, entries.map(|(row, column, value)| (column, row, value)))?)
        } else {
            (Lower::Simplicial(Simplicial::new(&upper)?), upper)
        };
        let slot = |&place: &u32| {
            if blocked { matrix.starts[place as usize] } else { matrix.starts[place as usize + 1] - 1 }
        };
        Some(Self {
            diagonal_slots: places.iter().map(slot).collect(),
            matrix,
            places: places.clone(),
            lower,
            inverse_pivots: vec![0.0; size],
            ordered: vec![0.0; size],
            scratch: vec![0.0; size],
            cost: ordering.cost(),
        })
    }

    /// Factorises the matrix with this diagonal. Returns whether the pivots of the first `positive` unknowns are
    /// positive and the others negative; if that is all of them, whether the matrix is positive definite.
    pub fn factorize(&mut self, diagonal: &[f64], positive: usize, threads: Threads) -> bool {
        self.factorize_until(diagonal, positive, threads, &|| false)
    }

    /// The same, but it returns false soon after `stop` returns true, which it asks every few milliseconds. Solves then
    /// give meaningless numbers until the next factorisation.
    pub fn factorize_until(
        &mut self,
        diagonal: &[f64],
        positive: usize,
        threads: Threads,
        stop: &dyn Fn() -> bool,
    ) -> bool {
        let mut is_right = self.eliminate(diagonal, |_, pivot| pivot, threads, stop);
        for (unknown, &place) in self.places.iter().enumerate() {
            let pivot = if unknown < positive { 1.0 } else { -1.0 } * self.inverse_pivots[place as usize];
            is_right &= (pivot > 0.0) & (pivot < f64::INFINITY);
        }
        is_right
    }

    /// Factorises with dynamic regularisation: a pivot that, times its unknown's entry of `signs` (±1), is not above
    /// `least` becomes that sign times `replacement`. Returns whether all pivots are finite.
    pub fn factorize_regularized(
        &mut self,
        diagonal: &[f64],
        signs: &[i8],
        least: f64,
        replacement: f64,
        threads: Threads,
    ) -> bool {
        self.factorize_regularized_until(diagonal, signs, least, replacement, threads, &|| false)
    }

    /// The same, with the `stop` of [`SparseLdl::factorize_until`].
    pub fn factorize_regularized_until(
        &mut self,
        diagonal: &[f64],
        signs: &[i8],
        least: f64,
        replacement: f64,
        threads: Threads,
        stop: &dyn Fn() -> bool,
    ) -> bool {
        // Only a solve uses this vector otherwise.
        let mut ordered = std::mem::take(&mut self.ordered);
        self.places.iter().zip(signs).for_each(|(&place, &sign)| ordered[place as usize] = sign.into());
        let mend =
            |j: usize, pivot: f64| if ordered[j] * pivot <= least { ordered[j] * replacement } else { pivot };
        let is_done = self.eliminate(diagonal, mend, threads, stop);
        self.ordered = ordered;
        is_done && self.inverse_pivots.iter().all(|pivot| pivot.is_normal())
    }

    fn eliminate(
        &mut self,
        diagonal: &[f64],
        mend: impl Fn(usize, f64) -> f64,
        threads: Threads,
        stop: &dyn Fn() -> bool,
    ) -> bool {
        for (&slot, &entry) in self.diagonal_slots.iter().zip(diagonal) {
            self.matrix.values[slot as usize] = entry;
        }
        let (Self { lower, matrix, inverse_pivots, scratch, cost, .. }, stop) = (self, &mut Stop::new(stop));
        match lower {
            Lower::Simplicial(lower) => lower.factorize(matrix, mend, inverse_pivots, scratch, stop),
            Lower::Supernodal(lower) => {
                let par = shared_if(cost.factor > THREADED_COST, threads);
                lower.factorize(matrix, mend, inverse_pivots, par, stop)
            }
        }
    }

    /// Where [`SparseLdl::values_mut`] holds the entry at this row and column, and its mirror image, if there is one.
    pub fn slot(&self, row: usize, column: usize) -> Option<usize> {
        let (first, second) = (self.places[row], self.places[column]);
        let is_lower = matches!(self.lower, Lower::Supernodal(_));
        let (row, column) = if (first > second) == is_lower { (first, second) } else { (second, first) };
        let [start, end] = [column, column + 1].map(|column| self.matrix.starts[column as usize] as usize);
        // In a dense block the rows follow one another up to the diagonal.
        let guess = if is_lower {
            start + (row - column) as usize
        } else {
            (end - 1).wrapping_sub((column - row) as usize)
        };
        if (start..end).contains(&guess) && self.matrix.rows[guess] == row {
            return Some(guess);
        }
        Some(start + self.matrix.rows[start..end].binary_search(&row).ok()?)
    }

    /// The entries of the matrix, to change those off the diagonal before the next factorisation.
    pub fn values_mut(&mut self) -> &mut [f64] {
        &mut self.matrix.values
    }

    /// Replaces `v` by the inverse of the last factorised matrix times it.
    pub fn solve(&mut self, v: &mut [f64]) {
        let ordered = &mut self.ordered[..];
        self.places.iter().zip(&*v).for_each(|(&place, &value)| ordered[place as usize] = value);
        match &self.lower {
            Lower::Simplicial(lower) => lower.substitute(&self.inverse_pivots, ordered, &mut self.scratch),
            Lower::Supernodal(lower) => lower.substitute(&self.inverse_pivots, ordered, &mut self.scratch),
        }
        self.places.iter().zip(v).for_each(|(&place, value)| *value = ordered[place as usize]);
    }

    /// Sets `out` to the product of `v` with the matrix that has this diagonal, as iterative refinement needs it.
    pub fn multiply(&mut self, diagonal: &[f64], v: &[f64], out: &mut [f64]) {
        let (ordered, sums, matrix) = (&mut self.ordered[..], &mut self.scratch[..], &self.matrix);
        self.places.iter().zip(v).for_each(|(&place, &value)| ordered[place as usize] = value);
        sums.fill(0.0);
        let diagonal_first = u32::from(matches!(self.lower, Lower::Supernodal(_)));
        for (j, ends) in matrix.starts.windows(2).enumerate() {
            let range = (ends[0] + diagonal_first) as usize..(ends[1] + diagonal_first - 1) as usize;
            let (own, mut sum) = (ordered[j], 0.0);
            for (&i, value) in matrix.rows[range.clone()].iter().zip(&matrix.values[range]) {
                sum += value * ordered[i as usize];
                sums[i as usize] += value * own;
            }
            sums[j] += sum;
        }
        for (index, &place) in self.places.iter().enumerate() {
            out[index] = sums[place as usize] + diagonal[index] * v[index];
        }
    }

    /// The time that a factorisation and a solve take.
    pub fn cost(&self) -> Cost {
        self.cost
    }
}
