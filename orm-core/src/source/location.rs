//! Makes one URL of the options that say where the database is and how to reach it.
//!
//! `{"url": "postgres://db/app", "user": "ann", "schema": "shop", "ssl": true}` gives
//! `postgres://ann@db/app?sslmode=verify-full&schema=shop`. From there on, a file is treated as any URL is.

use percent_encoding::{AsciiSet, NON_ALPHANUMERIC, utf8_percent_encode};

use super::DataSourceOptions;
use crate::driver::{Protocol, ServerProtocol, UrlParts, sqlite_url};
use crate::error::{Result, error};

/// The characters that are escaped in a part of a URL.
const RESERVED: &AsciiSet = &NON_ALPHANUMERIC.remove(b'-').remove(b'_').remove(b'.');

impl DataSourceOptions {
    /// The URL of the primary: `url` with the parts that it lacks, or else the one that the parts make.
    pub(super) fn primary_url(&self) -> Result<String> {
        let url = match &self.url {
            Some(url) => url.trim().to_owned(),
            None => self.url_of_type()?,
        };
        let url = match UrlParts::of_server(&url) {
            Some(parts) => self.completed(&parts)?,
            None => url,
        };
        self.with_parameters(url, &[])
    }

    /// The URL of a replica, with the options that hold for all servers.
    pub(super) fn replica_url(&self, url: &str) -> Result<String> {
        // These would replace the replica's own. Where it has none, the driver gives it those of the primary.
        self.with_parameters(url.trim().to_owned(), &["ssl-ca", "ssl-cert", "ssl-key"])
    }

    fn with_parameters(&self, mut url: String, left_out: &[&str]) -> Result<String> {
        // A URL without a known scheme is refused when the data source connects.
        let Some(protocol) = Protocol::of_url(&url) else { return Ok(url) };
        for (name, value) in self.parameters(protocol)?.into_iter().filter(|(name, _)| !left_out.contains(name)) {
            let has_query = UrlParts::of_server(&url).map_or(url.contains('?'), |parts| parts.query.is_some());
            url += &format!("{}{name}={}", if has_query { '&' } else { '?' }, escaped(value));
        }
        Ok(url)
    }

    fn parameters(&self, protocol: Protocol) -> Result<Vec<(&'static str, &str)>> {
        let mut parameters = Vec::new();
        if let Protocol::Server(protocol) = protocol {
            for tls in [&self.ssl, &self.extra.ssl].into_iter().flatten() {
                parameters.extend(tls.parameters(protocol));
            }
        }
        let schema = self.schema.as_deref().map(str::trim);
        match protocol {
            Protocol::Server(ServerProtocol::Postgres) => {
                parameters.extend(self.extra.options.as_deref().map(|options| ("options", options)));
                parameters.extend(schema.map(|schema| ("schema", schema)));
            }
            Protocol::Server(ServerProtocol::MySql) | Protocol::Sqlite => {
                if self.extra.options.is_some() {
                    return Err(error!(Config, "`extra.options` is for PostgreSQL"));
                }
                if schema.is_some_and(|schema| schema != "public" && Some(schema) != self.database.as_deref()) {
                    return Err(error!(Config, "`schema` is for PostgreSQL: here `database` chooses the tables"));
                }
            }
        }
        match protocol {
            Protocol::Sqlite if self.readonly => parameters.push(("mode", "ro")),
            Protocol::Sqlite if self.file_must_exist => parameters.push(("mode", "rw")),
            Protocol::Server(_) if self.readonly => {
                return Err(error!(Config, "`readonly` is for SQLite: on a server, log in as a user who cannot write"));
            }
            Protocol::Sqlite | Protocol::Server(_) => {}
        }
        Ok(parameters)
    }

    /// The URL of a SQLite file, or that of a server without any of its parts.
    fn url_of_type(&self) -> Result<String> {
        let kind = self.kind.as_deref().map(|kind| kind.trim().to_ascii_lowercase());
        match kind.as_deref() {
            Some("postgres" | "postgresql") => Ok("postgres://".to_owned()),
            Some("mysql" | "mariadb") => Ok("mysql://".to_owned()),
            Some("sqlite" | "sqlite3" | "better-sqlite3") => {
                let file =
                    self.database.as_deref().ok_or_else(|| error!(Config, "SQLite needs a database: its file"))?;
                Ok(sqlite_url(file.trim()))
            }
            Some(other) => Err(error!(Config, "the type `{other}` is not sqlite, postgres, mysql or mariadb")),
            None => Err(error!(Config, "neither a URL nor the type of the database is given")),
        }
    }

    /// A server's URL in which the options stand for the parts that it lacks, as they do in TypeORM.
    fn completed(&self, url: &UrlParts<'_>) -> Result<String> {
        let own_or = |own: &str, option: &Option<String>| match option {
            Some(option) if own.is_empty() => escaped(option.trim()),
            _ => own.to_owned(),
        };
        let mut login = own_or(url.user, &self.username);
        // A password is not trimmed, since a space may be part of it.
        if let Some(password) = url.password.map(str::to_owned).or(self.password.as_deref().map(escaped)) {
            login += &format!(":{password}");
        }

        let host = self.host.as_deref().map_or("localhost", str::trim);
        let mut socket = self.socket_path.as_deref().or(self.extra.socket_path.as_deref());
        let hosts = if !url.hosts.is_empty() {
            url.hosts
        } else if host.starts_with('/') {
            socket = Some(host);
            "localhost"
        } else if host.split(',').any(|host| host.trim().contains(['/', '@', '?', '#', ' '])) {
            return Err(error!(Config, "the host must be a name or an address; a whole URL goes in the URL option"));
        } else {
            host
        };
        let hosts: Vec<String> = hosts.split(',').map(|host| self.with_port(host.trim())).collect();

        let mut query: Vec<String> = url.query.map(str::to_owned).into_iter().collect();
        if let Some(socket) = socket {
            let name = match url.protocol {
                ServerProtocol::Postgres => "host",
                ServerProtocol::MySql => "socket",
            };
            query.push(format!("{name}={}", escaped(socket)));
        }
        let query = if query.is_empty() { String::new() } else { format!("?{}", query.join("&")) };
        let scheme = Protocol::Server(url.protocol).name();
        Ok(format!("{scheme}://{login}@{}/{}{query}", hosts.join(","), own_or(url.database, &self.database)))
    }

    /// A host as a URL has it, with `port` unless it has a port of its own.
    fn with_port(&self, host: &str) -> String {
        let host = if host.parse::<std::net::Ipv6Addr>().is_ok() { format!("[{host}]") } else { host.to_owned() };
        let has_port = host.contains(':') && !host.ends_with(']');
        match self.port {
            Some(port) if !has_port => format!("{host}:{port}"),
            _ => host,
        }
    }
}

fn escaped(part: &str) -> String {
    utf8_percent_encode(part, RESERVED).to_string()
}

#[cfg(test)]
mod tests {
    use serde_json::json;

    use super::*;

    fn url(options: serde_json::Value) -> Result<String> {
        serde_json::from_value::<DataSourceOptions>(options).unwrap().primary_url()
    }

    #[test]
    fn the_parts_are_escaped_and_only_the_password_keeps_its_spaces() {
        let options = json!({ "type": "MariaDB", "user": " ann ", "password": "p@ss ", "database": "a/b" });
        assert_eq!(url(options).unwrap(), "mysql://ann:p%40ss%20@localhost/a%2Fb");
    }

    #[test]
    fn the_port_goes_to_each_host_that_has_none() {
        let options = json!({ "type": "postgres", "host": "a, b:1, ::1", "port": "5433" });
        assert_eq!(url(options).unwrap(), "postgres://@a:5433,b:1,[::1]:5433/");
    }

    #[test]
    fn a_path_is_a_socket() {
        assert_eq!(url(json!({ "type": "postgres", "host": "/run" })).unwrap(), "postgres://@localhost/?host=%2Frun");
        for options in [json!({ "type": "mysql", "host": "/run" }), json!({ "type": "mysql", "socketPath": "/run" })] {
            assert_eq!(url(options).unwrap(), "mysql://@localhost/?socket=%2Frun");
        }
    }

    #[test]
    fn the_parts_fill_only_what_the_url_lacks() {
        let with_parts = |given: &str| {
            url(json!({ "url": given, "host": "h", "port": 1, "user": "u", "password": "p", "database": "d" })).unwrap()
        };
        assert_eq!(with_parts("postgres://ann@a?pgbouncer=true"), "postgres://ann:p@a:1/d?pgbouncer=true");
        assert_eq!(with_parts("mysql://ann:x@y?z@a:2/b"), "mysql://ann:x@y?z@a:2/b");
        assert_eq!(with_parts("sqlite:app.db"), "sqlite:app.db");
    }

    #[test]
    fn ssl_is_added_to_the_url_of_a_server() {
        let with_ssl = |given: &str| url(json!({ "url": given, "ssl": true })).unwrap();
        assert_eq!(with_ssl("postgres://ann:why?@a/b"), "postgres://ann:why?@a/b?sslmode=verify-full");
        assert_eq!(with_ssl("mysql://a/b?socket=c"), "mysql://@a/b?socket=c&sslmode=verify_identity");
        assert_eq!(with_ssl("sqlite:app.db"), "sqlite:app.db");
    }

    #[test]
    fn a_replica_gets_the_mode_of_ssl_and_keeps_its_own_certificates() {
        for ssl in [json!(true), json!({ "ca": "primary.pem" })] {
            let options: DataSourceOptions = serde_json::from_value(json!({ "ssl": ssl })).unwrap();
            assert_eq!(options.replica_url(" postgres://a/b").unwrap(), "postgres://a/b?sslmode=verify-full");
            assert_eq!(
                options.replica_url("mysql://a?ssl-ca=c").unwrap(),
                "mysql://a?ssl-ca=c&sslmode=verify_identity"
            );
        }
    }

    #[test]
    fn certificates_go_into_the_url() {
        let with_ssl = |ssl| url(json!({ "url": "mysql://a/b", "extra": { "ssl": ssl } })).unwrap();
        assert!(with_ssl(json!({ "ca": "x\ny", "key": "k" })).ends_with("=verify_identity&ssl-ca=x%0Ay&ssl-key=k"));
        assert!(with_ssl(json!({ "ca": "x", "rejectUnauthorized": false })).ends_with("?sslmode=required"));
    }
}
