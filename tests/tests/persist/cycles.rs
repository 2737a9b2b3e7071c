//! Self-references, and entities that refer to each other.

use orm_core::prelude::*;
use orm_tests::{Backend, Database, is_plain_mode};

use crate::{lines, refused, writes};

#[derive(Entity, Debug, Default, Clone)]
#[orm(last_write_wins)]
pub struct Node {
    #[orm(primary, generated)]
    pub id: i64,
    pub name: String,
    #[orm(many_to_one, cascade)]
    pub parent: Ref<Option<Node>>,
    #[orm(one_to_many, inverse = parent, cascade(insert, update, remove), orphans = delete)]
    pub children: Many<Node>,
    #[orm(many_to_many, join_table, cascade)]
    pub follows: Many<Node>,
    #[orm(many_to_many, inverse = follows)]
    pub followers: Many<Node>,
}

pub fn node(name: &str, children: impl IntoIterator<Item = Node>) -> Node {
    Node { name: name.into(), children: children.into_iter().collect(), ..Default::default() }
}

#[derive(Entity, Debug, Default, Clone)]
#[orm(last_write_wins)]
struct Department {
    #[orm(primary)]
    code: String,
    #[orm(many_to_one)]
    head: Ref<Option<Employee>>,
    #[orm(one_to_many, inverse = department, cascade(insert, update, remove))]
    staff: Many<Employee>,
}

#[derive(Entity, Debug, Default, Clone)]
#[orm(last_write_wins)]
struct Employee {
    #[orm(primary)]
    id: i32,
    #[orm(many_to_one)]
    department: Ref<Department>,
}

#[derive(Entity, Debug, Default, Clone)]
#[orm(last_write_wins)]
struct Ring {
    #[orm(primary)]
    id: i32,
    #[orm(many_to_one)]
    next: Ref<Ring>,
}

const TREE: &str = "SELECT c.name, p.name FROM node c LEFT JOIN node p ON p.id = c.parent_id ORDER BY 1";

#[orm_tests::on_every_database]
async fn a_tree_takes_a_statement_per_level(db: Database) {
    let nodes = db.open::<Node>().await?.repository::<Node>();
    let mut root = node("a", [node("b", [node("d", [])]), node("c", [node("e", []), node("f", [])])]);
    let inserts = match (db.backend(), is_plain_mode()) {
        // All levels go in one `WITH`.
        (Backend::Postgres, false) => 1,
        // Without RETURNING, the plain way to learn the ids is one row at a time.
        (Backend::MySql, true) => 6,
        _ => 3,
    };
    assert_eq!(writes(nodes.save(&mut root)).await?.len(), inserts);
    assert_eq!(lines(&db, TREE).await?, ["a NULL", "b a", "c a", "d b", "e c", "f c"]);
    assert_eq!(writes(nodes.remove(&Node { id: root.id, ..Default::default() })).await?.len(), 3);
    assert_eq!(nodes.count().await?, 0);
}

#[orm_tests::on_every_database]
async fn a_grandchild_is_moved_out_before_its_parent_is_deleted(db: Database) {
    let nodes = db.open::<Node>().await?.repository::<Node>();
    let mut root = node("a", [node("b", [node("c", []), node("d", []), node("e", [])])]);
    nodes.save(&mut root).await?;
    let mut b = root.children.remove(0)?;
    root.children.extend([b.children.remove(0)?, node("new", [b.children.remove(0)?])]);
    nodes.save(&mut root).await?;
    assert_eq!(lines(&db, TREE).await?, ["a NULL", "c a", "d new", "new a"]);
    assert_eq!(db.column("SELECT id FROM node WHERE name IN ('c', 'd') ORDER BY id").await?, ["3", "4"]);
}

#[orm_tests::on_every_database]
async fn refs_that_share_a_new_entity_insert_it_once(db: Database) {
    let nodes = db.open::<Node>().await?.repository::<Node>();
    let parent: Ref<Option<Node>> = node("p", []).into();
    let mut children = ["a", "b"].map(|name| Node { parent: parent.clone(), ..node(name, []) });
    nodes.save_all(&mut children).await?;
    assert_eq!(lines(&db, TREE).await?, ["a p", "b p", "p NULL"]);
    assert_eq!(children.map(|child| child.parent.key()), [Some(1), Some(1)]);
}

#[orm_tests::on_every_database]
async fn an_entity_links_to_its_own_kind(db: Database) {
    let nodes = db.open::<Node>().await?.repository::<Node>();
    let mut ann = Node { follows: vec![node("bob", []), node("cy", [])].into(), ..node("ann", []) };
    nodes.save(&mut ann).await?;
    assert_eq!(lines(&db, "SELECT node_id, follows_id FROM node_follows ORDER BY 2").await?, ["1 2", "1 3"]);
    let bob = nodes.find_by_id(2).with(Node::FOLLOWERS).with(Node::FOLLOWS).or_fail().await?;
    assert_eq!((bob.followers.keys()?, bob.follows.keys()?), (vec![1], vec![]));
}

#[orm_tests::on_every_database]
async fn a_cycle_through_a_nullable_key_is_closed_by_an_update(db: Database) {
    let manager = db.open::<Department>().await?.manager();
    let staff = [1, 2].map(|id| Employee { id, ..Default::default() }).into();
    let mut sales = Department { code: "sales".into(), head: Ref::to(2), staff };
    assert_eq!(writes(manager.save(&mut sales)).await?, ["INSERT", "INSERT", "UPDATE"]);
    assert_eq!(lines(&db, "SELECT code, head_id FROM department").await?, ["sales 2"]);
    assert_eq!(sales.head.key(), Some(2));
    manager.remove(&sales).await?;
    assert_eq!((manager.count::<Department>().await?, manager.count::<Employee>().await?), (0, 0));
}

#[orm_tests::on_every_database]
async fn rows_that_refer_to_each_other_are_saved_and_removed(db: Database) {
    let nodes = db.open::<Node>().await?.repository::<Node>();
    let mut ring =
        [(1, 2), (2, 1), (3, 3)].map(|(id, to)| Node { id, parent: Ref::to(to), ..node(&id.to_string(), []) });
    nodes.save_all(&mut ring).await?;
    assert_eq!(lines(&db, TREE).await?, ["1 2", "2 1", "3 3"]);
    nodes.remove_all(&ring[1..]).await?;
    assert_eq!(nodes.count().await?, 0);
}

#[orm_tests::on_every_database]
async fn a_cycle_of_required_keys_is_refused(db: Database) {
    let rings = db.open::<Ring>().await?.repository::<Ring>();
    let ring = |id, next| Ring { id, next: Ref::to(next) };
    refused(rings.save_all(&mut [ring(1, 2), ring(2, 1)]).await, ErrorKind::InvalidValue, "Ring.next");
    rings.save_all(&mut [ring(2, 1), ring(1, 1)]).await?;
    assert_eq!(rings.count().await?, 2);
}
