//! Distances between vectors, which SQLite has no functions for.

use rusqlite::functions::FunctionFlags;
use rusqlite::{Connection, Error, Result};

use crate::dialect::distance_function;
use crate::value::{Distance, numbers_in};

pub(super) fn register(database: &Connection, flags: FunctionFlags) -> Result<()> {
    for kind in [Distance::Cosine, Distance::L2, Distance::InnerProduct] {
        database.create_scalar_function(distance_function(kind), 2, flags, move |call| {
            let vector = |argument| {
                call.get_raw(argument).as_blob_or_null().map_err(|cause| Error::UserFunctionError(cause.into()))
            };
            let (Some(a), Some(b)) = (vector(0)?, vector(1)?) else { return Ok(None) };
            if a.len() != b.len() {
                return Err(Error::UserFunctionError("the vectors differ in length".into()));
            }
            Ok(Some(distance(kind, a, b)))
        })?;
    }
    Ok(())
}

/// The same distances as pgvector's, where the inner product is negated so that a smaller one is nearer.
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

#[cfg(test)]
mod tests {
    use super::*;

    fn between(kind: Distance, a: [f32; 2], b: [f32; 2]) -> f64 {
        distance(kind, &a.map(f32::to_le_bytes).concat(), &b.map(f32::to_le_bytes).concat())
    }

    #[test]
    fn nearer_vectors_have_smaller_distances() {
        assert_eq!(between(Distance::L2, [0.0, 0.0], [3.0, 4.0]), 5.0);
        assert_eq!(between(Distance::InnerProduct, [1.0, 2.0], [3.0, 4.0]), -11.0);
        assert_eq!(between(Distance::Cosine, [1.0, 0.0], [0.0, 2.0]), 1.0);
    }

    #[test]
    fn zeros_are_the_farthest_in_direction() {
        assert_eq!(between(Distance::Cosine, [0.0, 0.0], [1.0, 2.0]), f64::INFINITY);
    }
}
