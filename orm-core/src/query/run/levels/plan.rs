//! Decides how each relation of a find is read: the query and its loads come in, and levels go out.
//!
//! For a page of posts with `author` and `tags`, the author is joined, and the tags get a query of their own. Without a
//! limit the author would get one too, since a join repeats its columns in every row.

use std::sync::Arc;

use super::{Level, Levels};
use crate::dialect::Bundling;
use crate::error::Result;
use crate::facts::Facts;
use crate::metadata::{ColumnId, EntityMeta, Model, RelationId, RelationMeta, TableId, same_columns};
use crate::query::run::FindContext;
use crate::query::run::output::{Decoder, Output};
use crate::query::run::owner_keys::OwnerKeys;
use crate::query::run::owners::{query_for_owners, take_order_by_id};
use crate::query::wanted::Load;
use crate::statement::{ExprNode, JoinPath, JoinSpec, JoinStep, Op, RowSource, Select};
use crate::value::ColumnType;

/// A query with a limit up to this has few enough rows to repeat columns in, and to look up one by one.
const FEW_ROWS: u64 = 1000;
const MOST_JOINS: usize = 8;
/// Well within what a result can have on every database.
const MOST_COLUMNS: usize = 1000;

struct Planner<'a> {
    context: &'a FindContext,
    model: &'a Model,
    facts: Arc<Facts>,
    root: Select,
    levels: Vec<Level>,
    is_bundled: bool,
    columns: usize,
}

impl Levels {
    /// `root` is ready and reads whole entities. `count` is the query for the total, which is left out if it cannot stand
    /// inside `root`.
    pub(in crate::query::run) fn plan(
        context: &FindContext,
        root: Select,
        loads: &[Load],
        count: Option<Select>,
    ) -> Result<Self> {
        let (manager, model) = (&context.manager, context.manager.model());
        let entity = root.from.entity(model, None)?;
        let takes_more = root.takes_more(&manager.global_filters);
        let path = (takes_more && has_few_rows(&root)).then(JoinPath::new);
        let is_bundled = manager.dialect().capabilities.bundling == Bundling::OneStatement;
        let (levels, columns) = (vec![Level::new(entity, RelationId::new(0))], root.columns.len());
        let mut planner = Planner { context, model, facts: manager.facts(), root, levels, is_bundled, columns };
        planner.add(0, loads, path.as_ref())?;
        let Planner { mut root, mut levels, .. } = planner;
        let total = count.filter(|_| takes_more).map(|count| (root.carry_total(count), None));
        levels[0].query = Some(root);
        let queried: Vec<_> = (0..levels.len()).filter(|&id| levels[id].query.is_some()).collect();
        if is_bundled && queried.len() > 1 {
            levels.iter_mut().filter(|level| level.query.is_none()).for_each(|joined| joined.offset += 1);
            let mut offset = 1;
            for level in &mut levels {
                let Some(query) = &level.query else { continue };
                (level.offset, offset) = (offset, offset + query.columns.len());
            }
        }
        Ok(Self { manager: manager.clone(), levels, queried, current: None, total })
    }
}

fn has_few_rows(query: &Select) -> bool {
    query.take.is_some_and(|take| take <= FEW_ROWS)
}

impl Planner<'_> {
    /// `path` leads from the root to the parent, if more can be joined to that.
    fn add(&mut self, parent: usize, loads: &[Load], path: Option<&JoinPath>) -> Result<()> {
        let entity = &self.model.entities[self.levels[parent].entity];
        for load in self.context.with_eager(entity, loads).iter() {
            let (id, relation) = (self.levels.len(), &entity.relations[load.relation]);
            let target = &self.model.entities[relation.target];
            let has_room = self.columns + target.read.len() + relation.local.len() <= MOST_COLUMNS;
            let is_plain = has_room
                && !load.keys_only
                && load.levels.is_none()
                && relation.local_cases.is_empty()
                && !load.query.is_limited()
                && self.has_like_keys(entity.id, relation);
            let mut level = Level {
                key_in_parent: self.model.positions(entity, &relation.local),
                ..Level::new(target, load.relation)
            };
            let path = match path.filter(|_| is_plain && self.can_join(relation, load)) {
                Some(path) => Some(self.join(&mut level, path, load, relation)),
                None if is_plain && self.has_exact_keys(entity.id, relation) => {
                    self.query(&mut level, parent, load).map(|()| None)?
                }
                None => {
                    self.levels[parent].later.push(load.clone());
                    continue;
                }
            };
            self.columns += target.read.len() + relation.local.len();
            self.levels[parent].children.push(id);
            self.levels.push(level);
            self.add(id, &load.nested, path.as_ref())?;
        }
        Ok(())
    }

    /// Each table with the columns by which the relation passes through it.
    fn ends(owner: TableId, relation: &RelationMeta) -> impl Iterator<Item = (TableId, ColumnId)> {
        let junction = relation.junction.iter().map(|junction| (junction.table, &junction.local));
        let ends = [(owner, &relation.local), (relation.target, &relation.remote)].into_iter().chain(junction);
        ends.flat_map(|(table, columns)| columns.iter().map(move |&column| (table, column)))
    }

    /// Whether the database can compare the two sides directly: they are of one type, and spelled in one way.
    fn has_like_keys(&self, owner: TableId, relation: &RelationMeta) -> bool {
        Self::ends(owner, relation).all(|(id, column)| {
            let (table, facts) = (&self.model.tables[id], &self.facts[id].columns[column]);
            let is_constrained =
                table.view.is_none() && table.unenforced_keys.iter().all(|key| !key.columns.contains(&column));
            match table.columns[column].ty {
                ColumnType::Uuid if self.context.manager.dialect().capabilities.keeps_uuids_as_text => {
                    facts.spellings.is_empty()
                }
                ColumnType::Text | ColumnType::Uuid => is_constrained && facts.spellings.is_empty(),
                ty => ty.is_integer(),
            }
        })
    }

    /// Whether a row shows its owner's key just as the owner does. MySQL pads all text, and SQLite's columns may not say.
    fn has_exact_keys(&self, owner: TableId, relation: &RelationMeta) -> bool {
        Self::ends(owner, relation).all(|(id, column)| match self.model.tables[id].columns[column].ty {
            ColumnType::Text => self.is_bundled && self.facts[id].exists && !self.facts[id].columns[column].is_loose,
            _ => true,
        })
    }

    fn can_join(&self, relation: &RelationMeta, load: &Load) -> bool {
        let target = &self.model.tables[relation.target];
        let is_one_row =
            relation.kind.holds_key() && target.view.is_none() && same_columns(&relation.remote, &target.primary_key);
        let joins = self.levels.iter().skip(1).filter(|level| level.query.is_none()).count();
        is_one_row && joins < MOST_JOINS && load.query.filters.is_empty() && load.query.joins.is_empty()
    }

    fn join(&mut self, level: &mut Level, path: &JoinPath, load: &Load, relation: &RelationMeta) -> JoinPath {
        let (target, from) = (&self.model.entities[relation.target], RowSource::Relation(load.relation));
        let join =
            JoinSpec { from, is_inner: false, is_many: false, filters: Vec::new(), visibility: load.query.visibility };
        let path = [&path[..], &[JoinStep::Join(Arc::new(join))]].concat();
        (level.offset, level.key_in_row) =
            (self.root.columns.len(), self.model.positions(target, &relation.remote[..1]));
        self.root
            .columns
            .extend(ExprNode::columns(self.model, target.id, &target.read).into_iter().map(|node| node.via(&path)));
        path
    }

    fn query(&self, level: &mut Level, parent: usize, load: &Load) -> Result<()> {
        let (owner, target) = (&self.model.entities[self.levels[parent].entity], &self.model.entities[level.entity]);
        let (mut query, key) =
            query_for_owners(self.model, (owner, load), ExprNode::columns(self.model, target.id, &target.read))?;
        (level.key_in_row, level.ranks) =
            (key, take_order_by_id(&mut query, target).map(|position| (position, Vec::new())));
        if self.is_bundled {
            let is_in_root = self.levels[parent].query.is_none();
            let place =
                if is_in_root { 0 } else { 1 + self.levels[..parent].iter().filter(|it| it.query.is_some()).count() };
            let columns =
                level.key_in_parent.iter().map(|(position, _)| self.levels[parent].offset + position).collect();
            let among = Op::InBundle { query: place, columns, are_few: has_few_rows(&self.root) && is_in_root };
            query.filters.push(ExprNode::condition(among, level.owner_nodes()));
        }
        level.query = Some(query);
        Ok(())
    }
}

impl Level {
    fn new(entity: &EntityMeta, relation: RelationId) -> Self {
        Self {
            entity: entity.id,
            relation,
            query: None,
            offset: 0,
            key_in_parent: Vec::new(),
            key_in_row: Vec::new(),
            children: Vec::new(),
            later: Vec::new(),
            decoder: Decoder::new(Output::Entities((entity.def.new_records)())),
            owners: OwnerKeys::default(),
            places: Vec::new(),
            owner_of_row: Vec::new(),
            ranks: None,
            asked: 0,
            settled: 0,
        }
    }
}
