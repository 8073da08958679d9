//! The ways people write a number, a missing value and a date.

use crate::Decimal;
use crate::calendar::{MONTHS, runs};

/// A number, and what its spelling says about the file's decimal mark.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Spelling {
    /// The same under either mark.
    Plain(f64),
    /// A number only under this mark.
    Only(f64, Decimal),
    /// "1.234" or "1,234": the digits, and the mark between them.
    Either(i32, Decimal),
}

impl Spelling {
    /// The value if `decimal` is the decimal mark.
    pub(crate) fn under(self, decimal: Decimal) -> Option<f64> {
        match self {
            Self::Plain(value) => Some(value),
            Self::Only(value, mark) => (mark == decimal).then_some(value),
            // Division rounds correctly, so this is the float that parsing would give.
            Self::Either(digits, mark) if mark == decimal => Some(f64::from(digits) / 1000.0),
            Self::Either(digits, _) => Some(f64::from(digits)),
        }
    }

    /// The value if a lone mark is a decimal mark.
    pub(crate) fn likely(self) -> f64 {
        match self {
            Self::Plain(value) | Self::Only(value, _) => value,
            Self::Either(digits, _) => f64::from(digits) / 1000.0,
        }
    }
}

const CURRENCIES: [char; 6] = ['$', '€', '£', '¥', '₹', '₩'];

/// Reads a trimmed cell as a number. `scratch` saves an allocation for each cell.
pub(crate) fn number(text: &str, scratch: &mut Vec<u8>) -> Option<Spelling> {
    // Exports write ="007" to keep a spreadsheet from changing a cell.
    let inside = |open: &str, close: char| text.strip_prefix(open)?.strip_suffix(close);
    let text = inside("=\"", '"').or_else(|| inside("'", '\'')).unwrap_or(text);
    if is_word_or_time(text) {
        return None;
    }
    if text.bytes().all(|byte| matches!(byte, b'0'..=b'9' | b'.' | b',' | b'-')) && !text.ends_with('-') {
        let digits = text.strip_prefix('-');
        return unsigned(digits.unwrap_or(text).as_bytes(), digits.is_some(), scratch);
    }
    if text.is_ascii() {
        return decorated(text, scratch);
    }
    let plain = text.chars().map(|character| match character {
        '−' | '–' => '-',
        '’' => '\'',
        '\u{a0}' | '\u{2009}' | '\u{202f}' => ' ',
        // The ASCII twin of a full-width character.
        '！'..='～' => char::from((u32::from(character) - 0xfee0) as u8),
        other => other,
    });
    decorated(&plain.collect::<String>().replace('∞', "inf"), scratch)
}

/// A quick test for the commonest cells that are no number. A word that starts with an i may be "inf".
#[inline(always)]
pub(super) fn is_word_or_time(text: &str) -> bool {
    text.starts_with(|c: char| c.is_ascii_alphabetic() && !matches!(c, 'i' | 'I'))
        || text.bytes().fold(false, |any, byte| any | (byte == b':'))
}

/// Takes off brackets, signs, a currency symbol and a percent sign.
fn decorated(text: &str, scratch: &mut Vec<u8>) -> Option<Spelling> {
    fn bare(text: &str) -> &str {
        text.strip_prefix(CURRENCIES).or(text.strip_suffix(CURRENCIES)).unwrap_or(text).trim()
    }
    let text = bare(text);
    let negated = (text.strip_prefix('(').and_then(|inner| inner.strip_suffix(')')))
        .or(text.strip_prefix('-'))
        .or(text.strip_suffix('-'));
    let digits = bare(negated.or(text.strip_prefix('+')).unwrap_or(text));
    if digits.eq_ignore_ascii_case("inf") || digits.eq_ignore_ascii_case("infinity") {
        return Some(Spelling::Plain(if negated.is_some() { f64::NEG_INFINITY } else { f64::INFINITY }));
    }
    match digits.strip_suffix('%') {
        Some(percent) => {
            unsigned(format!("{}e-2", percent.trim_end()).as_bytes(), negated.is_some(), scratch)
        }
        None => unsigned(digits.as_bytes(), negated.is_some(), scratch),
    }
}

fn unsigned(text: &[u8], negative: bool, scratch: &mut Vec<u8>) -> Option<Spelling> {
    if !matches!(text.first()?, b'0'..=b'9' | b'.' | b',') {
        return None;
    }
    if let Some((digits, mark)) = either(text) {
        return Some(Spelling::Either(if negative { -digits } else { digits }, mark));
    }
    let sign = if negative { -1.0 } else { 1.0 };
    if !text.iter().any(|byte| matches!(byte, b'.' | b',')) {
        return with_marks(text, b'.', b',', scratch).map(|value| Spelling::Plain(sign * value));
    }
    let comma = with_marks(text, b',', b'.', scratch).filter(|_| !text.ends_with(b","));
    (comma.map(|value| Spelling::Only(sign * value, Decimal::Comma))).or_else(|| {
        with_marks(text, b'.', b',', scratch).map(|value| Spelling::Only(sign * value, Decimal::Point))
    })
}

/// The digits and the mark of an unsigned number that reads both as thousands and as a fraction.
fn either(text: &[u8]) -> Option<(i32, Decimal)> {
    let [whole @ .., mark, a, b, c] = text else { return None };
    let mark = match mark {
        b'.' => Decimal::Point,
        b',' => Decimal::Comma,
        _ => return None,
    };
    let digits = || whole.iter().chain([a, b, c]);
    (matches!(whole.len(), 1..=3) && whole[0] != b'0' && digits().all(u8::is_ascii_digit))
        .then(|| (digits().fold(0, |sum, digit| 10 * sum + i32::from(digit - b'0')), mark))
}

/// The value under this `decimal` mark, if any thousands are grouped as they should be.
fn with_marks(text: &[u8], decimal: u8, thousands: u8, scratch: &mut Vec<u8>) -> Option<f64> {
    let is_gap = |byte: &u8| *byte == thousands || matches!(byte, b' ' | b'\'');
    let (whole, rest) = text
        .split_at(text.iter().position(|byte| !byte.is_ascii_digit() && !is_gap(byte)).unwrap_or(text.len()));
    if let Some(&gap) = whole.iter().find(|byte| is_gap(byte)) {
        let mut groups = whole.split(|&byte| byte == gap);
        let (first, last) = (groups.next()?, groups.next_back()?);
        // India groups by two above the thousands.
        let regular = groups.clone().all(|group| group.len() == 3)
            || (gap == b',' && groups.all(|group| group.len() == 2));
        let one_kind = whole.iter().all(|&byte| byte == gap || byte.is_ascii_digit());
        // 1.234e-8 has no thousands.
        let ends = rest.first().is_none_or(|&byte| byte == decimal);
        if !(regular
            && one_kind
            && ends
            && matches!(first.len(), 1..=3)
            && first[0] != b'0'
            && last.len() == 3)
        {
            return None;
        }
    }
    scratch.clear();
    scratch.extend(whole.iter().filter(|byte| byte.is_ascii_digit()));
    for (index, &byte) in rest.iter().enumerate() {
        scratch.push(match byte {
            _ if byte == decimal => b'.',
            _ if byte == thousands => return None,
            // Fortran writes 1.5D+03.
            b'D' | b'd' if matches!(rest.get(index + 1), Some(b'+' | b'-')) => b'e',
            _ => byte,
        });
    }
    fast_float2::parse(&scratch).ok()
}

#[inline(always)]
pub(crate) fn is_among(text: &str, words: &[&str]) -> bool {
    // Unlike `any`, this loop is unrolled, so that the lengths become constants.
    for word in words {
        if word.len() == text.len() && word.eq_ignore_ascii_case(text) {
            return true;
        }
    }
    false
}

pub(crate) fn truth(text: &str) -> Option<bool> {
    let is_true = is_among(text, &["true", "wahr", "vrai"]);
    (is_true || is_among(text, &["false", "falsch", "faux"])).then_some(is_true)
}

/// Whether the text means a missing value wherever it stands.
pub(crate) fn is_missing(text: &str) -> bool {
    // Sodium is "Na", so the case matters here.
    matches!(text, "" | "NA" | "?" | "\\N")
        || is_among(text, &["nan", "-nan", "n/a", "n.a.", "null", "<na>", "nat", "1.#qnan", "-1.#ind"])
        || is_spreadsheet_error(text)
}

pub(crate) fn is_spreadsheet_error(text: &str) -> bool {
    text.starts_with('#')
        && is_among(text, &["#n/a", "#na", "#nv", "#div/0!", "#value!", "#ref!", "#num!", "#name?", "#null!"])
}

/// Whether the text means a missing value among numbers, but may be a level among text.
pub(crate) fn is_blank(text: &str) -> bool {
    is_among(text, &["na", "none", "nil", "missing", "n.d.", ".", "..", "..."]) || is_dash(text)
}

/// Whether the text is what people write where there is no number, such as `***`, `<LOD` or `closed`, and so is no unit.
pub(super) fn is_stand_in(text: &str) -> bool {
    const WORDS: &str =
        "closed,holiday,absent,offline,pending,tbd,unknown,suppressed,withheld,nd,n/d,bdl,no data";
    // "<63um" names a class of sizes.
    let is_size = text.contains(char::is_numeric) && text.ends_with(char::is_alphabetic);
    let is_mark = text.starts_with(['<', '>']) && !text.ends_with('>') && !is_size;
    is_mark
        || text.bytes().all(|byte| byte == b'*')
        || WORDS.split(',').any(|word| word.eq_ignore_ascii_case(text))
}

pub(crate) fn is_dash(text: &str) -> bool {
    is_among(text, &["-", "--", "---", "–", "—"])
}

/// Whether the text is a date or a time of day, in any order of its parts.
pub(crate) fn is_date(text: &str) -> bool {
    const OTHER_WORDS: [&str; 9] = ["t", "z", "am", "pm", "utc", "q", "年", "月", "日"];
    let is_month =
        |word: &str| word.len() <= 9 && word.get(..3).is_some_and(|start| is_among(start, &MONTHS));
    let numbers: Vec<&str> = runs(text, |c| c.is_ascii_digit()).collect();
    let has_year = numbers.iter().any(|n| n.len() == 4 && (n.starts_with("19") || n.starts_with("20")));
    let parts = numbers.len() + runs(text, char::is_alphabetic).filter(|word| is_month(word)).count();
    let year_and_month = has_year && parts == 2 && numbers.iter().filter(|n| n.len() > 2).count() == 1;
    runs(text, char::is_alphabetic).all(|word| is_month(word) || is_among(word, &OTHER_WORDS))
        && (text.contains(' ') || !text.contains([',', ';']))
        && (parts >= 3 || year_and_month || (parts == 2 && text.contains(':')))
}
