//! Solvers for a penalised quadratic on the working set alone: least squares itself, or Newton's model of another loss.

mod block_newton;
mod blocks;
mod classes;
mod form;
mod gram;
mod held;
mod problem;
mod products;
mod semismooth;
mod sweeps;

pub(crate) use blocks::{Block, BlockProblem};
pub(crate) use classes::{ClassProducts, Classes, Coupling};
pub(crate) use form::{Budget, Form, LEAST_BATCH, copy_offer, factor_price};
pub(crate) use gram::{Gram, LEAST_SHIFT};
pub(crate) use held::Held;
pub(crate) use problem::Subproblem;
pub(crate) use products::{CompactProducts, GramProducts, Products, carry_on};
