//! Every line of a table is data, or is counted in a note, or is refused.

use proptest::collection::vec;
use proptest::prelude::*;
use proptest::sample::select;

use crate::properties::seeded;
use crate::{assert_refused, grid, options, read, read_with};

/// The number of lines that a note accounts for.
fn lines_in(note: &str) -> usize {
    match note.split(' ').collect::<Vec<_>>()[..] {
        ["skipped", _, "empty", ..] => 0,
        ["skipped" | "joined", count, ..] => count.parse().unwrap(),
        _ => 0,
    }
}

/// A table whose rows start with nothing, a label or a date, and have `width` numbers.
fn table(start: usize, width: usize, rows: usize) -> Vec<Vec<String>> {
    let first = |row: usize| {
        [None, Some(format!("site {row}")), Some(format!("2024-01-{:02}", row + 1))][start].clone()
    };
    let numbers = |row: usize| {
        (0..width).map(move |j| format!("{}.5", (37 * row * row + 11 * j * j + 5 * row * j) % 41))
    };
    let names = (start > 0)
        .then(|| "key".into())
        .into_iter()
        .chain(["a", "b", "c"].map(String::from).into_iter().take(width));
    [names.collect()]
        .into_iter()
        .chain((0..rows).map(|row| first(row).into_iter().chain(numbers(row)).collect()))
        .collect()
}

fn text(rows: &[Vec<String>], separator: &str) -> String {
    rows.iter().map(|row| row.join(separator) + "\n").collect()
}

proptest! {
    #![proptest_config(seeded(3000))]

    #[test]
    fn no_line_vanishes(
        (start, width, has_names) in (0..3usize, 1..4usize, any::<bool>()),
        separator in "[,;\t]",
        cells in vec((0..9usize, 0..4usize, select(&["\"x", "x\"", "\"1", "closed", "***", "kg", "#7", "Total", "NA", "1\0"][..])), 0..4),
        lines in vec((0..9usize, select(&["A title", "\"A title", "# a comment", "Source: us", "7", "\"two\nlines\""][..])), 0..3),
    ) {
        let mut rows = table(start, width, 8);
        for (row, column, cell) in cells {
            let length = rows[row].len();
            rows[row][column % length] = cell.into();
        }
        rows.drain(..usize::from(!has_names));
        lines.into_iter().for_each(|(place, line)| rows.insert(place, vec![line.into()]));
        let file = text(&rows, &separator);
        if let Ok(data) = read(&file) {
            let accounted = data.rows() + data.notes().iter().map(|note| lines_in(note)).sum::<usize>();
            let notes = data.notes().to_vec();
            // Only a grid tells whether one more line holds the names.
            let names = data.into_grid(&[]).map_or(0..=1, |grid| usize::from(grid.names.is_some())..=usize::from(grid.names.is_some()));
            let left = file.lines().count().checked_sub(accounted);
            prop_assert!(left.is_some_and(|left| names.contains(&left)), "{file}{notes:?}");
        }
    }
}

#[test]
fn a_word_for_a_number_is_as_wrong_in_the_first_rows_as_in_any() {
    for (start, width, count) in
        (0..3).flat_map(|start| [(1, 1), (1, 2), (3, 1), (3, 2)].map(|(w, c)| (start, w, c)))
    {
        for word in ["closed", "***", "<LOD"] {
            let mut rows = table(start, width, 12);
            rows[1..=count].iter_mut().for_each(|row| row[usize::from(start > 0)..].fill(word.into()));
            let file = text(&rows, ",");
            assert_refused(grid(&file), &["line 2", word]);
            assert_eq!(read_with(&file, &options(|o| o.missing = vec![word.into()])).unwrap().rows(), 12);
        }
    }
    assert_refused(grid("2024-01-01,closed\n2024-01-02,5\n2024-01-03,6\n"), &["line 1", "closed"]);
    assert_refused(grid("name,a\nAnn,12..5\nBob,5\nEve,6\n"), &["line 2", "12..5"]);
    for units in [
        "Text,°C",
        "unit,kg",
        "Unit,kg",
        "Units,-",
        "Size,<63um",
        "Crop,tonnes",
        "Name,*1000",
        "----,----",
        ",<kg>",
        "site,",
    ] {
        assert_eq!(read(format!("Name,a\n{units}\nBob,5\nEve,6\n")).unwrap().rows(), 2, "{units}");
    }
    assert_eq!(
        read("Name,a,b\nSize,<2mm,2-4mm\nBob,5,1\nEve,6,2\nAnn,7,3\nIda,8,4\n").map(|data| data.rows()).ok(),
        Some(4)
    );
    assert_refused(grid("name,a\nAnn,shut\nIda,shut\nBob,5\nEve,6\nMax,7\n"), &["line 2", "shut"]);
    assert_eq!(read("land,a,b\nAruba,,\nChad,1,2\nPeru,3,4\n").unwrap().rows(), 3);
}

#[test]
fn an_open_quote_hides_no_row() {
    assert_refused(read("name,x\n\"n0,1\nn1,2\nn2,3\n"), &["line 2", "quote"]);
    assert_refused(read("1,\"2\n3,4\n5,6\n"), &["line 1", "quote"]);
    assert!(read("name,x\n\"n0,1\nn1,2\nn2\",3\nn3,4\n").unwrap().notes()[0].starts_with("joined 2 lines"));
}

#[test]
fn names_may_be_years_or_stand_below_titles() {
    let years = "\"Land\",\"2000\",\"2001\",\n\"A\",\"\",\"\",\n\"B\",\"15\",\"90000\",\n\"C\",\"\",\"\",\n\"D\",\"70\",\"23\",\n\"E\",\"4\",\"1\",\n";
    for file in [
        years.into(),
        format!(
            "\"Data Source\",\"Indicators\",\n\n{}",
            years.replace(",\n", ",\"\"\n").replace("\"\n", "\",\n")
        ),
    ] {
        let series = read(&file).unwrap().into_series(Some("2001")).unwrap();
        assert_eq!((series.values.len(), series.values[1]), (5, 90000.0), "{file}");
    }
    let grouped = || read("Details,Values\ndate,sales\n2024-01-01,5\n2024-01-02,7\n").unwrap();
    for name in ["sales", "Values"] {
        assert_eq!(grouped().into_series(Some(name)).unwrap().values, [5.0, 7.0]);
    }
    let padded = grid("Instrument: A1\0\0\0\nwave;value\0\0\n1;2\n3;4\n").unwrap();
    assert_eq!(
        (padded.names.unwrap().join(","), padded.values),
        ("wave,value".into(), vec![1.0, 2.0, 3.0, 4.0])
    );
    assert_refused(grid("a,b\n1,2\0\0\n3,4\n5,6\n"), &["line 2"]);
    assert_refused(grid("a,b\n\0\0\0\n3,4\n5,6\n"), &["line 2"]);
}

#[test]
fn a_dash_is_missing_with_a_note_unless_it_is_said_to_be_zero() {
    let file = "a,b,c\n1,-,-\n2,5,-\n3,None,-\n";
    assert!(
        ["\"-\"", "4 cells", "line 2", "--dash-is-zero"]
            .iter()
            .all(|word| read(file).unwrap().notes()[0].contains(word))
    );
    assert_refused(read(file).unwrap().into_matrix(), &["missing", "--dash-is-zero"]);
    assert!(read_with(file, &options(|o| o.missing = vec!["-".into()])).unwrap().notes().is_empty());
    let values = read_with(file, &options(|o| o.dash_is_zero = true)).unwrap().into_grid(&[]).unwrap().values;
    assert!(values[..6] == [1.0, 0.0, 0.0, 2.0, 5.0, 0.0] && values[7].is_nan());
}
