//! Comments, collations and expressions count only where a field declares them. A table comes in as a catalog or a
//! snapshot has it, and goes out with just those that the entity has a say in.
//!
//! So a sync leaves a comment alone that no entity has. A snapshot holds only what was declared, so there an attribute
//! that has been removed is a change.

use crate::catalog::{Column, Table};
use crate::dialect::ddl::Ddl;

/// `is_declared` is whether `old` comes from a snapshot that holds only what entities have declared.
pub(super) fn narrow(ddl: &dyn Ddl, old: &mut Table, new: &Table, is_declared: bool) {
    let dialect = ddl.dialect();
    old.comment.take_if(|_| !is_declared && new.comment.is_none());
    for column in &mut old.columns {
        let wanted = new.column(&column.name);
        if wanted.is_some_and(|wanted| wanted.comment.is_some()) {
            column.comment = dialect.take_option(&mut column.options, "comment").or(column.comment.take());
        } else if !is_declared {
            column.comment = None;
        }
        if wanted.is_some_and(|wanted| wanted.formula.is_some()) {
            column.formula = column.formula.take().or_else(|| Some(dialect.formula_in(column.computed.as_ref()?)));
        } else if !is_declared {
            column.formula = None;
        }
        if wanted.is_some_and(|wanted| wanted.declares_collation) && !ddl.capabilities().lists_collations {
            let named = dialect.take_option(&mut column.options, "collate").map(|name| ddl.collation(&name));
            column.collation = named.or(column.collation.take());
        }
    }
}

/// Spells what `column` declares as `old` does, wherever the two mean the same. `tables` are the old one and the new.
pub(super) fn settle(ddl: &dyn Ddl, [table, wanted]: [&Table; 2], old: &Column, new: &Column, column: &mut Column) {
    let dialect = ddl.dialect();
    if old.formula.as_ref().zip(new.formula.as_ref()).is_some_and(|(old, new)| dialect.same_sql(old, new)) {
        (column.computed, column.formula) = (old.computed.clone(), old.formula.clone());
    }
    if new.declares_collation || old.declares_collation {
        let name = |collation: Option<&String>| collation.map(|name| dialect.unquoted(name));
        let named = wanted.collation_of(new).filter(|_| ddl.shape(column).is_textual());
        column.collation = match name(table.collation_of(old)) == name(named) {
            true => old.collation.clone(),
            false => named.filter(|name| table.collation.as_ref() != Some(name)).cloned(),
        };
    }
}

/// Takes out the comments that the database has no place for.
pub(super) fn drop_unstored_comments(ddl: &dyn Ddl, table: &mut Table) {
    let can = ddl.capabilities();
    if !can.has_comments || (table.query.is_some() && !can.has_materialized_views) {
        table.comment = None;
        table.columns.iter_mut().for_each(|column| column.comment = None);
    }
}
