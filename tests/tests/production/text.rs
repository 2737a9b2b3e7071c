//! Text is text: in values, names, enum labels and defaults it comes back unchanged, or is refused with an error.

use orm_core::Backend;
use orm_core::prelude::*;
use orm_tests::Database;
use proptest::prelude::Strategy;
use proptest::strategy::ValueTree;
use proptest::test_runner::TestRunner;
use serde_json::json;

const PIECES: &[&str] = &[
    "'",
    "''",
    "\"",
    "`",
    "\\",
    "\\'",
    "\\n",
    "\0",
    "?",
    "$1",
    "$$",
    "%",
    "_",
    ";",
    "--",
    "/*",
    "*/",
    "#",
    " ",
    "\n",
    "\r",
    "\t",
    "\u{1a}",
    "🦀",
    "é",
    "İ",
    "中",
    "NULL",
    "select",
    "DROP TABLE ",
    "{",
    "}",
    ",",
    "a",
];

/// The same texts on every run.
fn texts(count: usize) -> Vec<String> {
    let strategy = proptest::collection::vec(proptest::sample::select(PIECES), 0..8).prop_map(|pieces| pieces.concat());
    let mut runner = TestRunner::deterministic();
    (0..count).map(|_| strategy.new_tree(&mut runner).unwrap().current()).collect()
}

#[derive(Entity, Debug, Default, Clone, PartialEq)]
#[orm(last_write_wins)]
struct Sample {
    #[orm(primary, generated)]
    id: i64,
    #[orm(length = 100)]
    short: String,
    #[orm(text)]
    long: String,
    list: Vec<String>,
    document: serde_json::Value,
}

#[derive(ColumnEnum, Debug, Default, Clone, Copy, PartialEq)]
enum Label {
    #[default]
    #[orm(rename = "it's")]
    Quote,
    #[orm(rename = "back\\slash\\")]
    Backslash,
    #[orm(rename = "a \"b\" `c` ? $1")]
    Marks,
    #[orm(rename = "NULL")]
    Keyword,
}

#[derive(Entity, EntityDefault, Debug, Clone, PartialEq)]
#[orm(table = "order \"by\" `it's` ?", last_write_wins)]
struct Odd {
    #[orm(primary, generated, column = "select")]
    id: i64,
    #[orm(column = "a\"b`c'd", length = 50, unique, default = "it's \\ \"🦀\" ? $1 -- %")]
    quoted: String,
    #[orm(column = "back\\slash ? $1 é;--", index)]
    label: Label,
    #[orm(column = "from")]
    labels: Vec<Label>,
}

#[derive(Entity, Debug, Default, Clone)]
struct NulName {
    #[orm(primary, column = "a\0b")]
    id: i64,
}

#[derive(Entity, EntityDefault, Debug, Clone)]
#[orm(last_write_wins)]
struct NulDefault {
    #[orm(primary)]
    id: i64,
    #[orm(length = 10, default = "a\0b")]
    text: String,
}

#[orm_tests::on_every_database]
async fn values_come_back_or_are_refused(db: Database) {
    let samples = db.open::<Sample>().await?.repository::<Sample>();
    for text in texts(150) {
        let list = vec![text.clone(), String::new()];
        let document = json!({ text.clone(): [text] });
        let mut sample = Sample { id: 0, short: text.clone(), long: text.clone(), list, document };
        if let Err(error) = samples.save(&mut sample).await {
            assert!(text.contains('\0') && db.backend() == Backend::Postgres, "{text:?}: {error}");
            assert!(error.kind() == ErrorKind::InvalidValue && error.to_string().contains("NUL"), "{error}");
            continue;
        }
        let before_nul = text.split('\0').next().unwrap();
        let same = Sample::ID.eq(sample.id).and(Sample::SHORT.eq(text.as_str()));
        assert_eq!(samples.find().filter(same.and(Sample::LONG.contains(before_nul))).await?, [sample]);
    }
}

#[orm_tests::on_every_database]
async fn names_labels_and_defaults_come_back(db: Database) {
    let source = db.open::<Odd>().await?;
    assert!(source.schema().plan().await?.is_empty(), "{:?}", source.schema().plan().await?);
    let rows = source.repository::<Odd>();
    let labels = vec![Label::Quote, Label::Backslash, Label::Marks, Label::Keyword];
    for label in labels.clone() {
        let mut odd = Odd { id: 0, quoted: format!("{label:?}"), label, labels: labels.clone() };
        rows.save(&mut odd).await?;
        odd.quoted.push('\'');
        rows.save(&mut odd).await?;
        assert_eq!(rows.find().filter(Odd::LABEL.eq(label)).order_by(Odd::QUOTED.desc()).await?, [odd]);
    }

    // A row that takes the database's own copy of the default.
    let mark = db.requote("\"");
    let quote = |name: &str| format!("{mark}{}{mark}", name.replace(&mark, &mark.repeat(2)));
    let table = quote("order \"by\" `it's` ?");
    let id = quote("select");
    let columns = format!("{}, {}", quote("back\\slash ? $1 é;--"), quote("from"));
    let sql = format!("INSERT INTO {table} ({columns}) SELECT {columns} FROM {table} WHERE {id} = ?");
    source.manager().execute(sql).bind(1).await?;
    assert_eq!(rows.find_one().order_by(Odd::ID.desc()).or_fail().await?.quoted, "it's \\ \"🦀\" ? $1 -- %");
}

#[orm_tests::on_every_database]
async fn nul_in_a_name_or_default_works_or_is_named(db: Database) {
    let error = db.open::<NulName>().await.unwrap_err();
    assert!(error.to_string().contains("NUL"), "{error}");
    match db.open::<NulDefault>().await {
        Ok(source) => {
            db.sql("INSERT INTO nul_default (id) VALUES (1)").await?;
            assert_eq!(source.manager().find::<NulDefault>().await?[0].text, "a\0b");
        }
        Err(error) => assert!(error.to_string().contains("NUL"), "{error}"),
    }
}
