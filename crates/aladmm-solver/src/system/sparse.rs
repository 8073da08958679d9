//! The system of a sparse operator: LDLᵀ in approximate minimum degree order.
//!
//! The matrix is quasi-definite, so any order of pivots works, and the order is found once.

use aladmm_linop::Threads;
use faer::dyn_stack::{MemBuffer, MemStack};
use faer::sparse::linalg::amd;

use super::simplicial::Simplicial;
use super::supernodal::Supernodal;
use super::triangle::Triangle;
use super::{Budget, Cost, DENSE_PRICE, Declined, FOLDED, Factor, NEVER, Pattern, SMALL_WORK, parallelism};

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
    lower: Lower,
    inverse_pivots: Vec<f64>,
    ordered: Vec<f64>,
    scratch: Vec<f64>,
    cost: Cost,
}

enum Lower {
    Simplicial(Simplicial),
    Supernodal(Supernodal),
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
        let blocked = multiplications > (SUPERNODAL_FROM * fill).max(SMALL_WORK);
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
        budget.admit(if fill < 1e9 { assembly + 20.0 * fill } else { f64::INFINITY }, cost)?;

        for (row, column, _) in &mut entries {
            let (first, second) = (places[*row as usize], places[*column as usize]);
            (*row, *column) = (first.min(second), first.max(second));
        }
        entries.extend((0..size as u32).map(|index| (index, index, 0.0)));
        let mut matrix = Triangle::new(size, &entries);
        let lower = if blocked {
            Supernodal::new(&matrix).map(Lower::Supernodal)
        } else {
            Simplicial::new(&matrix).map(Lower::Simplicial)
        };
        let lower = lower.ok_or(NEVER)?;
        if blocked {
            entries.iter_mut().for_each(|(row, column, _)| std::mem::swap(row, column));
            matrix = Triangle::new(size, &entries);
        }
        let slot = |&place: &u32| {
            if blocked { matrix.starts[place as usize] } else { matrix.starts[place as usize + 1] - 1 }
        };
        Ok(Self {
            diagonal_slots: places.iter().map(slot).collect(),
            matrix,
            places,
            variables: pattern.operator.cols(),
            lower,
            inverse_pivots: vec![0.0; size],
            ordered: vec![0.0; size],
            scratch: vec![0.0; size],
            cost,
        })
    }
}

impl Factor for SparseFactor {
    fn factorize(&mut self, diagonal: &[f64], threads: Threads) -> bool {
        self.diagonal_slots
            .iter()
            .zip(diagonal)
            .for_each(|(&slot, &entry)| self.matrix.values[slot as usize] = entry);
        let done = match &mut self.lower {
            Lower::Simplicial(lower) => {
                lower.factorize(&self.matrix, &mut self.inverse_pivots, &mut self.scratch);
                true
            }
            Lower::Supernodal(lower) => lower.factorize(
                &self.matrix,
                &mut self.inverse_pivots,
                parallelism(threads, self.cost.factor / 10.0),
            ),
        };
        let (variables, rows) = self.places.split_at(self.variables);
        let pivot = |&place: &u32| self.inverse_pivots[place as usize];
        done && variables.iter().map(pivot).all(|pivot| pivot > 0.0 && pivot.is_finite())
            && rows.iter().map(pivot).all(|pivot| pivot < 0.0 && pivot.is_finite())
    }

    fn solve(&mut self, v: &mut [f64], _threads: Threads) {
        let ordered = &mut self.ordered[..];
        self.places.iter().zip(&*v).for_each(|(&place, &value)| ordered[place as usize] = value);
        match &self.lower {
            Lower::Simplicial(lower) => lower.substitute(&self.inverse_pivots, ordered),
            Lower::Supernodal(lower) => lower.substitute(&self.inverse_pivots, ordered, &mut self.scratch),
        }
        self.places.iter().zip(v).for_each(|(&place, value)| *value = ordered[place as usize]);
    }

    fn multiply(&mut self, diagonal: &[f64], v: &[f64], out: &mut [f64], _threads: Threads) {
        let (ordered, sums, matrix) = (&mut self.ordered[..], &mut self.scratch[..], &self.matrix);
        self.places.iter().zip(v).for_each(|(&place, &value)| ordered[place as usize] = value);
        sums.fill(0.0);
        let diagonal_first = u32::from(matches!(self.lower, Lower::Supernodal(_)));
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
