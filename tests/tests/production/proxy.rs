//! A TCP proxy on loopback that cuts or stalls connections on demand.

use std::sync::atomic::Ordering::SeqCst;
use std::sync::atomic::{AtomicBool, AtomicUsize};
use std::sync::{Arc, Mutex};

use orm_tests::Result;
use tokio::io::{AsyncReadExt, AsyncWriteExt};
use tokio::net::{TcpListener, TcpStream};
use tokio::sync::Notify;
use tokio::task::JoinHandle;
use url::Url;

#[derive(Debug, Clone, Copy, PartialEq)]
pub enum Fault {
    /// The server never gets the request.
    CutRequest,
    /// The server acts on the request, and the client never hears of it.
    CutReply,
    /// Like `CutReply`, but the connection stays open and silent.
    Stall,
    /// The server's end is closed without the request, and the client's stays open and silent.
    Vanish,
}

pub struct Proxy {
    url: Url,
    state: Arc<State>,
    listener: JoinHandle<()>,
}

#[derive(Default)]
struct State {
    /// A fault, and how many requests pass before it.
    planned: Mutex<Option<(Fault, usize)>>,
    /// Bytes in requests, and what the server gets in their place.
    replacements: Mutex<Vec<(Vec<u8>, Vec<u8>)>>,
    is_down: AtomicBool,
    is_silent: AtomicBool,
    cut: Notify,
    accepted: AtomicUsize,
    requests: AtomicUsize,
}

impl Proxy {
    pub async fn to(url: &str) -> Result<Self> {
        let mut url = Url::parse(url)?;
        let server = url[url::Position::BeforeHost..url::Position::AfterPort].to_owned();
        let listener = TcpListener::bind("127.0.0.1:0").await?;
        url.set_host(Some("127.0.0.1"))?;
        url.set_port(Some(listener.local_addr()?.port())).unwrap();

        let state = Arc::new(State::default());
        let shared = Arc::clone(&state);
        let listener = tokio::spawn(async move {
            while let Ok((client, _)) = listener.accept().await {
                shared.accepted.fetch_add(1, SeqCst);
                tokio::spawn(Arc::clone(&shared).relay(client, server.clone()));
            }
        });
        Ok(Self { url, state, listener })
    }

    pub fn url(&self) -> &str {
        self.url.as_str()
    }

    pub fn address(&self) -> &str {
        &self.url[url::Position::BeforeHost..url::Position::AfterPort]
    }

    pub fn plan(&self, fault: Fault, after_requests: usize) {
        *self.state.planned.lock().unwrap() = Some((fault, after_requests));
    }

    /// Calls off the planned fault, and tells whether it has struck.
    pub fn has_struck(&self) -> bool {
        self.state.planned.lock().unwrap().take().is_none()
    }

    /// Changes some bytes of every request from now on. The length stays, so the protocol does not matter.
    pub fn replace<const LENGTH: usize>(&self, old: &[u8; LENGTH], new: &[u8; LENGTH]) {
        self.state.replacements.lock().unwrap().push((old.to_vec(), new.to_vec()));
    }

    pub fn cut_all(&self) {
        self.state.cut.notify_waiters();
    }

    /// While it is down, the proxy hangs up on everyone.
    pub fn set_down(&self, is_down: bool) {
        self.state.is_down.store(is_down, SeqCst);
        if is_down {
            self.cut_all();
        }
    }

    /// While it is silent, the proxy accepts connections and carries nothing, as a network does whose far end has died.
    pub fn set_silent(&self, is_silent: bool) {
        self.state.is_silent.store(is_silent, SeqCst);
    }

    /// How many times a client has written to it.
    pub fn requests(&self) -> usize {
        self.state.requests.load(SeqCst)
    }

    /// How many connections have been made to it.
    pub fn accepted(&self) -> usize {
        self.state.accepted.load(SeqCst)
    }
}

impl Drop for Proxy {
    fn drop(&mut self) {
        self.listener.abort();
        self.cut_all();
    }
}

impl State {
    fn fault_for_request(&self) -> Option<Fault> {
        self.requests.fetch_add(1, SeqCst);
        let mut planned = self.planned.lock().unwrap();
        let (_, remaining) = planned.as_mut()?;
        match remaining.checked_sub(1) {
            Some(fewer) => *remaining = fewer,
            None => return planned.take().map(|(fault, _)| fault),
        }
        None
    }

    fn make_replacements(&self, request: &mut [u8]) {
        for (old, new) in &*self.replacements.lock().unwrap() {
            if let Some(start) = request.windows(old.len()).position(|window| window == old) {
                request[start..start + new.len()].copy_from_slice(new);
            }
        }
    }

    async fn relay(self: Arc<Self>, mut client: TcpStream, server: String) -> std::io::Result<()> {
        let mut cut = std::pin::pin!(self.cut.notified());
        if self.is_down.load(SeqCst) {
            return Ok(());
        }
        let mut server = TcpStream::connect(server).await?;
        client.set_nodelay(true)?;
        server.set_nodelay(true)?;
        let mut request = vec![0; 65_536];
        let mut reply = vec![0; 65_536];
        let mut fault = None;
        loop {
            tokio::select! {
                biased;
                () = &mut cut => return Ok(()),
                size = client.read(&mut request) => {
                    let size = size?;
                    fault = fault.or_else(|| if size > 0 { self.fault_for_request() } else { None });
                    if size == 0 || fault == Some(Fault::CutRequest) {
                        return Ok(());
                    }
                    if fault == Some(Fault::Vanish) {
                        server.shutdown().await?;
                        cut.await;
                        return Ok(());
                    }
                    self.make_replacements(&mut request[..size]);
                    if !self.is_silent.load(SeqCst) {
                        server.write_all(&request[..size]).await?;
                    }
                }
                size = server.read(&mut reply) => match (size?, fault) {
                    (0, _) | (_, Some(Fault::CutReply)) => return Ok(()),
                    (_, Some(_)) => {}
                    (_, None) if self.is_silent.load(SeqCst) => {}
                    (size, None) => client.write_all(&reply[..size]).await?,
                },
            }
        }
    }
}
