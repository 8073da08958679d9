//! What factorisations cost, and when blocks and threads pay.

use aladmm_linop::Threads;
use faer::Par;

/// What a multiplication costs in a blocked dense kernel, against one in a sparse loop.
pub const DENSE_PRICE: f64 = 0.06;

/// Below this many multiplications, faer's blocked kernels are not used. Their first call in a process reads every
/// core's cache sizes from the system, which takes longer than such a problem's whole solve.
pub(crate) const SMALL_WORK: f64 = 1.5e5;

/// The columns that one blocked product takes: enough for its full speed.
pub(crate) const PANEL: usize = 256;

/// The multiplications between two questions to a caller's stop: a few milliseconds at most.
const BETWEEN_QUESTIONS: usize = 1 << 21;

/// About the seconds that a unit of [`Cost`] takes on one core.
pub const UNIT_SECONDS: f64 = 5e-10;

/// An estimate of time. Its unit is a multiplication in a sparse loop; dense ones count at [`DENSE_PRICE`].
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Cost {
    /// One numeric factorisation.
    pub factor: f64,
    /// One solve with the factor.
    pub solve: f64,
}

/// A caller's test of whether to stop, which a small factorisation never runs.
pub(crate) struct Stop<'s> {
    test: &'s dyn Fn() -> bool,
    work: usize,
}

impl<'s> Stop<'s> {
    pub(crate) fn new(test: &'s dyn Fn() -> bool) -> Self {
        Self { test, work: 0 }
    }

    /// Counts these multiplications, and says whether to stop.
    #[inline]
    pub(crate) fn after(&mut self, multiplications: usize) -> bool {
        self.work += multiplications;
        self.work >= BETWEEN_QUESTIONS && {
            self.work = 0;
            (self.test)()
        }
    }
}

/// faer's form of `threads`, for work that is worth sharing or is not.
pub(crate) fn shared_if(is_large: bool, threads: Threads) -> Par {
    if is_large && threads.count() > 1 { Par::rayon(threads.count()) } else { Par::Seq }
}
