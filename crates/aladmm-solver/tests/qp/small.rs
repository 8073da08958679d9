//! The active-set method, which is known by residuals at rounding and steps that have no penalty.

use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::sync::{Arc, Mutex};

use aladmm_solver::{Control, Point, Progress, QpSolver, QpUpdate, Settings, Solution, Status};

use crate::support::{INFINITY, Program};

/// The solution, and whether ADMM had no part in it.
fn watched(solver: &mut QpSolver<'_>) -> (Solution, bool) {
    let steps = Mutex::new(Vec::new());
    let observer = |progress: &Progress| steps.lock().unwrap().push(*progress);
    let solution = solver.solve_with(Control::default().with_observer(&observer));
    let steps = steps.into_inner().unwrap();
    assert!(steps.iter().map(|step| step.iteration).eq(1..=solution.iterations));
    (solution, steps.iter().all(|step| step.beta.is_none()))
}

#[test]
fn dense_programs_are_solved_to_rounding_in_any_units() {
    for seed in 0..60 {
        let n = [3, 12, 40][seed as usize % 3];
        let program = Program::dense(n, if seed % 2 == 0 { 2 * n } else { n / 2 }, seed);
        let (solution, is_alone) = watched(&mut program.solver(Settings::default()));
        program.assert_solved_by(&solution, 1e-10);
        assert!(is_alone && solution.gap.is_some() && solution.iterations <= 6 * n + 6, "{seed}");

        let unit = |index: usize| 10f64.powi((index * 7 % 9) as i32 - 4);
        let mut other = program.clone();
        other.p.iter_mut().for_each(|(i, j, value)| *value *= unit(*i) * unit(*j));
        other.a.iter_mut().for_each(|(i, j, value)| *value *= unit(*i + 1) * unit(*j));
        other.q.iter_mut().enumerate().for_each(|(j, q)| *q *= unit(j));
        for bounds in [&mut other.lower, &mut other.upper] {
            bounds.iter_mut().enumerate().for_each(|(row, bound)| *bound *= unit(row + 1));
        }
        assert!((other.solve().objective / solution.objective - 1.0).abs() < 1e-11, "{seed}");
    }
}

#[test]
fn a_controller_follows_new_states_bounds_and_matrices() {
    for horizon in [10, 60] {
        let mut program = Program::cart(horizon, 0.1);
        let (mut solver, mut alone) = (program.solver(Settings::default()), 0);
        for time in 0..60 {
            let (solution, is_alone) = watched(&mut solver);
            program.assert_solved_by(&solution, if is_alone { 1e-10 } else { 1e-5 });
            alone += usize::from(is_alone);
            if time % 20 == 10 {
                program = Program::cart(horizon, 0.1 + 0.001 * time as f64);
                let mut update = QpUpdate::default();
                update.a = program.matrices().into_iter().nth(1).map(|a| Arc::new(a) as _);
                solver.update(update).unwrap();
            }
            (0..2).for_each(|row| [program.lower[row], program.upper[row]] = [solution.x[3 + row]; 2]);
            // An equality opens and closes again, and a bound that holds goes and comes.
            program.upper[0] += if time == 25 { 0.5 } else { 0.0 };
            program.lower[2] = if time == 3 { -INFINITY } else { -1.0 };
            solver.update(program.vectors()).unwrap();
        }
        assert!(alone >= 54, "{alone}");
    }
}

#[test]
fn a_program_without_a_solution_gets_its_verdict_and_harms_no_later_one() {
    let feasible = Program::dense(6, 12, 1);
    let (mut solver, mut infeasible) = (feasible.solver(Settings::default()), feasible.clone());
    (infeasible.lower[7], infeasible.upper[7]) = (feasible.upper[6] + 1.0, INFINITY);
    solver.update(infeasible.vectors()).unwrap();
    assert_eq!(solver.solve().status, Status::Infeasible);
    solver.update(feasible.vectors()).unwrap();
    feasible.assert_solved_by(&solver.solve(), 1e-10);

    let p = vec![(0, 0, 1.0), (0, 1, -1.0), (1, 0, -1.0), (1, 1, 1.0)];
    let mut sloping = Program { p, q: vec![-1e-3, 0.0], ..Program::default() };
    sloping.constrain([(0, 1.0)], 0.0, INFINITY);
    assert_eq!(sloping.solve().status, Status::Unbounded);
}

#[test]
fn steps_heed_the_limits_and_show_their_points() {
    let program = Program::dense(20, 40, 2);
    let mut solver = program.solver(Settings::default().with_max_iter(3));
    let first = solver.solve();
    assert_eq!((first.status, first.iterations), (Status::MaxIterations, 3));
    assert!((0..100).any(|_| solver.solve().status == Status::Solved));

    let (flag, last) = (AtomicBool::new(false), Mutex::new(Point::default()));
    let observer = |progress: &Progress, point: &Point| {
        flag.store(progress.iteration >= 4, Relaxed);
        point.clone_into(&mut last.lock().unwrap());
    };
    let control = Control::default().with_cancel(&flag).with_point_observer(&observer);
    let stopped = program.solver(Settings::default()).solve_with(control);
    assert_eq!((stopped.status, stopped.iterations), (Status::Interrupted, 5));
    assert_eq!(last.into_inner().unwrap().x, stopped.x);
}

#[test]
fn a_refused_matrix_changes_nothing() {
    let program = Program::dense(5, 10, 3);
    let (mut solver, mut concave) = (program.solver(Settings::default()), program.clone());
    concave.p.extend([(0, 1, 1e3), (1, 0, 1e3)]);
    let mut update = QpUpdate::default();
    (update.p, update.q) = (concave.matrices().into_iter().next().map(Into::into), Some(vec![0.0; 5]));
    assert!(solver.update(update).unwrap_err().to_string().contains("semidefinite"));
    program.assert_solved_by(&solver.solve(), 1e-10);
}

#[test]
fn a_linear_program_follows_new_matrices_on_and_off_their_pattern() {
    let linear =
        |step: f64| Program { p: Vec::new(), q: [1.0, 0.1, 0.01].repeat(40), ..Program::cart(40, step) };
    let (mut solver, mut wider) = (linear(0.1).solver(Settings::default()), linear(0.15));
    wider.a.extend([(9, 100, 0.1), (20, 70, -0.1)]);
    for program in [linear(0.1), linear(0.2), linear(0.12), wider] {
        let mut update = QpUpdate::default();
        update.a = program.matrices().into_iter().nth(1).map(|a| Arc::new(a) as _);
        solver.update(update).unwrap();
        program.assert_solved_by(&solver.solve(), 1e-4);
    }
}
