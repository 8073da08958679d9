//! Factorisations and iterative solves of symmetric systems, over faer, with the threads as an argument.
//!
//! | matrix | use |
//! | --- | --- |
//! | dense and positive definite | [`cholesky`] |
//! | the same, gaining and losing variables | [`UpdatedCholesky`] |
//! | sparse and quasi-definite, with a changing diagonal | [`Ordering`], then [`SparseLdl`] |
//! | known by its products | [`conjugate_gradients`] |
//! | eigenvalues and singular values | [`spectral`] |
//!
//! ```
//! use aladmm_linalg::linop::{Sparse, Threads};
//! use aladmm_linalg::{Ordering, SparseLdl};
//!
//! // [4 1; 1 −2] v = (6, −3)
//! let upper = Sparse::from_triplets(2, 2, &[(0, 1, 1.0)])?;
//! let ordering = Ordering::new(&upper).ok_or("too large")?;
//! let mut factor = SparseLdl::new(&upper, &ordering).ok_or("too large")?;
//! assert!(factor.factorize(&[4.0, -2.0], 1, Threads::ONE));
//! let mut v = [6.0, -3.0];
//! factor.solve(&mut v);
//! assert!((v[0] - 1.0).abs() < 1e-14 && (v[1] - 2.0).abs() < 1e-14);
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```

pub mod cholesky;
mod cost;
mod gradients;
mod ldl;
pub mod spectral;
mod updated;

pub use cost::{Cost, DENSE_PRICE, UNIT_SECONDS};
pub use gradients::{ConjugateGradients, Convergence, conjugate_gradients};
pub use ldl::{Ordering, SparseLdl};
pub use updated::UpdatedCholesky;

// The lower crates whose types appear here, so that this one is the only dependency needed.
pub use {aladmm_linop as linop, faer};
