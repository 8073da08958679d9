//! Temporary vectors that are kept between products, so that a product allocates nothing.

use std::cell::RefCell;

thread_local! {
    // A stack, because products nest.
    static SPARE: RefCell<Vec<Vec<f64>>> = const { RefCell::new(Vec::new()) };
}

/// Lends `task` a vector of this length, with arbitrary contents.
pub fn with_scratch<R>(length: usize, task: impl FnOnce(&mut [f64]) -> R) -> R {
    let mut buffer = SPARE.with_borrow_mut(Vec::pop).unwrap_or_default();
    if buffer.len() < length {
        buffer = vec![0.0; length];
    }
    let result = task(&mut buffer[..length]);
    SPARE.with_borrow_mut(|spare| spare.push(buffer));
    result
}
