//! What resolving makes of declarations.

#![allow(clippy::unwrap_used, reason = "a failed step fails the test")]

use super::{ColumnId, ColumnSource, Conventions, Entities, Model, RelationId, TableMeta};
use crate::prelude::*;
use crate::value::Value;

#[derive(Entity, Clone)]
struct Org {
    #[orm(primary)]
    id: i32,
    #[orm(one_to_many, inverse = org)]
    projects: Many<Project>,
}

#[derive(Entity, Clone)]
struct Project {
    #[orm(many_to_one, on_delete = cascade)]
    org: Ref<Org>,
    #[orm(primary, generated)]
    id: i64,
    #[orm(tenant)]
    org_id: i32,
    #[orm(length = 3)]
    short_name: String,
    #[orm(many_to_one)]
    parent: Ref<Option<Project>>,
    #[orm(many_to_many, join_table)]
    peers: Many<Project>,
}

fn model(conventions: Conventions) -> Model {
    Model::resolve(&Entities::new().entity::<Project>(), conventions).unwrap()
}

fn table<'a>(model: &'a Model, owner: &str) -> &'a TableMeta {
    model.tables.iter().find(|table| table.owner == owner).unwrap()
}

fn names<'a>(table: &'a TableMeta, columns: &[ColumnId]) -> Vec<&'a str> {
    columns.iter().map(|&column| table.columns[column].name.as_str()).collect()
}

fn all_names(table: &TableMeta) -> Vec<&str> {
    table.columns.iter().map(|column| column.name.as_str()).collect()
}

#[test]
fn a_field_and_a_ref_share_one_column_which_the_field_holds() {
    let model = model(Conventions::Standard);
    let table = table(&model, "Project");
    assert_eq!(all_names(table), ["org_id", "id", "short_name", "parent_id"]);
    let entity = model.entity(Project::def()).unwrap();
    assert_eq!(names(table, &entity.read), ["id", "org_id", "short_name", "org_id", "parent_id"]);
    assert!(matches!(entity.sources[ColumnId::new(0)], ColumnSource::Field(_)));
}

#[test]
fn an_inverse_side_joins_the_columns_of_its_owning_side() {
    let model = model(Conventions::Standard);
    let projects = &model.entity(Org::def()).unwrap().relations[RelationId::new(0)];
    assert_eq!(names(table(&model, "Org"), &projects.local), ["id"]);
    assert_eq!(names(table(&model, "Project"), &projects.remote), ["org_id"]);
    assert_eq!(model.entities[projects.target].relations[projects.inverse.unwrap()].field, "org");
}

#[test]
fn the_junction_of_an_entity_with_itself_has_two_column_names() {
    let standard = model(Conventions::Standard);
    let junction = table(&standard, "Project.peers");
    assert_eq!(junction.name, "project_peers");
    assert_eq!(all_names(junction), ["project_id", "peers_id"]);

    let typeorm = model(Conventions::TypeOrm);
    let junction = table(&typeorm, "Project.peers");
    assert_eq!(junction.name, "project_peers_project");
    assert_eq!(all_names(junction), ["projectId_1", "projectId_2"]);
}

#[test]
fn only_a_key_to_a_row_of_a_tenant_is_a_link_to_check() {
    let model = model(Conventions::Standard);
    let links = table(&model, "Project").links.iter().filter(|link| link.may_cross_tenants);
    let links: Vec<&str> = links.map(|link| link.name.as_str()).collect();
    assert_eq!(links, ["Project.parent"]);
    assert!(table(&model, "Project.peers").tenancy.is_divided);
    assert!(table(&model, "Org").tenancy.deletes_reach_tenants);
}

#[test]
fn a_table_is_found_in_sql_only_as_a_whole_word() {
    let model = model(Conventions::Standard);
    assert!(model.divided_table_in("SELECT * FROM \"PROJECT\"").is_some());
    assert!(model.divided_table_in("SELECT projected FROM org").is_none());
}

#[test]
fn a_length_counts_characters_and_its_error_names_the_field() {
    let model = model(Conventions::Standard);
    let table = table(&model, "Project");
    let short_name = ColumnId::new(2);
    table.admit(short_name, &Value::Text("äöü".into())).unwrap();
    let error = table.admit(short_name, &Value::Text("four".into())).unwrap_err();
    assert_eq!(error.kind(), ErrorKind::InvalidValue);
    assert!(error.to_string().starts_with("Project.short_name"), "{error}");
}

#[test]
fn two_column_fields_cannot_share_a_column() {
    #[derive(Entity, Clone)]
    struct Twice {
        #[orm(primary)]
        id: i64,
        #[orm(column = "ID")]
        other: i64,
    }
    let error = Model::resolve(&Entities::new().entity::<Twice>(), Conventions::Standard).unwrap_err();
    assert_eq!(error.to_string(), "Twice.id and Twice.other both map the column \"ID\"");
}
