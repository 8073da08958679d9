//! From a file to a regression: the target, the weights, and a matrix of features.

use std::collections::{BTreeMap, BTreeSet};

use aladmm_linop::Matrix;

use crate::data::{self, Allow};
use crate::error::{Error, Result, counted, quote, quote_some, refuse};
use crate::names::{find_all, fold};
use crate::table::{Content, Kind, Table, kept_rows};
use crate::target::{DROP_ADVICE, Target};
use crate::triplets::Triplets;
use crate::{Columns, Data, limits};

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
        columns.offset = selection.offset.as_ref().map(|wanted| one("--offset", wanted)).transpose()?;
        let mut parts = BTreeMap::new();
        let named =
            [("--ignore", &ignored[..]), ("--categorical", &categorical), ("--weights", weights.as_slice())];
        for (flag, chosen) in named
            .into_iter()
            .chain([("--offset", columns.offset.as_slice()), ("--target", columns.target.as_slice())])
        {
            for &column in chosen {
                if let Some(other) = parts.insert(column, flag).filter(|&other| other != flag) {
                    refuse!("{other} and {flag} both name column {}", quote(&columns.name(column)));
                }
            }
        }
        if needs_target && columns.target.is_none() {
            columns.target = (0..columns.count).rev().find(|column| !parts.contains_key(column));
        }
        let unused: BTreeSet<usize> =
            ignored.iter().chain(&weights).chain(&columns.offset).chain(&columns.target).copied().collect();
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
        notes.extend(
            columns.offset.map(|column| format!("took {} as the offset", quote(&columns.name(column)))),
        );
        Ok(Self { columns, weights, categorical, notes })
    }

    /// The target of the rows to keep.
    fn kept_target(&mut self, target: Target, keep: &[bool], classes: bool) -> Vec<f64> {
        let mut y = pick(keep, |row| target.values[row]);
        if classes {
            self.columns.classes = target.number_classes(&mut y);
        }
        y
    }

    /// The number of rows that are left out, with a note.
    fn count_dropped(&mut self, keep: &[bool]) -> Result<usize> {
        let dropped = keep.len() - kept_rows(keep).count();
        if dropped == keep.len() {
            refuse!(
                "every row has a missing value, so --drop-missing leaves none; --ignore the emptiest columns"
            );
        }
        self.notes.extend(
            (dropped > 0).then(|| format!("dropped {} with a missing value", counted(dropped, "row"))),
        );
        Ok(dropped)
    }
}

fn pick(keep: &[bool], value: impl Fn(usize) -> f64) -> Vec<f64> {
    let mut values = Vec::with_capacity(keep.len());
    values.extend(kept_rows(keep).map(value));
    values
}

fn from_table(table: Table, rhs: Option<Target>, selection: &Selection) -> Result<Design> {
    let (places, names) = (table.data_columns(), table.names());
    let lookup = std::cell::LazyCell::new(|| table.index(&names));
    let columns = Columns::new(places.len(), table.named.then(|| names.clone()), false);
    let mut parts = Parts::new(columns, &|wanted| lookup.find_or_number(wanted), rhs.is_none(), selection)?;
    let coded = coded_columns(&table, &places, &parts, selection)?;
    let features: Vec<usize> = parts.columns.used().collect();
    let needed =
        features.iter().chain(&parts.columns.target).chain(&parts.weights).chain(&parts.columns.offset);
    let needed: Vec<usize> = needed.map(|&column| places[column]).collect();
    table.check_doubts(&needed)?;

    let mut keep: Vec<bool> =
        (0..table.rows).map(|row| rhs.as_ref().is_none_or(|y| !y.values[row].is_nan())).collect();
    let words = parts.columns.target.filter(|&column| table.columns[places[column]].kind != Kind::Numbers);
    let coded_places: BTreeSet<usize> = coded.iter().chain(&words).map(|&column| places[column]).collect();
    table.for_each_non_finite(&needed, |row, place| {
        let missing = if coded_places.contains(&place) {
            table.text(row, place).is_none()
        } else {
            let may_be_level = selection.one_hot && table.number(row, place).is_err();
            let advice = if may_be_level { "; if it is a level, pass --categorical" } else { "" };
            table
                .finite_or_missing(row, place)
                .map_err(|error| Error::new(format!("{error}{advice}")))?
                .is_nan()
        };
        if missing && !selection.drop_missing {
            return Err(table.error(row, place, DROP_ADVICE));
        }
        keep[row] &= !missing;
        Ok(())
    })?;
    let dropped_rows = parts.count_dropped(&keep)?;
    let values = |column: usize| pick(&keep, |row| table.value(row, places[column]));
    let target = match (rhs, parts.columns.target) {
        (Some(target), _) => target,
        (None, column) => Target::in_table(&table, places[column.unwrap_or(0)], selection.classes)?,
    };
    let y = parts.kept_target(target, &keep, selection.classes);
    let (weights, offset) = (parts.weights.map(values), parts.columns.offset.map(values));
    if let Some(place) = parts.weights.map(|column| places[column])
        && let Some(row) = kept_rows(&keep).find(|&row| table.value(row, place) < 0.0)
    {
        return Err(table.error(row, place, "the value is negative, which --weights does not allow"));
    }
    for &column in &coded {
        let levels: BTreeSet<_> =
            kept_rows(&keep).filter_map(|row| table.text(row, places[column])).collect();
        let alone =
            if levels.len() == y.len() { ", one for each row; --ignore it if it is a label" } else { "" };
        parts.notes.push(format!(
            "coded {} as {}{alone}",
            quote(&names[column]),
            counted(levels.len(), "level")
        ));
        let mut folded = BTreeMap::new();
        let twins = levels.iter().find_map(|level| Some([folded.insert(fold(level), level)?, level]));
        parts.notes.extend(twins.map(|twins| format!("kept the levels {} apart", quote_some(twins.iter()))));
        parts.columns.levels.insert(column, levels.into_iter().map(Into::into).collect());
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
        one_hot(&table, &keep, &places, &parts.columns)?
    };
    Ok(Design { x, y, weights, offset, columns: parts.columns, dropped_rows, notes: parts.notes })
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
    for (flag, column) in
        [("--target", parts.columns.target), ("--weights", parts.weights), ("--offset", parts.columns.offset)]
    {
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

/// The features with their levels spread out. Many levels make the matrix sparse.
fn one_hot(table: &Table, keep: &[bool], places: &[usize], columns: &Columns) -> Result<Matrix<'static>> {
    let used: Vec<_> = columns.used().map(|column| (places[column], columns.levels.get(&column))).collect();
    let (rows, cols) = (kept_rows(keep).count(), columns.feature_count());
    let for_each_entry = |visit: &mut dyn FnMut(usize, usize, f64) -> Result<()>| {
        for (i, row) in kept_rows(keep).enumerate() {
            let mut j = 0;
            for &(place, levels) in &used {
                match levels.zip(levels.and_then(|_| table.text(row, place))) {
                    Some((levels, text)) => {
                        visit(i, j + levels.partition_point(|level| **level < *text), 1.0)?
                    }
                    None => visit(i, j, table.value(row, place))?,
                }
                j += levels.map_or(1, Vec::len);
            }
        }
        Ok(())
    };
    if cols > 4 * used.len() {
        let mut entries = Triplets::new(rows, cols);
        for_each_entry(&mut |i, j, value| entries.push(i as u64, j as u64, value))?;
        return entries.into_matrix();
    }
    let mut values = limits::zeros(rows * cols)?;
    for_each_entry(&mut |i, j, value| {
        values[i * cols + j] = value;
        Ok(())
    })?;
    data::dense(rows, cols, false, values)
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
        _ if !selection.categorical.is_empty() => {
            refuse!("--categorical applies to tables, not to sparse files")
        }
        _ => {}
    }
    let mut parts = Parts::new(Columns::new(count, None, entries.zero_based), &find, false, selection)?;
    let own = || labels.or(parts.columns.target.map(|column| entries.column(column))).unwrap_or_default();
    let target = rhs.unwrap_or_else(|| own().into());
    let [weights, offset] =
        [parts.weights, parts.columns.offset].map(|part| part.map(|column| entries.column(column)));
    let mut keep = vec![true; entries.rows];
    let mut judge = |row: usize, value: f64| {
        keep[row] &= !value.is_nan();
        if value.is_nan() && !selection.drop_missing {
            Err(DROP_ADVICE.into())
        } else {
            Allow::Missing.check(value)
        }
    };
    for (part, values) in
        [("target", Some(&target.values)), ("weight", weights.as_ref()), ("offset", offset.as_ref())]
    {
        for (row, &value) in values.into_iter().flatten().enumerate() {
            judge(row, value)
                .map_err(|cause| Error::new(format!("the {part} of row {}: {cause}", row + 1)))?;
        }
    }
    for (row, column, value) in entries.iter().filter(|entry| !entry.2.is_finite()) {
        if parts.columns.unused.binary_search(&column).is_err() {
            judge(row, value).map_err(|cause| entries.error(row, column, cause))?;
        }
    }
    let dropped_rows = parts.count_dropped(&keep)?;
    let removed: Vec<usize> = (0..entries.rows).filter(|&row| !keep[row]).collect();
    entries.remove(&removed, &parts.columns.unused);
    let kept = |values: Vec<f64>| pick(&keep, |row| values[row]);
    let y = parts.kept_target(target, &keep, selection.classes);
    let (x, weights, offset) = (entries.into_matrix()?, weights.map(kept), offset.map(kept));
    Ok(Design { x, y, weights, offset, columns: parts.columns, dropped_rows, notes: parts.notes })
}
