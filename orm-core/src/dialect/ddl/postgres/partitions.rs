//! Recognises the online forms that PostgreSQL refuses on a partitioned table, and words them for its partitions.
//!
//! A table can be partitioned without any snapshot knowing, so this reads the statement that is about to run.
//! `schema::run::partitions` does the rest.

use crate::catalog::{TableName, partition_index_name};
use crate::dialect::ddl::tokens::{DdlToken, source, split_at_commas};
use crate::dialect::{Dialect, TokenKind};

/// Takes the name of a table or an index as SQL, and tells whether that is partitioned.
pub(crate) const IS_PARTITIONED: &str =
    "SELECT (relkind IN ('p', 'I'))::text FROM pg_class WHERE oid = to_regclass($1)";

/// Takes a table, and gives the schema and the name of each partition that holds rows, at any depth.
pub(crate) const LEAVES: &str = "SELECT nspname::text, relname::text FROM pg_partition_tree(to_regclass($1)) \
    JOIN pg_class c ON c.oid = relid JOIN pg_namespace n ON n.oid = relnamespace WHERE relkind = 'r' ORDER BY 1, 2";

/// Takes an index. If it exists and is not yet part of its table's index, this tells whether it is valid.
pub(crate) const LOOSE_INDEX: &str = "SELECT indisvalid::text FROM pg_index JOIN pg_class c ON c.oid = indexrelid \
    WHERE c.oid = to_regclass($1) AND NOT relispartition";

/// Takes a table and the name of a constraint, and gives the constraint's definition if the table has it.
pub(crate) const CONSTRAINT: &str =
    "SELECT pg_get_constraintdef(oid) FROM pg_constraint WHERE conrelid = to_regclass($1) AND conname::text = $2";

/// A statement that a partitioned table takes only partition by partition.
#[derive(Debug, PartialEq, Eq)]
pub(crate) struct OnlineStatement<'a> {
    /// The table or the index that the statement works on, as SQL.
    pub(crate) target: &'a str,
    pub(crate) action: OnlineAction<'a>,
}

#[derive(Debug, PartialEq, Eq)]
pub(crate) enum OnlineAction<'a> {
    BuildIndex(IndexBuild<'a>),
    /// `DROP INDEX CONCURRENTLY`, as this statement without that word.
    DropIndex(String),
    /// These clauses add foreign keys `NOT VALID`. Each is without those two words.
    AddKeys(Vec<&'a str>),
    /// `VALIDATE CONSTRAINT` of this name.
    Validate(String),
}

/// A `CREATE INDEX CONCURRENTLY`.
#[derive(Debug, PartialEq, Eq)]
pub(crate) struct IndexBuild<'a> {
    /// The statement without `CONCURRENTLY`.
    pub(crate) plain: String,
    /// `CREATE INDEX` or `CREATE UNIQUE INDEX`.
    head: &'a str,
    /// All that follows the table's name.
    definition: &'a str,
}

impl IndexBuild<'_> {
    /// The index of one partition. Its name depends only on the statement, so a later run finds what a killed one left.
    pub(crate) fn name_on(&self, partition: &TableName) -> TableName {
        partition.sibling(partition_index_name(&partition.name, &self.plain))
    }

    pub(crate) fn statement_on(&self, dialect: &Dialect, partition: &TableName) -> String {
        let name = dialect.quote(&self.name_on(partition).name);
        format!("{} CONCURRENTLY {name} ON {}{}", self.head, dialect.quote_table_name(partition), self.definition)
    }
}

impl<'a> OnlineStatement<'a> {
    pub(crate) fn parse(dialect: &Dialect, sql: &'a str) -> Option<Self> {
        if !dialect.capabilities.has_partitions_as_tables {
            return None;
        }
        let tokens = dialect.tokens(sql);
        match &tokens[..] {
            [alter, table, rest @ ..] if alter.is("alter") && table.is("table") => {
                // From version 18 on, a partitioned table takes a foreign key that is not yet valid.
                if dialect.version >= (18, 0, 0) { None } else { Self::of_alter_table(sql, rest) }
            }
            [first, ..] if first.is_any(&["create", "drop"]) => Self::of_index(sql, &tokens),
            _ => None,
        }
    }

    fn of_index(sql: &'a str, tokens: &[DdlToken]) -> Option<Self> {
        let word = tokens.iter().take(4).position(|token| token.is("concurrently"))?;
        let span = &tokens[word].span;
        let plain = format!("{}{}", &sql[..span.start], sql[span.end..].trim_start());
        if tokens[0].is("drop") {
            let name = tokens.iter().position(|token| token.is("exists")).unwrap_or(word) + 1;
            let (name, _) = split_name(&tokens[name..])?;
            return Some(Self { target: source(sql, name), action: OnlineAction::DropIndex(plain) });
        }
        let on = tokens.iter().position(|token| token.is("on"))?;
        let (table, _) = split_name(&tokens[on + 1..])?;
        let build =
            IndexBuild { plain, head: source(sql, &tokens[..word]), definition: &sql[table.last()?.span.end..] };
        Some(Self { target: source(sql, table), action: OnlineAction::BuildIndex(build) })
    }

    fn of_alter_table(sql: &'a str, tokens: &[DdlToken]) -> Option<Self> {
        let (table, clauses) = split_name(tokens)?;
        let unchecked_key = |clause: &[DdlToken]| match clause {
            [add, _, _, foreign, .., not, valid] if add.is("add") && foreign.is("foreign") => {
                (not.is("not") && valid.is("valid")).then(|| source(sql, &clause[..clause.len() - 2]))
            }
            _ => None,
        };
        let action = match clauses {
            [validate, _, name] if validate.is("validate") => OnlineAction::Validate(if name.kind == TokenKind::Word {
                name.text.to_lowercase()
            } else {
                name.text.clone()
            }),
            _ => OnlineAction::AddKeys(split_at_commas(clauses).into_iter().map(unchecked_key).collect::<Option<_>>()?),
        };
        Some(Self { target: source(sql, table), action })
    }
}

/// The name that some tokens start with, perhaps with its schema, and the tokens after it. `ONLY` gives `None`, since
/// whoever wrote that deals with the partitions.
fn split_name(tokens: &[DdlToken]) -> Option<(&[DdlToken], &[DdlToken])> {
    match tokens {
        [first, ..] if !first.is_name() || first.is("only") => None,
        [_, dot, ..] if dot.is(".") => tokens.split_at_checked(3),
        _ => tokens.split_at_checked(1),
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::Backend;

    fn parse(sql: &str) -> Option<OnlineStatement<'_>> {
        OnlineStatement::parse(&Dialect::at_version(Backend::Postgres, (15, 0, 0)), sql)
    }

    #[test]
    fn an_index_is_worded_for_a_partition() {
        let statement = parse(r#"CREATE UNIQUE INDEX CONCURRENTLY "i" ON "s"."t" (a) WHERE (b)"#).unwrap();
        let OnlineAction::BuildIndex(build) = statement.action else { panic!() };
        assert_eq!(statement.target, r#""s"."t""#);
        assert_eq!(build.plain, r#"CREATE UNIQUE INDEX "i" ON "s"."t" (a) WHERE (b)"#);
        let partition = TableName::plain("p");
        assert_eq!(
            build.statement_on(&Dialect::new(Backend::Postgres), &partition),
            format!(r#"CREATE UNIQUE INDEX CONCURRENTLY "{}" ON "p" (a) WHERE (b)"#, build.name_on(&partition).name)
        );
    }

    #[test]
    fn the_other_forms_are_taken_apart() {
        let action = |sql| parse(sql).unwrap().action;
        assert_eq!(
            action("DROP INDEX CONCURRENTLY IF EXISTS i"),
            OnlineAction::DropIndex("DROP INDEX IF EXISTS i".into())
        );
        assert_eq!(action("ALTER TABLE t VALIDATE CONSTRAINT K"), OnlineAction::Validate("k".into()));
        assert_eq!(
            action("ALTER TABLE t ADD CONSTRAINT k FOREIGN KEY (a, b) REFERENCES u NOT VALID"),
            OnlineAction::AddKeys(vec!["ADD CONSTRAINT k FOREIGN KEY (a, b) REFERENCES u"])
        );
    }

    #[test]
    fn what_a_partitioned_table_takes_is_left_alone() {
        for sql in
            ["CREATE INDEX i ON t (a)", "ALTER TABLE t ADD CONSTRAINT k CHECK (a) NOT VALID", "DROP INDEX CONCURRENTLY"]
        {
            assert_eq!(parse(sql), None, "{sql}");
        }
    }
}
