//! Asks PostgreSQL whether two expressions, or two queries, mean the same.

use serde_json::Value as Json;

use crate::catalog::{Table, TableName};
use crate::dialect::Dialect;
use crate::dialect::ddl::tokens::DdlToken;
use crate::dialect::ddl::{CatalogRows, Comparison, enclosed};

const EXPLAIN: &str = "EXPLAIN (VERBOSE, COSTS OFF, FORMAT JSON)";

pub(super) fn expressions(dialect: &Dialect, table: &TableName, stored: &str, declared: &str) -> Comparison {
    let table = dialect.quote_table_name(table);
    let query = format!("{EXPLAIN} SELECT {}, {} FROM ONLY {table}", enclosed(stored), enclosed(declared));
    let finds_same = |_: &Dialect, rows| matches!(&explained_output(rows)[..], [a, b] if a == b);
    Comparison { script: String::new(), queries: vec![query], finds_same }
}

/// Only a view shows how the server spells a query. A role that may make no temporary one can make one in a schema that
/// it owns, and a role that may make nothing at all can still compare the plans.
pub(super) fn queries(dialect: &Dialect, view: &Table, stored: &str, declared: &str) -> Vec<Comparison> {
    let temporary = TableName { schema: Some("pg_temp".into()), name: String::new() };
    let mut ways =
        vec![by_views(dialect, &temporary, stored, declared), by_views(dialect, &view.name, stored, declared)];
    if unexplained(dialect, stored) == unexplained(dialect, declared) {
        ways.push(by_plans(dialect, view, stored, declared));
    }
    ways
}

/// Makes a view of each query, in the schema of `beside`.
fn by_views(dialect: &Dialect, beside: &TableName, stored: &str, declared: &str) -> Comparison {
    let [a, b] = ["orm_stored", "orm_declared"].map(|name| dialect.quote_table_name(&beside.sibling(name)));
    let spelled = |view: &str| format!("pg_get_viewdef({}::regclass, true)", dialect.text_literal(view));
    Comparison {
        script: format!("CREATE VIEW {a} AS {}; CREATE VIEW {b} AS {}", enclosed(stored), enclosed(declared)),
        // A list of texts is printed in one way at first, and in another once that has been read back. So the stored
        // query is also compared as it stands.
        queries: vec![format!("SELECT {}, {}, {}", spelled(&a), dialect.text_literal(stored), spelled(&b))],
        finds_same: |dialect, rows| {
            rows.strings().any(|[a, stored, b]| a == b || dialect.same_sql(&stored, b.trim_end_matches(';')))
        },
    }
}

fn by_plans(dialect: &Dialect, view: &Table, stored: &str, declared: &str) -> Comparison {
    // A plan does not name its columns, so a second one picks the entity's by their names.
    let columns: Vec<_> = view.columns.iter().map(|column| column.name.clone()).collect();
    let explain = |query: &str| {
        ["*".to_owned(), dialect.quote_all(&columns)]
            .map(|list| format!("{EXPLAIN} SELECT {list} FROM {} AS compared", enclosed(query)))
    };
    Comparison {
        script: String::new(),
        queries: [explain(stored), explain(declared)].concat(),
        finds_same: |_, rows| matches!(&plans(rows)[..], [a, b, c, d] if (a, b) == (c, d)),
    }
}

/// The words of a query that its plan does not show: the numbers of `LIMIT` and `OFFSET`, and the frames of windows.
fn unexplained(dialect: &Dialect, query: &str) -> Vec<String> {
    let tokens = dialect.tokens(query);
    let is_hidden = |pair: &&[DdlToken]| {
        pair[0].is_any(&["limit", "offset", "first", "next", "rows", "range", "groups", "exclude"])
            || pair[1].is_any(&["preceding", "following"])
    };
    let pairs = tokens.windows(2).filter(is_hidden);
    let mut words: Vec<_> = pairs.map(|pair| format!("{} {}", pair[0].text, pair[1].text).to_lowercase()).collect();
    // The server prints `OFFSET` before `LIMIT`.
    words.sort();
    words
}

fn plans(rows: CatalogRows) -> Vec<Json> {
    let results = rows.strings().filter_map(|[plan]| serde_json::from_str::<Json>(&plan).ok());
    results.map(|result| result[0]["Plan"].clone()).collect()
}

/// The items of a query's select list as the server spells them, from the result of `EXPLAIN (VERBOSE, FORMAT JSON)`.
/// A plan of another shape gives none, and then nothing counts as the same.
pub(super) fn explained_output(rows: CatalogRows) -> Vec<String> {
    let output = |plan: Json| serde_json::from_value::<Vec<_>>(plan["Output"].clone()).unwrap_or_default();
    plans(rows).into_iter().flat_map(output).collect()
}
