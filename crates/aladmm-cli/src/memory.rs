//! Running out of memory, as a plain message and exit status 2 in place of Rust's abort.

// Only an allocator sees every failure, and it cannot be written without `unsafe`.
#![allow(unsafe_code)]

use std::alloc::{GlobalAlloc, Layout, System};
use std::io::Write;
use std::sync::Mutex;

struct Checked;

#[global_allocator]
static ALLOCATOR: Checked = Checked;

/// Ends the program if the request for `bytes` was refused. Nothing here allocates.
fn granted(pointer: *mut u8, bytes: usize) -> *mut u8 {
    static FIRST_TO_FAIL: Mutex<()> = Mutex::new(());
    if pointer.is_null() {
        let _others_wait = FIRST_TO_FAIL.lock();
        let _ = writeln!(
            std::io::stderr(),
            "error: out of memory: a request for {bytes} bytes is past the limit of what the system grants"
        );
        std::process::exit(2);
    }
    pointer
}

// SAFETY: each method hands its arguments, and so its caller's promises, unchanged to the system's allocator.
unsafe impl GlobalAlloc for Checked {
    unsafe fn alloc(&self, layout: Layout) -> *mut u8 {
        // SAFETY: as above.
        granted(unsafe { System.alloc(layout) }, layout.size())
    }

    unsafe fn alloc_zeroed(&self, layout: Layout) -> *mut u8 {
        // SAFETY: as above.
        granted(unsafe { System.alloc_zeroed(layout) }, layout.size())
    }

    unsafe fn realloc(&self, pointer: *mut u8, layout: Layout, new_size: usize) -> *mut u8 {
        // SAFETY: as above.
        granted(unsafe { System.realloc(pointer, layout, new_size) }, new_size)
    }

    unsafe fn dealloc(&self, pointer: *mut u8, layout: Layout) {
        // SAFETY: as above.
        unsafe { System.dealloc(pointer, layout) }
    }
}

/// About the most bytes, up to `wanted`, that the system would grant now. A solver that can do without a factorisation
/// must learn that from here, since a refusal ends the program.
pub(crate) fn available(wanted: u64) -> u64 {
    let is_granted = |bytes: &u64| {
        let Ok(Ok(layout)) = usize::try_from(*bytes).map(Layout::array::<u8>) else { return false };
        // SAFETY: the size is not zero, and only a block that was granted is freed, with its own layout.
        unsafe {
            let block = std::hint::black_box(System.alloc(layout));
            (!block.is_null()).then(|| System.dealloc(block, layout)).is_some()
        }
    };
    std::iter::successors(Some(wanted), |bytes| Some(bytes / 4 * 3))
        .take_while(|&bytes| bytes > 0)
        .find(is_granted)
        .unwrap_or(0)
}
