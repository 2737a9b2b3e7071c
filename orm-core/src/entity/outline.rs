//! Counts and looks up the fields of a declaration, through its embedded types. Most of this runs in the compiler.

use super::def::{EmbeddedForm, FieldDef, FieldKind, RelationDef, RelationKind};

/// How much some fields take up, or how much comes before one.
#[doc(hidden)]
#[derive(Debug, Clone, Copy)]
pub struct Extent {
    pub slots: usize,
    pub relations: usize,
    /// The columns that decoding reads: the slots, and the keys of `Ref`s.
    pub width: usize,
}

impl Extent {
    pub const fn of(fields: &[FieldDef]) -> Self {
        let [first, rest @ ..] = fields else { return Self { slots: 0, relations: 0, width: 0 } };
        let (mut extent, mut rest) = (Self::of_field(first), rest);
        while let [next, others @ ..] = rest {
            (extent, rest) = (extent.plus(Self::of_field(next)), others);
        }
        extent
    }

    const fn of_field(field: &FieldDef) -> Self {
        match &field.kind {
            FieldKind::Column(_) => Self { slots: 1, relations: 0, width: 1 },
            FieldKind::Embedded { fields, .. } => Self::of(fields),
            FieldKind::Relation(relation) => {
                Self { slots: 0, relations: 1, width: if relation.kind.holds_key() { relation.key_width } else { 0 } }
            }
        }
    }

    #[must_use]
    pub const fn plus(self, other: Self) -> Self {
        Self {
            slots: self.slots + other.slots,
            relations: self.relations + other.relations,
            width: self.width + other.width,
        }
    }
}

/// The relations among some fields, in the order of their numbers.
pub(super) fn relations(fields: &'static [FieldDef]) -> Vec<&'static RelationDef> {
    let (mut own, mut embedded) = (Vec::new(), Vec::new());
    for field in fields {
        match &field.kind {
            FieldKind::Relation(relation) => own.push(relation),
            FieldKind::Embedded { fields, .. } => embedded.extend(relations(fields)),
            FieldKind::Column(_) => {}
        }
    }
    [own, embedded].concat()
}

/// What is wrong with an embedded field whose type has these fields.
#[doc(hidden)]
pub const fn embedding_mistake(
    fields: &[FieldDef],
    form: EmbeddedForm,
    is_primary: bool,
    is_in_variant: bool,
) -> Option<&'static str> {
    let is_option = matches!(form, EmbeddedForm::Option);
    Some(if (is_option || is_in_variant) && has_maintained(fields) {
        "every row needs its key and the fields that are filled in for it, so they cannot be in an `Option` or a variant"
    } else if is_option && !has_required(fields) {
        "`Some` would be stored as `None` is, since all fields inside are optional; leave out the `Option`"
    } else if is_primary && !has_key(fields) {
        "`primary` needs a field inside that is marked `primary`"
    } else if !is_primary && has_key(fields) {
        "the key is inside this field, so mark it `primary`"
    } else {
        return None;
    })
}

/// Whether a column of theirs is never NULL, and so tells `Some` from `None`.
const fn has_required(mut fields: &[FieldDef]) -> bool {
    while let [field, rest @ ..] = fields {
        let is_required = match &field.kind {
            FieldKind::Column(column) => !column.nullable,
            FieldKind::Embedded { form: EmbeddedForm::Option, .. } => false,
            FieldKind::Embedded { fields, .. } => has_required(fields),
            FieldKind::Relation(relation) => !relation.optional,
        };
        if is_required {
            return true;
        }
        fields = rest;
    }
    false
}

/// Whether one of them is in the key, or gets its value from the ORM or the database. Every row has such a field.
const fn has_maintained(mut fields: &[FieldDef]) -> bool {
    while let [field, rest @ ..] = fields {
        let is_maintained = match &field.kind {
            FieldKind::Column(it) => it.generated || it.role.is_some() || it.read_only || it.computed.is_some(),
            FieldKind::Embedded { fields, .. } => has_maintained(fields),
            FieldKind::Relation(_) => false,
        };
        if is_maintained || field.primary {
            return true;
        }
        fields = rest;
    }
    false
}

/// Whether one of them is marked `primary`.
const fn has_key(mut fields: &[FieldDef]) -> bool {
    while let [field, rest @ ..] = fields {
        if field.primary {
            return true;
        }
        fields = rest;
    }
    false
}

/// The kind of the relation at a path, which may leave out the names of variants.
pub(super) const fn relation_at(mut fields: &[FieldDef], path: &[&str]) -> Option<RelationKind> {
    let [name, further @ ..] = path else { return None };
    while let [field, rest @ ..] = fields {
        let found = match (&field.kind, is_same(field.name, name)) {
            (FieldKind::Relation(relation), true) if further.is_empty() => Some(relation.kind),
            (FieldKind::Embedded { fields, .. }, true) if !further.is_empty() => relation_at(fields, further),
            (FieldKind::Embedded { fields, form, .. }, _)
                if field.name.is_empty() || matches!(form, EmbeddedForm::Variant(_)) =>
            {
                relation_at(fields, path)
            }
            _ => None,
        };
        if found.is_some() {
            return found;
        }
        fields = rest;
    }
    None
}

/// `==`, which the compiler cannot run yet.
pub(super) const fn is_same(a: &str, b: &str) -> bool {
    let (a, b, mut at) = (a.as_bytes(), b.as_bytes(), 0);
    while at < a.len() && at < b.len() && a[at] == b[at] {
        at += 1;
    }
    at == a.len() && at == b.len()
}
