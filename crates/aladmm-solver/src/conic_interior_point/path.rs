//! Mehrotra's predictor and corrector on the homogeneous embedding of a conic program with a quadratic objective
//! (Andersen and Ye, 1999; Goulart and Chen, 2024):
//!
//! ```text
//! Px + Aᵀz + qτ = 0,   Ax + s − bτ = 0,   κ + q·x + b·z + xᵀPx / τ = 0
//! ```
//!
//! At its solutions either τ > 0 and (x, s, z) / τ is optimal, or κ > 0 and x or z is a certificate.

use std::ops::Range;

use aladmm_linop::vector::{axpy, dot, norm};
use aladmm_linop::{Operator, Threads, with_scratch};
use aladmm_vi::Point;

use super::cones::{Pair, ScaledCone};
use super::newton::{Newton, Outcome};
use super::program::Program;
use super::system::System;

/// A step goes this share of the way to a boundary that is near, and this share to one that is far.
const TO_A_NEAR_BOUNDARY: f64 = 0.8;
const TO_A_FAR_BOUNDARY: f64 = 0.99;
/// A step that ends too far from the path is cut by this factor, but not below this length.
const BACKTRACKING: f64 = 0.8;
const SHORTEST_STEP: f64 = 1e-4;
/// The Newton system is solved to this share of the residuals that it should remove.
const ACCURACY: f64 = 1e-2;
/// In equilibrated units, the gap is relative to an objective of at least this. It only schedules the checks.
const LEAST_OBJECTIVE: f64 = 1e-3;
/// A ray is worth verifying once κ is this many times τ.
const RAY_FROM: f64 = 10.0;
/// A certificate is judged entry by entry, so it is projected this often, each time to this share of what is left.
const PROJECTIONS: usize = 2;
const PROJECTION_ACCURACY: f64 = 1e-6;

/// A point of the embedding, or a change of one.
#[derive(Clone)]
struct Variables {
    /// x, z, s and τ, one after the other.
    all: Vec<f64>,
    z_start: usize,
    s_start: usize,
    kappa: f64,
}

impl Variables {
    fn x(&self) -> &[f64] {
        &self.all[..self.z_start]
    }

    fn z(&self) -> &[f64] {
        &self.all[self.z_start..self.s_start]
    }

    fn s(&self) -> &[f64] {
        &self.all[self.s_start..self.all.len() - 1]
    }

    fn tau(&self) -> f64 {
        self.all[self.all.len() - 1]
    }

    fn pair(&self, rows: &Range<usize>) -> Pair<'_> {
        Pair { s: &self.s()[rows.clone()], z: &self.z()[rows.clone()] }
    }

    fn add(&mut self, step: f64, change: &Self) {
        axpy(step, &change.all, &mut self.all);
        self.kappa += step * change.kappa;
    }
}

/// How far a point is from a solution, and from a certificate, as relative errors.
#[derive(Clone, Copy, Debug)]
pub(super) struct Errors {
    pub(super) optimal: f64,
    pub(super) certificate: f64,
}

/// What a round is for.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Aim {
    /// To reduce the gap and the residuals alike.
    Optimality,
    /// To remove the residuals at the same gap, as one full step can.
    Feasibility,
    /// To return to the central path, where the variables are off by the gap and not by its root.
    Centrality,
}

pub(super) struct Path {
    program: Program,
    cones: Vec<Box<dyn ScaledCone>>,
    newton: Newton,
    threads: Threads,
    degree: f64,
    point: Variables,
    /// The mean product of s and z, once the cones are scaled.
    mu: Option<f64>,
    /// The residuals of the first two equations, and of the third.
    residuals: Vec<f64>,
    gap_residual: f64,
    px: Vec<f64>,
    change: Variables,
    /// The cones' targets for s, and for z. The second is empty unless a cone has one.
    target: Vec<f64>,
    dual_target: Vec<f64>,
    rhs: Vec<f64>,
    pub(super) errors: Errors,
    /// Whether z is nearer to a certificate than x is.
    leans_infeasible: bool,
    /// A likely certificate from the last round.
    pub(super) ray: Option<Point>,
}

impl Path {
    pub(super) fn new(
        program: Program,
        cones: Vec<Box<dyn ScaledCone>>,
        system: System,
        threads: Threads,
    ) -> Self {
        let (n, m) = (program.q.len(), program.b.len());
        let zero = Variables { all: vec![0.0; n + 2 * m + 1], z_start: n, s_start: n + m, kappa: 1.0 };
        let mut point = zero.clone();
        point.all[n + 2 * m] = 1.0;
        let (z, s) = point.all[n..].split_at_mut(m);
        for (cone, (_, rows)) in cones.iter().zip(&program.cones) {
            cone.center(&mut s[rows.clone()], &mut z[rows.clone()]);
        }
        let degree = 1.0 + cones.iter().map(|cone| cone.degree()).sum::<usize>() as f64;
        let mut path = Self {
            degree,
            dual_target: vec![0.0; if cones.iter().any(|cone| cone.targets_dual()) { m } else { 0 }],
            newton: Newton::new(&program, system),
            program,
            cones,
            threads,
            point,
            mu: None,
            residuals: vec![0.0; n + m],
            gap_residual: 0.0,
            px: vec![0.0; n],
            change: zero,
            target: vec![0.0; m],
            rhs: vec![0.0; n + m + 1],
            errors: Errors { optimal: f64::INFINITY, certificate: f64::INFINITY },
            leans_infeasible: false,
            ray: None,
        };
        path.measure();
        path
    }

    /// The problem's point that this one stands for.
    pub(super) fn point(&self) -> Point {
        self.program.point(self.point.x(), self.point.s(), self.point.z(), self.point.tau())
    }

    /// Computes the residuals and the errors.
    fn measure(&mut self) {
        let Self { program: Program { p, q, a, b, .. }, point, residuals, px, threads, .. } = self;
        let (x, s, z, tau) = (point.x(), point.s(), point.z(), point.tau());
        let (dual, primal) = residuals.split_at_mut(x.len());
        p.apply(x, px, *threads);
        a.apply_adjoint(z, dual, *threads);
        a.apply(x, primal, *threads);
        axpy(1.0, s, primal);
        let (cost, value, curvature) = (dot(q, x), dot(b, z), dot(x, px) / tau);
        let share = |error: f64, gain: f64| if gain > 0.0 { error / gain } else { f64::INFINITY };
        let (infeasible, unbounded) = (share(norm(dual), -value), share(norm(primal) + norm(px), -cost));
        let sizes = (norm(s) + tau * norm(b), norm(dual) + norm(px) + tau * (1.0 + norm(q)));
        axpy(-tau, b, primal);
        axpy(tau, q, dual);
        axpy(1.0, px, dual);
        self.gap_residual = point.kappa + cost + value + curvature;
        let gap = (cost + value + curvature).abs().max(dot(s, z) / tau);
        let objective = (cost + 0.5 * curvature).abs().max(LEAST_OBJECTIVE * tau);
        let errors = [norm(primal) / sizes.0, norm(dual) / sizes.1, gap / objective];
        self.errors = Errors {
            optimal: errors.into_iter().fold(0.0, f64::max),
            certificate: infeasible.min(unbounded),
        };
        self.leans_infeasible = infeasible < unbounded;
        tracing::trace!(?errors, infeasible, unbounded, tau, point.kappa, "interior point");
    }

    /// Scales every cone at the point and returns μ, unless the point is outside one or too far from the path.
    fn scale(&mut self) -> Option<f64> {
        let point = &self.point;
        let mu = (dot(point.s(), point.z()) + point.tau() * point.kappa) / self.degree;
        let mut cones = self.cones.iter_mut().zip(&self.program.cones);
        self.mu =
            (mu.is_normal() && cones.all(|(cone, (_, rows))| cone.scale(point.pair(rows), mu))).then_some(mu);
        self.mu
    }

    /// Takes one round, and returns the length of its step.
    pub(super) fn advance(&mut self, aim: Aim, stop: &dyn Fn() -> bool) -> Option<f64> {
        let mu = self.mu.or_else(|| self.scale())?;
        let keeps_gap = aim != Aim::Optimality;
        self.newton.holds_tau = keeps_gap;
        self.predict(stop)?;
        if stop() {
            return None;
        }
        let reach = self.longest_step(1.0);
        // Mehrotra takes the cube, after which every second step in a semidefinite cone is short.
        let sigma = if keeps_gap { 1.0 } else { (1.0 - reach).powi(2) };
        let (share, weight) =
            if keeps_gap { (f64::from(aim == Aim::Feasibility), 0.0) } else { (1.0 - sigma, 1.0) };
        for (cone, (_, rows)) in self.cones.iter().zip(&self.program.cones) {
            let (point, predictor) = (self.point.pair(rows), self.change.pair(rows));
            let out = if cone.targets_dual() { &mut self.dual_target } else { &mut self.target };
            cone.target(point, predictor, weight, sigma * mu, &mut out[rows.clone()]);
        }
        if stop() {
            return None;
        }
        let products = self.point.tau() * self.point.kappa + weight * self.change.tau() * self.change.kappa;
        let outcome = self.solve(share, products - sigma * mu);
        self.newton.lower_regularization(outcome);
        let is_near = self.errors.certificate.is_finite() && self.point.kappa > RAY_FROM * self.point.tau();
        self.ray = is_near.then(|| self.sharpened_ray());

        let (near, far) = (TO_A_NEAR_BOUNDARY, TO_A_FAR_BOUNDARY);
        let longest = self.longest_step(1.0 / far);
        let (mut step, before) = (longest * (near + (far - near) * longest.min(1.0)), self.point.clone());
        while step > SHORTEST_STEP {
            self.point.add(step, &self.change);
            if self.scale().is_some() {
                self.measure();
                return Some(step);
            }
            self.point.clone_from(&before);
            step *= BACKTRACKING;
        }
        None
    }

    /// Factorises, and sets `change` to the direction that aims straight at a solution.
    fn predict(&mut self, stop: &dyn Fn() -> bool) -> Option<()> {
        for (cone, (_, rows)) in self.cones.iter().zip(&self.program.cones) {
            let Pair { s, z } = self.point.pair(rows);
            let (out, own) =
                if cone.targets_dual() { (&mut self.dual_target, z) } else { (&mut self.target, s) };
            out[rows.clone()].copy_from_slice(own);
        }
        loop {
            let Self { newton, program, cones, point, px, residuals, .. } = self;
            let is_factorized =
                newton.factorize((program, cones), &point.all, point.kappa, px, residuals, stop);
            if stop() {
                return None;
            }
            let outcome = is_factorized.then(|| self.solve(1.0, self.point.tau() * self.point.kappa));
            if !self.newton.raise_regularization(outcome) {
                return outcome.map(drop);
            }
        }
    }

    /// Sets `change` to the direction that removes `share` of the residuals and meets the targets.
    fn solve(&mut self, share: f64, scalar_target: f64) -> Outcome {
        let Self { program, cones, point, change, rhs, target, dual_target, residuals, .. } = self;
        let (n, size, tau) = (point.z_start, point.s_start, point.tau());
        rhs.iter_mut().zip(&*residuals).for_each(|(rhs, residual)| *rhs = -share * residual);
        axpy(1.0, target, &mut rhs[n..size]);
        rhs[size] = scalar_target / tau - share * self.gap_residual;
        // The unknown is Δz plus its target.
        if !dual_target.is_empty() {
            with_scratch(n, |image| {
                program.a.apply_adjoint(dual_target, image, self.threads);
                axpy(1.0, image, &mut rhs[..n]);
            });
            rhs[size] += dot(&program.b, dual_target);
        }
        let accuracy = ACCURACY * norm(residuals).max(self.mu.unwrap_or(0.0));
        let outcome = self.newton.solve((program, cones), rhs, accuracy, &mut change.all);
        axpy(-1.0, dual_target, &mut change.all[n..n + dual_target.len()]);
        change.kappa = -(scalar_target + point.kappa * change.tau()) / tau;
        change.all[size..].iter_mut().zip(&*target).for_each(|(entry, target)| *entry = -target - *entry);
        outcome
    }

    /// The point projected, in the metric of H, onto Aᵀz = 0 or onto Ax + s = 0. Rounding stops τ before a certificate
    /// is exact, while the projection is exact at once and usually stays in the cone.
    fn sharpened_ray(&mut self) -> Point {
        let Self { program, cones, point, rhs, newton, threads, .. } = self;
        let (mut ray, mut change, n, size) = (point.clone(), point.clone(), point.z_start, point.s_start);
        newton.holds_tau = true;
        for _ in 0..PROJECTIONS {
            rhs.fill(0.0);
            if self.leans_infeasible {
                program.a.apply_adjoint(ray.z(), &mut rhs[..n], *threads);
            } else {
                program.a.apply(ray.x(), &mut rhs[n..size], *threads);
                axpy(1.0, ray.s(), &mut rhs[n..size]);
            }
            newton.solve((program, cones), rhs, PROJECTION_ACCURACY * norm(rhs), &mut change.all);
            // The solution holds Hz where the point holds s.
            axpy(-1.0, &change.all[..size], &mut ray.all[..size]);
            axpy(1.0, &change.all[size..], &mut ray.all[size..]);
        }
        program.point(ray.x(), ray.s(), ray.z(), 1.0)
    }

    fn longest_step(&self, limit: f64) -> f64 {
        let (point, change) = (&self.point, &self.change);
        let scalars = [(point.tau(), change.tau()), (point.kappa, change.kappa)];
        let limit =
            scalars.iter().fold(limit, |step, (v, by)| if v + step * by < 0.0 { -v / by } else { step });
        let cones = self.cones.iter().zip(&self.program.cones);
        cones.fold(limit, |step, (cone, (_, rows))| {
            cone.longest_step(point.pair(rows), change.pair(rows), step)
        })
    }
}
