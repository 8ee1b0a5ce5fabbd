//! How much memory this process may use, and how much it has used. Only Linux tells all of it.

use std::fs::read_to_string;
use std::mem::MaybeUninit;
use std::path::Path;

/// One limit on this process's memory, in bytes.
#[derive(Clone, Copy, Debug)]
pub struct MemoryLimit {
    /// What sets it, as a message names it.
    pub source: &'static str,
    pub allowed: u64,
    /// What the process takes of it now.
    pub used: u64,
}

/// The limit that leaves the least room.
pub fn tightest() -> Option<MemoryLimit> {
    let status = read_to_string("/proc/self/status").ok()?;
    let machine = read_to_string("/proc/meminfo").unwrap_or_default();
    let swap = field_bytes(&machine, "SwapTotal").unwrap_or(0);
    let group =
        read_to_string("/proc/self/cgroup").ok().and_then(|groups| of_cgroup(&groups, "/sys/fs/cgroup".as_ref()));
    let limits = [
        ("`ulimit -v`", address_space(), "VmSize"),
        ("`ulimit -d`", data_segment(), "VmData"),
        ("the job or container", group.map(|bytes| bytes.saturating_add(swap)), "RssAnon"),
        ("this machine", field_bytes(&machine, "MemTotal").map(|bytes| bytes + swap), "RssAnon"),
    ];
    let known = limits.into_iter().filter_map(|(source, allowed, usage)| {
        Some(MemoryLimit { source, allowed: allowed?, used: field_bytes(&status, usage)? })
    });
    known.min_by_key(|limit| limit.allowed.saturating_sub(limit.used))
}

/// Reads a line such as `VmSize:  1024 kB`.
fn field_bytes(text: &str, name: &str) -> Option<u64> {
    let value = text.lines().find_map(|line| line.strip_prefix(name)?.strip_prefix(':'))?;
    value.split_whitespace().next()?.parse::<u64>().ok().map(|kilobytes| kilobytes << 10)
}

/// The least limit of the process's control group and of those above it. `groups` is the text of /proc/self/cgroup.
fn of_cgroup(groups: &str, root: &Path) -> Option<u64> {
    let of_line = |line: &str| {
        let (controllers, group) = line.split_once(':')?.1.split_once(':')?;
        let (root, file) = match controllers {
            "" => (root.to_owned(), "memory.max"),
            _ if controllers.split(',').any(|name| name == "memory") => (root.join("memory"), "memory.limit_in_bytes"),
            _ => return None,
        };
        let read = |group: &Path| read_to_string(root.join(group).join(file)).ok()?.trim().parse::<u64>().ok();
        Path::new(group.trim_start_matches('/')).ancestors().filter_map(read).min()
    };
    groups.lines().filter_map(of_line).min()
}

/// The limit of `ulimit -v`.
pub fn address_space() -> Option<u64> {
    resource_limit(libc::RLIMIT_AS as i32)
}

/// The limit of `ulimit -d`.
pub fn data_segment() -> Option<u64> {
    resource_limit(libc::RLIMIT_DATA as i32)
}

#[allow(unsafe_code, clippy::unnecessary_cast, reason = "the types differ between systems")]
fn resource_limit(resource: i32) -> Option<u64> {
    let mut limit = libc::rlimit { rlim_cur: libc::RLIM_INFINITY, rlim_max: libc::RLIM_INFINITY };
    // SAFETY: the function only writes to `limit`. If it fails, the limit stays infinite.
    unsafe { libc::getrlimit(resource as _, &mut limit) };
    (limit.rlim_cur != libc::RLIM_INFINITY).then_some(limit.rlim_cur as u64)
}

/// The most memory that this process has held, in bytes.
pub fn own_peak() -> u64 {
    // Linux's `getrusage` starts from the peak of the parent, which may be a large R session.
    let status = read_to_string("/proc/self/status").unwrap_or_default();
    field_bytes(&status, "VmHWM").unwrap_or_else(|| peak_of(libc::RUSAGE_SELF))
}

/// The most memory that any child of this process has held, among those that have ended.
pub fn peak_of_children() -> u64 {
    peak_of(libc::RUSAGE_CHILDREN)
}

#[allow(unsafe_code)]
fn peak_of(who: i32) -> u64 {
    let mut usage = MaybeUninit::<libc::rusage>::uninit();
    // SAFETY: `getrusage` has filled `usage` if it returns 0.
    let usage = unsafe { (libc::getrusage(who, usage.as_mut_ptr()) == 0).then(|| usage.assume_init()) };
    let unit = if cfg!(target_os = "macos") { 1 } else { 1024 };
    usage.map_or(0, |usage| usage.ru_maxrss as u64 * unit)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_least_limit_of_a_group_and_those_above_it_counts() {
        let root = tempfile::tempdir().unwrap();
        for (path, text) in [
            ("slurm/job/step/memory.max", "max\n"),
            ("slurm/job/memory.max", "2000\n"),
            ("slurm/memory.max", "9000\n"),
            ("memory/memory.limit_in_bytes", "500\n"),
        ] {
            let path = root.path().join(path);
            std::fs::create_dir_all(path.parent().unwrap()).unwrap();
            std::fs::write(path, text).unwrap();
        }
        assert_eq!(of_cgroup("0::/slurm/job/step\n", root.path()), Some(2000));
        assert_eq!(of_cgroup("0::/elsewhere\n", root.path()), None);
        // A container sees its own group as the root, whatever its name outside.
        assert_eq!(of_cgroup("3:cpu,cpuacct:/docker/a\n2:memory:/docker/a\n", root.path()), Some(500));
    }
}
