//! Finding a column or a sheet by what the user calls it.

use std::collections::HashMap;

use crate::error::{Result, counted, quote, quote_some, refuse};
use crate::text::spelling::narrow;

/// A list of names that matches exactly, or else regardless of case and padding where that leaves one.
pub(crate) struct Names<'a> {
    names: &'a [String],
    noun: &'static str,
    folded: HashMap<String, Vec<usize>>,
}

fn fold(name: &str) -> String {
    name.split_whitespace()
        .collect::<Vec<_>>()
        .join(" ")
        .chars()
        .map(narrow)
        .flat_map(char::to_lowercase)
        .collect()
}

impl<'a> Names<'a> {
    pub(crate) fn new(names: &'a [String], noun: &'static str) -> Self {
        let mut folded = HashMap::<_, Vec<_>>::new();
        for (index, name) in names.iter().enumerate() {
            folded.entry(fold(name)).or_default().push(index);
        }
        Self { names, noun, folded }
    }

    pub(crate) fn find(&self, wanted: &str) -> Result<Option<usize>> {
        let Some(alike) = self.folded.get(&fold(wanted)) else { return Ok(None) };
        let exact: Vec<usize> = alike.iter().copied().filter(|&index| self.names[index] == wanted).collect();
        match if exact.is_empty() { &alike[..] } else { &exact[..] } {
            [first, second, ..] => refuse!(
                "{} names both {noun} {} and {noun} {}; rename one, or give its number",
                quote(wanted),
                first + 1,
                second + 1,
                noun = self.noun
            ),
            matches => Ok(matches.first().copied()),
        }
    }

    /// A name wins over a 1-based number.
    pub(crate) fn find_or_number(&self, wanted: &str) -> Result<usize> {
        let number =
            wanted.trim().parse::<usize>().ok().filter(|number| (1..=self.names.len()).contains(number));
        match self.find(wanted)?.or(number.map(|number| number - 1)) {
            Some(index) => Ok(index),
            None => refuse!("there is no {} {}; {}", self.noun, quote(wanted), self.listing()),
        }
    }

    pub(crate) fn listing(&self) -> String {
        format!("the file has {}: {}", counted(self.names.len(), self.noun), quote_some(self.names.iter()))
    }
}
