//! A PostgreSQL server of a test's own, on loopback, which it may restart and configure.

use std::ffi::OsStr;
use std::os::unix::process::CommandExt;
use std::path::{Path, PathBuf};
use std::process::{Command, Stdio};

use tempfile::TempDir;

use crate::support::*;

pub(crate) struct Cluster {
    dir: TempDir,
    pub(crate) port: u16,
}

/// A program of the shared server's own version, or else one on `PATH`. Debian keeps PgBouncer off that.
pub(crate) fn program(name: &str) -> PathBuf {
    let folders = std::env::var_os("QUOIN_TEST_POSTGRES_BIN").map(PathBuf::from).into_iter();
    let mut paths = folders.chain(["/usr/sbin".into()]).map(|folder| folder.join(name));
    paths.find(|path| path.exists()).unwrap_or_else(|| name.into())
}

pub(crate) fn output(command: &mut Command) -> TestResult<String> {
    let output = finish(command.stdin(Stdio::null())).map_err(|error| format!("{command:?}: {error}"))?;
    if !output.status.success() {
        return Err(format!("{command:?}: {}", String::from_utf8_lossy(&output.stderr)).into());
    }
    Ok(String::from_utf8(output.stdout)?)
}

/// The servers refuse to run as root, so under root they run as `postgres`.
fn server_user() -> TestResult<Option<u32>> {
    let id = |user: &[&str]| -> TestResult<u32> {
        Ok(output(Command::new("id").arg("-u").args(user))?.trim().parse()?)
    };
    if id(&[])? == 0 { id(&["postgres"]).map(Some) } else { Ok(None) }
}

pub(crate) fn free_port() -> TestResult<u16> {
    Ok(std::net::TcpListener::bind("127.0.0.1:0")?.local_addr()?.port())
}

impl Cluster {
    /// Makes the server's files without starting it.
    pub(crate) fn new() -> TestResult<Self> {
        let cluster = Self { dir: TempDir::new()?, port: free_port()? };
        std::os::unix::fs::chown(cluster.dir.path(), server_user()?, None)?;
        let options =
            ["-D", "data", "-U", "postgres", "--auth=trust", "--locale=C", "--encoding=UTF8", "--no-sync"];
        output(cluster.command(program("initdb"))?.args(options))?;
        Ok(cluster)
    }

    pub(crate) fn started() -> TestResult<Self> {
        let cluster = Self::new()?;
        cluster.start("").map(|()| cluster)
    }

    /// A command that runs in the cluster's folder, as the user who owns it.
    pub(crate) fn command(&self, program: impl AsRef<OsStr>) -> TestResult<Command> {
        let mut command = Command::new(program);
        command.current_dir(self.dir.path()).env("LC_ALL", "C");
        if let Some(user) = server_user()? {
            command.uid(user);
        }
        Ok(command)
    }

    pub(crate) fn path(&self, file: impl AsRef<Path>) -> PathBuf {
        self.dir.path().join(file)
    }

    pub(crate) fn start(&self, settings: &str) -> TestResult {
        let settings =
            format!("-p {} -h 127.0.0.1 -k '' -c fsync=off -c shared_buffers=16MB {settings}", self.port);
        output(
            self.command(program("pg_ctl"))?
                .args(["start", "-D", "data", "-l", "log", "-t", "300", "-o", &settings]),
        )
        .map(drop)
    }

    /// `fast` says farewell to each client, and `immediate` is a crash.
    pub(crate) fn stop(&self, mode: &str) -> TestResult {
        output(self.command(program("pg_ctl"))?.args(["stop", "-D", "data", "-t", "300", "-m", mode]))
            .map(drop)
    }

    pub(crate) fn url(&self) -> String {
        format!("postgres://postgres@127.0.0.1:{}/postgres", self.port)
    }

    pub(crate) fn native(&self) -> Native {
        Native::new(Backend::Postgres, &self.url())
    }
}

impl Drop for Cluster {
    fn drop(&mut self) {
        // It fails only where the server is not running.
        let _ = self.stop("immediate");
    }
}
