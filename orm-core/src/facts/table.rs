//! What is known of one table: its declaration and its live profile come in, and facts by column position go out.

use chrono::Timelike;

use super::keys::{Collation, equality_of};
use crate::catalog::{Column, Limit, Shape, TableProfile};
use crate::dialect::Dialect;
use crate::dialect::ddl::{Ddl, DefaultForm};
use crate::dialect::query::NarrowText;
use crate::error::{Result, error};
use crate::keys::KeyEquality;
use crate::metadata::{ColumnDefault, ColumnId, ColumnMeta, Generated, PerColumn, TableId, TableMeta};
use crate::value::{ColumnType, Spelling, Value, trim_decimal};

#[derive(Debug, Clone, Default)]
pub(crate) struct TableFacts {
    pub(crate) exists: bool,
    /// A write may change any of its columns, and other tables.
    pub(crate) has_triggers: bool,
    /// A trigger may give a new row its id, or draw other ids between those of one insert.
    pub(crate) triggers_may_set_ids: bool,
    /// The database does not show this user whether the table has triggers.
    pub(crate) hides_triggers: bool,
    /// The name of the table's storage engine, if that cannot roll back.
    pub(crate) engine_without_rollback: Option<String>,
    /// A check or a default calls a function of the user's, which may read other tables.
    pub(crate) calls_functions: bool,
    pub(crate) has_row_security: bool,
    /// The SQL that draws an id, where an insert cannot return the one that it drew.
    pub(crate) next_id: Option<String>,
    pub(crate) columns: PerColumn<ColumnFacts>,
    /// Its unique indexes on plain columns, where the database has more than one kind.
    pub(crate) uniques: Vec<UniqueFacts>,
}

#[derive(Debug, Clone, Default)]
pub(crate) struct ColumnFacts {
    /// It is never written: it is computed, or declared `read_only`.
    pub(crate) is_read_only: bool,
    /// An update of its row sets it.
    pub(crate) follows_updates: bool,
    /// How its values compare as keys.
    pub(super) equality: KeyEquality,
    /// Texts that differ may be equal in it.
    pub(crate) is_loose: bool,
    /// That, or trailing spaces may not count, as under most of MySQL's collations.
    pub(crate) is_inexact: bool,
    pub(crate) narrow_text: Option<NarrowText>,
    /// The ways in which its UUIDs are spelled, the one to write first. Empty for the ORM's own alone.
    pub(crate) spellings: Vec<Spelling>,
    /// Some of its times are not spelled as the ORM does.
    pub(crate) has_foreign_times: bool,
    /// Its values may be spelled in any way, so only a look at them tells.
    pub(super) needs_sample: bool,
    /// It holds such UUIDs and is a part of a unique key, so queries look at how the ones they read are spelled.
    pub(crate) is_watched: bool,
    /// The columns of foreign keys that refer to it, and that may be spelled in any way too.
    pub(super) referrers: Vec<(TableId, ColumnId)>,
    /// Its field can read every number that it may count up to.
    pub(crate) counts_within_field: bool,
    /// It is a MySQL `AUTO_INCREMENT`.
    pub(crate) is_auto_increment: bool,
    /// The SQL that computes its value for a new row, if it is `generated` by its default.
    pub(crate) default_sql: Option<String>,
    /// Its field is a `u64`, and it holds only the lower half of that.
    is_signed: bool,
    fit: Fit,
}

/// What a column does to a value that does not quite fit it.
#[derive(Debug, Clone, Default, PartialEq)]
enum Fit {
    #[default]
    Exact,
    /// It keeps so many digits of a second.
    Seconds(u32),
    Places(u32),
    Single,
    /// It pads to a length, or else drops trailing spaces.
    Padded(Option<u32>),
    /// It drops the trailing spaces that do not fit.
    Cut(u32),
    Labels(Vec<String>),
    /// It takes bytes and gives a number.
    Bits,
    Unknown,
}

#[derive(Debug, Clone)]
pub(crate) struct UniqueFacts {
    pub(crate) columns: Vec<ColumnId>,
    pub(crate) filter: Option<String>,
    pub(crate) nulls_not_distinct: bool,
}

impl TableFacts {
    pub(super) fn new(ddl: &dyn Ddl, meta: &TableMeta, profile: Option<&TableProfile>) -> Self {
        let is_named = |name: &str, column: &ColumnMeta| {
            name == column.name || (ddl.capabilities().ignores_column_case && name.eq_ignore_ascii_case(&column.name))
        };
        let live = |column: &ColumnMeta| profile?.table.columns.iter().find(|live| is_named(&live.name, column));
        let is_loose =
            |column: &ColumnMeta| profile.is_some_and(|it| it.loose_columns.iter().any(|name| is_named(name, column)));
        let position = |name: &String| meta.columns.position(|column| is_named(name, column));
        let uniques = profile.iter().flat_map(|it| &it.table.indexes).filter_map(|index| {
            let columns = index.columns.iter().map(position).collect::<Option<_>>()?;
            let form = index.form.clone().unwrap_or_default();
            Some(UniqueFacts { columns, filter: form.filter, nulls_not_distinct: form.nulls_not_distinct })
        });
        let counter = meta.columns.iter().find(|column| column.generated == Some(Generated::Increment));
        let mut columns: PerColumn<ColumnFacts> =
            meta.columns.iter().map(|column| ColumnFacts::new(ddl, column, live(column), is_loose(column))).collect();
        let unique_columns = meta.indexes.iter().filter(|index| index.unique).flat_map(|index| &index.columns);
        for &column in meta.primary_key.iter().chain(unique_columns) {
            columns[column].is_watched = columns[column].needs_sample && meta.columns[column].ty == ColumnType::Uuid;
        }
        Self {
            exists: profile.is_some(),
            has_triggers: profile.is_some_and(|it| it.has_triggers),
            triggers_may_set_ids: profile.is_some_and(|it| it.triggers_may_set_ids),
            hides_triggers: profile.is_some_and(|it| it.hides_triggers),
            engine_without_rollback: profile.and_then(|it| it.engine_without_rollback.clone()),
            calls_functions: profile.is_some_and(|it| it.calls_functions),
            has_row_security: profile.is_some_and(|it| it.has_row_security),
            next_id: counter
                .filter(|_| profile.is_some_and(|it| it.routes_inserts))
                .and_then(|it| live(it)?.default.clone()),
            columns,
            uniques: uniques.collect(),
        }
    }

    /// Whether a write is stored as it is sent, whatever its values.
    pub(crate) fn is_inert(&self) -> bool {
        !self.has_triggers
            && self.columns.iter().all(|it| !it.is_read_only && !it.follows_updates && it.fit == Fit::Exact)
    }
}

impl ColumnFacts {
    fn new(ddl: &dyn Ddl, meta: &ColumnMeta, live: Option<&Column>, is_loose: bool) -> Self {
        let dialect = ddl.dialect();
        let sql_type = live.map(|live| &live.sql_type).or(meta.sql_type.as_ref()).cloned().unwrap_or_default();
        let shape = ddl.shape(&live.cloned().unwrap_or(Column { sql_type, ..Column::default() }));
        let is_time = matches!(meta.ty, ColumnType::Date | ColumnType::DateTime | ColumnType::Timestamp);
        let is_text = dialect.capabilities.keeps_times_as_text;
        let is_spelled = meta.ty == ColumnType::Uuid
            && (dialect.capabilities.keeps_uuids_as_text || shape.is_textual() || matches!(shape, Shape::Bytes(_)));
        let is_binary = is_spelled && matches!(shape, Shape::Bytes(Limit::Bytes(16)));
        let collation = match live {
            _ if is_loose || meta.collation.is_some() => Collation::Loose,
            Some(_) => Collation::NotLoose,
            None => Collation::Unknown,
        };
        Self {
            is_read_only: meta.is_read_only || live.is_some_and(|live| live.computed.is_some()),
            follows_updates: live.is_some_and(Column::follows_updates),
            equality: equality_of(dialect, meta, collation),
            is_loose: is_loose || meta.collation.is_some(),
            is_inexact: is_loose || meta.collation.is_some() || dialect.capabilities.compares_text_loosely,
            narrow_text: live
                .filter(|_| dialect.capabilities.has_column_charsets)
                .and_then(|live| NarrowText::of(live.collation.as_ref()?)),
            spellings: meta
                .spelling
                .filter(|_| is_spelled || is_text)
                .or(is_binary.then_some(Spelling::Bytes))
                .into_iter()
                .collect(),
            has_foreign_times: is_text && meta.spelling == Some(Spelling::Iso),
            needs_sample: live.is_some()
                && !dialect.capabilities.infers_parameter_types
                && ((is_spelled && !is_binary) || (is_time && is_text)),
            is_watched: false,
            referrers: Vec::new(),
            counts_within_field: meta.is_plain_number
                && matches!(shape, Shape::Int { max, .. } if i64::try_from(max).is_ok_and(|max| meta.ty.holds(max))),
            is_auto_increment: live.is_some_and(|live| live.increment),
            default_sql: generating_sql(ddl, meta, &shape),
            is_signed: meta.ty == ColumnType::U64 && matches!(shape, Shape::Int { min: ..0, .. }),
            fit: live
                .filter(|_| dialect.capabilities.fits_values)
                .map_or(Fit::Exact, |live| Fit::of(dialect, meta, live, shape)),
        }
    }

    /// The spellings of its UUIDs, also where that is only the ORM's own.
    pub(super) fn known_spellings(&self) -> &[Spelling] {
        if self.spellings.is_empty() { &[Spelling::Lower] } else { &self.spellings }
    }

    /// Notes the spelling of a value that the column holds.
    pub(super) fn learn(&mut self, stored: &Value, ty: &ColumnType) {
        let candidates = Spelling::of(stored, ty);
        if *ty != ColumnType::Uuid {
            self.has_foreign_times |= !candidates.is_empty();
        } else if !candidates.iter().any(|spelling| self.spellings.contains(spelling)) {
            self.spellings.extend(candidates.first());
        }
    }

    /// A value as it is written to the column.
    pub(crate) fn spell(&self, value: Value) -> Result<Value> {
        match (self.spellings.first(), &value) {
            (_, Value::Bytes(_)) if self.fit == Fit::Bits => Err(error!(
                InvalidValue,
                "a `bit` column takes no bytes; make the field a `u64`, or a `bool` for one bit"
            )),
            (_, Value::Decimal(_)) if self.is_signed => {
                Err(error!(InvalidValue, "the column is signed, so it ends at `i64::MAX`"))
            }
            (Some(spelling), _) => Ok(spelling.write(value)),
            (None, _) => Ok(value),
        }
    }

    pub(crate) fn respells(&self) -> bool {
        !self.spellings.is_empty() || self.fit == Fit::Bits || self.is_signed
    }

    /// Whether the column may hold something else once it has been given this value.
    pub(crate) fn may_alter(&self, value: &Value) -> bool {
        let is_finer = |nanoseconds: u32, digits: &u32| !nanoseconds.is_multiple_of(10_u32.pow(9 - digits.min(&9)));
        match (&self.fit, value) {
            (Fit::Exact | Fit::Bits, _) | (_, Value::Null) => false,
            (Fit::Seconds(digits), Value::Time(time)) => is_finer(time.nanosecond(), digits),
            (Fit::Seconds(digits), Value::DateTime(time)) => is_finer(time.nanosecond(), digits),
            (Fit::Seconds(digits), Value::Timestamp(time)) => is_finer(time.nanosecond(), digits),
            (Fit::Places(places), Value::Decimal(digits)) => {
                trim_decimal(digits).split_once('.').is_some_and(|(_, fraction)| fraction.len() > *places as usize)
            }
            (Fit::Places(_), Value::Int(_)) => false,
            (Fit::Single, Value::Float(_)) => value.clone().coerce(&ColumnType::F32).ok().as_ref() != Some(value),
            (Fit::Padded(Some(length)), Value::Text(text)) => text.chars().count() != *length as usize,
            (Fit::Padded(Some(length)), Value::Bytes(bytes)) => bytes.len() != *length as usize,
            (Fit::Padded(None), Value::Text(text)) => text.ends_with(' '),
            (Fit::Cut(length), Value::Text(text)) => text.ends_with(' ') && text.len() > *length as usize,
            (Fit::Labels(labels), Value::Text(text)) => !labels.contains(text),
            _ => true,
        }
    }
}

/// The SQL that gives what the default of a `generated` column would.
fn generating_sql(ddl: &dyn Ddl, meta: &ColumnMeta, shape: &Shape) -> Option<String> {
    let (Some(Generated::Default), Some(ColumnDefault::Sql(sql))) = (meta.generated, &meta.default) else {
        return None;
    };
    match (ddl.dialect().default_form(Some(sql), shape), shape) {
        // The column's own default has as many digits of a second as the column, which the declared SQL may not say.
        (DefaultForm::Now, Shape::DateTime { digits, .. }) => Some(ddl.now(*digits)),
        _ => Some(sql.clone()),
    }
}

impl Fit {
    fn of(dialect: &Dialect, meta: &ColumnMeta, live: &Column, shape: Shape) -> Self {
        use ColumnType as T;
        match (shape, meta.ty) {
            (_, T::Bytes) if live.sql_type.starts_with("bit") && dialect.capabilities.reads_bits_as_bytes => Self::Bits,
            (Shape::DateTime { digits, .. } | Shape::Time { digits }, T::Time | T::DateTime | T::Timestamp)
                if digits < 6 =>
            {
                Self::Seconds(digits)
            }
            (Shape::Decimal(Some((_, places))), T::Decimal | T::F32 | T::F64)
                if meta.precision.is_none() && places < 28 =>
            {
                Self::Places(places)
            }
            (Shape::Decimal(Some((_, places))), T::Decimal) if meta.scale > Some(places) => Self::Places(places),
            (Shape::Int { .. }, T::Decimal) => Self::Places(0),
            (Shape::Float { single: true }, T::F64) => Self::Single,
            (Shape::Text { limit: Limit::Chars(length), padded: true }, T::Text) => {
                Self::Padded(dialect.capabilities.pads_text.then_some(length))
            }
            (Shape::Text { limit: Limit::Chars(length), .. }, T::Text)
                if meta.length.is_none_or(|most| most > length) =>
            {
                Self::Cut(length)
            }
            (Shape::Bytes(Limit::Bytes(length)), T::Bytes) if live.sql_type.starts_with("binary") => {
                Self::Padded(Some(length))
            }
            (Shape::Enum(labels), T::Text) => Self::Labels(labels),
            (Shape::Int { .. }, T::F32 | T::F64)
            | (Shape::Float { .. }, T::Decimal)
            | (Shape::Date, T::DateTime | T::Timestamp) => Self::Unknown,
            (Shape::Other | Shape::Uuid | Shape::Json, T::Text) => Self::Unknown,
            _ => Self::Exact,
        }
    }
}
