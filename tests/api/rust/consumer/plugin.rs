//! A library with a heap of its own.

#[global_allocator]
static ALLOCATOR: lfalloc::LfAlloc = lfalloc::LfAlloc;

/// Makes enough calls to earn the thread a cache, which it must give back as it ends.
#[no_mangle]
pub extern "C" fn plugin_leak() -> usize {
    let texts: Vec<String> = (0..1000).map(|n| n.to_string().repeat(400)).collect();
    texts.leak();
    lfalloc::stats().live_bytes
}
