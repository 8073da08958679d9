//! Loading 200 MB of CSV beside pandas: the time, and the peak memory against that of the numbers alone.

use std::fs::File;
use std::io::{BufWriter, Write};
use std::path::Path;

use aladmm_io::{Data, ReadOptions, Selection};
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
    cell: fn(f64) -> String,
}

const CASES: [Case; 7] = [
    Case { name: "6 decimals, 100 columns", cols: 100, separator: ",", cell: |v| format!("{v:.6}") },
    Case { name: "17 digits, 100 columns", cols: 100, separator: ",", cell: |v| v.to_string() },
    Case {
        name: "small integers, 100 columns",
        cols: 100,
        separator: ",",
        cell: |v| format!("{:.0}", 20.0 * v),
    },
    Case { name: "6 decimals, 4 columns", cols: 4, separator: ",", cell: |v| format!("{v:.6}") },
    Case { name: "6 decimals, 20,000 columns", cols: 20_000, separator: ",", cell: |v| format!("{v:.6}") },
    Case { name: "quoted, 100 columns", cols: 100, separator: ",", cell: |v| format!("\"{v:.6}\"") },
    Case {
        name: "decimal commas, 100 columns",
        cols: 100,
        separator: ";",
        cell: |v| format!("{v:.6}").replace('.', ","),
    },
];

/// Writes the file and returns its number of rows. A megabyte of random rows repeats, which no parser can exploit.
fn generate(case: &Case, path: &Path) -> Result<usize> {
    let mut random = ChaCha8Rng::seed_from_u64(1);
    let (mut block, mut rows) = (String::new(), 0);
    while block.len() < 1_000_000 {
        let cells: Vec<_> = (0..case.cols).map(|_| (case.cell)(random.random_range(-5.0..5.0))).collect();
        block += &(cells.join(case.separator) + "\n");
        rows += 1;
    }
    let mut out = BufWriter::new(File::create(path)?);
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
    let mut ratios = Ratios::new("From a CSV file of 200 MB to features and a target", &["pandas"]);
    let mut memory = Vec::new();
    for case in CASES.iter().filter(|case| options.wants(case.name)) {
        let rows = generate(case, &path)?;
        let load = || Data::read(&path, &ReadOptions::default())?.into_design(Selection::default());
        let (peak, design) = peak_memory(load);
        let y = design?.y;
        let (seconds, _) = best_time(|| load().map(|design| design.y.len()));
        let arguments = Arguments::default().value("path", &path).value("separator", case.separator);
        let theirs: Option<(f64, usize, f64, usize)> = peer.call("read_csv", &arguments)?;
        ensure!(y.len() == rows, "{}: aladmm read {} of {rows} rows", case.name, y.len());
        if let Some((_, their_rows, their_sum, _)) = theirs {
            let sum: f64 = y.iter().map(|value| value.abs()).sum();
            ensure!(
                their_rows == rows && (sum - their_sum).abs() <= 1e-9 * sum,
                "{}: pandas differs",
                case.name
            );
        }
        ratios.row(case.name, seconds, &[theirs.map(|theirs| theirs.0)]);
        let numbers = 8 * rows * case.cols;
        let share = three_digits(peak as f64 / numbers as f64);
        let their_peak = theirs.map_or("-".into(), |theirs| megabytes(theirs.3));
        memory.push([case.name.into(), megabytes(numbers), megabytes(peak), share, their_peak]);
    }
    ratios.finish();
    let table = Table::new("Peak heap memory", &["problem", "numbers", "aladmm", "ratio", "pandas"]);
    memory.iter().for_each(|row| table.row(row));
    Ok(())
}
