//! Convex functions and their proximal operators.
//!
//! ```
//! use aladmm_prox::{Entries, Function, L1, Threads};
//!
//! let norm = L1::new(0.5)?.with_bounds(0.0, f64::INFINITY)?;
//! let mut shrunk = [0.0; 3];
//! norm.prox(&[2.0, 0.25, -3.0], Entries::Uniform(1.0), &mut shrunk, Threads::ONE);
//! assert_eq!(shrunk, [1.5, 0.0, 0.0]);
//! assert_eq!(norm.value(&shrunk), 0.75);
//! # Ok::<(), aladmm_prox::Error>(())
//! ```

mod blocks;
mod error;
mod function;
mod separable;
mod values;

pub use aladmm_linop::{Entries, Threads};
pub use blocks::Blocks;
pub use error::Error;
pub use function::{Function, QuadraticForm};
pub use separable::{
    Bounds, ElasticNet, Hinge, Huber, L1, Linear, Logistic, Poisson, Quantile, SquaredL2, Zero,
};
pub use values::Values;
