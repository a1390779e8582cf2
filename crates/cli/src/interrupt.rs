//! Ctrl-C and SIGTERM. Either drops the command, which cancels its statement on the server.

use std::sync::atomic::{AtomicBool, Ordering::SeqCst};
use std::time::Duration;

use tokio::sync::oneshot;

/// How long a command gets to notice. One that does not is stuck on its input or output, and runs no statement.
const NOTICE: Duration = Duration::from_secs(5);

/// Signals belong to the process, and so do these.
static SPARES_ONE_CTRL_C: AtomicBool = AtomicBool::new(false);
static READS_INPUT: AtomicBool = AtomicBool::new(false);

/// For a command that winds down by itself on the first Ctrl-C.
pub(crate) fn leave_first_ctrl_c_to_the_command() {
    SPARES_ONE_CTRL_C.store(true, SeqCst);
}

/// Runs a read of standard input, during which a signal ends the process at once.
pub(crate) fn reading_input<T>(read: impl FnOnce() -> T) -> T {
    READS_INPUT.store(true, SeqCst);
    let outcome = read();
    READS_INPUT.store(false, SeqCst);
    outcome
}

/// Takes over the process's signals, and gives a future that ends when the command is to stop. A further signal
/// ends the process.
pub(crate) fn listen() -> impl Future<Output = ()> {
    let (order, ordered) = oneshot::channel::<oneshot::Sender<()>>();
    if let Ok(mut signals) = Signals::new() {
        tokio::spawn(async move {
            while signals.next().await == Signal::CtrlC && SPARES_ONE_CTRL_C.swap(false, SeqCst) {}
            let (acknowledge, acknowledged) = oneshot::channel();
            if !READS_INPUT.load(SeqCst) && order.send(acknowledge).is_ok() {
                let unnoticed = async {
                    if tokio::time::timeout(NOTICE, acknowledged).await.is_ok() {
                        std::future::pending::<()>().await;
                    }
                };
                tokio::select! {
                    _ = signals.next() => {}
                    () = unnoticed => {}
                }
            }
            std::process::exit(1);
        });
    }
    async {
        match ordered.await {
            Ok(acknowledge) => drop(acknowledge),
            Err(_) => std::future::pending().await,
        }
    }
}

#[derive(PartialEq, Eq)]
enum Signal {
    CtrlC,
    Terminate,
}

#[cfg(unix)]
struct Signals(tokio::signal::unix::Signal, tokio::signal::unix::Signal);

#[cfg(windows)]
struct Signals(tokio::signal::windows::CtrlC, tokio::signal::windows::CtrlBreak);

impl Signals {
    #[cfg(unix)]
    fn new() -> std::io::Result<Self> {
        use tokio::signal::unix::{SignalKind, signal};
        Ok(Self(signal(SignalKind::interrupt())?, signal(SignalKind::terminate())?))
    }

    #[cfg(windows)]
    fn new() -> std::io::Result<Self> {
        Ok(Self(tokio::signal::windows::ctrl_c()?, tokio::signal::windows::ctrl_break()?))
    }

    async fn next(&mut self) -> Signal {
        tokio::select! {
            _ = self.0.recv() => Signal::CtrlC,
            _ = self.1.recv() => Signal::Terminate,
        }
    }
}
