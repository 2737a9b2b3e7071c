//! Lost connections, failover and replicas. These need a direct way to the server, without a pooler between.

pub mod network;
mod replicas;
