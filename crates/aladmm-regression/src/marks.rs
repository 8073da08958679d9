//! Thinning out lists that run side by side.

/// Whether so many of the marks are clear that thinning out a Gram matrix or a copy pays.
pub(crate) fn are_many_clear(keep: &[bool]) -> bool {
    keep.iter().filter(|keep| !**keep).count() > 8 + keep.len() / 8
}

/// Keeps the items whose mark is set.
pub(crate) fn retain_marked<T>(items: &mut Vec<T>, keep: &[bool]) {
    let mut marks = keep.iter();
    items.retain(|_| marks.next() == Some(&true));
}
