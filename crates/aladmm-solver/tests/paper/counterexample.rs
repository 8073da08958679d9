//! τ = 0.75 is the edge for a fixed τ: min 0 subject to x + y = 0 and x ∈ {0}, with r = 1.

use aladmm_linop::Identity;
use aladmm_prox::{Bounds, Zero};
use aladmm_solver::{Method, Point, Problem, Settings, Solver, Status};

fn solver(method: Method, tau: f64) -> Solver<'static> {
    let origin = Bounds::new(0.0, 0.0).unwrap();
    let problem = Problem::new(origin, Zero, Identity::new(1), Identity::new(1), vec![0.0]).unwrap();
    let mut settings = Settings::default().with_method(method).with_max_iter(100_000);
    (settings.tau, settings.r) = (Some(tau), Some(1.0));
    let mut solver = Solver::new(problem, settings).unwrap();
    solver.warm_start(&Point { x: vec![0.0], y: vec![1.0], multiplier: vec![0.0] }).unwrap();
    solver
}

/// y after each of 1000 steps. The solution is 0.
fn iterates(method: Method, tau: f64) -> Vec<f64> {
    let mut solver = solver(method, tau);
    (0..1000).map(|_| solver.step().after.y[0]).collect()
}

#[test]
fn a_fixed_tau_converges_at_0_76() {
    assert!(iterates(Method::Oladmm, 0.76)[999].abs() < 1e-10);
}

#[test]
fn a_fixed_tau_oscillates_at_0_75() {
    let y = iterates(Method::Oladmm, 0.75);
    assert!(y[999].abs() > 0.1 && (y[999] + y[998]).abs() < 1e-9);
}

#[test]
fn a_fixed_tau_diverges_at_0_74_and_is_reported_so() {
    assert!(iterates(Method::Oladmm, 0.74)[999].abs() > 1e10);
    assert_eq!(solver(Method::Oladmm, 0.74).solve().status, Status::Diverged);
}

#[test]
fn algorithm_1_recovers_from_0_74() {
    assert!(iterates(Method::Adaptive, 0.74)[999].abs() < 1e-10);
}
