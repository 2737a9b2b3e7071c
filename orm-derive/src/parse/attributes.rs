//! The items inside `#[orm(..)]`.
//!
//! `#[orm(primary, length = 20, cascade(insert))]` has three items: a word, a value and a list. A parser takes out those that
//! it understands, with calls such as `flag("primary")`, and [`Attributes::finish`] reports the rest. So the attributes that
//! are allowed in a place are just those that its parser asks for, and need no second list.
//!
//! A method that finds a malformed item reports it, and then answers as if the item were absent.

use std::fmt::Display;

use proc_macro2::{Span, TokenStream};
use quote::ToTokens;
use syn::ext::IdentExt;
use syn::parse::{Parse, ParseStream, Parser};
use syn::punctuated::Punctuated;
use syn::{Attribute, Expr, Ident, LitInt, LitStr, Token};

use super::{Errors, Located};

/// An unknown name gets a suggestion if it is at most this many edits away from a known one.
const MAX_TYPO_DISTANCE: usize = 2;

pub(super) struct Item {
    pub(super) name: Ident,
    pub(super) form: ItemForm,
}

pub(super) enum ItemForm {
    /// `name`
    Word,
    /// `name = tokens`
    Value(TokenStream),
    /// `name(tokens)`
    List(TokenStream),
}

impl Parse for Item {
    fn parse(input: ParseStream<'_>) -> syn::Result<Self> {
        // A name may be a keyword.
        let name = Ident::parse_any(input)?;
        let form = if input.parse::<Option<Token![=]>>()?.is_some() {
            ItemForm::Value(input.parse::<Expr>()?.into_token_stream())
        } else if input.peek(syn::token::Paren) {
            let content;
            syn::parenthesized!(content in input);
            ItemForm::List(content.parse()?)
        } else {
            ItemForm::Word
        };
        Ok(Self { name, form })
    }
}

/// The places of the two words in `unique(global)`, or of the one in `unique`.
pub(super) struct Flag {
    pub(super) span: Span,
    pub(super) option: Option<Span>,
}

/// The items of one struct, field or list that have not been taken yet.
pub(super) struct Attributes<'a> {
    items: Vec<Item>,
    /// The names that have been asked for, from which a typo gets its suggestion.
    known: Vec<&'static str>,
    pub(super) errors: &'a Errors,
}

impl<'a> Attributes<'a> {
    /// The items of all `#[orm(..)]` among the attributes.
    pub(super) fn new(attributes: &[Attribute], errors: &'a Errors) -> Self {
        let mut items = Vec::new();
        for attribute in attributes.iter().filter(|attribute| attribute.path().is_ident("orm")) {
            match attribute.parse_args_with(Punctuated::<Item, Token![,]>::parse_terminated) {
                Ok(parsed) => items.extend(parsed),
                Err(error) => errors.add(error),
            }
        }
        Self::of_items(items, errors)
    }

    pub(super) fn of_items(items: Vec<Item>, errors: &'a Errors) -> Self {
        Self { items, known: Vec::new(), errors }
    }

    /// The items inside `name(..)`. A bare `name` has none.
    pub(super) fn nested(&self, item: &Item) -> Self {
        let items = if matches!(item.form, ItemForm::Word) { Vec::new() } else { self.elements(item, "..") };
        Self::of_items(items, self.errors)
    }

    /// Where an item stands, if it is there. This does not take it.
    pub(super) fn peek(&self, name: &str) -> Option<Span> {
        self.items.iter().find(|item| item.name == name).map(|item| item.name.span())
    }

    /// Takes an item that may be repeated.
    pub(super) fn take_all(&mut self, name: &'static str) -> Vec<Item> {
        self.known.push(name);
        self.items.extract_if(.., |item| item.name == name).collect()
    }

    /// Takes an item that may be given once.
    pub(super) fn take(&mut self, name: &'static str) -> Option<Item> {
        let mut items = self.take_all(name).into_iter();
        let first = items.next();
        for repeated in items {
            self.errors.report(repeated.name.span(), format!("`{name}` is given twice"));
        }
        first
    }

    /// Takes a word, and tells where it stands.
    pub(super) fn flag(&mut self, name: &'static str) -> Option<Span> {
        let item = self.take(name)?;
        if !matches!(item.form, ItemForm::Word) {
            self.errors.report(item.name.span(), format!("`{name}` takes no value"));
        }
        Some(item.name.span())
    }

    /// Takes `name` or `name(option)`.
    pub(super) fn flag_with_option(&mut self, name: &'static str, option: &'static str) -> Option<Flag> {
        let item = self.take(name)?;
        let span = item.name.span();
        let word = match &item.form {
            ItemForm::Word => return Some(Flag { span, option: None }),
            ItemForm::List(tokens) => syn::parse2::<Ident>(tokens.clone()).ok().filter(|word| word == option),
            ItemForm::Value(_) => None,
        };
        if word.is_none() {
            self.errors.report(span, format!("expected `{name}` or `{name}({option})`"));
        }
        Some(Flag { span, option: word.map(|word| word.span()) })
    }

    /// Takes `name = value`. The error for another form shows the `example` of a value.
    pub(super) fn value<T: Parse>(&mut self, name: &'static str, example: &str) -> Option<T> {
        let item = self.take(name)?;
        self.value_of(&item, example)
    }

    /// Takes `name = "text"`.
    pub(super) fn text(&mut self, name: &'static str) -> Option<LitStr> {
        let item = self.take(name)?;
        self.text_of(&item)
    }

    /// Takes every `name = "text"`.
    pub(super) fn texts(&mut self, name: &'static str) -> Vec<LitStr> {
        self.take_all(name).iter().filter_map(|item| self.text_of(item)).collect()
    }

    /// Takes `name = 10`.
    pub(super) fn number(&mut self, name: &'static str) -> Option<Located<u32>> {
        let literal: LitInt = self.value(name, "10")?;
        match literal.base10_parse() {
            Ok(value) => Some(Located { value, span: literal.span() }),
            Err(error) => {
                self.errors.add(error);
                None
            }
        }
    }

    /// Takes `name = word`, where the word is one of `words`.
    pub(super) fn choice(&mut self, name: &'static str, words: &[&str]) -> Option<Ident> {
        let word: Ident = self.value(name, words.first()?)?;
        if !words.iter().any(|known| word == known) {
            self.errors.report(word.span(), format!("`{name}` is one of: {}", words.join(", ")));
            return None;
        }
        Some(word)
    }

    /// Takes `name(a, b)` or `name = a`. The result is empty if the item is absent.
    pub(super) fn list<T: Parse>(&mut self, name: &'static str, example: &str) -> Vec<T> {
        match self.take(name) {
            Some(item) => self.elements(&item, example),
            None => Vec::new(),
        }
    }

    /// The elements of `name(a, b)`, or the one element of `name = a`. There has to be at least one.
    pub(super) fn elements<T: Parse>(&self, item: &Item, example: &str) -> Vec<T> {
        if let ItemForm::List(tokens) | ItemForm::Value(tokens) = &item.form
            && let Ok(elements) = Punctuated::<T, Token![,]>::parse_terminated.parse2(tokens.clone())
            && !elements.is_empty()
        {
            return elements.into_iter().collect();
        }
        self.report_expected(item, format_args!("({example})"));
        Vec::new()
    }

    /// The text of an item that has been taken.
    pub(super) fn text_of(&self, item: &Item) -> Option<LitStr> {
        self.value_of(item, "\"..\"")
    }

    /// Reports every item that has not been taken. `place` says where they stand, such as "a column".
    pub(super) fn finish(self, place: &str) {
        for Item { name, .. } in &self.items {
            let hint = self.hint(&name.to_string());
            self.errors.report(name.span(), format!("`{name}` is not an attribute of {place}{hint}"));
        }
    }

    fn hint(&self, unknown: &str) -> String {
        let nearest = self.known.iter().map(|known| (strsim::osa_distance(known, unknown), known)).min();
        match nearest {
            Some((distance, known)) if distance <= MAX_TYPO_DISTANCE => format!("; did you mean `{known}`?"),
            // Other ORMs have this attribute.
            _ if unknown == "nullable" => "; an `Option` makes a field nullable".to_owned(),
            _ => String::new(),
        }
    }

    fn value_of<T: Parse>(&self, item: &Item, example: &str) -> Option<T> {
        if let ItemForm::Value(tokens) = &item.form
            && let Ok(value) = syn::parse2(tokens.clone())
        {
            return Some(value);
        }
        self.report_expected(item, format_args!(" = {example}"));
        None
    }

    fn report_expected(&self, item: &Item, form: impl Display) {
        self.errors.report(item.name.span(), format!("expected `{}{form}`", item.name));
    }
}

#[cfg(test)]
mod tests {
    use syn::parse_quote;

    use super::*;
    use crate::parse::messages;

    /// Runs a parser on one attribute, and gives the errors.
    fn errors_of(attribute: Attribute, parse: impl FnOnce(&mut Attributes<'_>)) -> Vec<String> {
        let errors = Errors::default();
        let mut attributes = Attributes::new(&[attribute], &errors);
        parse(&mut attributes);
        attributes.finish("a column");
        messages(errors.finish())
    }

    #[test]
    fn each_form_of_item_is_taken_by_its_name() {
        let errors = errors_of(parse_quote!(#[orm(primary, length = 20, column = "c", references(a, b))]), |items| {
            assert!(items.flag("primary").is_some());
            assert!(items.flag("unique").is_none());
            assert_eq!(items.number("length").map(|length| length.value), Some(20));
            assert_eq!(items.text("column").map(|name| name.value()).as_deref(), Some("c"));
            assert_eq!(items.list::<Ident>("references", "field"), ["a", "b"]);
        });
        assert!(errors.is_empty(), "{errors:?}");
    }

    #[test]
    fn an_item_of_the_wrong_form_is_shown_the_right_one() {
        let errors = errors_of(parse_quote!(#[orm(primary = true, length, references(), orphans = keep)]), |items| {
            items.flag("primary");
            items.number("length");
            items.list::<Ident>("references", "field");
            items.choice("orphans", &["delete", "nullify"]);
        });
        let expected = [
            "`primary` takes no value",
            "expected `length = 10`",
            "expected `references(field)`",
            "`orphans` is one of: delete, nullify",
        ];
        assert_eq!(errors, expected);
    }

    #[test]
    fn a_flag_takes_only_its_own_option() {
        let errors = errors_of(parse_quote!(#[orm(unique(global), index, secret(shown))]), |items| {
            assert!(items.flag_with_option("unique", "global").is_some_and(|flag| flag.option.is_some()));
            assert!(items.flag_with_option("index", "global").is_some_and(|flag| flag.option.is_none()));
            items.flag_with_option("secret", "serialized");
        });
        assert_eq!(errors, ["expected `secret` or `secret(serialized)`"]);
    }

    #[test]
    fn only_a_repeatable_item_may_come_twice() {
        let errors = errors_of(parse_quote!(#[orm(index, index, renamed_from = "a", renamed_from = "b")]), |items| {
            items.flag("index");
            assert_eq!(items.texts("renamed_from").len(), 2);
        });
        assert_eq!(errors, ["`index` is given twice"]);
    }

    #[test]
    fn an_unknown_item_gets_a_hint_where_there_is_one() {
        let errors = errors_of(parse_quote!(#[orm(primray, nullable, colour)]), |items| {
            items.flag("primary");
        });
        let expected = [
            "`primray` is not an attribute of a column; did you mean `primary`?",
            "`nullable` is not an attribute of a column; an `Option` makes a field nullable",
            "`colour` is not an attribute of a column",
        ];
        assert_eq!(errors, expected);
    }

    #[test]
    fn the_attributes_of_other_crates_are_left_alone() {
        assert!(errors_of(parse_quote!(#[serde(rename = "x")]), |_| {}).is_empty());
    }
}
