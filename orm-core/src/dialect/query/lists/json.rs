//! Binds a whole list as one JSON text, which a function of the database turns into rows.

use super::{Form, hex, operands};
use crate::value::Value;

/// SQLite's form: `({0}, {1}) IN (SELECT value ->> 0, value ->> 1 FROM json_each(?))`.
pub(super) fn in_json_each(width: usize, values: &[Value]) -> Form {
    if width == 1
        && let Some(json) = integers_as_json(values)
    {
        return Form::new("{0} IN (SELECT value FROM json_each(?))", [Value::Text(json)]);
    }
    let read_part = |part: usize| {
        let member = if width == 1 { "value".to_owned() } else { format!("value ->> {part}") };
        as_stored(&member, values.iter().skip(part).step_by(width))
    };
    let parts: Vec<_> = (0..width).map(read_part).collect();
    let json: serde_json::Value = match width {
        1 => values.iter().map(to_json).collect(),
        _ => values.chunks(width).map(|row| row.iter().map(to_json).collect::<serde_json::Value>()).collect(),
    };
    let text = format!("{} IN (SELECT {} FROM json_each(?))", operands(width), parts.join(", "));
    Form::new(text, [Value::Text(json.to_string())])
}

/// The most common list, written without a tree of JSON values in between.
fn integers_as_json(values: &[Value]) -> Option<String> {
    let numbers = values.iter().map(|value| if let Value::Int(number) = value { Some(*number) } else { None });
    serde_json::to_string(&numbers.collect::<Option<Vec<_>>>()?).ok()
}

/// JSON has no bytes, so those go in hexadecimal. A space before them tells them from any spelling of a UUID as text.
fn to_json(value: &Value) -> serde_json::Value {
    match value {
        Value::Bytes(bytes) => format!(" {}", hex(bytes)).into(),
        other => other.to_json(),
    }
}

/// The SQL that turns a member of the JSON list back into the type of `values`.
fn as_stored<'v>(member: &str, mut values: impl Iterator<Item = &'v Value>) -> String {
    let is_bytes = |value: &Value| matches!(value, Value::Bytes(_));
    match values.next() {
        // A UUID may be asked for both as text and as bytes.
        Some(first) if values.any(|other| is_bytes(other) != is_bytes(first)) => {
            format!("iif({member} GLOB ' *', unhex({member}, ' '), {member})")
        }
        Some(Value::Bytes(_)) => format!("unhex({member}, ' ')"),
        Some(Value::Decimal(_)) => format!("CAST({member} AS NUMERIC)"),
        _ => member.to_owned(),
    }
}

/// The form of MySQL and MariaDB, for integers.
pub(super) fn in_json_table(width: usize, values: &[Value]) -> Form {
    let columns: Vec<_> = (0..width).map(|part| format!("c{part} BIGINT PATH '$[{part}]'")).collect();
    let table = format!("JSON_TABLE(?, '$[*]' COLUMNS ({})) AS list", columns.join(", "));
    let rows = values.chunks(width).map(|row| row.iter().map(Value::to_json).collect::<serde_json::Value>());
    let json = Value::Text(rows.collect::<serde_json::Value>().to_string());
    Form::new(format!("{} IN (SELECT * FROM {table})", operands(width)), [json])
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn each_part_of_a_key_is_read_back_as_its_type() {
        let form = in_json_each(2, &[Value::Decimal("1.5".into()), Value::Bytes(vec![0xab])]);
        let parts = "CAST(value ->> 0 AS NUMERIC), unhex(value ->> 1, ' ')";
        assert_eq!(form.text, format!("({{0}}, {{1}}) IN (SELECT {parts} FROM json_each(?))"));
        assert!(matches!(&form.values[..], [Value::Text(json)] if json.ends_with(r#"," ab"]]"#)));
    }

    #[test]
    fn bytes_and_texts_in_one_list_are_told_apart_by_a_space() {
        let form = in_json_each(1, &[Value::Text("ab".into()), Value::Bytes(vec![0xab])]);
        assert!(form.text.contains("iif(value GLOB ' *', unhex(value, ' '), value)"));
        assert_eq!(form.values, [Value::Text(r#"["ab"," ab"]"#.into())]);
    }
}
