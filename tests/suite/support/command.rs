//! Running the real command line.

use std::ffi::OsStr;
use std::path::{Path, PathBuf};
use std::process::{Command, Output, Stdio};

use tempfile::TempDir;

const PROGRAM: &str = env!("CARGO_BIN_EXE_quoin-under-test");

/// The command in `directory`, with no terminal and none of the variables that would steer it.
pub(crate) fn quoin_command(directory: &Path) -> Command {
    isolated(PROGRAM, directory)
}

fn isolated(program: &str, directory: &Path) -> Command {
    let mut command = Command::new(program);
    command.env_remove("TEST_DATABASE_URL");
    command.current_dir(directory).stdin(Stdio::null()).env_remove("QUOIN_ENV").env_remove("DATABASE_URL");
    command
}

/// An empty temporary folder, for tests that need no server.
#[derive(Debug)]
pub(crate) struct Project(TempDir);

impl Project {
    pub(crate) fn new() -> Self {
        Self(tempfile::Builder::new().prefix("quoin-test-").tempdir().expect("a temporary folder is made"))
    }

    pub(crate) fn dir(&self) -> &Path {
        self.0.path()
    }

    /// Writes a file and the folders above it.
    pub(crate) fn write(&self, path: impl AsRef<Path>, contents: impl AsRef<[u8]>) -> PathBuf {
        let path = self.dir().join(path);
        std::fs::create_dir_all(path.parent().expect("a file has a folder")).expect("the folder is made");
        std::fs::write(&path, contents).expect("the file is written");
        path
    }

    /// Copies one of `examples` to where a fresh checkout has it.
    pub(crate) fn with_example(self, name: &str) -> std::io::Result<Self> {
        let example = Path::new("examples").join(name);
        copy(&Path::new(env!("CARGO_MANIFEST_DIR")).join("..").join(&example), &self.dir().join(example))?;
        Ok(self)
    }

    pub(crate) fn quoin(&self, args: impl IntoIterator<Item = impl AsRef<OsStr>>) -> Run {
        Run::of(quoin_command(self.dir()).args(args))
    }

    /// Runs a line as a person would paste it into a shell that has `quoin` on its path.
    #[cfg(unix)]
    pub(crate) fn shell(&self, line: &str) -> Run {
        self.shell_with(line, &[])
    }

    /// The same, with these variables set.
    #[cfg(unix)]
    pub(crate) fn shell_with(&self, line: &str, variables: &[(&str, &str)]) -> Run {
        let bin = Self::new();
        std::os::unix::fs::symlink(PROGRAM, bin.dir().join("quoin")).expect("the link is made");
        let path = format!("{}:{}", bin.dir().display(), std::env::var("PATH").unwrap_or_default());
        Run::of(
            isolated("sh", self.dir()).args(["-c", line]).env("PATH", path).envs(variables.iter().copied()),
        )
    }
}

fn copy(from: &Path, to: &Path) -> std::io::Result<()> {
    std::fs::create_dir_all(to)?;
    for entry in std::fs::read_dir(from)? {
        let entry = entry?;
        let name = entry.file_name();
        if entry.path().is_dir() {
            copy(&entry.path(), &to.join(name))?;
        } else if !name.to_string_lossy().contains(".db") && name != ".env" {
            std::fs::copy(entry.path(), to.join(name))?;
        }
    }
    Ok(())
}

/// A finished run of the command line.
#[derive(Debug)]
#[must_use = "check how it ended, with `ok` or `fails`"]
pub(crate) struct Run {
    pub(crate) code: Option<i32>,
    pub(crate) stdout: String,
    pub(crate) stderr: String,
}

impl Run {
    pub(crate) fn of(command: &mut Command) -> Self {
        super::finish(command).expect("the command starts and ends").into()
    }

    /// Asserts that it exited with 0.
    #[track_caller]
    pub(crate) fn ok(&self) -> &Self {
        self.exits(0)
    }

    /// Asserts that it exited with 1, saying `expected`.
    #[track_caller]
    pub(crate) fn fails(&self, expected: &str) -> &Self {
        self.exits(1).says(expected)
    }

    #[track_caller]
    pub(crate) fn exits(&self, code: i32) -> &Self {
        assert_eq!(self.code, Some(code), "stdout:\n{}\nstderr:\n{}", self.stdout, self.stderr);
        self
    }

    /// Asserts that standard error holds `expected`.
    #[track_caller]
    pub(crate) fn says(&self, expected: &str) -> &Self {
        assert!(self.stderr.contains(expected), "expected `{expected}` in:\n{}", self.stderr);
        self
    }

    /// Standard output as JSON, after asserting success.
    #[track_caller]
    pub(crate) fn json(&self) -> serde_json::Value {
        serde_json::from_str(&self.ok().stdout).unwrap_or_else(|error| panic!("{error} in:\n{}", self.stdout))
    }
}

impl From<Output> for Run {
    fn from(output: Output) -> Self {
        let text = |bytes| String::from_utf8(bytes).expect("the command prints UTF-8");
        Self { code: output.status.code(), stdout: text(output.stdout), stderr: text(output.stderr) }
    }
}

/// Sends a signal, such as `INT`, to a process that the test started.
pub(crate) fn signal(name: &str, process: &tokio::process::Child) {
    let id = process.id().expect("the process is running");
    Run::of(Command::new("sh").args(["-c", &format!("kill -{name} {id}")])).ok();
}
