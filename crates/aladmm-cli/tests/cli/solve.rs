use serde_json::Value;

use crate::{Folder, assert_close, assert_keys, numbers};

/// The soft-threshold of (3, −0.5) at 1.
pub(crate) const SHRINK: &str =
    "A = -1\nB = 1\nrhs = 0\n[f]\nkind = 'squared_l2'\ncenter = [3, -0.5]\n[g]\nkind = 'l1'\n";

#[test]
fn the_answer_is_in_the_object_and_in_the_files() {
    let folder = Folder::new();
    folder.write("p.toml", SHRINK);
    let answer = folder.json("solve p.toml --tol 1e-10 -o s.json -o s.csv");
    assert_keys(&answer, "x y multiplier certificate");
    assert_close(&numbers(&answer["y"]), &[2.0, 0.0], 1e-5);
    assert_close(&[answer["objective"].as_f64().unwrap()], &[2.625], 1e-8);
    assert_eq!(serde_json::from_str::<Value>(&folder.read("s.json")).unwrap(), answer);
    assert!(folder.read("s.csv").contains(&format!("\ny,1,{}\n", answer["y"][0])));
    assert_eq!(
        folder.run_with_input("solve - --tol 1e-10 -o -", SHRINK.as_bytes()).stdout,
        folder.read("s.csv")
    );
}

#[test]
fn the_shipped_problems_are_solved() {
    let folder = Folder::new();
    for name in ["compressed-sensing", "dantzig-selector", "constrained-least-squares", "matrix-completion"] {
        assert_eq!(folder.json(&format!("solve {name}.toml"))["status"], "solved");
    }
}

#[test]
fn what_is_not_solved_exits_with_3() {
    let folder = Folder::new();
    let answer =
        folder.unsolved("solve dantzig-selector.toml --method linearized --max-iter 2", "max_iterations");
    assert_eq!(answer["iterations"], 2);
    folder.unsolved("solve dantzig-selector.toml --time-limit 0", "time_limit");
    folder.write(
        "p.toml",
        "A = 1\nB = 1\nrhs = [5]\n[f]\nkind = 'box'\nupper = 1\n[g]\nkind = 'box'\nupper = 1\n",
    );
    assert!(!folder.unsolved("solve p.toml", "infeasible")["certificate"].is_null());
}

#[test]
fn faults_are_refused_by_name() {
    let folder = Folder::new();
    folder.write("p.toml", format!("{SHRINK}wieght = 2"));
    folder.refuse("solve p.toml", &["p.toml", "[g]", "wieght"]);
    folder.refuse("solve nowhere.toml", &["nowhere.toml"]);
    for flag in [
        "--tol 0",
        "--tol nan",
        "--max-iter 0",
        "--time-limit -1",
        "--sigma 2",
        "--beta -1",
        "--method best",
        "--threads 0",
    ] {
        folder.refuse(&format!("solve dantzig-selector.toml {flag}"), &[flag.split(' ').next().unwrap()]);
    }
}

#[test]
fn a_program_is_answered_in_its_own_names_and_sense() {
    let folder = Folder::new();
    let answer = folder.json("solve workshop.mps --tol 1e-9 -o s.csv");
    assert_keys(&answer, "x y multiplier certificate names");
    assert_eq!(answer["names"]["variables"], serde_json::json!(["chairs", "tables", "shelves"]));
    assert_eq!(answer["names"]["rows"], serde_json::json!(["wood", "hours", "seats"]));
    assert_close(&numbers(&answer["x"]), &[30.0, 12.5, 10.0], 1e-6);
    assert_close(&numbers(&answer["y"]), &[190.0, 160.0, 5.0], 1e-6);
    // One more unit of wood earns 7.5, and one more hour 5.
    assert_close(&numbers(&answer["multiplier"]), &[7.5, 5.0, 0.0], 1e-6);
    assert_close(&[answer["objective"].as_f64().unwrap()], &[2250.0], 1e-5);
    assert!(folder.read("s.csv").contains(&format!("\nmultiplier,wood,{}\n", answer["multiplier"][0])));

    let answer = folder.json("solve portfolio.qps --tol 1e-9");
    assert_close(&numbers(&answer["x"]), &[0.3, 0.3, 0.4], 1e-6);
    assert_close(&[answer["objective"].as_f64().unwrap()], &[6.48], 1e-7);
}

#[test]
fn a_program_may_be_relaxed_infeasible_or_unbounded() {
    let folder = Folder::new();
    let change = |from: &str, to: &str| folder.write("p", folder.read("workshop.mps").replace(from, to));
    change(" UP ", " UI ");
    folder.refuse("solve p", &["line 21", "integer", "--relax"]);
    assert!(folder.succeed("solve p --relax").contains("relaxed"));
    change("ENDATA", " LO demand shelves 11\nENDATA");
    let crossed = folder.unsolved("solve p", "infeasible");
    assert_eq!(numbers(&crossed["certificate"]["multiplier"]).len(), 3);
    assert_eq!(crossed["conflict"].to_string(), r#"["shelves"]"#);
    change("ENDATA", " LO demand chairs 60\nENDATA");
    assert_eq!(
        folder.unsolved("solve p", "infeasible")["conflict"].to_string(),
        r#"["hours","chairs","tables","shelves"]"#
    );
    change(" L  ", " G  ");
    let direction = numbers(&folder.unsolved("solve p", "unbounded")["certificate"]["x"]);
    assert!(direction.len() == 3 && direction[0] > 0.0 && direction[2].abs() < 1e-9, "{direction:?}");
}

#[test]
fn a_conic_program_has_its_dual_values() {
    let folder = Folder::new();
    let answer = folder.json("solve eigenvalue.dat-s --tol 1e-9");
    assert_close(&numbers(&answer["x"]), &[3.0], 1e-6);
    assert_close(&numbers(&answer["y"]), &[1.0, -1.0, 1.0], 1e-6);
    // The dual matrix is the projection on the leading eigenvector.
    assert_close(&numbers(&answer["multiplier"]), &[0.5, 0.5, 0.5], 1e-6);

    let maximized =
        folder.read("nearest.cbf").replace("MIN", "MAX").replace("1\n0 1\n", "1\n0 -1\nOBJBCOORD\n7\n");
    folder.write("max.cbf", maximized);
    for (file, objective, multiplier) in [("nearest.cbf", 2.0, 0.2), ("max.cbf", 5.0, -0.2)] {
        let answer = folder.json(&format!("solve {file} --tol 1e-9"));
        assert_close(&numbers(&answer["x"]), &[2.0, 1.2, 1.6], 1e-6);
        assert_close(
            &[&answer["objective"], &answer["multiplier"][0]].map(|v| v.as_f64().unwrap()),
            &[objective, multiplier],
            1e-6,
        );
    }
}
