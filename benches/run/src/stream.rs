//! The memory that a stream takes.

use anyhow::{Context, Result, ensure};
use bench_harness::data::{AUTHORS, CHILDREN};
use quoin::prelude::*;
use tokio::process::Command;

use crate::database::{Backend, Database};
use crate::models::{Post, User};
use crate::trial;

pub fn sizes() -> [usize; 2] {
    [1_000_000, 10_000_000].map(trial::scaled)
}

/// The peak resident megabytes at each of [`sizes`].
pub async fn run(backend: Backend) -> Result<Vec<f64>> {
    let database = Database::filled(backend).await?;
    let mut peaks = Vec::new();
    for rows in sizes() {
        let arguments = ["--stream-from", &database.url, "--stream-rows", &rows.to_string()];
        let output = Command::new(std::env::current_exe()?).args(arguments).output().await?;
        ensure!(output.status.success(), "{}", String::from_utf8_lossy(&output.stderr));
        peaks.push(String::from_utf8(output.stdout)?.trim().parse::<f64>()? * 1024.0 / 1e6);
    }
    database.remove().await?;
    Ok(peaks)
}

/// Streams each user once for every post, and prints this process's peak in KiB.
pub async fn child(url: &str, rows: i64) -> Result<()> {
    let repo = quoin::connect(url).await?;
    let users = User::query().filter(User::ID.lte(rows / (AUTHORS * CHILDREN)));
    let mut stream = repo.stream(users.amend(|query| query.cross_join(Post::TABLE))).await?;
    let mut seen = 0;
    while stream.next_row().await?.is_some() {
        seen += 1;
    }
    ensure!(seen == rows, "streamed {seen} rows of {rows}");
    let status = std::fs::read_to_string("/proc/self/status").context("measuring memory needs Linux")?;
    let peak = status.lines().find_map(|line| line.strip_prefix("VmHWM:")?.split_whitespace().next());
    println!("{}", peak.context("the kernel tells no peak")?);
    Ok(())
}
