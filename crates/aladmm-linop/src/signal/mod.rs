//! Operators on series, images and volumes, which are stored in C order: the last axis varies fastest.

mod convolution;
mod cosine;
mod differences;
mod fourier;
mod gradient;
mod wavelet;

pub use convolution::Convolution;
pub use cosine::Cosine;
pub use differences::Differences;
pub use fourier::Fourier;
pub use gradient::Gradient;
pub use wavelet::Wavelet;

use crate::passes::split;
use crate::{Error, Threads};

/// Simple operations that are worth waking a thread for.
const WORK_PER_THREAD: usize = 1 << 15;
const MOST_AXES: usize = 8;

/// How many threads are worth using for `count` entries that each `cost` so many operations.
fn parts(count: usize, cost: usize, threads: Threads) -> usize {
    threads.parts(count.saturating_mul(cost), WORK_PER_THREAD)
}

/// Shares the rows of `out` among threads. `task` gets its first row's number and its rows.
fn fill_rows(
    out: &mut [f64],
    width: usize,
    cost: usize,
    threads: Threads,
    task: &(dyn Fn(usize, &mut [f64]) + Sync),
) {
    let height = out.len() / width;
    let parts = parts(out.len(), cost, threads).min(height);
    split([out], parts, &|part| part * height / parts * width, &|at, [rows]| task(at.start / width, rows));
}

fn describe(shape: &[usize]) -> String {
    shape.iter().map(usize::to_string).collect::<Vec<_>>().join(" × ")
}

/// The number of entries in an array of this shape.
fn checked_size(what: &str, shape: &[usize]) -> Result<usize, Error> {
    if !(1..=MOST_AXES).contains(&shape.len()) {
        return Err(Error::Invalid(format!("the {what} has {} axes, not 1 to {MOST_AXES}", shape.len())));
    }
    let size = shape.iter().try_fold(1, |size: usize, &length| size.checked_mul(length));
    size.filter(|size| (1..usize::MAX / (16 * MOST_AXES)).contains(size)).ok_or_else(|| {
        Error::Invalid(format!("the {what} is {}, which is empty or too large", describe(shape)))
    })
}
