//! Time and peak memory of a path, and both at ten times the rows or the columns.

use std::time::Instant;

use aladmm_generators::LassoRecipe;
use anyhow::Result;

use super::problems::{self, Kind};
use super::{ERROR, GRID, solved, with_tol};
use crate::compare::Options;
use crate::compare::lasso::problems::Problem;
use crate::compare::measure::peak_memory;
use crate::table::{Table, duration, megabytes, three_digits};

const KINDS: &[Kind] = &[Kind::Binomial, Kind::Poisson, Kind::Multinomial, Kind::Groups, Kind::Targets];
/// A name, the rows and columns at both sizes, and the models.
type Shape = (&'static str, [[usize; 2]; 2], &'static [Kind]);
const SHAPES: [Shape; 3] = [
    ("tall", [[12_000, 200], [120_000, 200]], KINDS),
    ("wide", [[300, 10_000], [300, 100_000]], KINDS),
    ("sparse", [[2000, 50_000], [2000, 500_000]], &[Kind::Binomial]),
];

pub(super) fn run(options: &Options) -> Result<()> {
    let header = ["problem", "time", "data", "peak / data", "tenfold: time", "growth", "peak / data"];
    let table = Table::new("Growth: one run of a path, and its memory with the data and the fits", &header);
    for (shape, sizes, kinds) in SHAPES {
        let name = |kind: Kind| kind.title(&format!("{shape} {} × {}", sizes[0][0], sizes[0][1]));
        let kinds: Vec<Kind> =
            kinds.iter().copied().filter(|&kind| options.wants(&format!("growth {}", name(kind)))).collect();
        if kinds.is_empty() {
            continue;
        }
        let [small, large] =
            sizes.map(|[rows, cols]| problems::features(shape == "sparse", LassoRecipe::table(rows, cols)));
        let (mut small, mut large) = (small?, large?);
        for kind in kinds {
            // A first run lets faer reserve the large buffer that it keeps for each thread and touches little of.
            measure(kind, &mut small)?;
            let ([seconds, peak], [more_seconds, more_peak]) =
                (measure(kind, &mut small)?, measure(kind, &mut large)?);
            let (data, growth) = (megabytes(small.bytes()), three_digits(more_seconds / seconds));
            let [peak, more_peak] = [peak, more_peak].map(three_digits);
            table.row(&[
                name(kind),
                duration(seconds),
                data,
                peak,
                duration(more_seconds),
                growth,
                more_peak,
            ]);
        }
    }
    Ok(())
}

/// The seconds, and the peak over the data.
fn measure(kind: Kind, problem: &mut Problem) -> Result<[f64; 2]> {
    problem.y = problems::target(kind, &problem.x)?;
    let (model, data, start) =
        (kind.model(problem).settings(with_tol(ERROR)), kind.data(problem)?, Instant::now());
    let (peak, fits) = peak_memory(|| model.path(&data, &GRID));
    let seconds = start.elapsed().as_secs_f64();
    solved(fits?).map(|_| [seconds, 1.0 + peak as f64 / problem.bytes() as f64])
}
