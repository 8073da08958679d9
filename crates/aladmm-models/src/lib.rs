//! Ready-made models: the Lasso family, trend filtering, total variation and robust PCA.

mod error;
pub mod lasso;
pub mod signal;

pub use error::Error;

// The lower crates whose types appear here, so that this one is the only dependency needed.
pub use {aladmm_linop as linop, aladmm_solver as solver};
