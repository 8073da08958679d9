//! One triangle of a sparse symmetric matrix, in the form that faer takes.

use aladmm_linop::{Indices, Sparse};
use faer::sparse::SymbolicSparseColMatRef;

/// From this many entries the system may refuse an allocation.
const LARGE: usize = 1 << 16;

/// Compressed columns with 32-bit indices.
pub(super) struct Triangle {
    pub(super) starts: Vec<u32>,
    pub(super) rows: Vec<u32>,
    pub(super) values: Vec<f64>,
}

impl Triangle {
    pub(super) fn new(
        size: usize,
        entries: impl Iterator<Item = (usize, usize, f64)> + Clone,
    ) -> Option<Self> {
        match Sparse::from_entries(size, size, entries).ok()?.into_parts() {
            (Indices::U32(starts), Indices::U32(rows), values) => {
                Some(Self { starts: starts.into(), rows: rows.into(), values: values.into() })
            }
            _ => None,
        }
    }

    pub(super) fn pattern(&self) -> SymbolicSparseColMatRef<'_, u32> {
        let size = self.starts.len() - 1;
        SymbolicSparseColMatRef::new_checked(size, size, &self.starts, None, &self.rows)
    }
}

/// Zeros, unless the system refuses the memory. They are not written, so a page costs time only when it is used.
pub(super) fn zeros<T: Clone + Default>(length: usize) -> Option<Vec<T>> {
    // Only a reservation can fail without ending the process.
    if length >= LARGE {
        std::hint::black_box(&mut Vec::<T>::new()).try_reserve_exact(length).ok()?;
    }
    Some(vec![T::default(); length])
}
