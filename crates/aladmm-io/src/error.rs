//! The one error type of this crate.

use std::path::Path;

/// A file that cannot be read or written.
///
/// The message names the file, the place and the cause, and where an option settles the matter, that option as the
/// command line spells it. It may quote the file, so pass it through [`printable`](crate::printable) for a terminal.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[error("{0}")]
pub struct Error(String);

pub(crate) type Result<T> = std::result::Result<T, Error>;

impl Error {
    pub(crate) fn new(message: impl Into<String>) -> Self {
        Self(message.into())
    }

    /// Another crate's error.
    pub(crate) fn of(error: impl std::fmt::Display) -> Self {
        Self(error.to_string())
    }

    /// Puts a file, key or line in front of the message.
    pub(crate) fn within(self, place: impl std::fmt::Display) -> Self {
        Self(format!("{place}: {}", self.0))
    }

    /// Adds `hints` to a message about cells that hold no number.
    pub(crate) fn with_hints(self, hints: &str) -> Self {
        let applies = ["is missing", "a missing value", "no values", "such as"]
            .iter()
            .any(|words| self.0.contains(words));
        if applies && !hints.is_empty() { Self(format!("{} ({hints})", self.0)) } else { self }
    }

    pub(crate) fn from_io(error: std::io::Error) -> Self {
        let message = error.to_string();
        Self(message.split(" (os error").next().unwrap_or_default().to_owned())
    }
}

/// Returns an [`Error`] with a formatted message.
macro_rules! refuse {
    ($($message:tt)*) => {
        return Err($crate::Error::new(format!($($message)*)))
    };
}
pub(crate) use refuse;

/// How messages call the file at `path`.
pub(crate) fn file_name(path: &Path) -> String {
    if path == Path::new("-") { "standard input".into() } else { path.display().to_string() }
}

/// Text from a file in quotes, cut to a length that suits a message.
pub(crate) fn quote(text: &str) -> String {
    match text.char_indices().nth(60) {
        _ if text.bytes().any(crate::foreign::is_binary) => "binary data".into(),
        Some((end, _)) => format!("\"{}…\"", &text[..end]),
        None => format!("\"{text}\""),
    }
}

/// How many names a message lists.
pub(crate) const SHOWN: usize = 12;

/// The first few of `names`, quoted.
pub(crate) fn quote_some<T: AsRef<str>>(names: impl ExactSizeIterator<Item = T>) -> String {
    let more = names.len().saturating_sub(SHOWN);
    let shown = names.take(SHOWN).map(|name| quote(name.as_ref())).collect::<Vec<_>>().join(", ");
    if more == 0 { shown } else { format!("{shown} and {more} more") }
}

/// "1 row" or "2 rows".
pub(crate) fn counted(count: usize, noun: &str) -> String {
    format!("{count} {noun}{}", if count == 1 { "" } else { "s" })
}
