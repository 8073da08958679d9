//! The parsers for plain numbers, which is where the time goes in a large table.
//!
//! Signs and lengths vary at random, so [`short`] takes eight digits at a time and does not branch on either. The next
//! number waits only for this one's length, so that is found first, from one load. With `fast_float2` alone, reading
//! a table of two to six decimals takes 1.2 to 1.4 times as long.

use crate::Decimal;
use crate::cell::Cell;

const POWERS: [f64; 9] = [1e0, 1e1, 1e2, 1e3, 1e4, 1e5, 1e6, 1e7, 1e8];
const EACH_BYTE: u64 = 0x0101_0101_0101_0101;

#[inline(always)]
fn word(window: &[u8; 32], at: usize) -> u64 {
    window[at % 16..].first_chunk().map_or(0, |bytes| u64::from_le_bytes(*bytes)) ^ (0x30 * EACH_BYTE)
}

/// The top bit of each byte that is no digit. A carry can spoil only the bytes after one that no number has.
#[inline(always)]
fn other_than_digits(word: u64) -> u64 {
    (word.wrapping_add(0x76 * EACH_BYTE) | word) & (0x80 * EACH_BYTE)
}

/// The value of the first `count` digits of `word`, from 1 to 8.
#[inline(always)]
fn value(word: u64, count: usize) -> u64 {
    let word = word << (64 - 8 * count);
    let pairs = (word.wrapping_mul(10) + (word >> 8)) & 0x00ff_00ff_00ff_00ff;
    let fours = (pairs.wrapping_mul(100) + (pairs >> 16)) & 0x0000_ffff_0000_ffff;
    (fours.wrapping_mul(10_000) + (fours >> 32)) & 0xffff_ffff
}

/// Which marks a number may have.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Mark {
    /// None, so it is whole.
    Absent,
    /// This byte, as its decimal mark.
    Known(u8),
    /// A point or a comma before three digits, which makes a packed [`Cell::Either`].
    Either,
    /// The column's last cell was text, so a number is not worth trying.
    Text,
}

/// The number that `bytes` start with, and its length. Unless `comma` is set, a comma ends it.
///
/// It may stop inside a long number, so the caller checks that the cell ends there.
#[inline(always)]
pub(super) fn short(bytes: &[u8], mark: Mark, comma: bool) -> Option<(f64, usize)> {
    let window = bytes.first_chunk::<32>()?;
    let sign = usize::from(window[0] == b'-');
    let [low, high] = [0, 8].map(|at| other_than_digits(word(window, at)));
    let stops = u128::from(low ^ (sign as u64) << 7) | u128::from(high) << 64;
    let mut end = stops.trailing_zeros() as usize / 8;
    let count = end - sign;
    if !(1..=8).contains(&count) {
        return None;
    }
    let (first, found) = (word(window, sign), window[end]);
    let number = if found == b'.' || (comma && found == b',') {
        let start = end + 1;
        end = (stops & (stops - 1)).trailing_zeros() as usize / 8;
        let decimals = end - start;
        if !(1..=8).contains(&decimals) {
            return None;
        }
        let digits = if count + decimals <= 8 {
            // Without the mark, all digits fit in one word.
            let fraction = u64::MAX << (8 * count);
            value(first & !fraction | word(window, sign + 1) & fraction, count + decimals)
        } else {
            value(first, count) * POWERS[decimals] as i64 as u64 + value(word(window, start), decimals)
        };
        if mark != Mark::Known(found) {
            let is_either = mark == Mark::Either && decimals == 3 && count <= 3 && window[sign] != b'0';
            let decimal = if found == b'.' { Decimal::Point } else { Decimal::Comma };
            return is_either
                .then(|| (Cell::Either(digits as i32 * (1 - 2 * sign as i32), decimal).pack(), end));
        }
        // Both have at most 15 digits and so are exact as floats, and their quotient is correctly rounded.
        digits as i64 as f64 / POWERS[decimals]
    } else {
        value(first, count) as i64 as f64
    };
    Some((f64::from_bits(number.to_bits() | (sign as u64) << 63), end))
}

/// Like [`short`], for any number of digits and an exponent.
#[inline(always)]
pub(super) fn long(bytes: &[u8], mark: Mark, comma: bool) -> Option<(f64, usize)> {
    let mut swapped;
    let bytes = match mark {
        Mark::Known(b'.') => bytes,
        Mark::Known(_) if comma => {
            swapped = *bytes.first_chunk::<32>()?;
            for byte in &mut swapped {
                *byte ^= if matches!(*byte, b'.' | b',') { b'.' ^ b',' } else { 0 };
            }
            &swapped
        }
        _ => return short(bytes, mark, comma),
    };
    let (value, length) = fast_float2::parse_partial::<f64, _>(bytes).ok()?;
    bytes[length - 1].is_ascii_digit().then_some((value, length))
}
