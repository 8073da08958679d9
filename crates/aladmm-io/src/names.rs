//! Finding a column or a sheet by what the user calls it.

use std::collections::HashMap;

use unicode_normalization::UnicodeNormalization;

use crate::error::{Result, counted, quote, quote_some, refuse};

/// A list of names that matches exactly, or else regardless of case and padding where that leaves one.
pub(crate) struct NameIndex<'a> {
    names: &'a [String],
    noun: &'static str,
    folded: HashMap<String, Vec<usize>>,
}

/// The name without its case, its padding, and the differences in Unicode that do not show.
pub(crate) fn fold(name: &str) -> String {
    // By way of capitals, "ß" meets "SS".
    name.split_whitespace()
        .collect::<Vec<_>>()
        .join(" ")
        .nfkc()
        .collect::<String>()
        .to_uppercase()
        .to_lowercase()
}

pub(crate) fn is_listed(word: &str, list: &[String]) -> bool {
    list.iter().any(|listed| listed.eq_ignore_ascii_case(word))
}

/// What `find` makes of each name in `lists`. A name may have a comma in it, so a list is split only if it is no name
/// as a whole.
pub(crate) fn find_all(lists: &[String], find: &dyn Fn(&str) -> Result<usize>) -> Result<Vec<usize>> {
    let pieces = |list: &String| match find(list) {
        Ok(column) => vec![Ok(column)],
        Err(_) => list.split(',').map(find).collect(),
    };
    lists.iter().flat_map(pieces).collect()
}

impl<'a> NameIndex<'a> {
    pub(crate) fn new(names: &'a [String], noun: &'static str) -> Self {
        let mut folded = HashMap::<_, Vec<_>>::new();
        for (index, name) in names.iter().enumerate() {
            folded.entry(fold(name)).or_default().push(index);
        }
        Self { names, noun, folded }
    }

    /// Adds a second name for each, which counts unless it is a first name or a number.
    pub(crate) fn with_aliases<'b>(mut self, aliases: impl Iterator<Item = &'b str>) -> Self {
        let mut others = HashMap::<_, Vec<_>>::new();
        for (index, alias) in aliases.enumerate().filter(|(_, alias)| alias.contains(char::is_alphabetic)) {
            others.entry(fold(alias)).or_default().push(index);
        }
        others.into_iter().for_each(|(alias, indices)| _ = self.folded.entry(alias).or_insert(indices));
        self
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
