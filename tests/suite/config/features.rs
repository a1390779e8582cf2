//! What a program takes on with Quoin: the drivers that it asks for and no others, under permissive licences.

use std::process::Command;

const DRIVERS: [(&str, &[&str]); 4] = [
    ("postgres", &["quoin-postgres", "sqlx-postgres", "tokio-postgres"]),
    ("sqlite", &["quoin-sqlite", "libsqlite3-sys"]),
    ("mongo", &["quoin-mongo", "mongodb", "bson"]),
    ("bigquery", &["quoin-bigquery", "gcp-bigquery-client", "yup-oauth2"]),
];

/// Each crate's name and licence.
fn dependencies(package: &str, features: &str) -> Vec<(String, String)> {
    let mut cargo = Command::new(env!("CARGO"));
    cargo.current_dir(env!("CARGO_MANIFEST_DIR")).env_remove("CARGO_RESOLVER_FEATURE_UNIFICATION");
    cargo.args(["tree", "--offline", "--edges=normal", "--prefix=none", "--no-default-features"]);
    let output = crate::support::finish(cargo.args([
        "--package",
        package,
        "--features",
        features,
        "--format",
        "{p}|{l}|",
    ]))
    .unwrap();
    assert!(output.status.success(), "{}", String::from_utf8_lossy(&output.stderr));
    let tree = String::from_utf8(output.stdout).unwrap();
    tree.lines()
        .filter_map(|line| Some((line.split_once(' ')?.0.into(), line.split('|').nth(1)?.into())))
        .collect()
}

#[test]
fn each_feature_pulls_in_its_own_driver_alone() {
    for package in ["quoin", "quoin-cli"] {
        for (feature, _) in DRIVERS {
            let found = dependencies(package, feature);
            let is_found = |crates: &[&str]| found.iter().any(|(name, _)| crates.contains(&name.as_str()));
            let backends: Vec<&str> =
                DRIVERS.iter().filter(|(_, crates)| is_found(crates)).map(|(name, _)| *name).collect();
            assert_eq!(backends, [feature], "{package}");
        }
    }
}

#[test]
fn every_dependency_has_a_permissive_licence() {
    const PERMISSIVE: [&str; 10] = [
        "MIT",
        "Apache-2.0",
        "BSD-2-Clause",
        "BSD-3-Clause",
        "ISC",
        "Zlib",
        "BSL-1.0",
        "CC0-1.0",
        "Unicode-3.0",
        "CDLA-Permissive-2.0",
    ];
    let found = dependencies("quoin-cli", "default");
    assert!(found.iter().any(|(name, _)| name == "mongodb"));
    for (name, licence) in found {
        let offers_one = |choice: &str| choice.split([' ', '/', '(', ')']).any(|it| PERMISSIVE.contains(&it));
        assert!(licence.split(" AND ").all(offers_one), "{name} is under `{licence}`");
    }
}
