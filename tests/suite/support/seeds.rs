//! The seeds of the random tests.

/// `count` seeds from `QUOIN_TEST_SEED` on, times `QUOIN_TEST_ROUNDS`.
pub(crate) fn seeds(count: u64) -> std::ops::Range<u64> {
    let first = setting("QUOIN_TEST_SEED");
    first..first + count * rounds()
}

pub(super) fn rounds() -> u64 {
    setting("QUOIN_TEST_ROUNDS")
}

fn setting(name: &str) -> u64 {
    std::env::var(name).map_or(1, |number| number.parse().expect("a whole number"))
}
