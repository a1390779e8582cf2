//! A backend's cargo feature brings in that backend's driver and no other.

use std::process::Command;

const DRIVERS: [(&str, &[&str]); 4] = [
    ("postgres", &["quoin-postgres", "sqlx-postgres", "tokio-postgres"]),
    ("sqlite", &["quoin-sqlite", "libsqlite3-sys"]),
    ("mongo", &["quoin-mongo", "mongodb", "bson"]),
    ("bigquery", &["quoin-bigquery", "gcp-bigquery-client", "yup-oauth2"]),
];

fn dependencies(package: &str, feature: &str) -> Vec<String> {
    let mut cargo = Command::new(env!("CARGO"));
    cargo.current_dir(env!("CARGO_MANIFEST_DIR")).env_remove("CARGO_RESOLVER_FEATURE_UNIFICATION");
    cargo.args(["tree", "--offline", "--edges=normal", "--prefix=none", "--no-default-features"]);
    let output = cargo.args(["--package", package, "--features", feature]).output().unwrap();
    assert!(output.status.success(), "{}", String::from_utf8_lossy(&output.stderr));
    let tree = String::from_utf8(output.stdout).unwrap();
    tree.lines().filter_map(|line| Some(line.split_once(' ')?.0.to_owned())).collect()
}

#[test]
fn each_feature_pulls_in_its_own_driver_alone() {
    for package in ["quoin", "quoin-cli"] {
        for (feature, _) in DRIVERS {
            let found = dependencies(package, feature);
            let is_found = |crates: &[&str]| found.iter().any(|name| crates.contains(&name.as_str()));
            let backends: Vec<&str> =
                DRIVERS.iter().filter(|(_, crates)| is_found(crates)).map(|(name, _)| *name).collect();
            assert_eq!(backends, [feature], "{package}");
        }
    }
}
