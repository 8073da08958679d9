//! The change from products to a factor, at every step at which it can fall.

use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};

use aladmm_generators::LassoRecipe;
use aladmm_linop::Identity;
use aladmm_prox::{Bounds, L1};

use crate::{Control, Problem, Progress, Settings, Solver};

#[test]
fn the_change_to_a_factor_may_fall_at_any_step() {
    let data = LassoRecipe::table(3, 8).nonzeros(2).correlation(0.9).dense(1).unwrap();
    let (f, g) = (Bounds::new(data.target.clone(), data.target.clone()).unwrap(), L1::new(1.0).unwrap());
    let problem = Problem::new(f, g, Identity::scaled(3, -1.0), &data.design, vec![0.0; 3]).unwrap();
    let optimum = Solver::new(problem.clone(), Settings::default()).unwrap().solve().objective;
    let mut changes = 0;
    for due in 1..=400 {
        let changing_solver = || {
            // The tolerance is out of reach, so that the search for a certificate is under way at some changes.
            let settings =
                Settings { factor_memory: 0, tol: 1e-300, max_iter: due + 60, ..Settings::default() };
            let mut solver = Solver::new(problem.clone(), settings).unwrap();
            let admm = &mut solver.session.admm;
            (admm.settings.factor_memory, admm.stage.factor_at) = (1 << 30, Some(due));
            solver
        };
        let with_products = AtomicUsize::new(0);
        let observer =
            |progress: &Progress| _ = with_products.fetch_add(progress.tau.is_some().into(), Relaxed);
        let solution = changing_solver().solve_with(Control::default().with_observer(&observer));
        assert!((solution.objective - optimum).abs() <= 1e-5 * optimum, "step {due}: {solution:?}");
        changes += usize::from(with_products.into_inner() == due && solution.iterations > due);

        let mut solver = changing_solver();
        assert!((1..due + 60).all(|count| solver.step().iteration == count));
        assert_eq!(solver.step().tau, None);
    }
    assert!(changes > 380, "only {changes} changes fell where they were due");
}
