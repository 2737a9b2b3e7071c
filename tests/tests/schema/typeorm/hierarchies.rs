//! TypeORM's single-table inheritance, and its four kinds of trees.

use orm_core::prelude::*;
use orm_core::{Backend, Conventions, Entities};
use orm_tests::{Database, Result, lines};

#[derive(Embedded, Debug, Clone, PartialEq)]
#[orm(tag = "type")]
enum Kind {
    #[orm(rename = "Photo")]
    Photo { size: String },
    #[orm(rename = "Question")]
    Question {
        answers_count: i32,
        #[orm(many_to_one)]
        topic: Ref<Option<ListNode>>,
    },
    #[orm(rename = "Post")]
    Post,
}

#[derive(Entity, Debug, Clone)]
#[orm(last_write_wins)]
struct Content {
    #[orm(primary, generated)]
    id: i32,
    title: String,
    #[orm(flatten)]
    kind: Kind,
}

/// Declares each kind of tree, with what it does to a node when it is renumbered.
macro_rules! trees {
    ($($name:ident { $($fields:tt)* } |$node:ident, $way:ident, $ends:ident| $renew:block)+) => {$(
        #[derive(Entity, EntityDefault, Debug, Clone, PartialEq)]
        #[orm(last_write_wins)]
        struct $name {
            #[orm(primary, generated)]
            id: i32,
            name: String,
            #[orm(many_to_one, tree)]
            parent: Ref<Option<$name>>,
            #[orm(one_to_many, inverse = parent, cascade)]
            children: Many<$name>,
            $($fields)*
        }

        impl $name {
            /// The step that the manual gives.
            fn renumber(&mut self, above: &[i32], count: &mut i32) -> orm_core::Result<()> {
                let way = [above, &[self.id]].concat();
                let left = *count + 1;
                *count += 1;
                self.children.get_mut()?.iter_mut().try_for_each(|child| child.renumber(&way, count))?;
                *count += 1;
                let $node = self;
                let $way = way;
                let $ends = (left, *count);
                $renew
                Ok(())
            }

            /// Reads the tree, adds `f` below `c`, moves `d` there too, and renumbers.
            async fn rearrange(manager: &EntityManager) -> Result {
                let nodes = manager.repository::<Self>();
                let below = nodes.find().filter(Self::PARENT.descendants_of(2)).select(Self::NAME).await?;
                assert_eq!(below, ["d", "e"]);
                nodes.save(&mut Self { name: "f".into(), parent: Ref::to(3), ..Default::default() }).await?;
                nodes.update_by_id(4, Self::PARENT.set(3)).await?;
                let mut root = nodes.find_by_id(1).with(Self::CHILDREN.recursive()).or_fail().await?;
                root.renumber(&[], &mut 0)?;
                Ok(nodes.save(&mut root).await?)
            }
        }
    )+};
}

trees! {
    ListNode {} |_node, _way, _ends| {}
    ClosureNode {
        #[orm(many_to_many, on_update = no_action)]
        #[orm(join_table(name = "closure_node_closure", join_column = "id_descendant", inverse_join_column = "id_ancestor"))]
        ancestors: Many<ClosureNode>,
    } |node, way, _ends| { node.ancestors = Many::to(way); }
    PathNode {
        #[orm(default = "")]
        mpath: Option<String>,
    } |node, way, _ends| { node.mpath = Some(way.iter().map(|id| format!("{id}.")).collect()); }
    SetNode {
        #[orm(default = 1)]
        nsleft: i32,
        #[orm(default = 2)]
        nsright: i32,
    } |node, _way, ends| { (node.nsleft, node.nsright) = ends; }
}

async fn restored(db: &Database, entities: Entities) -> Result<DataSource> {
    db.sql(match db.backend() {
        Backend::Sqlite => include_str!("../../../data/typeorm/hierarchies/sqlite.sql"),
        Backend::Postgres => include_str!("../../../data/typeorm/hierarchies/postgres.sql"),
        _ => include_str!("../../../data/typeorm/hierarchies/mysql.sql"),
    })
    .await?;
    Ok(db.builder().conventions(Conventions::TypeOrm).entities(entities).connect().await?)
}

#[orm_tests::on_every_database]
async fn child_entities_are_variants(db: Database) {
    let source = restored(&db, Entities::new().entity::<Content>()).await?;
    crate::support::assert_settled(&source).await?;
    let mut found = source.manager().find::<Content>().await?;
    let question = Kind::Question { answers_count: 2, topic: Ref::to(2) };
    let expected = [Kind::Photo { size: "large".into() }, question.clone(), Kind::Post];
    assert!(found.iter().map(|content| &content.kind).eq(&expected));
    found[0].kind = question;
    source.manager().save_all(&mut found).await?;
    let stored = lines(&db, r#"SELECT type, size, "answersCount", "topicId" FROM content WHERE id = 1"#).await?;
    assert_eq!(stored, ["Question NULL 2 2"]);
}

#[orm_tests::on_every_database]
async fn each_kind_of_tree_is_read_and_renumbered(db: Database) {
    let all = Entities::new().entity::<ListNode>().entity::<ClosureNode>().entity::<PathNode>().entity::<SetNode>();
    let source = restored(&db, all).await?;
    crate::support::assert_settled(&source).await?;
    if db.is_old_mysql().await? {
        return orm_tests::skip("MySQL 5.7 has no recursive queries");
    }
    let manager = source.manager();
    ListNode::rearrange(&manager).await?;
    ClosureNode::rearrange(&manager).await?;
    PathNode::rearrange(&manager).await?;
    SetNode::rearrange(&manager).await?;
    let ancestors = "SELECT id_ancestor FROM closure_node_closure WHERE id_descendant > 4 ORDER BY id_descendant, 1";
    assert_eq!(db.column(ancestors).await?.concat(), "1345136");
    let paths = db.column("SELECT mpath FROM path_node ORDER BY id").await?;
    assert_eq!(paths, ["1.", "1.2.", "1.3.", "1.3.4.", "1.3.4.5.", "1.3.6."]);
    let ends = lines(&db, "SELECT nsleft, nsright FROM set_node ORDER BY id").await?;
    assert_eq!(ends, ["1 12", "2 3", "4 11", "5 8", "6 7", "9 10"]);
}
