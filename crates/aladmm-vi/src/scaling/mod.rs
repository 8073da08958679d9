//! Equilibration: units in which every row and column of the constraint weighs about the same. The sweeps are
//! those of Sinkhorn and Knopp (1967), on the squares of the entries.

mod block;
mod first_rows;
mod probe;

use aladmm_linop::Threads;

use self::block::{Block, invert};
use self::first_rows::first_rows;
use self::probe::probe;
use crate::Problem;

/// The factors only serve as a metric, so a rough balance is enough. More sweeps would do harm: the units of two parts
/// that have different numbers of rows for each column drift apart in every one.
const MOST_SWEEPS: usize = 4;
/// Sweeps end once no row's squared factor changes by more than this against another's.
const SETTLED: f64 = 2.0;

/// Positive factors such that diag(`rows`) [A diag(`x`), B diag(`y`)] has rows and columns of similar length.
///
/// Nothing is multiplied by them: they serve as a metric, so points and bounds stay in the user's units.
#[derive(Clone, Debug)]
pub struct Scaling {
    rows: Vec<f64>,
    x: Vec<f64>,
    y: Vec<f64>,
}

impl Scaling {
    /// Equilibrates `problem`. A quadratic's curvature counts as part of its columns.
    pub fn new(problem: &Problem<'_>, threads: Threads) -> Self {
        let mut x = Block::new(&**problem.f(), &**problem.a());
        let mut y = Block::new(&**problem.g(), &**problem.b());
        let natural_rows = x.natural_rows(&y).or_else(|| y.natural_rows(&x));
        if x.diagonal.is_some() && y.diagonal.is_some() {
            // One block has to set the units of the rows: the one with curvature, if there is one.
            if x.curvature.is_empty() { x.diagonal = None } else { y.diagonal = None }
        }
        // Until the end, every factor is held as its square.
        let fixed_rows = natural_rows.or_else(|| x.rows_from_curvature()).or_else(|| y.rows_from_curvature());
        let sweeps = if fixed_rows.is_some() { 0 } else { MOST_SWEEPS };
        let mut rows = fixed_rows.unwrap_or_else(|| {
            let mut rows = first_rows(&[&x, &y], threads);
            x.tie_rows(&mut rows);
            y.tie_rows(&mut rows);
            rows
        });
        let (mut sums, mut part) = (rows.clone(), rows.clone());
        x.fit_columns(&rows, threads);
        y.fit_columns(&rows, threads);
        for _ in 0..sweeps {
            sums.fill(0.0);
            for block in [&x, &y].into_iter().filter(|block| block.diagonal.is_none()) {
                if !block.operator.row_squares(&block.columns, &mut part, threads) {
                    probe(&block.columns, &mut part, |v, out| block.operator.apply(v, out, threads));
                }
                sums.iter_mut().zip(&part).for_each(|(sum, part)| *sum += part);
            }
            invert(&mut sums);
            x.tie_rows(&mut sums);
            y.tie_rows(&mut sums);
            let changes = sums.iter().zip(&rows).map(|(new, old)| new / old);
            let (least, most) = changes.fold((f64::INFINITY, 0.0f64), |(l, m), c| (l.min(c), m.max(c)));
            if most <= SETTLED * least {
                break;
            }
            // Rows of length 1 and columns of length 1 cannot both hold, so keep the overall level from drifting.
            let level = rows.iter().zip(&sums).map(|(old, new)| old / new).sum::<f64>() / rows.len() as f64;
            rows.iter_mut().zip(&sums).for_each(|(row, new)| *row = new * level);
            x.fit_columns(&rows, threads);
            y.fit_columns(&rows, threads);
        }
        let roots = |squares: Vec<f64>| squares.into_iter().map(f64::sqrt).collect();
        Self { rows: roots(rows), x: roots(x.columns), y: roots(y.columns) }
    }

    /// The factor of each constraint.
    pub fn rows(&self) -> &[f64] {
        &self.rows
    }

    /// The unit of each entry of x.
    pub fn x(&self) -> &[f64] {
        &self.x
    }

    /// The unit of each entry of y.
    pub fn y(&self) -> &[f64] {
        &self.y
    }
}
