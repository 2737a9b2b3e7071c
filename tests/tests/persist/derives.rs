//! The derives among the names and habits of an application's own code.

use orm_core::serde_json::{from_value, json};

mod app {
    #![expect(dead_code, reason = "the names are there to get in the way")]

    use orm_core::{ColumnEnum, Embedded, Entity, EntityDefault, Many, Patch, Ref};

    type Result<T> = std::result::Result<T, ()>;
    struct Vec;
    struct Box;
    struct Value;
    struct Ok;
    struct Some;

    type MaybeText = Option<String>;
    const UNTITLED: &str = "untitled";

    macro_rules! tree {
        ($name:ident in $table:literal, $up:ident, $($field:ident: $ty:ty),+) => {
            #[derive(Entity, EntityDefault, Clone)]
            #[orm(table = $table, index($($field),+), last_write_wins)]
            pub struct $name {
                #[orm(primary, generated)]
                id: i64,
                #[orm(default = UNTITLED)]
                pub title: String,
                #[orm(default = Self::START)]
                state: State,
                #[orm(embedded)]
                outer: Outer,
                #[orm(many_to_one)]
                $up: Ref<Option<Self>>,
                #[orm(one_to_many, inverse = $up)]
                children: Many<Self>,
                $($field: $ty),+
            }
        };
    }

    tree!(Node in "nodes", parent, r#type: i32, value: MaybeText, key: Option<i32>);

    impl Node {
        const START: State = State::Ok;
    }

    #[derive(ColumnEnum, Default, Clone)]
    enum State {
        #[default]
        None,
        Ok,
    }

    #[derive(Embedded, Default, Clone)]
    struct Outer {
        #[orm(embedded)]
        inner: Inner,
    }

    #[derive(Embedded, Default, Clone)]
    struct Inner {
        slots: i32,
    }

    #[derive(Patch)]
    #[orm(of = Node)]
    pub struct Aliased {
        value: MaybeText,
    }

    #[derive(Patch)]
    #[orm(of = Node)]
    #[serde(default)]
    pub struct Defaulted {
        pub title: String,
    }

    impl Default for Defaulted {
        fn default() -> Self {
            Self { title: UNTITLED.into() }
        }
    }
}

#[orm_tests::once]
async fn self_macros_aliases_and_constants_are_understood() {
    let source = orm_tests::builder("sqlite::memory:").entity::<app::Node>().synchronize(true);
    let nodes = source.connect().await?.repository::<app::Node>();
    nodes.save(&mut nodes.create()).await?;
    assert_eq!(nodes.find_one().with(app::Node::CHILDREN).or_fail().await?.title, "untitled");
}

#[orm_tests::once]
async fn an_absent_field_of_a_patch_is_never_made_up() {
    orm_tests::unreadable(from_value::<app::Aliased>(json!({})), "missing field `value`");
    assert!(from_value::<app::Aliased>(json!({"value": null})).is_ok());
    assert_eq!(from_value::<app::Defaulted>(json!({}))?.title, "untitled");
}
