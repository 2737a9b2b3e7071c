//! Structs that change some fields of an entity.

use syn::{Attribute, DeriveInput, Expr, Ident, Path, Type};

use super::{Attributes, Mistakes, inside_option, named_fields};

pub(crate) struct Patch<'a> {
    pub(crate) name: &'a Ident,
    pub(crate) entity: Path,
    pub(crate) serde: Vec<&'a Attribute>,
    pub(crate) fields: Vec<PatchField<'a>>,
}

pub(crate) struct PatchField<'a> {
    pub(crate) name: &'a Ident,
    pub(crate) ty: &'a Type,
    pub(crate) serde: Vec<&'a Attribute>,
    /// Whether it may be absent.
    pub(crate) optional: bool,
    /// Whether it is the application's to deal with.
    pub(crate) skip: bool,
    /// The constant of the field that it sets, if that has another name.
    pub(crate) to: Option<Expr>,
}

impl<'a> Patch<'a> {
    pub(crate) fn parse(input: &'a DeriveInput) -> syn::Result<Self> {
        let mistakes = Mistakes::default();
        let mut fields = Vec::new();
        for (name, field) in named_fields(input, "a patch")? {
            let mut attributes = Attributes::new(&field.attrs, &mistakes);
            let (optional, skip) = (inside_option(&field.ty).is_some(), attributes.flag("skip").is_some());
            let to = if skip { None } else { attributes.value("to", "User::ADDRESS.field(Address::CITY)") };
            fields.push(PatchField { name, ty: &field.ty, serde: serde_of(&field.attrs), optional, skip, to });
            attributes.finish("a patch's field");
        }
        let mut attributes = Attributes::new(&input.attrs, &mistakes);
        let entity = attributes.value("of", "Entity");
        attributes.finish("a patch");
        let entity = mistakes.or(entity)?;
        let entity = entity.ok_or_else(|| syn::Error::new(input.ident.span(), "add `#[orm(of = Entity)]`"))?;
        Ok(Self { name: &input.ident, entity, serde: serde_of(&input.attrs), fields })
    }
}

fn serde_of(attributes: &[Attribute]) -> Vec<&Attribute> {
    attributes.iter().filter(|attribute| attribute.path().is_ident("serde")).collect()
}
