//! Gives each field's columns their places in a table, where two fields may share one.

use super::members::{Member, named};
use super::{ColumnDefault, ColumnMeta, TableMeta};
use crate::error::{Result, error};
use crate::ids::ColumnId;

/// The columns of each of an entity's members.
pub(super) struct FieldColumns {
    pub(super) members: Vec<Member>,
    pub(super) columns: Vec<Vec<ColumnId>>,
    /// Variants that share a column may each declare another.
    pub(super) defaults: Vec<Option<ColumnDefault>>,
}

impl FieldColumns {
    pub(super) fn new(members: Vec<Member>) -> Self {
        Self { columns: vec![Vec::new(); members.len()], defaults: vec![None; members.len()], members }
    }

    /// The columns of a field by its path, each once.
    pub(super) fn of(&self, path: &str) -> Vec<ColumnId> {
        let places = named(&self.members, path);
        let columns = places.iter().flat_map(|&place| &self.columns[place]).copied();
        if places.len() > 1 { distinct(columns) } else { columns.collect() }
    }

    /// The other members that map one of the columns of the member at this place.
    pub(super) fn rivals(&self, place: usize, column: ColumnId) -> impl Iterator<Item = &Member> {
        let others = (0..self.members.len()).filter(move |&other| other != place);
        others.filter(move |&other| self.columns[other].contains(&column)).map(|other| &self.members[other])
    }

    /// Gives a member's column its place. Variants share one that has one name and type, and nothing else may share it.
    pub(super) fn place(
        &mut self,
        table: &mut TableMeta,
        declared: &mut Vec<ColumnId>,
        at: usize,
        new: ColumnMeta,
    ) -> Result<()> {
        self.defaults[at].clone_from(&new.default);
        let member = &self.members[at];
        let taken = table.columns.position(|column| column.name.eq_ignore_ascii_case(&new.name));
        let is_varied =
            |column: &ColumnId| member.is_conditional() || self.rivals(at, *column).any(Member::is_conditional);
        let position = match taken.filter(is_varied) {
            None => place(table, declared, new, member.relation().is_some())?,
            Some(column) => {
                let (owner, old) = (&table.owner, &mut table.columns[column]);
                let sizes = |it: &ColumnMeta| {
                    (it.ty, it.length, it.text, it.precision, it.scale, it.sql_type.clone(), it.collation.clone())
                };
                let problem = match self.rivals(at, column).all(|rival| rival.excludes(member)) {
                    true if sizes(old) == sizes(&new) => None,
                    true => Some("with different types or sizes"),
                    false => Some("and are not in two variants of one enum"),
                };
                if let Some(problem) = problem {
                    let (first, second, name) = (&old.field, &new.field, &new.name);
                    return Err(error!(
                        Metadata,
                        "{owner}.{first} and {owner}.{second} both map the column \"{name}\", {problem}"
                    ));
                }
                old.renamed_from = distinct(std::mem::take(&mut old.renamed_from).into_iter().chain(new.renamed_from));
                old.comment = old.comment.take().or(new.comment);
                old.is_secret |= new.is_secret;
                old.field = shared_path(&old.field, &new.field, &old.name);
                column
            }
        };
        self.columns[at].push(position);
        Ok(())
    }
}

/// Adds a column, or finds the one that it shares its name with. `declared` lists those that column fields map.
pub(super) fn place(
    table: &mut TableMeta,
    declared: &mut Vec<ColumnId>,
    new: ColumnMeta,
    is_join: bool,
) -> Result<ColumnId> {
    let Some(position) = table.columns.position(|column| column.name.eq_ignore_ascii_case(&new.name)) else {
        let column = table.columns.push_and_get_key(new);
        if !is_join {
            declared.push(column);
        }
        return Ok(column);
    };
    let (owner, old) = (&table.owner, &mut table.columns[position]);
    let was_declared = declared.contains(&position);
    if (was_declared && !is_join) || old.ty != new.ty {
        let (first, second, name) = (&old.field, &new.field, &new.name);
        let problem = if old.ty == new.ty { "" } else { ", with different types" };
        return Err(error!(Metadata, "{owner}.{first} and {owner}.{second} both map the column \"{name}\"{problem}"));
    }
    let is_secret = old.is_secret || new.is_secret;
    if !is_join {
        declared.push(position);
        *old = new;
    } else if !was_declared {
        old.nullable &= new.nullable;
    }
    old.is_secret = is_secret;
    Ok(position)
}

/// What events and errors call a column that variants share, without naming a variant that the row may not have. For
/// `owner.shop.id` and `owner.person.id` that is `owner.id`. Fields of different names give way to the column's.
fn shared_path(first: &str, second: &str, column: &str) -> String {
    let around = first.split('.').zip(second.split('.')).take_while(|(a, b)| a == b).map(|(part, _)| part);
    let name = first.rsplit('.').next().filter(|name| Some(*name) == second.rsplit('.').next());
    around.chain([name.unwrap_or(column)]).collect::<Vec<_>>().join(".")
}

/// The items without repeats, in order.
pub(super) fn distinct<T: PartialEq>(items: impl IntoIterator<Item = T>) -> Vec<T> {
    let mut kept = Vec::new();
    for item in items {
        if !kept.contains(&item) {
            kept.push(item);
        }
    }
    kept
}
