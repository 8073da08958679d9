//! Which of a table's first rows names its columns, and which is the first row of data.

use std::collections::HashSet;

use super::sample::{self, Class, Record};
use super::spelling::{is_among, is_date, is_missing, is_stand_in};
use crate::Delimiter;
use crate::error::{Result, counted, refuse};

/// What the body of the table looks like.
pub(super) struct Shape {
    pub(super) width: usize,
    /// The usual number of cells, empty ones at the end included.
    pub(super) length: usize,
    pub(super) numeric: Vec<bool>,
    /// The first column of dates.
    dates: Option<usize>,
}

impl Shape {
    pub(super) fn of(rows: &[&Record<'_>]) -> Self {
        let length = sample::usual_length(rows);
        let usual: Vec<_> = rows.iter().filter(|row| row.cells.len() == length).collect();
        let body = &usual[usual.len() / 2..];
        let count =
            |column, wanted: fn(Class) -> bool| body.iter().filter(|row| wanted(row.class(column))).count();
        let numeric = (0..length)
            .map(|j| {
                count(j, |class| matches!(class, Class::Number(_))) > count(j, |class| class == Class::Text)
            })
            .collect();
        let is_dated = |row: &Record<'_>, j: usize| row.class(j) == Class::Text && is_date(row.text(j));
        let dates =
            (0..length).find(|&j| 2 * body.iter().filter(|row| is_dated(row, j)).count() > body.len());
        Self { width: usual.iter().map(|row| row.filled).max().unwrap_or(0), length, numeric, dates }
    }

    fn fits(&self, row: &Record<'_>) -> bool {
        row.cells.len() >= self.width && row.filled <= self.width
    }

    /// Whether `row` has a number in any column of numbers.
    fn has_numbers(&self, row: &Record<'_>) -> bool {
        row.numbers().any(|(j, _)| self.numeric.get(j) == Some(&true))
    }

    fn is_data(&self, row: &Record<'_>) -> bool {
        // A title padded with separators has its only text in the first column, which may be one of text.
        let is_spelt_missing = |text: &str| !text.is_empty() && is_missing(text);
        let says_missing = || (0..self.width).any(|j| self.numeric[j] && is_spelt_missing(row.text(j)));
        let is_word = |text: &str| !text.contains(|c: char| c.is_ascii_digit());
        let undated = self.dates.is_some_and(|j| row.class(j) == Class::Text && is_word(row.text(j)));
        let has_values = || self.has_numbers(row) || row.text_count() == 0 || says_missing();
        self.fits(row)
            && self.words(row).next().is_none()
            && !undated
            && has_values()
            && !self.is_unitless(row)
    }

    /// Whether `row` has only dashes, even for its date, as a row of units has for pure numbers.
    fn is_unitless(&self, row: &Record<'_>) -> bool {
        self.dates.is_some() && row.cells.iter().all(|cell| matches!(&*cell.text, "" | "-"))
    }

    /// Whether `row` has its date, so that it is a row even if all its numbers are missing.
    fn is_dated(&self, row: &Record<'_>) -> bool {
        self.fits(row) && self.dates.is_some_and(|j| is_date(row.text(j)))
    }

    /// The texts that `row` has in the columns of numbers.
    fn words<'a>(&self, row: &'a Record<'_>) -> impl Iterator<Item = (usize, &'a str)> {
        (0..self.length)
            .filter(|&j| self.numeric[j] && row.class(j) == Class::Text)
            .map(|j| (j, &*row.cells[j].text))
    }

    /// Whether `row` is one cell short, as R writes the names above rows that start with a label.
    pub(super) fn lacks_label(&self, row: &Record<'_>) -> bool {
        let has_names = row.text_count() > 0 || row.cells[0].quoted;
        has_names && row.cells.len() + 1 == self.length && row.filled < self.width
    }
}

pub(super) struct HeaderDetector<'a> {
    pub(super) rows: &'a [&'a Record<'a>],
    pub(super) shape: &'a Shape,
    pub(super) delimiter: Delimiter,
    pub(super) first_line: usize,
}

impl HeaderDetector<'_> {
    fn line(&self, index: usize) -> usize {
        self.first_line + self.rows[index].line + 1
    }

    /// The index of the row of names, if there is one, and of the first row of data.
    pub(super) fn header(&self, stated: Option<bool>) -> Result<(Option<usize>, usize)> {
        let Self { rows, shape, .. } = *self;
        // A year as a title, padded with separators, is no row to go by.
        let is_title = |row: &Record<'_>| row.filled == 1 && shape.width > 1 && row.numbers().count() == 1;
        let data = rows.iter().position(|row| shape.is_data(row) && !self.is_rule(row) && !is_title(row));
        let Some(data) = data.filter(|_| shape.numeric.contains(&true)) else {
            // Without a clean row of numbers to go by, the first row that spans the table names it.
            let spans = |row: &&Record<'_>| row.filled >= shape.width || shape.lacks_label(row);
            let first = rows.iter().position(spans).unwrap_or(0);
            let named = stated.unwrap_or(rows[first].text_count() > rows[first].numbers().count());
            return Ok(if named { (Some(first), first + 1) } else { (None, first) });
        };
        let data = data - rows[..data].iter().rev().take_while(|row| shape.is_dated(row)).count();
        let are_years = stated != Some(false) && rows.len() > data + 2 && self.evidence(data, data + 1).years;
        let candidate = self.fullest_row(data).filter(|_| !are_years);
        if let Some(index) = candidate {
            if stated == Some(false) {
                return Ok((None, index));
            }
            if stated.is_none() {
                self.check_names(index, data)?;
            }
            let units = (index + 1..data).take_while(|&below| self.is_units(below)).count();
            return Ok((candidate, index + 1 + units));
        }
        if stated.map_or_else(|| self.numbers_are_names(data), Ok)? {
            return Ok((Some(data), data + 1));
        }
        // What stands above a table without names must be prose. A damaged row goes on to get its own error.
        let damaged = |row: &&Record<'_>| row.numbers().count() > row.text_count();
        let first = data - rows[..data].iter().rev().take_while(|row| damaged(row)).count();
        if let Some(above) =
            first.checked_sub(1).filter(|_| stated.is_none() && self.delimiter != Delimiter::Space)
        {
            let names = rows[above].text_count();
            if names > 1 && 2 * names > shape.width {
                let line = self.line(above);
                refuse!(
                    "line {line} has {names} names, but the rows below it have {}; mend it, or pass over it with \
                     --skip-rows {line}",
                    counted(shape.width, "cell")
                );
            }
        }
        Ok((None, first))
    }

    /// Of the rows above `data` that could name the columns, the one with the most different names.
    fn fullest_row(&self, data: usize) -> Option<usize> {
        let Self { rows, shape, .. } = *self;
        let used = (0..shape.width)
            .filter(|&j| rows[data..].iter().any(|row| row.class(j) != Class::Missing))
            .count();
        let labels = || {
            let mut seen = HashSet::new();
            rows[data..].iter().all(|row| {
                let label = &row.cells[0];
                (label.quoted || !matches!(label.class, Class::Number(value) if value.fract() != 0.0))
                    && seen.insert(&label.text)
            })
        };
        let are_plain_labels = || rows[data..].iter().enumerate().all(|(place, row)| row.is_labelled(place));
        let score = |index: usize| {
            let row = rows[index];
            let names = row.cells.iter().map(|cell| &cell.text).filter(|name| !name.is_empty());
            let count = names.clone().count();
            let spans = if shape.lacks_label(row) {
                // A title with a comma can be one cell short too, but R's names stand right above the rows.
                let gap = |index: usize| rows.get(index + 1).map(|below| below.line - rows[index].line);
                let is_close = rows[index + 1].cells.len() == shape.length
                    && (row.cells[0].quoted || gap(index + 1).is_none_or(|usual| gap(index) <= Some(usual)));
                (count > 1 || row.cells[0].quoted) && (is_close || are_plain_labels()) && labels()
            } else {
                row.cells.len() >= shape.width
                    && row.filled <= shape.length
                    && (count > 1 || row.filled >= used)
            };
            // A title has an empty line below it more often than names do, and in one column it comes first.
            let adjoins = rows[index + 1].line == row.line + 1;
            let order = if used == 1 && self.is_units(index) { index as isize } else { -(index as isize) };
            let wordy = 2 * row.text_count() > count;
            (spans && 2 * count >= used).then(|| {
                let distinct = names.collect::<HashSet<_>>().len();
                (!self.has_stand_ins(index), 2 * count > used + 1 && wordy, distinct, adjoins, order)
            })
        };
        (0..data).filter_map(|index| Some((score(index)?, index))).max().map(|(_, index)| index)
    }

    /// Whether a row below the names holds units or more names, and so is no damaged row of data.
    fn is_units(&self, index: usize) -> bool {
        let (row, shape) = (self.rows[index], self.shape);
        let mut texts = row.cells.iter().filter(|cell| cell.class == Class::Text);
        // The only digit of "m2" and "kg/m^3" is a power.
        let is_word = |text: &str| {
            let base = text.strip_suffix(['2', '3']).filter(|base| base.ends_with(['m', 's', 't', '^']));
            !base.unwrap_or(text).contains(|c: char| c.is_ascii_digit())
        };
        let has_word = texts.any(|cell| is_word(&cell.text));
        let is_row = shape.is_dated(row) || self.is_labelled_gap(index) || self.has_stand_ins(index);
        (!shape.has_numbers(row) && has_word && !is_row) || self.is_rule(row) || shape.is_unitless(row)
    }

    /// Whether a row has a label like the last row's, and for its numbers nothing, or mistyped ones.
    fn is_labelled_gap(&self, index: usize) -> bool {
        let (row, shape, last) = (self.rows[index], self.shape, self.rows[self.rows.len() - 1]);
        let look = |text: &str| (text.starts_with(char::is_uppercase), text.contains(char::is_numeric));
        let is_label = |j: usize| {
            let is_merged = index > 0 && self.rows[index - 1].text(j) == row.text(j);
            !shape.numeric[j]
                && row.class(j) == Class::Text
                && look(row.text(j)) == look(last.text(j))
                && !is_merged
                && !is_among(row.text(j), &["unit", "units", "einheit"])
        };
        let is_mistyped =
            |(_, word): (usize, &str)| word.bytes().all(|byte| matches!(byte, b'0'..=b'9' | b'.' | b','));
        shape.dates.is_none()
            && shape.fits(row)
            && (0..shape.width).any(is_label)
            && shape.words(row).all(is_mistyped)
    }

    /// Whether a row has words, and each stands in for a number: it is known to, or it fills the row and comes again.
    fn has_stand_ins(&self, index: usize) -> bool {
        let words = || self.shape.words(self.rows[index]);
        let Some((j, first)) = words().next() else { return false };
        let comes_again =
            (1..self.rows.len()).any(|other| other != index && self.rows[other].text(j) == first);
        words().all(|(_, word)| is_stand_in(word) || (comes_again && word == first))
    }

    /// Whether `row` is the line that Markdown draws below the names.
    fn is_rule(&self, row: &Record<'_>) -> bool {
        let is_dashes = |text: &str| text.bytes().all(|byte| matches!(byte, b'-' | b':'));
        self.delimiter == Delimiter::Pipe && row.cells.iter().all(|cell| is_dashes(&cell.text))
    }

    /// Whether a single column starts with a 0 that may be the name that pandas gives it.
    pub(super) fn is_lone_zero(&self, index: usize) -> bool {
        self.shape.width == 1 && self.rows[index].cells[0].text == "0" && {
            let evidence = self.evidence(index, index + 1);
            evidence.whole || evidence.far
        }
    }

    /// Refuses a row of mostly numbers that may as well be data with a stray word.
    fn check_names(&self, index: usize, data: usize) -> Result<()> {
        let row = self.rows[index];
        let numbers = row.numbers().count();
        let evidence = self.evidence(index, data);
        let fractions = row.numbers().any(|(_, value)| value.fract() != 0.0);
        let named = numbers == 0
            || self.shape.lacks_label(row)
            || (!fractions && numbers <= self.shape.words(row).count() && numbers < row.text_count())
            || evidence.quoted
            || evidence.years
            || (evidence.ordered && (evidence.even || evidence.far || evidence.whole));
        if !named {
            refuse!(
                "line {} has both numbers and text; pass --header if it names the columns, or --no-header if it is data",
                self.line(index)
            );
        }
        Ok(())
    }

    /// Whether the first row of numbers is a header, such as wavelengths or the 0, 1, 2 that pandas writes.
    fn numbers_are_names(&self, index: usize) -> Result<bool> {
        let (row, below) = (self.rows[index], &self.rows[index + 1..]);
        let evidence = self.evidence(index, index + 1);
        let count = row.numbers().count();
        let counts_up = row.numbers().enumerate().all(|(place, (_, value))| value == place as f64);
        let corner = row.cells[0].text.is_empty()
            && below.iter().enumerate().all(|(place, row)| row.is_labelled(place));
        if evidence.quoted || below.len() < 2 {
            return Ok(evidence.quoted);
        }
        let certain = evidence.years
            || (corner && (count > 1 || counts_up))
            || (row.cells[0].text.is_empty() && counts_up && count >= 3 && evidence.even)
            || (evidence.far
                && (evidence.even || (count >= 8 && evidence.smooth) || (count >= 3 && evidence.whole)))
            || (counts_up && evidence.whole && count >= 3 && below.len() >= 4);
        if evidence.ordered && certain {
            return Ok(true);
        }
        let doubtful = if evidence.ordered {
            (evidence.even && (count >= 5 || evidence.whole || counts_up))
                || (evidence.far && count >= 4)
                || (evidence.whole
                    && below.len() >= 8
                    && (((counts_up || evidence.far) && count >= 2) || count >= 6))
        } else {
            evidence.far && evidence.nearly_ordered && (evidence.whole || count >= 8)
        };
        if doubtful && below.len() >= 4 {
            refuse!(
                "line {} may name the columns by numbers, or be data; pass --header or --no-header",
                self.line(index)
            );
        }
        Ok(false)
    }

    fn evidence(&self, index: usize, data: usize) -> Evidence {
        let row = self.rows[index];
        // A row without numbers would share every trait.
        let below: Vec<_> = self.rows[data..].iter().filter(|row| row.numbers().next().is_some()).collect();
        let steps = |row: &Record<'_>| {
            let values: Vec<f64> = row.numbers().map(|(_, value)| value).collect();
            values.windows(2).map(|pair| pair[1] - pair[0]).collect::<Vec<_>>()
        };
        let even = |row: &Record<'_>| {
            let steps = steps(row);
            steps.len() > 1 && steps.iter().all(|step| (step - steps[0]).abs() < 0.02 * steps[0].abs())
        };
        let far = |&(column, value): &(usize, f64)| {
            let others = below.iter().filter_map(|row| match row.class(column) {
                Class::Number(value) => Some(value),
                _ => None,
            });
            let (low, high) =
                others.fold((f64::INFINITY, f64::NEG_INFINITY), |(l, h), v| (l.min(v), h.max(v)));
            low < high && (value - high).max(low - value) > 2.0 * (high - low)
        };
        let whole = |row: &Record<'_>| row.numbers().all(|(_, value)| value.fract() == 0.0);
        let quoted = |row: &Record<'_>| row.numbers().all(|(column, _)| row.cells[column].quoted);
        let bare =
            |row: &Record<'_>| row.numbers().all(|(column, _)| !row.cells[column].text.contains(['.', ',']));
        let own = steps(row);
        let rising = own.iter().filter(|&&step| step > 0.0).count();
        let years = |row: &Record<'_>| {
            let is_year = |value: f64| value.fract() == 0.0 && (1800.0..2200.0).contains(&value);
            row.numbers().all(|(_, value)| is_year(value))
        };
        Evidence {
            nearly_ordered: own.len() >= 3
                && rising.min(own.len() - rising) <= 1 + own.len() / 10
                && !own.contains(&0.0),
            years: !own.is_empty()
                && own.iter().all(|&step| step == own[0] && step.abs() == 1.0)
                && years(row)
                && !below.iter().any(|row| years(row)),
            ordered: own.iter().all(|&step| step > 0.0) || own.iter().all(|&step| step < 0.0),
            smooth: own.windows(2).all(|pair| (0.5..=2.0).contains(&(pair[1] / pair[0]))),
            even: even(row) && 5 * below.iter().filter(|row| even(row)).count() < below.len(),
            far: below.len() >= 3 && 4 * row.numbers().filter(far).count() >= 3 * row.numbers().count(),
            whole: whole(row)
                && bare(row)
                && 10 * below.iter().filter(|row| whole(row)).count() < below.len(),
            quoted: !own.is_empty()
                && quoted(row)
                && !below.is_empty()
                && !below.iter().any(|row| quoted(row)),
        }
    }
}

/// How the numbers of a row stand out from the rows below it.
struct Evidence {
    /// They rise or fall throughout.
    ordered: bool,
    /// They do so but for a few, such as the name of the target or the seam between two detectors.
    nearly_ordered: bool,
    /// They alone are successive years.
    years: bool,
    /// Each step is about as long as the one before it.
    smooth: bool,
    /// They are evenly spaced, as hardly any row below is.
    even: bool,
    /// They lie far outside their columns' range.
    far: bool,
    /// They alone are whole.
    whole: bool,
    /// They alone are in quotes.
    quoted: bool,
}
