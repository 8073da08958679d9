//! A matrix whose rows are runs of adjacent entries. A dense row is one run, and a bound is a run of one entry.

use aladmm_linop::simd::vectorized;
use aladmm_linop::{Operator, Sparse};

#[derive(Clone, Copy)]
struct Run {
    column: u32,
    /// Where its entries begin among the values.
    place: u32,
    length: u32,
}

pub(super) struct Runs {
    starts: Vec<u32>,
    runs: Vec<Run>,
    values: Vec<f64>,
}

/// All the entries of `matrix`, row after row.
pub(super) fn dense_rows(matrix: &dyn Operator) -> Vec<f64> {
    let (cols, mut values) = (matrix.cols(), vec![0.0; matrix.rows() * matrix.cols()]);
    let places = &mut values[..];
    matrix.for_each_entry(&mut move |row, column, value| places[row * cols + column] += value);
    values
}

impl Runs {
    /// One run for each of these dense rows, from its first entry to its last.
    pub(super) fn of_dense(values: Vec<f64>, cols: usize) -> Self {
        let run = |(row, line): (usize, &[f64])| {
            let first = line.iter().position(|&value| value != 0.0).unwrap_or(0);
            let end = line.iter().rposition(|&value| value != 0.0).map_or(0, |last| last + 1);
            Run { column: first as u32, place: (row * cols + first) as u32, length: (end - first) as u32 }
        };
        let runs: Vec<Run> = values.chunks_exact(cols).enumerate().map(run).collect();
        Self { starts: (0..=runs.len() as u32).collect(), runs, values }
    }

    /// The matrix whose rows are the compressed columns of `lines`.
    pub(super) fn of_lines(lines: &Sparse<'_>) -> Self {
        let mut own = Self { starts: vec![0], runs: Vec::new(), values: lines.values().to_vec() };
        let mut place = 0;
        for line in 0..lines.cols() {
            let first = own.runs.len();
            for (column, _) in lines.line(line) {
                match own.runs[first..].last_mut().filter(|run| run.column + run.length == column as u32) {
                    Some(run) => run.length += 1,
                    None => own.runs.push(Run { column: column as u32, place, length: 1 }),
                }
                place += 1;
            }
            own.starts.push(own.runs.len() as u32);
        }
        own
    }

    pub(super) fn len(&self) -> usize {
        self.starts.len() - 1
    }

    /// The multiplications in a product.
    pub(super) fn entry_count(&self) -> usize {
        self.runs.iter().map(|run| run.length as usize).sum()
    }

    /// The runs of a row, each with its first column.
    #[inline(always)]
    fn row(&self, row: usize) -> impl Iterator<Item = (usize, &[f64])> {
        let runs = &self.runs[self.starts[row] as usize..self.starts[row + 1] as usize];
        runs.iter()
            .map(|run| (run.column as usize, &self.values[run.place as usize..][..run.length as usize]))
    }

    pub(super) fn entries(&self, row: usize) -> impl Iterator<Item = (usize, f64)> {
        self.row(row).flat_map(|(column, values)| (column..).zip(values.iter().copied()))
    }

    /// The column and the value of a row's only entry.
    #[inline]
    pub(super) fn single(&self, row: usize) -> Option<(usize, f64)> {
        match self.runs[self.starts[row] as usize..self.starts[row + 1] as usize] {
            [Run { column, place, length: 1 }] => Some((column as usize, self.values[place as usize])),
            _ => None,
        }
    }

    /// Calls `visit` with each of the `rows` and its sums of the `terms` of its entries and those of `v`.
    #[inline(always)]
    fn sums<const N: usize>(
        &self,
        rows: impl Iterator<Item = usize> + Clone,
        v: &[f64],
        terms: impl Fn(f64, f64) -> [f64; N],
        mut visit: impl FnMut(usize, [f64; N]),
    ) {
        vectorized(
            #[inline(always)]
            || {
                for row in rows.clone() {
                    let (mut lanes, mut sums) = ([[0.0; 4]; N], [0.0; N]);
                    for (column, values) in self.row(row) {
                        let (own, other) =
                            (values.as_chunks::<4>(), v[column..][..values.len()].as_chunks::<4>());
                        for (own, other) in own.0.iter().zip(other.0) {
                            for lane in 0..4 {
                                let terms = terms(own[lane], other[lane]);
                                (0..N).for_each(|k| lanes[k][lane] += terms[k]);
                            }
                        }
                        for (&own, &other) in own.1.iter().zip(other.1) {
                            let terms = terms(own, other);
                            (0..N).for_each(|k| sums[k] += terms[k]);
                        }
                    }
                    for (sum, lanes) in sums.iter_mut().zip(lanes) {
                        *sum += (lanes[0] + lanes[2]) + (lanes[1] + lanes[3]);
                    }
                    visit(row, sums);
                }
            },
        );
    }

    /// Adds to `out` the products of these rows with `v`.
    pub(super) fn add_products(&self, rows: &[u32], v: &[f64], out: &mut [f64]) {
        self.sums(rows.iter().map(|&row| row as usize), v, |a, v| [a * v], |row, [sum]| out[row] += sum);
    }

    /// Sets `out` to the product with `v`, and `terms` to that of the magnitudes.
    pub(super) fn multiply(&self, v: &[f64], out: &mut [f64], terms: &mut [f64]) {
        let both = |a: f64, v: f64| [a * v, (a * v).abs()];
        self.sums(0..self.len(), v, both, |row, sums| [out[row], terms[row]] = sums);
    }

    /// The length of each row, with these `weights` on the squares of its entries.
    pub(super) fn norms(&self, weights: &[f64]) -> Vec<f64> {
        let mut norms = vec![0.0; self.len()];
        self.sums(0..self.len(), weights, |a, weight| [a * a * weight], |row, [sum]| norms[row] = sum.sqrt());
        norms
    }

    /// Adds `factor` times a row to `out`.
    #[inline(always)]
    pub(super) fn add_row(&self, row: usize, factor: f64, out: &mut [f64]) {
        for (column, values) in self.row(row) {
            out[column..].iter_mut().zip(values).for_each(|(out, value)| *out += factor * value);
        }
    }

    /// Subtracts from `out` the product of the transpose with `v`, and adds that of the magnitudes to `terms`.
    pub(super) fn subtract_adjoint(&self, v: &[f64], out: &mut [f64], terms: &mut [f64]) {
        vectorized(
            #[inline(always)]
            || {
                for (row, &factor) in v.iter().enumerate().filter(|(_, factor)| **factor != 0.0) {
                    for (column, values) in self.row(row) {
                        for ((out, terms), value) in
                            out[column..].iter_mut().zip(&mut terms[column..]).zip(values)
                        {
                            *out -= factor * value;
                            *terms += (factor * value).abs();
                        }
                    }
                }
            },
        );
    }
}
