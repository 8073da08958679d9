//! One line of an MPS file, cut into its fields.

use std::ops::Range;

use crate::source::words;

/// The most fields that a line has: a name and two pairs. One more tells that there are too many.
const FIELDS: usize = 6;

/// The fields of a line, of which a name that was left blank is an empty one.
pub(super) struct Card<'a> {
    fields: [&'a [u8]; FIELDS],
    count: usize,
}

impl<'a> Card<'a> {
    fn of(fields: impl Iterator<Item = &'a [u8]>) -> Self {
        let mut card = Self { fields: [&[]; FIELDS], count: 0 };
        for field in fields.take(FIELDS) {
            card.fields[card.count] = field;
            card.count += 1;
        }
        card
    }

    /// In free form, white space separates the fields.
    pub(super) fn free(line: &'a [u8]) -> Self {
        Self::of(words(line))
    }

    /// In fixed form the fields start in columns 2, 5, 15, 25, 40 and 50, so a name may hold spaces or be blank.
    /// Columns 73 to 80 number the card.
    pub(super) fn fixed(line: &'a [u8]) -> Option<Self> {
        const SPANS: [Range<usize>; 6] = [1..3, 4..12, 14..22, 24..37, 39..47, 49..72];
        let cut = |start: usize, end: usize| line[start.min(line.len())..end.min(line.len())].trim_ascii();
        let gaps_are_blank = SPANS.windows(2).all(|spans| cut(spans[0].end, spans[1].start).is_empty());
        // A long number that runs into the card's number would lose its end.
        let margins = [cut(0, 1), cut(71, 72), cut(80, usize::MAX)];
        if !gaps_are_blank || margins.iter().any(|margin| !margin.is_empty()) {
            return None;
        }
        let fields = SPANS.map(|span| cut(span.start, span.end));
        let last = fields.iter().rposition(|field| !field.is_empty())?;
        Some(Self::of(fields[usize::from(fields[0].is_empty())..=last].iter().copied()))
    }

    pub(super) fn fields(&self) -> &[&'a [u8]] {
        &self.fields[..self.count]
    }
}

/// The line up to a `$` that starts a word, which may start a comment.
pub(super) fn before_comment(line: &[u8]) -> Option<&[u8]> {
    line.windows(2).position(|pair| pair[0].is_ascii_whitespace() && pair[1] == b'$').map(|end| &line[..end])
}
