//! Helpers from the rayon pool that work beside the calling thread, and stay for its next product.
//!
//! `rayon::join` puts a caller from outside the pool to sleep and wakes the workers one after the other, which takes
//! as long as a product with a million entries. Here the caller starts at once and never waits for a helper that has
//! not begun, and a helper that has finished looks for more work for a moment before it returns to the pool.
#![allow(unsafe_code)]

use std::any::Any;
use std::cell::Cell;
use std::panic::{AssertUnwindSafe, catch_unwind, resume_unwind};
use std::sync::atomic::{AtomicUsize, Ordering::SeqCst};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::time::{Duration, Instant};

/// How long a thread spins before it gives up its core.
const PATIENCE: Duration = Duration::from_micros(100);

/// How long a helper stays for more work, while it lets other threads and the pool's other jobs go first.
const STAY: Duration = Duration::from_millis(1);

type Work<'a> = &'a (dyn Fn() + Sync);

#[derive(Default)]
struct Team {
    board: Mutex<Board>,
    /// Counts the postings, so that idle helpers need not take the lock.
    postings: AtomicUsize,
    /// Helpers that were sent for and have not left.
    present: AtomicUsize,
    /// Helpers inside the posted work.
    working: AtomicUsize,
}

#[derive(Default)]
struct Board {
    work: Option<Work<'static>>,
    seats: usize,
    panic: Option<Box<dyn Any + Send>>,
}

thread_local! {
    static TEAM: Arc<Team> = Arc::default();
    static LEADING: Cell<bool> = const { Cell::new(false) };
}

/// Runs `work` on this thread, and on up to `helpers` others that become free before it ends here.
pub(crate) fn run(helpers: usize, work: Work<'_>) {
    if helpers == 0 || LEADING.replace(true) {
        return work();
    }
    let outcome = TEAM.with(|team| {
        // SAFETY: a helper uses the reference only while it counts in `working`, which it joins under the lock and
        // only while the work is posted. `withdraw` takes it down and waits for that count, and nothing in between
        // unwinds.
        let posted = unsafe { std::mem::transmute::<Work<'_>, Work<'static>>(work) };
        *team.board() = Board { work: Some(posted), seats: helpers, panic: None };
        team.postings.fetch_add(1, SeqCst);
        let own = catch_unwind(AssertUnwindSafe(|| {
            for _ in team.present.load(SeqCst)..helpers.min(rayon::current_num_threads()) {
                team.present.fetch_add(1, SeqCst);
                let team = Arc::clone(team);
                rayon::spawn(move || team.help());
            }
            work()
        }));
        team.withdraw().or(own.err())
    });
    LEADING.set(false);
    if let Some(panic) = outcome {
        resume_unwind(panic);
    }
}

impl Team {
    fn board(&self) -> MutexGuard<'_, Board> {
        self.board.lock().unwrap_or_else(PoisonError::into_inner)
    }

    /// Ends the posting, waits for the helpers inside it, and returns a panic of theirs.
    fn withdraw(&self) -> Option<Box<dyn Any + Send>> {
        self.board().work = None;
        let start = Instant::now();
        while self.working.load(SeqCst) > 0 {
            match start.elapsed() {
                waited if waited < PATIENCE => std::hint::spin_loop(),
                waited if waited < 10 * PATIENCE => std::thread::yield_now(),
                _ => std::thread::sleep(PATIENCE),
            }
        }
        self.board().panic.take()
    }

    fn help(&self) {
        let (mut seen, mut idle_since) = (0, Instant::now());
        loop {
            let posting = self.postings.load(SeqCst);
            if posting != seen {
                seen = posting;
                self.take_a_seat();
                idle_since = Instant::now();
            } else if idle_since.elapsed() < PATIENCE / 4 {
                std::hint::spin_loop();
            } else if idle_since.elapsed() < STAY && rayon::yield_now() != Some(rayon::Yield::Executed) {
                std::thread::yield_now();
            } else {
                self.present.fetch_sub(1, SeqCst);
                return;
            }
        }
    }

    fn take_a_seat(&self) {
        let mut board = self.board();
        let Some(work) = board.work.filter(|_| board.seats > 0) else { return };
        board.seats -= 1;
        self.working.fetch_add(1, SeqCst);
        drop(board);
        if let Err(panic) = catch_unwind(AssertUnwindSafe(work)) {
            self.board().panic = Some(panic);
        }
        self.working.fetch_sub(1, SeqCst);
    }
}
