//! Standard input and output that end early or fail.

use std::process::{Command, Stdio};

use tokio::io::{AsyncBufReadExt, BufReader};

use crate::support::*;

/// More rows than any machine holds, so that only a stream can start on them.
const ENDLESS: &str = "with recursive n (i) as (select 1 union all select i + 1 from n) select i from n";

fn in_memory(project: &Project, args: &[&str]) -> Command {
    let mut command = quoin_command(project.dir());
    command.args(["--url", "sqlite::memory:"]).args(args);
    command
}

async fn run_with_streams(
    command: Command,
    stdout: impl Into<Stdio>,
    stderr: impl Into<Stdio>,
) -> TestResult<Run> {
    let child =
        tokio::process::Command::from(command).stdout(stdout).stderr(stderr).kill_on_drop(true).spawn()?;
    Ok(child.wait_with_output().await?.into())
}

fn closed_pipe() -> std::io::PipeWriter {
    std::io::pipe().unwrap().1
}

#[apply(async_test!)]
async fn rows_stream_and_stop_when_the_reader_leaves() -> TestResult {
    let project = Project::new();
    for (format, third_line) in [("table", "1"), ("csv", "2"), ("json", r#"{"i":2},"#)] {
        let mut command =
            tokio::process::Command::from(in_memory(&project, &["--format", format, "query", ENDLESS]));
        let mut child = command.stdout(Stdio::piped()).stderr(Stdio::piped()).kill_on_drop(true).spawn()?;
        let (mut lines, mut line) = (BufReader::new(child.stdout.take().unwrap()).lines(), None);
        for _ in 0..3 {
            line = lines.next_line().await?;
        }
        drop(lines);
        assert_eq!(Run::from(child.wait_with_output().await?).ok().stderr, "");
        assert_eq!(line.as_deref().map(str::trim), Some(third_line));
    }
    Ok(())
}

#[apply(async_test!)]
async fn closed_streams_are_no_panic_and_keep_the_exit_code() -> TestResult {
    let project = Project::new();
    project.write(
        "migrations/1_a.toml",
        "[[step]]\ncreate_table = 'a'\ncolumns = [{ name = 'x', type = 'int' }]\n",
    );
    let cases: [(&[&str], i32); 9] = [
        (&["--help"], 0),
        (&["completions", "bash"], 0),
        (&["query", "select 1"], 0),
        (&["query", "select 1", "--native"], 0),
        (&["status"], 0),
        (&["migrate", "--dry-run"], 0),
        (&["setup"], 0),
        (&["query", "select * from missing"], 1),
        (&["nonsense"], 2),
    ];
    for (args, code) in cases {
        let run = run_with_streams(in_memory(&project, args), closed_pipe(), closed_pipe()).await?;
        assert_eq!(run.code, Some(code), "{args:?}");
    }
    Ok(())
}

#[cfg(target_os = "linux")]
#[apply(async_test!)]
async fn a_full_disk_is_a_failure() -> TestResult {
    let full = std::fs::File::options().write(true).open("/dev/full")?;
    let project = Project::new();
    run_with_streams(in_memory(&project, &["query", "select 1"]), full, Stdio::piped())
        .await?
        .fails("cannot write the output");
    Ok(())
}

#[test]
fn a_query_can_come_from_standard_input() -> TestResult {
    let project = Project::new();
    let file =
        std::fs::File::open(project.write("query.sql", "\u{feff}-- a note\r\nselect 'é' as letter;\r\n"))?;
    let run = Run::of(in_memory(&project, &["--format", "csv", "query", "-"]).stdin(file));
    assert_eq!(run.ok().stdout, "letter\né\n");
    Ok(())
}
