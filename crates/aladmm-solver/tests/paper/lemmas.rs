//! The monotonicity of F, Lemmas 2.1 and 3.1 to 3.3, and the closed form of G.

use aladmm_linop::vector::{dot, norm};
use aladmm_linop::{Entries, Operator, Transpose};
use aladmm_solver::{Point, Problem, Threads};
use proptest::prelude::*;
use proptest::strategy::ValueTree;
use proptest::test_runner::TestRunner;

use crate::run::{Run, cases, close, config, minus, times, v, w};

const STEPS: usize = 15;

/// Enough numbers to make any w or v of a case.
fn noise() -> impl Strategy<Value = Vec<f64>> {
    prop::collection::vec(-1.0..1.0, 32)
}

/// A point of Ω, moved from `point` by `noise` times a factor for each of x, y and λ.
fn moved(problem: &Problem<'_>, point: &Point, noise: &[f64], factors: [f64; 3]) -> Point {
    let mut noise = noise.iter();
    let mut shift = |part: &[f64], factor: f64| -> Vec<f64> {
        part.iter().map(|value| value + factor * noise.next().unwrap()).collect()
    };
    let (x, free_y) = (shift(&point.x, factors[0]), shift(&point.y, factors[1]));
    let mut y = free_y.clone();
    // A prox with a vanishing step projects onto the domain.
    problem.g().prox(&free_y, Entries::Uniform(1e-30), &mut y, Threads::ONE);
    Point { x, y, multiplier: shift(&point.multiplier, factors[2]) }
}

#[test]
fn the_cases_include_retries_of_step_2_early_and_late() {
    let mut runner = TestRunner::new(config(1));
    let (mut first, mut later) = (0, 0);
    for _ in 0..100 {
        let steps = Run::new(cases().new_tree(&mut runner).unwrap().current()).steps(STEPS);
        first += usize::from(steps[0].retries > 0);
        later += usize::from(steps[1..].iter().any(|step| step.retries > 0));
    }
    assert!(first >= 20 && later >= 20, "{first} and {later} of 100");
}

proptest! {
    #![proptest_config(config(200))]

    /// F is affine with a skew matrix, so the inequality holds with equality.
    #[test]
    fn f_is_monotone(case in cases(), noise in noise()) {
        let mut run = Run::new(case);
        for step in run.steps(STEPS) {
            let problem = &run.planted.problem;
            let other = moved(problem, &run.planted.solution, &noise, [1.0; 3]);
            let image = |point| w(&problem.vi_operator(point, Threads::ONE).unwrap());
            let (apart, images_apart) = (minus(&w(&step.tilde), &w(&other)), minus(&image(&step.tilde), &image(&other)));
            prop_assert!(norm(&images_apart) > 0.0);
            prop_assert!(dot(&apart, &images_apart).abs() <= 1e-12 * norm(&apart) * norm(&images_apart));
        }
    }

    #[test]
    fn lemma_2_1_q_is_h_times_m_and_h_is_positive(case in cases(), noise in noise()) {
        let mut run = Run::new(case);
        for step in run.steps(STEPS) {
            let (matrices, probe) = (run.matrices(&step), &noise[..step.before.len()]);
            let through_m = times(&matrices.h(), &times(&matrices.m(), probe));
            prop_assert!(close(&times(&matrices.q(), probe), &through_m, 1e-12));
            prop_assert!(matrices.h().norm_squared(probe).unwrap() > 0.0);
        }
    }

    /// Far from w̃ the curvature of θ hides an error in the step, so most of the trial points are near it.
    #[test]
    fn lemma_3_1_each_step_solves_its_variational_inequality(case in cases(), noise in noise()) {
        let mut run = Run::new(case);
        for step in run.steps(STEPS) {
            let (problem, tilde) = (&run.planted.problem, &step.tilde);
            let image = w(&problem.vi_operator(tilde, Threads::ONE).unwrap());
            let pull = times(&run.matrices(&step).q(), &minus(&step.before, &v(tilde)));
            let mut trials = vec![run.planted.solution.clone()];
            for size in [1e-3, -1e-3, 1.0, -1.0] {
                for factors in [[size, 0.0, 0.0], [0.0, size, 0.0], [0.0, 0.0, size], [size; 3]] {
                    trials.push(moved(problem, tilde, &noise, factors));
                }
            }
            for trial in &trials {
                let (theta, theta_tilde) = (problem.objective(trial).unwrap(), problem.objective(tilde).unwrap());
                let left = theta - theta_tilde + dot(&minus(&w(trial), &w(tilde)), &image);
                let right = dot(&minus(&v(trial), &v(tilde)), &pull);
                prop_assert!(left.is_finite() && left >= right - 1e-9 * (1.0 + theta.abs()), "{left} < {right}");
            }
        }
    }

    #[test]
    fn lemma_3_2_the_update_is_m_times_the_prediction(case in cases()) {
        let mut run = Run::new(case);
        for step in run.steps(STEPS) {
            let predicted = times(&run.matrices(&step).m(), &minus(&step.before, &v(&step.tilde)));
            prop_assert!(close(&minus(&step.before, &step.after), &predicted, 1e-10));
        }
    }

    #[test]
    fn lemma_3_3_the_cross_term_is_a_difference_of_norms(case in cases(), noise in noise()) {
        let mut run = Run::new(case);
        for step in run.steps(STEPS) {
            let (matrices, any, tilde) = (run.matrices(&step), &noise[..step.before.len()], v(&step.tilde));
            let (h, g) = (matrices.h(), matrices.g());
            let left = dot(&minus(any, &tilde), &times(&h, &minus(&step.before, &step.after)));
            let to_after = h.norm_squared(&minus(any, &step.after)).unwrap();
            let to_before = h.norm_squared(&minus(any, &step.before)).unwrap();
            let right = (to_after - to_before + g.norm_squared(&minus(&step.before, &tilde)).unwrap()) / 2.0;
            prop_assert!((left - right).abs() <= 1e-10 * (to_after + to_before), "{left} against {right}");
        }
    }

    #[test]
    fn the_closed_form_of_g_is_its_definition(case in cases(), noise in noise()) {
        let mut run = Run::new(case);
        for step in run.steps(STEPS) {
            let (matrices, probe) = (run.matrices(&step), &noise[..step.before.len()]);
            let (q, m) = (matrices.q(), matrices.m());
            let quadratic = times(&Transpose::new(m), &times(&matrices.h(), &times(&m, probe)));
            let defined = minus(&times(&q, probe), &minus(&quadratic, &times(&Transpose::new(q), probe)));
            prop_assert!(close(&times(&matrices.g(), probe), &defined, 1e-11));
        }
    }

    #[test]
    fn the_step_matrices_satisfy_the_adjoint_identity(case in cases(), left in noise(), right in noise()) {
        let mut run = Run::new(case);
        let step = run.step();
        let matrices = run.matrices(&step);
        for matrix in [matrices.q(), matrices.m(), matrices.h(), matrices.g()] {
            let (left, right) = (&left[..matrix.rows()], &right[..matrix.cols()]);
            let image = times(&matrix, right);
            let difference = dot(left, &image) - dot(&times(&Transpose::new(matrix), left), right);
            prop_assert!(difference.abs() <= 1e-12 * norm(left) * norm(&image));
        }
    }
}
