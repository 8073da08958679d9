//! `QpSolver`: small programs, re-solves, what they allocate, and conflicts.

mod allocations;
mod conflicts;
mod small;
mod support;
