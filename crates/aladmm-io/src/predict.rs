//! A stored model on new data.

use std::borrow::Cow;
use std::collections::{BTreeMap, BTreeSet, HashMap, HashSet};

use crate::columns::GAP;
use crate::error::{Error, Result, counted, quote, quote_some, refuse};
use crate::gaps::{self, Gaps};
use crate::names::NameIndex;
use crate::table::{Content, Table};
use crate::target::Target;
use crate::text::spelling;
use crate::triplets::Triplets;
use crate::{Data, Model};

/// What a model makes of a file.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Predictions {
    /// The linear predictor of each row, with its offset, and NaN for a row that was left out. A multinomial model
    /// gives a run of rows for each class.
    pub values: Vec<f64>,
    /// The true values, if the file has them, with NaN where one is missing or unknown to the model. A class is its
    /// position in [`Columns::classes`](crate::Columns::classes).
    pub target: Option<Vec<f64>>,
    /// How columns were matched and what was left out, a sentence for each.
    pub notes: Vec<String>,
}

/// What to do about a level that the model has not seen.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Unseen {
    /// Stop with an error.
    #[default]
    Refuse,
    /// Add nothing for its column, as for a reference level.
    Zero,
    /// Make no prediction for its row.
    Skip,
}

/// What a cell is to the model.
enum Entry {
    /// A feature, counted from its column's first, and its value.
    Feature(usize, f64),
    Reference,
    Unseen,
    Missing,
}

impl Model {
    /// Applies the model to each row of `data`. `rhs` gives the true values where they are in a file of their own.
    ///
    /// Columns are matched by name, or by position if either side has no names. A row with a missing value is an
    /// error, or with `drop_missing` has no prediction, unless the model fills gaps.
    pub fn predict(&self, data: Data, rhs: Option<Data>, drop_missing: bool) -> Result<Predictions> {
        self.predict_with(data, rhs, drop_missing, Unseen::Refuse)
    }

    /// [`Model::predict`] with a rule for levels that the model has not seen.
    pub fn predict_with(
        &self,
        data: Data,
        rhs: Option<Data>,
        drop_missing: bool,
        unseen: Unseen,
    ) -> Result<Predictions> {
        let classes = self.columns().classes();
        let rhs = rhs.map(|rhs| Target::beside(&data, rhs, !classes.is_empty(), true)).transpose()?;
        let mut predictions = data.convert(|content| match content {
            Content::Table(table) => self.predict_table(&table, drop_missing, unseen),
            Content::Sparse(entries) => self.predict_entries(entries, drop_missing),
        })?;
        if let Some(rhs) = rhs {
            predictions.target = Some(true_values(rhs.labels(), classes, &mut predictions.notes));
        }
        Ok(predictions)
    }

    /// Where each of the model's columns is among `count` columns without names.
    fn match_positions(&self, count: usize) -> Result<Vec<Option<usize>>> {
        let columns = self.columns();
        let idle: Vec<usize> =
            columns.unused.iter().copied().filter(|&c| Some(c) != columns.offset).collect();
        let left_out: &[usize] = match columns.count.checked_sub(count) {
            Some(0) => &[],
            Some(fewer) if fewer == idle.len() => &idle,
            Some(1) if columns.target.is_some() && idle.len() > 1 => columns.target.as_slice(),
            _ => refuse!(
                "it has {}, which are matched by position for lack of names; the model needs the {} that it was \
                 fitted on, or the {} that it uses",
                counted(count, "column"),
                columns.count,
                columns.count - idle.len()
            ),
        };
        Ok((0..columns.count)
            .map(|column| left_out.binary_search(&column).err().map(|n| column - n))
            .collect())
    }

    fn match_names(&self, names: &[String]) -> Result<Vec<Option<usize>>> {
        let columns = self.columns();
        if columns.names.as_deref() == Some(names) {
            return self.match_positions(names.len());
        }
        let lookup = NameIndex::new(names, "column");
        let mut found = vec![None; columns.count];
        let mut taken = vec![false; names.len()];
        for column in columns.used().chain(columns.offset).chain(columns.target) {
            let name = columns.name(column);
            found[column] = lookup.find(&name)?;
            // "a" and "A" are two columns of the model, so one column of the file cannot stand for both.
            if found[column].is_some_and(|index| std::mem::replace(&mut taken[index], true)) {
                refuse!("two of the model's columns match {}; name them as in the fitted file", quote(&name));
            }
        }
        let absent: Vec<String> = columns
            .used()
            .chain(columns.offset)
            .filter(|&c| found[c].is_none())
            .map(|c| columns.name(c))
            .collect();
        if !absent.is_empty() {
            let noun = if absent.len() == 1 { "column" } else { "columns" };
            refuse!("the model needs the missing {noun} {}; {}", quote_some(absent.iter()), lookup.listing());
        }
        Ok(found)
    }

    /// Whether the first row is the model's names. Wavelengths above a row or two cannot be told from data otherwise.
    fn is_row_of_names(&self, table: &Table, places: &[usize]) -> bool {
        let (columns, mut scratch) = (self.columns(), Vec::new());
        let first: HashSet<u64> = places.iter().map(|&place| table.value(0, place).to_bits()).collect();
        let is_there = |column: usize| {
            let name = spelling::number(&columns.name(column), &mut scratch);
            name.is_some_and(|name| first.contains(&name.likely().to_bits()))
        };
        // A few small numbers may be data by chance.
        columns.used().nth(2).is_some() && columns.used().all(is_there)
    }

    fn predict_table(&self, table: &Table, drop_missing: bool, unseen: Unseen) -> Result<Predictions> {
        let (columns, places) = (self.columns(), table.data_columns());
        let mut notes = Vec::new();
        if !table.named && self.is_row_of_names(table, &places) {
            refuse!("{} {} holds the model's column names; pass --header", table.row_noun, table.line(0));
        }
        let by_name = table.named.then(|| self.match_names(&table.names()));
        let found = match by_name {
            Some(found) if found.is_ok() || columns.names.is_some() => found?,
            _ => {
                if table.named || columns.names.is_some() {
                    notes.push("matched the columns by position, since only one side has names".into());
                }
                self.match_positions(places.len())?
            }
        };
        let place = |column: usize| found[column].map(|index| places[index]);
        let needed: Vec<_> =
            columns.used().chain(columns.offset).filter_map(|c| Some((c, place(c)?))).collect();
        table.check_doubts(&needed.iter().map(|&(_, place)| place).collect::<Vec<_>>())?;
        let (mut values, mut dropped, mut filled) =
            (self.start(table.rows), Gaps::default(), Gaps::default());
        let mut unseen_levels = BTreeMap::<usize, BTreeSet<_>>::new();
        for row in 0..table.rows {
            let mut first = 0;
            for &(column, place) in &needed {
                match self.entry(table, row, (column, place), &mut filled)? {
                    Entry::Feature(index, value) => self.add(&mut values, row, first + index, value),
                    Entry::Reference => {}
                    Entry::Missing if !drop_missing => return Err(gaps::refusal(table, row, place, "")),
                    Entry::Missing => {
                        dropped.add(table, row, place);
                        self.add(&mut values, row, first, f64::NAN);
                    }
                    Entry::Unseen => {
                        let level = table.text(row, place).unwrap_or(GAP.into());
                        match unseen {
                            Unseen::Refuse => {
                                return Err(table.error(row, place, self.on_unseen(column, &level)));
                            }
                            Unseen::Skip => self.add(&mut values, row, first, f64::NAN),
                            Unseen::Zero => {}
                        }
                        unseen_levels.entry(place).or_default().insert(level);
                    }
                }
                first += columns.levels.get(&column).map_or(1, Vec::len);
            }
        }
        for (gaps, verb) in
            [(dropped, "made no prediction for rows with"), (filled, "filled, as in the fit,")]
        {
            let count = counted(gaps.count, "missing value");
            notes.extend((gaps.count > 0).then(|| format!("{verb} {count}: {}", gaps.describe(table))));
        }
        for (place, levels) in unseen_levels {
            let verb = if unseen == Unseen::Zero { "added nothing" } else { "made no prediction" };
            let (levels, column) = (quote_some(levels.iter()), table.describe(place));
            notes.push(format!("{verb} for the levels of {column} that the model has not seen: {levels}"));
        }
        let target = columns.target.and_then(place).and_then(|place| match &table.columns[place].doubt {
            Some(doubt) => {
                notes.push(format!("did not compare with the target; {doubt}"));
                None
            }
            None => Some(true_values(
                (0..table.rows).map(|row| table.word(row, place)),
                columns.classes(),
                &mut notes,
            )),
        });
        Ok(Predictions { values: values.concat(), target, notes })
    }

    /// What the cell at `place` in the table is to the model's `column`.
    fn entry(
        &self,
        table: &Table,
        row: usize,
        (column, place): (usize, usize),
        filled: &mut Gaps,
    ) -> Result<Entry> {
        let columns = self.columns();
        let Some(levels) = columns.levels.get(&column) else {
            let value = table.finite_or_missing(row, place)?;
            return Ok(match columns.means.as_ref().and_then(|means| means.get(&column)) {
                Some(&mean) if value.is_nan() => {
                    filled.add(table, row, place);
                    Entry::Feature(0, mean)
                }
                _ if value.is_nan() => Entry::Missing,
                _ if Some(column) == columns.offset => Entry::Feature(
                    0,
                    columns.offset_of(value).map_err(|cause| table.error(row, place, cause))?,
                ),
                _ => Entry::Feature(0, value),
            });
        };
        let find = |text: &str| {
            let had_truths = table.columns[place].had_truths && matches!(text, "0" | "1");
            let exact = levels.binary_search_by(|level| level.as_str().cmp(text)).ok();
            let reference = || find_level(columns.references.get(&column).into_iter(), text, had_truths);
            exact
                .or_else(|| had_truths.then(|| find_level(levels.iter(), text, true)).flatten())
                .map(|index| Entry::Feature(index, 1.0))
                .or_else(|| reference().map(|_| Entry::Reference))
        };
        // A word such as "NA" is a level if the model has it.
        Ok(find(&table.word(row, place)).unwrap_or_else(|| match (table.text(row, place), &columns.means) {
            (Some(_), _) => Entry::Unseen,
            (None, None) => Entry::Missing,
            (None, Some(_)) => find(GAP).inspect(|_| filled.add(table, row, place)).unwrap_or(Entry::Unseen),
        }))
    }

    fn on_unseen(&self, column: usize, level: &str) -> String {
        let columns = self.columns();
        let known: Vec<_> =
            columns.references.get(&column).into_iter().chain(&columns.levels[&column]).collect();
        format!(
            "the model has not seen the level {}; it knows {}; --unseen zero gives it no effect, and --unseen skip \
             leaves out such rows",
            quote(level),
            quote_some(known.iter())
        )
    }

    /// For each output, its intercept in every row.
    fn start(&self, rows: usize) -> Vec<Vec<f64>> {
        self.intercepts().iter().map(|&intercept| vec![intercept; rows]).collect()
    }

    /// Adds a feature's value to the predictors of its row. The feature after the last is the offset.
    fn add(&self, predictors: &mut [Vec<f64>], row: usize, feature: usize, value: f64) {
        let features = self.coef().len() / predictors.len();
        for (output, own) in predictors.iter_mut().enumerate() {
            own[row] +=
                if feature < features { self.coef()[output * features + feature] * value } else { value };
        }
    }

    fn predict_entries(&self, mut entries: Triplets, drop_missing: bool) -> Result<Predictions> {
        let columns = self.columns();
        if !columns.levels.is_empty() {
            refuse!("the model has text columns, which a sparse file cannot hold");
        }
        let libsvm = entries.labels.is_some();
        if entries.zero_based && !columns.zero_based && columns.names.is_none() && columns.target.is_none() {
            refuse!("its indices start at 0, but those of the model's file started at 1");
        }
        // A LIBSVM file need not reach the last column, nor use the index 0 that shows how it counts.
        let found = self.match_positions(match (libsvm, columns.target) {
            (false, _) => entries.cols,
            (true, target) => columns.count - target.iter().len(),
        })?;
        let shift = usize::from(libsvm && columns.zero_based && !entries.zero_based);
        let mut features = vec![None; found.iter().flatten().count()];
        for (feature, column) in columns.used().chain(columns.offset).enumerate() {
            found[column].into_iter().for_each(|index| features[index] = Some(feature));
        }
        let mut values = self.start(entries.rows);
        let (used, mut offsets): (Vec<usize>, _) = (columns.used().collect(), vec![0.0; entries.rows]);
        for (row, column, value) in entries.iter() {
            let Some(&Some(feature)) = features.get(column + shift) else { continue };
            let mean = || columns.means.as_ref()?.get(used.get(feature)?).copied();
            let value = if value.is_nan() { mean().unwrap_or(value) } else { value };
            if value.is_infinite() || (value.is_nan() && !drop_missing) {
                return Err(entries.error(row, column, format!("{value} is not a finite number")));
            }
            if feature == used.len() {
                offsets[row] += value
            } else {
                self.add(&mut values, row, feature, value)
            }
        }
        for (row, &value) in offsets.iter().enumerate() {
            let offset =
                columns.offset_of(value).map_err(|cause| Error::new(format!("row {}: {cause}", row + 1)))?;
            self.add(&mut values, row, used.len(), offset);
        }
        let unseen = (entries.cols + shift).saturating_sub(features.len());
        let dropped = values[0].iter().filter(|value| value.is_nan()).count();
        let mut notes = Vec::new();
        notes.extend(
            (unseen > 0).then(|| format!("ignored {} past the model's last", counted(unseen, "column"))),
        );
        notes.extend(
            (dropped > 0)
                .then(|| format!("made no prediction for {} with a missing value", counted(dropped, "row"))),
        );
        let target =
            entries.labels.take().or(columns.target.and_then(|c| found[c]).map(|c| entries.column(c)));
        let target =
            target.map(|values| true_values(Target::from(values).labels(), columns.classes(), &mut notes));
        Ok(Predictions { values: values.concat(), target, notes })
    }
}

/// Finds the text of a cell among some `known` levels. "true" is 1 in a file without a third word beside it.
fn find_level<'a>(
    mut known: impl Iterator<Item = &'a String>,
    text: &str,
    had_truths: bool,
) -> Option<usize> {
    known.position(|level| level == text || (had_truths && spelling::truth(level) == Some(text == "1")))
}

/// The true values as a model counts them: numbers, or positions among its `classes`. Any other label is left out.
fn true_values<'a>(
    labels: impl Iterator<Item = Cow<'a, str>>,
    classes: &[String],
    notes: &mut Vec<String>,
) -> Vec<f64> {
    let truth = |label: &str| spelling::truth(label).or(matches!(label, "0" | "1").then_some(label == "1"));
    let places: HashMap<&str, usize> = classes.iter().map(String::as_str).zip(0..).collect();
    let find = |label: &str| match classes {
        [] => label.parse().ok().filter(|value: &f64| value.is_finite()),
        _ => (places.get(label).copied())
            .or_else(|| {
                truth(label).and_then(|own| classes.iter().position(|class| truth(class) == Some(own)))
            })
            .map(|place| place as f64),
    };
    let (mut unknown, mut count) = (BTreeSet::new(), 0);
    let value = |label: Cow<'a, str>| {
        find(&label).unwrap_or_else(|| {
            if !spelling::is_missing(&label) {
                count += 1;
                unknown.insert(label);
            }
            f64::NAN
        })
    };
    let values = labels.map(value).collect();
    if count > 0 {
        let (rows, labels) = (counted(count, "row"), quote_some(unknown.iter()));
        notes.push(format!("did not compare {rows} whose target is no value that the model knows: {labels}"));
    }
    values
}
