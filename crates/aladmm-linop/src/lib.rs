//! Linear operators: dense, sparse, structured and matrix-free, all behind the [`Operator`] trait.
//!
//! Matrices borrow the caller's numbers in either layout, views centre and scale them without a copy, and products
//! use threads and the SIMD instructions that the processor turns out to have. [`passes`], [`simd`] and [`vector`]
//! offer the same to loops of your own.
//!
//! ```
//! use aladmm_linop::{Centered, Dense, Operator, Threads, norm_bound};
//!
//! let data = [1.0, 2.0, 3.0, 6.0];
//! let matrix = Dense::row_major(2, 2, &data)?;
//! let centered = Centered::new(&matrix, vec![2.0, 4.0])?;
//!
//! let mut product = [0.0; 2];
//! centered.apply(&[1.0, 1.0], &mut product, Threads::ONE);
//! assert_eq!(product, [-3.0, 3.0]);
//! assert!(norm_bound(&centered, Threads::ONE) >= 10f64.sqrt());
//! # Ok::<(), aladmm_linop::Error>(())
//! ```

mod combine;
mod complex;
mod compress;
mod dense;
mod diagonal;
mod error;
mod indices;
mod kernels;
mod layout;
mod mask;
mod matrix;
mod matrix_free;
mod norm;
mod operator;
pub mod passes;
mod scratch;
mod signal;
pub mod simd;
mod sparse;
mod team;
mod threads;
pub mod vector;
mod views;

pub use combine::{Composition, Stack};
pub use complex::Complex;
pub use dense::Dense;
pub use diagonal::{Diagonal, Identity};
pub use error::Error;
pub use indices::Indices;
pub use layout::Layout;
pub use mask::Mask;
pub use matrix::Matrix;
pub use matrix_free::MatrixFree;
pub use norm::norm_bound;
pub use operator::{Entries, Operator};
pub use scratch::with_scratch;
pub use signal::{Convolution, Cosine, Differences, Fourier, Gradient, Wavelet};
pub use sparse::Sparse;
pub use threads::Threads;
pub use views::{Centered, Scaled, Transpose};
