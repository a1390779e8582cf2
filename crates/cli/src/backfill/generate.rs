//! `gen backfill`.

use std::io::Write;

use quoin::Error;

use super::GenArgs;
use crate::context::Context;
use crate::failure::{Failure, Outcome};
use crate::output;

const SETTINGS: &str = r#"# where = "column is null"

[set]
# column = "other_column + 1"   # an expression; put text in single quotes
"#;

pub(crate) async fn generate(args: GenArgs, context: &Context) -> Outcome {
    if args.name.is_empty() || !args.name.chars().all(|c| c.is_alphanumeric() || c == '_' || c == '-') {
        return Err(Failure::usage("a backfill's name has only letters, digits, `_` and `-`"));
    }
    let directory = context.project()?.backfills();
    let path = directory.join(format!("{}.toml", args.name));
    // A JSON string is a TOML string too.
    let table = quoin::serde_json::Value::from(args.table.as_deref().unwrap_or("TABLE"));
    let file = std::fs::create_dir_all(directory).and_then(|()| std::fs::File::create_new(&path));
    file.and_then(|mut file| write!(file, "table = {table}\n{SETTINGS}"))
        .map_err(|error| Error::io("create", &path, error))?;
    Ok(output::print(path.display())?)
}
