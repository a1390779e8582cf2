//! Each misuse gives a short error at the right place. `TRYBUILD=overwrite` rewrites the expected ones.

#[test]
fn misuse_does_not_compile() {
    trybuild::TestCases::new().compile_fail("tests/ui/*.rs");
}
