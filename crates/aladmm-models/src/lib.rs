//! Ready-made models: the Lasso family, trend filtering, total variation and robust PCA.

mod error;

pub use error::Error;
