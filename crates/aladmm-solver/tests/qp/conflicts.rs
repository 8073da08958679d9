use aladmm_solver::{Settings, Status};

use crate::support::{INFINITY, Program};

/// The status of the program with only these rows.
fn status_of(program: &Program, rows: &[usize]) -> Status {
    let mut part = Program { p: Vec::new(), q: vec![0.0; program.q.len()], ..program.clone() };
    for row in (0..part.lower.len()).filter(|row| !rows.contains(row)) {
        (part.lower[row], part.upper[row]) = (-INFINITY, INFINITY);
    }
    part.solve().status
}

#[test]
fn a_conflict_cannot_hold_and_any_less_of_it_can() {
    for seed in 0..20 {
        let mut program = Program::dense(8, 8 * (seed as usize % 2), seed);
        // Several rows ask for more than the box allows, so there are many conflicts to choose from.
        [9, 11, 13].into_iter().for_each(|row| (program.lower[row], program.upper[row]) = (3.5, INFINITY));
        let solution = program.solve();
        assert_eq!((solution.status, solution.notes.len()), (Status::Infeasible, 0), "{seed}");
        assert_eq!(status_of(&program, &solution.conflict), Status::Infeasible, "{seed}");
        for left_out in 0..solution.conflict.len() {
            let mut rows = solution.conflict.clone();
            rows.remove(left_out);
            assert_eq!(status_of(&program, &rows), Status::Solved, "{seed}");
        }
    }
}

#[test]
fn one_of_many_long_chains_is_named() {
    // Each chain must rise by one in each link, and has too little room for that.
    let (chains, links) = (5, 400);
    let mut program = Program { q: vec![0.0; chains * (links + 1)], ..Program::default() };
    for first in (0..chains).map(|chain| chain * (links + 1)) {
        program.constrain([(first, 1.0)], 0.0, INFINITY);
        (first..first + links).for_each(|j| program.constrain([(j, -1.0), (j + 1, 1.0)], 1.0, INFINITY));
        program.constrain([(first + links, 1.0)], -INFINITY, 0.9 * links as f64);
    }
    let solution = program.solver(Settings::default()).solve();
    let first = solution.conflict[0];
    assert!(first.is_multiple_of(links + 2) && solution.conflict.into_iter().eq(first..first + links + 2));
}
