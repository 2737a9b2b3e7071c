//! Hands the TLS settings to sqlx.

use sqlx::mysql::{MySqlConnectOptions, MySqlSslMode};
use url::Url;

use crate::driver::server::TlsOptions;
use crate::driver::tls::{TlsMode, TlsSettings};
use crate::error::Result;

impl TlsOptions for MySqlConnectOptions {
    fn with_tls_of(self, url: &Url) -> Result<Self> {
        let settings = TlsSettings::of(url, |_| None)?;
        let mut options = self.ssl_mode(match settings.mode {
            TlsMode::Disable => MySqlSslMode::Disabled,
            TlsMode::Prefer => MySqlSslMode::Preferred,
            TlsMode::Require => MySqlSslMode::Required,
            TlsMode::Verify => MySqlSslMode::VerifyIdentity,
        });
        if let Some(pem) = settings.authority {
            options = options.ssl_ca_from_pem(pem);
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
