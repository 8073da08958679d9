//! From a real table to a scored test file: exposures, levels, gaps, folds and IDs.

use serde_json::{Value, json};

use crate::{Folder, assert_close, numbers};

/// The rates are 2 in the EU and 6 in NA.
const POLICIES: &str = "region,years,claims\nEU,1,1\nEU,2,5\nNA,4,30\nNA,2,6\n";

fn intercept_and_coef(fit: &Value) -> Vec<f64> {
    [vec![fit["intercept"].as_f64().unwrap()], numbers(&fit["coef"])].concat()
}

#[test]
fn a_model_with_an_exposure_scores_a_test_file() {
    let folder = Folder::new();
    folder.write("d.csv", POLICIES);
    let line = "lasso d.csv --one-hot --drop-first --alpha 0 --tol 1e-10 --not-missing NA";
    for family in ["poisson", "tweedie --power 1"] {
        let fit = folder.json(&format!("{line} --family {family} --exposure years -o m.json"));
        assert_eq!(fit["features"], json!(["region=NA"]));
        assert_close(&intercept_and_coef(&fit), &[2f64.ln(), 3f64.ln()], 1e-4);
    }
    folder.write(
        "new.csv",
        "id,claims,years,region\n007,pending,10,NA\n008,3,1,EU\n12345678901234567891,-1,2,AS\n",
    );
    folder.refuse("predict m.json new.csv", &["line 4", "\"AS\"", "--unseen"]);
    let zero = folder.json("predict m.json new.csv --unseen zero --keep id,region -o p.csv");
    assert_close(&numbers(&zero["predictions"]), &[60.0, 2.0, 4.0], 1e-2);
    assert_eq!(
        (&zero["compared_rows"], &zero["deviance"], &zero["kept"]["id"][0]),
        (&json!(2), &Value::Null, &json!("007"))
    );
    assert!(folder.read("p.csv").starts_with("id,region,prediction\n007,NA,"));
    assert!(folder.read("p.csv").contains("\n12345678901234567891,AS,"));
    let skip = folder.json("predict m.json new.csv --unseen skip");
    assert_eq!((&skip["predictions"][2], &skip["compared_rows"]), (&Value::Null, &json!(1)));
    assert_close(&[skip["deviance"].as_f64().unwrap()], &[2.0 * (3.0 * 1.5f64.ln() - 1.0)], 1e-3);
}

#[test]
fn an_offset_that_is_no_logarithm_gets_a_note() {
    let folder = Folder::new();
    let advises = |offsets: [f64; 4]| {
        let rows = offsets
            .iter()
            .zip([10, 200, 50, 400])
            .zip([0, 0, 1, 1])
            .map(|((t, y), x)| format!("{x},{t},{y}\n"));
        folder.write("d.csv", format!("x,t,y\n{}", rows.collect::<String>()));
        folder.run("lasso d.csv --family poisson --offset t --alpha 0.1 --json").stderr.contains("--exposure")
    };
    let exposures = [100.0, 2000.0, 300.0, 2500.0];
    assert!(advises(exposures) && advises(exposures.map(|t| t / 2500.0)));
    assert!(!advises(exposures.map(f64::ln)));
}

#[test]
fn each_family_of_numbers_fits_its_own_centre() {
    let folder = Folder::new();
    folder.write("d.csv", "x,y\n0,1\n0,2\n0,3\n0,4\n0,90\n1,11\n1,12\n1,13\n1,14\n1,150\n");
    for (family, at_zero, at_one) in [
        ("gamma", 20.0, 40.0),
        ("tweedie", 20.0, 40.0),
        ("quantile", 3.0, 13.0),
        ("quantile --quantile 0.3", 2.0, 12.0),
        ("huber --delta 4", 3.5, 13.5),
    ] {
        folder.succeed(&format!("lasso d.csv --family {family} --alpha 0 --tol 1e-9 -o m.json"));
        assert!(folder.read("m.json").contains("\"format_version\": 3"));
        assert_close(
            &numbers(&folder.json("predict m.json d.csv")["predictions"])[4..6],
            &[at_zero, at_one],
            1e-2,
        );
    }
    folder.write("line.csv", "x,y\n0.1,1.3\n0.7,3.1\n1.9,6.7\n2.3,7.9\n");
    assert_eq!(folder.json("lasso line.csv --family quantile --alpha 0")["gap"], 0.0);
    let validated = folder.json("lasso houses.csv --family quantile --standardize --path 8 --cv 3");
    assert!(validated["alpha"].as_f64() < validated["alpha_max"].as_f64());
}

#[test]
fn proportions_count_as_their_trials() {
    let folder = Folder::new();
    folder.write("d.csv", "x,n,y\n0,10,0.1\n0,30,0.3\n1,4,0.5\n1,4,1\n");
    let fit = folder.json("lasso d.csv --family binomial --weights n --alpha 0 --tol 1e-10 -o m.json");
    assert_close(&intercept_and_coef(&fit), &[-(3f64.ln()), 9f64.ln()], 1e-4);
    assert_close(
        &numbers(&folder.json("predict m.json d.csv")["predictions"]),
        &[0.25, 0.25, 0.75, 0.75],
        1e-4,
    );
}

#[test]
fn rows_of_one_group_stay_in_one_fold() {
    let folder = Folder::new();
    folder.write("d.csv", "site,x,y\na,1,0\nb,1,6\na,-1,0\nb,-1,6\na,0,0\nb,0,6\n");
    // Each site is predicted by the other's mean.
    assert_close(&numbers(&folder.json("lasso d.csv --folds site")["cv"]["mse"])[..1], &[36.0], 1e-9);
    folder.refuse("lasso d.csv --folds site --cv 3", &["--cv", "2 groups"]);
}

#[test]
fn cross_validation_takes_the_auc_and_ridge() {
    let folder = Folder::new();
    let by_auc =
        folder.json("lasso claims.csv --family binomial --one-hot --standardize --score auc --plot cv.svg");
    let errors = numbers(&by_auc["cv"]["mse"]);
    assert!(errors.iter().all(|error| (0.0..0.6).contains(error)) && errors[99] < errors[0], "{errors:?}");
    assert!(folder.read("cv.svg").contains("AUC"));
    let ridge = folder.json("lasso houses.csv --l1-ratio 0 --standardize");
    let alphas = numbers(&ridge["cv"]["alphas"]);
    assert!((alphas[99]..alphas[0]).contains(&ridge["alpha"].as_f64().unwrap()));
}

#[test]
fn a_standardised_path_is_drawn_the_same_in_any_units() {
    let folder = Folder::new();
    let draw = |unit: i32| {
        folder.write("d.csv", format!("a,b,y\n{unit},1,9\n{unit},-1,17\n-{unit},1,3\n-{unit},-1,11\n"));
        folder.succeed("lasso d.csv --path 5 --standardize --plot p.svg");
        folder.read("p.svg")
    };
    assert!(draw(1) == draw(1024) && draw(1).contains("standardised"));
}
