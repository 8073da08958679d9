//! How many threads a computation may use.

use std::num::NonZeroUsize;
use std::sync::OnceLock;

use serde::{Deserialize, Serialize};

/// The most threads that one computation may use. It is passed to each call, never set globally.
///
/// The work runs on the current rayon pool. How it is split depends only on this number and on the sizes, so the
/// same input and the same `Threads` give the same bits.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(transparent)]
pub struct Threads(NonZeroUsize);

impl Threads {
    /// The calling thread alone.
    pub const ONE: Self = Self(NonZeroUsize::MIN);

    /// At most `count` threads; 0 means [`Threads::available`].
    pub fn new(count: usize) -> Self {
        NonZeroUsize::new(count).map_or_else(Self::available, Self)
    }

    /// One thread for each core that this process may use.
    pub fn available() -> Self {
        // Asking the system reads several files, which takes longer than a small solve.
        static CORES: OnceLock<NonZeroUsize> = OnceLock::new();
        Self(*CORES.get_or_init(|| std::thread::available_parallelism().unwrap_or(NonZeroUsize::MIN)))
    }

    /// The number of threads, at least 1.
    pub fn count(self) -> usize {
        self.0.get()
    }

    /// How many threads to give `work`, so that each gets at least `grain` of it.
    pub(crate) fn parts(self, work: usize, grain: usize) -> usize {
        (work / grain).clamp(1, self.count())
    }
}

impl Default for Threads {
    fn default() -> Self {
        Self::available()
    }
}
