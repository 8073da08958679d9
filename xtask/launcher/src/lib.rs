//! What the tasks share. It depends on none of the solver's crates, so it compiles in seconds.

pub mod python;
pub mod shell;
