//! Time as reads of the matrix, peak memory, and both at ten times the size.

use aladmm_generators::LassoRecipe;
use aladmm_models::lasso::{Alpha, Data};
use anyhow::Result;

use super::problems::{dense, sparse};
use super::{model, verify};
use crate::compare::Options;
use crate::compare::measure::{best_time, peak_memory, read_seconds};
use crate::table::{Table, duration, megabytes, three_digits};

/// Whether it is sparse, its rows and columns, and the shares of α_max.
const SIZES: [(bool, usize, usize, &[f64]); 8] = [
    (false, 5000, 5000, &[0.1, 0.01, 0.001]),
    (false, 50_000, 5000, &[0.1]),
    (false, 5000, 50_000, &[0.1]),
    (false, 20_000, 300, &[0.001]),
    (false, 200_000, 300, &[0.001]),
    (true, 10_000, 100_000, &[0.1, 0.01, 0.001]),
    (true, 10_000, 1_000_000, &[0.1, 0.01]),
    (true, 100_000, 1_000_000, &[0.1, 0.01]),
];

pub(super) fn run(options: &Options) -> Result<()> {
    let header = ["problem", "nonzeros", "time", "reads", "data", "peak / data"];
    let table =
        Table::new("Growth: time, also in two-thread reads of the matrix, and memory with the data", &header);
    for (is_sparse, rows, cols, ratios) in SIZES {
        let name = format!("{} {rows} × {cols}", if is_sparse { "sparse" } else { "dense" });
        if !options.wants(&format!("growth {name}")) {
            continue;
        }
        let problem = if is_sparse { sparse } else { dense }(LassoRecipe::table(rows, cols))?;
        let data = Data::new(&problem.x, &problem.y)?;
        for &ratio in ratios {
            let solve = || model().fit(&data, Alpha::Ratio(ratio));
            let (seconds, read) = (best_time(solve).0, (!is_sparse).then(|| read_seconds(rows, cols)));
            // The timing goes first, since faer reserves a large buffer once for each thread and touches little of it.
            let ((peak, fit), bytes) = (peak_memory(solve), problem.bytes());
            let fit = fit?;
            verify(&problem, &fit)?;
            table.row(&[
                format!("{name} at {ratio}"),
                fit.nonzeros().len().to_string(),
                duration(seconds),
                read.map_or("-".into(), |read| three_digits(seconds / read)),
                megabytes(bytes),
                three_digits((bytes + peak) as f64 / bytes as f64),
            ]);
        }
    }
    Ok(())
}
