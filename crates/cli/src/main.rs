//! The `quoin` command.

fn main() -> std::process::ExitCode {
    quoin_cli::App::new().run()
}
