//! The Newton system of the embedding: the linear system, with a column and a row for τ.
//!
//! ```text
//! [ P         Aᵀ   q               ] [Δx]
//! [ A        −H   −b               ] [Δz]
//! [ (q + 2Pξ)ᵀ  bᵀ  −κ / τ − ξᵀPξ  ] [Δτ]      ξ = x / τ
//! ```
//!
//! The regularised factor is only its preconditioner, in the generalised conjugate residual method (Eisenstat, Elman
//! and Schultz, 1983). So it does no harm that the inner system becomes singular where there is no solution.

use aladmm_linop::vector::{axpy, dot, norm};
use aladmm_linop::with_scratch;

use super::cones::ScaledCone;
use super::program::Program;
use super::system::System;

/// The regularisation at first, in equilibrated units, and the least that it falls to where it spoils the solves.
const FIRST_REGULARIZATION: f64 = 1e-10;
const LEAST_REGULARIZATION: f64 = 1e-14;
/// Where rounding spoils a solve it rises by this factor, up to this value.
const RISE: f64 = 30.0;
const MOST_REGULARIZATION: f64 = 1e-7;
/// Rounding has spoilt a solve if it left this many times the error of the regularisation.
const UNSTABLE: f64 = 10.0;
/// The most Krylov steps, and the least share of the squared residual that each must remove.
const MOST_KRYLOV_STEPS: usize = 8;
const LEAST_KRYLOV_GAIN: f64 = 0.05;

type Cones = [Box<dyn ScaledCone>];

/// A solution is x, z, Hz and τ, one after the other. A right-hand side has no part for Hz.
pub(super) struct Newton {
    system: System,
    column: Vec<f64>,
    /// The row, with its corner last, on a solution's x, z and τ.
    row: Vec<f64>,
    /// The solution with Δτ = 1 of all equations but the last, and what the last gives there.
    by_tau: Vec<f64>,
    pivot: f64,
    residual: Vec<f64>,
    /// Kept only for their memory.
    krylov: Vec<KrylovStep>,
    regularization: f64,
    /// Whether the last equation is Δτ = 0 instead.
    pub(super) holds_tau: bool,
}

/// A direction, its product with the system, and the squared length of that.
struct KrylovStep {
    direction: Vec<f64>,
    image: Vec<f64>,
    square: f64,
}

/// How a solve went.
#[derive(Clone, Copy)]
pub(super) struct Outcome {
    is_accurate: bool,
    /// How many times more of the factor's error came from rounding than from the regularisation; 1 if it was slight.
    instability: f64,
}

impl Newton {
    pub(super) fn new(program: &Program, system: System) -> Self {
        let column: Vec<f64> = program.q.iter().copied().chain(program.b.iter().map(|b| -b)).collect();
        let (row, by_tau) = (vec![0.0; column.len() + 1], vec![0.0; column.len() + 1 + program.b.len()]);
        Self {
            system,
            column,
            residual: row.clone(),
            row,
            by_tau,
            krylov: Vec::new(),
            pivot: 0.0,
            regularization: FIRST_REGULARIZATION,
            holds_tau: false,
        }
    }

    /// Factorises at a `point` of x, z, s and τ, with this κ, Px, and residuals of the first two equations.
    pub(super) fn factorize(
        &mut self,
        (program, cones): (&Program, &Cones),
        point: &[f64],
        kappa: f64,
        px: &[f64],
        residuals: &[f64],
        stop: &dyn Fn() -> bool,
    ) -> bool {
        if !self.system.factorize(program, cones, self.regularization, stop) {
            return false;
        }
        let (n, size, last) = (px.len(), self.column.len(), point.len() - 1);
        let tau = point[last];
        (0..n).for_each(|j| self.row[j] = program.q[j] + 2.0 * px[j] / tau);
        self.row[n..size].copy_from_slice(&program.b);
        self.row[size] = -(kappa + dot(&point[..n], px) / tau) / tau;

        // The point over τ nearly solves the equations for the column, so only the rest is solved for.
        let rhs = &mut self.residual[..size];
        rhs.iter_mut().zip(residuals).for_each(|(rhs, residual)| *rhs = -residual);
        axpy(2.0, &point[size..last], &mut rhs[n..]);
        self.system.add_regularization(-1.0, point, rhs);
        self.system.substitute(program, cones, rhs, &mut self.by_tau[..last]);
        self.by_tau[last] = 0.0;
        self.by_tau.iter_mut().zip(point).for_each(|(entry, own)| *entry = (*entry + own) / tau);
        self.pivot = self.last_equation(&self.by_tau);
        self.pivot.is_normal()
    }

    fn last_equation(&self, v: &[f64]) -> f64 {
        let size = self.column.len();
        dot(&self.row[..size], &v[..size]) + self.row[size] * v[v.len() - 1]
    }

    /// Solves with the factor alone, and sets `image` to the product of the true system with the result.
    fn precondition(
        &mut self,
        (program, cones): (&Program, &Cones),
        rhs: &[f64],
        out: &mut [f64],
        image: &mut [f64],
    ) {
        let (size, last) = (self.column.len(), out.len() - 1);
        self.system.substitute(program, cones, &rhs[..size], &mut out[..last]);
        out[last] = 0.0;
        if !self.holds_tau {
            axpy((rhs[size] - self.last_equation(out)) / self.pivot, &self.by_tau, out);
        }
        self.system.multiply(program, &out[..last], &mut image[..size]);
        axpy(out[last], &self.column, &mut image[..size]);
        image[size] = if self.holds_tau { rhs[size] } else { self.last_equation(out) };
        self.system.copy_eliminated(rhs, image);
    }

    /// Solves until the residual is within `accuracy`, or no longer falls.
    pub(super) fn solve(
        &mut self,
        parts: (&Program, &Cones),
        rhs: &[f64],
        accuracy: f64,
        out: &mut [f64],
    ) -> Outcome {
        let mut residual = std::mem::take(&mut self.residual);
        self.precondition(parts, rhs, out, &mut residual);
        residual.iter_mut().zip(rhs).for_each(|(entry, rhs)| *entry = rhs - *entry);
        let (mut error, mut krylov, mut instability) =
            (norm(&residual), std::mem::take(&mut self.krylov), 1.0);
        if error > accuracy {
            instability = with_scratch(rhs.len(), |part| {
                part.fill(0.0);
                self.system.add_regularization(1.0, out, part);
                let regularized = norm(part);
                axpy(-1.0, &residual, part);
                norm(part) / regularized
            });
        }
        for count in 0..MOST_KRYLOV_STEPS {
            if !(error > accuracy) {
                break;
            }
            if krylov.len() == count {
                krylov.push(KrylovStep {
                    direction: vec![0.0; out.len()],
                    image: vec![0.0; rhs.len()],
                    square: 0.0,
                });
            }
            let (earlier, later) = krylov.split_at_mut(count);
            let KrylovStep { direction, image, square } = &mut later[0];
            self.precondition(parts, &residual, direction, image);
            for old in earlier {
                let share = dot(image, &old.image) / old.square;
                axpy(-share, &old.image, image);
                axpy(-share, &old.direction, direction);
            }
            *square = dot(image, image);
            let length = dot(&residual, image) / *square;
            // Without a clear gain the equations have no solution, or rounding hides it.
            if !(length * length * *square > LEAST_KRYLOV_GAIN * error * error) {
                break;
            }
            axpy(length, direction, out);
            axpy(-length, image, &mut residual);
            error = norm(&residual);
        }
        self.krylov = krylov;
        self.residual = residual;
        let (program, cones) = parts;
        self.system.complete(program, cones, out);
        Outcome { is_accurate: error <= accuracy, instability }
    }

    /// Raises the regularisation if a factorisation failed or rounding spoilt its solve, and says whether it did.
    pub(super) fn raise_regularization(&mut self, outcome: Option<Outcome>) -> bool {
        let is_spoilt = outcome.is_none_or(|own| !own.is_accurate && !(own.instability <= UNSTABLE));
        let rises = is_spoilt && self.regularization < MOST_REGULARIZATION;
        self.regularization *= if rises { RISE } else { 1.0 };
        rises
    }

    /// Lowers it toward the balance of the two errors, which grow with it and with its reciprocal.
    pub(super) fn lower_regularization(&mut self, outcome: Outcome) {
        let factor = outcome.instability.sqrt().clamp(0.1, 1.0);
        self.regularization = (factor * self.regularization).max(LEAST_REGULARIZATION);
    }
}
