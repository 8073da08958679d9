//! Penalties on the coefficients, in the data's units.

mod bounded;
mod definition;
mod elastic_net;
mod group;
mod groups;
mod separable;

pub(crate) use definition::{BlockPenalty, Expansion, Penalty, Shape, Strength};
pub(crate) use elastic_net::ElasticNet;
pub(crate) use groups::Groups;
pub(crate) use separable::{Scalar, Separable};
