//! Classes, counts, groups and bounds, on data whose answers are known in closed form.

use serde_json::{Value, json};

use crate::{Folder, assert_close, assert_keys, numbers};

const KEYS: &str = "alpha alpha_max rows dropped_rows target features intercept coef";
/// Orthogonal columns of unit variance and y = 10 + 3a − 4b.
const SQUARE: &str = "a,b,y\n1,1,9\n1,-1,17\n-1,1,3\n-1,-1,11\n";

/// A file with a feature `x` and a target `y`, from rows and how often each occurs.
fn repeated(rows: &[(&str, usize)]) -> String {
    rows.iter().fold("x,y\n".into(), |text, (row, count)| text + &format!("{row}\n").repeat(*count))
}

fn number(value: &Value) -> f64 {
    value.as_f64().unwrap()
}

#[test]
fn two_classes_give_log_odds_labels_and_probabilities() {
    let folder = Folder::new();
    // At α = 0.05 the penalty moves each share, 0.8 and 0.2, by 0.1 towards the other.
    for (no, yes, classes) in
        [("no", "yes", json!(["no", "yes"])), ("-1", "1", json!([-1, 1])), ("9", "10", json!([9, 10]))]
    {
        let rows = [format!("1,{yes}"), format!("1,{no}"), format!("0,{yes}"), format!("0,{no}")];
        folder.write("d.csv", repeated(&[(&rows[0], 8), (&rows[1], 2), (&rows[2], 2), (&rows[3], 8)]));
        let fit = folder.json("lasso d.csv --family binomial --alpha 0.05 --tol 1e-10 -o m.json");
        assert_keys(&fit, &format!("{KEYS} family classes"));
        let log_odds = (0.7f64 / 0.3).ln();
        assert_close(
            &[number(&fit["intercept"]), number(&fit["coef"][0])],
            &[-log_odds, 2.0 * log_odds],
            1e-4,
        );
        assert_eq!((&fit["classes"], &fit["family"]), (&classes, &json!("binomial")));

        let answer = folder.json("predict m.json d.csv -o p.csv -o p.npy");
        assert_eq!((&answer["predictions"][0], &answer["predictions"][19]), (&classes[1], &classes[0]));
        assert_close(&numbers(&answer["probabilities"][0]), &[0.3, 0.7], 1e-4);
        let log_loss = -(0.8 * 0.7f64.ln() + 0.2 * 0.3f64.ln());
        assert_close(
            &["accuracy", "auc", "log_loss"].map(|key| number(&answer[key])),
            &[0.8, 0.8, log_loss],
            1e-4,
        );
        assert!(folder.read("p.csv").starts_with(&format!("prediction,p({no}),p({yes})\n{yes},0.")));
        assert_close(&folder.grid("p.npy").values[38..], &[0.7, 0.3], 1e-4);
    }
    folder.write("new.csv", "x,y\nNA,9\n1,10\n");
    let answer = folder.json("predict m.json new.csv --drop-missing");
    assert_eq!((&answer["predictions"], &answer["compared_rows"]), (&json!([null, 10]), &json!(1)));
    folder.write("new.csv", "x,y\n1,11\n");
    let answer = folder.json("predict m.json new.csv");
    assert_eq!((&answer["predictions"], &answer["compared_rows"]), (&json!([10]), &Value::Null));
}

#[test]
fn several_classes_each_have_coefficients() {
    let folder = Folder::new();
    folder
        .write("d.csv", repeated(&[("0,c", 6), ("0,a", 3), ("0,b", 1), ("1,c", 1), ("1,a", 2), ("1,b", 7)]));
    let line = "lasso d.csv --family multinomial";
    let fit = folder.json(&format!("{line} --alpha 1e-7 --tol 1e-10 -o m.json -o c.csv -o c.npy"));
    assert_eq!((numbers(&fit["intercept"]).len(), numbers(&fit["coef"][2]).len()), (3, 1));
    assert!(folder.read("c.csv").starts_with("feature,coef [a],coef [b],coef [c]\n(intercept),"));
    assert_eq!(folder.grid("c.npy").values, [0, 1, 2].map(|class| number(&fit["coef"][class][0])));
    let answer = folder.json("predict m.json d.csv");
    assert_close(&numbers(&answer["probabilities"][0]), &[0.3, 0.1, 0.6], 1e-4);
    assert_close(&numbers(&answer["probabilities"][19]), &[0.2, 0.7, 0.1], 1e-4);
    assert_eq!((&answer["predictions"][19], &answer["accuracy"]), (&json!("b"), &json!(0.65)));

    let path = folder.json(&format!("{line} --path 4 -o p.csv --plot p.svg"));
    assert_eq!(folder.grid("p.csv").values[7 * 3 + 4], number(&path["path"][3]["coef"][1][0]));
    assert!(folder.read("p.svg").contains("x [b]"));
}

#[test]
fn counts_with_an_offset_give_rates() {
    let folder = Folder::new();
    let [two, four] = [2f64.ln(), 4f64.ln()];
    folder.write("d.csv", format!("x,y,t\n0,1,0\n0,5,{two}\n1,30,{four}\n1,6,{two}\n"));
    let fit = folder.json("lasso d.csv --family poisson --offset t --alpha 0 --tol 1e-10 -o m.json");
    assert_close(&[number(&fit["intercept"]), number(&fit["coef"][0])], &[two, 3f64.ln()], 1e-4);
    let answer = folder.json("predict m.json d.csv");
    assert_close(&numbers(&answer["predictions"]), &[2.0, 4.0, 24.0, 12.0], 1e-3);
    assert_close(
        &[number(&answer["deviance"]), number(&answer["mae"])],
        &[2.0 * number(&fit["objective"]), 3.5],
        1e-3,
    );
}

#[test]
fn groups_and_bounds_reach_the_fit() {
    let folder = Folder::new();
    folder.write("d.csv", SQUARE);
    let kept = 1.0 - 2f64.sqrt() / 5.0;
    for (flags, coef) in [
        ("--groups p,p", [3.0 * kept, -4.0 * kept]),
        ("--groups 7,2", [2.0, -3.0]),
        ("--groups p,p --positive", [3.0 - 2f64.sqrt(), 0.0]),
        ("--lower -1", [2.0, -1.0]),
        ("--lower=-inf,-2 --upper 0.5,inf", [0.5, -2.0]),
        ("--lower 2.5,-9", [2.5, -3.0]),
        ("--lower B=-1 --upper 0.5,b=inf", [0.5, -1.0]),
        ("--penalty-weights b=0", [2.0, -4.0]),
        ("--positive --upper 1", [1.0, 0.0]),
    ] {
        let fit = folder.json(&format!("lasso d.csv --alpha 1 --tol 1e-10 {flags} -o m.json"));
        assert_keys(&fit, KEYS);
        assert_close(&numbers(&fit["coef"]), &coef, 1e-4);
        assert!(folder.read("m.json").contains("\"format_version\": 1"));
    }
    let line = "lasso claims.csv --family poisson --target claims --one-hot --alpha 0.02 --groups";
    let [levels, listed] =
        ["levels", "1,2,3,3,3,4,5,5"].map(|groups| folder.json(&format!("{line} {groups}")));
    assert_close(&numbers(&levels["coef"]), &numbers(&listed["coef"]), 1e-9);
}

#[test]
fn folds_of_sorted_classes_are_stratified() {
    let folder = Folder::new();
    folder.write("d.csv", repeated(&[("1,no", 5), ("0,no", 35), ("1,yes", 4), ("0,yes", 1)]));
    for flags in ["", "--shuffle 3"] {
        let fit = folder.json(&format!("lasso d.csv --family binomial --plot cv.svg {flags}"));
        assert_eq!(fit["input"]["notes"], json!([]));
        assert!(folder.read("cv.svg").contains("mean deviance"));
    }
}

#[test]
fn what_does_not_suit_the_family_is_refused_by_name() {
    let folder = Folder::new();
    folder.write("d.csv", SQUARE);
    folder.write("one.csv", repeated(&[("1,cat", 2), ("2,cat", 1)]));
    folder.write("rare.csv", repeated(&[("1,cat", 9), ("2,dog", 1)]));
    for (line, words) in [
        ("one.csv --family binomial --alpha 1", &["class", "cat"][..]),
        ("rare.csv --family binomial", &["fold", "class"]),
        ("rare.csv", &["--family binomial"]),
        ("d.csv --family binomial --alpha 1", &["4 values", "multinomial"]),
        ("houses.csv --family multinomial", &["price", "too many"]),
        ("d.csv --family poisson --target a --alpha 1", &["negative"]),
        ("d.csv --family multinomial --offset a --alpha 1", &["--offset"]),
        ("d.csv --family cox", &["--family", "poisson"]),
        ("claims.csv --family gamma --target claims --one-hot", &["holds 0", "tweedie"]),
        ("d.csv --power 1.2", &["--power", "tweedie"]),
        ("d.csv --family quantile --quantile 1 --alpha 1", &["--quantile"]),
        ("d.csv --family huber --groups 1,1 --alpha 1", &["--groups", "huber"]),
        ("d.csv --exposure a --alpha 1", &["--exposure", "poisson"]),
        ("d.csv --family poisson --exposure a --alpha 1", &["line 4", "exposure"]),
        ("d.csv --score auc", &["--score", "binomial"]),
        ("d.csv --lower c=0 --alpha 1", &["--lower", "\"c\"", "\"a\", \"b\""]),
        ("d.csv --upper a=x --alpha 1", &["--upper", "\"x\""]),
        ("d.csv --offset y --target y --alpha 1", &["--offset", "--target"]),
        ("d.csv --groups 1,1,2 --alpha 1", &["--groups", "3", "2"]),
        ("d.csv --groups 1,1 --lower 1 --alpha 1", &["groups", "must allow 0"]),
        ("d.csv --lower 1,2,3 --alpha 1", &["--lower", "3", "2"]),
        ("d.csv --lower 2 --upper 1 --alpha 1", &["lower", "upper"]),
    ] {
        folder.refuse(&format!("lasso {line}"), words);
    }
    let separated = folder.unsolved("lasso rare.csv --family binomial --alpha 0", "unbounded");
    assert!(separated["input"]["notes"].to_string().contains("separate the classes"));
}
