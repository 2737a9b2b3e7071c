//! Lets the expressions of a write that says `with_deleted()` read soft-deleted rows through a required `Ref`.
//!
//! A find says that once, in `Select::required_refs`. The expressions of a write go into several statements, beside
//! the ORM's own, so each has to say it itself. `Via(author, name)` becomes a subquery that sees every author:
//!
//! ```sql
//! (SELECT user.name FROM user WHERE user.id = post.author_id)
//! ```

use super::{ExprNode, JoinStep, Op, RowSource, Select, SubqueryUse};
use crate::error::Result;
use crate::metadata::{EntityMeta, Model};
use crate::statement::Visibility;

impl ExprNode {
    /// This expression about a row of `entity`, with the meaning that it has in a find which says `with_deleted()`.
    pub(crate) fn reading_deleted_refs(mut self, model: &Model, entity: &EntityMeta) -> Result<Self> {
        let mut entity_of_arguments = entity;
        match &mut self.op {
            Op::Via(step) => {
                entity_of_arguments = step.entity(model, entity)?;
                if let JoinStep::Relation(relation) = *step
                    && entity.relations[relation].is_required_ref()
                    && entity_of_arguments.deleted_at.is_some()
                {
                    let mut query = Select { columns: self.args, ..Select::new(RowSource::Relation(relation)) };
                    query.include_deleted();
                    return Ok(Self::new(
                        Op::Subquery(SubqueryUse::Scalar, Box::new(query)),
                        Vec::new(),
                        self.ty,
                        true,
                    ));
                }
            }
            Op::Subquery(_, query) => query.required_refs = Visibility::WithDeleted,
            // A write has no query around it, which lowering reports.
            Op::Outer(_) => return Ok(self),
            _ => {}
        }
        let args = self.args.into_iter().map(|argument| argument.reading_deleted_refs(model, entity_of_arguments));
        Ok(Self { args: args.collect::<Result<_>>()?, ..self })
    }
}
