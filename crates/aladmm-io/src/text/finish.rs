//! What can be decided only when every row is in: the decimal mark, the footer and the kind of each column.

use super::body::Body;
use super::chunk::Marks;
use super::layout::{NO_ROWS, Origin};
use super::spelling::Spelling;
use super::split::Cursor;
use super::{footer, kinds};
use crate::cell::Cell;
use crate::error::{Result, counted, quote, refuse};
use crate::names::find_all;
use crate::table::{Column, Kind, Table};
use crate::{Decimal, Delimiter, Labels};

pub(super) fn table(mut body: Body<'_>, mut notes: Vec<String>) -> Result<Table> {
    let width = body.layout.width;
    let footer = body.options.skip_footer.unwrap_or(body.all.ragged_rows.len());
    let rows = body.rows().saturating_sub(footer.saturating_sub(body.all.ragged_rows.len()));
    if rows == 0 {
        refuse!("it has {NO_ROWS}");
    }
    body.all.values.truncate(rows * width);
    for (count, noun, place) in [
        (body.all.empty_rows, "empty row", "among"),
        (body.all.comments, "comment line", "among or below"),
        (footer, "line", "below"),
    ] {
        if count > 0 {
            notes.push(format!("skipped {} {place} the data", counted(count, noun)));
        }
    }
    if body.all.inner_lines > 0 {
        notes.push(format!(
            "joined {} to a quoted cell that starts above",
            counted(body.all.inner_lines, "line")
        ));
    }
    if width == 1 && body.all.empty_rows > 0 {
        notes.push("if empty rows are missing values, pass --missing \"\"".into());
    }
    if body.all.legacy_text || body.layout.legacy_text {
        notes.push("the text is not UTF-8, so it was read as Windows-1252; --encoding names another".into());
    }

    let names = body.layout.names.as_deref();
    let mut table = Table::new(std::mem::take(&mut body.all.values), rows, width, false);
    (table.texts, table.jumps) = (std::mem::take(&mut body.all.texts), std::mem::take(&mut body.all.jumps));
    table.row_noun = if body.layout.origin == Origin::Sheet { "row" } else { "line" };
    table.all_finite = body.all.all_finite;
    table.named = names.is_some();
    table.notes = notes;
    table.not_missing.clone_from(&body.options.not_missing);
    for (index, column) in table.columns.iter_mut().enumerate() {
        let entry = |row: &[String]| row.get(index).cloned().unwrap_or_default();
        (column.name, column.alias) = (entry(names.unwrap_or_default()), entry(&body.layout.aliases));
    }
    if body.all.has_either {
        settle_either(&mut table, &body);
    }
    note_marks(&mut table, &body.all.marks);
    if body.options.skip_footer.is_none() {
        footer::trim(&mut table)?;
    }
    if !table.all_finite {
        kinds::find(&mut table, body.options);
    }
    let holds_row = |row: usize| table.text(row, 0).is_some_and(|text| text.contains([',', ';', '\t']));
    if width == 1 && table.columns[0].kind == Kind::Text && (0..table.rows).all(holds_row) {
        refuse!(
            "each row is one cell with the delimiters inside; take out the quotes around it, or set --delimiter"
        );
    }
    set_aside(&mut table, body.layout.margin);
    if table.columns.iter().all(|column| column.aside) {
        refuse!("it has no columns of data");
    }
    table.kept = kept_columns(&table, &body).map_err(|error| error.within("--keep"))?;
    Ok(table)
}

/// Splits the records again, since a cell such as 007 or a long ID does not survive as a number.
fn kept_columns(table: &Table, body: &Body<'_>) -> Result<Vec<Labels>> {
    if body.options.keep.is_empty() {
        return Ok(Vec::new());
    }
    let (places, names) = (table.data_columns(), table.names());
    let lookup = table.index(&names);
    let cell = |record: &[u8], place: usize| {
        let mut cursor = Cursor::new(record, body.layout.delimiter);
        std::iter::from_fn(|| cursor.field())
            .nth(place)
            .map_or(String::new(), |(field, _)| field.text().into())
    };
    let column = |index: usize| Labels {
        name: names[index].clone(),
        values: body.all.records[..table.rows].iter().map(|record| cell(record, places[index])).collect(),
    };
    Ok(find_all(&body.options.keep, &|wanted| lookup.find_or_number(wanted))?
        .into_iter()
        .map(column)
        .collect())
}

/// Gives each "1.234" and "1,234" its value: by the other numbers of its column, or else by those of the file.
fn settle_either(table: &mut Table, body: &Body<'_>) {
    let marks = &body.all.marks;
    let points = marks.iter().any(|marks| marks.point.is_some());
    let commas = marks.iter().any(|marks| marks.comma.is_some());
    let width = marks.len();
    // A semicolon is the usual sign of a country with decimal commas.
    let is_semicolon = width > 1 && body.layout.delimiter == Delimiter::Semicolon;
    let usual = if is_semicolon { Decimal::Comma } else { Decimal::Point };
    let is_guess = !points && !commas && body.layout.delimiter != Delimiter::Comma;
    let mut usual_is_safe = vec![!points && !commas; width];
    if is_guess {
        // Beside 987, the number 1.234 is more likely the larger of the two. A comma is doubted beside 5 already.
        let suspect = if is_semicolon { 1.0 } else { 100.0 }..1000.0;
        for row in table.values.chunks_exact(width) {
            row.iter()
                .zip(&mut usual_is_safe)
                .for_each(|(value, safe)| *safe &= !suspect.contains(&value.abs()));
        }
    }
    let decide =
        |column: usize, mark: Decimal| match (marks[column].point, marks[column].comma, points, commas) {
            (Some(_), ..) | (None, None, true, false) => Some(Decimal::Point),
            (None, Some(_), ..) | (None, None, false, true) => Some(Decimal::Comma),
            _ => (mark == usual && usual_is_safe[column]).then_some(usual),
        };
    let decimals: Vec<_> =
        (0..width).map(|j| [Decimal::Point, Decimal::Comma].map(|mark| decide(j, mark))).collect();
    // In each column, the first whose mark is not known to be the decimal one.
    let (mut firsts, mut guessed, mut all_finite) = (vec![None; width], None, true);
    for (row, values) in table.values.chunks_exact_mut(width).enumerate() {
        for (column, value) in values.iter_mut().enumerate() {
            if let Cell::Either(digits, mark) = Cell::unpack(*value) {
                let decimal = decimals[column][usize::from(mark == Decimal::Comma)];
                *value = Spelling::Either(digits, mark).under(decimal.unwrap_or(mark)).unwrap_or(f64::NAN);
                if decimal != Some(mark) {
                    firsts[column].get_or_insert((row, digits, mark));
                } else if is_guess {
                    guessed.get_or_insert((row, column));
                }
            }
            all_finite &= value.is_finite();
        }
    }
    table.all_finite = all_finite;
    let mut grouped = None;
    for (column, first) in firsts.into_iter().enumerate() {
        let Some((row, digits, mark)) = first else { continue };
        let fraction = Spelling::Either(digits, mark).likely();
        let spelt =
            quote(&format!("{fraction:.3}").replace('.', if mark == Decimal::Point { "." } else { "," }));
        if decide(column, mark).is_none() {
            table.columns[column].doubt = Some(format!(
                "{}: {spelt} is either {fraction} or {digits}; pass --decimal point or --decimal comma",
                table.place(row, column)
            ));
        } else if grouped.is_none() {
            grouped = Some(format!("read {spelt} on {} as {digits}", table.place(row, column)));
        }
    }
    let guessed = guessed.map(|(row, column)| {
        let (value, other) = (table.value(row, column), if is_semicolon { "point" } else { "comma" });
        format!("read {} as {value}; --decimal {other} makes it thousands", table.place(row, column))
    });
    table.notes.extend(grouped.or(guessed));
}

/// Notes decimal commas and percentages, and doubts a column that has both marks.
fn note_marks(table: &mut Table, marks: &[Marks]) {
    table.notes.extend(
        marks.iter().any(|marks| marks.comma.is_some()).then(|| "read commas as decimal marks".into()),
    );
    for (column, marks) in marks.iter().enumerate() {
        let name = || table.describe(column);
        if let (Some(point), Some(comma)) = (marks.point, marks.comma) {
            let noun = table.row_noun;
            table.columns[column].doubt = Some(format!(
                "{} has a decimal point on {noun} {point} and a decimal comma on {noun} {comma}; use one of them",
                name()
            ));
        } else if marks.percent {
            let note = format!("read the percentages in {} as fractions of 1", name());
            table.notes.push(note);
        }
    }
}

/// Marks the columns that are no data: empty ones without a name, and row labels.
fn set_aside(table: &mut Table, margin: usize) {
    // Without names, a column of "nan" is a part of a matrix, and only empty margins are not.
    let is_void = |column: &Column| column.name.is_empty() && column.kind == Kind::Empty;
    let mut count = 0;
    for (index, column) in table.columns.iter_mut().enumerate() {
        column.aside = is_void(column) && (table.named || index < margin);
        count += usize::from(column.aside);
    }
    if count > 0 {
        table.notes.push(format!("skipped {}", counted(count, "empty column")));
    }
    // pandas writes a column for each level of its index, and one more each time a file is read and saved again.
    let is_index =
        |column: &&mut Column| matches!(&*column.name, "" | "Unnamed: 0" | "Unnamed: 0.1" | "Unnamed: 0.2");
    let used = table.columns.len() - count;
    let mut labels: Vec<_> =
        table.columns.iter_mut().filter(|column| !column.aside).take_while(is_index).collect();
    if labels.len() > 3 || labels.len() + 1 >= used {
        labels.truncate(usize::from(used > 1));
    }
    if table.named && !labels.is_empty() {
        labels.iter_mut().for_each(|column| column.aside = true);
        table.notes.push(match labels.len() {
            1 => "the first column holds row labels".into(),
            count => format!("the first {count} columns hold row labels"),
        });
    }
}
