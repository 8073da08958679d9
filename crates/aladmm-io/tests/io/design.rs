use aladmm_io::{Design, Error, Selection};
use aladmm_linop::Matrix;

use crate::{assert_refused, options, read, read_with, rows_of};

const FLATS: &str = "Area ,area code,District,listed,w,rent\n50,7,north,2024-01-05,1,500\n70,8,None,2024-02-01,2,NA\n\
                     90,7,south,2024-02-11,3,900\n30,8,None,2024-03-01,4,350\n";

pub(crate) fn design(file: &str, change: impl FnOnce(&mut Selection)) -> Result<Design, Error> {
    let mut selection = Selection::default();
    change(&mut selection);
    read(file)?.into_design(selection)
}

#[test]
fn columns_take_their_parts() {
    let design = design(FLATS, |selection| {
        selection.ignore = vec!["LISTED".into()];
        selection.weights = Some("5".into());
        selection.categorical = vec![" area  code".into()];
        (selection.one_hot, selection.drop_missing) = (true, true);
    })
    .unwrap();
    let names: Vec<_> = design.columns.feature_names().collect();
    assert_eq!(
        names,
        ["Area", "area code=7", "area code=8", "District=None", "District=north", "District=south"]
    );
    assert_eq!(
        rows_of(&design.x),
        [[50.0, 1.0, 0.0, 0.0, 1.0, 0.0], [90.0, 1.0, 0.0, 0.0, 0.0, 1.0], [30.0, 0.0, 1.0, 1.0, 0.0, 0.0]]
    );
    assert_eq!(
        (design.y, design.weights, design.dropped_rows),
        (vec![500.0, 900.0, 350.0], Some(vec![1.0, 3.0, 4.0]), 1)
    );
}

#[test]
fn each_refusal_names_its_flag() {
    assert_refused(design(FLATS, |_| {}), &["\"listed\"", "dates", "--ignore"]);
    assert_refused(design(FLATS, |s| s.ignore = vec!["listed".into()]), &["\"District\"", "--one-hot"]);
    assert_refused(
        design(FLATS, |s| s.ignore = vec!["3,4".into()]),
        &["line 3", "\"rent\"", "--drop-missing"],
    );
    assert_refused(design(FLATS, |s| s.target = Some("district".into())), &["\"District\"", "--target"]);
    assert_refused(
        design(FLATS, |s| s.target = Some("price".into())),
        &["--target", "\"price\"", "\"rent\""],
    );
    assert_refused(
        design(FLATS, |s| (s.target, s.weights) = (Some("w".into()), Some("W".into()))),
        &["both"],
    );
    assert_refused(design("ab,AB,y\n1,2,3\n", |s| s.target = Some("Ab".into())), &["column 1", "column 2"]);
    assert_refused(design("a,b,y\n1,,3\n2,,4\n", |_| {}), &["\"b\"", "no values"]);
    assert_refused(design("a,y\n1,1\n2,2\nx,3\n", |s| s.one_hot = true), &["line 4", "not a number"]);
    assert_refused(
        design("a,y\nlost,1\nlost,2\n0.5,3\n", |s| s.one_hot = true),
        &["line 2", "--missing", "--categorical"],
    );
    assert_refused(design("a\n1\n2\n", |_| {}), &["no column", "--rhs"]);
    assert_refused(design("1 2\n3 4\n", |s| s.rhs = read("1\n2\n3\n").ok()), &["2 rows", "3 values"]);
}

#[test]
fn a_level_in_the_last_row_is_no_total() {
    let design = design("a,grade,y\n1,Good,1\n2,Good,5\n3,Average,2\n", |selection| selection.one_hot = true);
    assert_eq!(design.unwrap().y, [1.0, 5.0, 2.0]);
}

#[test]
fn a_grid_says_which_columns_it_left_out() {
    let grid = read(FLATS).unwrap().into_grid(&["district,2".into()]).unwrap();
    assert_eq!(grid.names.unwrap(), ["Area", "w", "rent"]);
    assert_eq!(grid.notes, ["ignored \"District\", \"area code\"", "left out the labels in \"listed\""]);
}

#[test]
fn names_match_however_they_are_composed() {
    for name in ["GRÖSSE", "gro\u{308}ße", "ｇröße"] {
        assert_eq!(
            design("Größe,y\n1,2\n", |selection| selection.target = Some(name.into())).unwrap().y,
            [1.0]
        );
    }
}

#[test]
fn likely_slips_get_a_note() {
    let rows: String =
        (0..10).map(|row| format!("{row},{},{}\n", ["north", "North"][row % 2], row % 3)).collect();
    let notes =
        design(&format!("id,a,y\n{rows}"), |selection| selection.one_hot = true).unwrap().notes.concat();
    let classes = design("a,y\n1,yes\n2,Yes.\n3,no\n", |selection| selection.classes = true).unwrap();
    assert!(classes.notes[0].contains("\"Yes.\", \"yes\" apart in the target"));
    assert!(notes.contains("\"id\" counts the rows") && notes.contains("\"North\", \"north\""), "{notes}");
}

#[test]
fn a_row_of_only_its_level_is_a_row() {
    let file = "a,b,y\nred,1,2\nNA,2,3\nblue,,\nred,3,5\nblue,4,1\n";
    assert_eq!(design(file, |s| (s.one_hot, s.drop_missing) = (true, true)).unwrap().dropped_rows, 2);
}

#[test]
fn truth_values_are_numbers() {
    assert_eq!(rows_of(&design("a,y\nTRUE,1\nfalse,2\n", |_| {}).unwrap().x), [[1.0], [0.0]]);
}

#[test]
fn many_levels_make_a_sparse_matrix() {
    let rows: String = (0..30).map(|row| format!("level {row:02},{row}\n")).collect();
    let design = design(&format!("a,y\n{rows}"), |selection| selection.one_hot = true).unwrap();
    assert!(matches!(design.x, Matrix::Sparse(_)));
    for (row, values) in rows_of(&design.x).iter().enumerate() {
        assert_eq!((values[row], values.iter().sum::<f64>()), (1.0, 1.0));
    }
}

#[test]
fn sparse_files_lose_rows_and_columns_too() {
    let design = design("1 1:5 2:2 4:7\n2 1:nan\n3 2:4 3:nan 4:8\n", |selection| {
        (selection.ignore, selection.weights, selection.drop_missing) =
            (vec!["x3".into()], Some("2".into()), true);
    })
    .unwrap();
    assert_eq!(rows_of(&design.x), [[5.0, 7.0], [0.0, 8.0]]);
    assert_eq!((design.y, design.weights), (vec![1.0, 3.0], Some(vec![2.0, 4.0])));
}

#[test]
fn a_series_is_picked_from_a_table() {
    let series = |file: &str, column| read(file)?.into_series(column).map(|series| series.values);
    assert_eq!(series("day,sales\n1 Jan 2024,5\n2 Jan 2024,7\n", None).unwrap(), [5.0, 7.0]);
    assert_eq!(series("5 7 6\n", None).unwrap(), [5.0, 7.0, 6.0]);
    assert_eq!(series(FLATS, Some("AREA")).unwrap(), [50.0, 70.0, 90.0, 30.0]);
    assert_refused(series(FLATS, None), &["--column", "\"rent\""]);
    assert_refused(series(FLATS, Some("listed")), &["\"listed\"", "text"]);
}

#[test]
fn an_accent_makes_one_level_however_it_is_composed() {
    let design =
        design("town,y\nLi\u{e8}ge,1\nLie\u{300}ge,2\n", |selection| selection.one_hot = true).unwrap();
    assert_eq!(design.columns.feature_names().collect::<Vec<_>>(), ["town=Li\u{e8}ge"]);
}

#[test]
fn a_negative_weight_is_refused_with_its_line() {
    let outcome = design("w,a,y\n1,2,3\n-1,4,5\n", |selection| selection.weights = Some("w".into()));
    assert_refused(outcome, &["line 3", "\"w\"", "--weights"]);
}

#[test]
fn classes_are_numbered_in_sorted_order() {
    for (file, rhs, classes, y) in [
        ("a,y\n1,yes\n2,no\n3,\n4,yes\n", None, ["no", "yes"], [1.0, 0.0, 1.0]),
        ("a,y\n1,10\n2,9\nNA,8\n4,10\n", None, ["9", "10"], [1.0, 0.0, 1.0]),
        ("a,y\n1,TRUE\n2,FALSE\n3,FALSE\n", None, ["false", "true"], [1.0, 0.0, 0.0]),
        ("+1 1:1\n-1 1:2\n-1 1:3\n", None, ["-1", "1"], [1.0, 0.0, 0.0]),
        ("1\n2\n3\n", Some("kind\ncat\ndog\ncat\n"), ["cat", "dog"], [0.0, 1.0, 0.0]),
        ("1\n2\n3\n", Some("cat\ndog\ncat\n"), ["cat", "dog"], [0.0, 1.0, 0.0]),
    ] {
        let design = design(file, |selection| {
            (selection.classes, selection.drop_missing) = (true, true);
            selection.rhs = rhs.map(|rhs| read(rhs).unwrap());
        });
        let design = design.unwrap();
        assert_eq!((design.columns.classes(), &design.y[..]), (&classes.map(String::from)[..], &y[..]));
    }
    assert_refused(design("a,y\n1,yes\n2,no\n", |_| {}), &["--family binomial"]);
}

#[test]
fn a_word_for_a_missing_value_is_named_and_may_be_a_level() {
    let doses = |not_missing: &[&str], drop_missing| {
        let options =
            options(|options| options.not_missing = not_missing.iter().map(|&word| word.into()).collect());
        let mut selection = Selection::default();
        (selection.categorical, selection.drop_missing, selection.drop_first) =
            (vec!["dose".into()], drop_missing, true);
        read_with("dose,y\n10,1\nnone,2\n5,3\nN/A,4\n", &options)?.into_design(selection)
    };
    assert_refused(doses(&[], false), &["line 3", "\"dose\"", "--not-missing \"none\""]);
    assert_refused(doses(&["none"], false), &["line 5", "--not-missing \"N/A\""]);
    assert!(
        doses(&[], true).unwrap().notes[0]
            .contains("\"N/A\" in column \"dose\", \"none\" in column \"dose\"")
    );
    let names = |design: Design| design.columns.feature_names().collect::<Vec<_>>();
    assert_eq!(names(doses(&[], true).unwrap()), ["dose=10"]);
    assert_eq!(names(doses(&["None", "N/A"], false).unwrap()), ["dose=5", "dose=N/A", "dose=none"]);
}

#[test]
fn only_features_are_filled() {
    let file = "a,y\n1,1\n,2\n3,3\n50,\n";
    assert_refused(design(file, |selection| selection.impute = true), &["line 5", "\"y\"", "--drop-missing"]);
    let filled = design(file, |selection| (selection.impute, selection.drop_missing) = (true, true)).unwrap();
    assert_eq!(rows_of(&filled.x), [[1.0], [2.0], [3.0]]);
}

#[test]
fn a_column_groups_the_rows() {
    let file = "site,a,y\nb,1,1\na,2,2\nb,4,3\n";
    let grouped = design(file, |selection| selection.folds = Some("site".into())).unwrap();
    assert_eq!((grouped.folds.unwrap(), grouped.columns.feature_count()), (vec![1, 0, 1], 1));
    let coded =
        design(file, |s| (s.folds, s.categorical) = (Some("site".into()), vec!["site".into()])).unwrap();
    assert_eq!(coded.columns.feature_count(), 3);
}

#[test]
fn kept_columns_keep_their_spelling() {
    let file = "Orders\n,id,a,y\nr1,007,1.50,1\n\nr2,\"12345678901234567891\",2,2\nTotal,,3.5,3\n";
    let data = read_with(file, &options(|options| options.keep = vec!["ID,2".into()])).unwrap();
    let kept: Vec<_> = data.kept().iter().map(|column| column.values.join(" ")).collect();
    assert_eq!(kept, ["007 12345678901234567891", "1.50 2"]);
    assert_refused(
        read_with(file, &options(|options| options.keep = vec!["b".into()])),
        &["--keep", "\"b\""],
    );
}
