//! How the columns of a file become the features of a model.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};

use crate::error::{Result, refuse};

/// The columns of the file that a model was fitted on, and what became of each.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Columns {
    pub(crate) count: usize,
    /// Absent if the file had no names, so that a million sparse columns cost nothing here.
    pub(crate) names: Option<Vec<String>>,
    /// Whether a LIBSVM file numbered them from 0.
    pub(crate) zero_based: bool,
    pub(crate) target: Option<usize>,
    /// Those that are no features, the target among them, in rising order.
    pub(crate) unused: Vec<usize>,
    /// The sorted levels of each column that is coded one-hot.
    pub(crate) levels: BTreeMap<usize, Vec<String>>,
    /// The one that is added to the linear predictor. It is among the unused.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub(crate) offset: Option<usize>,
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub(crate) classes: Vec<String>,
    /// Whether the offset is the logarithm of its column.
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pub(crate) offset_is_exposure: bool,
    /// The level of each coded column that has no coefficient. It is not among the `levels`.
    #[serde(default, skip_serializing_if = "BTreeMap::is_empty")]
    pub(crate) references: BTreeMap<usize, String>,
    /// If gaps are filled, the mean of each column of numbers. A gap in a coded column is the level [`GAP`].
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub(crate) means: Option<BTreeMap<usize, f64>>,
}

pub(crate) const GAP: &str = "(missing)";

impl Columns {
    pub(crate) fn new(count: usize, names: Option<Vec<String>>, zero_based: bool) -> Self {
        let (target, unused, levels, offset, classes, offset_is_exposure, references, means) =
            Default::default();
        Self {
            count,
            names,
            zero_based,
            target,
            unused,
            levels,
            offset,
            classes,
            offset_is_exposure,
            references,
            means,
        }
    }

    /// The name of each feature: the column's, `column=level` for a level, and `x1`, `x2`, … without names.
    pub fn feature_names(&self) -> impl Iterator<Item = String> {
        self.used().flat_map(|column| match self.levels.get(&column) {
            Some(levels) => levels.iter().map(|level| format!("{}={level}", self.name(column))).collect(),
            None => vec![self.name(column)],
        })
    }

    /// The name of the target's column, unless the target came from elsewhere.
    pub fn target_name(&self) -> Option<String> {
        self.target.map(|column| self.name(column))
    }

    /// The name of one feature, counted from 0.
    pub fn feature_name(&self, feature: usize) -> String {
        let Some(column) = self.feature_columns().nth(feature) else { return String::new() };
        let level = feature - self.feature_columns().take_while(|&other| other < column).count();
        let level = self.levels.get(&column).map(|levels| format!("={}", levels[level]));
        self.name(column) + &level.unwrap_or_default()
    }

    /// The column of the file that each feature comes from, counted from 0. The levels of a column share it.
    pub fn feature_columns(&self) -> impl Iterator<Item = usize> {
        self.used()
            .flat_map(|column| std::iter::repeat_n(column, self.levels.get(&column).map_or(1, Vec::len)))
    }

    /// The labels of the target's classes in sorted order, or none if it is a number to predict.
    pub fn classes(&self) -> &[String] {
        &self.classes
    }

    pub(crate) fn name(&self, column: usize) -> String {
        match self.names.as_ref().and_then(|names| names.get(column)) {
            Some(name) => name.clone(),
            None => format!("x{}", column + usize::from(!self.zero_based)),
        }
    }

    pub(crate) fn used(&self) -> impl Iterator<Item = usize> {
        (0..self.count).filter(|column| self.unused.binary_search(column).is_err())
    }

    /// What the value of the offset's column adds to the linear predictor, or why it cannot.
    pub(crate) fn offset_of(&self, value: f64) -> std::result::Result<f64, String> {
        match self.offset_is_exposure {
            true if value <= 0.0 => {
                Err(format!("an exposure must be above 0, not {value}; leave out such rows"))
            }
            true => Ok(value.ln()),
            false => Ok(value),
        }
    }

    /// The number of features.
    pub fn feature_count(&self) -> usize {
        self.count - self.unused.len() - self.levels.len() + self.levels.values().map(Vec::len).sum::<usize>()
    }

    /// Refuses a stored description that contradicts itself or its model.
    pub(crate) fn check(&self, features: usize) -> Result<()> {
        let is_unused = |column: &usize| self.unused.binary_search(column).is_ok();
        let sound = self.count <= features + self.unused.len()
            && self.names.as_ref().is_none_or(|names| names.len() == self.count)
            && self.unused.is_sorted_by(|a, b| a < b)
            && self.unused.last().is_none_or(|&last| last < self.count)
            && self.target.as_ref().is_none_or(is_unused)
            && self.offset.as_ref().is_none_or(|offset| is_unused(offset) && self.target != self.offset)
            && self.references.keys().all(|column| self.levels.contains_key(column))
            && self.means.iter().flat_map(BTreeMap::values).all(|mean| mean.is_finite())
            && self.levels.iter().all(|(column, levels)| {
                *column < self.count
                    && !is_unused(column)
                    && (!levels.is_empty() || self.references.contains_key(column))
                    && levels.is_sorted_by(|a, b| a < b)
            });
        if !sound || self.feature_count() != features {
            refuse!("its columns do not match its {features} coefficients");
        }
        Ok(())
    }
}
