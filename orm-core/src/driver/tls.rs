//! The TLS settings in the URL of a server.

use url::Url;

use super::protocol::ServerProtocol;
use crate::error::{Result, error};

/// The names of the parameter that gives the mode.
const MODE: &[&str] = &["sslmode", "ssl-mode"];
/// The names of the parameter that gives the certificate authority.
const AUTHORITY: &[&str] = &["ssl-ca", "sslca", "sslrootcert", "ssl-root-cert"];
/// The names of each TLS setting.
const SETTINGS: [&[&str]; 4] = [MODE, AUTHORITY, &["sslcert", "ssl-cert"], &["sslkey", "ssl-key"]];

/// How much a connection insists on TLS, from the weakest to the strongest.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum TlsMode {
    Disable,
    /// Encrypts if the server offers it.
    Prefer,
    /// Encrypts, and accepts any certificate.
    Require,
    /// Also checks that a trusted authority has signed the certificate.
    VerifyAuthority,
    /// Also checks that the certificate is that of the host.
    VerifyIdentity,
}

impl TlsMode {
    const ALL: [Self; 5] = [Self::Disable, Self::Prefer, Self::Require, Self::VerifyAuthority, Self::VerifyIdentity];

    /// The mode that has this name under either protocol, in any case.
    pub(super) fn named(name: &str) -> Option<Self> {
        let protocols = [ServerProtocol::Postgres, ServerProtocol::MySql];
        Self::ALL
            .into_iter()
            .find(|mode| protocols.iter().any(|&protocol| mode.name(protocol).eq_ignore_ascii_case(name)))
    }

    /// The value of `sslmode` that sqlx takes.
    pub(crate) fn name(self, protocol: ServerProtocol) -> &'static str {
        let (on_postgres, on_mysql) = match self {
            Self::Disable => ("disable", "disabled"),
            Self::Prefer => ("prefer", "preferred"),
            Self::Require => ("require", "required"),
            Self::VerifyAuthority => ("verify-ca", "verify_ca"),
            Self::VerifyIdentity => ("verify-full", "verify_identity"),
        };
        match protocol {
            ServerProtocol::Postgres => on_postgres,
            ServerProtocol::MySql => on_mysql,
        }
    }
}

/// Whoever names an authority means the server to be checked against it, which sqlx does only in a `verify` mode. So
/// this adds such a mode to the parameters, unless they ask for less than encryption.
pub(super) fn enforce_authority(protocol: ServerProtocol, parameters: &mut Vec<(String, String)>) -> Result<()> {
    let value_of =
        |names: &[&str]| parameters.iter().rfind(|(name, _)| names.contains(&name.as_str())).map(|(_, value)| value);
    let Some(authority) = value_of(AUTHORITY) else { return Ok(()) };
    if !authority.contains("-----BEGIN") && !std::path::Path::new(authority).is_file() {
        return Err(error!(Config, "the certificate file {authority} does not exist"));
    }
    let stricter = match value_of(MODE) {
        None => TlsMode::VerifyIdentity,
        Some(mode) if TlsMode::named(mode) == Some(TlsMode::Require) => TlsMode::VerifyAuthority,
        Some(_) => return Ok(()),
    };
    parameters.push(("sslmode".into(), stricter.name(protocol).into()));
    Ok(())
}

/// Gives a replica each TLS setting of the primary that its own URL leaves open, except that of doing without TLS.
pub(super) fn inherit(replica: &mut Url, primary: &Url) {
    for names in SETTINGS {
        let find = |url: &Url| url.query_pairs().into_owned().filter(|(name, _)| names.contains(&name.as_str())).last();
        if let Some((name, value)) = find(primary)
            && !value.to_ascii_lowercase().starts_with("disable")
            && find(replica).is_none()
        {
            replica.query_pairs_mut().append_pair(&name, &value);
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

    fn mode_with_authority(mode: Option<&str>) -> String {
        let mut parameters = vec![("ssl-ca".to_owned(), "-----BEGIN CERTIFICATE-----".to_owned())];
        if let Some(mode) = mode {
            parameters.push(("sslmode".into(), mode.into()));
        }
        enforce_authority(ServerProtocol::MySql, &mut parameters).unwrap();
        parameters.pop().unwrap().1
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
    fn naming_an_authority_makes_the_connection_check_it() {
        assert_eq!(mode_with_authority(None), "verify_identity");
        assert_eq!(mode_with_authority(Some("REQUIRED")), "verify_ca");
        assert_eq!(mode_with_authority(Some("disabled")), "disabled");
    }
}
