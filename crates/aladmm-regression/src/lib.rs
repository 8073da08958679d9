//! Sparse linear models: the Lasso, elastic net and group Lasso for numbers, classes and counts, with paths and
//! cross-validation.
//!
//! With sample weights s, penalty weights p, an unpenalised intercept c and the loss ℓ of a [`Family`], a fit minimises
//!
//! Σᵢ sᵢ ℓ(yᵢ, xᵢ·w + c + offsetᵢ) / Σᵢ sᵢ + α Σⱼ pⱼ (ρ |wⱼ| + (1 − ρ) wⱼ² / 2).
//!
//! It is `solved` only if a duality gap on the whole problem meets the tolerance.
//!
//! ```
//! use aladmm_regression::linop::Dense;
//! use aladmm_regression::{Alpha, Data, Family, Lasso};
//!
//! let x = Dense::row_major(4, 2, vec![1.0, 0.3, 2.0, -0.1, 3.0, 0.2, 4.0, 0.0])?;
//! let fit = Lasso::new().fit(&Data::new(&x, &[2.1, 3.9, 6.1, 7.9])?, Alpha::Ratio(0.1))?;
//! assert!(fit.gap <= 1e-6);
//! assert_eq!(fit.coef()[1], 0.0);
//!
//! let classes = Data::new(&x, &[0.0, 0.0, 1.0, 1.0])?;
//! assert!(Lasso::new().family(Family::Binomial).fit(&classes, Alpha::Ratio(0.1))?.coef()[0] > 0.0);
//! # Ok::<(), aladmm_regression::Error>(())
//! ```
//!
//! # Reading the source
//!
//! Each module uses only those in later rows.
//!
//! | modules | their job |
//! | --- | --- |
//! | `model`, `cross_validation`, `setup` | the public calls, and the choice of a solver |
//! | `options`, `chunks`, `reduced` | checking the options; rows that lie elsewhere; tall data as a few rows |
//! | `least_squares`, `newton` | the two inner steps: the squared loss under an elastic net, and everything else |
//! | `outer`, `gains` | the one loop that both run in: stages, rounds, and when to stop |
//! | `subproblem`, `named` | what both use: the solvers of a penalised quadratic on a working set, and the paper's methods |
//! | `loss`, `penalty`, `design` | one file for each loss, each penalty and each way of storing the matrix |

mod chunks;
mod cross_validation;
mod data;
mod dependence;
mod design;
mod error;
mod family;
mod fit;
mod folds;
mod gains;
mod grid;
mod held_out;
mod least_squares;
mod loss;
mod marks;
mod model;
mod named;
mod newton;
mod options;
mod outer;
mod path;
mod penalty;
mod reduced;
mod robust;
mod rounding;
mod setup;
mod subproblem;

pub use chunks::Request;
pub use cross_validation::{CrossValidation, Rule};
pub use data::Data;
pub use design::Features;
pub use error::Error;
pub use family::Family;
pub use fit::Fit;
pub use folds::Folds;
pub use grid::{Alpha, Grid};
pub use held_out::{Score, area_under_curve};
pub use model::Lasso;

// The lower crates whose types appear here, so that this one is the only dependency needed.
pub use {aladmm_linop as linop, aladmm_solver as solver};
