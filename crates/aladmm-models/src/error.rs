//! Why a model could not be fitted.

/// Why a model refused its input. An outcome of a solve is a status, never an error.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// The data or a parameter is unusable. The message names which, and why.
    #[error("{0}")]
    Invalid(String),
    /// An operator could not be built.
    #[error(transparent)]
    Operator(#[from] aladmm_linop::Error),
}

impl From<aladmm_prox::Error> for Error {
    fn from(error: aladmm_prox::Error) -> Self {
        Self::Invalid(error.to_string())
    }
}

impl From<aladmm_solver::Error> for Error {
    fn from(error: aladmm_solver::Error) -> Self {
        Self::Invalid(error.to_string())
    }
}
