//! Readers and writers for aladmm: tables as people save them, matrices, images, stored models and problem files.
//!
//! A reader tells the format from the content. An ordinary file gives the same numbers as a clean one, and an
//! ambiguous one gives an [`Error`] that names the place and the option that settles it.
//!
//! ```
//! use aladmm_io::{Data, ReadOptions, Selection};
//!
//! let file = "Harvest 2024\n\nrain;sun;yield\n0,5;7;1.200,5\n1,25;9;980,0\n";
//! let data = Data::from_reader(file.as_bytes(), "harvest.csv", &ReadOptions::default())?;
//! let design = data.into_design(Selection::default())?;
//! assert_eq!(design.y, [1200.5, 980.0]);
//! assert_eq!(design.columns.feature_names().collect::<Vec<_>>(), ["rain", "sun"]);
//! # Ok::<(), aladmm_io::Error>(())
//! ```

mod calendar;
mod cell;
mod columns;
mod data;
mod design;
mod error;
mod foreign;
mod formats;
mod gaps;
mod levels;
mod limits;
mod model;
mod names;
mod options;
mod output;
mod picture;
mod predict;
mod problem;
mod source;
mod table;
mod target;
mod text;
mod times;
mod triplets;
mod unpack;
mod word;

pub use aladmm_linop::Threads;
pub use columns::Columns;
pub use data::{Data, Grid, Labels, Series};
pub use design::{Design, Selection};
pub use error::Error;
pub use formats::npy::write_npy;
pub use model::Model;
pub use options::{Decimal, Delimiter, ReadOptions};
pub use output::{CsvWriter, OutputFile, printable};
pub use picture::{Image, ImageKind};
pub use predict::{Predictions, Unseen};
pub use problem::{ProblemFile, Program};
pub use times::Times;

// The lower crates whose types appear here, so that this one is the only dependency needed.
pub use {aladmm_linop as linop, aladmm_prox as prox, aladmm_vi as vi};
