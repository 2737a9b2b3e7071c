//! The SQL that each database gets for a tree. No test here needs a server.

mod changes;
mod expressions;
mod kept;
mod rewrites;
mod selects;
mod visibility;

use std::sync::{Arc, LazyLock};

use super::Context;
use crate::dialect::query::Comparison;
use crate::dialect::{Backend, Dialect};
use crate::driver::Statement;
use crate::entity::{Entities, Entity, Many, Ref};
use crate::error::Result;
use crate::facts::Facts;
use crate::metadata::{ColumnId, Conventions, EntityMeta, Model, RelationId};
use crate::statement::{Declaration, ExprNode, GlobalFilters, JoinSpec, JoinStep, RowSource, Select, Visibility};
use crate::value::Value;

#[derive(crate::Entity, Clone)]
struct User {
    #[orm(primary, generated)]
    id: i64,
    name: String,
    age: Option<i64>,
    #[orm(many_to_one)]
    boss: Ref<Option<User>>,
    #[orm(many_to_many, join_table)]
    tags: Many<Tag>,
}

const BOSS: RelationId = RelationId::new(0);
const TAGS: RelationId = RelationId::new(1);

#[derive(crate::Entity, Clone)]
struct Tag {
    #[orm(primary)]
    id: i64,
    #[orm(deleted_at)]
    deleted_at: Option<chrono::DateTime<chrono::Utc>>,
}

#[derive(crate::Entity, Clone)]
struct Note {
    #[orm(primary)]
    id: i64,
    #[orm(tenant)]
    team: i64,
    stars: i64,
}

static MODEL: LazyLock<Model> = LazyLock::new(|| {
    let entities = Entities::new().entity::<User>().entity::<Tag>().entity::<Note>();
    Model::resolve(&entities, Conventions::Standard).unwrap()
});

/// A database and a manager's filters, inside a transaction.
struct Target {
    dialect: Dialect,
    filters: GlobalFilters,
}

fn on(backend: Backend) -> Target {
    Target { dialect: Dialect::new(backend), filters: GlobalFilters::default() }
}

fn sqlite() -> Target {
    on(Backend::Sqlite)
}

fn postgres() -> Target {
    on(Backend::Postgres)
}

fn mariadb() -> Target {
    on(Backend::MariaDb)
}

fn mysql_5() -> Target {
    on(Backend::MySql)
}

fn mysql_8() -> Target {
    Target { dialect: Dialect::at_version(Backend::MySql, (8, 4, 0)), ..mysql_5() }
}

impl<'a> From<&'a Target> for Context<'a> {
    fn from(target: &'a Target) -> Self {
        let facts = Arc::new(Facts::declared(&MODEL, &target.dialect));
        Self {
            model: &MODEL,
            dialect: &target.dialect,
            facts,
            global_filters: &target.filters,
            in_transaction: true,
            kept: None,
        }
    }
}

impl Target {
    fn sql(&self, query: &Select) -> String {
        plain(query.render(self).map(|rendered| rendered.statement))
    }

    /// The part of a query's SQL after the first `keyword`.
    fn after(&self, keyword: &str, query: &Select) -> String {
        let sql = self.sql(query);
        sql.split_once(&format!(" {keyword} ")).unwrap_or_else(|| panic!("no {keyword} in {sql}")).1.to_owned()
    }

    /// The SQL of a condition on users.
    fn condition(&self, condition: &ExprNode) -> String {
        self.after("WHERE", &Select { filters: vec![condition.clone()], ..ids::<User>() })
    }

    fn refusal(&self, query: &Select) -> String {
        query.render(self).err().unwrap().to_string()
    }
}

/// The SQL without the quotes around its names, which is easier to read.
fn plain(statement: Result<Statement>) -> String {
    statement.unwrap().sql.replace(['"', '`'], "")
}

fn entity<E: Entity>() -> &'static EntityMeta {
    MODEL.entity(E::def()).unwrap()
}

fn column_id<E: Entity>(name: &str) -> ColumnId {
    MODEL.tables[entity::<E>().id].columns.position(|column| column.name == name).unwrap()
}

fn column<E: Entity>(name: &str) -> ExprNode {
    ExprNode::column(&MODEL, entity::<E>().id, column_id::<E>(name))
}

/// The query for the ids of an entity.
fn ids<E: Entity>() -> Select {
    Select { columns: vec![column::<E>("id")], ..Select::new(RowSource::Entity(Declaration(E::def()))) }
}

fn equals(node: ExprNode, number: i64) -> ExprNode {
    let value = ExprNode::value(Ok(Value::Int(number)), node.ty);
    node.compare(Comparison::Equal, value)
}

/// The inner join of a user's tags.
fn join_of_tags() -> JoinSpec {
    let from = RowSource::Relation(TAGS);
    JoinSpec { from, is_inner: true, is_many: true, filters: Vec::new(), visibility: Visibility::Live }
}

fn through(join: JoinSpec, node: ExprNode) -> ExprNode {
    node.via(&[JoinStep::Join(Arc::new(join))])
}

fn of_boss(node: ExprNode) -> ExprNode {
    node.via(&[JoinStep::Relation(BOSS)])
}
