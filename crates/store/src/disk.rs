//! What the system says of the disk that holds a folder.

use std::ffi::CString;
use std::mem::MaybeUninit;
use std::os::unix::ffi::OsStrExt;
use std::path::Path;

/// `path` if it exists, or else the nearest folder above it that does.
fn existing(path: &Path) -> Option<CString> {
    let found = path.ancestors().find(|folder| folder.exists()).unwrap_or(Path::new("."));
    CString::new(found.as_os_str().as_bytes()).ok()
}

/// The bytes that are free where `folder` is or will be. A user's quota may allow less.
#[allow(unsafe_code, clippy::unnecessary_cast, reason = "the widths of the fields differ between systems")]
pub fn free_bytes(folder: &Path) -> Option<u64> {
    let path = existing(folder)?;
    let mut status = MaybeUninit::<libc::statvfs>::uninit();
    // SAFETY: the path ends in a zero, and `statvfs` has filled `status` if it returns 0.
    let status = unsafe { (libc::statvfs(path.as_ptr(), status.as_mut_ptr()) == 0).then(|| status.assume_init()) }?;
    // Some network and virtual file systems report no size at all.
    (status.f_blocks > 0).then(|| (status.f_bavail as u64).saturating_mul(status.f_frsize as u64))
}

/// Whether the files of `folder` are kept in memory, as those of /tmp often are on a cluster's nodes.
#[cfg(target_os = "linux")]
#[allow(unsafe_code, clippy::unnecessary_cast, reason = "the widths of the fields differ between systems")]
pub fn is_in_memory(folder: &Path) -> bool {
    const TMPFS: u32 = 0x0102_1994;
    const RAMFS: u32 = 0x8584_58f6;
    let Some(path) = existing(folder) else { return false };
    let mut status = MaybeUninit::<libc::statfs>::uninit();
    // SAFETY: the path ends in a zero, and `statfs` has filled `status` if it returns 0.
    let status = unsafe { (libc::statfs(path.as_ptr(), status.as_mut_ptr()) == 0).then(|| status.assume_init()) };
    status.is_some_and(|status| [TMPFS, RAMFS].contains(&(status.f_type as u32)))
}

#[cfg(not(target_os = "linux"))]
pub fn is_in_memory(_folder: &Path) -> bool {
    false
}
