//! Gives each column of a table its Rust type: a table comes in, and its fields and what had to be left out go out.

use orm_core::ColumnType;
use orm_core::schema::{Column, FieldSpec, Schema, Table, TableName};

use super::mapped::Mapped;
use crate::dialect::MigrationDialect;

const LONGEST_NAME: usize = 63;

/// The error is why the table gets no entity.
pub(super) fn map<'a>(
    schema: &Schema,
    table: &'a Table,
    stand_ins: &[TableName],
    dialect: &MigrationDialect,
    notes: &mut Vec<String>,
) -> Result<Mapped<'a>, String> {
    if !is_name(&table.name.name) {
        return Err(format!("its name is empty or longer than {LONGEST_NAME} bytes"));
    }
    let is_read_only = table.primary_key.is_empty();
    let mut mapped = Mapped { table, columns: Vec::new(), links: Vec::new(), is_junction: false, is_read_only };
    for column in &table.columns {
        let table_name = &table.name;
        let name = &column.name;
        match field(schema, table, column, dialect) {
            Ok(mut spec) => {
                // SQLite would count up any integer primary key, but one that refers to another row is given its value.
                let refers = table.foreign_keys.iter().any(|key| key.columns.contains(name));
                spec.generated &= column.increment || !(refers || stand_ins.contains(table_name));
                if column.increment && !spec.generated && !is_read_only {
                    notes.push(format!("{table_name}: the counter of {name}, so set that field in each new entity"));
                }
                mapped.columns.push((column, spec));
            }
            Err(reason) => {
                let is_required =
                    !column.nullable && column.default.is_none() && !column.increment && column.computed.is_none();
                let outcome = if is_required && !is_read_only { ", so the entity is read-only" } else { "" };
                notes.push(format!("{table_name}: the column {name} {reason}{outcome}"));
                mapped.is_read_only |= is_required;
            }
        }
    }
    if mapped.columns.is_empty() { Err("it has no column that can be read".to_owned()) } else { Ok(mapped) }
}

/// The error is why the column gets no field.
pub(super) fn field(
    schema: &Schema,
    table: &Table,
    column: &Column,
    dialect: &MigrationDialect,
) -> Result<FieldSpec, String> {
    let mut earlier = table.columns.iter().take_while(|other| other.name != column.name);
    if !is_name(&column.name) {
        return Err(format!("has a name that is empty or longer than {LONGEST_NAME} bytes"));
    } else if earlier.any(|other| other.name.eq_ignore_ascii_case(&column.name)) {
        return Err("differs from another only in case".to_owned());
    }
    let stand_in = || {
        let fits = |(start, _): &&(&str, ColumnType)| column.sql_type.starts_with(start);
        // Only a `Value` holds an array of any elements.
        let array = column.sql_type.ends_with("[]").then_some(ColumnType::Any);
        array
            .or_else(|| Some(dialect.pull.fallback_types.iter().find(fits)?.1))
            .map(|ty| FieldSpec::standing_in(ty, column))
    };
    match schema.field_for(table, column, dialect.backend) {
        Some(spec) if spec.labels.iter().all(|label| is_label(label)) => Ok(spec),
        Some(spec) if spec.list => Ok(FieldSpec::standing_in(ColumnType::Any, column)),
        Some(_) if column.labels.is_empty() || dialect.pull.maps_enums_as_text => {
            Ok(FieldSpec::standing_in(ColumnType::Text, column))
        }
        Some(_) => Err("has a label that is too long or ends in a space".to_owned()),
        None => stand_in().ok_or_else(|| format!("has the type {}, which no Rust type maps", column.sql_type)),
    }
}

pub(super) fn is_name(name: &str) -> bool {
    (1..=LONGEST_NAME).contains(&name.len())
}

fn is_label(label: &str) -> bool {
    label.len() <= LONGEST_NAME && !label.ends_with(' ')
}
