//! Linear operators.

mod operator;
mod threads;

pub use operator::{Entries, Operator};
pub use threads::Threads;
