//! The `quoin` command, built here so that it shares the benchmark's compiled dependencies.

fn main() -> std::process::ExitCode {
    quoin_cli::App::new().run()
}
