//! Membership in a list of values of any length.

use std::borrow::Cow;
use std::fmt::Write;

use super::Form;
use crate::dialect::sql::padded_length;
use crate::dialect::{Backend, Dialect};
use crate::value::Value;

/// Up to here SQLite plans better with parameters than with `json_each`.
const SHORT_LIST: usize = 32;

/// The parameters that a list leaves to the rest of its statement.
const SPARE_PARAMETERS: usize = 8192;

/// The comments around a list of literals, by which it is kept out of logs.
const LITERALS: [&str; 2] = ["/*values*/", "/*end*/"];

impl Dialect {
    /// `{0}` is one of the values, which are not NULL and not empty. The statement has `bound` parameters so far.
    pub(crate) fn list(&self, values: &[Value], bound: usize) -> Form {
        if self.backend == Backend::Postgres {
            return Form::new("{0} = ANY(?)", [Value::Array(values.to_vec())]);
        }
        let mut all = values.to_vec();
        self.long_list(1, &all, bound).unwrap_or_else(|| {
            all.resize(padded_length(all.len()), all.last().cloned().unwrap_or_default());
            Form::new(format!("{{0}} IN (?{})", ", ?".repeat(all.len().saturating_sub(1))), all)
        })
    }

    /// The operands are one of the rows, `width` values each, unless a parameter for each value does better.
    pub(crate) fn long_list(&self, width: usize, values: &[Value], bound: usize) -> Option<Form> {
        match self.backend {
            _ if width > 10 => None,
            Backend::Sqlite
                if values.len() > SHORT_LIST
                    && width == 1
                    && let Some(json) = integers_as_json(values) =>
            {
                Some(Form::new("{0} IN (SELECT value FROM json_each(?))", [Value::Text(json)]))
            }
            Backend::Sqlite if values.len() > SHORT_LIST => {
                let parts = values.iter().take(width).enumerate().map(|(part, sample)| {
                    let text = if width == 1 { "value".to_owned() } else { format!("value ->> {part}") };
                    let is_bytes = |value: &Value| matches!(value, Value::Bytes(_));
                    match sample {
                        // A UUID may be asked for both as text and as bytes, and none of its texts starts with a space.
                        _ if values
                            .iter()
                            .skip(part)
                            .step_by(width)
                            .any(|other| is_bytes(other) != is_bytes(sample)) =>
                        {
                            format!("iif({text} GLOB ' *', unhex({text}, ' '), {text})")
                        }
                        Value::Bytes(_) => format!("unhex({text}, ' ')"),
                        Value::Decimal(_) => format!("CAST({text} AS NUMERIC)"),
                        _ => text,
                    }
                });
                let parts = parts.collect::<Vec<_>>().join(", ");
                let item = |value: &Value| {
                    if let Value::Bytes(bytes) = value { format!(" {}", hex(bytes)).into() } else { value.to_json() }
                };
                let json: serde_json::Value = match width {
                    1 => values.iter().map(item).collect(),
                    _ => values.chunks(width).map(|row| row.iter().map(item).collect::<serde_json::Value>()).collect(),
                };
                let text = format!("({}) IN (SELECT {parts} FROM json_each(?))", operands(width));
                Some(Form::new(text, [Value::Text(json.to_string())]))
            }
            Backend::MariaDb | Backend::MySql if self.is_too_many(values, bound) => {
                let row = |row: &[Value]| row.iter().map(mysql_literal).collect::<Option<Vec<_>>>();
                let rows = values.chunks(width).map(|values| Some(row(values)?.join(",")));
                let rows = rows.collect::<Option<Vec<_>>>()?;
                let rows = if width == 1 { rows.join(",") } else { format!("({})", rows.join("),(")) };
                Some(format!("({}) IN ({}{rows}{})", operands(width), LITERALS[0], LITERALS[1]).into())
            }
            _ => None,
        }
    }

    /// As [`long_list`](Self::long_list), with one parameter, for integer columns in a SELECT.
    ///
    /// Anywhere else the server may read the whole list again for each row: it does where the types or collations of
    /// the two sides differ, and for NOT IN in an UPDATE or DELETE.
    pub(crate) fn integer_table(&self, width: usize, values: &[Value], bound: usize) -> Option<Form> {
        let fits = self.capabilities.has_json_table && width <= 10 && self.is_too_many(values, bound);
        (fits && values.iter().all(|value| matches!(value, Value::Int(_)))).then(|| {
            let columns: Vec<_> = (0..width).map(|part| format!("c{part} BIGINT PATH '$[{part}]'")).collect();
            let rows = values.chunks(width).map(|row| row.iter().map(Value::to_json).collect::<serde_json::Value>());
            let table = format!("JSON_TABLE(?, '$[*]' COLUMNS ({})) AS list", columns.join(", "));
            let json = Value::Text(rows.collect::<serde_json::Value>().to_string());
            Form::new(format!("({}) IN (SELECT * FROM {table})", operands(width)), [json])
        })
    }

    fn is_too_many(&self, values: &[Value], bound: usize) -> bool {
        bound + padded_length(values.len()) + SPARE_PARAMETERS > self.capabilities.max_parameters
    }

    /// The most keys that one statement loads a relation for.
    pub(crate) fn keys_per_load(&self, width: usize) -> usize {
        if self.is_mysql_family() { self.max_keys(width) } else { 1 << 20 }
    }
}

fn integers_as_json(values: &[Value]) -> Option<String> {
    let numbers = values.iter().map(|value| if let Value::Int(number) = value { Some(*number) } else { None });
    serde_json::to_string(&numbers.collect::<Option<Vec<_>>>()?).ok()
}

fn operands(width: usize) -> String {
    (0..width).map(|part| format!("{{{part}}}")).collect::<Vec<_>>().join(", ")
}

/// Whether the SQL holds values, because they were too many to bind.
pub(crate) fn has_literals(sql: &str) -> bool {
    sql.contains(LITERALS[0])
}

/// The SQL as it may be shown, with a `?` in place of each list of literals.
pub(crate) fn without_literals(sql: &str) -> Cow<'_, str> {
    if !has_literals(sql) {
        return Cow::Borrowed(sql);
    }
    let parts = sql.split(LITERALS[0]).map(|part| part.split_once(LITERALS[1]).map_or(part, |(_, after)| after));
    Cow::Owned(parts.collect::<Vec<_>>().join("?"))
}

/// MySQL has no way to bind more values than its limit. A literal made here holds nothing that needs escaping, in any
/// SQL mode: text is in hexadecimal unless it has only letters, digits and the punctuation of dates.
fn mysql_literal(value: &Value) -> Option<String> {
    let only = |text: &str, others: &[u8]| text.bytes().all(|byte| byte.is_ascii_digit() || others.contains(&byte));
    Some(match value {
        Value::Bool(flag) => u8::from(*flag).to_string(),
        Value::Int(number) => number.to_string(),
        Value::Float(number) if number.is_finite() => format!("{number:e}"),
        Value::Decimal(digits) if digits.parse::<f64>().is_ok() && only(digits, b"-.") => digits.clone(),
        Value::Bytes(bytes) => format!("X'{}'", hex(bytes)),
        Value::Float(_) | Value::Decimal(_) => return None,
        _ => match value.to_json().as_str()? {
            text if text.bytes().all(|byte| byte.is_ascii_alphanumeric() || b"-_.:@ ".contains(&byte)) => {
                format!("'{text}'")
            }
            text => format!("_utf8mb4 X'{}'", hex(text.as_bytes())),
        },
    })
}

fn hex(bytes: &[u8]) -> String {
    let mut text = String::with_capacity(bytes.len() * 2);
    for byte in bytes {
        _ = write!(text, "{byte:02x}");
    }
    text
}
