//! The linearized step with its relaxation, cut down to what a large sum of terms needs.
//!
//! It is the step of `admm::Engine`, begun at y, with A = −I and one penalty for each term. On an image the passes over
//! the vectors cost more than the products, and this form needs a quarter of them, and of the memory.

use aladmm_linop::passes::{sweep_totals, totals, update};
use aladmm_linop::vector::{largest, norm};
use aladmm_linop::{Entries, Operator, Threads};
use aladmm_prox::Function;

use super::Sum;
use crate::Point;
use crate::admm::flush;

/// The products each way that estimate a term's norm. Step 2 corrects what they miss.
const POWER_STEPS: usize = 3;
/// A random product has an entry this many times its median only if rows or columns are in different units.
const UNEVEN: f64 = 100.0;
/// The entries from which a median is taken.
const SAMPLE: usize = 2000;
/// When Step 2 fails, τ is raised to this multiple of what the step needed. Each epoch tries this share of it.
const TAU_MARGIN: f64 = 1.05;
const TAU_SHRINK: f64 = 0.8;
/// A penalty aims at this multiple of its balance, and goes this share of the way in logarithms, from at most this far.
const PENALTY_BIAS: f64 = 1.2;
const DAMPING: f64 = 0.6;
const FARTHEST_AIM: f64 = 100.0;
/// A term whose multiplier rests keeps this share of the stiffest one's β‖K‖², so that it can start again.
const LEAST_STIFFNESS: f64 = 1e-6;

pub(super) struct Block<'s> {
    pub(super) h: &'s dyn Function,
    pub(super) k: &'s dyn Operator,
    norm: f64,
    beta: f64,
    /// −λ, which is a slope of h, now and when the epoch began.
    pub(super) slope: Vec<f64>,
    anchor: Vec<f64>,
    /// Ky, kept up to date by linearity.
    image: Vec<f64>,
}

pub(super) struct Steps<'s> {
    pub(super) blocks: Vec<Block<'s>>,
    pub(super) g: &'s dyn Function,
    pub(super) threads: Threads,
    /// With r = Σ βᵢ‖Kᵢ‖², the step of y is 1 / τr.
    pub(super) tau: f64,
    y: Vec<f64>,
    anchor: Vec<f64>,
    pub(super) y_hat: Vec<f64>,
    /// Two vectors as long as y or any term.
    pub(super) spare: [Vec<f64>; 2],
}

impl<'s> Steps<'s> {
    /// The steps from `start`, unless a term's rows or columns differ so much that each needs a penalty of its own.
    pub(super) fn new(sum: &'s Sum<'_>, start: Option<&Point>, threads: Threads) -> Option<Self> {
        let size = sum.terms[0].1.cols();
        let longest = sum.terms.iter().map(|(_, k)| k.rows()).fold(size, usize::max);
        let mut spare = [(); 2].map(|()| vec![0.0; longest]);
        let (y, mut multiplier) =
            start.map_or((vec![0.0; size], &[][..]), |start| (start.y.clone(), &start.multiplier));
        let mut length = norm(&y).max(magnitudes(&*sum.g, size, &mut spare).0);
        let mut blocks = Vec::new();
        for (h, k) in &sum.terms {
            let norm = norm_if_even(k, &mut spare, threads)?;
            let (point, typical_slope) = magnitudes(h, k.rows(), &mut spare);
            length = length.max(point / norm);
            let given = multiplier.split_off(..k.rows());
            let slope = given.map_or_else(|| vec![0.0; k.rows()], |own| own.iter().map(|v| -v).collect());
            let (anchor, image) = (slope.clone(), vec![0.0; k.rows()]);
            blocks.push(Block { h, k, norm, beta: typical_slope / norm, slope, anchor, image });
        }
        for Block { beta, norm, .. } in &mut blocks {
            *beta = Some(*beta / length).filter(|beta| beta.is_normal()).unwrap_or(norm.powi(-2));
        }
        let (anchor, y_hat) = (y.clone(), y.clone());
        let mut steps = Self { blocks, g: &*sum.g, threads, tau: 1.0, y, anchor, y_hat, spare };
        start.inspect(|_| steps.return_to_anchor());
        Some(steps)
    }

    /// The penalties' overall level.
    pub(super) fn beta(&self) -> f64 {
        let squares: f64 = self.blocks.iter().map(|block| block.norm.powi(2)).sum();
        self.blocks.iter().map(Block::stiffness).sum::<f64>() / squares
    }

    /// Takes a step with this `share` of each penalty and the relaxation `sigma`. Returns the sum at ŷ if it is `wanted`.
    pub(super) fn step(&mut self, share: f64, sigma: f64, wanted: bool) -> Option<f64> {
        let Self { blocks, threads, y, y_hat, spare: [first, second], .. } = self;
        let (threads, size) = (*threads, y.len());
        let step = 1.0 / (self.tau * share * blocks.iter().map(Block::stiffness).sum::<f64>());
        let (moved, part) = (&mut first[..size], &mut second[..size]);
        for (index, block) in blocks.iter().enumerate() {
            block.k.apply_adjoint(&block.slope, part, threads);
            match index {
                0 => update(threads, moved, [y, part], move |_, [y, part]| y - step * part),
                _ => update(threads, moved, [part], move |moved, [part]| moved - step * part),
            }
        }
        self.g.prox(moved, Entries::Uniform(step), y_hat, threads);
        let change = relax(y, y_hat, sigma, threads);

        let (mut objective, mut image_change) = (wanted.then(|| self.g.value(y_hat)), 0.0);
        for Block { h, k, beta, slope, image, .. } in blocks {
            let (new, target, beta) = (&mut first[..k.rows()], &mut second[..k.rows()], share * *beta);
            k.apply(y_hat, new, threads);
            objective = objective.map(|sum| sum + h.value(new));
            let inverse = 1.0 / beta;
            update(threads, target, [new, image, slope], move |_, [new, old, slope]| {
                2.0 * new - old + inverse * slope
            });
            image_change += beta * relax(image, new, sigma, threads);
            let x = new;
            h.prox(target, Entries::Uniform(inverse), x, threads);
            update(threads, slope, [target, x], move |old, [target, x]| {
                flush(old + sigma * (beta * (target - x) - old))
            });
        }
        // Step 2 of Algorithm 1, but a step that was too long stands. The cap holds where the changes are only rounding.
        let excess = step * image_change / change;
        if excess > 1.0 && excess.is_finite() {
            self.tau = (self.tau * TAU_MARGIN * excess).min(self.tau.max(1.0) * 2.0);
        }
        objective
    }

    /// Moves each penalty toward the one at which y and the term's multiplier travel equally far in an epoch, as PDLP's
    /// primal weight does (Applegate et al., 2021).
    pub(super) fn balance(&mut self) {
        let distance =
            |a: &[f64], b: &[f64]| totals(self.threads, [a, b], |[a, b]| [(a - b).powi(2)])[0].sqrt();
        let travel = distance(&self.y, &self.anchor);
        for block in &mut self.blocks {
            let aim =
                PENALTY_BIAS * distance(&block.slope, &block.anchor) / (block.norm * travel * block.beta);
            block.beta *=
                if aim.is_nan() { 1.0 } else { aim.clamp(1.0 / FARTHEST_AIM, FARTHEST_AIM).powf(DAMPING) };
        }
        let least = LEAST_STIFFNESS * self.blocks.iter().map(Block::stiffness).fold(0.0, f64::max);
        self.blocks.iter_mut().for_each(|block| block.beta = block.beta.max(least / block.norm.powi(2)));
        self.tau *= TAU_SHRINK;
    }

    /// Begins an epoch.
    pub(super) fn drop_anchor(&mut self) {
        self.anchor.copy_from_slice(&self.y);
        self.blocks.iter_mut().for_each(|block| block.anchor.copy_from_slice(&block.slope));
    }

    /// Takes y back to where the epoch began.
    pub(super) fn return_to_anchor(&mut self) {
        self.y.copy_from_slice(&self.anchor);
        for block in &mut self.blocks {
            block.k.apply(&self.y, &mut block.image, self.threads);
        }
    }

    /// The point of the two blocks with this y, its x = By, and the present multiplier.
    pub(super) fn point(&self, y: &[f64]) -> Point {
        let multiplier: Vec<f64> =
            self.blocks.iter().flat_map(|block| &block.slope).map(|slope| -slope).collect();
        let mut x = vec![0.0; multiplier.len()];
        let mut rest = &mut x[..];
        for Block { k, .. } in &self.blocks {
            k.apply(y, rest.split_off_mut(..k.rows()).unwrap_or_default(), self.threads);
        }
        Point { x, y: y.to_vec(), multiplier }
    }

    /// [`Steps::point`] for the result, for which the other vectors make room first.
    pub(super) fn into_point(mut self, y: &[f64]) -> Point {
        self.blocks.iter_mut().for_each(|block| (block.anchor, block.image) = Default::default());
        self.spare = Default::default();
        self.point(y)
    }
}

impl Block<'_> {
    fn stiffness(&self) -> f64 {
        self.beta * self.norm.powi(2)
    }
}

/// Moves `v` by `sigma` times its way to `hat`, and returns the square of that way.
fn relax(v: &mut [f64], hat: &[f64], sigma: f64, threads: Threads) -> f64 {
    sweep_totals(threads, v, |range, v| {
        let squares = totals(Threads::ONE, [v, &hat[range.clone()]], |[v, hat]| [(hat - v).powi(2)]);
        update(Threads::ONE, v, [&hat[range]], move |v, [hat]| flush(v + sigma * (hat - v)));
        squares
    })[0]
}

/// The lengths that h's parameters suggest for its argument and for its slope.
fn magnitudes(h: &dyn Function, length: usize, spare: &mut [Vec<f64>; 2]) -> (f64, f64) {
    let [point, slope] = spare.each_mut().map(|spare| &mut spare[..length]);
    point.fill(0.0);
    slope.fill(0.0);
    h.magnitudes(point, slope);
    (norm(point), norm(slope))
}

/// An estimate of ‖K‖, if its rows are of similar sizes, and its columns too.
fn norm_if_even(k: &dyn Operator, [v, image]: &mut [Vec<f64>; 2], threads: Threads) -> Option<f64> {
    let (v, image) = (&mut v[..k.cols()], &mut image[..k.rows()]);
    v.iter_mut().enumerate().for_each(|(j, v)| *v = noise(j));
    let mut estimate = 0.0;
    for step in 0..if k.known_norm().is_some() { 1 } else { POWER_STEPS } {
        k.apply(v, image, threads);
        let length = norm(image);
        update(threads, image, [], move |image, []| image / length);
        k.apply_adjoint(image, v, threads);
        estimate = norm(v);
        if step == 0
            && [&*v, image].into_iter().any(|product| !(largest(product) <= UNEVEN * median(product)))
        {
            return None;
        }
    }
    Some(k.known_norm().unwrap_or(estimate)).filter(|norm| norm.is_normal())
}

/// Entry `j` of a fixed vector with mean 0, variance 1 and no pattern, not even in its spectrum.
pub(super) fn noise(j: usize) -> f64 {
    let mix = |bits: u64| (bits ^ (bits >> 31)).wrapping_mul(0x9E37_79B9_7F4A_7C15);
    mix(mix(mix(j as u64 + 1))) as i64 as f64 * (3f64.sqrt() / i64::MAX as f64)
}

/// The median magnitude in a sample of the entries that are not zero.
pub(super) fn median(v: &[f64]) -> f64 {
    let sample = v.iter().step_by((v.len() / SAMPLE) | 1).map(|v| v.abs());
    let mut sample: Vec<f64> = sample.filter(|&size| size > 0.0).collect();
    let Some(last) = sample.len().checked_sub(1) else { return 0.0 };
    *sample.select_nth_unstable_by(last / 2, f64::total_cmp).1
}
