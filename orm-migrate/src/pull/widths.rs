//! A foreign key and its target may be integers of two widths, but a `Ref` needs one Rust type for both.

use orm_core::ColumnType;

use super::mapped::Mapped;
use crate::dialect::MigrationDialect;

/// A column, by its table's place and its own.
type Place = (usize, usize);

pub(super) fn unify(tables: &mut [Mapped<'_>], dialect: &MigrationDialect) {
    let pairs = integer_pairs(tables);
    let ty = |tables: &[Mapped<'_>], (table, column): Place| tables[table].columns[column].1.ty;
    let has_any_width = |tables: &[Mapped<'_>], (table, column): Place| {
        dialect
            .pull
            .integer_of_any_width
            .is_some_and(|name| tables[table].columns[column].0.sql_type.eq_ignore_ascii_case(name))
    };
    for &(_, key) in &pairs {
        let referring = pairs.iter().filter(|(ours, theirs)| *theirs == key && !has_any_width(tables, *ours));
        let widths: Vec<ColumnType> = referring.map(|(ours, _)| ty(tables, *ours)).collect();
        if has_any_width(tables, key) && !widths.is_empty() && widths.iter().all(|width| *width == ColumnType::I32) {
            tables[key.0].columns[key.1].1.ty = ColumnType::I32;
        }
    }
    // A key may refer to another in turn. The rounds are counted, as a column may refer to two that disagree.
    for _ in 0..tables.len() {
        let differing: Vec<_> =
            pairs.iter().filter(|(ours, theirs)| ty(tables, *ours) != ty(tables, *theirs)).collect();
        if differing.is_empty() {
            break;
        }
        for &(ours, theirs) in differing {
            let wanted = ty(tables, theirs);
            let has_any_width = has_any_width(tables, ours);
            let (column, spec) = &mut tables[ours.0].columns[ours.1];
            (spec.ty, spec.sql_type) = (wanted, (!has_any_width).then(|| column.sql_type.clone()));
        }
    }
}

/// Each integer column of a foreign key, with the integer column that it refers to.
fn integer_pairs(tables: &[Mapped<'_>]) -> Vec<(Place, Place)> {
    let place = |table: usize, name: &String| {
        let mut columns = tables[table].columns.iter();
        Some((table, columns.position(|(column, spec)| column.name == *name && spec.ty.is_integer() && !spec.list)?))
    };
    let mut pairs = Vec::new();
    for (source, mapped) in tables.iter().enumerate() {
        for key in &mapped.table.foreign_keys {
            let Some(target) = tables.iter().position(|other| other.table.name == key.target) else { continue };
            let names = key.columns.iter().zip(&key.referenced);
            pairs.extend(names.filter_map(|(ours, theirs)| place(source, ours).zip(place(target, theirs))));
        }
    }
    pairs
}
