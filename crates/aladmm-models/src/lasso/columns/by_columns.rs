//! A dense matrix whose columns are contiguous.

use aladmm_linop::{Dense, Operator, Threads};
use pulp::{Arch, Simd, WithSimd};

use super::{Columns, Costs, Moments, Wanted, dense_costs, dense_gram, or_zero, run_length};
use crate::lasso::inner::{Compact, Quantized};
use crate::lasso::watch::Watch;

pub(super) struct ByColumns<'a> {
    pub(super) x: &'a Dense<'a>,
    pub(super) threads: Threads,
}

impl Columns for ByColumns<'_> {
    fn anchors(&self, row: usize, _: &[f64]) -> Vec<f64> {
        (0..self.x.cols()).map(|j| self.x.line(j)[row]).collect()
    }

    fn moments(&self, shift: &[f64], weights: &[f64], u: &[f64]) -> Moments {
        let (x, cols) = (self.x, self.x.cols());
        let mut moments = Moments::zeros(cols);
        self.threads
            .for_each(moments.runs(run_length(self.threads, cols, cols * u.len())), |(first, out)| {
                Arch::new().dispatch(MomentsOf { x, shift, weights, u, first, out })
            });
        moments
    }

    fn dots(&self, shift: &[f64], u: &[f64], which: Option<&[usize]>, out: &mut [f64]) {
        let length = run_length(self.threads, out.len(), out.len() * u.len());
        self.threads.for_each(out.chunks_mut(length).enumerate(), |(run, out)| {
            Arch::new().dispatch(Dots { x: self.x, shift, u, which, first: run * length, out })
        });
    }

    fn subtract(&self, shift: &[f64], terms: &[(usize, f64)], first_row: usize, out: &mut [f64]) {
        let length = out.len().div_ceil(super::parts(self.threads, out.len() * terms.len())).max(1);
        self.threads.for_each(out.chunks_mut(length).enumerate(), |(run, out)| {
            Arch::new().dispatch(Subtract {
                x: self.x,
                shift,
                terms,
                first_row: first_row + run * length,
                out,
            })
        });
    }

    fn gram(
        &self,
        shift: &[f64],
        weights: &[f64],
        columns: &[usize],
        first: usize,
        watch: &Watch,
    ) -> Option<Vec<f64>> {
        dense_gram::gram(self.x, shift, weights, columns, first, self.threads, watch)
    }

    fn compact(&self, wanted: &Wanted<'_>, copy: &mut Compact) {
        let (count, rows) = (wanted.columns.len(), self.x.rows());
        let roots: Vec<f64> = wanted.weights.iter().map(|weight| weight.sqrt()).collect();
        let length = run_length(self.threads, count, count * rows);
        self.threads.for_each(
            copy.grow_dense(count).chunks_mut(length).zip(wanted.columns.chunks(length)),
            |run| {
                let mut unit = vec![0.0; rows];
                for (out, &j) in run.0.iter_mut().zip(run.1) {
                    let (shift, scale) = (or_zero(wanted.shift, j), 1.0 / wanted.norms[j]);
                    Arch::new().dispatch(
                        #[inline(always)]
                        || {
                            for ((unit, x), root) in unit.iter_mut().zip(self.x.line(j)).zip(&roots) {
                                *unit = ((x - shift) * root * scale) as f32;
                            }
                        },
                    );
                    *out = Quantized::new(&unit);
                }
            },
        );
    }

    fn costs(&self, which: Option<&[usize]>) -> Costs {
        let count = which.map_or(self.x.cols(), <[_]>::len);
        dense_costs(self.x.rows(), count, count)
    }
}

struct MomentsOf<'a> {
    x: &'a Dense<'a>,
    shift: &'a [f64],
    weights: &'a [f64],
    u: &'a [f64],
    first: usize,
    out: [&'a mut [f64]; 3],
}

impl WithSimd for MomentsOf<'_> {
    type Output = ();

    #[inline(always)]
    fn with_simd<S: Simd>(self, simd: S) {
        const N: usize = 4;
        let ((weights, weights_tail), (u, u_tail)) = (S::as_simd_f64s(self.weights), S::as_simd_f64s(self.u));
        let (weights, count) = (&weights[..u.len()], self.out[0].len());
        for start in (0..count).step_by(N) {
            let (mut lines, mut shifts) = ([u; N], [simd.splat_f64s(0.0); N]);
            let mut tails = [[0.0; 3]; N];
            for k in 0..N {
                // The last group repeats its last column.
                let j = self.first + (start + k).min(count - 1);
                let ((line, tail), shift) = (S::as_simd_f64s(self.x.line(j)), or_zero(self.shift, j));
                (lines[k], shifts[k]) = (&line[..u.len()], simd.splat_f64s(shift));
                for ((x, weight), u) in tail.iter().zip(weights_tail).zip(u_tail) {
                    let t = x - shift;
                    tails[k] = [tails[k][0] + weight * t, tails[k][1] + weight * t * t, tails[k][2] + u * t];
                }
            }
            let mut sums = [[simd.splat_f64s(0.0); 3]; N];
            for i in 0..u.len() {
                for k in 0..N {
                    let t = simd.sub_f64s(lines[k][i], shifts[k]);
                    let weighted = simd.mul_f64s(t, weights[i]);
                    sums[k][0] = simd.add_f64s(weighted, sums[k][0]);
                    sums[k][1] = simd.mul_add_e_f64s(weighted, t, sums[k][1]);
                    sums[k][2] = simd.mul_add_e_f64s(t, u[i], sums[k][2]);
                }
            }
            for k in 0..N {
                for kind in 0..3 {
                    self.out[kind][(start + k).min(count - 1)] =
                        tails[k][kind] + simd.reduce_sum_f64s(sums[k][kind]);
                }
            }
        }
    }
}

struct Dots<'a> {
    x: &'a Dense<'a>,
    shift: &'a [f64],
    u: &'a [f64],
    which: Option<&'a [usize]>,
    first: usize,
    out: &'a mut [f64],
}

impl WithSimd for Dots<'_> {
    type Output = ();

    #[inline(always)]
    fn with_simd<S: Simd>(self, simd: S) {
        const N: usize = 6;
        let ((u, u_tail), count) = (S::as_simd_f64s(self.u), self.out.len());
        for start in (0..count).step_by(N) {
            let (mut lines, mut shifts, mut tails) = ([u; N], [simd.splat_f64s(0.0); N], [0.0; N]);
            for k in 0..N {
                let place = self.first + (start + k).min(count - 1);
                let j = self.which.map_or(place, |which| which[place]);
                let ((line, tail), shift) = (S::as_simd_f64s(self.x.line(j)), or_zero(self.shift, j));
                (lines[k], shifts[k]) = (&line[..u.len()], simd.splat_f64s(shift));
                for (x, u) in tail.iter().zip(u_tail) {
                    tails[k] += (x - shift) * u;
                }
            }
            let mut sums = [simd.splat_f64s(0.0); N];
            for i in 0..u.len() {
                for k in 0..N {
                    sums[k] = simd.mul_add_e_f64s(simd.sub_f64s(lines[k][i], shifts[k]), u[i], sums[k]);
                }
            }
            for k in 0..N {
                self.out[(start + k).min(count - 1)] = tails[k] + simd.reduce_sum_f64s(sums[k]);
            }
        }
    }
}

struct Subtract<'a> {
    x: &'a Dense<'a>,
    shift: &'a [f64],
    terms: &'a [(usize, f64)],
    first_row: usize,
    out: &'a mut [f64],
}

impl WithSimd for Subtract<'_> {
    type Output = ();

    #[inline(always)]
    fn with_simd<S: Simd>(self, simd: S) {
        const N: usize = 6;
        let rows = self.first_row..self.first_row + self.out.len();
        let (out, out_tail) = S::as_mut_simd_f64s(self.out);
        for group in self.terms.chunks(N) {
            let mut lines: [&[S::f64s]; N] = [&[]; N];
            let (mut shifts, mut factors) = ([simd.splat_f64s(0.0); N], [simd.splat_f64s(0.0); N]);
            for k in 0..N {
                let (j, coef) = group.get(k).copied().unwrap_or((group[0].0, 0.0));
                let ((line, tail), shift) =
                    (S::as_simd_f64s(&self.x.line(j)[rows.clone()]), or_zero(self.shift, j));
                (lines[k], shifts[k], factors[k]) =
                    (&line[..out.len()], simd.splat_f64s(shift), simd.splat_f64s(-coef));
                for (out, x) in out_tail.iter_mut().zip(tail) {
                    *out -= (x - shift) * coef;
                }
            }
            for i in 0..out.len() {
                let mut sum = out[i];
                for k in 0..N {
                    sum = simd.mul_add_e_f64s(simd.sub_f64s(lines[k][i], shifts[k]), factors[k], sum);
                }
                out[i] = sum;
            }
        }
    }
}
