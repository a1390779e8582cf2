//! The seed files in a folder, and the tables that their names stand for.

use std::path::{Path, PathBuf};

use quoin_core::{Error, Name, Result};

use crate::names::find;
use crate::read::EXTENSIONS;

/// The seed files in `folder`, in name order. What else looks like data gets a warning.
pub(crate) fn list(folder: &Path, warnings: &mut Vec<String>) -> Result<Vec<PathBuf>> {
    let entries =
        std::fs::read_dir(folder).and_then(|entries| entries.map(|entry| Ok(entry?.path())).collect());
    let mut paths: Vec<PathBuf> = entries.map_err(|error| Error::io("read", folder, error))?;
    // By number first, so that 2_ comes before 10_.
    paths.sort_by_cached_key(|path| {
        (numbered(&stem(path)).map_or(u64::MAX, |(number, _)| number), path.clone())
    });
    paths.retain(|path| {
        // Editors and Excel keep their locks and backups beside the file.
        let stem = stem(path);
        if stem.starts_with(['.', '~']) || stem.eq_ignore_ascii_case("readme") || path.is_dir() {
            return false;
        }
        let is_seed =
            EXTENSIONS.iter().any(|known| path.extension().is_some_and(|it| it.eq_ignore_ascii_case(known)));
        if !is_seed {
            warnings.push(format!(
                "{}: skipped, because it is not a .csv, .tsv, .json or .jsonl file",
                path.display()
            ));
        }
        is_seed
    });
    Ok(paths)
}

/// The table that a file is named after, as `tables` spells it if it is among them.
pub(crate) fn table_of(path: &Path, tables: &[Name]) -> Name {
    let stem = stem(path);
    let bare = numbered(&stem).map_or(stem.as_str(), |(_, rest)| rest);
    let known = find(&stem, tables, Name::as_str).or_else(|| find(bare, tables, Name::as_str));
    known.cloned().unwrap_or_else(|| bare.into())
}

fn stem(path: &Path) -> String {
    path.file_stem().unwrap_or_default().to_string_lossy().into_owned()
}

fn numbered(stem: &str) -> Option<(u64, &str)> {
    let (number, rest) = stem.split_once(['_', '-'])?;
    Some((number.parse().ok()?, rest))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_file_names_its_table() {
        let tables = ["users", "order_items", "2024_sales", "sales"].map(Name::from);
        for (file, table) in [
            ("users.csv", "users"),
            ("seeds/01_users.json", "users"),
            ("10-Order Items.CSV", "order_items"),
            ("2024_sales.csv", "2024_sales"),
            ("3_2024_sales.csv", "2024_sales"),
            ("02_missing.csv", "missing"),
        ] {
            assert_eq!(table_of(Path::new(file), &tables), table);
        }
    }

    #[test]
    fn a_folder_lists_its_seeds_by_number_and_notes_other_data() {
        let folder = tempfile::tempdir().unwrap();
        for name in ["a.tsv", "10_b.CSV", "2_c.jsonl", ".gitkeep", "~$a.csv", "README.md", "d.xlsx"] {
            std::fs::write(folder.path().join(name), "").unwrap();
        }
        let mut warnings = Vec::new();
        let listed = list(folder.path(), &mut warnings).unwrap();
        assert_eq!(listed, ["2_c.jsonl", "10_b.CSV", "a.tsv"].map(|name| folder.path().join(name)));
        assert!(matches!(&warnings[..], [warning] if warning.contains("d.xlsx: skipped")), "{warnings:?}");
    }
}
