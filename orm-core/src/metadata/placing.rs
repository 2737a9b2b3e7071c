//! Adds the columns of each field to a table, and decides when two fields may share a column.
//!
//! With `org_id: i64` and `org: Ref<Org>`, both fields map `org_id`, and the table gets that column once. Fields in
//! different variants of one enum may share a column too. Two column fields of one row may not.

use super::members::{Member, named};
use super::{ColumnDefault, ColumnMeta, TableMeta};
use crate::error::{Error, Result, error};
use crate::ids::ColumnId;

/// The members of an entity, and at the same places their columns and defaults.
pub(super) struct FieldColumns {
    pub(super) members: Vec<Member>,
    pub(super) columns: Vec<Vec<ColumnId>>,
    /// Defaults are kept by member, because variants that share a column may each declare a different one.
    pub(super) defaults: Vec<Option<ColumnDefault>>,
}

impl FieldColumns {
    pub(super) fn new(members: Vec<Member>) -> Self {
        Self { columns: vec![Vec::new(); members.len()], defaults: vec![None; members.len()], members }
    }

    /// The columns of a field by its path, each once.
    pub(super) fn of(&self, path: &str) -> Vec<ColumnId> {
        let places = named(&self.members, path);
        let columns = places.iter().flat_map(|&place| &self.columns[place]).copied();
        if places.len() > 1 { distinct(columns) } else { columns.collect() }
    }

    /// The members that map this column, apart from the one at this place.
    pub(super) fn sharers(&self, place: usize, column: ColumnId) -> impl Iterator<Item = &Member> {
        let others = (0..self.members.len()).filter(move |&other| other != place);
        others.filter(move |&other| self.columns[other].contains(&column)).map(|other| &self.members[other])
    }

    /// Adds a column of the member at this place to the table, or has the member share the column of that name.
    pub(super) fn place(&mut self, table: &mut TableMeta, at: usize, new: ColumnMeta) -> Result<()> {
        self.defaults[at] = new.initial_value();
        let member = &self.members[at];
        let is_in_variant = |column| member.is_conditional() || self.sharers(at, column).any(Member::is_conditional);
        let column = match table.column_named(&new.name) {
            None => table.columns.push_and_get_key(new),
            Some(column) if is_in_variant(column) => {
                if !self.sharers(at, column).all(|sharer| sharer.excludes(member)) {
                    return Err(mapped_twice(table, column, &new, ", and are not in two variants of one enum"));
                }
                share_between_variants(table, column, new)?;
                column
            }
            Some(column) => {
                let has_column_field = self.sharers(at, column).any(|sharer| sharer.relation().is_none());
                let sharing = match (has_column_field, member.relation().is_some()) {
                    (false, true) => Sharing::TwoKeys,
                    (false, false) => Sharing::FieldJoinsKey,
                    (true, true) => Sharing::KeyJoinsField,
                    (true, false) => Sharing::TwoFields,
                };
                share(table, column, new, sharing)?;
                column
            }
        };
        self.columns[at].push(column);
        Ok(())
    }
}

impl TableMeta {
    /// The column with this name. Case does not count, because SQLite and MySQL ignore it.
    fn column_named(&self, name: &str) -> Option<ColumnId> {
        self.columns.position(|column| column.name.eq_ignore_ascii_case(name))
    }
}

/// Adds a column to a junction, or finds the one of that name, which the keys of its two sides then share.
pub(super) fn place_in_junction(table: &mut TableMeta, new: ColumnMeta) -> Result<ColumnId> {
    let Some(column) = table.column_named(&new.name) else { return Ok(table.columns.push_and_get_key(new)) };
    share(table, column, new, Sharing::TwoKeys)?;
    Ok(column)
}

/// What maps a column so far, and what maps it in addition. A key is that of a `Ref`, and a field is a column field.
#[derive(Clone, Copy)]
enum Sharing {
    TwoKeys,
    FieldJoinsKey,
    KeyJoinsField,
    TwoFields,
}

/// Has one more field map a column. Keys may share a column with each other and with one column field, which then
/// defines it.
fn share(table: &mut TableMeta, column: ColumnId, new: ColumnMeta, sharing: Sharing) -> Result<()> {
    if table.columns[column].ty != new.ty {
        return Err(mapped_twice(table, column, &new, ", with different types"));
    }
    let is_secret = table.columns[column].is_secret || new.is_secret;
    let skips_serializing = table.columns[column].skips_serializing || new.skips_serializing;
    match sharing {
        Sharing::TwoKeys => table.columns[column].nullable &= new.nullable,
        Sharing::FieldJoinsKey => table.columns[column] = new,
        Sharing::KeyJoinsField => {}
        Sharing::TwoFields => return Err(mapped_twice(table, column, &new, "")),
    }
    table.columns[column].is_secret = is_secret;
    table.columns[column].skips_serializing = skips_serializing;
    Ok(())
}

/// Has a field of one more variant map a column. No row has both fields, but they must agree on the column's type.
fn share_between_variants(table: &mut TableMeta, column: ColumnId, new: ColumnMeta) -> Result<()> {
    let definition = |it: &ColumnMeta| {
        (it.ty, it.length, it.text, it.precision, it.scale, it.sql_type.clone(), it.collation.clone())
    };
    if definition(&table.columns[column]) != definition(&new) {
        return Err(mapped_twice(table, column, &new, ", with different types or sizes"));
    }
    let old = &mut table.columns[column];
    old.renamed_from = distinct(std::mem::take(&mut old.renamed_from).into_iter().chain(new.renamed_from));
    old.comment = old.comment.take().or(new.comment);
    old.is_secret |= new.is_secret;
    old.skips_serializing |= new.skips_serializing;
    old.field = shared_path(&old.field, &new.field, &old.name);
    Ok(())
}

fn mapped_twice(table: &TableMeta, column: ColumnId, new: &ColumnMeta, problem: &str) -> Error {
    let owner = &table.owner;
    let first = &table.columns[column].field;
    error!(Metadata, "{owner}.{first} and {owner}.{} both map the column \"{}\"{problem}", new.field, new.name)
}

/// What events and errors call a column that variants share, without naming a variant that the row may not have. For
/// `owner.shop.id` and `owner.person.id` that is `owner.id`. Fields of different names give way to the column's.
fn shared_path(first: &str, second: &str, column: &str) -> String {
    let around = first.split('.').zip(second.split('.')).take_while(|(a, b)| a == b).map(|(part, _)| part);
    let name = first.rsplit('.').next().filter(|name| Some(*name) == second.rsplit('.').next());
    around.chain([name.unwrap_or(column)]).collect::<Vec<_>>().join(".")
}

/// The items without repeats, in order.
pub(super) fn distinct<T: PartialEq>(items: impl IntoIterator<Item = T>) -> Vec<T> {
    let mut kept = Vec::new();
    for item in items {
        if !kept.contains(&item) {
            kept.push(item);
        }
    }
    kept
}
