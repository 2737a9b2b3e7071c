//! The option `ssl`, as TypeORM's users write it: `true`, the name of a mode, or an object such as
//! `{"rejectUnauthorized": true, "ca": "-----BEGIN CERTIFICATE-----.."}`.
//!
//! Each of its keys is honoured or refused. One that was passed over could send a password to a server that nobody
//! has checked.

use serde::de::Error;
use serde::{Deserialize, Deserializer};
use serde_json::{Map, Value};

use super::lenient;
use crate::driver::{ServerProtocol, TlsMode};

/// What `ssl` asks for. A certificate or key is the text of a PEM file, or its path.
#[derive(Clone)]
pub(super) struct TlsOption {
    mode: TlsMode,
    authority: Option<String>,
    certificate: Option<String>,
    key: Option<String>,
}

impl TlsOption {
    /// Reads the option. It is `None` if it asks for nothing, which leaves the choice to the URL.
    pub(super) fn read<'de, D: Deserializer<'de>>(deserializer: D) -> Result<Option<Self>, D::Error> {
        let value = Value::deserialize(deserializer)?;
        if let Some(mode) = value.as_str().and_then(|name| TlsMode::named(name.trim())) {
            return Ok(Some(Self::of_mode(mode)));
        }
        match value {
            Value::Object(settings) => Self::of_object(settings).map(Some),
            flag => Ok(lenient::to_flag::<D::Error>(flag)?.then(|| Self::of_mode(TlsMode::Verify))),
        }
    }

    fn of_mode(mode: TlsMode) -> Self {
        Self { mode, authority: None, certificate: None, key: None }
    }

    fn of_object<E: Error>(settings: Map<String, Value>) -> Result<Self, E> {
        let mut option = Self::of_mode(TlsMode::Verify);
        for (name, value) in settings {
            match name.as_str() {
                _ if value.is_null() => {}
                "rejectUnauthorized" => {
                    if !lenient::to_flag::<E>(value)? {
                        option.mode = TlsMode::Require;
                    }
                }
                "ca" => option.authority = lenient::text(value).map_err(E::custom)?,
                "cert" => option.certificate = lenient::text(value).map_err(E::custom)?,
                "key" => option.key = lenient::text(value).map_err(E::custom)?,
                // An object always requires TLS, and the driver speaks nothing older than version 1.2.
                "require" => {}
                "minVersion" if value == "TLSv1.2" => {}
                _ => {
                    return Err(E::custom(format!(
                        "`ssl.{name}` cannot be honoured: `ssl` takes `rejectUnauthorized`, `ca`, `cert` and `key`"
                    )));
                }
            }
        }
        // Node's drivers check nothing then, whereas a URL that names an authority has the server checked.
        if option.mode == TlsMode::Require {
            option.authority = None;
        }
        Ok(option)
    }

    pub(super) fn mode(&self) -> TlsMode {
        self.mode
    }

    /// The parameters that ask for the same in a URL.
    pub(super) fn parameters(&self, protocol: ServerProtocol) -> Vec<(&'static str, &str)> {
        let mut parameters = vec![("sslmode", self.mode.name(protocol))];
        for (name, value) in [("ssl-ca", &self.authority), ("ssl-cert", &self.certificate), ("ssl-key", &self.key)] {
            parameters.extend(value.as_deref().map(|value| (name, value)));
        }
        parameters
    }
}
