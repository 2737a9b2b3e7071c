//! The input of `#[derive(EntityDefault)]`.

use syn::ext::IdentExt;
use syn::{Data, DataEnum, DeriveInput, Ident};

use super::attributes::Attributes;
use super::syntax::with_names;
use super::{Errors, Field};

/// The struct, or the variant of an enum, that a type's `Default` gives.
pub(crate) struct EntityDefault<'a> {
    pub(crate) name: &'a Ident,
    pub(crate) variant: Option<&'a Ident>,
    pub(crate) fields: Vec<Field<'a>>,
}

impl<'a> EntityDefault<'a> {
    pub(crate) fn parse(input: &'a DeriveInput) -> syn::Result<Self> {
        // The type's `Entity` or `Embedded` derive reports the mistakes in its attributes, and once is enough.
        let unreported = Errors::default();
        let name = &input.ident;
        let Data::Enum(data) = &input.data else {
            let fields = Field::parse_all(input, "a type that derives `EntityDefault`", &unreported)?;
            return Ok(Self { name, variant: None, fields });
        };
        let Some(variant) = default_variant(input, data, &unreported) else {
            let message = "`EntityDefault` needs to know the variant: add `#[orm(default = Variant)]` to the enum";
            return Err(syn::Error::new(name.span(), message));
        };
        let fields =
            with_names(&variant.fields).into_iter().map(|(name, field)| Field::parse(name, field, &unreported));
        Ok(Self { name, variant: Some(&variant.ident), fields: fields.collect() })
    }
}

fn default_variant<'a>(input: &DeriveInput, data: &'a DataEnum, errors: &Errors) -> Option<&'a syn::Variant> {
    let name: Ident = Attributes::new(&input.attrs, errors).value("default", "Variant")?;
    data.variants.iter().find(|variant| variant.ident.unraw() == name.unraw())
}

#[cfg(test)]
mod tests {
    use syn::parse_quote;

    use super::*;
    use crate::parse::messages;

    #[test]
    fn an_enum_starts_as_its_declared_variant() -> syn::Result<()> {
        let input = parse_quote! { #[orm(default = Card)] enum Payment { Cash, Card { number: i64 } } };
        let parsed = EntityDefault::parse(&input)?;
        assert!(parsed.variant.is_some_and(|variant| variant == "Card"));
        assert_eq!(parsed.fields.len(), 1);

        let errors = messages(EntityDefault::parse(&parse_quote! { enum Payment { Cash } }));
        assert!(matches!(&errors[..], [only] if only.contains("`#[orm(default = Variant)]`")), "{errors:?}");
        Ok(())
    }
}
