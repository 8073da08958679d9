//! The barriers of the exponential and the power cone (Chares, 2009), which have degree 3.
//!
//! Both are F(p) = −Σ log ψₖ(p) − Σ cᵢ log pᵢ, where every ψₖ has the same Hessian, of rank one.

pub(super) type Vector = [f64; 3];

/// Newton's method rises monotonically to the roots below, and needs about five steps.
const MOST_STEPS: usize = 50;
/// After a relative step this short, the error is its square.
const CONVERGED: f64 = 1e-8;
/// Beyond this margin, the third entry has no effect on the others in a conjugate point of the power cone.
const AXIS_MARGIN: f64 = 100.0;

pub(super) fn dot(a: Vector, b: Vector) -> f64 {
    a[0] * b[0] + a[1] * b[1] + a[2] * b[2]
}

pub(super) fn each(entry: impl FnMut(usize) -> f64) -> Vector {
    std::array::from_fn(entry)
}

#[derive(Clone, Copy)]
pub(super) enum Barrier {
    /// ψ = y log(z / y) − x.
    Exponential,
    /// ψ = xᵅ y¹⁻ᵅ ± z.
    Power(f64),
}

impl Barrier {
    /// The image of a point of the dual cone under a linear map of that onto the cone.
    pub(super) fn dual_to_primal(self, [u, v, w]: Vector) -> Vector {
        match self {
            Self::Exponential => [u - v, -u, w],
            Self::Power(alpha) => [u / alpha, v / (1.0 - alpha), w],
        }
    }

    /// The inverse of that map. Both are symmetric.
    pub(super) fn primal_to_dual(self, [x, y, z]: Vector) -> Vector {
        match self {
            Self::Exponential => [-y, -x - y, z],
            Self::Power(alpha) => [x * alpha, y * (1.0 - alpha), z],
        }
    }

    /// A number that is positive exactly inside the cone.
    pub(super) fn margin(self, [x, y, z]: Vector) -> f64 {
        match self {
            Self::Exponential if y > 0.0 && z > 0.0 => (z / y).ln() - x / y,
            Self::Power(alpha) if x > 0.0 && y > 0.0 => alpha * (x / y).ln() + (y / z.abs()).ln(),
            _ => f64::NEG_INFINITY,
        }
    }

    /// The point that about equals the negated gradient there.
    pub(super) fn center(self) -> Vector {
        match self {
            Self::Exponential => [-0.827838, 0.805102, 1.290928],
            Self::Power(alpha) => [(1.0 + alpha).sqrt(), (2.0 - alpha).sqrt(), 0.0],
        }
    }

    /// The p with −∇F(p) = `dual`, which is not finite unless `dual` is inside the dual cone.
    pub(super) fn conjugate_point(self, dual: Vector) -> Vector {
        let ([u, v, w], margin) = (dual, self.margin(self.dual_to_primal(dual)));
        match self {
            _ if !(margin > 0.0) => [f64::NAN; 3],
            Self::Exponential => {
                let t = rise(0.5 * margin, |t| (margin - t - t.ln_1p()) * (1.0 + t) / (2.0 + t));
                let (y, z) = (-1.0 / (u * t), (1.0 + 1.0 / t) / w);
                [y * (z / y).ln() + 1.0 / u, y, z]
            }
            Self::Power(alpha) => {
                let (beta, margin) = (1.0 - alpha, 2.0 * margin.min(AXIS_MARGIN));
                let terms = [(2.0 * alpha, 1.0 + 1.0 / alpha), (2.0 * beta, 1.0 + 1.0 / beta), (-1.0, 2.0)];
                // The unknown is log(1 + r), with r = −1 / zw.
                let log = rise(0.25 * margin, |log| {
                    let r = log.exp_m1();
                    let value: f64 = terms.iter().map(|(weight, rate)| weight * (rate * r).ln_1p()).sum();
                    let slope: f64 =
                        terms.iter().map(|(weight, rate)| weight * rate / (1.0 + rate * r)).sum();
                    (margin - value) / (slope * (1.0 + r))
                });
                let k = 2.0 + 1.0 / log.exp_m1();
                let (x, y) = ((alpha * k + beta) / u, (beta * k + alpha) / v);
                [x, y, -w * (y * (x / y).powf(alpha)).powi(2) / k]
            }
        }
    }

    /// The barrier around a point inside the cone.
    pub(super) fn at(self, p: Vector) -> Local {
        let [x, y, z] = p;
        match self {
            Self::Exponential => {
                let log = (z / y).ln();
                let psi = y * log - x;
                Local {
                    gradients: [[-1.0, log - 1.0, y / z].map(|entry| entry / psi), [0.0; 3]],
                    reciprocals: [1.0 / psi, 0.0],
                    curvature: y,
                    curvature_gradient: [0.0, 1.0, 0.0],
                    axis: [0.0, 1.0 / y, -1.0 / z],
                    weights: [0.0, 1.0, 1.0],
                    inverse: [0.0, 1.0 / y, 1.0 / z],
                }
            }
            Self::Power(alpha) => {
                let (beta, mean) = (1.0 - alpha, y * (x / y).powf(alpha));
                let (by_x, by_y) = (alpha * mean / x, beta * mean / y);
                Local {
                    gradients: [1.0, -1.0].map(|sign| [by_x, by_y, sign].map(|g| g / (mean + sign * z))),
                    reciprocals: [1.0 / (mean + z), 1.0 / (mean - z)],
                    curvature: alpha * beta * mean,
                    curvature_gradient: [alpha * beta * by_x, alpha * beta * by_y, 0.0],
                    axis: [1.0 / x, -1.0 / y, 0.0],
                    weights: [beta, alpha, 0.0],
                    inverse: [1.0 / x, 1.0 / y, 0.0],
                }
            }
        }
    }
}

/// Takes Newton's steps from below the root of a concave, rising function.
fn rise(mut x: f64, newton_step: impl Fn(f64) -> f64) -> f64 {
    for _ in 0..MOST_STEPS {
        let step = newton_step(x);
        x += step;
        if !(step.abs() > CONVERGED * x) {
            break;
        }
    }
    x
}

/// The parts of a barrier's derivatives at one point p.
#[derive(Default)]
pub(super) struct Local {
    /// ∇ψₖ / ψₖ and 1 / ψₖ.
    gradients: [Vector; 2],
    reciprocals: [f64; 2],
    /// The Hessian of each ψₖ is −`curvature` × `axis` `axis`ᵀ.
    curvature: f64,
    curvature_gradient: Vector,
    axis: Vector,
    /// The cᵢ, and 1 / pᵢ where they count.
    weights: Vector,
    inverse: Vector,
}

impl Local {
    /// −∇F, which is inside the dual cone.
    pub(super) fn negated_gradient(&self) -> Vector {
        each(|i| self.gradients[0][i] + self.gradients[1][i] + self.weights[i] * self.inverse[i])
    }

    /// The rows of the upper triangular R with RᵀR = ∇²F. The Hessian itself is too ill-conditioned to be formed, so
    /// its terms of rank one are orthogonalised.
    pub(super) fn hessian_root(&self) -> [Vector; 3] {
        let curvature = (self.curvature * (self.reciprocals[0] + self.reciprocals[1])).sqrt();
        let mut columns: [[f64; 6]; 3] = std::array::from_fn(|j| {
            let mut column =
                [self.gradients[0][j], self.gradients[1][j], curvature * self.axis[j], 0.0, 0.0, 0.0];
            column[3 + j] = self.weights[j].sqrt() * self.inverse[j];
            column
        });
        let mut root = [[0.0; 3]; 3];
        for i in 0..3 {
            let own = columns[i];
            let along = |other: &[f64; 6]| own.iter().zip(other).map(|(a, b)| a * b).sum::<f64>();
            let square = along(&own);
            root[i][i] = square.sqrt();
            for j in i + 1..3 {
                let share = along(&columns[j]) / square;
                root[i][j] = share * root[i][i];
                columns[j].iter_mut().zip(own).for_each(|(entry, own)| *entry -= share * own);
            }
        }
        root
    }

    /// ∇³F[u, v].
    pub(super) fn third_derivative(&self, u: Vector, v: Vector) -> Vector {
        let (axis_u, axis_v) = (dot(self.axis, u), dot(self.axis, v));
        let mut sum = each(|i| -2.0 * self.weights[i] * self.inverse[i].powi(3) * u[i] * v[i]);
        for (g, reciprocal) in self.gradients.into_iter().zip(self.reciprocals) {
            let (g_u, g_v, curvature) = (dot(g, u), dot(g, v), self.curvature * reciprocal);
            for i in 0..3 {
                let turned = g_v * axis_u + g_u * axis_v + self.inverse[i] * (u[i] * axis_v + v[i] * axis_u);
                sum[i] += (reciprocal * self.curvature_gradient[i] - curvature * g[i]) * axis_u * axis_v
                    - 2.0 * g[i] * g_u * g_v
                    - curvature * self.axis[i] * turned;
            }
        }
        sum
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_derivatives_and_the_conjugate_point_agree() {
        let (p, u, v, h) = ([0.3, 0.9, 1.9], [0.5, -0.2, 0.7], [-0.4, 0.3, 0.1], 1e-6);
        for (barrier, p) in [(Barrier::Exponential, p), (Barrier::Power(0.2), [p[2], p[1], -p[0]])] {
            let [before, after] = [-h, h].map(|h| barrier.at(each(|i| p[i] + h * u[i])));
            let hessian = |at: &Local, v| each(|i| at.hessian_root().iter().map(|r| r[i] * dot(*r, v)).sum());
            let agree = |a: Vector, b: Vector| (0..3).all(|i| (a[i] - b[i]).abs() < 1e-6);
            let slope = |from: Vector, to: Vector| each(|i| (to[i] - from[i]) / (2.0 * h));
            let at = barrier.at(p);
            assert!(agree(hessian(&at, u), slope(after.negated_gradient(), before.negated_gradient())));
            assert!(agree(at.third_derivative(u, v), slope(hessian(&before, v), hessian(&after, v))));
            assert!(agree(barrier.conjugate_point(at.negated_gradient()), p));
        }
    }
}
