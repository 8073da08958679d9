//! Why a solver could not be set up.

/// Input that a solver cannot use. How a solve ended is a [`Status`](crate::Status), never an error.
#[derive(Clone, Debug, PartialEq, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// A setting is outside its range, or does not go with the method.
    #[error("{0}")]
    Setting(String),
    /// The problem, or a point given for it, is malformed.
    #[error(transparent)]
    Problem(#[from] aladmm_vi::Error),
}

/// The refusal of a function, after this `prefix`.
pub(crate) fn refusal(prefix: &str, error: &aladmm_prox::Error) -> Error {
    aladmm_vi::Error::Parameter(format!("{prefix}{error}")).into()
}

/// Checks that a vector of a program has one finite entry for each of the `length` rows or columns of A.
pub(crate) fn check_vector(name: &str, v: &[f64], length: usize, what: &str) -> Result<(), Error> {
    if v.len() != length {
        return Err(aladmm_vi::Error::Shape(format!(
            "{name} has {} entries, but A has {length} {what}",
            v.len()
        ))
        .into());
    }
    match v.iter().position(|entry| !entry.is_finite()) {
        Some(i) => Err(aladmm_vi::Error::NotFinite(format!("entry {} of {name}", i + 1)).into()),
        None => Ok(()),
    }
}

/// Why a model built on the solver refused its input. The crates of models share it, as their `Error`.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum ModelError {
    /// The data or a parameter is unusable. The message names which, and why.
    #[error("{0}")]
    Invalid(String),
    /// An operator could not be built.
    #[error(transparent)]
    Operator(#[from] aladmm_linop::Error),
}

impl From<aladmm_prox::Error> for ModelError {
    fn from(error: aladmm_prox::Error) -> Self {
        Self::Invalid(error.to_string())
    }
}

impl From<Error> for ModelError {
    fn from(error: Error) -> Self {
        Self::Invalid(error.to_string())
    }
}
