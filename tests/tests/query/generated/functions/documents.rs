//! Values inside a JSON document, and the elements of a list.

use orm_core::Decimal;

use crate::generated::draw::Draw;
use crate::generated::syntax::{Call, Term};
use crate::generated::table::Item;
use crate::generated::typed::Typed;
use crate::generated::values::{Scalar, Stop, Time, Type, Value};

/// A value of the row's document, if the documents hold this type.
pub fn json_at(draw: &mut Draw<'_>, ty: Type) -> Option<Term> {
    fn build<V: Scalar>(path: &str) -> Typed {
        Typed::new(Item::DOCUMENT.at::<V>(path))
    }
    type Json = serde_json::Value;
    let (paths, read): (&[&'static str], fn(&Json) -> Value) = match ty {
        Type::Bool => (&["flag", "mixed"], |json| json.as_bool().into()),
        Type::I64 => (&["big", "big", "mixed", "missing"], |json| json.as_i64().into()),
        Type::F64 => (&["weight", "mixed"], |json| json.as_f64().into()),
        Type::Text => (&["inner.notes[0]", "mixed"], |json| json.as_str().map(String::from).into()),
        Type::Decimal => (&["price"], |json| serde_json::from_value::<Decimal>(json.clone()).ok().into()),
        Type::Time => (&["at"], |json| serde_json::from_value::<Time>(json.clone()).ok().into()),
        _ => return None,
    };
    let path = draw.pick(paths);
    let pointer = format!("/{}", path.replace(['.', '['], "/").replace(']', ""));
    let call = Call {
        name: "at",
        ty,
        args: [],
        rust: format!("Item::DOCUMENT.at::<{}>({path:?})", ty.rust()),
        build: move |[]: [Typed; 0]| with_type!(ty, V => build::<V>(path)),
    };
    Some(call.interpret(move |[], item| {
        let document = item.ok_or(Stop::Unspecified)?.document.as_ref();
        Ok(document.and_then(|document| document.pointer(&pointer)).map_or(Value::Null, read))
    }))
}

pub fn includes(draw: &mut Draw<'_>, ty: Type) -> Term {
    let needs_all = draw.one_in(2);
    let name = if needs_all { "includes_all" } else { "includes_any" };
    let wanted = draw.several(1..=2, Draw::short_text);
    let bound = wanted.clone();
    Call {
        name,
        ty,
        args: [],
        rust: format!("Item::TAGS.{name}({wanted:?})"),
        build: move |[]: [Typed; 0]| {
            Typed::new(if needs_all { Item::TAGS.includes_all(&bound) } else { Item::TAGS.includes_any(&bound) })
        },
    }
    .interpret(move |[], item| {
        let Some(tags) = &item.ok_or(Stop::Unspecified)?.tags else { return Ok(Value::Null) };
        let found = wanted.iter().filter(|tag| tags.contains(tag)).count();
        Ok(Value::Bool(if needs_all { found == wanted.len() } else { found > 0 }))
    })
}
