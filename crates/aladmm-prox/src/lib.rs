//! Convex functions and their proximal operators.

mod function;

pub use aladmm_linop::{Entries, Threads};
pub use function::{Function, QuadraticForm};
