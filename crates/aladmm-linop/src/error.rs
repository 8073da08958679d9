//! Why an operator could not be built.

/// Why an operator could not be built. Positions count from 0.
#[derive(Clone, Debug, PartialEq, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// Two sizes that must agree do not.
    #[error("{what} is {found}, but must be {expected}")]
    Size {
        /// The size that is wrong.
        what: &'static str,
        /// What it must be.
        expected: usize,
        /// What it is.
        found: usize,
    },
    /// A number is NaN or infinite.
    #[error("entry {index} of {what} is {value}, but must be finite")]
    NotFinite {
        /// The vector that holds it.
        what: &'static str,
        /// Where it stands.
        index: usize,
        /// The number.
        value: f64,
    },
    /// Anything else, such as a sparse index outside the matrix.
    #[error("{0}")]
    Invalid(String),
}

pub(crate) fn check_size(what: &'static str, expected: usize, found: usize) -> Result<(), Error> {
    if expected == found { Ok(()) } else { Err(Error::Size { what, expected, found }) }
}

pub(crate) fn check_finite(what: &'static str, values: &[f64]) -> Result<(), Error> {
    match values.iter().position(|value| !value.is_finite()) {
        Some(index) => Err(Error::NotFinite { what, index, value: values[index] }),
        None => Ok(()),
    }
}
