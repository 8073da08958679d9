//! A signal that ends the program waits until no draft of an output exists.

use std::sync::{Mutex, MutexGuard, PoisonError};

static DRAFTS: Mutex<()> = Mutex::new(());

/// Whoever has a draft on the disk holds this, and so does whoever ends the program early.
pub(crate) fn lock_drafts() -> MutexGuard<'static, ()> {
    DRAFTS.lock().unwrap_or_else(PoisonError::into_inner)
}

/// One thread receives the signals, and raises each again when it is safe. What it then does is unchanged.
///
/// It must be called before any other thread starts, since threads inherit which signals are blocked.
#[cfg(unix)]
pub(crate) fn defer_signals() {
    use nix::sys::signal::{SigSet, Signal, raise};
    let signals = SigSet::from_iter([Signal::SIGTERM, Signal::SIGHUP, Signal::SIGINT]);
    let relay = move || {
        while let Ok(signal) = signals.wait() {
            let (_no_drafts, own) = (lock_drafts(), SigSet::from(signal));
            let _ = raise(signal).and_then(|()| own.thread_unblock()).and_then(|()| own.thread_block());
        }
    };
    if signals.thread_block().is_ok() && std::thread::Builder::new().spawn(relay).is_err() {
        let _ = signals.thread_unblock();
    }
}
