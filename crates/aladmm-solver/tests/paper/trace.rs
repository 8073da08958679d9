//! Algorithm 1 as printed, step by step against an independent implementation on a 5 × 7 Lasso.

use aladmm_linop::{Dense, Identity};
use aladmm_prox::{L1, SquaredL2};
use aladmm_solver::{Method, Problem, Settings, Solver};
use serde::Deserialize;

use crate::run::close;

#[derive(Deserialize)]
struct Trace {
    #[serde(rename = "rows_of_A")]
    design: Vec<Vec<f64>>,
    b: Vec<f64>,
    iota: f64,
    r: f64,
    runs: Vec<TracedRun>,
}

#[derive(Deserialize)]
struct TracedRun {
    beta: f64,
    sigma: f64,
    upsilon: f64,
    steps: Vec<TracedStep>,
}

#[derive(Deserialize)]
struct TracedStep {
    tau: f64,
    retries: usize,
    x: Vec<f64>,
    y_hat: Vec<f64>,
    y: Vec<f64>,
    multiplier: Vec<f64>,
    p: f64,
    d: f64,
    tau_next: f64,
}

#[test]
fn algorithm_1_follows_the_trace() {
    let trace: Trace = serde_json::from_str(include_str!("algorithm1-trace.json")).unwrap();
    let negated: Vec<f64> = trace.design.iter().flatten().map(|value| -value).collect();
    let loss = SquaredL2::new(1.0).unwrap().with_center(trace.b).unwrap();
    let b = Dense::row_major(5, 7, negated).unwrap();
    let problem =
        Problem::new(loss, L1::new(trace.iota).unwrap(), Identity::new(5), b, vec![0.0; 5]).unwrap();
    assert_eq!(trace.runs.iter().map(|run| run.steps.len()).collect::<Vec<_>>(), [14; 3]);

    for run in trace.runs {
        let mut settings = Settings::as_printed(Method::Adaptive).with_beta(run.beta).with_sigma(run.sigma);
        (settings.r, settings.adaptive.upsilon) = (Some(trace.r), run.upsilon);
        let mut solver = Solver::new(problem.clone(), settings).unwrap();
        for (k, wanted) in run.steps.into_iter().enumerate() {
            let step = solver.step();
            let (p, d) = step.paper_residuals.unwrap();
            assert_eq!(step.retries, wanted.retries, "beta {}, step {k}", run.beta);
            let parts: [(&str, &[f64], &[f64]); 6] = [
                ("tau", &[step.tau.unwrap(), step.tau_next.unwrap()], &[wanted.tau, wanted.tau_next]),
                ("x", &step.point.x, &wanted.x),
                ("y_hat", &step.point.y, &wanted.y_hat),
                ("y", &step.after.y, &wanted.y),
                ("multiplier", &step.after.multiplier, &wanted.multiplier),
                ("p and d", &[p, d], &[wanted.p, wanted.d]),
            ];
            for (name, got, wanted) in parts {
                assert!(
                    close(got, wanted, 1e-10),
                    "beta {}, step {k}: {name} is {got:?}, not {wanted:?}",
                    run.beta
                );
            }
        }
    }
}
