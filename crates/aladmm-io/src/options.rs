//! What a caller can say about a file when its content leaves room for doubt.

use aladmm_linop::Threads;

/// What separates the cells of a table.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Delimiter {
    /// `,`
    Comma,
    /// `;`
    Semicolon,
    /// One tab.
    Tab,
    /// `|`
    Pipe,
    /// Any run of spaces and tabs.
    Space,
}

impl Delimiter {
    /// Those that are one character, in the order in which they win a tie.
    pub(crate) const SINGLE: [Self; 4] = [Self::Tab, Self::Semicolon, Self::Comma, Self::Pipe];

    pub(crate) fn byte(self) -> u8 {
        b",;\t| "[self as usize]
    }
}

/// The mark between the whole and the fractional part of a number. The other one may separate thousands.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Decimal {
    /// 1,234.5
    Point,
    /// 1.234,5
    Comma,
}

/// How to read a file. The default finds everything out from the content, and refuses a file that is ambiguous.
///
/// Each field has a command-line flag of the same name, which errors mention.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct ReadOptions {
    /// What separates cells.
    pub delimiter: Option<Delimiter>,
    /// The decimal mark.
    pub decimal: Option<Decimal>,
    /// Whether a row of names stands above the data.
    pub header: Option<bool>,
    /// Lines to pass over at the top of a table.
    pub skip_rows: usize,
    /// Rows to leave out at the bottom of a table. Without it, notes and totals are recognised.
    pub skip_footer: Option<usize>,
    /// More spellings of a missing value. The empty one makes an empty row of a single column such a value.
    pub missing: Vec<String>,
    /// Words such as `none` or `NA` that are a level in a coded column, and missing only among numbers.
    pub not_missing: Vec<String>,
    /// Columns whose cells [`Data::kept`](crate::Data::kept) gives as the file spells them.
    pub keep: Vec<String>,
    /// Whether a dash among numbers means 0, as in accounts. Otherwise it is a missing value.
    pub dash_is_zero: bool,
    /// The sheet of a workbook, by name or 1-based number.
    pub sheet: Option<String>,
    /// The encoding of text without a byte-order mark, by its WHATWG label, such as `shift_jis`.
    pub encoding: Option<String>,
    /// Whether the integer variables of a program may take any value. Without it, such a program is refused.
    pub relax: bool,
    /// How many threads may parse a table.
    pub threads: Threads,
}

impl ReadOptions {
    /// The spellings of a missing value that are numbers.
    pub(crate) fn missing_codes(&self) -> impl Iterator<Item = f64> {
        self.missing.iter().filter_map(|word| word.parse().ok())
    }
}
