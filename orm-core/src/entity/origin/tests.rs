//! Origins that are recorded and recalled without a database.
