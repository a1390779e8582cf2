//! Turns the Rust in the manual into modules, which the suite compiles. Each block sees those above it on its page.

use std::error::Error;
use std::fmt::Write;
use std::fs;
use std::path::{Path, PathBuf};

/// What a reader's own project has, and what stands for it here.
const STAND_INS: [(&str, &str); 3] = [
    ("#[tokio::test]", ""),
    ("$CARGO_MANIFEST_DIR/migrations", "$CARGO_MANIFEST_DIR/../examples/shop/migrations"),
    ("$CARGO_MANIFEST_DIR/sql", "$CARGO_MANIFEST_DIR/../examples/library/sql"),
];

fn main() -> Result<(), Box<dyn Error>> {
    println!("cargo::rerun-if-changed=../README.md");
    println!("cargo::rerun-if-changed=../docs");
    let mut pages =
        fs::read_dir("../docs")?.map(|entry| Ok(entry?.path())).collect::<std::io::Result<Vec<_>>>()?;
    pages.push(PathBuf::from("../README.md"));
    pages.sort();
    let mut code = String::new();
    for page in pages {
        let (name, text) =
            (page.file_stem().unwrap_or_default().to_string_lossy(), fs::read_to_string(&page)?);
        let blocks: Vec<_> =
            text.split("```").skip(1).step_by(2).filter_map(|it| it.strip_prefix("rust")).collect();
        writeln!(code, "mod {} {{", name.to_lowercase().replace('-', "_"))?;
        for (number, block) in blocks.iter().enumerate() {
            let block = STAND_INS.iter().fold(block.to_string(), |block, (from, to)| block.replace(from, to));
            writeln!(code, "mod block_{number} {{ use super::*; {block}")?;
        }
        writeln!(code, "{}", "}".repeat(blocks.len() + 1))?;
    }
    Ok(fs::write(Path::new(&std::env::var("OUT_DIR")?).join("manual.rs"), code)?)
}
