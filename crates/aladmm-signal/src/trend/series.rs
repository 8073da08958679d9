//! The series as the solver sees it: without gaps at its ends, without its polynomial part, and of size one.

use aladmm_linop::passes::{totals, update};
use aladmm_linop::vector::largest;
use aladmm_linop::{Operator, Threads};
use aladmm_solver::Assessment;

use super::spacing::Spacing;
use crate::input::unit_near;

/// A series that is within this share of its size from a polynomial, in the root mean square, is that polynomial.
const ROUNDING: f64 = 2.0 * f64::EPSILON;

pub(super) struct Series<'a> {
    pub(super) spacing: Spacing<'a>,
    /// The position of the first observed value.
    pub(super) start: usize,
    /// (series − `polynomial`) / `unit`, and 0 in a gap.
    pub(super) values: Vec<f64>,
    /// 1 where observed, and 0 in a gap.
    pub(super) weights: Vec<f64>,
    pub(super) unit: f64,
    /// ½‖`values`‖².
    pub(super) loss_at_zero: f64,
    /// The rounding error of the given numbers, in units of `values`.
    pub(super) rounding: f64,
    polynomial: Vec<f64>,
    /// If it is set, steps find the trend's distance from it, which under a tiny λ keeps more digits than the trend.
    pub(super) anchor: Option<Anchor>,
}

/// The series with its gaps filled, and its differences.
pub(super) struct Anchor {
    pub(super) values: Vec<f64>,
    pub(super) differences: Vec<f64>,
}

/// A trend in the units and the span of a [`Series`].
pub(super) struct Spline {
    /// The λ at which it was found.
    pub(super) lambda: f64,
    pub(super) values: Vec<f64>,
    /// They are not taken from the rounded `values`.
    pub(super) differences: Vec<f64>,
    /// The differences that are knots.
    pub(super) support: Vec<usize>,
    pub(super) assessment: Assessment,
}

impl Spline {
    /// The polynomial part alone, which has no `gap` from `lambda_max` on.
    pub(super) fn flat(series: &Series<'_>, lambda: f64, gap: f64) -> Self {
        let (values, differences) = (vec![0.0; series.values.len()], vec![0.0; series.spacing.rows()]);
        let assessment = Assessment::from_gap(series.loss_at_zero, gap);
        Self { lambda, values, differences, support: Vec::new(), assessment }
    }
}

pub(super) fn support_of(differences: &[f64]) -> impl Iterator<Item = usize> {
    (0..differences.len()).filter(|&i| differences[i] != 0.0)
}

impl<'a> Series<'a> {
    /// `given` has more values that are not NaN than differences are taken.
    pub(super) fn new(given: &[f64], whole: Spacing<'a>) -> Self {
        let start = given.iter().position(|value| !value.is_nan()).unwrap_or(0);
        let given = &given[start..=given.iter().rposition(|value| !value.is_nan()).unwrap_or(start)];
        let spacing = whole.part(start..start + given.len());
        let weights: Vec<f64> = given.iter().map(|value| if value.is_nan() { 0.0 } else { 1.0 }).collect();
        let size = unit_near(largest(given));
        let mut values: Vec<f64> =
            given.iter().map(|value| if value.is_nan() { 0.0 } else { value / size }).collect();
        let mut polynomial = remove_polynomial(&mut values, &weights, spacing);
        polynomial.iter_mut().for_each(|value| *value *= size);

        let [mut squares, count] =
            totals(Threads::ONE, [&values, &weights], |[value, weight]| [value * value, weight]);
        if squares <= count * ROUNDING * ROUNDING {
            squares = 0.0;
            values.fill(0.0);
        }
        let spread = if squares > 0.0 { unit_near((squares / count).sqrt()) } else { 1.0 };
        values.iter_mut().for_each(|value| *value /= spread);
        let (unit, loss_at_zero) = (size * spread, 0.5 * squares / (spread * spread));
        let rounding = ROUNDING / spread;
        Self { spacing, start, values, weights, unit, loss_at_zero, rounding, polynomial, anchor: None }
    }

    /// Sets the anchor, with the gaps filled from `trend`.
    pub(super) fn anchor_at(&mut self, mut trend: Vec<f64>) {
        self.observed().for_each(|i| trend[i] = self.values[i]);
        self.anchor = Some(Anchor { differences: self.spacing.differences(&trend), values: trend });
    }

    pub(super) fn has_gaps(&self) -> bool {
        self.weights.contains(&0.0)
    }

    pub(super) fn observed(&self) -> impl Iterator<Item = usize> {
        (0..self.weights.len()).filter(|&i| self.weights[i] > 0.0)
    }

    /// The largest entry of the ν that solves Dᵀν = `values`, which is made of their running sums.
    pub(super) fn lambda_max(&self) -> f64 {
        // Sums from both ends meet in the middle, before rounding has grown by the full length to that power.
        let (Spacing { length, depth, .. }, rows) = (self.spacing, self.spacing.rows());
        let peak = |count: usize, is_backward: bool| {
            let mut sums = [0.0; 4];
            (0..count).fold(0.0, |peak: f64, i| {
                let place = |k: usize| if is_backward { length - 1 - k - i } else { i };
                let top = (0..depth).fold(self.values[place(0)], |below, k| {
                    sums[k] += self.spacing.width(k, place(k)) * below;
                    sums[k]
                });
                peak.max(top.abs())
            })
        };
        peak(rows / 2, false).max(peak(rows - rows / 2, true))
    }

    pub(super) fn in_user_units(&self, mut assessment: Assessment) -> Assessment {
        assessment.objective = assessment.objective * self.unit * self.unit;
        assessment
    }

    /// `values`, with the gaps filled so that the user's series runs straight across them.
    pub(super) fn bridged(&self) -> Vec<f64> {
        let mut values = self.values.clone();
        let whole = |i: usize| self.values[i] + self.polynomial[i] / self.unit;
        for (left, right) in self.observed().zip(self.observed().skip(1)) {
            for i in left + 1..right {
                let share = self.spacing.between(left, i) / self.spacing.between(left, right);
                values[i] = whole(left) + share * (whole(right) - whole(left)) - whole(i);
            }
        }
        values
    }

    /// A fitted trend in the user's units, carried on through the gaps at both ends of the `whole` series.
    pub(super) fn restore(&self, trend: &[f64], whole: Spacing<'_>) -> Vec<f64> {
        let (mut signal, Self { start, unit, .. }) = (vec![0.0; whole.length], self);
        let end = start + trend.len();
        update(Threads::ONE, &mut signal[*start..end], [trend, &self.polynomial], |_, [trend, base]| {
            base + unit * trend
        });
        extrapolate(&mut signal, whole, (*start..end).take(whole.depth).collect(), 0..*start);
        extrapolate(&mut signal, whole, (*start..end).rev().take(whole.depth).collect(), end..whole.length);
        signal
    }
}

/// Continues the polynomial through the `nodes` to the `places`, in Newton's form.
fn extrapolate(signal: &mut [f64], spacing: Spacing<'_>, nodes: Vec<usize>, places: std::ops::Range<usize>) {
    let mut table: Vec<f64> = nodes.iter().map(|&node| signal[node]).collect();
    for level in 1..table.len() {
        for j in (level..table.len()).rev() {
            table[j] = (table[j] - table[j - 1]) / spacing.between(nodes[j - level], nodes[j]);
        }
    }
    for place in places {
        let terms = table.iter().zip(&nodes).rev();
        signal[place] = terms.fold(0.0, |higher, (term, &node)| term + spacing.between(node, place) * higher);
    }
}

/// Takes the least-squares polynomial of the filter's order out of the observed values, and returns it.
pub(super) fn remove_polynomial(values: &mut [f64], weights: &[f64], spacing: Spacing<'_>) -> Vec<f64> {
    let (length, one, rate) = (values.len(), Threads::ONE, 2.0 / spacing.between(0, values.len() - 1));
    let mut basis: Vec<(Vec<f64>, f64)> = Vec::new();
    let share_of = |vector: &[f64], (direction, squares): &(Vec<f64>, f64)| {
        totals(one, [vector, direction, weights], |[a, b, weight]| [a * b * weight])[0] / squares
    };
    for _ in 0..spacing.depth {
        let mut next = match basis.last() {
            Some((last, _)) => (0..length).map(|i| last[i] * (rate * spacing.between(0, i) - 1.0)).collect(),
            None => vec![1.0; length],
        };
        for earlier in basis.iter().rev().take(2) {
            let share = share_of(&next, earlier);
            update(one, &mut next, [&earlier.0], |value, [direction]| value - share * direction);
        }
        let [squares] = totals(one, [&next, weights], |[value, weight]| [value * value * weight]);
        basis.push((next, squares));
    }
    let mut polynomial = vec![0.0; length];
    // The second round removes what rounding left of a polynomial part that dwarfs the rest.
    for member in basis.iter().chain(&basis) {
        let share = share_of(values, member);
        update(one, values, [&member.0, weights], |value, [direction, weight]| {
            value - share * direction * weight
        });
        update(one, &mut polynomial, [&member.0], |value, [direction]| value + share * direction);
    }
    polynomial
}
