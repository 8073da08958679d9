//! Loading 200 MB of CSV beside pandas: the time, and the peak memory against that of the numbers alone.

use std::fs::File;
use std::io::{BufWriter, Write};
use std::path::Path;

use aladmm_io::{Data, Design, ReadOptions, Selection};
use anyhow::{Result, ensure};
use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;

use super::Options;
use super::measure::{Ratios, best_time, peak_memory};
use super::peer::{Arguments, Peer};
use crate::shell::Venv;
use crate::table::{Table, megabytes, three_digits};

const FILE_BYTES: usize = 200_000_000;

struct Case {
    name: &'static str,
    cols: usize,
    separator: &'static str,
    /// The text of a random number between −5 and 5.
    cell: fn(f64) -> String,
    /// Whether each row starts with a time and a word, which the fit ignores.
    labelled: bool,
}

const fn case(name: &'static str, cols: usize, separator: &'static str, cell: fn(f64) -> String) -> Case {
    Case { name, cols, separator, cell, labelled: false }
}

const CASES: [Case; 10] = [
    case("6 decimals, 100 columns", 100, ",", |v| format!("{v:.6}")),
    case("17 digits, 100 columns", 100, ",", |v| v.to_string()),
    case("small integers, 100 columns", 100, ",", |v| format!("{:.0}", 20.0 * v)),
    case("6 decimals, 4 columns", 4, ",", |v| format!("{v:.6}")),
    case("6 decimals, 20,000 columns", 20_000, ",", |v| format!("{v:.6}")),
    case("quoted, 100 columns", 100, ",", |v| format!("\"{v:.6}\"")),
    case("decimal commas, 100 columns", 100, ";", |v| format!("{v:.6}").replace('.', ",")),
    case("17 digits with commas, 100 columns", 100, ";", |v| v.to_string().replace('.', ",")),
    case("all like 12.345, 100 columns", 100, ",", |v| format!("{:.3}", v + 10.0)),
    Case {
        labelled: true,
        ..case("times, text and gaps, 20 columns", 18, ",", |v| {
            if v > 4.9 { "NA".into() } else { format!("{v:.4}") }
        })
    },
];

/// Writes the file and returns its number of rows. A megabyte of random rows repeats, which no parser can exploit.
fn generate(case: &Case, path: &Path) -> Result<usize> {
    let mut random = ChaCha8Rng::seed_from_u64(1);
    let (mut block, mut rows) = (String::new(), 0);
    while block.len() < 1_000_000 {
        let cells: Vec<_> = (0..case.cols).map(|_| (case.cell)(random.random_range(-5.0..5.0))).collect();
        if case.labelled {
            block +=
                &format!("2024-01-{:02} 10:00:00,{},", 1 + rows % 28, ["north", "south", "east"][rows % 3]);
        }
        block += &(cells.join(case.separator) + "\n");
        rows += 1;
    }
    let mut out = BufWriter::new(File::create(path)?);
    write!(out, "{}", if case.labelled { "time,site," } else { "" })?;
    writeln!(out, "{}", (0..case.cols).map(|j| format!("x{j}")).collect::<Vec<_>>().join(case.separator))?;
    let repeats = FILE_BYTES.div_ceil(block.len());
    (0..repeats).try_for_each(|_| out.write_all(block.as_bytes()))?;
    out.flush()?;
    Ok(rows * repeats)
}

pub(super) fn run(options: &Options) -> Result<()> {
    let mut peer = Peer::start(options, Venv::PEERS, "files_peers.py")?;
    let folder = tempfile::tempdir()?;
    let path = folder.path().join("table.csv");
    let mut loading = Ratios::new("Loading a CSV file of 200 MB", &["pandas"]);
    let (mut splitting, mut memory) = (Vec::new(), Vec::new());
    for case in CASES.iter().filter(|case| options.wants(case.name)) {
        let rows = generate(case, &path)?;
        let read = || Data::read(&path, &ReadOptions::default());
        let load = || {
            let mut selection = Selection::default();
            selection.ignore.extend(case.labelled.then(|| "time,site".into()));
            selection.drop_missing = true;
            read()?.into_design(selection)
        };
        let (peak, design) = peak_memory(load);
        let Design { y, dropped_rows, .. } = design?;
        let (read_seconds, _) = best_time(|| read().map(|data| data.rows()));
        let (seconds, _) = best_time(|| load().map(|design| design.y.len()));
        let arguments = Arguments::default().value("path", &path).value("separator", case.separator);
        let theirs: Option<([f64; 2], usize, f64, usize)> = peer.call("read_csv", &arguments)?;
        ensure!(y.len() + dropped_rows == rows, "{}: aladmm kept {} of {rows} rows", case.name, y.len());
        if let Some((_, their_rows, their_sum, _)) = theirs {
            let sum: f64 = y.iter().map(|value| value.abs()).sum();
            ensure!(
                their_rows == y.len() && (sum - their_sum).abs() <= 1e-9 * sum,
                "{}: pandas differs",
                case.name
            );
        }
        loading.row(case.name, read_seconds, &[theirs.map(|theirs| theirs.0[0])]);
        splitting.push((case.name, seconds, theirs.map(|theirs| theirs.0[1])));
        let numbers = 8 * rows * case.cols;
        let share = three_digits(peak as f64 / numbers as f64);
        let their_peak = theirs.map_or("-".into(), |theirs| megabytes(theirs.3));
        memory.push([case.name.into(), megabytes(numbers), megabytes(peak), share, their_peak]);
    }
    loading.finish();
    let mut ratios = Ratios::new("From the file to a matrix of features and a target", &["pandas"]);
    splitting.into_iter().for_each(|(name, ours, theirs)| ratios.row(name, ours, &[theirs]));
    ratios.finish();
    let table = Table::new("Peak heap memory", &["problem", "numbers", "aladmm", "ratio", "pandas"]);
    memory.iter().for_each(|row| table.row(row));
    Ok(())
}
