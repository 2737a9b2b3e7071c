//! The schema of MySQL and MariaDB, from `SHOW CREATE`, without what ties it to one server: the database's name, the
//! definers, and how far the counters have come.

use orm_core::tooling::{Syntax, Token, TokenKind};
use orm_core::{EntityManager, ErrorKind, Result, tooling};

use super::order::needed_first;
use super::{Dump, texts};
use crate::runner::HISTORY_TABLE;

/// The kind and the name of each object, in the order to make them in. Triggers run in the order of their making.
const OBJECTS: [&str; 5] = [
    "SELECT IF(TABLE_TYPE = 'SEQUENCE', 'SEQUENCE', 'TABLE'), TABLE_NAME FROM information_schema.TABLES \
     WHERE TABLE_SCHEMA = DATABASE() AND TABLE_TYPE NOT IN ('VIEW', 'TEMPORARY') ORDER BY 1, 2",
    "SELECT ROUTINE_TYPE, ROUTINE_NAME FROM information_schema.ROUTINES WHERE ROUTINE_SCHEMA = DATABASE() ORDER BY 2",
    "SELECT 'VIEW', TABLE_NAME FROM information_schema.VIEWS WHERE TABLE_SCHEMA = DATABASE() ORDER BY 2",
    "SELECT 'TRIGGER', TRIGGER_NAME FROM information_schema.TRIGGERS WHERE TRIGGER_SCHEMA = DATABASE() \
     ORDER BY EVENT_OBJECT_TABLE, ACTION_ORDER, 2",
    "SELECT 'EVENT', EVENT_NAME FROM information_schema.EVENTS WHERE EVENT_SCHEMA = DATABASE() ORDER BY 2",
];

/// Tables may refer to later ones, and may have defaults that a strict mode refuses, such as a zero date.
const LENIENT: &str = "SET foreign_key_checks = 0, sql_mode = 'NO_ENGINE_SUBSTITUTION'";

struct Object {
    kind: String,
    name: String,
    /// The settings that a stored program was made under, and goes on running under.
    settings: Option<String>,
    sql: String,
}

pub(super) async fn dump(manager: &EntityManager) -> Result<Dump> {
    let (mut dump, mut objects) = (Dump::default(), Vec::new());
    for query in OBJECTS {
        for [kind, name] in tooling::rows(manager, query, Vec::new()).await?.into_iter().map(texts) {
            if kind == "TABLE" && name == HISTORY_TABLE {
                continue;
            }
            match describe(manager, &kind, &name).await? {
                Some(object) => objects.push(object),
                None => dump.omitted.push(format!("{} {name}", kind.to_lowercase())),
            }
        }
    }
    let [database] = texts(tooling::rows(manager, "SELECT DATABASE()", Vec::new()).await?.concat());
    let names: Vec<_> = objects.iter().map(|object| tooling::quote(manager, &object.name)).collect();
    let needs: Vec<_> = objects.iter().map(|object| views_read(object, &objects, &names)).collect();
    dump.push(LENIENT);
    for Object { kind, name, settings, sql } in needed_first(&needs).places.into_iter().map(|place| &objects[place]) {
        let sql = portable(sql, &tooling::quote(manager, &database), &names);
        match settings {
            Some(settings) => dump.statements.push(format!("SET {settings};\nDELIMITER ;;\n{sql}\n;;\nDELIMITER ;")),
            None if kind == "TABLE" => {
                let sql = with_true_defaults(manager, name, &sql, &mut dump.omitted).await?;
                dump.push(&sql);
            }
            None => dump.statements.push(format!("{}{sql};", if kind == "VIEW" { "SET sql_mode = '';\n" } else { "" })),
        }
    }
    Ok(dump)
}

/// Nothing, if this user may not see its definition, or it is a package, which has a syntax of its own.
async fn describe(manager: &EntityManager, kind: &str, name: &str) -> Result<Option<Object>> {
    // The default of a binary column may be shown as its bytes, which need not be text.
    tooling::script(manager, "SET character_set_results = binary").await?;
    let shown = tooling::script_rows(manager, &format!("SHOW CREATE {kind} {}", tooling::quote(manager, name))).await;
    tooling::script(manager, "SET character_set_results = utf8mb4").await?;
    let row = match shown {
        Err(error) if matches!(error.kind(), ErrorKind::Connection | ErrorKind::Timeout) => return Err(error),
        rows => rows.unwrap_or_default().concat(),
    };
    let [_, second, third, fourth] = texts(row);
    let (settings, sql) = match kind {
        "TABLE" | "SEQUENCE" | "VIEW" => (None, second),
        "EVENT" => (Some(format!("sql_mode = '{second}', time_zone = '{third}'")), fourth),
        _ => (Some(format!("sql_mode = '{second}'")), third),
    };
    let object = Object { kind: kind.to_owned(), name: name.to_owned(), settings, sql };
    Ok(Some(object).filter(|object| !object.sql.is_empty() && !kind.starts_with("PACKAGE")))
}

fn tokens(sql: &str) -> Vec<Token<'_>> {
    Syntax::MySql.tokens(sql).map(|(_, token)| token).collect()
}

/// The places of the views that a view selects from.
fn views_read(view: &Object, objects: &[Object], names: &[String]) -> Vec<usize> {
    let code: Vec<_> =
        tokens(if view.kind == "VIEW" { &view.sql } else { "" }).into_iter().filter(Token::is_code).collect();
    let is_source = |run: &&[Token<'_>]| !run[0].is_keyword("AS") && run[0].text != "." && run[2].text != ".";
    let mut sources: Vec<_> = code.windows(3).filter(is_source).map(|run| run[1].text).collect();
    sources.extend(code.last().map(|last| last.text));
    (0..objects.len())
        .filter(|&place| objects[place].kind == "VIEW" && sources.contains(&names[place].as_str()))
        .collect()
}

/// Without `DEFINER=..`, `AUTO_INCREMENT=..`, and the database before the name of one of its objects.
fn portable(sql: &str, database: &str, names: &[String]) -> String {
    let (tokens, mut kept) = (tokens(sql), String::new());
    let mut rest = &tokens[..];
    while let [first, after @ ..] = rest {
        rest = match after {
            [sign, ..] if sign.text == "=" && ["DEFINER", "AUTO_INCREMENT"].contains(&first.text) => {
                after.iter().position(|token| token.kind == TokenKind::Space).map_or(&[], |space| &after[space + 1..])
            }
            [dot, name, after @ ..]
                if first.text == database && dot.text == "." && names.iter().any(|it| it == name.text) =>
            {
                kept += name.text;
                after
            }
            _ => {
                kept += first.text;
                after
            }
        };
    }
    kept
}

/// The server shows a question mark for a byte or a character that its catalog cannot hold. Such a default is asked of a
/// row that an outer join makes up.
async fn with_true_defaults(
    manager: &EntityManager,
    table: &str,
    sql: &str,
    omitted: &mut Vec<String>,
) -> Result<String> {
    let (tokens, mut mended) = (tokens(sql), String::new());
    let (mut column, mut is_enum) = ("", false);
    for (at, token) in tokens.iter().enumerate() {
        if token.kind == TokenKind::Space && token.text.contains('\n') {
            column = tokens.get(at + 1).map_or("", |name| name.text);
            is_enum = tokens.get(at + 3).is_some_and(|ty| ty.is_keyword("enum") || ty.is_keyword("set"));
        }
        let is_garbled = token.kind == TokenKind::Text && token.text.contains(['?', '\0', char::REPLACEMENT_CHARACTER]);
        if is_garbled && is_enum {
            omitted.push(format!("any character that {table}.{column} has for a `?` in its label {}", token.text));
        } else if is_garbled && at >= 2 && tokens[at - 2].is_keyword("DEFAULT") {
            let empty = format!("(SELECT * FROM {} LIMIT 0)", tooling::quote(manager, table));
            let row = format!("(SELECT 1) AS one LEFT JOIN {empty} AS t ON TRUE");
            let mut digits = String::new();
            // MySQL 5.7 tells the default of a required column only once the row has been copied.
            for source in [row.clone(), format!("(SELECT t.{column} FROM {row} LIMIT 1) AS t")] {
                if digits.is_empty() {
                    let query = format!("SELECT HEX(DEFAULT(t.{column})) FROM {source}");
                    [digits] = texts(tooling::script_rows(manager, &query).await?.concat());
                }
            }
            let shown: String = token.text.trim_matches('\'').bytes().map(|byte| format!("{byte:02X}")).collect();
            if !digits.is_empty() && digits != shown {
                mended += &format!("X'{digits}'");
                continue;
            }
        }
        mended += token.text;
    }
    Ok(mended)
}
