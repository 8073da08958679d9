//! Why a function could not be built.

/// Bad input to a function's constructor. Each message names the key at fault.
#[derive(Clone, Debug, PartialEq, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// A parameter has a value, a length or a shape that the function cannot take.
    #[error("`{key}` {reason}")]
    Invalid {
        /// The parameter.
        key: String,
        /// What is wrong with it.
        reason: String,
    },
}

impl Error {
    pub(crate) fn invalid(key: &str, reason: impl Into<String>) -> Self {
        Self::Invalid { key: key.to_owned(), reason: reason.into() }
    }
}

pub(crate) type Result<T> = std::result::Result<T, Error>;
