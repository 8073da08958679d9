//! The exponential and power cones and their duals, with the primal-dual scaling and the corrector of Dahl and
//! Andersen, "A primal-dual interior-point algorithm for nonsymmetric exponential-cone optimization" (2022).
//!
//! The barrier F is always that of z. Where z is in a dual cone, a linear map T takes it into the barrier's own, so
//! the work is done on p = Tz and d = T⁻¹s.

use super::barrier::{Barrier, Local, Vector, dot, each};
use super::scaled::{Pair, ScaledCone};

/// Closer than this to the central path, the secant terms are rounding, and μ∇²F is as good.
const CENTRAL: f64 = 1e-7;
/// One cone's μ, as its barrier measures it, stays above this share of the path's.
const NEIGHBORHOOD: f64 = 0.03;
/// The halvings with which the boundary is found along a step.
const BISECTIONS: usize = 8;

pub(super) struct Nonsymmetric {
    barrier: Barrier,
    is_mapped: bool,
    local: Local,
    hessian_root: [Vector; 3],
    /// H is the sum of their outer products.
    factors: [Vector; 3],
}

fn vector(v: &[f64]) -> Vector {
    [v[0], v[1], v[2]]
}

impl Nonsymmetric {
    pub(super) fn new(barrier: Barrier, is_mapped: bool) -> Self {
        let zeros = [[0.0; 3]; 3];
        Self { barrier, is_mapped, local: Local::default(), hessian_root: zeros, factors: zeros }
    }

    /// Tv.
    fn map(&self, v: Vector) -> Vector {
        if self.is_mapped { self.barrier.dual_to_primal(v) } else { v }
    }

    /// T⁻¹v.
    fn unmap(&self, v: Vector) -> Vector {
        if self.is_mapped { self.barrier.primal_to_dual(v) } else { v }
    }

    /// R⁻ᵀv, for the root R of the Hessian.
    fn forward(&self, v: Vector) -> Vector {
        let r = &self.hessian_root;
        let first = v[0] / r[0][0];
        let second = (v[1] - r[0][1] * first) / r[1][1];
        [first, second, (v[2] - r[0][2] * first - r[1][2] * second) / r[2][2]]
    }

    /// R⁻¹v.
    fn backward(&self, v: Vector) -> Vector {
        let r = &self.hessian_root;
        let third = v[2] / r[2][2];
        let second = (v[1] - r[1][2] * third) / r[1][1];
        [(v[0] - r[0][1] * second - r[0][2] * third) / r[0][0], second, third]
    }

    /// The longest step up to `limit` that keeps p in the barrier's cone.
    fn stay_inside(&self, p: Vector, change: Vector, limit: f64) -> f64 {
        let is_inside = |step: f64| self.barrier.margin(each(|i| p[i] + step * change[i])) > 0.0;
        if is_inside(limit) {
            return limit;
        }
        let mut high = limit;
        while high > f64::EPSILON && !is_inside(0.5 * high) {
            high *= 0.5;
        }
        let mut low = 0.5 * high;
        for _ in 0..BISECTIONS {
            let middle = 0.5 * (low + high);
            *if is_inside(middle) { &mut low } else { &mut high } = middle;
        }
        low
    }
}

impl ScaledCone for Nonsymmetric {
    fn degree(&self) -> usize {
        3
    }

    fn center(&self, s: &mut [f64], z: &mut [f64]) {
        let p = self.barrier.center();
        // A cone and its dual share their centre.
        let own = if self.is_mapped { self.barrier.at(p).negated_gradient() } else { p };
        z.copy_from_slice(&own);
        s.copy_from_slice(&self.map(self.barrier.at(self.map(own)).negated_gradient()));
    }

    fn scale(&mut self, point: Pair<'_>, path_mu: f64) -> bool {
        let (p, d) = (self.map(vector(point.z)), self.unmap(vector(point.s)));
        self.local = self.barrier.at(p);
        self.hessian_root = self.local.hessian_root();
        let (shadow_p, shadow_d) = (self.barrier.conjugate_point(d), self.local.negated_gradient());
        let (mu, shadow_mu) = (dot(p, d) / 3.0, dot(shadow_p, shadow_d) / 3.0);
        let (off_p, off_d) = (each(|i| p[i] - mu * shadow_p[i]), each(|i| d[i] - mu * shadow_d[i]));
        let distance = dot(off_p, off_d);
        let factors = if distance > CENTRAL * mu {
            // The BFGS update of μ∇²F that maps p to d and their shadows to each other.
            let normal = each(|i| p[(i + 1) % 3] * off_p[(i + 2) % 3] - p[(i + 2) % 3] * off_p[(i + 1) % 3]);
            let across = self.forward(normal);
            [(d, 3.0 * mu), (off_d, distance), (normal, dot(across, across) / mu)]
        } else {
            self.hessian_root.map(|row| (row, 1.0 / mu))
        };
        self.factors = factors.map(|(v, divisor)| self.map(v).map(|entry| entry / divisor.sqrt()));
        self.barrier.margin(p) > 0.0
            && shadow_mu > 0.0
            && NEIGHBORHOOD * path_mu * shadow_mu <= 1.0
            && self.factors.as_flattened().iter().all(|entry| entry.is_finite())
    }

    fn apply(&self, v: &[f64], out: &mut [f64]) {
        let weights = self.factors.map(|factor| dot(factor, vector(v)));
        out.copy_from_slice(&each(|i| dot(weights, self.factors.map(|factor| factor[i]))));
    }

    fn entries(&self, visit: &mut dyn FnMut(usize, usize, f64)) {
        for j in 0..3 {
            (0..=j).for_each(|i| visit(i, j, -self.factors.iter().map(|f| f[i] * f[j]).sum::<f64>()));
        }
    }

    fn longest_step(&self, point: Pair<'_>, change: Pair<'_>, limit: f64) -> f64 {
        let of_s = |s| self.barrier.dual_to_primal(self.unmap(vector(s)));
        let limit = self.stay_inside(of_s(point.s), of_s(change.s), limit);
        self.stay_inside(self.map(vector(point.z)), self.map(vector(change.z)), limit)
    }

    fn target(&self, point: Pair<'_>, predictor: Pair<'_>, weight: f64, mu: f64, out: &mut [f64]) {
        let moved = self.backward(self.forward(self.unmap(vector(predictor.s))));
        let third = self.local.third_derivative(self.map(vector(predictor.z)), moved);
        let shadow = self.local.negated_gradient();
        let shift = self.map(each(|i| mu * shadow[i] + 0.5 * weight * third[i]));
        out.copy_from_slice(&each(|i| point.s[i] - shift[i]));
    }
}
