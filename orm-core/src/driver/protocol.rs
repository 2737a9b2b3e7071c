//! The protocol that a URL asks for. MariaDB and MySQL share one, and are told apart by asking the server.

/// Which driver opens a URL.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum Protocol {
    Sqlite,
    Server(ServerProtocol),
}

/// The protocol of a database that is reached over a socket.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum ServerProtocol {
    Postgres,
    MySql,
}

impl Protocol {
    /// `None` if the URL has no scheme, or an unknown one.
    pub(crate) fn of_url(url: &str) -> Option<Self> {
        let (scheme, _) = url.trim().split_once(':')?;
        match scheme.to_ascii_lowercase().as_str() {
            "sqlite" | "file" => Some(Self::Sqlite),
            "postgres" | "postgresql" => Some(Self::Server(ServerProtocol::Postgres)),
            "mysql" | "mysql2" | "mariadb" => Some(Self::Server(ServerProtocol::MySql)),
            _ => None,
        }
    }

    /// The scheme that the driver takes, which is also the name of its Cargo feature.
    pub(crate) fn name(self) -> &'static str {
        match self {
            Self::Sqlite => "sqlite",
            Self::Server(ServerProtocol::Postgres) => "postgres",
            Self::Server(ServerProtocol::MySql) => "mysql",
        }
    }
}
