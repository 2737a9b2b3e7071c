//! The functions and patterns of text.

use crate::generated::draw::Draw;
use crate::generated::syntax::{Call, Term};
use crate::generated::typed::Typed;
use crate::generated::values::{Type, Value};

pub fn matches(draw: &mut Draw<'_>, ty: Type) -> Term {
    let name = draw.pick(&["contains", "icontains", "starts_with", "ends_with", "like", "ilike"]);
    let pattern = match name {
        "like" | "ilike" => draw.pick(&["%", "_", "a%", "A_", "%b", "_%_", "a\\%", "%\\_", "É%", "a", "%\\\\%"]).into(),
        _ => draw.short_text(),
    };
    let bound = pattern.clone();
    Call {
        name,
        ty,
        args: [draw.term(Type::Text)],
        rust: format!("{{}}.{name}({pattern:?})"),
        build: move |[text]: [Typed; 1]| {
            Typed::new(subject!(text, String, |text| match name {
                "contains" => text.contains(&bound),
                "icontains" => text.icontains(&bound),
                "starts_with" => text.starts_with(&bound),
                "ends_with" => text.ends_with(&bound),
                "like" => text.like(&bound),
                _ => text.ilike(&bound),
            }))
        },
    }
    .strict(move |[text]| {
        let text: String = text.get();
        Ok(Value::Bool(match name {
            "contains" => text.contains(&pattern),
            "icontains" => text.to_lowercase().contains(&pattern.to_lowercase()),
            "starts_with" => text.starts_with(&pattern),
            "ends_with" => text.ends_with(&pattern),
            "like" => is_like(&text, &pattern),
            _ => is_like(&text.to_lowercase(), &pattern.to_lowercase()),
        }))
    })
}

fn is_like(text: &str, pattern: &str) -> bool {
    let mut letters = text.chars();
    let mut rest = pattern.chars();
    let starts_alike = match rest.next() {
        None => return text.is_empty(),
        Some('%') => {
            return (0..=text.len()).any(|start| text.get(start..).is_some_and(|end| is_like(end, rest.as_str())));
        }
        Some('_') => letters.next().is_some(),
        Some('\\') => letters.next() == rest.next(),
        letter => letters.next() == letter,
    };
    starts_alike && is_like(letters.as_str(), rest.as_str())
}

pub fn change_case(draw: &mut Draw<'_>, ty: Type) -> Term {
    let is_upper = draw.one_in(2);
    let name = if is_upper { "uppercase" } else { "lowercase" };
    Call {
        name,
        ty,
        args: [draw.term(ty)],
        rust: format!("{{}}.{name}()"),
        build: move |[text]: [Typed; 1]| {
            subject!(text, String, |text| Typed::new(if is_upper { text.uppercase() } else { text.lowercase() }))
        },
    }
    .strict(move |[text]| {
        let text: String = text.get();
        // The servers change one letter into one letter, so `ß` stays.
        let upper = || text.split('ß').map(str::to_uppercase).collect::<Vec<_>>().join("ß");
        Ok(Value::Text(if is_upper { upper() } else { text.to_lowercase() }))
    })
}

pub fn trim(draw: &mut Draw<'_>, ty: Type) -> Term {
    Call {
        name: "trim",
        ty,
        args: [draw.term(ty)],
        rust: "{}.trim()".into(),
        build: |[text]: [Typed; 1]| subject!(text, String, |text| Typed::new(text.trim())),
    }
    .strict(|[text]| Ok(Value::Text(text.get::<String>().trim_matches(' ').into())))
}

pub fn concat(draw: &mut Draw<'_>, ty: Type) -> Term {
    Call {
        name: "concat",
        ty,
        args: [draw.term(ty), draw.operand(ty)],
        rust: "{}.concat({operand})".into(),
        build: |[start, end]: [Typed; 2]| {
            subject!(start, String, |start| operand!(end, String, |end| Typed::new(start.concat(end))))
        },
    }
    .strict(|[start, end]| Ok(Value::Text(start.get::<String>() + &end.get::<String>())))
}

pub fn replace(draw: &mut Draw<'_>, ty: Type) -> Term {
    let bound = [draw.short_text(), draw.short_text()];
    let [from, to] = bound.clone();
    Call {
        name: "replace",
        ty,
        args: [draw.term(ty)],
        rust: format!("{{}}.replace({from:?}, {to:?})"),
        build: move |[text]: [Typed; 1]| subject!(text, String, |text| Typed::new(text.replace(&bound[0], &bound[1]))),
    }
    .strict(move |[text]| Ok(if from.is_empty() { text } else { text.get::<String>().replace(&from, &to).into() }))
}

pub fn substring(draw: &mut Draw<'_>, ty: Type) -> Term {
    let skip = draw.pick(&[0, 0, 1, 2, 1100]);
    let take = draw.pick(&[0, 1, 2, u32::MAX]);
    Call {
        name: "substring",
        ty,
        args: [draw.term(ty)],
        rust: format!("{{}}.substring({skip}, {take})"),
        build: move |[text]: [Typed; 1]| subject!(text, String, |text| Typed::new(text.substring(skip, take))),
    }
    .strict(move |[text]| {
        Ok(Value::Text(text.get::<String>().chars().skip(skip as usize).take(take as usize).collect()))
    })
}

pub fn length(draw: &mut Draw<'_>, ty: Type) -> Term {
    Call {
        name: "length",
        ty,
        args: [draw.term(Type::Text)],
        rust: "{}.length()".into(),
        build: |[text]: [Typed; 1]| subject!(text, String, |text| Typed::new(text.length())),
    }
    .interpret(|[text], _| match text? {
        Value::Text(text) => Ok(Value::Int(text.chars().count() as i64)),
        _ => Ok(Value::Int(0)),
    })
}
