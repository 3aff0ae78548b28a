//! lfalloc as Rust's global allocator. No allocation waits for another thread, and all are safe in
//! a signal handler and after `fork`.
//!
//! ```
//! #[global_allocator]
//! static ALLOCATOR: lfalloc::LfAlloc = lfalloc::LfAlloc;
//!
//! let buffer = vec![1u8; 4 << 20];
//! assert!(lfalloc::stats().live_bytes >= buffer.len());
//! drop(buffer);
//! lfalloc::purge();
//! assert!(lfalloc::stats().live_bytes < 1 << 20);
//! ```
//!
//! The crate needs neither `std` nor a C++ runtime. It runs on 64-bit Linux, x86-64 or AArch64, and
//! is built with GCC 12, Clang 14 or later, which `CXX` may name. The `LFALLOC_*` environment
//! variables apply. C code in the same program keeps its `malloc`.
//!
//! If lfalloc is the process's `malloc` already, as under `lfalloc run`, the crate uses that heap
//! instead of its own.
//!
//! # Features
//!
//! - `hardened`: checks for double frees, invalid frees and corrupted free lists, and aborts on
//!   what it finds. Such a program always uses its own heap.
//! - `plugin`: for a `cdylib` that is opened with `dlopen`, and would otherwise take all its
//!   thread-local data from the loader's small static reserve. Each call costs a little more, and a
//!   thread's first may wait for the loader and is not safe in a signal handler.
#![no_std]
#![warn(missing_docs, unsafe_op_in_unsafe_fn)]

use core::alloc::{GlobalAlloc, Layout};
use core::{ptr, slice, str};

mod heap;
pub use heap::{Heap, HeapBox, HeapError};

#[cfg(doctest)]
#[doc = include_str!("../../../docs/languages/rust.md")]
struct Manual;

/// In the order of `RustCalls` in calls.cpp.
#[repr(C)]
struct Calls {
    malloc: unsafe extern "C" fn(usize) -> *mut u8,
    free: unsafe extern "C" fn(*mut u8),
    aligned_alloc: unsafe extern "C" fn(usize, usize) -> *mut u8,
    aligned_calloc: unsafe extern "C" fn(usize, usize, usize) -> *mut u8,
    aligned_realloc: unsafe extern "C" fn(*mut u8, usize, usize) -> *mut u8,
    purge: unsafe extern "C" fn() -> usize,
    stats_read: unsafe extern "C" fn(*mut Stats, *mut ClassStats, usize) -> usize,
    stats_format: unsafe extern "C" fn(*mut u8, usize, Format) -> usize,
    version: unsafe extern "C" fn() -> *const u8,
    heap_create: unsafe extern "C" fn(*const u8, usize) -> heap::Handle,
    heap_destroy: unsafe extern "C" fn(heap::Handle),
    heap_aligned_alloc: unsafe extern "C" fn(heap::Handle, usize, usize) -> *mut u8,
    heap_set_limit: unsafe extern "C" fn(heap::Handle, usize),
    heap_limit: unsafe extern "C" fn(heap::Handle) -> usize,
    heap_usage: unsafe extern "C" fn(heap::Handle) -> usize,
    heap_peak: unsafe extern "C" fn(heap::Handle) -> usize,
    heap_set_default: unsafe extern "C" fn(heap::Handle) -> heap::Handle,
}

extern "C" {
    /// Written at most once, by a constructor, and only if nothing has been allocated.
    #[link_name = "lfalloc_rust_calls"]
    static mut CALLS: Calls;
}

/// Every block has this alignment, whatever its size.
const MALLOC_ALIGNMENT: usize = 16;

/// The allocator. All values of this type share one heap.
#[derive(Clone, Copy, Debug, Default)]
pub struct LfAlloc;

// SAFETY: the C calls give null or a block of the size and alignment, and never unwind. No size is
// zero, so the realloc never frees.
unsafe impl GlobalAlloc for LfAlloc {
    #[inline]
    unsafe fn alloc(&self, layout: Layout) -> *mut u8 {
        if layout.align() <= MALLOC_ALIGNMENT {
            unsafe { (CALLS.malloc)(layout.size()) }
        } else {
            unsafe { (CALLS.aligned_alloc)(layout.align(), layout.size()) }
        }
    }

    #[inline]
    unsafe fn dealloc(&self, block: *mut u8, _layout: Layout) {
        unsafe { (CALLS.free)(block) }
    }

    #[inline]
    unsafe fn alloc_zeroed(&self, layout: Layout) -> *mut u8 {
        unsafe { (CALLS.aligned_calloc)(layout.align(), 1, layout.size()) }
    }

    #[inline]
    unsafe fn realloc(&self, block: *mut u8, layout: Layout, new_size: usize) -> *mut u8 {
        unsafe { (CALLS.aligned_realloc)(block, layout.align(), new_size) }
    }
}

/// Where the memory is. The figures are exact while no thread is allocating or freeing, and
/// estimates otherwise.
#[repr(C)]
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Stats {
    /// In blocks that the program holds, at their usable size.
    pub live_bytes: usize,
    /// Free, in thread caches.
    pub cached_bytes: usize,
    /// Free, in slabs that are in use.
    pub slack_bytes: usize,
    /// Free, and kept resident for reuse.
    pub retained_bytes: usize,
    /// Mapped, but given back to the kernel or never touched.
    pub returned_bytes: usize,
    /// Always the sum of the five above.
    pub mapped_bytes: usize,
    /// The highest live + cached + slack so far.
    pub peak_bytes: usize,
    /// Mapped besides, for the allocator's records; mostly untouched.
    pub bookkeeping_bytes: usize,
    /// The part of `live_bytes` that is not in slabs.
    pub large_bytes: usize,
    /// The number of blocks in `large_bytes`.
    pub large_blocks: usize,
}

/// The figures of one size class.
#[repr(C)]
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct ClassStats {
    /// The size of each block.
    pub block_bytes: usize,
    /// The slabs that are cut into such blocks.
    pub slabs: usize,
    /// The blocks that those slabs can hold.
    pub capacity: usize,
    /// The blocks that the program holds.
    pub live_blocks: usize,
    /// The free blocks in thread caches.
    pub cached_blocks: usize,
}

/// A form of text for [`format_stats`].
#[repr(C)]
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Format {
    /// A table.
    Text = 0,
    /// One line of JSON.
    Json = 1,
    /// The text format that Prometheus scrapes.
    Prometheus = 2,
}

/// Reads the heap's totals, without stopping any thread.
pub fn stats() -> Stats {
    let mut totals = Stats::default();
    // SAFETY: the type is lfalloc_stats, and no classes are asked for.
    unsafe { (CALLS.stats_read)(&mut totals, ptr::null_mut(), 0) };
    totals
}

/// Reads the size classes by rising size, and returns the part of `buffer` that it has filled.
///
/// A buffer of 256 holds them all. One of 52 or more covers every block, with the smallest classes
/// merged if need be.
///
/// ```
/// let mut buffer = [lfalloc::ClassStats::default(); 256];
/// assert_eq!(lfalloc::class_stats(&mut buffer)[0].block_bytes, 16);
/// ```
pub fn class_stats(buffer: &mut [ClassStats]) -> &[ClassStats] {
    // SAFETY: the type is lfalloc_class_stats, and no more are written than fit.
    let count = unsafe { (CALLS.stats_read)(ptr::null_mut(), buffer.as_mut_ptr(), buffer.len()) };
    &buffer[..count.min(buffer.len())]
}

/// Writes the statistics into `buffer` as text, without allocating.
///
/// # Errors
///
/// If the buffer is too short, the length that would have sufficed. The next text may be longer.
///
/// ```
/// let mut buffer = [0; 64 << 10];
/// let json = lfalloc::format_stats(&mut buffer, lfalloc::Format::Json).unwrap();
/// assert!(json.contains("\"live_bytes\""));
/// ```
pub fn format_stats(buffer: &mut [u8], format: Format) -> Result<&str, usize> {
    // SAFETY: no more is written than fits.
    let length = unsafe { (CALLS.stats_format)(buffer.as_mut_ptr(), buffer.len(), format) };
    // The text is followed by a null.
    if length >= buffer.len() {
        return Err(length + 1);
    }
    // SAFETY: the text is UTF-8, whatever the heaps are named.
    Ok(unsafe { str::from_utf8_unchecked(&buffer[..length]) })
}

/// Returns unused memory to the kernel, and says how many bytes that was.
///
/// It empties the calling thread's cache, and takes all but 512 KiB from each other thread's.
pub fn purge() -> usize {
    // SAFETY: it may be called at any time.
    unsafe { (CALLS.purge)() }
}

/// The version of the lfalloc in use, as `"major.minor.patch"`.
pub fn version() -> &'static str {
    // SAFETY: it is a C string literal in ASCII, in a library that is never unloaded.
    unsafe {
        let text = (CALLS.version)();
        let length = (0..).take_while(|&index| *text.add(index) != 0).count();
        str::from_utf8_unchecked(slice::from_raw_parts(text, length))
    }
}
