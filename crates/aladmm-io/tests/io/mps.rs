//! MPS and QPS.

use aladmm_io::{Error, ProblemFile};
use aladmm_linop::{Entries, Threads};
use aladmm_prox::Function;
use proptest::collection::vec;
use proptest::prelude::*;

use crate::properties::{altered, edits, seeded};
use crate::{assert_refused, gzip, options, through_file};

const INF: f64 = f64::INFINITY;
const SMALL: &str = "\
NAME          SMALL
ROWS
 N  cost
 L  most
 G  least
COLUMNS
    a         cost      1              most      2
    a         least     3
    b         cost      -4             least     5
RHS
    rhs       most      6              least     -7
RANGES
    rng       most      8
BOUNDS
 UP bnd       a         9
 MI bnd       b
ENDATA
";

pub(crate) fn open_as(file: impl AsRef<[u8]>, relax: bool) -> Result<ProblemFile, Error> {
    through_file(file, |path| ProblemFile::read(path, &options(|options| options.relax = relax)))
}

pub(crate) fn open(file: impl AsRef<[u8]>) -> Result<ProblemFile, Error> {
    open_as(file, false)
}

/// The sides of the box that is the domain of `function`.
fn sides(function: &dyn Function, size: usize) -> Vec<(f64, f64)> {
    let [lower, upper] = [-1e300, 1e300].map(|far| {
        let mut nearest = vec![0.0; size];
        function.prox(&vec![far; size], Entries::Uniform(1.0), &mut nearest, Threads::ONE);
        nearest.into_iter().map(move |side| if side == far { far * INF } else { side })
    });
    lower.zip(upper).collect()
}

#[derive(Debug, PartialEq)]
struct Linear {
    matrix: Vec<Vec<f64>>,
    rows: Vec<(f64, f64)>,
    bounds: Vec<(f64, f64)>,
}

fn linear(file: &ProblemFile) -> Linear {
    let (b, f, g) = (file.problem.b(), file.problem.f(), file.problem.g());
    let mut matrix = vec![vec![0.0; b.cols()]; b.rows()];
    b.for_each_entry(&mut |row, column, value| matrix[row][column] += value);
    Linear { matrix, rows: sides(&**f, b.rows()), bounds: sides(&**g, b.cols()) }
}

fn objective(file: &ProblemFile, y: &[f64]) -> f64 {
    file.program.as_ref().unwrap().objective(file.problem.g().value(y))
}

fn with(section: &str) -> String {
    SMALL.replace("ENDATA", &format!("{section}\nENDATA"))
}

#[test]
fn every_way_to_write_a_program_gives_the_same() {
    let wanted = Linear {
        matrix: vec![vec![2.0, 0.0], vec![3.0, 5.0]],
        rows: vec![(-2.0, 6.0), (-7.0, INF)],
        bounds: vec![(0.0, 9.0), (-INF, INF)],
    };
    let each_line = |change: &dyn Fn(&str) -> String| SMALL.lines().map(|line| change(line) + "\n").collect();
    let texts: [String; _] = [
        SMALL.into(),
        format!("\u{feff}* a comment\r\n\r\n{}", SMALL.replace('\n', "\r\n*\r\n")),
        each_line(&|line| line.split_whitespace().collect::<Vec<_>>().join("\t")),
        each_line(&|line| format!("  {line}")),
        each_line(&|line| if line.starts_with(' ') { format!("{line:72}00000010") } else { line.into() }),
        SMALL.to_lowercase(),
        SMALL
            .replace("a         least", "          least")
            .replace("least     5", "least     0.0500000000000000000000e2"),
        SMALL.replace("NAME          SMALL\n", ""),
        SMALL.replace("least", "le st").replace("a    ", "a 1 2").replace("rhs", "r 1"),
        SMALL.replace("rhs", "   ").replace("rng", "   ").replace("bnd", "   "),
        SMALL.replace("a         least", "          least"),
        SMALL.replace("least     3", "least     0.3D1          $ a comment"),
        SMALL.replace("    a ", "RHS ").replace(" a ", " RHS ").replace("most", "$ROWS"),
        SMALL.replace("bnd       b", "bnd       b 0\n UP bnd b 1e30"),
        SMALL.replace("ROWS\n", "OBJNAME\n cost\nROWS\n N other\n").replace("least     3", "least 3 other 9"),
        SMALL.replace("RANGES", "    second    most      1\nRANGES"),
        format!("{SMALL}the end\n"),
    ];
    for text in texts.map(String::into_bytes).into_iter().chain([gzip(SMALL.as_bytes())]) {
        let shown = String::from_utf8_lossy(&text);
        let file = open(&text).unwrap_or_else(|error| panic!("{shown}{error}"));
        assert_eq!(objective(&file, &[1.0, 2.0]), -7.0, "{shown}");
        assert_eq!(linear(&file), wanted, "{shown}");
        let leaves_out = ["other", "second", "the end"].iter().any(|word| shown.contains(word));
        assert_eq!(file.notes.len(), usize::from(leaves_out), "{shown}");
    }
}

#[test]
fn a_range_depends_on_the_row_and_for_an_equation_on_its_sign() {
    for (sense, range, wanted) in [
        ("L", "-8", (-2.0, 6.0)),
        ("G", "8", (6.0, 14.0)),
        ("G", "-8", (6.0, 14.0)),
        ("E", "8", (6.0, 14.0)),
        ("E", "-8", (-2.0, 6.0)),
        ("E", "0", (6.0, 6.0)),
        ("L", "1e30", (-INF, 6.0)),
    ] {
        let text =
            SMALL.replace(" L ", &format!(" {sense} ")).replace("most      8", &format!("most {range}"));
        assert_eq!(linear(&open(text).unwrap()).rows[0], wanted, "{sense} {range}");
    }
}

#[test]
fn each_type_of_bound_has_its_meaning() {
    for (bounds, wanted, note) in [
        ("LO -2", (-2.0, INF), ""),
        ("FX 3", (3.0, 3.0), ""),
        ("FR", (-INF, INF), ""),
        ("PL", (0.0, INF), ""),
        ("UP 0", (0.0, 0.0), ""),
        ("UP 4,MI", (-INF, 4.0), ""),
        ("UP -4", (-INF, -4.0), "negative upper bound"),
        ("UP -4,LO -5", (-5.0, -4.0), ""),
        ("UP 4,UP 5", (0.0, 5.0), "again"),
        ("BV", (0.0, 1.0), "relaxed"),
        ("LI 2,UI 7", (2.0, 7.0), "relaxed"),
        ("LO 2,SC 7", (0.0, 7.0), "relaxed"),
    ] {
        let lines = bounds.split(',').map(|bound| format!(" {} bnd a{}\n", &bound[..2], &bound[2..]));
        let text = SMALL.replace(" UP bnd       a         9\n", &lines.collect::<String>());
        let file = open_as(&text, true).unwrap();
        assert_eq!(linear(&file).bounds[0], wanted, "{bounds}");
        assert!(file.notes.concat().contains(note) && file.notes.is_empty() == note.is_empty(), "{bounds}");
        assert_eq!(open(text).is_err(), note == "relaxed", "{bounds}");
    }
    let marked = SMALL.replace("    b  ", " m 'MARKER' 'INTORG'\n    b  ").replace(" MI bnd       b\n", "");
    assert_refused(open(&marked), &["line 10", "integer", "--relax"]);
    assert_eq!(linear(&open_as(marked, true).unwrap()).bounds, [(0.0, 9.0), (0.0, 1.0)]);
}

#[test]
fn the_objective_has_its_sense_constant_and_quadratic_term() {
    let shifted = |text: &str| text.replace("RANGES", "    rhs       cost      10\nRANGES");
    for sense in ["OBJSENSE\n    MAX\n", "OBJSENSE MAXIMIZE\n", "OBJSENSE\nMAX\n"] {
        let file = open(shifted(SMALL).replace("ROWS\n", &format!("{sense}ROWS\n"))).unwrap();
        assert_eq!(
            (file.problem.g().value(&[1.0, 2.0, 1.0]), objective(&file, &[1.0, 2.0, 1.0])),
            (17.0, -17.0)
        );
    }
    for section in [
        "QUADOBJ\n a a 4\n a b 1\n b b 2",
        "QUADOBJ\n a a 4 b 1\n b b 2",
        "QUADOBJ\n b b 2\n b a 1\n a a 4",
        "QUADOBJ\n a a 4\n a b 1\n b a 1\n b b 2",
        "QMATRIX\n a a 4\n a b 1\n b a 1\n b b 2",
        "QSECTION cost\n a a 4\n a b 1\n b b 2",
        "QSECTION cost\n a a 4\n a b 1\n b a 1\n b b 2",
        "ENDATA\nNAME SMALL\nQUADOBJ\n a a 4\n a b 1\n b b 2",
    ] {
        let file = open(shifted(&with(section))).unwrap();
        assert_eq!((file.format, objective(&file, &[1.0, 2.0])), ("QPS", -17.0 + 8.0), "{section}");
        assert_eq!(sides(&**file.problem.f(), 3)[2], (0.0, 9.0));
    }
    assert!(open(format!("*SENSE:Maximize\n{SMALL}")).unwrap().notes[0].contains("OBJSENSE"));
}

#[test]
fn faults_are_refused_by_line() {
    for (right, wrong, words) in [
        (" L  most", " X  most", &["line 4", "type of row"][..]),
        (" G  least", " G  most", &["line 5", "two rows"]),
        ("least     3", "lest      3", &["line 8", "\"lest\"", "ROWS"]),
        ("least     3", "least     3,5", &["line 8", "\"3,5\""]),
        ("least     3", "least     inf", &["line 8", "finite"]),
        ("least     3", "least", &["line 8", "expected"]),
        ("least     3", "most      3", &["line 8", "two entries"]),
        ("RHS\n", "    a         most      1\nRHS\n", &["line 10", "together"]),
        ("least     -7", "most      -7", &["line 11", "second value"]),
        ("least     -7", "least     1e30", &["line 11", "infinite"]),
        ("RANGES", "RANGE", &["line 12", "section"]),
        ("RANGES", "RHS", &["line 12", "before"]),
        (" UP ", " XX ", &["line 15", "type of bound"]),
        ("a         9", "a", &["line 15", "value"]),
        ("a         9", "a         nan", &["line 15", "not a number"]),
        ("ENDATA\n", "", &["line 16", "cut short"]),
        ("ROWS\n", "OBJSENSE BEST\nROWS\n", &["line 2", "MAX"]),
    ] {
        assert_refused(open(SMALL.replace(right, wrong)), words);
    }
    for (section, words) in [
        ("QUADOBJ\n a b 1\n b a 2", &["line 19", "differs"][..]),
        ("QUADOBJ\n a c 1", &["line 18", "\"c\"", "COLUMNS"]),
        ("LAZYCONS\n L late", &["line 17", "before COLUMNS"]),
        ("QMATRIX\n a b 1", &["line 18", "QUADOBJ"]),
        ("QMATRIX\n a b 1\n b a 2", &["line 19", "differs"]),
        ("QUADOBJ\n a a 1\n a a 1", &["line 19", "twice"]),
        ("QUADOBJ\n a a -1", &["convex"]),
        ("QUADOBJ\n a a 1\nOBJSENSE MAX", &["convex", "maximised"]),
        ("QSECTION most\n a a 1", &["line 17", "quadratic constraints"]),
        ("QCMATRIX most\n a a 1", &["line 17", "quadratic constraints"]),
        ("SOS\n S1 SOS s 1", &["line 17", "integer"]),
    ] {
        assert_refused(open(with(section)), words);
    }
}

#[test]
fn the_habits_of_other_writers_are_read_with_a_note() {
    let plain = linear(&open(SMALL).unwrap());
    for (text, note) in [
        (format!("OBJSENSE\n MIN\n{}", SMALL.replace("SMALL", "a small one")), ""),
        (SMALL.replace("BOUNDS", "BOUNDS bnd").replace("RANGES", "RANGES rng").replace("RHS", "RHS rhs"), ""),
        (SMALL.replace(" L  most", "LAZYCONS\n L  most\nLAZYCONS 2"), "lazy"),
        (SMALL.replace(" G  least", "USERCUTS\n G  least"), "user cuts"),
        (format!("{SMALL}Name of the model: small\nROWS\n"), "2 lines after ENDATA"),
        (SMALL.replace("RANGES\n    rng       most      8\n", "RANGES\nmost 8\n") + "SOS\n S1 s\n", "ENDATA"),
        (SMALL.to_owned() + &with("QUADOBJ\n a a 4"), "19 lines after ENDATA"),
        (format!("*<meta origsense='MAX'>\n{SMALL}"), "maximum is then minus"),
    ] {
        let file = open(&text).unwrap_or_else(|error| panic!("{text}{error}"));
        assert_eq!((&linear(&file), file.format), (&plain, "MPS"), "{text}");
        assert!(file.notes.concat().contains(note) && file.notes.is_empty() == note.is_empty(), "{text}");
    }
    let late = open(SMALL.replace("BOUNDS", "ENDATA\nBOUNDS")).unwrap();
    assert_eq!(linear(&late).bounds, [(0.0, INF); 2]);
    let unused =
        open(SMALL.replace("BOUNDS\n", "BOUNDS\n FR bnd free\n LO bnd spare 1\n UP bnd spare 2\n")).unwrap();
    assert_eq!(linear(&unused).bounds, [&plain.bounds[..], &[(-INF, INF), (1.0, 2.0)]].concat());
    assert!(unused.notes[0].ends_with("\"free\", \"spare\""));
    assert!(
        open(SMALL.replace("RANGES", " rhs cost 10\nRANGES")).unwrap().notes[0].contains("constant is -10")
    );
}

#[test]
fn other_formats_are_named_and_never_quoted() {
    let tar = [&b"small.mps"[..], &[0; 248], b"ustar\0", &[0; 249], SMALL.as_bytes()].concat();
    let noise: Vec<u8> = (0..4000u32).map(|at| (at * at % 251 + 1) as u8).collect();
    for (file, name) in [
        (&b"Minimize\n obj: x\nEnd\n"[..], "LP format"),
        (b"\\* a model *\\\nMaximize\n", "LP format"),
        (b"/* Objective function */\nmax: +x;\n", "LP format"),
        (b"\\ENCODING=ISO-8859-1\n", "LP format"),
        (b"g3 1 1 0\t# problem\n", "AMPL"),
        (b"<?xml version=\"1.0\"?>\n<osil>", "XML"),
        (b"NAME          AFIRO\n      28      32       5\n", "emps"),
        (b"PK\x03\x04\x14\0", "zip"),
        (b"\x28\xb5\x2f\xfd\x24", "zstd"),
        (&tar, "tar"),
        (&gzip(&tar), "tar"),
        (&noise, "no text"),
        (SMALL.replace("RANGES", "\x01\x02").as_bytes(), "binary data"),
    ] {
        assert_refused(open(file), &[name]);
        assert!(open(file).is_err_and(|error| !error.to_string().contains(char::is_control)), "{name}");
    }
}

#[test]
fn a_file_that_is_cut_anywhere_is_refused() {
    let text = with("QUADOBJ\n a a 4");
    (0..text.trim_end().len()).for_each(|end| assert!(open(&text[..end]).is_err(), "{end}"));
}

proptest! {
    #![proptest_config(seeded(300))]

    #[test]
    fn altered_files_never_panic(edits in edits(), relax: bool, section in "|QUADOBJ\n a a 4\n a b 1\n b b 2") {
        if let Ok(ProblemFile { problem, program: Some(program), .. }) = open_as(altered(with(&section).as_bytes(), &edits), relax) {
            prop_assert_eq!(program.point(&problem.origin()).x.len(), program.variable_names().count());
        }
    }

    #[test]
    fn both_forms_give_back_their_numbers_and_names(
        columns in vec(vec(-99_999..99_999, 3), 1..5),
        stem in "[A-Z1-9$][A-Z0-9 .]{0,5}",
        is_fixed: bool,
    ) {
        let stem = if is_fixed { stem } else { stem.replace(' ', "_").repeat(3) };
        let name = |index: usize| format!("{stem}{index}");
        let mut text = String::from("ROWS\n N  cost\n");
        (0..3).for_each(|row| text += &format!(" E  {}\n", name(row)));
        text += "COLUMNS\n";
        let value = |column: usize, row: usize| f64::from(columns[column][row]) / 100.0;
        for (column, row) in (0..columns.len()).flat_map(|column| [2, 0, 1].map(|row| (column, row))) {
            text += &format!("    {:8}  {:8}  {:12}\n", name(column), name(row), value(column, row));
        }
        let file = open(text + "ENDATA")?;
        let wanted: Vec<Vec<f64>> = (0..3).map(|row| (0..columns.len()).map(|j| value(j, row)).collect()).collect();
        prop_assert_eq!(linear(&file).matrix, wanted);
        prop_assert!(file.program.unwrap().variable_names().eq((0..columns.len()).map(name)));
    }
}
