//! The command's use of the system's allocator: its settings, and what happens when it fails.

use std::alloc::{GlobalAlloc, Layout, System};

use crate::memory_limit;

/// The system's allocator, but it ends the process with a message where Rust would abort.
pub struct ExitOnExhaustion {
    pub exit_code: u8,
}

#[allow(unsafe_code)]
impl ExitOnExhaustion {
    #[inline]
    fn checked(&self, block: *mut u8) -> *mut u8 {
        const MESSAGE: &str = "error: there is no memory left. Stored fits are safe: give the same command more \
                               memory, or fewer --jobs. `quadrat plan --estimate` says how much a study needs\n";
        if block.is_null() {
            // SAFETY: the pointer and the length are those of `MESSAGE`. Neither call allocates.
            unsafe {
                libc::write(libc::STDERR_FILENO, MESSAGE.as_ptr().cast(), MESSAGE.len());
                libc::_exit(self.exit_code.into());
            }
        }
        block
    }
}

// SAFETY: each method passes its arguments to the same method of `System`, and returns what that does.
#[allow(unsafe_code)]
unsafe impl GlobalAlloc for ExitOnExhaustion {
    #[inline]
    unsafe fn alloc(&self, layout: Layout) -> *mut u8 {
        self.checked(unsafe { System.alloc(layout) })
    }

    #[inline]
    unsafe fn alloc_zeroed(&self, layout: Layout) -> *mut u8 {
        self.checked(unsafe { System.alloc_zeroed(layout) })
    }

    #[inline]
    unsafe fn realloc(&self, block: *mut u8, layout: Layout, size: usize) -> *mut u8 {
        self.checked(unsafe { System.realloc(block, layout, size) })
    }

    #[inline]
    unsafe fn dealloc(&self, block: *mut u8, layout: Layout) {
        unsafe { System.dealloc(block, layout) }
    }
}

/// glibc reserves 64 MB of addresses for each thread's arena, which soon uses up a `ulimit -v`. Under such a limit,
/// this allows one arena for each GB. It should be called before any thread starts.
pub fn fit_allocator_to_limit() {
    if let Some(bytes) = memory_limit::address_space() {
        set_max_arenas((bytes >> 30).clamp(1, 1024) as i32);
    }
}

/// Each replicate frees what the next one needs again. By default glibc unmaps it, and every page then faults anew.
/// While this lives, it is kept. A program that only calls the library keeps its own settings.
pub struct MallocTuning(());

impl MallocTuning {
    pub fn start() -> Option<Self> {
        quadrat_process::command_line::is_this_process().then(|| {
            // Padding that is never touched takes no memory, but a `ulimit` counts it.
            let is_limited = memory_limit::address_space().or(memory_limit::data_segment()).is_some();
            tune([32, 512, if is_limited { 1 } else { 64 }]);
            Self(())
        })
    }
}

/// Summarising then holds a few large vectors, whose memory must go as soon as they do.
impl Drop for MallocTuning {
    fn drop(&mut self) {
        tune([4, 16, 1]);
    }
}

/// Sets, in MiB: the size from which a block is mapped on its own, the free memory that is kept, and a heap's padding.
#[cfg(all(target_os = "linux", target_env = "gnu"))]
#[allow(unsafe_code)]
fn tune(megabytes: [i32; 3]) {
    // SAFETY: both functions take only integers, and lock the allocator themselves.
    unsafe {
        for (setting, megabytes) in
            [libc::M_MMAP_THRESHOLD, libc::M_TRIM_THRESHOLD, libc::M_TOP_PAD].into_iter().zip(megabytes)
        {
            libc::mallopt(setting, megabytes << 20);
        }
        libc::malloc_trim(0);
    }
}

#[cfg(all(target_os = "linux", target_env = "gnu"))]
#[allow(unsafe_code)]
fn set_max_arenas(count: i32) {
    // SAFETY: the function takes only integers, and locks the allocator itself.
    unsafe { libc::mallopt(libc::M_ARENA_MAX, count) };
}

#[cfg(not(all(target_os = "linux", target_env = "gnu")))]
fn tune(_megabytes: [i32; 3]) {}

#[cfg(not(all(target_os = "linux", target_env = "gnu")))]
fn set_max_arenas(_count: i32) {}
