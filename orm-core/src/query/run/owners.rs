//! Fetches the rows of a relation for many owners at once, and tells which row is whose.

use std::ops::Range;

use foldhash::HashMap;

use super::Context;
use super::output::{Decoder, Output};
use crate::driver::{Row, RowSink};
use crate::error::Result;
use crate::metadata::EntityMeta;
use crate::query::tree::{Link, Load, Node, Op, Query, Sort};
use crate::value::{ColumnType, Field, KeyValues, Value};

/// The distinct keys of the owners.
#[derive(Default)]
pub(super) struct Owners {
    keys: Vec<KeyValues>,
    places: HashMap<KeyValues, usize>,
}

impl Owners {
    /// The place of a key, or `None` if a part of it is NULL.
    pub(super) fn add(&mut self, key: KeyValues) -> Option<usize> {
        (!key.iter().any(Value::is_null)).then(|| {
            *self.places.entry(key).or_insert_with_key(|key| {
                self.keys.push(key.clone());
                self.keys.len() - 1
            })
        })
    }
}

/// The rows of each owner, in order.
pub(super) struct Groups {
    rows: Vec<usize>,
    ends: Vec<usize>,
}

impl Groups {
    fn new(owner_count: usize, owner_of_row: &[usize]) -> Self {
        let mut ends = vec![0; owner_count];
        owner_of_row.iter().for_each(|&owner| ends[owner] += 1);
        let mut start = 0;
        ends.iter_mut().for_each(|count| start += std::mem::replace(count, start));
        let mut rows = vec![0; owner_of_row.len()];
        for (row, &owner) in owner_of_row.iter().enumerate() {
            rows[ends[owner]] = row;
            ends[owner] += 1;
        }
        Self { rows, ends }
    }

    fn sort_by(&mut self, ranks: &[i64]) {
        let mut start = 0;
        for &end in &self.ends {
            self.rows[std::mem::replace(&mut start, end)..end].sort_unstable_by_key(|&row| ranks[row]);
        }
    }

    pub(super) fn owner_count(&self) -> usize {
        self.ends.len()
    }

    pub(super) fn of(&self, owner: Option<usize>) -> &[usize] {
        let Some(owner) = owner else { return &[] };
        &self.rows[owner.checked_sub(1).map_or(0, |previous| self.ends[previous])..self.ends[owner]]
    }
}

struct Sorter {
    decoder: Decoder,
    places: HashMap<KeyValues, usize>,
    /// The position and type of each part of the owner's key.
    key: Vec<(usize, ColumnType)>,
    /// The owners that the running statement asks for.
    batch: Range<usize>,
    /// How many rows earlier statements gave.
    settled: usize,
    owner_of_row: Vec<usize>,
    /// The position of the integer that orders an owner's rows, where the statement does not, and its value in each.
    ranks: Option<(usize, Vec<i64>)>,
    /// Which of an owner's rows to keep, where the statement does not see to that.
    window: Range<u64>,
    seen: Vec<u64>,
    /// Whether a row came whose key equals none that was asked for, except by the rules of a collation.
    has_strays: bool,
}

impl Sorter {
    fn owner(&mut self, row: &dyn Row) -> Result<Option<usize>> {
        if self.batch.len() == 1 {
            return Ok(Some(self.batch.start));
        }
        let mut key = KeyValues::new();
        for (position, ty) in &self.key {
            let Ok(part) = row.get(*position)?.coerce(ty) else { return Ok(None) };
            key.push(part);
        }
        Ok(self.places.get(&key).copied().filter(|owner| self.batch.contains(owner)))
    }
}

impl RowSink for Sorter {
    fn row(&mut self, row: &dyn Row) -> Result<()> {
        let Some(owner) = self.owner(row)? else {
            self.has_strays = true;
            return Ok(());
        };
        self.seen[owner] += 1;
        if self.window.contains(&(self.seen[owner] - 1)) {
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
        self.seen[self.batch.clone()].fill(0);
        self.has_strays = false;
    }
}

impl Context {
    /// Reads `columns` of the rows that are related to the owners into `output`.
    pub(super) async fn fetch_related(
        &self,
        (entity, load): (&EntityMeta, &Load),
        Owners { keys, places }: Owners,
        columns: Vec<Node>,
        output: Output,
    ) -> Result<(Output, Groups)> {
        let (model, dialect, relation) =
            (self.manager.model(), self.manager.dialect(), &entity.relations[load.relation]);
        let target = &model.entities[relation.target];
        let link = Link::Owned { entity: entity.id, relation: load.relation };
        let mut query = Query { link, columns, ..load.query.clone() };
        let (mut owner, mut key) = (Vec::new(), Vec::new());
        for (part, &local) in relation.local.iter().enumerate() {
            let ty = model.tables[entity.id].columns[local].ty;
            owner.push(Node::leaf(Op::Owner(part), ty, false));
            let is_remote =
                |node: &Node| relation.junction.is_none() && node.own_column(target) == Some(relation.remote[part]);
            let position = query.columns.iter().position(is_remote).unwrap_or(query.columns.len());
            if position == query.columns.len() {
                query.columns.push(owner[part].clone());
            }
            key.push((position, ty));
        }
        query = if relation.kind.is_many() { query.ordered(model, target)? } else { query.unordered() };

        let mut sorter = Sorter {
            decoder: Decoder::new(output),
            places,
            key,
            batch: 0..0,
            settled: 0,
            owner_of_row: Vec::new(),
            ranks: take_order_by_id(&mut query, target).map(|position| (position, Vec::new())),
            window: 0..u64::MAX,
            seen: vec![0; keys.len()],
            has_strays: false,
        };
        let mut waiting = batches(keys.len(), dialect.keys_per_load(owner.len()));
        while let Some(batch) = waiting.pop() {
            let mut query = query.clone();
            query.filter(Node::is_among(owner.clone(), &keys[batch.clone()]));
            sorter.window = 0..u64::MAX;
            if query.is_limited() && batch.len() > 1 {
                if dialect.capabilities.has_window_functions {
                    query = query.limited_per_owner(owner.clone());
                } else {
                    let skip = std::mem::take(&mut query.skip);
                    sorter.window = skip..skip.saturating_add(query.take.take().unwrap_or(u64::MAX));
                }
            }
            (sorter.batch, sorter.settled) = (batch.clone(), sorter.owner_of_row.len());
            sorter = self.fetch(&query, sorter).await?;
            sorter.decoder.check(model, target, &query)?;
            // Only the database knows which keys its collation takes for equal, so halve the batch until it tells.
            if sorter.has_strays || has_lookalike(&keys[batch.clone()], &sorter.seen[batch.clone()]) {
                sorter.reset();
                let middle = batch.start + batch.len() / 2;
                waiting.extend([middle..batch.end, batch.start..middle]);
            }
        }
        let mut groups = Groups::new(keys.len(), &sorter.owner_of_row);
        sorter.ranks.iter().for_each(|(_, ranks)| groups.sort_by(ranks));
        Ok((sorter.decoder.output, groups))
    }
}

/// Takes an order by an integer key alone out of the query, and gives that key's position. Sorting each owner's few
/// rows here costs far less than having the database sort them all, and leaves it free to pick its plan.
fn take_order_by_id(query: &mut Query, target: &EntityMeta) -> Option<usize> {
    let [Sort { node, descending: false, .. }] = &query.order[..] else { return None };
    let is_id = |node: &Node| node.ty.is_integer() && node.own_column(target).is_some_and(|id| target.key == [id]);
    let position = query.columns.iter().position(is_id).filter(|_| is_id(node) && !query.is_limited())?;
    query.order.clear();
    Some(position)
}

fn batches(count: usize, size: usize) -> Vec<Range<usize>> {
    (0..count).step_by(size).map(|start| start..count.min(start + size)).rev().collect()
}

/// Whether a key found nothing while one that differs from it only in case or trailing spaces found a row.
fn has_lookalike(keys: &[KeyValues], seen: &[u64]) -> bool {
    if !keys.iter().take(1).flatten().any(|part| matches!(part, Value::Text(_))) {
        return false;
    }
    let fold = |key: &KeyValues| -> KeyValues {
        let part = |part: &Value| match part {
            Value::Text(text) => Value::Text(text.trim_end().to_lowercase()),
            other => other.clone(),
        };
        key.iter().map(part).collect()
    };
    let those =
        |found: bool| keys.iter().zip(seen).filter(move |(_, seen)| (**seen > 0) == found).map(|(key, _)| fold(key));
    let missing: foldhash::HashSet<_> = those(false).collect();
    !missing.is_empty() && those(true).any(|key| missing.contains(&key))
}
