//! A dense table in memory, whatever file it came from.

use std::borrow::Cow;
use std::collections::HashSet;

use crate::Labels;
use crate::cell::{Cell, Texts};
use crate::error::{Error, Result, quote};
use crate::names::{NameIndex, is_listed};
use crate::triplets::Triplets;

#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub(crate) enum Kind {
    /// Mostly or wholly numbers. Any text in it is stray.
    #[default]
    Numbers,
    Text,
    Dates,
    /// Nothing but missing values.
    Empty,
}

#[derive(Clone, Debug, Default)]
pub(crate) struct Column {
    pub(crate) name: String,
    /// What the row below the names calls it.
    pub(crate) alias: String,
    pub(crate) kind: Kind,
    /// Row labels or an empty margin: neither data nor counted when columns go by number.
    pub(crate) aside: bool,
    /// Whether its 1 and 0 stand for true and false.
    pub(crate) had_truths: bool,
    /// Why its numbers cannot be trusted. It matters only if the column is used.
    pub(crate) doubt: Option<String>,
}

#[derive(Debug)]
pub(crate) enum Content {
    Table(Table),
    Sparse(Triplets),
}

#[derive(Debug)]
pub(crate) struct Table {
    /// Packed [`Cell`]s.
    pub(crate) values: Vec<f64>,
    /// If set, no cell needs a second look.
    pub(crate) all_finite: bool,
    pub(crate) column_major: bool,
    pub(crate) rows: usize,
    pub(crate) columns: Vec<Column>,
    pub(crate) named: bool,
    pub(crate) texts: Texts,
    /// The row and the line of each row that is not on the line after the row before it.
    pub(crate) jumps: Vec<(usize, usize)>,
    /// What the file calls a row.
    pub(crate) row_noun: &'static str,
    pub(crate) notes: Vec<String>,
    /// Notes on why cells hold no number, which a refusal repeats.
    pub(crate) hints: Vec<String>,
    /// Words that are levels even in a column of numbers.
    pub(crate) not_missing: Vec<String>,
    pub(crate) kept: Vec<Labels>,
}

impl Table {
    pub(crate) fn new(values: Vec<f64>, rows: usize, cols: usize, column_major: bool) -> Self {
        Self {
            values,
            all_finite: false,
            column_major,
            rows,
            columns: vec![Column::default(); cols],
            named: false,
            texts: Texts::default(),
            jumps: Vec::new(),
            row_noun: "row",
            notes: Vec::new(),
            hints: Vec::new(),
            not_missing: Vec::new(),
            kept: Vec::new(),
        }
    }

    #[inline]
    pub(crate) fn position(&self, row: usize, column: usize) -> usize {
        if self.column_major { column * self.rows + row } else { row * self.columns.len() + column }
    }

    #[inline]
    pub(crate) fn value(&self, row: usize, column: usize) -> f64 {
        self.values[self.position(row, column)]
    }

    pub(crate) fn cell(&self, row: usize, column: usize) -> Cell {
        Cell::unpack(self.value(row, column))
    }

    /// The columns that hold data.
    pub(crate) fn data_columns(&self) -> Vec<usize> {
        (0..self.columns.len()).filter(|&column| !self.columns[column].aside).collect()
    }

    /// The names of the columns that hold data. One without a name is `x` and its number.
    pub(crate) fn names(&self) -> Vec<String> {
        let names = self.columns.iter().filter(|column| !column.aside).map(|column| &column.name);
        names
            .zip(1..)
            .map(|(name, number)| if name.is_empty() { format!("x{number}") } else { name.clone() })
            .collect()
    }

    /// Finds the columns that hold data by their `names`, or else by their aliases.
    pub(crate) fn index<'a>(&self, names: &'a [String]) -> NameIndex<'a> {
        let aliases = self.columns.iter().filter(|column| !column.aside).map(|column| &*column.alias);
        NameIndex::new(names, "column").with_aliases(aliases)
    }

    /// The 1-based line of the file on which `row` starts.
    pub(crate) fn line(&self, row: usize) -> usize {
        let passed = self.jumps.partition_point(|&(from_row, _)| from_row <= row);
        let (from_row, from_line) = passed.checked_sub(1).map_or((0, 1), |last| self.jumps[last]);
        from_line + row - from_row
    }

    pub(crate) fn describe(&self, column: usize) -> String {
        match self.columns[column].name.as_str() {
            "" => {
                format!("column {}", 1 + self.columns[..column].iter().filter(|other| !other.aside).count())
            }
            name => format!("column {}", quote(name)),
        }
    }

    pub(crate) fn place(&self, row: usize, column: usize) -> String {
        format!("{} {}, {}", self.row_noun, self.line(row), self.describe(column))
    }

    pub(crate) fn error(&self, row: usize, column: usize, cause: impl Into<String>) -> Error {
        Error::new(cause).within(self.place(row, column))
    }

    /// The cell as text, or `None` if it is missing.
    pub(crate) fn text(&self, row: usize, column: usize) -> Option<Cow<'_, str>> {
        match self.cell(row, column) {
            Cell::Number(value) => Some((value + 0.0).to_string().into()),
            Cell::Text(offset) => Some(self.texts.get(offset).into()),
            Cell::Blank(offset) => Some(self.texts.get(offset))
                .filter(|word| self.columns[column].kind == Kind::Text || is_listed(word, &self.not_missing))
                .map(Into::into),
            _ => None,
        }
    }

    /// The cell as text even if it is missing. Then it is a word such as "NA", or empty.
    pub(crate) fn word(&self, row: usize, column: usize) -> Cow<'_, str> {
        match self.cell(row, column) {
            Cell::Blank(offset) => self.texts.get(offset).into(),
            _ => self.text(row, column).unwrap_or_else(|| Cell::missing_word(self.value(row, column)).into()),
        }
    }

    /// The first column of dates, or else the row labels or a first column of distinct texts, with its name.
    pub(crate) fn labels(&self) -> Option<(String, Vec<String>)> {
        let first = self.columns.iter().position(|column| column.kind != Kind::Empty);
        let is_distinct = |column: usize| {
            let mut seen = HashSet::new();
            self.columns[column].kind == Kind::Text
                && (0..self.rows).all(|row| seen.insert(self.text(row, column)))
        };
        let first = first.filter(|&first| self.columns[first].aside || is_distinct(first));
        let column = self.columns.iter().position(|column| column.kind == Kind::Dates).or(first)?;
        let labels = (0..self.rows).map(|row| self.text(row, column).unwrap_or_default().into_owned());
        Some((self.columns[column].name.clone(), labels.collect()))
    }

    pub(crate) fn check_doubts(&self, columns: &[usize]) -> Result<()> {
        columns
            .iter()
            .find_map(|&column| self.columns[column].doubt.clone())
            .map_or(Ok(()), |d| Err(Error::new(d)))
    }

    /// Calls `visit(row, column)` for each cell of `columns` that is not a finite number, in the order of storage.
    pub(crate) fn for_each_non_finite(
        &self,
        columns: &[usize],
        mut visit: impl FnMut(usize, usize) -> Result<()>,
    ) -> Result<()> {
        if self.all_finite {
            return Ok(());
        }
        let width = self.columns.len();
        let mut wanted = vec![false; width];
        columns.iter().for_each(|&column| wanted[column] = true);
        // Labels and dates stand on the left.
        let first = columns.iter().copied().min().filter(|_| !self.column_major).unwrap_or(0);
        for (outer, run) in self.values.chunks(if self.column_major { self.rows } else { width }).enumerate()
        {
            // Most runs have none, which a loop without branches finds soonest.
            if run[first..].iter().fold(true, |all, value| all & value.is_finite()) {
                continue;
            }
            for (inner, value) in run.iter().enumerate() {
                let (row, column) = if self.column_major { (inner, outer) } else { (outer, inner) };
                if !value.is_finite() && wanted[column] {
                    visit(row, column)?;
                }
            }
        }
        Ok(())
    }

    /// The cell as a number, which is NaN if it is missing.
    pub(crate) fn number(&self, row: usize, column: usize) -> Result<f64> {
        match self.cell(row, column) {
            Cell::Number(value) => Ok(value),
            Cell::Text(offset) if self.texts.get(offset) == self.columns[column].name => {
                Err(self.error(row, column, "the names stand here again; keep only their first row"))
            }
            Cell::Text(offset) => {
                let text = quote(self.texts.get(offset));
                let mut cause = format!("{text} is not a number; if it means none, pass --missing {text}");
                if row == 0 && self.named && text.contains(char::is_alphabetic) {
                    cause +=
                        &format!(", and if its row holds names or units, --skip-rows {}", self.line(0) - 1);
                }
                Err(self.error(row, column, cause))
            }
            _ => Ok(f64::NAN),
        }
    }

    /// Like [`Table::number`], but refuses an infinity.
    pub(crate) fn finite_or_missing(&self, row: usize, column: usize) -> Result<f64> {
        match self.number(row, column)? {
            value if value.is_infinite() => {
                Err(self.error(row, column, format!("{value} is not a finite number")))
            }
            value => Ok(value),
        }
    }

    /// The values of the rising `columns` in the rows to `keep`, in the table's own layout and memory.
    pub(crate) fn into_values(mut self, keep: &[bool], columns: &[usize]) -> Vec<f64> {
        let (width, mut kept) = (self.columns.len(), 0);
        if columns.len() < width || keep.contains(&false) {
            let values = &mut self.values[..];
            if self.column_major {
                for column in columns {
                    for row in kept_rows(keep) {
                        values[kept] = values[column * self.rows + row];
                        kept += 1;
                    }
                }
            } else {
                let runs: Vec<_> =
                    columns.chunk_by(|a, b| a + 1 == *b).map(|run| (run[0], run.len())).collect();
                for row in kept_rows(keep) {
                    for &(column, length) in &runs {
                        let start = row * width + column;
                        values.copy_within(start..start + length, kept);
                        kept += length;
                    }
                }
            }
            self.values.truncate(kept);
        }
        self.values.shrink_to_fit();
        self.values
    }
}

pub(crate) fn kept_rows(keep: &[bool]) -> impl Iterator<Item = usize> {
    (0..keep.len()).filter(|&row| keep[row])
}
