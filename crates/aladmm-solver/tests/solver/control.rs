//! Limits, cancellation and observers, and the statuses of solves that do not finish.

use std::sync::Mutex;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};

use aladmm_generators::{Planted, PlantedRecipe};
use aladmm_prox::Custom;
use aladmm_solver::{Control, Method, Progress, Settings, Solver, Status, Threads};
use aladmm_vi::Kkt;

use crate::support::{products_only, solve};

fn slow() -> Planted {
    PlantedRecipe::new(30, 50).correlation(0.99).generate(1).unwrap()
}

#[test]
fn the_iteration_limit_returns_a_point_with_its_own_error() {
    let problem = slow().problem;
    for &method in Method::ALL {
        let solution = solve(&problem, Settings::default().with_method(method).with_max_iter(3));
        assert_eq!((solution.status, solution.iterations), (Status::MaxIterations, 3));
        let fresh = Kkt::new(&problem, Threads::ONE).assess(&solution.point()).unwrap();
        assert!((fresh.error - solution.error).abs() <= 1e-9 * fresh.error, "{method}");
    }
}

#[test]
fn a_time_limit_of_zero_stops_after_one_step() {
    let solution = solve(&slow().problem, Settings::default().with_time_limit(0.0));
    assert_eq!((solution.status, solution.iterations), (Status::TimeLimit, 1));
}

#[test]
fn an_observer_sees_each_step_and_can_cancel() {
    let (cancel, seen) = (AtomicBool::new(false), Mutex::new(Vec::new()));
    let observer = |progress: &Progress| {
        seen.lock().unwrap().push(progress.iteration);
        assert!(progress.tau.is_some() && progress.error.is_some());
        cancel.store(progress.iteration == 4, Relaxed);
    };
    let mut solver = Solver::new(slow().problem, products_only()).unwrap();
    let solution = solver.solve_with(Control::default().with_cancel(&cancel).with_observer(&observer));
    assert_eq!(solution.status, Status::Interrupted);
    assert_eq!(*seen.lock().unwrap(), [1, 2, 3, 4, 5]);
    assert_eq!(solver.solve().status, Status::Solved);
}

#[test]
fn a_tolerance_below_rounding_stalls() {
    for settings in [Settings::default(), products_only()] {
        let solution =
            solve(&PlantedRecipe::new(12, 20).generate(2).unwrap().problem, settings.with_tol(1e-30));
        assert_eq!(solution.status, Status::Stalled);
        assert!(solution.error < 1e-10 && solution.iterations < 20_000, "{solution:?}");
    }
}

#[test]
fn a_function_that_returns_nan_is_never_solved() {
    let mut problem = slow().problem;
    problem.set_g(Custom::separable(|_, _| 0.0, |_, _, _| f64::NAN)).unwrap();
    for &method in Method::ALL {
        assert_eq!(
            solve(&problem, Settings::default().with_method(method)).status,
            Status::Diverged,
            "{method}"
        );
    }
}
