//! The items inside `#[orm(..)]`. Each is taken by whoever understands it, and what is left over is a mistake.

use std::cell::RefCell;
use std::fmt::Display;

use proc_macro2::{Span, TokenStream};
use syn::ext::IdentExt;
use syn::parse::{Parse, ParseStream, Parser};
use syn::punctuated::Punctuated;
use syn::{Attribute, Expr, Ident, LitInt, LitStr, Token};

/// Collects errors, so that all are reported at once.
#[derive(Default)]
pub(crate) struct Mistakes(RefCell<Option<syn::Error>>);

impl Mistakes {
    pub(crate) fn at(&self, span: Span, message: impl Display) {
        self.add(syn::Error::new(span, message));
    }

    pub(crate) fn add(&self, error: syn::Error) {
        match &mut *self.0.borrow_mut() {
            Some(first) => first.combine(error),
            none => *none = Some(error),
        }
    }

    pub(crate) fn is_empty(&self) -> bool {
        self.0.borrow().is_none()
    }

    pub(crate) fn or<T>(&self, value: T) -> syn::Result<T> {
        self.0.take().map_or(Ok(value), Err)
    }
}

pub(crate) struct Item {
    pub(crate) name: Ident,
    pub(crate) form: Form,
}

pub(crate) enum Form {
    Word,
    Value(TokenStream),
    List(TokenStream),
}

impl Parse for Item {
    fn parse(input: ParseStream<'_>) -> syn::Result<Self> {
        let name = Ident::parse_any(input)?;
        let form = if input.parse::<Option<Token![=]>>()?.is_some() {
            Form::Value(quote::ToTokens::into_token_stream(input.parse::<Expr>()?))
        } else if input.peek(syn::token::Paren) {
            let content;
            syn::parenthesized!(content in input);
            Form::List(content.parse()?)
        } else {
            Form::Word
        };
        Ok(Self { name, form })
    }
}

pub(crate) struct Attributes<'a> {
    items: Vec<Item>,
    /// The names asked for so far, for suggestions.
    known: Vec<&'static str>,
    pub(crate) mistakes: &'a Mistakes,
}

impl<'a> Attributes<'a> {
    pub(crate) fn new(attributes: &[Attribute], mistakes: &'a Mistakes) -> Self {
        let mut this = Self { items: Vec::new(), known: Vec::new(), mistakes };
        for attribute in attributes.iter().filter(|attribute| attribute.path().is_ident("orm")) {
            match attribute.parse_args_with(Punctuated::<Item, Token![,]>::parse_terminated) {
                Ok(items) => this.items.extend(items),
                Err(error) => mistakes.add(error),
            }
        }
        this
    }

    /// The items in the brackets of `name(..)`; none for a bare `name`.
    pub(crate) fn nested(&self, item: &Item) -> Self {
        let items = if matches!(item.form, Form::Word) { Vec::new() } else { self.elements(item, "..") };
        Self::of_items(items, self.mistakes)
    }

    pub(super) fn of_items(items: Vec<Item>, mistakes: &'a Mistakes) -> Self {
        Self { items, known: Vec::new(), mistakes }
    }

    pub(crate) fn span_of(&self, name: &str) -> Option<Span> {
        self.items.iter().find(|item| item.name == name).map(|item| item.name.span())
    }

    pub(crate) fn take_all(&mut self, name: &'static str) -> Vec<Item> {
        self.known.push(name);
        self.items.extract_if(.., |item| item.name == name).collect()
    }

    pub(crate) fn take(&mut self, name: &'static str) -> Option<Item> {
        let mut items = self.take_all(name).into_iter();
        let first = items.next();
        items.for_each(|again| self.mistakes.at(again.name.span(), format!("`{name}` is given twice")));
        first
    }

    pub(crate) fn flag(&mut self, name: &'static str) -> Option<Span> {
        let item = self.take(name)?;
        if !matches!(item.form, Form::Word) {
            self.mistakes.at(item.name.span(), format!("`{name}` takes no value"));
        }
        Some(item.name.span())
    }

    pub(crate) fn value<T: Parse>(&mut self, name: &'static str, example: &str) -> Option<T> {
        let item = self.take(name)?;
        self.value_of(&item, example)
    }

    pub(crate) fn text(&mut self, name: &'static str) -> Option<LitStr> {
        let item = self.take(name)?;
        self.text_of(&item)
    }

    /// The texts of an item that may be repeated.
    pub(crate) fn texts(&mut self, name: &'static str) -> Vec<LitStr> {
        self.take_all(name).iter().filter_map(|item| self.text_of(item)).collect()
    }

    pub(crate) fn number(&mut self, name: &'static str) -> Option<(u32, Span)> {
        let literal: LitInt = self.value(name, "10")?;
        literal.base10_parse().map_err(|error| self.mistakes.add(error)).ok().map(|number| (number, literal.span()))
    }

    /// One of a few words.
    pub(crate) fn choice(&mut self, name: &'static str, words: &[&str]) -> Option<Ident> {
        let word: Ident = self.value(name, words.first()?)?;
        if !words.iter().any(|known| word == known) {
            self.mistakes.at(word.span(), format!("`{name}` is one of: {}", words.join(", ")));
            return None;
        }
        Some(word)
    }

    /// The elements of `name(a, b)`, or the one of `name = a`.
    pub(crate) fn elements<T: Parse>(&self, item: &Item, example: &str) -> Vec<T> {
        let (Form::List(tokens) | Form::Value(tokens)) = &item.form else {
            return self.expected(item, format_args!("({example})")).unwrap_or_default();
        };
        match Punctuated::<T, Token![,]>::parse_terminated.parse2(tokens.clone()) {
            Ok(elements) if !elements.is_empty() => elements.into_iter().collect(),
            _ => self.expected(item, format_args!("({example})")).unwrap_or_default(),
        }
    }

    /// Reports every item that nobody took. `place` is where they stand, such as "a column".
    pub(crate) fn finish(self, place: &str) {
        for Item { name, .. } in &self.items {
            let text = name.to_string();
            let nearest = self.known.iter().map(|known| (strsim::osa_distance(known, &text), known)).min();
            let hint = match nearest {
                Some((distance, known)) if distance <= 2 => format!("; did you mean `{known}`?"),
                _ if text == "nullable" => "; an `Option` makes a field nullable".to_owned(),
                _ => String::new(),
            };
            self.mistakes.at(name.span(), format!("`{name}` is not an attribute of {place}{hint}"));
        }
    }

    pub(super) fn text_of(&self, item: &Item) -> Option<LitStr> {
        self.value_of(item, "\"..\"")
    }

    fn value_of<T: Parse>(&self, item: &Item, example: &str) -> Option<T> {
        let value = if let Form::Value(tokens) = &item.form { syn::parse2(tokens.clone()).ok() } else { None };
        value.or_else(|| self.expected(item, format_args!(" = {example}")))
    }

    fn expected<T>(&self, item: &Item, form: impl Display) -> Option<T> {
        self.mistakes.at(item.name.span(), format!("expected `{}{form}`", item.name));
        None
    }
}
