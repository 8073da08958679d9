//! Ready-made models: the Lasso family, trend filtering, total variation and robust PCA.

mod error;
pub mod lasso;
pub mod signal;

pub use error::Error;
