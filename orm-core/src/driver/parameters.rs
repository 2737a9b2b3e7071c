//! Translates the parameters that hosting providers and other tools put into URLs.
//!
//! `?schema=shop&connection_limit=5&sslaccept=strict` gives sqlx `options=-c search_path="shop"` and
//! `sslmode=verify-full`, and the pool a size of five. A parameter that asks for security is honoured or refused, and
//! never dropped.

use std::borrow::Cow;
use std::time::Duration;

use url::Url;

use super::Settings;
use super::protocol::ServerProtocol;
use super::tls::TlsMode;
use crate::error::{Result, error};

/// The parameters that set up the pool, and that never reach sqlx.
const POOL_PARAMETERS: [(&str, PoolSetting); 6] = [
    ("connect_timeout", PoolSetting::ConnectTimeout),
    ("pool_timeout", PoolSetting::AcquireTimeout),
    ("socket_timeout", PoolSetting::StatementTimeout),
    ("connection_limit", PoolSetting::MaxConnections),
    ("max_connection_lifetime", PoolSetting::MaxLifetime),
    ("max_idle_connection_lifetime", PoolSetting::IdleTimeout),
];

/// The other parameters that sqlx does not know, and [`translate`] does.
const FOREIGN_PARAMETERS: &[&str] = &[
    "statement_cache_size",
    "schema",
    "currentSchema",
    "search_path",
    "channel_binding",
    "gssencmode",
    "sslnegotiation",
    "target_session_attrs",
    "ssl",
    "tls",
    "useSSL",
    "requireSSL",
    "sslaccept",
    "sslMode",
    "client_encoding",
    "reconnect",
    "supa",
];

/// The names of all parameters that this module takes out of a URL.
pub(super) fn translated_names() -> impl Iterator<Item = &'static str> {
    POOL_PARAMETERS.iter().map(|(name, _)| *name).chain(FOREIGN_PARAMETERS.iter().copied())
}

#[derive(Clone, Copy)]
enum PoolSetting {
    MaxConnections,
    ConnectTimeout,
    AcquireTimeout,
    StatementTimeout,
    MaxLifetime,
    IdleTimeout,
}

/// The settings of the pool that a URL gives, each with its count or its seconds.
#[derive(Clone, Default)]
pub(super) struct UrlSettings(Vec<(PoolSetting, u32)>);

impl UrlSettings {
    /// Takes a parameter if it is a setting of the pool, and tells whether it was.
    pub(super) fn take(&mut self, name: &str, value: &str) -> Result<bool> {
        let Some(&(_, setting)) = POOL_PARAMETERS.iter().find(|(known, _)| *known == name) else { return Ok(false) };
        let number = value.parse().map_err(|_| error!(Config, "`{name}` must be a whole number"))?;
        self.0.push((setting, number));
        Ok(true)
    }

    /// The builder's settings, with the URL's in place of those that the builder has left at their defaults.
    pub(super) fn applied_to(&self, given: Settings) -> Settings {
        let default = Settings::default();
        let mut settings = given.clone();
        for &(setting, number) in &self.0 {
            // Zero means no limit. A year stands for that where there has to be one.
            let limit = (number > 0).then(|| Duration::from_secs(number.into()));
            let required_limit = limit.unwrap_or(Duration::from_hours(24 * 365));
            match setting {
                PoolSetting::MaxConnections if given.max_connections == default.max_connections => {
                    settings.max_connections = number.clamp(1, Settings::MOST_CONNECTIONS) as usize;
                }
                PoolSetting::ConnectTimeout if given.connect_timeout == default.connect_timeout => {
                    settings.connect_timeout = required_limit;
                }
                PoolSetting::AcquireTimeout if given.acquire_timeout == default.acquire_timeout => {
                    settings.acquire_timeout = required_limit;
                }
                PoolSetting::StatementTimeout if given.statement_timeout == default.statement_timeout => {
                    settings.statement_timeout = limit;
                }
                PoolSetting::MaxLifetime if given.max_lifetime == default.max_lifetime => settings.max_lifetime = limit,
                PoolSetting::IdleTimeout if given.idle_timeout == default.idle_timeout => settings.idle_timeout = limit,
                _ => {}
            }
        }
        settings
    }
}

/// Turns the parameters of a server's URL into the ones that sqlx knows. The pool's go into `settings`.
pub(super) fn translate(
    protocol: ServerProtocol,
    given: Vec<(String, String)>,
    settings: &mut UrlSettings,
) -> Result<Vec<(String, String)>> {
    let has_schemas = match protocol {
        ServerProtocol::Postgres => true,
        ServerProtocol::MySql => false,
    };
    let mut translated = Vec::new();
    let mut tls_mode = None;
    let mut trusts_system_roots = false;
    for (name, value) in given {
        let word = value.to_ascii_lowercase().replace(' ', "");
        if settings.take(&name, &value)? || changes_nothing(&name, &word) {
            continue;
        }
        if let Some(mode) = requested_tls_mode(&name, &word) {
            // Of two parameters that disagree, the safer one holds.
            tls_mode = tls_mode.max(Some(mode));
            continue;
        }
        let refusal = |advice: &str| error!(Config, "the database URL's `{name}` cannot be honoured: {advice}");
        match name.as_str() {
            "sslrootcert" if word == "system" => trusts_system_roots = true,
            "channel_binding" => {
                return Err(refusal("put `sslmode=verify-full` in its place, which also keeps out a go-between"));
            }
            // Prisma's `schema` is one name, and the other two are lists in SQL's own notation.
            "schema" if has_schemas => translated.push(search_path(&format!("\"{}\"", value.replace('"', "\"\"")))),
            "currentSchema" | "search_path" if has_schemas => translated.push(search_path(&value)),
            // Prisma's template has this in the URL of any database.
            "schema" if word == "public" => {}
            "statement_cache_size" => translated.push(("statement-cache-capacity".into(), value)),
            foreign if FOREIGN_PARAMETERS.contains(&foreign) => return Err(refusal("this driver has no such mode")),
            _ => translated.push((name, value)),
        }
    }
    if trusts_system_roots && *tls_mode.get_or_insert(TlsMode::Verify) != TlsMode::Verify {
        return Err(error!(
            Config,
            "`sslrootcert=system` trusts every public authority, so it needs `sslmode=verify-full`"
        ));
    }
    if let Some(mode) = tls_mode {
        translated.push(("sslmode".into(), mode.name(protocol).into()));
    }
    Ok(translated)
}

/// The mode that a parameter asks for, in the spellings of libpq, JDBC, Prisma, and the drivers of Node and Go.
fn requested_tls_mode(name: &str, word: &str) -> Option<TlsMode> {
    match (name, word) {
        ("tls", "skip-verify")
        | ("sslaccept", "accept_invalid_certs")
        | ("useSSL" | "requireSSL", "true")
        | ("ssl", r#"{"rejectunauthorized":false}"#) => Some(TlsMode::Require),
        ("ssl" | "tls", "true" | "1" | r#"{"rejectunauthorized":true}"#) | ("sslaccept", "strict") => {
            Some(TlsMode::Verify)
        }
        ("ssl" | "tls" | "useSSL", "false" | "0") => Some(TlsMode::Disable),
        ("sslmode" | "ssl-mode" | "sslMode" | "tls", _) => TlsMode::named(word),
        _ => None,
    }
}

/// Whether a parameter asks for what the driver does in any case.
fn changes_nothing(name: &str, word: &str) -> bool {
    match name {
        "channel_binding" | "gssencmode" => matches!(word, "prefer" | "disable"),
        "sslnegotiation" => word == "postgres",
        "requireSSL" => word == "false",
        // Of several hosts, the one that takes writes is always chosen.
        "target_session_attrs" => matches!(word, "any" | "read-write" | "primary"),
        "client_encoding" => matches!(word, "utf8" | "utf-8"),
        "reconnect" | "supa" => true,
        _ => false,
    }
}

/// The parameter that sets PostgreSQL's `search_path`. The server splits `options` at each space that is not escaped.
fn search_path(path: &str) -> (String, String) {
    ("options".into(), format!("-c search_path={}", path.replace('\\', "\\\\").replace(' ', "\\ ")))
}

/// Gives a replica the `options` that set the primary's search path, unless it has a path of its own.
pub(super) fn inherit_search_path(replica: &mut Url, primary: &Url) {
    let sets_path = |(name, value): &(Cow<'_, str>, Cow<'_, str>)| name == "options" && value.contains("search_path=");
    if !replica.query_pairs().any(|pair| sets_path(&pair)) {
        replica.query_pairs_mut().extend_pairs(primary.query_pairs().filter(sets_path));
    }
}

#[cfg(test)]
mod tests {
    use super::ServerProtocol::{MySql, Postgres};
    use super::*;

    fn translated(protocol: ServerProtocol, query: &str) -> Result<String> {
        let given = url::form_urlencoded::parse(query.as_bytes()).into_owned().collect();
        let pairs = translate(protocol, given, &mut UrlSettings::default())?;
        Ok(pairs.iter().map(|(name, value)| format!("{name}={value}")).collect::<Vec<_>>().join("&"))
    }

    #[test]
    fn a_schema_becomes_the_search_path() {
        assert_eq!(translated(Postgres, "schema=my shop").unwrap(), r#"options=-c search_path="my\ shop""#);
        assert_eq!(translated(Postgres, "schema=public").unwrap(), r#"options=-c search_path="public""#);
        assert!(translated(MySql, "schema=shop").unwrap_err().to_string().contains("`schema`"));
    }

    #[test]
    fn the_builder_outweighs_the_url() {
        let mut from_url = UrlSettings::default();
        assert!(from_url.take("connection_limit", "5").unwrap());
        assert!(from_url.take("max_connection_lifetime", "0").unwrap());
        assert_eq!(from_url.applied_to(Settings::default()).max_connections, 5);

        let settings = from_url.applied_to(Settings { max_connections: 20, ..Settings::default() });
        assert_eq!(settings.max_connections, 20);
        assert_eq!(settings.max_lifetime, None);
    }

    #[test]
    fn the_safest_request_for_tls_holds() {
        assert_eq!(translated(MySql, "sslaccept=strict&ssl-mode=REQUIRED").unwrap(), "sslmode=verify_identity");
        assert_eq!(translated(Postgres, "sslrootcert=system").unwrap(), "sslmode=verify-full");
        assert_eq!(translated(Postgres, "ssl=true&sslmode=disable").unwrap(), "sslmode=verify-full");
    }

    #[test]
    fn security_that_cannot_be_given_is_refused_by_name() {
        for query in [
            "channel_binding=require",
            "gssencmode=require",
            "sslnegotiation=direct",
            "ssl=maybe",
            "sslrootcert=system&sslmode=require",
        ] {
            let name = query.split('=').next().unwrap();
            assert!(translated(Postgres, query).unwrap_err().to_string().contains(name), "{query}");
        }
    }
}
