//! The crate's interface, in a program whose global allocator it is.

use std::alloc::{alloc, alloc_zeroed, dealloc, realloc, Layout};
use std::sync::{mpsc, Mutex, MutexGuard};
use std::{fs, ptr, slice, thread};

#[global_allocator]
static ALLOCATOR: lfalloc::LfAlloc = lfalloc::LfAlloc;

const KIB: usize = 1 << 10;
const MIB: usize = 1 << 20;
const ALIGNMENTS: [usize; 7] = [1, 16, 32, 128, 4 * KIB, 64 * KIB, 4 * MIB];

/// The tests read figures of the whole process.
fn run_alone() -> MutexGuard<'static, ()> {
    static TURN: Mutex<()> = Mutex::new(());
    TURN.lock().unwrap_or_else(|failed| failed.into_inner())
}

fn resident_bytes() -> usize {
    let text = fs::read_to_string("/proc/self/smaps_rollup").unwrap();
    let mut words = text
        .split_whitespace()
        .skip_while(|&word| word != "Anonymous:");
    words.nth(1).unwrap().parse::<usize>().unwrap() * KIB
}

struct Block {
    start: *mut u8,
    layout: Layout,
}

impl Block {
    fn new(make: unsafe fn(Layout) -> *mut u8, size: usize, alignment: usize) -> Self {
        let layout = Layout::from_size_align(size, alignment).unwrap();
        let start = unsafe { make(layout) };
        assert!(!start.is_null());
        Self::checked(start, layout)
    }

    fn checked(start: *mut u8, layout: Layout) -> Self {
        // Or the compiler would assume the alignment, and could remove the allocation.
        let start = unsafe { ptr::read_volatile(&start) };
        assert_eq!(start as usize % layout.align(), 0, "{layout:?}");
        Self { start, layout }
    }

    fn try_resize(&mut self, size: usize) -> bool {
        let start = unsafe { realloc(self.start, self.layout, size) };
        if !start.is_null() {
            let layout = Layout::from_size_align(size, self.layout.align()).unwrap();
            std::mem::forget(std::mem::replace(self, Self::checked(start, layout)));
        }
        !start.is_null()
    }

    fn fill(&mut self, length: usize, byte: u8) {
        unsafe { self.start.write_bytes(byte, length) };
    }

    fn starts_with(&self, length: usize, byte: u8) -> bool {
        unsafe { slice::from_raw_parts(self.start, length) == vec![byte; length] }
    }
}

impl Drop for Block {
    fn drop(&mut self) {
        unsafe { dealloc(self.start, self.layout) };
    }
}

#[test]
fn blocks_are_aligned_zeroed_and_keep_their_contents() {
    let _turn = run_alone();
    let sizes = [1, 48, 5000, 40 * KIB, 300 * KIB, 40 * MIB];
    for alignment in ALIGNMENTS {
        for (from, to) in sizes.iter().flat_map(|&from| sizes.map(|to| (from, to))) {
            let kept = from.min(to).min(300 * KIB);
            let _neighbours = [(); 2].map(|_| Block::new(alloc, from, alignment));
            let mut block = Block::new(alloc_zeroed, from, alignment);
            assert!(block.starts_with(kept, 0));
            block.fill(kept, 7);
            assert!(block.try_resize(to) && block.starts_with(kept, 7));
        }
    }
}

#[test]
fn zeroed_and_huge_blocks_stay_untouched_at_any_alignment() {
    let _turn = run_alone();
    for alignment in ALIGNMENTS {
        let before = resident_bytes();
        let mut block = Block::new(alloc_zeroed, 64 * MIB, alignment);
        assert!(block.try_resize(256 * MIB));
        assert!(resident_bytes() < before + 8 * MIB, "{alignment}");
    }
}

#[test]
fn a_block_that_grows_in_small_steps_seldom_moves() {
    let _turn = run_alone();
    for alignment in ALIGNMENTS {
        let mut block = Block::new(alloc, 1, alignment);
        let mut moves = 0;
        for size in (64..2 * MIB).step_by(64) {
            let before = block.start;
            assert!(block.try_resize(size));
            moves += usize::from(block.start != before);
        }
        assert!(moves <= 60, "{moves} moves at alignment {alignment}");
    }
}

#[test]
fn an_impossible_size_fails_and_leaves_the_block() {
    let _turn = run_alone();
    for alignment in ALIGNMENTS {
        let mut block = Block::new(alloc, 100, alignment);
        block.fill(100, 3);
        assert!(!block.try_resize(1 << 60) && block.starts_with(100, 3));
    }
}

#[test]
fn statistics_follow_blocks_that_cross_threads() {
    let _turn = run_alone();
    let live_blocks = || {
        let mut buffer = [lfalloc::ClassStats::default(); 256];
        let mut classes = lfalloc::class_stats(&mut buffer).iter();
        classes
            .find(|class| class.block_bytes == 112)
            .map_or(0, |class| class.live_blocks)
    };
    let (sender, receiver) = mpsc::channel();
    let producer = move || (0..50_000).for_each(|_| sender.send(Box::new([1u8; 112])).unwrap());
    thread::spawn(producer).join().unwrap();
    // A thread's first blocks are rounded up to whole cache lines.
    assert!(live_blocks() >= 50_000 - 256);
    assert_eq!(receiver.iter().count(), 50_000);
    assert!(live_blocks() < 1000);
}

#[test]
fn the_totals_add_up_and_a_purge_returns_memory() {
    let _turn = run_alone();
    // The margins are for the test harness, which starts threads meanwhile.
    lfalloc::purge();
    let mut block = Block::new(alloc, 2 * MIB, 1);
    block.fill(2 * MIB, 1);
    let resident = resident_bytes();
    let held = lfalloc::stats();
    assert!(held.large_blocks >= 1 && held.large_bytes >= 2 * MIB);
    assert!(held.peak_bytes >= held.live_bytes && held.live_bytes >= held.large_bytes);
    let free = held.cached_bytes + held.slack_bytes + held.retained_bytes + held.returned_bytes;
    assert_eq!(held.mapped_bytes, held.live_bytes + free);
    drop(block);
    let freed = lfalloc::stats();
    assert!(lfalloc::purge() + MIB >= freed.retained_bytes + freed.cached_bytes);
    assert!(resident_bytes() + MIB <= resident);
}

#[test]
fn text_comes_in_each_format_or_asks_for_room() {
    use lfalloc::Format::{Json, Prometheus, Text};
    let _turn = run_alone();
    for (format, mark) in [(Text, "retained  "), (Json, "{\""), (Prometheus, "# TYPE")] {
        let needed = lfalloc::format_stats(&mut [], format).unwrap_err();
        assert!(lfalloc::format_stats(&mut [0; 100], format).is_err());
        let mut buffer = vec![0; 2 * needed];
        let text = lfalloc::format_stats(&mut buffer, format).unwrap();
        assert!(
            text.is_ascii() && text.contains(mark) && text.ends_with('\n'),
            "{text}"
        );
    }
}

#[test]
fn the_version_is_the_crates() {
    let _turn = run_alone();
    assert_eq!(lfalloc::version(), env!("CARGO_PKG_VERSION"));
}

/// The test runs itself again, to make the mistake in a process of its own.
#[cfg(feature = "hardened")]
#[test]
fn a_double_free_is_caught() {
    let _turn = run_alone();
    if std::env::var_os("FREE_TWICE").is_some() {
        let blocks = [(); 2].map(|_| Block::new(alloc, 64, 1));
        // Not twice in a row, which the default heap would notice too.
        for block in [&blocks[0], &blocks[1], &blocks[0]] {
            unsafe { dealloc(block.start, block.layout) };
        }
        std::process::exit(0);
    }
    let mut child = std::process::Command::new(std::env::current_exe().unwrap());
    let output = child
        .arg("double_free")
        .env("FREE_TWICE", "1")
        .output()
        .unwrap();
    assert!(String::from_utf8_lossy(&output.stderr).contains("lfalloc: double free"));
}

#[test]
fn a_heap_holds_values_under_its_limit_and_frees_them_at_once() {
    use lfalloc::{Heap, HeapBox, HeapError};
    let _turn = run_alone();
    #[repr(align(4096))]
    struct Page(u8);
    assert_eq!(Heap::new("a\0b", None).err(), Some(HeapError::BadName));
    assert!(Heap::new("", Some(0)).unwrap().alloc(()).is_err());

    let before = lfalloc::stats().live_bytes;
    let heap = Heap::new("größe", Some(8 * MIB)).unwrap();
    let shared = std::sync::Arc::new(());
    let held = heap.alloc_slice_with(3, |_| shared.clone()).unwrap();
    assert_eq!(std::sync::Arc::strong_count(&shared), 4);
    thread::scope(|scope| {
        scope.spawn(|| drop(held));
        scope.spawn(|| while heap.alloc_str("text").map(HeapBox::leak).is_ok() {});
    });
    assert_eq!(std::sync::Arc::strong_count(&shared), 1);
    assert!((8 * MIB - KIB..=8 * MIB).contains(&heap.usage()));
    assert_eq!(heap.alloc(Page(1)).err(), Some(HeapError::OutOfMemory));
    heap.set_limit(None);
    let page = heap.alloc(Page(1)).unwrap();
    assert_eq!((ptr::addr_of!(*page) as usize % 4096, page.0), (0, 1));
    drop(page);

    // SAFETY: the vector does not leave the scope.
    let usage = unsafe { heap.scope(|| (vec![1u8; MIB], heap.usage()).1) };
    assert!(usage > 8 * MIB + MIB / 2 && heap.peak() >= usage && heap.limit().is_none());
    let mut buffer = [0; 64 * KIB];
    let text = lfalloc::format_stats(&mut buffer, lfalloc::Format::Json).unwrap();
    assert!(text.contains("größe"));
    drop(heap);
    assert!(lfalloc::stats().live_bytes < before + MIB);
}
