//! The Gram matrix G = AP⁻¹Aᵀ, of which column i says how the rows move with multiplier i, and the Cholesky factor of its
//! part in the working set.

use aladmm_linop::simd::vectorized;
use aladmm_linop::vector::{dot, sum_of};

use super::factored::Factored;

/// A row whose pivot is below this share of its diagonal entry depends on those in the working set.
const DEPENDENT: f64 = 1e-11;
/// The most numbers in the columns together.
const MOST_NUMBERS: usize = 1 << 22;
const UNKNOWN: u32 = u32::MAX;

/// The columns that have been needed so far. Re-solves mostly need the same ones.
pub(super) struct Columns {
    places: Vec<u32>,
    values: Vec<f64>,
}

impl Columns {
    pub(super) fn new(factored: &Factored) -> Self {
        let rows = factored.a.len();
        let values = Vec::with_capacity(MOST_NUMBERS.min(rows * factored.open_rows.len()));
        Self { places: vec![UNKNOWN; rows], values }
    }

    pub(super) fn knows(&self, row: usize) -> bool {
        self.places[row] != UNKNOWN
    }

    /// Computes the column of `row`, unless there is no room for it.
    pub(super) fn compute(&mut self, row: usize, factored: &mut Factored, scratch: &mut [f64]) -> Option<()> {
        let (start, end) = (self.values.len(), self.values.len() + self.places.len());
        (end <= self.values.capacity()).then(|| self.values.resize(end, 0.0))?;
        scratch.fill(0.0);
        factored.a.add_row(row, 1.0, scratch);
        factored.solve(scratch);
        factored.a.add_products(&factored.open_rows, scratch, &mut self.values[start..]);
        self.places[row] = start as u32;
        Some(())
    }

    #[inline(always)]
    pub(super) fn of(&self, row: usize) -> &[f64] {
        &self.values[self.places[row] as usize..][..self.places.len()]
    }

    /// Adds to `out` the columns of these `rows`, each times its weight.
    pub(super) fn combine(&self, rows: &[usize], weights: &[f64], out: &mut [f64]) {
        let (rows, weights) = (rows.as_chunks::<4>(), weights[..rows.len()].as_chunks::<4>());
        vectorized(
            #[inline(always)]
            || {
                for (rows, weights) in rows.0.iter().zip(weights.0) {
                    let pairs = |k: usize| self.of(rows[k]).iter().zip(self.of(rows[k + 1]));
                    for (out, ((a, b), (c, d))) in out.iter_mut().zip(pairs(0).zip(pairs(2))) {
                        *out += (weights[0] * a + weights[1] * b) + (weights[2] * c + weights[3] * d);
                    }
                }
                for (&row, weight) in rows.1.iter().zip(weights.1) {
                    out.iter_mut().zip(self.of(row)).for_each(|(out, entry)| *out += weight * entry);
                }
            },
        );
    }
}

/// The factor L, by rows and with the inverses of its diagonal. It gains a row by bordering, and loses one by rotations.
pub(super) struct Triangle {
    size: usize,
    most: usize,
    values: Vec<f64>,
    /// The cosine and the sine of each rotation.
    rotations: Vec<(f64, f64)>,
}

fn start(row: usize) -> usize {
    row * (row + 1) / 2
}

impl Triangle {
    /// An empty factor with room for `most` rows.
    pub(super) fn new(most: usize) -> Self {
        Self { size: 0, most, values: Vec::with_capacity(start(most)), rotations: Vec::with_capacity(most) }
    }

    pub(super) fn clear(&mut self) {
        self.size = 0;
        self.values.clear();
    }

    /// Replaces `v` by L⁻¹v.
    pub(super) fn forward(&self, v: &mut [f64]) {
        vectorized(
            #[inline(always)]
            || {
                for i in 0..self.size {
                    let (row, known) = (&self.values[start(i)..][..=i], &v[..i]);
                    v[i] = (v[i] - sum_of(i, |j| row[..i][j] * known[j])) * row[i];
                }
            },
        );
    }

    /// Replaces `v` by L⁻ᵀv.
    pub(super) fn backward(&self, v: &mut [f64]) {
        vectorized(
            #[inline(always)]
            || {
                for i in (0..self.size).rev() {
                    let row = &self.values[start(i)..][..=i];
                    let solved = v[i] * row[i];
                    v[i] = solved;
                    v[..i].iter_mut().zip(row).for_each(|(v, entry)| *v -= solved * entry);
                }
            },
        );
    }

    /// Adds the row with this `border` and `diagonal` entry, unless it depends on the others. Leaves L⁻¹`border`.
    pub(super) fn append(&mut self, border: &mut [f64], diagonal: f64) -> bool {
        self.forward(border);
        let pivot = diagonal - dot(border, border);
        let is_independent = pivot > DEPENDENT * diagonal.abs() && self.size < self.most;
        if is_independent {
            self.values.extend_from_slice(border);
            self.values.push(1.0 / pivot.sqrt());
            self.size += 1;
        }
        is_independent
    }

    /// Takes out row `index`. Each later row then has one entry too many, which rotations of the columns remove.
    pub(super) fn remove(&mut self, index: usize) {
        self.rotations.clear();
        for i in index + 1..self.size {
            let (above, own) = self.values.split_at_mut(start(i));
            let new = &mut above[start(i - 1)..];
            new[..index].copy_from_slice(&own[..index]);
            let mut carried = own[index];
            for ((new, next), (cosine, sine)) in
                new[index..].iter_mut().zip(&own[index + 1..]).zip(&self.rotations)
            {
                (*new, carried) = (cosine * carried + sine * next, cosine * next - sine * carried);
            }
            let last = 1.0 / own[i];
            new[i - 1] = 1.0 / (carried * carried + last * last).sqrt();
            self.rotations.push((carried * new[i - 1], last * new[i - 1]));
        }
        self.size -= 1;
        self.values.truncate(start(self.size));
    }
}
