use std::fs;

use aladmm_io::{Error, ProblemFile, ReadOptions};

use crate::assert_refused;

pub(crate) const BLOCKS: &str = r#"
A = -1
B = [[1, 2], [3, 4], [5, 6.5]]
rhs = "column.csv"

[[f.blocks]]
kind = "l1"
size = 1
weight = 2

[[f.blocks]]
kind = "transformed"
scale = 3
of = { kind = "squared_l2", center = [1, 2], lower = -inf }

[f]
kind = "blocks"

[g]
kind = "quadratic"
P = "square.csv"
"#;

pub(crate) fn open(text: impl AsRef<[u8]>) -> Result<ProblemFile, Error> {
    let folder = tempfile::tempdir().unwrap();
    fs::write(folder.path().join("column.csv"), "Readings\r\nvalue\r\n1,5\r\n2\r\n-3\r\n").unwrap();
    fs::write(folder.path().join("square.csv"), "2 0\n0 4\n").unwrap();
    fs::write(folder.path().join("problem.toml"), text).unwrap();
    ProblemFile::read(folder.path().join("problem.toml"), &ReadOptions::default())
}

#[test]
fn files_rows_and_blocks_make_a_problem() {
    let file = open(format!("\u{feff}{}", BLOCKS.replace('\n', "\r\n"))).unwrap();
    assert_eq!(file.problem.rhs(), [1.5, 2.0, -3.0]);
    assert_eq!(file.problem.f().value(&[-1.0, 1.0, 4.0]), 2.0 + 3.0 * 2.0);
    assert_eq!(file.problem.g().value(&[1.0, 1.0]), 3.0);
    assert_eq!((file.inputs.len(), file.notes.len()), (3, 2));
}

#[test]
fn a_matrix_variable_takes_its_parameters_as_matrices() {
    let text = "A = -1\nB = 1\nf = { kind = 'l1', center = [[1, 2, 3], [4, 5, 6]] }\ng = { kind = 'nuclear', shape = [2, 3] }";
    assert_eq!(open(text).unwrap().problem.f().value(&[1.0, 4.0, 2.0, 5.0, 3.0, 6.0]), 0.0);
    assert_refused(open(text.replace("[2, 3] }", "[3, 2] }")), &["`center`", "2 rows and 3 columns"]);
}

#[test]
fn faults_are_refused_by_name() {
    for (right, wrong, words) in [
        ("rhs =", "rsh =", &["`rsh`"][..]),
        ("A = -1", "", &["`A` is missing"]),
        ("A = -1", "A = nan", &["`A`", "finite"]),
        ("A = -1", "A = '-1'", &["`A`", "quotes"]),
        ("A = -1", "A = true", &["`A`", "boolean"]),
        ("A = -1", "A = design.csv", &["line 2", "TOML"]),
        ("[3, 4]", "[3]", &["`B`", "row 2"]),
        ("\"column.csv\"", "[1, 2]", &["rhs", "3"]),
        ("column.csv", "absent.csv", &["`rhs`", "absent.csv"]),
        ("weight", "wieght", &["[f]", "wieght"]),
        ("lower = -inf", "lower = 2, upper = 1", &["lower"]),
        ("kind = \"quadratic\"", "knid = \"quadratic\"", &["[g]", "`kind`", "knid"]),
        ("\"square.csv\"", "[[1, 3], [3, 1]]", &["[g]", "convex"]),
    ] {
        assert_refused(open(BLOCKS.replace(right, wrong)), words);
    }
    assert_refused(open("A = 1\nB = 1\nf.kind = 'l1'\ng.kind = 'l1'"), &["size"]);
}

#[test]
fn nesting_and_claimed_sizes_meet_a_limit() {
    let with_f = |f: String| open(format!("A = 1\nB = 1\ng.kind = 'l1'\nf = {f}"));
    let nested =
        |depth| "{ kind = 'conjugate', of = ".repeat(depth) + "{ kind = 'l1' }" + &" }".repeat(depth);
    for f in [
        nested(20),
        nested(100_000),
        "[".repeat(100_000),
        "{ kind = 'l1', size = 90000000000 }".into(),
        "{ kind = 'nuclear', shape = [100000, 100000] }".into(),
        "{ kind = 'quadratic', P = 1, size = 90000000000 }".into(),
        "{ kind = 'half_space', normal = 1, offset = 0, size = 90000000000 }".into(),
    ] {
        assert_refused(with_f(f), &["limit"]);
    }
}

const TERMS: &str = r#"
[[term]]
kind = "l1"
center = [1, 2]
K = { kind = "product", left = { kind = "mask", mask = [[1, 0], [0, 1]] }, right = { kind = "convolution", kernel = [[2]], shape = [2, 2] } }

[[term]]
kind = "l21"
K = { kind = "gradient", shape = [2, 2] }

[[term]]
kind = "squared_l2"
K = 3

[[term]]
kind = "modulus"
of.kind = "l1"
K = { kind = "adjoint", of = { kind = "fourier", shape = [2] } }

[g]
kind = "box"
lower = 0
"#;

#[test]
fn terms_are_stacked() {
    let (problem, mut image) = (open(TERMS).unwrap().problem, [0.0; 18]);
    problem.b().apply(&[0.0, 3.0, 4.0, 4.0], &mut image, aladmm_linop::Threads::ONE);
    assert_eq!(image[..14], [0.0, 8.0, 4.0, 1.0, 0.0, 0.0, 3.0, 0.0, 0.0, 0.0, 0.0, 9.0, 12.0, 12.0]);
    let expected = 7.0 + 6.0 + 184.5 + 36.5f64.sqrt() + 4.5f64.sqrt();
    assert!((problem.f().value(&image) - expected).abs() < 1e-12);
    for (right, wrong, words) in [
        ("center = [1, 2]", "center = [1, 2, 3]", &["term 1", "3", "2"][..]),
        ("\"gradient\", shape = [2, 2]", "\"gradient\", shape = [2, 3]", &["term 2", "6", "4"]),
        ("\"gradient\", shape = [2, 2]", "\"gradient\", shape = [99999, 99999]", &["term 2", "limit"]),
        ("gradient", "gradeint", &["term 2", "`K`", "gradeint"]),
        ("kernel", "kernle", &["term 1", "`right`", "kernle"]),
        ("[0, 1]]", "[0, 2]]", &["`mask`", "entry 4"]),
        ("K = 3", "K = inf", &["term 3", "finite"]),
        ("[g]", "[f]", &["`f`"]),
    ] {
        assert_refused(open(TERMS.replace(right, wrong)), words);
    }
}
