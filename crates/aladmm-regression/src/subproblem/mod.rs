//! Solvers for a penalised quadratic on the working set alone: least squares itself, or Newton's model of another loss.

mod block_newton;
mod blocks;
mod classes;
mod form;
mod gram;
mod held;
mod problem;
mod products;
mod sweeps;
mod wide_ridge;

pub(crate) use blocks::{Block, BlockProblem, Goal};
pub(crate) use classes::{ClassProducts, Classes, Coupling};
pub(crate) use form::{Budget, Form, Sweeps, copy_offer, factor_price, least_batch};
pub(crate) use gram::{Gram, LEAST_SHIFT};
pub(crate) use held::Held;
pub(crate) use problem::Subproblem;
pub(crate) use products::{CompactProducts, GramProducts, Products, carry_on};
