//! The system of a sparse operator: faer's LDLᵀ in approximate minimum degree order.
//!
//! The matrix is quasi-definite, so any order of pivots works, and the order is found once.

use aladmm_linop::Threads;
use aladmm_linop::vector::{axpy, dot};
use faer::dyn_stack::{MemBuffer, MemStack};
use faer::linalg::cholesky::ldlt::factor::LdltRegularization;
use faer::sparse::linalg::amd;
use faer::sparse::linalg::cholesky::simplicial::{self, SymbolicSimplicialCholesky};
use faer::sparse::linalg::cholesky::supernodal::{self, SymbolicSupernodalCholesky};
use faer::sparse::{SparseColMatRef, SymbolicSparseColMatRef};

use super::dense::zeros;
use super::{Budget, Cost, DENSE_PRICE, Declined, FOLDED, Factor, NEVER, Pattern, parallelism};

/// From this many multiplications for each entry of the factor, dense blocks pay.
const SUPERNODAL_FROM: f64 = 30.0;

pub(super) struct SparseFactor {
    /// One triangle of the reordered matrix: the upper for a simplicial factor, else the lower.
    matrix: Triangle,
    /// For each unknown, its place in the new order, and where its diagonal entry is stored.
    places: Vec<u32>,
    diagonal_slots: Vec<u32>,
    /// The first unknowns have positive pivots, and the rest negative ones.
    variables: usize,
    symbolic: Symbolic,
    values: Vec<f64>,
    inverse_pivots: Vec<f64>,
    memory: Option<MemBuffer>,
    ordered: Vec<f64>,
    scratch: Vec<f64>,
    cost: Cost,
}

enum Symbolic {
    Simplicial(SymbolicSimplicialCholesky<u32>),
    Supernodal(SymbolicSupernodalCholesky<u32>),
}

/// Compressed columns, with sorted rows and no entry twice.
struct Triangle {
    starts: Vec<u32>,
    rows: Vec<u32>,
    values: Vec<f64>,
}

impl Triangle {
    /// Sorts (row, column, value) by two counting passes, and adds up the entries that share a place.
    fn new(size: usize, entries: &[(u32, u32, f64)]) -> Self {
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

    fn pattern(&self) -> SymbolicSparseColMatRef<'_, u32> {
        let size = self.starts.len() - 1;
        SymbolicSparseColMatRef::new_checked(size, size, &self.starts, None, &self.rows)
    }
}

impl SparseFactor {
    pub(super) fn new(pattern: &Pattern<'_>, budget: Budget) -> Result<Self, Declined> {
        let (size, count) = (pattern.size, pattern.size + pattern.hessian_entries + pattern.operator_entries);
        let assembly = 64.0 * count as f64;
        budget.admit(assembly, Cost { factor: 0.0, solve: 0.0 })?;
        let mut entries = Vec::with_capacity(count);
        pattern.hessian.for_each_entry(&mut |row, column, value| {
            if row < column && value != 0.0 {
                entries.push((row as u32, column as u32, value));
            }
        });
        pattern.operator.for_each_entry(&mut |row, column, value| {
            if pattern.places[row] != FOLDED && value != 0.0 {
                entries.push((column as u32, pattern.places[row], value));
            }
        });

        let (mut order, mut places) = (vec![0u32; size], vec![0u32; size]);
        let mut memory =
            MemBuffer::try_new(amd::order_scratch::<u32>(size, entries.len())).map_err(|_| NEVER)?;
        let unordered = Triangle::new(size, &entries);
        let flops = amd::order(
            &mut order,
            &mut places,
            unordered.pattern(),
            amd::Control::default(),
            MemStack::new(&mut memory),
        );
        let flops = flops.map_err(|_| NEVER)?;
        drop((unordered, memory));
        let (fill, multiplications) = (flops.n_div + size as f64, flops.n_mult_subs_ldl);
        let blocked = multiplications > SUPERNODAL_FROM * fill;
        let cost = if blocked {
            Cost {
                factor: 2.0 * DENSE_PRICE * multiplications + 15.0 * fill,
                solve: fill + 8.0 * size as f64,
            }
        } else {
            Cost {
                factor: multiplications + 6.0 * fill + 10.0 * size as f64,
                solve: 2.0 * fill + 4.0 * size as f64,
            }
        };
        budget.admit(if fill < 1e9 { assembly + 16.0 * fill } else { f64::INFINITY }, cost)?;

        for (row, column, _) in &mut entries {
            let (first, second) = (places[*row as usize], places[*column as usize]);
            (*row, *column) = (first.min(second), first.max(second));
        }
        entries.extend((0..size as u32).map(|index| (index, index, 0.0)));
        let mut matrix = Triangle::new(size, &entries);
        let symbolic = analyze(matrix.pattern(), blocked).ok_or(NEVER)?;
        if blocked {
            entries.iter_mut().for_each(|(row, column, _)| std::mem::swap(row, column));
            matrix = Triangle::new(size, &entries);
        }
        let slot = |&place: &u32| {
            if blocked { matrix.starts[place as usize] } else { matrix.starts[place as usize + 1] - 1 }
        };
        let values = zeros(match &symbolic {
            Symbolic::Simplicial(symbolic) => symbolic.len_val(),
            Symbolic::Supernodal(symbolic) => symbolic.len_val(),
        })?;
        Ok(Self {
            diagonal_slots: places.iter().map(slot).collect(),
            matrix,
            places,
            variables: pattern.operator.cols(),
            symbolic,
            values,
            inverse_pivots: vec![0.0; size],
            memory: None,
            ordered: vec![0.0; size],
            scratch: vec![0.0; size],
            cost,
        })
    }
}

fn analyze(upper: SymbolicSparseColMatRef<'_, u32>, blocked: bool) -> Option<Symbolic> {
    let size = upper.nrows();
    let needed = simplicial::factorize_simplicial_symbolic_cholesky_scratch::<u32>(size).or(
        supernodal::factorize_supernodal_symbolic_cholesky_scratch::<u32>(if blocked { size } else { 0 }),
    );
    let mut memory = MemBuffer::try_new(needed).ok()?;
    let stack = MemStack::new(&mut memory);
    let (mut parents, mut counts) = (vec![0i32; size], vec![0u32; size]);
    let tree = simplicial::prefactorize_symbolic_cholesky(&mut parents, &mut counts, upper, stack);
    if blocked {
        supernodal::factorize_supernodal_symbolic_cholesky(upper, tree, &counts, stack, Default::default())
            .ok()
            .map(Symbolic::Supernodal)
    } else {
        simplicial::factorize_simplicial_symbolic_cholesky(upper, tree, &counts, stack)
            .ok()
            .map(Symbolic::Simplicial)
    }
}

impl Factor for SparseFactor {
    fn factorize(&mut self, diagonal: &[f64], threads: Threads) -> bool {
        self.diagonal_slots
            .iter()
            .zip(diagonal)
            .for_each(|(&slot, &entry)| self.matrix.values[slot as usize] = entry);
        let matrix = SparseColMatRef::new(self.matrix.pattern(), &self.matrix.values);
        let (values, plain) = (&mut self.values[..], LdltRegularization::default());
        let done = match &self.symbolic {
            Symbolic::Simplicial(symbolic) => {
                let needed =
                    || simplicial::factorize_simplicial_numeric_ldlt_scratch::<u32, f64>(diagonal.len());
                let stack = MemStack::new(self.memory.get_or_insert_with(|| MemBuffer::new(needed())));
                let done =
                    simplicial::factorize_simplicial_numeric_ldlt(values, matrix, plain, symbolic, stack);
                for (inverse, &start) in self.inverse_pivots.iter_mut().zip(symbolic.col_ptr()) {
                    *inverse = 1.0 / values[start as usize];
                }
                done
            }
            Symbolic::Supernodal(symbolic) => {
                let par = parallelism(threads, self.cost.factor / 10.0);
                let needed = || {
                    supernodal::factorize_supernodal_numeric_ldlt_scratch::<u32, f64>(
                        symbolic,
                        par,
                        Default::default(),
                    )
                };
                let stack = MemStack::new(self.memory.get_or_insert_with(|| MemBuffer::new(needed())));
                let done = supernodal::factorize_supernodal_numeric_ldlt(
                    values,
                    matrix,
                    plain,
                    symbolic,
                    par,
                    stack,
                    Default::default(),
                );
                for node in (0..symbolic.n_supernodes()).map(|index| Supernode::new(symbolic, values, index))
                {
                    node.columns()
                        .for_each(|(j, column)| self.inverse_pivots[node.start + j] = 1.0 / column[j]);
                }
                done
            }
        };
        let (variables, rows) = self.places.split_at(self.variables);
        let pivot = |&place: &u32| self.inverse_pivots[place as usize];
        done.is_ok()
            && variables.iter().map(pivot).all(|pivot| pivot > 0.0)
            && rows.iter().map(pivot).all(|pivot| pivot < 0.0)
    }

    fn solve(&mut self, v: &mut [f64], _threads: Threads) {
        let ordered = &mut self.ordered[..];
        self.places.iter().zip(&*v).for_each(|(&place, &value)| ordered[place as usize] = value);
        match &self.symbolic {
            Symbolic::Simplicial(symbolic) => {
                substitute(symbolic, &self.values, &self.inverse_pivots, ordered)
            }
            Symbolic::Supernodal(symbolic) => {
                substitute_blocks(symbolic, &self.values, &self.inverse_pivots, ordered, &mut self.scratch);
            }
        }
        self.places.iter().zip(v).for_each(|(&place, value)| *value = ordered[place as usize]);
    }

    fn multiply(&mut self, diagonal: &[f64], v: &[f64], out: &mut [f64], _threads: Threads) {
        let (ordered, sums, matrix) = (&mut self.ordered[..], &mut self.scratch[..], &self.matrix);
        self.places.iter().zip(v).for_each(|(&place, &value)| ordered[place as usize] = value);
        sums.fill(0.0);
        let diagonal_first = u32::from(matches!(self.symbolic, Symbolic::Supernodal(_)));
        for (j, ends) in matrix.starts.windows(2).enumerate() {
            let range = (ends[0] + diagonal_first) as usize..(ends[1] + diagonal_first - 1) as usize;
            let (own, mut sum) = (ordered[j], 0.0);
            for (&i, value) in matrix.rows[range.clone()].iter().zip(&matrix.values[range]) {
                sum += value * ordered[i as usize];
                sums[i as usize] += value * own;
            }
            sums[j] += sum;
        }
        for (index, &place) in self.places.iter().enumerate() {
            out[index] = sums[place as usize] + diagonal[index] * v[index];
        }
    }

    fn cost(&self) -> Cost {
        self.cost
    }
}

/// Solves LDLᵀ in place. These loops are most of a step, and beat faer's, which serve many right-hand sides.
fn substitute(
    symbolic: &SymbolicSimplicialCholesky<u32>,
    values: &[f64],
    inverse_pivots: &[f64],
    v: &mut [f64],
) {
    let rows = symbolic.row_idx();
    let below = |ends: &[u32]| ends[0] as usize + 1..ends[1] as usize;
    for (j, ends) in symbolic.col_ptr().windows(2).enumerate() {
        let own = v[j];
        for (&i, value) in rows[below(ends)].iter().zip(&values[below(ends)]) {
            v[i as usize] -= value * own;
        }
    }
    for (j, ends) in symbolic.col_ptr().windows(2).enumerate().rev() {
        let ((row_pairs, last_row), (value_pairs, last_value)) =
            (rows[below(ends)].as_chunks::<2>(), values[below(ends)].as_chunks::<2>());
        let (mut even, mut odd) = (v[j] * inverse_pivots[j], 0.0);
        if let ([i], [value]) = (last_row, last_value) {
            odd -= value * v[*i as usize];
        }
        // The nearest rows were solved last, so they come last in the sum.
        for (i, value) in row_pairs.iter().zip(value_pairs).rev() {
            odd -= value[1] * v[i[1] as usize];
            even -= value[0] * v[i[0] as usize];
        }
        v[j] = even + odd;
    }
}

/// Consecutive columns of the factor that share their rows, stored as one dense block.
struct Supernode<'s> {
    start: usize,
    width: usize,
    rows_below: &'s [u32],
    values: &'s [f64],
}

impl<'s> Supernode<'s> {
    fn new(symbolic: &'s SymbolicSupernodalCholesky<u32>, values: &'s [f64], index: usize) -> Self {
        let (start, end) =
            (symbolic.supernode_begin()[index] as usize, symbolic.supernode_end()[index] as usize);
        let stored =
            symbolic.col_ptr_for_val()[index] as usize..symbolic.col_ptr_for_val()[index + 1] as usize;
        Self {
            start,
            width: end - start,
            rows_below: symbolic.supernode(index).pattern(),
            values: &values[stored],
        }
    }

    fn height(&self) -> usize {
        self.width + self.rows_below.len()
    }

    fn columns(&self) -> impl DoubleEndedIterator<Item = (usize, &'s [f64])> {
        self.values.chunks_exact(self.height()).enumerate()
    }
}

fn substitute_blocks(
    symbolic: &SymbolicSupernodalCholesky<u32>,
    values: &[f64],
    inverse_pivots: &[f64],
    v: &mut [f64],
    scratch: &mut [f64],
) {
    let nodes = || (0..symbolic.n_supernodes()).map(|index| Supernode::new(symbolic, values, index));
    for node in nodes() {
        if node.width == 1 {
            let own = v[node.start];
            node.rows_below
                .iter()
                .zip(&node.values[1..])
                .for_each(|(&i, value)| v[i as usize] -= value * own);
            continue;
        }
        let local = &mut scratch[..node.height()];
        local[..node.width].copy_from_slice(&v[node.start..][..node.width]);
        local[node.width..].fill(0.0);
        node.columns().for_each(|(j, column)| axpy(-local[j], &column[j + 1..], &mut local[j + 1..]));
        v[node.start..][..node.width].copy_from_slice(&local[..node.width]);
        node.rows_below.iter().zip(&local[node.width..]).for_each(|(&i, change)| v[i as usize] += change);
    }
    for node in nodes().rev() {
        if node.width == 1 {
            let sum: f64 =
                node.rows_below.iter().zip(&node.values[1..]).map(|(&i, value)| value * v[i as usize]).sum();
            v[node.start] = v[node.start] * inverse_pivots[node.start] - sum;
            continue;
        }
        let local = &mut scratch[..node.height()];
        node.rows_below.iter().zip(&mut local[node.width..]).for_each(|(&i, value)| *value = v[i as usize]);
        for (j, column) in node.columns().rev() {
            local[j] =
                v[node.start + j] * inverse_pivots[node.start + j] - dot(&column[j + 1..], &local[j + 1..]);
        }
        v[node.start..][..node.width].copy_from_slice(&local[..node.width]);
    }
}
