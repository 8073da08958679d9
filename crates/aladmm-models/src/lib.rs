//! Ready-made models: the Lasso family, trend filtering, total variation and robust PCA.

mod error;
pub mod lasso;

pub use error::Error;
