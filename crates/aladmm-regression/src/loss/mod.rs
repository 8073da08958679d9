//! Smooth losses of the linear predictor η. Each is at least zero, and zero for a perfect fit.
//!
//! A vector with an entry for each row and output holds one run of rows after the other.

mod binomial;
mod definition;
mod elementary;
mod gamma;
mod multinomial;
mod poisson;
mod robust;
mod squared;
mod tweedie;

pub(crate) use binomial::Binomial;
pub(crate) use definition::{Derivatives, Loss, sums_of_others};
pub(crate) use gamma::Gamma;
pub(crate) use multinomial::Multinomial;
pub(crate) use poisson::Poisson;
pub(crate) use robust::Robust;
pub(crate) use squared::Squared;
pub(crate) use tweedie::Tweedie;
