//! The support table in the docs is made from the capabilities.

use quoin::Capability;

use crate::support::Backend;

const PAGE: &str = concat!(env!("CARGO_MANIFEST_DIR"), "/../docs/support.md");
const HEADER: &str = "| feature | PostgreSQL | MongoDB | BigQuery | SQLite | without it |\n";

fn generated() -> String {
    let mut table = format!("{HEADER}| --- | --- | --- | --- | --- | --- |\n");
    for &capability in Capability::ALL {
        let backends = [Backend::Postgres, Backend::Mongo, Backend::BigQuery, Backend::Sqlite];
        let answers = backends.map(|backend| if backend.supports(capability) { "yes" } else { "no" });
        table += &format!("| {capability} | {} | {} |\n", answers.join(" | "), capability.way_round());
    }
    table
}

#[test]
fn the_support_table_is_current() {
    let page = std::fs::read_to_string(PAGE).unwrap().replace("\r\n", "\n");
    let (before, rest) = page.split_once(HEADER).unwrap();
    let current = format!("{before}{}\n{}", generated(), rest.split_once("\n\n").unwrap().1);
    if std::env::var_os("QUOIN_UPDATE_DOCS").is_some() {
        std::fs::write(PAGE, &current).unwrap();
    }
    assert!(page == current, "docs/support.md is stale: run this test with QUOIN_UPDATE_DOCS=1, then again");
}
