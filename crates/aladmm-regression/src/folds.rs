//! The splits of cross-validation, as weights on the rows.

use std::collections::HashMap;

use crate::data::Data;
use crate::error::{Error, require};

/// How the rows are split into those to fit and those to test on.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Folds {
    /// This many runs of rows, each held out once. The first ones are a row longer if the rows do not divide evenly.
    ///
    /// Where the target is a class, the rows of each class are split so, as by scikit-learn's `StratifiedKFold`.
    Contiguous(usize),
    /// For each fold, the rows to fit and the rows to test on. A row that is listed twice counts twice.
    Given(Vec<(Vec<usize>, Vec<usize>)>),
    /// The same as [`Folds::Contiguous`], with the rows in a random order.
    Shuffled {
        /// How many folds.
        count: usize,
        /// One seed gives one order, on every machine.
        seed: u64,
    },
    /// Rows with the same label stay in one fold. The largest groups go first, each to the fold with the fewest rows, as
    /// in scikit-learn's `GroupKFold`.
    Grouped {
        /// How many folds.
        count: usize,
        /// One for each row.
        labels: Vec<usize>,
    },
}

/// The folds of one set of rows.
pub(crate) enum Splits<'a> {
    /// Each row is held out in exactly one fold.
    Partition {
        count: usize,
        fold_of: Vec<usize>,
    },
    Given(&'a [(Vec<usize>, Vec<usize>)]),
}

impl Folds {
    /// With `stratify` the target is a class, of which each fold gets its share.
    pub(crate) fn split(&self, data: &Data<'_>, stratify: bool) -> Result<Splits<'_>, Error> {
        let rows = data.x.rows();
        let (count, seed) = match *self {
            Self::Contiguous(count) | Self::Grouped { count, .. } => (count, None),
            Self::Shuffled { count, seed } => (count, Some(seed)),
            Self::Given(ref splits) => {
                require(!splits.is_empty(), || "cross-validation needs at least one fold".into())?;
                let last = splits.iter().flat_map(|(train, test)| train.iter().chain(test)).max();
                let last = last.copied().unwrap_or(0);
                require(last < rows, || format!("a fold lists row {last}, but there are only {rows} rows"))?;
                return Ok(Splits::Given(splits));
            }
        };
        require(count >= 2, || format!("cross-validation needs at least 2 folds, not {count}"))?;
        if let Self::Grouped { labels, .. } = self {
            require(labels.len() == rows, || {
                format!("the folds have {} labels, but there are {rows} rows", labels.len())
            })?;
            return Ok(Splits::Partition { count, fold_of: by_group(labels, count)? });
        }
        require(count <= rows, || format!("cv has {count} folds, but there are only {rows} rows"))?;
        let mut order: Vec<usize> = (0..rows).collect();
        if let Some(seed) = seed {
            order.sort_by_cached_key(|&row| split_mix(split_mix(seed).wrapping_add(row as u64)));
        }
        let strata = if stratify { by_class(&order, data.y) } else { vec![order] };
        let (mut fold_of, mut dealt) = (vec![0; rows], 0);
        for stratum in strata {
            // Dealing the rows in turn gives the folds' sizes. Each fold then takes that many in a run.
            let mut folds: Vec<usize> = (dealt..dealt + stratum.len()).map(|turn| turn % count).collect();
            folds.sort_unstable();
            dealt += stratum.len();
            stratum.into_iter().zip(folds).for_each(|(row, fold)| fold_of[row] = fold);
        }
        Ok(Splits::Partition { count, fold_of })
    }
}

impl Splits<'_> {
    pub(crate) fn count(&self) -> usize {
        match self {
            Self::Partition { count, .. } => *count,
            Self::Given(splits) => splits.len(),
        }
    }

    /// Each row's weight in fitting and in testing.
    pub(crate) fn weights(&self, fold: usize, data: &Data<'_>) -> Result<[Vec<f64>; 2], Error> {
        let rows = data.x.rows();
        let (mut train, mut test) = (vec![0.0; rows], vec![0.0; rows]);
        match self {
            Self::Partition { fold_of, .. } => {
                for (row, &own) in fold_of.iter().enumerate() {
                    (if own == fold { &mut test } else { &mut train })[row] = data.weight(row);
                }
            }
            Self::Given(splits) => {
                splits[fold].0.iter().for_each(|&row| train[row] += data.weight(row));
                splits[fold].1.iter().for_each(|&row| test[row] += data.weight(row));
            }
        }
        for (weights, purpose) in [(&train, "fit"), (&test, "test on")] {
            require(weights.iter().any(|weight| *weight > 0.0), || {
                format!("fold {} has no rows with weights above zero to {purpose}", fold + 1)
            })?;
        }
        Ok([train, test])
    }
}

/// The fold of each row.
fn by_group(labels: &[usize], count: usize) -> Result<Vec<usize>, Error> {
    let mut order: Vec<usize> = (0..labels.len()).collect();
    order.sort_by_key(|&row| labels[row]);
    let mut groups: Vec<&[usize]> = order.chunk_by(|&a, &b| labels[a] == labels[b]).collect();
    require(count <= groups.len(), || {
        format!("cv has {count} folds, but there are only {} groups of rows", groups.len())
    })?;
    groups.sort_by_key(|group| group.len());
    let (mut fold_of, mut sizes) = (vec![0; labels.len()], vec![0; count]);
    for group in groups.into_iter().rev() {
        let fold = (0..count).min_by_key(|&fold| sizes[fold]).unwrap_or(0);
        sizes[fold] += group.len();
        group.iter().for_each(|&row| fold_of[row] = fold);
    }
    Ok(fold_of)
}

/// The rows of each class, with the classes in the order in which they first occur.
fn by_class(order: &[usize], classes: &[f64]) -> Vec<Vec<usize>> {
    let (mut places, mut strata) = (HashMap::new(), Vec::new());
    for &row in order {
        let place = *places.entry(classes[row] as usize).or_insert(strata.len());
        strata.resize(places.len(), Vec::new());
        strata[place].push(row);
    }
    strata
}

/// SplitMix64, of Steele, Lea and Flood. A library's generator might change the folds of a seed with its version.
fn split_mix(value: u64) -> u64 {
    let value = value.wrapping_add(0x9e37_79b9_7f4a_7c15);
    let value = (value ^ (value >> 30)).wrapping_mul(0xbf58_476d_1ce4_e5b9);
    let value = (value ^ (value >> 27)).wrapping_mul(0x94d0_49bb_1331_11eb);
    value ^ (value >> 31)
}
