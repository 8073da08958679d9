//! ADMM: the step that every method shares, Algorithm 1's rule for τ, and what `auto` changes between steps.

mod adaptation;
mod algorithm_1;
mod anderson;
mod engine;
mod exact;
mod halpern;
mod idle;
mod inner;
mod linearized;
mod metric;
mod penalty_update;
mod primal_weight;
mod prox;
mod restart;
mod task;

pub(crate) use adaptation::Adaptation;
pub(crate) use algorithm_1::TauRule;
pub(crate) use engine::{Engine, YStep, flush};
pub(crate) use exact::ExactStep;
pub(crate) use linearized::Linearized;
pub(crate) use penalty_update::PenaltyUpdate;
pub(crate) use prox::{Prox, tie_rows};
pub(crate) use restart::Restarts;
pub(crate) use task::{Task, patternless};
