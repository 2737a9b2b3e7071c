//! Fetches the rows of a relation for many owners at once, and tells which row is whose.

use std::ops::Range;

use super::FindContext;
use super::output::{Decoder, Output};
use crate::driver::{Row, RowSink};
use crate::error::Result;
use crate::metadata::{EntityMeta, Model};
use crate::query::wanted::Load;
use crate::statement::{ExprNode, Op, RowSource, Select, SortTerm};
use crate::statement::{KeyMatcher, KeySet};
use crate::value::{ColumnType, Field, KeyValues};

/// The rows of each owner, in order.
pub(super) struct Groups {
    rows: Vec<usize>,
    ends: Vec<usize>,
}

impl Groups {
    /// With `ranks`, the rows of an owner are in the order of those.
    pub(super) fn new(owner_count: usize, owner_of_row: &[usize], ranks: Option<&[i64]>) -> Self {
        let mut ends = vec![0; owner_count];
        owner_of_row.iter().for_each(|&owner| ends[owner] += 1);
        let mut start = 0;
        ends.iter_mut().for_each(|count| start += std::mem::replace(count, start));
        let mut rows = vec![0; owner_of_row.len()];
        for (row, &owner) in owner_of_row.iter().enumerate() {
            rows[ends[owner]] = row;
            ends[owner] += 1;
        }
        let mut groups = Self { rows, ends };
        ranks.into_iter().for_each(|ranks| groups.sort_by(ranks));
        groups
    }

    fn sort_by(&mut self, ranks: &[i64]) {
        let mut start = 0;
        for &end in &self.ends {
            self.rows[std::mem::replace(&mut start, end)..end].sort_unstable_by_key(|&row| ranks[row]);
        }
    }

    /// Groups whose rows are listed one group after the other. `ends` has where each ends.
    pub(super) fn listed(rows: Vec<usize>, ends: Vec<usize>) -> Self {
        Self { rows, ends }
    }

    pub(super) fn owner_count(&self) -> usize {
        self.ends.len()
    }

    pub(super) fn of(&self, owner: Option<usize>) -> &[usize] {
        let Some(owner) = owner else { return &[] };
        &self.rows[owner.checked_sub(1).map_or(0, |previous| self.ends[previous])..self.ends[owner]]
    }
}

/// Decodes the related rows as they arrive, and notes the owner of each.
struct RelatedRows {
    decoder: Decoder,
    owners: KeyMatcher,
    /// The position and type of each part of the owner's key.
    key: Vec<(usize, ColumnType)>,
    /// How many rows earlier statements gave.
    settled: usize,
    owner_of_row: Vec<usize>,
    /// The position of the integer that orders an owner's rows, where the statement does not, and its value in each.
    ranks: Option<(usize, Vec<i64>)>,
    /// Which of an owner's rows to keep, where the statement does not see to that.
    window: Range<u64>,
}

impl RowSink for RelatedRows {
    fn row(&mut self, row: &dyn Row) -> Result<()> {
        let key_of_row = || {
            let mut key = KeyValues::new();
            for (position, ty) in &self.key {
                key.push(row.get(*position).ok()?.coerce(ty).ok()?);
            }
            Some(key)
        };
        if let Some((owner, _)) = self.owners.match_row(key_of_row).filter(|(_, nth)| self.window.contains(nth)) {
            self.decoder.decode(row);
            self.owner_of_row.push(owner);
            if let Some((position, ranks)) = &mut self.ranks {
                // The decoder reports a value that is no integer.
                ranks.push(row.get(*position).and_then(i64::decode).unwrap_or_default());
            }
        }
        Ok(())
    }

    fn reset(&mut self) {
        self.decoder.truncate(self.settled);
        self.owner_of_row.truncate(self.settled);
        self.ranks.iter_mut().for_each(|(_, ranks)| ranks.truncate(self.settled));
        self.owners.restart_batch();
    }
}

impl FindContext {
    /// Reads `columns` of the rows that are related to the owners into `output`.
    pub(super) async fn fetch_related(
        &self,
        (entity, load): (&EntityMeta, &Load),
        owners: KeySet,
        columns: Vec<ExprNode>,
        output: Output,
    ) -> Result<(Output, Groups)> {
        let (model, dialect, relation) =
            (self.manager.model(), self.manager.dialect(), &entity.relations[load.relation]);
        let target = &model.entities[relation.target];
        let (mut query, key) = query_for_owners(model, (entity, load), columns)?;
        let owner = ExprNode::owner(model, entity.id, relation);
        self.manager.check_facts().await;
        // Only the keys in `Ref`s can be two spellings of one. Those of a list's owners are unique.
        let may_coincide = relation.kind.holds_key() && self.manager.facts()[target.id].is_any_loose(&relation.remote);
        let owner_count = owners.len();
        let mut related = RelatedRows {
            decoder: Decoder::new(output),
            owners: KeyMatcher::new(owners, dialect.keys_per_load(owner.len()), may_coincide),
            key,
            settled: 0,
            owner_of_row: Vec::new(),
            ranks: take_order_by_id(&mut query, target).map(|position| (position, Vec::new())),
            window: 0..u64::MAX,
        };
        while let Some(batch) = related.owners.next_batch() {
            let mut query = query.clone();
            query.filter(ExprNode::is_among(owner.clone(), batch));
            related.window = 0..u64::MAX;
            if query.is_limited() && batch.len() > 1 {
                if dialect.capabilities.has_window_functions {
                    query = query.limited_per_owner(owner.clone());
                } else {
                    let skip = std::mem::take(&mut query.skip);
                    related.window = skip..skip.saturating_add(query.take.take().unwrap_or(u64::MAX));
                }
            }
            related.settled = related.owner_of_row.len();
            related = self.fetch(&query, related).await?;
            related.decoder.check(model, target, &query)?;
            if !related.owners.confirm_batch(false) {
                related.reset();
            }
        }
        let groups =
            Groups::new(owner_count, &related.owner_of_row, related.ranks.as_ref().map(|(_, ranks)| &ranks[..]));
        Ok((related.decoder.output, groups))
    }
}

/// The query for a relation's rows, still without a filter on their owners, and the position and type of each part of the
/// owner's key in those rows.
pub(super) fn query_for_owners(
    model: &Model,
    (entity, load): (&EntityMeta, &Load),
    columns: Vec<ExprNode>,
) -> Result<(Select, Vec<(usize, ColumnType)>)> {
    let relation = &entity.relations[load.relation];
    let (target, from) =
        (&model.entities[relation.target], RowSource::Owned { entity: entity.id, relation: load.relation });
    let (mut query, mut key) = (Select { from, columns, ..load.query.clone() }, Vec::new());
    for (part, &local) in relation.local.iter().enumerate() {
        let ty = model.tables[entity.id].columns[local].ty;
        let is_remote =
            |node: &ExprNode| relation.junction.is_none() && node.own_column(target) == Some(relation.remote[part]);
        let position = query.columns.iter().position(is_remote).unwrap_or(query.columns.len());
        if position == query.columns.len() {
            query.columns.push(ExprNode::leaf(Op::Owner(part), ty, false));
        }
        key.push((position, ty));
    }
    Ok((if relation.kind.is_many() { query.ordered(model, target)? } else { query.unordered() }, key))
}

/// Takes an order by an integer key alone out of the query, and gives that key's position. Sorting each owner's few
/// rows here costs far less than having the database sort them all, and leaves it free to pick its plan.
pub(super) fn take_order_by_id(query: &mut Select, target: &EntityMeta) -> Option<usize> {
    let [SortTerm { node, descending: false, .. }] = &query.order[..] else { return None };
    let is_id = |node: &ExprNode| {
        node.ty.is_integer()
            && node.ty != ColumnType::U64
            && node.own_column(target).is_some_and(|id| target.key == [id])
    };
    let position = query.columns.iter().position(is_id).filter(|_| is_id(node) && !query.is_limited())?;
    query.order.clear();
    Some(position)
}
