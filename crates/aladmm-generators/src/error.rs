//! Recipes that cannot be followed.

/// A recipe that cannot be followed.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// A size or another parameter is outside its range.
    #[error("{0}")]
    Parameter(String),
    /// The generated numbers make no matrix.
    #[error(transparent)]
    Operator(#[from] aladmm_linop::Error),
    /// The generated numbers make no function.
    #[error(transparent)]
    Function(#[from] aladmm_prox::Error),
    /// The generated parts make no problem.
    #[error(transparent)]
    Problem(#[from] aladmm_vi::Error),
}

pub(crate) fn require(holds: bool, name: &str, wanted: &str, value: impl ToString) -> Result<(), Error> {
    if holds {
        Ok(())
    } else {
        Err(Error::Parameter(format!("{name} must be {wanted}, not {}", value.to_string())))
    }
}
