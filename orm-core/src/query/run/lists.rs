//! Lays a selection out as columns, and fetches the to-many lists inside it.

use futures_util::future::BoxFuture;

use super::FindContext;
use super::output::Output;
use crate::error::{Error, Result, error};
use crate::metadata::{ColumnId, EntityMeta, Model, RelationId};
use crate::query::wanted::{Load, Term, Yield};
use crate::statement::KeySet;
use crate::statement::{ExprNode, Op};
use crate::value::{KeyValues, Value};

/// The columns of a selection. Each list has one that its rows replace, and the key of its owner after all others.
pub(in crate::query) struct SelectionLayout<'a> {
    pub(in crate::query) columns: Vec<ExprNode>,
    pub(super) lists: Vec<SelectedList<'a>>,
}

pub(super) struct SelectedList<'a> {
    position: usize,
    key_position: usize,
    owner: &'a EntityMeta,
    load: &'a Load,
    terms: &'a [Term],
}

impl<'a> SelectionLayout<'a> {
    pub(in crate::query) fn new(model: &'a Model, root: &'a EntityMeta, terms: &'a [Term]) -> Result<Self> {
        let (mut columns, mut keys, mut lists) = (Vec::new(), Vec::new(), Vec::new());
        for Term { path, yields, .. } in terms {
            let entity = path.iter().try_fold(root, |from, step| step.entity(model, from))?;
            let nodes = |wanted: &[ColumnId]| {
                ExprNode::columns(model, entity.id, wanted).into_iter().map(|node| node.via(path))
            };
            let key = |relation: RelationId| {
                let parts = ExprNode::columns(model, entity.id, &entity.relations[relation].local).into_iter();
                parts.enumerate().map(move |(part, node)| ExprNode { op: Op::Key { relation, part }, ..node }.via(path))
            };
            let required = model.tables[entity.id].required_column();
            match yields {
                Yield::Value(node) => columns.push(node.clone().via(path)),
                Yield::Embedded(places) => columns.extend(nodes(&entity.read[places.clone()])),
                Yield::Key(relation) => columns.extend(key(*relation)),
                Yield::Entity => columns.extend(nodes(&entity.read)),
                Yield::Presence if let Some(column) = required => columns.extend(nodes(&[column]).map(flag)),
                Yield::Presence => {
                    let is_there = ExprNode::condition(Op::Present, Vec::new());
                    columns.push(ExprNode::integer(1).only_if(is_there).via(path));
                }
                Yield::List(load, _) if !load.nested.is_empty() || load.levels.is_some() => {
                    return Err(with_in_selection());
                }
                Yield::List(load, terms) => {
                    lists.push(SelectedList {
                        position: columns.len(),
                        key_position: keys.len(),
                        owner: entity,
                        load,
                        terms,
                    });
                    columns.extend(nodes(required.as_slice()));
                    keys.extend(nodes(&entity.relations[load.relation].local));
                }
            }
        }
        lists.iter_mut().for_each(|list| list.key_position += columns.len());
        columns.extend(keys);
        Ok(Self { columns, lists })
    }
}

/// NULL where the key is. The key itself would tell rows apart in `distinct` and `group_by`.
fn flag(key: ExprNode) -> ExprNode {
    ExprNode::integer(1).only_if(key.across_variants().is_not_null())
}

pub(super) fn with_in_selection() -> Error {
    error!(InvalidQuery, "`with` loads into entities; to select related rows, nest a projection")
}

impl FindContext {
    /// Puts the rows of each list into its column, as an array of arrays.
    pub(super) fn fill_lists<'a>(
        &'a self,
        lists: &'a [SelectedList<'a>],
        rows: &'a mut [Vec<Value>],
    ) -> BoxFuture<'a, Result<()>> {
        Box::pin(async move {
            let model = self.manager.model();
            for list in lists {
                let (relation, table) = (&list.owner.relations[list.load.relation], &model.tables[list.owner.id]);
                let (mut owners, mut places) = (KeySet::default(), Vec::with_capacity(rows.len()));
                for row in rows.iter() {
                    let parts = row.iter().skip(list.key_position).zip(&relation.local);
                    let key = parts.map(|(part, &column)| part.clone().coerce(&table.columns[column].ty));
                    places.push(owners.add(key.collect::<Result<KeyValues>>()?));
                }
                let SelectionLayout { columns, lists } =
                    SelectionLayout::new(model, &model.entities[relation.target], list.terms)?;
                let output = Output::Values(columns.len(), Vec::new());
                let (output, groups) = self.fetch_related((list.owner, list.load), owners, columns, output).await?;
                let mut items = output.into_values();
                self.fill_lists(&lists, &mut items).await?;
                for (row, owner) in rows.iter_mut().zip(places) {
                    row[list.position] =
                        Value::Array(groups.of(owner).iter().map(|&item| Value::Array(items[item].clone())).collect());
                }
            }
            Ok(())
        })
    }
}
