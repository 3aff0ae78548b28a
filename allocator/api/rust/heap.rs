//! Heaps of the program's own.

use crate::{LfAlloc, CALLS};
use core::alloc::{GlobalAlloc, Layout};
use core::marker::PhantomData;
use core::ops::{Deref, DerefMut};
use core::ptr::{self, NonNull};
use core::{fmt, mem};

/// `lfalloc_heap*`, which is a number and no address.
pub(crate) type Handle = usize;

/// Why a heap could not be made, or could not serve a request.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum HeapError {
    /// The heap's limit was reached, or memory has run out.
    OutOfMemory,
    /// The name is longer than 255 bytes, or has a null in it.
    BadName,
}

impl fmt::Display for HeapError {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        out.write_str(match self {
            Self::OutOfMemory => "the heap is at its limit, or memory has run out",
            Self::BadName => "a heap's name must have at most 255 bytes, and no null",
        })
    }
}

/// A heap with a limit and usage figures. Any thread may allocate from it, and dropping it frees
/// all its blocks at once.
///
/// ```
/// let heap = lfalloc::Heap::new("query", Some(1 << 20)).unwrap();
/// let name = heap.alloc_str("orders").unwrap();
/// let mut totals = heap.alloc_slice_with(1000, |_| 0u64).unwrap();
/// totals[3] += name.len() as u64;
/// assert!(heap.usage() >= 8000);
/// assert!(heap.alloc_slice_with(1 << 20, |_| 0u64).is_err());
/// ```
///
/// Nothing that is in it can outlive it:
///
/// ```compile_fail
/// let heap = lfalloc::Heap::new("query", None).unwrap();
/// let number = heap.alloc(1).unwrap();
/// drop(heap);
/// assert_eq!(*number, 1);
/// ```
#[derive(Debug)]
pub struct Heap(Handle);

impl Heap {
    /// The name is for statistics. A limit of 0 is taken as 1.
    pub fn new(name: &str, limit: Option<usize>) -> Result<Self, HeapError> {
        let mut text = [0; 256];
        if name.len() >= text.len() || name.contains('\0') {
            return Err(HeapError::BadName);
        }
        text[..name.len()].copy_from_slice(name.as_bytes());
        // SAFETY: the text ends in a null.
        match unsafe { (CALLS.heap_create)(text.as_ptr(), limit_for_c(limit)) } {
            0 => Err(HeapError::OutOfMemory),
            handle => Ok(Self(handle)),
        }
    }

    /// Moves a value into the heap.
    pub fn alloc<T>(&self, value: T) -> Result<HeapBox<'_, T>, HeapError> {
        let block = self.block_for(Layout::new::<T>())?.cast::<T>();
        // SAFETY: the block is new, and fits a T.
        unsafe { block.as_ptr().write(value) };
        Ok(HeapBox(block, PhantomData))
    }

    /// Makes a slice whose elements are `make(index)`. If that panics, those before are leaked.
    pub fn alloc_slice_with<T>(
        &self,
        length: usize,
        mut make: impl FnMut(usize) -> T,
    ) -> Result<HeapBox<'_, [T]>, HeapError> {
        let layout = Layout::array::<T>(length).map_err(|_| HeapError::OutOfMemory)?;
        let first = self.block_for(layout)?.cast::<T>().as_ptr();
        // SAFETY: the block is new and not null, and fits so many.
        unsafe {
            (0..length).for_each(|index| first.add(index).write(make(index)));
            let slice = ptr::slice_from_raw_parts_mut(first, length);
            Ok(HeapBox(NonNull::new_unchecked(slice), PhantomData))
        }
    }

    /// Copies a text into the heap.
    pub fn alloc_str(&self, text: &str) -> Result<HeapBox<'_, str>, HeapError> {
        let bytes = self.alloc_slice_with(text.len(), |index| text.as_bytes()[index])?;
        let copy: *mut [u8] = HeapBox::leak(bytes);
        // SAFETY: the bytes are those of a str, which is laid out as they are.
        let copy = unsafe { NonNull::new_unchecked(copy as *mut str) };
        Ok(HeapBox(copy, PhantomData))
    }

    /// The bytes of its blocks, with the few free ones that other threads have cached.
    pub fn usage(&self) -> usize {
        // SAFETY: here and below, the heap exists.
        unsafe { (CALLS.heap_usage)(self.0) }
    }

    /// The highest usage so far, with the free blocks that any thread had cached.
    pub fn peak(&self) -> usize {
        unsafe { (CALLS.heap_peak)(self.0) }
    }

    /// The limit, if there is one.
    pub fn limit(&self) -> Option<usize> {
        Some(unsafe { (CALLS.heap_limit)(self.0) }).filter(|&limit| limit != 0)
    }

    /// A limit below the usage frees nothing, and requests fail until the usage has fallen.
    pub fn set_limit(&self, limit: Option<usize>) {
        unsafe { (CALLS.heap_set_limit)(self.0, limit_for_c(limit)) }
    }

    /// Runs `work` with this as the thread's default heap, from which [`LfAlloc`] then allocates.
    /// Most collections abort the process at the limit, unless they are grown by `try_reserve`.
    ///
    /// # Safety
    ///
    /// Nothing that is allocated meanwhile may be used or dropped once the heap has been: not the
    /// result, a panic's payload, or what a library keeps in a static, such as the buffer of
    /// standard output.
    pub unsafe fn scope<R>(&self, work: impl FnOnce() -> R) -> R {
        struct Restore(Handle);
        impl Drop for Restore {
            fn drop(&mut self) {
                // SAFETY: an outer scope still borrows that heap.
                unsafe { (CALLS.heap_set_default)(self.0) };
            }
        }
        let _restore = Restore(unsafe { (CALLS.heap_set_default)(self.0) });
        work()
    }

    fn block_for(&self, layout: Layout) -> Result<NonNull<u8>, HeapError> {
        let block = unsafe { (CALLS.heap_aligned_alloc)(self.0, layout.align(), layout.size()) };
        NonNull::new(block).ok_or(HeapError::OutOfMemory)
    }
}

/// For C, 0 is no limit.
fn limit_for_c(limit: Option<usize>) -> usize {
    limit.map_or(0, |bytes| bytes.max(1))
}

impl Drop for Heap {
    fn drop(&mut self) {
        // SAFETY: nothing borrows it any more.
        unsafe { (CALLS.heap_destroy)(self.0) }
    }
}

// SAFETY: as for LfAlloc. Resizing keeps a block in its heap, and the blocks last as long as it does.
unsafe impl GlobalAlloc for Heap {
    unsafe fn alloc(&self, layout: Layout) -> *mut u8 {
        self.block_for(layout)
            .map_or(ptr::null_mut(), NonNull::as_ptr)
    }

    unsafe fn dealloc(&self, block: *mut u8, layout: Layout) {
        unsafe { LfAlloc.dealloc(block, layout) }
    }

    unsafe fn realloc(&self, block: *mut u8, layout: Layout, new_size: usize) -> *mut u8 {
        unsafe { LfAlloc.realloc(block, layout, new_size) }
    }
}

/// Owns a value in a [`Heap`], as `Box` does in the global allocator.
pub struct HeapBox<'heap, T: ?Sized>(NonNull<T>, PhantomData<(&'heap Heap, T)>);

// SAFETY: it is the value's only owner, and any thread may free a block.
unsafe impl<T: ?Sized + Send> Send for HeapBox<'_, T> {}
unsafe impl<T: ?Sized + Sync> Sync for HeapBox<'_, T> {}

impl<'heap, T: ?Sized> HeapBox<'heap, T> {
    /// Leaves the value, undropped, to be freed with the heap.
    pub fn leak(this: Self) -> &'heap mut T {
        // SAFETY: the block lasts as long as the heap, and has no other owner.
        unsafe { &mut *mem::ManuallyDrop::new(this).0.as_ptr() }
    }
}

impl<T: ?Sized> Deref for HeapBox<'_, T> {
    type Target = T;

    fn deref(&self) -> &T {
        // SAFETY: here and below, it owns a valid value.
        unsafe { self.0.as_ref() }
    }
}

impl<T: ?Sized> DerefMut for HeapBox<'_, T> {
    fn deref_mut(&mut self) -> &mut T {
        unsafe { self.0.as_mut() }
    }
}

impl<T: ?Sized> Drop for HeapBox<'_, T> {
    fn drop(&mut self) {
        unsafe {
            self.0.as_ptr().drop_in_place();
            (CALLS.free)(self.0.as_ptr().cast());
        }
    }
}

impl<T: ?Sized + fmt::Debug> fmt::Debug for HeapBox<'_, T> {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        (**self).fmt(out)
    }
}
