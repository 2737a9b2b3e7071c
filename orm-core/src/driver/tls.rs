//! The TLS settings in the URL of a server.

use url::Url;

use super::protocol::ServerProtocol;
use crate::error::{Result, error};

/// The names of the parameter that gives the mode.
const MODE: &[&str] = &["sslmode", "ssl-mode"];
/// The names of the parameter that gives the certificate authority.
const AUTHORITY: &[&str] = &["ssl-ca", "sslca", "sslrootcert", "ssl-root-cert"];
const CERTIFICATE: &[&str] = &["ssl-cert", "sslcert"];
const KEY: &[&str] = &["ssl-key", "sslkey"];

/// How much a connection insists on TLS, from the weakest to the strongest.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum TlsMode {
    Disable,
    /// Encrypts if the server offers it.
    Prefer,
    /// Encrypts, and accepts any certificate.
    Require,
    /// Also checks that a trusted authority has signed the certificate, and that it is the host's.
    ///
    /// There is no mode that checks the authority alone. sqlx always trusts the public authorities beside the one that
    /// is named, so anybody's certificate for any name would pass.
    Verify,
}

impl TlsMode {
    /// The mode that has this name under either protocol, in any case.
    pub(crate) fn named(name: &str) -> Option<Self> {
        match name.to_ascii_lowercase().as_str() {
            "disable" | "disabled" => Some(Self::Disable),
            "allow" | "prefer" | "preferred" => Some(Self::Prefer),
            "require" | "required" | "no-verify" => Some(Self::Require),
            "verify-ca" | "verify_ca" | "verify-full" | "verify_identity" => Some(Self::Verify),
            _ => None,
        }
    }

    /// The value of `sslmode` that sqlx takes.
    pub(crate) fn name(self, protocol: ServerProtocol) -> &'static str {
        let (on_postgres, on_mysql) = match self {
            Self::Disable => ("disable", "disabled"),
            Self::Prefer => ("prefer", "preferred"),
            Self::Require => ("require", "required"),
            Self::Verify => ("verify-full", "verify_identity"),
        };
        match protocol {
            ServerProtocol::Postgres => on_postgres,
            ServerProtocol::MySql => on_mysql,
        }
    }
}

/// The last of the values that a URL gives a setting, which is the one that counts.
fn value_in(url: &Url, names: &[&str]) -> Option<String> {
    url.query_pairs().filter(|(name, _)| names.contains(&name.as_ref())).last().map(|(_, value)| value.into_owned())
}

/// What a connection is opened with, where sqlx would take less care with the URL than it asks for.
#[cfg_attr(not(any(feature = "postgres", feature = "mysql")), allow(dead_code, reason = "only servers have TLS"))]
pub(super) struct TlsSettings {
    pub(super) mode: TlsMode,
    // These are given as the text of a PEM file, which sqlx would take for a path.
    pub(super) authority: Option<Vec<u8>>,
    pub(super) certificate: Option<Vec<u8>>,
    pub(super) key: Option<Vec<u8>>,
}

#[cfg_attr(not(any(feature = "postgres", feature = "mysql")), allow(dead_code, reason = "only servers have TLS"))]
impl TlsSettings {
    /// `variable` gives one of libpq's environment variables, which fill in what the URL leaves open.
    pub(super) fn of(url: &Url, variable: impl Fn(&str) -> Option<String>) -> Result<Self> {
        let authority = value_in(url, AUTHORITY);
        if let Some(path) = &authority
            && !is_pem(path)
            && !std::path::Path::new(path).is_file()
        {
            return Err(error!(Config, "the certificate file {path} does not exist"));
        }
        let mode = match value_in(url, MODE) {
            Some(name) => TlsMode::named(&name).ok_or_else(|| error!(Config, "`sslmode` cannot be `{name}`"))?,
            None if authority.is_some() => TlsMode::Verify,
            None => match variable("PGSSLMODE") {
                Some(name) => TlsMode::named(&name).ok_or_else(|| error!(Config, "PGSSLMODE cannot be `{name}`"))?,
                None => TlsMode::Prefer,
            },
        };
        // Whoever names an authority means the server to be checked against it, which sqlx does only in that mode. The
        // variable may be set for other servers, so it counts only where TLS is required.
        let mode = match mode {
            TlsMode::Prefer | TlsMode::Require if authority.is_some() => TlsMode::Verify,
            TlsMode::Require if variable("PGSSLROOTCERT").is_some() => TlsMode::Verify,
            mode => mode,
        };
        let pem = |names: &[&str]| value_in(url, names).filter(|value| is_pem(value)).map(pem_bytes);
        Ok(Self { mode, authority: pem(AUTHORITY), certificate: pem(CERTIFICATE), key: pem(KEY) })
    }
}

fn is_pem(value: &str) -> bool {
    value.contains("-----BEGIN")
}

/// A variable often holds a PEM file on one line, with `\n` for each line end. A real backslash cannot occur in one.
fn pem_bytes(text: String) -> Vec<u8> {
    text.replace("\\n", "\n").into_bytes()
}

/// Gives a replica each TLS setting of the primary that its own URL leaves open, except that of doing without TLS.
pub(super) fn inherit(replica: &mut Url, primary: &Url) {
    for names in [MODE, AUTHORITY, CERTIFICATE, KEY] {
        if let Some(value) = value_in(primary, names)
            && TlsMode::named(&value) != Some(TlsMode::Disable)
            && value_in(replica, names).is_none()
        {
            replica.query_pairs_mut().append_pair(names[0], &value);
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn inherited(replica: &str, primary: &str) -> String {
        let url = |query: &str| Url::parse(&format!("postgres://host/app?{query}")).unwrap();
        let mut replica = url(replica);
        inherit(&mut replica, &url(primary));
        replica.query().unwrap().to_owned()
    }

    fn settings(query: &str, variables: &[(&str, &str)]) -> Result<TlsSettings> {
        let variable = |name: &str| variables.iter().find(|set| set.0 == name).map(|set| set.1.to_owned());
        TlsSettings::of(&Url::parse(&format!("postgres://host/app?{query}")).unwrap(), variable)
    }

    #[test]
    fn a_replica_inherits_only_what_it_leaves_open() {
        assert_eq!(inherited("ssl-key=a", "sslmode=require&sslkey=b"), "ssl-key=a&sslmode=require");
    }

    #[test]
    fn a_replica_does_not_inherit_the_lack_of_tls() {
        assert_eq!(inherited("", "sslmode=disable"), "");
    }

    #[test]
    fn an_authority_is_never_checked_without_the_name() {
        for mode in ["", "&sslmode=prefer", "&sslmode=REQUIRED", "&sslmode=verify-ca"] {
            assert_eq!(settings(&format!("ssl-ca=-----BEGIN{mode}"), &[]).unwrap().mode, TlsMode::Verify, "{mode}");
        }
        assert_eq!(settings("ssl-ca=-----BEGIN&sslmode=disable", &[]).unwrap().mode, TlsMode::Disable);
    }

    #[test]
    fn the_variables_of_libpq_follow_the_same_rules() {
        let mode = |query: &str, variables| settings(query, variables).map(|settings| settings.mode);
        assert_eq!(mode("", &[("PGSSLMODE", "verify-ca")]).unwrap(), TlsMode::Verify);
        assert_eq!(mode("sslmode=require", &[("PGSSLROOTCERT", "ca.pem")]).unwrap(), TlsMode::Verify);
        assert_eq!(mode("", &[("PGSSLROOTCERT", "ca.pem")]).unwrap(), TlsMode::Prefer);
        assert!(mode("", &[("PGSSLMODE", "verify-ful")]).unwrap_err().to_string().contains("PGSSLMODE"));
    }
}
