//! Theorems 3.1 to 3.3 and Lemma 2.2, against the planted solution v*.

use aladmm_linop::norm_bound;
use aladmm_linop::vector::{dot, norm};
use aladmm_solver::Threads;
use proptest::prelude::*;

use crate::run::{Case, Record, Run, cases, config, minus, times, v, w};

/// ‖`iterate` − v*‖² in the H of `step`.
fn distance(run: &Run, step: &Record, iterate: &[f64]) -> f64 {
    run.matrices(step).h().norm_squared(&minus(iterate, &v(&run.planted.solution))).unwrap()
}

/// The two terms that Theorem 3.1 takes off: β‖Δy‖²_T / σ² and (2 − σ − ε)‖Δλ‖² / (βσ²).
fn decrease(run: &Run, step: &Record) -> [f64; 2] {
    let (Case { beta, sigma, .. }, epsilon) = (&run.case, run.epsilon());
    let change = minus(&step.before, &step.after);
    let (y, multiplier) = change.split_at(step.tilde.y.len());
    let image = times(run.planted.problem.b(), y);
    let in_t = (2.0 - sigma) * step.tau * step.r * dot(y, y) - dot(&image, &image) / epsilon;
    [beta * in_t, (2.0 - sigma - epsilon) / beta * dot(multiplier, multiplier)]
        .map(|term| term / sigma.powi(2))
}

/// The theorem's 1 + ξₖ, as corrected: max(1, τₖ / τₖ₋₁) with the accepted τ. H holds τ only in the product τr, so
/// a rise of the rough r that the capped method starts from counts as one of τ.
fn growth(pair: &[Record]) -> f64 {
    (pair[1].tau * pair[1].r / (pair[0].tau * pair[0].r)).max(1.0)
}

proptest! {
    #![proptest_config(config(200))]

    #[test]
    fn theorem_3_1_each_step_contracts(case in cases()) {
        let mut run = Run::new(case);
        let steps = run.steps(60);
        for pair in steps.windows(2) {
            let (before, after) = (distance(&run, &pair[0], &pair[0].after), distance(&run, &pair[1], &pair[1].after));
            let [of_y, of_multiplier] = decrease(&run, &pair[1]);
            let rounding = 1e-10 * (after + after.sqrt());
            prop_assert!(of_y >= -rounding, "Step 2 accepted a step along which T is {of_y}");
            prop_assert!(after <= growth(pair) * before - of_y - of_multiplier + rounding, "{before} to {after}");
        }
    }

    /// With τ capped the product of the factors has a bound that is known beforehand, and so have the sums.
    #[test]
    fn lemma_2_2_the_decreases_have_a_bounded_sum(case in cases()) {
        let mut run = Run::new(Case { capped: true, ..case });
        let steps = run.steps(400);
        let first = distance(&run, &steps[0], &steps[0].after);
        let (mut product, mut sum) = (1.0, 0.0);
        for pair in steps.windows(2) {
            product *= growth(pair);
            sum += decrease(&run, &pair[1]).iter().sum::<f64>();
            prop_assert!(distance(&run, &pair[1], &pair[1].after) + sum <= product * first * (1.0 + 1e-9));
        }
        // τ can rise only as far as the cap, and again by as much as Step 3 has lowered it.
        let cap = 1.01 / (run.epsilon() * (2.0 - run.case.sigma));
        let constraints = run.planted.problem.rhs().len();
        let eta = |k: usize| 0.25 / (k.saturating_sub(constraints).max(1) as f64).powi(2);
        let lowered: f64 = (1..=steps.len()).map(|k| 1.0 + eta(k)).product();
        prop_assert!(steps.iter().all(|step| step.tau <= cap * (1.0 + 1e-12)));
        // r is raised by γ = 1.2 only while it is below ‖BᵀB‖.
        let highest_r = 1.2 * norm_bound(run.planted.problem.b(), Threads::ONE).powi(2);
        prop_assert!(product <= cap * highest_r / (steps[0].tau * steps[0].r) * lowered);
    }

    /// The solution need not be unique, so the limit is judged by the variational inequality, and x by the planted one.
    #[test]
    fn theorems_3_2_and_3_3_the_iterates_converge_to_a_solution(case in cases()) {
        let mut run = Run::new(Case { capped: true, ..case });
        let settled = (0..2_000_000).map(|_| run.step()).find(|step| norm(&minus(&step.before, &step.after)) < 1e-11);
        prop_assert!(settled.is_some(), "the steps do not vanish");
        let (settled, later) = (settled.unwrap(), run.steps(200).pop().unwrap());
        let (from, to) = (distance(&run, &settled, &settled.after), distance(&run, &later, &later.after));
        prop_assert!((from - to).abs() <= 1e-3 * from + 1e-10, "the distance moves from {from} to {to}");
        prop_assert!(norm(&minus(&w(&settled.tilde), &w(&later.tilde))) < 1e-7);
        prop_assert!(run.planted.problem.vi_residual(&later.tilde, Threads::ONE).unwrap() < 1e-7);
        prop_assert!(norm(&minus(&later.tilde.x, &run.planted.solution.x)) < 1e-6);
    }
}
