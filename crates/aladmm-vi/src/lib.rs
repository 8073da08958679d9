//! The problem min f(x) + g(y) subject to Ax + By = rhs, and the ways to judge a point of it.
//!
//! Nothing here knows how a point was made, so any solver's answer can be checked:
//!
//! ```
//! use aladmm_vi::linop::{Identity, Threads};
//! use aladmm_vi::prox::Bounds;
//! use aladmm_vi::{Certificate, Kkt, Point, Problem};
//!
//! // x in [0, 1], y in [2, 3] and x + y = rhs.
//! let (f, g) = (Bounds::new(0.0, 1.0)?, Bounds::new(2.0, 3.0)?);
//! let mut problem = Problem::new(f, g, Identity::new(1), Identity::new(1), vec![3.0])?;
//! let point = Point { x: vec![0.5], y: vec![2.5], multiplier: vec![0.0] };
//! assert_eq!(Kkt::new(&problem, Threads::ONE).assess(&point)?.error, 0.0);
//!
//! problem.set_rhs(vec![5.0])?;
//! assert!(Certificate::Infeasible { multiplier: vec![1.0] }.verify(&problem, Threads::ONE));
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```

mod certificate;
mod error;
mod kkt;
mod lasso_gap;
mod matrices;
mod paper_stop;
mod problem;
mod scaling;
mod sum;
mod terms;

pub use certificate::Certificate;
pub use error::Error;
pub use kkt::{Assessment, Kkt, Screening};
pub use lasso_gap::LassoGap;
pub use matrices::{StepMatrices, StepMatrix};
pub use paper_stop::PaperStop;
pub use problem::{Point, Problem};
pub use scaling::Scaling;
pub use sum::Term;

// The lower crates whose types appear here, so that this one is the only dependency needed.
pub use {aladmm_linop as linop, aladmm_prox as prox};
