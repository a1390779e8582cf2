//! Rebuilds the crate when a version is added.

fn main() {
    println!("cargo::rerun-if-changed=sql");
}
