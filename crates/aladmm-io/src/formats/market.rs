//! Matrix Market, as NIST's "The Matrix Market Exchange Formats: Initial Design" defines it.

use crate::error::{Error, Result, quote, refuse};
use crate::limits;
use crate::source::{Source, decode, words};
use crate::table::{Content, Table};
use crate::triplets::Triplets;
use crate::word::{shown, strict_number, whole_number};

pub(super) fn is_banner(line: &[u8]) -> bool {
    let line = line.trim_ascii_start();
    let name = line.strip_prefix(b"%%").or(line.strip_prefix(b"%")).and_then(|rest| rest.get(..12));
    name.is_some_and(|name| name.eq_ignore_ascii_case(b"MatrixMarket"))
}

#[derive(Default)]
struct Reader {
    has_banner: bool,
    /// A vector is one column, and gives neither the number of columns nor an entry's column.
    vector: bool,
    coordinate: bool,
    pattern: bool,
    /// The factor of each entry's mirror image: 1 if symmetric, −1 if skew.
    mirror: Option<f64>,
    /// The number of entries, once the size line is read.
    declared: Option<u64>,
    found: u64,
    entries: Triplets,
    array: Vec<f64>,
    /// Whether entries were seen below the diagonal, and above it.
    triangles: [bool; 2],
}

pub(super) fn read(source: Source) -> Result<Content> {
    let mut reader = Reader::default();
    source.for_each_line(|line| match line.trim_ascii() {
        line if line.is_empty() || line.starts_with(b"```") => Ok(()),
        line if !reader.has_banner => {
            if is_banner(line) {
                reader.banner(line)
            } else {
                Ok(())
            }
        }
        line if line.starts_with(b"%") => Ok(()),
        line if reader.declared.is_none() => reader.sizes(line),
        line if reader.coordinate => reader.entry(line),
        line => words(line).try_for_each(|word| reader.array_value(word)),
    })?;
    let Some(declared) = reader.declared else { refuse!("it ends before the line with the sizes") };
    if reader.found < declared {
        return Err(limits::cut_short(declared, reader.found));
    }
    if reader.coordinate {
        reader.check_mirrors()?;
        return Ok(Content::Sparse(reader.entries));
    }
    let (rows, cols) = (reader.entries.rows, reader.entries.cols);
    let Some(factor) = reader.mirror else {
        return Ok(Content::Table(Table::new(reader.array, rows, cols, true)));
    };
    let mut full = limits::zeros(rows * cols)?;
    let lower = (0..cols).flat_map(|j| (j + usize::from(factor < 0.0)..rows).map(move |i| (i, j)));
    for ((i, j), value) in lower.zip(reader.array) {
        full[i * rows + j] = factor * value;
        full[j * rows + i] = value;
    }
    Ok(Content::Table(Table::new(full, rows, cols, true)))
}

fn number(word: &[u8]) -> Result<f64> {
    strict_number(word).ok_or_else(|| Error::new(format!("{} is not a number", shown(word))))
}

impl Reader {
    fn banner(&mut self, line: &[u8]) -> Result<()> {
        let line = decode(line).to_lowercase();
        let [_, object, format, field, symmetry] = line.split_whitespace().collect::<Vec<_>>()[..] else {
            refuse!("the banner must be like \"%%MatrixMarket matrix coordinate real general\"");
        };
        for (word, known) in [
            (object, &["matrix", "vector"][..]),
            (format, &["coordinate", "array"]),
            (field, &["real", "double", "integer", "unsigned-integer", "pattern"]),
            (symmetry, &["general", "symmetric", "skew-symmetric", "hermitian"]),
        ] {
            if !known.contains(&word) {
                refuse!("{} in the banner is not supported; it may be {}", quote(word), known.join(", "));
            }
        }
        (self.has_banner, self.coordinate, self.pattern) = (true, format == "coordinate", field == "pattern");
        self.vector = object == "vector";
        self.mirror =
            (symmetry != "general").then_some(if symmetry == "skew-symmetric" { -1.0 } else { 1.0 });
        if self.pattern && (!self.coordinate || self.mirror == Some(-1.0)) {
            refuse!("a pattern has no values, so it cannot be an array or skew-symmetric");
        }
        Ok(())
    }

    /// The words of a line of sizes or of an entry, as a matrix would have them.
    fn matrix_words<'a>(&self, line: &'a [u8]) -> impl Iterator<Item = &'a [u8]> + use<'a> {
        let mut words = words(line);
        words.next().into_iter().chain(self.vector.then_some(&b"1"[..])).chain(words)
    }

    fn sizes(&mut self, line: &[u8]) -> Result<()> {
        let sizes: Option<Vec<u64>> = self.matrix_words(line).take(4).map(whole_number).collect();
        let (rows, cols, declared) = match (sizes.as_deref(), self.coordinate) {
            (Some(&[rows, cols, count]), true) => {
                if count > limits::NUMBERS {
                    refuse!("{count} entries are past the limit of {}", limits::NUMBERS);
                }
                limits::check_sparse_side(rows.max(cols), count)?;
                (rows, cols, count)
            }
            (Some(&[rows, cols]), false) => {
                limits::check_numbers(rows, cols)?;
                let count = match self.mirror {
                    None => rows * cols,
                    Some(factor) if factor > 0.0 => cols * (cols + 1) / 2,
                    Some(_) => cols * cols.saturating_sub(1) / 2,
                };
                (rows, cols, count)
            }
            (_, true) => {
                refuse!("expected the numbers of rows, columns and entries, found {}", shown(line))
            }
            (_, false) => refuse!("expected the numbers of rows and columns, found {}", shown(line)),
        };
        if rows == 0 || cols == 0 {
            refuse!("a matrix of {rows} × {cols} is empty");
        }
        if self.mirror.is_some() && rows != cols {
            refuse!("a matrix of {rows} × {cols} is not square, so it cannot be symmetric");
        }
        (self.entries.rows, self.entries.cols, self.declared) =
            (rows as usize, cols as usize, Some(declared));
        Ok(())
    }

    fn count(&mut self) -> Result<()> {
        if Some(self.found) == self.declared {
            refuse!("there are more entries than the {} that the file declares", self.found);
        }
        self.found += 1;
        Ok(())
    }

    fn array_value(&mut self, word: &[u8]) -> Result<()> {
        self.count()?;
        limits::push(&mut self.array, number(word)?)
    }

    fn entry(&mut self, line: &[u8]) -> Result<()> {
        self.count()?;
        let mut words = self.matrix_words(line);
        let (row, column) = (words.next().and_then(whole_number), words.next().and_then(whole_number));
        let (row, column, value) = match (row, column, words.next(), words.next()) {
            (Some(row), Some(column), None, None) if self.pattern => (row, column, 1.0),
            (Some(row), Some(column), Some(value), None) if !self.pattern => (row, column, number(value)?),
            _ if self.pattern => refuse!("expected a row and a column, found {}", shown(line)),
            _ => refuse!("expected a row, a column and a value, found {}", shown(line)),
        };
        let (rows, cols) = (self.entries.rows as u64, self.entries.cols as u64);
        if !(1..=rows).contains(&row) || !(1..=cols).contains(&column) {
            refuse!(
                "the entry ({row}, {column}) is outside the {rows} × {cols} matrix, whose indices start at 1"
            );
        }
        self.entries.push(row - 1, column - 1, value)?;
        match self.mirror {
            Some(factor) if row != column => {
                self.triangles[usize::from(row < column)] = true;
                self.entries.push(column - 1, row - 1, factor * value)
            }
            Some(factor) if factor < 0.0 && value != 0.0 => {
                refuse!("a skew-symmetric matrix has zeros on its diagonal")
            }
            _ => Ok(()),
        }
    }

    /// The format stores the lower triangle. The upper one is as clear, but an entry given in both would be doubled.
    fn check_mirrors(&self) -> Result<()> {
        if self.triangles == [true, true] {
            let lower = self.entries.iter().filter(|(row, column, _)| row > column);
            let mut places: Vec<_> = lower.map(|(row, column, _)| (row + 1, column + 1)).collect();
            places.sort_unstable();
            if let Some(&[(row, column), _]) = places.windows(2).find(|twins| twins[0] == twins[1]) {
                refuse!(
                    "it gives both ({row}, {column}) and ({column}, {row}); keep one triangle, or call it \"general\""
                );
            }
        }
        Ok(())
    }
}
