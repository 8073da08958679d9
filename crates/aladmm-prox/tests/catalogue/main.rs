//! Every function through one harness, then exactness and refusals.

mod cases;
mod exact;
mod harness;
mod refusals;
