//! A proxy in front of the test's database, which cuts a connection at a chosen message.

use std::str::FromStr;
use std::sync::atomic::{AtomicUsize, Ordering::SeqCst};
use std::sync::{Arc, Mutex};

use sqlx::postgres::PgConnectOptions;
use tokio::io::{AsyncReadExt, AsyncWriteExt};
use tokio::net::{TcpListener, TcpStream};

use crate::support::*;

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Cut {
    /// The server never gets the message.
    Before,
    /// The server acts on it, and the client never gets the reply.
    After,
}

#[derive(Default)]
struct State {
    trap: Mutex<Option<(Cut, String)>>,
    sent: Mutex<Vec<u8>>,
    requests: AtomicUsize,
}

pub(crate) struct Proxy {
    /// The test's database, reached through the proxy.
    pub(crate) url: String,
    state: Arc<State>,
}

impl Proxy {
    /// It serves until the test's runtime ends.
    pub(crate) async fn to(db: &Db) -> TestResult<Self> {
        let options = PgConnectOptions::from_str(&db.url)?;
        let server = (options.get_host().to_owned(), options.get_port());
        let listener = TcpListener::bind("127.0.0.1:0").await?;
        let url = db
            .url_with(&format!("sslmode=disable&hostname=127.0.0.1&port={}", listener.local_addr()?.port()));
        let state = Arc::new(State::default());
        let shared = state.clone();
        tokio::spawn(async move {
            while let Ok((client, _)) = listener.accept().await {
                tokio::spawn(relay(client, server.clone(), shared.clone()));
            }
        });
        Ok(Self { url, state })
    }

    /// Cuts the next connection on which a client sends `text`.
    pub(crate) fn cut(&self, cut: Cut, text: &str) {
        *self.state.trap.lock().unwrap() = Some((cut, text.to_owned()));
    }

    pub(crate) fn has_cut(&self) -> bool {
        self.state.trap.lock().unwrap().is_none()
    }

    /// How many times clients have spoken since this was last asked.
    pub(crate) fn take_requests(&self) -> usize {
        self.state.requests.swap(0, SeqCst)
    }

    /// What clients have sent since this was last asked.
    pub(crate) fn take_sent(&self) -> String {
        String::from_utf8_lossy(&std::mem::take(&mut *self.state.sent.lock().unwrap())).into_owned()
    }
}

async fn relay(mut client: TcpStream, server: (String, u16), state: Arc<State>) -> std::io::Result<()> {
    let mut server = TcpStream::connect(server).await?;
    client.set_nodelay(true)?;
    server.set_nodelay(true)?;
    let (mut request, mut reply, mut doomed) = (vec![0; 1 << 16], vec![0; 1 << 16], false);
    loop {
        tokio::select! {
            read = client.read(&mut request) => {
                let request = &request[..read?];
                state.requests.fetch_add(1, SeqCst);
                state.sent.lock().unwrap().extend(request);
                let sprung = state.trap.lock().unwrap().take_if(|(_, text)| String::from_utf8_lossy(request).contains(&**text));
                if request.is_empty() || matches!(sprung, Some((Cut::Before, _))) {
                    return Ok(());
                }
                doomed |= sprung.is_some();
                server.write_all(request).await?;
            }
            read = server.read(&mut reply) => {
                let reply = &reply[..read?];
                if reply.is_empty() || doomed {
                    return Ok(());
                }
                client.write_all(reply).await?;
            }
        }
    }
}
