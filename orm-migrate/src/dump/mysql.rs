//! The schema of MySQL and MariaDB, from `SHOW CREATE`.
//!
//! What ties a definition to one server is taken out: the database's name, the definer, and how far a counter has come.
//! So ``CREATE DEFINER=`root`@`%` VIEW `shop`.`v` AS ..`` becomes ``CREATE VIEW `v` AS ..``.

use orm_core::schema::TableName;
use orm_core::tooling::{DdlStep, Object, Syntax, Token, TokenKind};
use orm_core::{EntityManager, ErrorKind, Result, Value, tooling};

use super::order::needed_first;
use super::{Dump, closing_comment, not_utf8, texts};
use crate::runner::HISTORY_TABLE;
use crate::script::write_step;
use crate::selection::Selection;

/// The kind and the name of each object, and the table or view that it stays or goes with. They are in the order to make
/// them in. Triggers run in the order of their making.
const OBJECTS: [&str; 5] = [
    "SELECT IF(TABLE_TYPE = 'SEQUENCE', 'SEQUENCE', 'TABLE'), TABLE_NAME, \
     IF(TABLE_TYPE = 'SEQUENCE', NULL, TABLE_NAME) FROM information_schema.TABLES \
     WHERE TABLE_SCHEMA = DATABASE() AND TABLE_TYPE NOT IN ('VIEW', 'TEMPORARY') ORDER BY 1, 2",
    "SELECT ROUTINE_TYPE, ROUTINE_NAME FROM information_schema.ROUTINES WHERE ROUTINE_SCHEMA = DATABASE() ORDER BY 2",
    "SELECT 'VIEW', TABLE_NAME, TABLE_NAME FROM information_schema.VIEWS WHERE TABLE_SCHEMA = DATABASE() ORDER BY 2",
    "SELECT 'TRIGGER', TRIGGER_NAME, EVENT_OBJECT_TABLE FROM information_schema.TRIGGERS WHERE TRIGGER_SCHEMA = DATABASE() \
     ORDER BY EVENT_OBJECT_TABLE, ACTION_ORDER, 2",
    "SELECT 'EVENT', EVENT_NAME FROM information_schema.EVENTS WHERE EVENT_SCHEMA = DATABASE() ORDER BY 2",
];

/// Tables may refer to later ones, and may have defaults that a strict mode refuses, such as a zero date.
const LENIENT: &str = "SET foreign_key_checks = 0, sql_mode = 'NO_ENGINE_SUBSTITUTION'";

/// An object of the database, and the statement that makes it.
struct Definition {
    name: String,
    kind: Kind,
    sql: String,
}

#[derive(PartialEq, Eq)]
enum Kind {
    Table,
    Sequence,
    View,
    /// A routine, a trigger or an event, with the settings that it was made under and goes on running under.
    StoredProgram {
        settings: String,
    },
}

pub(super) async fn dump(manager: &EntityManager, selection: &Selection) -> Result<Dump> {
    let mut dump = Dump::default();
    let mut definitions = Vec::new();
    for query in OBJECTS {
        for row in tooling::rows(manager, query, Vec::new()).await? {
            let [keyword, name, table] = texts(row)?;
            if table == HISTORY_TABLE || !selection.has_table_in("", &table) {
                continue;
            }
            match definition(manager, &keyword, &name, &mut dump.omitted).await? {
                Some(definition) => definitions.push(definition),
                None => dump.omitted.push(format!("{} {name}", keyword.to_lowercase())),
            }
        }
    }
    let [database] = texts(tooling::rows(manager, "SELECT DATABASE()", Vec::new()).await?.concat())?;
    let database = tooling::quote(manager, &database);
    let names: Vec<_> = definitions.iter().map(|definition| tooling::quote(manager, &definition.name)).collect();
    let needs: Vec<_> = definitions.iter().map(|definition| views_read(definition, &definitions, &names)).collect();

    dump.push(LENIENT);
    let mut left_out: Vec<String> =
        selection.left_out.keys().map(|table| tooling::quote(manager, &table.name)).collect();
    for position in needed_first(&needs).places {
        let Definition { name, kind, sql } = &definitions[position];
        // The server refuses a view of a table that does not exist.
        if *kind == Kind::View
            && let Some(source) = sources(sql).into_iter().find(|source| left_out.iter().any(|name| name == source))
        {
            dump.omitted.push(format!("view {name}, which needs {source}"));
            left_out.push(names[position].clone());
            continue;
        }
        let sql = portable(sql, &database, &names);
        dump.statements.push(match kind {
            Kind::Table => create_table(name, &sql),
            Kind::Sequence => format!("{sql};"),
            // The server shows a view's query in its default syntax, whichever mode the view was made in.
            Kind::View => format!("SET sql_mode = '';\n{sql};"),
            Kind::StoredProgram { settings } => format!("SET {settings};\nDELIMITER ;;\n{sql}\n;;\nDELIMITER ;"),
        });
    }
    Ok(dump)
}

/// The statement with its meaning, by which a run that was killed during it can go on.
fn create_table(name: &str, sql: &str) -> String {
    let mut step = DdlStep::from(closing_comment(sql));
    step.meaning.table = Some(TableName { schema: None, name: name.to_owned() });
    step.meaning.creates.push(Object::Table);
    write_step(step, Syntax::MySql).trim_end().to_owned()
}

/// Asks the server for a definition. `keyword` is the word after `SHOW CREATE`. This gives `None` if the user may not see
/// the definition, and for a package, which has a syntax of its own.
async fn definition(
    manager: &EntityManager,
    keyword: &str,
    name: &str,
    omitted: &mut Vec<String>,
) -> Result<Option<Definition>> {
    if keyword.starts_with("PACKAGE") {
        return Ok(None);
    }
    // The default of a binary column may be shown as its bytes, which need not be text.
    tooling::script(manager, "SET character_set_results = binary").await?;
    let shown =
        tooling::script_rows(manager, &format!("SHOW CREATE {keyword} {}", tooling::quote(manager, name))).await;
    tooling::script(manager, "SET character_set_results = utf8mb4").await?;
    let row = match shown {
        Ok(rows) => rows.concat(),
        Err(error) if matches!(error.kind(), ErrorKind::Connection | ErrorKind::Timeout) => return Err(error),
        Err(_) => return Ok(None),
    };
    let (kind, sql) = match keyword {
        "TABLE" => {
            let bytes = match row.get(1) {
                Some(Value::Bytes(bytes)) => bytes.as_slice(),
                Some(Value::Text(text)) => text.as_bytes(),
                _ => return Ok(None),
            };
            (Kind::Table, with_true_defaults(manager, name, bytes, omitted).await?)
        }
        "SEQUENCE" | "VIEW" => {
            let [_name, sql] = texts(row)?;
            (if keyword == "VIEW" { Kind::View } else { Kind::Sequence }, sql)
        }
        "EVENT" => {
            let [_name, mode, zone, sql] = texts(row)?;
            (Kind::StoredProgram { settings: format!("sql_mode = '{mode}', time_zone = '{zone}'") }, sql)
        }
        _ => {
            let [_name, mode, sql] = texts(row)?;
            (Kind::StoredProgram { settings: format!("sql_mode = '{mode}'") }, sql)
        }
    };
    Ok((!sql.is_empty()).then(|| Definition { name: name.to_owned(), kind, sql }))
}

fn tokens(sql: &str) -> Vec<Token<'_>> {
    Syntax::MySql.tokens(sql).map(|(_, token)| token).collect()
}

/// The positions of the views that a view selects from. `names` are the quoted names of all definitions.
fn views_read(view: &Definition, definitions: &[Definition], names: &[String]) -> Vec<usize> {
    if view.kind != Kind::View {
        return Vec::new();
    }
    let sources = sources(&view.sql);
    let is_read =
        |&position: &usize| definitions[position].kind == Kind::View && sources.contains(&names[position].as_str());
    (0..definitions.len()).filter(is_read).collect()
}

/// The tokens of a view's definition that may name a table or a view which it selects from.
fn sources(sql: &str) -> Vec<&str> {
    let code: Vec<_> = tokens(sql).into_iter().filter(Token::is_code).collect();
    // A name after `AS` is an alias, and one beside a dot is part of a column's name.
    let is_source = |run: &&[Token<'_>]| !run[0].is_keyword("AS") && run[0].text != "." && run[2].text != ".";
    let mut sources: Vec<_> = code.windows(3).filter(is_source).map(|run| run[1].text).collect();
    if let [.., before, last] = &code[..]
        && !before.is_keyword("AS")
        && before.text != "."
    {
        sources.push(last.text);
    }
    sources
}

/// A definition without `DEFINER=..` and `AUTO_INCREMENT=..`, and without the database before any of these names.
fn portable(sql: &str, database: &str, names: &[String]) -> String {
    let tokens = tokens(sql);
    let mut kept = String::new();
    let mut rest = &tokens[..];
    loop {
        rest = match rest {
            [option, sign, after @ ..] if sign.text == "=" && ["DEFINER", "AUTO_INCREMENT"].contains(&option.text) => {
                after.iter().position(|token| token.kind == TokenKind::Space).map_or(&[], |space| &after[space + 1..])
            }
            [qualifier, dot, name, after @ ..]
                if qualifier.text == database && dot.text == "." && names.iter().any(|known| known == name.text) =>
            {
                kept += name.text;
                after
            }
            [token, after @ ..] => {
                kept += token.text;
                after
            }
            [] => return kept,
        };
    }
}

/// A table's definition as text, with the defaults that the server shows wrongly as hexadecimal literals.
///
/// The server shows a question mark for a byte or a character that its catalog cannot hold, and a binary default as bytes
/// that need not be text. Bad bytes anywhere but in such a default are an error.
async fn with_true_defaults(
    manager: &EntityManager,
    table: &str,
    definition: &[u8],
    omitted: &mut Vec<String>,
) -> Result<String> {
    let sql = masked(definition);
    let tokens: Vec<_> = Syntax::MySql.tokens(&sql).collect();
    let token_at = |position: usize| tokens.get(position).map(|(_, token)| token);
    let mut mended = Vec::new();
    let mut column = "";
    let mut is_enum = false;
    for (position, (offset, token)) in tokens.iter().enumerate() {
        // Each column has a line of its own, which starts with its name, a space and its type.
        if token.kind == TokenKind::Space && token.text.contains('\n') {
            column = token_at(position + 1).map_or("", |name| name.text);
            is_enum = token_at(position + 3).is_some_and(|word| word.is_keyword("enum") || word.is_keyword("set"));
        }
        let is_garbled = token.kind == TokenKind::Text && token.text.contains(['?', '\0', char::REPLACEMENT_CHARACTER]);
        let is_default = position.checked_sub(2).and_then(token_at).is_some_and(|word| word.is_keyword("DEFAULT"));
        if is_garbled && is_enum {
            omitted.push(format!("any character that {table}.{column} has for a `?` in its label {}", token.text));
        } else if is_garbled
            && is_default
            && let Some(digits) = default_in_hex(manager, table, column).await?
            && digits != token.text.trim_matches('\'').bytes().map(|byte| format!("{byte:02X}")).collect::<String>()
        {
            mended.extend(format!("X'{digits}'").bytes());
            continue;
        }
        mended.extend(&definition[*offset..offset + token.text.len()]);
    }
    String::from_utf8(mended).map_err(|_| not_utf8(definition))
}

/// The text with a question mark for each byte that is no UTF-8, so that an offset means the same in both.
fn masked(bytes: &[u8]) -> String {
    bytes.utf8_chunks().map(|chunk| chunk.valid().to_owned() + &"?".repeat(chunk.invalid().len())).collect()
}

/// The bytes of a column's default. `DEFAULT()` needs a row, so an outer join makes one up. `column` has its quotes.
async fn default_in_hex(manager: &EntityManager, table: &str, column: &str) -> Result<Option<String>> {
    let no_rows = format!("(SELECT * FROM {} LIMIT 0)", tooling::quote(manager, table));
    let made_up = format!("(SELECT 1) AS one LEFT JOIN {no_rows} AS t ON TRUE");
    // MySQL 5.7 tells the default of a required column only once the row has been copied.
    let copied = format!("(SELECT t.{column} FROM {made_up} LIMIT 1) AS t");
    for source in [made_up, copied] {
        let query = format!("SELECT HEX(DEFAULT(t.{column})) FROM {source}");
        let [digits] = texts(tooling::script_rows(manager, &query).await?.concat())?;
        if !digits.is_empty() {
            return Ok(Some(digits));
        }
    }
    Ok(None)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_definition_loses_what_ties_it_to_one_server() {
        let names = ["`v`".to_owned(), "`t`".to_owned()];
        let portable = |sql| portable(sql, "`shop`", &names);
        assert_eq!(
            portable("CREATE DEFINER=`root`@`%` VIEW `shop`.`v` AS select `shop`.`id`, 'DEFINER=a' from `other`.`t`"),
            "CREATE VIEW `v` AS select `shop`.`id`, 'DEFINER=a' from `other`.`t`"
        );
        assert_eq!(
            portable("(`id` int AUTO_INCREMENT) AUTO_INCREMENT=7 COMMENT='a'"),
            "(`id` int AUTO_INCREMENT) COMMENT='a'"
        );
    }

    #[test]
    fn a_view_needs_the_views_that_it_selects_from_and_not_its_aliases() {
        let view = |sql: &str| Definition { name: String::new(), kind: Kind::View, sql: sql.to_owned() };
        let views = [view("select `c`.`n` AS `b` from `c` where 1"), view("select 1"), view("select 1")];
        assert_eq!(views_read(&views[0], &views, &["`a`", "`b`", "`c`"].map(String::from)), [2]);
    }

    #[test]
    fn masking_keeps_every_offset() {
        assert_eq!(masked(b"'\xff\xe2\x82' \xc3\xa9"), "'???' é");
    }

    #[test]
    fn a_table_says_that_it_is_created() {
        let text = create_table("t", "CREATE TABLE `t` (`n` int)");
        assert!(text.ends_with("{\"table\":\"t\",\"creates\":[\"table\"]}\nCREATE TABLE `t` (`n` int);"), "{text}");
    }
}
