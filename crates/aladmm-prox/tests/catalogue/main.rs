//! Every function through one harness, then exactness and refusals.

mod cases;
mod cones;
mod exact;
mod harness;
mod refusals;
mod wrappers;
