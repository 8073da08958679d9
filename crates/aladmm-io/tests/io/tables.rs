use aladmm_io::{Decimal, Delimiter};
use aladmm_linop::Threads;

use crate::{assert_refused, grid, gzip, options, read, read_with};

const CLEAN: &str = "größe,dose (mg),y\n-0.5,1234.5,3\n2.25,1.125,-4\n7,0.75,2500\n";
const VALUES: [f64; 9] = [-0.5, 1234.5, 3.0, 2.25, 1.125, -4.0, 7.0, 0.75, 2500.0];

fn utf16(text: &str, bytes: fn(u16) -> [u8; 2]) -> Vec<u8> {
    text.encode_utf16().flat_map(bytes).collect()
}

#[test]
fn ordinary_files_read_as_the_clean_one() {
    let each_line = |change: &dyn Fn(usize, &str) -> String| -> String {
        CLEAN.lines().enumerate().map(|(index, line)| change(index, line) + "\n").collect()
    };
    let texts = [
        CLEAN.to_owned(),
        format!("\u{feff}{CLEAN}"),
        CLEAN.replace('\n', "\r\n"),
        CLEAN.replace('\n', "\r"),
        CLEAN.replace('\n', "\r\r\n"),
        CLEAN.trim_end().into(),
        CLEAN.replace(',', ";"),
        CLEAN.replace(',', "\t"),
        CLEAN.replace(',', "|"),
        CLEAN.replace(',', " ,  "),
        CLEAN.replace("dose (mg)", "\"dose (mg)\"").replace(',', "   "),
        CLEAN.replace(',', ";").replace('.', ","),
        CLEAN.replace(',', ";").replace('.', ",").replace("1234", "1.234").replace("2500", "2.500"),
        CLEAN.replace(',', "\t").replace('.', ",").replace("1234", "1\u{a0}234").replace("2500", "2 500"),
        CLEAN.replace("1234.5", "\"1,234.5\"").replace("2500", "\"2,500\""),
        CLEAN.replace("1234.5", "1'234.5").replace("2500", "$2500").replace("0.75", "75%"),
        CLEAN
            .replace("-0.5", "(0.5)")
            .replace("-4", "4-")
            .replace("2.25", "２．２５")
            .replace("2500", "2.5D+03"),
        CLEAN.replace('-', "−"),
        CLEAN.replace("2.25", "=\"2.25\"").replace("-4", "'-4'"),
        CLEAN.replacen("y\n", "y\nm2,-,kg/m^3\n", 1),
        each_line(&|index, line| {
            if index == 0 { format!("day,{line}\n,-,-,-") } else { format!("{index}/2/2024,{line}") }
        }),
        CLEAN.replace('\n', ",\n"),
        CLEAN.replace('\n', ",\n").replacen(",\n", "\n", 1),
        CLEAN.replace('\n', "\n\n,,\n  \n"),
        format!("sep=;\n{}", CLEAN.replace(',', ";")),
        format!("Trial 7, second run\n\n{CLEAN}"),
        format!("Trial 7,,\n,,\n{CLEAN}\nSource: the lab,,\n"),
        format!("| {} |\n", CLEAN.trim_end().replace(',', " | ").replace('\n', " |\n| ")).replacen(
            "|\n",
            "|\n|---|--:|---|\n",
            1,
        ),
        each_line(&|index, line| format!("{},{line}", ["site", "Oslo", "Lima", "Pune"][index]))
            + "Total,9,1236,2499\nMean,3,412,833\nMax,7,1234,2500\nSource: the lab,,,\n",
        format!(
            "Rate,50,1,2\n{}",
            each_line(&|index, line| {
                format!(
                    "{},{line}",
                    ["day", "2024-01-01 09:30", "2024-01-01 09:31", "2024-01-01 09:32"][index]
                )
            })
        ) + "provisional,,,\n",
        format!("2024,,\n,,\n% from MATLAB\n{}// end\nRows,3\n", CLEAN.replacen("3\n", "3\n%\n", 1)),
        CLEAN.replacen("größe,dose (mg),y", "'größe','dose (mg)','y'", 1),
        CLEAN.replace("1.125", "1.125e+00").replace("2500", "2.500E3").replace("-4", "-4.000D+00"),
        each_line(&|index, line| {
            if index == 0 { format!(",Unnamed: 0,{line}") } else { format!("{index},{index},{line}") }
        }),
        format!("Exported,2024-03-01\nRows,3\n\n{CLEAN}"),
        format!("# a comment, with \"quotes\n{CLEAN}# 1,2,3\n"),
        format!("# {CLEAN}"),
        format!("```csv\n{CLEAN}```\n"),
        format!("Inputs,,Output\n{CLEAN}"),
        format!("{CLEAN}\u{1a}"),
        CLEAN.replacen("y\n", "y\ncm,mg,kg\n", 1),
        each_line(&|_, line| format!("\"{}\"", line.replace(',', "\",\""))),
        each_line(&|index, line| if index == 0 { format!(",{line}") } else { format!("{index},{line}") }),
        each_line(&|index, line| if index == 0 { line.into() } else { format!("\"{index}\",{line}") }),
        each_line(&|index, line| if index == 0 { format!(",{line}") } else { format!("#{index},{line}") }),
        each_line(&|index, line| {
            if index == 0 { format!("day,{line}") } else { format!("{index}/2/2024,{line}") }
        }),
        each_line(&|index, line| {
            if index == 0 { format!(",{line}") } else { format!("\"a,\n\"\"{index}\",{line}") }
        }) + "Total,8.75,1236.375,2499\n",
        each_line(&|_, line| format!(",,{line}")),
    ];
    let recoded = [
        utf16(&format!("\u{feff}{CLEAN}"), u16::to_le_bytes),
        utf16(&format!("\u{feff}{CLEAN}"), u16::to_be_bytes),
        utf16(CLEAN, u16::to_le_bytes),
        CLEAN.chars().map(|character| character as u8).collect(),
        gzip(CLEAN.as_bytes()),
        [gzip(&CLEAN.as_bytes()[..30]), gzip(&CLEAN.as_bytes()[30..])].concat(),
    ];
    for file in texts.map(String::into_bytes).into_iter().chain(recoded) {
        let shown = String::from_utf8_lossy(&file);
        let table = grid(&file).unwrap_or_else(|error| panic!("{shown:?}: {error}"));
        assert_eq!(table.values, VALUES, "{shown:?}");
        assert_eq!(table.names.unwrap(), ["größe", "dose (mg)", "y"], "{shown:?}");
    }
}

#[test]
fn small_tables_without_names_keep_every_row() {
    for (file, rows, cols) in [
        ("5", 1, 1),
        ("1,2,3\n", 1, 3),
        ("1\n2\n3\n4\n5\n6\n", 6, 1),
        ("0\n0.5\n0.25\n0.1\n0.7\n0.3\n0.5\n0.1\n0.2\n0.9\n0.3\n", 11, 1),
        ("1,2\n3,4\n5,6\n", 3, 2),
        ("1 2 3\n4 5 7\n7 8 12\n", 3, 3),
        ("nan\nnan\n7.156\n7.177\n", 4, 1),
        ("nan,1\nnan,2\n", 2, 2),
        ("inf\n", 0, 0),
        ("Trial 7 results\n0.5 1 2 3\n0.7 4 5 9\n", 2, 4),
        ("Results, final\nby Ann\n1990,1,2\n1991,5,1\n", 2, 3),
        ("0,1,2\n3,4,5\n6,7,8\n9,10,11\n12,13,14\n", 5, 3),
        (",0,1,2\n17,5,3,9\n4,2,8,4\n9,7,3,1\n", 3, 3),
        ("   a  b\nid\n0  5  1\n1  3  4\n", 2, 2),
        ("0 0 0\n0 1 0\n0 0 0\n", 3, 3),
        ("2024-01-01,NA\n2024-01-02,5\n2024-01-03,6\n2024-01-04,\n", 4, 1),
        ("2024-01-01,\n2024-01-02,5\n2024-01-03,6\n2024-01-04,7\n", 4, 1),
        ("2024-01-01 09:30,5\n2024-01-01 09:31,6\n", 2, 1),
        ("Jan,1\nFeb,2\nMar,\n", 3, 1),
        ("Ann,1,2\nMax,2,3\n", 2, 2),
        ("#N/A,1\n2,3\n#N/A,4\n", 3, 2),
    ] {
        let shape = grid(file).map_or((0, 0), |table| (table.rows, table.cols));
        assert_eq!(shape, (rows, cols), "{file:?}");
    }
}

#[test]
fn one_column_may_have_decimal_commas() {
    for file in ["value\n1,5\n2,05\n-3,25\n", "1,5\n2,05\n-3,25\n", "Readings\nmy value\n1,5\n2,05\n-3,25"] {
        assert_eq!(grid(file).unwrap().values, [1.5, 2.05, -3.25], "{file:?}");
    }
    let stated = options(|options| options.decimal = Some(Decimal::Comma));
    assert_eq!(read_with("1,5\n2,5\n", &stated).unwrap().into_grid(&[]).unwrap().values, [1.5, 2.5]);
}

#[test]
fn a_mark_that_nothing_shows_is_the_usual_one_with_a_note() {
    for file in ["a;b\n1,250;2\n13,125;3\n", "a\tb\n1.250\t2\n13.125\t3\n"] {
        assert_eq!(grid(file).unwrap().values, [1.25, 2.0, 13.125, 3.0]);
        assert!(read(file).unwrap().notes()[0].contains("--decimal"));
    }
}

#[test]
fn missing_values_have_many_spellings() {
    for word in ["", "NA", "n/a", "NaN", "null", "None", "?", ".", "-", "#N/A", "#DIV/0!", "<NA>"] {
        let table = grid(format!("a,b\n1,2\n3,{word}\n5,6\n")).unwrap();
        assert_eq!(
            table.values.iter().map(|value| value.is_nan()).collect::<Vec<_>>()[2..5],
            [false, true, false]
        );
    }
    let spaced = "a\n1\n\n3\n";
    assert!(read(spaced).unwrap().notes().concat().contains("--missing"));
    assert_eq!(
        read_with(spaced, &options(|options| options.missing = vec![String::new()])).unwrap().rows(),
        3
    );
    let coded = options(|options| options.missing = vec!["-999".into(), "lost".into()]);
    let values = read_with("a\n1\n-999.0\nlost\n\"\"\n", &coded).unwrap().into_grid(&[]).unwrap().values;
    assert_eq!(values.iter().filter(|value| value.is_nan()).count(), 3);
}

#[test]
fn a_header_of_numbers_is_found_or_asked_about() {
    let body = "0.5,0.1,0.9,0.3\n0.2,0.8,0.4,0.6\n0.7,0.3,0.1,0.2\n0.1,0.9,0.5,0.8\n0.4,0.2,0.7,0.1\n";
    for names in
        ["900,902,904,906", "900,902,904,octane", "0,1,2,3", "400.5,401,401.5,402", "\"3\",\"1\",\"4\",\"1\""]
    {
        let table = grid(format!("{names}\n{body}")).unwrap();
        assert_eq!((table.rows, table.names.unwrap().join(",")), (5, names.replace('"', "")));
    }
    let wide: String = body.lines().map(|line| format!("{line},{line}\n")).collect();
    assert_eq!(read(format!("400.5,401.6,402.8,404.1,405.5,407,408.6,410.3\n{wide}")).unwrap().rows(), 5);
    assert_refused(read(format!("10.5,11.6,40.8,44.1,45.5,97,108.6,410.3\n{wide}")), &["--no-header"]);
    let years = grid("country,2020,2021\nChad,1500,90000\nPeru,70,2300\nFiji,40000,12\n").unwrap();
    assert_eq!((years.rows, years.names.unwrap().join(",")), (3, "2020,2021".into()));
    assert_refused(read(format!("900,902,904,7\n{body}")), &["line 1", "--header"]);
    assert_refused(read("0,1,2\n5,3,9\n2,8,4\n7,3,1\n1,9,5\n"), &["line 1", "--header"]);
    assert!(read("0\n7.15\n7.17\n7.12\n").unwrap().notes()[0].contains("--header"));
    let doubtful = format!("0.1,0.2,0.3,0.4,0.5\n{}", body.replace('\n', ",0.5\n"));
    assert_refused(read(&doubtful), &["line 1", "--header", "--no-header"]);
    for (header, rows) in [(true, 5), (false, 6)] {
        assert_eq!(
            read_with(&doubtful, &options(|options| options.header = Some(header))).unwrap().rows(),
            rows
        );
    }
}

#[test]
fn ambiguous_and_damaged_tables_are_refused_by_name() {
    for (file, words) in [
        ("", &["empty"][..]),
        ("a,b\n", &["no rows"]),
        ("a,b\n1,2\n3\n4,5\n", &["line 3", "1 cell"]),
        ("a,b\n1,2\n4,5\n3\n", &["line 4", "1 cell"]),
        ("a,b\n1,2\n4,5\n3,4,5\n", &["line 4", "3 cells"]),
        ("1,2\n3,4,5\n6,7,8\n", &["line 1", "2 cells"]),
        ("a,b\n1,2\nnote\n4,5\n", &["line 3"]),
        ("a,b\n1,2\n3,high\n4,5\n", &["line 3", "\"b\"", "high"]),
        ("a,b\nabout 1,2\n3,4\n4,5\n", &["line 2", "\"a\"", "about 1"]),
        ("0.5,high,0.7\n0.1,0.2,0.9\n0.8,0.4,0.1\n", &["line 1", "--no-header"]),
        ("a,b,c\n1.5,2,3,4\n2.5,2,3,4\n", &["line 1", "3 names", "--skip-rows"]),
        ("a,b\n1,2\n3,1e999\n", &["line 3", "finite"]),
        ("a,b\n1,2\n3,\"4\n5,6\n", &["line 3", "quote"]),
        ("a;b\n1.234;2\n987;3\n", &["line 2", "1.234", "--decimal"]),
        ("a,b\n\"1,234\",2\n987,3\n", &["line 2", "1,234", "--decimal"]),
        ("a;b\n1,234;2\n87;3\n", &["line 2", "1,234", "--decimal"]),
        ("Results, final\n\n7,1,2\n3,5,1\n", &["line 1", "--skip-rows"]),
        ("0,1,2\n5,3,9\n2,8,4\n7,5,3\n1,9,5\n4,4,1\n8,0,2\n", &["line 1", "--header"]),
        ("a\tb\n1.234\t2\n987\t3\n", &["line 2", "1.234", "--decimal"]),
        ("a,b\n5 kg,1\n7 kg,2\n", &["\"a\"", "5 kg"]),
        ("a;b\n0.5;1\n0,5;2\n", &["\"a\"", "line 2", "line 3"]),
        ("a,b\n1,5\n2,6\n3,7\n4,9\n10,27\n", &["line 6", "--skip-footer"]),
        ("a,b,c\n1.04,5,1\n2,6,2\n3,7,1\n4,9,2\n10,27,6\n", &["line 6", "sum"]),
        ("a,b,c\n1,5,1\n2,6,2\n3,7,1\n4,9,2\n\n2.5,6.75,1.5\n", &["line 7", "mean", "--skip-footer"]),
        ("a,b\n1,2\n3,4\na,b\n5,6\n", &["line 4", "names"]),
        ("\"a,b\"\n\"1,2,3\"\n\"3,4,5\"\n", &["quotes"]),
        ("PAR1....", &["Parquet"]),
        ("{\"a\": 1}", &["JSON"]),
    ] {
        assert_refused(grid(file), words);
    }
}

#[test]
fn options_settle_what_is_ambiguous() {
    let values = |file: &[u8], options| read_with(file, &options).unwrap().into_grid(&[]).unwrap().values;
    let file = b"a;b\n1.234;2\n";
    assert_eq!(values(file, options(|o| o.decimal = Some(Decimal::Point))), [1.234, 2.0]);
    assert_eq!(values(file, options(|o| o.decimal = Some(Decimal::Comma))), [1234.0, 2.0]);
    assert_eq!(
        values(b"9,9\n1,2\n3,4\n8\n", options(|o| (o.skip_rows, o.skip_footer) = (1, Some(2)))),
        [1.0, 2.0]
    );
    assert_eq!(values(b"1 234\n5 678\n", options(|o| o.delimiter = Some(Delimiter::Tab))), [1234.0, 5678.0]);
    let cyrillic = read_with(b"\xe2\xe5\xf1\n1\n", &options(|o| o.encoding = Some("windows-1251".into())));
    assert_eq!(cyrillic.unwrap().into_grid(&[]).unwrap().names.unwrap(), ["вес"]);
}

#[test]
fn the_notes_say_what_was_skipped() {
    let notes = read("My title\n\n,a,b\nr1,1,2\n\nr2,3,4\n# end\nTotal,4,6\n").unwrap().notes().join("\n");
    for word in ["My title", "1 empty row", "1 comment line", "Total", "row labels"] {
        assert!(notes.contains(word), "{notes:?} lacks {word:?}");
    }
}

/// Several megabytes, so that records with line ends inside their quotes straddle the blocks.
#[test]
fn blocks_join_without_a_seam() {
    const ROWS: usize = 60_000;
    let row =
        |row: usize| format!("\"row\r\n{row};0;0\r\nends\";{row};{}.{:03}\r\n", 1 + row % 900, row % 1000);
    let file = format!(";a;b\r\n{}", (0..ROWS).map(row).collect::<String>());
    for threads in [1, 3] {
        let options = options(|options| options.threads = Threads::new(threads));
        // Only the last line shows that the points separate thousands.
        let data = read_with(format!("{file}last;0;0,5"), &options).unwrap();
        assert_eq!(data.labels().unwrap().values[ROWS - 1], format!("row\r\n{};0;0\r\nends", ROWS - 1));
        let values = data.into_grid(&[]).unwrap().values;
        let expected = (0..ROWS).flat_map(|row| [row as f64, (1000 * (1 + row % 900) + row % 1000) as f64]);
        assert!(values.into_iter().eq(expected.chain([0.0, 0.5])));
        let stray = read_with(format!("{file}last;oops;0,5"), &options).unwrap().into_grid(&[]);
        assert_refused(stray, &[&format!("line {}", 3 * ROWS + 2), "oops"]);
    }
}

#[test]
fn a_total_needs_the_evidence_of_its_numbers() {
    let rows = |last: &str| {
        let data =
            read(format!("place,people,area\nAin,62,5.75\nAube,51,4.03\nCher,45,4.15\n{last}\n")).unwrap();
        (data.rows(), data.notes().concat())
    };
    for last in
        ["Somme,158,13.9", "Mean,52.7,4.64", "Total,158,0.09", "Total,158,", "Max,62,5.75\nSum,158,13.93"]
    {
        assert!(matches!(rows(last), (3, note) if note.starts_with("skipped")), "{last}");
    }
    for last in ["Somme,23,2.11", "Mean,52.7,2.11", "Total,0,0"] {
        assert!(matches!(rows(last), (4, note) if note.contains("--skip-footer 1")), "{last}");
    }
}
