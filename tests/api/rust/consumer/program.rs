//! Holds 32 MiB, and then does what its arguments say.

use std::alloc::{alloc, dealloc, Layout};
use std::ffi::{c_void, CString};
use std::os::raw::{c_char, c_int};
use std::sync::atomic::{AtomicPtr, Ordering};
use std::{env, io, mem, ptr, thread};

#[global_allocator]
static ALLOCATOR: lfalloc::LfAlloc = lfalloc::LfAlloc;

extern "C" {
    fn dlopen(path: *const c_char, flags: c_int) -> *mut c_void;
    fn dlsym(library: *mut c_void, name: *const c_char) -> *mut c_void;
    fn getenv(name: *const c_char) -> *const c_char;
    fn dlclose(library: *mut c_void) -> c_int;
}

const SMALL: Layout = Layout::new::<[u64; 8]>();

/// Hidden from the compiler, which would otherwise remove the calls.
fn small_block() -> *mut u8 {
    unsafe { ptr::read_volatile(&alloc(SMALL)) }
}

static EARLY_BLOCK: AtomicPtr<u8> = AtomicPtr::new(ptr::null_mut());

/// Runs before lfalloc's own constructor.
#[used]
#[link_section = ".init_array.00100"]
static ALLOCATE_EARLY: extern "C" fn() = {
    extern "C" fn allocate_early() {
        if !unsafe { getenv(b"ALLOCATE_EARLY\0".as_ptr().cast()) }.is_null() {
            EARLY_BLOCK.store(small_block(), Ordering::Relaxed);
        }
    }
    allocate_early
};

#[inline(never)]
fn hold_records() {
    let records: Vec<_> = (0..32 << 10).map(|_| vec![1u8; 1024]).collect();
    let start = records.leak().as_ptr();
    unsafe { ptr::read_volatile(&start) };
}

/// The thread ends after the library has been closed.
fn use_plugin(path: &str) {
    const RTLD_NOW: c_int = 2;
    let path = CString::new(path).unwrap();
    let worker = thread::spawn(move || unsafe {
        let library = dlopen(path.as_ptr(), RTLD_NOW);
        assert!(!library.is_null(), "cannot open {path:?}");
        let name = CString::new("plugin_leak").unwrap();
        let leak: extern "C" fn() -> usize = mem::transmute(dlsym(library, name.as_ptr()));
        println!("plugin has {} MiB", leak() >> 20);
        assert_eq!(dlclose(library), 0);
    });
    worker.join().unwrap();
}

/// Not twice in a row, which the default heap would notice too.
fn free_twice() {
    let blocks = [small_block(), small_block()];
    for index in [0, 1, 0] {
        unsafe { dealloc(blocks[index], SMALL) };
    }
}

fn main() {
    hold_records();
    println!("program has {} MiB", lfalloc::stats().live_bytes >> 20);
    let arguments: Vec<String> = env::args().skip(1).collect();
    match arguments.iter().map(String::as_str).collect::<Vec<_>>()[..] {
        [] => {}
        ["wait"] => drop(io::stdin().read_line(&mut String::new())),
        ["plugins", ref paths @ ..] => paths.iter().for_each(|path| use_plugin(path)),
        ["free-early"] => {
            let block = EARLY_BLOCK.load(Ordering::Relaxed);
            assert!(!block.is_null());
            unsafe { dealloc(block, SMALL) }
        }
        ["free-twice"] => free_twice(),
        ["pairs", count] => {
            (0..count.parse().unwrap()).for_each(|_: u32| unsafe { dealloc(small_block(), SMALL) })
        }
        _ => panic!("unknown arguments: {arguments:?}"),
    }
}
