//! The command line, built within this package so that the suite always runs a fresh one.

fn main() -> std::process::ExitCode {
    quoin_cli::App::new().run()
}
