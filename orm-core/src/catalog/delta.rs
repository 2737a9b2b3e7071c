//! The exact difference of two schemas whose tables and columns go by the same names.

use super::{Check, Column, ForeignKey, Index, Schema, Table, TableName};

/// A rename. Those of tables come first, so a column's names its table by the new name.
#[derive(Debug, Clone)]
pub(crate) enum Rename {
    Table { from: TableName, to: TableName },
    Column { table: TableName, from: String, to: String },
}

#[derive(Debug)]
pub(crate) struct Delta<'a> {
    /// The starting point, with the renames applied.
    pub(crate) before: &'a Schema,
    pub(crate) after: &'a Schema,
    pub(crate) renames: &'a [Rename],
    /// Each after the tables that it refers to, as far as cycles allow.
    pub(crate) created: Vec<&'a Table>,
    /// Each before the tables that it refers to, as far as cycles allow.
    pub(crate) dropped: Vec<&'a Table>,
    /// Every table that both have, changed or not.
    pub(crate) kept: Vec<TableDelta<'a>>,
    /// Whether to choose the statements that let others go on reading and writing, rather than one transaction.
    pub(crate) is_online: bool,
}

#[derive(Debug)]
pub(crate) struct TableDelta<'a> {
    pub(crate) before: &'a Table,
    pub(crate) after: &'a Table,
    pub(crate) added_columns: Vec<&'a Column>,
    pub(crate) dropped_columns: Vec<&'a Column>,
    pub(crate) changed_columns: Vec<(&'a Column, &'a Column)>,
    /// Those whose comment changes.
    pub(crate) commented_columns: Vec<&'a Column>,
    /// Those whose fields read other values than before, whether or not the column changes.
    pub(crate) reread_columns: Vec<(&'a Column, &'a Column)>,
    pub(crate) indexes: Members<'a, Index>,
    pub(crate) checks: Members<'a, Check>,
    pub(crate) foreign_keys: Members<'a, ForeignKey>,
}

/// What becomes of a table's indexes, checks or foreign keys.
#[derive(Debug)]
pub(crate) struct Members<'a, T> {
    pub(crate) added: Vec<&'a T>,
    pub(crate) dropped: Vec<&'a T>,
    pub(crate) renamed: Vec<(&'a T, &'a T)>,
    pub(crate) unchanged: Vec<&'a T>,
}

impl<'a, T> Members<'a, T> {
    fn new(before: &'a [T], after: &'a [T], name: fn(&T) -> &str, same: fn(&T, &T) -> bool) -> Self {
        let stays = |one: &T, others: &[T]| others.iter().any(|other| name(one) == name(other) && same(one, other));
        let (unchanged, new): (Vec<_>, Vec<_>) = after.iter().partition(|new| stays(new, before));
        let dropped = before.iter().filter(|old| !stays(old, after)).collect();
        let mut members = Self { added: Vec::new(), dropped, renamed: Vec::new(), unchanged };
        for new in new {
            let is_free = before.iter().all(|old| name(old) != name(new));
            match members.dropped.iter().position(|old| is_free && same(old, new)) {
                Some(at) => members.renamed.push((members.dropped.remove(at), new)),
                None => members.added.push(new),
            }
        }
        members
    }
}

impl<'a> Delta<'a> {
    pub(crate) fn new(before: &'a Schema, after: &'a Schema, renames: &'a [Rename]) -> Self {
        let only_in = |one: &'a Schema, other: &Schema| {
            targets_first(one.tables.iter().filter(|table| other.table(&table.name).is_none()).collect())
        };
        let mut dropped = only_in(before, after);
        dropped.reverse();
        let kept = after.tables.iter().filter_map(|new| Some(TableDelta::new(before.table(&new.name)?, new))).collect();
        Self { before, after, renames, created: only_in(after, before), dropped, kept, is_online: false }
    }

    pub(crate) fn table(&self, name: &TableName) -> Option<&TableDelta<'a>> {
        self.kept.iter().find(|table| table.after.name == *name)
    }

    /// Whether a foreign key of `table` stands on something that changes, where `matters` tells which changes of a
    /// column count.
    pub(crate) fn disturbs(&self, table: &TableName, key: &ForeignKey, matters: fn(&Column, &Column) -> bool) -> bool {
        let changes = |table: &TableDelta<'_>, columns: &[String]| {
            table.changed_columns.iter().any(|(old, new)| columns.contains(&new.name) && matters(old, new))
        };
        self.table(table).is_some_and(|table| changes(table, &key.columns))
            || self.table(&key.target).is_some_and(|target| {
                let backs = |columns: &[String]| key.referenced.iter().all(|column| columns.contains(column));
                changes(target, &key.referenced)
                    || (target.changes_key() && backs(&target.before.primary_key))
                    || target.indexes.dropped.iter().any(|index| backs(&index.columns))
            })
    }
}

impl<'a> TableDelta<'a> {
    pub(crate) fn new(before: &'a Table, after: &'a Table) -> Self {
        let only_in = |one: &'a Table, other: &Table| {
            one.columns.iter().filter(|column| other.column(&column.name).is_none()).collect()
        };
        let differ = |(old, new): &(&Column, &Column)| {
            !old.has_type_of(new)
                || old.nullable != new.nullable
                || old.default != new.default
                || old.newer_default != new.newer_default
                || old.increment != new.increment
                || old.formula != new.formula
                || old.computed.is_some() != new.computed.is_some()
        };
        // A computed column comes after the columns that it reads, and goes before them.
        let (mut added_columns, mut dropped_columns): (Vec<&Column>, Vec<&Column>) =
            (only_in(after, before), only_in(before, after));
        added_columns.sort_by_key(|column| column.computed.is_some());
        dropped_columns.sort_by_key(|column| column.computed.is_none());
        let pairs = after.columns.iter().filter_map(|new| Some((before.column(&new.name)?, new)));
        Self {
            before,
            after,
            added_columns,
            dropped_columns,
            commented_columns: pairs
                .clone()
                .filter(|(old, new)| old.comment != new.comment)
                .map(|(_, new)| new)
                .collect(),
            reread_columns: pairs.clone().filter(|(old, new)| old.reads != new.reads).collect(),
            changed_columns: pairs.filter(differ).collect(),
            indexes: Members::new(
                &before.indexes,
                &after.indexes,
                |index| &index.name,
                |a, b| match a.is_search() || b.is_search() {
                    // Its parts cannot be renamed, so it is made anew.
                    true => a.name == b.name,
                    false => {
                        a == b
                            || (a.form == b.form && (a.does_the_same(b) || (a.form.is_some() && a.unique == b.unique)))
                    }
                },
            ),
            checks: Members::new(
                &before.checks,
                &after.checks,
                |check| &check.name,
                |a, b| a.name == b.name && a.is_idle == b.is_idle && (super::is_ours(&a.name) || a.sql == b.sql),
            ),
            foreign_keys: Members::new(
                &before.foreign_keys,
                &after.foreign_keys,
                |key| &key.name,
                ForeignKey::does_the_same,
            ),
        }
    }

    pub(crate) fn changes_columns(&self) -> bool {
        self.added_columns.len() + self.dropped_columns.len() + self.changed_columns.len() > 0
    }

    pub(crate) fn changes_indexes(&self) -> bool {
        self.indexes.added.len() + self.indexes.dropped.len() + self.indexes.renamed.len() > 0
    }

    /// The expression that fills an added column. Where its variant is new too, no row needs that.
    pub(crate) fn fill_by_row(&self, added: &'a Column) -> Option<&'a str> {
        let (fill, read) = added.fill_by_row.as_ref()?;
        read.iter().all(|name| self.before.column(name).is_some()).then_some(fill)
    }

    pub(crate) fn changes_key(&self) -> bool {
        self.before.primary_key != self.after.primary_key
    }

    pub(crate) fn retyped_columns(&self) -> impl Iterator<Item = (&'a Column, &'a Column)> {
        self.changed_columns.iter().copied().filter(|(old, new)| !old.has_type_of(new))
    }
}

fn targets_first(mut waiting: Vec<&Table>) -> Vec<&Table> {
    let mut ordered = Vec::with_capacity(waiting.len());
    while !waiting.is_empty() {
        let is_ready = |table: &&Table| {
            let waits = |target: &TableName| *target != table.name && waiting.iter().any(|other| other.name == *target);
            !table.foreign_keys.iter().any(|key| waits(&key.target))
        };
        ordered.push(waiting.remove(waiting.iter().position(is_ready).unwrap_or(0)));
    }
    ordered
}

#[cfg(test)]
mod tests {
    use super::*;

    fn table(name: &str, columns: &[(&str, bool)]) -> Table {
        let column = |&(name, nullable): &(&str, bool)| Column { name: name.into(), nullable, ..Column::default() };
        Table { name: TableName::plain(name), columns: columns.iter().map(column).collect(), ..Table::default() }
    }

    fn schema(tables: impl Into<Vec<Table>>) -> Schema {
        Schema { tables: tables.into(), ..Schema::default() }
    }

    #[test]
    fn tables_and_columns_are_paired_by_name() {
        let before = schema([table("kept", &[("same", false), ("changed", false), ("old", false)]), table("old", &[])]);
        let after = schema([table("kept", &[("new", false), ("changed", true), ("same", false)]), table("new", &[])]);
        let delta = Delta::new(&before, &after, &[]);
        assert_eq!((&delta.created[..], &delta.dropped[..]), (&[&after.tables[1]][..], &[&before.tables[1]][..]));
        let ([kept], old, new) = (&delta.kept[..], &before.tables[0].columns, &after.tables[0].columns) else {
            panic!()
        };
        assert_eq!((&kept.added_columns[..], &kept.dropped_columns[..]), (&[&new[0]][..], &[&old[2]][..]));
        assert_eq!(kept.changed_columns, [(&old[1], &new[1])]);
    }

    #[test]
    fn a_member_with_the_same_content_and_another_name_is_renamed() {
        let before = [("a", 1), ("b", 2), ("c", 3)];
        let after = [("a", 1), ("d", 2), ("c", 4)];
        let members = Members::new(&before, &after, |member| member.0, |old, new| old.1 == new.1);
        assert_eq!((members.unchanged, members.renamed), (vec![&("a", 1)], vec![(&("b", 2), &("d", 2))]));
        assert_eq!((members.dropped, members.added), (vec![&("c", 3)], vec![&("c", 4)]));
    }
}
