//! The change tracking and the JSON of relation fields, without a database.

use ::serde::{Deserialize, Serialize};
use serde_json::json;

use super::{LoadState, Many, One, Ref, RefField, RelationField};
use crate::Entity;
use crate::entity::{Reader, Receipt, Records};
use crate::error::{ErrorKind, Result};
use crate::value::{KeyValues, Value, ValueRow};

const STAMP: u64 = 42;

#[derive(Entity, Serialize, Deserialize, Debug, Clone, PartialEq)]
struct Tag {
    #[orm(primary, generated)]
    id: i64,
    name: String,
}

fn tag(id: i64) -> Tag {
    Tag { id, name: format!("tag {id}") }
}

fn key(id: i64) -> KeyValues {
    KeyValues::from_elem(Value::Int(id), 1)
}

fn load(field: &mut dyn RelationField, ids: &[i64]) -> Result<()> {
    let tags: Box<dyn Records> = Box::new(ids.iter().copied().map(tag).collect::<Vec<_>>());
    let picks: Vec<usize> = (0..ids.len()).collect();
    field.fill(&mut *tags.into_supply(), &picks, false, STAMP)
}

fn loaded_list(ids: &[i64]) -> Result<Many<Tag>> {
    let mut list = Many::default();
    load(&mut list, ids)?;
    Ok(list)
}

fn read_ref(key: Value) -> Result<Ref<Option<Tag>>> {
    RefField::read(&mut Reader::new(&ValueRow(&[key]), 0))
}

fn keys_before_edits(field: &dyn RelationField) -> Option<Vec<KeyValues>> {
    Some(field.before_edits()?.iter().map(|snapshot| snapshot.key.clone()).collect())
}

#[test]
fn a_list_remembers_its_members_from_before_the_first_edit() -> Result<()> {
    let mut list = loaded_list(&[1, 2])?;
    assert_eq!(keys_before_edits(&list), None);

    list.remove(0)?;
    list.push(tag(3));
    assert_eq!(keys_before_edits(&list), Some(vec![key(1), key(2)]));
    assert_eq!(list.load_state(), LoadState::Stored(STAMP));

    list.settle(STAMP, None);
    assert_eq!(keys_before_edits(&list), None);
    Ok(())
}

#[test]
fn a_rollback_gives_a_list_its_edits_back() -> Result<()> {
    let mut list = loaded_list(&[1])?;
    list.clear()?;
    let receipt = Receipt::default();
    list.settle(STAMP, Some(&receipt));
    assert_eq!(keys_before_edits(&list), None);

    drop(receipt.on_commit());
    assert_eq!(keys_before_edits(&list), Some(vec![key(1)]));
    Ok(())
}

#[test]
fn a_rollback_gives_an_unloaded_list_its_pushed_entities_back() {
    let mut list = Many::default();
    list.push(tag(1));
    let receipt = Receipt::default();
    list.settle(STAMP, Some(&receipt));
    assert_eq!(list.held(), []);

    drop(receipt.on_commit());
    assert_eq!(list.held(), [tag(1)]);
}

#[test]
fn loading_a_list_keeps_what_was_pushed_on_it_as_an_edit() -> Result<()> {
    let mut list = Many::default();
    list.extend([tag(8), tag(9)]);
    load(&mut list, &[1])?;
    assert_eq!(list.keys()?, [1, 8, 9]);
    assert_eq!(keys_before_edits(&list), Some(vec![key(1)]));
    Ok(())
}

#[test]
fn a_list_of_keys_has_no_entities() -> Result<()> {
    let list = Many::<Tag>::to([4, 5]);
    assert_eq!(list.keys()?, [4, 5]);
    assert_eq!(list.get().map_err(|error| error.kind()), Err(ErrorKind::NotLoaded));
    Ok(())
}

#[test]
fn an_entity_that_is_handed_out_twice_is_an_internal_error() {
    let tags: Box<dyn Records> = Box::new(vec![tag(1)]);
    let filled = Many::<Tag>::default().fill(&mut *tags.into_supply(), &[0, 0], false, STAMP);
    assert_eq!(filled.map_err(|error| error.kind()), Err(ErrorKind::Internal));
}

#[test]
fn a_supply_of_another_type_is_an_internal_error() {
    let filled = Many::<Tag>::default().fill(&mut "no supply", &[], false, STAMP);
    assert_eq!(filled.map_err(|error| error.kind()), Err(ErrorKind::Internal));
}

#[test]
fn only_a_ref_that_was_read_has_a_stored_link() -> Result<()> {
    assert_eq!(read_ref(Value::Int(1))?.stored_link(), Some(key(1)));
    assert_eq!(read_ref(Value::Null)?.stored_link(), Some(KeyValues::new()));
    assert_eq!(Ref::<Tag>::to(1).stored_link(), None);
    assert_eq!(Ref::<Tag>::default().stored_link(), None);
    Ok(())
}

#[test]
fn a_ref_follows_the_entity_that_replaces_its_own() -> Result<()> {
    let mut field = read_ref(Value::Int(1))?;
    load(&mut field, &[1])?;
    if let Some(entity) = field.get_mut()? {
        *entity = tag(2);
    }
    assert_eq!(field.key(), Some(2));
    assert_eq!(field.stored_link(), Some(key(1)));
    assert_eq!(keys_before_edits(&field), Some(vec![key(1)]));
    Ok(())
}

#[test]
fn a_ref_whose_row_is_filtered_out_is_loaded_and_keeps_its_key() -> Result<()> {
    let mut field = read_ref(Value::Int(1))?;
    load(&mut field, &[])?;
    assert_eq!(field.get()?, None);
    assert_eq!(field.key(), Some(1));
    Ok(())
}

#[test]
fn editing_a_shared_entity_leaves_the_other_refs_alone() -> Result<()> {
    let first = Ref::<Tag>::from(tag(1));
    let mut second = first.clone();
    second.get_mut()?.name = "edited".into();
    assert_eq!(first.get()?, &tag(1));
    Ok(())
}

#[test]
fn unsaved_states_survive_json() -> serde_json::Result<()> {
    let unset = json!(Ref::<Option<Tag>>::default());
    assert_eq!(unset, json!({ "$unloaded": true }));
    assert_eq!(Ref::<Option<Tag>>::deserialize(unset)?.load_state(), LoadState::Unloaded);
    assert_eq!(Ref::<Option<Tag>>::deserialize(json!(null))?.load_state(), LoadState::Assigned);

    let emptied = json!(One::<Tag>::none());
    assert_eq!(emptied, json!({ "$none": true }));
    assert_eq!(One::<Tag>::deserialize(emptied)?.load_state(), LoadState::Assigned);

    let mut pushed = Many::default();
    pushed.push(tag(1));
    let read = Many::<Tag>::deserialize(json!(pushed))?;
    assert_eq!(read.load_state(), LoadState::Unloaded);
    assert_eq!(read.held(), [tag(1)]);
    Ok(())
}

#[test]
fn a_list_in_json_may_mix_keys_and_entities_but_has_no_null() -> serde_json::Result<()> {
    let mixed = json!([1, tag(2)]);
    assert_eq!(json!(Many::<Tag>::deserialize(&mixed)?), mixed);
    let refusal = Many::<Tag>::deserialize(json!([null])).map_err(|error| error.to_string());
    assert!(matches!(refusal, Err(message) if message.contains("an entity or its key")));
    Ok(())
}
