//! An update by filter. It is one statement, unless the rows have to be known: to look for cycles in a tree, to tell
//! which row a half-changed link will refer to, or to return what the statement itself cannot.

use super::{Purpose, Referred, Store};
use crate::driver::Statement;
use crate::error::{Result, error};
use crate::metadata::ColumnId;
use crate::metadata::{EntityMeta, TableId};
use crate::persist::{pick, value_in};
use crate::statement::{ExprNode, Op, RowSource, Select, Update, Visibility};
use crate::value::{KeyValues, Value};

/// How many rows a write by filter has matched, and what it was to return of each.
pub(crate) struct Matched {
    pub(crate) count: u64,
    pub(crate) rows: Vec<Vec<Value>>,
}

impl Store<'_> {
    /// Whether a write can return these values by itself. On SQLite it would miss what triggers do afterwards.
    pub(crate) fn can_return(&self, entity: &EntityMeta, values: &[ExprNode]) -> bool {
        let reads_others = |op: &Op| matches!(op, Op::Via(_) | Op::Subquery(..) | Op::Fragment(_) | Op::SeaQuery(_));
        let can_return = self.dialect.capabilities.updates_return && !self.facts[entity.id].has_triggers;
        values.is_empty() || (can_return && !values.iter().any(|node| node.has(&reads_others)))
    }

    pub(crate) async fn send_matching(
        &mut self,
        table: TableId,
        statement: Statement,
        returns: bool,
    ) -> Result<Matched> {
        if !returns {
            return Ok(Matched { count: self.execute(table, statement).await?.rows, rows: Vec::new() });
        }
        self.will_write(table);
        let rows = self.session.rows(statement).await?;
        Ok(Matched { count: rows.len() as u64, rows })
    }

    /// Reads values of rows that this write has locked, which may have left the manager's scopes.
    pub(crate) async fn read_values(
        &mut self,
        entity: &EntityMeta,
        keys: &[KeyValues],
        values: &[ExprNode],
    ) -> Result<Matched> {
        let mut rows = Vec::new();
        for keys in keys.chunks(self.dialect.max_keys(entity.key.len())).filter(|_| !values.is_empty()) {
            let select = Select {
                columns: values.to_vec(),
                filters: vec![ExprNode::is_among(ExprNode::columns(self.model, entity.id, &entity.key), keys)],
                visibility: Visibility::WithDeleted,
                lock: self.lock_for(Purpose::Refer, false).await?,
                ..Select::new(RowSource::Table(entity.id))
            };
            rows.extend(self.session.rows(select.unordered().render_for_written(self.manager)?.statement).await?);
        }
        Ok(Matched { count: keys.len() as u64, rows })
    }

    pub(crate) async fn update_matching(
        &mut self,
        entity: &EntityMeta,
        update: Update,
        returning: &[ExprNode],
    ) -> Result<Matched> {
        if self.guards_links(entity.id) {
            Box::pin(self.check_matching_links(entity, &update)).await?;
        }
        let gives_parent = |(column, node): &(ColumnId, ExprNode)| {
            entity.trees().any(|tree| tree.deciding_local().any(|other| other == *column))
                && node.as_value().is_none_or(|value| !value.is_null())
        };
        let moves = update.assignments.iter().any(gives_parent);
        if !moves && self.can_return(entity, returning) {
            let statement = update.render_returning(self.manager, returning)?;
            return self.send_matching(entity.id, statement, !returning.is_empty()).await;
        }
        let reason = if moves { "changes its parent" } else { "needs a second statement to return it" };
        let keys = Box::pin(self.update_by_keys(entity, update, reason)).await?;
        let matched = Box::pin(self.read_values(entity, &keys, returning)).await?;
        if moves {
            self.note_moves(entity, keys);
        }
        Ok(matched)
    }

    /// Locks the rows that match, updates them, and gives their keys. `reason` says why those are needed.
    async fn update_by_keys(&mut self, entity: &EntityMeta, update: Update, reason: &str) -> Result<Vec<KeyValues>> {
        if entity.key.iter().any(|&column| update.sets(column)) {
            let name = entity.def.name;
            return Err(error!(InvalidQuery, "an update cannot change the key of a {name} if it also {reason}"));
        }
        let matching = (update.filters.clone(), update.visibility);
        let rows = self.lock_matching(entity, matching, &entity.key, Purpose::Update).await?;
        let keys: Vec<_> = rows.iter().map(|row| pick(row, &entity.key)).collect();
        self.begin().await?;
        for keys in keys.chunks(self.dialect.max_keys(entity.key.len())) {
            let filters = vec![ExprNode::is_among(ExprNode::columns(self.model, entity.id, &entity.key), keys)];
            let update = Update { filters, assignments: update.assignments.clone(), ..update };
            self.execute(entity.id, update.render(self.manager)?).await?;
        }
        Ok(keys)
    }

    async fn check_matching_links(&mut self, entity: &EntityMeta, update: &Update) -> Result<()> {
        let values = update.assignments.iter().filter_map(|(column, node)| Some((*column, node.as_value()?.clone())));
        let (set, mut referred): (Vec<(ColumnId, Value)>, _) = (values.collect(), Referred::default());
        referred.add(self.model, entity.id, |column| value_in(&set, column));
        if self.sets_part_of_link(entity.id, &set) {
            let (matching, columns) =
                ((update.filters.clone(), update.visibility), Vec::from_iter(entity.sources.keys()));
            for row in self.lock_matching(entity, matching, &columns, Purpose::Update).await? {
                self.add_completed(&mut referred, entity.id, &set, &row);
            }
        }
        self.check_links(referred).await
    }
}
