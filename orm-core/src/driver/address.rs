//! Reads a database URL. No message here repeats the URL, which may hold a password.

use std::path::PathBuf;

use percent_encoding::percent_decode_str;
use url::Url;

use super::parameters::{FOREIGN, Tuning, translate};
use crate::error::{Result, error};

const SHARED_PARAMETERS: &[&str] =
    &["sslmode", "ssl-mode", "ssl-ca", "sslcert", "ssl-cert", "sslkey", "ssl-key", "statement-cache-capacity"];
const POSTGRES_PARAMETERS: &[&str] = &[
    "sslrootcert",
    "ssl-root-cert",
    "host",
    "hostaddr",
    "port",
    "dbname",
    "user",
    "password",
    "application_name",
    "options",
    "pgbouncer",
];
const AUTHORITY_PARAMETERS: &[&str] = &["ssl-ca", "sslca", "sslrootcert", "ssl-root-cert"];
/// The names of each TLS setting.
const TLS_PARAMETERS: [&[&str]; 4] =
    [&["sslmode", "ssl-mode"], AUTHORITY_PARAMETERS, &["sslcert", "ssl-cert"], &["sslkey", "ssl-key"]];
const MYSQL_PARAMETERS: &[&str] = &["sslca", "tls-sni-servername", "socket", "charset", "collation"];

/// The URL of a SQLite file.
pub(crate) fn sqlite_url(path: &str) -> String {
    format!("sqlite://{}", path.replace('%', "%25").replace('?', "%3F"))
}

/// The protocol that a URL asks for. MariaDB and MySQL are told apart by asking the server.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(super) enum Family {
    Sqlite,
    Postgres,
    MySql,
}

/// Where a database is.
#[derive(Clone)]
pub(super) enum Address {
    Sqlite(SqliteFile),
    Server(Server),
}

#[derive(Clone)]
pub(super) struct SqliteFile {
    /// `None` for a database in memory.
    pub(super) path: Option<PathBuf>,
    pub(super) writable: bool,
    pub(super) create: bool,
    tuning: Tuning,
}

#[derive(Clone)]
pub(super) struct Server {
    pub(super) family: Family,
    /// One complete URL for each host.
    pub(super) urls: Vec<Url>,
    pub(super) pgbouncer: bool,
    tuning: Tuning,
}

impl Address {
    pub(super) fn parse(url: &str) -> Result<Self> {
        let (scheme, rest) = url.trim().split_once(':').unwrap_or_default();
        match (scheme.to_ascii_lowercase().as_str(), rest.strip_prefix("//")) {
            ("sqlite" | "file", path) => SqliteFile::parse(path.unwrap_or(rest)).map(Self::Sqlite),
            ("postgres" | "postgresql", Some(rest)) => Server::parse(Family::Postgres, rest).map(Self::Server),
            ("mysql" | "mysql2" | "mariadb", Some(rest)) => Server::parse(Family::MySql, rest).map(Self::Server),
            _ => Err(error!(
                Config,
                "a database URL must start with `sqlite:`, `postgres://`, `mysql://` or `mariadb://`, as in \
                 `sqlite:app.db` or `postgres://user:password@localhost/app`"
            )),
        }
    }

    pub(super) fn family(&self) -> Family {
        match self {
            Self::Sqlite(_) => Family::Sqlite,
            Self::Server(server) => server.family,
        }
    }

    /// Gives a replica each TLS setting of the primary that its own URL leaves open, except that of doing without TLS.
    pub(super) fn inherit_tls(&mut self, primary: &Self) {
        let (Self::Server(replica), Self::Server(Server { urls, .. })) = (self, primary) else { return };
        for url in &mut replica.urls {
            for names in TLS_PARAMETERS {
                let find = |url: &Url| {
                    url.query_pairs().into_owned().filter(|(name, _)| names.contains(&name.as_str())).last()
                };
                let inherited =
                    urls.first().and_then(find).filter(|(_, value)| !value.to_ascii_lowercase().starts_with("disable"));
                if let Some((name, value)) = inherited.filter(|_| find(url).is_none()) {
                    url.query_pairs_mut().append_pair(&name, &value);
                }
            }
        }
    }

    pub(super) fn tuning(&self) -> &Tuning {
        match self {
            Self::Sqlite(file) => &file.tuning,
            Self::Server(server) => &server.tuning,
        }
    }

    pub(super) fn is_in_memory(&self) -> bool {
        matches!(self, Self::Sqlite(SqliteFile { path: None, .. }))
    }

    /// Each host and port, or the file, as messages name it.
    pub(super) fn places(&self) -> Vec<String> {
        match self {
            Self::Sqlite(_) => vec![self.database()],
            Self::Server(server) => {
                server.urls.iter().map(|url| url[url::Position::BeforeHost..url::Position::AfterPort].into()).collect()
            }
        }
    }

    pub(super) fn database(&self) -> String {
        match self {
            Self::Sqlite(file) => file.path.as_ref().map_or(":memory:".into(), |path| path.display().to_string()),
            Self::Server(server) => server.urls.iter().take(1).map(|url| url.path().trim_start_matches('/')).collect(),
        }
    }
}

impl SqliteFile {
    fn parse(rest: &str) -> Result<Self> {
        let (path, query) = rest.split_once('?').unwrap_or((rest, ""));
        let path = percent_decode_str(path).decode_utf8().map_err(|_| error!(Config, "the path is not UTF-8"))?;
        let mut file = Self {
            path: (path != ":memory:").then(|| PathBuf::from(&*path)),
            writable: true,
            create: true,
            tuning: Tuning::default(),
        };
        for parameter in query.split('&').filter(|parameter| !parameter.is_empty()) {
            match parameter {
                "mode=rwc" => {}
                "mode=rw" => file.create = false,
                "mode=ro" => (file.writable, file.create) = (false, false),
                "mode=memory" => file.path = None,
                _ if let Some((name, value)) = parameter.split_once('=')
                    && file.tuning.take(name, value)? => {}
                _ => return Err(error!(Config, "a SQLite URL takes only `mode=ro`, `rw`, `rwc` or `memory`")),
            }
        }
        if path.is_empty() && file.path.is_some() {
            return Err(error!(Config, "the SQLite URL names no file: write `sqlite:app.db` or `sqlite::memory:`"));
        }
        Ok(file)
    }
}

impl Server {
    fn parse(family: Family, rest: &str) -> Result<Self> {
        let (scheme, own) =
            if family == Family::Postgres { ("postgres", POSTGRES_PARAMETERS) } else { ("mysql", MYSQL_PARAMETERS) };
        let known = || own.iter().chain(SHARED_PARAMETERS);

        // People paste passwords without escaping them, so the login ends at the last `@` before the parameters.
        let parameters =
            known().chain(FOREIGN).filter_map(|name| rest.find(&format!("?{name}="))).min().unwrap_or(rest.len());
        let (login, rest) = rest[..parameters].rfind('@').map_or(("", rest), |at| (&rest[..at], &rest[at + 1..]));
        let (user, password) = login.split_once(':').map_or((login, None), |(user, password)| (user, Some(password)));
        let (hosts, tail) = rest.split_at(rest.find(['/', '?']).unwrap_or(rest.len()));

        let mut server = Self { family, urls: Vec::new(), pgbouncer: false, tuning: Tuning::default() };
        for host in hosts.split(',') {
            let host = if host.is_empty() { "localhost" } else { host };
            let mut url = Url::parse(&format!("{scheme}://{host}{tail}"))
                .map_err(|cause| error!(Config, "the database URL is not valid: {cause}"))?;
            if url.set_username(user).and(url.set_password(password)).is_err() {
                return Err(error!(Config, "the database URL has a user but no host"));
            }
            let mut pairs =
                translate(family == Family::Postgres, url.query_pairs().into_owned().collect(), &mut server.tuning)?;
            check_tls(family, &mut pairs)?;
            url.set_query(None);
            for (name, value) in pairs {
                if !known().any(|known| *known == name) {
                    let names = known().copied().collect::<Vec<_>>().join(", ");
                    return Err(error!(Config, "the database URL has an unknown parameter `{name}`; it takes {names}"));
                } else if name == "pgbouncer" {
                    server.pgbouncer =
                        value.parse().map_err(|_| error!(Config, "`pgbouncer` must be true or false"))?;
                } else {
                    url.query_pairs_mut().append_pair(&name, &value);
                }
            }
            server.urls.push(url);
        }
        Ok(server)
    }

    /// The URL of another database on the same hosts.
    pub(super) fn url_of(&self, database: &str) -> String {
        let Some(first) = self.urls.first() else { return String::new() };
        let mut query = url::form_urlencoded::Serializer::new(String::new());
        query.extend_pairs(first.query_pairs().filter(|(name, _)| name != "dbname"));
        query.extend_pairs(self.pgbouncer.then_some(("pgbouncer", "true")));
        let (login, hosts) = (&first[..url::Position::BeforeHost], Address::Server(self.clone()).places().join(","));
        format!("{login}{hosts}/{database}?{}", query.finish()).trim_end_matches('?').to_owned()
    }
}

/// Whoever names an authority means the server to be checked against it, which sqlx does only in a `verify` mode.
fn check_tls(family: Family, parameters: &mut Vec<(String, String)>) -> Result<()> {
    let value_of =
        |names: &[&str]| parameters.iter().rfind(|(name, _)| names.contains(&name.as_str())).map(|(_, value)| value);
    let Some(authority) = value_of(AUTHORITY_PARAMETERS) else { return Ok(()) };
    if !authority.contains("-----BEGIN") && !std::path::Path::new(authority).is_file() {
        return Err(error!(Config, "the certificate file {authority} does not exist"));
    }
    let mode = value_of(&["sslmode", "ssl-mode"]).map(|mode| mode.to_ascii_lowercase());
    let stricter = match (mode.as_deref(), family) {
        (None, Family::Postgres) => "verify-full",
        (None, _) => "verify_identity",
        (Some("require"), _) => "verify-ca",
        (Some("required"), _) => "verify_ca",
        _ => return Ok(()),
    };
    parameters.push(("sslmode".into(), stricter.into()));
    Ok(())
}
