//! Takes the rows of a find's levels as they arrive, and makes the query for the next level from their keys.

use super::{Level, Levels};
use crate::driver::{Row, RowSink, Statement};
use crate::error::Result;
use crate::query::run::owner_keys::OwnerKeys;
use crate::statement::{ExprNode, Op, Select};
use crate::value::{Field, PartlyRead};

impl Levels {
    /// The next query to send by itself, whose rows this then expects.
    pub(super) fn next_query(&mut self) -> Option<Select> {
        let Some(current) = self.current else {
            self.current = Some(0);
            return self.levels[0].query.take();
        };
        let is_due =
            |place: &usize| self.levels[self.queried[*place]].asked < self.levels[self.queried[*place]].owners.len();
        let place = (current..self.queried.len()).find(is_due)?;
        let level = &mut self.levels[self.queried[place]];
        let keys = &level.owners.keys[level.asked..];
        let keys = &keys[..keys.len().min(self.manager.dialect().keys_per_load(level.key_in_row.len()))];
        let mut query = level.query.clone()?;
        query.filter(ExprNode::is_among(level.owner_nodes(), keys));
        (self.current, level.asked, level.settled) = (Some(place), level.asked + keys.len(), level.decoder.count);
        Some(query)
    }

    /// Decodes a level's part of a row, and the parts of the levels that are joined to it.
    fn decode(&mut self, id: usize, row: &dyn Row) {
        let level = &mut self.levels[id];
        let offset = level.offset;
        level.decoder.decode_from(row, offset);
        for index in 0..level.children.len() {
            let id = self.levels[id].children[index];
            let child = &mut self.levels[id];
            let known = child.owners.len();
            let place = child.owners.place(row, offset, &child.key_in_parent);
            child.places.push(place);
            let is_there = |&(position, _): &(usize, _)| !row.is_null(child.offset + position);
            if child.query.is_none() && place == Some(known) && child.key_in_row.iter().all(is_there) {
                child.owner_of_row.push(known);
                self.decode(id, row);
            }
        }
    }
}

impl Level {
    pub(super) fn owner_nodes(&self) -> Vec<ExprNode> {
        self.key_in_row.iter().enumerate().map(|(part, (_, ty))| ExprNode::leaf(Op::Owner(part), *ty, false)).collect()
    }

    fn truncate(&mut self, rows: usize) {
        self.decoder.truncate(rows);
        self.owner_of_row.truncate(rows);
        self.ranks.iter_mut().for_each(|(_, ranks)| ranks.truncate(rows));
    }
}

impl RowSink for Levels {
    fn row(&mut self, row: &dyn Row) -> Result<()> {
        let place = self.current.or_else(|| usize::try_from(row.int(0)?).ok());
        let Some(&id) = place.and_then(|place| self.queried.get(place)) else { return Ok(()) };
        let (level, row) = (&mut self.levels[id], &PartlyRead::new(row));
        if id > 0 {
            // The decoder reports a key that cannot be read.
            level.owner_of_row.push(level.owners.place(row, level.offset, &level.key_in_row).unwrap_or_default());
            if let Some((position, ranks)) = &mut level.ranks {
                ranks.push(row.int(level.offset + *position).unwrap_or_default());
            }
        } else if let Some((position, total @ None)) = &mut self.total {
            *total = Some(i64::decode(row.get(level.offset + *position)?)?);
        }
        self.decode(id, row);
        Ok(())
    }

    fn reset(&mut self) {
        let Some(id) = self.current.filter(|place| *place > 0).map(|place| self.queried[place]) else {
            self.total.iter_mut().for_each(|(_, total)| *total = None);
            for level in &mut self.levels {
                level.truncate(0);
                (level.owners, level.places) = (OwnerKeys::default(), Vec::new());
            }
            return;
        };
        let settled = self.levels[id].settled;
        self.levels[id].truncate(settled);
        self.levels[id].children.clone().into_iter().for_each(|child| self.levels[child].places.truncate(settled));
    }

    fn follow_up(&mut self) -> Result<Option<Statement>> {
        self.next_query().map(|query| Ok(query.render(&self.manager)?.statement)).transpose()
    }
}
