//! Loads a relation to the same entity at all levels: owners come in, and go out holding nested entities.
//!
//! One recursive query gives every row once, with the key of its owner. `unfold` decides which rows each level has, and
//! the levels are then put into each other, the deepest first. Nothing here recurses, so depth costs no stack.

mod unfold;

use self::unfold::{Links, Node};
use super::FindContext;
use super::output::{Decoder, Output};
use super::owner_keys::OwnerKeys;
use super::owners::{Groups, query_for_owners, take_order_by_id};
use super::relations::hand_out;
use crate::driver::{Row, RowSink};
use crate::entity::{Record, Records};
use crate::error::{Result, error};
use crate::hooks;
use crate::metadata::{EntityMeta, RelationId};
use crate::query::wanted::Load;
use crate::statement::ExprNode;
use crate::value::{ColumnType, PartlyRead};

/// Decodes the rows of all levels, and numbers the keys by which they hang together.
struct TreeRows {
    decoder: Decoder,
    keys: OwnerKeys,
    /// The positions and types of the owner's key in a row, and of the key by which the relation goes on from it.
    owner_key: Vec<(usize, ColumnType)>,
    onward_key: Vec<(usize, ColumnType)>,
    owner_of_row: Vec<usize>,
    onward: Vec<Option<usize>>,
    /// The position of the integer that orders an owner's rows, where the query does not, and its value in each.
    ranks: Option<(usize, Vec<i64>)>,
}

impl RowSink for TreeRows {
    fn row(&mut self, row: &dyn Row) -> Result<()> {
        let row = &PartlyRead::new(row);
        // The decoder reports a key that cannot be read.
        self.owner_of_row.push(self.keys.place(row, 0, &self.owner_key).unwrap_or_default());
        self.onward.push(self.keys.place(row, 0, &self.onward_key));
        if let Some((position, ranks)) = &mut self.ranks {
            ranks.push(row.int(*position).unwrap_or_default());
        }
        self.decoder.decode(row);
        Ok(())
    }

    fn reset(&mut self) {
        self.decoder.reset();
        self.owner_of_row.clear();
        self.onward.clear();
        self.ranks.iter_mut().for_each(|(_, ranks)| ranks.clear());
    }
}

impl FindContext {
    pub(super) async fn load_tree(
        &self,
        entity: &EntityMeta,
        owners: &mut [&mut dyn Record],
        load: &Load,
        levels: u32,
    ) -> Result<()> {
        let (model, relation) = (self.manager.model(), &entity.relations[load.relation]);
        self.manager.check_facts().await;
        let mut keys = OwnerKeys::default();
        keys.folds = self.manager.facts()[entity.id].is_any_loose(&[&relation.local[..], &relation.remote].concat());
        let mut starts = Vec::with_capacity(owners.len());
        for owner in owners.iter() {
            let onward = keys.of_key(model.values(entity, *owner, &relation.local)?);
            starts.push(Node { own: onward, onward });
        }
        if levels == 0 {
            return Ok(());
        }
        let start_count = keys.len();
        let mut rows = self.fetch_tree(entity, load, keys).await?;
        if relation.kind.holds_key() {
            for (start, owner) in starts.iter_mut().zip(owners.iter()) {
                start.own = rows.keys.of_key(model.values(entity, *owner, &relation.remote)?);
            }
        }
        let groups = Groups::new(rows.keys.len(), &rows.owner_of_row, rows.ranks.as_ref().map(|(_, ranks)| &ranks[..]));
        let links = Links {
            groups: &groups,
            owner_of_row: &rows.owner_of_row,
            onward: &rows.onward,
            is_ref: relation.kind.holds_key(),
            window: (load.query.skip, load.query.take),
        };
        if links.has_strays(start_count) {
            return Err(error!(
                Decode,
                "{relation}: a row spells the key of its parent in another way than that parent does"
            ));
        }
        let unfolded = links.unfold(&starts, levels).map_err(|error| error.context(relation))?;
        let Output::Entities(mut flat) = rows.decoder.output else { return Ok(()) };
        self.complete_flat(entity, &mut *flat, load).await?;

        let mut uses = vec![0_usize; flat.count()];
        unfolded.iter().flat_map(|level| &level.rows).for_each(|&row| uses[row] += 1);
        let (mut supply, mut below) = (flat.into_supply(), None::<(Box<dyn Records>, unfold::Level)>);
        for level in unfolded.into_iter().rev() {
            let pick = |&row: &usize| {
                uses[row] -= 1;
                (row, uses[row] > 0)
            };
            let mut records = (entity.def.new_records)();
            records.take_from(&mut *supply, &level.rows.iter().map(pick).collect::<Vec<_>>())?;
            if let Some((related, below)) = below {
                below.fill(self, (entity, load.relation), records.records_mut(), related)?;
            }
            hooks::after_load(&self.manager, entity, || records.records_mut()).await?;
            below = Some((records, level));
        }
        let owners = owners.iter_mut().map(|owner| &mut **owner).collect();
        below.map_or(Ok(()), |(related, first)| first.fill(self, (entity, load.relation), owners, related))
    }

    /// `keys` has those of the owners.
    async fn fetch_tree(&self, entity: &EntityMeta, load: &Load, keys: OwnerKeys) -> Result<TreeRows> {
        let (model, relation) = (self.manager.model(), &entity.relations[load.relation]);
        let (mut level, owner_key) =
            query_for_owners(model, (entity, load), ExprNode::columns(model, entity.id, &entity.read))?;
        (level.skip, level.take) = (0, None);
        let rows = TreeRows {
            decoder: Decoder::new(Output::Entities((entity.def.new_records)())),
            onward_key: model.positions(entity, &relation.local),
            owner_key,
            owner_of_row: Vec::new(),
            onward: Vec::new(),
            ranks: take_order_by_id(&mut level, entity).map(|position| (position, Vec::new())),
            keys,
        };
        if rows.keys.len() == 0 {
            return Ok(rows);
        }
        let query = level.all_levels(model, relation, &rows.keys.keys, load.max_depth())?;
        let mut rows = self.fetch(&query, rows).await?;
        rows.decoder.check(model, entity, &query)?;
        Ok(rows)
    }

    /// Loads the other relations of all levels at once.
    async fn complete_flat(&self, entity: &EntityMeta, flat: &mut dyn Records, load: &Load) -> Result<()> {
        self.note_zero_key(entity, (0..flat.count()).filter_map(|index| flat.record(index)));
        let mut others = self.with_eager(entity, &load.nested).into_owned();
        others.retain(|other| other.relation != load.relation);
        if others.is_empty() { Ok(()) } else { self.load(entity, &mut flat.records_mut(), &others).await }
    }
}

impl unfold::Level {
    /// Puts the entities of this level into those of the level above.
    fn fill(
        self,
        context: &FindContext,
        relation: (&EntityMeta, RelationId),
        mut above: Vec<&mut dyn Record>,
        related: Box<dyn Records>,
    ) -> Result<()> {
        let mut is_cut = self.is_cut.iter();
        above.retain(|_| is_cut.next() != Some(&true));
        let places: Vec<_> = (0..above.len()).map(Some).collect();
        hand_out(
            context.manager.model(),
            relation,
            &mut above,
            &places,
            (related, &Groups::listed(self.picks, self.ends)),
        )
    }
}
