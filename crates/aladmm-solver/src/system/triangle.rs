//! One triangle of a sparse symmetric matrix.

use faer::sparse::SymbolicSparseColMatRef;

/// Compressed columns, with sorted rows and no entry twice.
pub(super) struct Triangle {
    pub(super) starts: Vec<u32>,
    pub(super) rows: Vec<u32>,
    pub(super) values: Vec<f64>,
}

impl Triangle {
    /// Sorts (row, column, value) by two counting passes, and adds up the entries that share a place.
    pub(super) fn new(size: usize, entries: &[(u32, u32, f64)]) -> Self {
        let (mut row_starts, mut starts) = (vec![0u32; size + 1], vec![0u32; size + 1]);
        for &(row, column, _) in entries {
            row_starts[row as usize + 1] += 1;
            starts[column as usize + 1] += 1;
        }
        for index in 0..size {
            row_starts[index + 1] += row_starts[index];
            starts[index + 1] += starts[index];
        }
        let mut by_row = vec![0u32; entries.len()];
        for (index, &(row, ..)) in entries.iter().enumerate() {
            by_row[row_starts[row as usize] as usize] = index as u32;
            row_starts[row as usize] += 1;
        }
        let (mut rows, mut values, mut ends) =
            (vec![0u32; entries.len()], vec![0.0; entries.len()], starts.clone());
        for (row, column, value) in by_row.into_iter().map(|index| entries[index as usize]) {
            let end = &mut ends[column as usize];
            if *end == starts[column as usize] || rows[*end as usize - 1] != row {
                rows[*end as usize] = row;
                *end += 1;
            }
            values[*end as usize - 1] += value;
        }
        let mut length = 0;
        for column in 0..size {
            let range = starts[column] as usize..ends[column] as usize;
            if range.start != length {
                rows.copy_within(range.clone(), length);
                values.copy_within(range.clone(), length);
            }
            starts[column] = length as u32;
            length += range.len();
        }
        starts[size] = length as u32;
        rows.truncate(length);
        values.truncate(length);
        Self { starts, rows, values }
    }

    pub(super) fn pattern(&self) -> SymbolicSparseColMatRef<'_, u32> {
        let size = self.starts.len() - 1;
        SymbolicSparseColMatRef::new_checked(size, size, &self.starts, None, &self.rows)
    }
}
