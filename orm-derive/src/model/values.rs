//! Enums and newtypes that are column types.

use heck::ToSnakeCase;
use syn::ext::IdentExt;
use syn::{Data, DeriveInput, Fields, Ident, LitStr, Member, Type};

use super::{Attributes, Mistakes, refuse_generics};

/// The stored labels of an enum.
pub(crate) struct Labels<'a> {
    pub(crate) name: &'a Ident,
    pub(crate) type_name: Option<LitStr>,
    /// Each variant and its label.
    pub(crate) variants: Vec<(&'a Ident, String)>,
    /// Each former label and the present one.
    pub(crate) renamed: Vec<(String, String)>,
}

impl<'a> Labels<'a> {
    /// `attributes` are those of the enum.
    pub(super) fn new(input: &'a DeriveInput, attributes: &mut Attributes<'_>) -> Self {
        Self { name: &input.ident, type_name: attributes.text("name"), variants: Vec::new(), renamed: Vec::new() }
    }

    pub(super) fn add(&mut self, variant: &'a Ident, mut attributes: Attributes<'_>) {
        let given = attributes.text("rename");
        let span = given.as_ref().map_or(variant.span(), LitStr::span);
        let label = given.map_or_else(|| variant.unraw().to_string().to_snake_case(), |label| label.value());
        // PostgreSQL has the limit on length, and MySQL drops trailing spaces.
        if label.len() > 63 || label.contains('\0') || label.ends_with(' ') {
            attributes.mistakes.at(span, "a label has at most 63 bytes, no NUL and no trailing space");
        } else if self.variants.iter().any(|(_, other)| *other == label) {
            attributes.mistakes.at(span, format!("another variant has the label {label:?}"));
        }
        self.renamed.extend(attributes.texts("renamed_from").iter().map(|old| (old.value(), label.clone())));
        self.variants.push((variant, label));
        attributes.finish("a variant");
    }
}

pub(crate) struct ColumnEnum<'a> {
    pub(crate) labels: Labels<'a>,
    /// The variant that takes all other labels.
    pub(crate) other: Option<&'a Ident>,
}

impl<'a> ColumnEnum<'a> {
    pub(crate) fn parse(input: &'a DeriveInput) -> syn::Result<Self> {
        refuse_generics(input, "a column enum")?;
        let variants = match &input.data {
            Data::Enum(data) if !data.variants.is_empty() => &data.variants,
            _ => return Err(syn::Error::new(input.ident.span(), "`ColumnEnum` needs an enum with variants")),
        };
        let mistakes = Mistakes::default();
        let mut attributes = Attributes::new(&input.attrs, &mistakes);
        let mut this = Self { labels: Labels::new(input, &mut attributes), other: None };
        attributes.finish("a column enum");
        for variant in variants {
            let mut attributes = Attributes::new(&variant.attrs, &mistakes);
            let Some(span) = attributes.flag("other") else {
                if !matches!(variant.fields, Fields::Unit) {
                    mistakes
                        .at(variant.ident.span(), "a variant with fields has no label; derive `Embedded` for the enum");
                }
                this.labels.add(&variant.ident, attributes);
                continue;
            };
            let is_string = |ty: &Type| matches!(ty, Type::Path(it) if it.path.segments.last().is_some_and(|last| last.ident == "String"));
            if !matches!(&variant.fields, Fields::Unnamed(it) if it.unnamed.len() == 1 && is_string(&it.unnamed[0].ty))
            {
                mistakes.at(span, format!("an `other` variant keeps its label: `{}(String)`", variant.ident));
            } else if this.other.replace(&variant.ident).is_some() || variants.len() == 1 {
                mistakes.at(span, "`other` is for one variant, beside those that have labels");
            }
            attributes.finish("an `other` variant");
        }
        mistakes.or(this)
    }
}

pub(crate) struct Newtype<'a> {
    pub(crate) name: &'a Ident,
    pub(crate) member: Member,
    pub(crate) inner: &'a Type,
}

impl<'a> Newtype<'a> {
    pub(crate) fn parse(input: &'a DeriveInput) -> syn::Result<Self> {
        refuse_generics(input, "a derived column value")?;
        let only = match &input.data {
            Data::Struct(data) if data.fields.len() == 1 => data.fields.members().zip(&data.fields).next(),
            _ => None,
        };
        let message = "`ColumnValue` is derived for a struct with one field; an enum derives `ColumnEnum`";
        let (member, field) = only.ok_or_else(|| syn::Error::new(input.ident.span(), message))?;
        Ok(Self { name: &input.ident, member, inner: &field.ty })
    }
}
