//! Hands the TLS settings to sqlx.

use sqlx::postgres::{PgConnectOptions, PgSslMode};
use url::Url;

use crate::driver::server::TlsOptions;
use crate::driver::tls::{TlsMode, TlsSettings};
use crate::error::Result;

impl TlsOptions for PgConnectOptions {
    fn with_tls_of(self, url: &Url) -> Result<Self> {
        let settings = TlsSettings::of(url, |name| std::env::var(name).ok().filter(|value| !value.is_empty()))?;
        let mut options = self.ssl_mode(match settings.mode {
            TlsMode::Disable => PgSslMode::Disable,
            TlsMode::Prefer => PgSslMode::Prefer,
            TlsMode::Require => PgSslMode::Require,
            TlsMode::Verify => PgSslMode::VerifyFull,
        });
        if let Some(pem) = settings.authority {
            options = options.ssl_root_cert_from_pem(pem);
        }
        if let Some(pem) = settings.certificate {
            options = options.ssl_client_cert_from_pem(pem);
        }
        if let Some(pem) = settings.key {
            options = options.ssl_client_key_from_pem(pem);
        }
        Ok(options)
    }
}
