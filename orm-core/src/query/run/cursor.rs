//! A place in an order, as text that is safe in a URL.

use crate::metadata::{EntityMeta, Model};
use crate::statement::TenantFilter;
use base64::Engine;
use base64::engine::general_purpose::URL_SAFE_NO_PAD as BASE64;
use sha2::{Digest, Sha256};

use super::Seek;
use crate::error::{Result, error};
use crate::manager::EntityManager;
use crate::statement::{ExprNode, JoinStep, Op, RowSource, Select, SortTerm};
use crate::value::ColumnType;
use crate::value::codec;

const FORMAT: u8 = 1;
const CHECK_BYTES: usize = 8;

/// Makes and reads the cursors of one order. Their checksum covers that order and the tenant, so they fit no other.
pub(super) struct Cursors {
    order: Sha256,
    types: Vec<ColumnType>,
}

impl Cursors {
    pub(super) fn new(manager: &EntityManager, query: &Select) -> Result<Self> {
        let model = manager.model();
        let entity = query.from.entity(model, None)?;
        let mut order = Sha256::new_with_prefix(&model.tables[entity.id].name);
        if let TenantFilter::One(tenant) = manager.global_filters.tenant() {
            order.update(codec::encode(std::slice::from_ref(tenant)).to_string());
        }
        for SortTerm { node, descending, nulls_first } in &query.order {
            if shows_secret(model, entity, query, node) {
                return Err(error!(
                    InvalidQuery,
                    "a cursor holds the values of its order, and one of them is `secret`"
                ));
            }
            order.update([u8::from(*descending), u8::from(*nulls_first)]);
            describe(&mut order, query, node);
        }
        let types = if entity.key.is_empty() {
            vec![ColumnType::U64]
        } else {
            query.order.iter().map(|sort| sort.node.ty).collect()
        };
        Ok(Self { order, types })
    }

    fn check(&self, body: &[u8]) -> Vec<u8> {
        self.order.clone().chain_update(body).finalize()[..CHECK_BYTES].to_vec()
    }

    pub(super) fn write(&self, Seek { after, backwards }: &Seek) -> String {
        let mut bytes = vec![FORMAT, u8::from(*backwards)];
        bytes.extend(after.iter().flat_map(|values| codec::encode(values).to_string().into_bytes()));
        bytes.extend(self.check(&bytes));
        BASE64.encode(bytes)
    }

    pub(super) fn read(&self, cursor: &str) -> Result<Seek> {
        self.parse(cursor)
            .ok_or_else(|| error!(InvalidQuery, "the cursor is damaged, or belongs to another order or tenant"))
    }

    fn parse(&self, cursor: &str) -> Option<Seek> {
        let bytes = BASE64.decode(cursor).ok()?;
        let (body, check) = bytes.split_last_chunk::<CHECK_BYTES>()?;
        let [FORMAT, direction @ (0 | 1), json @ ..] = body else { return None };
        if self.check(body) != check {
            return None;
        }
        let after = if json.is_empty() { None } else { Some(codec::decode(&serde_json::from_slice(json).ok()?)?) };
        let fits = after.as_ref().is_none_or(|values| {
            let is_list = |ty: &ColumnType| matches!(ty, ColumnType::Enum(_) | ColumnType::Json | ColumnType::Array(_));
            let mut pairs = values.iter().zip(&self.types);
            values.len() == self.types.len() && pairs.all(|(value, ty)| is_list(ty) || value.clone().coerce(ty).is_ok())
        });
        fits.then_some(Seek { after, backwards: *direction == 1 })
    }
}

/// Whether a term is computed from a `secret` column.
pub(super) fn shows_secret(model: &Model, entity: &EntityMeta, query: &Select, node: &ExprNode) -> bool {
    let any = |entity, query, nodes: &[ExprNode]| nodes.iter().any(|node| shows_secret(model, entity, query, node));
    match (&node.op, &query.from) {
        _ if let Some(column) = node.own_column(entity) => model.tables[entity.id].columns[column].is_secret,
        (Op::Derived(place), RowSource::Derived(inner)) => any(entity, inner, &inner.columns[*place..=*place]),
        (Op::Via(step), _) => step.entity(model, entity).is_ok_and(|joined| any(joined, query, &node.args)),
        (Op::Subquery(_, inner), _) => {
            inner.from.entity(model, Some(entity)).is_ok_and(|related| any(related, inner, &inner.columns))
        }
        _ => any(entity, query, &node.args),
    }
}

/// Tells terms apart by their columns and shape. Values are left out: an order by distance from now stays the same order.
fn describe(digest: &mut Sha256, query: &Select, node: &ExprNode) {
    let (kind, number) = match (&node.op, &query.from) {
        (Op::Derived(place), RowSource::Derived(inner)) => return describe(digest, inner, &inner.columns[*place]),
        (Op::Field(slot), _) => (1, slot.index()),
        (Op::Column(column), _) => (2, column.index()),
        (Op::Key { relation, .. }, _) => (3, relation.index()),
        (Op::Via(JoinStep::Relation(relation)), _) => (4, relation.index()),
        (Op::Subquery(_, inner), _) => {
            (5, if let RowSource::Relation(relation) = inner.from { relation.index() } else { 0 })
        }
        _ => (0, node.args.len()),
    };
    digest.update([kind]);
    digest.update((number as u64).to_le_bytes());
    node.args.iter().for_each(|arg| describe(digest, query, arg));
}
