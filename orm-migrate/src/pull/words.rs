//! English singulars and plurals, for the last word of a snake-case name.

const IRREGULAR: [(&str, &str); 14] = [
    ("person", "people"),
    ("child", "children"),
    ("man", "men"),
    ("woman", "women"),
    ("movie", "movies"),
    ("cookie", "cookies"),
    ("cache", "caches"),
    ("status", "statuses"),
    ("bonus", "bonuses"),
    ("bus", "buses"),
    ("alias", "aliases"),
    ("analysis", "analyses"),
    ("quiz", "quizzes"),
    ("menu", "menus"),
];

const UNCOUNTABLE: [&str; 10] =
    ["news", "series", "species", "data", "metadata", "media", "staff", "equipment", "information", "sms"];

fn last_word(name: &str) -> (&str, &str) {
    name.split_at(name.rfind('_').map_or(0, |at| at + 1))
}

pub(super) fn singular(name: &str) -> String {
    let (start, word) = last_word(name);
    if let Some((one, _)) = IRREGULAR.iter().find(|(one, many)| [*one, *many].contains(&word)) {
        return format!("{start}{one}");
    }
    let ends_with = |endings: &[&str]| endings.iter().any(|ending| word.ends_with(ending));
    if word.len() < 3 || UNCOUNTABLE.contains(&word) || !word.ends_with('s') || ends_with(&["ss", "us", "is"]) {
        name.to_owned()
    } else if word.len() > 4 && word.ends_with("ies") {
        format!("{}y", &name[..name.len() - 3])
    } else {
        name[..name.len() - if ends_with(&["sses", "xes", "ches", "shes"]) { 2 } else { 1 }].to_owned()
    }
}

pub(super) fn plural(name: &str) -> String {
    let (start, word) = last_word(name);
    if let Some((_, many)) = IRREGULAR.iter().find(|(one, _)| *one == word) {
        return format!("{start}{many}");
    }
    match name.strip_suffix('y') {
        _ if UNCOUNTABLE.contains(&word) => name.to_owned(),
        Some(stem) if !stem.ends_with(['a', 'e', 'o', 'u']) => format!("{stem}ies"),
        _ if ["s", "x", "ch", "sh"].iter().any(|ending| word.ends_with(ending)) => format!("{name}es"),
        _ => format!("{name}s"),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn turns_both_ways() {
        let pairs = "user users,category categories,address addresses,box boxes,key keys,order_status order_statuses,\
            sales_person sales_people,news news,house houses,tie ties";
        for (one, many) in pairs.split(',').filter_map(|pair| pair.split_once(' ')) {
            assert_eq!((singular(many), singular(one), plural(one)), (one.into(), one.into(), many.into()));
        }
    }
}
