//! Asking the chunks: the first rounds, which find the means and lengths, and those that score a fold.

use super::request::{Head, Part, Point, Request, Sums};
use crate::design::{Centring, Costs, Moments, Summary, Totals, check_rows};
use crate::error::{Error, require};
use crate::family::Likelihood;
use crate::fit::Fit;

/// Returns the sum of all chunks' answers to a request.
pub(crate) type Ask<'a> = &'a dyn Fn(&Request) -> Result<Vec<f64>, Error>;

pub(crate) struct Chunks<'a> {
    ask: Ask<'a>,
    pub(super) likelihood: Likelihood,
    part: Part,
    pub(super) centres: Vec<f64>,
    /// The means less the centres, the target's last. It is empty without an intercept.
    pub(super) offset: Vec<f64>,
    total_weight: f64,
    /// The means of the target and of the offsets.
    pub(crate) means: [f64; 2],
}

impl<'a> Chunks<'a> {
    /// All the rows, or those that `fold` fits.
    pub(crate) fn prepare(
        cols: usize,
        ask: Ask<'a>,
        (likelihood, fold): (Likelihood, Option<usize>),
        form: Centring,
    ) -> Result<(Self, Summary), Error> {
        check_rows(1, cols, 1)?;
        let (part, centres) = (fold.map_or(Part::All, Part::Fitted), vec![0.0; cols + 1]);
        let mut this =
            Self { ask, likelihood, part, centres, offset: Vec::new(), total_weight: 1.0, means: [0.0; 2] };
        let (Head { rows, live_rows, weight, given, mut target, mut squares }, mut sums) =
            Head::split(this.means_of(Sums::Moments)?);
        require(live_rows > 0 || fold.is_none(), || {
            format!("fold {} has no rows with weights above zero to fit", fold.unwrap_or(0) + 1)
        })?;
        check_rows(rows, cols, live_rows)?;
        sums.iter_mut().chain([&mut target, &mut squares]).for_each(|sum| *sum /= weight);
        (this.total_weight, this.means) = (weight, given.map(|sum| sum / weight));
        if form.intercept || form.standardize {
            // A second pass about the means keeps the digits of a column whose mean dwarfs its spread.
            this.centres[..cols].copy_from_slice(&sums[..cols]);
            this.centres[cols] = if form.intercept { target } else { 0.0 };
            (Head { target, squares, .. }, sums) = Head::split(this.means_of(Sums::Moments)?);
        }
        let totals = Totals { rows, live_rows, squares, cancellation: 1.0 };
        let (summary, offset) = Summary::new(Moments::split(sums), &this.centres, (target, totals), form)?;
        if form.intercept {
            this.offset = [offset, vec![target]].concat();
        } else {
            this.centres.fill(0.0);
        }
        Ok((this, summary))
    }

    /// The sums, divided by the total weight.
    pub(super) fn means_of(&self, sums: Sums) -> Result<Vec<f64>, Error> {
        let request =
            Request { centres: self.centres.clone(), sums, likelihood: self.likelihood, part: self.part };
        let mut answer = (self.ask)(&request)?;
        require(answer.len() == request.length(), || {
            format!("the chunks' sum has {} entries, but each answer has {}", answer.len(), request.length())
        })?;
        require(answer.iter().all(|sum| sum.is_finite()), || {
            "the chunks' sums are not finite; rescale the data or the weights".into()
        })?;
        answer.iter_mut().for_each(|sum| *sum /= self.total_weight);
        Ok(answer)
    }

    pub(super) fn costs(&self, which: Option<&[usize]>) -> Costs {
        // Only the ratio matters: a round costs about as much as the Gram matrix of a few hundred columns.
        let (cols, count) = (self.centres.len() as f64, which.map_or(self.centres.len(), <[_]>::len) as f64);
        let gram = 1e6 * count * count / 50.0;
        Costs { read: 1e6 * cols, gram, rough_gram: f64::INFINITY, sweep: f64::INFINITY }
    }
}

/// The deviance of each fit on the rows that `fold` holds out.
pub(crate) fn held_out_errors(
    ask: Ask<'_>,
    likelihood: Likelihood,
    fold: usize,
    fits: &[Fit],
) -> Result<Vec<f64>, Error> {
    let centres = vec![0.0; fits.first().map_or(0, |fit| fit.features) + 1];
    let chunks = Chunks {
        ask,
        likelihood,
        part: Part::HeldOut(fold),
        centres,
        offset: Vec::new(),
        total_weight: 1.0,
        means: [0.0; 2],
    };
    let points = fits.iter().map(|fit| Point { terms: fit.nonzeros.clone(), intercept: fit.intercept });
    let sums = chunks.means_of(Sums::Deviances(points.collect()))?;
    require(sums[0] > 0.0, || format!("fold {} has no rows with weights above zero to test on", fold + 1))?;
    Ok(sums[1..].iter().map(|sum| sum / sums[0]).collect())
}
