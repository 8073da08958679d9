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
mod cone;
mod cones;
mod custom;
mod error;
mod function;
mod kinds;
mod modulus;
mod norms;
mod quadratic;
mod rules;
mod separable;
mod sets;
mod spec;
mod symmetric;
mod system;
mod values;

pub use aladmm_linop::{Entries, Threads};
pub use blocks::Blocks;
pub use cone::Cone;
pub use cones::{ConeProduct, SecondOrderCone};
pub use custom::Custom;
pub use error::Error;
pub use function::{Function, Piecewise, QuadraticForm};
pub use modulus::{L21, Modulus};
pub use norms::{GroupL2, L2, LInf, Nuclear, SortedL1, TotalVariation};
pub use quadratic::Quadratic;
pub use rules::{Conjugate, Transformed};
pub use separable::{
    Bounds, ElasticNet, Entropy, Hinge, Huber, KullbackLeibler, L1, Linear, Logistic, NegLog, Poisson,
    Quantile, SquaredL2, Zero,
};
pub use sets::{AffineSet, HalfSpace, L1Ball, L2Ball, Simplex};
pub use spec::{Parameter, Spec};
pub use symmetric::{NegLogDet, SemidefiniteCone};
pub use values::Values;

// The lower crates whose types appear here, so that this one is the only dependency needed.
pub use aladmm_linop as linop;

// Released under this path.
#[doc(hidden)]
pub use aladmm_linalg::spectral;
