//! What the PostgreSQL and MySQL drivers share, as both speak through sqlx.

use futures_util::{Stream, StreamExt};
use sqlx::{ConnectOptions, Either};

use super::address::Server;
use super::connection::JobFailure;
use crate::error::{Error, Result, error};

/// The options of one of sqlx's drivers, which have the same settings for TLS and no trait for them.
pub(super) trait TlsOptions: ConnectOptions {
    /// Replaces what sqlx has read of TLS in this URL by its [`TlsSettings`](super::tls::TlsSettings).
    fn with_tls_of(self, url: &url::Url) -> Result<Self>;
}

/// The options for one host, without sqlx's own statement log.
pub(super) fn options<O: TlsOptions>(server: &Server, host: usize) -> Result<O> {
    let url = server.urls.get(host).ok_or_else(|| error!(Config, "the database URL has no host"))?;
    let options = O::from_url(url).map_err(|cause| error!(Config, "the database URL is not valid: {cause}"))?;
    Ok(options.with_tls_of(url)?.disable_statement_logging())
}

/// Translates an error that is not the server's answer. The connection is in an unknown state after one.
#[cold]
pub(super) fn transport_failure(cause: sqlx::Error) -> JobFailure {
    let error = match &cause {
        sqlx::Error::Configuration(cause) => error!(Config, "{cause}"),
        sqlx::Error::Io(cause) if cause.kind() == std::io::ErrorKind::UnexpectedEof => {
            error!(Connection, "the server closed the connection")
        }
        sqlx::Error::Io(cause) => error!(Connection, "{cause}"),
        sqlx::Error::Tls(cause) => error!(Connection, "TLS failed: {cause}"),
        _ => error!(Connection, "{cause}"),
    };
    JobFailure::broken(error.with_source(cause))
}

pub(super) fn not_writable() -> Error {
    error!(Connection, "the server takes no writes")
}

pub(super) fn too_large(size: usize, most: usize) -> Error {
    error!(InvalidValue, "the statement's values take {size} bytes, and the server accepts {most}")
}

/// Reads a reply to its end, which leaves the connection usable even if `on_row` fails. The outer error is the
/// server's, and the inner one is from `on_row`. `on_outcome` gets the counts that end each statement's rows.
pub(super) async fn drain<Outcome, Row>(
    mut reply: impl Stream<Item = sqlx::Result<Either<Outcome, Row>>> + Unpin,
    mut on_outcome: impl FnMut(Outcome),
    mut on_row: impl FnMut(&Row) -> Result<()>,
) -> sqlx::Result<Result<()>> {
    let mut result = Ok(());
    while let Some(step) = reply.next().await {
        match step? {
            Either::Left(outcome) => on_outcome(outcome),
            Either::Right(row) if result.is_ok() => result = on_row(&row),
            Either::Right(_) => {}
        }
    }
    Ok(result)
}
