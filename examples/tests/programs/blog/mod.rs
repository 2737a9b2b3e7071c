//! `blog`, over real HTTP.

mod bad_input;
mod concurrency;
mod manual;
mod posts;
mod server;
mod start_up;
