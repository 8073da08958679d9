//! What the system needs of a factor, what that may cost, and the sparse one.

use aladmm_linalg::{Cost, Ordering, SparseLdl};
use aladmm_linop::{Operator, Sparse, Threads};

/// The bytes that each entry of the matrix takes while it is being ordered.
const ASSEMBLY_BYTES: f64 = 64.0;
const FREE: Cost = Cost { factor: 0.0, solve: 0.0 };

/// What a factorisation may cost.
#[derive(Clone, Copy)]
pub(crate) struct Budget {
    pub(crate) bytes: f64,
    /// Multiplications in one numeric factorisation, with dense ones counted at their lower price.
    pub(crate) work: f64,
}

impl Budget {
    pub(crate) fn of_memory(bytes: u64) -> Self {
        Self { bytes: bytes as f64, work: f64::MAX }
    }

    pub(super) fn admit(&self, bytes: f64, cost: Cost) -> Result<(), Declined> {
        if bytes > self.bytes {
            return Err(NEVER);
        }
        if cost.factor > self.work { Err(Declined { work: cost.factor }) } else { Ok(()) }
    }
}

/// A factorisation that was not made, with the budget of work at which it would be.
#[derive(Clone, Copy)]
pub(crate) struct Declined {
    pub(crate) work: f64,
}

pub(crate) const NEVER: Declined = Declined { work: f64::INFINITY };

/// The entries of the system's matrix off its diagonal, by kind.
pub(super) struct Pattern<'p> {
    pub(super) hessian: &'p dyn Operator,
    pub(super) operator: &'p dyn Operator,
    /// For each row of M, its place among the unknowns, or `FOLDED`.
    pub(super) places: &'p [u32],
    pub(super) size: usize,
    pub(super) hessian_entries: usize,
    pub(super) operator_entries: usize,
}

pub(super) const FOLDED: u32 = u32::MAX;

pub(crate) trait Factor: Send {
    /// Factorises the matrix with this diagonal, and says whether the pivots of the first `variables` alone are positive.
    fn factorize(
        &mut self,
        diagonal: &[f64],
        variables: usize,
        threads: Threads,
        stop: &dyn Fn() -> bool,
    ) -> bool;
    fn solve(&mut self, v: &mut [f64], threads: Threads);
    /// Sets `out` to the product with the matrix that has this diagonal.
    fn multiply(&mut self, diagonal: &[f64], v: &[f64], out: &mut [f64], threads: Threads);
    fn cost(&self) -> Cost;
    /// Gives up a sparse factor, after which no factorisation succeeds.
    fn pass_on(&mut self) -> Option<SparseFactor> {
        None
    }
}

/// A sparse factor, which can pass to the set-up for other values on the same pattern.
pub(crate) struct SparseFactor {
    size: usize,
    /// `None` once it has passed on.
    factor: Option<SparseLdl>,
}

impl SparseFactor {
    /// Room for the factor of the matrix with these `entries` above its diagonal. It is the `spare` one if that has a place
    /// for each of them.
    pub(crate) fn new(
        size: usize,
        entries: Vec<(u32, u32, f64)>,
        budget: Budget,
        spare: Option<Self>,
    ) -> Result<Self, Declined> {
        let wide = entries.iter().map(|&(row, column, value)| (row as usize, column as usize, value));
        let refilled =
            spare.filter(|spare| spare.size == size).and_then(|spare| spare.factor).and_then(|mut factor| {
                factor.values_mut().fill(0.0);
                for (row, column, value) in wide.clone() {
                    let slot = factor.slot(row, column)?;
                    factor.values_mut()[slot] += value;
                }
                Some(factor)
            });
        if refilled.is_some() {
            return Ok(Self { size, factor: refilled });
        }
        let assembly = ASSEMBLY_BYTES * (size + entries.len()) as f64;
        let upper = Sparse::from_entries(size, size, wide).map_err(|_| NEVER)?;
        drop(entries);
        let ordering = Ordering::new(&upper).ok_or(NEVER)?;
        tracing::debug!(size, fill = ordering.fill(), "ordered");
        budget.admit(assembly + ordering.bytes(), ordering.cost())?;
        Ok(Self { size, factor: Some(SparseLdl::new(&upper, &ordering).ok_or(NEVER)?) })
    }

    pub(super) fn of(pattern: &Pattern<'_>, budget: Budget, spare: Option<Self>) -> Result<Self, Declined> {
        let count = pattern.hessian_entries + pattern.operator_entries;
        budget.admit(ASSEMBLY_BYTES * (pattern.size + count) as f64, FREE)?;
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
        Self::new(pattern.size, entries, budget, spare)
    }
}

impl Factor for SparseFactor {
    fn factorize(
        &mut self,
        diagonal: &[f64],
        variables: usize,
        threads: Threads,
        stop: &dyn Fn() -> bool,
    ) -> bool {
        self.factor.as_mut().is_some_and(|factor| factor.factorize_until(diagonal, variables, threads, stop))
    }

    fn solve(&mut self, v: &mut [f64], _: Threads) {
        self.factor.iter_mut().for_each(|factor| factor.solve(v));
    }

    fn multiply(&mut self, diagonal: &[f64], v: &[f64], out: &mut [f64], _: Threads) {
        self.factor.iter_mut().for_each(|factor| factor.multiply(diagonal, v, out));
    }

    fn cost(&self) -> Cost {
        self.factor.as_ref().map_or(FREE, SparseLdl::cost)
    }

    fn pass_on(&mut self) -> Option<SparseFactor> {
        Some(Self { size: self.size, factor: self.factor.take() })
    }
}
