//! Origins that are recorded and recalled without a database.

use std::sync::Arc;

use super::{OriginRecorder, Recalled, State};
use crate::entity::{EntitySnapshot, Receipt, Record};
use crate::ids::{DatabaseId, FieldId};
use crate::value::Value;
use crate::{ColumnEnum, Embedded, Entity, Origin as Loaded};

/// It has the name of the real one, and is a column.
#[derive(ColumnEnum, Default, Clone)]
enum Origin {
    #[default]
    Local,
}

#[derive(Embedded, Default, Clone)]
struct Base {
    loaded: Loaded,
    #[orm(primary, generated)]
    id: i64,
}

#[derive(Entity, Default, Clone)]
struct Apple {
    #[orm(flatten, primary)]
    base: Base,
    origin: Origin,
    name: String,
}

#[derive(Entity, Default, Clone)]
struct Pear {
    #[orm(primary)]
    id: i64,
    loaded: Loaded,
    weight: i64,
}

fn load<E: Entity>(entities: &mut [E]) {
    let mut records: Vec<_> = entities.iter_mut().map(|entity| entity as &mut dyn Record).collect();
    OriginRecorder::note_loaded(E::def(), DatabaseId::unique(), &mut records);
}

fn recall<E: Entity>(entity: &E) -> Recalled {
    entity.origin().unwrap().recall(E::def(), entity)
}

fn snapshot<E: Entity>(entity: &E) -> EntitySnapshot {
    let Recalled::Loaded(snapshot) = recall(entity) else { panic!("the struct does not count as loaded") };
    snapshot
}

fn edits<E: Entity>(entity: &E) -> Vec<FieldId> {
    snapshot(entity).changed_fields(entity).into_iter().map(|(field, _)| field).collect()
}

#[test]
fn an_origin_takes_no_number_among_the_fields() {
    let pear = Pear { id: 1, weight: 200, ..Pear::default() };
    assert_eq!(Pear::WEIGHT.id, FieldId::new(1));
    assert_eq!(pear.field_at(1).unwrap(), Value::Int(200));

    let apple = Apple { base: Base { id: 7, ..Base::default() }, ..Apple::default() };
    assert_eq!(apple.field_at(Apple::ORIGIN.id.index()).unwrap(), Value::Text("local".into()));
    assert_eq!(apple.field_at(Apple::BASE.field(Base::ID).id.index()).unwrap(), Value::Int(7));
}

#[test]
fn the_rows_of_a_large_result_share_a_few_blocks() {
    let mut pears: Vec<Pear> = (0..2000).map(|id| Pear { id, weight: -id, ..Pear::default() }).collect();
    load(&mut pears);
    let mut blocks = Vec::new();
    for pear in &pears {
        assert_eq!(snapshot(pear).field(Pear::WEIGHT.id), Some(&Value::Int(-pear.id)));
        let State::Packed { block, .. } = pear.loaded.effective() else { panic!("the origin is not packed") };
        blocks.push(Arc::as_ptr(block));
    }
    blocks.dedup();
    assert_eq!(blocks.len(), 3);
}

#[test]
fn a_long_value_is_known_for_as_long_as_the_struct_has_it() {
    let mut apples = [Apple { name: "a".repeat(1000), ..Apple::default() }];
    load(&mut apples);
    let [mut apple] = apples;
    assert_eq!(snapshot(&apple).field(Apple::NAME.id), Some(&Value::Text(apple.name.clone())));
    apple.name.push('!');
    assert_eq!(snapshot(&apple).field(Apple::NAME.id), None);
    assert_eq!(edits(&apple), [Apple::NAME.id]);
}

#[test]
fn zero_is_a_key_only_for_a_struct_that_was_loaded_with_it() {
    let mut apples = [0, 1].map(|id| Apple { base: Base { id, ..Base::default() }, ..Apple::default() });
    assert_eq!(apples[0].key(), None);
    load(&mut apples);
    apples[1].base.id = 0;
    assert_eq!(apples.map(|apple| apple.key()), [Some(0), None]);
}

#[test]
fn the_origin_of_another_entity_makes_a_struct_new() {
    let mut apples = [Apple::default()];
    load(&mut apples);
    let pear = Pear { loaded: apples[0].base.loaded.clone(), ..Pear::default() };
    assert!(matches!(recall(&pear), Recalled::New));
}

#[test]
fn what_a_hook_changes_is_neither_an_edit_nor_stored() {
    let mut pears = [Pear { weight: 1, ..Pear::default() }];
    load(&mut pears);
    let [mut pear] = pears;
    pear.weight = 1000;
    Loaded::follow_hooks(Pear::def(), &mut pear);
    assert!(edits(&pear).is_empty());
    assert!(snapshot(&pear).stored_field(Pear::WEIGHT.id).matches(&Value::Int(1)));
}

#[test]
fn a_struct_whose_insert_is_rolled_back_is_new() {
    let mut pear = Pear::default();
    let receipt = Receipt::default();
    OriginRecorder::note_inserted(Pear::def(), DatabaseId::unique(), &mut [&mut pear], Some(&receipt));
    assert!(edits(&pear).is_empty());
    drop(receipt.on_commit());
    assert!(matches!(recall(&pear), Recalled::New));
}
