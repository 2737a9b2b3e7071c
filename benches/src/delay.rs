//! A proxy on loopback that makes each round trip a millisecond longer, as a database in the next data centre would.
//!
//! It holds back what the client sends. Each piece waits from its own arrival, so a long request is delayed once, and
//! not once per packet. It runs on threads of its own, since the runtime's timers are too coarse.

use std::io::{self, Read, Write};
use std::net::{Ipv4Addr, Shutdown, TcpListener, TcpStream};
use std::sync::mpsc;
use std::thread;
use std::time::{Duration, Instant};

const DELAY: Duration = Duration::from_millis(1);

/// Starts a proxy to `server`, and gives its port. It lasts as long as the program.
pub fn proxy_to(server: String) -> io::Result<u16> {
    let listener = TcpListener::bind((Ipv4Addr::LOCALHOST, 0))?;
    let port = listener.local_addr()?.port();
    // A connection that cannot be relayed is closed, which its client reports.
    thread::spawn(move || listener.incoming().flatten().for_each(|client| _ = relay(client, &server)));
    Ok(port)
}

fn relay(mut client: TcpStream, server: &str) -> io::Result<()> {
    let mut server = TcpStream::connect(server)?;
    client.set_nodelay(true).and(server.set_nodelay(true))?;
    let (mut to_client, mut to_server) = (client.try_clone()?, server.try_clone()?);
    let (sender, pieces) = mpsc::channel::<(Instant, Vec<u8>)>();
    thread::spawn(move || {
        let mut buffer = vec![0; 1 << 16];
        while let Ok(length @ 1..) = client.read(&mut buffer) {
            _ = sender.send((Instant::now() + DELAY, buffer[..length].to_vec()));
        }
    });
    thread::spawn(move || {
        _ = pieces.into_iter().try_for_each(|(due, piece)| {
            thread::sleep(due.saturating_duration_since(Instant::now()));
            to_server.write_all(&piece)
        });
        to_server.shutdown(Shutdown::Both)
    });
    thread::spawn(move || io::copy(&mut server, &mut to_client).and(to_client.shutdown(Shutdown::Both)));
    Ok(())
}
