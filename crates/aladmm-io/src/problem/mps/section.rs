//! The sections of an MPS file: their headers, and their order.

use std::mem::discriminant;

use crate::error::{Result, refuse};
use crate::word::{number, shown};

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Section {
    Name,
    Sense,
    Objective,
    Rows,
    /// Lazy constraints and user cuts, which a search for integers adds only when it needs them.
    MoreRows,
    Columns,
    Rhs,
    Ranges,
    Bounds,
    /// Whether Q must be given with both triangles.
    Quadratic(bool),
    /// Special ordered sets.
    Sets,
    End,
}

const HEADERS: [(&str, Section); 16] = [
    ("NAME", Section::Name),
    ("OBJSENSE", Section::Sense),
    ("OBJSENS", Section::Sense),
    ("OBJNAME", Section::Objective),
    ("ROWS", Section::Rows),
    ("LAZYCONS", Section::MoreRows),
    ("USERCUTS", Section::MoreRows),
    ("COLUMNS", Section::Columns),
    ("RHS", Section::Rhs),
    ("RANGES", Section::Ranges),
    ("BOUNDS", Section::Bounds),
    ("QUADOBJ", Section::Quadratic(false)),
    ("QMATRIX", Section::Quadratic(true)),
    ("QSECTION", Section::Quadratic(false)),
    ("SOS", Section::Sets),
    ("ENDATA", Section::End),
];

impl Section {
    fn named(word: &[u8]) -> Option<Self> {
        HEADERS
            .iter()
            .find(|(keyword, _)| word.eq_ignore_ascii_case(keyword.as_bytes()))
            .map(|&(_, section)| section)
    }

    /// The section that this line opens. Free form lets data start in column 1, and a name be a keyword, so the words
    /// tell a header: no line of data has only one, and one that has a name and one more has a number.
    pub(super) fn of_header(line: &[u8], words: &[&[u8]], open: Option<Self>) -> Result<Option<Self>> {
        let is = |keyword: &str| words[0].eq_ignore_ascii_case(keyword.as_bytes());
        let is_flush = !line[0].is_ascii_whitespace();
        let is_outside = matches!(open, None | Some(Self::Name | Self::Sense | Self::Objective));
        if words.len() > 1 && !is_flush && !is_outside {
            return Ok(None);
        }
        let is_value = |word| matches!(open, Some(Self::Rhs | Self::Ranges)) && number(word).is_ok();
        match Self::named(words[0]) {
            Some(section) if words.len() == 1 || is_outside => Ok(Some(section)),
            Some(section) if words.len() == 2 && !is_value(words[1]) => Ok(Some(section)),
            None if is("QCMATRIX") || is("CSECTION") => {
                refuse!("{} is not supported; give quadratic constraints and cones in CBF", shown(words[0]))
            }
            None if words.len() == 1 && is_flush && !matches!(open, Some(Self::Sense | Self::Objective)) => {
                refuse!("{} is no section that is supported", shown(words[0]))
            }
            _ => Ok(None),
        }
    }

    /// A section comes once, after those whose names it uses.
    pub(super) fn check_order(self, earlier: &[Self]) -> Result<()> {
        let has = |section: Self| earlier.iter().any(|other| discriminant(other) == discriminant(&section));
        match self {
            Self::Name | Self::End => Ok(()),
            Self::MoreRows if has(Self::Columns) => refuse!("this section must come before COLUMNS"),
            Self::MoreRows => Ok(()),
            _ if has(self) => refuse!("a section of this kind has come before"),
            Self::Objective if has(Self::Columns) => refuse!("OBJNAME must come before COLUMNS"),
            Self::Columns if !has(Self::Rows) => refuse!("ROWS must come before COLUMNS"),
            Self::Sense | Self::Objective | Self::Rows | Self::Columns => Ok(()),
            _ if !has(Self::Columns) => refuse!("COLUMNS must come before this section"),
            _ => Ok(()),
        }
    }

    /// What a line of data holds.
    pub(super) fn expects(self) -> &'static str {
        match self {
            Self::Rows | Self::MoreRows => "a type and a name",
            Self::Columns => "a column, and one or two rows with a value each",
            Self::Bounds => "a type, a set, a column and a value",
            Self::Quadratic(_) => "a column, and one or two columns with a value each",
            _ => "a set, and one or two rows with a value each",
        }
    }
}
