//! The parser for short, plain numbers, which is where the time goes in a large table.
//!
//! Signs and lengths vary at random, so it takes eight digits at a time and does not branch on either.

const POWERS: [u64; 9] = [1, 10, 100, 1_000, 10_000, 100_000, 1_000_000, 10_000_000, 100_000_000];
const EACH_BYTE: u64 = 0x0101_0101_0101_0101;

/// The value and the number of the digits, at most eight, that start at `at`.
#[inline(always)]
fn digits(window: &[u8; 32], at: usize) -> (u64, usize) {
    let word =
        window[at.min(24)..].first_chunk().map_or(0, |bytes| u64::from_le_bytes(*bytes)) ^ (0x30 * EACH_BYTE);
    // A byte of 10 or more gets its top bit set. A carry can spoil only the bytes after such a one.
    let count = ((word.wrapping_add(0x76 * EACH_BYTE) | word) & (0x80 * EACH_BYTE)).trailing_zeros() / 8;
    let word = word.unbounded_shl(64 - 8 * count);
    let pairs = (word.wrapping_mul(10) + (word >> 8)) & 0x00ff_00ff_00ff_00ff;
    let fours = (pairs.wrapping_mul(100) + (pairs >> 16)) & 0x0000_ffff_0000_ffff;
    ((fours.wrapping_mul(10_000) + (fours >> 32)) & 0xffff_ffff, count as usize)
}

/// The number that `bytes` start with, and its length. It has a fraction only if `mark` is given.
///
/// It may stop inside a long number, so the caller checks that the cell ends there.
#[inline(always)]
pub(super) fn number(bytes: &[u8], mark: Option<u8>) -> Option<(f64, usize)> {
    let window = bytes.first_chunk::<32>()?;
    let sign = usize::from(window[0] == b'-');
    let (mut whole, count) = digits(window, sign);
    let mut at = sign + count;
    let mut scale = 1;
    if count == 0 {
        return None;
    }
    if Some(window[at]) == mark {
        let (fraction, decimals) = digits(window, at + 1);
        (whole, scale, at) = (whole * POWERS[decimals] + fraction, POWERS[decimals], at + 1 + decimals);
        if decimals == 0 || count + decimals > 15 {
            return None;
        }
    }
    // Both are exact as floats, so their quotient is correctly rounded.
    let value = whole as i64 as f64 / scale as i64 as f64;
    Some((f64::from_bits(value.to_bits() | (sign as u64) << 63), at))
}
