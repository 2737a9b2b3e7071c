//! Keeps what `MODIFY`, `CHANGE` and `ALTER VIEW` would drop because they do not restate it.
//!
//! A migration is written from a snapshot, which does not know what people have added to one database by hand. So it
//! marks such a statement with `-- orm:keep`, and the runner completes it from the catalog:
//!
//! ```sql
//! ALTER TABLE `user` MODIFY `name` varchar(80) NOT NULL                          -- in the file
//! ALTER TABLE `user` MODIFY `name` varchar(80) NOT NULL COMMENT 'Shown to all'   -- as it is sent
//! ```

use super::{MySql, types};
use crate::catalog::{Attribute, Column, DdlStep, Delta, Directive, Exceptions, Schema, Shape, Table};
use crate::dialect::ddl::Ddl;
use crate::dialect::ddl::tokens::{DdlToken, closing, source, split_at_commas};

/// A `MODIFY` or `CHANGE` clause.
struct Restatement<'a> {
    /// The name that the column has before the statement.
    stored_name: &'a str,
    name: &'a str,
    /// The type, and all that follows it.
    definition: &'a [DdlToken],
}

fn restatements(tokens: &[DdlToken]) -> Vec<Restatement<'_>> {
    let [alter, table, _name, clauses @ ..] = tokens else { return Vec::new() };
    if !alter.is("alter") || !table.is("table") {
        return Vec::new();
    }
    let mut found = Vec::new();
    for clause in split_at_commas(clauses) {
        match clause {
            [verb, name, definition @ ..] if verb.is("modify") => {
                found.push(Restatement { stored_name: &name.text, name: &name.text, definition });
            }
            [verb, old, new, definition @ ..] if verb.is("change") => {
                found.push(Restatement { stored_name: &old.text, name: &new.text, definition });
            }
            _ => {}
        }
    }
    found
}

/// The name of the view, if these are the tokens of an `ALTER VIEW`.
fn altered_view(tokens: &[DdlToken]) -> Option<&str> {
    let [alter, rest @ ..] = tokens else { return None };
    let kind = rest.iter().position(|token| token.is_any(&["table", "view"]))?;
    if alter.is("alter") && rest[kind].is("view") { Some(&rest.get(kind + 1)?.text) } else { None }
}

/// Gives each step that restates columns or a view its directive, with the attributes that the delta removes.
pub(super) fn mark_restatements(mysql: &MySql, delta: &Delta<'_>, steps: &mut [DdlStep]) {
    for step in steps {
        let tokens = mysql.dialect.tokens(&step.sql);
        let restated = restatements(&tokens);
        let table = step.meaning.table.as_ref().and_then(|name| delta.table(name));
        let mut except = Vec::new();
        if let Some(table) = table
            && !restated.is_empty()
        {
            for Restatement { name, .. } in restated {
                let Some(old) = table.before.column(name) else {
                    // The default that a new column has by now has only served to fill its rows.
                    except.push((name.to_owned(), Attribute::Default));
                    continue;
                };
                let removed = removed_attributes(old, table.after.column(name));
                except.extend(removed.map(|attribute| (name.to_owned(), attribute)));
            }
        } else if altered_view(&tokens).is_none() {
            continue;
        }
        step.directives.push(Directive::Keep(Exceptions { except }));
    }
}

/// The attributes that must not come back from the catalog. A column without a `new` form is about to be dropped.
fn removed_attributes(old: &Column, new: Option<&Column>) -> impl Iterator<Item = Attribute> {
    let gone = Column::default();
    let new = new.unwrap_or(&gone);
    // A `newer_default` stands in a comment, where it is not seen as a part of the definition.
    let has_hidden_default = old.newer_default.is_some() || new.newer_default.is_some();
    let removes = [
        (Attribute::Collation, old.collation.is_some() && new.collation.is_none()),
        (Attribute::Comment, old.comment.is_some() && new.comment.is_none()),
        (Attribute::Counter, old.increment && !new.increment),
        (Attribute::Default, (old.default.is_some() && new.default.is_none()) || has_hidden_default),
    ];
    removes.into_iter().filter(|(_, is_removed)| *is_removed).map(|(attribute, _)| attribute)
}

pub(super) fn with_live_attributes(mysql: &MySql, sql: &str, live: &Schema, exceptions: &Exceptions) -> String {
    let tokens = mysql.dialect.tokens(sql);
    let is_named = |table: &&Table, name: &str| {
        table.name.name == name || (live.live.ignores_table_case && table.name.name.eq_ignore_ascii_case(name))
    };
    if let Some(name) = altered_view(&tokens) {
        let view = live.view_definitions.iter().find(|view| is_named(view, name) && !view.options.is_empty());
        let has_option = tokens.windows(2).any(|pair| pair[0].is("check") && pair[1].is("option"));
        return match view {
            Some(view) if !has_option => format!("{sql}\n{}", view.options),
            _ => sql.to_owned(),
        };
    }
    let mut completed = sql.to_owned();
    let table = tokens.get(2).and_then(|name| live.tables.iter().find(|table| is_named(table, &name.text)));
    let Some(table) = table else { return completed };
    // Going backwards leaves the places of the earlier clauses as they are.
    for clause in restatements(&tokens).iter().rev() {
        let column = table.columns.iter().find(|column| column.name.eq_ignore_ascii_case(clause.stored_name));
        let (Some(column), Some(last)) = (column, clause.definition.last()) else { continue };
        // MariaDB takes nothing after a column's check.
        let check = clause.definition.iter().find(|token| token.is("check"));
        let place = check.map_or(last.span.end, |check| check.span.start);
        let missing = missing_attributes(mysql, clause, column, exceptions);
        if !missing.is_empty() {
            completed.insert_str(place, &format!(" {} ", missing.join(" ")));
        }
    }
    completed
}

/// The SQL of what the `live` column has and the clause lacks.
fn missing_attributes(mysql: &MySql, clause: &Restatement<'_>, live: &Column, exceptions: &Exceptions) -> Vec<String> {
    let dialect = &mysql.dialect;
    let lacks = |keywords: &[&str]| !clause.definition.iter().any(|token| token.is_any(keywords));
    let stays = |attribute: Attribute| !exceptions.except.contains(&(clause.name.to_owned(), attribute));
    let type_name = clause.definition.first().map(|token| token.text.to_lowercase()).unwrap_or_default();
    let shape = mysql.shape(&types::with_type(dialect, type_name.clone()));
    let takes_collation = shape.is_textual() || matches!(type_name.as_str(), "enum" | "set");

    let mut missing = Vec::new();
    if lacks(&["generated"]) {
        if let Some(collation) = &live.collation
            && takes_collation
            && stays(Attribute::Collation)
            && lacks(&["collate", "character"])
        {
            missing.push(format!("COLLATE {collation}"));
        }
        if let Some(default) = &live.default
            && stays(Attribute::Default)
            && lacks(&["default", "auto_increment"])
        {
            missing.push(format!("DEFAULT {default}"));
        }
        if live.increment && stays(Attribute::Counter) && lacks(&["auto_increment"]) {
            missing.push("AUTO_INCREMENT".to_owned());
        }
    }
    let options = dialect.tokens(&live.options);
    for (at, keyword) in options.iter().enumerate().filter(|(_, token)| lacks(&[token.text.as_str()])) {
        if keyword.is("update") && matches!(shape, Shape::DateTime { .. }) {
            // The clock has to have the digits of the column's new type.
            let digits = match clause.definition {
                [_, open, digits, ..] if open.is("(") => digits.text.as_str(),
                _ => "0",
            };
            missing.push(format!("ON UPDATE CURRENT_TIMESTAMP({digits})"));
        } else if keyword.is("versioning") {
            missing.push("WITHOUT SYSTEM VERSIONING".to_owned());
        } else if keyword.is("invisible") {
            missing.push(keyword.text.clone());
        } else if keyword.is_any(&["srid", "check"]) || (keyword.is("comment") && stays(Attribute::Comment)) {
            let option = source(&live.options, options.get(at..=closing(&options, at + 1)).unwrap_or_default());
            missing.push(dialect.with_column_renamed(option, clause.stored_name, clause.name));
        }
    }
    missing
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::catalog::TableName;
    use crate::dialect::{Backend, Dialect};

    fn completed(sql: &str, except: &[Attribute]) -> String {
        let column = Column {
            name: "a".into(),
            default: Some("'x'".into()),
            collation: Some("latin1_bin".into()),
            options: "INVISIBLE COMMENT 'a, b' CHECK (`a` <> '')".into(),
            ..Column::default()
        };
        let table = Table { name: TableName::plain("t"), columns: vec![column], ..Table::default() };
        let live = Schema { tables: vec![table], ..Schema::default() };
        let except = except.iter().map(|attribute| ("b".to_owned(), *attribute)).collect();
        Dialect::new(Backend::MariaDb).ddl().with_live_attributes(sql, &live, &Exceptions { except })
    }

    #[test]
    fn a_restated_column_gets_what_its_clause_lacks() {
        assert_eq!(
            completed("ALTER TABLE `t` MODIFY `a` text DEFAULT 'y', LOCK=NONE", &[]),
            "ALTER TABLE `t` MODIFY `a` text DEFAULT 'y' COLLATE latin1_bin INVISIBLE COMMENT 'a, b' CHECK (`a` <> '') , LOCK=NONE"
        );
    }

    #[test]
    fn what_the_change_removes_does_not_come_back() {
        assert_eq!(
            completed("ALTER TABLE `t` CHANGE `a` `b` int", &[Attribute::Comment, Attribute::Default]),
            "ALTER TABLE `t` CHANGE `a` `b` int INVISIBLE CHECK (`b` <> '') "
        );
    }
}
