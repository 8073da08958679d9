use aladmm_io::{Error, Model, Predictions, Selection, Unseen};

use crate::design::design;
use crate::{assert_refused, options, read, read_with, rows_of, through_file};

/// Stored by the first version. Every later version must open it, so it is never edited.
pub(crate) const FIRST_VERSION: &str = include_str!("../fixtures/model-1.json");
/// The same for the format that added families.
const SECOND_VERSION: &str = include_str!("../fixtures/model-2.json");
/// The same for the format that added exposures, reference levels and filled gaps.
const THIRD_VERSION: &str = include_str!("../fixtures/model-3.json");

pub(crate) fn open(text: impl AsRef<[u8]>) -> Result<Model, Error> {
    through_file(text, |path| Model::read(path))
}

fn predict(file: &str, drop_missing: bool) -> Result<Predictions, Error> {
    open(FIRST_VERSION)?.predict(read(file)?, None, drop_missing)
}

#[test]
fn the_first_format_opens_and_matches_columns_by_name() {
    let predictions =
        predict("RENT,Floor,note, district,area\n600,2,x,south,50\nNA,0,y,north,1\n", false).unwrap();
    assert_eq!(predictions.values, [631.0, 90.0]);
    assert_eq!(predictions.target.unwrap()[0], 600.0);
    let by_position = predict("50,south,2\n", false).unwrap();
    assert_eq!((by_position.values, by_position.target), (vec![631.0], None));
}

#[test]
fn what_the_model_cannot_use_is_named() {
    assert_refused(predict("area,district\n1,north\n", false), &["missing column \"floor\""]);
    assert_refused(predict("area,district,floor\n1,east,2\n", false), &["line 2", "\"east\"", "\"north\""]);
    assert_refused(predict("1,2\n", false), &["2 columns", "position"]);
    let holes = "area,district,floor\n1,,2\n1,north,0\n";
    assert_refused(predict(holes, false), &["line 2", "--drop-missing"]);
    let values = predict(holes, true).unwrap().values;
    assert!(values[0].is_nan() && values[1] == 90.0);
}

#[test]
fn newer_and_damaged_models_are_refused() {
    assert_refused(open(r#"{"format_version": 4, "trees": []}"#), &["format_version is 4", "newer"]);
    assert_refused(open(r#"{"coef": []}"#), &["format_version"]);
    assert_refused(open(FIRST_VERSION.replace("10.0,\n    -20", "-20")), &["3 coefficients"]);
    assert_refused(open(FIRST_VERSION.replace("\"count\": 5", "\"count\": 99999999999")), &["do not match"]);
}

#[test]
fn libsvm_data_counts_as_the_fitted_file_did() {
    let model = |file| {
        Model::new(design(file, |_| {}).unwrap().columns, vec![1.0, 10.0, 100.0], 0.0, 0.1, 1.0).unwrap()
    };
    let predict =
        |model: Model, file| model.predict(read(file).unwrap(), None, false).map(|outcome| outcome.values);
    assert_eq!(predict(model("1 0:1 2:1\n"), "0 1:2\n").unwrap(), [20.0]);
    assert_eq!(predict(model("1 1:1 3:1\n"), "0 1:2 9:5\n").unwrap(), [2.0]);
    assert_eq!(predict(model("1 1:1 3:1\n"), "1,2,3\n").unwrap(), [321.0]);
    assert_refused(predict(model("1 1:1 3:1\n"), "0 0:2\n"), &["start at 0"]);
}

#[test]
fn a_few_new_rows_are_read_as_the_fitted_file_was() {
    let predict = |fitted, file| {
        let columns = design(fitted, |selection| selection.one_hot = true).unwrap().columns;
        Model::new(columns, vec![1.0, 10.0, 100.0], 0.0, 0.1, 1.0)?.predict(read(file)?, None, false)
    };
    let answers = "answer,y\ntrue,1\nfalse,2\nmaybe,3\n";
    assert_eq!(predict(answers, "answer\ntrue\nfalse\n").unwrap().values, [100.0, 1.0]);
    assert_refused(predict(answers, "answer\n1\n"), &["has not seen"]);
    let spectra = "900,902,904,fat\n0.5,0.1,0.9,3\n0.2,0.8,0.4,6\n0.7,0.3,0.1,2\n";
    assert_refused(predict(spectra, "900,902,904\n0.5,0.25,0.125\n"), &["line 1", "--header"]);
    assert_eq!(predict(spectra, "0.5,0.25,0.125\n").unwrap().values, [15.5]);
}

#[test]
fn each_format_is_written_as_it_was_first_stored() {
    for stored in [FIRST_VERSION, SECOND_VERSION] {
        let (old, mut written) = (open(stored).unwrap(), Vec::new());
        let (columns, coef, intercepts) = (old.columns().clone(), old.coef().into(), old.intercepts().into());
        let new = Model::of_family(old.family(), columns, coef, intercepts, old.alpha(), old.l1_ratio());
        new.unwrap().write(&mut written).unwrap();
        assert_eq!(String::from_utf8(written).unwrap(), stored.replace("\r\n", "\n"));
    }
}

#[test]
fn the_second_format_gives_a_predictor_for_each_class() {
    let predict = |file| open(SECOND_VERSION)?.predict(read(file)?, None, false);
    let predictions = predict("heating,district,area\nwood,south,4\ngas,north,8\n").unwrap();
    assert_eq!(predictions.values, [5.0, 5.0, 0.0, 3.0, -2.0, -3.0]);
    assert_eq!(predictions.target.unwrap(), [2.0, 0.0]);
    let other = predict("heating,district,area\ncoal,south,4\n").unwrap();
    assert!(other.target.unwrap()[0].is_nan() && other.notes[0].contains("\"coal\""));
    assert_refused(open(SECOND_VERSION.replace("multinomial", "binomial")), &["do not match", "binomial"]);
    assert_refused(open(SECOND_VERSION.replace("multinomial", "cox")), &["no family", "cox"]);
}

#[test]
fn an_offset_is_needed_and_added() {
    let fitted = design("a,t,y\n1,2,3\n4,5,6\n", |selection| selection.offset = Some("t".into())).unwrap();
    assert_eq!((fitted.offset.unwrap(), fitted.y), (vec![2.0, 5.0], vec![3.0, 6.0]));
    let (model, mut written) = (Model::new(fitted.columns, vec![10.0], 0.5, 0.1, 1.0).unwrap(), Vec::new());
    model.write(&mut written).unwrap();
    // The first version would open format 1 and leave the offset out.
    assert!(String::from_utf8_lossy(&written).contains("\"format_version\": 2"));
    let predict = |file| open(&written)?.predict(read(file)?, None, false);
    for file in ["t,a\n2,1\n", "1,2\n", "1,2,7\n", "7 1:1 2:2\n"] {
        assert_eq!(predict(file).unwrap().values, [12.5], "{file}");
    }
    assert_refused(predict("a,y\n1,3\n"), &["missing column \"t\""]);
}

#[test]
fn the_third_format_remembers_exposure_reference_and_means() {
    let data = read_with(
        "age,region,years,paid\n20,EU,1,0\nNA,NA,2,5\n40,,1,7\n",
        &options(|o| o.not_missing = vec!["NA".into()]),
    );
    let mut selection = Selection::default();
    (selection.one_hot, selection.impute, selection.drop_first) = (true, true, true);
    selection.exposure = Some("years".into());
    let fitted = data.unwrap().into_design(selection).unwrap();
    assert_eq!(rows_of(&fitted.x), [[20.0, 0.0, 0.0], [30.0, 0.0, 1.0], [40.0, 1.0, 0.0]]);
    assert_eq!(fitted.offset.unwrap(), [0.0, 2f64.ln(), 0.0]);
    let model = Model::of_family("tweedie", fitted.columns, vec![1.0, 10.0, 100.0], vec![0.5], 0.1, 1.0);
    assert_eq!(model.unwrap().with_family_parameter(1.2), open(THIRD_VERSION));

    let predict = |file, unseen| open(THIRD_VERSION)?.predict_with(read(file)?, None, false, unseen);
    let file = "region,age,years,paid\nEU,1,1,3\nNA,,1,pending\n?,2,1,\nAS,3,1,4\n";
    assert_refused(predict(file, Unseen::Refuse), &["line 5", "\"AS\"", "\"EU\"", "--unseen"]);
    let zero = predict(file, Unseen::Zero).unwrap();
    assert_eq!(zero.values, [1.5, 130.5, 12.5, 3.5]);
    assert_eq!(format!("{:?}", zero.target.unwrap()), "[3.0, NaN, NaN, 4.0]");
    assert!(["\"AS\"", "\"pending\"", "filled"].iter().all(|word| zero.notes.concat().contains(word)));
    assert_eq!(format!("{:?}", predict(file, Unseen::Skip).unwrap().values), "[1.5, 130.5, 12.5, NaN]");
    assert_eq!(predict("region,age,years\nEU,0,8\n", Unseen::Refuse).unwrap().values, [0.5 + 8f64.ln()]);
    assert_refused(predict("region,age,years\nEU,0,0\n", Unseen::Refuse), &["line 2", "exposure"]);
}
