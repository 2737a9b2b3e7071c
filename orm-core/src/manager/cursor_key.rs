//! The key that cursors are encrypted and authenticated with.

use std::sync::{Arc, OnceLock};

use aes_gcm_siv::aead::{Aead, Generate, Payload};
use aes_gcm_siv::{Aes256GcmSiv, KeyInit};
use sha2::{Digest, Sha256};

use crate::error::{Result, error};

/// Nonces are random. Unlike plain GCM, GCM-SIV stays safe if one comes twice among a busy service's many cursors.
const NONCE_BYTES: usize = 12;

/// A key for AES-256-GCM-SIV. It has no `Debug`, so that it cannot get into a log.
#[derive(Clone)]
pub(crate) struct CursorKey(Arc<Aes256GcmSiv>);

impl CursorKey {
    /// Derives a key from a secret of any length.
    pub(crate) fn new(secret: &[u8]) -> Self {
        // The prefix keeps this key apart from any other that the application derives from the same secret.
        let key: [u8; 32] = Sha256::new_with_prefix("orm cursor key\0").chain_update(secret).finalize().into();
        Self(Arc::new(Aes256GcmSiv::new(&key.into())))
    }

    /// The random key that serves the data sources without a `cursor_key`, until the process ends.
    pub(crate) fn of_process() -> Result<&'static Self> {
        static KEY: OnceLock<CursorKey> = OnceLock::new();
        if let Some(key) = KEY.get() {
            return Ok(key);
        }
        let secret = random_bytes::<32>()?;
        Ok(KEY.get_or_init(|| {
            tracing::warn!(
                target: "orm_core::config",
                "a page is ordered by a value that it does not show, so its cursors are encrypted; \
                 without a `cursor_key`, only this process can read them"
            );
            Self::new(&secret)
        }))
    }

    /// Gives a nonce, followed by the encrypted message. `context` is not in the result, but is needed to decrypt it.
    pub(crate) fn encrypt(&self, message: &[u8], context: &[u8]) -> Result<Vec<u8>> {
        let nonce = random_bytes::<NONCE_BYTES>()?;
        let encrypted = self.0.encrypt(&nonce.into(), Payload { msg: message, aad: context });
        let encrypted = encrypted.map_err(|_| error!(Internal, "a cursor could not be encrypted"))?;
        Ok([&nonce[..], &encrypted].concat())
    }

    /// The message, or `None` unless [`encrypt`](Self::encrypt) gave just these bytes for this key and context.
    pub(crate) fn decrypt(&self, bytes: &[u8], context: &[u8]) -> Option<Vec<u8>> {
        let (&nonce, encrypted) = bytes.split_first_chunk::<NONCE_BYTES>()?;
        self.0.decrypt(&nonce.into(), Payload { msg: encrypted, aad: context }).ok()
    }
}

fn random_bytes<const N: usize>() -> Result<[u8; N]> {
    Generate::try_generate().map_err(|cause| error!(Other, "the system gave no random numbers: {cause}"))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_the_same_secret_and_context_decrypt() -> Result<()> {
        let encrypted = CursorKey::new(b"one").encrypt(b"salary", b"order")?;
        assert_eq!(CursorKey::new(b"one").decrypt(&encrypted, b"order"), Some(b"salary".to_vec()));
        assert_eq!(CursorKey::new(b"two").decrypt(&encrypted, b"order"), None);
        assert_eq!(CursorKey::new(b"one").decrypt(&encrypted, b"other"), None);
        assert_eq!(CursorKey::new(b"one").decrypt(&encrypted[..NONCE_BYTES - 1], b"order"), None);
        Ok(())
    }

    #[test]
    fn equal_messages_do_not_look_equal() -> Result<()> {
        let key = CursorKey::of_process()?;
        assert_ne!(key.encrypt(b"salary", b"")?, key.encrypt(b"salary", b"")?);
        Ok(())
    }
}
