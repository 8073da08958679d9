//! The design matrix: what the solvers read from it, in each way of storing it, centred and weighted without a copy.

mod by_columns;
mod by_rows;
mod cache;
mod compact;
mod dense;
mod dense_gram;
mod features;
mod gather;
mod quantized;
mod rough_gram;
mod rows;
mod sparse;
mod storage;
mod summary;
mod views;

pub(crate) use compact::{Compact, Image};
pub use features::Features;
pub(crate) use rows::Rows;
pub(crate) use storage::{Costs, Moments, Term, UnitColumn, or_zero, subtract_outer};
pub(crate) use summary::{Centring, Summary, Totals, check_rows};
