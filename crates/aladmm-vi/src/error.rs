//! What can be wrong with a problem or a point.

/// A problem or a point that cannot be used.
#[derive(Clone, Debug, PartialEq, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// Two sizes that must agree do not.
    #[error("{0}")]
    Shape(String),
    /// A number is infinite or NaN.
    #[error("{0} is not a finite number")]
    NotFinite(String),
    /// A parameter is outside its range.
    #[error("{0}")]
    Parameter(String),
}

/// Checks that `values`, called `name`, are `length` finite numbers. `reason` says why that many.
pub(crate) fn check_vector(name: &str, values: &[f64], length: usize, reason: &str) -> Result<(), Error> {
    if values.len() != length {
        return Err(Error::Shape(format!(
            "{name} has {} entries, but needs {length}: {reason}",
            values.len()
        )));
    }
    match values.iter().position(|value| !value.is_finite()) {
        Some(index) => Err(Error::NotFinite(format!("entry {} of {name}", index + 1))),
        None => Ok(()),
    }
}
