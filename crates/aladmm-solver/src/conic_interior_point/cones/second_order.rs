//! The second-order cone, with the scaling of Nesterov and Todd (1997): H = W² = η²(2wwᵀ − J), J = diag(1, −1, …).

use aladmm_linop::with_scratch;

use super::scaled::{Pair, ScaledCone};

/// Up to this size, H takes no more entries as a dense block than as a diagonal and two vectors.
const DENSE_UP_TO: usize = 5;

pub(super) struct SecondOrder {
    w: Vec<f64>,
    eta: f64,
    /// The roots of sᵀJs and zᵀJz.
    s_depth: f64,
    z_depth: f64,
}

/// The product without the first entries. Most cones are too short for a SIMD dispatch to pay.
fn tails(a: &[f64], b: &[f64]) -> f64 {
    a[1..].iter().zip(&b[1..]).map(|(a, b)| a * b).sum()
}

fn depth(v: &[f64]) -> f64 {
    let width = tails(v, v).sqrt();
    if v[0] > width { ((v[0] - width) * (v[0] + width)).sqrt() } else { f64::NAN }
}

/// The reciprocal of the step at which v leaves the cone, found where a hyperbolic rotation has made v the axis.
fn rate_of_leaving(v: &[f64], depth: f64, change: &[f64]) -> f64 {
    let along = (v[0] * change[0] - tails(v, change)) / depth;
    let factor = (along + change[0]) / (v[0] + depth);
    let across: f64 = v[1..].iter().zip(&change[1..]).map(|(v, change)| (change - factor * v).powi(2)).sum();
    (across.sqrt() - along) / depth
}

impl SecondOrder {
    pub(super) fn new(size: usize) -> Self {
        Self { w: vec![0.0; size], eta: 1.0, s_depth: 1.0, z_depth: 1.0 }
    }

    /// Multiplies v by W if `power` is 1, and by its inverse if it is −1.
    fn rotate(&self, power: f64, v: &mut [f64]) {
        let (w, eta) = (&self.w, if power > 0.0 { self.eta } else { 1.0 / self.eta });
        let product = tails(w, v);
        let factor = power * v[0] + product / (1.0 + w[0]);
        v[0] = eta * (w[0] * v[0] + power * product);
        v[1..].iter_mut().zip(&w[1..]).for_each(|(v, w)| *v = eta * (*v + factor * w));
    }
}

impl ScaledCone for SecondOrder {
    fn degree(&self) -> usize {
        1
    }

    fn center(&self, s: &mut [f64], z: &mut [f64]) {
        (s[0], z[0]) = (1.0, 1.0);
    }

    fn scale(&mut self, Pair { s, z }: Pair<'_>, _: f64) -> bool {
        let (of_s, of_z) = (depth(s), depth(z));
        let length = (2.0 + 2.0 * (s[0] * z[0] + tails(s, z)) / (of_s * of_z)).sqrt();
        let (by_s, by_z) = (1.0 / (of_s * length), 1.0 / (of_z * length));
        self.w.iter_mut().zip(s).zip(z).for_each(|((w, s), z)| *w = by_s * s - by_z * z);
        self.w[0] = (1.0 + tails(&self.w, &self.w)).sqrt();
        (self.eta, self.s_depth, self.z_depth) = ((of_s / of_z).sqrt(), of_s, of_z);
        self.w[0].is_finite()
    }

    fn apply(&self, v: &[f64], out: &mut [f64]) {
        let (square, twice) = (self.eta * self.eta, 2.0 * (self.w[0] * v[0] + tails(&self.w, v)));
        out.iter_mut().zip(&self.w).zip(v).for_each(|((out, w), v)| *out = square * (twice * w + v));
        out[0] = square * (twice * self.w[0] - v[0]);
    }

    fn extra_signs(&self) -> &'static [i8] {
        if self.w.len() > DENSE_UP_TO { &[1, -1] } else { &[] }
    }

    fn entries(&self, visit: &mut dyn FnMut(usize, usize, f64)) {
        let (w, size, square) = (&self.w, self.w.len(), self.eta * self.eta);
        if size <= DENSE_UP_TO {
            for j in 0..size {
                (0..j).for_each(|i| visit(i, j, -2.0 * square * w[i] * w[j]));
                visit(j, j, -square * (2.0 * w[j] * w[j] + if j == 0 { -1.0 } else { 1.0 }));
            }
            return;
        }
        // H / η² is the identity but for the eigenvalues ρ² and 1 / ρ², on (1, ±w₁ / ‖w₁‖).
        let width = tails(w, w).sqrt();
        let (rho, inverse) = (w[0] + width, if width > 0.0 { 1.0 / width } else { 0.0 });
        let raised = self.eta * (width * rho).sqrt();
        for i in 0..size {
            let direction = if i == 0 { 1.0 } else { w[i] * inverse };
            visit(i, i, -square);
            visit(i, size, raised * direction);
            visit(i, size + 1, raised / rho * if i == 0 { 1.0 } else { -direction });
        }
        visit(size, size, 1.0);
        visit(size + 1, size + 1, -1.0);
    }

    fn longest_step(&self, point: Pair<'_>, change: Pair<'_>, limit: f64) -> f64 {
        let rate = rate_of_leaving(point.s, self.s_depth, change.s);
        let rate = rate.max(rate_of_leaving(point.z, self.z_depth, change.z));
        if rate * limit > 1.0 { 1.0 / rate } else { limit }
    }

    fn target(&self, point: Pair<'_>, predictor: Pair<'_>, weight: f64, mu: f64, out: &mut [f64]) {
        with_scratch(out.len(), |scaled| {
            out.copy_from_slice(predictor.s);
            scaled.copy_from_slice(predictor.z);
            self.rotate(-1.0, out);
            self.rotate(1.0, scaled);
            // The Jordan product of the scaled changes, divided by λ = Wz.
            let (first, head) = (out[0], weight * (out[0] * scaled[0] + tails(out, scaled)) - mu);
            (1..out.len()).for_each(|i| out[i] = weight * (first * scaled[i] + scaled[0] * out[i]));
            scaled.copy_from_slice(point.z);
            self.rotate(1.0, scaled);
            out[0] = (scaled[0] * head - tails(scaled, out)) / (self.s_depth * self.z_depth);
            (1..out.len()).for_each(|i| out[i] = (out[i] - out[0] * scaled[i]) / scaled[0]);
        });
        self.rotate(1.0, out);
        out.iter_mut().zip(point.s).for_each(|(out, s)| *out += s);
    }
}
