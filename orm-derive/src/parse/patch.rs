//! Structs that change some fields of an entity.

use syn::{Attribute, DeriveInput, Expr, Ident, Path, Type};

use super::attributes::Attributes;
use super::syntax::named_fields;
use super::{Errors, inside_option};

pub(crate) struct Patch<'a> {
    pub(crate) name: &'a Ident,
    pub(crate) entity: Path,
    /// The `#[serde(..)]` attributes of the struct.
    pub(crate) serde: Vec<&'a Attribute>,
    pub(crate) fields: Vec<PatchField<'a>>,
}

pub(crate) struct PatchField<'a> {
    pub(crate) name: &'a Ident,
    pub(crate) ty: &'a Type,
    /// The `#[serde(..)]` attributes of the field.
    pub(crate) serde: Vec<&'a Attribute>,
    /// Whether the field is an `Option`, which is `None` if the field is absent.
    pub(crate) optional: bool,
    /// Whether the field is only deserialized, and is left for the application to deal with.
    pub(crate) skip: bool,
    /// The constant of the entity's field that it sets, if that field has another name.
    pub(crate) to: Option<Expr>,
}

impl<'a> Patch<'a> {
    pub(crate) fn parse(input: &'a DeriveInput) -> syn::Result<Self> {
        let errors = Errors::default();
        let mut fields = Vec::new();
        for (name, field) in named_fields(input, "a patch")? {
            let mut attributes = Attributes::new(&field.attrs, &errors);
            let skip = attributes.flag("skip").is_some();
            // A skipped field does not take `to`, so `finish` reports it there.
            let to = if skip { None } else { attributes.value("to", "User::ADDRESS.field(Address::CITY)") };
            attributes.finish("a patch's field");
            let optional = inside_option(&field.ty).is_some();
            fields.push(PatchField { name, ty: &field.ty, serde: serde_attributes(&field.attrs), optional, skip, to });
        }
        let mut attributes = Attributes::new(&input.attrs, &errors);
        let entity = attributes.value("of", "Entity");
        attributes.finish("a patch");
        errors.finish()?;
        let Some(entity) = entity else { return Err(syn::Error::new(input.ident.span(), "add `#[orm(of = Entity)]`")) };
        Ok(Self { name: &input.ident, entity, serde: serde_attributes(&input.attrs), fields })
    }
}

fn serde_attributes(attributes: &[Attribute]) -> Vec<&Attribute> {
    attributes.iter().filter(|attribute| attribute.path().is_ident("serde")).collect()
}

#[cfg(test)]
mod tests {
    use syn::parse_quote;

    use super::*;
    use crate::parse::messages;

    #[test]
    fn a_patch_names_its_entity() {
        assert_eq!(
            messages(Patch::parse(&parse_quote!(
                struct A {
                    a: i64,
                }
            ))),
            ["add `#[orm(of = Entity)]`"]
        );
    }

    #[test]
    fn a_skipped_field_sets_nothing() {
        let input = parse_quote!(
            #[orm(of = User)]
            struct A {
                #[orm(skip, to = User::NAME)]
                a: String,
            }
        );
        assert_eq!(messages(Patch::parse(&input)).len(), 1);
    }
}
