//! Runs a find: a request comes in, and its decoded rows go out, with their relations, total or cursors.

use futures_util::future::BoxFuture;

use super::Found;
use super::cursor::Cursors;
use super::keyset::{BatchSink, Edges, Seek};
use super::levels::Levels;
use super::lists::SelectedList;
use super::output::{Decoder, Output};
use super::request::{Extent, FindRequest};
use crate::driver::Statement;
use crate::error::{Result, error};
use crate::metadata::ColumnId;
use crate::query::wanted::Load;
use crate::statement::{Declaration, Rendered, RowSource, Select};
use crate::value::{Field, Value, ValueRow};

impl FindRequest {
    pub(in crate::query) fn run(mut self: Box<Self>) -> BoxFuture<'static, Result<Found>> {
        Box::pin(async move {
            self.loads.iter().try_for_each(Load::check)?;
            self.context.manager.check_facts().await;
            self.context.stay_on_one_server();
            loop {
                let found = self.run_once().await;
                if !self.context.has_changed_server() {
                    return found;
                }
            }
        })
    }

    async fn run_once(&self) -> Result<Found> {
        let (found, count) = match (&self.extent, self.plain_key()) {
            (_, Some(key)) => self.by_key(key).await?,
            (Extent::Cursor { cursor, per_page }, _) => {
                return Box::pin(self.by_cursor(cursor.as_deref(), *per_page)).await;
            }
            _ => Box::pin(self.rows()).await?,
        };
        if self.extent == Extent::Required && count == 0 {
            let by = if self.keys.is_some() { "has this key" } else { "matches the filter" };
            return Err(error!(NotFound, "no {} {by}", self.def.name));
        }
        Ok(found)
    }

    /// The tenant if there is one, and the key, provided that those are all that picks the entity.
    fn plain_key(&self) -> Option<Vec<Value>> {
        let [key] = self.keys.as_deref()? else { return None };
        let (manager, entity) = (&self.context.manager, self.entity().ok()?);
        let tenant = manager.global_filters.tenant_of(&manager.model().tables[entity.id]).ok()?;
        // The statement for a time depends on its value. So may that for a UUID or for text beyond ASCII.
        let is_as_given = |column: ColumnId| {
            let facts = &manager.facts()[entity.id].columns[column];
            facts.spellings.is_empty() && facts.narrow_text.is_none()
        };
        let is_simple = |(column, part): (ColumnId, &Value)| match part {
            Value::Int(_) | Value::Bytes(_) => true,
            Value::Text(text) if text.is_ascii() => true,
            Value::Uuid(_) if manager.dialect().capabilities.keeps_uuids_as_text => false,
            Value::Text(_) | Value::Uuid(_) => is_as_given(column),
            _ => false,
        };
        let is_compared_once = |(column, tenant): &(ColumnId, Value)| {
            is_simple((*column, tenant))
                && (!matches!(tenant, Value::Text(_)) || !manager.facts()[entity.id].columns[*column].is_inexact)
        };
        let is_plain = matches!(self.extent, Extent::First | Extent::Required)
            && self.selected.is_none()
            && !self.has_levels()
            && manager.global_filters.scopes().is_empty()
            && self.query == Select::new(RowSource::Entity(Declaration(self.def)))
            && tenant.as_ref().is_none_or(is_compared_once)
            && entity.key.iter().copied().zip(key).all(is_simple);
        is_plain.then(|| tenant.map(|(_, tenant)| tenant).into_iter().chain(key.iter().cloned()).collect())
    }

    async fn by_key(&self, params: Vec<Value>) -> Result<(Found, usize)> {
        let (manager, entity) = (&self.context.manager, self.entity()?);
        let slot = &manager.shared.by_key[entity.id][usize::from(params.len() > entity.key.len())];
        let known = match slot.get() {
            Some(known) => known,
            None => {
                let statement = Select { take: None, ..self.draft()?.0 }.render(manager)?.statement;
                slot.get_or_init(|| Statement { params: Vec::new(), ..statement })
            }
        };
        let statement = Statement { params, ..known.clone() };
        let rendered = Rendered { statement, tables: [entity.id].into_iter().collect() };
        let mut decoder = self.context.send(rendered, self.decoder(&[], 0)).await?;
        decoder.check_with(|position, error| manager.model().tables[entity.id].locate(entity.read[position], error))?;
        if let Output::Entities(records) = &mut decoder.output {
            self.context.complete(entity, &mut **records, &self.loads).await?;
        }
        Ok((Found::new(decoder.output.into_rows()), decoder.count))
    }

    /// Whether it reads more than one table's entities, and can do so together. A lock is for the entities alone, and the
    /// cache keeps each table's rows by themselves.
    fn has_levels(&self) -> bool {
        let has_eager =
            || self.context.eager && self.entity().is_ok_and(|entity| entity.relations.iter().any(|it| it.eager));
        let has_more =
            !self.loads.is_empty() || matches!(self.extent, Extent::Counted | Extent::Page { .. }) || has_eager();
        has_more
            && self.selected.is_none()
            && self.extent != Extent::Exists
            && self.query.lock.is_none()
            && self.context.cache.is_none()
    }

    /// Whether a selection's statement can count the rows of all pages too.
    fn carries_total(&self, query: &Select) -> bool {
        query.lock.is_none() && self.context.cache.is_none() && query.takes_more(&self.context.manager.global_filters)
    }

    async fn rows(&self) -> Result<(Found, usize)> {
        let (draft, lists) = self.draft()?;
        let is_counted = matches!(self.extent, Extent::Counted | Extent::Page { .. });
        let (skip, take, width) = (draft.skip, draft.take, draft.columns.len());
        let counted = (is_counted && (skip > 0 || take.is_some())).then(|| draft.clone().counted());
        let mut query = self.ready(draft)?;
        let (found, count, mut total) = if self.has_levels() {
            let levels = Levels::plan(&self.context, query, &self.loads, counted.clone())?;
            let (records, total) = self.context.read_levels(levels).await?;
            let count = records.count();
            (Found::new(records), count, total.and_then(|total| u64::try_from(total).ok()))
        } else {
            let mut decoder = self.decoder(&lists, width);
            decoder.total = counted
                .as_ref()
                .filter(|_| self.carries_total(&query))
                .map(|count| (query.carry_total(count.clone()), None));
            let decoder = self.context.fetch(&query, decoder).await?;
            let (count, total) = (decoder.count, decoder.total.and_then(|(_, total)| u64::try_from(total?).ok()));
            (self.finish(decoder, &query, &lists).await?, count, total)
        };
        // A page that is not full, and not past the end, shows the total.
        if let Some(counted) =
            counted.filter(|_| total.is_none() && (take == Some(count as u64) || (count == 0 && skip > 0)))
        {
            let rows = self.context.fetch(&counted, Vec::<Vec<Value>>::new()).await?;
            total = Some(u64::decode(rows.into_iter().flatten().next().unwrap_or_default())?);
        }
        let total = total.unwrap_or(skip.saturating_add(count as u64));
        let page = if let Extent::Page { page, per_page } = self.extent { (page, per_page) } else { (0, 0) };
        Ok((Found { total, page, ..found }, count))
    }

    /// Up to `size` rows from a place in the order.
    pub(in crate::query) async fn batch(&self, seek: &Seek, size: u64) -> Result<(Found, Edges)> {
        let (draft, lists) = self.draft()?;
        let (width, mut query) = (draft.columns.len(), self.ready(draft)?);
        let start = seek.apply(&mut query, size, self.entity()?);
        let mut batch =
            self.context.fetch(&query, BatchSink::new(self.decoder(&lists, width), &query, width, size)).await?;
        start.into_iter().for_each(|start| batch.count_edges(start, seek.backwards));
        let total = batch.decoder.count as u64;
        Ok((Found { total, ..self.finish(batch.decoder, &query, &lists).await? }, batch.edges))
    }

    async fn by_cursor(&self, cursor: Option<&str>, per_page: u64) -> Result<Found> {
        let cursors = Cursors::new(&self.context.manager, &self.ready(self.draft()?.0)?)?;
        let seek = cursor.map(|cursor| cursors.read(cursor)).transpose()?.unwrap_or_default();
        let (mut found, edges) = self.batch(&seek, per_page).await?;
        let onward = edges.has_more.then(|| cursors.write(&Seek { after: edges.last, backwards: seek.backwards }));
        // From a page that has become empty, the way back starts at that end of the order.
        let back =
            seek.after.is_some().then(|| cursors.write(&Seek { after: edges.first, backwards: !seek.backwards }));
        (found.next, found.previous) = if seek.backwards { (back, onward) } else { (onward, back) };
        found.is_reversed = seek.backwards && !self.entity()?.key.is_empty();
        Ok(found)
    }

    fn decoder(&self, lists: &[SelectedList<'_>], width: usize) -> Decoder {
        Decoder::new(match &self.selected {
            Some(selected) if lists.is_empty() => Output::Selected((selected.new_outputs)()),
            None if self.extent != Extent::Exists => Output::Entities((self.def.new_records)()),
            _ => Output::Values(width, Vec::new()),
        })
    }

    async fn finish(&self, mut decoder: Decoder, query: &Select, lists: &[SelectedList<'_>]) -> Result<Found> {
        let (model, entity) = (self.context.manager.model(), self.entity()?);
        decoder.check(model, entity, query)?;
        if !lists.is_empty() {
            let mut rows = decoder.output.into_values();
            self.context.fill_lists(lists, &mut rows).await?;
            decoder = self.decoder(&[], 0);
            rows.into_iter().for_each(|row| decoder.decode(&ValueRow(&row)));
            decoder.check(model, entity, query)?;
        }
        match &mut decoder.output {
            Output::Entities(records) => self.context.complete(entity, &mut **records, &self.loads).await?,
            Output::Selected(outputs) => self.context.complete_held(outputs.entities()).await?,
            Output::Values(..) => {}
        }
        Ok(Found::new(decoder.output.into_rows()))
    }
}
