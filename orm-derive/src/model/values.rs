//! Enums and newtypes that are column types.

use heck::ToSnakeCase;
use syn::ext::IdentExt;
use syn::{Data, DeriveInput, Fields, Ident, LitStr, Member, Type};

use super::{Attributes, Mistakes, refuse_generics};

pub(crate) struct ColumnEnum<'a> {
    pub(crate) name: &'a Ident,
    pub(crate) type_name: Option<LitStr>,
    /// Each variant and its label.
    pub(crate) variants: Vec<(&'a Ident, String)>,
    /// Each former label and the present one.
    pub(crate) renamed: Vec<(String, String)>,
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
        let mut this =
            Self { name: &input.ident, type_name: attributes.text("name"), variants: Vec::new(), renamed: Vec::new() };
        attributes.finish("a column enum");
        for variant in variants {
            if !matches!(variant.fields, Fields::Unit) {
                mistakes.at(variant.ident.span(), "a variant with fields has no label; store the enum with `json`");
            }
            let mut attributes = Attributes::new(&variant.attrs, &mistakes);
            let given = attributes.text("rename");
            let span = given.as_ref().map_or(variant.ident.span(), LitStr::span);
            let label = given.map_or_else(|| variant.ident.unraw().to_string().to_snake_case(), |label| label.value());
            // PostgreSQL has the limit on length, and MySQL drops trailing spaces.
            if label.len() > 63 || label.contains('\0') || label.ends_with(' ') {
                mistakes.at(span, "a label has at most 63 bytes, no NUL and no trailing space");
            } else if this.variants.iter().any(|(_, other)| *other == label) {
                mistakes.at(span, format!("another variant has the label {label:?}"));
            }
            this.renamed.extend(attributes.texts("renamed_from").iter().map(|old| (old.value(), label.clone())));
            this.variants.push((&variant.ident, label));
            attributes.finish("a variant");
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
