//! Names for the entities and their fields.

use std::collections::HashMap;

use super::mapped::PulledRelation;
use super::survey::Survey;
use super::words::{plural, singular};
use crate::rust::{Scope, camel_case, snake_case};

/// The names that one table gives rise to.
#[derive(Default)]
pub(super) struct Names {
    /// Empty for a junction.
    pub(super) entity: String,
    pub(super) module: String,
    /// The entity in snake case.
    pub(super) noun: String,
    /// The field of each column that has one.
    pub(super) columns: HashMap<String, String>,
    /// For each link, the field that leads to its target. A junction's is in the other link's target.
    pub(super) forward: Vec<String>,
    /// For each link of an entity, the target's field that leads back.
    pub(super) inverse: Vec<String>,
    /// The field of the type `Origin`.
    pub(super) origin: String,
}

/// Columns choose first, then the sides that hold a key, so that the names nearest to the database's win.
pub(super) fn choose(survey: &Survey<'_>, types: &mut Scope) -> Vec<Names> {
    let mut modules = Scope::without("mod orm_core std core");
    let mut scopes: Vec<Scope> = survey.tables.iter().map(|_| Scope::default()).collect();
    let mut all: Vec<Names> = survey.tables.iter().map(|_| Names::default()).collect();
    for ((mapped, names), scope) in survey.tables.iter().zip(&mut all).zip(&mut scopes) {
        if mapped.is_junction {
            continue;
        }
        let table = &mapped.table.name;
        let noun = singular(&snake_case(&table.name, "table"));
        let in_schema = table.schema.iter().map(|schema| format!("{schema} {noun}"));
        let candidates = [noun.clone()].into_iter().chain(in_schema).chain([format!("{noun} row")]);
        names.entity = types.claim(&candidates.map(|name| camel_case(&name, "table")).collect::<Vec<_>>());
        // The name of a module's file must be ASCII.
        names.module =
            modules.claim(&[snake_case(&names.entity.replace(|letter: char| !letter.is_ascii(), ""), "table")]);
        names.noun = noun;
        let mut columns: Vec<&String> = mapped.columns.iter().map(|(column, _)| &column.name).collect();
        columns.retain(|column| mapped.replacing(column).is_none());
        columns.sort_by_key(|column| snake_case(column, "column") != **column);
        names.columns =
            columns.into_iter().map(|column| (column.clone(), scope.claim(&[snake_case(column, "column")]))).collect();
    }
    for (source, mapped) in survey.tables.iter().enumerate().filter(|(_, mapped)| !mapped.is_junction) {
        for link in &mapped.links {
            let noun = &all[link.target].noun;
            let role = role(link, &all[link.target].noun);
            let name = scopes[source]
                .claim(&[role.clone(), if role == *noun { format!("{role}_ref") } else { format!("{role}_{noun}") }]);
            all[source].forward.push(name);
        }
    }
    for (source, mapped) in survey.tables.iter().enumerate() {
        for (index, link) in mapped.links.iter().enumerate() {
            if mapped.is_junction {
                let home = mapped.links[1 - index].target;
                let noun = &all[link.target].noun;
                let things = plural(&role(link, noun));
                let junction = snake_case(&mapped.table.name.name, "table");
                // `posts_tags` is what the field `tags` of `posts` would be given.
                let prefix = format!("{}_", survey.tables[home].table.name.name);
                let by_junction =
                    mapped.table.name.name.strip_prefix(&prefix).filter(|rest| index == 1 && singular(rest) != *rest);
                let by_junction = by_junction.map(|rest| snake_case(rest, "table"));
                let candidates: Vec<_> =
                    by_junction.into_iter().chain([things.clone(), format!("{things}_by_{junction}")]).collect();
                let name = scopes[home].claim(&candidates);
                all[source].forward.push(name);
                continue;
            }
            let noun = &all[source].noun;
            let forward = &all[source].forward[index];
            let things = if mapped.is_one_to_one(link) { noun.clone() } else { plural(noun) };
            let qualified = format!("{things}_by_{forward}");
            let candidates = if link.target == source && forward == "parent" && !mapped.is_one_to_one(link) {
                vec!["children".to_owned(), qualified]
            } else if link.target == source
                || mapped.links.iter().filter(|other| other.target == link.target).count() > 1
            {
                vec![qualified]
            } else {
                vec![things, qualified]
            };
            let name = scopes[link.target].claim(&candidates);
            all[source].inverse.push(name);
        }
    }
    for (names, scope) in all.iter_mut().zip(&mut scopes) {
        names.origin = scope.claim(&["origin".to_owned(), "loaded_as".to_owned()]);
    }
    all
}

/// What the target is to the row: `author` for `author_id`, and else the target's own name.
fn role(link: &PulledRelation<'_>, target: &str) -> String {
    let mut stems = link.columns.iter().zip(&link.referenced).rev().filter_map(|(column, referenced)| {
        let column = snake_case(column, "column");
        let referenced = snake_case(referenced, "column");
        let stem = column.strip_suffix(&format!("_{referenced}")).or_else(|| column.strip_suffix("_id"));
        match stem {
            _ if link.columns.len() > 1 && column == referenced => None,
            Some(stem) => Some(snake_case(stem, "column")),
            None => (link.columns.len() == 1 && column != referenced && column != "id").then_some(column),
        }
    });
    stems.next().unwrap_or_else(|| snake_case(target, "table"))
}
