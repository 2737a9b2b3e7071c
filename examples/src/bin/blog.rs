//! The blog service, as in `cargo run -p orm-examples --bin blog`.
//!
//! It listens on `127.0.0.1` and `PORT` (3000), and uses the SQLite file `blog.db` unless `DATABASE_URL` names another
//! database. It syncs its tables, or with `APP_ENV=production` runs its migrations.

use std::env;
use std::error::Error;
use std::net::Ipv4Addr;
use std::process::ExitCode;
use std::time::Duration;

use orm_core::DataSource;
use orm_examples::blog;
use orm_migrate::Migrator;
use tokio::net::TcpListener;
use tokio::signal;

#[tokio::main]
async fn main() -> ExitCode {
    tracing_subscriber::fmt().with_writer(std::io::stderr).init();
    match serve().await {
        Ok(()) => ExitCode::SUCCESS,
        Err(error) => {
            eprintln!("error: {error}");
            ExitCode::FAILURE
        }
    }
}

async fn serve() -> Result<(), Box<dyn Error>> {
    let port = setting("PORT", "3000").parse::<u16>().map_err(|_| "PORT must be a number up to 65535")?;
    let listener = TcpListener::bind((Ipv4Addr::LOCALHOST, port)).await;
    let listener = listener.map_err(|error| format!("cannot listen on port {port}: {error}"))?;

    let is_production = setting("APP_ENV", "development") == "production";
    let builder = DataSource::builder(setting("DATABASE_URL", "sqlite:blog.db"));
    let builder = builder.entities(blog::entities()).synchronize(!is_production);
    let db = builder.statement_timeout(Duration::from_secs(30)).connect().await?;
    if is_production {
        Migrator::new(orm_migrate::embed!("blog-migrations")).run(&db).await?;
    }

    let stop = stop_signal()?;
    println!("Listening on http://{}", listener.local_addr()?);
    axum::serve(listener, blog::router(db.clone())).with_graceful_shutdown(stop).await?;
    db.close().await;
    Ok(())
}

fn setting(name: &str, default: &str) -> String {
    let value = env::var_os(name).filter(|value| !value.is_empty());
    value.map_or_else(|| default.into(), |value| value.to_string_lossy().into())
}

/// Ctrl-C, or the signal with which a service manager stops a process.
fn stop_signal() -> std::io::Result<impl Future<Output = ()>> {
    #[cfg(unix)]
    let mut terminate = signal::unix::signal(signal::unix::SignalKind::terminate())?;
    #[cfg(windows)]
    let mut terminate = signal::windows::ctrl_close()?;
    Ok(async move {
        tokio::select! {
            _ = signal::ctrl_c() => {}
            _ = terminate.recv() => {}
        }
    })
}
