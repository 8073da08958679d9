//! A small solve allocates at its set-up, and a re-solve only its result.

use std::alloc::{GlobalAlloc, Layout, System};
use std::cell::Cell;

use aladmm_solver::{QpSolver, Settings, Status, Threads};

use crate::support::Program;

thread_local!(static COUNT: Cell<usize> = const { Cell::new(0) });

struct Counting;

#[allow(unsafe_code, reason = "an allocator is an unsafe trait")]
// SAFETY: every request is passed on to the system's allocator as it is.
unsafe impl GlobalAlloc for Counting {
    unsafe fn alloc(&self, layout: Layout) -> *mut u8 {
        COUNT.set(COUNT.get() + 1);
        // SAFETY: the caller's promises are those that the system's allocator needs.
        unsafe { System.alloc(layout) }
    }

    unsafe fn dealloc(&self, pointer: *mut u8, layout: Layout) {
        // SAFETY: the memory came from the system's allocator, with this layout.
        unsafe { System.dealloc(pointer, layout) }
    }
}

#[global_allocator]
static ALLOCATOR: Counting = Counting;

fn allocations(work: impl FnOnce() -> Status) -> usize {
    let before = COUNT.get();
    assert_eq!(work(), Status::Solved);
    COUNT.get() - before
}

#[test]
fn a_small_solve_allocates_the_same_few_times_at_any_size() {
    for n in [2, 10, 60] {
        let (program, settings) =
            (Program::dense(n, 2 * n, 0), Settings::default().with_threads(Threads::ONE));
        let ([p, a], Program { q, lower, upper, .. }) = (program.matrices(), program);
        let count = allocations(|| {
            QpSolver::new(Some(p.into()), q, a, lower, upper, settings).unwrap().solve().status
        });
        assert!(count <= 40, "{count}");
    }
}

#[test]
fn a_re_solve_allocates_only_the_three_vectors_of_its_result() {
    for mut program in [Program::dense(20, 40, 0), Program::cart(60, 0.1)] {
        let mut solver = program.solver(Settings::default());
        (0..6).for_each(|_| _ = solver.solve());
        for _ in 0..10 {
            program.q.iter_mut().zip([0.03, -0.02].iter().cycle()).for_each(|(q, change)| *q += change);
            let update = program.vectors();
            assert_eq!(allocations(|| solver.update(update).map(|()| solver.solve().status).unwrap()), 3);
        }
    }
}
