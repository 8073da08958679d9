//! What cleaning does, and that every statement of a program gives the same answer.

use std::sync::Arc;

use aladmm_generators::LinearProgram;
use aladmm_linop::{Dense, Identity, Operator, Sparse};
use aladmm_prox::{
    Blocks, Bounds, Cone, ConeProduct, Function, L1, Linear, SecondOrderCone, SquaredL2, Transformed,
};
use aladmm_solver::{Problem, QpSolver, Settings, Solution, Status, solve_conic};

use crate::support::{INFINITY, distance, program, solve};

#[track_caller]
fn assert_cleaned(solution: &Solution, optimum: f64, note: &str) {
    assert_eq!(solution.status, Status::Solved);
    assert!((solution.objective / optimum - 1.0).abs() < 1e-5, "{}", solution.objective);
    assert!(matches!(&solution.notes[..], [only] if only.contains(note)), "{:?}", solution.notes);
}

#[test]
fn a_row_of_residue_is_dropped_unless_it_is_kept() {
    let rows = [(1.0, [1.0, 0.0], 2.0), (1.0, [0.0, 1.0], 3.0), (0.0, [2e-16, -1e-16], 0.0)];
    let (problem, mut settings) = (program(Linear::new(1.0).unwrap(), &rows), Settings::default());
    assert_cleaned(&solve(&problem, settings), 2.0, "residue");
    settings.keep_tiny_rows = true;
    let kept = solve(&problem, settings);
    assert!((kept.objective - 3.0).abs() < 1e-5 && kept.notes.is_empty(), "{kept:?}");
}

#[test]
fn a_program_that_presolve_settles_whole_is_still_cleaned() {
    let mut rows = vec![(1.0, [1.0, 0.0], 2.0), (0.0, [2e-16, -1e-16], 0.0)];
    rows.extend((0..100).map(|k| (1.0 - f64::from(k), [0.0, 1.0], 3.0)));
    let solution = solve(&program(Linear::new(1.0).unwrap(), &rows), Settings::default());
    assert_cleaned(&solution, 2.0, "residue");
    assert_eq!(solution.y, [1.0, 1.0]);
}

#[test]
fn a_tiny_row_with_a_real_bound_stays() {
    let problem = program(Linear::new(-1.0).unwrap(), &[(0.0, [1.0], INFINITY), (-INFINITY, [1e-15], 5.0)]);
    let solution = solve(&problem, Settings::default());
    assert!((solution.objective / -5e15 - 1.0).abs() < 1e-5 && solution.notes.is_empty(), "{solution:?}");
}

#[test]
fn a_bound_of_1e20_is_none() {
    let squares = Transformed::new(SquaredL2::new(1.0).unwrap()).with_linear(vec![-3.0, 4.0]).unwrap();
    let problem = program(squares, &[(-1e20, [1.0, 0.0], 1.0), (0.0, [0.0, 1.0], 1e30)]);
    assert_cleaned(&solve(&problem, Settings::default()), -2.5, "1e20");
    let open = program(Linear::new(-1.0).unwrap(), &[(0.0, [1.0], 1e20)]);
    assert_eq!(solve(&open, Settings::default()).status, Status::Unbounded);
}

#[test]
fn a_huge_bound_that_is_met_counts() {
    // The largest x with |y| ≤ x, y = 1 and x ≤ 1e12.
    let a = Sparse::from_triplets(4, 2, &[(0, 1, 1.0), (1, 0, 1.0), (2, 0, -1.0), (3, 1, -1.0)]).unwrap();
    let cone = ConeProduct::new([Cone::Zero(1), Cone::Nonnegative(1), Cone::SecondOrder(2)]).unwrap();
    let costs = Linear::new(vec![-1.0, 0.0]).unwrap();
    let found = solve_conic(costs, a, vec![1.0, 1e12, 0.0, 0.0], cone, Settings::default()).unwrap();
    assert_eq!(found.status, Status::Solved);
    assert!((found.x[0] / 1e12 - 1.0).abs() < 1e-5, "{found:?}");
}

#[test]
fn an_equality_that_repeats_another_to_rounding_is_dropped() {
    // Read to the letter, the two equalities meet only at (1.5, 1.5).
    let third = 0.333_333_333;
    let rows = [
        (4.0, [2.0, 2.0 / 3.0], 4.0),
        (1.5 * (1.0 + third), [1.0, third], 1.5 * (1.0 + third)),
        (0.0, [1.0, 0.0], 9.0),
        (0.0, [0.0, 1.0], 9.0),
    ];
    let solution = solve(&program(Linear::new(1.0).unwrap(), &rows), Settings::default());
    assert!(solution.status == Status::Solved && (solution.objective - 2.0).abs() < 1e-5, "{solution:?}");
}

#[test]
fn every_door_gives_the_same_point() {
    let planted = LinearProgram::planted(30, 50, 3, 10.0, 1).unwrap();
    let (rows, cols) = (planted.matrix.rows(), planted.matrix.cols());
    let general = solve(&planted.problem().unwrap(), Settings::default());

    let entries: Vec<_> = planted.matrix.entries().chain((0..cols).map(|j| (rows + j, j, 1.0))).collect();
    let lower = [&planted.lower[..], &vec![0.0; cols]].concat();
    let upper = [&planted.upper[..], &vec![INFINITY; cols]].concat();
    let a = Sparse::from_triplets(rows + cols, cols, &entries).unwrap();
    let solver =
        QpSolver::new(None, planted.cost.clone(), &a, lower.clone(), upper.clone(), Settings::default());

    let cones =
        lower.iter().zip(&upper).map(|(l, u)| if l == u { Cone::Zero(1) } else { Cone::Nonnegative(1) });
    let negated =
        Sparse::from_entries(rows + cols, cols, a.entries().map(|(i, j, value)| (i, j, -value))).unwrap();
    let (b, cone) = (lower.iter().map(|l| -l).collect(), ConeProduct::new(cones).unwrap());
    let conic = solve_conic(Linear::new(&planted.cost[..]).unwrap(), negated, b, cone, Settings::default());

    assert!((general.objective / planted.optimum - 1.0).abs() < 1e-6);
    assert!(distance(&solver.unwrap().solve().x, &general.y) < 1e-12);
    assert!(distance(&conic.unwrap().x, &general.y) < 1e-12);
}

#[test]
fn a_kink_and_a_box_may_stand_beside_a_cone() {
    // The least |y₁ − 5| + 2|y₂ − 1| with ‖(y₁, y₂)‖ ≤ y₀ ≤ 2 is at y₂ = 1.
    let blocks: Vec<(usize, Arc<dyn Function>)> =
        vec![(3, Arc::new(SecondOrderCone)), (1, Arc::new(Bounds::new(0.0, 2.0).unwrap()))];
    let g = L1::new(vec![0.0, 1.0, 2.0]).unwrap().with_center(vec![0.0, 5.0, 1.0]).unwrap();
    let b = Dense::row_major(4, 3, [1, 0, 0, 0, 1, 0, 0, 0, 1, 1, 0, 0].map(f64::from).to_vec()).unwrap();
    let problem =
        Problem::new(Blocks::new(blocks).unwrap(), g, Identity::scaled(4, -1.0), b, vec![0.0; 4]).unwrap();
    let solution = solve(&problem, Settings::default().with_tol(1e-9).with_max_iter(60));
    assert_eq!(solution.status, Status::Solved);
    assert!(distance(&solution.y, &[2.0, 3f64.sqrt(), 1.0]) < 1e-6, "{solution:?}");
    assert_eq!(problem.objective(&solution.point()).unwrap(), solution.objective);
}
