//! Least squares on the logarithms of a program's numbers (Curtis and Reid, 1972), reweighted so that outliers lose
//! their pull. Unlike an equilibration by norms, it gives the same scaled program whatever units that came in.

use aladmm_linop::vector::{axpy, dot};

/// The fits, each with weights from the last, and the most steps of conjugate gradients in one.
const FITS: usize = 3;
const MOST_STEPS: usize = 40;
/// A fit ends once no unknown would move by this many bits, were it moved alone. A tower of cones for x¹⁰ multiplies
/// that by a thousand.
const SETTLED_BITS: f64 = 5e-4;
/// Beyond this many bits a number pulls no harder (Huber's loss), and a bound that may be loose pulls less and less.
const OUTLYING_BITS: f32 = 3.0;

/// The base-2 logarithm of a magnitude, to within a tenth.
pub(in crate::program) fn bits(value: f64) -> f64 {
    value.abs().to_bits() as f64 / (1u64 << 52) as f64 - 1023.0
}

/// The logarithm of a row's factor, as a combination of two unknowns.
#[derive(Clone, Copy)]
pub(super) struct RowUnit {
    pub(super) unknowns: [u32; 2],
    pub(super) shares: [f32; 2],
}

impl RowUnit {
    pub(super) fn of(unknown: usize) -> Self {
        Self::between(unknown, unknown, 1.0)
    }

    /// A weighted mean, in which `first` has this `share`.
    pub(super) fn between(first: usize, second: usize, share: f64) -> Self {
        Self { unknowns: [first as u32, second as u32], shares: [share as f32, 1.0 - share as f32] }
    }

    fn at(self, unknowns: &[f64]) -> f64 {
        (0..2).map(|k| f64::from(self.shares[k]) * unknowns[self.unknowns[k] as usize]).sum()
    }
}

/// The wish that `bits`, its row's unit and its column's add up to zero.
#[derive(Clone, Copy)]
struct Term {
    column: u32,
    bits: f32,
    weight: f32,
    /// The share of that weight that the last fit has left it.
    trust: f32,
    may_be_loose: bool,
}

#[derive(Default)]
pub(super) struct Fit {
    /// Each row with the end of its terms.
    rows: Vec<(RowUnit, usize)>,
    terms: Vec<Term>,
}

impl Fit {
    pub(super) fn add(&mut self, column: usize, bits: f64, weight: f64, may_be_loose: bool) {
        self.terms.push(Term {
            column: column as u32,
            bits: bits as f32,
            weight: weight as f32,
            trust: 1.0,
            may_be_loose,
        });
    }

    /// Gives the terms that were added since the last row this unit.
    pub(super) fn end_row(&mut self, unit: RowUnit) {
        if self.rows.last().map_or(0, |&(_, end)| end) < self.terms.len() {
            self.rows.push((unit, self.terms.len()));
        }
    }

    pub(super) fn solve(mut self, count: usize) -> Vec<f64> {
        let mut unknowns = vec![0.0; count];
        for fit in 0..FITS {
            if fit > 0 && !self.reweigh(&unknowns) {
                break;
            }
            self.minimize(&mut unknowns);
        }
        unknowns
    }

    /// False if no term is an outlier.
    fn reweigh(&mut self, unknowns: &[f64]) -> bool {
        let (mut start, mut has_outliers) = (0, false);
        for &(unit, end) in &self.rows {
            let own = unit.at(unknowns);
            for term in &mut self.terms[std::mem::replace(&mut start, end)..end] {
                let miss = (own + unknowns[term.column as usize]) as f32 + term.bits;
                let trust = (OUTLYING_BITS / miss.abs()).min(1.0);
                term.trust = if term.may_be_loose && miss > 0.0 { trust.powi(3) } else { trust };
                has_outliers |= trust < 1.0;
            }
        }
        has_outliers
    }

    /// Sets `out` to the sum of each term's weight times `of(term, the sum of its unknowns)`, for each unknown.
    fn gather(
        &self,
        unknowns: &[f64],
        out: &mut [f64],
        of: impl Fn(&Term, f64) -> f64,
        share: impl Fn(f32) -> f32,
    ) {
        out.fill(0.0);
        let mut start = 0;
        for &(unit, end) in &self.rows {
            let (own, mut sum) = (unit.at(unknowns), 0.0);
            for term in &self.terms[std::mem::replace(&mut start, end)..end] {
                let pull =
                    f64::from(term.weight * term.trust) * of(term, own + unknowns[term.column as usize]);
                out[term.column as usize] += pull;
                sum += pull;
            }
            (0..2).for_each(|k| out[unit.unknowns[k] as usize] += f64::from(share(unit.shares[k])) * sum);
        }
    }

    /// Conjugate gradients, preconditioned by the diagonal.
    fn minimize(&self, unknowns: &mut [f64]) {
        let [mut diagonal, mut gradient, mut scaled, mut direction, mut image] =
            [(); 5].map(|()| vec![0.0; unknowns.len()]);
        self.gather(unknowns, &mut diagonal, |_, _| 1.0, f32::abs);
        self.gather(unknowns, &mut gradient, |term, sum| sum + f64::from(term.bits), |share| share);
        let mut last = f64::INFINITY;
        for _ in 0..MOST_STEPS {
            (0..scaled.len())
                .for_each(|k| scaled[k] = if diagonal[k] > 0.0 { gradient[k] / diagonal[k] } else { 0.0 });
            if scaled.iter().all(|change| change.abs() < SETTLED_BITS) {
                break;
            }
            let squares = dot(&scaled, &gradient);
            let momentum = squares / std::mem::replace(&mut last, squares);
            direction.iter_mut().zip(&scaled).for_each(|(own, scaled)| *own = momentum * *own - scaled);
            self.gather(&direction, &mut image, |_, sum| sum, |share| share);
            let length = squares / dot(&direction, &image);
            if !length.is_finite() {
                break;
            }
            axpy(length, &direction, unknowns);
            axpy(length, &image, &mut gradient);
        }
    }
}
