//! Makes and removes throwaway databases.

use std::path::PathBuf;

use uuid::Uuid;

use super::address::{Address, Family, sqlite_url};
use super::{Session, Settings, Statement};
use crate::error::{Result, error};
use crate::value::Value;

/// An empty database with a name of its own.
pub(crate) struct Scratch {
    pub(crate) url: String,
    place: Place,
}

enum Place {
    Folder(PathBuf),
    Server { url: String, family: Family, name: String },
}

impl Scratch {
    /// On the server of `url`, or in a temporary folder if that is a SQLite URL.
    pub(crate) async fn create(url: &str) -> Result<Self> {
        let name = format!("orm_test_{}", Uuid::now_v7().simple());
        let Address::Server(server) = Address::parse(url)? else {
            let folder = std::env::temp_dir().join(name);
            std::fs::create_dir(&folder)
                .map_err(|cause| error!(Config, "cannot make {}: {cause}", folder.display()))?;
            let url = sqlite_url(&folder.join("test.db").to_string_lossy());
            return Ok(Self { url, place: Place::Folder(folder) });
        };
        let session = Session::connect(url, &[], Settings::default()).await?;
        let created = session.script(&format!("CREATE DATABASE {name}")).await;
        session.close().await;
        created?;
        Ok(Self { url: server.url_of(&name), place: Place::Server { url: url.into(), family: server.family, name } })
    }

    /// Removes the database, also if connections to it are still open.
    pub(crate) async fn remove(&self) -> Result<()> {
        match &self.place {
            Place::Folder(folder) => std::fs::remove_dir_all(folder)
                .map_err(|cause| error!(Database, "cannot remove {}: {cause}", folder.display())),
            Place::Server { url, family, name } => {
                let session = Session::connect(url, &[], Settings::default()).await?;
                let removed = drop_database(&session, *family, name).await;
                session.close().await;
                removed
            }
        }
    }
}

async fn drop_database(session: &Session, family: Family, name: &str) -> Result<()> {
    if family == Family::Postgres {
        return session.script(&format!("DROP DATABASE {name} WITH (FORCE)")).await;
    }
    let users = "SELECT id FROM information_schema.processlist WHERE db = ?";
    for id in session.rows(Statement::read(users, vec![Value::Text(name.into())])).await?.concat() {
        if let Value::Int(id) = id {
            // It may have left by itself.
            _ = session.script(&format!("KILL {id}")).await;
        }
    }
    session.script(&format!("DROP DATABASE {name}")).await
}
