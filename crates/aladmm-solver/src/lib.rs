//! ADMM for min f(x) + g(y) subject to Ax + By = rhs.
//!
//! The default method needs no tuning, and the paper's methods are there by name. A result is `solved` only if the
//! very point returned passes the check of [`aladmm_vi::Kkt`].
//!
//! ```
//! use aladmm_solver::linop::{Dense, Identity};
//! use aladmm_solver::prox::Bounds;
//! use aladmm_solver::{Problem, Settings, Solver, Status};
//!
//! // A point with y₁ + y₂ = 3 and y₁ − y₂ = 1, stated as −x + By = (3, 1) with x = 0.
//! let b = Dense::row_major(2, 2, vec![1.0, 1.0, 1.0, -1.0])?;
//! let (f, g) = (Bounds::new(0.0, 0.0)?, Bounds::new(0.0, 5.0)?);
//! let problem = Problem::new(f, g, Identity::scaled(2, -1.0), b, vec![3.0, 1.0])?;
//! let solution = Solver::new(problem, Settings::default())?.solve();
//! assert_eq!(solution.status, Status::Solved);
//! assert!((solution.y[0] - 2.0).abs() < 1e-5);
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```
//!
//! # Finding your way
//!
//! The paper's Algorithm 1 is [`Method::Adaptive`], with its parameters in [`Adaptive`]. To read it beside the paper,
//! open `src/admm/algorithm_1.rs`, which holds Steps 2 to 4 and points to the others. No module imports one above it:
//!
//! | module | its job |
//! | --- | --- |
//! | `qp`, `conic`, `sum` | programs and sums of terms, stated as the general problem |
//! | `builder`, `solver`, `session` | the set-up, and what a caller can do |
//! | `plan`, `own_stop` | which method runs, and when |
//! | `driver` | what every step goes through: count, check, report |
//! | `program` | a problem as a program, and its transforms |
//! | `active_set` | the method for small programs and re-solves, which comes before the plan |
//! | `polish`, `interior_point`, `conic_interior_point` | the methods that finish a solve |
//! | `stages` | ADMM as a method, with products or with a factor |
//! | `method` | the interface of all methods |
//! | `termination`, `infeasibility` | the check that every point passes through, and certificates |
//! | `admm` | the step, Algorithm 1, exact steps, the penalty update and acceleration |
//! | `reformulation`, `system`, `penalty` | the problem restated for a method, and the linear system of a quadratic |
//! | `limits`, `stall` | time, iterations, cancellation and progress, and when to give up |
//! | `settings`, `solution`, `step`, `hooks`, `error` | the types that callers see |

mod active_set;
mod admm;
mod builder;
mod conic;
mod conic_interior_point;
mod driver;
mod error;
mod hooks;
mod infeasibility;
mod interior_point;
mod limits;
mod method;
mod own_stop;
mod penalty;
mod plan;
mod polish;
mod program;
mod qp;
mod reformulation;
mod session;
mod settings;
mod solution;
mod solver;
mod stages;
mod stall;
mod step;
mod sum;
mod system;
mod termination;

pub use aladmm_linop::Threads;
pub use aladmm_vi::{Assessment, Certificate, PaperStop, Point, Problem};
pub use builder::Builder;
pub use conic::{ConicSolution, ConicSolver, solve_conic};
pub use error::{Error, ModelError};
pub use hooks::{Addition, Criterion, Schedule, Subproblem};
pub use limits::{Control, Limits, Progress};
pub use qp::{QpSolver, QpUpdate};
pub use settings::{Adaptive, Method, Settings};
pub use solution::{Solution, Status};
pub use solver::Solver;
pub use stall::StallMonitor;
pub use step::{Iterate, Step};
pub use sum::{History, Sum};

// The lower crates whose types appear here, so that this one is the only dependency needed.
pub use {aladmm_linop as linop, aladmm_prox as prox, aladmm_vi as vi};
