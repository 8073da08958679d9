//! The total variation of a series.

use aladmm_linop::{Entries, Threads, with_scratch};

use super::{Norm, Penalty, centered_kind};
use crate::error::Result;
use crate::values::ROUNDING;

centered_kind!(
    /// w Σ |dᵢ₊₁ − dᵢ|. Its prox is exact, takes linear time, and allows a step for each entry.
    TotalVariation(Penalty<Jumps>)
);

impl TotalVariation {
    /// The total variation times `weight`.
    pub fn new(weight: f64) -> Result<Self> {
        Penalty::new(Jumps, weight).map(Self)
    }
}

#[derive(Clone, Debug)]
struct Jumps;

impl Norm for Jumps {
    fn norm(&self, d: &[f64]) -> f64 {
        d.windows(2).map(|pair| (pair[1] - pair[0]).abs()).sum()
    }

    fn dual_norm(&self, u: &[f64]) -> f64 {
        let (sum, peak) =
            u.iter().fold((0.0, 0.0_f64), |(sum, peak), u| (sum + u, peak.max(f64::abs(sum + u))));
        if sum.abs() <= ROUNDING * peak { peak } else { f64::INFINITY }
    }

    fn shrink(&self, d: &mut [f64], weight: f64, step: Entries<'_>, _: Threads) {
        // Taking out the mean, and the weights that flatten everything, keeps the sums below at the data's own size.
        let n = d.len();
        let (sum, mass) = (0..n).fold((0.0, 0.0), |(sum, mass), i| {
            let share = step.at(0) / step.at(i);
            (sum + share * d[i], mass + share)
        });
        let mean = sum / mass;
        let (mut running, mut flattening) = (0.0, 0.0_f64);
        for i in 0..n - 1 {
            running += (d[i] - mean) / step.at(i);
            flattening = flattening.max(running.abs());
        }
        if weight >= flattening {
            return d.fill(mean);
        }
        with_scratch(7 * n, |scratch| {
            let (ceilings, knots) = scratch.split_at_mut(n);
            fuse(d, mean, weight, step, ceilings, knots.as_chunks_mut().0);
        });
    }

    fn tie_steps(&self, _steps: &mut [f64]) {}

    fn remove_kernel(&self, u: &mut [f64]) {
        if let Some((last, rest)) = u.split_last_mut() {
            *last = -rest.iter().sum::<f64>();
        }
    }

    fn typical_slope(&self, _length: usize) -> f64 {
        1.0
    }
}

/// Dynamic programming. The least cost of the entries up to i, as a function of entry i, has a rising, piecewise
/// linear slope. The jump to the next entry clips that slope to ±`weight`, at a floor and a ceiling, and on the way back
/// each entry is the next one clamped between its two.
///
/// `knots` is a two-ended queue of [place, change of gradient, change of intercept].
fn fuse(
    d: &mut [f64],
    mean: f64,
    weight: f64,
    step: Entries<'_>,
    ceilings: &mut [f64],
    knots: &mut [[f64; 3]],
) {
    let n = d.len();
    let (mut front, mut back) = (n, n);
    for i in 0..n {
        let own_gradient = step.at(i).recip();
        let own_intercept = (mean - d[i]) * own_gradient;
        let carried = if i == 0 { 0.0 } else { weight };
        let clip = if i == n - 1 { 0.0 } else { weight };

        let (mut gradient, mut intercept) = (own_gradient, own_intercept + (clip - carried));
        while front < back && gradient * knots[front][0] + intercept < 0.0 {
            gradient += knots[front][1];
            intercept += knots[front][2];
            front += 1;
        }
        d[i] = -intercept / gradient;
        if i == n - 1 {
            break;
        }
        front -= 1;
        knots[front] = [d[i], gradient, intercept];

        let (mut gradient, mut intercept) = (own_gradient, own_intercept + (carried - clip));
        while front + 1 < back && gradient * knots[back - 1][0] + intercept > 0.0 {
            back -= 1;
            gradient -= knots[back][1];
            intercept -= knots[back][2];
        }
        ceilings[i] = -intercept / gradient;
        knots[back] = [ceilings[i], -gradient, -intercept];
        back += 1;
    }
    let mut next = d[n - 1];
    d[n - 1] += mean;
    for i in (0..n - 1).rev() {
        next = next.max(d[i]).min(ceilings[i]);
        d[i] = next + mean;
    }
}
