//! Which tables hold rows of tenants, and how a write could reach the rows of another tenant.
//!
//! There are two such ways. A *link* is a key that could be given the id of another tenant's row, as `task.project_id`
//! could. The rules of foreign keys are the other: deleting a shared `Topic` may cascade to the projects of all tenants.
//! `links` works out the first and this module the second, so that a write reads first only in the tables where it has to.

use super::placing::{FieldColumns, distinct};
use super::{Action, ForeignKeyMeta, IndexMeta, Model, TableId, TableMeta};
use crate::catalog::source_view;
use crate::entity::def::EntityDef;
use crate::error::{Result, error};
use crate::ids::ColumnId;
use crate::value::ColumnType;

/// What a write to one table has to check for a tenant.
#[derive(Debug, Clone, Default)]
pub(crate) struct TenantRules {
    /// The column that is marked `tenant`.
    pub(crate) column: Option<ColumnId>,
    /// Whether the rows belong to tenants: the table has that column, or is a junction or a view of a table that has.
    pub(crate) is_divided: bool,
    /// Whether the entity is marked `shared`: its rows are for all tenants, whatever they refer to or are selected from.
    pub(crate) is_shared: bool,
    /// Whether deleting a row may make the database delete or change rows of tenants.
    pub(crate) deletes_reach_tenants: bool,
    /// The columns of a shared table whose new values the database may pass on to rows of tenants.
    pub(crate) followed_columns: Vec<ColumnId>,
}

/// Finds the tenant column, and gives it an index unless one starts with it.
pub(super) fn declare(table: &mut TableMeta, fields: &FieldColumns, def: &EntityDef) -> Result<()> {
    table.tenancy.is_shared = def.shared;
    for (member, columns) in fields.members.iter().zip(&fields.columns).filter(|(member, _)| member.field.tenant) {
        let problem = match columns[..] {
            _ if def.shared => "a `shared` entity has no `tenant`; keep one of the two",
            _ if table.tenancy.column.is_some() => "an entity has one `tenant`",
            _ if member.is_conditional() => "a `tenant` cannot be inside an `Option` or a variant",
            [column] => {
                table.tenancy.column = Some(column);
                table.tenancy.is_divided = true;
                continue;
            }
            _ => "a `tenant` is one column, and this key has several",
        };
        return Err(error!(Metadata, "{}.{}: {problem}", table.owner, member.path()));
    }
    let takes_indexes = table.view.is_none() || table.is_materialized;
    if let Some(column) = table.tenancy.column
        && takes_indexes
    {
        let plain = table.indexes.iter().filter(|index| index.details.is_none()).map(|index| &index.columns);
        if plain.chain([&table.primary_key]).all(|columns| columns.first() != Some(&column)) {
            table.add_index(IndexMeta::plain(vec![column], false));
        }
    }
    Ok(())
}

/// Completes the `TenantRules` of all tables, once their relations are resolved.
pub(super) fn resolve(model: &mut Model) {
    model.has_tenants = model.tables.iter().any(|table| table.tenancy.column.is_some());
    if !model.has_tenants {
        return;
    }
    for id in model.tables.keys() {
        let table = &model.tables[id];
        let is_divided = table.is_junction && model.tenant_ends(id).next().is_some();
        model.tables[id].tenancy.is_divided |= is_divided;
    }
    // Each round passes on what the last has found, and no chain is longer than there are tables.
    for _ in 0..model.tables.len() {
        let mut has_changed = false;
        for id in model.tables.keys() {
            if !model.tables[id].tenancy.is_divided
                && !model.tables[id].tenancy.is_shared
                && model.tables[id].view.as_ref().is_some_and(|query| model.divided_table_in(query).is_some())
            {
                model.tables[id].tenancy.is_divided = true;
                has_changed = true;
            }
            for key in model.tables[id].foreign_keys.clone() {
                has_changed |= follow(model, id, &key);
            }
        }
        if !has_changed {
            break;
        }
    }
}

/// Notes in the target of a foreign key what the key's rules lead to. Returns whether that changed anything.
fn follow(model: &mut Model, id: TableId, key: &ForeignKeyMeta) -> bool {
    let own = &model.tables[id].tenancy;
    let passes_deletes = model.passes_deletes_on(id, key);
    let passes_updates = matches!(key.on_update, Action::Cascade | Action::SetNull)
        && (own.is_divided || key.columns.iter().any(|column| own.followed_columns.contains(column)));
    let target = &mut model.tables[key.target].tenancy;
    let before = (target.deletes_reach_tenants, target.followed_columns.len());
    target.deletes_reach_tenants |= passes_deletes;
    if passes_updates && target.column.is_none() {
        target.followed_columns = distinct(target.followed_columns.iter().chain(&key.referenced).copied());
    }
    before != (target.deletes_reach_tenants, target.followed_columns.len())
}

impl Model {
    /// The keys by which a junction refers to entities that have a tenant. None for another table.
    pub(crate) fn tenant_ends(&self, id: TableId) -> impl Iterator<Item = &ForeignKeyMeta> {
        let table = &self.tables[id];
        let keys = table.foreign_keys.iter().chain(&table.unenforced_keys);
        keys.filter(|key| table.is_junction && self.tables[key.target].tenancy.column.is_some())
    }

    /// Whether a link joins the tenant columns of its two tables, so that it never leads to another tenant. Text
    /// does not count: by its collation, a foreign key may take "Acme" and "acme " for the same.
    pub(crate) fn shares_tenant(
        &self,
        (from, columns): (TableId, &[ColumnId]),
        (to, referenced): (TableId, &[ColumnId]),
    ) -> bool {
        let pair = self.tables[from].tenancy.column.zip(self.tables[to].tenancy.column);
        let pair = pair.filter(|&(column, _)| self.tables[from].columns[column].ty != ColumnType::Text);
        columns.iter().copied().zip(referenced.iter().copied()).any(|joined| Some(joined) == pair)
    }

    /// Whether deleting the row that this key of a table refers to may reach the rows of some other tenant.
    pub(crate) fn passes_deletes_on(&self, id: TableId, key: &ForeignKeyMeta) -> bool {
        let own = &self.tables[id].tenancy;
        // A junction row that has one tenant's row at an end, and a shared row at the other, is that tenant's.
        let may_be_foreign = if self.tables[id].is_junction {
            self.tenant_ends(id).any(|end| end != key)
        } else {
            own.is_divided && !self.shares_tenant((id, &key.columns), (key.target, &key.referenced))
        };
        match key.on_delete {
            Action::Cascade => may_be_foreign || own.deletes_reach_tenants,
            Action::SetNull => may_be_foreign,
            Action::NoAction | Action::Restrict => false,
        }
    }

    /// A table with rows of tenants that some SQL names, by its own name or by that of a copy which the ORM keeps.
    pub(crate) fn divided_table_in(&self, sql: &str) -> Option<&TableMeta> {
        let mut divided = self.tables.iter().filter(|table| table.tenancy.is_divided).peekable();
        divided.peek()?;
        let sql = sql.to_lowercase();
        divided.find(|table| is_named_in(&sql, table))
    }
}

/// Whether SQL in lower case names the table, or an object that the ORM has made beside it and that shows its rows.
fn is_named_in(sql: &str, table: &TableMeta) -> bool {
    if has_word(sql, &table.name) || (table.is_materialized && has_word(sql, &source_view(&table.name))) {
        return true;
    }
    // SQLite keeps the searched text in several tables, whose names all start with that of the index.
    table.search.as_ref().is_some_and(|search| sql.contains(&search.name.to_lowercase()))
}

/// Whether SQL in lower case has a name, and not only as a part of a longer one.
pub(super) fn has_word(sql: &str, word: &str) -> bool {
    let word = word.to_lowercase();
    let is_in_word = |letter: char| letter.is_alphanumeric() || letter == '_';
    sql.match_indices(&word)
        .any(|(at, _)| !sql[..at].ends_with(is_in_word) && !sql[at + word.len()..].starts_with(is_in_word))
}
