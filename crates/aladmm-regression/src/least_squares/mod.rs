//! The squared loss under an elastic net, which needs no Newton steps: one Gram matrix serves a whole path.

mod correction;
mod fold_grams;
mod gap;
mod iterate;
mod named;
mod pool;
mod source;
mod step;
mod working_set;

pub(crate) use fold_grams::FoldGrams;
pub(crate) use iterate::Iterate;
pub(crate) use named::named;
pub(crate) use source::{Residual, Source};
pub(crate) use step::LeastSquares;
