//! Writes a list into the SQL itself, since MySQL has no way to bind more values than its limit.
//!
//! This is the one place where an application's values are not bound. A literal made here holds nothing that needs
//! escaping, in any SQL mode: a text is in hexadecimal unless it has only letters, digits and the punctuation of dates.

use std::borrow::Cow;

use super::{Form, hex, operands};
use crate::value::Value;

/// The comments around a list of literals, by which it is kept out of logs.
const START: &str = "/*values*/";
const END: &str = "/*end*/";

/// `None` if one of the values has no safe literal.
pub(super) fn in_literals(width: usize, values: &[Value]) -> Option<Form> {
    let mut rows = Vec::with_capacity(values.len() / width);
    for row in values.chunks(width) {
        rows.push(row.iter().map(literal).collect::<Option<Vec<_>>>()?.join(","));
    }
    let rows = if width == 1 { rows.join(",") } else { format!("({})", rows.join("),(")) };
    Some(format!("{} IN ({START}{rows}{END})", operands(width)).into())
}

/// Whether the SQL holds values, because they were too many to bind.
pub(crate) fn has_literals(sql: &str) -> bool {
    sql.contains(START)
}

/// The SQL as it may be shown, with a `?` in place of each list of literals.
pub(crate) fn without_literals(sql: &str) -> Cow<'_, str> {
    if !has_literals(sql) {
        return Cow::Borrowed(sql);
    }
    let parts = sql.split(START).map(|part| part.split_once(END).map_or(part, |(_, after)| after));
    Cow::Owned(parts.collect::<Vec<_>>().join("?"))
}

fn literal(value: &Value) -> Option<String> {
    let is_plain_number = |digits: &str| {
        digits.parse::<f64>().is_ok() && digits.bytes().all(|byte| byte.is_ascii_digit() || b"-.".contains(&byte))
    };
    Some(match value {
        Value::Bool(flag) => u8::from(*flag).to_string(),
        Value::Int(number) => number.to_string(),
        Value::Float(number) if number.is_finite() => format!("{number:e}"),
        Value::Decimal(digits) if is_plain_number(digits) => digits.clone(),
        Value::Float(_) | Value::Decimal(_) => return None,
        Value::Bytes(bytes) => format!("X'{}'", hex(bytes)),
        _ => text_literal(value.to_json().as_str()?),
    })
}

fn text_literal(text: &str) -> String {
    if text.bytes().all(|byte| byte.is_ascii_alphanumeric() || b"-_.:@ ".contains(&byte)) {
        format!("'{text}'")
    } else {
        format!("_utf8mb4 X'{}'", hex(text.as_bytes()))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_text_with_any_sign_is_in_hexadecimal() {
        let form = in_literals(1, &[Value::Text("a-1".into()), Value::Text("'?".into())]).unwrap();
        assert_eq!(form.text, "({0}) IN (/*values*/'a-1',_utf8mb4 X'273f'/*end*/)");
    }

    #[test]
    fn a_number_that_is_not_plain_has_no_literal() {
        assert!(in_literals(1, &[Value::Decimal("1) OR (1".into())]).is_none());
        assert!(in_literals(1, &[Value::Float(f64::NAN)]).is_none());
    }

    #[test]
    fn literals_are_kept_out_of_logs() {
        let form = in_literals(2, &[1, 2, 3, 4].map(Value::Int)).unwrap();
        assert!(form.text.contains("(1,2),(3,4)"));
        assert_eq!(without_literals(&form.text), "({0}, {1}) IN (?)");
    }
}
