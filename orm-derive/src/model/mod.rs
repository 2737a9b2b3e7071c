//! Parses a derive's input into plain data.

mod attributes;
mod column;
mod entity;
mod index;
mod patch;
mod relation;
mod sum;
mod values;

use syn::{Data, DeriveInput, Fields, GenericArgument, Ident, PathArguments, Type};

pub(crate) use attributes::{Attributes, Mistakes};
pub(crate) use column::{Column, DefaultValue};
pub(crate) use entity::{Embedded, Entity, Field, FieldKind};
pub(crate) use index::{FieldPath, Index, IndexPart};
pub(crate) use patch::Patch;
pub(crate) use relation::{Join, Relation, RelationKind};
pub(crate) use sum::Sum;
pub(crate) use values::{ColumnEnum, Labels, Newtype};

/// The fields of a struct that has names for them, and no generic parameters.
pub(crate) fn named_fields<'a>(input: &'a DeriveInput, what: &str) -> syn::Result<Vec<(&'a Ident, &'a syn::Field)>> {
    refuse_generics(input, what)?;
    match &input.data {
        Data::Struct(syn::DataStruct { fields: Fields::Named(fields), .. }) => {
            Ok(fields.named.iter().filter_map(|field| Some((field.ident.as_ref()?, field))).collect())
        }
        _ => Err(syn::Error::new(input.ident.span(), format!("{what} must be a struct with named fields"))),
    }
}

fn refuse_generics(input: &DeriveInput, what: &str) -> syn::Result<()> {
    if input.generics.params.is_empty() {
        return Ok(());
    }
    Err(syn::Error::new_spanned(&input.generics, format!("{what} cannot have generic parameters")))
}

/// The type arguments of a type that is written `name<..>`.
pub(crate) fn arguments_of<'a>(ty: &'a Type, name: &str) -> Option<Vec<&'a Type>> {
    let path = match ty {
        Type::Group(group) => return arguments_of(&group.elem, name),
        Type::Path(path) => &path.path,
        _ => return None,
    };
    let PathArguments::AngleBracketed(arguments) = &path.segments.last().filter(|last| last.ident == name)?.arguments
    else {
        return None;
    };
    let types = arguments.args.iter().filter_map(|argument| match argument {
        GenericArgument::Type(ty) => Some(ty),
        _ => None,
    });
    Some(types.collect())
}

/// The `T` of `Option<T>`.
pub(crate) fn inside_option(ty: &Type) -> Option<&Type> {
    arguments_of(ty, "Option")?.first().copied()
}
