//! The parsers for plain numbers, which is where the time goes in a large table.
//!
//! Signs and lengths vary at random, so [`short`] takes eight digits at a time and does not branch on either. The next number
//! waits only for this one's length, so that is found first, from one load.

use super::spelling;
use crate::cell::Cell;

const POWERS: [u64; 9] = [1, 10, 100, 1_000, 10_000, 100_000, 1_000_000, 10_000_000, 100_000_000];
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

/// The number that `bytes` start with, and its length. It has a fraction only if `mark` is given.
///
/// It may stop inside a long number, so the caller checks that the cell ends there.
#[inline(always)]
pub(super) fn short(bytes: &[u8], mark: Option<u8>) -> Option<(f64, usize)> {
    let window = bytes.first_chunk::<32>()?;
    let sign = usize::from(window[0] == b'-');
    let [low, high] = [0, 8].map(|at| other_than_digits(word(window, at)));
    let stops = u128::from(low ^ (sign as u64) << 7) | u128::from(high) << 64;
    let mut end = stops.trailing_zeros() as usize / 8;
    let count = end - sign;
    if !(1..=8).contains(&count) {
        return None;
    }
    let whole = value(word(window, sign), count);
    let mut number = whole as i64 as f64;
    if Some(window[end]) == mark {
        let start = end + 1;
        end = (stops & (stops - 1)).trailing_zeros() as usize / 8;
        let decimals = end - start;
        if !(1..=8).contains(&decimals) {
            return None;
        }
        // Both have at most 15 digits and so are exact as floats, and their quotient is correctly rounded.
        let digits = whole * POWERS[decimals] + value(word(window, start), decimals);
        number = digits as i64 as f64 / POWERS[decimals] as i64 as f64;
    }
    Some((f64::from_bits(number.to_bits() | (sign as u64) << 63), end))
}

/// Like [`short`], for any number of digits and an exponent.
#[inline(always)]
pub(super) fn long(bytes: &[u8], mark: u8) -> Option<(f64, usize)> {
    let swapped;
    let bytes = if mark == b'.' {
        bytes
    } else {
        swapped =
            bytes.first_chunk::<32>()?.map(|byte| byte ^ if byte | 2 == b'.' { b'.' ^ b',' } else { 0 });
        &swapped
    };
    let (value, length) = fast_float2::parse_partial::<f64, _>(bytes).ok()?;
    bytes[length - 1].is_ascii_digit().then_some((value, length))
}

/// A short whole number, or if `either` is set a packed [`Cell::Either`], whose mark may be a `comma` only if so told.
pub(super) fn short_or_either(bytes: &[u8], either: bool, comma: bool) -> Option<(f64, usize)> {
    let (whole, length) = short(bytes, None)?;
    if !either || !(bytes[length] == b'.' || (comma && bytes[length] == b',')) {
        return Some((whole, length));
    }
    let negative = whole.is_sign_negative();
    let (digits, mark) = spelling::either(&bytes[usize::from(negative)..length + 4])?;
    Some((Cell::Either(if negative { -digits } else { digits }, mark).pack(), length + 4))
}
