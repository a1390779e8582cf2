//! Compiles the manual's examples, as doctests.

macro_rules! pages {
    ($($name:ident $path:literal)*) => {$(
        #[cfg(doctest)]
        #[doc = include_str!(concat!("../../", $path))]
        struct $name;
    )*};
}

pages! {
    Readme "README.md"
    Backfills "docs/backfills.md"
    Cli "docs/cli.md"
    Config "docs/config.md"
    Mongodb "docs/mongodb.md"
    Queries "docs/queries.md"
    Testing "docs/testing.md"
}
