//! The field that describes an existing column: the mapping of types, backwards.

use crate::catalog::{Column, IndexForm, IndexKey, Limit, Shape, Table};
use crate::dialect::ddl::{Ddl, DefaultForm, NOCASE, Purpose};
use crate::dialect::{Backend, Dialect};
use crate::metadata::{ColumnDefault, ColumnMeta, Conventions, Generated};
use crate::value::{ColumnType, Value};

/// The type and attributes of a field whose plan against a column is empty, under the standard conventions.
#[derive(Debug, Clone, PartialEq)]
pub struct FieldSpec {
    /// The type of the field, or of a list's elements. An enum is `Text`.
    pub ty: ColumnType,
    /// Whether it is a `Vec` of that.
    pub list: bool,
    /// The labels, if it is an enum.
    pub labels: Vec<String>,
    /// The enum's `name`.
    pub enum_name: Option<String>,
    /// `length`
    pub length: Option<u32>,
    /// `precision`
    pub precision: Option<u32>,
    /// `scale`
    pub scale: Option<u32>,
    /// `sql_type`, where the others do not lead to the column's type.
    pub sql_type: Option<String>,
    /// `generated`
    pub generated: bool,
    /// `default` or `default_sql`
    pub default: Option<FieldDefault>,
    /// Whether the database works that default out for each row.
    pub has_expression_default: bool,
    /// `collation`
    pub collation: Option<String>,
}

impl FieldSpec {
    /// A field that holds a column of any other type as a `ty`.
    pub fn standing_in(ty: ColumnType, column: &Column) -> Self {
        Self {
            ty,
            list: false,
            labels: Vec::new(),
            enum_name: None,
            length: None,
            precision: None,
            scale: None,
            sql_type: Some(column.sql_type.clone()),
            generated: false,
            default: column.default.clone().map(FieldDefault::Sql),
            has_expression_default: column.default.is_some(),
            collation: None,
        }
    }
}

/// A column's default as an attribute.
#[derive(Debug, Clone, PartialEq, Eq)]
pub enum FieldDefault {
    /// `default = true`
    Bool(bool),
    /// `default = 1`
    Number(String),
    /// `default = "text"`
    Text(String),
    /// `default_sql = "now()"`
    Sql(String),
}

impl Table {
    /// The field for one of this table's columns, unless no Rust type maps it.
    pub fn field_for(&self, column: &Column, backend: Backend) -> Option<FieldSpec> {
        let ddl = &*Dialect::new(backend).ddl();
        let base = column.base_type.clone().map(|sql_type| Column { sql_type, ..Column::default() });
        let whole = ddl.shape(base.as_ref().unwrap_or(column));
        let (shape, list) = match &whole {
            Shape::Array(element) => (&**element, true),
            shape => (shape, false),
        };
        let listed = self.checks.iter().filter_map(|check| check.lists.as_ref()).find(|(name, _)| *name == column.name);
        let listed = listed.filter(|_| shape.is_textual()).map(|(_, labels)| labels);
        let mut field = FieldSpec {
            ty: rust_type(shape).filter(|ty| !list || *ty != ColumnType::Bytes)?,
            list,
            labels: listed.unwrap_or(&column.labels).clone(),
            enum_name: None,
            length: None,
            precision: None,
            scale: None,
            sql_type: None,
            generated: self.counted_key_part(ddl) == Some(&column.name),
            default: column.default.as_deref().and_then(|sql| default(ddl, sql, &whole)),
            has_expression_default: !matches!(
                ddl.dialect().default_form(column.default.as_deref(), &whole),
                DefaultForm::Literal(_)
            ),
            collation: None,
        };
        if !field.labels.is_empty() {
            field.enum_name = ddl.capabilities().shares_enums.then(|| ddl.dialect().unquoted(column.element_type()));
            return Some(field);
        }
        field.collation = collation(ddl, column).filter(|_| field.ty == ColumnType::Text && !list);
        match *shape {
            Shape::Text { limit: Limit::Chars(length), .. } | Shape::Bytes(Limit::Bytes(length @ ..=16_383))
                if !list =>
            {
                field.length = Some(length).filter(|length| *length > 0);
            }
            Shape::Decimal(Some((precision, scale))) if !list => {
                (field.precision, field.scale) = (Some(precision), Some(scale))
            }
            _ => {}
        }
        let bare = FieldSpec { length: None, precision: None, scale: None, ..field.clone() };
        let is_inherent = field.length.is_none() && self.maps_to(ddl, &bare, column);
        if is_inherent {
            return Some(bare);
        }
        if !self.maps_to(ddl, &field, column) || (list && matches!(shape, Shape::Decimal(Some(_)))) {
            field.sql_type = Some(column.sql_type.clone());
        }
        Some(field)
    }

    /// Whether an entity can declare this table's primary key, as it cannot one on the start of a long text.
    pub fn has_declarable_key(&self, backend: Backend) -> bool {
        Dialect::new(backend).ddl().objection(&Self { indexes: Vec::new(), ..self.clone() }).is_none()
    }

    /// A key of one of this table's indexes as the text of a `sql(..)`, unless no text would be read as that key.
    pub fn key_sql(&self, key: &IndexKey, backend: Backend) -> Option<String> {
        let dialect = Dialect::new(backend);
        let bare = format!("{} {}", key.target, key.options).trim_end().to_owned();
        let texts = key.is_expression.then_some(bare).into_iter().chain([dialect.index_key_sql(key)]);
        texts.into_iter().find(|sql| dialect.index_key(self, sql) == *key)
    }

    /// The first column of the primary key that the database counts up. An entity can declare only one.
    fn counted_key_part(&self, ddl: &dyn Ddl) -> Option<&String> {
        self.primary_key.iter().find(|name| self.column(name).is_some_and(|column| ddl.counts_up(self, column)))
    }

    fn maps_to(&self, ddl: &dyn Ddl, field: &FieldSpec, column: &Column) -> bool {
        let indexes = self.indexes.iter().map(|index| &index.columns);
        let lists = indexes.chain(self.foreign_keys.iter().map(|key| &key.columns)).chain([&self.primary_key]);
        let mut expressions = self.indexes.iter().flat_map(|index| &index.form).flat_map(IndexForm::expressions);
        let is_read = expressions.any(|sql| ddl.dialect().mentions(sql, &column.name));
        let index_width =
            lists.filter(|list| list.contains(&column.name)).map(Vec::len).max().unwrap_or(is_read.into());
        let meta = ColumnMeta {
            nullable: column.nullable,
            length: field.length,
            precision: field.precision,
            scale: field.scale,
            default: field.default.as_ref().map(|_| ColumnDefault::Value(Value::Null)),
            generated: field.generated.then_some(Generated::Increment),
            ..ColumnMeta::new(column.name.clone(), field.ty)
        };
        let purpose = Purpose { meta: &meta, table: &self.name, conventions: Conventions::Standard, index_width };
        let mut mapped = ddl.typed_column(&purpose);
        if field.list {
            mapped.sql_type += "[]";
        }
        ddl.serves_as(column, &mapped)
    }
}

/// The column's own collation, by the name that a field gives it.
fn collation(ddl: &dyn Ddl, column: &Column) -> Option<String> {
    let dialect = ddl.dialect();
    let in_options = || Some(dialect.take_option(&mut column.options.clone(), "collate")?.to_lowercase());
    let name = column.collation.as_ref().map(|name| dialect.unquoted(name)).or_else(in_options)?;
    Some(if name.eq_ignore_ascii_case(&ddl.collation(NOCASE)) { NOCASE.to_owned() } else { name })
}

fn rust_type(shape: &Shape) -> Option<ColumnType> {
    use ColumnType as T;
    Some(match *shape {
        Shape::Bool => T::Bool,
        Shape::Int { min: 0, max } => match max.ilog2() {
            ..8 => T::U8,
            8..16 => T::U16,
            16..32 => T::U32,
            _ => T::U64,
        },
        Shape::Int { max, .. } => match max.ilog2() {
            ..7 => T::I8,
            7..15 => T::I16,
            15..31 => T::I32,
            _ => T::I64,
        },
        Shape::Float { single: true } => T::F32,
        Shape::Float { single: false } => T::F64,
        Shape::Decimal(_) => T::Decimal,
        Shape::Text { .. } | Shape::Enum(_) => T::Text,
        Shape::Bytes(_) => T::Bytes,
        Shape::Uuid => T::Uuid,
        Shape::Date => T::Date,
        Shape::Time { .. } => T::Time,
        Shape::DateTime { zoned: true, .. } => T::Timestamp,
        Shape::DateTime { zoned: false, .. } => T::DateTime,
        Shape::Json => T::Json,
        Shape::Array(_) | Shape::Other => return None,
    })
}

fn default(ddl: &dyn Ddl, sql: &str, shape: &Shape) -> Option<FieldDefault> {
    Some(match (ddl.dialect().default_form(Some(sql), shape), shape) {
        (DefaultForm::Literal(Value::Null), _) => return None,
        (DefaultForm::Literal(Value::Bool(flag)), _) => FieldDefault::Bool(flag),
        (DefaultForm::Literal(Value::Decimal(digits)), Shape::Int { .. }) if digits.parse::<i64>().is_ok() => {
            FieldDefault::Number(digits)
        }
        (DefaultForm::Literal(Value::Decimal(digits)), Shape::Decimal(_))
            if digits.contains('.') || digits.parse::<i64>().is_ok() =>
        {
            FieldDefault::Number(digits)
        }
        (DefaultForm::Literal(Value::Float(number)), Shape::Float { single: false }) if number.is_finite() => {
            FieldDefault::Number(format!("{number:?}"))
        }
        (DefaultForm::Literal(Value::Text(text)), _) if shape.is_textual() => FieldDefault::Text(text),
        _ => FieldDefault::Sql(sql.to_owned()),
    })
}
