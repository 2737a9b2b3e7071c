//! Defaults and conditions in a normal form, because every database respells them.
//!
//! PostgreSQL shows the default `1.50` as `'1.50'::numeric`, and MariaDB shows `now()` as `current_timestamp()`. Compared
//! as text, each would be a change in every sync.

use super::tokens::{DdlToken, unwrapped};
use crate::catalog::Shape;
use crate::dialect::{Dialect, TokenKind};
use crate::value::{ColumnType, Value};

/// What a default means.
#[derive(Debug, Clone, PartialEq)]
pub(crate) enum DefaultForm {
    /// A constant. NULL also stands for having no default.
    Literal(Value),
    /// The current time.
    Now,
    /// Any other SQL, in the form of [`Dialect::loose_condition`].
    Expression(String),
}

impl DefaultForm {
    /// Whether this is the current time by any clock, also in a form that cannot replace [`Self::Now`].
    pub(crate) fn is_current_time(&self) -> bool {
        match self {
            Self::Literal(_) => false,
            Self::Now => true,
            Self::Expression(text) => OTHER_CLOCKS.iter().any(|clock| text.eq_ignore_ascii_case(clock)),
        }
    }
}

const OTHER_CLOCKS: &[&str] = &[
    "clock_timestamp",
    "statement_timestamp",
    "utc_timestamp",
    "timezone 'utc' , now",
    "now at time zone 'utc'",
    "strftime '%Y-%m-%dT%H:%M:%fZ' , 'now'",
];

/// The ways to ask for the current time, as [`loose_text`] spells them.
const NOW: &[&str] =
    &["now", "localtimestamp", "transaction_timestamp", "datetime 'now'", "strftime '%Y-%m-%d %H:%M:%f' , 'now'"];

/// Functions that MariaDB's catalog calls by another name.
const SYNONYMS: &[(&str, &str)] = &[
    ("lcase", "lower"),
    ("ucase", "upper"),
    ("substr", "substring"),
    ("ceiling", "ceil"),
    ("curdate", "current_date"),
    ("curtime", "current_time"),
    ("current_timestamp", "now"),
];

/// The words that continue the name of a type in a cast.
const TYPE_WORDS: &[&str] = &["varying", "precision", "with", "without", "time", "zone"];

impl Dialect {
    pub(crate) fn default_form(&self, sql: Option<&str>, shape: &Shape) -> DefaultForm {
        let tokens = without_casts(self.tokens(sql.unwrap_or("NULL")));
        let text = match unwrapped(&tokens) {
            [null] if null.is("null") => return DefaultForm::Literal(Value::Null),
            [flag] if flag.is_any(&["true", "false"]) => u8::from(flag.is("true")).to_string(),
            [only] if matches!(only.kind, TokenKind::Text | TokenKind::Number | TokenKind::QuotedName) => {
                only.text.clone()
            }
            [sign, number] if sign.is_any(&["-", "+"]) && number.kind == TokenKind::Number => {
                format!("{}{}", sign.text.trim_start_matches('+'), number.text)
            }
            [prefix, digits] if prefix.is("x") && digits.kind == TokenKind::Text => format!("\\x{}", digits.text),
            [prefix, digits] if prefix.is("b") && digits.kind == TokenKind::Text => digits.text.clone(),
            tokens => {
                let text = loose_text(tokens);
                let is_now = NOW.contains(&text.trim_end_matches(|c: char| c.is_ascii_digit() || c == ' '));
                return if is_now { DefaultForm::Now } else { DefaultForm::Expression(text) };
            }
        };
        DefaultForm::Literal(self.literal_value(text, shape))
    }

    /// Whether two defaults of one column mean the same.
    pub(crate) fn same_default(&self, a: Option<&str>, b: Option<&str>, shape: &Shape) -> bool {
        if a == b {
            return true;
        }
        if self.capabilities.mangles_defaults && [a, b].into_iter().flatten().any(|sql| sql.chars().any(is_wide)) {
            let form = |sql: Option<&str>| self.default_form(sql.map(mangled).as_deref(), shape);
            return form(a) == form(b);
        }
        self.default_form(a, shape) == self.default_form(b, shape)
    }

    /// A condition without its quotes, casts, parentheses and case: what survives a catalog's respelling.
    pub(crate) fn loose_condition(&self, sql: &str) -> String {
        loose_text(&without_casts(self.tokens(sql)))
    }

    fn literal_value(&self, text: String, shape: &Shape) -> Value {
        let read = |ty: ColumnType, text: &str| Value::Text(text.to_owned()).coerce(&ty).ok();
        let value = match shape {
            Shape::Bool => match text.to_lowercase().as_str() {
                "1" | "t" | "true" => Some(Value::Bool(true)),
                "0" | "f" | "false" => Some(Value::Bool(false)),
                _ => None,
            },
            Shape::Int { .. } | Shape::Decimal(_) => read(ColumnType::Decimal, &text),
            Shape::Float { single: true } => text.parse::<f32>().ok().map(|number| Value::Float(number.into())),
            Shape::Float { single: false } => text.parse().ok().map(Value::Float),
            Shape::Uuid => read(ColumnType::Uuid, &text),
            Shape::Date => read(ColumnType::Date, &text),
            Shape::Time { .. } => read(ColumnType::Time, &text),
            Shape::DateTime { .. } => {
                read(ColumnType::DateTime, &text).or_else(|| read(ColumnType::DateTime, &format!("{text}:00")))
            }
            Shape::Json => read(ColumnType::Json, &text),
            Shape::Bytes(_) => Some(Value::Bytes(hex_bytes(&text).unwrap_or_else(|| text.clone().into_bytes()))),
            Shape::Array(element) => array_items(&text)
                .map(|items| Value::Array(items.into_iter().map(|item| self.literal_value(item, element)).collect())),
            _ => None,
        };
        value.unwrap_or(Value::Text(text))
    }

    /// A value as a literal, for the variants that every database writes alike.
    pub(super) fn common_literal(&self, value: &Value) -> String {
        match value {
            Value::Null => "NULL".into(),
            Value::Bool(flag) => u8::from(*flag).to_string(),
            Value::Int(number) => number.to_string(),
            Value::Float(number) if number.is_finite() => format!("{number:?}"),
            Value::Decimal(digits) => digits.clone(),
            Value::Bytes(bytes) => format!("X'{}'", hex(bytes)),
            Value::Json(json) => self.text_literal(&json.to_string()),
            other => self.text_literal(&plain_text(other)),
        }
    }
}

fn is_wide(character: char) -> bool {
    character.len_utf8() > 3
}

/// A default as MySQL's catalog shows it. The servers differ in how many question marks they show for a wide character,
/// so each run of those becomes one.
fn mangled(sql: &str) -> String {
    let mut shown: Vec<char> = sql.chars().map(|character| if is_wide(character) { '?' } else { character }).collect();
    shown.dedup_by(|next, previous| *next == '?' && *previous == '?');
    String::from_iter(shown)
}

/// The emptiest value of a type.
pub(crate) fn blank_value(shape: &Shape) -> Option<Value> {
    Some(match shape {
        Shape::Bool => Value::Bool(false),
        Shape::Int { .. } | Shape::Float { .. } | Shape::Decimal(_) => Value::Int(0),
        Shape::Text { .. } => Value::Text(String::new()),
        Shape::Bytes(_) => Value::Bytes(Vec::new()),
        Shape::Uuid => Value::Uuid(uuid::Uuid::nil()),
        Shape::Date => Value::Date(Default::default()),
        Shape::Time { .. } => Value::Time(Default::default()),
        Shape::DateTime { .. } => Value::DateTime(Default::default()),
        Shape::Json => Value::Json(Box::default()),
        Shape::Enum(labels) => Value::Text(labels.first()?.clone()),
        Shape::Array(_) => Value::Array(Vec::new()),
        Shape::Other => return None,
    })
}

pub(super) fn plain_text(value: &Value) -> String {
    match value.to_json() {
        serde_json::Value::String(text) => text,
        json => json.to_string(),
    }
}

pub(super) fn hex(bytes: &[u8]) -> String {
    bytes.iter().map(|byte| format!("{byte:02x}")).collect()
}

pub(super) fn hex_bytes(text: &str) -> Option<Vec<u8>> {
    let digits = text.strip_prefix("\\x").or_else(|| text.strip_prefix("0x"))?;
    (0..digits.len()).step_by(2).map(|at| u8::from_str_radix(digits.get(at..at + 2)?, 16).ok()).collect()
}

/// The elements of a PostgreSQL array literal.
fn array_items(text: &str) -> Option<Vec<String>> {
    let inner = text.strip_prefix('{')?.strip_suffix('}')?;
    let mut items = Vec::new();
    let mut item = String::new();
    let mut quoted = false;
    let mut characters = inner.chars();
    while let Some(character) = characters.next() {
        match character {
            '\\' => item.extend(characters.next()),
            '"' => quoted = !quoted,
            ',' if !quoted => items.push(std::mem::take(&mut item)),
            ' ' if !quoted => {}
            _ => item.push(character),
        }
    }
    if !inner.is_empty() {
        items.push(item);
    }
    Some(items)
}

/// Takes out PostgreSQL's `::type`, and MySQL's `_charset` before a text.
fn without_casts(tokens: Vec<DdlToken>) -> Vec<DdlToken> {
    let mut kept: Vec<DdlToken> = Vec::new();
    let mut rest = tokens.as_slice();
    loop {
        rest = match rest {
            [] => return kept,
            [first, second, _, after @ ..] if first.is(":") && second.is(":") => after_type(after),
            [charset, text, ..]
                if charset.is_any(&["_utf8mb4", "_utf8mb3", "_latin1"]) && text.kind == TokenKind::Text =>
            {
                &rest[1..]
            }
            [token, after @ ..] => {
                kept.push(token.clone());
                after
            }
        };
    }
}

/// Skips the rest of a type's name, after its first word.
fn after_type(mut rest: &[DdlToken]) -> &[DdlToken] {
    loop {
        rest = match rest {
            [dot, _, after @ ..] if dot.is(".") => after,
            [open, close, after @ ..] if open.is("[") && close.is("]") => after,
            [open, ..] if open.is("(") => &rest[super::tokens::closing(rest, 0) + 1..],
            [word, after @ ..] if word.is_any(TYPE_WORDS) => after,
            _ => return rest,
        };
    }
}

/// The tokens with one space between them, without parentheses, and with each word in one spelling.
fn loose_text(tokens: &[DdlToken]) -> String {
    let spell = |token: &DdlToken| match token.kind {
        TokenKind::Text if token.text.parse::<f64>().is_err() => format!("'{}'", token.text),
        _ => {
            let word = token.text.to_lowercase();
            SYNONYMS.iter().find(|(other, _)| *other == word).map_or(word, |(_, usual)| (*usual).to_owned())
        }
    };
    let spelled: Vec<_> = tokens.iter().filter(|token| !token.is_any(&["(", ")"])).map(spell).collect();
    spelled.join(" ").replace("! =", "< >")
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::Backend;

    fn are_same(backend: Backend, a: &str, b: &str, shape: &Shape) -> bool {
        Dialect::new(backend).same_default(Some(a), Some(b), shape)
    }

    #[test]
    fn a_default_is_compared_by_its_value() {
        assert!(are_same(Backend::Postgres, "'-1'::integer", "(-1)", &Shape::signed(32)));
        assert!(are_same(
            Backend::Postgres,
            "'{1,2}'::integer[]",
            "'{\"1\", 2}'",
            &Shape::Array(Shape::signed(32).into())
        ));
        assert!(are_same(Backend::MariaDb, "current_timestamp(6)", "NOW()", &Shape::Other));
        assert!(are_same(Backend::Sqlite, "TRUE", "1", &Shape::Bool));
        assert!(!are_same(Backend::Sqlite, "'a'", "'A'", &Shape::TEXT));
    }

    #[test]
    fn question_marks_stand_for_an_emoji_only_where_the_catalog_mangles_it() {
        assert!(are_same(Backend::MySql, "'hi ????'", "'hi 🙂'", &Shape::TEXT));
        assert!(!are_same(Backend::MySql, "'hi ??'", "'hi ?'", &Shape::TEXT));
        assert!(!are_same(Backend::Postgres, "'hi ?'", "'hi 🙂'", &Shape::TEXT));
    }
}
