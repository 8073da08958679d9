//! Sums over entries. One implementation handles weights, centres and bounds; a [`Term`] supplies the formulas.

mod kinds;
mod positive;
mod terms;

use std::marker::PhantomData;

use aladmm_linop::simd::{clamp, vectorized};
use aladmm_linop::vector::sum_of;
use aladmm_linop::{Entries, Threads};

use crate::error::{Error, Result};
use crate::values::{FINITE, NONNEGATIVE, Range, Values};
use crate::{Function, Piecewise, QuadraticForm};

pub use kinds::{
    Bounds, ElasticNet, Entropy, Hinge, Huber, KullbackLeibler, L1, Linear, Logistic, NegLog, Poisson,
    Quantile, SquaredL2, Zero,
};

/// Entries in one run of the vectorised loop: few enough that the spread-out parameters stay in the first cache.
const RUN: usize = 256;
/// Below this many entries, spreading the parameters out costs more than the vectorised loop saves.
const SHORT: usize = 48;
/// Entries of a closed-form prox that are worth waking a thread for.
const WORK_PER_THREAD: usize = 1 << 16;
/// A slope this close to the end of its range counts as at that end.
const SLOPE_ROUNDING: f64 = 1e-12;

/// The parameters of one entry.
#[derive(Clone, Copy)]
struct Entry {
    weight: f64,
    center: f64,
    /// The kind's own parameter, such as Huber's δ or a label.
    own: f64,
}

/// A convex function of one number.
trait Term: Send + Sync {
    /// The cost of a prox, in closed-form ones.
    const COST: usize = 1;

    /// Where the domain ends on the left. It has no end on the right.
    fn edge(_entry: Entry) -> f64 {
        f64::NEG_INFINITY
    }

    fn value(entry: Entry, v: f64) -> f64;

    fn prox(entry: Entry, v: f64, step: f64) -> f64;

    /// The limits of the slope at −∞ and +∞.
    fn slopes(entry: Entry) -> (f64, f64);

    /// A point where the slope is `u`, which lies within [`Term::slopes`], and those differ. It is infinite if the
    /// slope is only approached, and then the conjugate must be zero there.
    fn point_with_slope(entry: Entry, u: f64) -> f64;

    fn curvature(entry: Entry, v: f64) -> f64;

    /// The typical size of a point and of a slope.
    fn magnitudes(entry: Entry) -> (f64, f64);

    /// The term without its bounds, if it has that form.
    fn as_piecewise(entry: Entry) -> Option<Piecewise> {
        Self::as_quadratic(entry).map(|(curvature, slope)| Piecewise {
            curvature,
            slope,
            ..Piecewise::default()
        })
    }

    /// (p, q) if the term is p v² / 2 + q v up to a constant.
    fn as_quadratic(_entry: Entry) -> Option<(f64, f64)> {
        None
    }
}

#[derive(Clone, Debug)]
struct Separable<T> {
    weight: Values,
    center: Values,
    own: Values,
    lower: Values,
    upper: Values,
    term: PhantomData<T>,
}

/// Gives uniform and per-entry parameters one form, a slice, so that a single loop serves every mix of them.
struct Spread<'a> {
    entries: Entries<'a>,
    repeated: [f64; RUN],
}

impl<'a> Spread<'a> {
    #[inline(always)]
    fn new(entries: Entries<'a>) -> Self {
        let value = if let Entries::Uniform(value) = entries { value } else { 0.0 };
        Self { entries, repeated: [value; RUN] }
    }

    #[inline(always)]
    fn run(&self, start: usize, length: usize) -> &[f64] {
        match self.entries {
            Entries::Uniform(_) => &self.repeated[..length],
            Entries::Each(values) => &values[start..][..length],
        }
    }
}

impl<T: Term> Separable<T> {
    const fn new(own: Values) -> Self {
        Self {
            weight: Values::Uniform(1.0),
            center: Values::Uniform(0.0),
            own,
            lower: Values::Uniform(f64::NEG_INFINITY),
            upper: Values::Uniform(f64::INFINITY),
            term: PhantomData,
        }
    }

    fn set_weight(&mut self, weight: Values) -> Result<()> {
        self.weight = NONNEGATIVE.values("weight", weight)?.sized("weight", self.size())?;
        self.check_domain()
    }

    fn set_center(&mut self, center: Values) -> Result<()> {
        self.center = FINITE.values("center", center)?.sized("center", self.size())?;
        Ok(())
    }

    fn check_domain(&self) -> Result<()> {
        match (0..self.distinct_entries()).find(|&i| self.upper.at(i) <= T::edge(self.entry(i))) {
            Some(i) => {
                Err(Error::invalid("upper", format!("leaves no room for the logarithm at entry {}", i + 1)))
            }
            None => Ok(()),
        }
    }

    fn set_bounds(&mut self, lower: Values, upper: Values) -> Result<()> {
        let below = Range { wanted: "a number or -inf", holds: |x| x < f64::INFINITY };
        let above = Range { wanted: "a number or inf", holds: |x| x > f64::NEG_INFINITY };
        self.lower = below.values("lower", lower)?.sized("lower", self.size())?;
        self.upper = above.values("upper", upper)?.sized("upper", self.size())?;
        let size = self.lower.size().or(self.upper.size());
        let Some(i) = (0..size.unwrap_or(1)).find(|&i| self.lower.at(i) > self.upper.at(i)) else {
            return self.check_domain();
        };
        let place = size.map_or_else(String::new, |_| format!(" at entry {}", i + 1));
        let (lower, upper) = (self.lower.at(i), self.upper.at(i));
        Err(Error::invalid("lower", format!("is above `upper`{place}: {lower:?} > {upper:?}")))
    }

    #[inline(always)]
    fn entry(&self, i: usize) -> Entry {
        Entry { weight: self.weight.at(i), center: self.center.at(i), own: self.own.at(i) }
    }

    #[inline(always)]
    fn bounds(&self, i: usize) -> (f64, f64) {
        (self.lower.at(i), self.upper.at(i))
    }

    /// The slopes that entry `i` takes, bounds included: the domain of its conjugate.
    fn slope_range(&self, i: usize) -> (f64, f64) {
        let (least, most) = T::slopes(self.entry(i));
        let (lower, upper) = self.bounds(i);
        (
            if lower.is_finite() { f64::NEG_INFINITY } else { least },
            if upper.is_finite() { f64::INFINITY } else { most },
        )
    }

    /// How many entries must be looked at to have seen every mix of parameters.
    fn distinct_entries(&self) -> usize {
        self.size().unwrap_or(1)
    }

    /// The prox of the entries from `offset` on.
    fn prox_from(&self, offset: usize, v: &[f64], step: Entries<'_>, out: &mut [f64]) {
        let end = offset + out.len();
        if out.len() < SHORT {
            return (offset..end).zip(out).for_each(|(i, out)| {
                let (lower, upper) = self.bounds(i);
                *out = clamp(T::prox(self.entry(i), v[i], step.at(i)), lower, upper);
            });
        }
        let v = &v[offset..end];
        let parameters =
            [&self.weight, &self.center, &self.own, &self.lower, &self.upper].map(Values::entries);
        vectorized(
            #[inline(always)]
            || {
                let step = Spread::new(step.part(&(offset..end)));
                let [weight, center, own, lower, upper] =
                    &parameters.map(|p| Spread::new(p.part(&(offset..end))));
                for (k, out) in out.chunks_mut(RUN).enumerate() {
                    let (start, n) = (k * RUN, out.len());
                    let (v, step) = (&v[start..][..n], step.run(start, n));
                    let (weight, center, own) =
                        (weight.run(start, n), center.run(start, n), own.run(start, n));
                    let (lower, upper) = (lower.run(start, n), upper.run(start, n));
                    for i in 0..n {
                        let entry = Entry { weight: weight[i], center: center[i], own: own[i] };
                        // In one dimension the prox within bounds is the free prox, clamped.
                        out[i] = clamp(T::prox(entry, v[i], step[i]), lower[i], upper[i]);
                    }
                }
            },
        );
    }

    fn conjugate_at(&self, i: usize, u: f64) -> f64 {
        let entry = self.entry(i);
        let (lower, upper) = self.bounds(i);
        let (least, most) = T::slopes(entry);
        let inside = clamp(u, least, most);
        let beyond = (u - inside).abs() > SLOPE_ROUNDING * inside.abs();
        let free = match (beyond, least == most) {
            (true, _) => f64::INFINITY.copysign(u - inside),
            (false, true) => 0.0,
            (false, false) => T::point_with_slope(entry, inside),
        };
        let v = clamp(free, lower, upper);
        if v.is_infinite() {
            return if beyond { f64::INFINITY } else { 0.0 };
        }
        // Only v's distance beyond the slope range grows with a far bound, so it is kept apart from the rest.
        let rest = inside * v - T::value(entry, v);
        let value = if beyond { (u - inside) * v + rest } else { rest };
        if value.is_nan() && !u.is_nan() { f64::INFINITY } else { value }
    }
}

/// Zeroes the entries of `direction` that point to an infinite end of `range`, and sums direction × end.
fn support(direction: &mut [f64], range: impl Fn(usize) -> (f64, f64)) -> f64 {
    let mut sum = 0.0;
    for (i, d) in direction.iter_mut().enumerate() {
        let (low, high) = range(i);
        let end = if *d > 0.0 { high } else { low };
        if end.is_finite() {
            sum += *d * end;
        } else {
            *d = 0.0;
        }
    }
    sum
}

impl<T: Term> Function for Separable<T> {
    fn value(&self, v: &[f64]) -> f64 {
        let below = match self.lower.entries() {
            Entries::Uniform(lower) => lower.is_finite() && v.iter().fold(false, |any, &v| any | (v < lower)),
            Entries::Each(lower) => v.iter().zip(lower).fold(false, |any, (v, lower)| any | (v < lower)),
        };
        let above = match self.upper.entries() {
            Entries::Uniform(upper) => upper.is_finite() && v.iter().fold(false, |any, &v| any | (v > upper)),
            Entries::Each(upper) => v.iter().zip(upper).fold(false, |any, (v, upper)| any | (v > upper)),
        };
        if below || above {
            return f64::INFINITY;
        }
        sum_of(v.len(), |i| T::value(self.entry(i), v[i]))
    }

    fn prox(&self, v: &[f64], step: Entries<'_>, out: &mut [f64], threads: Threads) {
        let parts = threads.count().min(out.len() * T::COST / WORK_PER_THREAD);
        if parts <= 1 {
            return self.prox_from(0, v, step, out);
        }
        let length = out.len().div_ceil(parts);
        threads.for_each(out.chunks_mut(length).enumerate(), |(k, out)| {
            self.prox_from(k * length, v, step, out)
        });
    }

    fn size(&self) -> Option<usize> {
        [&self.weight, &self.center, &self.own, &self.lower, &self.upper].into_iter().find_map(Values::size)
    }

    fn tie_steps(&self, _steps: &mut [f64]) {}

    fn conjugate(&self, u: &[f64]) -> Option<f64> {
        Some(u.iter().enumerate().map(|(i, &u)| self.conjugate_at(i, u)).sum())
    }

    fn clamp_slope(&self, u: &mut [f64]) {
        for (i, u) in u.iter_mut().enumerate() {
            let (least, most) = self.slope_range(i);
            *u = clamp(*u, least, most);
        }
    }

    fn as_quadratic(&self, length: usize) -> Option<QuadraticForm<'_>> {
        if self.lower.stored().iter().chain(self.upper.stored()).any(|bound| bound.is_finite()) {
            return None;
        }
        let terms = (0..length).map(|i| match T::slopes(self.entry(i)) {
            (least, most) if least == most => Some((0.0, least)),
            _ => T::as_quadratic(self.entry(i)),
        });
        let (diagonal, linear) = terms.collect::<Option<(Vec<f64>, Vec<f64>)>>()?;
        QuadraticForm::diagonal(diagonal, linear)
    }

    fn as_piecewise(&self, terms: &mut [Piecewise]) -> bool {
        terms.iter_mut().enumerate().all(|(i, term)| {
            let (lower, upper) = self.bounds(i);
            T::as_piecewise(self.entry(i)).map(|free| *term = Piecewise { lower, upper, ..free }).is_some()
        })
    }

    fn is_indicator(&self) -> bool {
        (0..self.distinct_entries()).all(|i| T::slopes(self.entry(i)) == (0.0, 0.0))
    }

    fn mark_pinned(&self, pinned: &mut [bool]) {
        for (i, pinned) in pinned.iter_mut().enumerate() {
            *pinned |= self.lower.at(i) == self.upper.at(i);
        }
    }

    fn curvature(&self, v: &[f64], out: &mut [f64]) -> bool {
        for (i, (&v, out)) in v.iter().zip(out).enumerate() {
            let (lower, upper) = self.bounds(i);
            *out = if v <= lower || v >= upper { f64::INFINITY } else { T::curvature(self.entry(i), v) };
        }
        true
    }

    fn magnitudes(&self, point: &mut [f64], slope: &mut [f64]) {
        for (i, (point, slope)) in point.iter_mut().zip(slope).enumerate() {
            let entry = self.entry(i);
            let (lower, upper) = self.bounds(i);
            let (own_point, own_slope) = if entry.weight > 0.0 { T::magnitudes(entry) } else { (0.0, 0.0) };
            *point = own_point.max(clamp(0.0, lower, upper).abs());
            *slope = own_slope;
        }
    }

    fn domain_support(&self, direction: &mut [f64]) -> Option<f64> {
        Some(support(direction, |i| (self.lower.at(i).max(T::edge(self.entry(i))), self.upper.at(i))))
    }

    fn recession(&self, direction: &mut [f64]) -> Option<f64> {
        Some(support(direction, |i| self.slope_range(i)))
    }
}
