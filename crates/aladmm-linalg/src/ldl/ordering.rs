//! The order of the unknowns, and what a factor in it costs. A large matrix gets the approximate minimum degree order
//! (Amestoy, Davis and Duff, 1996), by faer.

use aladmm_linop::{Indices, Operator, Sparse};
use faer::dyn_stack::{MemBuffer, MemStack};
use faer::sparse::SymbolicSparseColMatRef;
use faer::sparse::linalg::amd;

use super::minimum_fill;
use super::triangle::Triangle;
use crate::cost::{Cost, DENSE_PRICE, SMALL_WORK};

/// From this many multiplications for each entry of the factor, products of dense blocks pay.
const SUPERNODAL_FROM: f64 = 100.0;
/// Up to this many unknowns a matrix of bits gives as good an order sooner.
const SMALL_GRAPH: usize = 3000;

/// An order of the unknowns that keeps the factor sparse. It tells the factor's cost before any of that is spent.
#[derive(Clone, Debug)]
pub struct Ordering {
    /// For each unknown, its place in the new order.
    pub(super) places: Vec<u32>,
    fill: f64,
    multiplications: f64,
}

impl Ordering {
    /// Orders the symmetric matrix of which `triangle` is one half. `None` if that takes too much memory.
    pub fn new(triangle: &Sparse<'_>) -> Option<Self> {
        let (size, count) = (triangle.rows(), triangle.values().len());
        assert_eq!(size, triangle.cols());
        i32::try_from(size + count).ok()?;
        if size <= SMALL_GRAPH {
            let (places, counts) = minimum_fill::order(triangle);
            let sum = |term: fn(f64) -> f64| counts.iter().map(|&count| term(count.into())).sum();
            return Some(Self {
                places,
                fill: sum(|count| count + 1.0),
                multiplications: sum(|count| count * (count + 1.0) / 2.0),
            });
        }
        let narrowed;
        let pattern = match (triangle.offsets(), triangle.indices()) {
            (Indices::U32(starts), Indices::U32(rows)) => {
                SymbolicSparseColMatRef::new_checked(size, size, starts, None, rows)
            }
            _ => {
                narrowed = Triangle::new(size, triangle.entries())?;
                narrowed.pattern()
            }
        };
        let (mut order, mut places) = (vec![0; size], vec![0; size]);
        let mut memory = MemBuffer::try_new(amd::order_scratch::<u32>(size, count)).ok()?;
        let flops =
            amd::order(&mut order, &mut places, pattern, Default::default(), MemStack::new(&mut memory))
                .ok()?;
        Some(Self { places, fill: flops.n_div + size as f64, multiplications: flops.n_mult_subs_ldl })
    }

    /// When this unknown is eliminated, counted from 0.
    pub fn place(&self, unknown: usize) -> usize {
        self.places[unknown] as usize
    }

    /// A close upper bound on the entries of the factor, with its diagonal.
    pub fn fill(&self) -> f64 {
        self.fill
    }

    /// The memory that the factor takes; infinite if it is beyond 32-bit indices.
    pub fn bytes(&self) -> f64 {
        // A value, its row, and either the places of its products or a block's padding.
        if self.fill < 1e9 { 20.0 * self.fill } else { f64::INFINITY }
    }

    /// The time that the factor takes.
    pub fn cost(&self) -> Cost {
        let (size, fill, multiplications) = (self.places.len() as f64, self.fill, self.multiplications);
        if self.is_blocked() {
            Cost { factor: 2.0 * DENSE_PRICE * multiplications + 15.0 * fill, solve: fill + 8.0 * size }
        } else {
            Cost {
                factor: 4.0 * DENSE_PRICE * multiplications + 8.0 * fill + 10.0 * size,
                solve: 2.0 * fill + 4.0 * size,
            }
        }
    }

    pub(super) fn is_blocked(&self) -> bool {
        self.multiplications > (SUPERNODAL_FROM * self.fill).max(SMALL_WORK)
    }
}
