//! The values in a tree. They count how often they are looked at, which tells whether SQL can be kept.
//!
//! `name = ?` is the same SQL for every name, so lowering binds the name without a look at it. A time on SQLite becomes
//! a range of texts, for which lowering has to [`read`](Parameter::read) it. Nothing else gives access to a value, so code
//! that makes SQL depend on one cannot do so unnoticed: `statement::kept` keeps no statement whose values were read.

use std::sync::Arc;
use std::sync::atomic::AtomicU64;
use std::sync::atomic::Ordering::Relaxed;

use crate::dialect::Dialect;
use crate::facts::ColumnFacts;
use crate::value::{ColumnType, Value};

/// The longest list that has a shape. Each length is a shape of its own, and the rows of a longer list cost far more than
/// its SQL does.
const MAX_SHORT_LIST: usize = 32;

/// A value to bind. Its clones are the same parameter.
#[derive(Clone)]
pub(crate) struct Parameter(Arc<Counted>);

struct Counted {
    value: Value,
    reads: AtomicU64,
}

/// What the shape of a statement says about one of its values. SQL may depend on this and still be kept.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
pub(crate) enum ValueKind {
    Null,
    Bool,
    Int,
    Float,
    /// A text that every character set can hold.
    AsciiText,
    OtherText,
    Bytes,
    Uuid,
    Date,
    Time,
    DateTime,
    Timestamp,
    Decimal,
    Json,
    Array,
}

impl ValueKind {
    pub(crate) fn of(value: &Value) -> Self {
        match value {
            Value::Null => Self::Null,
            Value::Bool(_) => Self::Bool,
            Value::Int(_) => Self::Int,
            Value::Float(_) => Self::Float,
            Value::Text(text) if text.is_ascii() => Self::AsciiText,
            Value::Text(_) => Self::OtherText,
            Value::Bytes(_) => Self::Bytes,
            Value::Uuid(_) => Self::Uuid,
            Value::Date(_) => Self::Date,
            Value::Time(_) => Self::Time,
            Value::DateTime(_) => Self::DateTime,
            Value::Timestamp(_) => Self::Timestamp,
            Value::Decimal(_) => Self::Decimal,
            Value::Json(_) => Self::Json,
            Value::Array(_) => Self::Array,
        }
    }

    pub(crate) fn is_text(self) -> bool {
        matches!(self, Self::AsciiText | Self::OtherText)
    }

    /// Whether a comparison with any value of this kind is the plain operator with the value itself. `column` is what the
    /// value is compared with, if that is a column.
    pub(crate) fn binds_as_given(self, dialect: &Dialect, column: Option<&ColumnFacts>) -> bool {
        let database = &dialect.capabilities;
        match self {
            Self::Bool | Self::Int | Self::Float | Self::AsciiText | Self::Bytes | Self::Decimal => true,
            // A column whose character set lacks a character of the text has to be converted first.
            Self::OtherText => column.is_none_or(|column| column.narrow_text.is_none()),
            // A UUID or a time that is kept as text is looked for in each spelling that the column may have.
            Self::Uuid => !database.keeps_uuids_as_text && column.is_none_or(|column| column.spellings.is_empty()),
            Self::Date | Self::Time | Self::DateTime | Self::Timestamp => !database.keeps_times_as_text,
            Self::Null | Self::Json | Self::Array => false,
        }
    }

    /// Whether this is one of the usual kinds of key, and a column of this type takes it without a conversion.
    pub(crate) fn is_key_of(self, ty: &ColumnType) -> bool {
        match ty {
            ColumnType::Text | ColumnType::Enum(_) => self.is_text(),
            ColumnType::Uuid => self == Self::Uuid,
            _ => ty.is_integer() && self == Self::Int,
        }
    }
}

impl Parameter {
    pub(crate) fn kind(&self) -> ValueKind {
        ValueKind::of(&self.0.value)
    }

    pub(crate) fn is_null(&self) -> bool {
        self.0.value.is_null()
    }

    /// The value. The statement that is being planned or lowered is then not kept, so prefer [`kind`](Self::kind).
    pub(crate) fn read(&self) -> &Value {
        self.0.reads.fetch_add(1, Relaxed);
        &self.0.value
    }

    /// As [`read`](Self::read), but without a copy unless the parameter has clones.
    pub(crate) fn into_value(self) -> Value {
        Arc::try_unwrap(self.0).map_or_else(|shared| Self(shared).read().clone(), |only| only.value)
    }

    /// How often the value has been read, by any thread. The count never falls.
    pub(in crate::statement) fn reads(&self) -> u64 {
        self.0.reads.load(Relaxed)
    }

    /// Whether the two are clones of one parameter.
    pub(in crate::statement) fn is(&self, other: &Self) -> bool {
        Arc::ptr_eq(&self.0, &other.0)
    }

    /// Copies the value, or one item of a list, to its place among the values of a statement. That is no read.
    pub(in crate::statement) fn copy_to(&self, item: Option<usize>, place: &mut Value) {
        *place = match (&self.0.value, item) {
            (Value::Array(items), Some(item)) => items[item].clone(),
            (whole, _) => whole.clone(),
        };
    }
}

impl From<Value> for Parameter {
    fn from(value: Value) -> Self {
        Self(Arc::new(Counted { value, reads: AtomicU64::new(0) }))
    }
}

/// A shape tells which parameters are the same and which kinds they have. Any further comparison reads them.
impl PartialEq for Parameter {
    fn eq(&self, other: &Self) -> bool {
        self.is(other) || (self.kind() == other.kind() && self.read() == other.read())
    }
}

/// The values of an `IN`, as one parameter.
#[derive(Clone, PartialEq)]
pub(crate) struct ValueList(Parameter);

/// What the shape of a statement says about a list.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
pub(crate) struct ShortList {
    /// The kind that all values have.
    pub(crate) kind: ValueKind,
    pub(crate) length: usize,
}

impl ValueList {
    /// `None` for a list that is empty, is long, or has values of several kinds.
    pub(crate) fn as_short(&self) -> Option<ShortList> {
        let values = items_of(&self.0.0.value);
        let kind = ValueKind::of(values.first()?);
        let is_short = values.len() <= MAX_SHORT_LIST && values.iter().all(|value| ValueKind::of(value) == kind);
        is_short.then_some(ShortList { kind, length: values.len() })
    }

    /// See [`Parameter::read`].
    pub(crate) fn read(&self) -> &[Value] {
        items_of(self.0.read())
    }

    /// The list as an array.
    pub(in crate::statement) fn parameter(&self) -> &Parameter {
        &self.0
    }
}

fn items_of(list: &Value) -> &[Value] {
    if let Value::Array(items) = list { items } else { &[] }
}

impl From<Vec<Value>> for ValueList {
    fn from(values: Vec<Value>) -> Self {
        Self(Value::Array(values).into())
    }
}

impl FromIterator<Value> for ValueList {
    fn from_iter<I: IntoIterator<Item = Value>>(values: I) -> Self {
        Vec::from_iter(values).into()
    }
}
