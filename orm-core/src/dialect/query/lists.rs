//! Membership in a list of values of any length.

use std::fmt::Write;

use super::Form;
use crate::dialect::sql::padded_length;
use crate::dialect::{Backend, Dialect};
use crate::value::Value;

/// Up to here SQLite plans better with parameters than with `json_each`.
const SHORT_LIST: usize = 32;

/// The parameters that a list leaves to the rest of its statement.
const SPARE_PARAMETERS: usize = 8192;

impl Dialect {
    /// `{0}` is one of the values, which are not NULL and not empty. The statement has `bound` parameters so far.
    pub(crate) fn list(&self, values: &[Value], bound: usize) -> Form {
        if self.backend == Backend::Postgres {
            return Form::new("{0} = ANY(?)", [Value::Array(values.to_vec())]);
        }
        let mut all = Vec::with_capacity(values.len());
        for value in values {
            match self.time_spellings(value) {
                Some(spellings) => all.extend(spellings),
                None => all.push(value.clone()),
            }
        }
        self.long_list(1, &all, bound).unwrap_or_else(|| {
            all.resize(padded_length(all.len()), all.last().cloned().unwrap_or_default());
            Form::new(format!("{{0}} IN (?{})", ", ?".repeat(all.len().saturating_sub(1))), all)
        })
    }

    /// The operands are one of the rows, `width` values each, unless a parameter for each value does better.
    pub(crate) fn long_list(&self, width: usize, values: &[Value], bound: usize) -> Option<Form> {
        let operands = || (0..width).map(|part| format!("{{{part}}}")).collect::<Vec<_>>().join(", ");
        match self.backend {
            _ if width > 10 => None,
            Backend::Sqlite if values.len() > SHORT_LIST => {
                let parts = values.iter().take(width).enumerate().map(|(part, sample)| {
                    let text = if width == 1 { "value".to_owned() } else { format!("value ->> {part}") };
                    match sample {
                        Value::Bytes(_) => format!("unhex({text})"),
                        Value::Decimal(_) => format!("CAST({text} AS NUMERIC)"),
                        _ => text,
                    }
                });
                let parts = parts.collect::<Vec<_>>().join(", ");
                let item =
                    |value: &Value| if let Value::Bytes(bytes) = value { hex(bytes).into() } else { value.to_json() };
                let json: serde_json::Value = match width {
                    1 => values.iter().map(item).collect(),
                    _ => values.chunks(width).map(|row| row.iter().map(item).collect::<serde_json::Value>()).collect(),
                };
                let text = format!("({}) IN (SELECT {parts} FROM json_each(?))", operands());
                Some(Form::new(text, [Value::Text(json.to_string())]))
            }
            Backend::MariaDb | Backend::MySql
                if bound + padded_length(values.len()) + SPARE_PARAMETERS > self.max_parameters =>
            {
                let row = |row: &[Value]| row.iter().map(mysql_literal).collect::<Option<Vec<_>>>();
                let rows = values.chunks(width).map(|values| Some(row(values)?.join(",")));
                let rows = rows.collect::<Option<Vec<_>>>()?;
                let rows = if width == 1 { rows.join(",") } else { format!("({})", rows.join("),(")) };
                Some(format!("({}) IN ({rows})", operands()).into())
            }
            _ => None,
        }
    }

    /// The most keys that one statement loads a relation for.
    pub(crate) fn keys_per_load(&self, width: usize) -> usize {
        if self.is_mysql_family() { self.max_keys(width) } else { 1 << 20 }
    }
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
