//! The application's source of passwords that change, such as the tokens of a cloud's identity service.

use std::error::Error as StdError;
use std::fmt;
use std::sync::Arc;

use futures_util::future::BoxFuture;

use crate::error::{Result, error};

type Cause = Box<dyn StdError + Send + Sync>;
type Fetch = dyn Fn(String) -> BoxFuture<'static, Result<String, Cause>> + Send + Sync;

/// Gives the present password for a host.
#[derive(Clone)]
pub(crate) struct PasswordProvider(Arc<Fetch>);

impl PasswordProvider {
    /// Each call consumes a clone of `fetch`. The future of an `Fn` could not borrow what an async closure has captured,
    /// and that of an `AsyncFn` cannot be required to be `Send`.
    pub(crate) fn new<F, Fut, E>(fetch: F) -> Self
    where
        F: FnOnce(String) -> Fut + Clone + Send + Sync + 'static,
        Fut: Future<Output = Result<String, E>> + Send + 'static,
        E: Into<Cause>,
    {
        Self(Arc::new(move |host| {
            let fetching = fetch.clone()(host);
            Box::pin(async move { fetching.await.map_err(Into::into) })
        }))
    }

    #[cfg_attr(
        not(any(feature = "postgres", feature = "mysql")),
        allow(dead_code, reason = "only servers have logins")
    )]
    pub(super) async fn password_for(&self, host: &str) -> Result<String> {
        let fetched = (self.0)(host.to_owned()).await;
        fetched.map_err(|cause| error!(Connection, "the `password_provider` failed: {cause}").with_turned_away(true))
    }
}

impl fmt::Debug for PasswordProvider {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("PasswordProvider")
    }
}
