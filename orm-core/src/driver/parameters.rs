//! The parameters that hosting providers and other tools put into URLs: their pairs come in, and the pairs that the
//! driver knows go out, with the settings among them.
//!
//! `?schema=shop&connection_limit=5&sslaccept=strict` gives `options=-c search_path="shop"`, `sslmode=verify-full` and a
//! pool of five. A parameter that asks for security is honoured or refused, and never dropped.

use std::time::Duration;

use super::Settings;
use crate::error::{Result, error};

/// The names that [`translate`] knows.
pub(super) const FOREIGN: &[&str] = &[
    "connect_timeout",
    "pool_timeout",
    "socket_timeout",
    "connection_limit",
    "max_connection_lifetime",
    "max_idle_connection_lifetime",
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

/// The settings that a URL gives.
#[derive(Clone, Default)]
pub(super) struct Tuning(Vec<(String, u32)>);

impl Tuning {
    /// What the builder has been told outweighs the URL.
    pub(super) fn applied_to(&self, given: Settings) -> Settings {
        let (usual, mut settings) = (Settings::default(), given.clone());
        for (name, number) in &self.0 {
            // Zero means no limit. A year stands for that where there has to be one.
            let limit = (*number > 0).then(|| Duration::from_secs((*number).into()));
            let long = limit.unwrap_or(Duration::from_hours(24 * 365));
            match name.as_str() {
                "connection_limit" if given.max_connections == usual.max_connections => {
                    settings.max_connections = (*number).clamp(1, 100_000) as usize;
                }
                "connect_timeout" if given.connect_timeout == usual.connect_timeout => settings.connect_timeout = long,
                "pool_timeout" if given.acquire_timeout == usual.acquire_timeout => settings.acquire_timeout = long,
                "socket_timeout" if given.statement_timeout.is_none() => settings.statement_timeout = limit,
                "max_connection_lifetime" if given.max_lifetime == usual.max_lifetime => settings.max_lifetime = limit,
                "max_idle_connection_lifetime" if given.idle_timeout == usual.idle_timeout => {
                    settings.idle_timeout = limit
                }
                _ => {}
            }
        }
        settings
    }

    /// Takes the parameter, if it is a setting.
    pub(super) fn take(&mut self, name: &str, value: &str) -> Result<bool> {
        let is_setting = FOREIGN[..6].contains(&name);
        if is_setting {
            let number = value.parse().map_err(|_| error!(Config, "`{name}` must be a whole number"))?;
            self.0.push((name.to_owned(), number));
        }
        Ok(is_setting)
    }
}

/// From the weakest to the strongest: the names of `sslmode` on PostgreSQL, and on MySQL.
const TLS_MODES: [[&str; 2]; 5] = [
    ["disable", "disabled"],
    ["prefer", "preferred"],
    ["require", "required"],
    ["verify-ca", "verify_ca"],
    ["verify-full", "verify_identity"],
];

pub(super) fn translate(
    is_postgres: bool,
    given: Vec<(String, String)>,
    tuning: &mut Tuning,
) -> Result<Vec<(String, String)>> {
    let (mut pairs, mut modes, mut has_system_roots) = (Vec::new(), Vec::new(), false);
    for (name, value) in given {
        let word = value.to_ascii_lowercase();
        let refuse = |advice: &str| Err(error!(Config, "the database URL's `{name}` cannot be honoured: {advice}"));
        let mode = TLS_MODES.iter().position(|names| names.contains(&word.as_str()));
        match (name.as_str(), word.replace(' ', "").as_str()) {
            _ if tuning.take(&name, &value)? => {}
            ("sslmode" | "ssl-mode" | "sslMode" | "tls", _) if mode.is_some() => modes.extend(mode),
            ("sslmode", "no-verify") | ("tls", "skip-verify") | ("sslaccept", "accept_invalid_certs") | ("useSSL" | "requireSSL", "true")
            | ("ssl", r#"{"rejectunauthorized":false}"#) => modes.push(2),
            ("ssl" | "tls", "true" | "1" | r#"{"rejectunauthorized":true}"#) | ("sslaccept", "strict") => modes.push(4),
            ("ssl" | "tls" | "useSSL", "false" | "0") => modes.push(0),
            ("sslrootcert", "system") => has_system_roots = true,
            ("channel_binding" | "gssencmode", "prefer" | "disable") | ("sslnegotiation", "postgres") | ("requireSSL", "false")
            // Of several hosts, the one that takes writes is chosen in any case.
            | ("target_session_attrs", "any" | "read-write" | "primary") | ("client_encoding", "utf8" | "utf-8") | ("reconnect" | "supa", _)
            // A pooler refuses settings at the start of a connection, and this is where tables are looked for anyway.
            | ("schema" | "currentSchema", "public") => {}
            ("channel_binding", _) => return refuse("put `sslmode=verify-full` in its place, which also keeps out a go-between"),
            ("schema" | "currentSchema" | "search_path", _) if is_postgres => {
                let path = if name == "schema" { format!("\"{}\"", value.replace('"', "\"\"")) } else { value };
                pairs.push(("options".into(), format!("-c search_path={}", path.replace('\\', "\\\\").replace(' ', "\\ "))));
            }
            ("statement_cache_size", _) => pairs.push(("statement-cache-capacity".into(), value)),
            _ if FOREIGN.contains(&name.as_str()) => return refuse("this driver has no such mode"),
            _ => pairs.push((name, value)),
        }
    }
    // Of two parameters that disagree, the safer one holds.
    let mode = modes.into_iter().max().or(has_system_roots.then_some(4));
    if has_system_roots && mode != Some(4) {
        return Err(error!(
            Config,
            "`sslrootcert=system` trusts every public authority, so it needs `sslmode=verify-full`"
        ));
    }
    pairs.extend(mode.map(|mode| ("sslmode".into(), TLS_MODES[mode][usize::from(!is_postgres)].into())));
    Ok(pairs)
}

#[cfg(test)]
mod tests {
    use super::*;

    fn translated(is_postgres: bool, query: &str) -> Result<String> {
        let pairs = translate(
            is_postgres,
            url::form_urlencoded::parse(query.as_bytes()).into_owned().collect(),
            &mut Tuning::default(),
        )?;
        Ok(pairs.iter().map(|(name, value)| format!("{name}={value}")).collect::<Vec<_>>().join("&"))
    }

    #[test]
    fn the_safest_request_for_tls_holds() {
        assert_eq!(translated(false, "sslaccept=strict&ssl-mode=REQUIRED").unwrap(), "sslmode=verify_identity");
        assert_eq!(translated(true, "sslrootcert=system").unwrap(), "sslmode=verify-full");
        assert_eq!(translated(true, "ssl=true&sslmode=disable").unwrap(), "sslmode=verify-full");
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
            assert!(translated(true, query).unwrap_err().to_string().contains(name), "{query}");
        }
    }
}
