//! Reads PostgreSQL's catalog.

use std::collections::BTreeMap;

use crate::catalog::{Check, Column, ForeignKey, Index, Rule, Schema, Table, TableName};
use crate::dialect::Dialect;
use crate::dialect::ddl::rows::{CatalogRows, non_empty, strings};
use crate::error::{Result, error};

const USER_SCHEMA: &str = "n.nspname !~ '^pg_' AND n.nspname <> 'information_schema'";

/// The names of the columns of `table` at the positions `numbers`, as a JSON list.
fn column_names(table: &str, numbers: &str) -> String {
    format!(
        "(SELECT json_agg(a.attname ORDER BY k.place) FROM unnest({numbers}) WITH ORDINALITY AS k(number, place) \
         JOIN pg_attribute a ON a.attrelid = {table} AND a.attnum = k.number)::text"
    )
}

pub(super) fn queries() -> Vec<String> {
    let namespaces = format!("SELECT n.nspname::text, current_schema()::text FROM pg_namespace n WHERE {USER_SCHEMA}");
    let enums = format!(
        "SELECT t.oid::text, CASE WHEN NOT pg_type_is_visible(t.oid) THEN n.nspname::text END, t.typname::text, \
         (SELECT json_agg(e.enumlabel ORDER BY e.enumsortorder) FROM pg_enum e WHERE e.enumtypid = t.oid)::text \
         FROM pg_type t JOIN pg_namespace n ON n.oid = t.typnamespace WHERE t.typtype = 'e' AND {USER_SCHEMA}"
    );
    let tables = format!(
        "SELECT c.oid::text, n.nspname::text, c.relname::text, c.relkind::text, pg_table_is_visible(c.oid)::text, \
         obj_description(c.oid, 'pg_class'), CASE WHEN c.relkind IN ('v', 'm') THEN pg_get_viewdef(c.oid, true) END, \
         (c.oid IN (SELECT objid FROM pg_depend WHERE classid = 'pg_class'::regclass AND deptype = 'e'))::text \
         FROM pg_class c JOIN pg_namespace n ON n.oid = c.relnamespace \
         WHERE c.relkind IN ('r', 'p', 'v', 'm', 'f') AND NOT c.relispartition AND {USER_SCHEMA}"
    );
    let columns = format!(
        "SELECT a.attrelid::text, a.attname::text, format_type(a.atttypid, a.atttypmod), \
         (CASE WHEN t.typcategory = 'A' THEN t.typelem ELSE t.oid END)::text, a.attnotnull::text, \
         pg_get_expr(d.adbin, d.adrelid), a.attidentity::text, a.attgenerated::text, \
         NULLIF(a.attcollation, t.typcollation)::regcollation::text, col_description(a.attrelid, a.attnum), \
         (WITH RECURSIVE base (id, size, depth) AS (SELECT t.typbasetype, t.typtypmod, 0 WHERE t.typtype = 'd' UNION ALL \
          SELECT typbasetype, typtypmod, depth + 1 FROM base JOIN pg_type ON oid = id AND typtype = 'd') \
          SELECT format_type(id, size) FROM base WHERE t.typtype = 'd' ORDER BY depth DESC LIMIT 1) \
         FROM pg_attribute a JOIN pg_class c ON c.oid = a.attrelid JOIN pg_namespace n ON n.oid = c.relnamespace \
         JOIN pg_type t ON t.oid = a.atttypid LEFT JOIN pg_attrdef d ON d.adrelid = a.attrelid AND d.adnum = a.attnum \
         WHERE c.relkind IN ('r', 'p', 'v', 'm') AND a.attnum > 0 AND NOT a.attisdropped AND {USER_SCHEMA} \
         ORDER BY a.attrelid, a.attnum"
    );
    let indexes = format!(
        "SELECT i.indrelid::text, c.relname::text, {}, i.indisprimary::text, i.indisunique::text, \
         (i.indexprs IS NOT NULL OR i.indpred IS NOT NULL OR NOT i.indisvalid OR i.indisexclusion \
         OR m.amname <> 'btree')::text, \
         (i.indexrelid IN (SELECT conindid FROM pg_constraint WHERE contype = 'u'))::text, \
         CASE WHEN i.indisvalid AND NOT i.indisexclusion THEN pg_get_indexdef(i.indexrelid, 0, true) END \
         FROM pg_index i JOIN pg_class c ON c.oid = i.indexrelid JOIN pg_namespace n ON n.oid = c.relnamespace \
         JOIN pg_am m ON m.oid = c.relam WHERE {USER_SCHEMA}",
        column_names("i.indrelid", "(i.indkey::int2[])[0:i.indnkeyatts - 1]")
    );
    let constraints = format!(
        "SELECT o.conrelid::text, o.conname::text, pg_get_expr(o.conbin, o.conrelid), {}, o.confrelid::text, {}, \
         o.confdeltype::text, o.confupdtype::text, \
         CASE WHEN o.condeferred THEN 'DEFERRABLE INITIALLY DEFERRED' WHEN o.condeferrable THEN 'DEFERRABLE' END \
         FROM pg_constraint o JOIN pg_namespace n ON n.oid = o.connamespace \
         WHERE o.contype IN ('c', 'f') AND o.conparentid = 0 AND {USER_SCHEMA}",
        column_names("o.conrelid", "o.conkey"),
        column_names("o.confrelid", "o.confkey")
    );
    vec![namespaces, enums, tables, columns, indexes, constraints]
}

pub(super) fn read(dialect: &Dialect, results: Vec<CatalogRows>) -> Result<Schema> {
    let mut results = results.into_iter();
    let mut schema = Schema::default();
    for [namespace, current] in strings(results.next()) {
        schema.namespaces.push(namespace);
        schema.default_namespace = non_empty(current);
    }
    let mut enums = BTreeMap::new();
    for [id, namespace, name, labels] in strings(results.next()) {
        let name = dialect.quote_table_name(&TableName { schema: non_empty(namespace), name });
        enums.insert(id, (name, names(&labels)?));
    }
    let mut tables = BTreeMap::new();
    for [id, namespace, name, kind, is_visible, comment, query, is_of_extension] in strings(results.next()) {
        let name = TableName { schema: Some(namespace).filter(|n| Some(n) != schema.default_namespace.as_ref()), name };
        if name.schema.is_some() && is_visible == "true" {
            schema.further_on_path.push(name.clone());
        }
        let query = non_empty(query.trim().trim_end_matches(';').to_owned());
        let is_table = matches!(kind.as_str(), "r" | "p");
        schema.views.extend((!is_table).then(|| name.clone()));
        if is_table || (query.is_some() && is_of_extension != "true") {
            tables.insert(
                id,
                Table { name, query, is_materialized: kind == "m", comment: non_empty(comment), ..Table::default() },
            );
        }
    }
    for [table, name, sql_type, element, required, default, identity, generated, collation, comment, base] in
        strings(results.next())
    {
        let mut column = Column { name, sql_type, nullable: required != "true", ..Column::default() };
        if let Some((name, labels)) = enums.get(&element).filter(|(_, labels)| !labels.is_empty()) {
            column.sql_type = format!("{name}{}", if column.sql_type.ends_with("[]") { "[]" } else { "" });
            column.labels.clone_from(labels);
        }
        column.increment = !identity.is_empty();
        (column.collation, column.comment, column.base_type) =
            (non_empty(collation), non_empty(comment), non_empty(base));
        let storage = if generated == "v" { "VIRTUAL" } else { "STORED" };
        match serial_type(&column.sql_type)
            .filter(|_| default.starts_with("nextval(") && default.ends_with("::regclass)"))
        {
            Some(serial) => (column.sql_type, column.increment) = (serial.into(), true),
            None if !generated.is_empty() => {
                column.computed = Some(format!("GENERATED ALWAYS AS ({default}) {storage}"))
            }
            None => column.default = non_empty(default),
        }
        tables.entry(table).and_modify(|table| table.columns.push(column));
    }
    for [table, name, columns, primary, unique, special, constraint, definition] in strings(results.next()) {
        let Some(table) = tables.get_mut(&table) else { continue };
        let [primary, unique, special, constraint] = [primary, unique, special, constraint].map(|flag| flag == "true");
        if primary {
            table.primary_key = names(&columns)?;
        } else if crate::catalog::is_search(&name) {
            table.indexes.push(dialect.search_index(name, &definition));
        } else {
            let form = non_empty(definition).and_then(|sql| dialect.index_form(table, &sql).if_needed());
            table.indexes.push(Index {
                name,
                columns: names(&columns)?,
                unique,
                special,
                form,
                constraint,
                ..Index::default()
            });
        }
    }
    for [table, name, check, columns, target, referenced, on_delete, on_update, options] in strings(results.next()) {
        let target = tables.get(&target).map(|target| target.name.clone());
        let Some(table) = tables.get_mut(&table) else { continue };
        if let Some(target) = target {
            let columns = names(&columns)?;
            let referenced = names(&referenced)?;
            let on_delete = rule(&on_delete);
            let on_update = rule(&on_update);
            table.foreign_keys.push(ForeignKey {
                name,
                columns,
                target,
                referenced,
                on_delete,
                on_update,
                options,
                is_named: false,
            });
        } else if !check.is_empty() {
            table.checks.push(Check { name, sql: check, ..Check::default() });
        }
    }
    (schema.view_definitions, schema.tables) = tables.into_values().partition(|table| table.query.is_some());
    schema.enums = enums.into_values().collect();
    Ok(schema)
}

fn names(json: &str) -> Result<Vec<String>> {
    if json.is_empty() {
        return Ok(Vec::new());
    }
    serde_json::from_str(json).map_err(|cause| error!(Schema, "the catalog sent an unreadable list of names: {cause}"))
}

fn serial_type(sql_type: &str) -> Option<&'static str> {
    match sql_type {
        "smallint" => Some("smallserial"),
        "integer" => Some("serial"),
        "bigint" => Some("bigserial"),
        _ => None,
    }
}

fn rule(code: &str) -> Rule {
    match code {
        "r" => Rule::Restrict,
        "c" => Rule::Cascade,
        "n" => Rule::SetNull,
        "d" => Rule::SetDefault,
        _ => Rule::NoAction,
    }
}
