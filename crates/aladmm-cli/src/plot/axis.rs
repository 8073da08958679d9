//! An axis, linear or logarithmic, with round ticks for any finite data.

use std::ops::Range;

use plotters::coord::ranged1d::{KeyPointHint, NoDefaultFormatting, Ranged, ValueFormatter};

use crate::report::digits;

#[derive(Clone)]
pub(super) struct Axis {
    log: bool,
    /// The ends, as logarithms on a logarithmic axis.
    low: f64,
    high: f64,
    least_step: f64,
    /// They take the place of round ones, if there are any.
    ticks: Vec<f64>,
}

impl Axis {
    /// An axis that spans those `values` that it can show, with a margin.
    pub(super) fn around(values: impl Iterator<Item = f64>, log: bool) -> Self {
        let mut axis =
            Self { log, low: f64::INFINITY, high: f64::NEG_INFINITY, least_step: 0.0, ticks: Vec::new() };
        for value in values {
            if axis.shows(value) {
                (axis.low, axis.high) = (axis.low.min(axis.place(value)), axis.high.max(axis.place(value)));
            }
        }
        if axis.low > axis.high {
            (axis.low, axis.high) = (0.0, 1.0);
        }
        let size = axis.low.abs().max(axis.high.abs());
        let margin = match axis.high - axis.low {
            span if span > 1e-9 * size => 0.03 * span,
            _ if log || size == 0.0 => 0.5,
            _ => 0.1 * size,
        };
        Self { low: axis.low - margin, high: axis.high + margin, ..axis }
    }

    pub(super) fn with_ticks(self, least_step: f64, ticks: Vec<f64>) -> Self {
        Self { least_step, ticks, ..self }
    }

    pub(super) fn shows(&self, value: f64) -> bool {
        value.abs() < 1e300 && (!self.log || value > 0.0)
    }

    fn place(&self, value: f64) -> f64 {
        if self.log { value.log10() } else { value }
    }
}

/// The multiples of the round step, not below `least`, that gives about `count` of them between the ends.
fn round_ticks(low: f64, high: f64, count: usize, least: f64) -> impl Iterator<Item = f64> {
    let rough = ((high - low) / count as f64).max(least);
    let unit = 10f64.powf(rough.log10().floor());
    let step = unit * [1.0, 2.0, 5.0].into_iter().find(|factor| factor * unit >= rough).unwrap_or(10.0);
    (0..=count).map(move |k| ((low / step).ceil() + k as f64) * step).filter(move |tick| *tick <= high)
}

impl Ranged for Axis {
    type FormatOption = NoDefaultFormatting;
    type ValueType = f64;

    fn map(&self, value: &f64, (from, to): (i32, i32)) -> i32 {
        let share = (self.place(*value) - self.low) / (self.high - self.low);
        from + (share.clamp(0.0, 1.0) * f64::from(to - from)).round() as i32
    }

    fn key_points<Hint: KeyPointHint>(&self, hint: Hint) -> Vec<f64> {
        let (count, Range { start, end }) = (hint.max_num_points().min(10), self.range());
        match self.high - self.low {
            _ if count == 0 => Vec::new(),
            _ if !self.ticks.is_empty() => self.ticks.clone(),
            decades if !self.log || decades < 1.0 => {
                round_ticks(start, end, count, self.least_step).collect()
            }
            decades if decades < 2.5 => (0..4)
                .flat_map(|k| {
                    [1.0, 2.0, 5.0].map(|factor| factor * 10f64.powf(self.low.floor() + f64::from(k)))
                })
                .filter(|tick| (start..end).contains(tick))
                .collect(),
            _ => round_ticks(self.low, self.high, count, 1.0).map(|power| 10f64.powf(power)).collect(),
        }
    }

    fn range(&self) -> Range<f64> {
        if self.log { 10f64.powf(self.low)..10f64.powf(self.high) } else { self.low..self.high }
    }
}

impl ValueFormatter<f64> for Axis {
    fn format_ext(&self, value: &f64) -> String {
        if self.log && self.high - self.low > 5.0 { format!("{value:.0e}") } else { digits(*value, 11) }
    }
}
