//! Choosing the form in which a working set is held, by rough nanoseconds as in [`Costs`].
//!
//! Sweeps need no set-up, but their number is unknown. So they are rented until an exact method would have been cheaper
//! to buy.

use aladmm_solver::Settings;

use crate::design::Costs;
use crate::error::{Error, require};

/// The least batch to admit: in memory, and from chunks, whose rounds are dear.
pub(crate) const LEAST_BATCH: [usize; 2] = [24, 256];
/// The sweeps so far are taken to have served this many solves.
const PAST_SOLVES: f64 = 3.0;
/// With this many members for each row, a matrix of rows by rows beats the Gram matrix.
const WIDE: f64 = 1.5;
/// The Newton steps that it then takes, unless the penalty is smooth and one does.
const SEMISMOOTH_STEPS: f64 = 10.0;

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Form {
    /// A rough one is of columns that were rounded to 16 bits.
    Gram {
        is_rough: bool,
    },
    Copy,
    Compact,
}

/// The price of a Cholesky factor.
pub(crate) fn factor_price(count: f64) -> f64 {
    count.powi(3) / 40.0
}

/// The offer of a plain copy for a penalty with an ℓ2 term, if the working set is wide and the copy fits in memory.
pub(crate) fn copy_offer(
    [rows, count]: [f64; 2],
    has_kinks: bool,
    costs: &Costs,
    settings: &Settings,
) -> Option<(Form, f64)> {
    let fits = 8.0 * rows * (count + 2.5 * rows) <= settings.factor_memory as f64;
    let steps = if has_kinks { SEMISMOOTH_STEPS } else { 1.0 };
    (fits && count > WIDE * rows && !costs.is_remote())
        .then_some((Form::Copy, steps * rows * count * (2.0 + rows / 50.0)))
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
    pub(crate) fn rent(&self) -> f64 {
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
    pub(crate) fn charge(&mut self, sweeps: usize, gave_up: bool) {
        let fine = if gave_up && self.exact.is_finite() { PAST_SOLVES * self.exact } else { 0.0 };
        self.spent += if sweeps > 0 { sweeps as f64 * self.sweep + fine } else { 0.0 };
    }
}
