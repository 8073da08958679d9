//! Time, memory and ratios, measured the same way in every suite.

use std::alloc::{GlobalAlloc, Layout, System};
use std::hint::black_box;
use std::sync::atomic::{AtomicBool, AtomicIsize, Ordering::Relaxed};
use std::time::Instant;

use aladmm_linop::vector::dot;

use crate::table::{Table, duration, three_digits};

/// The least seconds that `work` takes, and its last result.
///
/// It runs at least three times and for 0.2 s, but not again once 2 s have passed. `best_time` in `frame.py` does
/// the same for the peers.
pub(super) fn best_time<T>(mut work: impl FnMut() -> T) -> (f64, T) {
    let (mut best, mut total, mut runs) = (f64::INFINITY, 0.0, 0);
    loop {
        let start = Instant::now();
        let result = black_box(work());
        let seconds = start.elapsed().as_secs_f64();
        (best, total, runs) = (best.min(seconds), total + seconds, runs + 1);
        if total >= 2.0 || (runs >= 3 && total >= 0.2) {
            return (best, result);
        }
    }
}

/// The least seconds in which two threads read as many numbers as a matrix of these sizes holds.
pub(super) fn read_seconds(rows: usize, cols: usize) -> f64 {
    let numbers = vec![1.0; rows * cols];
    best_time(|| read_once(&numbers)).0
}

/// Reads the numbers on two threads.
pub(super) fn read_once(numbers: &[f64]) {
    let (left, right) = numbers.split_at(numbers.len() / 2);
    // Each thread reads two streams, which is faster than one.
    let read = |half: &[f64]| dot(&half[..half.len() / 2], &half[half.len().div_ceil(2)..]);
    std::hint::black_box(rayon::join(|| read(left), || read(right)));
}

pub(super) fn geometric_mean(values: &[f64]) -> f64 {
    (values.iter().map(|value| value.ln()).sum::<f64>() / values.len() as f64).exp()
}

/// A table of times that says how many times as fast aladmm is as the fastest peer on each problem.
pub(super) struct Ratios {
    table: Table,
    ratios: Vec<f64>,
}

impl Ratios {
    pub(super) fn new(title: &str, peers: &[&str]) -> Self {
        let header = [&["problem", "aladmm"], peers, &["ratio"]].concat();
        Self { table: Table::new(title, &header), ratios: Vec::new() }
    }

    /// Prints the seconds for one problem. `None` is a peer that did not run, or did not reach the accuracy.
    pub(super) fn row(&mut self, problem: &str, ours: f64, peers: &[Option<f64>]) {
        let ratio = peers.iter().flatten().copied().reduce(f64::min).map(|fastest| fastest / ours);
        let mut cells = vec![problem.to_owned(), duration(ours)];
        cells.extend(peers.iter().map(|seconds| seconds.map_or("-".into(), duration)));
        cells.push(ratio.map_or("-".into(), three_digits));
        self.table.row(&cells);
        self.ratios.extend(ratio);
    }

    /// Prints the geometric mean of the ratios, and the least.
    pub(super) fn finish(self) {
        if let Some(least) = self.ratios.iter().copied().reduce(f64::min) {
            let mean = three_digits(geometric_mean(&self.ratios));
            println!("\nRatio to the fastest peer: geometric mean {mean}, least {}.", three_digits(least));
        }
    }
}

/// The most heap bytes that `work` holds at one time on all threads, beyond what was held before, and its result.
pub(super) fn peak_memory<T>(work: impl FnOnce() -> T) -> (usize, T) {
    [&HELD, &PEAK].iter().for_each(|count| count.store(0, Relaxed));
    IS_COUNTING.store(true, Relaxed);
    let result = work();
    IS_COUNTING.store(false, Relaxed);
    (PEAK.load(Relaxed) as usize, result)
}

/// Threads that share a counter wait for each other, so it rests while a time is taken.
static IS_COUNTING: AtomicBool = AtomicBool::new(false);
static HELD: AtomicIsize = AtomicIsize::new(0);
static PEAK: AtomicIsize = AtomicIsize::new(0);

/// The system's allocator, counted. Resident memory would miss whatever fits in pages that earlier problems freed.
struct Counted;

#[global_allocator]
static ALLOCATOR: Counted = Counted;

fn hold(bytes: isize) {
    if IS_COUNTING.load(Relaxed) {
        PEAK.fetch_max(HELD.fetch_add(bytes, Relaxed) + bytes, Relaxed);
    }
}

#[allow(unsafe_code)]
// SAFETY: each method hands its arguments, and so its caller's promises, unchanged to the system's allocator.
unsafe impl GlobalAlloc for Counted {
    unsafe fn alloc(&self, layout: Layout) -> *mut u8 {
        hold(layout.size() as isize);
        // SAFETY: as above.
        unsafe { System.alloc(layout) }
    }

    unsafe fn alloc_zeroed(&self, layout: Layout) -> *mut u8 {
        hold(layout.size() as isize);
        // SAFETY: as above.
        unsafe { System.alloc_zeroed(layout) }
    }

    unsafe fn realloc(&self, pointer: *mut u8, layout: Layout, new_size: usize) -> *mut u8 {
        hold(new_size as isize - layout.size() as isize);
        // SAFETY: as above.
        unsafe { System.realloc(pointer, layout, new_size) }
    }

    unsafe fn dealloc(&self, pointer: *mut u8, layout: Layout) {
        hold(-(layout.size() as isize));
        // SAFETY: as above.
        unsafe { System.dealloc(pointer, layout) }
    }
}
