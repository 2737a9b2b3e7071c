//! Logins, settings, lost connections, failover and replicas. These need a direct way to the server, without a pooler between.

mod accounts;
mod distributed;
pub mod network;
mod replicas;
mod settings;
mod silence;
