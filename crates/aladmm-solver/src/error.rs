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
