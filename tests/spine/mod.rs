//! From a manifest to stored rows: validation, seeds, resuming, faults and shards.

mod commands;
mod faults;
mod manifest;
mod memory;
mod resume;
mod same_bits;
mod shards;

use std::path::Path;
use std::process::{Child, Command, Stdio};
use std::time::{Duration, Instant};

use crate::support::{BINARY, Outcome, Sandbox};

/// The binary of `tests/faulty_model.rs`.
pub fn faulty_binary() -> String {
    let path = Path::new(BINARY).with_file_name("examples/faulty");
    assert!(path.exists(), "`cargo test` builds {}; with --test, first run `cargo build --examples`", path.display());
    path.display().to_string()
}

pub fn faulty(sandbox: &Sandbox, args: &[&str]) -> Outcome {
    Outcome::of(&mut sandbox.program(&faulty_binary(), args))
}

/// A sandbox with `s.yaml`: a study of `normal` with `changes`, which are lines that replace those of the same keys.
pub fn normal(changes: &[&str]) -> Sandbox {
    let sandbox = Sandbox::new();
    write_normal(&sandbox, changes);
    sandbox
}

pub fn write_normal(sandbox: &Sandbox, changes: &[&str]) {
    let base = [
        "version: 1",
        "seed: 7",
        "model: normal",
        "grid: {sd: [1, 2]}",
        "windows: [5, 10]",
        "replicates: 30",
        "methods: {sample-mean: {}}",
    ];
    let key = |line: &str| line.split(':').next().map(String::from);
    let kept = base.iter().filter(|line| changes.iter().all(|change| key(change) != key(line)));
    sandbox.write("s.yaml", kept.chain(changes).map(|line| format!("{line}\n")).collect::<String>());
}

pub fn write_faulty(sandbox: &Sandbox, changes: &[&str]) {
    let base = ["model: faulty", "grid:", "windows: [1, 2]", "methods: {echo: {}}"];
    let kept =
        base.into_iter().filter(|line| changes.iter().all(|change| change.split(':').next() != line.split(':').next()));
    write_normal(sandbox, &kept.chain(changes.iter().copied()).collect::<Vec<_>>());
}

pub fn spawn(mut command: Command) -> Child {
    command.stdin(Stdio::null()).stdout(Stdio::null()).stderr(Stdio::null()).spawn().unwrap()
}

pub fn signal(pid: u32, name: &str) {
    Outcome::of(Command::new("sh").args(["-c", &format!("kill -{name} {pid}")])).exits(0);
}

#[track_caller]
pub fn wait_until(what: &str, mut holds: impl FnMut() -> bool) {
    let start = Instant::now();
    while !holds() {
        assert!(start.elapsed() < Duration::from_secs(120), "gave up waiting until {what}");
        std::thread::sleep(Duration::from_millis(20));
    }
}

/// What `status --format json` prints; null while there is no folder yet.
pub fn status(sandbox: &Sandbox, folder: &str) -> serde_json::Value {
    serde_json::from_str(&sandbox.quadrat(&["status", folder, "--format", "json"]).stdout).unwrap_or_default()
}

pub fn parts(sandbox: &Sandbox, folder: &str) -> Vec<std::path::PathBuf> {
    let entries = std::fs::read_dir(sandbox.path(folder).join("parts")).into_iter().flatten().flatten();
    entries.map(|entry| entry.path()).filter(|path| path.extension().is_some_and(|end| end == "parquet")).collect()
}
