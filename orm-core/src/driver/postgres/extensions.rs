//! Finds the extensions whose schemas are not on the search path.
//!
//! An extension lives in one schema of its database, while migrations and queries name its objects without a schema.
//! A schema that holds only extensions is added to the end of the path. One that has tables is not, since a statement
//! about a table that is missing from ours would then read, or drop, another application's. There the names are
//! qualified instead, where they can mean nothing else:
//!
//! ```sql
//! ORDER BY embedding <=> CAST($1 AS vector)
//! -- becomes
//! ORDER BY embedding OPERATOR(north.<=>) CAST($1 AS north.vector)
//! ```

use std::collections::HashMap;

use sqlx::postgres::PgConnection;
use sqlx::{AssertSqlSafe, Executor, Row};

use super::set_up::{SessionSettings, rows_if_allowed};
use super::translate;
use crate::dialect::{Syntax, Token, TokenKind};
use crate::driver::connection::JobFailure;
use crate::error::Result;

/// The schemas of extensions that this role may use, and that are off its path.
const OFF_PATH: &str = "FROM pg_namespace n WHERE n.oid IN (SELECT extnamespace FROM pg_extension) \
    AND n.nspname <> ALL (current_schemas(true)) AND has_schema_privilege(n.oid, 'USAGE')";

/// Which of those schemas join the path. That also finds the operators which have the names of built-in ones, as those of
/// `citext` do. Tables would be created in a schema that came first, and anyone could plant a function in one that is
/// open to all. The relations that are let pass are those of `pg_stat_statements` and PostGIS.
const JOINS_PATH: &str = "current_schema() IS NOT NULL AND NOT has_schema_privilege('public', n.oid, 'CREATE') \
    AND NOT EXISTS (SELECT FROM pg_class WHERE relnamespace = n.oid AND relkind IN ('r', 'p', 'v', 'm', 'f', 'S') \
    AND relname !~ '^(pg_.*|spatial_ref_sys|(geometry|geography|raster)_columns|raster_overviews)$')";

/// The kind, the name and the schema of each object of an extension whose name means nothing on the path.
const HIDDEN_NAMES: &str = "WITH object (kind, class, id, name, namespace) AS (\
    SELECT 'type', tableoid, oid, typname, typnamespace FROM pg_type WHERE typtype IN ('b', 'd') \
    UNION ALL SELECT 'function', tableoid, oid, proname, pronamespace FROM pg_proc \
    UNION ALL SELECT 'class', tableoid, oid, opcname, opcnamespace FROM pg_opclass \
    UNION ALL SELECT 'operator', tableoid, oid, oprname, oprnamespace FROM pg_operator), \
    path AS (SELECT oid FROM pg_namespace WHERE nspname = ANY (current_schemas(true))) \
    SELECT DISTINCT kind, name::text, namespace::regnamespace::text FROM object \
    JOIN pg_depend ON classid = class AND objid = id AND deptype = 'e' \
    WHERE has_schema_privilege(namespace, 'USAGE') AND name::text NOT IN (SELECT word FROM pg_get_keywords()) \
    AND (kind, name) NOT IN (SELECT kind, name FROM object WHERE namespace IN (TABLE path))";

/// The words after which a name with parentheses is a call, and not a table with its columns.
const BEFORE_CALL: &[&str] =
    &["SELECT", "DEFAULT", "WHERE", "HAVING", "AND", "OR", "NOT", "BY", "WHEN", "THEN", "ELSE"];

/// The names that have to be qualified, each with its quoted schema.
#[derive(Default)]
pub(super) struct HiddenNames {
    types: HashMap<String, String>,
    functions: HashMap<String, String>,
    operator_classes: HashMap<String, String>,
    operators: HashMap<String, String>,
}

/// Completes the search path of a new connection, and gives the names that stay off it.
pub(super) async fn find(
    connection: &mut PgConnection,
    session: &mut SessionSettings,
) -> Result<HiddenNames, JobFailure> {
    // Most databases have no such schema, and the short query spares them the planning of the long ones.
    let prefix = session.for_each_transaction();
    if rows_if_allowed(connection, format!("{prefix}SELECT 1 {OFF_PATH}")).await?.is_empty() {
        return Ok(HiddenNames::default());
    }
    let longer_path = format!(
        "{prefix}SELECT current_setting('search_path') || ', ' || string_agg(quote_ident(n.nspname), ', ' ORDER BY n.oid) \
         {OFF_PATH} AND {JOINS_PATH}"
    );
    if let Some(row) = rows_if_allowed(connection, longer_path).await?.pop()
        && let Some(path) = row.try_get_unchecked::<Option<&str>, _>(0).map_err(translate)?
    {
        let statement = session.add("search_path", path).to_owned();
        if session.for_each_transaction().is_empty() {
            connection.execute(AssertSqlSafe(statement)).await.map_err(translate)?;
        }
    }
    HiddenNames::read(connection, session.for_each_transaction()).await
}

impl HiddenNames {
    /// `prefix` has the statements that set the search path, if the connection does not keep it.
    pub(super) async fn read(connection: &mut PgConnection, prefix: &str) -> Result<Self, JobFailure> {
        let mut names = Self::default();
        for row in rows_if_allowed(connection, format!("{prefix}{HIDDEN_NAMES}")).await? {
            let text = |index: usize| row.try_get_unchecked::<String, _>(index).map_err(translate);
            let of_kind = match text(0)?.as_str() {
                "type" => &mut names.types,
                "function" => &mut names.functions,
                "class" => &mut names.operator_classes,
                _ => &mut names.operators,
            };
            of_kind.insert(text(1)?, text(2)?);
        }
        Ok(names)
    }

    /// The SQL with each of these names qualified, or `None` if it has none.
    pub(super) fn qualify(&self, sql: &str) -> Option<String> {
        if self.types.is_empty() && self.functions.is_empty() {
            return None;
        }
        let (starts, tokens): (Vec<usize>, Vec<Token<'_>>) =
            Syntax::Postgres.tokens(sql).filter(|(_, token)| token.is_code()).unzip();
        let mut qualified = String::new();
        let mut copied = 0;
        for (index, (&start, token)) in starts.iter().zip(&tokens).enumerate() {
            let (before, after) = (&tokens[..index], &tokens[index + 1..]);
            if start < copied || before.last().is_some_and(|previous| previous.text == ".") {
                continue;
            }
            if token.kind == TokenKind::Word {
                if let Some(schema) = self.schema_of_word(before, token.text, after) {
                    qualified += &format!("{}{schema}.", &sql[copied..start]);
                    copied = start;
                }
            } else if !sql[..start].ends_with(is_in_operator) {
                let operator = sql[start..].split(|letter| !is_in_operator(letter)).next().unwrap_or_default();
                // Each character of an operator is a token.
                let operand = tokens.get(index + operator.len()..).unwrap_or_default();
                if let Some(schema) = self.schema_of_operator(operator, operand) {
                    qualified += &format!("{} OPERATOR({schema}.{operator}) ", &sql[copied..start]);
                    copied = start + operator.len();
                }
            }
        }
        (!qualified.is_empty()).then(|| qualified + &sql[copied..])
    }

    fn schema_of_word(&self, before: &[Token<'_>], word: &str, after: &[Token<'_>]) -> Option<&String> {
        let word = word.to_ascii_lowercase();
        if let Some(schema) = self.types.get(&word)
            && expects_type(before)
        {
            return Some(schema);
        }
        if let Some(schema) = self.functions.get(&word)
            && after.first().is_some_and(|next| next.text == "(")
            && before.last().is_some_and(expects_value)
        {
            return Some(schema);
        }
        self.operator_classes.get(&word)
    }

    fn schema_of_operator(&self, operator: &str, operand: &[Token<'_>]) -> Option<&String> {
        // Points have this distance too, so it is the extension's only before `CAST($1 AS vector)` or `$1::vector`.
        match (operator, operand) {
            ("<->", [cast, _, _, _, name, ..]) if cast.is_keyword("CAST") => self.types.get(name.text),
            ("<->", [_, colon, _, name, ..]) if colon.text == ":" => self.types.get(name.text),
            _ => self.operators.get(operator),
        }
    }
}

fn is_in_operator(letter: char) -> bool {
    "+-*/<>=~!@#%^&|`?".contains(letter)
}

fn expects_value(previous: &Token<'_>) -> bool {
    (previous.kind == TokenKind::Symbol && previous.text != ")")
        || BEFORE_CALL.iter().any(|keyword| previous.is_keyword(keyword))
}

/// Whether a type has to follow these tokens. Elsewhere its name may be that of a column or an alias.
fn expects_type(before: &[Token<'_>]) -> bool {
    let statement = before.rsplit(|token| token.text == ";").next().unwrap_or_default();
    let is_any = |token: &Token<'_>, words: &[&str]| words.iter().any(|word| token.text.eq_ignore_ascii_case(word));
    let defines_table = statement.first().is_some_and(|verb| is_any(verb, &["CREATE", "ALTER"]))
        && statement.iter().take(3).any(|token| token.is_keyword("TABLE"))
        && !statement.iter().any(|token| token.is_keyword("SELECT"));
    match statement {
        [.., first, second] if first.text == ":" && second.text == ":" => true,
        [inside @ .., last] if last.is_keyword("AS") => is_in_cast(inside),
        [.., opener, name] if defines_table => {
            let is_name = matches!(name.kind, TokenKind::Word | TokenKind::QuotedName)
                && !is_any(name, &["COLUMN", "CONSTRAINT", "LIKE", "NOT"]);
            name.is_keyword("TYPE") || (is_name && is_any(opener, &["(", ",", "ADD", "COLUMN", "EXISTS"]))
        }
        _ => false,
    }
}

/// Whether the innermost parenthesis that these tokens leave open is that of a `CAST`.
fn is_in_cast(before: &[Token<'_>]) -> bool {
    let mut depth = 0_usize;
    for pair in before.windows(2).rev() {
        match pair[1].text {
            ")" => depth += 1,
            "(" if depth == 0 => return pair[0].is_keyword("CAST"),
            "(" => depth -= 1,
            _ => {}
        }
    }
    false
}

#[cfg(test)]
mod tests {
    use super::*;

    fn qualified(sql: &str) -> String {
        let in_north = |names: &[&str]| names.iter().map(|name| ((*name).to_owned(), "n".to_owned())).collect();
        let names = HiddenNames {
            types: in_north(&["vector"]),
            functions: in_north(&["vector", "l2_norm"]),
            operator_classes: in_north(&["vector_l2_ops"]),
            operators: in_north(&["<=>"]),
        };
        let qualified = names.qualify(sql).unwrap_or(sql.to_owned());
        assert_eq!(names.qualify(&qualified), None, "a job that runs again is qualified again");
        qualified
    }

    #[test]
    fn a_type_is_qualified_and_a_column_of_its_name_is_not() {
        assert_eq!(
            qualified(r#"CREATE TABLE t ("a" vector(3), b vector)"#),
            r#"CREATE TABLE t ("a" n.vector(3), b n.vector)"#
        );
        assert_eq!(qualified("ALTER TABLE t ADD COLUMN vector vector"), "ALTER TABLE t ADD COLUMN vector n.vector");
        assert_eq!(
            qualified("SELECT CAST(f(a) AS vector), vector::vector"),
            "SELECT CAST(f(a) AS n.vector), vector::n.vector"
        );
        let unchanged = "SELECT vector, 'a::vector', (SELECT 1 AS vector), a::other.vector FROM t";
        assert_eq!(qualified(unchanged), unchanged);
    }

    #[test]
    fn a_call_is_qualified_and_a_table_of_its_name_is_not() {
        assert_eq!(
            qualified("INSERT INTO l2_norm (a) SELECT l2_norm(b)"),
            "INSERT INTO l2_norm (a) SELECT n.l2_norm(b)"
        );
        assert_eq!(qualified("USING hnsw (a vector_l2_ops)"), "USING hnsw (a n.vector_l2_ops)");
    }

    #[test]
    fn an_operator_that_points_have_too_goes_by_its_operand() {
        assert_eq!(qualified("a<=>b, a <= b"), "a OPERATOR(n.<=>) b, a <= b");
        assert_eq!(qualified("a<->$1::vector, p <-> q"), "a OPERATOR(n.<->) $1::n.vector, p <-> q");
        assert_eq!(qualified("a<->CAST($1 AS vector)"), "a OPERATOR(n.<->) CAST($1 AS n.vector)");
    }
}
