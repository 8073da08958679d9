//! From a file to a regression: the target, the weights, and a matrix of features.

use std::collections::{BTreeMap, BTreeSet};

use aladmm_linop::Matrix;

use crate::data::{self, Allow};
use crate::error::{Error, Result, counted, quote, quote_some, refuse};
use crate::gaps::{self, Gaps};
use crate::names::find_all;
use crate::table::{Content, Kind, Table, kept_rows};
use crate::target::{DROP_ADVICE, Target};
use crate::triplets::Triplets;
use crate::{Columns, Data, levels};

/// Which columns play which part. Each goes by name or 1-based number, and each field has a flag of the same name.
#[derive(Debug, Default)]
#[non_exhaustive]
pub struct Selection {
    /// The column to predict. The default is the last that has no other part, or a LIBSVM file's own target.
    pub target: Option<String>,
    /// The target as a vector of its own.
    pub rhs: Option<Data>,
    /// The column of sample weights.
    pub weights: Option<String>,
    /// Columns to leave out.
    pub ignore: Vec<String>,
    /// Whether each text column becomes one 0/1 column for each level.
    pub one_hot: bool,
    /// Columns to code that way whatever they hold.
    pub categorical: Vec<String>,
    /// Whether to leave out rows with a missing value in a column that is used.
    pub drop_missing: bool,
    /// The column that is added to the linear predictor, and is no feature.
    pub offset: Option<String>,
    /// Whether the target holds the labels of classes, which may be words. `--family` sets it.
    pub classes: bool,
    /// Whether more than two numbers from 0 to 1 are proportions, and no classes. `--family` sets it.
    pub proportions: bool,
    /// The column whose logarithm is the offset.
    pub exposure: Option<String>,
    /// The column whose values group the rows for cross-validation. It is no feature, unless it is `categorical`.
    pub folds: Option<String>,
    /// Whether a gap in a feature gets the mean of its column, or in a coded column is a level.
    pub impute: bool,
    /// Whether the first level of each coded column is the reference, and gets no feature.
    pub drop_first: bool,
}

/// A regression problem, of finite numbers throughout.
#[derive(Debug)]
#[non_exhaustive]
pub struct Design {
    /// One row for each sample and one column for each feature.
    pub x: Matrix<'static>,
    /// The target. A class is its position in [`Columns::classes`].
    pub y: Vec<f64>,
    /// The sample weights.
    pub weights: Option<Vec<f64>>,
    /// What is added to the linear predictor.
    pub offset: Option<Vec<f64>>,
    /// The number of each row's group, by [`Selection::folds`].
    pub folds: Option<Vec<usize>>,
    /// What became of the file's columns.
    pub columns: Columns,
    /// How many rows were left out for a missing value.
    pub dropped_rows: usize,
    /// What was left out or recoded, a sentence for each.
    pub notes: Vec<String>,
}

impl Data {
    /// Splits the columns into features, target and weights.
    pub fn into_design(self, mut selection: Selection) -> Result<Design> {
        let rhs = selection.rhs.take();
        let rhs = rhs
            .map(|rhs| Target::beside(&self, rhs, selection.classes, selection.drop_missing))
            .transpose()?;
        if rhs.is_some() && selection.target.is_some() {
            refuse!("--target and --rhs both give the target; pass one of them");
        }
        if selection.offset.is_some() && selection.exposure.is_some() {
            refuse!("--offset and --exposure both give the offset; pass one of them");
        }
        self.convert(|content| match content {
            Content::Table(table) => from_table(table, rhs, &selection),
            Content::Sparse(entries) => from_entries(entries, rhs, &selection),
        })
    }
}

/// The part of each column, by its place among the columns of data.
struct Parts {
    columns: Columns,
    weights: Option<usize>,
    folds: Option<usize>,
    categorical: Vec<usize>,
    notes: Vec<String>,
}

impl Parts {
    fn new(
        mut columns: Columns,
        find: &dyn Fn(&str) -> Result<usize>,
        needs_target: bool,
        selection: &Selection,
    ) -> Result<Self> {
        let one = |flag: &str, wanted: &String| find(wanted).map_err(|error| error.within(flag));
        let list = |flag: &str, lists: &[String]| find_all(lists, find).map_err(|error| error.within(flag));
        let ignored = list("--ignore", &selection.ignore)?;
        let categorical = list("--categorical", &selection.categorical)?;
        let weights = selection.weights.as_ref().map(|wanted| one("--weights", wanted)).transpose()?;
        columns.target = selection.target.as_ref().map(|wanted| one("--target", wanted)).transpose()?;
        columns.offset_is_exposure = selection.exposure.is_some();
        let (offset_flag, offset) =
            (offset_flag(&columns), selection.offset.as_ref().or(selection.exposure.as_ref()));
        columns.offset = offset.map(|wanted| one(offset_flag, wanted)).transpose()?;
        let folds = selection.folds.as_ref().map(|wanted| one("--folds", wanted)).transpose()?;
        let only_folds = folds.filter(|column| !categorical.contains(column) && !ignored.contains(column));
        let mut parts = BTreeMap::new();
        let named =
            [("--ignore", &ignored[..]), ("--categorical", &categorical), ("--weights", weights.as_slice())];
        for (flag, chosen) in named.into_iter().chain([
            (offset_flag, columns.offset.as_slice()),
            ("--folds", only_folds.as_slice()),
            ("--target", columns.target.as_slice()),
        ]) {
            for &column in chosen {
                if let Some(other) = parts.insert(column, flag).filter(|&other| other != flag) {
                    refuse!("{other} and {flag} both name column {}", quote(&columns.name(column)));
                }
            }
        }
        if needs_target && columns.target.is_none() {
            columns.target = (0..columns.count).rev().find(|column| !parts.contains_key(column));
        }
        let others = [weights, columns.offset, only_folds, columns.target].into_iter().flatten();
        let unused: BTreeSet<usize> = ignored.iter().copied().chain(others).collect();
        columns.unused = unused.into_iter().collect();
        if needs_target && columns.target.is_none() {
            refuse!("no column is left to be the target");
        }
        if columns.unused.len() == columns.count {
            refuse!("no column is left to be a feature; for a target in a file of its own, pass --rhs");
        }
        let mut notes = Vec::new();
        if !ignored.is_empty() {
            notes.push(format!("ignored {}", quote_some(ignored.iter().map(|&column| columns.name(column)))));
        }
        notes.extend(weights.map(|column| format!("weighted the rows by {}", quote(&columns.name(column)))));
        let logarithm = if columns.offset_is_exposure { "the logarithm of " } else { "" };
        notes.extend(
            columns
                .offset
                .map(|column| format!("took {logarithm}{} as the offset", quote(&columns.name(column)))),
        );
        Ok(Self { columns, weights, folds, categorical, notes })
    }

    /// The target of the rows to keep.
    fn kept_target(&mut self, target: Target, keep: &[bool], selection: &Selection) -> Vec<f64> {
        let mut y = pick(keep, |row| target.values[row]);
        let second = y.iter().find(|value| **value != y[0]);
        let has_third = y.iter().any(|value| *value != y[0] && Some(value) != second);
        if selection.proportions && has_third && y.iter().all(|value| (0.0..=1.0).contains(value)) {
            self.notes.push("read the target as proportions; --weights gives their numbers of trials".into());
        } else if selection.classes {
            self.columns.classes = target.number_classes(&mut y);
            self.notes.extend(levels::twins(&self.columns.classes, "the target"));
        }
        y
    }

    /// The number of rows that are left out, with a note.
    fn count_dropped(&mut self, keep: &[bool], cause: &str) -> Result<usize> {
        let dropped = keep.len() - kept_rows(keep).count();
        if dropped == keep.len() {
            refuse!(
                "every row has a missing value, so --drop-missing leaves none; --ignore the emptiest columns"
            );
        }
        self.notes.extend(
            (dropped > 0).then(|| format!("dropped {} with a missing value{cause}", counted(dropped, "row"))),
        );
        Ok(dropped)
    }
}

fn offset_flag(columns: &Columns) -> &'static str {
    if columns.offset_is_exposure { "--exposure" } else { "--offset" }
}

/// Numbers the distinct keys in their sorted order.
fn number_groups<K: Ord>(keys: Vec<K>) -> Vec<usize> {
    let distinct: Vec<&K> = keys.iter().collect::<BTreeSet<_>>().into_iter().collect();
    keys.iter().map(|key| distinct.partition_point(|other| *other < key)).collect()
}

fn pick(keep: &[bool], value: impl Fn(usize) -> f64) -> Vec<f64> {
    let mut values = Vec::with_capacity(keep.len());
    values.extend(kept_rows(keep).map(value));
    values
}

fn from_table(mut table: Table, rhs: Option<Target>, selection: &Selection) -> Result<Design> {
    let (places, names) = (table.data_columns(), table.names());
    let lookup = std::cell::LazyCell::new(|| table.index(&names));
    let columns = Columns::new(places.len(), table.named.then(|| names.clone()), false);
    let mut parts = Parts::new(columns, &|wanted| lookup.find_or_number(wanted), rhs.is_none(), selection)?;
    let coded = coded_columns(&table, &places, &parts, selection)?;
    let features: Vec<usize> = parts.columns.used().collect();
    let others = [parts.columns.target, parts.weights, parts.columns.offset].into_iter().flatten();
    let mut needed: Vec<usize> =
        features.iter().copied().chain(others).map(|column| places[column]).collect();
    table.check_doubts(&needed)?;
    needed.extend(parts.folds.map(|column| places[column]));

    let mut keep: Vec<bool> =
        (0..table.rows).map(|row| rhs.as_ref().is_none_or(|y| !y.values[row].is_nan())).collect();
    let words = parts.columns.target.filter(|&column| table.columns[places[column]].kind != Kind::Numbers);
    let as_text: BTreeSet<usize> =
        coded.iter().chain(&words).chain(&parts.folds).map(|&column| places[column]).collect();
    let (mut dropped, mut filled) = (Gaps::default(), Gaps::default());
    table.for_each_non_finite(&needed, |row, place| {
        let is_missing = if as_text.contains(&place) {
            table.text(row, place).is_none()
        } else {
            let may_be_level = selection.one_hot && table.number(row, place).is_err();
            let advice = if may_be_level { "; if it is a level, pass --categorical" } else { "" };
            table
                .finite_or_missing(row, place)
                .map_err(|error| Error::new(format!("{error}{advice}")))?
                .is_nan()
        };
        let is_feature = || needed[..features.len()].binary_search(&place).is_ok();
        match is_missing {
            false => {}
            true if selection.impute && is_feature() => filled.add(&table, row, place),
            true if selection.drop_missing => {
                dropped.add(&table, row, place);
                keep[row] = false;
            }
            true => {
                let remedy = if is_feature() { ", and --impute fills them" } else { "" };
                return Err(gaps::refusal(&table, row, place, remedy));
            }
        }
        Ok(())
    })?;
    let cause = if dropped.count > 0 { format!(": {}", dropped.describe(&table)) } else { String::new() };
    let dropped_rows = parts.count_dropped(&keep, &cause)?;
    if filled.count > 0 {
        let (count, places) = (counted(filled.count, "missing value"), filled.describe(&table));
        parts.notes.push(format!("filled {count} with the mean, or with a level of their own: {places}"));
    }
    if selection.impute {
        let numeric = features.iter().filter(|column| coded.binary_search(column).is_err());
        parts.columns.means =
            Some(numeric.map(|&column| (column, fill(&mut table, &keep, places[column]))).collect());
    }
    let target = match (rhs, parts.columns.target) {
        (Some(target), _) => target,
        (None, column) => Target::in_table(&table, places[column.unwrap_or(0)], selection.classes)?,
    };
    let y = parts.kept_target(target, &keep, selection);
    let checked = |column: usize, check: &dyn Fn(f64) -> std::result::Result<f64, String>| {
        let place = places[column];
        let value = |row| check(table.value(row, place)).map_err(|cause| table.error(row, place, cause));
        kept_rows(&keep).map(value).collect::<Result<Vec<f64>>>()
    };
    let weight = |value: f64| match value {
        0.0.. => Ok(value),
        _ => Err("the value is negative, which --weights does not allow".into()),
    };
    let weights = parts.weights.map(|column| checked(column, &weight)).transpose()?;
    let offset = parts.columns.offset.map(|column| checked(column, &|value| parts.columns.offset_of(value)));
    let offset = offset.transpose()?;
    let folds = parts
        .folds
        .map(|column| number_groups(kept_rows(&keep).map(|row| table.text(row, places[column])).collect()));
    for &column in &coded {
        let notes =
            levels::find(&table, &keep, (column, places[column]), selection.drop_first, &mut parts.columns);
        parts.notes.extend(notes);
    }
    let counts_rows = |column: usize| {
        let first = table.value(0, places[column]);
        (first == 0.0 || first == 1.0)
            && (0..table.rows).all(|row| table.value(row, places[column]) == first + row as f64)
    };
    if table.rows >= 10 && counts_rows(features[0]) {
        parts
            .notes
            .push(format!("{} counts the rows; --ignore it if it is a label", quote(&names[features[0]])));
    }
    let x = if coded.is_empty() {
        data::dense_matrix(table, &keep, &features.iter().map(|&column| places[column]).collect::<Vec<_>>())?
    } else {
        levels::one_hot(&table, &keep, &places, &parts.columns)?
    };
    Ok(Design { x, y, weights, offset, folds, columns: parts.columns, dropped_rows, notes: parts.notes })
}

/// Puts the mean of the rows to keep into the gaps of a column, and returns it.
fn fill(table: &mut Table, keep: &[bool], place: usize) -> f64 {
    let present = || kept_rows(keep).map(|row| table.value(row, place)).filter(|value| !value.is_nan());
    // About its first value, the mean of a constant column is exact.
    let first = present().next().unwrap_or(0.0);
    let mean = first + present().map(|value| value - first).sum::<f64>() / present().count().max(1) as f64;
    for row in kept_rows(keep) {
        let position = table.position(row, place);
        if table.values[position].is_nan() {
            table.values[position] = mean;
        }
    }
    mean
}

/// The features to code one-hot. Refuses every other column in use that does not hold numbers.
fn coded_columns(
    table: &Table,
    places: &[usize],
    parts: &Parts,
    selection: &Selection,
) -> Result<Vec<usize>> {
    let kind = |column: usize| table.columns[places[column]].kind;
    let example = |column: usize| {
        let row = (0..table.rows).find(|&row| table.number(row, places[column]).is_err()).unwrap_or(0);
        format!(
            "{} on {} {}",
            quote(&table.text(row, places[column]).unwrap_or_default()),
            table.row_noun,
            table.line(row)
        )
    };
    let name = |column: usize| quote(&parts.columns.name(column));
    for (flag, column) in [
        ("--target", parts.columns.target),
        ("--weights", parts.weights),
        (offset_flag(&parts.columns), parts.columns.offset),
    ] {
        let is_target = flag == "--target";
        match column.map(|column| (column, kind(column))) {
            None | Some((_, Kind::Numbers)) => {}
            Some((column, Kind::Empty)) => {
                refuse!("column {} has no values; choose another with {flag}", name(column))
            }
            Some(_) if is_target && selection.classes => {}
            Some((column, _)) => refuse!(
                "column {} holds text such as {}, so it cannot be the {}; choose another with {flag}{}",
                name(column),
                example(column),
                &flag[2..],
                if is_target { ", or for classes pass --family binomial or multinomial" } else { "" }
            ),
        }
    }
    let (mut coded, mut texts) = (Vec::new(), Vec::new());
    for column in parts.columns.used() {
        match kind(column) {
            Kind::Empty => refuse!("column {} has no values; leave it out with --ignore", name(column)),
            _ if parts.categorical.contains(&column) => coded.push(column),
            Kind::Numbers => {}
            Kind::Text if selection.one_hot => coded.push(column),
            Kind::Text => texts.push(column),
            Kind::Dates => refuse!(
                "column {} holds dates such as {}; leave it out with --ignore, or code it with --categorical",
                name(column),
                example(column)
            ),
        }
    }
    if let Some(&first) = texts.first() {
        refuse!(
            "there is text in {} {}, such as {}; pass --one-hot to code text as 0/1 columns, or leave it out with \
             --ignore",
            if texts.len() == 1 { "column" } else { "columns" },
            quote_some(texts.iter().map(|&column| parts.columns.name(column))),
            example(first)
        );
    }
    Ok(coded)
}

fn from_entries(mut entries: Triplets, rhs: Option<Target>, selection: &Selection) -> Result<Design> {
    let (first, count) = (usize::from(!entries.zero_based), entries.cols);
    // `x0` is the feature's name in a zero-based file, while a bare number always counts from 1.
    let find = |wanted: &str| {
        let (digits, first) =
            wanted.trim().strip_prefix(['x', 'X']).map_or((wanted.trim(), 1), |rest| (rest, first));
        let index = digits.parse::<usize>().ok().and_then(|number| number.checked_sub(first));
        index.filter(|&index| index < count).ok_or_else(|| {
            Error::new(format!("there is no column {}; the file has {count}, without names", quote(wanted)))
        })
    };
    let labels = entries.labels.take();
    match (&labels, &selection.target) {
        (Some(_), Some(_)) => refuse!("a LIBSVM file carries its own target, so --target does not apply"),
        (None, None) if rhs.is_none() => {
            refuse!("a sparse matrix has no target; give one with --rhs or --target")
        }
        _ if !selection.categorical.is_empty() || selection.impute => {
            refuse!("--categorical and --impute apply to tables, not to sparse files")
        }
        _ => {}
    }
    let mut parts = Parts::new(Columns::new(count, None, entries.zero_based), &find, false, selection)?;
    let own = || labels.or(parts.columns.target.map(|column| entries.column(column))).unwrap_or_default();
    let target = rhs.unwrap_or_else(|| own().into());
    let [weights, offset, folds] = [parts.weights, parts.columns.offset, parts.folds]
        .map(|part| part.map(|column| entries.column(column)));
    let mut keep = vec![true; entries.rows];
    let mut judge = |row: usize, value: f64| {
        keep[row] &= !value.is_nan();
        if value.is_nan() && !selection.drop_missing {
            Err(DROP_ADVICE.into())
        } else {
            Allow::Missing.check(value)
        }
    };
    for (part, values) in [
        ("target", Some(&target.values)),
        ("weight", weights.as_ref()),
        ("offset", offset.as_ref()),
        ("fold", folds.as_ref()),
    ] {
        for (row, &value) in values.into_iter().flatten().enumerate() {
            judge(row, value)
                .map_err(|cause| Error::new(format!("the {part} of row {}: {cause}", row + 1)))?;
        }
    }
    for (row, column, value) in entries.iter().filter(|(.., value)| !value.is_finite()) {
        if parts.columns.unused.binary_search(&column).is_err() {
            judge(row, value).map_err(|cause| entries.error(row, column, cause))?;
        }
    }
    let dropped_rows = parts.count_dropped(&keep, "")?;
    let removed: Vec<usize> = (0..entries.rows).filter(|&row| !keep[row]).collect();
    entries.remove(&removed, &parts.columns.unused);
    let kept = |values: Vec<f64>| pick(&keep, |row| values[row]);
    let y = parts.kept_target(target, &keep, selection);
    let offset_in = |values: &[f64], row: usize| {
        parts.columns.offset_of(values[row]).map_err(|cause| Error::new(format!("row {}: {cause}", row + 1)))
    };
    let offset =
        offset.map(|values| kept_rows(&keep).map(|row| offset_in(&values, row)).collect()).transpose()?;
    let folds = folds.map(|values| number_groups(kept(values).into_iter().map(f64::to_bits).collect()));
    let (x, weights) = (entries.into_matrix()?, weights.map(kept));
    Ok(Design { x, y, weights, offset, folds, columns: parts.columns, dropped_rows, notes: parts.notes })
}
