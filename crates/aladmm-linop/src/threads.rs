//! How many threads a computation may use.

use std::num::NonZeroUsize;
use std::sync::{Mutex, OnceLock};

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

    /// Calls `task` on every item, on the calling thread and on up to `count() − 1` others.
    ///
    /// It costs about a microsecond when called again and again, so an operator of your own can use it for small
    /// products too. Which thread takes which item is not fixed.
    pub fn for_each<T>(self, items: impl Iterator<Item = T> + Send, task: impl Fn(T) + Sync) {
        let helpers = self.count().min(items.size_hint().1.unwrap_or(usize::MAX)).saturating_sub(1);
        let items = Mutex::new(items.fuse());
        crate::team::run(helpers, &|| {
            while let Some(item) = items.lock().ok().and_then(|mut items| items.next()) {
                task(item);
            }
        });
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
