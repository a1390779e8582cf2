//! `quoin status` over a long history, from the start of the process to its end.

use std::path::PathBuf;

use anyhow::{Result, ensure};
use bench_harness::{Contender, Contest, Timings};
use tokio::process::Command;

use crate::database::{Backend, Database};
use crate::models::QUOIN;
use crate::trial;

const MIGRATIONS: usize = 1000;

/// The first `tables` migrations each create a table, and the others add a column to one.
pub async fn run(tables: usize, rounds: usize) -> Result<Vec<Timings>> {
    let (migrations, tables) = (trial::scaled(MIGRATIONS), trial::scaled(tables));
    let database = Database::empty(Backend::Sqlite).await?;
    let folder = database.folder().join("migrations");
    std::fs::create_dir(&folder)?;
    for number in 1..=migrations {
        let alter = format!(
            "[[step]]\nalter_table = 'table_{}'\nadd = [{{ name = 'column_{number}', type = 'string' }}]\n",
            number % tables + 1
        );
        let create = format!(
            r#"[[step]]
create_table = "table_{number}"
columns = [
  {{ name = "id", type = "uuid", key = true, auto = true }},
  {{ name = "name", type = "string", required = true }},
  {{ name = "amount", type = "decimal", default = 0 }},
]
timestamps = true
"#
        );
        std::fs::write(
            folder.join(format!("{number}_change_{number}.toml")),
            if number <= tables { create } else { alter },
        )?;
    }
    let project = (database.folder().to_owned(), database.url.clone());
    quoin(project.clone(), "migrate").await?;
    let status = Contender::new(QUOIN, &project, |project, ()| async move {
        let listed = quoin(project, "status").await?.matches("change_").count();
        ensure!(listed == trial::scaled(MIGRATIONS), "`status` listed {listed} migrations");
        Ok(())
    });
    Contest::new(vec![status], 1, drop).run(rounds).await
}

async fn quoin((folder, url): (PathBuf, String), command: &str) -> Result<String> {
    let program = std::env::current_exe()?.with_file_name("quoin");
    let output = Command::new(program).arg("-C").arg(folder).args(["--url", &url, command]).output().await?;
    ensure!(output.status.success(), "{}", String::from_utf8_lossy(&output.stderr));
    Ok(String::from_utf8(output.stdout)?)
}
