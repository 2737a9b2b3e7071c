//! The result of a catalog query as texts, whichever type the driver chose for each value.

use crate::error::{Error, Result, error};
use crate::value::Value;

#[derive(Debug, Default)]
pub(crate) struct CatalogRows(Vec<Vec<Option<String>>>);

impl CatalogRows {
    /// Bytes that are not UTF-8 are an error. A plan restates what the catalog shows, so a replacement character would
    /// end up in a default or a comment without a word.
    pub(crate) fn decode(rows: Vec<Vec<Value>>) -> Result<Self> {
        rows.into_iter().map(decode_row).collect::<Result<_>>().map(Self)
    }

    /// The first `N` values of each row, with `None` for NULL.
    pub(crate) fn texts<const N: usize>(self) -> impl Iterator<Item = [Option<String>; N]> {
        self.0.into_iter().map(|row| {
            let mut values = row.into_iter();
            std::array::from_fn(|_| values.next().flatten())
        })
    }

    /// The first `N` values of each row, with "" for NULL.
    pub(crate) fn strings<const N: usize>(self) -> impl Iterator<Item = [String; N]> {
        self.texts().map(|row| row.map(Option::unwrap_or_default))
    }
}

/// The results of some queries, to be read in their order. A query that a server is too old for counts as having no rows.
pub(super) struct Results(std::vec::IntoIter<CatalogRows>);

impl Results {
    pub(super) fn new(results: Vec<CatalogRows>) -> Self {
        Self(results.into_iter())
    }

    pub(super) fn take(&mut self) -> CatalogRows {
        self.0.next().unwrap_or_default()
    }
}

fn decode_row(row: Vec<Value>) -> Result<Vec<Option<String>>> {
    let mut texts = Vec::with_capacity(row.len());
    for value in row {
        let text = match value {
            Value::Null => None,
            Value::Text(text) | Value::Decimal(text) => Some(text),
            Value::Bytes(bytes) => Some(String::from_utf8(bytes).map_err(|cause| not_utf8(&texts, cause.as_bytes()))?),
            other => Some(other.to_json().to_string()),
        };
        texts.push(text);
    }
    Ok(texts)
}

/// A row starts with the names of what it describes, so the error shows the `earlier` values of the row.
fn not_utf8(earlier: &[Option<String>], bytes: &[u8]) -> Error {
    let names: Vec<&str> = earlier.iter().flatten().map(String::as_str).take(2).collect();
    let start = bytes[..bytes.len().min(120)].escape_ascii();
    error!(
        Schema,
        "the catalog describes `{}` with text that is not valid UTF-8, and a plan could change that text. Define it \
         anew over a connection in UTF-8. It starts with: {start}",
        names.join(".")
    )
}

pub(super) fn non_empty(text: String) -> Option<String> {
    if text.is_empty() { None } else { Some(text) }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_value_is_read_as_text() {
        let row = vec![Value::Bytes("é".into()), Value::Int(1), Value::Null];
        let rows: Vec<[String; 4]> = CatalogRows::decode(vec![row]).unwrap().strings().collect();
        assert_eq!(rows, [["é", "1", "", ""]]);
    }

    #[test]
    fn bad_bytes_are_refused_with_the_name_of_their_column() {
        let row = vec![Value::Text("user".into()), Value::Text("city".into()), Value::Bytes(b"K\xf6ln".into())];
        let message = CatalogRows::decode(vec![row]).unwrap_err().to_string();
        assert!(message.contains("`user.city`") && message.contains("not valid UTF-8"), "{message}");
        assert!(message.ends_with(r"K\xf6ln"), "{message}");
    }
}
