//! One cell of a table in eight bytes.
//!
//! A number is itself. Everything else hides in the payload of a NaN, so a table of numbers is already the matrix
//! that a solver wants.

use std::ops::Range;

use crate::Decimal;

const QUIET_NAN: u64 = 0x7ff8 << 48;
const PAYLOAD_BYTES: usize = 6;
const PAYLOAD: u64 = (1 << 48) - 1;
/// Ends each text in [`Texts`]. UTF-8 never has this byte.
const END: u8 = 0xff;

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Cell {
    Number(f64),
    Missing,
    /// An offset into the table's [`Texts`].
    Text(usize),
    /// A word such as "None": missing among numbers, and a level among text.
    Blank(usize),
    /// "1.234" or "1,234", as the digits and the mark between them, until the decimal mark is known.
    Either(i32, Decimal),
}

impl Cell {
    pub(crate) fn pack(self) -> f64 {
        let (tag, payload) = match self {
            Self::Number(value) if !value.is_nan() => return value,
            Self::Number(_) | Self::Missing => (0, 0),
            Self::Text(offset) => (1, offset as u64),
            Self::Blank(offset) => (2, offset as u64),
            Self::Either(digits, Decimal::Point) => (3, u64::from(digits as u32)),
            Self::Either(digits, Decimal::Comma) => (4, u64::from(digits as u32)),
        };
        f64::from_bits(QUIET_NAN | tag << 48 | payload)
    }

    /// A packed [`Cell::Missing`] that remembers its word, such as "NA", if that fits in the payload.
    pub(crate) fn pack_missing(word: &str) -> f64 {
        let payload = word.bytes().rev().fold(0, |payload, byte| payload << 8 | u64::from(byte));
        f64::from_bits(QUIET_NAN | if word.len() <= PAYLOAD_BYTES { payload } else { 0 })
    }

    /// The word of a packed [`Cell::Missing`], which may be empty.
    pub(crate) fn missing_word(value: f64) -> String {
        let bytes = value.to_bits().to_le_bytes();
        String::from_utf8_lossy(&bytes[..PAYLOAD_BYTES]).trim_end_matches('\0').into()
    }

    /// Whether `value` unpacks to [`Cell::Either`].
    #[inline(always)]
    pub(crate) fn is_either(value: f64) -> bool {
        has_tag(value, 3..5)
    }

    /// Whether `value` unpacks to [`Cell::Text`] or [`Cell::Blank`].
    #[inline(always)]
    fn has_offset(value: f64) -> bool {
        has_tag(value, 1..3)
    }

    #[inline]
    pub(crate) fn unpack(value: f64) -> Self {
        if !value.is_nan() {
            return Self::Number(value);
        }
        let payload = value.to_bits() & PAYLOAD;
        match value.to_bits() >> 48 & 7 {
            1 => Self::Text(payload as usize),
            2 => Self::Blank(payload as usize),
            3 => Self::Either(payload as i32, Decimal::Point),
            4 => Self::Either(payload as i32, Decimal::Comma),
            _ => Self::Missing,
        }
    }
}

/// Whether `value` is packed with one of these tags. It has no branch, so a loop over it vectorises.
#[inline(always)]
fn has_tag(value: f64, tags: Range<u32>) -> bool {
    (((value.to_bits() ^ QUIET_NAN) >> 48) as u32).wrapping_sub(tags.start) < tags.end - tags.start
}

/// The text of all cells, end to end.
#[derive(Debug, Default)]
pub(crate) struct Texts(Vec<u8>);

impl Texts {
    pub(crate) fn push(&mut self, text: &str) -> usize {
        let offset = self.0.len();
        self.0.extend_from_slice(text.as_bytes());
        self.0.push(END);
        offset
    }

    pub(crate) fn get(&self, offset: usize) -> &str {
        let rest = &self.0[offset..];
        std::str::from_utf8(&rest[..memchr::memchr(END, rest).unwrap_or(0)]).unwrap_or_default()
    }

    /// Takes in `other`, and mends the offsets in the `cells` that point into it.
    pub(crate) fn append(&mut self, other: &Self, cells: &mut [f64]) {
        if other.0.is_empty() {
            return;
        }
        let shift = self.0.len() as u64;
        self.0.extend_from_slice(&other.0);
        for cell in cells {
            *cell = f64::from_bits(cell.to_bits() + if Cell::has_offset(*cell) { shift } else { 0 });
        }
    }
}
