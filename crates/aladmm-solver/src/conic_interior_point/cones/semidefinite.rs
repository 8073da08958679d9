//! The semidefinite cone, with the HKM direction (Helmberg, Rendl, Vanderbei and Wolkowicz, 1996; Kojima, Shindoh and
//! Hara, 1997; Monteiro, 1997), which needs Cholesky factors and no eigenvectors.
//!
//! Of the slack and the dual matrix, one is called D and the other X. The map G takes V to the symmetric part of
//! XVD⁻¹, and so D to X. It is H if D is the dual matrix, and H⁻¹ if D is the slack.
//!
//! D is the one that the program's data add up to, so it is often sparse. The Newton system then reads and writes only
//! the entries in its pattern, and G is applied whole once for each direction.

use std::f64::consts::FRAC_1_SQRT_2;

use aladmm_linalg::cholesky;
use aladmm_linalg::faer::dyn_stack::{MemBuffer, MemStack};
use aladmm_linalg::faer::linalg::cholesky::llt::inverse::{inverse, inverse_scratch};
use aladmm_linalg::faer::{MatMut, MatRef};
use aladmm_linop::vector::{axpy, dot};
use aladmm_linop::{Threads, with_scratch};

use super::lanczos;
use super::matrix::{self, Place, places};
use super::scaled::{Pair, ScaledCone};

/// Up to this order a factorisation is the quickest way to learn that a step stays inside.
const TRIAL_ORDER: usize = 48;

/// What the way in which a cone leaves the linear system decides.
#[derive(Clone, Default)]
pub(crate) struct Form {
    /// Whether D is the slack.
    pub(crate) inverts_slack: bool,
    /// The entries of D that can be other than zero, if they are few.
    pub(crate) pattern: Option<Vec<Place>>,
}

pub(crate) struct Semidefinite {
    order: usize,
    form: Form,
    threads: Threads,
    /// The Cholesky factors of X and D.
    x_factor: Vec<f64>,
    d_factor: Vec<f64>,
    pub(crate) x: Vec<f64>,
    pub(crate) d_inverse: Vec<f64>,
}

/// A [`Pair`] by the roles of its parts.
struct Roles<'r> {
    x: &'r [f64],
    d: &'r [f64],
}

impl Semidefinite {
    pub(super) fn new(order: usize, form: Form, threads: Threads) -> Self {
        let [x_factor, d_factor, x, d_inverse] = Default::default();
        Self { order, form, threads, x_factor, d_factor, x, d_inverse }
    }

    fn roles<'r>(&self, Pair { s, z }: Pair<'r>) -> Roles<'r> {
        if self.form.inverts_slack { Roles { x: z, d: s } } else { Roles { x: s, d: z } }
    }

    /// Sets `out` to a whole matrix times one that has D's pattern.
    fn times_sparse(&self, whole: &[f64], v: &[f64], out: &mut [f64]) {
        let n = self.order;
        let Some(pattern) = &self.form.pattern else {
            return with_scratch(n * n, |right| {
                matrix::unpack(n, v, right);
                matrix::multiply(n, whole, right, out, self.threads);
            });
        };
        out.fill(0.0);
        for place in pattern {
            let (i, j, value) = (place.row as usize, place.column as usize, v[place.stored as usize]);
            if i == j {
                axpy(value, &whole[i * n..][..n], &mut out[i * n..][..n]);
            } else if value != 0.0 {
                axpy(FRAC_1_SQRT_2 * value, &whole[i * n..][..n], &mut out[j * n..][..n]);
                axpy(FRAC_1_SQRT_2 * value, &whole[j * n..][..n], &mut out[i * n..][..n]);
            }
        }
    }

    /// Sets `out` to the symmetric part of MVD⁻¹.
    fn sandwich(&self, m: &[f64], v: &[f64], out: &mut [f64]) {
        let n = self.order;
        with_scratch(2 * n * n, |scratch| {
            let (left, whole) = scratch.split_at_mut(n * n);
            self.times_sparse(m, v, left);
            matrix::multiply(n, left, &self.d_inverse, whole, self.threads);
            matrix::pack(n, whole, out);
        });
    }

    /// Sets the entries of `out` in D's pattern to those of Gv, and the others to zero.
    pub(crate) fn apply_on_pattern(&self, v: &[f64], out: &mut [f64]) {
        let (n, Some(pattern)) = (self.order, &self.form.pattern) else {
            return self.sandwich(&self.x, v, out);
        };
        out.fill(0.0);
        with_scratch(n * n, |rows| {
            self.times_sparse(&self.x, v, rows);
            matrix::transpose(n, rows);
            let entry =
                |i: u32, j: u32| dot(&rows[i as usize * n..][..n], &self.d_inverse[j as usize * n..][..n]);
            for &Place { stored, row, column } in pattern {
                let own = entry(row, column);
                out[stored as usize] =
                    if row == column { own } else { FRAC_1_SQRT_2 * (own + entry(column, row)) };
            }
        });
    }

    /// Sets the entries of `out` outside D's pattern to those of Gv.
    pub(crate) fn complete(&self, v: &[f64], out: &mut [f64]) {
        if let Some(pattern) = &self.form.pattern {
            let known: Vec<f64> = pattern.iter().map(|place| out[place.stored as usize]).collect();
            self.sandwich(&self.x, v, out);
            pattern.iter().zip(known).for_each(|(place, value)| out[place.stored as usize] = value);
        }
    }

    /// Whether v + step × change is positive definite.
    fn is_inside(&self, v: &[f64], change: &[f64], step: f64) -> bool {
        with_scratch(v.len() + self.order * self.order, |scratch| {
            let (moved, lower) = scratch.split_at_mut(v.len());
            moved.iter_mut().zip(v).zip(change).for_each(|((moved, v), change)| *moved = v + step * change);
            matrix::unpack_lower(self.order, moved, lower);
            cholesky::factorize(lower, self.order, Threads::ONE, &|| false)
        })
    }
}

impl ScaledCone for Semidefinite {
    fn degree(&self) -> usize {
        self.order
    }

    fn center(&self, s: &mut [f64], z: &mut [f64]) {
        let mut diagonal = 0;
        for length in (1..=self.order).rev() {
            (s[diagonal], z[diagonal]) = (1.0, 1.0);
            diagonal += length;
        }
    }

    fn scale(&mut self, point: Pair<'_>, _: f64) -> bool {
        let (n, point, par) = (self.order, self.roles(point), matrix::parallelism(self.order, self.threads));
        let Self { x_factor, d_factor, x, d_inverse, threads, .. } = self;
        for matrix in [&mut *x_factor, d_factor, x, d_inverse] {
            matrix.resize(n * n, 0.0);
        }
        for (v, factor) in [(point.x, x_factor), (point.d, d_factor)] {
            matrix::unpack_lower(n, v, factor);
            if !cholesky::factorize(factor, n, *threads, &|| false) {
                return false;
            }
        }
        let (out, factor) = (
            MatMut::from_column_major_slice_mut(d_inverse, n, n),
            MatRef::from_column_major_slice(&self.d_factor, n, n),
        );
        inverse(out, factor, par, MemStack::new(&mut MemBuffer::new(inverse_scratch::<f64>(n, par))));
        matrix::mirror(n, d_inverse);
        matrix::unpack(n, point.x, x);
        true
    }

    fn apply(&self, v: &[f64], out: &mut [f64]) {
        self.sandwich(&self.x, v, out);
    }

    fn entries(&self, visit: &mut dyn FnMut(usize, usize, f64)) {
        let (n, share) = (self.order, |i, j| if i == j { 0.5 } else { FRAC_1_SQRT_2 });
        // Before the first scaling only the places are asked for.
        let zeros = vec![0.0; if self.x.is_empty() { n } else { 0 }];
        for (column, (k, l)) in places(n).enumerate() {
            let of = |matrix, k: usize| <[f64]>::get(matrix, k * n..(k + 1) * n).unwrap_or(&zeros);
            let (xk, xl, dk, dl) =
                (of(&self.x, k), of(&self.x, l), of(&self.d_inverse, k), of(&self.d_inverse, l));
            let mut row = 0;
            for j in 0..=l {
                for i in j..if j == l { k + 1 } else { n } {
                    let sum = xk[i] * dl[j] + xl[i] * dk[j] + xk[j] * dl[i] + xl[j] * dk[i];
                    visit(row, column, -share(i, j) * share(k, l) * sum);
                    row += 1;
                }
            }
        }
    }

    fn longest_step(&self, point: Pair<'_>, change: Pair<'_>, mut limit: f64) -> f64 {
        let (point, change) = (self.roles(point), self.roles(change));
        for (v, change, factor) in [(point.x, change.x, &self.x_factor), (point.d, change.d, &self.d_factor)]
        {
            if self.order > TRIAL_ORDER || !self.is_inside(v, change, limit) {
                limit = lanczos::longest_step(self.order, factor, change, limit);
            }
        }
        limit
    }

    fn target(&self, point: Pair<'_>, predictor: Pair<'_>, weight: f64, mu: f64, out: &mut [f64]) {
        let (n, predictor) = (self.order, self.roles(predictor));
        with_scratch(2 * n * n, |scratch| {
            let (left, whole) = scratch.split_at_mut(n * n);
            if weight == 0.0 {
                whole.fill(0.0);
            } else {
                matrix::unpack(n, predictor.x, whole);
                self.times_sparse(whole, predictor.d, left);
                matrix::multiply(n, left, &self.d_inverse, whole, self.threads);
            }
            whole
                .iter_mut()
                .zip(&self.d_inverse)
                .for_each(|(entry, own)| *entry = weight * *entry - mu * own);
            matrix::pack(n, whole, out);
        });
        axpy(1.0, self.roles(point).x, out);
    }

    fn targets_dual(&self) -> bool {
        self.form.inverts_slack
    }

    fn as_semidefinite(&self) -> Option<&Semidefinite> {
        Some(self)
    }
}
