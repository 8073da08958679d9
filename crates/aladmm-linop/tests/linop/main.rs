//! Every operator against a naive matrix.

mod construction;
mod harness;
mod norm;
mod operators;
mod signal;
