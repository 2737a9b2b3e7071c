//! The running program, and a client that sends whatever bytes it is given.

use std::io::{BufRead, BufReader, Read, Write};
use std::net::TcpStream;
use std::process::{Child, Command, Stdio};
use std::time::Duration;

use orm_tests::{Database, Result};
use serde_json::{Value, json};
use tempfile::NamedTempFile;

pub(super) const JSON: &str = "Content-Type: application/json\r\n";

/// The service, on a port of its own until this is dropped.
pub(super) struct Server {
    pub(super) process: Child,
    address: String,
    log: NamedTempFile,
}

pub(super) struct Response {
    pub(super) status: u16,
    /// In lower case.
    pub(super) headers: String,
    pub(super) body: String,
}

/// The program, without the settings of whoever runs the tests.
pub(super) fn program() -> Command {
    let mut command = Command::new(env!("CARGO_BIN_EXE_blog"));
    command.env_remove("DATABASE_URL").env_remove("APP_ENV").env("PORT", "0");
    command
}

/// The smallest valid body.
pub(super) fn post(title: &str) -> Value {
    json!({ "title": title, "author": "Ada", "content": "Text" })
}

/// An object with some fields added or replaced.
pub(super) fn with(mut object: Value, fields: Value) -> Value {
    for (name, value) in fields.as_object().into_iter().flatten() {
        object[name] = value.clone();
    }
    object
}

/// One text field of each object in a list.
pub(super) fn each<'a>(list: &'a Value, field: &str) -> Vec<&'a str> {
    list.as_array().into_iter().flatten().filter_map(|item| item[field].as_str()).collect()
}

impl Server {
    pub(super) fn on(db: &Database) -> Result<Self> {
        Self::start(program().env("DATABASE_URL", db.url()))
    }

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
        let (host, length) = (&self.address, body.len());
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

    /// The reply, which has to be the envelope.
    pub(super) fn send(&self, request: &str, headers: &str, body: &[u8]) -> Result<Value> {
        let response = self.exchange(request, headers, body)?;
        assert!(response.headers.contains("content-type: application/json"), "{request}: {}", response.body);
        let reply: Value = serde_json::from_str(&response.body)?;
        let fields: Vec<_> = reply.as_object().into_iter().flat_map(|object| object.keys()).collect();
        assert_eq!(fields, ["code", "data", "message"], "{request}");
        assert_eq!(reply["code"], response.status, "{request}");
        assert!(reply["message"].as_str().is_some_and(|message| !message.is_empty()), "{request}");
        Ok(reply)
    }

    /// Sends JSON, or no body for `null`.
    pub(super) fn call(&self, request: &str, body: &Value) -> Result<Value> {
        self.send(request, JSON, if body.is_null() { String::new() } else { body.to_string() }.as_bytes())
    }

    /// The data of a reply that has to have this status.
    pub(super) fn expect(&self, status: u16, request: &str, body: &Value) -> Result<Value> {
        let mut reply = self.call(request, body)?;
        assert_eq!(reply["code"], status, "{request}: {reply}");
        Ok(reply["data"].take())
    }

    pub(super) fn create(&self, body: &Value) -> Result<Value> {
        self.expect(201, "POST /api/posts", body)
    }

    pub(super) fn get(&self, target: &str) -> Result<Value> {
        self.expect(200, &format!("GET {target}"), &Value::Null)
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
