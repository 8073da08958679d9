//! The chunks as a source for least squares.

use aladmm_solver::Limits;

use super::request::Sums;
use super::rounds::Chunks;
use crate::design::{Costs, Term, or_zero, subtract_outer};
use crate::error::Error;
use crate::least_squares::Source;

pub(crate) struct ChunkedSquares<'a> {
    chunks: Chunks<'a>,
    /// Those of the last residual.
    correlations: Vec<f64>,
}

impl<'a> ChunkedSquares<'a> {
    pub(crate) fn new(chunks: Chunks<'a>) -> Self {
        Self { chunks, correlations: Vec::new() }
    }
}

impl Source for ChunkedSquares<'_> {
    fn move_to(&mut self, terms: &[Term]) -> Result<(f64, f64), Error> {
        let sums = self.chunks.means_of(Sums::Residual(terms.to_vec()))?;
        let mean = if self.chunks.offset.is_empty() { 0.0 } else { sums[0] };
        self.correlations = sums[2..]
            .iter()
            .enumerate()
            .map(|(j, sum)| sum - mean * or_zero(&self.chunks.offset, j))
            .collect();
        Ok(((sums[1] - mean * mean).max(0.0), f64::INFINITY))
    }

    fn correlate(&self, which: Option<&[usize]>, out: &mut [f64]) {
        for (place, out) in out.iter_mut().enumerate() {
            *out = self.correlations[which.map_or(place, |which| which[place])];
        }
    }

    fn normal_product(&mut self, terms: &[Term]) -> Result<(f64, Vec<f64>), Error> {
        let sums = self.chunks.means_of(Sums::Image(terms.to_vec()))?;
        let mean = if self.chunks.offset.is_empty() { 0.0 } else { sums[0] };
        let product = |&(j, _): &Term| mean * or_zero(&self.chunks.offset, j) - sums[2 + j];
        Ok(((sums[1] - mean * mean).max(0.0), terms.iter().map(product).collect()))
    }

    fn gram(&mut self, columns: &[usize], first: usize, _: &Limits) -> Result<Option<Vec<f64>>, Error> {
        let mut block = self.chunks.means_of(Sums::Gram { columns: columns.to_vec(), first })?;
        let offsets: Vec<f64> = columns.iter().map(|&j| or_zero(&self.chunks.offset, j)).collect();
        subtract_outer(&mut block, &offsets, &offsets[first..]);
        Ok(Some(block))
    }

    fn costs(&self, which: Option<&[usize]>) -> Costs {
        self.chunks.costs(which)
    }

    fn intercept(&self, terms: &[Term]) -> f64 {
        let mean = |j: usize| self.chunks.centres[j] + or_zero(&self.chunks.offset, j);
        mean(self.chunks.centres.len() - 1) - terms.iter().map(|&(j, coef)| mean(j) * coef).sum::<f64>()
    }
}
