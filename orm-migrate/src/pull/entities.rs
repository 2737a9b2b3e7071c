//! An entity for each surveyed table, with only the attributes that differ from the defaults.

use heck::ToSnakeCase;
use orm_core::ColumnType;
use orm_core::schema::{FieldDefault, Rule};

use super::code::{Member, Struct, call};
use super::mapped::{Mapped, PulledRelation};
use super::names::{self, Names};
use super::survey::{Survey, is_optional};
use super::types::{self, Types};
use crate::rust::identifier;

/// The entities, in the order of their modules.
pub(super) fn of(survey: &Survey<'_>) -> Vec<Struct> {
    let mut types = Types::new();
    let names = names::choose(survey, &mut types.scope);
    let mut writer = EntityWriter { survey, names: &names, types };
    let ids = (0..survey.tables.len()).filter(|&id| !survey.tables[id].is_junction);
    let mut entities: Vec<Struct> = ids.map(|id| writer.entity(id)).collect();
    entities.sort_by(|a, b| a.module.cmp(&b.module));
    entities
}

struct EntityWriter<'a> {
    survey: &'a Survey<'a>,
    names: &'a [Names],
    types: Types,
}

impl EntityWriter<'_> {
    fn entity(&mut self, id: usize) -> Struct {
        let (mapped, names) = (&self.survey.tables[id], &self.names[id]);
        let table = mapped.table;
        let mut entity = Struct { name: names.entity.clone(), module: names.module.clone(), ..Struct::default() };
        if names.entity.to_snake_case() != table.name.name {
            entity.attributes.push(format!("table = {:?}", table.name.name));
        }
        entity.attributes.extend(table.name.schema.iter().map(|schema| format!("schema = {schema:?}")));

        // The order of the key's fields is the order of the key.
        let others =
            mapped.columns.iter().map(|(column, _)| &column.name).filter(|name| !table.primary_key.contains(name));
        for column in table.primary_key.iter().chain(others) {
            let field = match mapped.replacing(column) {
                None => self.column(id, column, &mut entity),
                Some(link) if mapped.links[link].columns[0] == *column => Some(self.reference(id, link, &mut entity)),
                Some(_) => None,
            };
            entity.fields.extend(field);
        }
        for link in (0..mapped.links.len()).filter(|&link| !mapped.links[link].replaces_columns) {
            let field = self.reference(id, link, &mut entity);
            entity.fields.push(field);
        }
        self.inverses(id, &mut entity);
        indexes(mapped, names, &mut entity);
        let checks =
            table.checks.iter().filter(|check| !check.is_idle && mapped.can_declare(check) && !mapped.is_enum(check));
        entity.attributes.extend(checks.map(|check| format!("check = {:?}", check.sql)));
        entity
    }

    fn column(&mut self, id: usize, column: &String, entity: &mut Struct) -> Option<Member> {
        let mapped = &self.survey.tables[id];
        let (spec, name) = (mapped.spec(column)?, self.names[id].columns.get(column)?.clone());
        let ty = self.types.of(spec, column, entity);
        let (optional, primary) = (is_optional(mapped.table, column), mapped.table.primary_key.contains(column));
        // A field is written as it stands, so without `generated` a new row would get the epoch and not the time.
        let is_filled_in = matches!(spec.default, Some(FieldDefault::Sql(_)))
            && !spec.list
            && (primary
                || !optional
                    && matches!(
                        spec.ty,
                        ColumnType::Uuid | ColumnType::Timestamp | ColumnType::DateTime | ColumnType::Date
                    ));
        let mut attributes = Vec::new();
        attributes.extend(primary.then(|| "primary".to_owned()));
        attributes.extend((spec.generated || is_filled_in).then(|| "generated".to_owned()));
        attributes.extend((name != *column).then(|| format!("column = {column:?}")));
        attributes.extend(types::size(spec));
        attributes.extend(self.types.default(spec, column, entity));
        Some(Member { name, ty: if optional { format!("Option<{ty}>") } else { ty }, attributes })
    }

    fn reference(&mut self, id: usize, index: usize, entity: &mut Struct) -> Member {
        let mapped = &self.survey.tables[id];
        let link = &mapped.links[index];
        let (name, target) = (self.names[id].forward[index].clone(), &self.names[link.target]);
        entity.siblings.insert(target.entity.clone());
        let mut ty = target.entity.clone();
        if link.columns.iter().any(|column| is_optional(mapped.table, column)) {
            ty = format!("Option<{ty}>");
        }
        let mut attributes = Vec::new();
        if link.replaces_columns && mapped.table.primary_key.contains(&link.columns[0]) {
            attributes.push("primary".to_owned());
        }
        attributes.push(if mapped.is_one_to_one(link) { "one_to_one" } else { "many_to_one" }.to_owned());
        attributes.extend(join_columns("join_column", link, &name));
        if !link.to_primary_key {
            let fields = link.referenced.iter().filter_map(|column| target.columns.get(column));
            attributes.push(one_or_more("references", "", &fields.map(|field| identifier(field)).collect::<Vec<_>>()));
            let specs = link.columns.iter().filter_map(|column| Some((mapped.spec(column)?, column)));
            let parts: Vec<String> = specs.map(|(spec, column)| self.types.of(spec, column, entity)).collect();
            ty =
                if let [part] = &parts[..] { format!("{ty}, {part}") } else { format!("{ty}, ({})", parts.join(", ")) };
        }
        attributes.extend(rule("on_delete", link.key.on_delete, Rule::NoAction));
        attributes.extend(rule("on_update", link.key.on_update, Rule::NoAction));
        Member { name, ty: format!("Ref<{ty}>"), attributes }
    }

    /// Adds the other side of every relation that leads to a table.
    fn inverses(&self, id: usize, entity: &mut Struct) {
        for (mapped, names) in self.survey.tables.iter().zip(self.names) {
            for (index, link) in mapped.links.iter().enumerate().filter(|(_, link)| link.target == id) {
                let inverse = format!("inverse = {}", identifier(&names.forward[index]));
                let (name, other, holder, attributes) = if mapped.is_junction {
                    let other = &self.names[mapped.links[1 - index].target].entity;
                    let rest = if index == 0 { self.junction(mapped, &names.forward[1]) } else { vec![inverse] };
                    (&names.forward[1 - index], other, "Many", [vec!["many_to_many".to_owned()], rest].concat())
                } else {
                    let (holder, kind) =
                        if mapped.is_one_to_one(link) { ("One", "one_to_one") } else { ("Many", "one_to_many") };
                    (&names.inverse[index], &names.entity, holder, vec![kind.to_owned(), inverse])
                };
                entity.siblings.insert(other.clone());
                entity.fields.push(Member { name: name.clone(), ty: format!("{holder}<{other}>"), attributes });
            }
        }
    }

    fn junction(&self, junction: &Mapped<'_>, field: &str) -> Vec<String> {
        let [ours, theirs] = &junction.links[..] else { return Vec::new() };
        let name = &junction.table.name.name;
        let mut options = Vec::new();
        if *name != format!("{}_{field}", self.survey.tables[ours.target].table.name.name) {
            options.push(format!("name = {name:?}"));
        }
        let noun = |link: &PulledRelation<'_>| self.names[link.target].entity.to_snake_case();
        options.extend(join_columns("join_column", ours, &noun(ours)));
        options.extend(join_columns("inverse_join_column", theirs, &noun(theirs)));
        options.extend(rule("inverse_on_delete", theirs.key.on_delete, ours.key.on_delete));
        options.extend(rule("inverse_on_update", theirs.key.on_update, ours.key.on_update));
        let join_table = if options.is_empty() { "join_table".to_owned() } else { call("join_table", &options) };
        let rules = [
            rule("on_delete", ours.key.on_delete, Rule::Cascade),
            rule("on_update", ours.key.on_update, Rule::Cascade),
        ];
        [join_table].into_iter().chain(rules.into_iter().flatten()).collect()
    }
}

/// Declares the indexes that neither the key nor a relation implies.
fn indexes(mapped: &Mapped<'_>, names: &Names, entity: &mut Struct) {
    let mut seen = vec![&mapped.table.primary_key];
    let mut declarable: Vec<_> = mapped.table.indexes.iter().filter(|index| !index.special).collect();
    declarable.sort_by_key(|index| !index.unique);
    for index in declarable {
        let is_implied = mapped.links.iter().any(|link| link.replaces_columns && link.columns == index.columns);
        if is_implied || seen.contains(&&index.columns) {
            continue;
        }
        seen.push(&index.columns);
        let field =
            |column| mapped.replacing(column).map(|link| &names.forward[link]).or_else(|| names.columns.get(column));
        let Some(mut fields) = index.columns.iter().map(field).collect::<Option<Vec<_>>>() else { continue };
        fields.dedup();
        let word = if index.unique { "unique" } else { "index" };
        match entity.fields.iter_mut().find(|member| fields == [&member.name]) {
            Some(member) => member.attributes.push(word.to_owned()),
            None => {
                let fields: Vec<String> = fields.iter().map(|field| identifier(field)).collect();
                entity.attributes.push(format!("{word}({})", fields.join(", ")));
            }
        }
    }
}

/// Names a link's columns, unless each is `prefix` and the column that it refers to.
fn join_columns(attribute: &str, link: &PulledRelation<'_>, prefix: &str) -> Option<String> {
    let is_default =
        link.columns.iter().zip(&link.referenced).all(|(ours, theirs)| *ours == format!("{prefix}_{theirs}"));
    let columns: Vec<String> = link.columns.iter().map(|column| format!("{column:?}")).collect();
    (!is_default).then(|| one_or_more(attribute, "s", &columns))
}

fn one_or_more(attribute: &str, plural: &str, values: &[String]) -> String {
    if let [value] = values {
        format!("{attribute} = {value}")
    } else {
        format!("{attribute}{plural}({})", values.join(", "))
    }
}

fn rule(attribute: &str, rule: Rule, default: Rule) -> Option<String> {
    let word = match rule {
        Rule::NoAction => "no_action",
        Rule::Restrict => "restrict",
        Rule::Cascade => "cascade",
        Rule::SetNull => "set_null",
        Rule::SetDefault => return None,
    };
    (rule != default).then(|| format!("{attribute} = {word}"))
}
