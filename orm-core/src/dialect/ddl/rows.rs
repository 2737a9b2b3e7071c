//! Reads the rows of a catalog query, whichever variant the driver chose for a value.

use crate::value::Value;

pub(crate) type CatalogRows = Vec<Vec<Value>>;

/// Each row as `N` texts, with `None` for NULL.
pub(super) fn texts<const N: usize>(rows: Option<CatalogRows>) -> impl Iterator<Item = [Option<String>; N]> {
    rows.into_iter().flatten().map(|row| {
        let mut values = row.into_iter();
        std::array::from_fn(|_| match values.next()? {
            Value::Null => None,
            Value::Text(text) | Value::Decimal(text) => Some(text),
            Value::Bytes(bytes) => Some(String::from_utf8_lossy(&bytes).into_owned()),
            other => Some(other.to_json().to_string()),
        })
    })
}

/// Each row as `N` texts, with "" for NULL.
pub(super) fn strings<const N: usize>(rows: Option<CatalogRows>) -> impl Iterator<Item = [String; N]> {
    texts(rows).map(|row| row.map(Option::unwrap_or_default))
}

pub(super) fn non_empty(text: String) -> Option<String> {
    (!text.is_empty()).then_some(text)
}
