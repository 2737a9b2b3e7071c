//! The comparison without a database: the stored rows are given by hand.

use super::links::StoredLinks;
use super::rows::{Cell, Presence, RowSet};
use super::{Draft, LinkChanges, cascades};
use crate::dialect::{Backend, Dialect};
use crate::entity::{Entities, Entity, Many, Record, Ref, RelationField};
use crate::error::{ErrorKind, Result};
use crate::facts::Facts;
use crate::metadata::{ColumnId, TableId};
use crate::metadata::{Conventions, Model};
use crate::persist::walk::Graph;
use crate::value::Value;

#[derive(crate::Entity, Default, Clone)]
struct Post {
    #[orm(primary)]
    id: i64,
    likes: i64,
    views: i64,
    #[orm(many_to_one)]
    parent: Ref<Option<Post>>,
    #[orm(many_to_many, join_table, cascade)]
    related: Many<Post>,
}

fn post(id: i64, likes: i64, views: i64) -> Post {
    Post { id, likes, views, ..Default::default() }
}

fn model() -> Model {
    Model::resolve(&Entities::new().entity::<Post>(), Conventions::Standard).unwrap()
}

/// Post 1, whose list was loaded with these members.
fn loaded_with(members: Vec<Post>) -> Post {
    let mut owner = Post { related: members.into(), ..post(1, 0, 0) };
    owner.related.settle(model().entities.raw[0].relations.raw[1].stamp(&[Value::Int(1)]), None);
    owner
}

/// Each written row as its id and the columns that it sets, such as `1: likes=2`, and the changes to links. Every post
/// is stored with `likes` and `views` at 0 and the parent 9.
fn compare(roots: &[Post]) -> Result<(Vec<String>, LinkChanges)> {
    let model = model();
    let roots = roots.iter().map(|root| root as &dyn Record).collect();
    let (graph, records) = Graph::walk(&model, model.entity(Post::def())?.id, roots, cascades)?;
    let facts = Facts::declared(&model, &Dialect::new(Backend::Sqlite));
    let global_filters = crate::statement::GlobalFilters::default();
    let mut draft = Draft::new((&model, &facts, &global_filters), &graph, &records, &[], RowSet::default())?;
    for id in draft.unread() {
        let row = &mut draft.rows[id];
        let others = [0, 0, 9].map(|number| Some(Value::Int(number)));
        (row.presence, row.stored) =
            (Presence::Read, [row.key[0].value().cloned()].into_iter().chain(others).collect());
    }
    draft.remember();
    let active = draft.activate();
    let lists = draft.lists(&active)?;
    active.iter().try_for_each(|&node| draft.merge(node))?;
    let links = draft.link_changes(&lists, &StoredLinks::default())?;
    let written = draft.rows.list.iter().filter(|row| !row.changed().is_empty()).map(|row| {
        let cell = |column: ColumnId| {
            format!(" {}={}", model.tables.raw[0].columns[column].field, text(row.cell(column).unwrap()))
        };
        format!("{}:{}", text(&row.key[0]), row.changed().into_iter().map(cell).collect::<String>())
    });
    Ok((written.collect(), links))
}

fn text(cell: &Cell) -> String {
    cell.value().unwrap().to_json().to_string()
}

fn pairs(links: &[(TableId, Vec<Cell>)]) -> Vec<String> {
    links.iter().map(|(_, cells)| format!("{}-{}", text(&cells[0]), text(&cells[1]))).collect()
}

#[test]
fn only_what_differs_from_the_row_is_written() {
    assert!(compare(&[post(1, 0, 0)]).unwrap().0.is_empty());
    assert_eq!(compare(&[Post { parent: Ref::none(), ..post(1, 2, 0) }]).unwrap().0, ["1: likes=2 parent=null"]);
}

#[test]
fn copies_of_a_row_merge_their_edits() {
    assert_eq!(compare(&[post(1, 2, 0), post(1, 0, 0), post(1, 0, 3)]).unwrap().0, ["1: likes=2 views=3"]);
    assert_eq!(compare(&[post(1, 2, 0), post(1, 4, 0)]).err().unwrap().kind(), ErrorKind::InvalidValue);
}

#[test]
fn a_loaded_member_is_compared_with_its_own_earlier_state() {
    let mut owner = loaded_with(vec![post(2, 5, 5), post(3, 5, 5)]);
    assert!(compare(&[owner.clone()]).unwrap().0.is_empty());
    owner.related.get_mut().unwrap()[1].views = 0;
    assert_eq!(compare(&[owner]).unwrap().0, ["3: views=0"]);
}

#[test]
fn a_loaded_list_links_and_unlinks_just_its_edits() {
    let mut owner = loaded_with(vec![post(2, 0, 0), post(3, 0, 0)]);
    owner.related.remove(0).unwrap();
    owner.related.push(post(4, 0, 0));
    let (_, links) = compare(&[owner]).unwrap();
    assert_eq!((pairs(&links.link), pairs(&links.unlink)), (vec!["1-4".into()], vec!["1-2".into()]));
}
