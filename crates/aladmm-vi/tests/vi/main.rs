//! The checks of a point and of a proof, on problems small enough to solve by hand.

use aladmm_linop::{Dense, Identity, Threads};
use aladmm_prox::{Bounds, Function, L1, Linear, SquaredL2};
use aladmm_vi::{Certificate, Kkt, LassoGap, Point, Problem};

const INFINITY: f64 = f64::INFINITY;

/// −x + By = 0, for a B with two columns.
fn slack(f: impl Function + 'static, g: impl Function + 'static, b: &[f64]) -> Problem<'static> {
    let rows = b.len() / 2;
    Problem::new(
        f,
        g,
        Identity::scaled(rows, -1.0),
        Dense::row_major(rows, 2, b.to_vec()).unwrap(),
        vec![0.0; rows],
    )
    .unwrap()
}

/// ½‖y − (3, 0.5)‖² + ‖y‖₁ with lengths in `unit`, and its solution.
fn lasso(unit: f64) -> (Problem<'static>, Point) {
    let loss = SquaredL2::new(1.0).unwrap().with_center(vec![3.0 * unit, 0.5 * unit]).unwrap();
    let solution =
        Point { x: vec![2.0 * unit, 0.0], y: vec![2.0 * unit, 0.0], multiplier: vec![unit, 0.5 * unit] };
    (slack(loss, L1::new(unit).unwrap(), &[1.0, 0.0, 0.0, 1.0]), solution)
}

fn error(problem: &Problem<'_>, point: &Point) -> f64 {
    Kkt::new(problem, Threads::ONE).assess(point).unwrap().error
}

#[test]
fn a_fault_in_any_part_of_the_point_shows_in_any_unit() {
    for unit in [1e-9, 1.0, 1e9] {
        let (problem, solution) = lasso(unit);
        assert!(error(&problem, &solution) < 1e-12);
        assert!(problem.vi_residual(&solution, Threads::ONE).unwrap() <= 1e-15 * unit);
        for (part, entry) in (0..3).flat_map(|part| [(part, 0), (part, 1)]) {
            let mut point = solution.clone();
            [&mut point.x, &mut point.y, &mut point.multiplier][part][entry] += 1e-3 * unit;
            assert!(error(&problem, &point) > 1e-4, "{unit} {part} {entry}");
            assert!(problem.vi_residual(&point, Threads::ONE).unwrap() > 1e-4 * unit);
        }
    }
}

#[test]
fn a_large_row_cannot_hide_the_violation_of_a_small_one() {
    let equal = vec![1e9, 1e-3];
    let problem = slack(
        Bounds::new(equal.clone(), equal.clone()).unwrap(),
        Linear::new(0.0).unwrap(),
        &[1e9, 0.0, 0.0, 1e-3],
    );
    let at = |second: f64| Point { x: equal.clone(), y: vec![1.0, second], multiplier: vec![0.0; 2] };
    assert_eq!(error(&problem, &at(1.0)), 0.0);
    // A row counts against its own size at a hundredth of the weight.
    assert!(error(&problem, &at(1.01)) > 0.99e-4);
}

#[test]
fn a_point_outside_a_bound_is_infinitely_wrong() {
    let problem = slack(Bounds::new(0.0, 1.0).unwrap(), Linear::new(0.0).unwrap(), &[1.0, 1.0]);
    let beyond = 1.0 + f64::EPSILON;
    assert_eq!(
        error(&problem, &Point { x: vec![beyond], y: vec![beyond, 0.0], multiplier: vec![0.0] }),
        INFINITY
    );
}

#[test]
fn only_a_true_proof_of_infeasibility_is_accepted() {
    let rows = |second: [f64; 2], upper: f64| {
        let f = Bounds::new(vec![1.0, -INFINITY], vec![INFINITY, upper]).unwrap();
        slack(f, SquaredL2::new(1.0).unwrap(), &[1.0, 2.0, second[0], second[1]])
    };
    let proves = |problem: Problem<'_>, weights: &[f64]| {
        Certificate::Infeasible { multiplier: weights.to_vec() }.verify(&problem, Threads::ONE)
    };
    assert!(proves(rows([2.0, 4.0], 1.0), &[2.0, -1.0]));
    for weights in [&[-2.0, 1.0][..], &[2.0, -1.001], &[0.0, 0.0], &[f64::NAN, -1.0], &[2.0]] {
        assert!(!proves(rows([2.0, 4.0], 1.0), weights), "{weights:?}");
    }
    // The rows touch, or are nearly parallel and so meet far away.
    assert!(!proves(rows([2.0, 4.0], 2.0), &[2.0, -1.0]));
    assert!(!proves(rows([2.0, 4.000001], 1.0), &[2.0, -1.0]));
}

#[test]
fn only_a_true_ray_of_descent_is_accepted() {
    let falls = |g: &dyn Function, y: [f64; 2]| {
        let b = Dense::row_major(1, 2, vec![1.0, -1.0]).unwrap();
        let problem =
            Problem::new(Bounds::new(0.0, 1.0).unwrap(), g, Identity::scaled(1, -1.0), b, vec![0.0]).unwrap();
        Certificate::Unbounded { x: vec![y[0] - y[1]], y: y.to_vec() }.verify(&problem, Threads::ONE)
    };
    let linear = Linear::new(vec![-1.0, 0.5]).unwrap();
    assert!(falls(&linear, [1.0, 1.0]));
    assert!(!falls(&linear, [-1.0, -1.0]) && !falls(&linear, [1.0, 0.999]) && !falls(&linear, [0.0, 0.0]));
    assert!(!falls(&linear.with_bounds(0.0, 1e12).unwrap(), [1.0, 1.0]));
    assert!(!falls(&SquaredL2::new(1e-12).unwrap().with_center(1e12).unwrap(), [1.0, 1.0]));
}

#[test]
fn the_lasso_gap_bounds_the_error_and_vanishes_at_the_solution() {
    let (target, design) = ([3.0, 0.5], Identity::new(2));
    let gap = |coef: [f64; 2]| LassoGap::new(&target, 1.0).unwrap().at(&design, &coef, Threads::ONE).unwrap();
    assert_eq!(gap([2.0, 0.0]), 0.0);
    for coef in [[0.0, 0.0], [2.1, 0.0], [2.0, -0.1], [5.0, 5.0f64]] {
        let objective =
            0.5 * ((coef[0] - 3.0).powi(2) + (coef[1] - 0.5).powi(2)) + coef[0].abs() + coef[1].abs();
        assert!(gap(coef) >= (objective - 2.625) / objective - 1e-15 && gap(coef) <= 1.0);
    }
}

#[test]
fn a_malformed_problem_is_refused_by_name() {
    let refusal = |a_rows: usize, entry: f64, weights: usize, rhs: &[f64]| {
        let (g, b) =
            (L1::new(vec![1.0; weights]).unwrap(), Dense::row_major(1, 2, vec![1.0, entry]).unwrap());
        Problem::new(L1::new(1.0).unwrap(), g, Identity::new(a_rows), b, rhs.to_vec())
            .unwrap_err()
            .to_string()
    };
    assert_eq!(refusal(2, 1.0, 2, &[0.0]), "A has 2 rows, but B has 1");
    assert_eq!(refusal(1, f64::NAN, 2, &[0.0]), "row 1, column 2 of B is not a finite number");
    assert_eq!(refusal(1, 1.0, 3, &[0.0]), "g takes 3 entries, but B has 2 columns");
    assert_eq!(refusal(1, 1.0, 2, &[INFINITY]), "entry 1 of rhs is not a finite number");
    assert!(refusal(1, 1.0, 2, &[]).starts_with("rhs has 0 entries"));
}

#[test]
fn drifting_where_twin_columns_cancel_hides_no_violation() {
    let problem = slack(Bounds::new(1.0, 1.0).unwrap(), Linear::new(0.0).unwrap(), &[1.0, 1.0]);
    for far in [0.0, 1e6, 1e14] {
        let at = |sum: f64| Point { x: vec![1.0], y: vec![far + sum, -far], multiplier: vec![0.0] };
        assert_eq!(error(&problem, &at(1.0)), 0.0);
        assert!(error(&problem, &at(1.5)) > 0.1, "{far}");
    }
}

#[test]
fn a_faint_pull_toward_a_distant_centre_counts() {
    let f = L1::new(1.0).unwrap();
    let g = L1::new(vec![0.0, 1e-9]).unwrap().with_center(vec![0.0, 1e7]).unwrap();
    let mut problem = slack(f, g, &[0.0, 0.0]);
    problem.set_rhs(vec![-1.0]).unwrap();
    let at = |second: f64| Point { x: vec![1.0], y: vec![0.0, second], multiplier: vec![-1.0] };
    assert!(error(&problem, &at(1e7)) < 1e-9);
    assert!(error(&problem, &at(0.0)) > 1e-4);
}
