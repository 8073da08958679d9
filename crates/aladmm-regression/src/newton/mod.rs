//! Any loss under any penalty, by the proximal Newton method (Lee, Sun and Saunders, 2014) on a working set.
//!
//! A round solves the quadratic model at the current point for a step Δ. With r the residual and H the model's
//! curvature in the rows, θ = r − HXΔ is the model's own dual solution. It meets the penalty's conditions as well as the
//! model was solved, and misses the loss's only to second order, so it certifies the point that the step leads to. That
//! holds for any H, which is therefore kept for as long as it serves. The intercepts are eliminated from the model.

mod conjugate;
mod curvature;
mod gap;
mod iterate;
mod local;
mod members;
mod named;
mod outside;
mod quadratic;
mod references;
mod source;
mod step;

pub(crate) use iterate::{Iterate, Problem};
pub(crate) use local::{Local, Observed};
pub(crate) use named::named;
pub(crate) use source::{Dual, Hessian, Source};
pub(crate) use step::Newton;
