//! The kernels of a dense matrix whose columns are contiguous.

use std::ops::Range;

use aladmm_linop::Threads;
use pulp::{Arch, Simd, WithSimd};

use super::storage::{Moments, Term, or_zero, parts, run_length};
use super::views::{DenseView, Real};

pub(super) fn moments<T: Real>(
    x: DenseView<'_, T>,
    shift: &[f64],
    [weights, u]: [&[f64]; 2],
    which: Option<&[usize]>,
    threads: Threads,
) -> Moments {
    let cols = which.map_or(x.cols(), <[_]>::len);
    let mut moments = Moments::zeros(cols);
    threads.for_each(moments.runs(run_length(threads, cols, cols * u.len())), |(first, out)| {
        Arch::new().dispatch(Sums { x, shift, weights, u, which, first, out })
    });
    moments
}

pub(super) fn dots<T: Real>(
    x: DenseView<'_, T>,
    shift: &[f64],
    u: &[f64],
    which: Option<&[usize]>,
    out: &mut [f64],
    threads: Threads,
) {
    let length = run_length(threads, out.len(), out.len() * u.len());
    threads.for_each(out.chunks_mut(length).enumerate(), |(run, out)| {
        let (first, out) = (run * length, [&mut [], &mut [], out]);
        Arch::new().dispatch(Sums { x, shift, weights: u, u, which, first, out })
    });
}

pub(super) fn subtract<T: Real>(
    x: DenseView<'_, T>,
    shift: &[f64],
    terms: &[Term],
    first_row: usize,
    out: &mut [f64],
    threads: Threads,
) {
    let length = out.len().div_ceil(parts(threads, out.len() * terms.len())).max(1);
    threads.for_each(out.chunks_mut(length).enumerate(), |(run, out)| {
        Arch::new().dispatch(Subtract { x, shift, terms, first_row: first_row + run * length, out })
    });
}

/// Columns for each sweep of a vector.
const GROUP: usize = 4;

/// Some rows of a few columns, with their shifts.
struct Group<'a, S: Simd, T> {
    lines: [&'a [T]; GROUP],
    shifts: [f64; GROUP],
    splats: [S::f64s; GROUP],
}

impl<'a, S: Simd, T: Real> Group<'a, S, T> {
    #[inline(always)]
    fn new(simd: S, x: DenseView<'a, T>, shift: &[f64], columns: [usize; GROUP], rows: Range<usize>) -> Self {
        let mut group =
            Self { lines: [&[]; GROUP], shifts: [0.0; GROUP], splats: [simd.splat_f64s(0.0); GROUP] };
        for k in 0..GROUP {
            group.lines[k] = &x.line(columns[k])[rows.clone()];
            group.shifts[k] = or_zero(shift, columns[k]);
            group.splats[k] = simd.splat_f64s(group.shifts[k]);
        }
        group
    }

    /// The rows that fill whole registers, before the shift.
    #[inline(always)]
    fn bodies(&self) -> impl Iterator<Item = [S::f64s; GROUP]> {
        let [a, b, c, d] = self.lines;
        let (a, b, c, d) =
            (T::registers::<S>(a), T::registers::<S>(b), T::registers::<S>(c), T::registers::<S>(d));
        a.zip(b).zip(c).zip(d).map(|(((a, b), c), d)| [a, b, c, d])
    }

    /// One of the remaining rows, shifted.
    #[inline(always)]
    fn tail(&self, row: usize) -> [f64; GROUP] {
        let row = row + self.lines[0].len() / S::F64_LANES * S::F64_LANES;
        [0, 1, 2, 3].map(|k| self.lines[k][row].wide() - self.shifts[k])
    }
}

/// The moments of a run of columns, or only their dots if the other two of `out` are empty.
struct Sums<'a, 'x, T: Real> {
    x: DenseView<'x, T>,
    shift: &'a [f64],
    weights: &'a [f64],
    which: Option<&'a [usize]>,
    u: &'a [f64],
    first: usize,
    out: [&'a mut [f64]; 3],
}

impl<T: Real> WithSimd for Sums<'_, '_, T> {
    type Output = ();

    #[inline(always)]
    fn with_simd<S: Simd>(self, simd: S) {
        if self.out[0].is_empty() { self.sum::<S, 2>(simd) } else { self.sum::<S, 0>(simd) }
    }
}

impl<T: Real> Sums<'_, '_, T> {
    /// The sums before number `FIRST` are never read, so the compiler drops them.
    #[inline(always)]
    fn sum<S: Simd, const FIRST: usize>(self, simd: S) {
        let ((weights, weights_tail), (u, u_tail)) = (S::as_simd_f64s(self.weights), S::as_simd_f64s(self.u));
        let (count, out) = (self.out[2].len(), self.out);
        for start in (0..count).step_by(GROUP) {
            // The last group repeats its last column.
            let places = [0, 1, 2, 3].map(|k| (start + k).min(count - 1));
            let columns = places.map(|k| self.which.map_or(self.first + k, |which| which[self.first + k]));
            let group = Group::new(simd, self.x, self.shift, columns, 0..self.u.len());
            let mut sums = [[simd.splat_f64s(0.0); 3]; GROUP];
            for ((entries, weight), u) in group.bodies().zip(weights).zip(u) {
                for k in 0..GROUP {
                    let t = simd.sub_f64s(entries[k], group.splats[k]);
                    let weighted = simd.mul_f64s(t, *weight);
                    sums[k][0] = simd.add_f64s(weighted, sums[k][0]);
                    sums[k][1] = simd.mul_add_e_f64s(weighted, t, sums[k][1]);
                    sums[k][2] = simd.mul_add_e_f64s(t, *u, sums[k][2]);
                }
            }
            let mut totals = [[0.0; 3]; GROUP];
            for k in 0..GROUP {
                for kind in FIRST..3 {
                    totals[k][kind] = simd.reduce_sum_f64s(sums[k][kind]);
                }
            }
            for (i, (weight, u)) in weights_tail.iter().zip(u_tail).enumerate() {
                for (total, t) in totals.iter_mut().zip(group.tail(i)) {
                    *total = [total[0] + weight * t, total[1] + weight * t * t, total[2] + u * t];
                }
            }
            for (place, total) in places.into_iter().zip(totals) {
                (FIRST..3).for_each(|kind| out[kind][place] = total[kind]);
            }
        }
    }
}

struct Subtract<'a, 'x, T: Real> {
    x: DenseView<'x, T>,
    shift: &'a [f64],
    terms: &'a [(usize, f64)],
    first_row: usize,
    out: &'a mut [f64],
}

impl<T: Real> WithSimd for Subtract<'_, '_, T> {
    type Output = ();

    #[inline(always)]
    fn with_simd<S: Simd>(self, simd: S) {
        let rows = self.first_row..self.first_row + self.out.len();
        let (out, out_tail) = S::as_mut_simd_f64s(self.out);
        for terms in self.terms.chunks(GROUP) {
            let terms = [0, 1, 2, 3].map(|k| terms.get(k).copied().unwrap_or((terms[0].0, 0.0)));
            let group = Group::new(simd, self.x, self.shift, terms.map(|term| term.0), rows.clone());
            let mut factors = group.splats;
            for k in 0..GROUP {
                factors[k] = simd.splat_f64s(-terms[k].1);
            }
            for (entries, out) in group.bodies().zip(out.iter_mut()) {
                let mut sum = *out;
                for k in 0..GROUP {
                    sum = simd.mul_add_e_f64s(simd.sub_f64s(entries[k], group.splats[k]), factors[k], sum);
                }
                *out = sum;
            }
            for (i, out) in out_tail.iter_mut().enumerate() {
                terms.iter().zip(group.tail(i)).for_each(|(term, t)| *out -= t * term.1);
            }
        }
    }
}
