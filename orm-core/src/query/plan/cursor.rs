//! Writes a place in an order as a cursor, which is text that is safe in a URL, and reads it back.
//!
//! A cursor is Base64 of these bytes:
//!
//! ```text
//! format (1) | direction (0 or 1) | the values of the order, as JSON | checksum (8 bytes)
//! ```
//!
//! The checksum also covers the table, the order and the tenant, so a cursor fits no other query. It is no signature.

use base64::Engine;
use base64::engine::general_purpose::URL_SAFE_NO_PAD as BASE64;
use sha2::{Digest, Sha256};

use crate::error::{Result, error};
use crate::metadata::{EntityMeta, Model};
use crate::query::request::{Direction, Seek};
use crate::statement::{ExprNode, GlobalFilters, JoinStep, Op, RowSource, Select, TenantFilter};
use crate::value::{ColumnType, Value, codec};

const FORMAT: u8 = 1;
const FORWARD: u8 = 0;
const BACKWARD: u8 = 1;
const CHECKSUM_BYTES: usize = 8;

/// Writes and reads the cursors of one order.
pub(super) struct Cursors {
    /// A hash that has been fed the table, the tenant and the order.
    digest: Sha256,
    /// The type of each value in a cursor.
    types: Vec<ColumnType>,
}

impl Cursors {
    pub(super) fn new(model: &Model, global_filters: &GlobalFilters, query: &Select) -> Result<Self> {
        let entity = query.from.entity(model, None)?;
        let mut digest = Sha256::new_with_prefix(&model.tables[entity.id].name);
        if let TenantFilter::One(tenant) = global_filters.tenant() {
            digest.update(codec::encode(std::slice::from_ref(tenant)).to_string());
        }
        for sort in &query.order {
            if shows_secret(model, entity, query, &sort.node) {
                return Err(error!(
                    InvalidQuery,
                    "a cursor holds the values of its order, and one of them is `secret`"
                ));
            }
            digest.update([u8::from(sort.descending), u8::from(sort.nulls_first)]);
            hash_term(&mut digest, query, &sort.node);
        }
        let types = if entity.key.is_empty() {
            // The cursor of an entity without a key holds an offset.
            vec![ColumnType::U64]
        } else {
            query.order.iter().map(|sort| sort.node.ty).collect()
        };
        Ok(Self { digest, types })
    }

    pub(super) fn write(&self, seek: &Seek) -> String {
        let direction = match seek.direction {
            Direction::Forward => FORWARD,
            Direction::Backward => BACKWARD,
        };
        let mut bytes = vec![FORMAT, direction];
        if let Some(values) = &seek.after {
            bytes.extend(codec::encode(values).to_string().into_bytes());
        }
        bytes.extend(self.checksum(&bytes));
        BASE64.encode(bytes)
    }

    pub(super) fn read(&self, cursor: &str) -> Result<Seek> {
        self.parse(cursor)
            .ok_or_else(|| error!(InvalidQuery, "the cursor is damaged, or belongs to another order or tenant"))
    }

    fn parse(&self, cursor: &str) -> Option<Seek> {
        let bytes = BASE64.decode(cursor).ok()?;
        let (body, checksum) = bytes.split_last_chunk::<CHECKSUM_BYTES>()?;
        if self.checksum(body) != checksum {
            return None;
        }
        let (direction, json) = match body {
            [FORMAT, FORWARD, json @ ..] => (Direction::Forward, json),
            [FORMAT, BACKWARD, json @ ..] => (Direction::Backward, json),
            _ => return None,
        };
        if json.is_empty() {
            return Some(Seek { after: None, direction });
        }
        // Anyone can compute the checksum, so the values are checked too.
        let values = codec::decode(&serde_json::from_slice(json).ok()?)?;
        self.fits(&values).then_some(Seek { after: Some(values), direction })
    }

    fn fits(&self, values: &[Value]) -> bool {
        let fits = |(value, ty): (&Value, &ColumnType)| match ty {
            // A cursor has these as the database stores them, which is not always what their field takes.
            ColumnType::Enum(_) | ColumnType::Json | ColumnType::Array(_) => true,
            _ => value.clone().coerce(ty).is_ok(),
        };
        values.len() == self.types.len() && values.iter().zip(&self.types).all(fits)
    }

    fn checksum(&self, body: &[u8]) -> Vec<u8> {
        self.digest.clone().chain_update(body).finalize()[..CHECKSUM_BYTES].to_vec()
    }
}

/// Whether an expression of a query for `entity` is computed from a `secret` column.
pub(in crate::query) fn shows_secret(model: &Model, entity: &EntityMeta, query: &Select, node: &ExprNode) -> bool {
    if let Some(column) = node.own_column(entity) {
        return model.tables[entity.id].columns[column].is_secret;
    }
    let any_shows =
        |entity, query, nodes: &[ExprNode]| nodes.iter().any(|node| shows_secret(model, entity, query, node));
    match (&node.op, &query.from) {
        (Op::Derived(position), RowSource::Derived(inner)) => {
            shows_secret(model, entity, inner, &inner.columns[*position])
        }
        (Op::Via(step), _) => step.entity(model, entity).is_ok_and(|joined| any_shows(joined, query, &node.args)),
        (Op::Subquery(_, inner), _) => {
            inner.from.entity(model, Some(entity)).is_ok_and(|related| any_shows(related, inner, &inner.columns))
        }
        _ => any_shows(entity, query, &node.args),
    }
}

/// Feeds the columns and the shape of a term to the checksum. Its values are left out, so that an order by the
/// distance from the present time stays the same order.
///
/// Clients keep cursors, so the numbers here must not change.
fn hash_term(digest: &mut Sha256, query: &Select, node: &ExprNode) {
    let (kind, number) = match (&node.op, &query.from) {
        (Op::Derived(position), RowSource::Derived(inner)) => {
            return hash_term(digest, inner, &inner.columns[*position]);
        }
        (Op::Field(field), _) => (1, field.index()),
        (Op::Column(column), _) => (2, column.index()),
        (Op::Key { relation, .. }, _) => (3, relation.index()),
        (Op::Via(JoinStep::Relation(relation)), _) => (4, relation.index()),
        (Op::Subquery(_, inner), _) => match inner.from {
            RowSource::Relation(relation) => (5, relation.index()),
            _ => (5, 0),
        },
        _ => (0, node.args.len()),
    };
    digest.update([kind]);
    digest.update((number as u64).to_le_bytes());
    for argument in &node.args {
        hash_term(digest, query, argument);
    }
}
