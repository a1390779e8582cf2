//! A run that only shows that the benchmarks work: one round, on little data.

pub const NOTICE: &str = "This is a trial run, since QUOIN_BENCH_TRIAL is set. Its figures mean nothing.";

pub fn is_on() -> bool {
    std::env::var_os("QUOIN_BENCH_TRIAL").is_some_and(|value| !value.is_empty())
}

/// `full`, or in a trial a hundredth of it.
pub fn scaled(full: usize) -> usize {
    if is_on() { full.div_ceil(100) } else { full }
}
