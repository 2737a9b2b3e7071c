//! How the fields of an entity are numbered, through its embedded types.
//!
//! Column fields and relations are numbered separately. In both, a struct's own fields come first, and then those of
//! each embedded field in turn:
//!
//! ```text
//! struct Shop {                         FieldId   RelationId   position in a row
//!     id: i64,                             0                       0
//!     address: Address {
//!         city: String,                    2                       2
//!         country: Ref<Country>,                      1            3
//!     },
//!     owner: Ref<User>,                               0            4
//!     name: String,                        1                       1
//! }
//! ```
//!
//! An embedded enum has its tag as its first field, followed by the fields of every variant.

use super::def::{FieldDef, FieldKind};

/// The size of some fields, in each of the three numberings. The size of all that comes before a field is that field's
/// offset.
#[doc(hidden)]
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct FieldCounts {
    /// The number of column fields.
    pub fields: usize,
    /// The number of relation fields.
    pub relations: usize,
    /// The number of columns that decoding reads: one for each column field, and the key of each `Ref`.
    pub width: usize,
}

impl FieldCounts {
    pub const fn of(mut fields: &[FieldDef]) -> Self {
        let mut counts = Self { fields: 0, relations: 0, width: 0 };
        // A `const fn` cannot use `for`.
        while let [field, rest @ ..] = fields {
            counts = counts.plus(Self::of_field(field));
            fields = rest;
        }
        counts
    }

    const fn of_field(field: &FieldDef) -> Self {
        match &field.kind {
            FieldKind::Column(_) => Self { fields: 1, relations: 0, width: 1 },
            FieldKind::Origin => Self { fields: 0, relations: 0, width: 0 },
            FieldKind::Embedded { fields, .. } => Self::of(fields),
            FieldKind::Relation(relation) => {
                let width = if relation.kind.holds_key() { relation.key_width } else { 0 };
                Self { fields: 0, relations: 1, width }
            }
        }
    }

    #[must_use]
    pub const fn plus(self, other: Self) -> Self {
        Self {
            fields: self.fields + other.fields,
            relations: self.relations + other.relations,
            width: self.width + other.width,
        }
    }
}
