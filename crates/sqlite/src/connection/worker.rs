//! The thread that owns a connection.

use std::pin::Pin;
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, Weak, mpsc};
use std::task::{Context, Poll};
use std::time::Instant;

use quoin_core::{Error, ErrorKind, Result};
use tokio::sync::oneshot;

use super::Session;
use super::open::{identity, open};
use super::watch::{self, Limits};
use crate::config::Config;
use crate::error::{Outcome, timed_out};

/// SQLite compiles a statement by recursion, a thousand levels deep at most.
const STACK_BYTES: usize = 8 << 20;

type Job = Box<dyn FnOnce(Result<&mut Session<'_>>) + Send>;

enum Message {
    Run(Job),
    /// Never opens the file: a connection that is not open has nothing to clean up.
    CleanUp(Box<dyn FnOnce(&mut Session<'_>) + Send>),
    /// The sender is dropped once the connection has closed.
    Close(#[expect(dead_code, reason = "dropping it is the signal")] oneshot::Sender<()>),
}

/// A handle to a connection's thread, which opens the file for its first job.
#[derive(Clone, Debug)]
pub(crate) struct Worker {
    inbox: mpsc::Sender<Message>,
    running: Weak<()>,
}

impl Worker {
    pub(super) fn spawn(config: Arc<Config>) -> Result<Self> {
        let (inbox, messages) = mpsc::channel();
        let alive = Arc::new(());
        let running = Arc::downgrade(&alive);
        let thread = std::thread::Builder::new().name("quoin-sqlite".into()).stack_size(STACK_BYTES);
        let spawned = thread.spawn(move || {
            let _alive = alive;
            serve(&config, &messages);
        });
        spawned.map(|_| Self { inbox, running }).map_err(|error| {
            Error::new(ErrorKind::Connection, "cannot start a thread for a SQLite connection")
                .with_source(error)
        })
    }

    pub(super) fn is_running(&self) -> bool {
        self.running.strong_count() > 0
    }

    /// Queues `work` now. It is interrupted at `deadline`, or when its result is no longer awaited.
    pub(crate) fn submit<T: Send + 'static>(
        &self,
        deadline: Option<Instant>,
        work: impl FnOnce(&mut Session<'_>) -> Outcome<T> + Send + 'static,
    ) -> Pending<T> {
        let (sender, reply) = oneshot::channel();
        let limits = Limits { deadline, ..Limits::default() };
        let cancelled = limits.cancelled.clone();
        self.send(Message::Run(Box::new(move |session| {
            let result = watch::within(limits, || match session {
                Ok(_) if watch::should_stop() => Err(timed_out()),
                Ok(session) => work(session).map_err(|failure| failure.into_error(Some(session.db()))),
                Err(error) => Err(error),
            });
            let _ = sender.send(result);
        })));
        Pending { reply, cancelled }
    }

    /// Queues cleanup that nobody waits for and nothing interrupts.
    pub(crate) fn clean_up(&self, work: impl FnOnce(&mut Session<'_>) + Send + 'static) {
        self.send(Message::CleanUp(Box::new(work)));
    }

    /// Closes the connection after the jobs already queued. The receiver completes when it has.
    pub(super) fn close(&self) -> oneshot::Receiver<()> {
        let (sender, closed) = oneshot::channel();
        self.send(Message::Close(sender));
        closed
    }

    /// A message for a thread that has ended is dropped, which its caller sees as a closed reply.
    fn send(&self, message: Message) {
        let _ = self.inbox.send(message);
    }
}

fn serve(config: &Config, messages: &mpsc::Receiver<Message>) {
    let mut carried = None;
    while let Some(message) = carried.take().or_else(|| messages.recv().ok()) {
        match message {
            Message::Run(job) => match open(config) {
                Ok(db) => carried = serve_open(Session::new(&db, config.busy_timeout), job, config, messages),
                Err(error) => job(Err(error)),
            },
            Message::CleanUp(_) => {}
            Message::Close(_) => return,
        }
    }
}

/// Runs jobs until one needs the connection closed or opened afresh, and gives that one back.
fn serve_open(
    mut session: Session<'_>,
    first: Job,
    config: &Config,
    messages: &mpsc::Receiver<Message>,
) -> Option<Message> {
    let file = identity(&config.path);
    first(Ok(&mut session));
    loop {
        match messages.recv().ok()? {
            Message::Run(job) if session.is_in_use() || identity(&config.path) == file => {
                job(Ok(&mut session))
            }
            Message::CleanUp(work) => work(&mut session),
            other => return Some(other),
        }
    }
}

/// A job's result. Dropping it cancels the job.
#[derive(Debug)]
pub(crate) struct Pending<T> {
    reply: oneshot::Receiver<Result<T>>,
    cancelled: Arc<AtomicBool>,
}

impl<T> Future for Pending<T> {
    type Output = Result<T>;

    fn poll(mut self: Pin<&mut Self>, context: &mut Context<'_>) -> Poll<Result<T>> {
        let closed = |_| Err(Error::new(ErrorKind::Connection, "the SQLite connection has closed"));
        Pin::new(&mut self.reply).poll(context).map(|reply| reply.unwrap_or_else(closed))
    }
}

impl<T> Drop for Pending<T> {
    fn drop(&mut self) {
        self.cancelled.store(true, Ordering::Relaxed);
    }
}
