//! Choosing the form in which a working set is held, by rough nanoseconds as in [`Costs`].
//!
//! Sweeps need no set-up, but their number is unknown. So they go on until they have cost as much as an exact method.

use aladmm_solver::Settings;

use crate::design::Costs;
use crate::error::{Error, require};

/// The least batch to admit: in memory, and from chunks, whose rounds are dear.
const LEAST_BATCH: usize = 24;
const LEAST_REMOTE_BATCH: usize = 256;
/// A batch may take one in this many columns. Solving on it then costs about the pass that it may save.
const COLUMNS_PER_ENTRANT: usize = 10;
/// The sweeps so far are taken to have served this many solves.
const PAST_SOLVES: f64 = 3.0;
/// With this many members for each row, a matrix of rows by rows beats the Gram matrix.
const WIDE: f64 = 1.5;

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Form {
    /// A rough one is of columns that were rounded to 16 bits.
    Gram {
        is_rough: bool,
    },
    Copy,
    Compact,
}

/// How many sweeps a solve took, and whether it gave up before its goal.
#[derive(Clone, Copy, Default)]
pub(crate) struct Sweeps {
    pub(crate) count: usize,
    pub(crate) gave_up: bool,
}

/// How many columns may enter at once however small the support is. `most` is what the rows allow.
pub(crate) fn least_batch(cols: usize, most: usize, costs: &Costs) -> usize {
    if costs.is_remote() {
        LEAST_REMOTE_BATCH
    } else {
        (cols / COLUMNS_PER_ENTRANT).min(most).max(LEAST_BATCH)
    }
}

/// The price of a Cholesky factor.
pub(crate) fn factor_price(count: f64) -> f64 {
    count.powi(3) / 40.0
}

/// The offer of a plain copy for ridge, if the working set is wide and the copy fits in memory.
pub(crate) fn copy_offer([rows, count]: [f64; 2], costs: &Costs, settings: &Settings) -> Option<(Form, f64)> {
    let fits = 8.0 * rows * (count + 2.5 * rows) <= settings.factor_memory as f64;
    (fits && count > WIDE * rows && !costs.is_remote())
        .then_some((Form::Copy, rows * count * (2.0 + rows / 50.0)))
}

#[derive(Default)]
pub(crate) struct Budget {
    /// The prices of one sweep, and of the best exact method.
    pub(crate) sweep: f64,
    pub(crate) exact: f64,
    /// What has gone into sweeps.
    pub(crate) spent: f64,
}

impl Budget {
    /// What sweeps have cost for each solve.
    pub(crate) fn sweeps_per_solve(&self) -> f64 {
        self.spent / PAST_SOLVES
    }

    /// How many sweeps cost as much as the exact method.
    pub(crate) fn worth(&self) -> f64 {
        self.exact / self.sweep
    }

    /// Takes the offer of an exact method for `count` members, unless sweeps are `expected` to cost less.
    pub(crate) fn choose(
        &mut self,
        offer: Option<(Form, f64)>,
        expected: f64,
        count: usize,
    ) -> Result<Form, Error> {
        require(self.sweep.is_finite() || offer.is_some(), || {
            format!("the Gram matrix of a working set of {count} columns is past the limit of factor_memory")
        })?;
        self.exact = offer.map_or(f64::INFINITY, |offer| offer.1);
        Ok(offer.filter(|offer| offer.1 <= expected).map_or(Form::Compact, |offer| offer.0))
    }

    /// Sweeps that gave up are charged so much that the exact method is chosen next.
    pub(crate) fn charge(&mut self, Sweeps { count, gave_up }: Sweeps) {
        tracing::trace!(sweeps = count, gave_up);
        let fine = if gave_up && self.exact.is_finite() { PAST_SOLVES * self.exact } else { 0.0 };
        self.spent += if count > 0 { count as f64 * self.sweep + fine } else { 0.0 };
    }
}
