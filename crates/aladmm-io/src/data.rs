//! A file of data in memory, and the plain shapes that it can take: a matrix, a vector, a series.

use std::io::Read;
use std::path::Path;

use aladmm_linop::{Dense, Matrix};

use crate::ReadOptions;
use crate::error::{Error, Result, file_name, quote, quote_some, refuse};
use crate::formats;
use crate::names::find_all;
use crate::source::Source;
use crate::table::{Content, Kind, Table, kept_rows};
use crate::times::{self, Times};

/// A table, a workbook's sheet, or a .npy, LIBSVM or Matrix Market file, compressed or not. The content tells which.
///
/// Each `into_` method checks the values for its use, and keeps the memory that they are in.
#[derive(Debug)]
pub struct Data {
    pub(crate) name: String,
    format: &'static str,
    notes: Vec<String>,
    pub(crate) content: Content,
}

/// A column of a table as text, such as its row labels or dates.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Labels {
    /// The name of their column, which may be empty.
    pub name: String,
    /// One for each row.
    pub values: Vec<String>,
}

/// One column of numbers, in which NaN marks a gap.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Series {
    /// The column's name, if the file has names.
    pub name: Option<String>,
    /// The numbers.
    pub values: Vec<f64>,
}

/// A dense matrix in which NaN marks a missing entry.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Grid {
    /// The number of rows.
    pub rows: usize,
    /// The number of columns.
    pub cols: usize,
    /// The entries, row by row.
    pub values: Vec<f64>,
    /// The columns' names, if the file has names.
    pub names: Option<Vec<String>>,
    /// Which columns were left out, a sentence for each kind.
    pub notes: Vec<String>,
}

impl Grid {
    /// The only row or column.
    pub(crate) fn into_vector(self) -> Result<Vec<f64>> {
        let Self { rows, cols, values, .. } = self;
        if rows > 1 && cols > 1 {
            refuse!(
                "it has {rows} rows and {cols} columns, but a vector has one row or one column (for numbers with \
                 decimal commas, pass --decimal comma)"
            );
        }
        Ok(values)
    }
}

/// Which values besides finite numbers a use allows.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Allow {
    Nothing,
    Missing,
    Infinite,
}

impl Allow {
    pub(crate) fn check(self, value: f64) -> std::result::Result<(), String> {
        match value {
            _ if value.is_nan() && self != Self::Missing => Err("the value is missing".into()),
            _ if value.is_infinite() && self != Self::Infinite => {
                Err(format!("{value} is not a finite number"))
            }
            _ => Ok(()),
        }
    }
}

impl Data {
    /// Reads the file at `path`, or standard input if that is `-`.
    pub fn read(path: impl AsRef<Path>, options: &ReadOptions) -> Result<Self> {
        Self::parse(Source::open(path.as_ref()), file_name(path.as_ref()), options)
    }

    /// Reads from a stream, which messages call `name`.
    pub fn from_reader(reader: impl Read + 'static, name: &str, options: &ReadOptions) -> Result<Self> {
        Self::parse(Source::new(reader).unpacked(), name.into(), options)
    }

    fn parse(source: Result<Source>, name: String, options: &ReadOptions) -> Result<Self> {
        let (format, content) =
            source.and_then(|source| formats::read(source, options)).map_err(|e| e.within(&name))?;
        let mut notes = match &content {
            Content::Table(table) => [&table.notes[..], &table.hints].concat(),
            Content::Sparse(entries) => {
                Vec::from_iter(entries.zero_based.then(|| "the indices start at 0".into()))
            }
        };
        notes.extend(
            formats::idle_flags(format, options).map(|flag| format!("{flag} has no effect on this format")),
        );
        Ok(Self { name, format, notes, content })
    }

    /// The file's name in messages.
    pub fn name(&self) -> &str {
        &self.name
    }

    /// The format: `table`, `workbook`, `.npy`, `LIBSVM` or `Matrix Market`.
    pub fn format(&self) -> &'static str {
        self.format
    }

    /// The number of rows of data.
    pub fn rows(&self) -> usize {
        match &self.content {
            Content::Table(table) => table.rows,
            Content::Sparse(entries) => entries.rows,
        }
    }

    /// The number of columns, less row labels and a LIBSVM file's target.
    pub fn cols(&self) -> usize {
        match &self.content {
            Content::Table(table) => table.data_columns().len(),
            Content::Sparse(entries) => entries.cols,
        }
    }

    /// What was skipped or taken for granted while reading, a sentence for each.
    pub fn notes(&self) -> &[String] {
        &self.notes
    }

    /// The first column of dates, or else the row labels or a first column of distinct texts.
    pub fn labels(&self) -> Option<Labels> {
        let Content::Table(table) = &self.content else { return None };
        table.labels().map(|(name, values)| Labels { name, values })
    }

    /// The columns of a table or sheet that [`ReadOptions::keep`] names, as the file spells them.
    pub fn kept(&self) -> &[Labels] {
        match &self.content {
            Content::Table(table) => &table.kept,
            Content::Sparse(_) => &[],
        }
    }

    /// All columns as a matrix of finite numbers. A sparse file stays sparse.
    pub fn into_matrix(self) -> Result<Matrix<'static>> {
        self.convert(|content| match content {
            Content::Table(table) => {
                let columns = check_table(&table, table.data_columns(), Allow::Nothing)?;
                let keep = vec![true; table.rows];
                dense_matrix(table, &keep, &columns)
            }
            Content::Sparse(entries) => {
                for (row, column, value) in entries.iter() {
                    Allow::Nothing.check(value).map_err(|cause| entries.error(row, column, cause))?;
                }
                entries.into_matrix()
            }
        })
    }

    /// A dense matrix that may have missing entries, less the columns to `ignore`, by name or 1-based number. Dates
    /// and a first column of text are labels, and are left out too.
    pub fn into_grid(self, ignore: &[String]) -> Result<Grid> {
        self.convert(|content| grid(content, ignore, Allow::Missing))
    }

    /// The column called `column`, by name or 1-based number. Without one, the only column of numbers, or the only row.
    pub fn into_series(self, column: Option<&str>) -> Result<Series> {
        self.convert(|content| series(into_table(content)?, column, None))
    }

    /// A series as [`Data::into_series`] gives it, and the times of its rows. Their column is not taken for the series.
    ///
    /// `time` names a column of dates or numbers. Without it, the times are the first column of dates, or else a column
    /// of years, if the file has one that can be read.
    pub fn into_timed_series(
        self,
        column: Option<&str>,
        time: Option<&str>,
    ) -> Result<(Series, Option<Times>)> {
        self.convert(|content| {
            let table = into_table(content)?;
            let found = match time {
                Some(wanted) => Some(times::named(&table, wanted).map_err(|error| error.within("--time"))?),
                None => times::evident(&table),
            };
            let (place, times) = found.unzip();
            Ok((series(table, column, place)?, times))
        })
    }

    /// All entries, of any shape.
    pub(crate) fn into_any_grid(self, allow: Allow) -> Result<Grid> {
        self.convert(|content| grid(content, &[], allow))
    }

    pub(crate) fn convert<T>(self, convert: impl FnOnce(Content) -> Result<T>) -> Result<T> {
        let hints = match &self.content {
            Content::Table(table) => table.hints.join("; "),
            Content::Sparse(_) => String::new(),
        };
        convert(self.content).map_err(|error| error.with_hints(&hints).within(&self.name))
    }
}

fn into_table(content: Content) -> Result<Table> {
    match content {
        Content::Table(table) => Ok(table),
        Content::Sparse(entries) => Ok(Table::new(entries.to_dense()?, entries.rows, entries.cols, false)),
    }
}

/// The column that is `wanted`, or else the only one of numbers besides that of the `times`.
fn series(table: Table, wanted: Option<&str>, times: Option<usize>) -> Result<Series> {
    let (columns, names) = (table.data_columns(), table.names());
    let is_numeric =
        |&index: &usize| table.columns[columns[index]].kind == Kind::Numbers && Some(columns[index]) != times;
    let index = match (wanted, &(0..columns.len()).filter(is_numeric).collect::<Vec<_>>()[..]) {
        (Some(wanted), _) => table.index(&names).find_or_number(wanted).map_err(|e| e.within("--column"))?,
        _ if table.rows == 1 && !table.named && times.is_none() => {
            return Ok(Series {
                name: None,
                values: grid(Content::Table(table), &[], Allow::Missing)?.values,
            });
        }
        (_, []) if columns.last() == times.as_ref() => {
            refuse!("it has no column of numbers besides the times")
        }
        (_, []) => columns.len() - 1,
        (_, &[only]) => only,
        (_, several) => refuse!(
            "it has {} columns of numbers: {}; choose one with --column",
            several.len(),
            quote_some(several.iter().map(|&index| &names[index]))
        ),
    };
    let column = check_table(&table, vec![columns[index]], Allow::Missing)?[0];
    let values = (0..table.rows).map(|row| table.number(row, column)).collect::<Result<_>>()?;
    Ok(Series { name: table.named.then(|| names[index].clone()), values })
}

fn check_table(table: &Table, columns: Vec<usize>, allow: Allow) -> Result<Vec<usize>> {
    table.check_doubts(&columns)?;
    table.for_each_non_finite(&columns, |row, column| {
        if matches!(table.columns[column].kind, Kind::Text | Kind::Dates)
            && let Some(text) = table.text(row, column)
        {
            let cause = format!("the column holds text such as {}, not numbers", quote(&text));
            return Err(table.error(row, column, cause));
        }
        allow.check(table.number(row, column)?).map_err(|cause| table.error(row, column, cause))
    })?;
    Ok(columns)
}

fn grid(content: Content, ignore: &[String], allow: Allow) -> Result<Grid> {
    let table = into_table(content)?;
    let (places, names) = (table.data_columns(), std::cell::LazyCell::new(|| table.names()));
    let lookup = std::cell::LazyCell::new(|| table.index(&names));
    let ignored =
        find_all(ignore, &|wanted| lookup.find_or_number(wanted)).map_err(|e| e.within("--ignore"))?;
    let kind = |index: usize| table.columns[places[index]].kind;
    let used = || (0..places.len()).filter(|index| !ignored.contains(index));
    let has_numbers = used().any(|index| kind(index) == Kind::Numbers);
    // Numbers with a unit are text too, and leaving them out would change the matrix.
    let is_wordy = || {
        (0..table.rows)
            .filter_map(|row| table.text(row, places[0]))
            .all(|text| text.starts_with(char::is_alphabetic))
    };
    let is_label =
        |index: usize| kind(index) == Kind::Dates || (index == 0 && kind(0) == Kind::Text && is_wordy());
    let (labels, columns): (Vec<_>, Vec<_>) = used().partition(|&index| has_numbers && is_label(index));
    if columns.is_empty() {
        refuse!("--ignore leaves no column");
    }
    let note = |(verb, left_out): (&str, &Vec<usize>)| {
        (!left_out.is_empty())
            .then(|| format!("{verb} {}", quote_some(left_out.iter().map(|&index| &names[index]))))
    };
    let notes =
        [("ignored", &ignored), ("left out the labels in", &labels)].into_iter().filter_map(note).collect();
    drop(lookup);
    let columns = columns.into_iter().map(|index| places[index]).collect();
    let columns = check_table(&table, columns, allow)?;
    let names =
        table.named.then(|| columns.iter().map(|&column| table.columns[column].name.clone()).collect());
    let (rows, cols, column_major) = (table.rows, columns.len(), table.column_major);
    let mut values = table.into_values(&vec![true; rows], &columns);
    values.iter_mut().filter(|value| value.is_nan()).for_each(|value| *value = f64::NAN);
    if column_major && rows > 1 && cols > 1 {
        values = (0..rows * cols).map(|index| values[index % cols * rows + index / cols]).collect();
    }
    Ok(Grid { rows, cols, values, names, notes })
}

/// The rising `columns` of a checked table in the rows to `keep`, in the table's own memory.
pub(crate) fn dense_matrix(table: Table, keep: &[bool], columns: &[usize]) -> Result<Matrix<'static>> {
    let column_major = table.column_major;
    dense(kept_rows(keep).count(), columns.len(), column_major, table.into_values(keep, columns))
}

pub(crate) fn dense(
    rows: usize,
    cols: usize,
    column_major: bool,
    values: Vec<f64>,
) -> Result<Matrix<'static>> {
    let new = if column_major { Dense::column_major } else { Dense::row_major };
    new(rows, cols, values).map(Matrix::Dense).map_err(Error::of)
}
