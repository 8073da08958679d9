//! The inner loops of products.
//!
//! A matrix is stored as lines: its columns or its rows. Either product is then one of two loops: `dots` takes the
//! inner product of each line with a vector, and `combine` adds up multiples of the lines. With `SQUARED`, each
//! entry counts as its square.

pub(crate) mod dense;
pub(crate) mod sparse;

use std::ops::Range;

/// The shortest range of `v` that holds the `part`-th of `parts` equal shares of its `nonzeros`.
fn share_of_nonzeros(v: &[f64], nonzeros: usize, part: usize, parts: usize) -> Range<usize> {
    let cut = |part: usize| {
        let before = nonzeros * part / parts;
        if nonzeros == v.len() || part == 0 {
            return before;
        }
        (0..v.len()).filter(|&k| v[k] != 0.0).nth(before).unwrap_or(v.len())
    };
    cut(part)..cut(part + 1)
}
