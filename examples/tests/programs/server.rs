//! The running program, and a client that sends whatever bytes it is given.

use std::io::{BufRead, BufReader, Read, Write};
use std::net::TcpStream;
use std::process::{Child, Command, Stdio};
use std::time::Duration;

use orm_tests::Result;
use serde_json::Value;
use tempfile::NamedTempFile;

pub(super) const JSON: &str = "Content-Type: application/json\r\n";

/// The service, on a port of its own until this is dropped.
pub(super) struct Server {
    pub(super) process: Child,
    pub(super) address: String,
    log: NamedTempFile,
}

pub(super) struct Response {
    pub(super) status: u16,
    /// In lower case.
    pub(super) headers: String,
    pub(super) body: String,
}

/// A program, without the settings of whoever runs the tests.
pub(super) fn program(path: &str) -> Command {
    let mut command = Command::new(path);
    command.env_remove("DATABASE_URL").env_remove("APP_ENV").env_remove("JWT_SECRET").env("PORT", "0");
    command
}

/// One text field of each object in a list.
pub(super) fn each<'a>(list: &'a Value, field: &str) -> Vec<&'a str> {
    list.as_array().into_iter().flatten().filter_map(|item| item[field].as_str()).collect()
}

impl Server {
    pub(super) fn start(command: &mut Command) -> Result<Self> {
        let log = NamedTempFile::new()?;
        let process = command.stdout(Stdio::piped()).stderr(log.reopen()?).spawn()?;
        let mut server = Self { process, address: String::new(), log };
        let mut line = String::new();
        BufReader::new(server.process.stdout.take().ok_or("no output")?).read_line(&mut line)?;
        server.address = line.trim().strip_prefix("Listening on http://").ok_or_else(|| server.log())?.into();
        Ok(server)
    }

    pub(super) fn log(&self) -> String {
        std::fs::read_to_string(&self.log).unwrap_or_default()
    }

    pub(super) fn exchange(&self, request: &str, headers: &str, body: &[u8]) -> Result<Response> {
        let mut stream = TcpStream::connect(&self.address)?;
        stream.set_read_timeout(Some(Duration::from_secs(120)))?;
        let host = &self.address;
        let length = body.len();
        let head = format!("{request} HTTP/1.1\r\nHost: {host}\r\nConnection: close\r\nContent-Length: {length}\r\n");
        // A server that refuses a body may hang up without reading it. What it answered is what counts.
        let mut received = Vec::new();
        stream.write_all(&[head.as_bytes(), headers.as_bytes(), b"\r\n", body].concat()).ok();
        stream.read_to_end(&mut received).ok();
        let received = String::from_utf8(received)?;
        let (head, body) = received.split_once("\r\n\r\n").ok_or_else(|| format!("no answer to {request}"))?;
        let status = head.split(' ').nth(1).ok_or("no status")?.parse()?;
        Ok(Response { status, headers: head.to_lowercase(), body: body.into() })
    }

    /// Sends JSON, or no body for `null`. Gives the status, and the body or `null` if that is not JSON.
    pub(super) fn authorized(&self, credentials: &str, request: &str, body: &Value) -> Result<(u16, Value)> {
        let header = if credentials.is_empty() { String::new() } else { format!("Authorization: {credentials}\r\n") };
        let body = if body.is_null() { String::new() } else { body.to_string() };
        let response = self.exchange(request, &(header + JSON), body.as_bytes())?;
        Ok((response.status, serde_json::from_str(&response.body).unwrap_or_default()))
    }
}

impl Drop for Server {
    fn drop(&mut self) {
        self.process.kill().ok();
        self.process.wait().ok();
        if std::thread::panicking() {
            eprint!("{}", self.log());
        }
    }
}
