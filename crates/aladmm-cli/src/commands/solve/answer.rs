//! The solution of `aladmm solve` in the terms of its file, for the report, JSON and CSV.

use std::borrow::Cow;
use std::io::{self, Write};

use aladmm_io::{CsvWriter, Program};
use aladmm_solver::{Certificate, Point, Solution};
use serde::ser::SerializeMap;
use serde::{Serialize, Serializer};

use crate::report::{Report, digits};

/// The rows of a table in the report.
const SHOWN: usize = 12;

#[derive(Serialize)]
pub(super) struct Answer<'a> {
    #[serde(flatten)]
    point: Point,
    certificate: Option<Certificate>,
    /// The names of the rows that cannot all hold, and after those of the variables whose bounds take part.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    conflict: Vec<String>,
    #[serde(skip)]
    conflicting_rows: usize,
    #[serde(rename = "names", skip_serializing_if = "Option::is_none", serialize_with = "names")]
    program: Option<&'a Program>,
}

fn names<S: Serializer>(program: &Option<&Program>, serializer: S) -> Result<S::Ok, S::Error> {
    let mut map = serializer.serialize_map(None)?;
    if let Some(program) = program {
        map.serialize_entry("variables", &program.variable_names().collect::<Vec<_>>())?;
        map.serialize_entry("rows", &program.row_names().collect::<Vec<_>>())?;
    }
    map.end()
}

/// The rows and the bounded variables of a conflict. Without names they are counted from 1, as in the report's table.
fn conflict_names(solution: &Solution, program: Option<&Program>) -> (Vec<String>, Vec<String>) {
    let Some(program) = program.filter(|_| !solution.conflict.is_empty()) else {
        let (count, after_y) = (solution.multiplier.len(), solution.multiplier.len() + solution.y.len());
        let (rows, bounds) =
            solution.conflict.split_at(solution.conflict.partition_point(|&number| number < count));
        let variable = |&number: &usize| match number.checked_sub(after_y) {
            Some(entry) => format!("x{}", entry + 1),
            None => format!("y{}", number - count + 1),
        };
        return (
            rows.iter().map(|row| (row + 1).to_string()).collect(),
            bounds.iter().map(variable).collect(),
        );
    };
    let (rows, variables) = program.conflict(&solution.conflict);
    let pick = |names: &mut dyn Iterator<Item = Cow<'_, str>>, wanted: &[usize]| {
        names
            .enumerate()
            .filter(|(index, _)| wanted.binary_search(index).is_ok())
            .map(|(_, name)| name.into())
            .collect()
    };
    (pick(&mut program.row_names(), &rows), pick(&mut program.variable_names(), &variables))
}

impl<'a> Answer<'a> {
    pub(super) fn new(solution: &Solution, program: Option<&'a Program>) -> Self {
        let (mut point, mut certificate) = (solution.point(), solution.certificate.clone());
        if let Some(program) = program {
            point = program.point(&point);
            certificate = certificate.map(|certificate| program.certificate(&certificate));
        }
        let (mut conflict, bounds) = conflict_names(solution, program);
        let conflicting_rows = conflict.len();
        conflict.extend(bounds);
        Self { point, certificate, conflict, conflicting_rows, program }
    }

    pub(super) fn describe_problem(&self, report: &mut Report) {
        let [x, y, rows] = [&self.point.x, &self.point.y, &self.point.multiplier].map(Vec::len);
        match self.program {
            Some(program) => {
                report.field("sense", if program.is_maximized() { "maximise" } else { "minimise" })
            }
            None => report.field("sizes", format!("x has {x}, y has {y}, the constraint has {rows}")),
        }
    }

    /// Shows the first entries, or of a conflict if a certificate says that there is no solution.
    pub(super) fn tabulate(&self, report: &mut Report) {
        if !self.conflict.is_empty() {
            let kind = |index: usize| if index < self.conflicting_rows { "row" } else { "bound on" };
            let rows =
                self.conflict.iter().zip(0..SHOWN).map(|(name, index)| [kind(index).into(), name.clone()]);
            report.table(["in conflict", "name"], rows.collect(), self.conflict.len(), "--json");
        }
        if self.certificate.is_some() {
            return;
        }
        let Point { x, y, multiplier } = &self.point;
        let cell = |values: &[f64], i: usize| values.get(i).map_or(String::new(), |&value| digits(value, 6));
        let Some(program) = self.program else {
            let longest = x.len().max(y.len()).max(multiplier.len());
            let row = |i: usize| [(i + 1).to_string(), cell(x, i), cell(y, i), cell(multiplier, i)];
            let rows = (0..longest.min(SHOWN)).map(row).collect();
            return report.table(["entry", "x", "y", "multiplier"], rows, longest, "-o FILE");
        };
        let variables = program.variable_names().zip(0..SHOWN).map(|(name, i)| [name.into(), cell(x, i)]);
        report.table(["variable", "value"], variables.collect(), x.len(), "-o FILE");
        if !y.is_empty() {
            let rows = program.row_names().zip(0..SHOWN);
            let rows = rows.map(|(name, i)| [name.into(), cell(y, i), cell(multiplier, i)]);
            report.table(["row", "value", "multiplier"], rows.collect(), y.len(), "-o FILE");
        }
    }

    /// The three vectors differ in length, so each value has a row of its own.
    pub(super) fn write_csv(&self, out: &mut dyn Write) -> io::Result<()> {
        let (Point { x, y, multiplier }, mut csv) = (&self.point, CsvWriter::new(out));
        let header = self.program.map_or(["variable", "entry", "value"], |_| ["kind", "name", "value"]);
        header.into_iter().try_for_each(|name| csv.text(name))?;
        csv.end_row()?;
        let mut write = |part: &str, values: &[f64], names: &mut dyn Iterator<Item = Cow<'_, str>>| {
            values.iter().zip(names).try_for_each(|(&value, name)| {
                [part, &name].into_iter().try_for_each(|text| csv.text(text))?;
                csv.number(value).and_then(|()| csv.end_row())
            })
        };
        let Some(program) = self.program else {
            let mut parts = [("x", x), ("y", y), ("multiplier", multiplier)].into_iter();
            let numbers = || (1_usize..).map(|entry| entry.to_string().into());
            return parts.try_for_each(|(part, values)| write(part, values, &mut numbers()));
        };
        write("variable", x, &mut program.variable_names())?;
        write("row", y, &mut program.row_names())?;
        write("multiplier", multiplier, &mut program.row_names())
    }
}
