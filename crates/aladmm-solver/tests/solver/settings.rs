//! Settings are checked by name, and settings and results survive JSON.

use aladmm_generators::PlantedRecipe;
use aladmm_solver::{Method, Settings, Solution, Status};

use crate::support::solve;

#[test]
fn a_setting_out_of_range_is_refused_by_name() {
    for (json, cause) in [
        (r#"{"tol": 0}"#, "tol"),
        (r#"{"max_iter": 0}"#, "max_iter"),
        (r#"{"time_limit": -1}"#, "time_limit"),
        (r#"{"beta": -1}"#, "beta"),
        (r#"{"sigma": 2}"#, "sigma"),
        (r#"{"method": "classic", "sigma": 1.5}"#, "no relaxation"),
        (r#"{"method": "relaxed", "tau": 1}"#, "tau"),
        (r#"{"paper_stop": {}}"#, "named method"),
        (r#"{"adaptive": {"gamma": 1}}"#, "gamma"),
        (r#"{"method": "adaptive", "adaptive": {"epsilon": 1.2}}"#, "epsilon"),
    ] {
        let message = serde_json::from_str::<Settings>(json).unwrap().validate().unwrap_err().to_string();
        assert!(message.contains(cause), "{json}: {message}");
    }
    assert!(Settings::default().with_beta(f64::NAN).validate().is_err());
    assert!(
        serde_json::from_str::<Settings>(r#"{"tolerance": 1}"#)
            .unwrap_err()
            .to_string()
            .contains("tolerance")
    );
    assert!("fastest".parse::<Method>().unwrap_err().to_string().contains("oladmm"));
}

#[test]
fn settings_and_solutions_round_trip() {
    let settings = Settings::as_printed(Method::Adaptive).with_beta(0.1).with_time_limit(2.5);
    assert_eq!(
        serde_json::from_str::<Settings>(&serde_json::to_string(&settings).unwrap()).unwrap(),
        settings
    );
    let solution = solve(&PlantedRecipe::new(5, 7).generate(1).unwrap().problem, Settings::default());
    assert_eq!(
        serde_json::from_str::<Solution>(&serde_json::to_string(&solution).unwrap()).unwrap(),
        solution
    );
}

/// What the first release stores. Every later one must open it.
#[test]
fn stored_settings_and_results_open() {
    let settings: Settings = serde_json::from_str(
        r#"{"method": "adaptive", "tol": 1e-8, "max_iter": 50, "time_limit": null, "threads": 2, "beta": 0.5,
            "sigma": null, "tau": null, "r": null, "paper_stop": {"absolute": 1e-4, "relative": 1e-2},
            "adaptive": {"tau_min": 0.01, "gamma": 1.2, "upsilon": 1.01, "rho": 3.0, "epsilon": null, "eta": 0.25,
                         "s": 2.0, "delay": null, "p0": 100.0, "d0": 100.0, "capped": false},
            "factor_memory": 1000}"#,
    )
    .unwrap();
    assert_eq!(
        (settings.method, settings.beta, settings.adaptive.capped),
        (Method::Adaptive, Some(0.5), false)
    );
    let solution: Solution = serde_json::from_str(
        r#"{"status": "infeasible", "objective": null, "iterations": 26, "primal_residual": 0.5, "dual_residual": 0.0,
            "gap": null, "error": 0.5, "solve_seconds": 0.001, "x": [1.0], "y": [null], "multiplier": [3.0],
            "certificate": {"kind": "infeasible", "multiplier": [1.0]}}"#,
    )
    .unwrap();
    assert!(
        solution.status == Status::Infeasible && solution.y[0].is_nan() && solution.certificate.is_some()
    );
}
