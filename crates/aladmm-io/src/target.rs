//! The column to predict: numbers, or the labels of classes.

use std::borrow::Cow;
use std::collections::BTreeSet;

use crate::Data;
use crate::error::{Result, counted, quote, refuse};
use crate::table::{Content, Kind, Table};

pub(crate) const DROP_ADVICE: &str = "the value is missing; --drop-missing leaves out such rows";

pub(crate) struct Target {
    /// A number or a position in `words` for each row, and NaN where it is missing.
    pub(crate) values: Vec<f64>,
    /// In sorted order, and none if the target holds numbers.
    words: Vec<String>,
}

impl From<Vec<f64>> for Target {
    fn from(values: Vec<f64>) -> Self {
        Self { values, words: Vec::new() }
    }
}

impl Target {
    /// A column of a table, which may hold words if they name `classes`.
    pub(crate) fn in_table(table: &Table, place: usize, classes: bool) -> Result<Self> {
        let column = &table.columns[place];
        if classes && column.kind != Kind::Numbers {
            return Ok(Self::of_words((0..table.rows).map(|row| table.text(row, place)).collect()));
        }
        let values =
            (0..table.rows).map(|row| table.finite_or_missing(row, place)).collect::<Result<Vec<_>>>()?;
        let are_truths = column.had_truths && values.iter().all(|v| *v == 0.0 || *v == 1.0 || v.is_nan());
        Ok(Self { values, words: if are_truths { vec!["false".into(), "true".into()] } else { Vec::new() } })
    }

    /// The vector in `rhs`, which must have a value for each row of `data`.
    pub(crate) fn beside(data: &Data, rhs: Data, classes: bool, may_be_missing: bool) -> Result<Self> {
        let (name, mut header) = (rhs.name.clone(), None);
        let target = match &rhs.content {
            Content::Table(table) if classes && let [place] = table.data_columns()[..] => {
                header = table.named.then(|| table.columns[place].name.clone());
                // Above a column of words, a name looks like one more of them.
                let is_text = table.columns[place].kind == Kind::Text;
                match header.as_deref().filter(|_| is_text && table.rows + 1 == data.rows()) {
                    Some(first)
                        if (0..table.rows).any(|row| table.text(row, place).as_deref() == Some(first)) =>
                    {
                        let others = (0..table.rows).map(|row| table.text(row, place));
                        Self::of_words([Some(first.into())].into_iter().chain(others).collect())
                    }
                    _ => Self::in_table(table, place, true).map_err(|error| error.within(&name))?,
                }
            }
            _ => {
                let grid = rhs.into_grid(&[])?;
                header = header.or(grid.names.as_ref().and_then(|names| names.first().cloned()));
                grid.into_vector().map_err(|error| error.within(&name))?.into()
            }
        };
        let values = &target.values;
        if values.len() != data.rows() {
            let (rows, count) = (counted(data.rows(), "row"), counted(values.len(), "value"));
            let advice = match values.len() == data.rows() + 1 {
                true if !target.words.is_empty() => "; if its first word is a name, take that out",
                true if values[0] == 0.0 => {
                    "; if its first 0 is a name, as pandas writes it, change that to a word"
                }
                _ => "",
            };
            let header = header.map_or(String::new(), |header| format!(" below the name {}", quote(&header)));
            refuse!("{} has {rows}, but --rhs {name} has {count}{header}{advice}", data.name);
        }
        match values.iter().position(|value| value.is_nan()) {
            Some(row) if !may_be_missing => refuse!("{name}: row {}: {DROP_ADVICE}", row + 1),
            _ => Ok(target),
        }
    }

    fn of_words(cells: Vec<Option<Cow<'_, str>>>) -> Self {
        let words: BTreeSet<&str> = cells.iter().flatten().map(|word| &**word).collect();
        let words: Vec<String> = words.into_iter().map(Into::into).collect();
        let position = |word: &str| words.partition_point(|other| **other < *word) as f64;
        Self { values: cells.iter().map(|cell| cell.as_deref().map_or(f64::NAN, position)).collect(), words }
    }

    fn label(&self, value: f64) -> String {
        self.words.get(value as usize).cloned().unwrap_or_else(|| (value + 0.0).to_string())
    }

    /// Replaces `kept`, some of the values, by the numbers of their classes. Returns the labels, in sorted order.
    pub(crate) fn number_classes(&self, kept: &mut [f64]) -> Vec<String> {
        let mut distinct = kept.to_vec();
        distinct.sort_unstable_by(f64::total_cmp);
        distinct.dedup();
        kept.iter_mut().for_each(|value| *value = distinct.partition_point(|other| other < value) as f64);
        distinct.into_iter().map(|value| self.label(value)).collect()
    }

    /// The label of each row, which is empty where it is missing.
    pub(crate) fn labels(&self) -> impl Iterator<Item = Cow<'_, str>> {
        self.values.iter().map(|&value| if value.is_nan() { "".into() } else { self.label(value).into() })
    }
}
