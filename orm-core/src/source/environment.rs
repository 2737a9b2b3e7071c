//! Finds the database in environment variables.

use std::env;

use super::DataSourceOptions;
use super::dotenv::{DotEnv, process_variable};
use crate::error::{Result, error};

/// The URL that the environment and the nearest `.env` file give, if they give one. The environment is not changed.
#[doc(hidden)]
pub fn url_from_env() -> Result<Option<String>> {
    if let Some(url) = process_variable("DATABASE_URL")? {
        return Ok(Some(url));
    }
    // If the current folder has been deleted, there is no file to find.
    let folder = env::current_dir().unwrap_or_default();
    let path = folder.ancestors().map(|folder| folder.join(".env")).find(|path| path.is_file());
    let file = path.map(DotEnv::read).transpose()?.unwrap_or_default();

    // A database that the process was given outranks one in a file that happens to be there.
    if process_variable("DB_TYPE")?.is_none()
        && let Some(url) = file.get("DATABASE_URL")?
    {
        return Ok(Some(url));
    }
    let mut options = DataSourceOptions::default();
    options.kind = file.get("DB_TYPE")?;
    options.host = file.get("DB_HOST")?;
    options.username = file.get("DB_USER")?.or(file.get("DB_USERNAME")?);
    options.password = file.get("DB_PASSWORD")?;
    options.database = file.get("DB_DATABASE")?.or(file.get("DB_NAME")?);
    if options.kind.is_none() {
        return Ok(None);
    }
    if let Some(port) = file.get("DB_PORT")? {
        // `docker run --env-file` leaves the quotes in.
        let port = port.trim_matches([' ', '"', '\'']).parse();
        options.port = Some(port.map_err(|_| error!(Config, "{} is not a port number", file.place_of("DB_PORT")))?);
    }
    options.complete_url().map(Some).map_err(|error| error.context("the DB_ variables"))
}
