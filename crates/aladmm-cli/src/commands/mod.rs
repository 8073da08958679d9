//! One module for each command, with its flags and its `run`.

pub(crate) mod denoise;
pub(crate) mod lasso;
pub(crate) mod predict;
pub(crate) mod rpca;
pub(crate) mod solve;
pub(crate) mod trend;
