use serde_json::{Value, json};

use crate::{Folder, assert_close, assert_keys, numbers};

const KEYS: &str = "alpha alpha_max rows dropped_rows target features intercept coef";
/// Orthogonal columns of unit variance and y = 10 + 3a − b, so the answer is a soft-threshold.
const SQUARE: &str = "a,b,y\n1,1,12\n1,-1,14\n-1,1,6\n-1,-1,8\n";

#[test]
fn each_flag_of_the_model_reaches_the_fit() {
    let folder = Folder::new();
    folder.write("d.csv", SQUARE);
    folder.write("wide.csv", "b,y,id,a\n2,12,p,1\n-2,14,q,1\n2,6,r,-1\n-2,8,s,-1\n");
    folder.write("w.csv", "a,b,w,y\n1,1,2,12\n1,-1,2,14\n-1,1,2,6\n-1,-1,2,8\n7,7,0,99\n");
    folder.write("x.txt", "1 1\n1 -1\n-1 1\n-1 -1\n");
    folder.write("y.txt", "12\n14\n6\n8\n");
    folder.write("d.svm", "12 1:1 2:1\n14 1:1 2:-1\n6 1:-1 2:1\n8 1:-1 2:-1\n");
    for (line, coef, intercept) in [
        ("d.csv --alpha 0.5", [2.5, -0.5], 10.0),
        ("d.csv --alpha 0.5 --method adaptive", [2.5, -0.5], 10.0),
        ("d.csv --alpha-ratio 0.5", [1.5, 0.0], 10.0),
        ("d.csv --alpha 0", [3.0, -1.0], 10.0),
        ("d.csv --alpha 1 --l1-ratio 0", [1.5, -0.5], 10.0),
        ("d.csv --alpha 0.5 --positive", [2.5, 0.0], 10.0),
        ("d.csv --alpha 0.5 --no-intercept", [2.5, -0.5], 0.0),
        ("d.csv --alpha 0.5 --penalty-weights inf,0", [0.0, -1.0], 10.0),
        ("wide.csv --alpha 0.5 --target Y --ignore 3 --standardize", [-0.25, 2.5], 10.0),
        ("w.csv --alpha 0.5 --weights w", [2.5, -0.5], 10.0),
        ("x.txt --rhs y.txt --alpha 0.5", [2.5, -0.5], 10.0),
        ("d.svm --alpha 0.5 --threads 1", [2.5, -0.5], 10.0),
    ] {
        let answer = folder.json(&format!("lasso {line} --tol 1e-10"));
        assert_keys(&answer, KEYS);
        assert_close(&numbers(&answer["coef"]), &coef, 1e-4);
        assert_close(&[answer["intercept"].as_f64().unwrap()], &[intercept], 1e-4);
    }
    let piped = folder.run_with_input("lasso - --alpha 2", SQUARE.as_bytes()).stdout;
    assert!(
        piped.contains("standard input") && piped.ends_with("(intercept)    10\na               1\n"),
        "{piped}"
    );
}

#[test]
fn a_path_is_in_the_object_and_in_the_files() {
    let folder = Folder::new();
    folder.write("d.csv", SQUARE);
    let answer = folder.json("lasso d.csv --path 3 --min-ratio 0.25 -o p.csv -o p.npy --plot p.svg");
    assert_keys(&answer, &format!("{KEYS} path"));
    assert_close(&numbers(&answer["path"][1]["coef"]), &[1.5, 0.0], 1e-9);
    let table = folder.grid("p.csv");
    assert_eq!(table.names.unwrap(), ["alpha", "(intercept)", "a", "b"]);
    assert_close(&table.values, &[3.0, 10.0, 0.0, 0.0, 1.5, 10.0, 1.5, 0.0, 0.75, 10.0, 2.25, -0.25], 1e-9);
    assert_close(&folder.grid("p.npy").values, &[0.0, 0.0, 1.5, 0.0, 2.25, -0.25], 1e-9);
    assert!(folder.read("p.svg").contains("Coefficient path"));
}

#[test]
fn cross_validation_is_the_default() {
    let folder = Folder::new();
    let answer = folder.json("lasso houses.csv --plot cv.svg");
    assert_keys(&answer, &format!("{KEYS} cv"));
    assert_eq!((numbers(&answer["cv"]["se"]).len(), &answer["alpha"]), (100, &answer["cv"]["alpha_min"]));
    assert_eq!(folder.json("lasso houses.csv --cv 5")["cv"], answer["cv"]);
    assert_eq!(folder.json("lasso houses.csv --one-se")["alpha"], answer["cv"]["alpha_1se"]);
    assert!(folder.read("cv.svg").contains("5-fold cross-validation"));
}

/// 100 rows of `first`, two features and y = 2a − b with some noise.
fn table(first: impl Fn(f64) -> f64, sorted: bool) -> String {
    let row = |i: i32| {
        let [a, b, noise] = [1.0, 2.0, 3.0].map(|k| (k * f64::from(i * i)).sin());
        [first(f64::from(i)), a, b, 2.0 * a - b + 0.3 * noise]
    };
    let mut rows: Vec<_> = (0..100).map(row).collect();
    if sorted {
        rows.sort_by(|p, q| q[3].total_cmp(&p[3]));
    }
    rows.iter().fold("key,a,b,y\n".into(), |text, [key, a, b, y]| format!("{text}{key},{a},{b},{y}\n"))
}

#[test]
fn a_column_in_huge_units_gets_a_note() {
    let folder = Folder::new();
    let notes = |flags: &str| folder.json(&format!("lasso d.csv {flags}"))["input"]["notes"].to_string();
    for first in [|i: f64| (7919.0 * i * i) % 1e6, |i: f64| 1.7e9 + 86_400.0 * i] {
        folder.write("d.csv", table(first, false));
        for flags in ["", "--path 10", "--alpha-ratio 0.1"] {
            assert!(["--standardize", "key"].iter().all(|word| notes(flags).contains(word)), "{flags}");
        }
        for flags in ["--standardize", "--ignore key", "--alpha 0.1", "--min-ratio 1e-9"] {
            assert!(!notes(flags).contains("--standardize"), "{flags}");
        }
    }
    folder.write("d.csv", table(|i| 10.0 * i.cos(), false));
    assert_eq!(notes(""), "[]");
}

#[test]
fn rows_sorted_by_the_target_get_a_note_and_can_be_shuffled() {
    let folder = Folder::new();
    folder.write("d.csv", table(f64::cos, true));
    let [plain, shuffled, again, other] = ["", "--shuffle", "--shuffle 0", "--shuffle 7"]
        .map(|flags| folder.json(&format!("lasso d.csv {flags}")));
    assert!(plain["input"]["notes"].to_string().contains("--shuffle"));
    assert_eq!((&shuffled["input"]["notes"], &shuffled["cv"]), (&json!([]), &again["cv"]));
    assert_ne!(shuffled["cv"], other["cv"]);
    // The empty model misses a sorted fold by more than a random one.
    assert!(numbers(&shuffled["cv"]["mse"])[0] < 0.8 * numbers(&plain["cv"]["mse"])[0]);
    assert_eq!(folder.json("lasso d.csv --alpha 0.1")["input"]["notes"], json!([]));
}

#[test]
fn a_stored_model_predicts_by_name() {
    let folder = Folder::new();
    let fit = folder.json("lasso flats.csv --ignore listed --one-hot --drop-missing --alpha 0.1 -o m.json");
    assert!(
        fit["dropped_rows"].as_u64().unwrap() > 0 && fit["input"]["notes"].to_string().contains("dropped")
    );
    let coef = |name: &str| {
        let place = fit["features"].as_array().unwrap().iter().position(|feature| feature == name);
        fit["coef"][place.unwrap()].as_f64().unwrap()
    };
    let wanted = fit["intercept"].as_f64().unwrap()
        + 50.0 * coef("area")
        + 2.0 * coef("floor")
        + coef("district=harbour");
    folder.write("new.csv", "Floor;RENT;District;Area\n2;700;harbour;50\n");
    let answer = folder.json("predict m.json new.csv -o p.csv");
    assert_close(&numbers(&answer["predictions"]), &[wanted], 1e-9);
    assert_close(&[answer["rmse"].as_f64().unwrap()], &[(wanted - 700.0).abs()], 1e-9);
    assert_eq!(folder.grid("p.csv").values, numbers(&answer["predictions"]));

    folder.write("new.csv", "floor,district,area\n2,moon,50\n");
    folder.refuse("predict m.json new.csv", &["line 2", "district", "moon"]);
    folder.refuse("predict m.json houses.csv", &["missing", "district"]);
    folder.refuse("predict m.json flats.csv -o m.json", &["overwrite"]);
    folder.write("m.json", json!({"format_version": 4}).to_string());
    folder.refuse("predict m.json new.csv", &["newer"]);
}

#[test]
fn users_text_stays_text() {
    let folder = Folder::new();
    let names = ["=cmd()", "<script>", "red\x1b[31m\u{9b}\u{202e}"];
    folder.write("d.csv", format!("{},@y\n1,0,0,5\n0,1,0,-7\n0,0,1,11\n0,0,0,1\n", names.join(",")));
    let report = folder.succeed("lasso d.csv --alpha 0.01 -o c.csv -o m.json");
    let object = folder.succeed("lasso d.csv --path 5 -o p.csv --plot p.svg --json");
    let refusal = folder.run("lasso d.csv --target z").stderr;
    let (svg, coef, path) = (folder.read("p.svg"), folder.read("c.csv"), folder.read("p.csv"));
    for text in [&report, &object, &refusal, &svg, &coef, &path] {
        assert!(text.contains("cmd()") && !text.contains(['\x1b', '\u{9b}', '\u{202e}']), "{text:?}");
    }
    assert!(svg.contains("&lt;script&gt;") && !svg.contains("<script"));
    assert!(coef.contains("\n'=cmd(),") && path.contains(",'=cmd(),"));
    assert_eq!(serde_json::from_str::<Value>(&object).unwrap()["features"], json!(names));
    assert!(folder.json("predict m.json d.csv")["rmse"].as_f64().unwrap() < 0.1);
}

#[test]
fn faults_are_refused_by_name() {
    let folder = Folder::new();
    folder.write("d.csv", SQUARE);
    folder.write("zero.csv", "a,w,y\n1,0,2\n2,0,3\n");
    for (line, words) in [
        ("d.csv --alpha -1", &["--alpha"][..]),
        ("d.csv --alpha nan", &["--alpha"]),
        ("d.csv --alpha-ratio -1", &["--alpha-ratio"]),
        ("d.csv --alpha 1 --cv 2", &["--alpha", "--cv"]),
        ("d.csv --alpha 1 --l1-ratio 2", &["--l1-ratio"]),
        ("d.csv --path 5 --min-ratio 2", &["--min-ratio"]),
        ("d.csv --path 5 --one-se", &["--one-se", "--cv"]),
        ("d.csv --path 5 --shuffle", &["--shuffle", "--cv"]),
        ("d.csv --alpha 1 --shuffle", &["--shuffle", "--alpha"]),
        ("d.csv --cv 9", &["--cv", "9", "4"]),
        ("d.csv", &["--cv", "--alpha"]),
        ("d.csv --alpha 1 --penalty-weights 1,2,3", &["--penalty-weights", "3", "2"]),
        ("d.csv --alpha 1 --penalty-weights -1,2", &["--penalty-weights"]),
        ("d.csv --alpha 1 --weights b", &["--weights"]),
        ("zero.csv --alpha 1 --weights w", &["--weights"]),
        ("d.csv --alpha 1 -o d.csv", &["overwrite"]),
        ("flats.csv --ignore listed", &["district", "--one-hot"]),
        ("- --rhs -", &["standard input"]),
    ] {
        folder.refuse(&format!("lasso {line}"), words);
    }
    folder.unsolved("lasso houses.csv --alpha 0.001 --method adaptive --max-iter 2", "max_iterations");
    for choice in ["--alpha 0.001", "--path 5", "--cv 3"] {
        folder.unsolved(
            &format!("lasso houses.csv {choice} --time-limit 0 --plot p.svg -o c.csv"),
            "time_limit",
        );
    }
}
