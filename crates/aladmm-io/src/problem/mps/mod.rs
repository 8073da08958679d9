//! MPS, IBM's format for linear programs, in fixed and free form, and QPS, Maros and Mészáros's extension of it.
//!
//! Where programs disagree about a file, it is refused or a note says how it was read.

mod bounds;
mod card;
mod hessian;
mod section;

use std::collections::HashMap;

use self::bounds::{BoundType, Row, Sense, Variable};
use self::card::{Card, before_comment};
use self::hessian::Hessian;
use self::section::Section;
use super::quadratic::QuadraticProgram;
use crate::error::{Error, Result, counted, quote_some, refuse};
use crate::limits;
use crate::source::{Source, decode};
use crate::triplets::Triplets;
use crate::word::{finite, number, shown, whole_number};

/// Names in the order of their first appearance.
#[derive(Default)]
struct Index(HashMap<Box<[u8]>, u32>);

impl Index {
    fn add(&mut self, name: &[u8]) -> Result<bool> {
        limits::check_sparse_side(self.0.len() as u64, u64::MAX)?;
        self.0.try_reserve(1).map_err(|_| limits::out_of_memory())?;
        Ok(self.0.insert(name.into(), self.0.len() as u32).is_none())
    }

    fn get(&self, name: &[u8]) -> Option<u32> {
        self.0.get(name).copied()
    }

    fn find(&self, name: &[u8], section: &str) -> Result<u32> {
        self.get(name).ok_or_else(|| Error::new(format!("{} is not in {section}", shown(name))))
    }

    fn into_names(self) -> Vec<String> {
        let mut names = vec![String::new(); self.0.len()];
        self.0.into_iter().for_each(|(name, index)| names[index as usize] = decode(&name).into());
        names
    }
}

/// A line of data whose names are known. Making one changes nothing, so a line can be tried in each form.
enum Record<'a> {
    Row(Sense, &'a [u8]),
    /// Whether the variables from here on are integer.
    Marker(bool),
    /// A column, or a set of right-hand sides or ranges, with its values in one or two rows. The rows of Q are columns.
    Values(&'a [u8], [Option<(u32, f64)>; 2]),
    /// A type, a set, a column if it is in COLUMNS, its name, and a value.
    Bound(BoundType, &'a [u8], Option<u32>, &'a [u8], f64),
}

impl Record<'_> {
    fn is_declared(&self) -> bool {
        !matches!(self, Self::Bound(_, _, None, ..))
    }
}

/// Comments that speak of a maximum, each with its note.
const SENSE_COMMENTS: [(&[u8], &str); 2] = [
    (b"*SENSE:Max", "minimised, though PuLP's comment says Maximize; the line \"OBJSENSE MAX\" changes that"),
    (
        b"*<meta origsense='MAX'",
        "minimised; lp_solve's comment says that it negated the costs of a maximisation, whose maximum is then minus \
         this objective",
    ),
];

#[derive(Default)]
struct Reader {
    relax: bool,
    line: usize,
    /// The sections so far, of which the last is open.
    sections: Vec<Section>,
    /// Whether a line has made sense only in fixed form.
    is_fixed: bool,
    maximize: Option<bool>,
    /// What a comment says about the sense, which PuLP and lp_solve give nowhere else.
    sense_note: Option<&'static str>,
    objective_name: Option<Vec<u8>>,
    objective: Option<u32>,
    row_names: Index,
    rows: Vec<Row>,
    constraints: u32,
    column_names: Index,
    last_column: Vec<u8>,
    variables: Vec<Variable>,
    /// The last so many of them are only in BOUNDS.
    undeclared: usize,
    is_integer: bool,
    matrix: Triplets,
    hessian: Hessian,
    /// The name of the open section's first set.
    set: Option<Vec<u8>>,
    lines_of_other_sets: usize,
    lines_after_end: usize,
    replaced_bounds: usize,
}

/// With `relax`, variables need not be integer.
pub(super) fn read(source: Source, relax: bool, notes: &mut Vec<String>) -> Result<QuadraticProgram> {
    let mut reader = Reader { relax, ..Reader::default() };
    source.for_each_line(|line| reader.line(line))?;
    if reader.sections.last() != Some(&Section::End) {
        refuse!("line {}: it is cut short, since it ends without ENDATA", reader.line);
    }
    reader.finish(notes)
}

impl Reader {
    fn line(&mut self, line: &[u8]) -> Result<()> {
        self.line += 1;
        let card = Card::free(line);
        if card.fields().is_empty() || line.starts_with(b"*") || line.starts_with(b"```") {
            let found = SENSE_COMMENTS.iter().find(|(comment, _)| line.starts_with(comment));
            self.sense_note = self.sense_note.or(found.map(|&(_, note)| note));
            return Ok(());
        }
        let open = self.sections.last().copied();
        if self.sections.contains(&Section::End) && !self.continues(line, card.fields()) {
            self.lines_after_end += 1;
            return Ok(());
        }
        if let Some(section) = Section::of_header(line, card.fields(), open)? {
            self.open(section)?;
            let argument = line.trim_ascii()[card.fields()[0].len()..].trim_ascii();
            return if argument.is_empty() { Ok(()) } else { self.argument(section, argument) };
        }
        match open {
            Some(Section::Name) if card.fields().iter().all(|word| whole_number(word).is_some()) => {
                refuse!("it looks like Netlib's compressed MPS; expand it with Netlib's emps")
            }
            None | Some(Section::Name) => refuse!("expected ROWS, found {}", shown(line)),
            Some(section @ (Section::Sense | Section::Objective)) => {
                self.argument(section, line.trim_ascii())
            }
            Some(Section::Sets | Section::End) => Ok(()),
            Some(section) => {
                let record = self.in_either_form(section, line, &card).or_else(|error| {
                    let line = before_comment(line).ok_or(error.clone())?;
                    self.in_either_form(section, line, &Card::free(line)).or(Err(error))
                })?;
                self.store(section, record)
            }
        }
    }

    /// Whether a line after ENDATA belongs to the program. Only Q does, which some files add after a second NAME.
    fn continues(&mut self, line: &[u8], words: &[&[u8]]) -> bool {
        let open = self.sections.last().copied();
        let is_in_q = open != Some(Section::End);
        match Section::of_header(line, words, open) {
            Ok(Some(Section::Quadratic(_))) if self.lines_after_end <= 1 => {
                self.lines_after_end = 0;
                true
            }
            Ok(Some(section)) if is_in_q && section != Section::End => {
                self.sections.push(Section::End);
                false
            }
            _ => is_in_q,
        }
    }

    fn open(&mut self, section: Section) -> Result<()> {
        section.check_order(&self.sections)?;
        if section == Section::Sets && !self.relax {
            refuse!("special ordered sets make this an integer program; --relax leaves them out");
        }
        if section == Section::Columns {
            self.objective = match &self.objective_name {
                Some(name) => Some(self.row_names.find(name, "ROWS, but OBJNAME names it")?),
                None => self.rows.iter().position(|row| row.sense == Sense::Free).map(|row| row as u32),
            };
            if self.objective.is_some_and(|row| self.rows[row as usize].sense != Sense::Free) {
                refuse!("OBJNAME must name a row of type N");
            }
        }
        self.set = None;
        self.sections.retain(|earlier| *earlier != section);
        self.sections.push(section);
        Ok(())
    }

    /// What follows a header, on its line or the next.
    fn argument(&mut self, section: Section, text: &[u8]) -> Result<()> {
        match (section, &text.to_ascii_uppercase()[..]) {
            (Section::Sense, _) if self.maximize.is_some() => refuse!("the sense is given twice"),
            (Section::Sense, b"MAX" | b"MAXIMIZE" | b"MAXIMISE") => self.maximize = Some(true),
            (Section::Sense, b"MIN" | b"MINIMIZE" | b"MINIMISE") => self.maximize = Some(false),
            (Section::Sense, _) => refuse!("the sense is MIN or MAX, not {}", shown(text)),
            (Section::Objective, _) if self.objective_name.is_some() => refuse!("OBJNAME takes one name"),
            (Section::Objective, _) => self.objective_name = Some(text.into()),
            (Section::Quadratic(_), _) if Some(self.row_names.find(text, "ROWS")?) != self.objective => {
                refuse!("{} is not the objective, and quadratic constraints are not supported", shown(text))
            }
            _ => {}
        }
        Ok(())
    }

    fn in_either_form<'a>(
        &mut self,
        section: Section,
        line: &'a [u8],
        free: &Card<'a>,
    ) -> Result<Record<'a>> {
        let as_free = self.record(section, free.fields());
        if as_free.as_ref().is_ok_and(Record::is_declared) && !self.is_fixed {
            return as_free;
        }
        match Card::fixed(line).map(|card| self.record(section, card.fields())) {
            Some(Ok(record)) if record.is_declared() || as_free.is_err() => {
                self.is_fixed = true;
                Ok(record)
            }
            Some(Err(error)) if self.is_fixed && as_free.is_err() => Err(error),
            _ => as_free,
        }
    }

    fn record<'a>(&self, section: Section, fields: &[&'a [u8]]) -> Result<Record<'a>> {
        let column = |name: &[u8]| self.column_names.find(name, "COLUMNS");
        let values = |name, pairs: &[&[u8]]| {
            let value = if matches!(section, Section::Rhs | Section::Ranges) { number } else { finite };
            let row = |name| match section {
                Section::Quadratic(_) => column(name),
                _ => self.row_names.find(name, "ROWS"),
            };
            let pair = |at: usize| Ok((row(pairs[at])?, value(pairs[at + 1])?));
            Ok(Record::Values(name, [Some(pair(0)?), (pairs.len() > 2).then(|| pair(2)).transpose()?]))
        };
        match (section, fields) {
            (Section::Rows | Section::MoreRows, &[sense, name]) => Ok(Record::Row(
                match sense {
                    b"N" | b"n" => Sense::Free,
                    b"L" | b"l" => Sense::Less,
                    b"G" | b"g" => Sense::Greater,
                    b"E" | b"e" => Sense::Equal,
                    _ => refuse!("{} is no type of row; those are N, L, G, E", shown(sense)),
                },
                name,
            )),
            (Section::Columns, &[.., b"'MARKER'" | b"MARKER", marker]) if number(marker).is_err() => {
                match marker {
                    b"'INTORG'" | b"INTORG" => Ok(Record::Marker(true)),
                    b"'INTEND'" | b"INTEND" => Ok(Record::Marker(false)),
                    _ => refuse!("the marker {} is not supported, only 'INTORG' and 'INTEND'", shown(marker)),
                }
            }
            (Section::Columns | Section::Rhs | Section::Ranges, &[name, _, _] | &[name, _, _, _, _]) => {
                values(name, &fields[1..])
            }
            (Section::Rhs | Section::Ranges, [_, _] | [_, _, _, _]) => values(b"", fields),
            (Section::Bounds, &[kind, ref rest @ ..]) if matches!(rest.len(), 1..=3) => {
                let kind = BoundType::parse(kind)?;
                // The set's name may be left out, and a value may be given where none is needed.
                let (set, name, value) = match *rest {
                    [set, name, value] => (set, name, number(value)?),
                    [set, name] if !kind.needs_value() && (column(name).is_ok() || number(name).is_err()) => {
                        (set, name, 0.0)
                    }
                    [name, value] if number(value).is_ok() => (&b""[..], name, number(value)?),
                    [.., name] if !kind.needs_value() => (&b""[..], name, 0.0),
                    _ => refuse!("this type of bound needs a column and a value"),
                };
                Ok(Record::Bound(kind, set, self.column_names.get(name), name, value))
            }
            (Section::Quadratic(_), &[name, _, _] | &[name, _, _, _, _]) => {
                column(name).and_then(|_| values(name, &fields[1..]))
            }
            _ => refuse!("expected {}, found {}", section.expects(), shown(&fields.join(&b' '))),
        }
    }

    fn store(&mut self, section: Section, record: Record<'_>) -> Result<()> {
        match record {
            Record::Row(sense, name) => {
                if !self.row_names.add(name)? {
                    refuse!("there are two rows called {}", shown(name));
                }
                let row =
                    Row { sense, rhs: None, range: None, constraint: self.constraints, last_column: None };
                self.constraints += u32::from(sense != Sense::Free);
                limits::push(&mut self.rows, row)?;
            }
            Record::Marker(is_integer) => self.is_integer = is_integer,
            Record::Values(name, values) if section == Section::Columns => {
                let column = self.column(name)?;
                values.into_iter().flatten().try_for_each(|(row, value)| self.entry(row, column, value))?;
            }
            Record::Values(name, values) if matches!(section, Section::Quadratic(_)) => {
                let j = self.column_names.find(name, "COLUMNS")?;
                values
                    .into_iter()
                    .flatten()
                    .try_for_each(|(i, value)| self.hessian.push(i, j, value, self.line))?;
            }
            Record::Values(set, _) | Record::Bound(_, set, ..) if !self.is_first_set(set) => {
                self.lines_of_other_sets += 1;
            }
            Record::Values(_, values) => {
                for (index, value) in values.into_iter().flatten() {
                    let row = &mut self.rows[index as usize];
                    let place = if section == Section::Rhs { &mut row.rhs } else { &mut row.range };
                    if place.replace(value).is_some_and(|old| old != value) {
                        refuse!("a row has a second value in this section");
                    }
                    if Some(index) == self.objective && value.is_infinite() {
                        refuse!("the objective's constant is not finite");
                    }
                    row.interval()?;
                }
            }
            Record::Bound(kind, _, column, name, value) => {
                // OR-Tools leaves a variable without coefficients out of COLUMNS.
                self.undeclared += usize::from(column.is_none());
                let column = column.map_or_else(|| self.add_column(name, false), Ok)?;
                self.check_discrete(kind.is_discrete())?;
                self.replaced_bounds += usize::from(self.variables[column as usize].bound(kind, value)?);
            }
        }
        Ok(())
    }

    /// A file may hold several sets of right-hand sides, ranges and bounds. A blank name continues the set.
    fn is_first_set(&mut self, name: &[u8]) -> bool {
        let first = self.set.get_or_insert_with(|| name.into());
        first == name || (name.is_empty() && self.lines_of_other_sets == 0)
    }

    fn check_discrete(&self, is_discrete: bool) -> Result<()> {
        if is_discrete && !self.relax {
            refuse!(
                "a variable is integer or semi-continuous, which is not convex; --relax drops that demand"
            );
        }
        Ok(())
    }

    /// The index of the column that a line of COLUMNS starts or continues.
    fn column(&mut self, name: &[u8]) -> Result<u32> {
        if self.variables.is_empty() || !(name.is_empty() || name == self.last_column) {
            self.add_column(name, self.is_integer)?;
            name.clone_into(&mut self.last_column);
        }
        Ok(self.variables.len() as u32 - 1)
    }

    fn add_column(&mut self, name: &[u8], is_integer: bool) -> Result<u32> {
        if !self.column_names.add(name)? {
            refuse!("the column {} comes again after others; its lines must stand together", shown(name));
        }
        self.check_discrete(is_integer)?;
        limits::push(&mut self.variables, Variable::new(is_integer))?;
        Ok(self.variables.len() as u32 - 1)
    }

    fn entry(&mut self, index: u32, column: u32, value: f64) -> Result<()> {
        let row = &mut self.rows[index as usize];
        if row.last_column.replace(column) == Some(column) {
            refuse!("the column {} has two entries in one row", shown(&self.last_column));
        }
        if Some(index) == self.objective {
            self.variables[column as usize].cost = value;
        } else if row.sense != Sense::Free && value != 0.0 {
            self.matrix.push(row.constraint.into(), column.into(), value)?;
        }
        Ok(())
    }

    fn finish(self, notes: &mut Vec<String>) -> Result<QuadraticProgram> {
        if self.variables.is_empty() {
            refuse!("line {}: it has no variables", self.line);
        }
        let names = self.column_names.into_names();
        let mut note_variables = |is_meant: fn(&Variable) -> bool, what: &str| {
            let meant: Vec<_> = (0..names.len()).filter(|&j| is_meant(&self.variables[j])).collect();
            if !meant.is_empty() {
                notes.push(format!("{what}: {}", quote_some(meant.iter().map(|&j| &names[j]))));
            }
        };
        note_variables(|variable| variable.is_discrete, "relaxed, so not integer or semi-continuous");
        note_variables(Variable::is_binary_by_default, "integer without bounds, so between 0 and 1");
        note_variables(Variable::is_open_below, "a negative upper bound and no lower one, so no bound below");
        note_variables(
            |variable| matches!(variable.interval(), (lower, upper) if lower > upper),
            "the bounds cross",
        );
        let mut note = |applies: bool, text: String| notes.extend(applies.then_some(text));
        let (mut row_names, mut row_bounds, mut free) = (Vec::new(), Vec::new(), Vec::new());
        for ((name, row), index) in self.row_names.into_names().into_iter().zip(&self.rows).zip(0..) {
            if row.sense != Sense::Free {
                row_names.push(name);
                row_bounds.push(row.interval()?);
            } else if Some(index) != self.objective {
                free.push(name);
            }
        }
        note(!free.is_empty(), format!("left out the other rows of type N: {}", quote_some(free.iter())));
        note(self.objective.is_none(), "no row has the type N, so there are no costs".into());
        note(self.sections.contains(&Section::Sets), "left out the special ordered sets".into());
        note(
            self.sections.contains(&Section::MoreRows),
            "kept the lazy constraints and user cuts as rows".into(),
        );
        let undeclared = quote_some(names[names.len() - self.undeclared..].iter());
        note(
            self.undeclared > 0,
            format!("in BOUNDS but not in COLUMNS, so without coefficients: {undeclared}"),
        );
        let rhs = self.objective.and_then(|row| self.rows[row as usize].rhs).unwrap_or(0.0);
        let constant = 0.0 - rhs;
        note(
            rhs != 0.0,
            format!(
                "the objective's constant is {constant}, minus its row's right-hand side; some programs, such as GLPK, mean {rhs}"
            ),
        );
        for (count, what) in [
            (self.lines_of_other_sets, "of sets after the first in RHS, RANGES or BOUNDS"),
            (self.lines_after_end, "after ENDATA"),
        ] {
            note(count > 0, format!("left out {} {what}", counted(count, "line")));
        }
        let replaced = counted(self.replaced_bounds, "bound");
        note(self.replaced_bounds > 0, format!("{replaced} given again, and the later value holds"));
        notes.extend(self.sense_note.filter(|_| self.maximize.is_none()).map(Into::into));
        let needs_both = self.sections.contains(&Section::Quadratic(true));
        Ok(QuadraticProgram {
            maximize: self.maximize == Some(true),
            hessian: self.hessian.into_entries(needs_both, &names, notes)?,
            costs: self.variables.iter().map(|variable| variable.cost).collect(),
            constant,
            matrix: self.matrix,
            row_bounds,
            bounds: self.variables.iter().map(Variable::interval).collect(),
            row_names,
            names,
        })
    }
}
