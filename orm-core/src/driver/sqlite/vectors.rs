//! Distances between vectors, which SQLite has no functions for.

use rusqlite::functions::FunctionFlags;
use rusqlite::{Connection, Error, Result};

use crate::dialect::distance_function;
use crate::value::{Distance, numbers_in};

pub(super) fn register(database: &Connection, flags: FunctionFlags) -> Result<()> {
    for kind in [Distance::Cosine, Distance::L2, Distance::InnerProduct] {
        database.create_scalar_function(distance_function(kind), 2, flags, move |call| {
            let vector =
                |place| call.get_raw(place).as_blob_or_null().map_err(|cause| Error::UserFunctionError(cause.into()));
            match vector(0)?.zip(vector(1)?) {
                Some((a, b)) if a.len() != b.len() => {
                    Err(Error::UserFunctionError("the vectors differ in length".into()))
                }
                both => Ok(both.map(|(a, b)| distance(kind, a, b))),
            }
        })?;
    }
    Ok(())
}

fn distance(kind: Distance, a: &[u8], b: &[u8]) -> f64 {
    let pairs = numbers_in(a).map(f64::from).zip(numbers_in(b).map(f64::from));
    match kind {
        Distance::L2 => pairs.map(|(a, b)| (a - b) * (a - b)).sum::<f64>().sqrt(),
        Distance::InnerProduct => -pairs.map(|(a, b)| a * b).sum::<f64>(),
        Distance::Cosine => {
            let [ab, aa, bb] = pairs.fold([0.0; 3], |[ab, aa, bb], (a, b)| [ab + a * b, aa + a * a, bb + b * b]);
            let cosine = ab / (aa * bb).sqrt();
            // Zeros have no direction. pgvector gives NaN, which sorts last there, and which SQLite would make NULL.
            if cosine.is_nan() { f64::INFINITY } else { 1.0 - cosine.clamp(-1.0, 1.0) }
        }
    }
}
