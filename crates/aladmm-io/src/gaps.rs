//! What is said about missing values in the columns that a model uses.

use std::collections::BTreeSet;

use crate::error::{Error, SHOWN, quote};
use crate::table::Table;

/// The refusal of a missing value. `remedy` follows the advice to drop its row.
pub(crate) fn refusal(table: &Table, row: usize, place: usize, remedy: &str) -> Error {
    let word = table.word(row, place);
    let (cause, level) = match quote(&word) {
        _ if word.is_empty() => ("the value is missing".into(), String::new()),
        word => (
            format!("{word} is read as a missing value"),
            format!("; if it is a level, code the column and pass --not-missing {word}"),
        ),
    };
    table.error(row, place, format!("{cause}; --drop-missing leaves out such rows{remedy}{level}"))
}

/// The columns that have missing values, with each word that stands for one there.
#[derive(Default)]
pub(crate) struct Gaps {
    pub(crate) count: usize,
    words: BTreeSet<(usize, String)>,
}

impl Gaps {
    pub(crate) fn add(&mut self, table: &Table, row: usize, place: usize) {
        self.count += 1;
        self.words.insert((place, table.word(row, place).into()));
    }

    pub(crate) fn describe(&self, table: &Table) -> String {
        let one = |(place, word): &(usize, String)| {
            format!(
                "{} in {}",
                if word.is_empty() { "gaps".into() } else { quote(word) },
                table.describe(*place)
            )
        };
        let shown = self.words.iter().take(SHOWN).map(one).collect::<Vec<_>>().join(", ");
        let more = if self.words.len() > SHOWN { " and more" } else { "" };
        let has_words = self.words.iter().any(|(_, word)| !word.is_empty());
        format!("{shown}{more}{}", if has_words { "; --not-missing keeps a word as a level" } else { "" })
    }
}
