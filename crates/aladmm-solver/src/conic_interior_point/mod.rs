//! A primal-dual interior-point method for conic programs, which finishes those on which ADMM is slow.
//!
//! Its rounds are steps of the driver's loop like any other, and only the termination check can accept their points.

mod cones;
mod elimination;
mod newton;
mod path;
mod plan;
mod program;
mod rounds;
mod schur;
mod system;

pub(crate) use plan::{Plan, cone_costs};
pub(crate) use program::cones_of;
pub(crate) use rounds::InteriorPoint;
pub(crate) use system::BYTES_PER_ENTRY;
