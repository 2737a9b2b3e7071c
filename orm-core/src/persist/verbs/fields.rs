//! Lists of an entity's fields.

use crate::entity::{AlwaysPresent, Column, Embed, Embedded, Ref, Relation, Target};
use crate::metadata::ColumnId;
use crate::metadata::{EntityMeta, FieldId, RelationId};

/// Some fields of `E` that have columns: one constant, or a tuple of them.
#[diagnostic::on_unimplemented(message = "expected a column or a `Ref` of `{E}`, or a tuple of them")]
pub trait Fields<E> {
    #[doc(hidden)]
    fn list(self, fields: &mut Vec<ListedField>);
}

#[doc(hidden)]
#[derive(Debug, Clone, Copy)]
pub enum ListedField {
    Column(FieldId),
    Relation(RelationId),
    /// A range of the columns that the entity is read from.
    Embedded(usize, usize),
}

impl<E, T> Fields<E> for Column<E, T> {
    fn list(self, fields: &mut Vec<ListedField>) {
        fields.push(ListedField::Column(self.id));
    }
}

impl<E, T: Target, K> Fields<E> for Relation<E, Ref<T, K>> {
    fn list(self, fields: &mut Vec<ListedField>) {
        fields.push(ListedField::Relation(self.id));
    }
}

impl<E, S: Embedded, K: AlwaysPresent> Fields<E> for Embed<E, S, K> {
    fn list(self, fields: &mut Vec<ListedField>) {
        fields.push(ListedField::Embedded(self.read_range().start, self.read_range().end));
    }
}

macro_rules! tuples {
    () => {};
    ($first:ident $($rest:ident)*) => {
        #[diagnostic::do_not_recommend]
        impl<E, $first: Fields<E>, $($rest: Fields<E>),*> Fields<E> for ($first, $($rest,)*) {
            #[expect(non_snake_case, reason = "the types' names serve for their values")]
            fn list(self, fields: &mut Vec<ListedField>) {
                let ($first, $($rest,)*) = self;
                $first.list(fields);
                $($rest.list(fields);)*
            }
        }
        tuples!($($rest)*);
    };
}

tuples!(T1 T2 T3 T4 T5 T6 T7 T8);

/// The columns of some fields, in the table's order.
pub(crate) fn columns(entity: &EntityMeta, fields: &[ListedField]) -> Vec<ColumnId> {
    let mut columns = Vec::new();
    for field in fields {
        match *field {
            ListedField::Column(slot) => columns.extend(entity.fields.get(slot)),
            ListedField::Embedded(start, end) => columns.extend(&entity.read[start..end]),
            ListedField::Relation(index) => {
                columns.extend(entity.relations.get(index).iter().flat_map(|relation| &relation.local))
            }
        }
    }
    columns.sort_unstable();
    columns.dedup();
    columns
}
