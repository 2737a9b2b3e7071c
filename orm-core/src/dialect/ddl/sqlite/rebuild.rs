//! What a table has before it is rebuilt, and what must be put back or refused afterwards.
//!
//! A migration's `CREATE TABLE` was written from a snapshot, and knows nothing of what people have added to one database
//! by hand. So the runner compares the table before and after. It creates lost indexes and triggers again, and refuses
//! to lose a column or a constraint.

use super::catalog::read_table;
use super::types::{serves_as, shape};
use crate::catalog::{Column, Rebuild, Rule, Table};
use crate::dialect::ddl::clauses::words;
use crate::dialect::ddl::rows::CatalogRows;
use crate::dialect::{Dialect, TokenKind};
use crate::error::{Result, error};

pub(crate) const FOREIGN_KEYS_OFF: &str = "PRAGMA foreign_keys = OFF";
pub(crate) const FOREIGN_KEYS_ON: &str = "PRAGMA foreign_keys = ON";
pub(crate) const FOREIGN_KEYS_STATE: &str = "PRAGMA foreign_keys";
/// Gives the child table, the parent table and the number of rows that refer to nothing.
pub(crate) const ORPHANS: &str = "SELECT \"table\", parent, count(*) FROM pragma_foreign_key_check GROUP BY 1, 2";
/// Lets the copy take the table's name while views and triggers still refer to that name.
pub(crate) const PLAIN_RENAMES_ON: &str = "PRAGMA legacy_alter_table = ON";
pub(crate) const PLAIN_RENAMES_OFF: &str = "PRAGMA legacy_alter_table = OFF";
/// Takes a table's name, and gives the SQL of the table and of its indexes and triggers.
pub(crate) const OBJECTS: &str =
    "SELECT type, name, sql FROM sqlite_schema WHERE tbl_name = ? COLLATE NOCASE AND sql IS NOT NULL ORDER BY rowid";
/// Takes a table's name, and gives the last id that `AUTOINCREMENT` handed out.
pub(crate) const SEQUENCE: &str = "SELECT seq FROM sqlite_sequence WHERE name = ? COLLATE NOCASE";
/// Counts 1 if the database has been analyzed.
pub(crate) const HAS_STATISTICS: &str = "SELECT count(*) FROM sqlite_schema WHERE name = 'sqlite_stat1'";
/// Takes a table's name, and gives a row if the query planner has statistics on the table.
pub(crate) const STATISTICS: &str = "SELECT 1 FROM sqlite_stat1 WHERE tbl = ? COLLATE NOCASE LIMIT 1";
/// Takes a table's name.
pub(crate) const DELETE_SEQUENCE: &str = "DELETE FROM sqlite_sequence WHERE name = ?";
/// Takes a table's name, and the last id that was handed out.
pub(crate) const INSERT_SEQUENCE: &str = "INSERT INTO sqlite_sequence (name, seq) VALUES (?, ?)";

/// A table as the database has it at one moment.
#[derive(Debug)]
pub(crate) struct Inventory {
    table: Table,
    /// The name and SQL of each index and trigger.
    attached: Vec<(String, String)>,
    /// All that stands in quotes in the SQL of the table, its indexes and its triggers, and is no column of the table.
    texts: Vec<String>,
}

impl Inventory {
    /// Reads the result of [`OBJECTS`].
    pub(crate) fn read(dialect: &Dialect, table: &str, rows: CatalogRows) -> Result<Self> {
        let (tables, attached): (Vec<_>, Vec<_>) = rows.strings::<3>().partition(|[kind, ..]| kind == "table");
        let [_, name, sql] = tables.first().ok_or_else(|| error!(Schema, "there is no table `{table}` to rebuild"))?;
        let tokens = tables.iter().chain(&attached).flat_map(|[.., sql]| dialect.tokens(sql));
        let quoted = tokens.filter(|token| matches!(token.kind, TokenKind::Text | TokenKind::QuotedName));
        let table = read_table(dialect, name, sql);
        let texts = quoted.map(|token| token.text).filter(|text| table.column(text).is_none()).collect();
        let attached = attached.into_iter().map(|[_, name, sql]| (name, sql)).collect();
        Ok(Self { table, attached, texts })
    }

    pub(crate) fn texts(&self) -> &[String] {
        &self.texts
    }

    pub(crate) fn name(&self) -> &str {
        &self.table.name.name
    }

    pub(crate) fn has_column(&self, name: &str) -> bool {
        self.table.columns.iter().any(|column| column.name.eq_ignore_ascii_case(name))
    }

    pub(crate) fn has_sequence(&self) -> bool {
        self.table.columns.iter().any(|column| column.increment)
    }

    /// The statements that give the rebuilt table its indexes and triggers back. Any other difference is an
    /// error, unless it is meant.
    pub(crate) fn repairs(&self, dialect: &Dialect, rebuilt: &Self, meant: &Rebuild) -> Result<Vec<String>> {
        let kept = traits(dialect, &rebuilt.table);
        let is_lost = |item: &String| !kept.contains(item) && !meant.without.contains(item);
        let lost: Vec<_> = traits(dialect, &self.table).into_iter().filter(is_lost).collect();
        if !lost.is_empty() {
            let table = self.name();
            let lost = lost.join("; ");
            return Err(error!(
                Schema,
                "rebuilding `{table}` would lose what the migration does not know of: {lost}. Add it to the \
                 migration's CREATE TABLE and INSERT, or remove it from the database first"
            )
            .with_table(table));
        }
        let is_changed = |old: &&Column| {
            let is_same = |name: &String| name.eq_ignore_ascii_case(&old.name);
            let new = rebuilt.table.columns.iter().find(|new| is_same(&new.name));
            !meant.changed.iter().any(is_same) && new.is_some_and(|new| !is_restated(dialect, old, new))
        };
        if let Some(Column { name, .. }) = self.table.columns.iter().find(is_changed) {
            let table = self.name();
            let error = error!(
                Schema,
                "rebuilding `{table}` would undo a change to `{table}.{name}` that the migration does not know of. \
                 Give the column the database's type, nullability and default in the migration's CREATE TABLE, or, \
                 if the difference is meant, add \"~{name}\" to its `-- orm:rebuild` line"
            );
            return Err(error.with_table(table).with_column(name));
        }
        let is_missing = |(name, _): &&(String, String)| rebuilt.attached.iter().all(|(other, _)| other != name);
        Ok(self.attached.iter().filter(is_missing).map(|(_, sql)| sql.clone()).collect())
    }
}

fn is_restated(dialect: &Dialect, old: &Column, new: &Column) -> bool {
    serves_as(dialect, old, new)
        && (old.labels.is_empty() || old.labels == new.labels)
        && old.nullable == new.nullable
        && dialect.same_default(old.default.as_deref(), new.default.as_deref(), &shape(dialect, old))
}

/// The columns and constraints in a table's definition, each described so that it can be compared. Committed
/// migrations hold these descriptions, so their wording cannot change.
pub(super) fn traits(dialect: &Dialect, table: &Table) -> Vec<String> {
    let list = |names: &[String]| names.join(", ").to_lowercase();
    let mut table = table.clone();
    super::quoted_texts::normalize(dialect, &mut table);
    let mut traits = Vec::new();
    for column in &table.columns {
        let name = column.name.to_lowercase();
        let collation = column.collation.as_ref().map(|name| format!("COLLATE {name}")).unwrap_or_default();
        let options = words([&column.options, &collation]);
        let clauses = [options.as_str(), column.computed.as_deref().unwrap_or("")];
        let clauses = clauses.into_iter().filter(|clause| !clause.is_empty());
        traits.extend(clauses.map(|clause| format!("{} on {name}", dialect.loose_condition(clause))));
        if !column.labels.is_empty() {
            traits.push(format!("labels of {name}"));
        }
        traits.push(format!("column {name}"));
    }
    let uniques = table.indexes.iter().filter(|index| index.constraint);
    traits.extend(uniques.map(|index| format!("unique ({})", list(&index.columns))));
    traits.extend(table.checks.iter().map(|check| match &check.lists {
        Some((column, _)) => format!("labels of {}", column.to_lowercase()),
        None => format!("check ({})", dialect.loose_condition(&check.sql)),
    }));
    for key in &table.foreign_keys {
        let rules = [("delete", key.on_delete), ("update", key.on_update)].into_iter();
        let rules = rules.filter(|(_, rule)| *rule != Rule::NoAction);
        let rules: String = rules.map(|(event, rule)| format!(" on {event} {}", rule.sql().to_lowercase())).collect();
        traits.push(format!("foreign key ({}){rules}", list(&key.columns)));
    }
    if !table.options.is_empty() {
        traits.push(dialect.loose_condition(&table.options));
    }
    traits
}
