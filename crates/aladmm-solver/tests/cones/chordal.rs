//! Sparse semidefinite cones, whose answers are verified here on the whole matrices.

use std::f64::consts::SQRT_2;

use super::*;

/// Too little for a round on a whole cone of order 300, and enough for one on its cliques.
const MEMORY: u64 = 10 << 20;
const ORDER: usize = 300;

fn stored(order: usize, i: usize, j: usize) -> usize {
    j * (2 * order + 1 - j) / 2 + i - j
}

/// The entries below the diagonal of a band, a cycle, an arrow, a tree with loops, and parts of which many are single.
fn pattern(seed: u64, order: usize) -> Vec<(usize, usize)> {
    let mut random = noise(seed);
    let mut near = |i: usize| i.saturating_sub(1 + (4.0 * (random() + 1.0)) as usize);
    let earlier = |i: usize| match seed % 5 {
        0 => vec![i - 1, i.saturating_sub(2), i.saturating_sub(3)],
        1 => vec![i - 1, if i == order - 1 { 0 } else { i - 1 }],
        2 => vec![0, 1.min(i - 1), i - 1 - (i - 1) % 3],
        3 => vec![near(i), if i.is_multiple_of(3) { near(i) } else { 0 }],
        _ => (i - i % 7..i).filter(|_| i % 14 < 7).collect(),
    };
    let mut edges: Vec<_> = (1..order)
        .zip((1..order).map(earlier))
        .flat_map(|(i, own)| own.into_iter().map(move |j| (i, j)))
        .collect();
    edges.sort_unstable();
    edges.dedup();
    edges
}

/// The least diagonal that makes a sparse matrix semidefinite, between a bound and a second-order cone that are slack.
fn least_diagonal(seed: u64, order: usize) -> Program {
    let (mut random, size) = (noise(seed), order * (order + 1) / 2);
    let mut a: Vec<_> = (0..order).map(|j| (1 + stored(order, j, j), j, -1.0)).collect();
    a.extend([(0, 0, 1.0), (size + 2, 1, 1.0)]);
    let mut b = vec![0.0; size + 3];
    (b[0], b[size + 1]) = (1e3, 1e3);
    pattern(seed, order).into_iter().for_each(|(i, j)| b[1 + stored(order, i, j)] = SQRT_2 * random());
    let cones = vec![Cone::Nonnegative(1), Cone::Semidefinite(order), Cone::SecondOrder(2)];
    Program { p: Vec::new(), q: vec![1.0; order], a, b, cones, optimum: f64::NAN }
}

/// Its dual: a matrix of variables with a unit diagonal, of which the objective holds few.
fn unit_diagonal(seed: u64, order: usize) -> Program {
    let (mut random, size) = (noise(seed), order * (order + 1) / 2);
    let mut a: Vec<_> = (0..order).map(|j| (j, stored(order, j, j), 1.0)).collect();
    a.extend((0..size).map(|k| (order + k, k, -1.0)));
    let (mut q, mut b) = (vec![0.0; size], vec![1.0; order]);
    pattern(seed, order).into_iter().for_each(|(i, j)| q[stored(order, i, j)] = SQRT_2 * random());
    b.resize(order + size, 0.0);
    Program {
        p: Vec::new(),
        q,
        a,
        b,
        cones: vec![Cone::Zero(order), Cone::Semidefinite(order)],
        optimum: f64::NAN,
    }
}

fn solver(program: &Program) -> ConicSolver<'static> {
    let mut settings = Settings::default().with_max_iter(FEW_STEPS);
    settings.factor_memory = MEMORY;
    program.solver(settings)
}

fn is_in_dual_cone(program: &Program, z: &[f64]) -> bool {
    program.cone().conjugate(&z.iter().map(|z| -z).collect::<Vec<_>>()) == Some(0.0)
}

/// Both points are in their cones, both equations hold, and the two objectives agree.
#[track_caller]
fn assert_optimal(program: &Program, ConicSolution { status, x, slack, dual, .. }: &ConicSolution) {
    assert_eq!(*status, Status::Solved);
    assert_eq!(program.cone().value(slack), 0.0);
    assert!(is_in_dual_cone(program, dual));
    let (ax, atz) = (times(&program.matrix(), x, false), times(&program.matrix(), dual, true));
    assert!(
        (0..ax.len()).all(|i| (ax[i] + slack[i] - program.b[i]).abs() < 1e-5 * (1.0 + program.b[i].abs()))
    );
    let mut terms = vec![1.0; x.len()];
    program.a.iter().for_each(|&(i, j, value)| terms[j] += (value * dual[i]).abs());
    assert!((0..x.len()).all(|j| (atz[j] + program.q[j]).abs() < 1e-5 * terms[j]));
    assert!((dot(&program.q, x) / dot(&program.b, dual) + 1.0).abs() < 1e-5);
}

#[test]
fn both_forms_of_every_pattern_have_the_same_optimum() {
    for seed in 0..10 {
        let [sparse, free] = [least_diagonal, unit_diagonal].map(|make| {
            let program = make(seed, ORDER);
            let solution = solver(&program).solve();
            assert_optimal(&program, &solution);
            solution.assessment.objective
        });
        assert!((sparse / free + 1.0).abs() < 1e-5, "seed {seed}");
    }
}

#[test]
fn a_certificate_of_infeasibility_is_one_of_the_whole_cone() {
    for seed in 0..5 {
        let mut sparse = least_diagonal(seed, ORDER);
        sparse.a.extend((1..ORDER).map(|j| (0, j, 1.0)));
        sparse.b[0] = 1.0;
        let mut free = unit_diagonal(seed, ORDER);
        free.a.push((free.b.len(), stored(ORDER, 1, 0), 1.0));
        free.b.push(-2.0);
        free.cones.push(Cone::Nonnegative(1));
        for program in [sparse, free] {
            let solution = solver(&program).solve();
            assert_eq!(solution.status, Status::Infeasible, "seed {seed}");
            let z = solution.certificate.unwrap();
            assert!((dot(&z, &program.b) + 1.0).abs() < 1e-9 && is_in_dual_cone(&program, &z));
            assert!(norm(&times(&program.matrix(), &z, true)) < 1e-7 * norm(&z));
        }
    }
}

#[test]
fn a_ray_lies_in_the_whole_cone() {
    for seed in 0..5 {
        let mut sparse = least_diagonal(seed, ORDER);
        sparse.q[5] = -1.0;
        let mut free = unit_diagonal(seed, ORDER);
        free.a.retain(|&(row, ..)| row > 1);
        free.b[..2].fill(0.0);
        for program in [sparse, free] {
            let solution = solver(&program).solve();
            assert_unbounded(&program, solution, 1e-6, seed);
        }
    }
}

#[test]
fn new_data_may_leave_the_pattern() {
    for entry in [stored(ORDER, 1, 0), stored(ORDER, ORDER / 2, 0)] {
        let (mut sparse, mut free) = (least_diagonal(0, ORDER), unit_diagonal(0, ORDER));
        let (mut of_sparse, mut of_free) = (solver(&sparse), solver(&free));
        assert_optimal(&sparse, &of_sparse.solve());
        assert_optimal(&free, &of_free.solve());
        (sparse.b[1 + entry], free.q[entry]) = (3.0, 3.0);
        of_sparse.set_b(sparse.b.clone()).unwrap();
        of_free.set_objective(Linear::new(free.q.clone()).unwrap()).unwrap();
        assert_optimal(&sparse, &of_sparse.solve());
        assert_optimal(&free, &of_free.solve());
    }
}

#[test]
fn a_solution_is_a_start() {
    for program in [least_diagonal(3, ORDER), unit_diagonal(3, ORDER)] {
        let (cold, mut again) = (solver(&program).solve(), solver(&program));
        again.warm_start(&cold.x, &cold.slack, &cold.dual).unwrap();
        assert_optimal(&program, &again.solve());
    }
}
